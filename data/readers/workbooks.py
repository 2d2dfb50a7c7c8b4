"""The sheets of a workbook, as a person sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from shopbound.data.readers.grids import Grid, grid_of
from shopbound.errors import InputError

_FORMULA_CELL = re.compile(rb"<c\b([^>]*)><f\b(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*)</v>)?")
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"')
_WIDEST_MERGE = 200


def workbook_grids(members: dict[str, bytes]) -> list[Grid]:
    """The sheets that hold something."""
    import openpyxl

    # Some libraries store 0 for every formula, and ask for a calculation on opening.
    is_pending = re.search(rb'fullCalcOnLoad="(1|true)"', members["xl/workbook.xml"]) is not None
    grids = []
    try:
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(_with_sizes(members), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # a stated size is not to be trusted
                xml = members.get(sheet._worksheet_path, b"")
                grid = grid_of(_unmerged(enumerate(sheet.iter_rows(values_only=True), 1), _MERGED.findall(xml)))
                grid.name, grid.fault = sheet.title, _uncalculated(xml, is_pending)
                grids.append(grid)
    except Exception as error:  # openpyxl lets through whatever its XML and zip parsers raise
        raise InputError(f"the workbook is damaged ({error})") from None
    return [grid for grid in grids if grid.rows]


def _with_sizes(members: dict[str, bytes]) -> io.BytesIO:
    """The workbook with some size stated for each sheet, without which openpyxl parses a sheet twice."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, xml in members.items():
            archive.writestr(name, xml.replace(b"<sheetData", b'<dimension ref="A1"/><sheetData', 1))
    return content


def _uncalculated(xml: bytes, is_pending: bool) -> InputError | None:
    formulas = _FORMULA_CELL.findall(xml) if b"<f" in xml else []
    empty = [tag for tag, value in formulas if not value and b't="str"' not in tag]
    if not empty and not (formulas and is_pending and all(value in (b"0", b"") for _, value in formulas)):
        return None
    cell = re.search(rb'\br="([A-Z]+([0-9]+))"', (empty or formulas[0])[0])
    where, line = (f" in {cell[1].decode()}", int(cell[2])) if cell else ("", None)
    return InputError(f"the formula{where} was never calculated; open the workbook and save it again", line=line)


def _unmerged(rows: Iterable[tuple[int, Any]], ranges: list[bytes]) -> Iterable[tuple[int, Any]]:
    """Each merged cell's value in all of its places. A heading that has its row to itself stays one cell."""
    if not ranges:
        return rows
    from openpyxl.utils import range_boundaries

    filled = {line: list(values) for line, values in rows if any(value is not None for value in values)}
    last_line = max(filled, default=0)
    for left, top, right, bottom in (range_boundaries(text.decode()) for text in ranges):
        first = filled.get(top, [])
        if left > len(first) or first[left - 1] is None or (top == bottom and sum(v is not None for v in first) == 1):
            continue
        right = min(right, left + _WIDEST_MERGE)
        for cells in filter(None, map(filled.get, range(top, min(bottom, last_line) + 1))):
            cells += [None] * (right - len(cells))
            cells[left - 1 : right] = [first[left - 1]] * (right - left + 1)
    return filled.items()
