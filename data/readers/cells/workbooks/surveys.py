"""What python-calamine does not tell of a sheet, found by an XML parser before that library is let at it.

It gives an error and a formula without a value as empty cells, knows nothing of hidden rows, gives a date at midnight
as a day whatever its format, and has no merged cells for .ods. It also makes room for the whole rectangle around a
sheet's values, and for a copy of a shared text in each cell, so a small file could use up all memory.
"""

import re
from collections.abc import Callable, Collection
from typing import Any
from xml.parsers import expat

from shopbound.data.readers.cells.workbooks.sheet import MOST_CELLS, Sheet, Spot, name_of
from shopbound.errors import InputError

Attributes = dict[str, str]
Extent = tuple[Spot, int, int]  # a cell with a value, its first byte and that of its closing tag
_TRUE = ("1", "true")
_ZERO = ("0", "0.0")  # a row or a column of no size is hidden too
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")
_MOST_COLUMNS = 16_384


class _Survey(dict[str, Any]):
    """For each element, it calls its method ``on_`` + the name, under whatever prefix the file has."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.buffer_text, self.parser.StartDoctypeDeclHandler = True, self._refuse_definitions

    def __missing__(self, name: str) -> Callable[[Attributes], Any]:
        self[name] = handler = getattr(self, "on_" + name.rpartition(":")[2].replace("-", "_"), len)
        return handler

    def _refuse_definitions(self, *_: object) -> None:
        raise ValueError("its XML has definitions, which no spreadsheet program writes")

    def run(self, xml: bytes) -> None:
        self.parser.StartElementHandler = self.start
        self.parser.Parse(xml, True)

    def start(self, name: str, attributes: Attributes) -> None:
        self[name](attributes)

    def capture(self) -> list[str]:
        """The list that will hold the text of the element that has just begun."""
        parts: list[str] = []
        parser, former = self.parser, self.parser.EndElementHandler

        def stop(_: str) -> None:
            parser.CharacterDataHandler, parser.EndElementHandler = None, former

        parser.CharacterDataHandler, parser.EndElementHandler = parts.append, stop
        return parts


def spot_of(reference: str) -> Spot:
    if (match := _REFERENCE.fullmatch(reference)) is None or not int(match[2]):
        raise ValueError(f"{reference[:20]!r} names no cell")
    column = 0
    for letter in match[1].upper():
        column = 26 * column + ord(letter) - 64
    return int(match[2]) - 1, column - 1


class TextSizes(_Survey):
    """Where each of a workbook's shared texts begins."""

    def __init__(self) -> None:
        super().__init__()
        self.starts: list[int] = []

    def on_si(self, _: Attributes) -> None:
        self.starts.append(self.parser.CurrentByteIndex)


class ExcelSurvey(_Survey):
    """Of one sheet. ``in_detail``, it also finds the extents and the shared texts, which is slower."""

    def __init__(self, timed_styles: Collection[str], in_detail: bool) -> None:
        super().__init__()
        self.sheet, self._timed_styles, self._in_detail = Sheet(), timed_styles, in_detail
        self.filled: list[str] = []  # the references of the cells with a value
        self.formulas: dict[str, list[str] | None] = {}  # each one's value. None where an empty text is one
        self.errors: dict[str, list[str]] = {}
        self.timed: list[str] = []
        self.shared: list[list[str]] = []
        self.extents: list[Extent] = []
        self._cell: Attributes = {}
        self._row, self._reference, self._began = 0, "", 0
        if in_detail:
            self.parser.EndElementHandler = self._on_end

    def start(self, name: str, attributes: Attributes) -> None:
        """Most elements are cells and their parts, so those save a call."""
        if name == "c" and not self._in_detail:
            self._cell, self._reference = attributes, attributes.get("r") or self._following()
        elif name == "is":
            self.filled.append(self._reference)
        elif name != "t":
            self[name](attributes)

    def on_col(self, attributes: Attributes) -> None:
        if attributes.get("hidden") in _TRUE or attributes.get("width") in _ZERO:
            self.sheet.hidden_columns.update(
                range(max(int(attributes["min"]) - 1, 0), min(int(attributes["max"]), 1000))
            )

    def on_row(self, attributes: Attributes) -> None:
        self._row, self._reference = int(attributes.get("r") or self._row + 1), ""
        if attributes.get("hidden") in _TRUE or attributes.get("ht") in _ZERO:
            self.sheet.hidden_rows.add(self._row - 1)

    def on_c(self, attributes: Attributes) -> None:
        self._cell, self._reference = attributes, attributes.get("r") or self._following()
        if self._in_detail:
            self._began = self.parser.CurrentByteIndex

    def _following(self) -> str:
        return name_of((self._row - 1, spot_of(self._reference)[1] + 1 if self._reference else 0))

    def on_f(self, _: Attributes) -> None:
        if self._cell:
            self.formulas[self._reference] = None if self._cell.get("t") in ("str", "inlineStr") else []

    def on_is(self, _: Attributes) -> None:
        self.filled.append(self._reference)

    def on_v(self, _: Attributes) -> None:
        cell, reference = self._cell, self._reference
        self.filled.append(reference)
        if cell.get("s") in self._timed_styles:
            self.timed.append(reference)
        if cell.get("t") == "e":
            self.errors[reference] = self.capture()
            self.formulas.pop(reference, None)
        elif self.formulas and self.formulas.get(reference) is not None:
            self.formulas[reference] = self.capture()
        elif self._in_detail and cell.get("t") == "s":
            self.shared.append(self.capture())

    def on_extLst(self, _: Attributes) -> None:
        self._cell = {}  # its formulas belong to no cell

    def _on_end(self, name: str) -> None:
        if name.rpartition(":")[2] == "c" and self.filled and self.filled[-1] is self._reference:
            self.extents.append((spot_of(self._reference), self._began, self.parser.CurrentByteIndex))


