"""What is assumed of the libraries that read workbooks, for each format."""

import gzip
import random
import warnings
from datetime import date, datetime, time, timedelta
from types import SimpleNamespace

import pytest
import python_calamine as calamine

import shopbound as sb
from shopbound.data.archives import unzip
from shopbound.data.readers.cells.opening import open_content
from support import read_reporting
from workbook_support import FORMATS, rezipped, workbook, zipped

HEADER = ["job", "operation", "machine", "duration", "release"]
ROWS = [HEADER, ["A", 1, "saw", 3, 100], ["B", 1, "saw", 4, ""]]
each_format = pytest.mark.parametrize("form", FORMATS)


def edited(form, old, new, rows=ROWS):
    def change(name, xml):
        return xml.replace(old.encode(), new.encode(), 1) if "sheet1" in name or name == "content.xml" else xml

    return rezipped(workbook(form, {"s": rows}), change)


@each_format
def test_each_kind_of_cell(form):
    values = ["007", 7.0, 0.1 + 0.2, date(2027, 3, 1), datetime(2027, 3, 1), datetime(2027, 3, 1, 6, 30), time(6, 30)]
    (grid,) = open_content(workbook(form, {"s": [[], ["", *values, timedelta(hours=30)]]}))
    ((line, cells),) = grid.rows
    assert (line, cells[:7]) == (2, ["", "007", "7", "0.3", "2027-03-01", "2027-03-01 00:00", "2027-03-01 06:30"])
    assert [cells[7].lstrip("0"), cells[8]] == ["6:30:00", "30:00:00"]


@each_format
def test_merged_cells_and_errors(form):
    shop, warned = read_reporting(workbook(form, {"s": ROWS}, merged=(1, 4)))
    assert ([job.release for job in shop.jobs], warned) == ([100, 100], [])
    with pytest.raises(sb.InputError, match="cell C3 holds the error #REF!"):
        read_reporting(workbook(form, {"s": [*ROWS[:2], ["B", 1, "#REF!", 4]]}))
    unused = workbook(form, {"s": [[*HEADER, "cost"], ["A", 1, "saw", 3, 0, "#REF!"]]})
    assert read_reporting(unused, columns="cost=ignore")[1] == []


@pytest.mark.parametrize(
    ("form", "old", "new"),
    [
        ("xlsx", "<v>100</v>", "<f>50+50</f>"),
        ("strict", "<v>100</v>", "<f>50+50</f><v></v>"),
        ("ods", "<table:table-cell/>", '<table:table-cell table:formula="of:=50+50"/>'),
    ],
)
def test_a_formula_needs_a_value(form, old, new):
    with pytest.raises(sb.InputError, match=r"formula in E\d was never calculated"):
        read_reporting(edited(form, old, new))
    assert read_reporting(edited("xlsx", "<v>100</v>", "<f>50+50</f><v>100</v>"))[0].jobs[0].release == 100


@pytest.mark.parametrize(
    ("form", "old", "new", "cell"),
    [
        ("xlsx", "</sheetData>", '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>', "XFD1048576"),
        ("xlsx", "</sheetData>", '<row r="900000"><c r="A900000"><v>1</v></c></row></sheetData>', "A900000"),
        ("xlsx", "</row>", '<c r="XFD1" t="inlineStr"><is><t>x</t></is></c></row>', "XFD1"),
        ("xlsx", "</sheetData>", '<row r="40"><c r="Z40"><v>1</v></c></row></sheetData>', "Z40"),
        (
            "ods",
            "</table:table>",
            '<table:table-row><table:table-cell table:number-columns-repeated="1023"/>'
            '<table:table-cell office:value-type="float" office:value="1"/></table:table-row></table:table>',
            "AMJ1000004",
        ),
    ],
)
def test_a_stray_cell_is_reported_and_costs_nothing(form, old, new, cell):
    shop, (warning,) = read_reporting(edited(form, old, new))
    assert len(shop.jobs) == 2 and f"cell {cell}:" in warning


