"""Each reader of schedules on its own. All of these texts state the same schedule."""

import pytest

from shopbound.data.readers.schedules.matrices import schedule_from_lines
from shopbound.data.readers.schedules.names import StatedRow, matched_rows
from shopbound.data.readers.schedules.tables import SCHEDULE_COLUMNS, read_schedule_table
from shopbound.data.readers.tables.headers import csv_table
from shopbound.data.readers.text.lines import number_lines
from shopbound.errors import InputWarning
from shopbound.shop import Shop

SHOP = Shop([{"operations": [{"M1": 7}, {"M2": 2}]}, {"operations": [{"M2": 9}]}])
ROWS = [("J1", 1, "M1", 0, 7), ("J1", 2, "M2", 9, 11), ("J2", 1, "M2", 0, 9)]


def test_a_line_of_jobs_for_each_machine_is_timed_as_early_as_can_be():
    assert sorted(map(tuple, schedule_from_lines(number_lines("1\n2 1\n"), SHOP))) == ROWS


def test_numbers_that_are_no_jobs_are_starts():
    with pytest.warns(InputWarning, match="matrix of starts"):
        assert sorted(map(tuple, schedule_from_lines(number_lines("0 9\n0\n"), SHOP))) == ROWS


def test_names_that_count_from_zero_are_matched_by_position():
    stated = [StatedRow(1, "0", "0", "", 0, None), StatedRow(2, "0", "1", "", 9, None)]
    stated.append(StatedRow(3, "1", "0", "", 0, None))
    with pytest.warns(InputWarning):
        assert list(map(tuple, matched_rows(SHOP, stated))) == ROWS


def test_a_table_is_completed_from_the_instance_and_gives_actual_times():
    table = csv_table("job,machine,start,actual end\nJ1,M1,0,8\nJ1,M2,9,\nJ2,M2,0,\n", SCHEDULE_COLUMNS)
    schedule, actuals = read_schedule_table(table, SHOP, is_old=True)
    assert sorted(map(tuple, schedule)) == ROWS
    assert {key: actual.end for key, actual in actuals.items()} == {("J1", 1): 8}
