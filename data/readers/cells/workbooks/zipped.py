"""The workbooks that are zipped XML: .xlsx, strict .xlsx, .xlsm and .ods.

Each sheet's XML is surveyed first, and values far from all others are cut out of it. Then python-calamine reads the
values from a new zip, which holds nothing that has not been surveyed.
"""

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

from shopbound.data.readers.cells.workbooks.failures import damaged, library_failed, password_protected
from shopbound.data.readers.cells.workbooks.sheet import (
    Position,
    Sheet,
    format_shows_time,
    is_sparse,
    require_room,
    strays_among,
)
from shopbound.data.readers.cells.workbooks.surveys import (
    XML_TRUE,
    ExcelSurvey,
    Extent,
    OpenDocumentSurvey,
    SharedTextSurvey,
    position_of,
)
from shopbound.errors import InputError
from shopbound.values.limits import MAX_FILE_BYTES

_TOO_MUCH_TEXT = f"the workbook's cells hold more text than the limit of {MAX_FILE_BYTES // 2**20} MB"
_WORKBOOK = "xl/workbook.xml"
_LINKS = "xl/_rels/workbook.xml.rels"
_STYLES = "xl/styles.xml"
_SHARED_TEXTS = "xl/sharedstrings.xml"
_DATE_AND_TIME_FORMAT = "22"  # the number of Excel's built-in format m/d/yy h:mm
# The library's other errors, which derive from the first of these, say that it was called wrongly.
_BAD_CONTENT = (calamine.CalamineError, calamine.XmlError, calamine.ZipError, calamine.WorksheetNotFound)


def excel_sheets(members: dict[str, bytes]) -> list[Sheet]:
    """The sheets of an Excel workbook, from the files in its zip."""
    with _surveying():
        surveyed_members, sheets = _survey_excel(members)
    _fill_in_values(sheets, surveyed_members, load_merged_cells=True)
    return sheets


def open_document_sheets(members: dict[str, bytes]) -> list[Sheet]:
    """The sheets of an OpenDocument workbook, from the files in its zip."""
    survey = OpenDocumentSurvey()
    with _surveying():
        survey.run(members["content.xml"])
    if survey.repeated_bytes > 2 * MAX_FILE_BYTES:
        raise InputError(_TOO_MUCH_TEXT)
    strays = []
    for sheet, extents in zip(survey.sheets, survey.extents, strict=True):
        if extents:
            strays += _set_strays_apart(sheet, extents)
    surveyed_members = {name: xml for name, xml in members.items() if name in ("mimetype", "META-INF/manifest.xml")}
    surveyed_members["content.xml"] = _without_cells(members["content.xml"], strays)
    _fill_in_values(survey.sheets, surveyed_members, load_merged_cells=False)
    if survey.has_lengths:
        for sheet in survey.sheets:
            for cells in sheet.rows.values():
                cells[:] = map(_as_length, cells)
    return survey.sheets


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
    """Turn the library's complaints about the content into input errors."""
    try:
        yield
    except BaseException as error:  # a panic in Rust is no Exception, and its class cannot be imported
        if type(error) in _BAD_CONTENT:
            raise damaged(error) from None
        if isinstance(error, calamine.PasswordError):
            raise password_protected() from None
        if type(error).__name__ == "PanicException":
            raise library_failed("python-calamine", error) from None
        raise


def _survey_excel(members: dict[str, bytes]) -> tuple[dict[str, bytes], list[Sheet]]:
    """The files that the library is to see, and the sheets without their values."""
    members = {name.lower().replace("\\", "/"): xml for name, xml in members.items()}
    workbook = ElementTree.fromstring(members[_WORKBOOK])
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(members[_LINKS])}
    awaits_calculation = any(element.get("fullCalcOnLoad") in XML_TRUE for element in workbook.iterfind("{*}calcPr"))
    timed_styles = _timed_styles(members.get(_STYLES))
    text_sizes = _shared_text_sizes(members.get(_SHARED_TEXTS, b"<sst/>"))
    common_files = (_WORKBOOK, _LINKS, _STYLES, _SHARED_TEXTS, "_rels/.rels")
    surveyed_members = {name: xml for name, xml in members.items() if name in common_files}
    sheets = {}
    for entry in workbook.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in entry.items() if key.endswith("}id")), "the link to a sheet")
        path = _path_in_zip(targets[link])
        name = entry.get("name", "")
        survey = ExcelSurvey(timed_styles, in_detail=False)
        survey.run(members[path])
        survey.sheet.name = name
        surveyed_members[path] = _within_limits(members[path], survey, text_sizes)
        sheets[name] = _sheet_of(survey, awaits_calculation=awaits_calculation)
    return surveyed_members, list(sheets.values())


def _path_in_zip(target: str) -> str:
    """A link's target is absolute or relative to the folder xl, though some writers begin it with that folder."""
    folder = "/" if target.startswith("xl/") else "/xl"
    return posixpath.normpath(posixpath.join(folder, target))[1:].lower()


