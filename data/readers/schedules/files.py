"""Schedules from result JSON, from tables of rows, and from lines of numbers."""

import re
from dataclasses import replace
from os import fspath
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.arrays import arrays_in, plain_data
from shopbound.data.readers.cells.account import accounted, report
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.grids import Cells, Grid, records_grid
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.opening import open_content
from shopbound.data.readers.json_files import is_json, parse_json
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.schedules.matrices import read_lines
from shopbound.data.readers.schedules.names import StatedRow, matched_rows, without_noise
from shopbound.data.readers.tables.columns import JOB, MACHINE, OPERATION
from shopbound.data.readers.tables.headers import find_table, table_in
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import TableTimes
from shopbound.data.readers.text.lines import Line, number_lines
from shopbound.errors import InputError, located
from shopbound.instance import Instance, clock_of
from shopbound.result import RESULT_FORMAT, Result, require_format
from shopbound.schedule import Number, Row, Schedule, exact
from shopbound.shop import Shop

_COLUMNS = {
    "job": JOB,
    "operation": OPERATION,
    "machine": MACHINE,
    "start": "begin from inicio",
    "end": "finish completion to stop until fim",
    "duration": "",
    "period": "",
}
# Gantt libraries call a bar's job its task.
_TASK_COLUMNS = _COLUMNS | {"job": "task name", "operation": ""}
_HOLDERS = ("schedule", "starts", "start_times", "job_sequences", "operations", "tasks", "solution")
_FINEST_PERIOD = 1000  # the largest denominator that a decimal in a cyclic schedule is taken to stand for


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


def read_schedule(path: PathLike, instance: Instance, encoding: str | None = None) -> tuple[Schedule, dict[str, Any]]:
    """A schedule, and whatever else its file states."""
    with located(fspath(path)), accounted(is_lenient=True):
        content = read_bytes(path)
        if (array := arrays_in(content)) is not None:
            return schedule_from_data(array, instance), {}
        opened = open_content(content, encoding)
        if isinstance(opened, str) and is_json(opened):
            document = parse_json(opened, exact_decimals=False)
            return schedule_from_data(document, instance), document if isinstance(document, dict) else {}
        table = table_in(opened, _COLUMNS)
        if table and "start" in table.columns:
            return _from_table(table, instance), {}
        if (tasks := table_in(opened, _TASK_COLUMNS)) and "start" in tasks.columns:
            return _from_table(tasks, instance), {}
        if labelled := _labelled_matrix(any_csv_grid(opened) if isinstance(opened, str) else opened[0], instance):
            return _from_table(labelled, instance), {}
        if table:
            return _from_table(table, instance), {}
        if not isinstance(opened, str) or not any(line.strip()[:1].isdigit() for line in opened.split("\n")):
            raise InputError(
                "no schedule was recognised: expected result JSON, a table with job and start columns, "
                "a matrix of starts, or one line of job numbers per machine",
                line=1,
            )
        return read_lines(number_lines(opened), instance), {}


def schedule_from_data(data: Any, instance: Instance) -> Schedule:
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
        if (table := find_table(records_grid(data), _COLUMNS)) is None:
            raise InputError(f"a schedule row needs a job and a start, not {data[0]!r:.80}")
        rows = _from_table(table, instance)
        return rows if period is None else Schedule(rows.rows, _time(exact(period, "the period"), instance))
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
    return find_table(replace(grid, rows=[header, *starts], is_reshaped=True), _COLUMNS)


def _is_matrix(data: Any) -> bool:
    rows = data if isinstance(data, list) else []
    return bool(rows) and all(isinstance(row, list) and row and all(isinstance(x, Number) for x in row) for row in rows)


def _time(time: Number, instance: Instance) -> Number:
    return without_noise(time, _FINEST_PERIOD if isinstance(instance, CyclicShop) else 1)


def _from_table(table: Table, instance: Instance) -> Schedule:
    """The operation, the machine and the end may be left out where the instance settles them."""
    if "start" not in table.columns:
        raise InputError(f"the table has no start column, only {', '.join(table.titles)}", line=table.header_line)
    can_pause = isinstance(instance, Shop) and instance.resumable
    clock = clock_of(instance)
    options = ReadOptions(start=clock.start, unit=clock.unit) if clock else ReadOptions()
    own_unit = instance.unit if isinstance(instance, Shop) else None
    dates = TableTimes([table], replace(options, finer=""), own_unit)

    def time(row: Cells, column: str) -> Number:
        text = table.text(row, column)
        if ":" in text or dates.date(text) or (own_unit and table.unit(column) not in (None, own_unit)):
            return dates.value(table, row, column)
        dates.note_bare_instant(text)
        return _time(exact(text, f"the {column}") if "/" in text else table.number(row, column), instance)

    rows, periods, job = [], set(), ""
    with table.grid.reading(), dates:
        for row in table.rows:
            with located(line=row.line):
                job = table.text(row, "job") or job
                if not job:
                    raise InputError("the job's name is missing")
                operation, machine = table.text(row, "operation"), table.text(row, "machine")
                if not (operation.isascii() and operation.isdigit()):
                    number = parse_number(operation, "")
                    operation = str(number) if isinstance(number, int) else operation
                start, end = time(row, "start"), time(row, "end") if "end" in table.columns else None
                if end is None and not can_pause and parse_number(table.text(row, "duration"), "") is not None:
                    end = start + time(row, "duration")
                rows.append(StatedRow(row.line, job, operation, machine, start, end))
                if table.text(row, "period"):
                    periods.add(time(row, "period"))
                    if len(periods) > 1:
                        raise InputError("the period must be the same in every row")
        return Schedule(matched_rows(instance, rows), next(iter(periods), None))
