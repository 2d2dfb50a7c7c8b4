"""The shop that is left to plan: the past is pinned, and no other work or setup lies before now."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from shopbound.checker import check
from shopbound.constraints.crews import choices_in
from shopbound.constraints.placed import Stay, setup_stretches
from shopbound.errors import InvalidSchedule
from shopbound.jobs import CHAIN, OPEN, Job
from shopbound.operation import Operation, changed, on_machine
from shopbound.runners.planning.limits import changed_shop
from shopbound.runners.planning.past import RowsByKey
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop
from shopbound.values.labels import step_name

# From when a machine may be set up for an operation of a job.
EarliestSetup = Callable[[str, Job, Operation], int]


def conflicts_with_past(shop: Shop, past: RowsByKey, now: int, *, may_miss_pins: bool) -> list[str]:
    """List the reasons why no schedule of the shop can begin with what has started."""
    jobs = {job.name: job for job in shop.jobs}
    faults = []

    def name(job: str, number: int) -> str:
        return step_name(shop.labels, job, number)

    for key, row in past.items():
        if row.machine not in jobs[row.job].operations[row.operation - 1]:
            faults.append(f"{name(*key)} started on {row.machine}, which cannot run it")
    for job in shop.jobs:
        arcs = [((job.name, before), after) for before, after in job.arcs]
        for other in job.after:
            arcs += [((other, last), first) for last in jobs[other].lasts for first in job.firsts]
        for awaited, follower in arcs:
            if (job.name, follower) in past and awaited not in past:
                faults.append(f"{name(job.name, follower)} has started, but {name(*awaited)} has not")
        for number, operation in enumerate(job.operations, 1):
            is_overdue = operation.latest_start is not None and operation.latest_start < now
            if is_overdue and (job.name, number) not in past and not may_miss_pins:
                faults.append(f"{name(job.name, number)} has not started, but had to by {operation.latest_start}")
    return faults or _violations_in(shop, past)


def _violations_in(shop: Shop, past: RowsByKey) -> list[str]:
    """What the checker finds in a shop of only what has started."""
    jobs = []
    rows = []
    labels = {}
    for job in shop.jobs:
        started = {number: past[job.name, number] for number in _numbers_of(job) if (job.name, number) in past}
        if not started:
            continue
        started_part, its_rows = _started_part(job, started)
        jobs.append(started_part)
        rows += its_rows
        labels[job.name] = {
            title: texts if isinstance(texts, str) else texts[: len(its_rows)]
            for title, texts in shop.labels.get(job.name, {}).items()
        }
    if not jobs:
        return []
    try:
        check(changed_shop(shop, jobs=jobs, objective="makespan", permutation=False, labels=labels), Schedule(rows))
    except InvalidSchedule as error:
        return list(error.violations)
    return []


def _numbers_of(job: Job) -> range:
    return range(1, len(job.operations) + 1)


def _started_part(job: Job, started: dict[int, Row]) -> tuple[Job, list[Row]]:
    """The job up to its last started operation, and its rows.

    So that all keep their numbers, an earlier operation that has not started stands in with no time and no constraint.
    """
    first = min(started.values(), key=lambda row: row.start)
    operations = []
    rows = []
    for number in range(1, max(started) + 1):
        if number in started:
            operations.append(job.operations[number - 1])
            rows.append(started[number])
        else:
            operations.append(Operation({first.machine: 0}))
            rows.append(Row(job.name, number, first.machine, first.start, first.start))
    order = job.order if job.order in (CHAIN, OPEN) else [arc for arc in job.arcs if arc[1] in started]
    return replace(job, operations=operations, order=order, deadline=None), rows


def pinned(shop: Shop, rows: RowsByKey, now: int, earliest_setup: EarliestSetup | None) -> Shop:
    """Return the shop with these rows fixed, in which no other operation starts before ``now``."""
    jobs = []
    for job in shop.jobs:
        operations = []
        for number, operation in enumerate(job.operations, 1):
            if (job.name, number) in rows:
                operations.append(_fixed_to(operation, rows[job.name, number]))
            else:
                operations.append(_not_before(now, job, operation, earliest_setup))
        jobs.append(replace(job, operations=operations))
    return changed_shop(shop, jobs=jobs)


def _fixed_to(operation: Operation, row: Row) -> Operation:
    """The operation with only the row's machine, start and choice of resources."""
    needs: dict[str, Any] = dict(operation.needs)
    for role, resource in zip(choices_in(operation.needs), row.resources, strict=False):
        needs[role] = {resource: needs[role][resource]}
    times = {row.machine: operation[row.machine]}
    return changed(operation, times, earliest_start=row.start, latest_start=row.start, needs=needs)


