"""When a job would end if it had the shop to itself.

For a simple chain of operations this is a forward dynamic programme over each step's machines and calendars. Any other
job is solved with CP-SAT.
"""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from shopbound.constraints.breaks import Calendar
from shopbound.jobs import CHAIN, Job, with_all_awaited
from shopbound.operation import Operation, first_transfer, last_transfer, on_machine
from shopbound.runners.planning.limits import DEADLINE, PIN, changed_shop, limits_of, without_limits
from shopbound.runners.solving import solve
from shopbound.shop import Shop

# CP-SAT's time for one job.
_SOLVING_SECONDS = 2
# Under these constraints, a job that comes back to a machine can be in its own way.
_CONSTRAINTS_ON_REVISITS = frozenset({"setups", "own-setups", "overlap"})


class _EarliestRun(NamedTuple):
    """The earliest that an operation can run on one of its machines, under the calendar of one of its crews."""

    operation: Operation
    machine: str
    calendar: Calendar | None
    start: Any
    end: Any


def end_alone(shop: Shop, job: Job, *, may_solve: bool) -> int | None:
    """Return the job's earliest end in a shop with only the jobs that it waits for, and no deadline or latest start.

    Return None if that is not settled, as when it takes a solver and ``may_solve`` is false.
    """
    if _is_simple_chain(shop, job):
        return _end_along_the_chain(shop, job)
    return _end_by_cpsat(shop, job) if may_solve else None


def _is_simple_chain(shop: Shop, job: Job) -> bool:
    """Whether it is best to run each operation as early as possible, one after the other."""
    if job.order != CHAIN or job.after:
        return False
    if shop.no_wait or any(operation.max_wait is not None for operation in job.operations):
        return False
    machines = [machine for operation in job.operations for machine in operation]
    if len(set(machines)) < len(machines) and not _CONSTRAINTS_ON_REVISITS.isdisjoint(shop.constraints):
        return False
    overlapping = [position for position, operation in enumerate(job.operations) if operation.overlap]
    return not any(_may_compete(shop, job.operations[position:]) for position in overlapping)


def _may_compete(shop: Shop, operations: Sequence[Operation]) -> bool:
    """Whether the first operation may be short of a resource because of the later ones that it overlaps with."""
    wanted = _resources_of(shop, operations[0])
    for operation in operations[1:]:
        if not wanted.isdisjoint(_resources_of(shop, operation)):
            return True
        if not operation.overlap:
            break
    return False


def _resources_of(shop: Shop, operation: Operation) -> set[str]:
    return {name for crew in shop.crews(operation) for name in crew.held}


def _end_along_the_chain(shop: Shop, job: Job) -> int | None:
    runs: list[_EarliestRun] = []
    for operation in job.operations:
        runs = _earliest_runs(shop, job, operation, runs)
        if not runs:
            return None
    return min(run.end for run in runs)


def _earliest_runs(shop: Shop, job: Job, operation: Operation, previous: list[_EarliestRun]) -> list[_EarliestRun]:
    """One for each machine and calendar that has room for the operation, after the best of the previous one's runs."""
    runs = []
    for machine, time in operation.items():
        ready = max(job.release, operation.earliest_start or 0)
        if time and shop.has_setups:
            setup = shop.setup_time(machine, None, job, operation)
            ready = max(ready, shop.setup_end(machine, on_machine(operation.earliest_setup, machine), setup))
        calendars = shop.calendars_for(machine, operation) if time else [None]
        for calendar in calendars:
            if calendar and not calendar.fits(time, shop.resumable):
                continue
            arrival = min((_start_after(shop, run, operation, machine, calendar) for run in previous), default=0)
            start = max(ready, arrival)
            start, end = calendar.fit(start, time, shop.resumable) if calendar else (start, start + time)
            if end < inf:
                runs.append(_EarliestRun(operation, machine, calendar, start, end))
    return runs


def _start_after(
    shop: Shop, before: _EarliestRun, operation: Operation, machine: str, calendar: Calendar | None
) -> Any:
    """The earliest start that the previous operation allows.

    If the two overlap, this one starts once the first transfer batch has arrived, and late enough not to run out of
    work before the last one does.
    """
    lag = shop.transport_time(before.machine, machine) + operation.min_wait
    last_arrival = before.end + lag
    if not before.operation.overlap:
        return last_arrival
    first_batch = first_transfer(before.operation, before.operation[before.machine])
    if before.calendar:
        first_arrival = before.calendar.after_work(before.start, first_batch) + lag
    else:
        first_arrival = before.start + first_batch + lag
    work_before_last_batch = operation[machine] - last_transfer(before.operation, operation[machine])
    if not (calendar and shop.resumable):
        return max(first_arrival, last_arrival - work_before_last_batch)
    working_time = sum(end - start for start, end in calendar.work_within(first_arrival, last_arrival))
    spare = working_time - work_before_last_batch
    return calendar.after_work(first_arrival, spare) if spare > 0 else first_arrival


def _end_by_cpsat(shop: Shop, job: Job) -> int | None:
    names = with_all_awaited(shop.jobs, [job.name])
    alone = changed_shop(shop, jobs=[other for other in shop.jobs if other.name in names], objective="makespan")
    alone = without_limits(alone, [limit for limit in limits_of(alone) if limit.kind in (DEADLINE, PIN)])
    result = solve(alone, "cpsat", time_limit=_SOLVING_SECONDS, workers=1)
    return int(result.value or 0) if result.status == "optimal" else None
