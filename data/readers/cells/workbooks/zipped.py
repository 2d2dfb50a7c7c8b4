"""The workbooks that are zipped XML: .xlsx, strict .xlsx, .xlsm and .ods. python-calamine reads their values."""

import io
import posixpath
import re
import string
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise, repeat
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

import python_calamine as calamine

from shopbound.data.readers.cells.workbooks.failures import damaged, library_failed
from shopbound.data.readers.cells.workbooks.sheet import Sheet, is_sparse, require_room, strays_among
from shopbound.data.readers.cells.workbooks.surveys import ExcelSurvey, Extent, OpenDocumentSurvey, TextSizes, spot_of
from shopbound.errors import InputError
from shopbound.values.limits import MAX_FILE_BYTES

_TOO_MUCH_TEXT = f"the workbook's cells hold more text than the limit of {MAX_FILE_BYTES // 2**20} MB"
_WORKBOOK, _LINKS, _STYLES, _TEXTS = (
    f"xl/{name}" for name in ("workbook.xml", "_rels/workbook.xml.rels", "styles.xml", "sharedstrings.xml")
)
# The library's other errors, which derive from the first of these, say that it was called wrongly.
_BAD_CONTENT = (calamine.CalamineError, calamine.XmlError, calamine.ZipError, calamine.WorksheetNotFound)


def excel_sheets(members: dict[str, bytes]) -> list[Sheet]:
    """The sheets of an Excel workbook, from the files in its zip."""
    with _surveying():
        kept, sheets = _excel_survey(members)
    return _with_values(kept, sheets, load_merged_cells=True)


@contextmanager
def _surveying() -> Iterator[None]:
    """Report XML that is malformed, lacks a part, or has text in the place of a number."""
    try:
        yield
    except InputError:
        raise
    except (ElementTree.ParseError, ExpatError, ValueError, OverflowError) as error:
        raise damaged(error) from None
    except LookupError as error:
        raise damaged(f"a part is missing: {error}") from None


@contextmanager
def _calling_calamine() -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # a panic in Rust is no Exception, and its class cannot be imported
        if type(error) in _BAD_CONTENT:
            raise damaged(error) from None
        if isinstance(error, calamine.PasswordError):
            raise InputError("the workbook has a password; save it without one") from None
        if type(error).__name__ == "PanicException":
            raise library_failed("python-calamine", error) from None
        raise


def _excel_survey(members: dict[str, bytes]) -> tuple[dict[str, bytes], list[Sheet]]:
    """The files that the library is to see, and the sheets without their values."""
    members = {name.lower().replace("\\", "/"): xml for name, xml in members.items()}
    workbook = ElementTree.fromstring(members[_WORKBOOK])
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(members[_LINKS])}
    # Some libraries store 0 for every formula, and ask for a calculation on opening.
    is_pending = any(one.get("fullCalcOnLoad") in ("1", "true") for one in workbook.iterfind("{*}calcPr"))
    texts, styles, sheets = TextSizes(), _timed_styles(members.get(_STYLES)), {}
    texts.run(members.get(_TEXTS, b"<sst/>"))
    sizes = [stop - start for start, stop in pairwise([*texts.starts, len(members.get(_TEXTS, b""))])]
    # The library sees nothing that has not been surveyed.
    kept = {name: xml for name, xml in members.items() if name in (_WORKBOOK, _LINKS, _STYLES, _TEXTS, "_rels/.rels")}
    for entry in workbook.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in entry.items() if key.endswith("}id")), "the link to a sheet")
        target = targets[link]
        path = posixpath.normpath(posixpath.join("/", "" if target.startswith("xl/") else "xl", target))[1:].lower()
        name = entry.get("name", "")
        sheets[name], kept[path] = _surveyed(members[path], name, styles, sizes, is_pending)
    return kept, list(sheets.values())


