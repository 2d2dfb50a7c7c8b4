"""``save_schedule``: a plan as the CSV file or the workbook that a planner hands out."""

from typing import Any

from shopbound.data.files import PathLike, check_replaceable, check_suffix, write_atomically
from shopbound.data.schedule_files import SCHEDULE_SUFFIXES, Columns, schedule_csv, schedule_sheets
from shopbound.data.spreadsheets import Sheets, workbook_bytes
from shopbound.instance import Instance, clock_of, labels_of
from shopbound.runners.planning.limits import changed_shop, in_words
from shopbound.runners.planning.past import Key, shifted
from shopbound.runners.planning.plans import Plan, plan_of
from shopbound.runners.wording import TimeWording
from shopbound.schedule import Schedule
from shopbound.shop import Shop
from shopbound.values.protection import PLAN

# A plan with more operations gets no sheets on lateness and load.
_MOST_TO_EXPLAIN = 100_000


def save_schedule(instance: Any, schedule: Any, path: PathLike, *, replace: bool = False) -> None:
    """Write a schedule or a result as .csv, or as .xlsx with a sheet by machine, one by job, and why jobs are late.

    A plan that somebody has typed into, an instance's file and any other workbook are replaced only with ``replace``.
    An instance that this program has loaded is never replaced.
    """
    is_workbook = check_suffix(path, SCHEDULE_SUFFIXES) == ".xlsx"
    plan = plan_of(instance, schedule)
    check_plan_file(plan.instance, path, replace=replace)
    content = workbook_bytes(_sheets(plan)) if is_workbook else plan_csv(plan)
    write_atomically(path, content, PLAN, replace=replace)


def check_plan_file(instance: Instance, path: PathLike | None, *, replace: bool = False) -> None:
    """Refuse a file that a plan must not replace. Only the instance tells its labels from columns that were added."""
    if path is not None and path != "-":
        check_replaceable(path, PLAN, replace=replace, labels=labels_of(instance))


def plan_csv(plan: Plan) -> str:
    """Return the plan as CSV text. Its numbers count from the start of the instance as it was given."""
    instance = plan.instance
    if isinstance(instance, Shop) and instance.clock and plan.lead:
        instance = changed_shop(instance, start=instance.clock.moment(plan.lead))
    schedule = Schedule([shifted(row, -plan.lead) for row in plan.schedule], plan.schedule.period)
    return schedule_csv(instance, schedule, _extra_columns(plan, invites_actuals=False))


def _sheets(plan: Plan) -> Sheets:
    shop = plan.instance
    sheets = schedule_sheets(shop, plan.schedule, _extra_columns(plan, invites_actuals=True))
    if not isinstance(shop, Shop):
        return sheets
    if plan.missed:
        rows = [[in_words(shop, limit), TimeWording(shop).hours(excess)] for limit, excess in plan.missed.items()]
        sheets["softened"] = [["this plan does not keep", "missed by"], *rows]
    if any(job.due is not None for job in shop.jobs) and len(plan.schedule) <= _MOST_TO_EXPLAIN:
        from shopbound.runners.planning.explaining import explanation_of

        sheets |= explanation_of(plan).to_sheets()
    return sheets


def _extra_columns(plan: Plan, *, invites_actuals: bool) -> Columns:
    """With ``invites_actuals``, a plan with dates has columns for actual times even while they are empty."""
    columns: Columns = {}
    if "changed" in plan.stated.statistics:
        columns["change"] = plan.changes
    if plan.missed and isinstance(plan.instance, Shop):
        columns["softened"] = _softened_column(plan)
    if plan.stated.actuals or (invites_actuals and clock_of(plan.instance)):
        columns["actual start"] = _actual_column(plan, "start")
        columns["actual end"] = _actual_column(plan, "end")
    return columns


def _softened_column(plan: Plan) -> dict[Key, str]:
    """A missed deadline is shown at the job's last operation."""
    words = TimeWording(plan.instance)
    column = {}
    for limit, excess in plan.missed.items():
        number = limit.operation
        if number is None:
            number = max((row for row in plan.schedule if row.job == limit.job), key=lambda row: row.end).operation
        column[limit.job, number] = f"misses its {limit.kind} by {words.hours(excess)}"
    return column


def _actual_column(plan: Plan, side: str) -> dict[Key, Any]:
    """``side`` is "start" or "end"."""
    clock = clock_of(plan.instance)
    rows = {row[:2]: row for row in plan.schedule}
    column = {}
    for key, actual in plan.stated.actuals.items():
        if getattr(actual, side) is not None:
            time = getattr(rows[key], side)
            column[key] = clock.moment(time) if clock else time - plan.lead
    return column
