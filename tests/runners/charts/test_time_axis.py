"""The ticks of a time axis with dates."""

from datetime import datetime

from shopbound.runners.charts.time_axis import date_ticks
from shopbound.values.dates import WallClock

CLOCK = WallClock(datetime(2026, 3, 2, 21, 20), "min")


def test_ticks_lie_at_round_times_and_name_each_new_day():
    assert date_ticks(CLOCK, (0, 240)) == {40: "22:00\nMon 2 Mar", 100: "23:00", 160: "00:00\nTue 3 Mar", 220: "01:00"}


def test_a_span_of_years_has_few_ticks():
    assert 7 <= len(date_ticks(CLOCK, (0, 5 * 365 * 24 * 60))) <= 14
