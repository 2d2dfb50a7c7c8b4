"""The rules that can leave a shop with no schedule: deadlines, pins and maximum waits."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from shopbound.constraints.placed import Placed
from shopbound.jobs import Job
from shopbound.operation import Operation, changed
from shopbound.runners.wording import Words
from shopbound.schedule import Schedule
from shopbound.shop import Shop
from shopbound.values.labels import step_name

DEADLINE, PIN, WAIT = "deadline", "pin", "wait"


class Limit(NamedTuple):
    """``time`` is the deadline, the latest start or the longest wait. A pin may also be an earliest start alone."""

    rule: str
    job: str
    operation: int | None
    time: int | None
    earliest: int | None = None


def varied(shop: Shop, **changes: Any) -> Shop:
    """Without warnings about the rules that the changes leave idle."""
    with warnings.catch_warnings(action="ignore"):
        return replace(shop, **changes)


def limits_of(shop: Shop) -> list[Limit]:
    def of_job(job: Job) -> Iterator[Limit]:
        yield from [Limit(DEADLINE, job.name, None, job.deadline)] * (job.deadline is not None)
        firsts = job.firsts if {"waits", "no-wait"} & set(shop.constraints) else None
        for number, one in enumerate(job.operations, 1):
            if one.earliest_start or one.latest_start is not None:
                yield Limit(PIN, job.name, number, one.latest_start, one.earliest_start)
            if firsts and number not in firsts and (shop.no_wait or one.max_wait is not None):
                yield Limit(WAIT, job.name, number, 0 if shop.no_wait else one.max_wait)

    return [limit for job in shop.jobs for limit in of_job(job)]


def moved(shop: Shop, times: Mapping[Limit, int | None], with_earliest: bool = False) -> Shop:
    """With these limits at other times, or dropped. ``with_earliest`` also drops a pin's earliest start."""
    stated = {limit[:3]: (limit, time) for limit, time in times.items()}
    keeps_no_wait = shop.no_wait and not any(limit.rule == WAIT for limit in times)
    names = {limit.job for limit in times}

    def operation(job: Job, number: int, one: Operation) -> Operation:
        details: dict[str, Any] = {}
        if shop.no_wait and not keeps_no_wait and number not in job.firsts:
            details["max_wait"] = 0
        if found := stated.get((WAIT, job.name, number)):
            details["max_wait"] = found[1]
        if found := stated.get((PIN, job.name, number)):
            details |= {"latest_start": found[1]} | (
                {"earliest_start": None} if with_earliest and found[0].earliest else {}
            )
        return changed(one, **details) if details else one

    def job_with(job: Job) -> Job:
        operations = [operation(job, *step) for step in enumerate(job.operations, 1)]
        return replace(
            job, operations=operations, deadline=stated.get((DEADLINE, job.name, None), (None, job.deadline))[1]
        )

    jobs = [job_with(job) if job.name in names or shop.no_wait else job for job in shop.jobs]
    return varied(shop, jobs=jobs, no_wait=keeps_no_wait) if times else shop


def misses(shop: Shop, schedule: Schedule, limits: Collection[Limit]) -> dict[Limit, int]:
    """By how much, for those that a complete schedule misses."""
    chains = (
        {job.name: (job, chain) for job, chain in zip(shop.jobs, Placed.of(shop, schedule).chains, strict=True)}
        if limits
        else {}
    )

    def reached(limit: Limit) -> Any:
        job, chain = chains[limit.job]
        if limit.operation is None:
            return max(row.end for row in chain)
        row = chain[limit.operation - 1]
        before = (chain[one - 1] for one, other in job.arcs if other == limit.operation)
        return (
            row.start
            if limit.rule == PIN
            else max(row.start - one.end - shop.transport_time(one.machine, row.machine) for one in before)
        )

    found = {limit: reached(limit) - limit.time for limit in limits if limit.time is not None}
    return {limit: by for limit, by in found.items() if by > 0}


def as_far_as_missed(shop: Shop, missed: Mapping[Limit, int]) -> Shop:
    return moved(shop, {limit: (limit.time or 0) + by for limit, by in missed.items()})


def in_words(shop: Shop, limit: Limit) -> str:
    words, who = Words(shop), step_name(shop.labels, limit.job, limit.operation) if limit.operation else limit.job
    if limit.rule == DEADLINE:
        return f"{who} must end by {words.date(limit.time or 0)}"
    if limit.rule == WAIT:
        return f"{who} may wait for at most {words.length(limit.time)}" if limit.time else f"{who} may not wait"
    if limit.time == (limit.earliest or 0):
        return f"{who} is pinned to {words.date(limit.time or 0)}"
    dates = [
        f"{phrase} {words.date(time)}"
        for phrase, time in (("from", limit.earliest or None), ("by", limit.time))
        if time is not None
    ]
    return f"{who} must start {' and '.join(dates)}"


def as_record(shop: Shop, limit: Limit, **more: Any) -> dict[str, Any]:
    return {"rule": limit.rule, "job": limit.job, "operation": limit.operation, "text": in_words(shop, limit), **more}
