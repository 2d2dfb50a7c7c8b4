"""One machine from a table of jobs, with a matrix of setups or without."""

from typing import Any

from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.columns import drop_totals, settle_due_and_weight
from shopbound.data.readers.tables.job_setups import setup_matrix
from shopbound.data.readers.tables.matrices import matrix_units
from shopbound.data.readers.tables.quantities import Quantities
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import TableTimes, make_weights_whole
from shopbound.errors import InputError, located
from shopbound.single_machine import SingleMachine


def read_machine_table(table: Table, setups: Grid | None, options: ReadOptions) -> SingleMachine:
    drop_totals(table)
    settle_due_and_weight(table)
    columns = table.columns
    if not {"due", "latest"} & set(columns):
        cause = "the table needs a machine column (a shop), or a due or latest column (one machine)"
        raise InputError(f'{cause}; --columns "TITLE=machine" names one', line=table.header_line)
    for rule in ("release", "deadline", "predecessor", "after"):
        if rule in columns:
            cause = f"jobs with due windows have no {rule} column; add a machine column for a shop"
            raise InputError(cause, line=table.header_line)
    latest = "latest" if "latest" in columns else "due"
    earliest = "earliest" if "earliest" in columns else latest
    lateness = "tardiness cost" if "tardiness cost" in columns else "weight"
    if earliest == "earliest":
        table.require("earliness cost", "tardiness cost")
    kept = {"job", "duration", earliest, latest, "earliness cost", lateness, "initial setup", "name encoding"}
    table.disown(set(columns) - kept)

    def cost(row: Cells, column: str, default: int) -> Any:
        return table.number(row, column) if column in columns else default

    with TableTimes([table], options, more_units=matrix_units([setups] if setups else [], [table], options)) as times:
        quantities = Quantities(table, times, None, False)
        jobs: list[Any] = [
            {
                "name": table.text(row, "job"),
                "duration": quantities.time(row, table.text(row, "job"), table.text(row, "duration")),
                "window": [times.value(table, row, end) for end in (earliest, latest)],
                "earliness_cost": cost(row, "earliness cost", 0),
                "tardiness_cost": cost(row, lateness, 1),
            }
            for row in table.rows
        ]
        make_weights_whole(jobs, ("earliness_cost", "tardiness_cost"), table.place(None, lateness))
        initial = [times.value(table, row, "initial setup") if "initial setup" in columns else 0 for row in table.rows]
        with located(job_lines=[row.line for row in table.rows]):
            names = [job.name for job in SingleMachine(jobs).jobs]
        matrix = None
        if setups is not None:
            with setups.reading():
                matrix, first = setup_matrix(setups, names, times)
            if first and any(initial):
                raise InputError("initial setups are given both with the jobs and with the setups")
            initial = first or initial
    times.check_dates(sum(job["duration"] for job in jobs))
    table.summary = f"{len(jobs)} jobs on one machine"
    return SingleMachine(jobs, matrix, initial)
