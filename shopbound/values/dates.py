"""Dates and clock times. Time is wall-clock time, with no zones."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from shopbound.errors import InputError, unknown

SECONDS_IN: dict[str, Fraction | int] = {
    "ms": Fraction(1, 1000),
    "s": 1,
    "min": 60,
    "h": 3600,
    "day": 86400,
    "week": 604800,
}
_SPELLINGS = {
    "ms": "msec millisecond milliseconds",
    "s": "sec secs second seconds sek seg segundos sekunden",
    "min": "m mins minute minutes minuten minutos",
    "h": "hr hrs hour hours std stunden horas",
    "day": "d days tage dias",
    "week": "w weeks",
}
UNIT_OF = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, *others.split())}
CLOCK_TIME = r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d{1,6})?))?\s*([ap]m)?"
# Each month's English name, which may be cut to three letters or more, and then its whole names in other languages.
_MONTH_NAMES = (
    "january januar janeiro janvier januari",
    "february februar febrero febbraio februari",
    "march marz marzo marco mars",
    "april aprile",
    "may mayo",
    "june juni junio junho",
    "july juli julio julho",
    "august augustus",
    "september septiembre septembre",
    "october octubre octobre",
    "november noviembre novembro novembre",
    "december decembre",
)
_WEEKDAY_NAMES = (
    "monday mondays montag",
    "tuesday tuesdays",
    "wednesday wednesdays weds",
    "thursday thursdays",
    "friday fridays",
    "saturday saturdays",
    "sunday sundays",
)
_DATE = re.compile(
    r"(?:((?:mon|tue|wed|thu|fri|sat|sun)[a-z]*),?\s+)?"
    r"(\d{4}|\d{1,2}|[a-z]{3,10})([-/. ])\s*(\d{1,2}|[a-z]{3,10})[-/.,]?[ ]?(?<=[-/. ])(\d{1,4})"
    rf"(?:(?:t|,?\s+){CLOCK_TIME})?(z|\s*[+-]\d\d:?\d\d)?"
)


def _numbers_by_name(names: tuple[str, ...], first: int) -> dict[str, int]:
    numbers: dict[str, int] = {}
    for number, spellings in enumerate(names, first):
        english, *others = spellings.split()
        shortened = [english[:length] for length in range(3, len(english))]
        numbers |= dict.fromkeys([english, *shortened, *others], number)
    return numbers


_MONTH_OF = _numbers_by_name(_MONTH_NAMES, 1)
WEEKDAY_OF = _numbers_by_name(_WEEKDAY_NAMES, 0)


class WallClock(NamedTuple):
    """Time 0 is ``start``."""

    start: datetime
    unit: str

    def moment(self, time: Any) -> datetime:
        try:
            return self.start + timedelta(microseconds=round(time * SECONDS_IN[self.unit] * 10**6))
        except OverflowError:
            raise InputError(f"the time {time} is beyond the calendar, in units of {self.unit}") from None

    def text(self, time: Any) -> str:
        precision = {"ms": "milliseconds", "s": "seconds"}.get(self.unit, "seconds" if self.start.second else "minutes")
        return self.moment(time).isoformat(" ", precision)

    def time_at(self, moment: datetime) -> Fraction:
        return Fraction((moment - self.start) // timedelta(microseconds=1), 10**6) / SECONDS_IN[self.unit]


def unit_named(name: Any) -> str:
    if str(name).strip().lower() not in UNIT_OF:
        raise unknown("unit", name, SECONDS_IN)
    return UNIT_OF[name.strip().lower()]


def start_named(given: Any) -> str:
    """The moment of time 0, as ISO text."""
    moment = parse_date(given.isoformat() if isinstance(given, date) else str(given))
    if moment is None:
        raise InputError(f"the start must be a date such as 2026-03-02T06:00, not {given!r:.40}")
    return moment.isoformat(timespec="auto" if moment.second or moment.microsecond else "minutes")


def seconds_of_day(hours: str, minutes: str, seconds: str | None, half: str | None) -> Fraction:
    """The seconds since midnight, up to 24:00, from the groups of ``CLOCK_TIME``."""
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    total = 3600 * hour + 60 * int(minutes) + Fraction(seconds or 0)
    is_in_range = int(minutes) < 60 and Fraction(seconds or 0) < 60 and total <= SECONDS_IN["day"]
    if not is_in_range or (half and int(hours) > 12):
        written = ":".join(filter(None, (hours, minutes, seconds)))
        raise InputError(f"{written}{half or ''} is not a time of day")
    return total


def is_day_first(text: str) -> bool | None:
    """What a date with slashes shows about the order of day and month, if anything."""
    match = re.match(r"(\d{1,2})[/-](\d{1,2})[/-]\d{2,4}", text)
    return None if match is None or max(map(int, match.groups())) <= 12 else int(match[1]) > 12


def parse_date(text: str, day_first: bool | None = None) -> datetime | None:
    """None if the text is no date. One with no clock time is the start of that day."""
    match = _DATE.fullmatch(text.strip().lower())
    if match is None:
        return None
    weekday, first, mark, second, last, hours, minutes, seconds, half, zone = match.groups()
    if weekday and weekday not in WEEKDAY_OF:
        raise InputError(f"{text} is not a date: {weekday!r} is no day of the week")
    if zone:
        raise InputError(f"{text} has a time zone. Times are those of the shop's own clock, so leave it out")
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, last
        if len(day) > 2:
            raise InputError(f"{text} is not a date and time that exists")
    elif len(last) not in (2, 4):
        return None
    elif first.isalpha() or second.isalpha() or mark == "." or first == second:
        year, (month, day) = last, (first, second) if first.isalpha() else (second, first)
    else:
        order = day_first if is_day_first(text) is None else is_day_first(text)
        if order is None:
            raise InputError(f"the date {text} may have the day or the month first; write it like 2026-03-02")
        year, (month, day) = last, (second, first) if order else (first, second)
    with suppress(KeyError, ValueError, OverflowError):
        number = _MONTH_OF[month] if month.isalpha() else int(month)
        midnight = datetime(int(year) + 2000 * (len(year) == 2), number, int(day))
        return midnight + timedelta(seconds=float(seconds_of_day(hours, minutes, seconds, half)) if hours else 0)
    raise InputError(f"{text} is not a date and time that exists")
