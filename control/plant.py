"""The shop as a controller sees it: units that it launches, and the offsets at which two of them collide."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import lcm
from typing import NamedTuple

from shopbound.checker import check
from shopbound.control.offsets import Offsets
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, InvalidSchedule, unknown
from shopbound.schedule import Number, Schedule

WAITS = ("fixed", "free")
Times = Sequence[int]  # one per unit


class Use(NamedTuple):
    """A machine is taken from ``start`` to ``end``."""

    machine: str
    start: int
    end: int


class Plant:
    """With fixed waits a unit is a whole job, and with free waits an operation.

    Times are whole multiples of 1 / ``scale``, so that a fractional reference stays exact.
    """

    def __init__(self, shop: CyclicShop, reference: Schedule, waits: str, times: Iterable[Number] = ()) -> None:
        if waits not in WAITS:
            raise unknown("kind of waits", waits, WAITS)
        try:
            check(shop, reference)
        except InvalidSchedule as error:
            raise InputError(f"the reference is an {error}") from None
        self.rows = reference.in_order(shop)
        period = reference.period or 1
        self.scale = lcm(*(time.denominator for time in (period, *times, *(row.start for row in self.rows))))
        self.period = int(period * self.scale)
        self.reference: list[int] = []
        self.uses: list[list[Use]] = []  # of each unit, from its launch
        self.unit_of: list[int] = []  # for each row
        self.length: list[int] = []
        self.leads: list[int] = []  # the units that begin a job
        for row in self.rows:
            start, end = int(row.start * self.scale), int(row.end * self.scale)
            if row.operation == 1:
                self.leads.append(len(self.reference))
            if row.operation == 1 or waits == "free":
                self.reference.append(start)
                self.uses.append([])
                self.length.append(0)
            self.unit_of.append(len(self.reference) - 1)
            self.length[-1] = end - self.reference[-1]
            if end > start:
                self.uses[-1].append(Use(row.machine, start - self.reference[-1], end - self.reference[-1]))
        self.units = range(len(self.reference))
        self.chains = [
            range(first, stop) for first, stop in zip(self.leads, [*self.leads[1:], len(self.units)], strict=True)
        ]
        self.longest_job = max(self.reference[c[-1]] + self.length[c[-1]] - self.reference[c[0]] for c in self.chains)
        self._users: dict[str, list[tuple[int, Use]]] = defaultdict(list)
        for unit, uses in enumerate(self.uses):
            for use in uses:
                self._users[use.machine].append((unit, use))
        # conflicts[i][j] holds the offsets after i's launch at which j may not be launched.
        self.conflicts = [self.blocked_by(uses) for uses in self.uses]

    def uses_at(self, times: Times) -> list[Use]:
        return [
            Use(m, time + start, time + end)
            for time, uses in zip(times, self.uses, strict=True)
            for m, start, end in uses
        ]

    def blocked_by(self, taken: Iterable[Use]) -> dict[int, Offsets]:
        """For each unit that can collide with these uses, the launch times at which it does."""
        blocked = defaultdict(list)
        for machine, start, end in taken:
            for unit, use in self._users.get(machine, ()):
                blocked[unit].append((start - use.end + 1, end - use.start))
        return {unit: Offsets(intervals) for unit, intervals in blocked.items()}

    def on_reference(self, cycle: int, delay: int) -> list[int]:
        return [time + (cycle - 1) * self.period + delay for time in self.reference]

    def offsets(self, cycle: int, times: Times) -> list[int]:
        """How much later than on the undisturbed reference each unit is launched."""
        return [time - planned for time, planned in zip(times, self.on_reference(cycle, 0), strict=True)]

    def delay_after(self, launch: int, cycle: int, at_least: int = 0) -> int:
        """The least delay at which ``cycle`` of the reference launches nothing before ``launch``."""
        return max(at_least, 0, launch - (cycle - 1) * self.period - min(self.reference[lead] for lead in self.leads))

    def forbidden_delays(self, blocked: dict[int, Offsets], cycle: int, least: int) -> Offsets:
        """The delays from ``least`` up at which the reference, from ``cycle`` on, makes a blocked launch."""
        planned, forbidden = self.on_reference(cycle, 0), []
        for unit, instants in blocked.items():
            for first, stop in instants.shifted_intervals(-planned[unit]):
                if stop - first >= self.period:  # some cycle falls into it, at any delay before its end
                    forbidden.append((least, stop))
                else:
                    forbidden += [(first - later, stop - later) for later in range(0, stop - least, self.period)]
        return Offsets(forbidden)

    def last_launch(self, times: Times) -> int:
        return max(times[lead] for lead in self.leads)


class Situation:
    """What the cycle to be launched next has to respect: every cycle still in the shop, and any breakdown."""

    def __init__(self, plant: Plant, cycle: int, previous: Times, taken: Sequence[Use]) -> None:
        self.plant, self.cycle, self.previous = plant, cycle, previous
        self.earliest = plant.last_launch(previous)
        self.taken = [use for use in taken if use.end > self.earliest]
        blocked = plant.blocked_by(self.taken)
        self.blocked = [blocked.get(unit) or Offsets() for unit in plant.units]

    def least_delay(self, cycle: int, at_least: int = 0) -> int:
        """The least delay at which the reference can run for ever from ``cycle`` on, as far as history goes."""
        delay = self.plant.delay_after(self.earliest, cycle, at_least)
        return self.plant.forbidden_delays(dict(enumerate(self.blocked)), cycle, delay).first_free(delay)


def conflict_offsets(shop: CyclicShop, reference: Schedule, waits: str = "fixed") -> list[list[Offsets]]:
    """M[i][j]: the offsets t(j) − t(i) at which job j collides with job i (operations, with free waits).

    For a reference with fractions they count in units of 1 / the common denominator.
    """
    plant = Plant(shop, reference, waits)
    return [[row.get(unit) or Offsets() for unit in plant.units] for row in plant.conflicts]
