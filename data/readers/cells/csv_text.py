"""CSV text as a grid."""

import csv
import io
import re

from shopbound.data.readers.cells.grids import Grid, grid_of
from shopbound.data.readers.cells.kinds import ERRORS, LikeAnError
from shopbound.errors import InputError

_ERROR = re.compile(ERRORS)
_NOT_TEXT = re.compile(rf"'*(?:[=+\-@\t\r]|(?:{ERRORS})$)")


def as_text_cell(text: str) -> str:
    """Text that a spreadsheet will take for neither a formula nor an error. Reading a CSV undoes it."""
    return f"'{text}" if _NOT_TEXT.match(text) else text


def _unescaped(cell: str) -> str:
    if cell[:1] == "'" and _NOT_TEXT.match(cell):
        return cell[1:]
    return LikeAnError(cell) if _ERROR.fullmatch(cell) else cell


def csv_grid(text: str, delimiter: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=text.count('"') % 2 == 1)
    rows = ((reader.line_num, row) for row in reader)
    has_errors = ("#" in text or "Err:" in text) and _ERROR.search(text) is not None
    if has_errors or "'" in text:
        rows = ((line, list(map(_unescaped, row))) for line, row in rows)
    try:
        grid = grid_of(rows, ",." if delimiter == ";" else ",")
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}", line=reader.line_num) from None
    grid.marks.has_errors = has_errors
    return grid


def any_csv_grid(text: str) -> Grid:
    """Under the delimiter that the most lines have, outside quotes."""
    lines = re.sub(r'"[^"]*"', "", text[:50_000]).split("\n")
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    return csv_grid(text, max(counts, key=counts.__getitem__) if any(counts.values()) else " ")
