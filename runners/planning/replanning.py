"""``replan``: reactive rescheduling, which keeps what has started, solves the rest, and changes little.

``situation.py`` pins the past. A method then finds the best value that it can, from the repaired old plan as its warm
start. Last, ``stability.py`` looks for the fewest changes among the schedules within the tolerance of that value.
"""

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
from shopbound.data.readers.cells.contents import cell_of
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.schedules.actuals import Actual
from shopbound.errors import InputError, Refusal
from shopbound.instance import with_objective
from shopbound.operation import changed
from shopbound.result import Result
from shopbound.runners.execution import Watcher, execute
from shopbound.runners.planning.impossible import followed_by, solve_or_say_why, with_time_left
from shopbound.runners.planning.limits import changed_shop, misses, relaxed_by
from shopbound.runners.planning.past import Key, RowsByKey, keys_of
from shopbound.runners.planning.plans import StatedPlan, stated_plan
from shopbound.runners.planning.replan_result import result_with_changes, result_without_schedule
from shopbound.runners.planning.situation import ReplanSituation
from shopbound.runners.planning.stability import StabilitySearch, best_of, repaired, retimed
from shopbound.runners.registry import find
from shopbound.runners.solving import prepare, run_with
from shopbound.runners.warm_starts import Start
from shopbound.runtime.clock import clock
from shopbound.runtime.settings import Settings, available_cores
from shopbound.schedule import Schedule, exact
from shopbound.shop import Shop
from shopbound.values.labels import step_name
from shopbound.values.limits import whole

# The share of the time for the best value. The rest is for fewer changes.
_SEARCH_SHARE = 0.7
# The time that is kept back for each operation, to compare the old plan with the new.
_SECONDS_AN_OPERATION = 3e-4
# A number with a decimal point or comma, and perhaps a per cent sign.
_SHARE = re.compile(r"\s*(\d{1,9}(?:[.,]\d{0,20})?|\.\d{1,20})\s*(%?)\s*")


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
    share = _share_of(tolerance)
    now = _time_of(shop, now, "--now")
    stated = stated_plan(schedule, shop)
    began = clock.now()
    situation = _situation_of(shop, stated, now, actuals, may_soften=soften)
    situation.freeze(_time_of(shop, freeze, "--freeze", is_length=True))
    if options.pop("certificate", None):
        raise Refusal("certificates do not cover the pins of a replan")
    watch = options.pop("watch", None)
    return _Replanning(situation, began, watch, soften=soften).solve(method, share, options)


class _Replanning:
    """The two searches of a replan. Their time limit counts from ``began``."""

    def __init__(self, situation: ReplanSituation, began: float, watch: Watcher | None, *, soften: bool) -> None:
        self.situation = situation
        self.began = began
        self.watch = watch
        self.soften = soften
        self.shop = situation.shop  # with its limits relaxed, once the result is a softened one
        self.old = situation.old | {key: situation.fixed[key] for key in situation.started}
        self.repairs = repaired(self.shop, self.old)

    def solve(self, method: Any, tolerance: Fraction, options: dict[str, Any]) -> Result:
        """Find the best value, and then the fewest changes within ``tolerance`` of it."""
        result, settings = self._find_best_value(method, options)
        if result.schedule is None or result.value is None:
            return result_without_schedule(result, self.situation)
        offset = self.situation.offset()
        best_value = result.value - offset
        upper = int(result.value + floor(tolerance * abs(int(best_value))))
        rest = with_time_left(settings, result, share=0 if result.interrupted else 1)
        search = StabilitySearch(self.shop, self.old, result.schedule, upper, rest)
        steadied = execute(self.shop, result.method, rest, partial(search.run, self.repairs), None, self.watch)
        result = _with_schedule(followed_by(result, steadied), self.shop, search.schedule)
        result = replace(result, seconds=round(clock.now() - self.began, 4))
        best_value = min(best_value, (result.value or 0) - offset)
        return result_with_changes(result, self.situation, search.changed, best_value, is_least=search.is_least)

    def _find_best_value(self, method: Any, options: dict[str, Any]) -> tuple[Result, Settings]:
        """Run the method. The settings that are returned hold the time limit for both searches."""
        is_taken = _takes(method, self.shop)
        solved_shop = self.shop if is_taken else _without_earliest_setups(self.shop)
        options["workers"] = options.get("workers") or available_cores()
        parameters = options.pop("parameters", None)
        warm_start = options.pop("warm_start", best_of(self.repairs) or "default")
        found, settings, start = prepare(solved_shop, method, parameters, warm_start, **options)
        if start:
            start = Start("the old plan", start.origin)
        spent = clock.now() - self.began
        seconds = max(settings.time_limit - spent - _SECONDS_AN_OPERATION * len(self.old), settings.time_limit / 2)
        searching = replace(settings, time_limit=_SEARCH_SHARE * seconds)
        limits = self.situation.open_limits()
        run = partial(run_with, found)
        result = solve_or_say_why(run, solved_shop, limits, searching, start, self.watch, self.soften)
        if result.schedule and result.softened:
            self.shop = relaxed_by(self.shop, misses(self.shop, result.schedule, limits))
            self.repairs = repaired(self.shop, self.old)
        if result.schedule and not is_taken:
            retimings = retimed(self.shop, {row[:2]: row for row in result.schedule}, self.old)
            result = _with_schedule(result, self.shop, best_of(retimings + self.repairs))
        return result, replace(settings, time_limit=seconds)