class OpenDocumentSurvey(_Survey):
    """Of all sheets, which share one file. A row or a cell may stand for many."""

    def __init__(self) -> None:
        super().__init__()
        self.sheets: list[tuple[Sheet, list[Extent]]] = []
        self.repeated_bytes = self._count = self._next_row = self._next_column = self._began = 0
        self._rows = self._columns = range(0)
        self._is_error = self.has_lengths = False
        self.parser.EndElementHandler = self._on_end
        self._texts: dict[tuple[int, Spot], list[str]] = {}

    def run(self, xml: bytes) -> None:
        super().run(xml)
        for (number, spot), parts in self._texts.items():
            self.sheets[number][0].errors[spot] = "".join(parts) or "#VALUE!"

    def on_table(self, _: Attributes) -> None:
        self.sheets.append((Sheet(), []))
        self._next_row = self._next_column = 0

    def _repeats(self, first: int, attributes: Attributes, key: str) -> range:
        return range(first, first + max(int(attributes.get(f"table:number-{key}-repeated", 1)), 1))

    def on_table_column(self, attributes: Attributes) -> None:
        columns = self._repeats(self._next_column, attributes, "columns")
        self._next_column = columns.stop
        if attributes.get("table:visibility", "visible") != "visible":
            self.sheets[-1][0].hidden_columns.update(columns[:1000])

    def on_table_row(self, attributes: Attributes) -> None:
        self._rows = self._repeats(self._next_row, attributes, "rows")
        self._next_row, self._next_column = self._rows.stop, 0
        if attributes.get("table:visibility", "visible") != "visible":
            self.sheets[-1][0].hidden_rows.update(self._rows[:1000])

    def on_table_cell(self, attributes: Attributes) -> None:
        columns, sheet = self._repeats(self._next_column, attributes, "columns"), self.sheets[-1][0]
        self._next_column, spot = columns.stop, (self._rows.start, columns.start)
        self._is_error = attributes.get("calcext:value-type") == "error"
        has_value = "office:value-type" in attributes
        self.has_lengths |= "office:time-value" in attributes
        self._columns, self._began = columns if has_value else range(0), self.parser.CurrentByteIndex
        if columns.stop > 64 * _MOST_COLUMNS:
            raise ValueError("a row has too many cells")
        if "table:formula" in attributes and not has_value and not self._is_error:
            sheet.uncalculated = sheet.uncalculated or spot
        if "T" in attributes.get("office:date-value", "") and len(self._rows) * len(columns) < 1000:
            sheet.with_times += [(row, column) for row in self._rows for column in columns]
        if "table:number-rows-spanned" in attributes or "table:number-columns-spanned" in attributes:
            rows, across = (int(attributes.get(f"table:number-{key}-spanned", 1)) for key in ("rows", "columns"))
            sheet.merges.append((spot, (spot[0] + rows - 1, spot[1] + across - 1)))

    on_covered_table_cell = on_table_cell

    def on_p(self, _: Attributes) -> None:
        if self.sheets and self.sheets[-1][0].uncalculated == (self._rows.start, self._next_column - 1):
            self.sheets[-1][0].uncalculated = None  # its result is an empty text
        if self._is_error:
            parts = self.capture()
            for spot in ((row, column) for row in self._rows[:1000] for column in self._columns[:100]):
                self._texts[len(self.sheets) - 1, spot] = parts

    def _on_end(self, name: str) -> None:
        if self._columns and name.endswith("table-cell"):
            count, stop = len(self._rows) * len(self._columns), self.parser.CurrentByteIndex
            self._count, self.repeated_bytes = self._count + count, self.repeated_bytes + count * (stop - self._began)
            if self._count > MOST_CELLS or count > 100_000:
                raise InputError(f"the workbook repeats a cell too often, or has more than the limit of {MOST_CELLS:,}")
            self.sheets[-1][1].extend(
                ((row, column), self._began, stop) for row in self._rows for column in self._columns
            )
            self._columns = range(0)
