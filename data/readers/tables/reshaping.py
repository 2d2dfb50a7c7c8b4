"""Tables that are laid out for the eye, turned into ones with one header and a row per record."""

import re
from dataclasses import replace

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import meaning_of, unit_in
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.headers import find_table
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError

_STEP = re.compile(r"(.*\w)\s*(?:\(\s*([\d.,]+)\s*\)|:\s*([\d.,]+))")


def with_a_row_per_step(table: Table) -> Table:
    """From a row per job, under "machine 1, time 1, machine 2, ..." or with cells like "saw (3)"."""
    if {"machine", "duration", "operation"} & set(table.columns):
        return table
    numbered: dict[str, dict[int, int]] = {"machine": {}, "duration": {}}
    for title, index in table.others.items():
        meaning, numbers = meaning_of(re.sub(r"\d+", "", title), COLUMNS), re.findall(r"\d{1,9}", title)
        if meaning and meaning.name in numbered and len(numbers) == 1:
            numbered[meaning.name][int(numbers[0])] = index
    machines, times = numbered.values()
    if machines and machines.keys() == times.keys():
        steps = [(machines[number], times[number]) for number in sorted(machines)]
    else:
        steps = [(index, index) for index in table.others.values() if _holds_steps(table.values(index))]
    if not steps:
        return table
    kept = [index for index in range(len(table.titles)) if not any(index in step for step in steps)]
    unit = re.search(r"[(\[].*", table.titles[steps[0][1]])
    units = {step: unit_in(table.titles[step[1]]) for step in steps}
    titles = [table.titles[index] for index in kept]
    rows = [Cells(table.header_line, [*titles, "operation", "machine", f"duration {unit[0]}" if unit else "duration"])]
    for line, cells in table.rows:
        route = [
            _step(cells, *step, units[step] if units[step] != units[steps[0]] else None)
            for step in steps
            if cells[step[0]].lower() not in BLANK or cells[step[1]][:1].isdigit()
        ]
        if not route:
            raise InputError("the job has no operations", line=line)
        job = [cells[index] for index in kept]
        rows += [Cells(line, [*job, str(number), *step]) for number, step in enumerate(route, 1)]
    note(f"read a job's route from each row, in {len(steps)} steps from {table.titles[steps[0][0]]!r} on")
    above = [row for row in table.grid.rows if row.line < table.header_line]
    table.grid.claim(table.repeats, ())
    grid = replace(table.grid, rows=above + rows, is_reshaped=True)
    return find_table(grid, COLUMNS, {table.titles[index]: name for index, name in table.stated.items()}) or table


def _holds_steps(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in BLANK]
    return bool(filled) and all(_STEP.fullmatch(cell) and not re.fullmatch(r"[\d:]+", cell) for cell in filled)


def _step(cells: list[str], machine: int, time: int, unit: str | None) -> tuple[str, str]:
    match = _STEP.fullmatch(cells[machine]) if machine == time else None
    name, length = (match[1], match[2] or match[3]) if match else (cells[machine], cells[time])
    return name, f"{length} {unit}" if unit and parse_number(length, "") is not None else length


def join_header_rows(grid: Grid, key: dict[str, str]) -> None:
    """Where "GA" spans "Cmax" and "time" in the row below, make the titles "GA Cmax" and "GA time"."""
    for position, (upper, lower) in enumerate(zip(grid.rows[:50], grid.rows[1:], strict=False)):
        first = next(filter(None, (upper.cells[0], lower.cells[0])), "")
        is_spanned = "" in (upper.cells[0], lower.cells[0]) or upper.cells[0] == lower.cells[0]
        titles = [*upper.cells, *lower.cells]
        if meaning_of(first, key) and is_spanned and all(parse_number(title, "") is None for title in titles):
            joined, span = [], ""
            for index, below in enumerate(lower.cells + [""] * (len(upper.cells) - len(lower.cells))):
                above = upper.cells[index] if index < len(upper.cells) else ""
                span = above or span
                joined.append(f"{span} {below}".strip() if below and below != span else above)
                span = span if below and index else ""
            grid.rows[position : position + 2] = [Cells(lower.line, joined)]
            return
