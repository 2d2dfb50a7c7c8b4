"""CSV text, workbooks and data frames, all as rows of text cells under a header."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from shopbound.data.readers.numbers import parse_number
from shopbound.errors import InputError, located
from shopbound.schedule import Number

Synonyms = dict[str, str]  # a column's name, and the other names for it separated by spaces

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_HEADER_ROWS = 50  # titles and notes above the header end before this row


class Cells(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Grid:
    rows: list[Cells]
    doubtful_marks: str = ","
    source: str | None = None  # where it is not the instance's own file

    def number(self, text: str, what: str, line: int) -> Number:
        if text.isascii() and text.isdigit() and len(text) < 20:
            return int(text)
        with located(line=line):
            value = parse_number(text, self.doubtful_marks)
            if value is None:
                raise InputError(f"{what} is {f'{text[:40]!r}, not a number' if text else 'missing'}")
        return value


@dataclass
class Table:
    """A grid's rows below its header. ``columns`` are the recognised ones, and ``others`` the rest."""

    grid: Grid
    header_line: int
    titles: list[str]
    columns: dict[str, int]
    others: dict[str, int]
    rows: list[Cells]

    def text(self, row: Cells, column: str) -> str:
        return row.cells[self.columns[column]] if column in self.columns else ""

    def number(self, row: Cells, column: str) -> Number:
        return self.grid.number(self.text(row, column), f"the {column}", row.line)

    def disown(self, columns: Iterable[str]) -> dict[str, int]:
        """Stop recognising these columns, and return them by their own titles."""
        return {self.titles[index]: index for index in sorted(map(self.columns.pop, columns))}

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.columns:
                found = ", ".join([*self.columns, *self.others])
                raise InputError(f"the table has no {column} column, only {found}", line=self.header_line)


def as_text_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Reading a CSV undoes it."""
    return f"'{text}" if _FORMULA.match(text) else text


def _grid(rows: Iterable[tuple[int, Iterable[Any]]], doubtful_marks: str) -> Grid:
    kept = []
    for line, values in rows:
        cells = [_cell(value) for value in values]
        if any(cells):
            kept.append(Cells(line, cells))
    return Grid(kept, doubtful_marks)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # Spreadsheets show 15 digits; the rest is noise from binary fractions.
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    return "" if value is None else str(value).strip()


def csv_grid(text: str, delimiter: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=text.count('"') % 2 == 1)
    unescaped = (
        (reader.line_num, [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in row])
        for row in reader
    )
    try:
        return _grid(unescaped, ",." if delimiter == ";" else ",")
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}", line=reader.line_num) from None


def csv_table(text: str, synonyms: Synonyms) -> Table | None:
    """The table in a text, under whichever delimiter reveals its header; None if none does."""
    top = text[:50_000].split("\n")[:_HEADER_ROWS]
    for delimiter in ",;\t| ":
        if any(_is_header([cell.strip('" ') for cell in line.split(delimiter)], synonyms, delimiter) for line in top):
            return find_table(csv_grid(text, delimiter), synonyms)
    return None


def workbook_grids(content: bytes, members: dict[str, bytes]) -> list[Grid]:
    """The sheets that hold something."""
    import openpyxl

    if any(re.search(rb"</f>(<v ?/>|<v></v>|</c>)", xml) and b't="str"' not in xml for xml in members.values()):
        raise InputError("the workbook has formulas that were never calculated; open it and save it again")
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # a stated size is not to be trusted
            grids = [_grid(enumerate(sheet.iter_rows(values_only=True), 1), ",") for sheet in sheets]
    except Exception as error:  # openpyxl lets through whatever its XML and zip parsers raise
        raise InputError(f"the workbook is damaged ({error})") from None
    return [grid for grid in grids if grid.rows]


def frame_grid(frame: Any) -> Grid:
    """A pandas DataFrame; a named index counts as columns, and the header as line 1."""
    if any(frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return _grid(enumerate([frame.columns, *rows], 1), ",")


def _column_name(title: str, synonyms: Synonyms) -> str | None:
    plain = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", title[:100].lower())  # drop a unit such as "(min)"
    key = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", plain)))
    for stem in (key, re.sub(r"(id|name|number|no|nr|index|date|time|s)$", "", key)):
        for name, others in synonyms.items():
            if stem == name.replace(" ", "") or stem in others.split():
                return name
    return None


def _is_header(cells: Sequence[str], synonyms: Synonyms, delimiter: str = "") -> bool:
    """The first of the synonyms' columns and one more that we know; or that one in front of several others."""
    titles = [cell for cell in cells[:2000] if cell]
    if len(titles) < 2 or titles[0].startswith("#"):
        return False
    names = [_column_name(title, synonyms) for title in titles]
    key, known = next(iter(synonyms)), set(names) - {None}
    if delimiter == " ":  # any sentence splits on spaces
        return key in known and len(known) == len(names) >= 3
    if known == {"job", "machine"} and "duration" in synonyms and titles[0].lower().endswith("s"):
        return False  # "jobs, machines" above the counts of a text format
    return key in known and (len(known) > 1 or (names[0] == key and (len(titles) > 2 or key != "job")))


def find_table(grid: Grid, synonyms: Synonyms) -> Table | None:
    headers = [k for k, row in enumerate(grid.rows[:_HEADER_ROWS]) if _is_header(row.cells, synonyms)]
    if not headers:
        return None
    # A title may pass for a header, but the real one names more of the columns that we know.
    position = max(headers, key=lambda k: len({_column_name(cell, synonyms) for cell in grid.rows[k].cells} - {None}))
    header = grid.rows[position]
    columns: dict[str, int] = {}
    others: dict[str, int] = {}
    for index, title in enumerate(header.cells):
        name = _column_name(title, synonyms)
        if name in columns or title in others:
            earlier = header.cells[columns[name]] if name else title
            raise InputError(f"the columns {earlier!r} and {title!r} mean the same; keep one", line=header.line)
        if name:
            columns[name] = index
        elif title:
            others[title] = index
    # A first column without a title is the row index that pandas and R write.
    untitled = [index for index, title in enumerate(header.cells) if index and not title]
    rows = []
    for line, cells in grid.rows[position + 1 :]:
        if cells == header.cells or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        cells = cells + [""] * (len(header.cells) - len(cells))
        if stray := next(filter(None, [*cells[len(header.cells) :], *(cells[k] for k in untitled)]), None):
            raise InputError(f"the value {stray[:40]!r} stands in a column that has no title", line=line)
        rows.append(Cells(line, cells))
    if not rows:
        raise InputError("the table has a header but no rows", line=header.line)
    return Table(grid, header.line, header.cells, columns, others, rows)
