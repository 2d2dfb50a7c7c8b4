"""A schedule as the machines and the resources see it, for the checker and for the charts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice, pairwise, repeat
from typing import Any, NamedTuple

from shopbound.constraints.breaks import Calendar, Span
from shopbound.constraints.crews import crew_of
from shopbound.jobs import Job
from shopbound.operation import Operation, first_transfer, on_machine
from shopbound.schedule import Number, Row, Schedule
from shopbound.shop import Shop
from shopbound.values.labels import step_name

_LOOK_BACK_GROWTH = 4  # the working time for a setup is looked for in ever longer windows before its operation


class Stay(NamedTuple):
    """An operation on its machine."""

    row: Row
    job: Job
    operation: Operation
    leaves: Number  # when it frees the machine. With blocking, that can be after its end
    setup: int = 0  # the time that must pass before it. Only the stays in ``PlacedSchedule.by_machine`` know it

    @property
    def family(self) -> str:
        """The family that selects its setups."""
        return self.job.family_of(self.operation)

    @property
    def time(self) -> int:
        """Its duration on this machine, without pauses."""
        return self.operation[self.row.machine]

    @property
    def earliest_setup(self) -> int:
        """The time before which its setup may not begin. That does not apply to an operation without work."""
        return on_machine(self.operation.earliest_setup, self.row.machine) if self.time else 0


def setup_stretches(shop: Shop, stay: Stay) -> list[Span]:
    """When a stay's setup is under way, if it is made as late as it can be."""
    if not stay.setup:
        return []
    window_end = stay.row.start
    calendar = shop.calendars.get(stay.row.machine)
    if calendar is None or not shop.setups_in_working_time:
        return [(window_end - stay.setup, window_end)]

    stretches = []  # the last first
    left = stay.setup
    window_length = stay.setup
    while left and window_end > 0:
        window_start = max(window_end - window_length, 0)
        for opens, closes in reversed(list(calendar.work_within(window_start, window_end))):
            if left:
                used = min(left, closes - opens)
                stretches.append((closes - used, closes))
                left -= used
        window_end = window_start
        window_length *= _LOOK_BACK_GROWTH
    return stretches[::-1]


class PlacedSchedule:
    """A schedule in which every operation has one row, on a machine that can run it. It need not be feasible."""

    def __init__(self, shop: Shop, chains: list[list[Row]]) -> None:
        self.shop = shop
        self.chains = chains  # each job's rows, in the order of its operations
        self.stays: list[Stay] = []  # of all operations, in that order
        for job, chain in zip(shop.jobs, chains, strict=True):
            self.stays += map(Stay, chain, repeat(job), job.operations, self._leaving_times(chain))
        self.by_machine = self._stays_by_machine()
        self._held: dict[Any, Mapping[str, int]] = {}  # by needs and by who is taken

    @classmethod
    def of(cls, shop: Shop, schedule: Schedule) -> "PlacedSchedule":
        """Lay out a schedule that has a row for every operation."""
        rows = iter(schedule.in_order(shop))
        return cls(shop, [list(islice(rows, len(job.operations))) for job in shop.jobs])

    def _leaving_times(self, chain: list[Row]) -> list[Number]:
        """With blocking, a job leaves a machine only when it departs for the next."""
        leaving = [row.end for row in chain]
        if self.shop.blocking:
            for index, (row, following) in enumerate(pairwise(chain)):
                departure = following.start - self.shop.transport_time(row.machine, following.machine)
                leaving[index] = max(row.end, departure)
        return leaving

    def _stays_by_machine(self) -> dict[str, list[Stay]]:
        """The stays that hold each machine for some time, in the order of their starts, with their setups."""
        shop = self.shop
        by_machine: dict[str, list[Stay]] = defaultdict(list)
        for stay in sorted(self.stays, key=lambda stay: stay.row.start):
            row, job, operation, leaves, _ = stay
            holds_the_machine = leaves > row.start and (shop.blocking or operation[row.machine])
            if not holds_the_machine:
                continue
            earlier = by_machine[row.machine]
            if shop.has_setups:
                last_family = earlier[-1].family if earlier else None
                stay = Stay(row, job, operation, leaves, shop.setup_time(row.machine, last_family, job, operation))
            earlier.append(stay)
        return by_machine

    def name(self, row: Row) -> str:
        """How messages name a row's operation."""
        return step_name(self.shop.labels, row.job, row.operation)

    @property
    def total_setup(self) -> int:
        """The sum of all setup times, the initial ones included."""
        return sum(stay.setup for stays in self.by_machine.values() for stay in stays)

    def held_by(self, operation: Operation, row: Row) -> Mapping[str, int]:
        """How much of each resource an operation holds, with the choices that its row makes."""
        if not operation.needs:
            return operation.needs
        key = operation.needs, row.resources
        if key not in self._held:
            self._held[key] = crew_of(operation.needs, row.resources).held
        return self._held[key]

    def calendar_of(self, operation: Operation, row: Row) -> Calendar | None:
        """When an operation can work, by its machine and its resources. None if no break concerns it."""
        if not operation[row.machine]:
            return None
        if not self.shop.rotas:
            return self.shop.calendars.get(row.machine)
        return self.shop.calendar_for(row.machine, self.held_by(operation, row))

    def stretches_of(self, operation: Operation, row: Row) -> list[tuple[Number, Number]]:
        """When an operation works, between its pauses. The schedule must have been checked."""
        has_pauses = row.end - row.start > operation[row.machine]
        calendar = self.calendar_of(operation, row) if has_pauses else None
        return list(calendar.work_within(row.start, row.end)) if calendar else [(row.start, row.end)]

    def passes_on(self, operation: Operation, row: Row) -> Number:
        """When an operation's first pieces are done. Without overlap, that is its end."""
        if not operation.overlap:
            return row.end
        work = first_transfer(operation, operation[row.machine])
        calendar = self.calendar_of(operation, row)
        done = calendar.after_work(row.start, work) if calendar else row.start + work
        return min(row.end, done)

    @cached_property
    def holders(self) -> dict[str, list[tuple[Row, int]]]:
        """By resource, the rows that hold some of it, each with how much."""
        holders: dict[str, list[tuple[Row, int]]] = defaultdict(list)
        if self.shop.resources:
            for row, _, operation, _, _ in self.stays:
                for resource, amount in self.held_by(operation, row).items():
                    holders[resource].append((row, amount))
        return holders

    def use_of(self, resource: str, most: int | None = None) -> Iterator[tuple[Number, Number, int]]:
        """A resource's profile: the start and the end of each stretch of time, and how much is held in it.

        With ``most``, only the operations count that need no more than that.
        """
        changes: dict[Number, int] = defaultdict(int)
        for row, amount in self.holders.get(resource, ()):
            if most is None or amount <= most:
                changes[row.start] += amount
                changes[row.end] -= amount
        level = 0
        for start, end in pairwise(sorted(time for time, change in changes.items() if change)):
            level += changes[start]
            yield start, end, level
