"""CSV text, workbooks and data frames, all as rows of text cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from shopbound.data.readers.numbers import parse_number
from shopbound.errors import InputError, located
from shopbound.schedule import Number

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_RULE = re.compile(r"--+|```\w*")  # a line under the header, or the fence of a pasted table
_BLANKS = " \t\n\r\x0b\x0c\xa0\u2009\u200b\u202f\u3000\ufeff"


class Cells(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Grid:
    rows: list[Cells]
    doubtful_marks: str = ","
    source: str | None = None  # where it is not the instance's own file
    name: str = ""  # of its sheet
    fault: InputError | None = None  # to be raised if the sheet is used

    def number(self, text: str, what: str, line: int) -> Number:
        if text.isascii() and text.isdigit() and len(text) < 20:
            return int(text)
        with located(line=line):
            value = parse_number(text, self.doubtful_marks)
            if value is None:
                raise InputError(f"{what} is {f'{text[:40]!r}, not a number' if text else 'missing'}")
        return value

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name this sheet or file in the errors."""
        try:
            if self.fault:
                raise self.fault
            yield
        except InputError as error:
            if error.source is None and not error.cause.startswith("sheet "):
                error.source = self.source
                error.cause = f"sheet {self.name}: {error.cause}" if self.name and not self.source else error.cause
            raise


def as_text_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Reading a CSV undoes it."""
    return f"'{text}" if _FORMULA.match(text) else text


def grid_of(rows: Iterable[tuple[int, Iterable[Any]]], doubtful_marks: str = ",") -> Grid:
    kept = []
    for line, values in rows:
        cells = [value.strip(_BLANKS) if type(value) is str else _cell(value) for value in values]
        if any(cells) and not (cells[0][:1] in "-`" and _RULE.fullmatch("".join(cells))):
            kept.append(Cells(line, cells))
    return Grid(kept, doubtful_marks)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # Spreadsheets show 15 digits; the rest is noise from binary fractions.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes) // 60}:{int(minutes) % 60:02}" + f":{seconds:02g}" * bool(seconds)
    if isinstance(value, list | tuple | set):
        return "|".join(map(_cell, value))
    return "" if value is None else value.isoformat() if isinstance(value, time) else str(value).strip(_BLANKS)


def csv_grid(text: str, delimiter: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=text.count('"') % 2 == 1)
    rows = ((reader.line_num, row) for row in reader)
    if "'" in text:
        rows = (
            (n, [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in row]) for n, row in rows
        )
    try:
        return grid_of(rows, ",." if delimiter == ";" else ",")
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}", line=reader.line_num) from None


def any_csv_grid(text: str) -> Grid:
    """Under the delimiter that the most lines have, outside quotes."""
    lines = re.sub(r'"[^"]*"', "", text[:50_000]).split("\n")
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    return csv_grid(text, max(counts, key=counts.__getitem__) if any(counts.values()) else " ")


def frame_grid(frame: Any) -> Grid:
    """A pandas DataFrame; a named index counts as columns, and the header as line 1."""
    if any(frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return grid_of(enumerate([frame.columns, *rows], 1))


def records_grid(records: list[dict[str, Any]]) -> Grid:
    titles = list(dict.fromkeys(key for record in records for key in record))
    return grid_of(enumerate([titles, *([record.get(title) for title in titles] for record in records)]), "")


def split_list(text: str, known: Any = ()) -> list[str]:
    """The names in a cell. One that holds a separator stands in quotes, unless it is alone and ``known``."""
    if text in known or not text:
        return [text] * bool(text)
    text = text[1:-1] if text[0] + text[-1] in ("[]", "{}", "()") else text
    parts = re.findall(r'\s*(?:"((?:[^"]|"")*)"|([^,;|\n]+))', text)
    names = [quoted.replace('""', '"') or bare.strip().strip("'") for quoted, bare in parts]
    words = [word for name in names for word in ([name] if name in known else re.split(r"\s+and\s+|[\s/+&]+", name))]
    return list(filter(None, words if all(word in known for word in words if word) else names))


def join_list(names: Iterable[str]) -> str:
    return ", ".join(
        '"' + name.replace('"', '""') + '"' if re.search(r"""[,;|\n"'\[({]""", name) else name for name in names
    )
