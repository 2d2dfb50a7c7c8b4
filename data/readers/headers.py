"""Finding a table's header, and which of its columns is what."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from shopbound.data.readers.grids import Cells, Grid, csv_grid
from shopbound.data.readers.numbers import parse_number
from shopbound.data.readers.titles import EXACT, IGNORE, STATED, Meaning, Synonyms, meaning_of, unit_in, words_of
from shopbound.errors import InputError, unknown, warn
from shopbound.schedule import Number

Stated = Mapping[str, str] | None  # the user's word on some titles

AS_MACHINE = "times"  # for a column of the wide form
_HEADER_ROWS = 50  # titles and notes above the header end before this row
_NAMING = ("job", "machine", "operation", "instance")
_SEQUENCE = {"sequence", "seq", "step", "position", "pos"}
reading_log = logging.getLogger("shopbound.reading")


@dataclass
class Table:
    """A grid's rows below its header. ``columns`` are the recognised ones, and ``others`` the rest."""

    grid: Grid
    header_line: int
    titles: list[str]
    rows: list[Cells]
    columns: dict[str, int] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    seconds: dict[int, str] = field(default_factory=dict)  # columns whose meaning a likelier one has taken
    stated: dict[int, str] = field(default_factory=dict)  # by the user

    def text(self, row: Cells, column: str) -> str:
        return row.cells[self.columns[column]] if column in self.columns else ""

    def number(self, row: Cells, column: str) -> Number:
        return self.grid.number(self.text(row, column), f"the {column}", row.line)

    def title(self, column: str) -> str:
        return self.titles[self.columns[column]]

    def unit(self, column: str) -> str | None:
        return unit_in(self.title(column)) if column in self.columns else None

    def values(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def is_numeric(self, index: int) -> bool:
        cells = set(self.values(index)) - {"", "-"}
        return bool(cells) and all(parse_number(cell, "") is not None for cell in cells)

    def is_guess(self, column: str) -> bool:
        return column in self.columns and self.columns[column] not in self.stated

    def disown(self, columns: Iterable[str]) -> None:
        """Stop recognising these columns."""
        indices = [*self.others.values(), *(self.columns.pop(name) for name in list(columns) if name in self.columns)]
        self.others = {self.titles[index]: index for index in sorted(indices)}

    def adopt(self, title: str, column: str) -> None:
        self.columns[column] = self.others.pop(title)
        self.warn_of_guess(column, f"was read as the {column}")

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.columns:
                found = ", ".join(filter(None, self.titles))
                hint = f'--columns "TITLE={column}" names it'
                raise InputError(f"the table has no {column} column, only {found}; {hint}", line=self.header_line)

    def warn_of_guess(self, column: str, reading: str, instead: str = IGNORE) -> None:
        if self.is_guess(column):
            title = self.title(column)
            warn(f'the column {title!r} {reading}; if that is wrong, give --columns "{title}={instead}"')

    def report(self, summary: str = "", is_harmless: bool = False) -> None:
        """Say how it was read. Unless ``is_harmless``, a column that is not used gets a warning."""
        twins = [index for index, name in self.seconds.items() if name in _NAMING and self._goes_with(name, index)]
        unused = [self.titles[index] for index in sorted([*self.others.values(), *self.seconds]) if index not in twins]
        if unused and not is_harmless:
            where = f" of {self.grid.name}" * bool(self.grid.name)
            warn(f"these columns{where} are not used: {', '.join(unused)}. --columns can give them a meaning")
        used = (
            name if self.titles[k].lower() == name else f"{self.titles[k]!r} as {name}"
            for name, k in self.columns.items()
        )
        left = [
            *unused,
            *(self.titles[index] for index in [*twins, *self.stated] if self.stated.get(index, IGNORE) == IGNORE),
        ]
        parts = [f"read {', '.join(used)}", f"not used: {', '.join(left)}" * bool(left), summary]
        reading_log.info(f"{self.grid.name}: " * bool(self.grid.name) + "; ".join(filter(None, parts)))

    def _goes_with(self, column: str, index: int) -> bool:
        """Whether it is only another name for the same thing."""
        if column not in self.columns or column == "operation":
            return column in self.columns
        pairs = {pair for pair in zip(self.values(self.columns[column]), self.values(index), strict=True) if any(pair)}
        return len(pairs) == len({one for one, _ in pairs}) == len({other for _, other in pairs})


@contextmanager
def unlogged() -> Iterator[None]:
    """For reading what was just written."""
    reading_log.disabled = True
    try:
        yield
    finally:
        reading_log.disabled = False


def csv_table(text: str, synonyms: Synonyms, stated: Stated = None) -> Table | None:
    """The table in a text, under whichever delimiter reveals its header; None if none does."""
    top = text[:50_000].split("\n")[:_HEADER_ROWS]
    for delimiter in ",;\t| ":
        if any(
            _is_header([cell.strip('" ') for cell in line.split(delimiter)], synonyms, stated, delimiter)
            for line in top
        ):
            return find_table(csv_grid(text, delimiter), synonyms, stated)
    return None


def table_in(opened: str | list[Grid], synonyms: Synonyms, stated: Stated = None) -> Table | None:
    if isinstance(opened, str):
        return csv_table(opened, synonyms, stated)
    return next(filter(None, (find_table(grid, synonyms, stated) for grid in opened)), None)


def _meaning(title: str, synonyms: Synonyms, stated: Stated) -> Meaning | None:
    for one, other in (stated or {}).items():
        name = other.lower().replace("_", " ").replace("-", " ")
        if one.casefold() == title.casefold() and (name in synonyms or name in (IGNORE, AS_MACHINE)):
            return Meaning(name, STATED)
        if other.casefold() == title.casefold() and one.lower() in synonyms and name not in synonyms:
            return Meaning(one.lower(), STATED)  # written the other way round
    return meaning_of(title, synonyms) if re.search(r"[^\W\d]", title) else None


def _names(cells: Sequence[str], synonyms: Synonyms, stated: Stated) -> list[str | None]:
    return [meaning and meaning.name for meaning in (_meaning(cell, synonyms, stated) for cell in cells[:2000] if cell)]


def _is_header(cells: Sequence[str], synonyms: Synonyms, stated: Stated, delimiter: str = "") -> bool:
    """The first of the synonyms' columns and one more that we know; or that one in front of several others."""
    titles = [cell for cell in cells[:2000] if cell]
    if len(titles) < 2 or titles[0].startswith("#"):
        return False
    names = _names(titles, synonyms, stated)
    key, known = next(iter(synonyms)), set(names) - {None}
    if delimiter == " ":  # any sentence splits on spaces
        return key in known and len(known) == len(names) >= 3
    if known == {"job", "machine"} and "duration" in synonyms and titles[0].lower().endswith("s"):
        return False  # "jobs, machines" above the counts of a text format
    is_in_front = names[0] == key or "instance" in map(str.lower, titles)
    return key in known and (len(known) > 1 or (is_in_front and (len(titles) > 2 or key != "job")))


def find_table(grid: Grid, synonyms: Synonyms, stated: Stated = None, may_be_empty: bool = False) -> Table | None:
    headers = [k for k, row in enumerate(grid.rows[:_HEADER_ROWS]) if _is_header(row.cells, synonyms, stated)]
    if not headers:
        return None

    def fullness(position: int) -> tuple[int, bool]:
        """A title may pass for a header, but the real one names more of the columns that we know."""
        titles = [cell for cell in grid.rows[position].cells if cell]
        return len(set(_names(titles, synonyms, stated)) - {None}), len(set(titles)) == len(titles)

    position = max(headers, key=fullness)
    with grid.reading():
        table = Table(grid, *grid.rows[position], _rows_below(grid, position))
        if not (table.rows or may_be_empty):
            raise InputError("the table has a header but no rows", line=table.header_line)
        _assign_columns(table, synonyms, stated)
    return table


def _rows_below(grid: Grid, position: int) -> list[Cells]:
    header, rows = grid.rows[position].cells, []
    # A first column without a title is the row index that pandas and R write.
    untitled = [index for index, title in enumerate(header) if index and not title]
    for row in grid.rows[position + 1 :]:
        line, cells = row
        if cells == header or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if untitled or len(cells) != len(header):
            row = Cells(line, cells + [""] * (len(header) - len(cells)))
            if stray := next(filter(None, [*cells[len(header) :], *(row.cells[k] for k in untitled)]), None):
                raise InputError(f"the value {stray[:40]!r} stands in a column that has no title", line=line)
        rows.append(row)
    return rows


def _assign_columns(table: Table, synonyms: Synonyms, stated: Stated) -> None:
    claims: dict[str, dict[int, Meaning]] = defaultdict(dict)
    for index, title in enumerate(table.titles):
        meaning = _meaning(title, synonyms, stated)
        if title and title in table.titles[:index]:
            raise InputError(f"two columns have the title {title!r}; keep one", line=table.header_line)
        if meaning and meaning.doubt == STATED:
            table.stated[index] = meaning.name
        if meaning and meaning.name in synonyms:
            claims[meaning.name][index] = meaning
        elif title and not meaning:
            table.others[title] = index
    for name, rivals in claims.items():
        table.columns[name], *rest = sorted(rivals, key=lambda index: _doubt(table, name, index, rivals))
        table.seconds |= dict.fromkeys(rest, name)
        if (
            rest
            and name not in _NAMING
            and rivals[table.columns[name]].doubt in (rivals[rest[0]].doubt, *range(EXACT + 1, 9))
        ):
            one, other = table.title(name), table.titles[rest[0]]
            cause = f'the columns {one!r} and {other!r} may both be the {name}; choose with --columns "{other}=ignore"'
            raise InputError(cause, line=table.header_line)


def _doubt(table: Table, name: str, index: int, rivals: dict[int, Meaning]) -> tuple[int, ...]:
    """Numbers give the operations' order. A job or a machine goes by its name, unless two share one."""
    meaning, words = rivals[index], set(words_of(table.titles[index]))
    if len(rivals) == 1 or meaning.doubt == STATED or name not in _NAMING:
        return 0, 0, meaning.doubt, meaning.place
    if name == "operation":
        return 1, not table.is_numeric(index), not words & _SEQUENCE, meaning.doubt
    return 1, meaning.place, -len(set(table.values(index)) - {""}), "name" not in words, meaning.doubt


def require_stated_titles(stated: Stated, tables: Iterable[Table], synonyms: Iterable[str]) -> None:
    titles = {title.casefold(): index in table.stated for table in tables for index, title in enumerate(table.titles)}
    for title, name in (stated or {}).items():
        if not (titles.get(title.casefold()) or titles.get(name.casefold())):
            if title.casefold() in titles:
                raise unknown("meaning in --columns", name, [*synonyms, AS_MACHINE, IGNORE])
            raise unknown("title in --columns", title, [title for table in tables for title in table.titles if title])
