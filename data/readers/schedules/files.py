"""Schedules from result JSON, from tables of rows, and from lines of numbers."""

import re
from dataclasses import replace
from os import fspath
from typing import Any

from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.arrays import arrays_in, plain_data
from shopbound.data.readers.cells.account import accounted, report
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Cells, Grid, records_grid
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.json_files import is_json, parse_json
from shopbound.data.readers.schedules.matrices import read_lines
from shopbound.data.readers.schedules.tables import SCHEDULE_COLUMNS, exact_enough, from_table
from shopbound.data.readers.tables.headers import find_table, table_in
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.text.lines import Line, number_lines
from shopbound.errors import InputError, located
from shopbound.instance import Instance
from shopbound.result import RESULT_FORMAT, Result, require_format
from shopbound.schedule import Number, Row, Schedule, exact
from shopbound.values.fields import label

# Gantt libraries call a bar's job its task.
_TASKS = SCHEDULE_COLUMNS | {"job": "task name", "operation": ""}
_HOLDERS = ("schedule", "starts", "start_times", "job_sequences", "operations", "tasks", "solution")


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
    return read_schedule(path, instance, encoding)[0]


def read_schedule(
    path: PathLike, instance: Instance, encoding: str | None = None, is_old: bool = False
) -> tuple[Schedule, dict[str, Any]]:
    """A schedule, and whatever else its file states. An old one may be for other jobs, and from an earlier start."""
    stated: dict[str, Any] = {}
    with located(fspath(path)), accounted(is_lenient=True):
        content = read_bytes(path)
        if (array := arrays_in(content)) is not None:
            return schedule_from_data(array, instance), {}
        opened = open_content(content, encoding)
        if isinstance(opened, str) and is_json(opened):
            document = parse_json(opened, exact_decimals=False)
            return schedule_from_data(document, instance, is_old), document if isinstance(document, dict) else {}
        table = table_in(opened, SCHEDULE_COLUMNS)
        if table and is_old and "start" not in table.columns and "actual start" in table.columns:
            table.columns["start"] = table.columns["actual start"]  # a list of what has happened, apart from its plan
        if table and "start" in table.columns:
            return from_table(table, instance, is_old, stated), stated
        if (tasks := table_in(opened, _TASKS)) and "start" in tasks.columns:
            return from_table(tasks, instance, is_old, stated), stated
        if labelled := _labelled_matrix(any_csv_grid(opened) if isinstance(opened, str) else opened[0], instance):
            return from_table(labelled, instance), {}
        if table:
            return from_table(table, instance), {}
        if not isinstance(opened, str) or not any(line.strip()[:1].isdigit() for line in opened.split("\n")):
            raise InputError(
                "no schedule was recognised: expected result JSON, a table with job and start columns, "
                "a matrix of starts, or one line of job numbers per machine",
                line=1,
            )
        return read_lines(number_lines(opened), instance), {}


def schedule_from_data(data: Any, instance: Instance, is_old: bool = False) -> Schedule:
    """From what a JSON file could hold, an array or a data frame."""
    period = None
    if hasattr(data, "columns"):
        data = data.to_dict("records")
    if isinstance(data, dict):
        require_format(data.get("format", RESULT_FORMAT), RESULT_FORMAT, "result")
        period, data = data.get("period"), next((data[key] for key in _HOLDERS if data.get(key) is not None), None)
        if data is None:
            raise InputError("the file holds no 'schedule'")
    if isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
        if (table := find_table(records_grid(data), SCHEDULE_COLUMNS)) is None:
            raise InputError(f"a schedule row needs a job and a start, not {data[0]!r:.80}")
        rows = from_table(table, instance, is_old)
        if all(isinstance(row.get("resources", []), list) for row in data) and len(rows) == len(data):
            taken = ([label(name, "a resource") for name in row.get("resources", [])] for row in data)
            rows = Schedule([row.with_resources(who) for row, who in zip(rows, taken, strict=True)], rows.period)
        return rows if period is None else Schedule(rows.rows, exact_enough(exact(period, "the period"), instance))
    matrix = plain_data(data)
    operations = sum(len(job.operations) for job in instance.jobs)
    if _is_matrix(matrix) and (len(matrix), len(matrix[0])) != (operations, len(Row._fields)):
        return read_lines([Line(number, row) for number, row in enumerate(matrix, 1)], instance)
    return Schedule(data, period)


def _labelled_matrix(grid: Grid, instance: Instance) -> Table | None:
    """Starts with a named row per job, and a column per machine or per operation."""
    titles, rows = grid.rows[0].cells[1:], grid.rows[1:]
    if len(rows) != len(instance.jobs) or not titles or any(parse_number(title, "") is not None for title in titles):
        return None
    if all(title in instance.machines or re.fullmatch(r"(?i)m(achine)?\W*\d+", title) for title in titles):
        column = "machine"
    elif all(re.fullmatch(r"(?i)(o|op|operation|step|task)\W*\d+", title) for title in titles):
        column = "operation"
    else:
        return None
    report(f"the schedule was read as a matrix of starts, with a row per job and a column per {column}")
    starts = [
        Cells(line, [cells[0], title, cell])
        for line, cells in rows
        for title, cell in zip(titles, cells[1:], strict=False)
        if cell.lower() not in BLANK
    ]
    header = Cells(grid.rows[0].line, ["job", column, "start"])
    return find_table(replace(grid, rows=[header, *starts], is_reshaped=True), SCHEDULE_COLUMNS)


def _is_matrix(data: Any) -> bool:
    rows = data if isinstance(data, list) else []
    return bool(rows) and all(isinstance(row, list) and row and all(isinstance(x, Number) for x in row) for row in rows)
