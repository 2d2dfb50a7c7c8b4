"""A text as lines of numbers."""

import re
from typing import Any, NamedTuple

from shopbound.data.readers.cells.numbers import parse_number
from shopbound.errors import InputError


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
