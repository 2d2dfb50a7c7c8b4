"""The plant, in the sense of control theory: a cyclic shop as a controller sees it.

A controller launches *units*, which are whole jobs or single operations. A launched unit runs without further choices,
so two units collide on a machine just if their launches differ by certain offsets. A shop and its reference schedule go
in, and those offsets come out.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import lcm
from typing import NamedTuple

from shopbound.checker import check
from shopbound.control.offsets import Offsets
from shopbound.cyclic import CyclicShop
from shopbound.errors import InputError, InvalidSchedule, unknown
from shopbound.schedule import Number, Schedule

WAITS = ("fixed", "free")
# A cycle's launch times, one for each unit.
Launches = Sequence[int]


class MachineUse(NamedTuple):
    """A machine is taken from ``start`` to ``end``."""

    machine: str
    start: int
    end: int


class ControlledPlant:
    """The units of a shop and their conflicts. With fixed waits a unit is a job, and with free waits an operation.

    Times are counted in multiples of 1 / ``scale``, which makes the reference and any further ``times`` whole.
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
        all_times = [period, *times, *(row.start for row in self.rows)]
        self.scale = lcm(*(time.denominator for time in all_times))
        self.period = int(period * self.scale)

        self.reference: list[int] = []  # by unit: its launch in the reference's first cycle
        self.uses: list[list[MachineUse]] = []  # by unit, counted from its launch
        self.length: list[int] = []  # by unit: from its launch to its end
        self.unit_of: list[int] = []  # by row
        self.leads: list[int] = []  # by job: its first unit
        self._cut_into_units(waits)
        self.units = range(len(self.reference))
        self.chains = [range(first, stop) for first, stop in pairwise([*self.leads, len(self.units)])]  # by job
        self.longest_job = max(map(self._flow_time, self.chains))

        self._users: dict[str, list[tuple[int, MachineUse]]] = defaultdict(list)
        for unit, uses in enumerate(self.uses):
            for use in uses:
                self._users[use.machine].append((unit, use))
        # conflicts[i][j] holds the offsets after i's launch at which j may not be launched.
        self.conflicts = [self.blocked_by(uses) for uses in self.uses]

    def _cut_into_units(self, waits: str) -> None:
        for row in self.rows:
            start = int(row.start * self.scale)
            end = int(row.end * self.scale)
            if row.operation == 1:
                self.leads.append(len(self.reference))
            if row.operation == 1 or waits == "free":
                self.reference.append(start)
                self.uses.append([])
                self.length.append(0)
            unit = len(self.reference) - 1
            launch = self.reference[unit]
            self.unit_of.append(unit)
            self.length[unit] = end - launch
            if end > start:
                self.uses[unit].append(MachineUse(row.machine, start - launch, end - launch))

    def _flow_time(self, chain: range) -> int:
        """How long the job with these units takes in the reference."""
        return self.reference[chain[-1]] + self.length[chain[-1]] - self.reference[chain[0]]

    def uses_at(self, times: Launches) -> list[MachineUse]:
        """When the machines are taken by a cycle with these launches."""
        return [
            MachineUse(machine, time + start, time + end)
            for time, uses in zip(times, self.uses, strict=True)
            for machine, start, end in uses
        ]

    def blocked_by(self, taken: Iterable[MachineUse]) -> dict[int, Offsets]:
        """For each unit that can collide with these uses, the launch times at which it does."""
        blocked = defaultdict(list)
        for machine, start, end in taken:
            for unit, use in self._users.get(machine, ()):
                blocked[unit].append((start - use.end + 1, end - use.start))
        return {unit: Offsets(intervals) for unit, intervals in blocked.items()}

    def on_reference(self, cycle: int, delay: int) -> list[int]:
        """The launches of that cycle, counted from 1, if the shop runs on the reference with this delay."""
        return [time + (cycle - 1) * self.period + delay for time in self.reference]

    def deviations(self, cycle: int, times: Launches) -> list[int]:
        """How much later than on the undisturbed reference each unit is launched."""
        return [time - planned for time, planned in zip(times, self.on_reference(cycle, 0), strict=True)]

    def delay_after(self, launch: int, cycle: int, at_least: int = 0) -> int:
        """The least delay at which ``cycle`` of the reference launches nothing before ``launch``."""
        first_launch = (cycle - 1) * self.period + min(self.reference[lead] for lead in self.leads)
        return max(at_least, 0, launch - first_launch)

    def forbidden_delays(self, blocked: dict[int, Offsets], cycle: int, least: int) -> Offsets:
        """The delays from ``least`` up at which the reference, from ``cycle`` on, makes a blocked launch."""
        planned = self.on_reference(cycle, 0)
        forbidden = []
        for unit, instants in blocked.items():
            for first, stop in instants.shifted_intervals(-planned[unit]):
                if stop - first >= self.period:  # some cycle falls into it, at any delay before its end
                    forbidden.append((least, stop))
                else:
                    forbidden += [(first - later, stop - later) for later in range(0, stop - least, self.period)]
        return Offsets(forbidden)

    def last_launch(self, times: Launches) -> int:
        """When the last job of a cycle is launched. No job of the next cycle may be launched before that."""
        return max(times[lead] for lead in self.leads)


class Situation:
    """What the cycle to be launched next has to respect: every cycle that is still in the shop, and any breakdown."""

    def __init__(self, plant: ControlledPlant, cycle: int, previous: Launches, taken: Sequence[MachineUse]) -> None:
        self.plant = plant
        self.cycle = cycle
        self.previous = previous  # the launches of the cycle before
        self.earliest = plant.last_launch(previous)
        self.taken = [use for use in taken if use.end > self.earliest]
        blocked = plant.blocked_by(self.taken)
        self.blocked = [blocked.get(unit, Offsets()) for unit in plant.units]  # the times at which each would collide

    def forbidden_delays(self, cycle: int, least: int) -> Offsets:
        """The delays from ``least`` up at which the reference, from ``cycle`` on, collides with what is under way."""
        return self.plant.forbidden_delays(dict(enumerate(self.blocked)), cycle, least)

    def least_delay(self, cycle: int, at_least: int = 0) -> int:
        """The least delay at which the reference can run for ever from ``cycle`` on, given what is under way."""
        delay = self.plant.delay_after(self.earliest, cycle, at_least)
        return self.forbidden_delays(cycle, delay).first_free(delay)


def conflict_offsets(shop: CyclicShop, reference: Schedule, waits: str = "fixed") -> list[list[Offsets]]:
    """The matrix whose entry [i][j] holds the offsets t(j) − t(i) at which job j collides with job i.

    With free waits, i and j are operations. For a reference with fractions, the offsets count in units of 1 / the
    common denominator.
    """
    plant = ControlledPlant(shop, reference, waits)
    return [[row.get(unit, Offsets()) for unit in plant.units] for row in plant.conflicts]
