"""Times as planners write them: numbers in some unit, lengths such as 1:30, dates, and recurring breaks."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from fractions import Fraction
from typing import Any

from shopbound.data.readers.numbers import ReadOptions, Times, parse_number
from shopbound.errors import InputError, located, warn
from shopbound.values.dates import CLOCK_TIME, SECONDS_IN, UNIT_OF, Clock, is_day_first, parse_date, seconds_of_day

_DAY, _WEEK = SECONDS_IN["day"], SECONDS_IN["week"]
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_NAMES = {"weekdays": "mon-fri", "workdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_PERIODS = {"daily": "day", "every day": "day", "weekly": "week", "every week": "week", "hourly": "h"}
_RECURRING = re.compile(rf"(?:([a-z][a-z ,;|/–-]*?)\.?\s*)?(?:{CLOCK_TIME})?")
_LENGTH = re.compile(r"(?:(\d+) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?")


class TimeReader(Times):
    """Turns each time into the instance's unit. That is ``--unit``, or else the finest that the titles name."""

    def __init__(self, options: ReadOptions, units: Iterable[str] = (), texts: Iterable[str] = ()) -> None:
        """``texts`` are searched, if need be, for a date that shows whether the day or the month comes first."""
        super().__init__(options.time_scale)
        stated = sorted(set(units), key=SECONDS_IN.__getitem__)
        self.unit = options.unit or next(iter(stated), "min" if options.start else None)
        self.clock = Clock(datetime.fromisoformat(options.start), self.unit or "") if options.start else None
        self._texts = texts
        self._day_first: bool | None = None
        self._bare_instants: set[str] = set()
        if len(stated) > 1 and not options.unit:
            text = (
                f"the columns are in {' and '.join(stated)}, so all times are now in {self.unit}; "
                "--unit chooses another"
            )
            warn(text)

    def __exit__(self, failure: object, *details: object) -> None:
        if self.clock and self._bare_instants:
            today = (self.clock.start - _SPREADSHEET_EPOCH).days
            numbers = [number for text in self._bare_instants if (number := parse_number(text, ""))]
            if numbers and all(today - 30 <= number <= today + 400 for number in numbers):
                warn(
                    f"times such as {float(min(numbers)):g} were read as {self.unit} from the start, but they look "
                    "like dates that have lost their format; if so, format those cells as dates"
                )
        super().__exit__(failure, *details)

    def note_bare_instant(self, text: str) -> None:
        if self.clock:
            self._bare_instants.add(text)

    def length(self, text: str, what: str, line: int | None, unit: str | None = None, marks: str = ",") -> Any:
        """``unit`` is that of a bare number, if not the instance's. In "1,500", one of ``marks`` is an error."""
        if text.isascii() and text.isdigit() and len(text) < 20 and unit in (None, self.unit):
            return self(int(text))
        with located(line=line):
            number = parse_number(text, marks)
            if number is not None and unit in (None, self.unit):
                return self(number, line)
            seconds = self._seconds(text, marks) if number is None else number * SECONDS_IN[unit or ""]
            if seconds is None:
                raise InputError(f"{what} is {f'{text[:40]!r}, not a number' if text else 'missing'}")
            if self.unit is None:
                raise InputError(f"{what} is {text[:40]!r}; say what the other times count with --unit, such as min")
            return self._whole(Fraction(seconds) / SECONDS_IN[self.unit], text)

    def instant(self, text: str, what: str, line: int | None, unit: str | None = None, marks: str = ",") -> Any:
        """A date, a time on the first day, or a length from time 0."""
        self.note_bare_instant(text)
        with located(line=line):
            if text.isdigit():
                return self.length(text, what, line, unit, marks)
            if moment := self.date(text):
                return self._whole(self._need_clock(text).time_at(moment), text)
            if (clock_time := re.fullmatch(CLOCK_TIME, text.lower())) and self.clock:
                since = seconds_of_day(*clock_time.groups()) - self._into_the_week()
                return self._whole(since % _DAY / SECONDS_IN[self.clock.unit], text)
            return self.length(text, what, line, unit, marks)

    def date(self, text: str) -> datetime | None:
        if self._day_first is None and re.match(r"\d{1,2}[/-]", text):
            self._day_first = next((order for order in map(is_day_first, self._texts) if order is not None), None)
        return parse_date(text, self._day_first)

    def breaks(
        self, start: str, end: str, every: str, days: str = "", unit: str | None = None, lasts: int | None = None
    ) -> Iterator[dict[str, Any]]:
        """A clock time recurs daily, and with a day of the week weekly. What lies before time 0 is cut off."""
        period = self.length(_PERIODS.get(every.lower(), every), "'every'", None, unit) if every else None
        opens, closes = (_RECURRING.fullmatch(text.lower()) for text in (start, end))
        if opens and closes and (start or days):
            spans, weekly = self._recurring(opens, closes, days)
            period = period or self._whole(Fraction(_WEEK if weekly else _DAY) / SECONDS_IN[self.unit or ""], "a day")
        else:
            if days:
                raise InputError("days of the week go with clock times such as 22:00, not with dates or numbers")
            first = self.instant(start, "its start", None, unit)
            if closes and closes[2] and not closes[1] and (moment := self.date(start)):
                since = moment.hour * 3600 + moment.minute * 60 + moment.second
                last = first + self.length(
                    f"{float((seconds_of_day(*closes.groups()[1:]) - since) % _DAY)} s", "", None
                )
            else:
                last = self.instant(end or start, "its end", None, unit)
            if self.date(end or start) and ":" not in start + end and last == first:
                last += self.length("1 day", "", None)  # a holiday
            spans = [(first, last)]
        for first, last in spans:
            last = last if lasts is None else first + lasts
            if first < 0 < last - first and self.clock:
                shift = -(first // period) * period if period else 0
                if (remainder := last + shift - (period or 0)) > 0:
                    yield {"start": 0, "end": remainder}
                if not period:
                    continue
                first, last = first + shift, last + shift
            yield {"start": first, "end": last, "every": period}

    def _recurring(self, opens: re.Match[str], closes: re.Match[str], days: str) -> tuple[list[tuple[Any, Any]], bool]:
        clock = self._need_clock(opens[0] or days)
        first = seconds_of_day(*opens.groups()[1:]) if opens[2] else 0
        last = seconds_of_day(*closes.groups()[1:]) if closes[2] else _DAY
        weekdays = _weekdays(opens[1] or days) if opens[1] or days else None
        if closes[1] and weekdays and len(weekdays) == 1 and len(until := _weekdays(closes[1])) == 1:
            length = ((until[0] - weekdays[0]) * _DAY + last - first) % _WEEK
        elif closes[1]:
            raise InputError("a break that ends on a day of the week has to start on one")
        else:
            length = (last - first) % _DAY or _DAY
        period = _WEEK if weekdays else _DAY
        starts = [(day * _DAY + first - self._into_the_week()) % period - period for day in weekdays or [0]]
        spans = [[Fraction(time) / SECONDS_IN[clock.unit] for time in (start, start + length)] for start in starts]
        return [(self._whole(a, opens[0]), self._whole(b, closes[0])) for a, b in spans], bool(weekdays)

    def _into_the_week(self) -> Fraction:
        start = self._need_clock("").start
        return Fraction(start.weekday() * _DAY + start.hour * 3600 + start.minute * 60 + start.second)

    def _need_clock(self, text: str) -> Clock:
        if self.clock is None:
            raise InputError(
                f"{text[:40]!r} is a date or a clock time; give time 0 with --start, and --unit if not min"
            )
        return self.clock

    def _whole(self, time: Fraction, text: str) -> Any:
        if (scaled := time * self._scale).denominator != 1:
            raise InputError(
                f"{text[:40]} is no whole number of {self.unit}, and times are never rounded; give a finer --unit"
            )
        return int(scaled)

    def _seconds(self, text: str, marks: str) -> Fraction | None:
        """Of 1:30, 90 min, 1 h 30 min or "week"."""
        if match := _LENGTH.fullmatch(text):
            return Fraction(
                sum(int(part or 0) * size for part, size in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
            )
        parts = re.findall(r"([\d.,]*)\s*([a-z]+)\s*", text.lower())
        if not parts or re.sub(r"\s", "", text.lower()) != "".join(map("".join, parts)):
            return None
        amounts = [
            parse_number(number, marks) if number else 1 if len(word) > 2 or word == "h" else None
            for number, word in parts
        ]
        if None in amounts or any(word not in UNIT_OF for _, word in parts):
            return None
        return Fraction(
            sum((amount or 0) * SECONDS_IN[UNIT_OF[word]] for amount, (_, word) in zip(amounts, parts, strict=True))
        )


def _weekdays(text: str) -> list[int]:
    text = _DAY_NAMES.get(text.strip().lower(), text.lower())
    days = []
    for part in re.split(r"\s*[,;|/]\s*|\s+and\s+|\s+", re.sub(r"\s*(–|-|\bto\b)\s*", "-", text.strip())):
        ends = [name[:3] for name in part.split("-")]
        if len(ends) > 2 or not set(ends) <= set(_WEEKDAYS):
            raise InputError(f"{part[:40]!r} is not a day of the week, such as Mon or Mon-Fri")
        first, last = _WEEKDAYS.index(ends[0]), _WEEKDAYS.index(ends[-1])
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return days
