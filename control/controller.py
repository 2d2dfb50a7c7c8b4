"""An on-line controller for a cyclic shop: it is told of disturbances, and launches one cycle at a time.

A shop, its reference schedule and the disturbances go in, and a checked ``Recovery`` comes out. The launches are chosen
in ``synthesis.py`` and ``optimal.py``. The simplest controller, ``delayed``, shifts the whole reference until it fits.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

from shopbound.control.checking import Breakdown, timeline_faults
from shopbound.control.plant import ControlledPlant, MachineUse, Situation
from shopbound.control.synthesis import best_look_ahead, first_stable
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, InternalError, unknown
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Row, Schedule, exact, exact_time, plain
from shopbound.values.fields import listed
from shopbound.values.limits import at_most, whole

# The version of what ``Recovery.to_dict`` returns.
RECOVERY_FORMAT = 1
# The most transition cycles that ``optimal`` may be given.
_MOST_TRANSITIONS = 1000
# A disturbance may lie at most so many periods from the last cycle, since every cycle that it spans is looked at.
_MOST_PERIODS = 100_000

_SYNTHESIS: dict[str, Callable[..., list[int]]] = {
    "synthesis-1": partial(best_look_ahead, pick=min),
    "synthesis-2": partial(best_look_ahead, pick=max),
    "synthesis-3": partial(first_stable, by_loss=False),
    "synthesis-4": partial(first_stable, by_loss=True),
}
CONTROLLERS = ("delayed", *_SYNTHESIS, "optimal")


@dataclass(frozen=True)
class Recovery:
    """How a disturbed shop gets back to its reference schedule.

    From cycle ``converged_at`` on, cycle c is the reference + (c − 1) × period + ``delay``. ``launches`` and
    ``timeline`` have an entry for each cycle up to that one, starting with cycle 1.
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
        """The recovery as plain data, which can be written as JSON."""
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
    """Steers a cyclic shop back to its reference schedule. It starts with cycle 1 launched on that reference.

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
        self.name = name
        self._shop = instance
        self._reference = reference
        self._waits = waits
        self._transitions = at_most(_MOST_TRANSITIONS, transition_cycles, "the number of transition cycles")
        self._max_cycles = whole(max_cycles, "the cap on the cycles")
        self._time_limit = Settings(time_limit).time_limit
        self._safeguard = safeguard
        self._plant = ControlledPlant(instance, reference, waits)
        # Launches and the delay are kept in the plant's unit of time.
        self._cycles = [self._plant.on_reference(1, 0)]  # each cycle's launches, by unit
        self._planned: list[list[int]] = []  # the launches that ``optimal`` has chosen for the coming cycles
        self._delay: int | None = 0
        self._breakdowns: list[Breakdown] = []
        self._disturbed: list[int] = []  # the numbers of the disturbed cycles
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
        """Report that the last cycle's jobs were launched at these times. They keep the reference's waits."""
        times = [exact_time(time, "a launch time") for time in listed(launches, "the launch times")]
        if len(times) != len(self._shop.jobs):
            raise InputError(
                f"there are {len(times)} launch times for {len(self._shop.jobs)} jobs: give one for each job"
            )
        self._require_near(times)
        self._refine_unit(times)
        plant = self._plant
        shifts = [
            int(time * plant.scale) - plant.reference[lead] for time, lead in zip(times, plant.leads, strict=True)
        ]
        self._replace_last_cycle(plant.reference, shifts)

    def break_down(self, machine: str, start: Any, end: Any) -> None:
        """Push back the jobs of the last cycle that the breakdown holds up.

        An operation that it hits starts again after it, and all that follows in a job or on a machine waits
        its turn. A job then counts as launched as much later as it ends.
        """
        if machine not in self._shop.machines:
            raise unknown("machine", machine, self._shop.machines)
        start = exact_time(start, "the breakdown's start")
        end = exact_time(end, "the breakdown's end")
        if end <= start:
            raise InputError(f"the breakdown must end after it starts, but runs from {start} to {end}")
        rows = self._rows(self._cycles[-1])
        done = max(row.end for row in rows)
        if start >= done:
            raise InputError(
                f"the breakdown starts after the last cycle has ended at {done}: take whole periods off its times"
            )
        self._require_near([start, end])
        self._refine_unit([start, end])
        self._breakdowns.append((machine, start, end))
        job_delays = _right_shift(rows, (machine, start, end))
        shifts = [int(job_delays[job.name] * self._plant.scale) for job in self._shop.jobs]
        self._replace_last_cycle(self._cycles[-1], shifts)

    def step(self) -> list[Number]:
        """Launch the next cycle, and return its jobs' launch times."""
        plant = self._plant
        cycle = self.cycle + 1
        if self._delay is not None:
            times = plant.on_reference(cycle, self._delay)
        else:
            situation = Situation(plant, cycle, self._cycles[-1], self._machine_uses())
            times = self._choose(situation)
            delay, *other_delays = set(plant.deviations(cycle, times))
            is_on_reference = not other_delays and not self._planned
            if is_on_reference and situation.least_delay(cycle, delay) == delay:  # and it can stay there
                self._delay = delay
        self._cycles.append(times)
        return self._launches(times)

    def recover(self) -> Recovery:
        """Step until the shop is back on the reference, and check the whole timeline."""
        while self._delay is None:
            self.step()
        timeline = [self._rows(times) for times in self._cycles + self._cycles_to_check(self._delay)]
        for fault in timeline_faults(timeline, self._disturbed, self._breakdowns):
            raise InternalError(f"{self.name} built a timeline in which {fault}")
        converged_at = self._first_steady_cycle(self._delay)
        return Recovery(
            controller=self.name,
            waits=self._waits,
            launches=[self._launches(times) for times in self._cycles[:converged_at]],
            converged_at=converged_at,
            delay=self._real(self._delay),
            timeline=timeline[:converged_at],
            reference=self._reference,
            breakdowns=tuple(self._breakdowns),
            notes=tuple(self._notes),
        )

    def timeline(self) -> list[list[Row]]:
        """Every operation of every cycle launched so far."""
        return [self._rows(times) for times in self._cycles]

    def _first_steady_cycle(self, delay: int) -> int:
        """The cycle since which the shop has run on the reference with that delay, and without a disturbance."""
        last_disturbed = max(self._disturbed, default=1)
        cycle = self.cycle
        while cycle > last_disturbed and self._cycles[cycle - 2] == self._plant.on_reference(cycle - 1, delay):
            cycle -= 1
        return cycle

    def _cycles_to_check(self, delay: int) -> list[list[int]]:
        """The coming cycles on the reference, for as long as they could collide with anything so far."""
        plant = self._plant
        latest_end = max([0, *(use.end for use in self._machine_uses())])
        whole_periods = (latest_end - min(plant.on_reference(1, delay))) // plant.period
        last_cycle = max(self.cycle, whole_periods) + 2
        return [plant.on_reference(cycle, delay) for cycle in range(self.cycle + 1, last_cycle + 1)]

    def _choose(self, situation: Situation) -> list[int]:
        """The next cycle's launches, by this controller's method."""
        if self.name == "optimal":
            if not self._planned:
                from shopbound.control.optimal import optimal_transition  # it brings in CP-SAT

                self._planned, doubt = optimal_transition(situation, self._transitions, self._time_limit)
                if doubt:
                    self._notes.append(doubt)
            return self._planned.pop(0)
        if self.name in _SYNTHESIS:
            if self.cycle - self._disturbed[-1] < self._max_cycles:
                return _SYNTHESIS[self.name](situation, safeguard=self._safeguard)
            self._notes.append(f"it had not converged after {self._max_cycles} cycles, and finished with delayed")
        return self._plant.on_reference(situation.cycle, situation.least_delay(situation.cycle))

    def _require_near(self, times: list[Number]) -> None:
        launched = self._launches(self._cycles[-1])[0]
        for time in times:
            if max(time - launched, launched - time) > _MOST_PERIODS * self._real(self._plant.period):
                raise InputError(f"the time {time} is more than the limit of {_MOST_PERIODS:,} periods from this cycle")

    def _refine_unit(self, times: list[Number]) -> None:
        """Make the plant's unit of time fine enough for these times too."""
        old_scale = self._plant.scale
        if any((time * old_scale).denominator > 1 for time in times):
            self._plant = ControlledPlant(self._shop, self._reference, self._waits, [Fraction(1, old_scale), *times])
            factor = self._plant.scale // old_scale
            self._cycles = [[time * factor for time in launches] for launches in self._cycles]

    def _replace_last_cycle(self, times: list[int], shifts: list[int]) -> None:
        """Record a disturbance: the last cycle was launched at these times, with each job moved by its shift."""
        chains = self._plant.chains
        self._cycles[-1] = [times[unit] + shift for shift, chain in zip(shifts, chains, strict=True) for unit in chain]
        self._planned = []
        self._delay = None
        self._disturbed.append(self.cycle)

    def _machine_uses(self) -> list[MachineUse]:
        """When the machines are taken, by the breakdowns and by the cycles so far."""
        scale = self._plant.scale
        uses = [MachineUse(machine, int(start * scale), int(end * scale)) for machine, start, end in self._breakdowns]
        for launches in self._cycles:
            uses += self._plant.uses_at(launches)
        return uses

    def _real(self, time: int) -> Number:
        """A time of the plant in the shop's own unit."""
        return time if self._plant.scale == 1 else exact(Fraction(time, self._plant.scale))

    def _launches(self, times: list[int]) -> list[Number]:
        """The jobs' launch times in the shop's own unit."""
        return [self._real(times[lead]) for lead in self._plant.leads]

    def _rows(self, times: list[int]) -> list[Row]:
        """The operations of a cycle with these launches."""
        plant = self._plant
        rows = []
        for row, unit in zip(plant.rows, plant.unit_of, strict=True):
            shift = self._real(times[unit] - plant.reference[unit])
            rows.append(row._replace(start=exact(row.start + shift), end=exact(row.end + shift)))
        return rows


def _right_shift(rows: list[Row], breakdown: Breakdown) -> dict[str, Number]:
    """Right-shift rescheduling: by how much a breakdown delays the end of each job, if all orders stay as they are."""
    broken_machine, down_from, down_until = breakdown
    job_free: dict[str, Number] = {}
    machine_free: dict[str, Number] = {}
    delays: dict[str, Number] = {}
    for row in sorted(rows, key=lambda row: row.start):
        time = row.end - row.start
        start = max(row.start, job_free.get(row.job, row.start))
        if time:
            start = max(start, machine_free.get(row.machine, start))
            if row.machine == broken_machine and start < down_until and down_from < start + time:
                start = down_until
            machine_free[row.machine] = start + time
        job_free[row.job] = start + time
        delays[row.job] = start - row.start
    return delays
