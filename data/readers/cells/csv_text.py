"""From CSV text to a grid, and the escaping of text that a spreadsheet would take for a formula."""

import csv
import io
import re

from shopbound.data.readers.cells.contents import FORMULA_ERRORS, ErrorOrName
from shopbound.data.readers.cells.grids import Grid, grid_of
from shopbound.errors import InputError

SAMPLE_LENGTH = 50_000  # characters at the start of a text from which its delimiter is judged
_DELIMITERS = "\t;,|"  # in the order that breaks ties
_ERROR = re.compile(FORMULA_ERRORS)
_NEEDS_ESCAPE = re.compile(rf"'*(?:[=+\-@\t\r]|(?:{FORMULA_ERRORS})$)")


def as_text_cell(text: str) -> str:
    """Escape a text so that a spreadsheet takes it for neither a formula nor an error. Reading a CSV undoes it."""
    return f"'{text}" if _NEEDS_ESCAPE.match(text) else text


def _unescaped(cell: str) -> str:
    if cell[:1] == "'" and _NEEDS_ESCAPE.match(cell):
        return cell[1:]
    return ErrorOrName(cell) if _ERROR.fullmatch(cell) else cell


def csv_grid(text: str, delimiter: str) -> Grid:
    """The cells of a CSV text whose delimiter is known."""
    has_unclosed_quote = text.count('"') % 2 == 1
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=has_unclosed_quote)
    rows = ((reader.line_num, row) for row in reader)
    has_errors = ("#" in text or "Err:" in text) and _ERROR.search(text) is not None
    if has_errors or "'" in text:
        rows = ((line, list(map(_unescaped, row))) for line, row in rows)
    doubtful_marks = ",." if delimiter == ";" else ","  # where semicolons are usual, a point may mark thousands
    try:
        grid = grid_of(rows, doubtful_marks)
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}", line=reader.line_num) from None
    grid.marks.has_errors = has_errors
    return grid


def any_csv_grid(text: str) -> Grid:
    """The cells of a CSV text, under the delimiter that the most lines have outside quotes."""
    lines = re.sub(r'"[^"]*"', "", text[:SAMPLE_LENGTH]).split("\n")
    counts = {delimiter: sum(delimiter in line for line in lines) for delimiter in _DELIMITERS}
    if not any(counts.values()):
        return csv_grid(text, " ")
    return csv_grid(text, max(counts, key=counts.__getitem__))
