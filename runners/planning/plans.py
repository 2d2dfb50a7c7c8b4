"""A schedule with all that goes with it: its changes, what really happened, and the limits that it misses."""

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
from shopbound.runners.execution import as_schedule
from shopbound.runners.planning.history import Key, Rows, as_it_happened, begun_earlier, shifted
from shopbound.runners.planning.limits import Limit, as_far_as_missed, limits_of, misses
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop
from shopbound.values.dates import WallClock


@dataclass
class Stated:
    """A schedule in the instance's own time, as a result or a file has it."""

    schedule: Schedule
    actuals: dict[Key, Actual] = field(default_factory=dict)
    statistics: Mapping[str, Any] = field(default_factory=dict)
    is_softened: bool = False


def stated_plan(given: Any, instance: Instance, encoding: str | None = None) -> Stated:
    document: dict[str, Any] = {}
    if isinstance(given, Stated):
        return given
    if isinstance(given, str | os.PathLike):
        schedule, document = read_schedule(given, instance, encoding, is_old=isinstance(instance, Shop))
    else:
        schedule = as_schedule(given, instance)
    if isinstance(given, Result):
        document = {"statistics": given.statistics, "provenance": given.provenance, "status": given.status}
    statistics, provenance = (
        one if isinstance(one := document.get(key), Mapping) else {} for key in ("statistics", "provenance")
    )
    actuals = document.get("actuals", {})
    if (clock := clock_of(instance)) and "start" in provenance:
        then = WallClock(datetime.fromisoformat(provenance["start"]), provenance["unit"])
        if then != clock:
            times = {time: clock.time_at(then.moment(time)) for row in schedule for time in row[3:]}
            if any(time.denominator > 1 for time in times.values()):
                raise InputError(f"the plan's times are no whole numbers of {clock.unit} from the instance's start")
            schedule = Schedule(
                [row._replace(start=int(times[row.start]), end=int(times[row.end])) for row in schedule]
            )
    if "actuals" in statistics:
        rows = {row[:2]: row for row in schedule}
        stated = {(one["job"], one["operation"]): one["has_ended"] for one in statistics["actuals"]}
        actuals = {
            key: Actual(rows[key].start, rows[key].end if ended else None)
            for key, ended in stated.items()
            if key in rows
        }
    return Stated(schedule, actuals, statistics, document.get("status") == "softened")


@dataclass
class Plan:
    """``schedule`` keeps the rules of ``instance``, which has bent to it, and whose time 0 may be ``lead`` earlier."""

    instance: Instance
    schedule: Schedule
    stated: Stated
    lead: int = 0
    now: Any = None
    missed: dict[Limit, int] = field(default_factory=dict)

    @property
    def changes(self) -> dict[Key, str]:
        kinds = ("shifted", "changed", "new") if "changed" in self.stated.statistics else ()
        return {(one["job"], one["operation"]): kind for kind in kinds for one in self.stated.statistics[kind]}


def plan_of(instance: Any, given: Any, may_miss: bool = False, encoding: str | None = None) -> Plan:
    """Raises ``InvalidSchedule`` for any fault that neither the past nor softening accounts for."""
    problem = with_objective(load(instance), given.objective) if isinstance(given, Result) else load(instance)
    stated = stated_plan(given, problem, encoding)
    plan = Plan(problem, stated.schedule, stated, now=stated.statistics.get("now"))
    if isinstance(problem, Shop) and _is_complete(problem, stated.schedule):
        if stated.actuals or plan.now is not None:
            problem = _take_the_past(plan, problem)
        if may_miss or stated.is_softened:
            plan.missed = misses(problem, plan.schedule, limits_of(problem))
            plan.instance = as_far_as_missed(problem, plan.missed)
    try:
        check(plan.instance, plan.schedule)
    except InvalidSchedule as error:
        if plan.now is None and stated.actuals:
            raise InvalidSchedule([f"{text}; replan takes the actual times in" for text in error.violations]) from None
        raise
    return plan


def _is_complete(shop: Shop, schedule: Schedule) -> bool:
    keys = [(job.name, number) for job in shop.jobs for number in range(1, len(job.operations) + 1)]
    return len(keys) == len(schedule) and set(keys) == {row[:2] for row in schedule}


def _take_the_past(plan: Plan, shop: Shop) -> Shop:
    def as_it_ran(row: Row) -> Row:
        actual = plan.stated.actuals.get(row[:2]) or Actual(None, None)
        return row._replace(
            start=row.start if actual.start is None else actual.start, end=row.end if actual.end is None else actual.end
        )

    ran = list(map(as_it_ran, plan.schedule))
    plan.lead = lead = int(max(0, -min(row.start for row in ran)))
    rows: Rows = {row[:2]: shifted(row, lead) for row in ran}
    facts = {
        key
        for key, row in rows.items()
        if row.start < lead or plan.stated.actuals.get(key, Actual(0, 0, False)).has_started
    }
    ends = [
        rows[key].end if one.end is not None else rows[key].start
        for key, one in plan.stated.actuals.items()
        if key in facts
    ]
    plan.now = None if plan.now is None else plan.now + lead
    now = max([lead, *ends]) if plan.now is None else plan.now
    past = {key: row for key, row in rows.items() if row.start < now or key in facts}
    plan.instance, past = as_it_happened(begun_earlier(shop, lead), past, facts, now, True)
    plan.schedule = Schedule(list((rows | past).values()))
    return plan.instance
