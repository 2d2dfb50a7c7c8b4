"""Recognising a plan that shopbound has written, so that what it wrote itself is not reported as unused.

A column or a sheet that a user has added is still reported, and so is a second view that no longer matches the first.
"""

import re
from collections.abc import Sequence

from shopbound.data.plan_edits import PLAN_CSV_TITLES, PLAN_SHEET_COLUMNS, PLAN_TITLES, PLAN_VIEWS
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.titles import label_in
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError
from shopbound.instance import Instance, labels_of
from shopbound.values.labels import label_titles

_TO_FILL_IN = ("actual start", "actual end")  # the columns that are written empty, for the planner


def refuse_plans(tables: Sequence[InputTable]) -> None:
    """Refuse a file that was given as an instance, if all its tables of operations are those of a plan."""
    plans = [table for table in tables if _is_plan(table) and not table.has("duration")]
    if plans and all(table in plans or table.grid.name in PLAN_SHEET_COLUMNS for table in tables):
        raise InputError(
            "this is a plan, not an instance; give the file that it was made from. "
            "To check the plan, run: shopbound verify INSTANCE PLAN"
        )


def pass_over_own_parts(table: InputTable, sheets: Sequence[Grid], instance: Instance) -> None:
    """If the table is a plan's, set aside the columns and the ``sheets`` that shopbound wrote only to be looked at."""
    if not _is_plan(table):
        return
    labels = set(label_titles(labels_of(instance)))
    for index, title in enumerate(table.titles):
        is_left_blank = title in _TO_FILL_IN and not any(table.values(index))
        if is_left_blank or _is_own_title(title, table.grid, labels):
            table.passed_over.add(index)
    for grid in sheets:
        if grid is table.grid or grid.name not in PLAN_SHEET_COLUMNS:
            continue
        if grid.name not in PLAN_VIEWS or _repeats(grid, table, labels):
            grid.claim(grid.rows, columns=())


def _is_plan(table: InputTable) -> bool:
    """Whether it is a view in a plan's workbook, or begins as a plan's CSV file does, whose starts are numbers."""
    if table.grid.name in PLAN_VIEWS:
        return set(PLAN_TITLES) <= set(table.titles)
    return table.titles[: len(PLAN_TITLES)] == PLAN_TITLES and all(
        re.fullmatch(r"[-\d/]+", start) for start in table.values(table.titles.index("start"))
    )


def _is_own_title(title: str, grid: Grid, labels: set[str]) -> bool:
    without_unit = title.partition(" (")[0]
    is_label = title in labels or label_in(title) is not None
    return is_label or title in PLAN_CSV_TITLES or without_unit in PLAN_SHEET_COLUMNS.get(grid.name, ())


def _repeats(view: Grid, table: InputTable, labels: set[str]) -> bool:
    """Whether the other view has the table's operations, machines and times, and no column of a user's."""
    header, *rows = view.rows
    titles = header.filled()
    if not set(PLAN_TITLES) <= set(titles) or not all(_is_own_title(title, view, labels) for title in titles):
        return False
    in_view = [_plan_cells(header.cells, row.cells) for row in rows]
    in_table = [_plan_cells(table.titles, row.cells) for row in table.rows]
    return sorted(in_view) == sorted(in_table)


def _plan_cells(titles: list[str], cells: list[str]) -> list[str]:
    by_title = dict(zip(titles, cells, strict=False))
    return [by_title.get(title, "") for title in PLAN_TITLES]
