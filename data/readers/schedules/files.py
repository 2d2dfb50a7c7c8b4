"""Schedules from files and from Python data: result JSON, tables of rows, labelled matrices and lines of numbers."""

import re
from dataclasses import replace
from os import fspath
from typing import Any

from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.cells.account import accounted, report
from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Cells, Grid, records_grid
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.json_files import is_json, parse_json
from shopbound.data.readers.numpy_files import arrays_in
from shopbound.data.readers.schedules.arrays import are_numbers, schedule_from_keys, schedule_from_numbers
from shopbound.data.readers.schedules.matrices import schedule_from_lines
from shopbound.data.readers.schedules.own_plans import pass_over_own_parts
from shopbound.data.readers.schedules.tables import SCHEDULE_COLUMNS, exact_enough, read_schedule_table
from shopbound.data.readers.tables.headers import find_table, table_in
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.text.lines import number_lines
from shopbound.data.readers.text.solved_text import has_solution, stated_solution
from shopbound.errors import InputError, located
from shopbound.instance import Instance
from shopbound.result import RESULT_FORMAT, Result, require_format
from shopbound.schedule import Schedule, exact
from shopbound.values.arrays import nested
from shopbound.values.fields import label

# Gantt libraries call a bar's job its task.
_GANTT_COLUMNS = SCHEDULE_COLUMNS | {"job": "task name", "operation": ""}
# The keys under which a JSON object may hold its schedule.
_SCHEDULE_KEYS = ("schedule", "starts", "start_times", "job_sequences", "operations", "tasks", "solution")
_MACHINE_TITLE = re.compile(r"(?i)m(achine)?\W*\d+")
_OPERATION_TITLE = re.compile(r"(?i)(o|op|operation|step|task)\W*\d+")


def load_result(path: PathLike) -> Result:
    """Open a result that was saved as JSON."""
    with located(fspath(path)):
        text = open_content(read_bytes(path))
        document = parse_json(text, exact_decimals=False) if isinstance(text, str) else None
        if not isinstance(document, dict):
            raise InputError("a result is a JSON object")
        return Result.from_dict(document)


def load_schedule(path: PathLike, instance: Instance, *, encoding: str | None = None) -> Schedule:
    """Read a schedule for ``instance`` in any of the schedule formats. It is not checked here."""
    schedule, _ = read_schedule(path, instance, encoding)
    return schedule


def read_schedule(
    path: PathLike, instance: Instance, encoding: str | None = None, is_old: bool = False
) -> tuple[Schedule, dict[str, Any]]:
    """A schedule, and whatever else its file states: the keys of a JSON object, or a table's "actuals".

    A schedule that ``is_old`` is an earlier plan, which may be for other jobs and from an earlier start.
    """
    with located(fspath(path)), accounted(is_lenient=True):
        content = read_bytes(path)
        arrays = arrays_in(content)
        if arrays is not None:
            return schedule_from_data(arrays, instance), {}
        opened = open_content(content, encoding)
        if isinstance(opened, str) and is_json(opened):
            document = parse_json(opened, exact_decimals=False)
            schedule = schedule_from_data(document, instance, is_old=is_old)
            return schedule, document if isinstance(document, dict) else {}
        table = _table_of_starts(opened, instance, is_old=is_old)
        if table:
            pass_over_own_parts(table, [] if isinstance(opened, str) else opened, instance)
            was_a_matrix = table.grid.is_reshaped  # with a row for each of the instance's jobs, even if it is old
            schedule, actuals = read_schedule_table(table, instance, is_old=is_old and not was_a_matrix)
            return schedule, {"actuals": actuals} if actuals else {}
        if not isinstance(opened, str) or not any(line.strip()[:1].isdigit() for line in opened.split("\n")):
            raise InputError(
                "no schedule was recognised: expected result JSON, a table with job and start columns, "
                "a matrix of starts, or one line of job numbers per machine",
                line=1,
            )
        lines = number_lines(opened)
        if has_solution(lines):  # an instance, with its solution after it
            lines = stated_solution(lines).sequences
            if not lines:
                raise InputError("the file states a makespan after its jobs, but no machine's operations")
        return schedule_from_lines(lines, instance), {}


