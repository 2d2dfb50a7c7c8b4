"""From a file or a folder to text or sheets. Each sheet enters the open account."""

import os
from pathlib import Path

from shopbound.data.archives import decompress, is_zip, unzip
from shopbound.data.files import PathLike, read_bytes
from shopbound.data.plan_edits import is_plan_csv
from shopbound.data.readers.cells.account import open_account
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.encodings import decode
from shopbound.data.readers.cells.grids import Cells, Grid, column_name
from shopbound.data.readers.cells.hidden import SKIP, current_reading
from shopbound.data.readers.cells.workbooks.sheet import Sheet
from shopbound.errors import InputError, located
from shopbound.values.protection import protect

_TABLE_SUFFIXES = (".csv", ".tsv")
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


def open_content(content: bytes, encoding: str | None = None) -> str | list[Grid]:
    """The sheets of a workbook or of a zipped folder, or else the text of a file, packed or not."""
    content = decompress(content)
    if content.startswith(_XLS_SIGNATURE):
        from shopbound.data.readers.cells.workbooks.binary import binary_sheets

        return _workbook_grids(binary_sheets(content))
    if is_zip(content):
        return _open_zip(unzip(content), encoding)
    return decode(content, encoding)


def _open_zip(members: dict[str, bytes], encoding: str | None) -> str | list[Grid]:
    if "content.xml" in members:
        from shopbound.data.readers.cells.workbooks.zipped import open_document_sheets

        return _workbook_grids(open_document_sheets(members))
    if "xl/workbook.xml" in members:
        from shopbound.data.readers.cells.workbooks.zipped import excel_sheets

        return _workbook_grids(excel_sheets(members))
    if "xl/workbook.bin" in members:
        raise InputError("this is a binary .xlsb workbook; save it as .xlsx")
    if len(members) > 1 and all(name.lower().endswith(_TABLE_SUFFIXES) for name in members):
        return enter_grids([_csv_sheet(name, content, encoding) for name, content in members.items()])
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError("this is no workbook, or a damaged one: its list of sheets is missing")
    if len(members) != 1:
        raise InputError(f"a zip must hold one file, or a plant's CSV files, and this one holds {len(members)}")
    (content,) = members.values()
    return decode(content, encoding)


def open_folder(folder: PathLike, encoding: str | None) -> list[Grid]:
    """A sheet for each CSV file in a folder, named like the file."""
    paths = sorted(
        path for path in Path(folder).iterdir() if path.suffix.lower() in _TABLE_SUFFIXES and path.name[0] != "."
    )
    if not paths:
        raise InputError("the folder holds no CSV file; a plant's has operations.csv")
    return enter_grids([_sheet_in_folder(path, encoding) for path in paths])


def _sheet_in_folder(path: Path, encoding: str | None) -> Grid:
    """Read a file and protect it from being overwritten, unless it is an earlier run's plan that is not used."""
    content = read_bytes(path, is_input=False)
    grid = _csv_sheet(os.fspath(path), content, encoding)

    def protect_if_used() -> None:
        if grid.marks.claimed:
            protect(path)

    if is_plan_csv(content):
        open_account().final_checks.insert(0, protect_if_used)
    else:
        protect(path)
    return grid


def _csv_sheet(path: str, content: bytes, encoding: str | None) -> Grid:
    with located(path):
        grid = any_csv_grid(decode(content, encoding)) if content.strip() else Grid([])
    grid.source = path
    grid.name = Path(path).stem
    return grid


def enter_grids(grids: list[Grid]) -> list[Grid]:
    """Put the grids that are not empty into the open account, and return them with the visible ones first."""
    filled = [grid for grid in grids if grid.rows]
    for grid in reversed(filled):
        grid.enter()
    return sorted(filled, key=lambda grid: grid.marks.is_hidden)


def _workbook_grids(sheets: list[Sheet]) -> list[Grid]:
    hidden = current_reading()
    if hidden and hidden.choice == SKIP:
        grids = [_shown_part(sheet, hidden.places) for sheet in sheets]
    else:
        grids = [sheet.grid() for sheet in sheets]
    grids = enter_grids(grids)
    if not grids:
        raise InputError("the workbook is empty")
    return grids


def _shown_part(sheet: Sheet, skipped: list[str]) -> Grid:
    """The sheet as a person sees it. The places of the hidden values that are left out are added to ``skipped``."""
    if sheet.is_hidden:
        if any(cell != "" for cells in sheet.rows.values() for cell in cells):
            skipped.append("a hidden sheet")
        return Grid([])
    grid = sheet.grid()
    marks = grid.marks
    rows = [row for row in grid.rows if row.line not in marks.hidden_lines]
    width = max((len(row.cells) for row in rows), default=0)
    for column in marks.hidden_columns:
        if column < width and _clear_column(rows, column):
            skipped.append(f"{grid.name}, column {column_name(column)}")
    skipped += [grid.place(row.line) for row in grid.rows if row.line in marks.hidden_lines]
    grid.rows = [row for row in rows if any(row.cells)]
    marks.hidden_titles = set()
    return grid


def _clear_column(rows: list[Cells], column: int) -> bool:
    """Empty a column, and return whether it held anything."""
    filled = [row for row in rows if column < len(row.cells) and row.cells[column]]
    for row in filled:
        row.cells[column] = ""
    return bool(filled)
