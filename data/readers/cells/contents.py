"""What a cell holds: a value of a workbook as text, a length of time, or a list of names.

Every cell is kept as text in one spelling, and its column then reads it as the kind that it wants. ``007`` is a name in
one column and a number in the next, so no kind is settled before that. Only a failed formula has a type of its own.
"""

import re
from collections.abc import Container, Iterable
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from typing import Any

from shopbound.data.readers.cells.numbers import parse_number
from shopbound.values.dates import SECONDS_IN, UNIT_OF

# What people write, in lower case, for a value that is not there.
BLANK = {"", "-", "--", "–", "—", "x", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "∞"}
# What people write, in lower case, to tick a box.
TICKS = {"x", "1", "yes", "y", "true", "✓", "✔"}
SPACES = " \t\n\r\x0b\x0c\xa0\u2009\u200b\u202f\u3000\ufeff"
FORMULA_ERRORS = r"#(?:REF!|N/A|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|NV|BEZUG!|WERT!|N/D|¡REF!)|Err:\d{3}"
# A length such as "1:30" or "2 days, 1:30:15".
_CLOCK_LENGTH = re.compile(r"(?:(\d+) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,6})?))?")
# By year, the day 0 of spreadsheets. A date in such a year stands for a clock time or a length.
_SPREADSHEET_EPOCHS = {1899: datetime(1899, 12, 30), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


class FormulaError(str):
    """A cell such as #REF!, where a workbook's formula has failed."""


class ErrorOrName(FormulaError):
    """A cell such as #REF! in a CSV file, where it may also be a name."""


def cell_of(value: Any, shows_time: bool = False) -> str:
    """The text for a value of a workbook or a data frame. A date at midnight is a day, unless it ``shows_time``."""
    if isinstance(value, float):
        # Spreadsheets show 15 digits; the rest is noise from binary fractions.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, date):
        return _date_text(value, shows_time=shows_time)
    if isinstance(value, timedelta):
        return _length_text(value)
    if isinstance(value, list | tuple | set):
        return ";".join(map(cell_of, value))
    if isinstance(value, FormulaError):
        return value
    if isinstance(value, time):
        return value.isoformat()
    return "" if value is None else str(value).strip(SPACES)


def _date_text(value: date, *, shows_time: bool) -> str:
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    if moment.year in _SPREADSHEET_EPOCHS and not moment.tzinfo:
        return _length_text(moment - _SPREADSHEET_EPOCHS[moment.year])
    return moment.isoformat(" ").removesuffix(":00" if shows_time else " 00:00:00")


def _length_text(length: timedelta) -> str:
    sign = "-" if length < timedelta() else ""
    minutes, seconds = divmod(abs(length.total_seconds()), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{sign}{hours}:{minutes:02}:{seconds:06.3f}".removesuffix(".000")


def seconds_in(text: str, doubtful_marks: str = ",", begins_with_minutes: bool = False) -> Fraction | None:
    """The seconds that a length such as 1:30, 90 min, 1 h 30 min, 1h30 or "week" stands for. None if it is no length.

    With ``begins_with_minutes``, 1:30 is 90 seconds.
    """
    match = _CLOCK_LENGTH.fullmatch(text)
    if match is None:
        return _seconds_in_words(text.lower(), doubtful_marks)
    days, first, second, third = (Fraction(part or 0) for part in match.groups())
    if begins_with_minutes and not match[4]:
        return days * SECONDS_IN["day"] + first * SECONDS_IN["min"] + second
    return days * SECONDS_IN["day"] + first * SECONDS_IN["h"] + second * SECONDS_IN["min"] + third


def _seconds_in_words(text: str, doubtful_marks: str) -> Fraction | None:
    text = re.sub(r"(?<=\dh)([0-5]\d)$", r"\1min", text)  # 1h30 is 1h30min
    parts = re.findall(r"([\d.,]*)\s*([a-z]+)\s*", text)  # each a number and a unit
    matched = "".join(number + word for number, word in parts)
    if not parts or matched != re.sub(r"\s", "", text):
        return None
    if len(parts) > 1:
        repeats_a_unit = len({UNIT_OF.get(word) for _, word in parts}) < len(parts)
        if repeats_a_unit or not all(number for number, _ in parts):
            return None
    amounts = [_amount_of_unit(number, word, doubtful_marks) for number, word in parts]
    seconds = Fraction()
    for amount, (_, word) in zip(amounts, parts, strict=True):
        if amount is None or word not in UNIT_OF:
            return None
        seconds += amount * SECONDS_IN[UNIT_OF[word]]
    return seconds


def _amount_of_unit(number: str, word: str, doubtful_marks: str) -> int | Fraction | None:
    """A unit with no number counts once, unless it is so short that it may be something else."""
    if number:
        return parse_number(number, doubtful_marks)
    return 1 if len(word) > 2 or word == "h" else None


def is_a_whole_day(date_text: str) -> bool:
    """Whether a date has no clock time, either as 06:00 or as the last digits of 202603020600."""
    return ":" not in date_text and not re.fullmatch(r"\d{8}[ T]?\d+", date_text)


def split_list(text: str, known: Container[str] = ()) -> list[str]:
    """The names in a cell. One that holds a separator stands in quotes, unless it is alone and ``known``.

    Spaces, "and", "/", "+" and "&" separate names only where all the parts are ``known``.
    """
    if not text:
        return []
    if text in known:
        return [text]
    if text[0] + text[-1] in ("[]", "{}", "()"):
        text = re.sub(r"(?<=['\"])\s+(?=['\"])", ",", text[1:-1])  # as NumPy prints names
    names = []
    for quoted, bare in re.findall(r'\s*(?:"((?:[^"]|"")*)"|([^,;|\n]+))', text):
        names.append(quoted.replace('""', '"') if quoted else bare.strip().strip("'"))
    words = []
    for name in names:
        words += [name] if name in known else re.split(r"\s+and\s+|[\s/+&]+", name)
    words = [word for word in words if word]
    if all(word in known for word in words):
        return words
    return [name for name in names if name]


def join_list(names: Iterable[str]) -> str:
    """Names as one cell, which ``split_list`` takes apart again."""
    return ", ".join(map(_quoted_if_needed, names))


def _quoted_if_needed(name: str) -> str:
    if re.search(r"""[,;|\n"'\[({]""", name):
        return '"' + name.replace('"', '""') + '"'
    return name
