"""What has happened by now, and the shop in which that is a part of every schedule."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from operator import contains
from typing import Any

from shopbound.constraints.crews import choices_in, crew_of
from shopbound.data.readers.schedules.actuals import Actual
from shopbound.errors import InputError
from shopbound.jobs import Job
from shopbound.operation import Operation, changed
from shopbound.runners.planning.limits import varied
from shopbound.schedule import Number, Row, end_of
from shopbound.shop import Shop
from shopbound.values.labels import step_name
from shopbound.values.limits import MAX_QUANTITY

Key = tuple[str, int]
Rows = dict[Key, Row]
_MOST_REPEATS = 5000  # of a break before time 0


def begun_earlier(shop: Shop, lead: int) -> Shop:
    """The same shop with its time 0 so much earlier."""

    def later(time: Any) -> Any:
        return (
            None if time is None else {k: v + lead for k, v in time.items()} if isinstance(time, dict) else time + lead
        )

    def operation(one: Operation) -> Operation:
        dates = (key for key in ("earliest_start", "latest_start", "earliest_setup") if key in one.details)
        return changed(one, **{key: later(one.details[key]) for key in dates})

    def breaks(stated: Any) -> Iterator[Any]:
        for one in stated:
            yield replace(one, start=one.start + lead, end=one.end + lead)
            for back in (
                range(1, min((one.end + lead - 1) // one.every + 1, _MOST_REPEATS))
                if one.every and one.start < one.every
                else ()
            ):
                start, end = max(one.start + lead - back * one.every, 0), min(one.end - back * one.every, 0) + lead
                yield from [replace(one, start=start, end=end, every=None)] if start < end else []

    if not lead:
        return shop
    jobs = [
        replace(
            job,
            operations=list(map(operation, job.operations)),
            **{key: later(getattr(job, key)) for key in ("release", "due", "deadline")},
        )
        for job in shop.jobs
    ]
    start = shop.clock and shop.clock.moment(-lead)
    return varied(
        shop,
        jobs=jobs,
        breaks=list(breaks(shop.breaks)),
        resource_breaks=list(breaks(shop.resource_breaks)),
        start=start,
    )


def shifted(row: Row, by: int) -> Row:
    return row._replace(start=row.start + by, end=row.end + by) if by else row


class History:
    """The old plan, run up to now. An operation with no actual times goes as planned, unless it is held up.

    ``is_complete`` if most of those that were to start have actual times: the others are then taken not to have begun.
    """

    def __init__(self, shop: Shop, old: Rows, actuals: Mapping[Key, Actual], now: int) -> None:
        self.shop, self.old, self.actuals, self.now = shop, old, actuals, now
        self.jobs = {job.name: job for job in shop.jobs}
        due = [key for key, row in old.items() if row.start < now]
        self.is_complete = 2 * sum(key in actuals and actuals[key].start is not None for key in due) > len(due)
        self.past: Rows = {}
        self.overruns: list[Key] = []  # they should have ended, and are taken to end now
        self._on_machine: dict[str, list[Row]] = defaultdict(list)
        self._is_held_up: set[str] = set()  # machines whose next operation has not started
        self._is_late = False
        self._followed = self._with_started_followers()
        for key in sorted(old, key=lambda key: (self._first_guess(key), old[key].end, key[1])):
            self._take(key)

    def _first_guess(self, key: Key) -> Number:
        actual = self.actuals.get(key)
        return self.old[key].start if actual is None or actual.start is None else actual.start

    def _with_started_followers(self) -> set[Key]:
        begun = {key: self._first_guess(key) for key, actual in self.actuals.items() if actual.has_started}
        last: dict[str, Number] = {}
        for key, start in begun.items():
            for owner in (f"job {key[0]}", f"machine {self.old[key].machine}"):
                last[owner] = max(start, last.get(owner, start))
        return {
            key
            for key, start in begun.items()
            if start < max(last[f"job {key[0]}"], last[f"machine {self.old[key].machine}"])
        }

    def _take(self, key: Key) -> None:
        row, actual, shop = self.old[key], self.actuals.get(key), self.shop
        operation = self.jobs[key[0]].operations[key[1] - 1]
        if actual is None:
            start = None if row.start >= self.now or self.is_complete else self._start_of(row, operation)
        else:
            start = None if not actual.has_started else actual.start
            if actual.has_started and start is None:
                start = min(self._start_of(row, operation) or row.start, actual.end or 0, self.now)
        if start is not None and actual and start > self.now:
            raise InputError(f"the actual start of {step_name(shop.labels, *key)} is after --now")
        if start is None or (start >= self.now and not actual):
            self._is_held_up |= {row.machine} if operation.get(row.machine) else set()
            return
        end = end_of(shop, operation, row.machine, start, row.resources)
        if actual and actual.end is not None:
            end = actual.end
        elif actual and self.is_complete and end < self.now and key not in self._followed and self._has_ends:
            end = self.now
            self.overruns.append(key)
        self._is_late |= end > row.end
        self.past[key] = row._replace(start=start, end=end)
        self._on_machine[row.machine] += [self.past[key]] * (end > start)

    @cached_property
    def _has_ends(self) -> bool:
        return any(actual.end is not None for actual in self.actuals.values())

    def _start_of(self, row: Row, operation: Operation) -> Any:
        """None if it waits for something that has not started."""
        shop, job, start = self.shop, self.jobs[row.job], row.start
        awaited = [(row.job, one) for one, other in job.arcs if other == row.operation]
        awaited += [(name, last) for name in job.after for last in self.jobs[name].lasts]
        for key in (key for key in awaited if key in self.old and self.old[key].start <= row.start):
            if key not in self.past and (self.old[key].end <= row.start or self.old[key].start < row.start):
                return None
            if (late := self.past[key].end - self.old[key].end if key in self.past else 0) > 0:
                lag = shop.transport_time(self.past[key].machine, row.machine) + operation.min_wait
                start = max(start, min(self.past[key].end + lag * (key[0] == row.job), row.start + late))
        time, before = operation.get(row.machine, 0), self._on_machine[row.machine][-1:]
        if not time:
            return start
        if row.machine in self._is_held_up:
            return None
        if before and (late := before[0].end - self.old[before[0][:2]].end) > 0:
            owner = self.jobs[before[0].job]
            setup = shop.setup_time(
                row.machine, owner.family_of(owner.operations[before[0].operation - 1]), job, operation
            )
            start = max(start, shop.setup_end(row.machine, before[0].end, setup))
        held = crew_of(operation.needs, row.resources).held
        start = self._when_free(held, start) if self._is_late else start
        if (calendar := shop.calendar_for(row.machine, held)) and (
            start > row.start or calendar.next_break(start)[0] <= start
        ):
            start = calendar.fit(start, time, shop.resumable)[0]
        return start

    def _when_free(self, held: Mapping[str, int], start: Number) -> Number:
        running = sorted(
            (rows[-1] for rows in self._on_machine.values() if rows), key=lambda row: row.end, reverse=True
        )
        for name, amount in held.items():
            for row in running:
                amount += crew_of(self.jobs[row.job].operations[row.operation - 1].needs, row.resources).held.get(
                    name, 0
                )
                if amount > self.shop.resources[name]:
                    start = max(start, row.end)
                    break
        return start


def as_it_happened(shop: Shop, past: Rows, facts: Collection[Key], now: Number, is_lenient: bool) -> tuple[Shop, Rows]:
    """The rules bend where the ``facts`` broke them, and if ``is_lenient`` also setups and waits for all of the past.

    Returns the rows as that shop has them, too: a finished fact holds no resources.
    """
    jobs = {job.name: job for job in shop.jobs}
    operations = {key: jobs[key[0]].operations[key[1] - 1] for key in past}
    past = dict(past)
    for key, row in past.items():
        choices = choices_in(operations[key].needs)
        is_stated = len(row.resources) == len(choices) and all(map(contains, choices.values(), row.resources))
        if key in facts and row.end <= now:
            operations[key], past[key] = changed(operations[key], needs=None), row.with_resources(())
        elif not is_stated:
            operations[key], past[key] = (
                changed(operations[key], needs=crew_of(operations[key].needs).held),
                row.with_resources(()),
            )
    shop = _without_broken_breaks(shop, {key: (past[key], operations[key]) for key in facts}, now)
    latest: dict[str, Row] = {}
    for key, row in sorted(past.items(), key=lambda item: item[1].start):
        operation, job = operations[key], jobs[key[0]]
        if facts:
            calendar = (
                shop.calendar_for(row.machine, crew_of(operation.needs, row.resources).held) if shop.resumable else None
            )
            time = sum(b - a for a, b in calendar.work_within(row.start, row.end)) if calendar else row.end - row.start
            operation = changed(operation, {row.machine: time})  # type: ignore[dict-item]
        if is_lenient:
            operation = changed(
                operation, earliest_start=None, latest_start=None, min_wait=0, max_wait=None, earliest_setup=0
            )
        if is_lenient and row.end > row.start and shop.has_setups:
            before = latest.get(row.machine)
            family = before and jobs[before.job].family_of(operations[before[:2]])
            operation = _with_the_setup_made(shop, job, operation, row, family, before.end if before else 0)
            latest[row.machine] = row
        operations[key] = operation
    names = {key[0] for key in past}
    return varied(
        shop, jobs=[_job_of(shop, job, operations, past, facts, now) if job.name in names else job for job in shop.jobs]
    ), past


def _with_the_setup_made(shop: Shop, job: Job, operation: Operation, row: Row, family: Any, free: Number) -> Operation:
    if (
        shop.setup_end(row.machine, free, shop.setup_time(row.machine, family, job, operation)) <= row.start
        or free > row.start
    ):
        return operation
    calendar = shop.calendars.get(row.machine) if shop.setups_in_working_time else None
    had = sum(b - a for a, b in calendar.work_within(free, row.start)) if calendar else row.start - free
    return changed(operation, setup=had - shop.setup_time(row.machine, family, job, changed(operation, setup=0)))


def _job_of(
    shop: Shop, job: Job, operations: Mapping[Key, Operation], past: Rows, facts: Collection[Key], now: Number
) -> Job:
    keys = [(job.name, number) for number in range(1, len(job.operations) + 1)]
    steps = [operations.get(key, one) for key, one in zip(keys, job.operations, strict=True)]
    for one, other in job.arcs:
        before, row = past.get(keys[one - 1]), past.get(keys[other - 1])
        if (
            before
            and row
            and keys[other - 1] in facts
            and row.start < before.end + shop.transport_time(before.machine, row.machine)
        ):
            steps[one - 1] = changed(steps[one - 1], overlap=(1, MAX_QUANTITY))  # pieces went ahead
    release = min([job.release, *(past[key].start for key in keys if key in facts)])
    is_done = all(key in past and past[key].end <= now for key in keys)
    return replace(job, operations=steps, release=release, deadline=None if is_done else job.deadline)  # type: ignore[arg-type]


def _without_broken_breaks(shop: Shop, facts: Mapping[Key, tuple[Row, Operation]], now: Number) -> Shop:
    """Where work ran in a break, that machine and all resources are taken to have had none until then."""
    cuts: dict[str, Any] = {}
    for row, operation in facts.values():
        calendar = shop.calendar_for(row.machine, crew_of(operation.needs, row.resources).held)
        until = row.end if shop.resumable else min(row.end, max(now, row.start))
        spans = list(calendar.breaks_within(row.start, until)) if calendar else []
        if broken := [end for start, end in spans if not shop.resumable or start == row.start or end == row.end]:
            cuts[row.machine] = max(*broken, cuts.get(row.machine, 0))

    def from_then(one: Any, cut: int, **where: Any) -> Iterator[Any]:
        shift = max((cut - one.end) // one.every + 1, 0) * one.every if one.every else 0
        start, end = one.start + shift, one.end + shift
        if start < cut < end:
            yield replace(one, start=cut, end=end, every=None, **where)
        if start >= cut or one.every:
            step = (one.every or 0) * (start < cut)
            yield replace(one, start=start + step, end=end + step, **where)

    if not cuts:
        return shop
    breaks = []
    for one in shop.breaks:
        machines = one.machines or shop.machines
        breaks += [part for name in machines if name in cuts for part in from_then(one, cuts[name], machines=[name])]
        breaks += [replace(one, machines=others)] if (others := [name for name in machines if name not in cuts]) else []
    away = [part for one in shop.resource_breaks for part in from_then(one, max(cuts.values()))]
    return varied(shop, breaks=breaks, resource_breaks=away)
