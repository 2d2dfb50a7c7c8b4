"""Each reader of cells on its own: numbers, titles, times, spans, CSV text and grids."""

from datetime import datetime
from fractions import Fraction

import pytest

from shopbound.data.readers.cells.account import accounted, collected
from shopbound.data.readers.cells.csv_text import any_csv_grid, as_text_cell
from shopbound.data.readers.cells.grids import column_name
from shopbound.data.readers.cells.numbers import TimeScaler, parse_number
from shopbound.data.readers.cells.spans import StatedSpan, breaks_in
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import meaning_of, pieces_in, unit_in
from shopbound.data.readers.cells.workbooks.sheet import Sheet, strays_among
from shopbound.data.readers.cells.workbooks.surveys import ExcelSurvey
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError

MONDAY_AT_SIX = ReadOptions(start="2026-03-02T06:00", unit="h")


def test_numbers_are_exact_and_never_guessed():
    assert [parse_number(text) for text in ("0.1", "1,5", "1 500", "saw")] == [
        Fraction(1, 10),
        Fraction(3, 2),
        1500,
        None,
    ]
    with pytest.raises(InputError, match="ambiguous"):
        parse_number("1,500")


def test_the_scale_that_is_named_makes_every_time_whole():
    with pytest.raises(InputError, match="--time-scale 100 "), TimeScaler(1) as scaled:
        scaled(Fraction("1.5"))
        scaled(Fraction("0.25"))


def test_a_title_gives_a_meaning_a_unit_and_a_basis():
    title = "Run Time (hours per 100 pcs)"
    assert meaning_of(title, {"machine": "", "duration": "run"}).name == "duration"
    assert (unit_in(title), pieces_in(title)) == ("h", 100)


def test_times_count_from_the_start_in_its_unit():
    times = TimeReader(MONDAY_AT_SIX)
    assert times.length("2 days", "it", None) == 48
    assert [times.instant(text, "it", None) for text in ("2026-03-03 08:00", "05:00", "7")] == [26, 23, 7]
    assert times.date("25/3/2026") == datetime(2026, 3, 25)
    with pytest.raises(InputError, match="day or the month first"):
        times.date("3/4/2026")


def test_a_night_that_spans_time_zero_is_cut_there():
    breaks = list(breaks_in(StatedSpan("22:00", "07:00"), TimeReader(MONDAY_AT_SIX)))
    assert breaks == [{"start": 0, "end": 1}, {"start": 16, "end": 25, "every": 24}]


def test_csv_text_keeps_its_lines_and_undoes_escapes():
    grid = any_csv_grid(f'a;b\n\n"1;2";{as_text_cell("=3")}\n')
    assert grid.rows == [(1, ["a", "b"]), (3, ["1;2", "=3"])]


def test_a_row_that_no_reader_claims_is_reported():
    grid = any_csv_grid("a,b\n1,2\n3,4\n")
    with collected() as account, accounted():
        grid.claim(grid.rows[:2])
    assert [warning.partition(":")[0] for warning in account.warnings] == ["row 3"]


def test_columns_are_named_as_in_a_spreadsheet():
    assert [column_name(index) for index in (0, 25, 26, 701, 16383)] == ["A", "Z", "AA", "ZZ", "XFD"]


def test_a_merged_cell_fills_its_rows():
    sheet = Sheet(rows={0: ["A", 1.0], 1: ["", 2.0]}, merges=[((0, 0), (1, 0))])
    assert sheet.grid().rows == [(1, ["A", "1"]), (2, ["A", "2"])]


def test_a_value_far_below_the_others_is_a_stray():
    block = [(row, column) for row in range(3) for column in range(3)]
    assert strays_among([*block, (900_000, 1)], "s") == [(900_000, 1)]


def test_the_survey_finds_errors_and_hidden_rows():
    survey = ExcelSurvey((), in_detail=False)
    survey.run(b'<sheetData><row r="2" hidden="1"><c><v>1</v></c><c t="e"><v>#REF!</v></c></row></sheetData>')
    assert (survey.sheet.hidden_rows, survey.errors) == ({1}, {"B2": ["#REF!"]})
