"""The old plan, simulated up to now, and the shop in which that past is feasible."""

import pytest

import shopbound as sb
from shopbound.data.readers.schedules.actuals import Actual
from shopbound.runners.planning.history import History
from shopbound.runners.planning.past import as_it_happened, begun_earlier

JOBS = [sb.Job([{"L": 3}, {"M": 2}], "a"), sb.Job([{"L": 4}], "b")]
SHOP = sb.Shop(JOBS)
OLD = {row[:2]: row for row in sb.Schedule.from_starts(SHOP, [0, 3, 3])}


def times(history):
    return {key: (row.start, row.end) for key, row in history.past.items()}


def test_an_overrun_shifts_what_follows_in_its_job_and_on_its_machine():
    overrun = {("a", 1): Actual(0, 5)}
    assert times(History(SHOP, OLD, overrun, now=6)) == {("a", 1): (0, 5), ("a", 2): (5, 7), ("b", 1): (5, 9)}
    assert times(History(SHOP, OLD, overrun, now=5)) == {("a", 1): (0, 5)}


def test_a_break_that_work_ran_in_is_dropped_and_its_later_occurrences_stay():
    shop = sb.Shop(JOBS[1:], breaks=[{"start": 2, "end": 3, "every": 10}])
    row = sb.Row("b", 1, "L", 0, 4)
    fitted, _ = as_it_happened(shop, {("b", 1): row}, {("b", 1)}, now=5, is_lenient=False)
    assert sb.verify(fitted, [row]) == 4
    with pytest.raises(sb.InvalidSchedule):
        sb.verify(fitted, [row._replace(start=10, end=14)])


def test_a_repeating_break_is_continued_before_the_old_time_0():
    shop = begun_earlier(sb.Shop(JOBS, breaks=[{"start": 8, "end": 10, "every": 10}]), lead=15)
    assert list(shop.calendars["L"].breaks_within(0, 30)) == [(3, 5), (13, 15), (23, 25)]
