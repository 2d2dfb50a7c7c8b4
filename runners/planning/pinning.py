"""The shop that is left to plan: the past is pinned, and no other work or setup lies before now."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from shopbound.checker import check
from shopbound.constraints.crews import choices_in
from shopbound.constraints.placed import Stay, setup_stretches
from shopbound.errors import InvalidSchedule
from shopbound.jobs import CHAIN, OPEN, Job
from shopbound.operation import Operation, changed, on_machine
from shopbound.runners.planning.history import Rows
from shopbound.runners.planning.limits import varied
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop
from shopbound.values.labels import step_name


def conflicts(shop: Shop, past: Rows, now: int, may_miss: bool) -> Iterator[str]:
    jobs, faults = {job.name: job for job in shop.jobs}, []

    def name(job: str, number: int) -> str:
        return step_name(shop.labels, job, number)

    for key, row in past.items():
        if row.machine not in jobs[row.job].operations[row.operation - 1]:
            faults.append(f"{name(*key)} started on {row.machine}, which cannot run it")
    for job in shop.jobs:
        awaited = [((job.name, before), after) for before, after in job.arcs]
        awaited += [((other, last), n) for other in job.after for last in jobs[other].lasts for n in job.firsts]
        for key, follower in awaited:
            if (job.name, follower) in past and key not in past:
                faults.append(f"{name(job.name, follower)} has started, but {name(*key)} has not")
        for number, operation in enumerate(job.operations, 1):
            latest = operation.latest_start
            if (job.name, number) not in past and latest is not None and latest < now and not may_miss:
                faults.append(f"{name(job.name, number)} has not started, but had to by {latest}")
    yield from faults or _broken_rules(shop, past)


def _broken_rules(shop: Shop, past: Rows) -> tuple[str, ...]:
    """The checker's word on a shop of what has started. In a graph, the rest stand in with no time and no rule."""
    jobs, rows, labels = [], [], {}
    for job in shop.jobs:
        own = {n: row for n in range(1, len(job.operations) + 1) if (row := past.get((job.name, n)))}
        if not own:
            continue
        first, numbers = min(own.values(), key=lambda row: row.start), range(1, max(own) + 1)
        operations = [job.operations[n - 1] if n in own else Operation({first.machine: 0}) for n in numbers]
        rows += [own.get(n) or Row(job.name, n, first.machine, first.start, first.start) for n in numbers]
        order = job.order if job.order in (CHAIN, OPEN) else [arc for arc in job.arcs if arc[1] in own]
        jobs.append(replace(job, operations=operations, order=order, deadline=None))
        labels[job.name] = {
            title: one if isinstance(one, str) else one[: max(own)]
            for title, one in shop.labels.get(job.name, {}).items()
        }
    try:
        if jobs:
            check(varied(shop, jobs=jobs, objective="makespan", permutation=False, labels=labels), Schedule(rows))
    except InvalidSchedule as error:
        return error.violations
    return ()


def pinned(shop: Shop, rows: Rows, now: int = 0, opens: Any = None) -> Shop:
    """With these rows fixed, and no other start before now. ``opens`` gives when a setup may begin on a machine."""

    def operation(job: Job, number: int, one: Operation) -> Operation:
        if row := rows.get((job.name, number)):
            taken = dict(zip(choices_in(one.needs), row.resources, strict=False))
            needs = {
                role: {taken[role]: need[taken[role]]} if role in taken else need for role, need in one.needs.items()
            }
            return changed(
                one, {row.machine: one[row.machine]}, earliest_start=row.start, latest_start=row.start, needs=needs
            )
        earliest = max(one.earliest_start or 0, now)
        dates = {name: max(on_machine(one.earliest_setup, name), opens(name, job, one) if opens else 0) for name in one}
        latest = None if one.latest_start is None else max(one.latest_start, earliest)
        return changed(one, earliest_start=earliest, latest_start=latest, earliest_setup=dates)

    return varied(
        shop,
        jobs=[
            replace(job, operations=[operation(job, *step) for step in enumerate(job.operations, 1)])
            for job in shop.jobs
        ],
    )


class SetupsSoFar:
    """From when a machine can be set up for an operation: now, unless the old plan has begun that very setup.

    The old plan is taken to make each setup just before its operation.
    """

    def __init__(self, shop: Shop, old: Rows, past: Rows, now: int) -> None:
        self.shop, self.now, jobs = shop, now, {job.name: job for job in shop.jobs}
        self.is_busy = {row.machine for row in past.values() if row.end >= now > row.start}
        self.begun: dict[str, tuple[Job, Operation, int]] = {}
        by_machine: dict[str, list[Stay]] = defaultdict(list)
        for key, row in sorted((old | past).items(), key=lambda item: (item[0] not in past, item[1].start)):
            operation = jobs[row.job].operations[row.operation - 1]
            if operation.get(row.machine) and (key in past or row.machine not in self.begun):
                stays = by_machine[row.machine]
                stays.append(Stay(row, jobs[row.job], operation, row.end))
                if key not in past:
                    setup = shop.setup_time(row.machine, stays[-2].family if len(stays) > 1 else None, *stays[-1][1:3])
                    begins = setup_stretches(shop, stays[-1]._replace(setup=setup))[:1] or [(now, now)]
                    self.begun[row.machine] = *stays[-1][1:3], int(min(max(begins[0][0], 0), now))
        self.has_setups = {name for job in shop.jobs for one in job.operations if one.setup for name in one} | set(
            shop.setup_tables
        )

    def __call__(self, machine: str, job: Job, operation: Operation) -> int:
        if machine in self.is_busy or machine not in self.has_setups:
            return 0
        if machine not in self.begun:
            return self.now
        owner, planned, begins = self.begun[machine]
        is_alike = job.family_of(operation) == owner.family_of(planned) and not (operation.setup or planned.setup)
        return begins if is_alike or (job is owner and operation is planned) else self.now


def frozen(shop: Shop, rows: Rows) -> Shop:
    """With these rows fixed too, and no other work before the last of them on its machine."""
    ends: Mapping[str, int] = {
        row.machine: int(row.end) for row in sorted(rows.values(), key=lambda row: row.end) if row.end > row.start
    }
    return pinned(
        shop,
        rows,
        0,
        lambda machine, _, one: (
            0 if one.latest_start is not None and one.earliest_start == one.latest_start else ends.get(machine, 0)
        ),
    )
