"""The .xls workbooks of Excel 97 to 2003. xlrd reads them, since it also tells errors and hidden rows."""

import io
from typing import Any

import xlrd
from xlrd.compdoc import CompDocError

from shopbound.data.readers.cells.workbooks.failures import damaged, library_failed
from shopbound.data.readers.cells.workbooks.sheet import Sheet
from shopbound.data.readers.cells.workbooks.zipped import shows_time
from shopbound.errors import InputError


def binary_sheets(content: bytes) -> list[Sheet]:
    """The sheets of an .xls file. An .xlsx file with a password has the same container."""
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("the workbook has a password; save it without one")
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        return [_sheet(book, one) for one in book.sheets()]
    except (xlrd.XLRDError, CompDocError) as error:
        if "encrypted" in str(error):
            raise InputError("the workbook has a password; save it without one") from None
        raise damaged(error) from None
    except (MemoryError, Warning):
        raise
    except Exception as error:  # xlrd checks little, so bad content can make it fail in any way
        raise library_failed("xlrd", error) from None


def _sheet(book: Any, read: Any) -> Sheet:
    sheet = Sheet(read.name, read.visibility != 0)
    sheet.merges = [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in read.merged_cells]
    sheet.hidden_rows = {row for row, facts in read.rowinfo_map.items() if facts.hidden}
    sheet.hidden_columns = {column for column, facts in read.colinfo_map.items() if facts.hidden}
    for row in range(read.nrows):
        if not (cells := read.row_values(row)):
            continue
        sheet.rows[row] = cells
        for column, kind in enumerate(read.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                sheet.errors[row, column] = xlrd.error_text_from_code.get(cells[column], "#VALUE!")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                cells[column] = bool(cells[column])
            elif kind == xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(cells[column], book.datemode)
                cells[column] = moment - xlrd.xldate_as_datetime(0, book.datemode) if cells[column] < 60 else moment
                if shows_time(book.format_map[book.xf_list[read.cell_xf_index(row, column)].format_key].format_str):
                    sheet.with_times.append((row, column))
    return sheet
