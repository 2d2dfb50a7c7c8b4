"""Numbers as people write them."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

from shopbound.errors import InputError
from shopbound.schedule import Number, exact

_ASCII = {0x2212: "-", **{0xFF10 + digit: str(digit) for digit in range(10)}}  # a true minus, and full-width digits
_NUMBER = re.compile(r"[+-]?([0-9]{1,40}([.,][0-9]{0,40})?|[.,][0-9]{1,40})([eE][+-]?[0-9]{1,2})?")
_GROUPED_BY_SPACES = re.compile(r"[+-]?[0-9]{1,3}([ '’\u00a0\u202f][0-9]{3})+([.,][0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


def parse_number(text: str, doubtful_marks: str = ",") -> Number | None:
    """The exact number in ``text``, or None. In "1,500", a mark among ``doubtful_marks`` is an error."""
    if text.isascii() and text.isdigit() and len(text) <= 40:
        return int(text)
    text = text.translate(_ASCII)
    if _GROUPED_BY_SPACES.fullmatch(text):
        text = re.sub(r"[^0-9.,+-]", "", text)
    if not _NUMBER.fullmatch(text):
        return None
    if (match := _MAYBE_THOUSANDS.fullmatch(text)) and match[1] in doubtful_marks:
        raise InputError(
            f"{text} is ambiguous, since {match[1]!r} may mark thousands or decimals; "
            f"write {text.replace(match[1], '')} or {text.replace(',', '.')}0"
        )
    return exact(Fraction(Decimal(text.replace(",", "."))))


class Times:
    """Scales a file's times, and on leaving names the scale that would make all of them whole."""

    def __init__(self, scale: int) -> None:
        self._scale = scale
        self._needed = 1
        self._first: tuple[Number, int | None] | None = None

    def __call__(self, time: Any, line: int | None = None) -> Any:
        if type(time) is int:
            return time * self._scale
        if not isinstance(time, Fraction):
            return time  # the instance refuses it, and names its job
        scaled = time * self._scale
        if scaled.denominator != 1:
            self._first = self._first or (time, line)
            while (time * self._needed).denominator != 1:
                self._needed *= 10
        return -(-scaled // 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._first and failure is None:
            time, line = self._first
            raise InputError(
                f"the time {float(time)} is not whole, and times are never rounded; "
                f"--time-scale {self._needed} makes them all whole",
                line=line,
            )
