"""The matrix of sequence-dependent setup times that goes with a table of jobs on one machine.

Its rows are the job before and its columns the job after. Both are labelled by name, or else in the jobs' order.
"""

from shopbound.data.readers.cells.grids import HEADER_ROWS, Cells, Grid
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.tables.matrices import is_transposed, matrix_unit, tidy_matrix
from shopbound.errors import InputError, located
from shopbound.values.limits import check_setup_count, whole

_INITIAL_ROW = {"initial", "initial setup", "initial setups", "start"}


def setup_matrix(grid: Grid, jobs: list[str], times: TimeReader) -> tuple[list[list[int]], list[int] | None]:
    """The setup times between these jobs, in their order, and the initial setups if the matrix has a row of them."""
    check_setup_count(len(jobs))
    rows = _without_margins(tidy_matrix(grid), set(jobs))
    grid.claim(rows)
    if _has_header(rows, jobs):
        header = rows[0].filled()
        column_jobs = header[-len(jobs) :]
        corner = " ".join(header[: -len(jobs)])
        body = rows[1:]
    else:
        column_jobs = jobs
        corner = ""
        body = rows
    unit = matrix_unit(grid, rows[0], corner)
    setups_after = _read_rows(body, column_jobs, times, unit, grid.doubtful_marks)
    for job in jobs:
        if job not in setups_after:
            raise InputError(f"job {job} has no row of setups", line=rows[-1].line)
    if is_transposed(corner):
        matrix = [[setups_after[after][before] for after in jobs] for before in jobs]
    else:
        matrix = [[setups_after[before][after] for after in jobs] for before in jobs]
    initial = [setups_after[None][job] for job in jobs] if None in setups_after else None
    return matrix, initial


def _without_margins(grid: Grid, jobs: set[str]) -> list[Cells]:
    """The matrix without the titles and notes above it, or the empty columns to its left."""
    rows = [row for row in grid.rows if len(jobs) <= 2 or len(row.filled()) > 1]
    if not all(map(is_number, jobs)):  # numbers as names could be a row of setups
        headers = (position for position, row in enumerate(rows[:HEADER_ROWS]) if jobs <= set(row.cells))
        rows = rows[next(headers, 0) :]
    if not rows:
        raise InputError("the setup matrix has no rows")
    left = min(row.first_filled_column() for row in rows)
    return [Cells(line, cells[left:]) for line, cells in rows]


def _has_header(rows: list[Cells], jobs: list[str]) -> bool:
    """Whether the first row names the jobs. If it has other words instead, it is refused."""
    titles = rows[0].filled()[-len(jobs) :]
    if set(titles) == set(jobs) and (len(rows) > len(jobs) or not is_number(titles[0])):
        return True
    if len(titles) > 1 and not any(map(is_number, titles)):
        missing = next(job for job in jobs if job not in titles)
        cause = f"the header's last {len(jobs)} cells must name the jobs, and {missing} is not there"
        raise InputError(cause, line=rows[0].line)
    return False


def _has_row_labels(body: list[Cells], jobs: set[str]) -> bool:
    has_an_extra_column = any(len(row.cells) > len(jobs) and row.cells[len(jobs)] for row in body)
    first_cells = [row.cells[0] for row in body]
    are_names = all(cell in jobs or not is_number(cell) for cell in first_cells)
    return has_an_extra_column and are_names and any(cell not in ("", "-") for cell in first_cells)


def _read_rows(
    body: list[Cells], column_jobs: list[str], times: TimeReader, unit: str | None, marks: str
) -> dict[str | None, dict[str, int]]:
    """The setups by the row's job and the column's. The row of initial setups has the key None."""
    count = len(column_jobs)
    jobs = set(column_jobs)
    has_labels = _has_row_labels(body, jobs)
    setups_after: dict[str | None, dict[str, int]] = {}
    for position, (line, cells) in enumerate(body):
        if has_labels:
            label, *cells = cells
        elif position < count:
            label = column_jobs[position]
        else:
            raise InputError(f"there are more rows of setups than the {count} jobs", line=line)
        is_initial = label not in jobs and label.lower() in _INITIAL_ROW
        before = None if is_initial else label
        if before in setups_after or not (is_initial or label in jobs):
            raise InputError(f"the row {label!r} is not a job of the table, or appears twice", line=line)
        if any(cells[count:]):
            raise InputError(f"job {label} has more setups than there are jobs ({count})", line=line)
        setups = {}
        with located(line=line):
            for after, text in zip(column_jobs, cells + [""] * count, strict=False):
                what = f"the setup from job {label} to job {after}"
                setups[after] = 0 if after == before else whole(times.length(text, what, line, unit, marks), what)
        setups_after[before] = setups
    return setups_after