def _timed_styles(xml: bytes | None) -> set[str]:
    """The numbers of the styles that show a date with its time of day."""
    styles = ElementTree.fromstring(xml or "<styleSheet/>")
    codes: dict[str | None, str] = {_DATE_AND_TIME_FORMAT: "m/d/yy h:mm"}
    for element in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[element.get("numFmtId")] = element.get("formatCode", "")
    formats = (codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, code in enumerate(formats) if format_shows_time(code)}


def _shared_text_sizes(xml: bytes) -> list[int]:
    survey = SharedTextSurvey()
    survey.run(xml)
    return [stop - start for start, stop in pairwise([*survey.starts, len(xml)])]


def _within_limits(xml: bytes, survey: ExcelSurvey, text_sizes: list[int]) -> bytes:
    """A sheet's XML without its strays. A sheet that would still take too much memory is refused."""
    filled = survey.filled
    if not filled:
        return xml
    column_names = set(map(str.rstrip, filled, repeat(string.digits)))
    columns = 1 + max(position_of(f"{letters}1")[1] for letters in column_names)
    rows = max(map(int, map(str.lstrip, filled, repeat(string.ascii_letters))))
    may_have_too_much_text = max(text_sizes, default=0) * len(filled) > MAX_FILE_BYTES
    if not (is_sparse(rows, columns, len(filled)) or may_have_too_much_text):
        require_room(rows, columns, survey.sheet.name)
        return xml
    detail = ExcelSurvey(timed_styles=(), in_detail=True)
    detail.run(xml)
    if sum(text_sizes[int("".join(parts))] for parts in detail.shared if parts) > MAX_FILE_BYTES:
        raise InputError(_TOO_MUCH_TEXT)
    return _without_cells(xml, _set_strays_apart(survey.sheet, detail.extents))


def _sheet_of(survey: ExcelSurvey, *, awaits_calculation: bool) -> Sheet:
    sheet = survey.sheet
    sheet.errors = {position_of(reference): "".join(parts) or "#VALUE!" for reference, parts in survey.errors.items()}
    sheet.dates_with_times = list(map(position_of, survey.timed))
    sheet.uncalculated = _first_uncalculated(survey, awaits_calculation=awaits_calculation)
    return sheet


def _first_uncalculated(survey: ExcelSurvey, *, awaits_calculation: bool) -> Position | None:
    """The first formula with no value. Some libraries store 0 for every one, and ask for a calculation on opening."""
    values = {reference: "".join(parts) for reference, parts in survey.formulas.items() if parts is not None}
    are_placeholders = awaits_calculation and set(values.values()) <= {"0", ""}
    for reference, value in values.items():
        if are_placeholders or not value:
            return position_of(reference)
    return None


def _as_length(value: object) -> object:
    """The library leaves a length of 24 hours or more as text, such as PT30H00M00S."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"PT(\d{1,9})H(\d\d?)M([\d.]{1,12})S", value)
    if match is None:
        return value
    return timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3]))


def _set_strays_apart(sheet: Sheet, extents: list[Extent]) -> list[Extent]:
    """Record the sheet's strays, and return where they are in the XML."""
    sheet.strays = strays_among([position for position, _, _ in extents], sheet.name)
    strays = set(sheet.strays)
    return [extent for extent in extents if extent[0] in strays]


def _without_cells(xml: bytes, extents: list[Extent]) -> bytes:
    parts = []
    kept_from = 0
    for start, stop in sorted({extent[1:] for extent in extents}):
        parts.append(xml[kept_from:start])
        has_no_closing_tag = b"<" not in xml[start + 1 : stop] and xml[:stop].endswith(b"/>")
        kept_from = stop if has_no_closing_tag else xml.index(b">", stop) + 1
    parts.append(xml[kept_from:])
    return b"".join(parts)


def _zipped(members: dict[str, bytes]) -> io.BytesIO:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, xml in members.items():
            archive.writestr(name.replace("sharedstrings", "sharedStrings"), xml)
    content.seek(0)
    return content


def _fill_in_values(sheets: list[Sheet], members: dict[str, bytes], *, load_merged_cells: bool) -> None:
    """Let the library read the sheets. It has merged cells only for Excel; those of OpenDocument are in the survey."""
    content = _zipped(members)
    with _calling_calamine():
        book = calamine.CalamineWorkbook.from_filelike(content)
    if len(book.sheets_metadata) != len(sheets):
        raise damaged("its list of sheets does not match the sheets that it holds")
    for number, (sheet, metadata) in enumerate(zip(sheets, book.sheets_metadata, strict=True)):
        sheet.name = metadata.name
        sheet.is_hidden = metadata.visible != calamine.SheetVisibleEnum.Visible
        if metadata.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        with _calling_calamine():
            source = book.get_sheet_by_index(number, load_merged_cells=load_merged_cells)
            rows = source.to_python()
        if source.start is None:
            continue
        top, left = source.start
        if left:
            rows = [[""] * left + cells for cells in rows]
        sheet.rows = dict(enumerate(rows, top))
        if load_merged_cells:
            sheet.merges += source.merged_cell_ranges
