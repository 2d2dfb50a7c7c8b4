"""A plan: a schedule with all that goes with it, which are its changes, its actual times and the limits that it misses.

In goes a schedule, a result or a file. Out comes a ``Plan``, whose instance has been changed so that the checker
accepts what really happened.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from shopbound.checker import check
from shopbound.data.loading import load
from shopbound.data.readers.schedules.actuals import Actual
from shopbound.data.readers.schedules.files import read_schedule
from shopbound.errors import InputError, InvalidSchedule
from shopbound.instance import Instance, clock_of, with_objective
from shopbound.result import Result
from shopbound.runners.planning.limits import Limit, limits_of, misses, relaxed_by
from shopbound.runners.planning.past import Key, as_it_happened, begun_earlier, keys_of, shifted
from shopbound.runners.warm_starts import as_schedule
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop
from shopbound.values.dates import WallClock


@dataclass
class StatedPlan:
    """A schedule as a result or a file states it, in the instance's own time. It has not been checked."""

    schedule: Schedule
    actuals: dict[Key, Actual] = field(default_factory=dict)
    statistics: Mapping[str, Any] = field(default_factory=dict)  # those of the result that it comes from
    is_softened: bool = False


@dataclass
class Plan:
    """A checked schedule. ``instance`` has been changed to fit the actual times and the limits that are missed."""

    instance: Instance
    schedule: Schedule
    stated: StatedPlan
    lead: int = 0  # by how much time 0 has been moved back, for work that started before it
    now: Any = None  # the time of the replan that made it, if one did
    missed: dict[Limit, int] = field(default_factory=dict)  # by how much it misses each limit

    @property
    def changes(self) -> dict[Key, str]:
        """For the result of a replan, the operations that are "shifted", "changed" or "new"."""
        statistics = self.stated.statistics
        if "changed" not in statistics:
            return {}
        changes: dict[Key, str] = {}
        for kind in ("shifted", "changed", "new"):
            changes |= {(move["job"], move["operation"]): kind for move in statistics[kind]}
        return changes


def stated_plan(source: Any, instance: Instance, encoding: str | None = None) -> StatedPlan:
    """Read a schedule, a result or a file, with its actual times."""
    if isinstance(source, StatedPlan):
        return source
    document: dict[str, Any] = {}
    if isinstance(source, str | os.PathLike):
        schedule, document = read_schedule(source, instance, encoding, is_old=isinstance(instance, Shop))
    else:
        schedule = as_schedule(source, instance)
    if isinstance(source, Result):
        document = {"statistics": source.statistics, "provenance": source.provenance, "status": source.status}
    statistics = _section(document, "statistics")
    provenance = _section(document, "provenance")
    clock = clock_of(instance)
    if clock and "start" in provenance:
        its_clock = WallClock(datetime.fromisoformat(provenance["start"]), provenance["unit"])
        schedule = _converted(schedule, its_clock, clock)
    actuals = document.get("actuals", {})
    if "actuals" in statistics:
        actuals = _actuals_of_a_replan(schedule, statistics["actuals"])
    return StatedPlan(schedule, actuals, statistics, is_softened=document.get("status") == "softened")


def _section(document: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    section = document.get(key)
    return section if isinstance(section, Mapping) else {}


def _converted(schedule: Schedule, its_clock: WallClock, clock: WallClock) -> Schedule:
    """The same dates, counted from another start or in another unit."""
    if its_clock == clock:
        return schedule
    times = {time: clock.time_at(its_clock.moment(time)) for row in schedule for time in (row.start, row.end)}
    if any(time.denominator > 1 for time in times.values()):
        raise InputError(f"the plan's times are no whole numbers of {clock.unit} from the instance's start")
    return Schedule([row._replace(start=int(times[row.start]), end=int(times[row.end])) for row in schedule])


def _actuals_of_a_replan(schedule: Schedule, records: list[dict[str, Any]]) -> dict[Key, Actual]:
    """Its statistics only name the operations, since their rows hold the actual times."""
    rows = {row[:2]: row for row in schedule}
    actuals = {}
    for record in records:
        key = (record["job"], record["operation"])
        if key in rows:
            actuals[key] = Actual(rows[key].start, rows[key].end if record["has_ended"] else None)
    return actuals


def plan_of(instance: Any, source: Any, *, may_miss: bool = False, encoding: str | None = None) -> Plan:
    """Read and check a schedule, a result or a file.

    Limits may be missed if the plan was softened, or with ``may_miss``. Any other fault raises ``InvalidSchedule``,
    unless the past accounts for it.
    """
    problem = load(instance)
    if isinstance(source, Result):
        problem = with_objective(problem, source.objective)
    stated = stated_plan(source, problem, encoding)
    plan = Plan(problem, stated.schedule, stated, now=stated.statistics.get("now"))
    if isinstance(problem, Shop) and _is_complete(problem, stated.schedule):
        if stated.actuals or plan.now is not None:
            problem = _fit_to_the_past(plan, problem)
        if may_miss or stated.is_softened:
            plan.missed = misses(problem, plan.schedule, limits_of(problem))
            plan.instance = relaxed_by(problem, plan.missed)
    try:
        check(plan.instance, plan.schedule)
    except InvalidSchedule as error:
        if plan.now is None and stated.actuals:
            raise InvalidSchedule([f"{text}; replan takes the actual times in" for text in error.violations]) from None
        raise
    return plan


def _is_complete(shop: Shop, schedule: Schedule) -> bool:
    keys = keys_of(shop)
    return len(keys) == len(schedule) and set(keys) == {row[:2] for row in schedule}


def _fit_to_the_past(plan: Plan, shop: Shop) -> Shop:
    """Put the actual times into the plan's schedule, and change its instance to fit them. Return that instance."""
    actuals = plan.stated.actuals
    as_run = [_with_actual_times(row, actuals.get(row[:2])) for row in plan.schedule]
    lead = int(max(0, -min(row.start for row in as_run)))
    rows = {row[:2]: shifted(row, lead) for row in as_run}
    facts = {key for key, row in rows.items() if row.start < lead or (key in actuals and actuals[key].has_started)}
    if plan.now is None:
        reported = [rows[key].start if actuals[key].end is None else rows[key].end for key in facts & actuals.keys()]
        now = max([lead, *reported])
    else:
        plan.now += lead
        now = plan.now
    past = {key: row for key, row in rows.items() if row.start < now or key in facts}
    shop, past = as_it_happened(begun_earlier(shop, lead), past, facts, now, is_lenient=True)
    plan.instance = shop
    plan.schedule = Schedule(list((rows | past).values()))
    plan.lead = lead
    return shop


def _with_actual_times(row: Row, actual: Actual | None) -> Row:
    if actual is None:
        return row
    start = row.start if actual.start is None else actual.start
    end = row.end if actual.end is None else actual.end
    return row._replace(start=start, end=end)
