"""A text as lines of numbers, and the checks of those lines that several formats share."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from shopbound.data.readers.cells.numbers import TimeScaler, parse_number
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError, located
from shopbound.values.limits import MAX_OPERATIONS, MAX_VALUE, whole

TITLE_LENGTH = 2000  # characters at the start of a text that are searched for a format's titles
_SEPARATOR_SAMPLE = 20_000  # characters from which it is judged what separates the numbers
_SAMPLE_LINES = 20  # from which a format's likeness is judged
_SEPARATED_WITHOUT_COMMAS = re.compile(r"(?m)^[^A-Za-z\n]*?[0-9][^\S\n]*(;|[^\S\n])[^\S\n]*[0-9][^A-Za-z\n]*$")


class NumberLine(NamedTuple):
    """The numbers on one line of a file."""

    number: int  # of the line, from 1
    values: list[Any]


def number_lines(text: str) -> list[NumberLine]:
    """The lines of numbers in a text, without comments, labels and the titles above the first of them."""
    lines: list[NumberLine] = []
    for number, line in enumerate(_separated_by_spaces(text).split("\n"), 1):
        words = line.split()
        values = _numbers_in(words, number)
        if None not in values:
            if values:
                lines.append(NumberLine(number, values))
        elif lines and any(map(str.isdigit, line)):
            raise InputError(f"{words[values.index(None)][:40]!r} is not a number", line=number)
    if not lines:
        raise InputError(
            "no instance was recognised: the file is not JSON, has no table header with a job column, "
            "and has no line of numbers",
            line=1,
        )
    return lines


def _separated_by_spaces(text: str) -> str:
    """The text without its comments, and with spaces for quotes, semicolons and commas that are no decimal marks."""
    text = re.sub(r"(#|//).*", "", text).replace('"', " ")
    if not _SEPARATED_WITHOUT_COMMAS.search(text[:_SEPARATOR_SAMPLE]):
        text = text.replace(",", " ")  # nothing else separates the numbers, so commas are not decimal marks
    return re.sub(r",+(?![0-9])", " ", text.replace(";", " "))


def _numbers_in(words: list[str], line: int) -> list[Any]:
    """None stands for a word that is no number."""
    try:
        return list(map(int, words))
    except ValueError:
        with located(line=line):
            return [parse_number(word) for word in words]


def line_at(text: str, position: int) -> int:
    """The number of the line on which a character of the text stands."""
    return text.count("\n", 0, position) + 1


def last_line(text: str) -> int:
    """The number of the text's last line."""
    return line_at(text, len(text))


def share_of(lines: list[NumberLine], fits: Callable[[list[Any]], bool]) -> float:
    """The share of the first few lines whose numbers fit a format."""
    sample = lines[:_SAMPLE_LINES]
    return sum(fits(line.values) for line in sample) / max(len(sample), 1)


def jobs_and_machines(header: NumberLine) -> tuple[int, int]:
    """The two counts with which a header begins."""
    with located(line=header.number):
        if len(header.values) < 2:
            raise InputError("the header must give the numbers of jobs and of machines")
        jobs = whole(header.values[0], "the number of jobs", 1)
        if jobs > MAX_OPERATIONS:
            raise InputError(f"the header claims {jobs:,} jobs, past the limit of {MAX_OPERATIONS:,} operations")
        return jobs, whole(header.values[1], "the number of machines", 1)


def header_counts(header: NumberLine, smallest: dict[str, int]) -> list[int]:
    """The counts in a header that has exactly these: by the name of what each counts, its smallest value."""
    with located(line=header.number):
        if len(header.values) != len(smallest):
            raise InputError(f"the header must give the numbers of {', '.join(smallest)}")
        return [
            whole(count, f"the number of {name}", smallest[name])
            for count, name in zip(header.values, smallest, strict=True)
        ]


def require_count(found: Sequence[tuple[int, Any]], expected: int, what: str, lines: list[NumberLine]) -> None:
    """Refuse the ``lines`` unless as many things were ``found``, each with its line, as their header calls for."""
    cause = f"the header on line {lines[0].number} calls for {expected} {what}, but the file has {len(found)}"
    if len(found) < expected:
        raise InputError(f"{cause}: it is truncated, or the header is wrong", line=lines[-1].number)
    if len(found) > expected:
        raise InputError(cause, line=found[expected][0])


def matrix_of_times(rows: list[NumberLine], width: int, options: ReadOptions) -> list[list[int]]:
    """The scaled times on these lines, each of which must have ``width`` of them."""
    matrix = []
    with TimeScaler(options.time_scale) as scaled:
        for line, values in rows:
            with located(line=line):
                if len(values) != width:
                    raise InputError(f"expected {width} times, found {len(values)}")
                if options.time_scale == 1 and _are_whole_times(values):
                    matrix.append(values)  # the usual case, which is much quicker
                else:
                    matrix.append([whole(scaled(time, line), "a time") for time in values])
    return matrix


def _are_whole_times(values: list[Any]) -> bool:
    return set(map(type, values)) == {int} and min(values) >= 0 and max(values) <= MAX_VALUE
