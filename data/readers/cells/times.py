"""Times as planners write them, turned into the instance's unit: numbers, lengths such as 1:30, and dates.

A time is never rounded in silence, and a date whose order of day, month and year is in doubt is refused.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cached_property
from itertools import chain
from math import ceil
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import seconds_in
from shopbound.data.readers.cells.numbers import TimeScaler, not_a_number, number_or_none, parse_number
from shopbound.data.readers.cells.titles import HOURS_MINUTES, MINUTES_SECONDS
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError, located
from shopbound.schedule import Number
from shopbound.values.dates import CLOCK_TIME, SECONDS_IN, WallClock, is_day_first, parse_date, seconds_of_day

DAY = 86_400  # seconds
WEEK = 7 * DAY
_YEAR = timedelta(days=365)
_NEAR_YEARS = 10  # eight digits are a date only if that lies within so many years of the start
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # a spreadsheet stores a date as the days since then
_DAYS_BEFORE_START = 30  # a number of such days looks like a date from so long before the start,
_DAYS_AFTER_START = 400  # until so long after it
_FINER_UNIT = {"week": "day", "day": "h", "h": "min", "min": "s"}
_CLOCK_FORMATS = (HOURS_MINUTES, MINUTES_SECONDS)
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[ T]?(\d\d):?(\d\d)(?::?(\d\d))?)?")  # 20260302 or 20260302T0600
_SHORT_FIRST_FIELD = re.compile(r"\d{1,2}[-/.]")  # as in 2/3/2026
_THREE_SHORT_FIELDS = re.compile(r"\d\d[-/.]\d\d?[-/.]\d\d?(?!\d)")  # as in 26-03-02


class TooCoarse(InputError):
    """The unit is too coarse, so the file is to be read again in the unit ``finer``. If that is empty, none helps."""

    def __init__(self, finer: str) -> None:
        super().__init__(f"the times need the unit {finer}")
        self.finer = finer


def seconds_since_midnight(moment: datetime) -> int:
    """The time of day in whole seconds."""
    return moment.hour * 3600 + moment.minute * 60 + moment.second


def _implied_unit(options: ReadOptions, title_units: set[str]) -> str | None:
    """The unit where no title names one: dates and clock formats need some unit, and plain numbers do not."""
    if options.start or HOURS_MINUTES in title_units:
        return "min"
    return "s" if MINUTES_SECONDS in title_units else None


class TimeReader(TimeScaler):
    """Turns each time of a file into the instance's unit. That is ``--unit``, or else the finest that a title names.

    Use it as a context manager. In its methods, ``what`` names the time in errors, ``unit`` is that of the column's
    plain numbers, and ``marks`` are those that make a number such as "1,500" ambiguous.
    """

    def __init__(self, options: ReadOptions, title_units: Iterable[str] = (), file_unit: str | None = None) -> None:
        """``title_units`` are those that the columns' titles name, and ``file_unit`` the file's own setting."""
        super().__init__(options.time_scale)
        title_units = set(title_units)
        finest_first = sorted(title_units.difference(_CLOCK_FORMATS), key=SECONDS_IN.__getitem__)
        unit_of_titles = finest_first[0] if finest_first else _implied_unit(options, title_units)
        self.default_unit = options.unit or file_unit or unit_of_titles  # of a number whose column names none
        self.unit = options.finer or self.default_unit  # of the instance
        self.clock = WallClock(datetime.fromisoformat(options.start), self.unit or "") if options.start else None
        self.may_refine = False  # whether ``TooCoarse`` will be caught
        self.date_order: str | None = None  # "d", "m" or "y", where a title says what comes first
        self._plain_instants: set[str] = set()
        if options.finer:
            report(f"not every time is a whole number of {self.default_unit}, so all times are now in {self.unit}")
        elif len(finest_first) > 1 and not (options.unit or file_unit):
            text = f"the columns are in {' and '.join(finest_first)}, so all times are now in {self.unit}"
            report(f"{text}; --unit chooses another")

    def __exit__(self, failure: object, *details: object) -> None:
        numbers = [number for number in map(number_or_none, self._plain_instants) if number]
        if numbers and all(map(self._is_like_a_date, numbers)):
            report(
                f"times such as {float(min(numbers)):g} were read as {self.default_unit} from the start, but they look "
                "like dates that have lost their format; if so, format those cells as dates"
            )
        super().__exit__(failure, *details)

    # Lengths

    def length(self, text: str, what: str, line: int | None, unit: str | None = None, marks: str = ",") -> Any:
        """A length of time, such as 90, 1:30 or "1.5 h", as a whole number."""
        needs_no_conversion = (unit or self.default_unit) == self.unit
        if needs_no_conversion and text.isdigit() and text.isascii() and len(text) < 20:
            return int(text) * self._scale
        with located(line=line):
            number = parse_number(text, marks)
            is_plain = number is not None and not (unit in _CLOCK_FORMATS and number)
            if is_plain and (self.unit is None or (needs_no_conversion and not self._has_finer_remedy())):
                return self(number, line)
            return self.whole(self.exact_length(text, what, unit, marks), text)

    def one_day(self) -> Any:
        """The length of a day."""
        return self.length("1 day", "", None)

    def exact_length(self, text: str, what: str, unit: str | None, marks: str) -> Fraction:
        """A length of time that need not be whole, and is not yet scaled."""
        number = parse_number(text, marks)
        if number is None:
            seconds: Number = self._seconds_in(text, what, unit, marks)
        elif unit in _CLOCK_FORMATS and number:
            seconds = number * SECONDS_IN[self.default_unit or "min"]
            report(f"a plain number under a title with {unit} was read as {self.default_unit}; write it with its unit")
        elif self.unit is None:
            return Fraction(number)
        else:
            seconds = number * SECONDS_IN.get(unit or self.default_unit or "", 1)
        if self.unit is None:
            raise InputError(f"{what} is {text[:40]!r}; say what the other times count with --unit, such as min")
        return Fraction(seconds) / SECONDS_IN[self.unit]

    def _seconds_in(self, text: str, what: str, unit: str | None, marks: str) -> Fraction:
        seconds = seconds_in(text, marks, begins_with_minutes=unit == MINUTES_SECONDS)
        if seconds is None:
            raise not_a_number(what, text)
        may_mean_minutes = unit in ("min", "s") or (unit is None and self.default_unit == "s")
        is_whole_minutes_over_an_hour = seconds >= 3600 and seconds % 60 == 0
        if text.count(":") == 1 and may_mean_minutes:
            report("a time such as 1:30 was read as hours and minutes; put (h:mm) or (mm:ss) in its column's title")
        elif text.count(":") == 2 and unit == MINUTES_SECONDS and is_whole_minutes_over_an_hour:
            report("a spreadsheet takes 1:30 for hours and minutes, whatever the title says; for 90 s, enter 0:01:30")
        return seconds

    # Whole numbers

    def whole(self, time: Fraction, text: str) -> Any:
        """Scale an exact time. If it is not whole then, ask for a finer unit or refuse the ``text`` it came from."""
        scaled = time * self._scale
        if scaled.denominator == 1:
            return int(scaled)
        seconds = time * SECONDS_IN[self.unit or "s"]
        if self.may_refine and self.unit in _FINER_UNIT and seconds.denominator == 1:
            raise TooCoarse(_FINER_UNIT[self.unit])
        if self.may_refine and not self.clock:
            raise TooCoarse("")
        remedy = "round it"
        if (seconds / SECONDS_IN["ms"]).denominator == 1:
            remedy += (
                f", or give a finer --unit, with ({self.default_unit}) in the title of each column of plain numbers"
            )
        raise InputError(f"{text[:40]} is no whole number of {self.unit}, and times are never rounded; {remedy}")

    def rounded_up(self, time: Fraction, place: Callable[[], str]) -> int:
        """Scale the time for a quantity and round it up, with a warning. A free unit goes down to minutes first."""
        scaled = time * self._scale
        if scaled.denominator != 1:
            if self.may_refine and self.unit in _FINER_UNIT and self.unit != "min":
                raise TooCoarse(_FINER_UNIT[self.unit])
            report(f"the time for the whole quantity was rounded up to a whole {self.unit or 'number'}", place())
        return ceil(scaled)

    def _has_finer_remedy(self) -> bool:
        """Whether the remedy for a decimal time is a finer unit. Otherwise it is ``--time-scale``."""
        return bool(self.clock) or (self.may_refine and self.unit in _FINER_UNIT)

    # Instants

    def instant(self, text: str, what: str, line: int | None, unit: str | None = None, marks: str = ",") -> Any:
        """A point in time, given as a date, as a clock time on the first day, or as a length from time 0."""
        if text.isdigit() and len(text) < 8:  # too short for a date
            self.record_plain_instant(text)
            return self.length(text, what, line, unit, marks)
        with located(line=line):
            moment = self.date(text)
            if moment:
                return self.whole(self.require_clock(text).time_at(moment), text)
            self.record_plain_instant(text)
            number = number_or_none(text)
            if number and number % 1 and self._is_like_a_date(number):
                raise InputError(f"{what} is {text}, like a date that has lost its format; format those cells as dates")
            clock_time = re.fullmatch(CLOCK_TIME, text.lower())
            if clock_time and self.clock:
                seconds = (seconds_of_day(*clock_time.groups()) - self.seconds_into_week()) % DAY
                return self.whole(seconds / SECONDS_IN[self.clock.unit], text)
            return self.length(text, what, line, unit, marks)

    def record_plain_instant(self, text: str) -> None:
        """Keep an instant that is no date, to warn at the end if all such look like dates that lost their format."""
        if self.clock:
            self._plain_instants.add(text)

    def _is_like_a_date(self, number: Number) -> bool:
        """Whether a spreadsheet would store a date near the start as this number."""
        if self.clock is None:
            return False
        days_after_start = number - (self.clock.start - _SPREADSHEET_EPOCH).days
        return -_DAYS_BEFORE_START <= days_after_start <= _DAYS_AFTER_START

    def seconds_into_week(self) -> Fraction:
        """The seconds from Monday 00:00 to time 0."""
        start = self.require_clock("").start
        return Fraction(start.weekday() * DAY + seconds_since_midnight(start))

    def require_clock(self, text: str) -> WallClock:
        """The calendar of the instance. If it has none, refuse the ``text`` that needs one."""
        if self.clock is None:
            raise InputError(
                f"{text[:40]!r} is a date or a clock time; give time 0 with --start, and --unit if not min"
            )
        return self.clock

    # Dates

    def date(self, text: str) -> datetime | None:
        """The date in a text, or None if it holds none."""
        compact = _COMPACT_DATE.fullmatch(text)
        if compact and (self.clock or self.date_order == "y"):
            return self._compact_date(compact)
        if not _SHORT_FIRST_FIELD.match(text):
            return parse_date(text)
        if _THREE_SHORT_FIELDS.match(text):
            if self.date_order == "y":
                return parse_date(f"20{text}")
            if self.clock and not self.date_order:
                _refuse_if_year_may_be_first(text, self.clock.start)
        if self.date_order in ("d", "m"):
            return _date_in_order(text, day_first=self.date_order == "d")
        return parse_date(text, self._file_has_day_first)

    def _compact_date(self, match: re.Match[str]) -> datetime | None:
        """Eight digits or more are a date if that lies near the start. Otherwise they are a number."""
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        try:
            moment = datetime(year, month, day, hour, minute, second)
        except ValueError:
            may_be_a_number = self.unit in ("ms", "s")  # in which a plan's own times may have eight digits too
            if self.clock and not may_be_a_number and abs(year - self.clock.start.year) < _NEAR_YEARS:
                raise InputError(f"{match[0]} is not a date and time that exists") from None
            return None
        if self.clock and abs(moment - self.clock.start) >= _NEAR_YEARS * _YEAR:
            return None
        return moment

    @cached_property
    def _file_has_day_first(self) -> bool | None:
        """What the file's dates show about the order of day and month, or else what its other cells show."""
        examples: dict[bool | None, str] = {}
        for text, place in self._dates_in_file():
            examples.setdefault(is_day_first(text), f"{text} in {place}")
        if True in examples and False in examples:
            raise InputError(
                f"{examples[True]} has the day first, and {examples[False]} the month; write all dates like 2026-03-02"
            )
        orders = chain(examples, map(is_day_first, self._texts_in_file()))
        return next((order for order in orders if order is not None), None)

    def _dates_in_file(self) -> Iterable[tuple[str, str]]:
        """The dates that must agree on the order of day and month, with their places. A subclass knows them."""
        return ()

    def _texts_in_file(self) -> Iterable[str]:
        """The cells that are searched for that order if the dates do not show it. A subclass knows them."""
        return ()


def _date_in_order(text: str, *, day_first: bool) -> datetime | None:
    """A date under a title that gives the order of day and month."""
    if is_day_first(text) not in (None, day_first):
        raise InputError(f"the date {text} is not in the order that its column's title gives")
    if not day_first:
        text = re.sub(r"^(\d\d?)\.(\d\d?)\.", r"\1/\2/", text)  # with points, the day would come first
    return parse_date(text, day_first)


def _refuse_if_year_may_be_first(text: str, start: datetime) -> None:
    """Refuse a date such as 26-03-02 if it lies nearest to the start with the year first."""

    def distance(spelling: str, day_first: bool | None) -> timedelta:
        with suppress(InputError):
            return abs((parse_date(spelling, day_first) or datetime.max) - start)
        return timedelta.max

    with_year_last = min(distance(text, day_first=True), distance(text, day_first=False))
    if distance(f"20{text}", day_first=None) < with_year_last:
        raise InputError(
            f"the date {text} may have the year first; write it like 2026-03-02, "
            "or put (yy-mm-dd) in its column's title"
        )
