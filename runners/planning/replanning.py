"""``replan``: keep what has started, solve the rest, and change little."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction
from functools import partial
from math import floor
from typing import Any

from shopbound.checker import check
from shopbound.data.loading import load
from shopbound.data.readers.cells.kinds import cell_of
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.schedules.actuals import Actual
from shopbound.errors import InputError, Refusal
from shopbound.instance import with_objective
from shopbound.operation import changed
from shopbound.result import Result, TracePoint
from shopbound.runners.execution import Start, Watcher, execute
from shopbound.runners.planning.history import History, Key, Rows, as_it_happened, begun_earlier, shifted
from shopbound.runners.planning.impossible import followed_by, solve_or_say_why, what_is_left
from shopbound.runners.planning.limits import DEADLINE, PIN, Limit, as_far_as_missed, limits_of, misses, moved, varied
from shopbound.runners.planning.pinning import SetupsSoFar, conflicts, frozen, pinned
from shopbound.runners.planning.plans import stated_plan
from shopbound.runners.registry import find
from shopbound.runners.solving import prepare, run_with
from shopbound.runtime.clock import clock
from shopbound.runtime.settings import available_cores
from shopbound.schedule import Number, Schedule, exact
from shopbound.shop import Shop
from shopbound.values.labels import step_name
from shopbound.values.limits import whole

_SEARCH_SHARE = 0.7  # of the time. The rest is for fewer changes
_SECONDS_AN_OPERATION = 3e-4  # kept back, to compare the plans


def replan(
    instance: Any,
    schedule: Any,
    now: Any,
    method: Any = "auto",
    *,
    objective: Any = None,
    tolerance: float | str = 0,
    freeze: Any = 0,
    actuals: Any = None,
    soften: bool = False,
    **options: Any,
) -> Result:
    """Keep the operations that started before ``now``, start no other before then, and solve the rest.

    The shop may have gained or lost jobs, gained breaks or have a later start since ``schedule`` was made. The bound
    holds for all plans that keep what has started and what is frozen. ``statistics`` lists the operations that have
    ``changed`` their machine, crew or predecessor, those that have only ``shifted``, and all that have ``moved``.

    Parameters
    ----------
    now
        A time, or a date if the shop has a ``start``.
    tolerance
        The share of the best value to give up for fewer changes, such as 0.05 or "5%".
    freeze
        What the old plan starts within so long from now keeps its machine and its order. A length, such as "8h".
    actuals
        The (start, end) by (job, operation), either of which may be None; or a file with the columns ``actual start``
        and ``actual end``, which the old plan's own file may have too.
    options
        Those of ``solve``.
    """
    shop = with_objective(load(instance), objective)
    if not isinstance(shop, Shop):
        raise Refusal(f"replan is for job shops and flexible job shops, not for a {shop.kind} instance")
    share, watch = _share_of(tolerance), options.pop("watch", None)
    replanning = _Replanning(shop, schedule, _time_of(shop, now, "--now"), actuals, soften)
    replanning.freeze(_time_of(shop, freeze, "--freeze"))
    return replanning.solve(method, share, watch, options)


def _share_of(tolerance: Any) -> Fraction:
    match = re.fullmatch(
        r"\s*(\d{1,9}(?:[.,]\d{0,20})?|\.\d{1,20})\s*(%?)\s*",
        f"{tolerance:f}" if isinstance(tolerance, float) else str(tolerance),
    )
    share = match and Fraction(exact(match[1].replace(",", "."))) / (100 if match[2] else 1)
    if not match or share is None or (share >= 1 and not match[2]):
        raise InputError(f"--tolerance is a share such as 5% or 0.05, not {tolerance!r:.40}")
    return share


def _time_of(shop: Shop, given: Any, flag: str) -> int:
    if isinstance(given, str | date | timedelta):
        with TimeReader(ReadOptions(start=shop.start, unit=shop.unit)) as times:
            read = times.length if flag == "--freeze" else times.instant
            given = read(cell_of(given, True), flag, None)
    return whole(given, flag)


class _Replanning:
    """All times here count from ``lead`` before the instance's time 0, so that none is below 0."""

    def __init__(self, shop: Shop, schedule: Any, now: int, given: Any, soften: bool) -> None:
        stated, self.soften, self.notes = stated_plan(schedule, shop), soften, list[str]()
        self.began, counts = clock.now(), {job.name: len(job.operations) for job in shop.jobs}
        old: Rows = {}
        for row in stated.schedule:
            if 0 < row.operation <= counts.get(row.job, 0) and old.setdefault(row[:2], row) is not row:
                raise InputError(f"the old plan has {step_name(shop.labels, *row[:2])} twice")
        self.gone, actuals = len(stated.schedule) - len(old), stated.actuals | _actuals_in(given, shop, old)
        actuals = {key: actual for key, actual in actuals.items() if key in old}
        starts = [*(row.start for row in old.values()), *(one.start or 0 for one in actuals.values())]
        self.lead = lead = whole(max(0, -min(starts, default=0)), "a start in the old plan")
        self.old, self.now = {key: shifted(row, lead) for key, row in old.items()}, now + lead
        self.actuals = {key: one.later(lead) for key, one in actuals.items()}
        shop = begun_earlier(shop, lead)
        history = History(shop, self.old, self.actuals, self.now)
        facts = {key for key, row in history.past.items() if key in self.actuals or row.start < lead}
        is_off_plan = bool(facts or self.gone) or any(row != self.old[key] for key, row in history.past.items())
        self.ran, self.overruns = history.past, history.overruns
        self.happened, self.past = as_it_happened(shop, history.past, facts, self.now, is_off_plan)
        if faults := list(conflicts(self.happened, self.past, self.now, soften)):
            more = f" (and {len(faults) - 1} more)" * (len(faults) > 1)
            since = f" ({shop.clock.text(self.now)})" if shop.clock else ""
            raise InputError(f"what has started by {self.now}{since} conflicts with the instance: {faults[0]}{more}")
        opens = SetupsSoFar(self.happened, self.old, self.past, self.now) if shop.has_setups else None
        self.shop, self.frozen = pinned(self.happened, self.past, self.now, opens), 0
        if self.actuals:
            others = "not to have started" if history.is_complete else "to have gone as planned, unless held up"
            self.notes.append(f"{_operations_have(len(self.actuals))} actual times, and the others are taken {others}")
        if len(history.overruns) == 1:
            self.notes.append("1 has no actual end though it should, and is taken to end now")
        elif history.overruns:
            self.notes.append(
                f"{len(history.overruns)} have no actual end though they should, and are taken to end now"
            )

    def freeze(self, length: int) -> None:
        with clock.held():
            from shopbound.runners.planning.stability import retimed
        if keys := {
            key for key, row in self.old.items() if key not in self.past and row.start < self.now + length and length
        }:
            rows = self.old | self.past
            loose = moved(self.shop, dict.fromkeys(one for one in self._limits() if one.rule == DEADLINE))
            if not (plans := retimed(loose, rows, rows)):
                raise InputError("the old order cannot be kept under the shop's rules; give a shorter --freeze")
            kept = {row[:2]: row for row in min(plans, key=lambda plan: plan[0])[1] if row[:2] in keys}
            self.shop, self.frozen, self.past = frozen(self.shop, kept), len(kept), self.past | kept

    def _limits(self) -> list[Limit]:
        """Those that are still open. No pin gives up its earliest start, which may be now."""
        limits = (
            one
            for one in limits_of(self.happened)
            if one.rule != PIN or (one[1:3] not in self.past and one.time is not None)
        )
        return [one._replace(earliest=None) for one in limits]

    def solve(self, method: Any, tolerance: Fraction, watch: Watcher | None, options: dict[str, Any]) -> Result:
        with clock.held():
            from shopbound.runners.planning.stability import Steadiest, mended, retimed
        shop, rows = self.shop, self.old | {key: self.past[key] for key in self.ran}
        if options.pop("certificate", None):
            raise Refusal("certificates do not cover the pins of a replan")
        taken = shop if _takes(method, shop) else _without_dates_for_setups(shop)
        repairs = mended(shop, rows)
        first = min(repairs, key=lambda plan: plan[0], default=(0, "default"))[1]
        options["workers"] = options.get("workers") or available_cores()
        found, settings, start = prepare(
            taken, method, options.pop("parameters", None), options.pop("warm_start", first), **options
        )
        spent = clock.now() - self.began
        left = max(settings.time_limit - spent - _SECONDS_AN_OPERATION * len(rows), settings.time_limit / 2)
        settings, start = replace(settings, time_limit=left), start and Start("the old plan", start.origin)
        searching = replace(settings, time_limit=_SEARCH_SHARE * left)
        result = solve_or_say_why(partial(run_with, found), taken, self._limits(), searching, start, watch, self.soften)
        if result.schedule and result.softened:
            shop = as_far_as_missed(shop, misses(shop, result.schedule, self._limits()))
            repairs = mended(shop, rows)
        if result.schedule and taken is not self.shop:
            plans = retimed(shop, {row[:2]: row for row in result.schedule}, rows) + repairs
            result = _with_schedule(result, shop, min(plans, key=lambda plan: plan[0], default=(0, None))[1])
        if result.schedule is None or result.value is None:
            told = f"{_operations_have(len(self.ran))} started, and what has started is kept as it is"
            return replace(
                result,
                notes=(*result.notes, *self.notes, told),
                bound=None if result.bound is None else result.bound - self._offset(),
            )
        best, rest = result.value - self._offset(), what_is_left(settings, result, 0 if result.interrupted else 1)
        steadiest = Steadiest(shop, rows, result.schedule, int(result.value + floor(tolerance * abs(int(best)))), rest)
        steadied = execute(shop, result.method, rest, partial(steadiest.run, repairs), None, watch)
        result = _with_schedule(followed_by(result, steadied), shop, steadiest.schedule)
        result = replace(result, seconds=round(clock.now() - self.began, 4))
        return self._told(
            result, steadiest.changed, min(best, (result.value or 0) - self._offset()), steadiest.is_least
        )

    def _offset(self, objective: str | None = None) -> int:
        """What the earlier time 0 adds to a value."""
        terms = self.shop.terms if objective in (None, self.shop.objective) else {objective: 1}
        weights = sum(job.weight for job in self.shop.jobs)
        return self.lead * (terms.get("makespan", 0) + terms.get("total-completion", 0) * weights)

    def _told(self, result: Result, changed_keys: set[Key], best: Number, is_least: bool) -> Result:
        offset, lead = self._offset(), self.lead
        rows = {row[:2]: self.ran.get(row[:2], row) for row in result.schedule or ()}
        lists: dict[str, list[dict[str, Any]]] = {"moved": [], "changed": [], "shifted": [], "new": []}
        for key, row in rows.items():
            was = self.old.get(key)
            move = {"job": row.job, "operation": row.operation, "machine": row.machine, "start": row.start - lead}
            move |= {"old_machine": was.machine, "old_start": int(was.start) - lead} if was else {}
            has_moved, has_changed = (
                was and was[2:4] != row[2:4] and key not in self.ran,
                key in changed_keys and key not in self.ran,
            )
            for kind, holds in zip(
                lists, (has_moved, has_changed, has_moved and not has_changed, not was), strict=True
            ):
                lists[kind] += [move] * bool(holds)
        counts = {
            "had started": len(self.ran),
            "are frozen": self.frozen,
            "changed": len(lists["changed"]),
            "only shifted": len(lists["shifted"]),
            "are new": len(lists["new"]),
            "are gone": self.gone,
        }
        summary = ", ".join(
            f"{count} {what.replace('are ', 'is ') if count == 1 else what}"
            for what, count in counts.items()
            if count or what == "changed"
        )
        notes = [
            *self.notes,
            f"of the operations, {summary}" + ". No fewer can change" * (is_least and bool(lists["changed"])),
        ]
        value, frozen_too = (
            (result.value or 0) - offset,
            " and the frozen operations, at these times" * bool(self.frozen),
        )
        if value > best:
            notes.append(
                f"the best plan found has the value {best}; the tolerance gave up {value - best} for fewer changes"
            )
        notes.append(f"the bound is for all plans that keep what has started{frozen_too}, with any number of changes")
        actuals = [
            {"job": key[0], "operation": key[1], "has_ended": self.actuals[key].end is not None}
            for key in self.actuals
            if key in self.ran
        ]
        statistics = {**result.statistics, **lists, "best_value": best, "now": self.now - lead} | (
            {"actuals": actuals} if actuals else {}
        )

        def less(number: Number | None) -> Number | None:
            return None if number is None else number - offset

        return replace(
            result,
            value=value,
            bound=less(result.bound),
            schedule=Schedule([shifted(row, -lead) for row in rows.values()]),
            objectives={name: number - self._offset(name) for name, number in result.objectives.items()},
            trace=tuple(TracePoint(point.seconds, less(point.value), less(point.bound)) for point in result.trace),
            warm_start=result.warm_start and result.warm_start._replace(value=result.warm_start.value - offset),
            notes=(*result.notes, *notes),
            statistics=statistics,
            provenance={
                **result.provenance,
                **({"start": self.shop.clock.moment(lead).isoformat()} if self.shop.clock else {}),
            },
        )


