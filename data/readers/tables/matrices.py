"""What the matrices of setups and of transport have in common: their margins, their corner and their unit."""

import re
from collections.abc import Sequence
from dataclasses import replace

from shopbound.data.readers.cells.account import note
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.titles import first_unit_in_headings, meaning_of, unit_in, unit_in_heading, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.table import InputTable

FROM_WORDS = {"from", "before", "previous", "prev", "origin", "source", "von", "de"}
TO_WORDS = {"to", "after", "next", "following", "destination", "target", "nach", "para"}
_REMARK = {"remark": "note comment"}
_WORD_POINTING_RIGHT = re.compile(r"([^\W\d]+)\s*[→▶►](?!\s*\w)|([^\W\d]+)\s*→(?=.*↓)")
_ROWS_WITH_TITLES = 1000  # the titles above a matrix are looked for in so many rows of its sheet
_CORNER_ROWS = 5  # a unit for the whole instance is looked for in so many rows,
_CORNER_COLUMNS = 3  # and so many columns


def is_transposed(corner: str) -> bool:
    """Whether a matrix's corner puts the later job in the rows, as "to \\ from", "to" alone and "from →" do."""
    across = _WORD_POINTING_RIGHT.search(corner)
    if across:
        return (across[1] or across[2]).lower() in FROM_WORDS
    words = words_of(corner)
    directions = [word for word in words if word in FROM_WORDS or word in TO_WORDS]
    is_phrase = len(directions) == 1 and len(words) > 2  # such as "time to change"
    return bool(directions) and directions[0] in TO_WORDS and not is_phrase


def matrix_unit(grid: Grid, header: Cells, corner: str) -> str | None:
    """The unit of a matrix, from its corner, the nearest title above it, or the name of its sheet."""
    if len(corner) > 1 and not is_number(corner) and unit_in(corner):
        return unit_in(corner)
    rows_above = [row for row in grid.rows[:_ROWS_WITH_TITLES] if row.line < header.line]
    titles = [row.as_title() for row in reversed(rows_above) if len(set(row.filled())) == 1]
    return first_unit_in_headings([*titles, grid.name])


def matrix_units(grids: Sequence[Grid], tables: Sequence[InputTable], options: ReadOptions) -> list[str]:
    """The units that the matrices name, where nothing else gives the instance a unit."""
    if options.start or any(table.unit("duration") for table in tables):
        return []
    texts = []
    for grid in grids:
        texts.append(grid.name)
        for row in grid.rows[:_CORNER_ROWS]:
            texts += row.cells[:_CORNER_COLUMNS]
    return list(filter(None, map(unit_in_heading, texts)))


def tidy_matrix(grid: Grid) -> Grid:
    """The matrix with its rows' labels on the left, titles that are spelled like them, and no column of remarks."""
    rows = [row for row in grid.rows if len(row.filled()) > 1]
    is_ragged = len({len(row.cells) for row in grid.rows}) > 1
    if len(rows) < 3 or is_ragged:
        return grid
    header = rows[0].cells
    body = rows[1:]
    folded_titles = {title.casefold() for title in header}
    data_columns = [index for index, title in enumerate(header) if not meaning_of(title, _REMARK)]
    label_columns = data_columns[:2] + data_columns[-1:]  # where the labels may stand
    labels = {row.cells[index].casefold(): row.cells[index] for row in body for index in label_columns}
    kept = [index for index, title in enumerate(header) if index in data_columns or title.casefold() in labels]
    if len(kept) < len(header):
        note(f"{grid.name or 'setups'}: the remarks are not used")
    if kept and all(_is_label(row.cells[kept[-1]], folded_titles) for row in body):
        kept.insert(0, kept.pop())
    differ_beyond_case = len(folded_titles) == len(set(header))
    if differ_beyond_case:
        header[:] = [labels.get(title.casefold(), title) for title in header]
    if kept == list(range(len(header))):
        return grid
    tidied = [Cells(line, [cells[index] for index in kept]) for line, cells in grid.rows]
    return replace(grid, rows=tidied, is_reshaped=True)


def _is_label(cell: str, folded_titles: set[str]) -> bool:
    return bool(cell) and cell.casefold() in folded_titles and not is_number(cell)
