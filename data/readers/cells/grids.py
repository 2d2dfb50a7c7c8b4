"""A sheet as rows of cells, with what has been claimed of it."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note, open_account, report, report_unused
from shopbound.data.readers.cells.kinds import SPACES, Error, LikeAnError, cell_of
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import may_bear_on_reading
from shopbound.errors import InputError, located
from shopbound.schedule import Number

HEADER_ROWS = 50  # titles and notes above the header end before this row
_RULE = re.compile(r"--+|```\w*")  # a line under the header, or the fence of a pasted table


class Cells(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Marks:
    """What is known of a sheet beside its cells. A grid that is made from another shares them."""

    is_hidden: bool = False
    hidden_lines: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    hidden_titles: Collection[tuple[int, str]] = ()  # the lines and texts at the top of the hidden columns
    has_errors: bool = False
    strays: list[str] = field(default_factory=list)  # cells that were left out, far from all others
    claimed: set[int] = field(default_factory=set)  # lines
    is_entered: bool = False


@dataclass(eq=False)
class Grid:
    rows: list[Cells]
    doubtful_marks: str = ","
    source: str | None = None  # where it is not the instance's own file
    name: str = ""  # of its sheet
    fault: InputError | None = None  # to be raised if the sheet is used
    marks: Marks = field(default_factory=Marks)
    is_reshaped: bool = False  # so that its columns are no longer the file's

    def number(self, text: str, what: str, line: int) -> Number:
        if text.isascii() and text.isdigit() and len(text) < 20:
            return int(text)
        with located(line=line):
            value = parse_number(text, self.doubtful_marks)
            if value is None:
                raise InputError(f"{what} is {f'{text[:40]!r}, not a number' if text else 'missing'}")
        return value

    def place(self, line: int, column: int | None = None) -> str:
        spot = f"row {line}" if column is None or self.is_reshaped else f"cell {column_name(column)}{line}"
        return f"{self.name}, {spot}" if self.name else spot

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name this sheet or file in the errors."""
        try:
            if self.fault:
                raise self.fault
            yield
        except InputError as error:
            if error.source is None and not error.cause.startswith("sheet "):
                error.source = self.source
                error.cause = f"sheet {self.name}: {error.cause}" if self.name and not self.source else error.cause
            raise

    def enter(self) -> None:
        """From now on, what is not claimed of it will be reported."""
        if not self.marks.is_entered:
            self.marks.is_entered = True
            open_account().closing.insert(0, self._settle)

    def claim(
        self, rows: Collection[Cells], columns: Collection[int] | None = None, names: Collection[int] = ()
    ) -> None:
        """These cells have been used, those in the columns ``names`` as names."""
        self.enter()
        marks = self.marks
        marks.claimed.update(row.line for row in rows)
        for line, cells in rows if marks.has_errors else ():
            for column, cell in enumerate(cells):
                if isinstance(cell, Error) and (columns is None or column in columns):
                    self._on_error(cell, line, column, column in names)

    def _on_error(self, cell: Error, line: int, column: int, is_name: bool) -> None:
        if cell == "#N/A" and not is_name:
            report("#N/A was read as an empty cell; enter the value if there is one", self.place(line, column))
        elif isinstance(cell, LikeAnError):
            text = f"{cell} was read as a name, but it is what a failed formula leaves; mend it, or write '{cell}"
            report(text, self.place(line, column))
        else:
            with self.reading():
                spot = self.place(line, column).removeprefix(f"{self.name}, ")
                raise InputError(f"{spot} holds the error {cell}; mend its formula, or type the value", line=line)

    def _settle(self) -> None:
        marks = self.marks
        if not marks.claimed and marks.is_hidden:
            note("a hidden sheet is not used")
            return
        if not marks.claimed:
            text = "is not used; give it a name that the manual lists if it holds rules, or else remove it"
            report_unused(f"this sheet {text}", f"sheet {self.name}")
            return
        for stray in marks.strays:
            report("a value far from all others is not used; delete it", f"{self.name}, cell {stray}".lstrip(", "))
        first, remarks = min(marks.claimed), []
        for line, cells in self.rows:
            if line in marks.claimed or line in marks.hidden_lines:
                continue
            filled = list(dict.fromkeys(filter(None, cells)))
            has_data = len(filled) > 1 and any(cell[0].isdigit() for cell in filled)
            if line < first and may_bear_on_reading(" ".join(filled)):
                report(
                    "a title that may bear on the numbers was not understood; say it in the header, or delete it",
                    self.place(line),
                )
            elif filled[0].startswith("#") or (line < first and not has_data):
                remarks.append(f"{self.place(line)} ({' '.join(filled)[:60]!r})")
            else:
                report("a row outside the table is not used; move it into the table, or delete it", self.place(line))
        if remarks:
            note(
                f"taken for a title or a remark: {', '.join(remarks[:3])}"
                + f" and {len(remarks) - 3:,} more" * (len(remarks) > 3)
            )


def column_name(column: int) -> str:
    """A for 0, and AA for 26."""
    return (column_name(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def grid_of(rows: Iterable[tuple[int, Iterable[Any]]], doubtful_marks: str = ",") -> Grid:
    kept, number = [], lru_cache(4096)(cell_of)
    for line, values in rows:
        cells = [
            value.strip(SPACES) if type(value) is str else number(value) if type(value) is float else cell_of(value)
            for value in values
        ]
        if any(cells) and not (cells[0][:1] in "-`" and _RULE.fullmatch("".join(cells))):
            kept.append(Cells(line, cells))
    return Grid(kept, doubtful_marks)


def frame_grid(frame: Any) -> Grid:
    """A pandas DataFrame; a named index counts as columns, and the header as line 1."""
    if any(frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    # A frame has no formats, so only a clock time elsewhere in it shows that midnight is meant.
    moments = [value for _, column in frame.items() if column.dtype.kind in "MO" for value in column.dropna()]
    if any(getattr(value, "hour", 0) or getattr(value, "minute", 0) for value in moments):
        rows = ([cell_of(value, True) for value in row] for row in rows)
    return grid_of(enumerate([frame.columns, *rows], 1))


def records_grid(records: list[dict[str, Any]]) -> Grid:
    titles = list(dict.fromkeys(key for record in records for key in record))
    return grid_of(enumerate([titles, *([record.get(title) for title in titles] for record in records)]), "")
