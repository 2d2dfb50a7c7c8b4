"""What a cell holds. Each is kept as text in one spelling, which its column then reads as the kind that it wants.

``007`` is a name in one column and a number in the next, so no kind is settled before that. The exception is an error,
which no text can pass for.
"""

import re
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from typing import Any

from shopbound.data.readers.cells.numbers import parse_number
from shopbound.values.dates import SECONDS_IN, UNIT_OF

BLANK = {"", "-", "--", "–", "—", "x", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "∞"}
SPACES = " \t\n\r\x0b\x0c\xa0\u2009\u200b\u202f\u3000\ufeff"
ERRORS = r"#(?:REF!|N/A|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|NV|BEZUG!|WERT!|N/D|¡REF!)|Err:\d{3}"
_ON_A_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,6})?))?")
_FIRST_DAYS = {1899: datetime(1899, 12, 30), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


class Error(str):
    """Such as #REF!, where a workbook's formula has failed."""


class LikeAnError(Error):
    """The same in a CSV file, where it may also be a name."""


def cell_of(value: Any, shows_time: bool = False) -> str:
    """From what a workbook or a data frame holds. A date at midnight is a whole day, unless it ``shows_time``."""
    if isinstance(value, float):
        # Spreadsheets show 15 digits; the rest is noise from binary fractions.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year in _FIRST_DAYS and not moment.tzinfo:  # a clock time or a length of 24 hours or more
            return cell_of(moment - _FIRST_DAYS[moment.year])
        return moment.isoformat(" ").removesuffix(":00" if shows_time else " 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return "-" * (
            value < timedelta()
        ) + f"{int(minutes) // 60}:{int(minutes) % 60:02}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, list | tuple | set):
        return ";".join(map(cell_of, value))
    if isinstance(value, Error):
        return value
    return "" if value is None else value.isoformat() if isinstance(value, time) else str(value).strip(SPACES)


def seconds_in(text: str, marks: str = ",", begins_with_minutes: bool = False) -> Fraction | None:
    """The length that 1:30, 90 min, 1 h 30 min, 1h30 or "week" stands for."""
    if match := _ON_A_CLOCK.fullmatch(text):
        sizes = (86400, 60, 1, 0) if begins_with_minutes and not match[4] else (86400, 3600, 60, 1)
        return Fraction(sum(Fraction(part or 0) * size for part, size in zip(match.groups(), sizes, strict=True)))
    text = re.sub(r"(?<=\dh)([0-5]\d)$", r"\1min", text.lower())
    parts = re.findall(r"([\d.,]*)\s*([a-z]+)\s*", text)
    if not parts or re.sub(r"\s", "", text) != "".join(map("".join, parts)):
        return None
    units = {UNIT_OF.get(word) for _, word in parts}
    if len(parts) > 1 and (len(units) < len(parts) or not all(number for number, _ in parts)):
        return None  # only a unit that stands alone needs no number, and none comes twice
    amounts = [
        parse_number(number, marks) if number else 1 if len(word) > 2 or word == "h" else None for number, word in parts
    ]
    if None in amounts or any(word not in UNIT_OF for _, word in parts):
        return None
    return Fraction(
        sum((amount or 0) * SECONDS_IN[UNIT_OF[word]] for amount, (_, word) in zip(amounts, parts, strict=True))
    )


def is_a_whole_day(date_text: str) -> bool:
    return ":" not in date_text and not re.fullmatch(r"\d{8}[ T]?\d+", date_text)


def split_list(text: str, known: Any = ()) -> list[str]:
    """The names in a cell. One that holds a separator stands in quotes, unless it is alone and ``known``."""
    if text in known or not text:
        return [text] * bool(text)
    if text[0] + text[-1] in ("[]", "{}", "()"):
        text = re.sub(r"(?<=['\"])\s+(?=['\"])", ",", text[1:-1])  # as NumPy prints names
    parts = re.findall(r'\s*(?:"((?:[^"]|"")*)"|([^,;|\n]+))', text)
    names = [quoted.replace('""', '"') or bare.strip().strip("'") for quoted, bare in parts]
    words = [word for name in names for word in ([name] if name in known else re.split(r"\s+and\s+|[\s/+&]+", name))]
    return list(filter(None, words if all(word in known for word in words if word) else names))


def join_list(names: Any) -> str:
    return ", ".join(
        '"' + name.replace('"', '""') + '"' if re.search(r"""[,;|\n"'\[({]""", name) else name for name in names
    )
