"""When a job would end if it had the shop to itself."""

from collections.abc import Sequence
from math import inf
from typing import Any

from shopbound.constraints.breaks import Calendar
from shopbound.jobs import CHAIN, Job, with_all_awaited
from shopbound.operation import Operation, first_transfer, last_transfer, on_machine
from shopbound.runners.planning.limits import DEADLINE, PIN, limits_of, moved, varied
from shopbound.runners.solving import solve
from shopbound.shop import Shop

_SECONDS = 2
Way = tuple[str, Calendar | None]


def end_alone(shop: Shop, job: Job, may_solve: bool) -> int | None:
    """With the jobs that it has to wait for, and no deadline or latest start. None if that is not settled."""
    machines = [machine for operation in job.operations for machine in operation]
    comes_back = len(set(machines)) < len(machines) and bool(
        {"setups", "own-setups", "overlap"} & set(shop.constraints)
    )
    comes_back |= any(_may_compete(shop, job.operations[n:]) for n, one in enumerate(job.operations) if one.overlap)
    is_bound = shop.no_wait or any(operation.max_wait is not None for operation in job.operations)
    if job.order == CHAIN and not (job.after or comes_back or is_bound):
        return _along_the_chain(shop, job)
    return _solved(shop, job) if may_solve else None


def _may_compete(shop: Shop, operations: Sequence[Operation]) -> bool:
    """Whether the first may be short of a resource because of those that it overlaps with."""
    beside = operations[: 1 + next((n for n, one in enumerate(operations) if not one.overlap), len(operations))]
    own, *others = ({name for crew in shop.crews(one) for name in crew.held} for one in beside)
    return not all(map(own.isdisjoint, others))


def _along_the_chain(shop: Shop, job: Job) -> int | None:
    """The earliest start and end on each machine and calendar, step by step."""
    reached: dict[Way, tuple[Any, Any]] = {}
    for before, operation in zip([None, *job.operations], job.operations, strict=False):
        earlier, reached = reached, {}
        for machine, time in operation.items():
            ready = max(job.release, operation.earliest_start or 0)
            if time and shop.has_setups:
                ready = max(
                    ready,
                    shop.setup_end(
                        machine,
                        on_machine(operation.earliest_setup, machine),
                        shop.setup_time(machine, None, job, operation),
                    ),
                )
            for calendar in shop.calendars_for(machine, operation) if time else [None]:
                if calendar and not calendar.fits(time, shop.resumable):
                    continue
                starts = (_ready(shop, before, *one, operation, (machine, calendar)) for one in earlier.items())
                start = max(ready, min(starts, default=0))
                times = calendar.fit(start, time, shop.resumable) if calendar else (start, start + time)
                reached |= {(machine, calendar): times} if times[1] < inf else {}
        if not reached:
            return None
    return min(end for _, end in reached.values())


def _ready(shop: Shop, before: Any, origin: Way, times: tuple[Any, Any], operation: Operation, way: Way) -> Any:
    lag, (start, end) = shop.transport_time(origin[0], way[0]) + operation.min_wait, times
    if not before.overlap:
        return end + lag
    work, time = first_transfer(before, before[origin[0]]), operation[way[0]]
    first, ahead = (
        (origin[1].after_work(start, work) if origin[1] else start + work) + lag,
        time - last_transfer(before, time),
    )
    if not (way[1] and shop.resumable):
        return max(first, end + lag - ahead)
    spare = sum(b - a for a, b in way[1].work_within(first, end + lag)) - ahead
    return way[1].after_work(first, spare) if spare > 0 else first


def _solved(shop: Shop, job: Job) -> int | None:
    names = with_all_awaited(shop.jobs, [job.name])
    alone = varied(shop, jobs=[one for one in shop.jobs if one.name in names], objective="makespan")
    alone = moved(alone, dict.fromkeys(limit for limit in limits_of(alone) if limit.rule in (DEADLINE, PIN)))
    result = solve(alone, "cpsat", time_limit=_SECONDS, workers=1)
    return int(result.value or 0) if result.status == "optimal" else None
