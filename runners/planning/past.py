"""The shop in which the past is feasible, however it went.

What really happened may lie before the shop's time 0, take longer than stated, or break a constraint. The checker and
the solvers know nothing of that, so the shop is changed to fit: its time 0 moves back, and its constraints give way
just where the facts broke them. A fact is an operation that is known to have run as its row says.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from shopbound.constraints.breaks import Calendar
from shopbound.constraints.crews import choices_in, crew_of
from shopbound.jobs import Job
from shopbound.operation import Operation, changed
from shopbound.runners.planning.limits import changed_shop
from shopbound.schedule import Number, Row
from shopbound.shop import Shop
from shopbound.values.limits import MAX_QUANTITY

Key = tuple[str, int]  # a job's name, and the number of one of its operations
RowsByKey = dict[Key, Row]

# A repeating break is continued at most so many times into the time before the old time 0.
_MOST_REPEATS = 5000
# An overlap that lets the next operation start almost at once: a transfer batch of one piece, of a huge lot.
_ANY_OVERLAP = (1, MAX_QUANTITY)


def keys_of(shop: Shop) -> list[Key]:
    """List the keys of all operations, job by job."""
    return [(job.name, number) for job in shop.jobs for number in range(1, len(job.operations) + 1)]


def shifted(row: Row, by: int) -> Row:
    """Return the row so much later."""
    return row._replace(start=row.start + by, end=row.end + by) if by else row


def begun_earlier(shop: Shop, lead: int) -> Shop:
    """Return the same shop with its time 0 earlier by ``lead``, so that all its times are greater by that much."""
    if not lead:
        return shop
    return changed_shop(
        shop,
        jobs=[_later_job(job, lead) for job in shop.jobs],
        breaks=[part for pause in shop.breaks for part in _later_break(pause, lead)],
        resource_breaks=[part for pause in shop.resource_breaks for part in _later_break(pause, lead)],
        start=shop.clock.moment(-lead) if shop.clock else None,
    )


def _later(time: Any, lead: int) -> Any:
    """``time`` may be absent, or a time for each machine."""
    if time is None:
        return None
    if isinstance(time, dict):
        return {machine: each + lead for machine, each in time.items()}
    return time + lead


def _later_job(job: Job, lead: int) -> Job:
    operations = []
    for operation in job.operations:
        dates = [key for key in ("earliest_start", "latest_start", "earliest_setup") if key in operation.details]
        operations.append(changed(operation, **{key: _later(operation.details[key], lead) for key in dates}))
    return replace(
        job,
        operations=operations,
        release=job.release + lead,
        due=_later(job.due, lead),
        deadline=_later(job.deadline, lead),
    )


def _later_break(pause: Any, lead: int) -> Iterator[Any]:
    """The break itself and, if it repeats from the very first period, its occurrences before the old time 0."""
    yield replace(pause, start=pause.start + lead, end=pause.end + lead)
    if not pause.every or pause.start >= pause.every:
        return
    periods = (pause.end + lead - 1) // pause.every
    for back in range(1, min(periods + 1, _MOST_REPEATS)):
        start = max(pause.start + lead - back * pause.every, 0)
        end = min(pause.end - back * pause.every, 0) + lead
        if start < end:
            yield replace(pause, start=start, end=end, every=None)


def as_it_happened(
    shop: Shop, past: RowsByKey, facts: Collection[Key], now: Number, *, is_lenient: bool
) -> tuple[Shop, RowsByKey]:
    """Return the shop whose constraints give way where the ``facts`` broke them, and the past as that shop has it.

    If ``is_lenient``, the setups, pins and waits of all of the past give way too. A fact that has ended holds no
    resources, either in the shop or in its row.
    """
    jobs = {job.name: job for job in shop.jobs}
    past = dict(past)
    operations = {}
    for key, row in past.items():
        operation = jobs[row.job].operations[row.operation - 1]
        operations[key], past[key] = _with_settled_crew(operation, row, is_over=key in facts and row.end <= now)
    shop = _without_broken_breaks(shop, [(past[key], operations[key]) for key in facts], now)
    last_on_machine: dict[str, Row] = {}
    for key, row in sorted(past.items(), key=lambda item: item[1].start):
        operation = operations[key]
        if facts:
            operation = _with_its_real_time(shop, operation, row)
        if is_lenient:
            operation = changed(
                operation, earliest_start=None, latest_start=None, min_wait=0, max_wait=None, earliest_setup=0
            )
        if is_lenient and row.end > row.start and shop.has_setups:
            before = last_on_machine.get(row.machine)
            family = jobs[before.job].family_of(operations[before[:2]]) if before else None
            operation = _with_the_setup_made(shop, jobs[row.job], operation, row, family, before.end if before else 0)
            last_on_machine[row.machine] = row
        operations[key] = operation
    for name in {row.job for row in past.values()}:
        jobs[name] = _job_as_it_ran(shop, jobs[name], operations, past, facts, now)
    return changed_shop(shop, jobs=list(jobs.values())), past


def _with_settled_crew(operation: Operation, row: Row, *, is_over: bool) -> tuple[Operation, Row]:
    """If the row does not say which resources were chosen, the operation takes its first crew."""
    if is_over:
        return changed(operation, needs=None), row.with_resources(())
    choices = choices_in(operation.needs).values()
    is_stated = len(row.resources) == len(choices) and all(
        name in allowed for name, allowed in zip(row.resources, choices, strict=True)
    )
    if is_stated:
        return operation, row
    return changed(operation, needs=crew_of(operation.needs).held), row.with_resources(())


def _calendar_of(shop: Shop, operation: Operation, row: Row) -> Calendar | None:
    return shop.calendar_for(row.machine, crew_of(operation.needs, row.resources).held)


def _working_time(calendar: Calendar | None, start: Number, end: Number) -> Any:
    if not calendar:
        return end - start
    return sum(last - first for first, last in calendar.work_within(start, end))


def _with_its_real_time(shop: Shop, operation: Operation, row: Row) -> Operation:
    calendar = _calendar_of(shop, operation, row) if shop.resumable else None
    return changed(operation, {row.machine: _working_time(calendar, row.start, row.end)})


def _with_the_setup_made(
    shop: Shop, job: Job, operation: Operation, row: Row, previous_family: str | None, free_from: Number
) -> Operation:
    """Shorten the operation's own setup, even to below 0, so that its whole setup fits into the time that it had."""
    setup = shop.setup_time(row.machine, previous_family, job, operation)
    if shop.setup_end(row.machine, free_from, setup) <= row.start or free_from > row.start:
        return operation
    calendar = shop.calendars.get(row.machine) if shop.setups_in_working_time else None
    changeover = shop.setup_time(row.machine, previous_family, job, changed(operation, setup=0))
    return changed(operation, setup=_working_time(calendar, free_from, row.start) - changeover)


