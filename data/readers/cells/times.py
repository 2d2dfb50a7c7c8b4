"""Times as planners write them: numbers in some unit, lengths such as 1:30, and dates."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.kinds import seconds_in
from shopbound.data.readers.cells.numbers import Times, parse_number
from shopbound.data.readers.cells.titles import HOURS_MINUTES, MINUTES_SECONDS
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError, located
from shopbound.schedule import Number
from shopbound.values.dates import CLOCK_TIME, SECONDS_IN, WallClock, is_day_first, parse_date, seconds_of_day

_DAY, _YEAR = SECONDS_IN["day"], timedelta(365)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_FINER = {"week": "day", "day": "h", "h": "min", "min": "s"}
_ON_A_CLOCK = {HOURS_MINUTES: "min", MINUTES_SECONDS: "s"}
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[ T]?(\d\d):?(\d\d)(?::?(\d\d))?)?")


class TooCoarse(InputError):
    """The table is to be read again, in the unit ``finer``. If that is empty, no finer unit helps."""

    def __init__(self, finer: str) -> None:
        super().__init__(f"the times need the unit {finer}")
        self.finer = finer


class TimeReader(Times):
    """Turns each time into the instance's unit. That is ``--unit``, or else the finest that the titles name."""

    def __init__(self, options: ReadOptions, units: Iterable[str] = (), own_unit: str | None = None) -> None:
        """``own_unit`` is the one that the file states for itself."""
        super().__init__(options.time_scale)
        named = set(units)
        stated = sorted(named - _ON_A_CLOCK.keys(), key=SECONDS_IN.__getitem__)
        implied = "min" if options.start or HOURS_MINUTES in named else "s" if MINUTES_SECONDS in named else None
        self.bare = options.unit or own_unit or next(iter(stated), implied)  # of a number whose column names none
        self.unit = options.finer or self.bare
        self.clock = WallClock(datetime.fromisoformat(options.start), self.unit or "") if options.start else None
        self.may_refine = False  # whether ``TooCoarse`` will be caught
        self.date_order: str | None = None  # "d", "m" or "y", where a title says what comes first
        self.dates: Callable[[], Iterable[tuple[str, str]]] = tuple  # with their places. They must agree on the order
        self.other_texts: Callable[[], Iterable[str]] = tuple  # searched for the order, if the dates do not show it
        self._day_first: list[bool | None] = []
        self._bare_instants: set[str] = set()
        if options.finer:
            report(f"not every time is a whole number of {self.bare}, so all times are now in {self.unit}")
        elif len(stated) > 1 and not (options.unit or own_unit):
            text = f"the columns are in {' and '.join(stated)}, so all times are now in {self.unit}"
            report(f"{text}; --unit chooses another")

    def __exit__(self, failure: object, *details: object) -> None:
        if self.clock and self._bare_instants:
            numbers = [number for text in self._bare_instants if (number := parse_number(text, ""))]
            if numbers and all(map(self._is_like_a_date, numbers)):
                report(
                    f"times such as {float(min(numbers)):g} were read as {self.bare} from the start, but they look "
                    "like dates that have lost their format; if so, format those cells as dates"
                )
        super().__exit__(failure, *details)

    def _is_like_a_date(self, number: Number) -> bool:
        """A spreadsheet stores one as its days since 1900."""
        return self.clock is not None and -30 <= number - (self.clock.start - _SPREADSHEET_EPOCH).days <= 400

    def note_bare_instant(self, text: str) -> None:
        if self.clock:
            self._bare_instants.add(text)

    def length(self, text: str, what: str, line: int | None, unit: str | None = None, marks: str = ",") -> Any:
        """``unit`` is that of a bare number, if not the instance's. In "1,500", one of ``marks`` is an error."""
        own = unit or self.bare
        if text.isdigit() and own == self.unit and text.isascii() and len(text) < 20:
            return int(text) * self._scale
        with located(line=line):
            number = parse_number(text, marks)
            is_plain = number is not None and not (unit in _ON_A_CLOCK and number)
            if is_plain and (self.unit is None or (own == self.unit and not self._must_be_whole())):
                return self(number, line)
            return self.whole(self.exact(text, what, unit, marks), text)

    def exact(self, text: str, what: str, unit: str | None, marks: str) -> Fraction:
        """A length that need not be whole."""
        number = parse_number(text, marks)
        if number is None:
            seconds: Number = self._seconds(text, what, unit, marks)
        elif unit in _ON_A_CLOCK and number:
            seconds = number * SECONDS_IN[self.bare or "min"]
            report(f"a plain number under a title with {unit} was read as {self.bare}; write it with its unit")
        elif self.unit is None:
            return Fraction(number)
        else:
            seconds = number * SECONDS_IN.get(unit or self.bare or "", 1)
        if self.unit is None:
            raise InputError(f"{what} is {text[:40]!r}; say what the other times count with --unit, such as min")
        return Fraction(seconds) / SECONDS_IN[self.unit]

    def rounded_up(self, time: Fraction, place: Callable[[], str]) -> int:
        """For a length that comes from a quantity. A free choice of unit goes down to minutes first."""
        if (scaled := time * self._scale).denominator != 1:
            if self.may_refine and self.unit in _FINER and self.unit != "min":
                raise TooCoarse(_FINER[self.unit])
            report(f"the time for the whole quantity was rounded up to a whole {self.unit or 'number'}", place())
        return -(-scaled // 1)

    def _seconds(self, text: str, what: str, unit: str | None, marks: str) -> Fraction:
        if (seconds := seconds_in(text, marks, unit == MINUTES_SECONDS)) is None:
            raise InputError(f"{what} is {f'{text[:40]!r}, not a number' if text else 'missing'}")
        if text.count(":") == 1 and (unit in ("min", "s") or (unit is None and self.bare == "s")):
            report("a time such as 1:30 was read as hours and minutes; put (h:mm) or (mm:ss) in its column's title")
        elif unit == MINUTES_SECONDS and text.count(":") == 2 and seconds >= 3600 and not seconds % 60:
            report("a spreadsheet takes 1:30 for hours and minutes, whatever the title says; for 90 s, enter 0:01:30")
        return seconds

    def _must_be_whole(self) -> bool:
        """Otherwise ``--time-scale`` is the remedy for a decimal."""
        return bool(self.clock) or (self.may_refine and self.unit in _FINER)

    def instant(self, text: str, what: str, line: int | None, unit: str | None = None, marks: str = ",") -> Any:
        """A date, a time on the first day, or a length from time 0."""
        if text.isdigit() and len(text) < 8:
            self.note_bare_instant(text)
            return self.length(text, what, line, unit, marks)
        with located(line=line):
            if moment := self.date(text):
                return self.whole(self.need_clock(text).time_at(moment), text)
            self.note_bare_instant(text)
            if (number := parse_number(text, "")) and number % 1 and self._is_like_a_date(number):
                raise InputError(f"{what} is {text}, like a date that has lost its format; format those cells as dates")
            if (clock_time := re.fullmatch(CLOCK_TIME, text.lower())) and self.clock:
                since = seconds_of_day(*clock_time.groups()) - self.into_the_week()
                return self.whole(since % _DAY / SECONDS_IN[self.clock.unit], text)
            return self.length(text, what, line, unit, marks)

    def date(self, text: str) -> datetime | None:
        if (match := _COMPACT_DATE.fullmatch(text)) and (self.clock or self.date_order == "y"):
            with suppress(ValueError):  # then it is a number
                moment = datetime(*(int(part or 0) for part in match.groups()))  # type: ignore[arg-type]
                return moment if not self.clock or abs(moment - self.clock.start) < 10 * _YEAR else None
            # In seconds or less, a plan's own times may have eight digits too.
            if self.clock and self.unit not in ("ms", "s") and abs(int(match[1]) - self.clock.start.year) < 10:
                raise InputError(f"{text} is not a date and time that exists")
        if not re.match(r"\d{1,2}[-/.]", text):
            return parse_date(text)
        is_short = re.match(r"\d\d[-/.]\d\d?[-/.]\d\d?(?!\d)", text)
        if is_short and self.date_order == "y":
            return parse_date(f"20{text}")
        if is_short and self.clock and not self.date_order:
            self._refuse_if_year_first(text, self.clock.start)
        if self.date_order in ("d", "m") and is_day_first(text) not in (None, self.date_order == "d"):
            raise InputError(f"the date {text} is not in the order that its column's title gives")
        if self.date_order == "m":
            text = re.sub(r"^(\d\d?)\.(\d\d?)\.", r"\1/\2/", text)
        return parse_date(text, self._is_day_first())

    def _refuse_if_year_first(self, text: str, start: datetime) -> None:
        distances = []
        for spelling, day_first in ((f"20{text}", None), (text, True), (text, False)):
            with suppress(InputError):
                distances.append((abs((parse_date(spelling, day_first) or datetime.max) - start), day_first is None))
        if distances and min(distances)[1]:
            raise InputError(
                f"the date {text} may have the year first; write it like 2026-03-02, "
                "or put (yy-mm-dd) in its column's title"
            )

    def _is_day_first(self) -> bool | None:
        if self.date_order in ("d", "m"):
            return self.date_order == "d"
        if not self._day_first:
            shown: dict[bool | None, str] = {}
            for text, place in self.dates():
                shown.setdefault(is_day_first(text), f"{text} in {place}")
            if True in shown and False in shown:
                raise InputError(
                    f"{shown[True]} has the day first, and {shown[False]} the month; write all dates like 2026-03-02"
                )
            orders = (
                order for some in (shown, map(is_day_first, self.other_texts())) for order in some if order is not None
            )
            self._day_first.append(next(orders, None))
        return self._day_first[0]

    def into_the_week(self) -> Fraction:
        start = self.need_clock("").start
        return Fraction(start.weekday() * _DAY + start.hour * 3600 + start.minute * 60 + start.second)

    def need_clock(self, text: str) -> WallClock:
        if self.clock is None:
            raise InputError(
                f"{text[:40]!r} is a date or a clock time; give time 0 with --start, and --unit if not min"
            )
        return self.clock

    def whole(self, time: Fraction, text: str) -> Any:
        if (scaled := time * self._scale).denominator == 1:
            return int(scaled)
        if self.may_refine and self.unit in _FINER and (time * SECONDS_IN[self.unit]).denominator == 1:
            raise TooCoarse(_FINER[self.unit])
        if self.may_refine and not self.clock:
            raise TooCoarse("")
        remedy = "round it"
        if (1000 * time * SECONDS_IN[self.unit or "s"]).denominator == 1:
            remedy += f", or give a finer --unit, with ({self.bare}) in the title of each column of plain numbers"
        raise InputError(f"{text[:40]} is no whole number of {self.unit}, and times are never rounded; {remedy}")
