"""Finding a table's header, and which of its columns is what."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from shopbound.data.readers.cells.csv_text import csv_grid
from shopbound.data.readers.cells.grids import HEADER_ROWS, Cells, Grid
from shopbound.data.readers.cells.titles import (
    EXACT,
    IGNORE,
    STATED,
    Meaning,
    Synonyms,
    is_per_lot,
    label_in,
    meaning_of,
    unit_of_all,
    words_of,
)
from shopbound.data.readers.tables.table import NAMING, Table
from shopbound.errors import InputError, unknown

Stated = Mapping[str, str] | None  # the user's word on some titles

AS_MACHINE = "times"  # for a column of the wide form
MORE_MEANINGS = (AS_MACHINE, "quantity", "transfer quantity", "machine count", "time per piece", "time per lot")
_SEQUENCE = {"sequence", "seq", "step", "position", "pos"}


def csv_table(text: str, synonyms: Synonyms, stated: Stated = None) -> Table | None:
    """The table in a text, under whichever delimiter reveals its header; None if none does."""
    top = text[:50_000].split("\n")[:HEADER_ROWS]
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
    if label_in(title):
        return Meaning(IGNORE, STATED)
    for one, other in (stated or {}).items():
        name = other.lower().replace("_", " ").replace("-", " ")
        if one.casefold() == title.casefold() and (name in synonyms or name in (IGNORE, *MORE_MEANINGS)):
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


def meanings_in(grid: Grid, synonyms: Synonyms, stated: Stated) -> set[str | None]:
    """Of the columns that a table there would have."""
    position = _header_position(grid, synonyms, stated)
    return set() if position is None else set(_names(grid.rows[position].cells, synonyms, stated))


def _header_position(grid: Grid, synonyms: Synonyms, stated: Stated) -> int | None:
    headers = [k for k, row in enumerate(grid.rows[:HEADER_ROWS]) if _is_header(row.cells, synonyms, stated)]
    if not headers:
        return None

    def fullness(position: int) -> tuple[int, bool]:
        """A title may pass for a header, but the real one names more of the columns that we know."""
        titles = [cell for cell in grid.rows[position].cells if cell]
        return len(set(_names(titles, synonyms, stated)) - {None}), len(set(titles)) == len(titles)

    return max(headers, key=fullness)


def find_table(grid: Grid, synonyms: Synonyms, stated: Stated = None, may_be_empty: bool = False) -> Table | None:
    if (position := _header_position(grid, synonyms, stated)) is None:
        return None
    with grid.reading():
        table = Table(grid, *grid.rows[position], [], synonyms)
        _add_rows(table, grid.rows[position + 1 :])
        units = (unit_of_all(" ".join(dict.fromkeys(row.cells))) for row in grid.rows[:position])
        table.shared_unit = next(filter(None, units), None) or unit_of_all(grid.name)
        if not (table.rows or may_be_empty):
            raise InputError("the table has a header but no rows", line=table.header_line)
        _assign_columns(table, synonyms, stated)
    return table


def _add_rows(table: Table, rows: list[Cells]) -> None:
    """A value next to the last column suggests that its row has slipped. One further off is a note in the margin."""
    header, width = table.titles, max(index for index, title in enumerate(table.titles) if title) + 1
    first = next(index for index, title in enumerate(header) if title)
    untitled = [index for index in range(first, width) if not header[index]]
    table.titles = header[:width]
    for row in rows:
        line, cells = row
        if cells[0] == header[0] and cells[:width] == table.titles:
            table.repeats.append(row)
        elif cells[0][:1] == "#" and not any(cells[1:]):
            continue
        elif untitled or len(cells) != width or first > 1:
            row = Cells(line, cells[:width] + [""] * (width - len(cells)))
            inside = [*(row.cells[index] for index in untitled), *cells[width : width + 1] * any(row.cells)]
            if stray := next(filter(None, inside), None):
                raise InputError(f"the value {stray[:40]!r} stands in a column that has no title", line=line)
            table.strays += [(line, k) for k in (*range(1, first), *range(width, len(cells))) if any(cells[k : k + 1])]
            table.rows += [row] * any(row.cells[first:])
        else:
            table.rows.append(row)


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
    if (
        len(lots := [index for index in claims.get("duration", ()) if is_per_lot(table.titles[index])])
        == 1
        < len(claims["duration"])
    ):
        del claims["duration"][lots[0]]
        table.others[table.titles[lots[0]]] = lots[0]
    for name, rivals in claims.items():
        table.columns[name], *rest = sorted(rivals, key=lambda index: _doubt(table, name, index, rivals))
        table.seconds |= dict.fromkeys(rest, name)
        if (
            rest
            and name not in NAMING
            and rivals[table.columns[name]].doubt in (rivals[rest[0]].doubt, *range(EXACT + 1, 9))
        ):
            one, other = table.title(name), table.titles[rest[0]]
            cause = f'the columns {one!r} and {other!r} may both be the {name}; choose with --columns "{other}=ignore"'
            raise InputError(cause, line=table.header_line)


def _doubt(table: Table, name: str, index: int, rivals: dict[int, Meaning]) -> tuple[int, ...]:
    """Numbers give the operations' order. A job or a machine goes by its name, unless two share one."""
    meaning, words = rivals[index], set(words_of(table.titles[index]))
    if len(rivals) == 1 or meaning.doubt == STATED or name not in NAMING:
        return 0, 0, meaning.doubt, meaning.place
    if name == "operation":
        return 1, not table.is_numeric(index), not words & _SEQUENCE, meaning.doubt
    return 1, meaning.place, -len(set(table.values(index)) - {""}), "name" not in words, meaning.doubt


def require_stated_titles(stated: Stated, tables: Iterable[Table], synonyms: Iterable[str]) -> None:
    titles = {title.casefold(): index in table.stated for table in tables for index, title in enumerate(table.titles)}
    for title, name in (stated or {}).items():
        if not (titles.get(title.casefold()) or titles.get(name.casefold())):
            if title.casefold() in titles:
                raise unknown("meaning in --columns", name, [*synonyms, *MORE_MEANINGS, IGNORE])
            raise unknown("title in --columns", title, [title for table in tables for title in table.titles if title])
