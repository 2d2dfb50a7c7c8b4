"""A plan as the files that a planner hands out."""

from typing import Any

from shopbound.data.files import PathLike, check_replaceable, check_suffix, write_atomically
from shopbound.data.schedule_files import SCHEDULE_SUFFIXES, Columns, schedule_csv, schedule_sheets
from shopbound.data.spreadsheets import Sheets, workbook_bytes
from shopbound.instance import Instance, clock_of, labels_of
from shopbound.runners.planning.history import shifted
from shopbound.runners.planning.limits import in_words, varied
from shopbound.runners.planning.plans import Plan, plan_of
from shopbound.runners.wording import Words
from shopbound.schedule import Schedule
from shopbound.shop import Shop
from shopbound.values.protection import PLAN

_MOST_TO_EXPLAIN = 100_000  # operations


def save_schedule(instance: Any, schedule: Any, path: PathLike, *, replace: bool = False) -> None:
    """Write a schedule or a result as .csv, or as .xlsx with a sheet by machine, one by job, and why jobs are late.

    A plan that somebody has typed into, an instance's file and any other workbook are replaced only with ``replace``.
    An instance that this program has loaded is never replaced.
    """
    is_workbook = check_suffix(path, SCHEDULE_SUFFIXES) == ".xlsx"
    plan = plan_of(instance, schedule)
    check_plan_files(plan.instance, path, replace=replace)
    write_atomically(path, workbook_bytes(_sheets(plan)) if is_workbook else plan_csv(plan), PLAN, replace=replace)


def check_plan_files(instance: Instance, *paths: PathLike | None, replace: bool = False) -> None:
    """Refuse files that a plan must not replace. Only the instance tells its labels from columns that were added."""
    for path in paths:
        if path is not None and path != "-":
            check_replaceable(path, PLAN, replace=replace, labels=labels_of(instance))


def plan_csv(plan: Plan) -> str:
    """Its numbers count from the start of the instance as it was given."""
    instance = plan.instance
    if isinstance(instance, Shop) and instance.clock and plan.lead:
        instance = varied(instance, start=instance.clock.moment(plan.lead))
    schedule = Schedule([shifted(row, -plan.lead) for row in plan.schedule], plan.schedule.period)
    return schedule_csv(instance, schedule, _further(plan, False))


def _further(plan: Plan, leaves_room: bool) -> Columns:
    clock, rows, columns = clock_of(plan.instance), {row[:2]: row for row in plan.schedule}, dict[str, Any]()
    if "changed" in plan.stated.statistics:
        columns["change"] = plan.changes
    if plan.missed and isinstance(plan.instance, Shop):
        columns["softened"] = {}
        for limit, by in plan.missed.items():
            key = (
                limit.job,
                limit.operation
                or max((row for row in plan.schedule if row.job == limit.job), key=lambda row: row.end).operation,
            )
            columns["softened"][key] = f"misses its {limit.rule} by {Words(plan.instance).hours(by)}"
    for title in ("start", "end") if plan.stated.actuals or (leaves_room and clock) else ():
        times = {
            key: getattr(rows[key], title)
            for key, one in plan.stated.actuals.items()
            if getattr(one, title) is not None
        }
        columns[f"actual {title}"] = {
            key: clock.moment(time) if clock else time - plan.lead for key, time in times.items()
        }
    return columns


def _sheets(plan: Plan) -> Sheets:
    shop = plan.instance
    sheets = schedule_sheets(shop, plan.schedule, _further(plan, True))
    if isinstance(shop, Shop) and plan.missed:
        rows = ([in_words(shop, limit), Words(shop).hours(by)] for limit, by in plan.missed.items())
        sheets["softened"] = [["this plan does not keep", "missed by"], *rows]
    if (
        isinstance(shop, Shop)
        and any(job.due is not None for job in shop.jobs)
        and len(plan.schedule) <= _MOST_TO_EXPLAIN
    ):
        from shopbound.runners.planning.explaining import explanation_of

        sheets |= explanation_of(plan).to_sheets()
    return sheets
