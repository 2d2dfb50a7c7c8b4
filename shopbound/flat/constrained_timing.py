"""The earliest start times that a shop's side constraints allow, for a given order of the work on each machine.

With the orders fixed, the constraints are minimum and maximum time lags between operations. The earliest times are
then longest paths, found by the Bellman-Ford algorithm with each start pushed past the breaks.
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from itertools import pairwise, product
from math import inf

from shopbound.constraints.names import in_words
from shopbound.errors import InputError, InvalidSchedule
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

# An operation: the position of its job in the shop, and its own position in the job, both from 0.
Step = tuple[int, int]
# A time lag: two operations, one of the kinds below, and the least time from the first one's event to the second one's.
Lag = tuple[Step, Step, int, int]
START_TO_START, END_TO_START, START_TO_END = range(3)

# Under these constraints, the machines' orders do not determine one earliest schedule.
_NOT_SETTLED_BY_ORDERS = {"resources", "open", "overlap", "working-setups", "earliest-setups"}
# Without breaks, a path has no more lags than there are operations. Breaks get so many times as many rounds.
_ROUNDS_FACTOR_WITH_BREAKS = 100


class _EarliestTimes:
    """The start and end of each operation so far. They only ever rise."""

    def __init__(self, shop: Shop, machine_of: Mapping[Step, str]) -> None:
        self.shop = shop
        self.machine_of = machine_of
        self.duration: dict[Step, int] = {}
        self.start: dict[Step, int] = {}
        self.end: dict[Step, int] = {}
        for step, machine in machine_of.items():
            job = shop.jobs[step[0]]
            operation = job.operations[step[1]]
            self.duration[step] = operation[machine]
            self.start_from(step, max(job.release, operation.earliest_start or 0))

    def start_from(self, step: Step, ready: int) -> None:
        """Start an operation as soon as its machine's breaks allow, or after the horizon if they never do."""
        duration = self.duration[step]
        calendar = self.shop.calendars.get(self.machine_of[step]) if duration else None
        start, end = calendar.fit(ready, duration, self.shop.resumable) if calendar else (ready, ready + duration)
        if start == inf:
            start = self.shop.horizon + 1
            end = start + duration
        self.start[step] = start
        self.end[step] = end

    def enforce(self, lag: Lag) -> bool:
        """Delay the second operation as far as the lag asks, and return whether it had to move."""
        first, second, kind, least_time = lag
        least = least_time + (self.end[first] if kind == END_TO_START else self.start[first])
        shortfall = least - (self.end[second] if kind == START_TO_END else self.start[second])
        if shortfall <= 0:
            return False
        if kind == START_TO_END and self.shop.resumable:
            self.start_from(second, self._first_start_that_ends_from(second, least))
        else:
            self.start_from(second, self.start[second] + shortfall)
        return True

    def _first_start_that_ends_from(self, step: Step, least_end: int) -> int:
        """The first start from which an operation that pauses for breaks ends at ``least_end`` or later."""
        duration = self.duration[step]
        calendar = self.shop.calendars.get(self.machine_of[step]) if duration else None
        if calendar is None:
            return least_end - duration

        def end_from(start: int) -> int:
            return calendar.stretches_of(start, duration)[-1][1]

        return bisect_left(range(least_end), least_end, self.start[step], key=end_from)

    def schedule(self) -> Schedule:
        """The schedule with the present times."""
        rows = []
        for step in sorted(self.machine_of):
            job, position = step
            name = self.shop.jobs[job].name
            rows.append(Row(name, position + 1, self.machine_of[step], self.start[step], self.end[step]))
        return Schedule(rows)


def earliest_under_constraints(shop: Shop, orders: Mapping[str, Iterable[Step]]) -> Schedule:
    """Start every operation as early as the machines' orders and the side constraints allow.

    Raises ``InvalidSchedule`` if no times do. Deadlines and latest starts are left to the checker, since no other
    timing would meet them either.
    """
    unsettled = _NOT_SETTLED_BY_ORDERS & set(shop.constraints)
    if unsettled:
        raise InputError(f"the machines' orders do not settle a schedule with {in_words(unsettled)}; give its times")
    sequences = {machine: list(order) for machine, order in orders.items()}
    machine_of = {step: machine for machine, steps in sequences.items() for step in steps}
    times = _EarliestTimes(shop, machine_of)

    lags = _job_lags(shop, machine_of)
    for machine, steps in sequences.items():
        occupying = [step for step in steps if times.duration[step]]
        if occupying:
            initial_setup, *setups = _setups_along(shop, machine, occupying)
            times.start_from(occupying[0], max(times.start[occupying[0]], initial_setup))
            lags += _machine_lags(shop, machine_of, occupying, setups)

    rounds = len(machine_of) + 2
    if shop.breaks:
        rounds *= _ROUNDS_FACTOR_WITH_BREAKS
    for _ in range(rounds):
        is_settled = True
        for lag in lags:
            if times.enforce(lag):
                is_settled = False
        if is_settled:
            return times.schedule()
        if max(times.end.values()) > shop.horizon:
            break
    raise InvalidSchedule(["the machine orders deadlock: no times keep both them and the shop's constraints"])


def _setups_along(shop: Shop, machine: str, sequence: list[Step]) -> list[int]:
    """The setup time before each operation of a machine's sequence."""
    setups = []
    family = None
    for index, position in sequence:
        job = shop.jobs[index]
        operation = job.operations[position]
        setups.append(shop.setup_time(machine, family, job, operation))
        family = job.family_of(operation)
    return setups


def _machine_lags(shop: Shop, machine_of: Mapping[Step, str], sequence: list[Step], setups: list[int]) -> list[Lag]:
    """The lags between neighbours on one machine. ``setups`` has the setup time between each pair of them."""
    lags: list[Lag] = []
    for (step, following), setup in zip(pairwise(sequence), setups, strict=True):
        job_successor = (step[0], step[1] + 1)
        if shop.blocking and job_successor in machine_of:  # the job holds the machine until it sets out for its next
            transport = shop.transport_time(machine_of[step], machine_of[job_successor])
            lags.append((job_successor, following, START_TO_START, setup - transport))
        lags.append((step, following, END_TO_START, setup))
    return lags


def _job_lags(shop: Shop, machine_of: Mapping[Step, str]) -> list[Lag]:
    """The lags within each job, and from each job to those that must come after it."""
    lags: list[Lag] = []
    steps_of = {}
    for index, job in enumerate(shop.jobs):
        steps_of[job.name] = [(index, position) for position in range(len(job.operations))]
    for index, job in enumerate(shop.jobs):
        for first_number, second_number in job.arcs:
            before = (index, first_number - 1)
            after = (index, second_number - 1)
            successor = job.operations[second_number - 1]
            transport = shop.transport_time(machine_of[before], machine_of[after])
            lags.append((before, after, END_TO_START, transport + successor.min_wait))
            max_wait = 0 if shop.no_wait else successor.max_wait
            if max_wait is not None:
                lags.append((after, before, START_TO_END, -transport - max_wait))
        for name in job.after:
            lags += [(before, after, END_TO_START, 0) for before, after in product(steps_of[name], steps_of[job.name])]
    return lags
