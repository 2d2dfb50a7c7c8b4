"""The sheet that every format of workbook gives, how it becomes a grid, and the limits on its size."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from shopbound.data.readers.cells.contents import FormulaError, cell_of
from shopbound.data.readers.cells.grids import HEADER_ROWS, Grid, SheetMarks, column_name, grid_of
from shopbound.errors import InputError

Position = tuple[int, int]  # a row and a column, from 0

MOST_CELLS = 12_000_000  # in the rectangle around all values of a sheet
_WIDEST_MERGE = 200  # columns that a merged cell is copied into
_ROW_GAP = 1000  # so many empty rows set the few cells below them apart, as strays
_COLUMN_GAP = 100  # likewise for columns
_MOST_STRAYS = 200  # more cells than this behind a gap are data
_SPARSE_CELLS_PER_VALUE = 4  # a sheet is searched for strays if its rectangle has more cells for each value,
_SPARSE_ALLOWANCE = 3000  # and so many on top


@dataclass
class Sheet:
    """The values of one sheet as a library gives them, and what else the file says about its cells."""

    name: str = ""
    is_hidden: bool = False
    rows: dict[int, list[Any]] = field(default_factory=dict)  # by their number, from 0
    merges: list[tuple[Position, Position]] = field(default_factory=list)  # the first and the last cell of each
    errors: dict[Position, str] = field(default_factory=dict)  # the texts of failed formulas
    dates_with_times: list[Position] = field(default_factory=list)  # dates whose format shows the time of day
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    uncalculated: Position | None = None  # the first formula that has no value
    strays: list[Position] = field(default_factory=list)  # values that were left out, far from all others

    def grid(self) -> Grid:
        """The sheet as text cells, hidden ones included."""
        self._insert_errors()
        self._spell_out_times()
        self._unmerge()
        grid = grid_of((row + 1, self.rows[row]) for row in sorted(self.rows))
        grid.name = self.name
        grid.marks = self._marks(grid)
        if self.uncalculated:
            cell = reference_of(self.uncalculated)
            cause = f"the formula in {cell} was never calculated; open the workbook and save it again"
            grid.fault = InputError(cause, line=self.uncalculated[0] + 1)
        return grid

    def _insert_errors(self) -> None:
        for (row, column), text in self.errors.items():
            if (row, column) not in self.strays:
                cells = self.rows.setdefault(row, [])
                cells += [""] * (column + 1 - len(cells))
                cells[column] = FormulaError(text)

    def _spell_out_times(self) -> None:
        for row, column in self.dates_with_times:
            cells = self.rows.get(row, [])
            if column < len(cells):
                cells[column] = cell_of(cells[column], shows_time=True)

    def _unmerge(self) -> None:
        """Copy each merged cell's value into all its places. A heading that has its row to itself stays one cell."""
        if not self.merges:
            return
        filled_rows = {row: cells for row, cells in self.rows.items() if cells.count("") < len(cells)}
        last_row = max(filled_rows, default=0)
        room = MOST_CELLS
        for (top, left), (bottom, right) in self.merges:
            top_cells = filled_rows.get(top, [])
            if left >= len(top_cells) or top_cells[left] == "":
                continue
            is_heading = top == bottom and top_cells.count("") == len(top_cells) - 1
            if is_heading:
                continue
            right = min(right, left + _WIDEST_MERGE)
            bottom = min(bottom, last_row)
            room -= max(bottom + 1 - top, 1) * max(right + 1 - left, 1)
            if room < 0:
                raise InputError(f"the merged cells of the sheet {self.name} are more than the limit of {MOST_CELLS:,}")
            for row in range(top, bottom + 1):
                if row in filled_rows:
                    cells = filled_rows[row]
                    cells += [""] * (right + 1 - len(cells))
                    cells[left : right + 1] = [top_cells[left]] * (right - left + 1)

    def _marks(self, grid: Grid) -> SheetMarks:
        hidden_titles = set()
        for line, cells in grid.rows[:HEADER_ROWS]:
            hidden_titles |= {(line, cell) for column, cell in enumerate(cells) if column in self.hidden_columns}
        return SheetMarks(
            is_hidden=self.is_hidden,
            hidden_lines={row + 1 for row in self.hidden_rows},
            hidden_columns=sorted(self.hidden_columns),
            hidden_titles=hidden_titles,
            has_errors=bool(self.errors),
            strays=list(map(reference_of, self.strays)),
        )


def reference_of(position: Position) -> str:
    """A spreadsheet's name for a cell, such as B3."""
    row, column = position
    return f"{column_name(column)}{row + 1}"


def format_shows_time(number_format: str) -> bool:
    """Whether a spreadsheet's number format shows both a day and an hour."""
    codes = re.sub(r'"[^"]*"|\[[^\]]*\]|\\.', "", number_format).lower()  # without literal text, colours and locales
    return "d" in codes and "h" in codes


def is_sparse(rows: int, columns: int, value_count: int) -> bool:
    """Whether a sheet's rectangle is so much larger than its values need that it may have strays."""
    return rows * columns > _SPARSE_CELLS_PER_VALUE * value_count + _SPARSE_ALLOWANCE


def strays_among(positions: list[Position], sheet_name: str) -> list[Position]:
    """The few values that lie far from all others. A library would make room for the whole rectangle up to them."""
    rows = [row for row, _ in positions]
    last_row = _last_before_strays(rows, _ROW_GAP)
    last_column = _last_before_strays([column for _, column in positions], _COLUMN_GAP)
    require_room(last_row + 1 - min(rows), last_column + 1, sheet_name)
    return [(row, column) for row, column in positions if row > last_row or column > last_column]


def _last_before_strays(indices: list[int], gap: int) -> int:
    """From the row or the column of each value: the last one before a wide gap with only a few values behind it."""
    counts = Counter(indices)
    few = min(_MOST_STRAYS, len(indices) // 3)
    behind = len(indices)
    for index, following in pairwise(sorted(counts)):
        behind -= counts[index]
        if following - index > gap and behind <= few:
            return index
    return max(counts)


def require_room(rows: int, columns: int, name: str) -> None:
    """Refuse the sheet of that name if it has more than ``MOST_CELLS``."""
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"the sheet {name} spans {rows:,} rows and {columns:,} columns, more than the limit of {MOST_CELLS:,} cells"
        )
