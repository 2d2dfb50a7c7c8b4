"""A single-machine instance with due windows from a table of jobs, with a matrix of setups or without."""

from typing import Any, NamedTuple

from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.columns import drop_totals, settle_due_and_weight
from shopbound.data.readers.tables.job_setups import setup_matrix
from shopbound.data.readers.tables.matrices import matrix_units
from shopbound.data.readers.tables.quantities import Durations
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import TableTimes, make_weights_whole
from shopbound.errors import InputError, located
from shopbound.single_machine import SingleMachine


class _WindowColumns(NamedTuple):
    """The columns that hold a job's due window and its cost of tardiness. A due date is both ends of a window."""

    earliest: str
    latest: str
    tardiness_cost: str


def read_machine_table(table: InputTable, setups: Grid | None, options: ReadOptions) -> SingleMachine:
    """Read a table with a row for each job, and the sheet of ``setups`` if there is one."""
    columns = _settle_columns(table)
    setup_units = matrix_units([setups] if setups else [], [table], options)
    with TableTimes([table], options, more_units=setup_units) as times:
        durations = Durations(table, times, job_quantities=None, is_routing=False)
        jobs: list[Any] = [_job_in(row, table, columns, times, durations) for row in table.rows]
        make_weights_whole(jobs, ("earliness_cost", "tardiness_cost"), table.place(None, columns.tardiness_cost))
        initial = [0] * len(jobs)
        if table.has("initial setup"):
            initial = [times.value(table, row, "initial setup") for row in table.rows]
        with located(job_lines=[row.line for row in table.rows]):
            names = [job.name for job in SingleMachine(jobs).jobs]
        matrix = None
        if setups is not None:
            with setups.reading():
                matrix, initial_row = setup_matrix(setups, names, times)
            if initial_row:
                if any(initial):
                    raise InputError("initial setups are given both with the jobs and with the setups")
                initial = initial_row
    times.report_implausible_dates(sum(job["duration"] for job in jobs))
    table.summary = f"{len(jobs)} jobs on one machine"
    return SingleMachine(jobs, matrix, initial)


def _settle_columns(table: InputTable) -> _WindowColumns:
    drop_totals(table)
    settle_due_and_weight(table)
    if not table.has_any("due", "latest"):
        cause = "the table needs a machine column (a shop), or a due or latest column (one machine)"
        raise InputError(f'{cause}; --columns "TITLE=machine" names one', line=table.header_line)
    for column in ("release", "deadline", "predecessor", "after"):
        if table.has(column):
            cause = f"jobs with due windows have no {column} column; add a machine column for a shop"
            raise InputError(cause, line=table.header_line)
    latest = "latest" if table.has("latest") else "due"
    earliest = "earliest" if table.has("earliest") else latest
    tardiness_cost = "tardiness cost" if table.has("tardiness cost") else "weight"
    if table.has("earliest"):
        table.require("earliness cost", "tardiness cost")
    used = {"job", "duration", earliest, latest, "earliness cost", tardiness_cost, "initial setup", "name encoding"}
    table.unrecognise(set(table.columns) - used)
    return _WindowColumns(earliest, latest, tardiness_cost)


def _job_in(
    row: Cells, table: InputTable, columns: _WindowColumns, times: TableTimes, durations: Durations
) -> dict[str, Any]:
    def cost(column: str, default: int) -> Any:
        return table.number(row, column) if table.has(column) else default

    name = table.text(row, "job")
    return {
        "name": name,
        "duration": durations.time(row, name, table.text(row, "duration")),
        "window": [times.value(table, row, columns.earliest), times.value(table, row, columns.latest)],
        "earliness_cost": cost("earliness cost", default=0),
        "tardiness_cost": cost(columns.tardiness_cost, default=1),
    }