def _timed_styles(xml: bytes | None) -> set[str]:
    """Those of dates with a time of day."""
    styles = ElementTree.fromstring(xml or "<styleSheet/>")
    codes = {one.get("numFmtId"): one.get("formatCode", "") for one in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = (
        codes.get(one.get("numFmtId"), "d h" * (one.get("numFmtId") == "22"))
        for one in styles.iterfind("{*}cellXfs/{*}xf")
    )
    return {str(number) for number, code in enumerate(formats) if shows_time(code)}


def shows_time(number_format: str) -> bool:
    return {"d", "h"} <= set(re.sub(r'"[^"]*"|\[[^\]]*\]|\\.', "", number_format).lower())


def _surveyed(xml: bytes, name: str, styles: set[str], sizes: list[int], is_pending: bool) -> tuple[Sheet, bytes]:
    """What is known of it before its values, and its XML without the strays."""
    survey = ExcelSurvey(styles, False)
    survey.run(xml)
    sheet, filled = survey.sheet, survey.filled
    if filled:
        columns = 1 + max(spot_of(f"{letters}1")[1] for letters in set(map(str.rstrip, filled, repeat(string.digits))))
        rows = max(map(int, map(str.lstrip, filled, repeat(string.ascii_letters))))
        if is_sparse(rows, columns, len(filled)) or max(sizes, default=0) * len(filled) > MAX_FILE_BYTES:
            detail = ExcelSurvey((), True)
            detail.run(xml)
            if sum(sizes[int("".join(parts))] for parts in detail.shared if parts) > MAX_FILE_BYTES:
                raise InputError(_TOO_MUCH_TEXT)
            sheet.name = name
            xml = _without(xml, _set_strays_apart(sheet, detail.extents))
        else:
            require_room(rows, columns, name)
    sheet.errors = {spot_of(reference): "".join(parts) or "#VALUE!" for reference, parts in survey.errors.items()}
    sheet.with_times = list(map(spot_of, survey.timed))
    values = {reference: "".join(parts) for reference, parts in survey.formulas.items() if parts is not None}
    are_stand_ins = is_pending and set(values.values()) <= {"0", ""}
    sheet.uncalculated = next(
        (spot_of(reference) for reference, value in values.items() if are_stand_ins or not value), None
    )
    return sheet, xml


def open_document_sheets(members: dict[str, bytes]) -> list[Sheet]:
    """The sheets of an OpenDocument workbook, from the files in its zip."""
    survey = OpenDocumentSurvey()
    with _surveying():
        survey.run(members["content.xml"])
    if survey.repeated_bytes > 2 * MAX_FILE_BYTES:
        raise InputError(_TOO_MUCH_TEXT)
    strays = [extent for sheet, extents in survey.sheets if extents for extent in _set_strays_apart(sheet, extents)]
    kept = {name: xml for name, xml in members.items() if name in ("mimetype", "META-INF/manifest.xml")}
    kept["content.xml"] = _without(members["content.xml"], strays)
    sheets = _with_values(kept, [sheet for sheet, _ in survey.sheets], load_merged_cells=False)
    for cells in (cells for sheet in sheets for cells in sheet.rows.values() if survey.has_lengths):
        cells[:] = map(_as_length, cells)
    return sheets


def _as_length(value: object) -> object:
    """The library leaves a length of 24 hours or more as text."""
    match = re.fullmatch(r"PT(\d{1,9})H(\d\d?)M([\d.]{1,12})S", value) if isinstance(value, str) else None
    return timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3])) if match else value


def _set_strays_apart(sheet: Sheet, extents: list[Extent]) -> list[Extent]:
    sheet.strays = strays_among([spot for spot, _, _ in extents], sheet.name)
    strays = set(sheet.strays)
    return [extent for extent in extents if extent[0] in strays]


def _without(xml: bytes, extents: list[Extent]) -> bytes:
    parts, position = [], 0
    for start, stop in sorted({extent[1:] for extent in extents}):
        parts.append(xml[position:start])
        is_bare = b"<" not in xml[start + 1 : stop] and xml[:stop].endswith(b"/>")  # and so has no closing tag
        position = stop if is_bare else xml.index(b">", stop) + 1
    return b"".join([*parts, xml[position:]])


def _with_values(members: dict[str, bytes], sheets: list[Sheet], *, load_merged_cells: bool) -> list[Sheet]:
    """The library has merged cells only for Excel. Those of OpenDocument come from the survey."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, xml in members.items():
            archive.writestr(name.replace("sharedstrings", "sharedStrings"), xml)
    content.seek(0)
    with _calling_calamine():
        book = calamine.CalamineWorkbook.from_filelike(content)
    if len(book.sheets_metadata) != len(sheets):
        raise damaged("its list of sheets does not match the sheets that it holds")
    for number, (sheet, facts) in enumerate(zip(sheets, book.sheets_metadata, strict=True)):
        sheet.name = facts.name
        sheet.is_hidden = facts.visible != calamine.SheetVisibleEnum.Visible
        if facts.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        with _calling_calamine():
            read = book.get_sheet_by_index(number, load_merged_cells=load_merged_cells)
            rows = read.to_python()
        if read.start is None:
            continue
        top, left = read.start
        sheet.rows = dict(enumerate(([""] * left + cells for cells in rows) if left else rows, top))
        if load_merged_cells:
            sheet.merges += read.merged_cell_ranges
    return sheets
