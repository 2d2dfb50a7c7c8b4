"""A plant's sheet of jobs or of orders, which gives dates, weights and the like to jobs that have their operations."""

import re
from itertools import pairwise
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import split_list
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.tables.columns import drop_totals, settle_due_and_weight
from shopbound.data.readers.tables.labels import shown_columns
from shopbound.data.readers.tables.steps import StatedJobs
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import TableTimes, cell_value
from shopbound.errors import InputError, located, unknown

_NOT_FIELDS = ("job", "product", "quantity")  # columns that are read elsewhere
_SHOWN_OF_AN_ORDER = ("product", "quantity", "weight", "family")


def read_jobs(table: InputTable, jobs: StatedJobs, times: TableTimes) -> None:
    """Add each row's values to the fields and the labels of its job."""
    has_orders = table.has("product")
    drop_totals(table)
    if not has_orders:
        settle_due_and_weight(table, file_has_due=True)
    seen = set()
    for row in table.rows:
        name = table.text(row, "job")
        with located(line=row.line):
            if name in seen:
                raise InputError(f"job {name} has a row above")
            if name not in jobs:
                raise InputError(f"{unknown('job', name, jobs)}. Each needs operations")
            _read_fields(table, row, name, jobs, times)
        seen.add(name)
    shown = shown_columns(table, has_orders=has_orders, also=_SHOWN_OF_AN_ORDER if has_orders else ())
    for row in table.rows:
        jobs[table.text(row, "job")].labels |= {title: str(row.cells[index]) for title, index in shown.items()}
    absent = [name for name in jobs if name not in seen]
    if table.rows and absent:
        report(f"{len(absent)} jobs, such as {absent[0]}, have no row among the jobs, and so none of its dates")


def _read_fields(table: InputTable, row: Cells, name: str, jobs: StatedJobs, times: TableTimes) -> None:
    for column in table.columns:
        if column in _NOT_FIELDS:
            continue
        value = cell_value(table, row, column, times)
        if value is None:
            continue
        if column == "after":
            value = split_list(value, jobs)
        elif column == "order":
            value = _order_of_operations(value)
        if jobs[name].fields.setdefault(column, value) != value:
            raise InputError(f"job {name} has another {column} here than with its operations")


def _order_of_operations(text: str) -> Any:
    """A job's ``order`` from "chain", "open", "parallel", or paths such as "1>2>4, 3>4"."""
    if text.lower() in ("chain", "open"):
        return text.lower()
    if text.lower() == "parallel":
        return []
    arcs = []
    for path in split_list(text):
        numbers = re.split(r"\s*(?:->|→|>|<)\s*", path)
        if len(numbers) < 2 or not all(re.fullmatch("[0-9]{1,8}", number) for number in numbers):
            choices = "chain, open, parallel, or operation numbers such as 1>3, 2>3"
            raise InputError(f"the order is {choices}, not {text[:40]!r}")
        arcs += [[int(before), int(after)] for before, after in pairwise(numbers)]
    return arcs
