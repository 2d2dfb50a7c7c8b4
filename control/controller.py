"""A controller that runs on line: it is told of disturbances, and launches one cycle at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

from shopbound.control.checking import Breakdown, timeline_faults
from shopbound.control.plant import Plant, Situation, Use
from shopbound.control.synthesis import best_look_ahead, first_stable
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, InternalError, unknown
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Row, Schedule, exact, exact_time, plain
from shopbound.values.fields import listed
from shopbound.values.limits import at_most, whole

RECOVERY_FORMAT = 1
_SYNTHESIS: dict[str, Callable[[Situation, bool], list[int]]] = {
    "synthesis-1": partial(best_look_ahead, pick=min),
    "synthesis-2": partial(best_look_ahead, pick=max),
    "synthesis-3": partial(first_stable, by_loss=False),
    "synthesis-4": partial(first_stable, by_loss=True),
}
_MOST_TRANSITIONS, _MOST_PERIODS = 1000, 100_000
CONTROLLERS = ("delayed", *_SYNTHESIS, "optimal")


@dataclass(frozen=True)
class Recovery:
    """The way back: from cycle ``converged_at`` on, cycle c is the reference + (c − 1) × period + ``delay``.

    ``launches`` and ``timeline`` have an entry per cycle up to that one, starting with cycle 1.
    """

    controller: str
    waits: str
    launches: list[list[Number]]
    converged_at: int
    delay: Number
    timeline: list[list[Row]] = field(repr=False)
    reference: Schedule = field(repr=False)
    breakdowns: tuple[Breakdown, ...] = ()
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": RECOVERY_FORMAT,
            "controller": self.controller,
            "waits": self.waits,
            "launches": [list(map(plain, times)) for times in self.launches],
            "converged_at": self.converged_at,
            "delay": plain(self.delay),
            "period": plain(self.reference.period),
            "notes": list(self.notes),
            "starts": [[plain(row.start) for row in rows] for rows in self.timeline],
            "reference": self.reference.to_list(),
        }


class Controller:
    """Starts with cycle 1 launched on the reference.

    Parameters
    ----------
    name
        One of ``CONTROLLERS``.
    waits
        "fixed" keeps the reference's gaps within a job; "free" launches each operation on its own.
    transition_cycles, time_limit
        For ``optimal``: the cycles that may leave the reference, and CP-SAT's seconds.
    safeguard
        A synthesis controller leaves the reference only for launches that lower the delay with which it
        can return, so it never does worse than ``delayed``. False gives the source's plain rules.
    max_cycles
        After so many cycles off the reference, a synthesis controller finishes with ``delayed``.
    """

    def __init__(
        self,
        instance: CyclicShop,
        reference: Schedule,
        name: str = "optimal",
        *,
        waits: str = "fixed",
        transition_cycles: int = 1,
        safeguard: bool = True,
        max_cycles: int = 10,
        time_limit: float = 10,
    ) -> None:
        if name not in CONTROLLERS:
            raise unknown("controller", name, CONTROLLERS)
        if not isinstance(instance, CyclicShop):
            raise InputError("recovery needs a cyclic shop; a job shop becomes one with --height")
        self.name, self._shop, self._reference, self._waits = name, instance, reference, waits
        self._transitions = at_most(_MOST_TRANSITIONS, transition_cycles, "the number of transition cycles")
        self._max_cycles, self._time_limit = whole(max_cycles, "the cap on the cycles"), Settings(time_limit).time_limit
        self._safeguard = safeguard
        self._plant = Plant(instance, reference, waits)
        self._cycles = [self._plant.on_reference(1, 0)]
        self._breakdowns: list[Breakdown] = []
        self._disturbed: list[int] = []
        self._planned: list[list[int]] = []
        self._delay: int | None = 0
        self._notes: list[str] = []

    @property
    def cycle(self) -> int:
        """The number of the cycle launched last."""
        return len(self._cycles)

    @property
    def delay(self) -> Number | None:
        """The shift of the reference that the shop runs on; None while it is recovering."""
        return None if self._delay is None else self._real(self._delay)

    def disturb(self, launches: Sequence[Any]) -> None:
        """The last cycle's jobs count as launched at these times, with the reference's waits."""
        times = [exact_time(time, "a launch time") for time in listed(launches, "the launch times")]
        if len(times) != len(self._shop.jobs):
            raise InputError(
                f"there are {len(times)} launch times for {len(self._shop.jobs)} jobs: give one for each job"
            )
        plant = self._refine(times)
        shifts = [
            int(time * plant.scale) - plant.reference[lead] for time, lead in zip(times, plant.leads, strict=True)
        ]
        self._restate(
            [plant.reference[unit] + shift for shift, chain in zip(shifts, plant.chains, strict=True) for unit in chain]
        )

    def break_down(self, machine: str, start: Any, end: Any) -> None:
        """Push back the jobs of the last cycle that the breakdown holds up.

        An operation that it hits starts again after it, and all that follows in a job or on a machine waits
        its turn. A job then counts as launched as much later as it ends.
        """
        if machine not in self._shop.machines:
            raise unknown("machine", machine, self._shop.machines)
        start, end = exact_time(start, "the breakdown's start"), exact_time(end, "the breakdown's end")
        if end <= start:
            raise InputError(f"the breakdown must end after it starts, but runs from {start} to {end}")
        if start >= (done := max(row.end for row in self._rows(self._cycles[-1]))):
            raise InputError(
                f"the breakdown starts after the last cycle has ended at {done}: take whole periods off its times"
            )
        plant = self._refine([start, end])
        self._breakdowns.append((machine, start, end))
        free: dict[tuple[str, str], Number] = {}
        lateness: dict[str, Number] = {}
        for row in sorted(self._rows(self._cycles[-1]), key=lambda row: row.start):
            time = row.end - row.start
            needs = [("job", row.job), *[("machine", row.machine)] * (time > 0)]
            begins = max(row.start, *(free.get(need, row.start) for need in needs))
            if time and row.machine == machine and begins < end and start < begins + time:
                begins = end
            free.update(dict.fromkeys(needs, begins + time))
            lateness[row.job] = begins - row.start
        pushes = [int(lateness[job.name] * plant.scale) for job in self._shop.jobs]
        self._restate(
            [self._cycles[-1][unit] + push for push, chain in zip(pushes, plant.chains, strict=True) for unit in chain]
        )

    def step(self) -> list[Number]:
        """Launch the next cycle, and return its jobs' launch times."""
        plant, cycle = self._plant, self.cycle + 1
        if self._delay is not None:
            times = plant.on_reference(cycle, self._delay)
        else:
            taken = self._downtime() + [use for past in self._cycles for use in plant.uses_at(past)]
            situation = Situation(plant, cycle, self._cycles[-1], taken)
            times = self._choose(situation)
            delay, *others = set(plant.offsets(cycle, times))
            if not others and not self._planned and situation.least_delay(cycle, delay) == delay:
                self._delay = delay
        self._cycles.append(times)
        return self._launches(times)

    def recover(self) -> Recovery:
        """Step until the shop is back on the reference, and check the whole timeline."""
        while self._delay is None:
            self.step()
        plant, delay, converged_at = self._plant, self._delay, self.cycle
        while converged_at > max(self._disturbed, default=1) and self._cycles[converged_at - 2] == plant.on_reference(
            converged_at - 1, delay
        ):
            converged_at -= 1
        latest = max(
            use.end
            for use in [Use("", 0, 0), *self._downtime(), *(u for past in self._cycles for u in plant.uses_at(past))]
        )
        further = range(
            self.cycle + 1, max(self.cycle, (latest - min(plant.on_reference(1, delay))) // plant.period) + 3
        )
        timeline = [
            self._rows(times) for times in self._cycles + [plant.on_reference(cycle, delay) for cycle in further]
        ]
        for fault in timeline_faults(timeline, self._disturbed, self._breakdowns):
            raise InternalError(f"{self.name} built a timeline in which {fault}")
        launches = [self._launches(times) for times in self._cycles[:converged_at]]
        details = timeline[:converged_at], self._reference, tuple(self._breakdowns), tuple(self._notes)
        return Recovery(self.name, self._waits, launches, converged_at, self._real(delay), *details)

    def timeline(self) -> list[list[Row]]:
        """Every operation of every cycle launched so far."""
        return [self._rows(times) for times in self._cycles]

    def _choose(self, situation: Situation) -> list[int]:
        if self.name == "optimal":
            if not self._planned:
                from shopbound.control.optimal import optimal_plan  # it brings in CP-SAT

                self._planned, doubt = optimal_plan(situation, self._transitions, self._time_limit)
                if doubt:
                    self._notes.append(doubt)
            return self._planned.pop(0)
        if self.name in _SYNTHESIS:
            if self.cycle - self._disturbed[-1] < self._max_cycles:
                return _SYNTHESIS[self.name](situation, self._safeguard)
            self._notes.append(f"it had not converged after {self._max_cycles} cycles, and finished with delayed")
        return self._plant.on_reference(situation.cycle, situation.least_delay(situation.cycle))

    def _require_near(self, times: list[Number]) -> None:
        """Every cycle that a disturbance spans is looked at."""
        launched = self._launches(self._cycles[-1])[0]
        for time in times:
            if max(time - launched, launched - time) > _MOST_PERIODS * self._real(self._plant.period):
                raise InputError(f"the time {time} is more than the limit of {_MOST_PERIODS:,} periods from this cycle")

    def _restate(self, times: list[int]) -> None:
        self._cycles[-1], self._planned, self._delay = times, [], None
        self._disturbed.append(self.cycle)

    def _refine(self, times: list[Number]) -> Plant:
        self._require_near(times)
        """Make the unit of time fine enough for these times too."""
        scale = self._plant.scale
        if any((time * scale).denominator > 1 for time in times):
            self._plant = Plant(self._shop, self._reference, self._waits, [Fraction(1, scale), *times])
            self._cycles = [[time * (self._plant.scale // scale) for time in past] for past in self._cycles]
        return self._plant

    def _downtime(self) -> list[Use]:
        return [
            Use(m, int(start * self._plant.scale), int(end * self._plant.scale)) for m, start, end in self._breakdowns
        ]

    def _real(self, time: int) -> Number:
        return time if self._plant.scale == 1 else exact(Fraction(time, self._plant.scale))

    def _launches(self, times: list[int]) -> list[Number]:
        return [self._real(times[lead]) for lead in self._plant.leads]

    def _rows(self, times: list[int]) -> list[Row]:
        plant = self._plant
        shifts = [self._real(times[unit] - plant.reference[unit]) for unit in plant.unit_of]
        return [
            row._replace(start=exact(row.start + by), end=exact(row.end + by))
            for row, by in zip(plant.rows, shifts, strict=True)
        ]
