"""What python-calamine does not tell of a sheet, found by an XML parser before that library is let at it.

It gives an error and a formula without a value as empty cells, knows nothing of hidden rows, gives a date at midnight
as a day whatever its format, and has no merged cells for .ods. It also makes room for the whole rectangle around a
sheet's values, and for a copy of a shared text in each cell, so a small file could use up all memory.
"""

import re
from collections.abc import Callable, Collection
from itertools import product
from typing import Any
from xml.parsers import expat

from shopbound.data.readers.cells.workbooks.sheet import MOST_CELLS, Position, Sheet, reference_of
from shopbound.errors import InputError

Attributes = dict[str, str]
Extent = tuple[Position, int, int]  # a cell with a value, its first byte in the XML and that of its closing tag

XML_TRUE = ("1", "true")
_NO_SIZE = ("0", "0.0")  # a row or a column of no size is hidden too
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")
_LONGEST_ROW = 64 * 16_384  # cells in an OpenDocument row, which is 64 times what a spreadsheet has
_MOST_MARKED = 1000  # of a run of rows, columns or cells, so many are marked as hidden, as errors or as timed
_MOST_ERROR_COLUMNS = 100  # of a cell that stands for many columns, so many are marked as errors
_MOST_REPEATS = 100_000  # cells that one OpenDocument value may stand for


class _Survey(dict[str, Any]):
    """One pass over an XML file. For each element it calls the method ``on_`` + its name, whatever its prefix.

    The dictionary caches those methods by the element's full name.
    """

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_definitions

    def __missing__(self, name: str) -> Callable[[Attributes], Any]:
        method_name = "on_" + name.rpartition(":")[2].replace("-", "_")
        self[name] = getattr(self, method_name, len)  # ``len`` is the quickest way to do nothing
        return self[name]

    def _refuse_definitions(self, *_: object) -> None:
        raise ValueError("its XML has definitions, which no spreadsheet program writes")

    def run(self, xml: bytes) -> None:
        """Parse the whole file."""
        is_final = True
        self.parser.StartElementHandler = self._on_start
        self.parser.Parse(xml, is_final)

    def _on_start(self, name: str, attributes: Attributes) -> None:
        self[name](attributes)

    def _capture_text(self) -> list[str]:
        """The list that will hold the parts of the text of the element that has just begun."""
        parts: list[str] = []
        parser = self.parser
        former_handler = parser.EndElementHandler

        def stop(_: str) -> None:
            parser.CharacterDataHandler = None
            parser.EndElementHandler = former_handler

        parser.CharacterDataHandler = parts.append
        parser.EndElementHandler = stop
        return parts


