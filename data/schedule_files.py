"""A schedule as CSV, and as a workbook with the views that a planner hands out."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from shopbound.constraints.placed import Placed
from shopbound.data.readers.cells.kinds import join_list
from shopbound.data.readers.cells.titles import LABEL, meaning_of
from shopbound.data.readers.schedules.tables import SCHEDULE_COLUMNS
from shopbound.data.spreadsheets import Sheets, csv_text
from shopbound.instance import Instance, clock_of, jobs_of, labels_of
from shopbound.jobs import Job
from shopbound.schedule import Number, Row, Schedule, plain
from shopbound.shop import Shop
from shopbound.values.labels import STEP, label_of, label_titles

SCHEDULE_SUFFIXES = (".csv", ".xlsx")
Columns = Mapping[str, Mapping[tuple[str, int], Any]]  # further ones: by title, and by job and operation
_OWN_TITLES = {"job", "operation", "machine", "resources", "family", "due", "change"}


def _further(instance: Instance, schedule: Schedule, more: Columns) -> dict[str, Mapping[tuple[str, int], Any]]:
    """They come last, so that the others keep their places."""
    labels, columns = labels_of(instance), dict[str, Any]()
    for title in label_titles(labels):
        meaning = meaning_of(title, SCHEDULE_COLUMNS)
        is_taken = (
            title.lower() in _OWN_TITLES
            or (meaning and meaning.name not in _OWN_TITLES)
            or STEP == title.lower() != title
        )
        columns[f"{title} {LABEL}" if is_taken else title] = {
            row[:2]: label_of(labels, *row[:2], title) for row in schedule
        }
    if taken := {row[:2]: join_list(row.resources) for row in schedule if row.resources}:
        columns["resources"] = taken
    return columns | dict(more)


def schedule_csv(instance: Instance, schedule: Schedule, more: Columns) -> str:
    period, clock = [] if schedule.period is None else [plain(schedule.period)], clock_of(instance)
    further = _further(instance, schedule, more)
    rows = (
        [*row[:3], *map(plain, row[3:]), *period, *(map(clock.moment, row[3:]) if clock else ())]
        + [column.get(row[:2]) for column in further.values()]
        for row in schedule
    )
    return csv_text(
        [[*Row._fields, *["period"] * len(period), *["start date", "end date"] * bool(clock), *further], *rows]
    )


def schedule_sheets(instance: Instance, schedule: Schedule, more: Columns) -> Sheets:
    clock, rows, further = clock_of(instance), schedule.in_order(instance), _further(instance, schedule, more)
    unit = f" ({instance.unit})" if isinstance(instance, Shop) and instance.unit else ""
    chains: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        chains[row.job].append(row)

    def when(time: Number | None) -> Any:
        return clock.moment(time) if clock and time is not None else plain(time)

    own: dict[str, Mapping[tuple[str, int], Any]] = {}
    if schedule.period is not None:
        own["period"] = {row[:2]: plain(schedule.period) for row in rows}
    if isinstance(instance, Shop) and instance.has_setups:
        stays = [stay for stays in Placed(instance, list(chains.values())).by_machine.values() for stay in stays]
        own["family"] = {stay.row[:2]: stay.family for stay in stays if stay.row.machine in instance.setup_tables}
        own[f"setup before{unit}"] = {stay.row[:2]: stay.setup or None for stay in stays}
    own |= further
    place = {machine: index for index, machine in enumerate(instance.machines)}
    by_machine: list[list[Any]] = [["machine", "start", "end", "job", "operation", *own]]
    for row in sorted(rows, key=lambda row: (place[row.machine], row.start, row.end)):
        by_machine.append(
            [row.machine, when(row.start), when(row.end), *row[:2], *(one.get(row[:2]) for one in own.values())]
        )
    shown = {title: column for title, column in further.items() if not title.startswith("actual ")}
    by_job: list[list[Any]] = [["job", "operation", "machine", "start", "end", "due", f"lateness{unit}", *shown]]
    for job in jobs_of(instance):
        due = job.due if isinstance(job, Job) else job.window[1]
        ordered = sorted(chains[job.name], key=lambda row: (row.end, row.start))
        for row in ordered:
            dates = [when(due), plain(row.end - due)] if row is ordered[-1] and due is not None else [None, None]
            by_job.append(
                [*row[:3], when(row.start), when(row.end), *dates, *(one.get(row[:2]) for one in shown.values())]
            )
    return {"by machine": by_machine, "by job": by_job}
