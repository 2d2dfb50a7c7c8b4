"""Finding a table on a grid: which row is its header, which rows belong to it, and which column means what."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from shopbound.data.readers.cells.csv_text import SAMPLE_LENGTH, csv_grid
from shopbound.data.readers.cells.grids import HEADER_ROWS, Cells, Grid
from shopbound.data.readers.cells.titles import (
    EXACT,
    IGNORE,
    STATED,
    Meaning,
    Synonyms,
    first_unit_in_headings,
    is_per_lot,
    label_in,
    meaning_of,
    words_of,
)
from shopbound.data.readers.tables.table import IDENTIFIERS, InputTable
from shopbound.errors import InputError, unknown

Stated = Mapping[str, str] | None  # the meanings that ``--columns`` gives to some titles

AS_MACHINE = "times"  # the meaning of a column that holds one machine's times, in the wide form
# The meanings that ``--columns`` can give, though no title is recognised as one when the table is found.
_MORE_MEANINGS = (AS_MACHINE, "quantity", "transfer quantity", "machine count", "time per piece", "time per lot")
_DELIMITERS = ",;\t| "  # in the order in which they are tried
_MOST_TITLES = 2000  # of a row, that are looked at to see whether it is a header
_SEQUENCE_WORDS = {"sequence", "seq", "step", "position", "pos"}


def table_in(opened: str | list[Grid], synonyms: Synonyms, stated: Stated = None) -> InputTable | None:
    """The table in a text, or the first one on any of the sheets."""
    if isinstance(opened, str):
        return csv_table(opened, synonyms, stated)
    tables = (find_table(grid, synonyms, stated) for grid in opened)
    return next(filter(None, tables), None)


def csv_table(text: str, synonyms: Synonyms, stated: Stated = None) -> InputTable | None:
    """The table in a text, under whichever delimiter reveals its header. None if none does."""
    top_lines = text[:SAMPLE_LENGTH].split("\n")[:HEADER_ROWS]
    for delimiter in _DELIMITERS:
        for line in top_lines:
            cells = [cell.strip('" ') for cell in line.split(delimiter)]
            if _is_header(cells, synonyms, stated, delimiter):
                return find_table(csv_grid(text, delimiter), synonyms, stated)
    return None


def find_table(
    grid: Grid, synonyms: Synonyms, stated: Stated = None, *, may_be_empty: bool = False
) -> InputTable | None:
    """The table on a grid, or None. Its header must have the key column, which is the first in ``synonyms``."""
    position = _header_position(grid, synonyms, stated)
    if position is None:
        return None
    with grid.reading():
        header = grid.rows[position]
        table = InputTable(grid, header.line, header.cells, [], synonyms)
        _add_rows(table, grid.rows[position + 1 :])
        table.shared_unit = first_unit_in_headings([*(row.as_title() for row in grid.rows[:position]), grid.name])
        if not (table.rows or may_be_empty):
            raise InputError("the table has a header but no rows", line=table.header_line)
        _assign_columns(table, synonyms, stated)
    return table


def meanings_in(grid: Grid, synonyms: Synonyms, stated: Stated = None) -> set[str | None]:
    """The meanings of the columns that a table on this grid would have, with None for any that have none."""
    position = _header_position(grid, synonyms, stated)
    if position is None:
        return set()
    return set(_meaning_names(grid.rows[position].cells, synonyms, stated))


def require_stated_titles(stated: Stated, tables: Iterable[InputTable], synonyms: Iterable[str]) -> None:
    """Refuse an entry of ``--columns`` that has had no effect on any of the tables."""
    has_effect: dict[str, bool] = {}
    titles = []
    for table in tables:
        has_effect |= {title.casefold(): index in table.stated for index, title in enumerate(table.titles)}
        titles += [title for title in table.titles if title]
    for title, name in (stated or {}).items():
        if has_effect.get(title.casefold()) or has_effect.get(name.casefold()):
            continue
        if title.casefold() in has_effect:
            raise unknown("meaning in --columns", name, [*synonyms, *_MORE_MEANINGS, IGNORE])
        raise unknown("title in --columns", title, titles)


def _meaning(title: str, synonyms: Synonyms, stated: Stated) -> Meaning | None:
    if label_in(title):
        return Meaning(IGNORE, STATED)
    for left, right in (stated or {}).items():
        name = right.lower().replace("_", " ").replace("-", " ")
        if left.casefold() == title.casefold() and (name in synonyms or name in (IGNORE, *_MORE_MEANINGS)):
            return Meaning(name, STATED)
        if right.casefold() == title.casefold() and left.lower() in synonyms and name not in synonyms:
            return Meaning(left.lower(), STATED)  # written the other way round, as MEANING=TITLE
    has_a_letter = re.search(r"[^\W\d]", title)
    return meaning_of(title, synonyms) if has_a_letter else None


def _meaning_names(cells: Sequence[str], synonyms: Synonyms, stated: Stated) -> list[str | None]:
    meanings = (_meaning(cell, synonyms, stated) for cell in cells[:_MOST_TITLES] if cell)
    return [meaning.name if meaning else None for meaning in meanings]


def _is_header(cells: Sequence[str], synonyms: Synonyms, stated: Stated, delimiter: str = "") -> bool:
    """Whether a row has the key column and one more that we know, or the key column in front of unknown ones."""
    titles = [cell for cell in cells[:_MOST_TITLES] if cell]
    if len(titles) < 2 or titles[0].startswith("#"):
        return False
    names = _meaning_names(titles, synonyms, stated)
    known = set(names) - {None}
    key = next(iter(synonyms))
    if key not in known:
        return False
    if delimiter == " ":  # any sentence splits on spaces
        return len(known) == len(names) >= 3
    if known == {"job", "machine"} and "duration" in synonyms and titles[0].lower().endswith("s"):
        return False  # "jobs, machines" above the counts of a text format
    if len(known) > 1:
        return True
    is_in_front = names[0] == key or "instance" in map(str.lower, titles)
    return is_in_front and (len(titles) > 2 or key != "job")


def _header_position(grid: Grid, synonyms: Synonyms, stated: Stated) -> int | None:
    def fullness(position: int) -> tuple[int, bool]:
        """A title may pass for a header, but the real one names more of the columns that we know, each once."""
        titles = grid.rows[position].filled()
        known = set(_meaning_names(titles, synonyms, stated)) - {None}
        return len(known), len(set(titles)) == len(titles)

    top_rows = grid.rows[:HEADER_ROWS]
    candidates = [position for position, row in enumerate(top_rows) if _is_header(row.cells, synonyms, stated)]
    return max(candidates, key=fullness, default=None)


def _add_rows(table: InputTable, rows: list[Cells]) -> None:
    """Give the table the rows below its header, each as wide as that, except comments and repeats of the header."""
    titled = [index for index, title in enumerate(table.titles) if title]
    first = titled[0]
    width = titled[-1] + 1
    table.titles = table.titles[:width]
    untitled = [index for index in range(first, width) if not table.titles[index]]
    for row in rows:
        cells = row.cells
        if cells[0] == table.titles[0] and cells[:width] == table.titles:
            table.skipped_rows.append(row)
        elif cells[0][:1] == "#" and not any(cells[1:]):
            continue
        elif untitled or len(cells) != width or first > 1:
            _add_uneven_row(table, row, first, untitled)
        else:
            table.rows.append(row)


def _add_uneven_row(table: InputTable, row: Cells, first: int, untitled: list[int]) -> None:
    """A value next to the last column suggests that its row has slipped. One further off is a note in the margin."""
    line, cells = row
    width = len(table.titles)
    inside = cells[:width] + [""] * (width - len(cells))
    without_title = [inside[index] for index in untitled]
    if any(inside):
        without_title += cells[width : width + 1]
    for cell in without_title:
        if cell:
            raise InputError(f"the value {cell[:40]!r} stands in a column that has no title", line=line)
    margins = (*range(1, min(first, len(cells))), *range(width, len(cells)))  # column A may number the rows
    table.strays += [(line, index) for index in margins if cells[index]]
    if any(inside[first:]):
        table.rows.append(Cells(line, inside))


def _assign_columns(table: InputTable, synonyms: Synonyms, stated: Stated) -> None:
    candidates: dict[str, dict[int, Meaning]] = defaultdict(dict)  # by meaning and index
    for index, title in enumerate(table.titles):
        meaning = _meaning(title, synonyms, stated)
        if title and title in table.titles[:index]:
            raise InputError(f"two columns have the title {title!r}; keep one", line=table.header_line)
        if meaning and meaning.doubt == STATED:
            table.stated[index] = meaning.name
        if meaning and meaning.name in synonyms:
            candidates[meaning.name][index] = meaning
        elif title and not meaning:
            table.others[title] = index
    _set_aside_time_per_lot(table, candidates.get("duration", {}))
    for column, rivals in candidates.items():
        _choose_column(table, column, rivals)


def _set_aside_time_per_lot(table: InputTable, durations: dict[int, Meaning]) -> None:
    """Beside another duration, a time per lot is no rival. It is added to that one later."""
    per_lot = [index for index in durations if is_per_lot(table.titles[index])]
    if len(per_lot) == 1 and len(durations) > 1:
        (index,) = per_lot
        del durations[index]
        table.others[table.titles[index]] = index


def _choose_column(table: InputTable, column: str, rivals: dict[int, Meaning]) -> None:
    """Give a meaning to the likeliest of the columns that may have it. Unless it identifies, that must be clear."""
    if len(rivals) == 1:
        (table.columns[column],) = rivals
        return
    best, *rest = sorted(rivals, key=lambda index: _doubt(table, index, rivals[index]))
    table.columns[column] = best
    table.runners_up |= dict.fromkeys(rest, column)
    is_clear = rivals[best].doubt <= EXACT and rivals[best].doubt != rivals[rest[0]].doubt
    if column not in IDENTIFIERS and not is_clear:
        other = table.titles[rest[0]]
        cause = f"the columns {table.titles[best]!r} and {other!r} may both be the {column}"
        raise InputError(f'{cause}; choose with --columns "{other}=ignore"', line=table.header_line)


def _doubt(table: InputTable, index: int, meaning: Meaning) -> tuple[int, ...]:
    """Sorts rival columns. Numbers give the operations' order. A job or a machine goes by name, unless two share it."""
    if meaning.doubt == STATED or meaning.name not in IDENTIFIERS:
        return 0, meaning.doubt, meaning.rank
    words = set(words_of(table.titles[index]))
    if meaning.name == "operation":
        return 1, not table.is_numeric(index), words.isdisjoint(_SEQUENCE_WORDS), meaning.doubt
    distinct_names = len(set(table.values(index)) - {""})
    return 1, meaning.rank, -distinct_names, "name" not in words, meaning.doubt