def _job_as_it_ran(
    shop: Shop, job: Job, operations: Mapping[Key, Operation], past: RowsByKey, facts: Collection[Key], now: Number
) -> Job:
    """The job with its past operations, overlaps where one began too soon, and no deadline once it is done."""
    keys = [(job.name, number) for number in range(1, len(job.operations) + 1)]
    steps = [operations.get(key, operation) for key, operation in zip(keys, job.operations, strict=True)]
    for first, second in job.arcs:
        before = past.get((job.name, first))
        row = past.get((job.name, second))
        if not (before and row and (job.name, second) in facts):
            continue
        if row.start < before.end + shop.transport_time(before.machine, row.machine):
            steps[first - 1] = changed(steps[first - 1], overlap=_ANY_OVERLAP)
    release: Any = min([job.release, *(past[key].start for key in keys if key in facts)])
    is_done = all(key in past and past[key].end <= now for key in keys)
    return replace(job, operations=steps, release=release, deadline=None if is_done else job.deadline)


def _without_broken_breaks(shop: Shop, facts: list[tuple[Row, Operation]], now: Number) -> Shop:
    """Where work ran in a break, that machine and all resources are taken to have had none until then."""
    cuts = _last_broken_breaks(shop, facts, now)
    if not cuts:
        return shop
    breaks = []
    for pause in shop.breaks:
        machines = pause.machines or shop.machines
        for machine in machines:
            if machine in cuts:
                breaks += _break_from(replace(pause, machines=[machine]), cuts[machine])
        untouched = [machine for machine in machines if machine not in cuts]
        if untouched:
            breaks.append(replace(pause, machines=untouched))
    absences = [part for pause in shop.resource_breaks for part in _break_from(pause, max(cuts.values()))]
    return changed_shop(shop, breaks=breaks, resource_breaks=absences)


def _last_broken_breaks(shop: Shop, facts: list[tuple[Row, Operation]], now: Number) -> dict[str, Any]:
    """By machine, until when work ran in its breaks. Resumable work may span one, but not begin or end in it."""
    cuts: dict[str, Any] = {}
    for row, operation in facts:
        calendar = _calendar_of(shop, operation, row)
        if not calendar:
            continue
        until = row.end if shop.resumable else min(row.end, max(now, row.start))
        for start, end in calendar.breaks_within(row.start, until):
            if not shop.resumable or start == row.start or end == row.end:
                cuts[row.machine] = max(end, cuts.get(row.machine, 0))
    return cuts


def _break_from(pause: Any, cut: int) -> list[Any]:
    """What is left of a break from ``cut`` on: the rest of an occurrence that is under way, and the later ones."""
    start = pause.start
    end = pause.end
    if pause.every:
        periods_over = max((cut - end) // pause.every + 1, 0)
        start += periods_over * pause.every
        end += periods_over * pause.every
    if start >= cut:
        return [replace(pause, start=start, end=end)]
    parts = []
    if cut < end:
        parts.append(replace(pause, start=cut, end=end, every=None))
    if pause.every:
        parts.append(replace(pause, start=start + pause.every, end=end + pause.every))
    return parts