def _operations_have(count: int) -> str:
    return "1 operation has" if count == 1 else f"{count} operations have"


def _actuals_in(given: Any, shop: Shop, old: Rows) -> dict[Key, Actual]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        if not (found := stated_plan(given, shop).actuals):
            raise InputError("no actual times were found; the columns are 'actual start' and 'actual end'", str(given))
        return found
    for key in given.keys() - old:
        raise InputError(f"the actuals have {key!r:.60}, which is no (job, operation) of the old plan")

    def actual(times: Any) -> Actual:
        start, end = (None if at is None else _time_of(shop, at, "an actual time") for at in times)
        if start is not None and end is not None and end < start:
            raise InputError(f"an actual end ({end}) is before its start ({start})")
        return Actual(start, end, (start, end) != (None, None))

    return {key: actual(times) for key, times in given.items()}


def _takes(method: Any, shop: Shop) -> bool:
    try:
        return bool(find(method, shop))
    except Refusal:
        return False


def _without_dates_for_setups(shop: Shop) -> Shop:
    """For a method that does not take them. Its bound still holds, and its schedule is timed anew."""
    jobs = [replace(job, operations=[changed(one, earliest_setup=0) for one in job.operations]) for job in shop.jobs]
    return varied(shop, jobs=jobs)


def _with_schedule(result: Result, shop: Shop, schedule: Schedule | None) -> Result:
    values = check(shop, schedule) if schedule else {}
    return replace(result, schedule=schedule, value=values.get(shop.objective), objectives=values)
