"""A sheet as rows of text cells, with a record of the rows that a reader has claimed as used."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note, open_account, report, report_unused
from shopbound.data.readers.cells.contents import SPACES, ErrorOrName, FormulaError, cell_of
from shopbound.data.readers.cells.numbers import MOST_DIGITS, not_a_number, parse_number
from shopbound.data.readers.cells.titles import may_bear_on_reading
from shopbound.errors import InputError, located
from shopbound.schedule import Number

HEADER_ROWS = 50  # titles and notes above the header end before this row
_MOST_REMARKS = 3  # that a note quotes
_CACHED_NUMBERS = 4096  # a sheet's numbers recur, and turning one into text is slow
_DIVIDER = re.compile(r"--+|```\w*")  # a line under the header, or the fence of a pasted table


class Cells(NamedTuple):
    """One row of a sheet, with its line in the file, counted from 1."""

    line: int
    cells: list[str]

    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    def first_filled_column(self) -> int:
        """The index of the first cell that is not empty."""
        return next(column for column, cell in enumerate(self.cells) if cell)

    def as_title(self) -> str:
        """The row as one text, in which a merged cell counts once."""
        return " ".join(dict.fromkeys(self.cells))


@dataclass
class SheetMarks:
    """What is known of a sheet beside its cells. A grid that is made from another shares them."""

    is_hidden: bool = False
    hidden_lines: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    hidden_titles: Collection[tuple[int, str]] = ()  # the lines and texts at the top of the hidden columns
    has_errors: bool = False  # whether any cell is a ``FormulaError``
    strays: list[str] = field(default_factory=list)  # cells that were left out, far from all others, such as "XFD9"
    claimed: set[int] = field(default_factory=set)  # the lines that a reader has used
    is_entered: bool = False  # whether the sheet is in the account


@dataclass(eq=False)
class Grid:
    """The rows of one sheet or CSV file that are not empty."""

    rows: list[Cells]
    doubtful_marks: str = ","  # those that could mark either thousands or decimals in this file
    source: str | None = None  # the file, where it is not the instance's own
    name: str = ""  # of the sheet
    fault: InputError | None = None  # to be raised if the sheet is used
    marks: SheetMarks = field(default_factory=SheetMarks)
    is_reshaped: bool = False  # whether its columns are no longer those of the file

    def number(self, text: str, what: str, line: int) -> Number:
        """The exact number in a cell of this sheet. ``what`` names it in the error if there is none."""
        if text.isascii() and text.isdigit() and len(text) <= MOST_DIGITS:
            return int(text)
        with located(line=line):
            value = parse_number(text, self.doubtful_marks)
            if value is None:
                raise not_a_number(what, text)
        return value

    def place(self, line: int, column: int | None = None) -> str:
        """A row or a cell in words, with the name of the sheet: "orders, cell B3"."""
        place = self.place_in_sheet(line, column)
        return f"{self.name}, {place}" if self.name else place

    def place_in_sheet(self, line: int, column: int | None = None) -> str:
        """A row or a cell in words: "row 3" or "cell B3"."""
        if column is None or self.is_reshaped:
            return f"row {line}"
        return f"cell {column_name(column)}{line}"

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name this sheet or file in the errors that are raised inside."""
        try:
            if self.fault:
                raise self.fault
            yield
        except InputError as error:
            if error.source is None and not error.cause.startswith("sheet "):
                error.source = self.source
                if self.name and not self.source:
                    error.cause = f"sheet {self.name}: {error.cause}"
            raise

    def enter(self) -> None:
        """Put the sheet into the open account, so that whatever is not claimed of it will be reported."""
        if not self.marks.is_entered:
            self.marks.is_entered = True
            open_account().final_checks.insert(0, self._report_unclaimed)

    def claim(
        self, rows: Collection[Cells], columns: Collection[int] | None = None, name_columns: Collection[int] = ()
    ) -> None:
        """Record that these rows have been used, and object to failed formulas in the ``columns`` that were read.

        By default all columns were read. Those in ``name_columns`` hold names.
        """
        self.enter()
        self.marks.claimed.update(row.line for row in rows)
        if not self.marks.has_errors:
            return
        for line, cells in rows:
            for column, cell in enumerate(cells):
                if isinstance(cell, FormulaError) and (columns is None or column in columns):
                    self._object_to_error(cell, line, column, is_name=column in name_columns)

    def _object_to_error(self, cell: FormulaError, line: int, column: int, *, is_name: bool) -> None:
        if cell == "#N/A" and not is_name:
            report("#N/A was read as an empty cell; enter the value if there is one", self.place(line, column))
        elif isinstance(cell, ErrorOrName):
            text = f"{cell} was read as a name, but it is what a failed formula leaves; mend it, or write '{cell}"
            report(text, self.place(line, column))
        else:
            place = self.place_in_sheet(line, column)
            with self.reading():
                raise InputError(f"{place} holds the error {cell}; mend its formula, or type the value", line=line)

    def _report_unclaimed(self) -> None:
        if self.marks.claimed:
            for stray in self.marks.strays:
                report("a value far from all others is not used; delete it", f"{self.name}, cell {stray}".lstrip(", "))
            self._report_unclaimed_rows()
        elif self.marks.is_hidden:
            note("a hidden sheet is not used")
        else:
            remedy = "give it a name that the manual lists if it holds constraints, or else remove it"
            report_unused(f"this sheet is not used; {remedy}", f"sheet {self.name}")

    def _report_unclaimed_rows(self) -> None:
        """Titles and remarks get a note. Rows that may hold data, or say how to read it, get a warning."""
        first_claimed = min(self.marks.claimed)
        remarks = []
        for row in self.rows:
            if row.line in self.marks.claimed or row.line in self.marks.hidden_lines:
                continue
            texts = list(dict.fromkeys(row.filled()))
            place = self.place(row.line)
            is_above = row.line < first_claimed
            has_data = len(texts) > 1 and any(text[0].isdigit() for text in texts)
            if is_above and may_bear_on_reading(" ".join(texts)):
                remedy = "say it in the header, or delete it"
                report(f"a title that may bear on the numbers was not understood; {remedy}", place)
            elif texts[0].startswith("#") or (is_above and not has_data):
                remarks.append(f"{place} ({' '.join(texts)[:60]!r})")
            else:
                report("a row outside the table is not used; move it into the table, or delete it", place)
        if remarks:
            listed = ", ".join(remarks[:_MOST_REMARKS])
            if len(remarks) > _MOST_REMARKS:
                listed += f" and {len(remarks) - _MOST_REMARKS:,} more"
            note(f"taken for a title or a remark: {listed}")


