"""The checker's part for the rules of real shops. Each function yields the faults against one rule."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from graphlib import CycleError
from itertools import pairwise
from typing import NamedTuple

from shopbound.jobs import OPEN, Job, in_precedence_order
from shopbound.operation import Operation
from shopbound.schedule import Number, Row
from shopbound.shop import Shop

_MOST_EXPLAINED = 100  # naming who holds a resource takes a pass over all operations


class Stay(NamedTuple):
    """An operation on its machine."""

    row: Row
    job: Job
    operation: Operation
    leaves: Number
    setup: int = 0  # that must pass before it


class Placed:
    """A schedule in which every operation has one row, on a machine that can run it."""

    def __init__(self, shop: Shop, chains: list[list[Row]]) -> None:
        self.shop, self.chains = shop, chains
        self.stays: list[Stay] = []
        for job, chain in zip(shop.jobs, chains, strict=True):
            leaving = [row.end for row in chain]
            for index, (row, following) in enumerate(pairwise(chain) if shop.blocking else ()):
                leaving[index] = max(row.end, following.start - shop.transport_time(row.machine, following.machine))
            self.stays += map(Stay, chain, [job] * len(chain), job.operations, leaving)
        self.by_machine: dict[str, list[Stay]] = defaultdict(list)  # those that hold it for some time, in order
        for stay in sorted(self.stays, key=lambda stay: stay.row.start):
            if stay.leaves > stay.row.start and (shop.blocking or stay.operation[stay.row.machine]):
                stays, table = self.by_machine[stay.row.machine], shop.setup_tables.get(stay.row.machine)
                if table:
                    stay = stay._replace(setup=table.between(family(stays[-1]) if stays else None, family(stay)))
                stays.append(stay)

    @property
    def total_setup(self) -> int:
        return sum(stay.setup for stays in self.by_machine.values() for stay in stays)

    def use_of(self, resource: str) -> Iterator[tuple[Number, Number, int]]:
        """Each stretch of time with how much of the resource is held in it."""
        changes: dict[Number, int] = defaultdict(int)
        for row, _, operation, _, _ in self.stays:
            changes[row.start] += operation.needs.get(resource, 0)
            changes[row.end] -= operation.needs.get(resource, 0)
        level = 0
        for start, end in pairwise(sorted(time for time, change in changes.items() if change)):
            level += changes[start]
            yield start, end, level


def family(stay: Stay) -> str:
    return stay.job.family_of(stay.operation)


def name_of(row: Row) -> str:
    return f"{row.job} operation {row.operation}"


def _on(row: Row) -> str:
    return f"{name_of(row)} on {row.machine}"


def _starts(row: Row) -> str:
    return f"{_on(row)} starts at {row.start}"


def _durations_and_breaks(placed: Placed) -> Iterator[str]:
    for row, _, operation, _, _ in placed.stays:
        time, calendar = operation[row.machine], placed.shop.calendars.get(row.machine)
        opens, closes = calendar.next_break(row.start) if calendar and time else (row.start + time, None)
        if not calendar or opens >= row.start + time:
            if row.end - row.start != time:
                yield f"{name_of(row)} takes {time} on {row.machine}, not {row.end - row.start}"
        elif opens <= row.start:
            yield f"{_starts(row)}, inside the break from {opens} to {closes}"
        elif not placed.shop.resumable:
            yield f"{_starts(row)} and takes {time}, so it runs into the break from {opens} to {closes}"
        elif row.end != (end := calendar.stretches_of(row.start, time)[-1][1]):
            yield f"{_starts(row)} and pauses for the break at {opens}, so it ends at {end}, not {row.end}"


def _precedences_and_waits(placed: Placed) -> Iterator[str]:
    shop = placed.shop
    for job, chain in zip(shop.jobs, placed.chains, strict=True):
        for one, other in job.arcs:
            before, row, operation = chain[one - 1], chain[other - 1], job.operations[other - 1]
            way = shop.transport_time(before.machine, row.machine)
            ready, starts = before.end + way, _starts(row)
            if row.start < before.end:
                yield f"{starts}, before {name_of(before)} ends at {before.end}"
            elif row.start < ready:
                yield f"{starts}, but its transport of {way} from {before.machine} ends at {ready}"
            elif row.start < ready + operation.min_wait:
                yield f"{starts}, but it is ready at {ready} and has a minimum wait of {operation.min_wait}"
            elif shop.no_wait and row.start > ready:
                yield f"{starts}, but it is ready at {ready} and may not wait (no-wait)"
            elif operation.max_wait is not None and row.start > ready + operation.max_wait:
                yield f"{starts}, but it is ready at {ready} and has a maximum wait of {operation.max_wait}"


def _dates(placed: Placed) -> Iterator[str]:
    last = {chain[0].job: max(chain, key=lambda row: row.end) for chain in placed.chains}
    for job, chain in zip(placed.shop.jobs, placed.chains, strict=True):
        first = min(chain, key=lambda row: row.start)
        if first.start < job.release:
            yield f"{_starts(first)}, before its job's release at {job.release}"
        for name in job.after:
            if first.start < last[name].end:
                yield f"{_starts(first)}, but comes after {name}, which ends at {last[name].end}"
        if job.deadline is not None and last[job.name].end > job.deadline:
            yield f"{_on(last[job.name])} ends at {last[job.name].end}, after its job's deadline of {job.deadline}"
    for row, _, operation, _, _ in placed.stays:
        earliest, latest = operation.earliest_start, operation.latest_start
        if earliest == latest and earliest not in (None, row.start):
            yield f"{_starts(row)}, but is pinned to {earliest}"
        elif earliest is not None and row.start < earliest:
            yield f"{_starts(row)}, before its earliest start of {earliest}"
        elif latest is not None and row.start > latest:
            yield f"{_starts(row)}, after its latest start of {latest}"


def _machines(placed: Placed) -> Iterator[str]:
    for machine, stays in placed.by_machine.items():
        holder = None
        for stay in stays:
            row, free = stay.row, holder.leaves if holder else 0
            if holder and row.start < holder.row.end:
                until = min(stay.leaves, holder.row.end)
                yield f"{name_of(holder.row)} and {name_of(row)} overlap on {machine} from {row.start} to {until}"
            elif holder and row.start < free:
                yield f"{_starts(row)}, but {name_of(holder.row)} is blocking the machine until {free}"
            elif stay.setup and row.start < free + stay.setup:
                change = f"from {family(holder)} ({name_of(holder.row)}) to" if holder else "at the start, for"
                change += f" {family(stay)}"
                yield f"{_starts(row)}, but the setup of {stay.setup} {change} ends at {free + stay.setup}"
            if stay.leaves > free:
                holder = stay


def _open_jobs(placed: Placed) -> Iterator[str]:
    for job, chain in zip(placed.shop.jobs, placed.chains, strict=True):
        working = sorted((row for row in chain if row.end > row.start and job.order == OPEN), key=lambda row: row.start)
        for one, other in pairwise(working):
            if other.start < one.end:
                yield f"{_on(one)} and {_on(other)} both run at {other.start}, but an open job does one at a time"


def _resources(placed: Placed) -> Iterator[str]:
    for resource, capacity in placed.shop.resources.items():
        excesses = [use for use in placed.use_of(resource) if use[2] > capacity]
        for count, (start, end, level) in enumerate(excesses):
            text = f"from {start} to {end}, {level} of the resource {resource} are needed, and there are {capacity}"
            if count < _MOST_EXPLAINED:
                running = (
                    s.row for s in placed.stays if s.row.start <= start < s.row.end and s.operation.needs.get(resource)
                )
                text += f": {', '.join(map(_on, running))}"
            yield text


def _permutation(placed: Placed) -> Iterator[str]:
    if not placed.shop.permutation:
        return
    arcs = {(a.row.job, b.row.job): (a.row, b.row) for stays in placed.by_machine.values() for a, b in pairwise(stays)}
    try:
        in_precedence_order((), arcs)
    except CycleError as error:
        turns = (arcs[pair] for pair in pairwise(error.args[1]))
        told = ", ".join(f"{a.machine} takes {a.job} at {a.start} before {b.job} at {b.start}" for a, b in turns)
        yield f"the machines do not take the jobs in one order (permutation): {told}"


RULE_CHECKS: list[Callable[[Placed], Iterator[str]]] = [
    _durations_and_breaks,
    _precedences_and_waits,
    _dates,
    _machines,
    _open_jobs,
    _resources,
    _permutation,
]