def _not_before(now: int, job: Job, operation: Operation, earliest_setup: EarliestSetup | None) -> Operation:
    earliest = max(operation.earliest_start or 0, now)
    latest = None if operation.latest_start is None else max(operation.latest_start, earliest)
    setup_dates = {}
    for machine in operation:
        opens = earliest_setup(machine, job, operation) if earliest_setup else 0
        setup_dates[machine] = max(on_machine(operation.earliest_setup, machine), opens)
    return changed(operation, earliest_start=earliest, latest_start=latest, earliest_setup=setup_dates)


def frozen(shop: Shop, rows: RowsByKey) -> Shop:
    """Return the shop with these rows fixed too, and with no other work before the last of them on its machine."""
    by_end = sorted(rows.values(), key=lambda row: row.end)
    last_ends = {row.machine: int(row.end) for row in by_end if row.end > row.start}

    def earliest_setup(machine: str, _: Job, operation: Operation) -> int:
        is_pinned = operation.latest_start is not None and operation.earliest_start == operation.latest_start
        return 0 if is_pinned else last_ends.get(machine, 0)

    return pinned(shop, rows, 0, earliest_setup)


class _NextSetup(NamedTuple):
    """The operation that the old plan has next on a machine."""

    job: Job
    operation: Operation
    begins: int  # when its setup begins, or now if that is later


class SetupsSoFar:
    """Says from when a machine can be set up for an operation: from now, unless the old plan has begun that very setup.

    The old plan is taken to make each setup just before its operation.
    """

    def __init__(self, shop: Shop, old: RowsByKey, past: RowsByKey, now: int) -> None:
        self.now = now
        self.busy_machines = {row.machine for row in past.values() if row.start < now <= row.end}
        self.machines_with_setups = set(shop.setup_tables)
        for job in shop.jobs:
            for operation in job.operations:
                if operation.setup:
                    self.machines_with_setups.update(operation)
        self.next_setups = _next_setups(shop, old, past, now)

    def __call__(self, machine: str, job: Job, operation: Operation) -> int:
        if machine in self.busy_machines or machine not in self.machines_with_setups:
            return 0
        planned = self.next_setups.get(machine)
        if planned is None:
            return self.now
        is_the_planned_one = job is planned.job and operation is planned.operation
        is_same_family = job.family_of(operation) == planned.job.family_of(planned.operation)
        is_same_setup = is_same_family and not (operation.setup or planned.operation.setup)
        return planned.begins if is_the_planned_one or is_same_setup else self.now


def _next_setups(shop: Shop, old: RowsByKey, past: RowsByKey, now: int) -> dict[str, _NextSetup]:
    jobs = {job.name: job for job in shop.jobs}
    last_families: dict[str, str] = {}
    next_setups: dict[str, _NextSetup] = {}
    past_first = sorted((old | past).items(), key=lambda item: (item[0] not in past, item[1].start))
    for key, row in past_first:
        job = jobs[row.job]
        operation = job.operations[row.operation - 1]
        if not operation.get(row.machine):
            continue
        if key in past:
            last_families[row.machine] = job.family_of(operation)
        elif row.machine not in next_setups:
            setup = shop.setup_time(row.machine, last_families.get(row.machine), job, operation)
            stretches = setup_stretches(shop, Stay(row, job, operation, row.end, setup))
            begins = stretches[0][0] if stretches else now
            next_setups[row.machine] = _NextSetup(job, operation, int(min(max(begins, 0), now)))
    return next_setups
