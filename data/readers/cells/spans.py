"""Spans of time as planners write them: from a date to a date, daily, or on days of the week.

The cells that state a span go in, and the ``start``, ``end`` and ``every`` of its breaks come out.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.contents import is_a_whole_day
from shopbound.data.readers.cells.times import DAY, WEEK, TimeReader, seconds_since_midnight
from shopbound.errors import InputError
from shopbound.values.dates import CLOCK_TIME, SECONDS_IN, WEEKDAY_OF, seconds_of_day

_GROUPS_OF_DAYS = {
    **dict.fromkeys(("weekdays", "workdays", "m-f"), "mon-fri"),
    **dict.fromkeys(("weekend", "weekends"), "sat-sun"),
    **dict.fromkeys(("daily", "every day", "all", "all days"), "mon-sun"),
}
_OTHER_WEEKS = (
    "mo tu we th fr sa su",
    "mo di mi do fr sa so",
    "1 2 3 4 5 6 7",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
)
_WEEKDAY_OF = WEEKDAY_OF | {name: day for week in _OTHER_WEEKS for day, name in enumerate(week.split())}
_PERIODS = {"daily": "day", "every day": "day", "weekly": "week", "every week": "week", "hourly": "h"}
_WEEKDAYS_AND_CLOCK = re.compile(rf"(?:([a-z][a-z ,;|/–-]*?)\.?\s*)?(?:{CLOCK_TIME})?")

Interval = tuple[Any, Any]  # a start and an end, in the instance's unit


class StatedSpan(NamedTuple):
    """The cells that state a span of time."""

    start: str
    end: str
    every: str = ""
    days: str = ""  # of the week
    duration: int | None = None  # already in the instance's unit
    start_unit: str | None = None  # these three are the units of plain numbers in those cells
    end_unit: str | None = None
    every_unit: str | None = None
    place: str = ""  # for warnings


class _RecurringMoment(NamedTuple):
    """A text such as "22:00" or "Fri 22:00". Either part may be missing."""

    text: str
    days: str | None
    clock_time: tuple[Any, ...] | None  # the groups of ``CLOCK_TIME``

    def seconds(self, default: int) -> Fraction | int:
        """The seconds since midnight, or the default if it has no clock time."""
        return seconds_of_day(*self.clock_time) if self.clock_time else default


def _recurring_moment(text: str) -> _RecurringMoment | None:
    match = _WEEKDAYS_AND_CLOCK.fullmatch(within_a_day(text).lower())
    if match is None:
        return None
    return _RecurringMoment(match[0], match[1], match.groups()[1:] if match[2] else None)


def breaks_in(span: StatedSpan, times: TimeReader) -> Iterator[dict[str, Any]]:
    """The fields of the breaks that make up a span. What lies before time 0 is cut off.

    A clock time recurs daily, and with a day of the week weekly.
    """
    intervals, period = _intervals_and_period(span, times)
    for start, end in intervals:
        if span.duration is not None and not span.end:
            end = start + span.duration
        elif span.duration is not None and end - start != span.duration:
            text = "the duration does not agree with the start and the end, and is not used; mend one of them"
            report(text, span.place)
        if start < 0 and start < end and times.clock:
            yield from _from_time_zero(start, end, period)
        else:
            yield {"start": start, "end": end, "every": period}


def _intervals_and_period(span: StatedSpan, times: TimeReader) -> tuple[list[Interval], Any]:
    period = None
    if span.every:
        every = _PERIODS.get(span.every.lower(), span.every)
        period = times.length(every, "'every'", None, span.every_unit or span.start_unit)
    opens = _recurring_moment(span.start)
    closes = _recurring_moment(span.end)
    if not (opens and closes and (span.start or span.days)):
        if span.days:
            raise InputError("days of the week go with clock times such as 22:00, not with dates or numbers")
        return [_dated_interval(span, closes, times)], period
    intervals = _recurring_intervals(opens, closes, span.days, times)
    starts_on_the_next_day = within_a_day(span.start) != span.start
    if span.days and starts_on_the_next_day:
        day = times.one_day()
        intervals = [(start + day, end + day) for start, end in intervals]
    if not period:
        seconds = WEEK if opens.days or span.days else DAY
        period = times.whole(Fraction(seconds) / SECONDS_IN[times.unit or ""], "a day")
    return intervals, period


def _from_time_zero(start: Any, end: Any, period: Any) -> Iterator[dict[str, Any]]:
    """For a break that starts before time 0: the part of it that reaches past 0, and its later repetitions."""
    if not period:
        if end > 0:
            yield {"start": 0, "end": end}
        else:
            note("breaks that end before the start are left out")
        return
    shift = -(start // period) * period  # to the first repetition that starts at 0 or later
    end_of_previous = end + shift - period
    if end_of_previous > 0:
        yield {"start": 0, "end": end_of_previous}
    yield {"start": start + shift, "end": end + shift, "every": period}


def within_a_day(text: str) -> str:
    """A clock time below 24:00. A spreadsheet counts on past midnight, so that 30:00 is 6:00."""
    match = re.fullmatch(r"(2[4-9]|3\d|4[0-8])(:\d\d(?::\d\d)?)", text)
    return f"{int(match[1]) % 24}{match[2]}" if match else text


def _dated_interval(span: StatedSpan, closes: _RecurringMoment | None, times: TimeReader) -> Interval:
    """From a date or a number to another. After a date, the end may be a clock time alone."""
    start = times.instant(span.start, "its start", None, span.start_unit)
    if closes and closes.clock_time and not closes.days:
        start_date = times.date(span.start)
        if start_date:
            seconds = (seconds_of_day(*closes.clock_time) - seconds_since_midnight(start_date)) % DAY
            return start, start + times.length(f"{float(seconds)} s", "", None)
    end_text = span.end or span.start
    end = times.instant(end_text, "its end", None, span.end_unit or span.start_unit)
    if times.date(end_text) and is_a_whole_day(end_text):
        if is_a_whole_day(span.start):  # a range of whole days includes its last
            return start, end + times.one_day()
        report("an end with no clock time was read as 00:00 of that day; add 24:00 for its end", span.place)
    return start, end


def _recurring_intervals(
    opens: _RecurringMoment, closes: _RecurringMoment, days: str, times: TimeReader
) -> list[Interval]:
    """For each day of the week, or else for every day at once, the last repetition that starts before time 0."""
    clock = times.require_clock(opens.text or days)
    opening = opens.seconds(default=0)
    closing = closes.seconds(default=DAY)
    if opens.days and days and weekdays_in(opens.days) != weekdays_in(days):
        raise InputError("the days of the week are given twice, and differently")
    days = opens.days or days
    weekdays = weekdays_in(days) if days else []
    if closes.days:
        length = (_days_between(weekdays, closes.days) * DAY + closing - opening) % WEEK
    else:
        length = (closing - opening) % DAY or DAY
    period = WEEK if weekdays else DAY
    unit = SECONDS_IN[clock.unit]
    intervals = []
    for day in weekdays or [0]:
        start = Fraction((day * DAY + opening - times.seconds_into_week()) % period - period)
        intervals.append((times.whole(start / unit, opens.text), times.whole((start + length) / unit, closes.text)))
    return intervals


def _days_between(opening_days: list[int], closing_text: str) -> int:
    if len(opening_days) == 1:
        closing_days = weekdays_in(closing_text)
        if len(closing_days) == 1:
            return closing_days[0] - opening_days[0]
    raise InputError("a break that ends on a day of the week has to start on one")


def weekday_of(name: str) -> int | None:
    """The number of a day of the week, with 0 for Monday. None if the name is no such day."""
    return _WEEKDAY_OF.get(name.strip().lower().rstrip("."))


def weekdays_in(text: str) -> list[int]:
    """The numbers of the days in a text such as "Mon-Wed, Sat" or "weekends"."""
    text = text.strip().lower()
    text = _GROUPS_OF_DAYS.get(text, text)
    text = re.sub(r"\s*(–|-|\b(?:to|thru|bis)\b)\s*", "-", text)
    days = []
    for part in re.split(r"\s*[,;|/+&]\s*|\s+and\s+|\s+", text):
        first = weekday_of(part.partition("-")[0])
        last = weekday_of(part.rpartition("-")[2])
        if part.count("-") > 1 or first is None or last is None:
            raise InputError(f"{part[:40]!r} is not a day of the week, such as Mon or Mon-Fri")
        count = (last - first) % 7 + 1
        days += [(first + offset) % 7 for offset in range(count)]
    return days