def position_of(reference: str) -> Position:
    """The row and the column of a cell such as B3."""
    match = _REFERENCE.fullmatch(reference)
    if match is None or int(match[2]) == 0:
        raise ValueError(f"{reference[:20]!r} names no cell")
    column = 0
    for letter in match[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1


class SharedTextSurvey(_Survey):
    """Finds the byte at which each of an Excel workbook's shared texts, the elements ``si``, begins."""

    def __init__(self) -> None:
        super().__init__()
        self.starts: list[int] = []

    def on_si(self, _: Attributes) -> None:
        self.starts.append(self.parser.CurrentByteIndex)


class ExcelSurvey(_Survey):
    """The survey of one Excel sheet. ``in_detail``, it also finds the extents and the shared texts, which is slower.

    A cell ``c`` has a reference ``r``, a style ``s`` and a type ``t``. It holds a formula ``f``, a value ``v`` or an
    inline text ``is``.
    """

    def __init__(self, timed_styles: Collection[str], *, in_detail: bool) -> None:
        super().__init__()
        self.sheet = Sheet()
        self.filled: list[str] = []  # the references of the cells with a value
        self.formulas: dict[str, list[str] | None] = {}  # each one's value. None where an empty text is one
        self.errors: dict[str, list[str]] = {}  # each one's text
        self.timed: list[str] = []  # the references of the cells with one of the ``timed_styles``
        self.shared: list[list[str]] = []  # for each cell with a shared text, its index
        self.extents: list[Extent] = []
        self._timed_styles = timed_styles
        self._in_detail = in_detail
        self._row = 0
        self._cell: Attributes = {}
        self._reference = ""
        self._first_byte = 0
        if in_detail:
            self.parser.EndElementHandler = self._on_end

    def _on_start(self, name: str, attributes: Attributes) -> None:
        """Most elements are cells and their parts, so those are handled here, which saves a call."""
        if name == "c" and not self._in_detail:
            self._cell = attributes
            self._reference = attributes.get("r") or self._next_reference()
        elif name == "is":
            self.filled.append(self._reference)
        elif name != "t":
            self[name](attributes)

    def on_col(self, attributes: Attributes) -> None:
        if attributes.get("hidden") in XML_TRUE or attributes.get("width") in _NO_SIZE:
            first = max(int(attributes["min"]) - 1, 0)
            stop = min(int(attributes["max"]), _MOST_MARKED)
            self.sheet.hidden_columns.update(range(first, stop))

    def on_row(self, attributes: Attributes) -> None:
        self._row = int(attributes.get("r") or self._row + 1)
        self._reference = ""
        if attributes.get("hidden") in XML_TRUE or attributes.get("ht") in _NO_SIZE:
            self.sheet.hidden_rows.add(self._row - 1)

    def on_c(self, attributes: Attributes) -> None:
        self._cell = attributes
        self._reference = attributes.get("r") or self._next_reference()
        if self._in_detail:
            self._first_byte = self.parser.CurrentByteIndex

    def _next_reference(self) -> str:
        """For a cell that does not state its reference."""
        column = position_of(self._reference)[1] + 1 if self._reference else 0
        return reference_of((self._row - 1, column))

    def on_f(self, _: Attributes) -> None:
        if self._cell:
            gives_text = self._cell.get("t") in ("str", "inlineStr")
            self.formulas[self._reference] = None if gives_text else []

    def on_is(self, _: Attributes) -> None:
        self.filled.append(self._reference)

    def on_v(self, _: Attributes) -> None:
        cell = self._cell
        reference = self._reference
        self.filled.append(reference)
        if cell.get("s") in self._timed_styles:
            self.timed.append(reference)
        if cell.get("t") == "e":
            self.errors[reference] = self._capture_text()
            self.formulas.pop(reference, None)
        elif self.formulas and self.formulas.get(reference) is not None:
            self.formulas[reference] = self._capture_text()
        elif self._in_detail and cell.get("t") == "s":
            self.shared.append(self._capture_text())

    def on_extLst(self, _: Attributes) -> None:
        self._cell = {}  # the formulas in this list of extensions belong to no cell

    def _on_end(self, name: str) -> None:
        if name.rpartition(":")[2] == "c" and self.filled and self.filled[-1] is self._reference:
            self.extents.append((position_of(self._reference), self._first_byte, self.parser.CurrentByteIndex))


def _repeated(first: int, attributes: Attributes, axis: str) -> range:
    """The "rows" or "columns" that an OpenDocument element stands for."""
    count = int(attributes.get(f"table:number-{axis}-repeated", 1))
    return range(first, first + max(count, 1))


class OpenDocumentSurvey(_Survey):
    """The survey of an OpenDocument workbook, whose sheets share one file. A row or a cell may stand for many."""

    def __init__(self) -> None:
        super().__init__()
        self.sheets: list[Sheet] = []
        self.extents: list[list[Extent]] = []  # for each sheet
        self.repeated_bytes = 0  # the size of the cells with a value, if all their repeats were written out
        self.has_lengths = False  # whether any cell holds a length of time
        self._value_count = 0
        self._next_row = 0
        self._next_column = 0
        self._rows = range(0)  # that the current row stands for
        self._columns = range(0)  # that the current cell stands for, if it has a value
        self._first_byte = 0
        self._is_error = False
        self._error_texts: dict[tuple[int, Position], list[str]] = {}  # by sheet and cell
        self.parser.EndElementHandler = self._on_end

    def run(self, xml: bytes) -> None:
        """Parse the whole file, and give each sheet its errors."""
        super().run(xml)
        for (number, position), parts in self._error_texts.items():
            self.sheets[number].errors[position] = "".join(parts) or "#VALUE!"

    def on_table(self, _: Attributes) -> None:
        self.sheets.append(Sheet())
        self.extents.append([])
        self._next_row = 0
        self._next_column = 0

    def on_table_column(self, attributes: Attributes) -> None:
        columns = _repeated(self._next_column, attributes, "columns")
        self._next_column = columns.stop
        if attributes.get("table:visibility", "visible") != "visible":
            self.sheets[-1].hidden_columns.update(columns[:_MOST_MARKED])

    def on_table_row(self, attributes: Attributes) -> None:
        self._rows = _repeated(self._next_row, attributes, "rows")
        self._next_row = self._rows.stop
        self._next_column = 0
        if attributes.get("table:visibility", "visible") != "visible":
            self.sheets[-1].hidden_rows.update(self._rows[:_MOST_MARKED])

    def on_table_cell(self, attributes: Attributes) -> None:
        columns = _repeated(self._next_column, attributes, "columns")
        sheet = self.sheets[-1]
        if columns.stop > _LONGEST_ROW:
            raise ValueError("a row has too many cells")
        has_value = "office:value-type" in attributes
        self._next_column = columns.stop
        self._columns = columns if has_value else range(0)
        self._first_byte = self.parser.CurrentByteIndex
        self._is_error = attributes.get("calcext:value-type") == "error"
        self.has_lengths |= "office:time-value" in attributes
        top = self._rows.start
        left = columns.start
        if "table:formula" in attributes and not (has_value or self._is_error or sheet.uncalculated):
            sheet.uncalculated = (top, left)
        if "T" in attributes.get("office:date-value", "") and len(self._rows) * len(columns) < _MOST_MARKED:
            sheet.dates_with_times += product(self._rows, columns)
        if "table:number-rows-spanned" in attributes or "table:number-columns-spanned" in attributes:
            height = int(attributes.get("table:number-rows-spanned", 1))
            width = int(attributes.get("table:number-columns-spanned", 1))
            sheet.merges.append(((top, left), (top + height - 1, left + width - 1)))

    on_covered_table_cell = on_table_cell

    def on_p(self, _: Attributes) -> None:
        """A paragraph holds the text that its cell shows."""
        if self.sheets and self.sheets[-1].uncalculated == (self._rows.start, self._next_column - 1):
            self.sheets[-1].uncalculated = None  # its result is an empty text
        if self._is_error:
            parts = self._capture_text()
            for position in product(self._rows[:_MOST_MARKED], self._columns[:_MOST_ERROR_COLUMNS]):
                self._error_texts[len(self.sheets) - 1, position] = parts

    def _on_end(self, name: str) -> None:
        if not (self._columns and name.endswith("table-cell")):
            return
        repeats = len(self._rows) * len(self._columns)
        stop = self.parser.CurrentByteIndex
        self._value_count += repeats
        self.repeated_bytes += repeats * (stop - self._first_byte)
        if self._value_count > MOST_CELLS or repeats > _MOST_REPEATS:
            raise InputError(f"the workbook repeats a cell too often, or has more than the limit of {MOST_CELLS:,}")
        self.extents[-1] += [(position, self._first_byte, stop) for position in product(self._rows, self._columns)]
        self._columns = range(0)