def test_a_small_file_cannot_ask_for_all_memory():
    spread = "".join(
        f'<row r="{90 * k}"><c r="{"XFD" if k % 2 else "A"}{90 * k}"><v>1</v></c></row>' for k in range(1, 9999)
    )
    repeated = 'table:number-columns-repeated="9000" office:value-type="float" office:value="1"'
    rows = f'<table:table-row table:number-rows-repeated="90000"><table:table-cell {repeated}/></table:table-row>'
    shared = "".join(f'<row r="{k}"><c r="A{k}" t="s"><v>0</v></c></row>' for k in range(4, 9999))
    texts = f"<sst><si><t>{'x' * 32_000}</t></si></sst>"
    for content in (
        edited("xlsx", "</sheetData>", f"{spread}</sheetData>"),
        edited("ods", "</table:table>", f"{rows}</table:table>"),
        zipped(unzip(edited("xlsx", "</sheetData>", f"{shared}</sheetData>")) | {"xl/sharedStrings.xml": texts}),
    ):
        with pytest.raises(sb.InputError, match="limit of"):
            read_reporting(content)


@pytest.mark.slow_except("xlsx")
@pytest.mark.parametrize("form", ["xlsx", "xls", "ods"])
def test_a_damaged_workbook_gets_a_clear_error(form):
    draw, good, refused = random.Random(0), workbook(form, {"s": ROWS}), 0

    def damaged(data):
        place, junk = draw.randrange(len(data)), draw.choice([b"", b"9", b"<", b"99999999", b"-", draw.randbytes(3)])
        return data[:place] + junk + data[place + (len(junk) if form == "xls" else draw.choice([0, 1, 40])) :]

    for turn in range(150):
        inside = form != "xls" and turn % 4
        content = rezipped(good, lambda _, xml: damaged(xml) if draw.random() < 0.3 else xml) if inside else good
        try:
            read_reporting(content if inside else damaged(damaged(good))[: draw.choice([None, None, len(good) // 2])])
        except sb.InputError as error:
            refused += str(error).startswith("file")
    assert refused > 40


@each_format
def test_no_deprecated_interface_is_used(form):
    content = workbook(form, {"s": ROWS}, merged=(1, 4))
    with warnings.catch_warnings(action="error"):
        (grid,) = open_content(content)
    assert [cells[4] for _, cells in grid.rows] == ["release", "100", "100"]


def failing_with(error):
    def fail(*_, **__):
        raise error("the interface has changed")

    return fail


@pytest.mark.parametrize("error", [TypeError, KeyError, ValueError, DeprecationWarning, calamine.MergedCellsNotLoaded])
@pytest.mark.parametrize("form", ["xlsx", "ods"])
def test_an_error_in_calamine_is_not_blamed_on_the_file(form, error, monkeypatch):
    monkeypatch.setattr(calamine, "CalamineWorkbook", SimpleNamespace(from_filelike=failing_with(error)))
    with pytest.raises(error, match="the interface has changed") as caught:
        open_content(workbook(form, {"s": ROWS}))
    assert "damaged" not in str(caught.value)


def test_an_error_in_xlrd_is_not_blamed_on_the_file(monkeypatch):
    monkeypatch.setattr("xlrd.open_workbook", failing_with(TypeError))
    with pytest.raises(sb.InputError, match=r"xlrd [\d.]+ failed") as caught:
        open_content(workbook("xls", {"s": ROWS}))
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(
    ("function", "content"),
    [
        ("gzip.open", gzip.compress(b"1 1\n0 3\n")),
        ("zipfile.ZipFile", zipped({"a.txt": "1 1\n0 3\n"})),
        ("numpy.lib.format.read_magic", b"\x93NUMPY\x01\x00"),
    ],
    ids=["gzip", "zip", "numpy"],
)
def test_an_error_in_another_library_is_not_blamed_on_the_file(function, content, monkeypatch):
    monkeypatch.setattr(function, failing_with(RuntimeError))
    with pytest.raises(RuntimeError, match="the interface has changed"):
        read_reporting(content)
