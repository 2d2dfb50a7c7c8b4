"""``replan``: keep what has started, and solve the rest."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from shopbound.checker import check
from shopbound.data.loading import load
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError, InvalidSchedule, Refusal
from shopbound.instance import with_objective
from shopbound.jobs import CHAIN, OPEN, Job
from shopbound.operation import Operation
from shopbound.result import Result
from shopbound.rules.checks import name_of
from shopbound.runners.execution import as_schedule
from shopbound.runners.solving import solve
from shopbound.schedule import Row, Schedule, end_of
from shopbound.shop import Shop
from shopbound.values.limits import whole

Plan = dict[tuple[str, int], Row]


def replan(
    instance: Any, schedule: Any, now: Any, method: Any = "auto", *, objective: Any = None, **options: Any
) -> Result:
    """Keep the operations that started before ``now``, start no other before then, and solve the rest.

    The shop may have gained jobs or breaks since ``schedule`` was made. ``now`` is a time, or a date if the shop has
    a ``start``. ``options`` are those of ``solve``. The bound holds for the plans that keep what has started, and
    ``statistics["moved"]`` lists each operation whose start or machine has changed.
    """
    shop = with_objective(load(instance), objective)
    if not isinstance(shop, Shop):
        raise Refusal(f"replan is for job shops and flexible job shops, not for a {shop.kind} instance")
    time = _time_of(shop, now)
    old: Plan = {}
    for row in as_schedule(schedule, shop):
        if old.setdefault((row.job, row.operation), row) is not row:
            raise InputError(f"the old plan has {name_of(row)} twice")
    started = {key: row for key, row in old.items() if row.start < time}
    with warnings.catch_warnings(action="ignore"):  # about rules that the parts made here leave idle
        if conflicts := list(_conflicts(shop, started, time)):
            more = f" (and {len(conflicts) - 1} more)" * (len(conflicts) > 1)
            since = f" ({shop.clock.text(time)})" if shop.clock else ""
            raise InputError(f"what has started by {time}{since} conflicts with the instance: {conflicts[0]}{more}")
        pinned = replace(shop, jobs=[_pinned(job, started, time) for job in shop.jobs])
    options.setdefault("warm_start", _first_plan(pinned, old) or "default")
    return _with_changes(solve(pinned, method, **options), old, len(started))


def _time_of(shop: Shop, now: Any) -> int:
    if isinstance(now, str | date):
        with TimeReader(ReadOptions(start=shop.start, unit=shop.unit)) as times:
            now = times.instant(now if isinstance(now, str) else now.isoformat(), "--now", None)
    return whole(now, "--now")


def _pinned(job: Job, started: Plan, now: int) -> Job:
    def pinned(number: int, operation: Operation) -> Operation:
        if row := started.get((job.name, number)):
            dates = {"earliest_start": row.start, "latest_start": row.start}
            return Operation({row.machine: operation[row.machine]}, **{**operation.details, **dates})
        return Operation(operation, **{**operation.details, "earliest_start": max(operation.earliest_start or 0, now)})

    return replace(job, operations=[pinned(*step) for step in enumerate(job.operations, 1)])


def _conflicts(shop: Shop, started: Plan, now: int) -> Iterator[str]:
    jobs = {job.name: job for job in shop.jobs}
    faults = []
    for (name, number), row in started.items():
        if name not in jobs or not 1 <= number <= len(jobs[name].operations):
            faults.append(f"{name_of(row)} is not in the instance. Keep its job, with the operations that have started")
        elif row.machine not in jobs[name].operations[number - 1]:
            faults.append(f"{name_of(row)} started on {row.machine}, which cannot run it")
    for job in shop.jobs:
        awaited = [((job.name, before), after) for before, after in job.arcs]
        awaited += [((other, last), n) for other in job.after for last in jobs[other].lasts for n in job.firsts]
        for (name, number), follower in awaited:
            if (job.name, follower) in started and (name, number) not in started:
                faults.append(f"{job.name} operation {follower} has started, but {name} operation {number} has not")
        for number, operation in enumerate(job.operations, 1):
            if (
                (job.name, number) not in started
                and operation.latest_start is not None
                and operation.latest_start < now
            ):
                faults.append(f"{job.name} operation {number} has not started, but had to by {operation.latest_start}")
    yield from faults or _broken_rules(shop, started)


def _broken_rules(shop: Shop, started: Plan) -> tuple[str, ...]:
    """The checker's word on a shop of what has started. In a graph, the rest stand in with no time and no rule."""
    jobs, rows = [], []
    for job in shop.jobs:
        own = {n: row for n in range(1, len(job.operations) + 1) if (row := started.get((job.name, n)))}
        if not own:
            continue
        first, numbers = min(own.values(), key=lambda row: row.start), range(1, max(own) + 1)
        operations = [job.operations[n - 1] if n in own else Operation({first.machine: 0}) for n in numbers]
        for number, operation in zip(numbers, operations, strict=True):
            machine, start = own.get(number, first)[2:4]
            rows.append(Row(job.name, number, machine, start, end_of(shop, machine, start, operation[machine])))
        order = job.order if job.order in (CHAIN, OPEN) else [arc for arc in job.arcs if arc[1] in own]
        jobs.append(replace(job, operations=operations, order=order))
    try:
        if jobs:
            check(replace(shop, jobs=jobs, objective="makespan", permutation=False), Schedule(rows))
    except InvalidSchedule as error:
        return error.violations
    return ()


def _first_plan(pinned: Shop, old: Plan) -> Schedule | None:
    """The old plan as it is, or else in its order with new times; None if neither keeps the rules."""
    from shopbound.flat.ruled import flatten_rules
    from shopbound.heuristics.shop.lists.repair import in_the_same_order

    for make in (lambda: Schedule(list(old.values())), lambda: in_the_same_order(flatten_rules(pinned), old)):
        with suppress(InvalidSchedule):
            check(pinned, plan := make())
            return plan
    return None


def _with_changes(result: Result, old: Plan, kept: int) -> Result:
    if result.schedule is None:
        return replace(result, notes=(*result.notes, f"{kept} operations have started, and are kept as they are"))
    new = {(row.job, row.operation): row for row in result.schedule}
    moved = [
        {"job": row.job, "operation": row.operation, "old_machine": was.machine, "old_start": int(was.start)}
        | {"machine": row.machine, "start": row.start}
        for key, row in new.items()
        if (was := old.get(key)) and was[2:4] != row[2:4]
    ]
    counts = {
        "had started": kept,
        "moved": len(moved),
        "are new": len(new.keys() - old),
        "are gone": len(old.keys() - new),
    }
    summary = ", ".join(f"{count} {what}" for what, count in counts.items() if count or what == "moved")
    notes = (*result.notes, f"of the operations, {summary}. The bound is for plans that keep what has started")
    warm_start = result.warm_start and result.warm_start._replace(source="the old plan")
    return replace(result, notes=notes, warm_start=warm_start, statistics={**result.statistics, "moved": moved})
