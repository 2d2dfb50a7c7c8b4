"""Rows as CSV text and as workbooks, in which a user's text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from itertools import zip_longest
from typing import Any

from shopbound.data.readers.cells.csv_text import as_text_cell
from shopbound.errors import InputError

Rows = Iterable[Sequence[Any]]
Sheets = dict[str, list[list[Any]]]
_WIDEST = 45  # characters
_MOST_TO_STYLE = 5000  # rows. It is slow, and nobody prints more


def csv_text(rows: Rows, delimiter: str = ",") -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.isoformat(" ", "auto" if value.second or value.microsecond else "minutes")
        if isinstance(value, time):
            return value.isoformat("minutes")
        return as_text_cell(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def workbook_bytes(sheets: Sheets) -> bytes:
    """A sheet's first row is its header, and so is any that follows an empty one."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font("Calibri", 11, bold=True)
    centred = Alignment(horizontal="center")  # a number on the right would touch the text of the next column

    def cell(sheet: Any, value: Any, is_title: bool, is_styled: bool) -> Any:
        if isinstance(value, date | time | timedelta) or (is_styled and isinstance(value, int | float)):
            made = WriteOnlyCell(sheet, value)
            made.alignment = centred
            if isinstance(value, datetime):
                made.number_format = "ddd yyyy-mm-dd hh:mm" + ":ss" * bool(value.second)
            elif not isinstance(value, int | float):
                made.number_format = {date: "ddd yyyy-mm-dd", time: "hh:mm", timedelta: "[h]:mm"}[type(value)]
            return made
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        made.data_type = "s"  # or a name such as =1+1 would be a formula
        if is_title:
            made.font = bold
        if is_styled:
            made.alignment = centred
        return made

    for title, rows in sheets.items():
        if len(rows) > 2**20:
            raise InputError(f"{len(rows):,} rows are more than a worksheet holds; use csv")
        sheet = book.create_sheet(title)
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        sheet.page_setup.orientation = "landscape" if rows and len(rows[0]) > 8 else "portrait"
        for column, values in enumerate(zip_longest(*rows[:_MOST_TO_STYLE], fillvalue=""), 1):
            width = max(len(str(value)) + 3 * isinstance(value, date) for value in values)
            sheet.column_dimensions[get_column_letter(column)].width = min(width + 3, _WIDEST)
        for above, row in zip([[], *rows], rows, strict=False):
            sheet.append([cell(sheet, value, not above, len(rows) <= _MOST_TO_STYLE) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
