"""Tables that are laid out for the eye, turned into ones with one header and a row for each record."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.grids import HEADER_ROWS, Cells, Grid
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.titles import Synonyms, meaning_of, unit_in
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.headers import find_table
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError

_MACHINE_AND_TIME = re.compile(r"(.*\w)\s*(?:\(\s*([\d.,]+)\s*\)|:\s*([\d.,]+))")  # "saw (3)" or "saw: 3"


class _StepColumns(NamedTuple):
    """The indices of one step's machine and time. They are the same where a cell holds both."""

    machine: int
    time: int


def with_a_row_per_step(table: InputTable) -> InputTable:
    """Make a table of operations of one with a row per job. Any other table is returned as it is.

    Such a table has the titles "machine 1, time 1, machine 2, ...", or cells like "saw (3)".
    """
    if table.has_any("machine", "duration", "operation"):
        return table
    steps = _numbered_columns(table) or _combined_columns(table)
    if not steps:
        return table
    rows = _rows_of_steps(table, steps)
    note(f"read a job's route from each row, in {len(steps)} steps from {table.titles[steps[0].machine]!r} on")
    above = [row for row in table.grid.rows if row.line < table.header_line]
    table.grid.claim(table.skipped_rows, columns=())
    grid = replace(table.grid, rows=above + rows, is_reshaped=True)
    stated = {table.titles[index]: meaning for index, meaning in table.stated.items()}
    return find_table(grid, COLUMNS, stated) or table


def _numbered_columns(table: InputTable) -> list[_StepColumns]:
    machines: dict[int, int] = {}  # indices, by the number in their title
    times: dict[int, int] = {}
    for title, index in table.others.items():
        meaning = meaning_of(re.sub(r"\d+", "", title), COLUMNS)
        numbers = re.findall(r"\d{1,9}", title)
        if meaning is None or len(numbers) != 1:
            continue
        if meaning.name == "machine":
            machines[int(numbers[0])] = index
        elif meaning.name == "duration":
            times[int(numbers[0])] = index
    if machines.keys() != times.keys():
        return []
    return [_StepColumns(machines[number], times[number]) for number in sorted(machines)]


def _combined_columns(table: InputTable) -> list[_StepColumns]:
    steps = []
    for index in table.others.values():
        filled = [cell for cell in table.values(index) if cell.lower() not in BLANK]
        if filled and all(map(_holds_a_step, filled)):
            steps.append(_StepColumns(index, index))
    return steps


def _holds_a_step(cell: str) -> bool:
    is_clock_time = re.fullmatch(r"[\d:]+", cell)
    return not is_clock_time and _MACHINE_AND_TIME.fullmatch(cell) is not None


def _rows_of_steps(table: InputTable, steps: list[_StepColumns]) -> list[Cells]:
    """The new header and rows. The duration has the first step's unit, and a time in another one names its own."""
    step_indices = {index for step in steps for index in step}
    job_indices = [index for index in range(len(table.titles)) if index not in step_indices]
    units = [unit_in(table.titles[step.time]) for step in steps]
    brackets = re.search(r"[(\[].*", table.titles[steps[0].time])
    duration_title = f"duration {brackets[0]}" if brackets else "duration"
    job_titles = [table.titles[index] for index in job_indices]
    rows = [Cells(table.header_line, [*job_titles, "operation", "machine", duration_title])]
    for line, cells in table.rows:
        route = []
        for step, unit in zip(steps, units, strict=True):
            if cells[step.machine].lower() in BLANK and not cells[step.time][:1].isdigit():
                continue
            machine, time = _machine_and_time(cells, step)
            if unit and unit != units[0] and is_number(time):
                time = f"{time} {unit}"
            route.append((machine, time))
        if not route:
            raise InputError("the job has no operations", line=line)
        job_cells = [cells[index] for index in job_indices]
        for number, (machine, time) in enumerate(route, 1):
            rows.append(Cells(line, [*job_cells, str(number), machine, time]))
    return rows


def _machine_and_time(cells: list[str], step: _StepColumns) -> tuple[str, str]:
    if step.machine == step.time:
        match = _MACHINE_AND_TIME.fullmatch(cells[step.machine])
        if match:
            return match[1], match[2] or match[3]
    return cells[step.machine], cells[step.time]


def join_header_rows(grid: Grid, key: Synonyms) -> None:
    """Join a header of two rows whose first column is ``key``. "GA" over "Cmax" becomes "GA Cmax"."""
    for position, (upper, lower) in enumerate(pairwise(grid.rows[: HEADER_ROWS + 1])):
        top = upper.cells[0]
        bottom = lower.cells[0]
        spans_both_rows = not top or not bottom or top == bottom
        has_numbers = any(map(is_number, [*upper.cells, *lower.cells]))
        if spans_both_rows and not has_numbers and meaning_of(top or bottom, key):
            grid.rows[position : position + 2] = [Cells(lower.line, _joined_titles(upper.cells, lower.cells))]
            return


def _joined_titles(upper: list[str], lower: list[str]) -> list[str]:
    titles = []
    group = ""  # the upper title that reaches over this column
    for index, (above, below) in enumerate(zip_longest(upper, lower, fillvalue="")):
        if above:
            group = above
        titles.append(f"{group} {below}".strip() if below and below != group else above)
        if index == 0 or not below:
            group = ""
    return titles
