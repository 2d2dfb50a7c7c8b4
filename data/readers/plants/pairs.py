"""Sheets with a time for each pair of names, as setups and transport have: matrices, or a row for each pair."""

import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from shopbound.data.readers.cells.contents import BLANK, join_list, seconds_in, split_list
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import meaning_of, without_brackets
from shopbound.data.readers.tables.columns import MACHINE
from shopbound.data.readers.tables.matrices import is_transposed, matrix_unit, tidy_matrix
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError, located
from shopbound.values.limits import whole

# The labels, in lower case, of a row of initial setups.
INITIAL_LABELS = {"initial", "(initial)", "initial setup", "initial setups", "start", "none", "empty", "-", ""}
_ALL_MACHINES = {"", "all", "*", "all machines", "any"}
_SETUP_WORDS = re.compile(r"(?i)^\s*(set-?ups?|changeovers?)[\s_:(-]*(times?)?[\s_:(-]*((on|for)\s+)?|\)\s*$")


class PairTime(NamedTuple):
    """One entry of such a sheet."""

    line: int
    before: str
    after: str
    time: Any  # None if its cell is blank
    machines: str  # its row's cell in a machine column, if it has one
    heading: str = ""  # the machines in the title above its matrix, or else that matrix's corner


class _PairMatrix(NamedTuple):
    header: Cells
    label_column: int  # with the rows' labels. The times follow it, and a machine column may precede it
    rows: list[Cells]


def machines_in(text: str, machines: Collection[str]) -> list[str] | None:
    """The names in a cell of machines, or None if it stands for all."""
    if text.lower() in _ALL_MACHINES and text not in machines:
        return None
    return split_list(text, machines)


def machines_named_in(text: str, machines: Collection[str]) -> str:
    """The text in the machines' own spelling, if it lists machines in any case and nothing else. Otherwise empty."""
    spelling = {machine.casefold(): machine for machine in machines} | {machine: machine for machine in machines}
    names = [spelling.get(name) or spelling.get(name.casefold(), "") for name in split_list(text, machines)]
    return join_list(names) if all(names) else ""


def without_setup_words(title: str) -> str:
    """What is left of a title such as "Setup times on saw" or "changeovers (saw)": saw."""
    return _SETUP_WORDS.sub("", title).strip()


def pair_times(
    grid: Grid, table: InputTable | None, times: TimeReader, machines: Collection[str] = ()
) -> Iterator[PairTime]:
    """The entries of the ``table`` with a row for each pair, or if there is none, of all matrices on the grid."""
    if table is None:
        tidied = tidy_matrix(grid)
        for matrix in _matrices(tidied):
            yield from _entries_of_matrix(tidied, matrix, times, machines)
        return
    unit = table.unit("time")
    for row in table.rows:
        time = _time_or_none(table.text(row, "time"), "the time", row.line, unit, grid, times)
        yield PairTime(row.line, table.text(row, "from"), table.text(row, "to"), time, table.text(row, "machine"))


def _time_or_none(text: str, what: str, line: int, unit: str | None, grid: Grid, times: TimeReader) -> Any:
    if text.lower() in BLANK:
        return None
    with located(line=line):
        return whole(times.length(text, what, line, unit, grid.doubtful_marks), what)


def _entries_of_matrix(
    grid: Grid, matrix: _PairMatrix, times: TimeReader, known: Collection[str]
) -> Iterator[PairTime]:
    header, label_column, rows = matrix
    titles = header.cells
    grid.claim([header, *rows])
    corner = titles[label_column] if label_column < len(titles) else ""
    unit = matrix_unit(grid, header, corner)
    heading = _machines_above(grid, header, known) or corner
    has_later_in_rows = is_transposed(corner)
    has_machine_column = 0 < label_column <= len(titles) and titles[label_column - 1] != ""
    machines = ""
    for line, cells in rows:
        if any(cells[len(titles) :]):
            raise InputError("the row has more times than the header has names", line=line)
        cells = cells + [""] * (len(titles) - len(cells))
        if has_machine_column:
            machines = cells[label_column - 1] or machines
        for title, text in zip(titles[label_column + 1 :], cells[label_column + 1 :], strict=False):
            if not (title or text):
                continue
            before = cells[label_column]
            after = title
            if has_later_in_rows and before.lower() not in INITIAL_LABELS:
                before, after = after, before
            time = _time_or_none(text, f"the time from {before} to {after}", line, unit, grid, times)
            yield PairTime(line, before, after, time, machines, heading)


def _machines_above(grid: Grid, header: Cells, machines: Collection[str]) -> str:
    """The machines that a title right above a matrix names, if any."""
    rows_above = [row for row in grid.rows if row.line < header.line]
    if not rows_above or len(set(rows_above[-1].filled())) != 1:
        return ""
    title = rows_above[-1].filled()[0]
    named = machines_named_in(without_setup_words(without_brackets(title)), machines)
    if named:
        grid.claim(rows_above[-1:])
    return named


def _matrices(grid: Grid) -> Iterator[_PairMatrix]:
    """The matrices on a grid, one below the other. A header begins where the rows of times break off."""
    is_one_by_one = len(grid.rows) == 2  # then the header may have only one cell, beside an empty corner
    rows = [row for row in grid.rows if len(row.filled()) > 1 or (is_one_by_one and not row.cells[0])]
    headers = [position for position, row in enumerate(rows) if _is_header(row)] or [0]
    for first, stop in zip(headers, [*headers[1:], len(rows)], strict=True):
        body = rows[first + 1 : stop]
        if body:
            yield _PairMatrix(rows[first], _label_column(rows[first].cells, body), body)


def _is_header(row: Cells) -> bool:
    last = row.filled()[-1]
    if last.lower() in BLANK or is_number(last):
        ends_in_a_time = True
    else:
        ends_in_a_time = last[0].isdigit() and (":" in last or seconds_in(last, "") is not None)
    return not ends_in_a_time or any(meaning_of(cell, {"from": "fromto tofrom"}) for cell in row.cells[:2])


def _label_column(titles: list[str], body: list[Cells]) -> int:
    """The first column that is filled, or the next if that one holds machines which are not the labels themselves."""
    left = min(row.first_filled_column() for row in body)
    leading_titles = titles[: left + 1]
    if not any(meaning_of(title, {"machine": MACHINE}) for title in leading_titles):
        return left
    left = next(index for index, title in enumerate(leading_titles) if title)
    holds_labels = any(row.cells[left] in titles[left + 1 :] for row in body)
    return left if holds_labels else left + 1
