"""The setup matrix that goes with a table of jobs."""

from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.tables.matrices import is_transposed, matrix_unit, tidy_matrix
from shopbound.errors import InputError, located
from shopbound.values.limits import check_setup_count, whole

_INITIAL_ROW = {"initial", "initial setup", "initial setups", "start"}


def _without_margins(grid: Grid, names: set[str]) -> list[Cells]:
    """The matrix without the titles and notes above it, or the empty columns to its left."""
    rows = [row for row in grid.rows if len(names) <= 2 or sum(map(bool, row.cells)) > 1]
    if any(parse_number(name, "") is None for name in names):  # numbers as names could be a row of setups
        rows = rows[next((k for k, row in enumerate(rows[:50]) if names <= set(row.cells)), 0) :]
    if not rows:
        raise InputError("the setup matrix has no rows")
    left = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    return [Cells(line, cells[left:]) for line, cells in rows]


def setup_matrix(grid: Grid, names: list[str], scaled: TimeReader) -> tuple[list[list[int]], list[int] | None]:
    """Rows are the job before and columns the job after, both labelled by name or both in the jobs' order."""
    count, known = len(names), set(names)
    check_setup_count(count)
    rows = _without_margins(tidy_matrix(grid), known)
    grid.claim(rows)
    titles = [cell for cell in rows[0].cells if cell][-count:]
    has_header = set(titles) == known and (len(rows) > count or parse_number(titles[0], "") is None)
    if not has_header and all(parse_number(title, "") is None for title in titles) and len(titles) > 1:
        missing = next(name for name in names if name not in titles)
        raise InputError(
            f"the header's last {count} cells must name the jobs, and {missing} is not there", line=rows[0].line
        )
    order, body = (titles, rows[1:]) if has_header else (names, rows)
    labelled = any(len(row.cells) > count and row.cells[count] for row in body) and all(
        row.cells[0] in known or parse_number(row.cells[0], "") is None for row in body
    )
    labelled = labelled and any(row.cells[0] not in ("", "-") for row in body)

    corner = " ".join([cell for cell in rows[0].cells if cell][:-count]) if has_header else ""
    unit = matrix_unit(grid, rows[0], corner)
    stated: dict[str | None, list[int]] = {}
    for position, (line, cells) in enumerate(body):
        if not labelled and position >= count:
            raise InputError(f"there are more rows of setups than the {count} jobs", line=line)
        label, values = (cells[0], cells[1:]) if labelled else (order[position], cells)
        before = None if label not in known and label.lower() in _INITIAL_ROW else label
        if before in stated or (before is not None and before not in known):
            raise InputError(f"the row {label!r} is not a job of the table, or appears twice", line=line)
        if any(values[count:]):
            raise InputError(f"job {label} has more setups than there are jobs ({count})", line=line)
        times = {}
        for after, text in zip(order, values + [""] * count, strict=False):
            what = f"the setup from job {label} to job {after}"
            with located(line=line):
                times[after] = (
                    0 if after == before else whole(scaled.length(text, what, line, unit, grid.doubtful_marks), what)
                )
        stated[before] = [times[name] for name in names]
    for name in names:
        if name not in stated:
            raise InputError(f"job {name} has no row of setups", line=rows[-1].line)
    matrix = [stated[name] for name in names]
    return list(map(list, zip(*matrix, strict=True))) if is_transposed(corner) else matrix, stated.get(None)
