"""Writing rows as CSV text and as workbooks. A user's text stays text, and never becomes a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from itertools import zip_longest
from typing import Any

from shopbound.data.readers.cells.csv_text import as_text_cell
from shopbound.errors import InputError

Rows = Iterable[Sequence[Any]]
Sheets = dict[str, list[list[Any]]]  # the rows of each sheet, by its name

_MOST_ROWS = 2**20  # that a worksheet holds
_MOST_TO_STYLE = 5000  # rows. Styling is slow, and nobody prints more
_WIDEST = 45  # characters in a column
_PADDING = 3  # characters beside a column's widest value
_WEEKDAY_WIDTH = 3  # characters that a date takes beyond its ISO text
_MOST_PORTRAIT_COLUMNS = 8  # a wider sheet is printed in landscape
_NUMBER_FORMATS = {date: "ddd yyyy-mm-dd", time: "hh:mm", timedelta: "[h]:mm"}


def csv_text(rows: Rows, delimiter: str = ",") -> str:
    """Return the rows as CSV text, with dates in ISO form."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat(" ", "auto" if value.second or value.microsecond else "minutes")
    if isinstance(value, time):
        return value.isoformat("minutes")
    return as_text_cell(value) if isinstance(value, str) else value


def workbook_bytes(sheets: Sheets) -> bytes:
    """Return an .xlsx workbook. A sheet's first row is a header, and so is any row that follows an empty one."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        if len(rows) > _MOST_ROWS:
            raise InputError(f"{len(rows):,} rows are more than a worksheet holds; use csv")
        sheet = book.create_sheet(title)
        _lay_out(sheet, rows)
        _fill(sheet, rows)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _lay_out(sheet: Any, rows: list[list[Any]]) -> None:
    """Keep the header in view, fit the columns to their values, and print the sheet one page wide."""
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    sheet.print_title_rows = "1:1"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0
    sheet.page_setup.orientation = "landscape" if rows and len(rows[0]) > _MOST_PORTRAIT_COLUMNS else "portrait"
    for column, values in enumerate(zip_longest(*rows[:_MOST_TO_STYLE], fillvalue=""), 1):
        width = max(map(_width_of, values)) + _PADDING
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST)


def _width_of(value: Any) -> int:
    return len(str(value)) + (_WEEKDAY_WIDTH if isinstance(value, date) else 0)


def _fill(sheet: Any, rows: list[list[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font

    bold = Font("Calibri", 11, bold=True)
    centred = Alignment(horizontal="center")  # a number on the right would touch the text of the next column
    is_styled = len(rows) <= _MOST_TO_STYLE

    def cell_of(value: Any, *, is_title: bool) -> Any:
        if isinstance(value, date | time | timedelta):
            cell = WriteOnlyCell(sheet, value)
            cell.alignment = centred
            cell.number_format = _number_format(value)
            return cell
        if isinstance(value, str) and value:
            cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
            cell.data_type = "s"  # or a name such as =1+1 would be a formula
            if is_title:
                cell.font = bold
        elif is_styled and isinstance(value, int | float):
            cell = WriteOnlyCell(sheet, value)
        else:
            return None if value == "" else value
        if is_styled:
            cell.alignment = centred
        return cell

    is_header = True
    for row in rows:
        sheet.append([cell_of(value, is_title=is_header) for value in row])
        is_header = not row


def _number_format(value: date | time | timedelta) -> str:
    if isinstance(value, datetime):
        return "ddd yyyy-mm-dd hh:mm:ss" if value.second else "ddd yyyy-mm-dd hh:mm"
    return _NUMBER_FORMATS[type(value)]
