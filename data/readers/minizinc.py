"""A MiniZinc data file (.dzn) as a dictionary of its matrices and counts, which ``arrays.py`` makes a job shop of."""

import re
from typing import Any

from shopbound.data.readers.cells.numbers import number_or_none
from shopbound.errors import InputError

_SAMPLE_LENGTH = 100_000  # characters in which the first matrix must begin
_COMMENT = re.compile(r"%.*|/\*[\s\S]*?\*/")
_MATRIX_LITERAL = re.compile(r"\[\s*\|([\s\S]*)\|\s*\]")  # [| 1, 2 | 3, 4 |]
_ARRAY2D = re.compile(r"array2d\s*\(([^,]*),([^,]*),\s*\[([^\]]*)\]\s*\)")  # array2d(1..n, 1..m, [1, 2, 3, 4])


def is_minizinc(text: str) -> bool:
    """Whether the text assigns a matrix as MiniZinc does."""
    return re.search(r"(?m)^\s*\w+\s*=\s*(array2d\s*\(|\[\s*\|)", text[:_SAMPLE_LENGTH]) is not None


def minizinc_data(text: str) -> dict[str, Any]:
    """The values by their names. A matrix becomes a list of rows, and what is no matrix or count stays text."""
    statements = _COMMENT.sub("", text).split(";")
    if not statements[-1].strip():
        statements.pop()
    data: dict[str, Any] = {}
    for statement in statements:
        name, _, value = statement.partition("=")
        data[name.strip()] = _value_of(name.strip(), value.strip(), data)
    if not any(isinstance(value, list) for value in data.values()):
        raise InputError("the MiniZinc data has no matrix of times and none of machines")
    return data


def _value_of(name: str, text: str, earlier: dict[str, Any]) -> Any:
    literal = _MATRIX_LITERAL.fullmatch(text)
    if literal:
        return [_numbers(name, row) for row in literal[1].split("|")]
    array = _ARRAY2D.fullmatch(text)
    if array:
        return _in_rows(name, _numbers(name, array[3]), _row_count(array[1], earlier))
    if not text or text.startswith(("array2d", "[|")):
        raise InputError(f"the statement for {name[:40]} is cut short or damaged")
    return int(text) if re.fullmatch("[0-9]{1,19}", text) else text


def _numbers(name: str, text: str) -> list[Any]:
    numbers = [number_or_none(word) for word in text.replace(",", " ").split()]
    if not numbers or None in numbers:
        raise InputError(f"expected numbers in {name}, not {text.strip()[:40]!r}")
    return numbers


def _row_count(index_set: str, earlier: dict[str, Any]) -> int:
    """The size of a range such as 1..n. For a set that only the model defines, it is the number of jobs, or 0."""
    span = re.fullmatch(r"\s*(\d+)\s*\.\.\s*(\w+)\s*", index_set)
    if span:
        last = int(span[2]) if span[2].isdigit() else earlier.get(span[2])
        if type(last) is int:
            return last - int(span[1]) + 1
    job_counts = (value for name, value in earlier.items() if type(value) is int and re.search(r"(?i)job|^n$", name))
    return next(job_counts, 0)


def _in_rows(name: str, numbers: list[Any], row_count: int) -> list[list[Any]]:
    if row_count < 1 or len(numbers) % row_count:
        raise InputError(f"the {len(numbers)} numbers of {name} do not make a row for each of {row_count} jobs")
    width = len(numbers) // row_count
    return [numbers[first : first + width] for first in range(0, len(numbers), width)]
