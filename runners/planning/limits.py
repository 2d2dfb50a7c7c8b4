"""Limits, which are the constraints that can leave a shop with no schedule: deadlines, pins and maximum waits.

This module lists a shop's limits, builds the shop in which some are moved or dropped, and measures by how much a
schedule misses them.
"""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from shopbound.constraints.placed import PlacedSchedule
from shopbound.jobs import Job
from shopbound.operation import Operation, changed
from shopbound.runners.wording import TimeWording
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop
from shopbound.values.labels import step_name

# The kinds of limit.
DEADLINE = "deadline"
PIN = "pin"
WAIT = "wait"

LimitKey = tuple[str, str, int | None]


class Limit(NamedTuple):
    """A job's deadline, an operation's window for its start (a pin), or its maximum wait."""

    kind: str
    job: str
    operation: int | None  # counted from 1. None for a deadline
    time: int | None  # the deadline, the latest start or the longest wait. None for an earliest start alone
    earliest: int | None = None  # a pin's earliest start

    @property
    def key(self) -> LimitKey:
        """What is limited, apart from the times."""
        return self.kind, self.job, self.operation


def changed_shop(shop: Shop, **changes: Any) -> Shop:
    """Return a copy of the shop with other fields, and give no warning about constraints that this leaves idle."""
    with warnings.catch_warnings(action="ignore"):
        return replace(shop, **changes)


def limits_of(shop: Shop) -> list[Limit]:
    """List the limits of a shop, job by job. No-wait counts as a maximum wait of 0 before each later operation."""
    return [limit for job in shop.jobs for limit in _limits_of_job(shop, job)]


def _limits_of_job(shop: Shop, job: Job) -> Iterator[Limit]:
    if job.deadline is not None:
        yield Limit(DEADLINE, job.name, None, job.deadline)
    has_waits = "waits" in shop.constraints or "no-wait" in shop.constraints
    firsts = job.firsts if has_waits else None
    for number, operation in enumerate(job.operations, 1):
        if operation.earliest_start or operation.latest_start is not None:
            yield Limit(PIN, job.name, number, operation.latest_start, operation.earliest_start)
        longest_wait = 0 if shop.no_wait else operation.max_wait
        if firsts and number not in firsts and longest_wait is not None:
            yield Limit(WAIT, job.name, number, longest_wait)


def without_limits(shop: Shop, limits: Iterable[Limit], *, drops_earliest: bool = False) -> Shop:
    """Return the shop without these limits. A pin keeps its earliest start, unless ``drops_earliest``."""
    return _with_limits_at(shop, dict.fromkeys(limits), drops_earliest=drops_earliest)


def relaxed_by(shop: Shop, missed: Mapping[Limit, int]) -> Shop:
    """Return the shop in which each of these limits has given way by the time by which it was missed."""
    times = {limit: (limit.time or 0) + excess for limit, excess in missed.items()}
    return _with_limits_at(shop, times, drops_earliest=False)


def _with_limits_at(shop: Shop, times: Mapping[Limit, int | None], *, drops_earliest: bool) -> Shop:
    if not times:
        return shop
    new_times = {limit.key: time for limit, time in times.items()}
    loses_earliest = {limit.key for limit in times if drops_earliest and limit.earliest}
    touched_jobs = {limit.job for limit in times}
    # No-wait holds for all operations or for none, so it becomes maximum waits of 0 once one of them changes.
    splits_no_wait = shop.no_wait and any(limit.kind == WAIT for limit in times)

    def new_operation(job: Job, number: int, operation: Operation) -> Operation:
        details: dict[str, Any] = {}
        if splits_no_wait and number not in job.firsts:
            details["max_wait"] = 0
        if (WAIT, job.name, number) in new_times:
            details["max_wait"] = new_times[WAIT, job.name, number]
        if (PIN, job.name, number) in new_times:
            details["latest_start"] = new_times[PIN, job.name, number]
        if (PIN, job.name, number) in loses_earliest:
            details["earliest_start"] = None
        return changed(operation, **details) if details else operation

    def new_job(job: Job) -> Job:
        operations = [new_operation(job, number, operation) for number, operation in enumerate(job.operations, 1)]
        return replace(job, operations=operations, deadline=new_times.get((DEADLINE, job.name, None), job.deadline))

    jobs = [new_job(job) if job.name in touched_jobs or shop.no_wait else job for job in shop.jobs]
    return changed_shop(shop, jobs=jobs, no_wait=shop.no_wait and not splits_no_wait)


def misses(shop: Shop, schedule: Schedule, limits: Collection[Limit]) -> dict[Limit, int]:
    """Return those of the limits that a complete schedule misses, each with the time by which it does."""
    if not limits:
        return {}
    jobs = {job.name: job for job in shop.jobs}
    chains = dict(zip(jobs, PlacedSchedule.of(shop, schedule).chains, strict=True))
    missed = {}
    for limit in limits:
        if limit.time is None:
            continue
        excess = _limited_quantity(shop, limit, jobs[limit.job], chains[limit.job]) - limit.time
        if excess > 0:
            missed[limit] = excess
    return missed


def _limited_quantity(shop: Shop, limit: Limit, job: Job, chain: list[Row]) -> Any:
    """The job's end, the operation's start, or its longest wait apart from transport."""
    if limit.operation is None:
        return max(row.end for row in chain)
    row = chain[limit.operation - 1]
    if limit.kind == PIN:
        return row.start
    predecessors = [chain[before - 1] for before, after in job.arcs if after == limit.operation]
    return max(row.start - before.end - shop.transport_time(before.machine, row.machine) for before in predecessors)


def in_words(shop: Shop, limit: Limit) -> str:
    """Say what a limit demands, such as "WO-1 must end by 40"."""
    words = TimeWording(shop)
    subject = step_name(shop.labels, limit.job, limit.operation) if limit.operation else limit.job
    if limit.kind == DEADLINE:
        return f"{subject} must end by {words.date(limit.time or 0)}"
    if limit.kind == WAIT:
        return f"{subject} may wait for at most {words.length(limit.time)}" if limit.time else f"{subject} may not wait"
    if limit.time == (limit.earliest or 0):
        return f"{subject} is pinned to {words.date(limit.time or 0)}"
    dates = []
    if limit.earliest:
        dates.append(f"from {words.date(limit.earliest)}")
    if limit.time is not None:
        dates.append(f"by {words.date(limit.time)}")
    return f"{subject} must start {' and '.join(dates)}"


def as_record(shop: Shop, limit: Limit, **more: Any) -> dict[str, Any]:
    """Return a limit as a result's statistics hold it."""
    return {"rule": limit.kind, "job": limit.job, "operation": limit.operation, "text": in_words(shop, limit), **more}