def _share_of(tolerance: Any) -> Fraction:
    match = _SHARE.fullmatch(f"{tolerance:f}" if isinstance(tolerance, float) else str(tolerance))
    if match:
        number = Fraction(exact(match[1].replace(",", ".")))
        if match[2]:
            return number / 100
        if number < 1:
            return number
    raise InputError(f"--tolerance is a share such as 5% or 0.05, not {tolerance!r:.40}")


def _time_of(shop: Shop, time: Any, what: str, *, is_length: bool = False) -> int:
    """A number as it is, or a date or a length in the shop's own unit."""
    if isinstance(time, str | date | timedelta):
        with TimeReader(ReadOptions(start=shop.start, unit=shop.unit)) as reader:
            read = reader.length if is_length else reader.instant
            time = read(cell_of(time, shows_time=True), what, None)
    return whole(time, what)


def _situation_of(shop: Shop, stated: StatedPlan, now: int, more_actuals: Any, *, may_soften: bool) -> ReplanSituation:
    """Rows and actual times of operations that the shop no longer has are left out."""
    known = set(keys_of(shop))
    old: RowsByKey = {}
    for row in stated.schedule:
        if row[:2] in old:
            raise InputError(f"the old plan has {step_name(shop.labels, row.job, row.operation)} twice")
        if row[:2] in known:
            old[row[:2]] = row
    actuals = stated.actuals | _actuals_in(more_actuals, shop, old)
    actuals = {key: actual for key, actual in actuals.items() if key in old}
    return ReplanSituation(shop, old, actuals, now, gone=len(stated.schedule) - len(old), may_soften=may_soften)


def _actuals_in(source: Any, shop: Shop, old: RowsByKey) -> dict[Key, Actual]:
    """Read the argument ``actuals``, which is a mapping, a file or None."""
    if source is None:
        return {}
    if not isinstance(source, Mapping):
        actuals = stated_plan(source, shop).actuals
        if not actuals:
            raise InputError("no actual times were found; the columns are 'actual start' and 'actual end'", str(source))
        return actuals
    for key in source:
        if key not in old:
            raise InputError(f"the actuals have {key!r:.60}, which is no (job, operation) of the old plan")
    return {key: _actual_of(shop, times) for key, times in source.items()}


def _actual_of(shop: Shop, times: Any) -> Actual:
    start, end = (None if time is None else _time_of(shop, time, "an actual time") for time in times)
    if start is not None and end is not None and end < start:
        raise InputError(f"an actual end ({end}) is before its start ({start})")
    return Actual(start, end, has_started=start is not None or end is not None)


def _takes(method: Any, shop: Shop) -> bool:
    try:
        find(method, shop)
    except Refusal:
        return False
    return True


def _without_earliest_setups(shop: Shop) -> Shop:
    """A relaxation for a method that does not take them. Its bound still holds, and its schedule is timed anew."""
    jobs = []
    for job in shop.jobs:
        jobs.append(replace(job, operations=[changed(operation, earliest_setup=0) for operation in job.operations]))
    return changed_shop(shop, jobs=jobs)


def _with_schedule(result: Result, shop: Shop, schedule: Schedule | None) -> Result:
    values = check(shop, schedule) if schedule else {}
    return replace(result, schedule=schedule, value=values.get(shop.objective), objectives=values)
