"""A schedule as the machines and the resources see it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice, pairwise
from typing import Any, NamedTuple

from shopbound.constraints.breaks import Calendar
from shopbound.constraints.crews import crew_of
from shopbound.jobs import Job
from shopbound.operation import Operation, first_transfer, on_machine
from shopbound.schedule import Number, Row, Schedule
from shopbound.shop import Shop
from shopbound.values.labels import step_name


class Stay(NamedTuple):
    """An operation on its machine."""

    row: Row
    job: Job
    operation: Operation
    leaves: Number
    setup: int = 0  # that must pass before it

    @property
    def family(self) -> str:
        return self.job.family_of(self.operation)

    @property
    def time(self) -> int:
        return self.operation[self.row.machine]

    @property
    def earliest_setup(self) -> int:
        return on_machine(self.operation.earliest_setup, self.row.machine) if self.time else 0


def setup_stretches(shop: Shop, stay: Stay) -> list[tuple[Any, Any]]:
    """A setup is taken to be made as late as it can be."""
    start, calendar = stay.row.start, shop.calendars.get(stay.row.machine)
    if not (calendar and shop.setups_in_working_time):
        return [(start - stay.setup, start)] * bool(stay.setup)
    found, left, reach = [], stay.setup, stay.setup
    while left and start > 0:
        for opens, closes in reversed(list(calendar.work_within(max(start - reach, 0), start))):
            found += [(max(opens, closes - left), closes)] * bool(left)
            left -= min(left, closes - opens)
        start, reach = start - reach, 4 * reach
    return found[::-1]


class Placed:
    """A schedule in which every operation has one row, on a machine that can run it."""

    def __init__(self, shop: Shop, chains: list[list[Row]]) -> None:
        self.shop, self.chains = shop, chains
        self.stays: list[Stay] = []
        self._held: dict[Any, Mapping[str, int]] = {}
        for job, chain in zip(shop.jobs, chains, strict=True):
            leaving = [row.end for row in chain]
            for index, (row, following) in enumerate(pairwise(chain) if shop.blocking else ()):
                leaving[index] = max(row.end, following.start - shop.transport_time(row.machine, following.machine))
            self.stays += map(Stay, chain, [job] * len(chain), job.operations, leaving)
        self.by_machine: dict[str, list[Stay]] = defaultdict(list)  # those that hold it for some time, in order
        for stay in sorted(self.stays, key=lambda stay: stay.row.start):
            row, job, operation, leaves, _ = stay
            if leaves > row.start and (shop.blocking or operation[row.machine]):
                stays = self.by_machine[row.machine]
                if shop.has_setups:
                    setup = shop.setup_time(row.machine, stays[-1].family if stays else None, job, operation)
                    stay = Stay(row, job, operation, leaves, setup)
                stays.append(stay)

    @classmethod
    def of(cls, shop: Shop, schedule: Schedule) -> "Placed":
        rows = iter(schedule.in_order(shop))
        return cls(shop, [list(islice(rows, len(job.operations))) for job in shop.jobs])

    def name(self, row: Row) -> str:
        return step_name(self.shop.labels, row.job, row.operation)

    @property
    def total_setup(self) -> int:
        return sum(stay.setup for stays in self.by_machine.values() for stay in stays)

    def held_by(self, operation: Operation, row: Row) -> Mapping[str, int]:
        if not operation.needs:
            return operation.needs
        if (key := (operation.needs, row.resources)) not in self._held:
            self._held[key] = crew_of(*key).held
        return self._held[key]

    def calendar_of(self, operation: Operation, row: Row) -> Calendar | None:
        """When it can work."""
        if not operation[row.machine]:
            return None
        if not self.shop.rotas:
            return self.shop.calendars.get(row.machine)
        return self.shop.calendar_for(row.machine, self.held_by(operation, row))

    def stretches_of(self, operation: Operation, row: Row) -> list[tuple[Number, Number]]:
        """When it works, in a schedule that has been checked."""
        calendar = self.calendar_of(operation, row) if row.end - row.start > operation[row.machine] else None
        return list(calendar.work_within(row.start, row.end)) if calendar else [(row.start, row.end)]

    def passes_on(self, operation: Operation, row: Row) -> Number:
        """When its first pieces are done."""
        if not operation.overlap:
            return row.end
        work, calendar = first_transfer(operation, operation[row.machine]), self.calendar_of(operation, row)
        return min(row.end, calendar.after_work(row.start, work) if calendar else row.start + work)

    @cached_property
    def holders(self) -> dict[str, list[tuple[Row, int]]]:
        """By resource, with how much each holds."""
        found = defaultdict(list)
        for row, _, operation, _, _ in self.stays if self.shop.resources else ():
            for resource, amount in self.held_by(operation, row).items():
                found[resource].append((row, amount))
        return found

    def use_of(self, resource: str, most: int | None = None) -> Iterator[tuple[Number, Number, int]]:
        """Each stretch of time with how much of the resource is held in it, by those that need at ``most`` so much."""
        changes: dict[Number, int] = defaultdict(int)
        for row, amount in self.holders.get(resource, ()):
            if most is None or amount <= most:
                changes[row.start] += amount
                changes[row.end] -= amount
        level = 0
        for start, end in pairwise(sorted(time for time, change in changes.items() if change)):
            level += changes[start]
            yield start, end, level
