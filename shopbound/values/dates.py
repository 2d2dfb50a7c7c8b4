"""Reading dates and clock times from text, and converting between dates and a shop's whole-number times.

Time is wall-clock time, with no zones and no daylight saving. A date whose day and month could be swapped is refused.
"""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from shopbound.errors import InputError, unknown

# The units of time, with their lengths.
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
# The unit that each spelling stands for.
UNIT_OF = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, *others.split())}
# Its groups are the hours, the minutes, the seconds, and am or pm.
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
# A weekday, three parts with a mark between the first two, a clock time and a zone. Only the parts are required.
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
WEEKDAY_OF = _numbers_by_name(_WEEKDAY_NAMES, 0)  # Monday is 0


class WallClock(NamedTuple):
    """The link between a shop's times and dates: time 0 is ``start``, and times count in ``unit``."""

    start: datetime
    unit: str

    def moment(self, time: Any) -> datetime:
        """Return the date and clock time at one of the shop's times."""
        try:
            return self.start + timedelta(microseconds=round(time * SECONDS_IN[self.unit] * 10**6))
        except OverflowError:
            raise InputError(f"the time {time} is beyond the calendar, in units of {self.unit}") from None

    def text(self, time: Any) -> str:
        """Write a time as an ISO date, as precisely as the unit and the start require."""
        if self.unit == "ms":
            precision = "milliseconds"
        elif self.unit == "s" or self.start.second:
            precision = "seconds"
        else:
            precision = "minutes"
        return self.moment(time).isoformat(" ", precision)

    def time_at(self, moment: datetime) -> Fraction:
        """Return the shop's time at a date, which may be negative or a fraction."""
        microseconds = (moment - self.start) // timedelta(microseconds=1)
        return Fraction(microseconds, 10**6) / SECONDS_IN[self.unit]


def unit_named(name: Any) -> str:
    """Return the unit that a word such as "Minutes" or "hrs" stands for."""
    if str(name).strip().lower() not in UNIT_OF:
        raise unknown("unit", name, SECONDS_IN)
    return UNIT_OF[name.strip().lower()]


def start_named(given: Any) -> str:
    """Check the date that a user has given for time 0, and return it as ISO text."""
    moment = parse_date(given.isoformat() if isinstance(given, date) else str(given))
    if moment is None:
        raise InputError(f"the start must be a date such as 2026-03-02T06:00, not {given!r:.40}")
    return moment.isoformat(timespec="auto" if moment.second or moment.microsecond else "minutes")


def seconds_of_day(hours: str, minutes: str, seconds: str | None, half: str | None) -> Fraction:
    """Return the seconds since midnight, up to 24:00, from the groups of ``CLOCK_TIME``. ``half`` is am or pm."""
    hour = int(hours)
    if half:
        hour %= 12
    if half == "pm":
        hour += 12
    second = Fraction(seconds or 0)
    total = 3600 * hour + 60 * int(minutes) + second
    is_in_range = int(minutes) < 60 and second < 60 and total <= SECONDS_IN["day"]
    if not is_in_range or (half and int(hours) > 12):
        written = ":".join(filter(None, (hours, minutes, seconds)))
        raise InputError(f"{written}{half or ''} is not a time of day")
    return total


def is_day_first(text: str) -> bool | None:
    """Tell whether a date such as 25/03/2026 has its day before its month. Return None if it does not show."""
    match = re.match(r"(\d{1,2})[/-](\d{1,2})[/-]\d{2,4}", text)
    if match is None:
        return None
    first, second = map(int, match.groups())
    if max(first, second) <= 12:
        return None
    return first > 12


def parse_date(text: str, day_first: bool | None = None) -> datetime | None:
    """Read a date, or return None if the text is no date. A date with no clock time is the start of that day.

    ``day_first`` settles a date such as 03/04/2026, which is otherwise refused.
    """
    match = _DATE.fullmatch(text.strip().lower())
    if match is None:
        return None
    weekday, first, mark, second, last, hours, minutes, seconds, half, zone = match.groups()
    if weekday and weekday not in WEEKDAY_OF:
        raise InputError(f"{text} is not a date: {weekday!r} is no day of the week")
    if zone:
        raise InputError(f"{text} has a time zone. Times are those of the shop's own clock, so leave it out")
    parts = _year_month_day(text, first, mark, second, last, day_first=day_first)
    if parts is None:
        return None
    year, month, day = parts
    if len(year) == 2:
        year = f"20{year}"
    with suppress(KeyError, ValueError, OverflowError):
        month_number = _MONTH_OF[month] if month.isalpha() else int(month)
        midnight = datetime(int(year), month_number, int(day))
        if not hours:
            return midnight
        return midnight + timedelta(seconds=float(seconds_of_day(hours, minutes, seconds, half)))
    raise InputError(f"{text} is not a date and time that exists")


def _year_month_day(
    text: str, first: str, mark: str, second: str, last: str, *, day_first: bool | None
) -> tuple[str, str, str] | None:
    """Put the three parts of a date into this order, or return None if none of them can be a year."""
    if len(first) == 4 and first.isdigit():
        if len(last) > 2:
            raise InputError(f"{text} is not a date and time that exists")
        return first, second, last
    if len(last) not in (2, 4):
        return None
    if first.isalpha():
        return last, first, second
    if second.isalpha() or mark == "." or first == second:
        return last, second, first
    if is_day_first(text) is not None:
        day_first = is_day_first(text)
    if day_first is None:
        raise InputError(f"the date {text} may have the day or the month first; write it like 2026-03-02")
    return (last, second, first) if day_first else (last, first, second)
