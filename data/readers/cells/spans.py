"""Stretches of time as planners write them: from a date to a date, daily, or on days of the week."""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.kinds import is_a_whole_day
from shopbound.data.readers.cells.times import TimeReader
from shopbound.errors import InputError
from shopbound.values.dates import CLOCK_TIME, SECONDS_IN, WEEKDAY_OF, seconds_of_day

_DAY, _WEEK = SECONDS_IN["day"], SECONDS_IN["week"]
_DAY_NAMES = {"weekdays": "mon-fri", "workdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_DAY_NAMES |= dict.fromkeys(("daily", "every day", "all", "all days"), "mon-sun") | {"m-f": "mon-fri"}
_OTHER_DAYS = {
    name: day
    for week in (
        "mo tu we th fr sa su",
        "mo di mi do fr sa so",
        "1 2 3 4 5 6 7",
        "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    )
    for day, name in enumerate(week.split())
}
_PERIODS = {"daily": "day", "every day": "day", "weekly": "week", "every week": "week", "hourly": "h"}
_RECURRING = re.compile(rf"(?:([a-z][a-z ,;|/–-]*?)\.?\s*)?(?:{CLOCK_TIME})?")


class Span(NamedTuple):
    """The cells that state one, and the units of their plain numbers."""

    start: str
    end: str
    every: str = ""
    days: str = ""
    lasts: int | None = None
    units: tuple[str | None, ...] = (None, None, None)
    place: str = ""


def stretches(times: TimeReader, span: Span) -> Iterator[dict[str, Any]]:
    """A clock time recurs daily, and with a day of the week weekly. What lies before time 0 is cut off."""
    every = _PERIODS.get(span.every.lower(), span.every)
    period = times.length(every, "'every'", None, span.units[2] or span.units[0]) if every else None
    opens, closes = (_RECURRING.fullmatch(within_a_day(text).lower()) for text in span[:2])
    if opens and closes and (span.start or span.days):
        spans, weekly = _recurring(times, opens, closes, span.days)
        if span.days and within_a_day(span.start) != span.start:  # it is on the day after
            spans = [(first + day, last + day) for day in [times.length("1 day", "", None)] for first, last in spans]
        period = period or times.whole(Fraction(_WEEK if weekly else _DAY) / SECONDS_IN[times.unit or ""], "a day")
    elif span.days:
        raise InputError("days of the week go with clock times such as 22:00, not with dates or numbers")
    else:
        spans = [_dated(times, span, closes)]
    for first, last in spans:
        if span.lasts is not None and span.end and last - first != span.lasts:
            report(
                "the duration does not agree with the start and the end, and is not used; mend one of them", span.place
            )
        last = last if span.lasts is None or span.end else first + span.lasts
        if first < 0 < last - first and times.clock:
            shift = -(first // period) * period if period else 0
            if (remainder := last + shift - (period or 0)) > 0:
                yield {"start": 0, "end": remainder}
            elif not period:
                note("breaks that end before the start are left out")
            if not period:
                continue
            first, last = first + shift, last + shift
        yield {"start": first, "end": last, "every": period}


def within_a_day(text: str) -> str:
    """A spreadsheet counts on past midnight: 30:00 is 6:00."""
    match = re.fullmatch(r"(2[4-9]|3\d|4[0-8])(:\d\d(?::\d\d)?)", text)
    return f"{int(match[1]) % 24}{match[2]}" if match else text


def _dated(times: TimeReader, span: Span, closes: re.Match[str] | None) -> tuple[Any, Any]:
    start, end = span.start, span.end or span.start
    first = times.instant(start, "its start", None, span.units[0])
    if closes and closes[2] and not closes[1] and (moment := times.date(start)):
        since = moment.hour * 3600 + moment.minute * 60 + moment.second
        return first, first + times.length(
            f"{float((seconds_of_day(*closes.groups()[1:]) - since) % _DAY)} s", "", None
        )
    last = times.instant(end, "its end", None, span.units[1] or span.units[0])
    if times.date(end) and is_a_whole_day(end):
        if is_a_whole_day(start):  # a range of whole days includes its last
            return first, last + times.length("1 day", "", None)
        report("an end with no clock time was read as 00:00 of that day; add 24:00 for its end", span.place)
    return first, last


def _recurring(
    times: TimeReader, opens: re.Match[str], closes: re.Match[str], days: str
) -> tuple[list[tuple[Any, Any]], bool]:
    clock = times.need_clock(opens[0] or days)
    first = seconds_of_day(*opens.groups()[1:]) if opens[2] else 0
    last = seconds_of_day(*closes.groups()[1:]) if closes[2] else _DAY
    if opens[1] and days and weekdays_in(opens[1]) != weekdays_in(days):
        raise InputError("the days of the week are given twice, and differently")
    weekdays = weekdays_in(opens[1] or days) if opens[1] or days else None
    if closes[1] and weekdays and len(weekdays) == 1 and len(until := weekdays_in(closes[1])) == 1:
        length = ((until[0] - weekdays[0]) * _DAY + last - first) % _WEEK
    elif closes[1]:
        raise InputError("a break that ends on a day of the week has to start on one")
    else:
        length = (last - first) % _DAY or _DAY
    period = _WEEK if weekdays else _DAY
    starts = [(day * _DAY + first - times.into_the_week()) % period - period for day in weekdays or [0]]
    spans = [[Fraction(time) / SECONDS_IN[clock.unit] for time in (start, start + length)] for start in starts]
    return [(times.whole(a, opens[0]), times.whole(b, closes[0])) for a, b in spans], bool(weekdays)


def weekday_of(name: str) -> int | None:
    """0 for Monday."""
    name = name.strip().lower().rstrip(".")
    return _OTHER_DAYS.get(name, WEEKDAY_OF.get(name))


def weekdays_in(text: str) -> list[int]:
    text = _DAY_NAMES.get(text.strip().lower(), text.lower())
    days = []
    for part in re.split(
        r"\s*[,;|/+&]\s*|\s+and\s+|\s+", re.sub(r"\s*(–|-|\b(?:to|thru|bis)\b)\s*", "-", text.strip())
    ):
        first, last = weekday_of(part.partition("-")[0]), weekday_of(part.rpartition("-")[2])
        if part.count("-") > 1 or first is None or last is None:
            raise InputError(f"{part[:40]!r} is not a day of the week, such as Mon or Mon-Fri")
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days
