"""The .xls workbooks of Excel 97 to 2003. xlrd reads them, since it also tells errors and hidden rows."""

import io
from datetime import datetime, timedelta
from typing import Any

import xlrd
from xlrd.compdoc import CompDocError

from shopbound.data.readers.cells.workbooks.failures import damaged, library_failed, password_protected
from shopbound.data.readers.cells.workbooks.sheet import Sheet, format_shows_time

_LONGEST_LENGTH = 60  # days. A date cell with a smaller number holds a clock time or a length


def binary_sheets(content: bytes) -> list[Sheet]:
    """The sheets of an .xls file. An .xlsx file with a password has the same container, and is refused."""
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise password_protected()
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        return [_sheet(book, source) for source in book.sheets()]
    except (xlrd.XLRDError, CompDocError) as error:
        if "encrypted" in str(error):
            raise password_protected() from None
        raise damaged(error) from None
    except (MemoryError, Warning):
        raise
    except Exception as error:  # xlrd checks little, so bad content can make it fail in any way
        raise library_failed("xlrd", error) from None


def _sheet(book: Any, source: Any) -> Sheet:
    sheet = Sheet(source.name, is_hidden=source.visibility != 0)
    sheet.merges = [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in source.merged_cells]
    sheet.hidden_rows = {row for row, info in source.rowinfo_map.items() if info.hidden}
    sheet.hidden_columns = {column for column, info in source.colinfo_map.items() if info.hidden}
    for row in range(source.nrows):
        cells = source.row_values(row)
        if not cells:
            continue
        sheet.rows[row] = cells
        for column, kind in enumerate(source.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                sheet.errors[row, column] = xlrd.error_text_from_code.get(cells[column], "#VALUE!")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                cells[column] = bool(cells[column])
            elif kind == xlrd.XL_CELL_DATE:
                cells[column] = _date_or_length(cells[column], book.datemode)
                style = book.xf_list[source.cell_xf_index(row, column)]
                if format_shows_time(book.format_map[style.format_key].format_str):
                    sheet.dates_with_times.append((row, column))
    return sheet


def _date_or_length(days: float, datemode: int) -> datetime | timedelta:
    moment = xlrd.xldate_as_datetime(days, datemode)
    if days < _LONGEST_LENGTH:
        return moment - xlrd.xldate_as_datetime(0, datemode)
    return moment
