"""Writing a schedule as CSV text, and as the sheets "by machine" and "by job" that a planner hands out."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from shopbound.constraints.placed import PlacedSchedule
from shopbound.data.readers.cells.contents import join_list
from shopbound.data.readers.cells.titles import LABEL, meaning_of
from shopbound.data.readers.schedules.tables import SCHEDULE_COLUMNS
from shopbound.data.spreadsheets import Sheets, csv_text
from shopbound.instance import Instance, clock_of, jobs_of, labels_of
from shopbound.jobs import Job
from shopbound.schedule import Number, Row, Schedule, plain
from shopbound.shop import Shop
from shopbound.values.dates import WallClock
from shopbound.values.labels import STEP, label_of, label_titles

SCHEDULE_SUFFIXES = (".csv", ".xlsx")
# Titles that a schedule's file uses itself, so that a label with such a title must be marked as one.
_RESERVED_TITLES = {"job", "operation", "machine", "resources", "family", "due", "change"}

Columns = dict[str, Mapping[tuple[str, int], Any]]  # by title: the cells, by job and operation


def schedule_csv(instance: Instance, schedule: Schedule, extra: Columns) -> str:
    """Return the schedule as CSV text, with a row for each operation. The ``extra`` columns come last."""
    clock = clock_of(instance)
    trailing = _trailing_columns(instance, schedule, extra)
    header = list(Row._fields)
    if schedule.period is not None:
        header.append("period")
    if clock:
        header += ["start date", "end date"]
    table: list[list[Any]] = [[*header, *trailing]]
    for row in schedule:
        cells = [row.job, row.operation, row.machine, plain(row.start), plain(row.end)]
        if schedule.period is not None:
            cells.append(plain(schedule.period))
        if clock:
            cells += [clock.moment(row.start), clock.moment(row.end)]
        table.append(cells + _cells_of(row, trailing))
    return csv_text(table)


def schedule_sheets(instance: Instance, schedule: Schedule, extra: Columns) -> Sheets:
    """Return the schedule as a sheet by machine and a sheet by job. The ``extra`` columns come last."""
    rows = schedule.in_order(instance)
    trailing = _trailing_columns(instance, schedule, extra)
    chains: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        chains[row.job].append(row)
    machine_columns: Columns = {}
    if schedule.period is not None:
        machine_columns["period"] = {row[:2]: plain(schedule.period) for row in rows}
    if isinstance(instance, Shop) and instance.has_setups:
        machine_columns |= _setup_columns(instance, list(chains.values()))
    # Actual times are typed into one sheet only.
    job_columns = {title: column for title, column in trailing.items() if not title.startswith("actual ")}
    return {
        "by machine": _by_machine(instance, rows, machine_columns | trailing),
        "by job": _by_job(instance, chains, job_columns),
    }


def _trailing_columns(instance: Instance, schedule: Schedule, extra: Columns) -> Columns:
    """The labels, the resources and the extra columns. They come last, so that the others keep their places."""
    labels = labels_of(instance)
    columns: Columns = {}
    for title in label_titles(labels):
        heading = f"{title} {LABEL}" if _would_be_misread(title) else title
        columns[heading] = {row[:2]: label_of(labels, row.job, row.operation, title) for row in schedule}
    resources = {row[:2]: join_list(row.resources) for row in schedule if row.resources}
    if resources:
        columns["resources"] = resources
    return columns | extra


def _would_be_misread(title: str) -> bool:
    """Whether a reader of schedules would take a label with this title for something else."""
    if title.lower() in _RESERVED_TITLES or (title.lower() == STEP and title != STEP):
        return True
    meaning = meaning_of(title, SCHEDULE_COLUMNS)
    return meaning is not None and meaning.name not in _RESERVED_TITLES


def _setup_columns(shop: Shop, chains: list[list[Row]]) -> Columns:
    stays = [stay for on_machine in PlacedSchedule(shop, chains).by_machine.values() for stay in on_machine]
    return {
        "family": {stay.row[:2]: stay.family for stay in stays if stay.row.machine in shop.setup_tables},
        _with_unit("setup before", shop): {stay.row[:2]: stay.setup or None for stay in stays},
    }


def _by_machine(instance: Instance, rows: list[Row], columns: Columns) -> list[list[Any]]:
    clock = clock_of(instance)
    positions = {machine: position for position, machine in enumerate(instance.machines)}
    table: list[list[Any]] = [["machine", "start", "end", "job", "operation", *columns]]
    for row in sorted(rows, key=lambda row: (positions[row.machine], row.start, row.end)):
        times = [_time_cell(clock, row.start), _time_cell(clock, row.end)]
        table.append([row.machine, *times, row.job, row.operation, *_cells_of(row, columns)])
    return table


def _by_job(instance: Instance, chains: Mapping[str, list[Row]], columns: Columns) -> list[list[Any]]:
    clock = clock_of(instance)
    header = ["job", "operation", "machine", "start", "end", "due", _with_unit("lateness", instance), *columns]
    table: list[list[Any]] = [header]
    for job in jobs_of(instance):
        due = job.due if isinstance(job, Job) else job.window[1]
        chain = sorted(chains[job.name], key=lambda row: (row.end, row.start))
        for row in chain:
            times = [_time_cell(clock, row.start), _time_cell(clock, row.end)]
            due_and_lateness: list[Any] = [None, None]
            if row is chain[-1] and due is not None:
                due_and_lateness = [_time_cell(clock, due), plain(row.end - due)]
            table.append([row.job, row.operation, row.machine, *times, *due_and_lateness, *_cells_of(row, columns)])
    return table


def _cells_of(row: Row, columns: Columns) -> list[Any]:
    return [column.get(row[:2]) for column in columns.values()]


def _time_cell(clock: WallClock | None, time: Number) -> Any:
    return clock.moment(time) if clock else plain(time)


def _with_unit(title: str, instance: Instance) -> str:
    return f"{title} ({instance.unit})" if isinstance(instance, Shop) and instance.unit else title
