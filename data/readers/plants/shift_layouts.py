"""Sheets of shifts that are laid out as a timetable, turned into ones with the columns days, start and end."""

import re
from dataclasses import replace

from shopbound.data.readers.cells.contents import BLANK, TICKS
from shopbound.data.readers.cells.grids import HEADER_ROWS, Cells, Grid
from shopbound.data.readers.cells.spans import weekday_of
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.errors import InputError

NO_WORK = (BLANK - {"x"}) | {"0", "no", "n", "false", "off", "closed"}  # in lower case
_FEWEST_DAY_COLUMNS = 5  # so many titles that are days of the week make a timetable
_RANGE = re.compile(r"(?i)(\d[\d:. ]*(?:[ap]m)?)\s*(?:-|–|to)\s*(\d[\d:. ]*(?:[ap]m)?)")
_BETWEEN_RANGES = re.compile(r"(?i)(?:[\s,;/|&+)]|\b(?:and|h|hrs|uhr)\b)*")


def with_a_row_per_day(grid: Grid) -> Grid:
    """Reshape a sheet that has a column for each day, with ticks or hours, or one column of hours such as 06:00-14:00.

    Any other sheet is returned as it is.
    """
    for position, header in enumerate(grid.rows[:HEADER_ROWS]):
        titles = header.cells
        body = [Cells(line, cells + [""] * len(titles)) for line, cells in grid.rows[position + 1 :]]
        has_start = any(meaning_of(title, {"start": "from begin shiftstart"}) for title in titles)
        day_columns = [index for index, title in enumerate(titles) if title.isalpha() and weekday_of(title) is not None]
        hours_column = _hours_column(header, body)
        if len(day_columns) >= _FEWEST_DAY_COLUMNS:
            rows = _unfolded(grid, header, body, day_columns, are_days=True, has_start=has_start)
        elif hours_column is not None and not has_start:
            rows = _unfolded(grid, header, body, [hours_column], are_days=False, has_start=False)
        else:
            continue
        grid.claim([header, *body], columns=())
        return replace(grid, rows=[*grid.rows[:position], *rows], is_reshaped=True)
    return grid


def _hours_column(header: Cells, body: list[Cells]) -> int | None:
    """The first column under this header that holds a range of clock times."""
    if len(header.filled()) < 2:
        return None
    for index, title in enumerate(header.cells):
        if not title or _RANGE.match(title):
            continue
        if any(":" in row.cells[index] and _RANGE.match(row.cells[index]) for row in body):
            return index
    return None


def _unfolded(
    grid: Grid, header: Cells, body: list[Cells], columns: list[int], *, are_days: bool, has_start: bool
) -> list[Cells]:
    """A new header, and a row for each tick or range of hours in these columns."""
    kept = [index for index in range(len(header.cells)) if index not in columns]
    titles = [header.cells[index] for index in kept]
    if are_days:
        titles.append("days")
    if not has_start:
        titles += ["start", "end"]
    rows = [Cells(header.line, titles)]
    for line, cells in body:
        for column in columns:
            leading = [cells[index] for index in kept]
            if are_days:
                leading.append(header.cells[column])
            text = cells[column]
            if text.lower() in NO_WORK:
                continue
            ranges = _ranges_in(text)
            if has_start and text.lower() in TICKS:
                rows.append(Cells(line, leading))
            elif ranges and not has_start:
                rows += [Cells(line, [*leading, start, end]) for start, end in ranges]
            else:
                with grid.reading():
                    cause = f"{text[:40]!r} is neither hours, such as 06:00-14:00, nor a tick beside them"
                    raise InputError(cause, line=line)
    return rows


def _ranges_in(text: str) -> list[tuple[str, str]]:
    """Such as 06:00-14:00. There are none if other words follow, since those may change the hours."""
    following = _RANGE.split(text)[3::3]  # the split also holds each range's start and end
    return _RANGE.findall(text) if all(map(_BETWEEN_RANGES.fullmatch, following)) else []
