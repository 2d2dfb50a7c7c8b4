"""What the matrices of setups and of transport have in common: their margins, their corner and their unit."""

import re
from collections.abc import Sequence
from dataclasses import replace

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import meaning_of, unit_in, unit_of_all, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.table import Table

FROM_WORDS = {"from", "before", "previous", "prev", "origin", "source", "von", "de"}
TO_WORDS = {"to", "after", "next", "following", "destination", "target", "nach", "para"}
_REMARK = {"remark": "note comment"}


def is_transposed(corner: str) -> bool:
    """ "To \\ From" has the later one in the rows, and so have "to" alone and "from →"."""
    ways = [word for word in words_of(corner) if word in FROM_WORDS | TO_WORDS]
    if across := re.search(r"([^\W\d]+)\s*[→▶►](?!\s*\w)|([^\W\d]+)\s*→(?=.*↓)", corner):
        return (across[1] or across[2]).lower() in FROM_WORDS
    is_phrase = ways[1:] == [] and len(words_of(corner)) > 2  # such as "time to change"
    return bool(ways) and ways[0] in TO_WORDS and not is_phrase


def matrix_unit(grid: Grid, header: Cells, corner: str) -> str | None:
    """From its corner, the nearest title above it, or the name of its sheet."""
    titles = [
        " ".join(dict.fromkeys(row.cells)) for row in grid.rows[:1000] if row.line < header.line and _is_title(row)
    ]
    own = unit_in(corner) if len(corner) > 1 and parse_number(corner, "") is None else None
    return own or next(filter(None, map(unit_of_all, [*reversed(titles), grid.name])), None)


def matrix_units(grids: Sequence[Grid], tables: Sequence[Table], options: ReadOptions) -> list[str]:
    """Those that the matrices name, where nothing else gives the instance a unit."""
    if options.start or any(table.unit("duration") for table in tables):
        return []
    texts = [text for grid in grids for text in (grid.name, *(cell for row in grid.rows[:5] for cell in row.cells[:3]))]
    return list(filter(None, map(unit_of_all, texts)))


def _is_title(row: Cells) -> bool:
    return len(set(filter(None, row.cells))) == 1


def tidy_matrix(grid: Grid) -> Grid:
    """With the rows' labels on the left, titles that are spelled like them, and no column of remarks."""
    rows = [row for row in grid.rows if sum(map(bool, row.cells)) > 1]
    if len(rows) < 3 or len({len(row.cells) for row in grid.rows}) > 1:
        return grid
    titles = {title.casefold() for title in rows[0].cells}
    kept = [k for k, title in enumerate(rows[0].cells) if not meaning_of(title, _REMARK)]

    def has_labels(index: int) -> bool:
        cells = [row.cells[index] for row in rows[1:]]
        return all(cell and cell.casefold() in titles and parse_number(cell, "") is None for cell in cells)

    labels = {row.cells[k].casefold(): row.cells[k] for row in rows[1:] for k in kept[:2] + kept[-1:]}
    kept = [k for k, title in enumerate(rows[0].cells) if k in kept or title.casefold() in labels]
    if len(kept) < len(rows[0].cells):
        note(f"{grid.name or 'setups'}: the remarks are not used")
    if kept and has_labels(kept[-1]):
        kept.insert(0, kept.pop())
    if len(titles) == len(set(rows[0].cells)):
        rows[0].cells[:] = [labels.get(title.casefold(), title) for title in rows[0].cells]
    if kept == list(range(len(rows[0].cells))):
        return grid
    return replace(grid, rows=[Cells(line, [cells[k] for k in kept]) for line, cells in grid.rows], is_reshaped=True)
