"""From a file or a folder to text or sheets. Each sheet enters the open account."""

import os
from pathlib import Path

from shopbound.data.archives import decompress, is_zip, unzip
from shopbound.data.files import PathLike, read_bytes
from shopbound.data.plan_edits import is_plan_csv
from shopbound.data.readers.cells.account import open_account
from shopbound.data.readers.cells.csv_text import any_csv_grid
from shopbound.data.readers.cells.encodings import decode
from shopbound.data.readers.cells.grids import Grid, column_name
from shopbound.data.readers.cells.hidden import SKIP, current_reading
from shopbound.data.readers.cells.workbooks.sheet import Sheet
from shopbound.errors import InputError, located
from shopbound.values.protection import protect

_TABLE_SUFFIXES = (".csv", ".tsv")


def open_content(content: bytes, encoding: str | None = None) -> str | list[Grid]:
    """The sheets of a workbook or of a zipped folder, or else the text of a file, packed or not."""
    content = decompress(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        from shopbound.data.readers.cells.workbooks.binary import binary_sheets

        return _workbook(binary_sheets(content))
    if is_zip(content):
        members = unzip(content)
        if {"xl/workbook.xml", "content.xml"} & members.keys():
            from shopbound.data.readers.cells.workbooks.zipped import excel_sheets, open_document_sheets

            return _workbook(open_document_sheets(members) if "content.xml" in members else excel_sheets(members))
        if "xl/workbook.bin" in members:
            raise InputError("this is a binary .xlsb workbook; save it as .xlsx")
        if len(members) > 1 and all(name.lower().endswith(_TABLE_SUFFIXES) for name in members):
            return entered([_sheet(name, data, encoding) for name, data in members.items()])
        if "[Content_Types].xml" in members or "mimetype" in members:
            raise InputError("this is no workbook, or a damaged one: its list of sheets is missing")
        if len(members) != 1:
            raise InputError(f"a zip must hold one file, or a plant's CSV files, and this one holds {len(members)}")
        (content,) = members.values()
    return decode(content, encoding)


def open_folder(folder: PathLike, encoding: str | None) -> list[Grid]:
    paths = sorted(
        path for path in Path(folder).iterdir() if path.suffix.lower() in _TABLE_SUFFIXES and path.name[0] != "."
    )
    if not paths:
        raise InputError("the folder holds no CSV file; a plant's has operations.csv")
    return entered([_sheet_in_folder(path, encoding) for path in paths])


def _sheet_in_folder(path: Path, encoding: str | None) -> Grid:
    """A plan that an earlier run has put into the plant's folder is no input, unless it is used."""
    content = read_bytes(path, is_input=False)
    grid = _sheet(os.fspath(path), content, encoding)

    def protect_if_used() -> None:
        if grid.marks.claimed:
            protect(path)

    if is_plan_csv(content):
        open_account().closing.insert(0, protect_if_used)
    else:
        protect(path)
    return grid


def entered(grids: list[Grid]) -> list[Grid]:
    """Those that hold something, the visible ones first."""
    for grid in reversed(grids):
        if grid.rows:
            grid.enter()
    return sorted((grid for grid in grids if grid.rows), key=lambda grid: grid.marks.is_hidden)


def _workbook(sheets: list[Sheet]) -> list[Grid]:
    hidden = current_reading()
    if hidden and hidden.choice == SKIP:
        grids = [_shown_part(sheet, hidden.places) for sheet in sheets]
    else:
        grids = [sheet.grid() for sheet in sheets]
    grids = entered(grids)
    if not grids:
        raise InputError("the workbook is empty")
    return grids


def _shown_part(sheet: Sheet, places: list[str]) -> Grid:
    """The sheet as a person sees it. Where hidden values have been left out is added to ``places``."""
    if sheet.is_hidden:
        if any(cell != "" for cells in sheet.rows.values() for cell in cells):
            places.append("a hidden sheet")
        return Grid([])
    grid = sheet.grid()
    marks = grid.marks
    rows = [row for row in grid.rows if row.line not in marks.hidden_lines]
    width = max((len(row.cells) for row in rows), default=0)
    for column in (column for column in marks.hidden_columns if column < width):
        filled = [row.cells for row in rows if any(row.cells[column : column + 1])]
        if filled:
            places.append(f"{grid.name}, column {column_name(column)}")
        for cells in filled:
            cells[column] = ""
    places += [grid.place(row.line) for row in grid.rows if row.line in marks.hidden_lines]
    grid.rows = [row for row in rows if any(row.cells)]
    marks.hidden_titles = set()
    return grid


def _sheet(path: str, content: bytes, encoding: str | None) -> Grid:
    with located(path):
        grid = any_csv_grid(decode(content, encoding)) if content.strip() else Grid([])
    grid.source, grid.name = path, Path(path).stem
    return grid
