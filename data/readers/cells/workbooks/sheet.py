"""What every format of workbook gives, and how that becomes a grid as a person sees it."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from shopbound.data.readers.cells.grids import HEADER_ROWS, Grid, Marks, column_name, grid_of
from shopbound.data.readers.cells.kinds import Error, cell_of
from shopbound.errors import InputError

Spot = tuple[int, int]  # a row and a column, from 0

MOST_CELLS = 12_000_000  # in the rectangle around all values of a sheet
_WIDEST_MERGE = 200
_GAPS = 1000, 100  # so many empty rows, or columns, set the few cells behind them apart
_MOST_STRAYS = 200


@dataclass
class Sheet:
    name: str = ""
    is_hidden: bool = False
    rows: dict[int, list[Any]] = field(default_factory=dict)
    merges: list[tuple[Spot, Spot]] = field(default_factory=list)
    errors: dict[Spot, str] = field(default_factory=dict)
    with_times: list[Spot] = field(default_factory=list)  # dates whose format shows the time of day
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    uncalculated: Spot | None = None
    strays: list[Spot] = field(default_factory=list)

    def grid(self) -> Grid:
        for (row, column), text in self.errors.items():
            if (row, column) not in self.strays:
                cells = self.rows.setdefault(row, [])
                cells += [""] * (column + 1 - len(cells))
                cells[column] = Error(text)
        for row, column in self.with_times:
            if column < len(cells := self.rows.get(row, [])):
                cells[column] = cell_of(cells[column], True)
        self._unmerge()
        grid = grid_of((row + 1, self.rows[row]) for row in sorted(self.rows))
        grid.name = self.name
        grid.marks = Marks(
            is_hidden=self.is_hidden,
            hidden_lines={row + 1 for row in self.hidden_rows},
            hidden_columns=sorted(self.hidden_columns),
            hidden_titles={
                (row.line, cell)
                for row in grid.rows[:HEADER_ROWS]
                for column, cell in enumerate(row.cells)
                if column in self.hidden_columns
            },
            has_errors=bool(self.errors),
            strays=list(map(name_of, self.strays)),
        )
        if self.uncalculated:
            cause = (
                f"the formula in {name_of(self.uncalculated)} was never calculated; open the workbook and save it again"
            )
            grid.fault = InputError(cause, line=self.uncalculated[0] + 1)
        return grid

    def _unmerge(self) -> None:
        """Each merged cell's value in all of its places. A heading that has its row to itself stays one cell."""
        filled = {row: cells for row, cells in self.rows.items() if cells.count("") < len(cells)} if self.merges else {}
        last, room = max(filled, default=0), MOST_CELLS
        for (top, left), (bottom, right) in self.merges:
            first = filled.get(top, [])
            if left >= len(first) or first[left] == "" or (top == bottom and first.count("") == len(first) - 1):
                continue
            right, bottom = min(right, left + _WIDEST_MERGE), min(bottom, last)
            if (room := room - max(bottom + 1 - top, 1) * max(right + 1 - left, 1)) < 0:
                raise InputError(f"the merged cells of the sheet {self.name} are more than the limit of {MOST_CELLS:,}")
            for cells in filter(None, map(filled.get, range(top, bottom + 1))):
                cells += [""] * (right + 1 - len(cells))
                cells[left : right + 1] = [first[left]] * (right - left + 1)


def name_of(spot: Spot) -> str:
    return f"{column_name(spot[1])}{spot[0] + 1}"


def is_sparse(rows: int, columns: int, count: int) -> bool:
    return rows * columns > 4 * count + 3000


def strays_among(spots: list[Spot], name: str) -> list[Spot]:
    """The few values that lie far from all others. A library would make room for the whole rectangle up to them."""
    limits = []
    for axis, gap in enumerate(_GAPS):
        counts, behind, limit = Counter(spot[axis] for spot in spots), len(spots), None
        for one, following in pairwise(sorted(counts)):
            behind -= counts[one]
            if following - one > gap and behind <= min(_MOST_STRAYS, len(spots) // 3):
                limit = one
                break
        limits.append(max(counts) if limit is None else limit)
    require_room(limits[0] + 1 - min(spots)[0], limits[1] + 1, name)
    return [spot for spot in spots if spot[0] > limits[0] or spot[1] > limits[1]]


def require_room(rows: int, columns: int, name: str) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"the sheet {name} spans {rows:,} rows and {columns:,} columns, more than the limit of {MOST_CELLS:,} cells"
        )