def _table_of_starts(opened: str | list[Grid], instance: Instance, *, is_old: bool) -> InputTable | None:
    """The table with a start column. Failing that, one with a job column, so that the error names what it lacks."""
    table = table_in(opened, SCHEDULE_COLUMNS)
    if table and is_old and not table.has("start") and table.has("actual start"):
        table.columns["start"] = table.columns["actual start"]  # a list of what has happened, apart from its plan
    if table and table.has("start"):
        return table
    gantt_table = table_in(opened, _GANTT_COLUMNS)
    if gantt_table and gantt_table.has("start"):
        return gantt_table
    first_grid = any_csv_grid(opened) if isinstance(opened, str) else opened[0]
    return _table_of_labelled_matrix(first_grid, instance) or table


def _table_of_labelled_matrix(grid: Grid, instance: Instance) -> InputTable | None:
    """Reshape a matrix of starts with a named row for each job, and a column for each machine or operation."""
    header, *rows = grid.rows
    titles = header.cells[1:]
    if len(rows) != len(instance.jobs) or not titles or any(map(is_number, titles)):
        return None
    if all(title in instance.machines or _MACHINE_TITLE.fullmatch(title) for title in titles):
        column = "machine"
    elif all(map(_OPERATION_TITLE.fullmatch, titles)):
        column = "operation"
    else:
        return None
    report(f"the schedule was read as a matrix of starts, with a row per job and a column per {column}")
    reshaped = [Cells(header.line, ["job", column, "start"])]
    for line, (job, *starts) in rows:
        for title, start in zip(titles, starts, strict=False):
            if start.lower() not in BLANK:
                reshaped.append(Cells(line, [job, title, start]))
    return find_table(replace(grid, rows=reshaped, is_reshaped=True), SCHEDULE_COLUMNS)


def schedule_from_data(data: Any, instance: Instance, is_old: bool = False) -> Schedule:
    """A schedule from what a JSON file could hold, from an array or from a data frame."""
    period = None
    if hasattr(data, "columns"):
        data = data.to_dict("records")
    if isinstance(data, dict):
        require_format(data.get("format", RESULT_FORMAT), RESULT_FORMAT, "result")
        from_keys = None if data.get("schedule") is not None else schedule_from_keys(data, instance)
        if from_keys is not None:
            return from_keys
        period = data.get("period")
        data = _schedule_in_document(data)
    if isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
        schedule = _schedule_from_records(data, instance, is_old=is_old)
        if period is None:
            return schedule
        return Schedule(schedule.rows, exact_enough(exact(period, "the period"), instance))
    numbers = nested(data)
    if are_numbers(numbers) and period is None:
        return schedule_from_numbers(data if isinstance(data, tuple) else numbers, instance)
    return Schedule(numbers if hasattr(data, "ndim") else data, period)


def _schedule_in_document(document: dict[str, Any]) -> Any:
    for key in _SCHEDULE_KEYS:
        if document.get(key) is not None:
            return document[key]
    raise InputError("the file holds no 'schedule'")


def _schedule_from_records(records: list[dict[str, Any]], instance: Instance, *, is_old: bool) -> Schedule:
    table = find_table(records_grid(records), SCHEDULE_COLUMNS)
    if table is None:
        raise InputError(f"a schedule row needs a job and a start, not {records[0]!r:.80}")
    schedule, _ = read_schedule_table(table, instance, is_old=is_old)
    resources = [record.get("resources", []) for record in records]
    if len(schedule) != len(records) or not all(isinstance(names, list) for names in resources):
        return schedule
    # A list is exact, whereas its cell in the table could be split at a separator within a name.
    rows = [
        row.with_resources([label(name, "a resource") for name in names])
        for row, names in zip(schedule, resources, strict=True)
    ]
    return Schedule(rows, schedule.period)