def column_name(column: int) -> str:
    """A spreadsheet's name for a column: A for 0, and AA for 26."""
    rounds, position = divmod(column, 26)
    letter = chr(ord("A") + position)
    return column_name(rounds - 1) + letter if rounds else letter


def grid_of(rows: Iterable[tuple[int, Iterable[Any]]], doubtful_marks: str = ",") -> Grid:
    """A grid from the line and the values of each row. Empty rows and dividing lines are left out."""
    cell_of_float = lru_cache(_CACHED_NUMBERS)(cell_of)
    kept = []
    for line, values in rows:
        cells = []
        for value in values:
            if type(value) is str:
                cells.append(value.strip(SPACES))
            elif type(value) is float:
                cells.append(cell_of_float(value))
            else:
                cells.append(cell_of(value))
        if not any(cells):
            continue
        is_divider = cells[0][:1] in "-`" and _DIVIDER.fullmatch("".join(cells))
        if not is_divider:
            kept.append(Cells(line, cells))
    return Grid(kept, doubtful_marks)


def frame_grid(frame: Any) -> Grid:
    """A grid from a pandas DataFrame. A named index counts as columns, and the header as line 1."""
    if any(frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    if _has_clock_times(frame):
        rows = ([cell_of(value, shows_time=True) for value in row] for row in rows)
    return grid_of(enumerate([frame.columns, *rows], 1))


def _has_clock_times(frame: Any) -> bool:
    """A frame has no formats, so only a clock time elsewhere in it shows that a date at midnight means 00:00."""
    may_hold_dates = [column for _, column in frame.items() if column.dtype.kind in "MO"]
    values = (value for column in may_hold_dates for value in column.dropna())
    return any(getattr(value, "hour", 0) or getattr(value, "minute", 0) for value in values)


def records_grid(records: list[dict[str, Any]]) -> Grid:
    """A grid from a list of JSON objects, with their keys as its header in line 0."""
    titles = list(dict.fromkeys(key for record in records for key in record))
    rows = ([record.get(title) for title in titles] for record in records)
    return grid_of(enumerate([titles, *rows]), doubtful_marks="")
