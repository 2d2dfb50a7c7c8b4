"""Numbers as people write them, and the options that every reader takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Self

from shopbound.data.files import PathLike
from shopbound.data.readers.titles import stated_columns
from shopbound.errors import InputError
from shopbound.schedule import Number, exact
from shopbound.values.dates import start_named, unit_named
from shopbound.values.fields import freeze
from shopbound.values.limits import whole

_ASCII = {0x2212: "-", **{0xFF10 + digit: str(digit) for digit in range(10)}}  # a true minus, and full-width digits
_NUMBER = re.compile(r"[+-]?([0-9]{1,40}([.,][0-9]{0,40})?|[.,][0-9]{1,40})([eE][+-]?[0-9]{1,2})?")
_GROUPED_BY_SPACES = re.compile(r"[+-]?[0-9]{1,3}([ '’\u00a0\u202f][0-9]{3})+([.,][0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    index: int | None = None
    due_ratio: float | None = None
    time_scale: int = 1
    setups: PathLike | None = None
    encoding: str | None = None
    columns: Any = None
    start: Any = None
    unit: Any = None

    def __post_init__(self) -> None:
        freeze(self, time_scale=whole(self.time_scale, "--time-scale", 1))
        freeze(self, columns=self.columns and stated_columns(self.columns))
        freeze(self, start=self.start and start_named(self.start), unit=self.unit and unit_named(self.unit))
        if self.start and self.time_scale > 1:
            raise InputError(
                "--time-scale cannot go with dates; give a finer --unit, and the columns' own in their titles"
            )

    def chosen(self) -> "ReadOptions":
        """For reading the one instance that ``choose`` has picked."""
        return replace(self, index=None)

    def choose(self, count: int, names: Sequence[str] = ()) -> int:
        """The position of the wanted instance in a file that holds ``count`` of them."""
        if self.index is None and count > 1:
            listed = ", ".join(f"{number} {name}" for number, name in enumerate(names[:200], 1))
            raise InputError(
                f"the file holds {count} instances; choose one with --index 1 to {count}" + f": {listed}" * bool(names)
            )
        if self.index is not None and not 1 <= self.index <= count:
            raise InputError(f"--index {self.index} is out of range: the file holds {count}, counted from 1")
        return (self.index or 1) - 1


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


class Line(NamedTuple):
    number: int
    values: list[Any]


def number_lines(text: str) -> list[Line]:
    """The lines of numbers in a text, without comments, labels and the titles above the first of them."""
    text = re.sub(r"(#|//).*", "", text).replace('"', " ")
    if not re.search(r"^[^A-Za-z\n]*?[0-9][^\S\n]*(;|[^\S\n])[^\S\n]*[0-9][^A-Za-z\n]*$", text[:20_000], re.MULTILINE):
        text = text.replace(",", " ")  # nothing else separates the numbers, so commas are not decimal marks
    text = re.sub(r",+(?![0-9])", " ", text.replace(";", " "))
    lines: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        try:
            values: list[Any] = list(map(int, words))
        except ValueError:
            try:
                values = [parse_number(word) for word in words]
            except InputError as error:
                raise InputError(error.cause, line=number) from None
            if None in values:
                if lines and any(map(str.isdigit, line)):
                    raise InputError(f"{words[values.index(None)][:40]!r} is not a number", line=number) from None
                continue
        if values:
            lines.append(Line(number, values))
    if not lines:
        raise InputError(
            "no instance was recognised: the file is not JSON, has no table header with a job column, "
            "and has no line of numbers",
            line=1,
        )
    return lines
