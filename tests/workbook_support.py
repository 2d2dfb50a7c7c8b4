"""The same sheets as each format of workbook, written by code that shares nothing with the readers."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

FORMATS = ["xlsx", "xlsm", "strict", "prefixed", "1904", "xls", "ods"]
_STRICT = {
    b"schemas.openxmlformats.org/spreadsheetml/2006/main": b"purl.oclc.org/ooxml/spreadsheetml/main",
    b"schemas.openxmlformats.org/officeDocument/2006/rel": b"purl.oclc.org/ooxml/officeDocument/rel",
}
_OPEN_DOCUMENT = " ".join(
    [
        *(
            f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
            for name in ("office", "style", "table", "text")
        ),
        'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"',
    ]
)


def workbook(form, sheets, hidden_row=None, merged=None, hidden_columns=(), hidden_sheet=None):
    """``merged`` is a row and a column, from 0, whose cell also covers the one below. "#REF!" is an error.

    ``hidden_columns`` are pairs of a sheet's name and a column.
    """
    if form in ("xls", "ods"):
        return (_xls if form == "xls" else _ods)(sheets, hidden_row, merged, hidden_columns, hidden_sheet)
    book = openpyxl.Workbook()
    book.remove(book.active)
    if form == "1904":
        book.epoch = CALENDAR_MAC_1904
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if value == "" else value for value in row])
        sheet.sheet_state = "hidden" if name == hidden_sheet else "visible"
        for column in (column for own, column in hidden_columns if own == name):
            sheet.column_dimensions[chr(ord("A") + column)].hidden = True
        if hidden_row:
            sheet.row_dimensions[hidden_row + 1].hidden = True
        if merged:
            sheet.merge_cells(None, merged[0] + 1, merged[1] + 1, merged[0] + 2, merged[1] + 1)
    book.save(content := io.BytesIO())
    return rezipped(content.getvalue(), {"strict": _strict, "prefixed": _prefixed}.get(form, lambda _, xml: xml))


def rezipped(content, change):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return zipped({name: change(name, archive.read(name)) for name in archive.namelist()})


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def _strict(_, xml):
    for usual, strict in _STRICT.items():
        xml = xml.replace(usual, strict)
    return xml


def _prefixed(name, xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=") if "worksheets/" in name else xml


def _xls(sheets, hidden_row, merged, hidden_columns, hidden_sheet):
    book = xlwt.Workbook()
    codes = {datetime: "yyyy-mm-dd hh:mm", date: "yyyy-mm-dd", time: "hh:mm", timedelta: "[h]:mm", None: "General"}
    styles = {kind: xlwt.easyxf(num_format_str=code) for kind, code in codes.items()}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        sheet.visibility = int(name == hidden_sheet)
        for column in (column for own, column in hidden_columns if own == name):
            sheet.col(column).hidden = True
        if merged:
            sheet.merge(merged[0], merged[0] + 1, merged[1], merged[1])
        for number, row in enumerate(rows):
            sheet.row(number).hidden = number == hidden_row
            for column, value in enumerate(row):
                if value == "#REF!":
                    sheet.row(number).set_cell_error(column, value)
                elif value != "":
                    stored = value / timedelta(1) if isinstance(value, timedelta) else value
                    sheet.write(number, column, stored, styles.get(type(value), styles[None]))
    book.save(content := io.BytesIO())
    return content.getvalue()


def _ods_cell(value, spans):
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute)
    if value == "#REF!":
        kind = 'table:formula="of:=#REF!" office:value-type="string" office:string-value="" calcext:value-type="error"'
    elif isinstance(value, str):
        kind = 'office:value-type="string"'
    elif isinstance(value, timedelta):
        hours, seconds = divmod(int(value.total_seconds()), 3600)
        kind = f'office:value-type="time" office:time-value="PT{hours:02}H{seconds // 60:02}M{seconds % 60:02}S"'
    elif isinstance(value, date):
        kind = f'office:value-type="date" office:date-value="{value.isoformat()}"'
    else:
        kind = f'office:value-type="float" office:value="{value}"'
    kind += ' table:number-rows-spanned="2" table:number-columns-spanned="1"' * spans
    return (
        "<table:table-cell/>"
        if value == ""
        else f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"
    )


def _ods(sheets, hidden_row, merged, hidden_columns, hidden_sheet):
    body = ""
    for name, rows in sheets.items():
        style = ' table:style-name="hidden"' if name == hidden_sheet else ""
        body += f"<table:table table:name={quoteattr(name)}{style}>"
        for column in range(max(map(len, rows), default=0)):
            visibility = "collapse" if (name, column) in hidden_columns else "visible"
            body += f'<table:table-column table:visibility="{visibility}"/>'
        for number, row in enumerate(rows):
            body += "<table:table-row" + ' table:visibility="collapse"' * (number == hidden_row) + ">"
            body += "".join(_ods_cell(value, (number, column) == merged) for column, value in enumerate(row))
            body += '<table:table-cell table:number-columns-repeated="1000"/></table:table-row>'
        body += '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'
        body += "</table:table>"
    styles = '<style:style style:name="hidden" style:family="table"><style:table-properties table:display="false"/>'
    styles = f"<office:automatic-styles>{styles}</style:style></office:automatic-styles>"
    body = f"{styles}<office:body><office:spreadsheet>{body}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "content.xml": f"<office:document-content {_OPEN_DOCUMENT}>{body}</office:document-content>",
            "META-INF/manifest.xml": '<manifest:manifest xmlns:manifest="urn:manifest"/>',
        }
    )
