"""Dates, times of day and lengths are read whole, or refused."""

from datetime import datetime, timedelta

import pytest

import shopbound as sb
from shopbound.data.readers.cells.contents import seconds_in
from shopbound.data.readers.cells.spans import weekdays_in
from shopbound.data.readers.plants.settings import due_time_in
from support import read_reporting
from workbook_support import workbook

START = datetime(2026, 3, 2)


def release(text):
    table = f'job,machine,duration,release\nA,saw,3,"{text}"\n'
    return START + timedelta(minutes=read_reporting(table, start=START)[0].jobs[0].release)


@pytest.mark.parametrize(
    "text",
    ["3 Jun 2026", "3 June 2026", "June 3, 2026", "3. Juni 2026", "Weds 3-Jun-26", "Wednesday, 2026-06-03", "20260603"],
)
def test_a_date_is_read(text):
    assert release(text) == datetime(2026, 6, 3)


def test_a_long_abbreviation_and_the_end_of_a_day_are_read():
    assert release("3 Sept 2026 24:00") == datetime(2026, 9, 4)


@pytest.mark.parametrize(
    "text",
    [
        *("3 junk 2026", "market 3, 2026", "2026-decoy-03", "monkey 2026-03-03", "sunset 3 June 2026"),
        *("31 June 2026", "2026-02-29", "2026-13-01", "2026-03-0003", "003.06.2026", "20260631", "20260603 10:75"),
        *("10:00:75", "10:00:60", "10:75", "24:00:01", "13:00 pm", "2026-03-03 10:00:75", "2026-03-03 25:00"),
        *("2026-03-03 junk", "2026-03-03 10:00 junk", "10:00 junk", "1 h 75:00", "5 min hours", "1 h 2 h"),
    ],
)
def test_what_is_no_time_is_refused(text):
    with pytest.raises(sb.InputError, match="line 2"):
        release(text)


def test_lengths_days_and_due_times_are_whole_words():
    assert [seconds_in(text) for text in ("1 h 30 min", "week", "1:30:75", "2 days week")] == [5400, 604800, None, None]
    assert weekdays_in("Tues-Thurs, Sundays") == [1, 2, 3, 6]
    assert due_time_in("End of the day") == timedelta(days=1)
    for read, text in ((weekdays_in, "month-friend"), (due_time_in, "end of month")):
        with pytest.raises(sb.InputError):
            read(text)


def test_the_hours_of_a_shift_are_read_whole():
    def breaks(hours):
        steps = [["job", "machine", "duration"], ["A", "saw", 3]]
        shifts = [["shift", "days", "hours"], ["day", "Mon-Fri", hours]]
        return read_reporting(workbook("xlsx", {"operations": steps, "shifts": shifts}), start=START)[0].breaks

    assert breaks("06:00-10:00 and 11:00-14:00 h") == breaks("06:00-10:00, 11:00-14:00") != breaks("06:00-14:00")
    for hours in ("06:00-14:00 less 30 min", "06:00-14:00:75"):
        with pytest.raises(sb.InputError):
            breaks(hours)
