"""Numbers as people write them, read exactly, and the scaling of times to whole numbers."""

import re
from decimal import Decimal
from fractions import Fraction
from math import ceil
from typing import Any, Self

from shopbound.errors import InputError
from shopbound.schedule import Number, exact

MOST_DIGITS = 40  # of a number, before its decimal mark
_TO_ASCII = {0x2212: "-", **{0xFF10 + digit: str(digit) for digit in range(10)}}  # a true minus, and full-width digits
_NUMBER = re.compile(r"[+-]?([0-9]{1,40}([.,][0-9]{0,40})?|[.,][0-9]{1,40})([eE][+-]?[0-9]{1,2})?")
_GROUPED_BY_SPACES = re.compile(r"[+-]?[0-9]{1,3}([ '’\u00a0\u202f][0-9]{3})+([.,][0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


def parse_number(text: str, doubtful_marks: str = ",") -> Number | None:
    """The exact number in ``text``, or None. In "1,500", a mark among ``doubtful_marks`` is an error."""
    if text.isascii() and text.isdigit() and len(text) <= MOST_DIGITS:
        return int(text)
    text = text.translate(_TO_ASCII)
    if _GROUPED_BY_SPACES.fullmatch(text):
        text = re.sub(r"[^0-9.,+-]", "", text)
    if not _NUMBER.fullmatch(text):
        return None
    thousands = _MAYBE_THOUSANDS.fullmatch(text)
    if thousands and thousands[1] in doubtful_marks:
        mark = thousands[1]
        raise InputError(
            f"{text} is ambiguous, since {mark!r} may mark thousands or decimals; "
            f"write {text.replace(mark, '')} or {text.replace(',', '.')}0"
        )
    return exact(Fraction(Decimal(text.replace(",", "."))))


def number_or_none(text: str) -> Number | None:
    """The number in a text, or None. It never raises an error, and takes any mark for a decimal one."""
    return parse_number(text, doubtful_marks="")


def is_number(text: str) -> bool:
    """Whether a text is a number, even an ambiguous one."""
    return parse_number(text, doubtful_marks="") is not None


def not_a_number(what: str, text: str) -> InputError:
    """The error for a cell that should hold the number ``what``."""
    if not text:
        return InputError(f"{what} is missing")
    return InputError(f"{what} is {text[:40]!r}, not a number")


_MOST_ADVISED_SCALE = 10**9  # beyond it, the scaled times would soon pass the limit on their sum


class TimeScaler:
    """Multiplies a file's times by ``--time-scale``. Use it as a context manager, and call it with each time.

    If any time is not whole after that, leaving the context raises an error that names the scale for all of them.
    """

    def __init__(self, scale: int) -> None:
        self._scale = scale
        self._needed_scale = 1
        self._first_fraction: tuple[Number, int | None] | None = None  # with its line

    def __call__(self, time: Any, line: int | None = None) -> Any:
        if type(time) is int:
            return time * self._scale
        if not isinstance(time, Fraction):
            return time  # the instance refuses it, and names its job
        scaled = time * self._scale
        if scaled.denominator != 1:
            if self._first_fraction is None:
                self._first_fraction = (time, line)
            while (time * self._needed_scale).denominator != 1:
                self._needed_scale *= 10
        return ceil(scaled)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._first_fraction and failure is None:
            time, line = self._first_fraction
            advice = f"--time-scale {self._needed_scale} makes them all whole"
            if self._needed_scale > _MOST_ADVISED_SCALE:
                advice = "round them first, say to two decimals with --time-scale 100 (time_scale=100)"
            raise InputError(f"the time {float(time)} is not whole, and times are never rounded; {advice}", line=line)
