"""A job shop as two matrices on two sheets, the times and the machines, each with a row for each job."""

import re
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.numbers import is_number
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import meaning_of, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.matrices import matrix_unit
from shopbound.errors import InputError, located
from shopbound.shop import Shop

_TIME_WORDS = set("time times duration durations processing tempos zeiten".split())
_MACHINE_WORDS = set("machine machines route routes routing sequence sequences order maquinas maschinen".split())
_STEP_TITLE = re.compile(r"(?i)(o|op|operation|step)\W*\d")
_STEP_OR_MACHINE_TITLE = re.compile(r"(?i)(o|op|operation|step|m)\W*\d")
_MACHINE_TITLE = re.compile(r"(?i)m(achine)?\W*\d")
_JOB_NAME = re.compile(r"(?i)j(ob)?\W*\d")


class _JobMatrix(NamedTuple):
    grid: Grid
    titles: list[str]  # of the columns. There may be none
    rows: dict[str, Cells]  # by job, without its name and its blank cells


def read_two_sheets(grids: list[Grid], options: ReadOptions) -> Shop | None:
    """The shop, or None unless two sheets are named for times and for machines and have as many rows."""
    time_grids = [grid for grid in grids if _is_named(grid, _TIME_WORDS) and "setup" not in grid.name.lower()]
    route_grids = [grid for grid in grids if _is_named(grid, _MACHINE_WORDS) and grid not in time_grids]
    if len(time_grids) != 1 or len(route_grids) != 1:
        return None
    times = _matrix_on(time_grids[0], holds_times=True)
    routes = _matrix_on(route_grids[0], holds_times=False)
    are_tables = any(title.lower() in ("machine", "duration") for title in times.titles + routes.titles)
    if are_tables or len(times.rows) != len(routes.rows):
        return None
    jobs = _read_jobs(times, routes, options)
    with located(job_lines=[row.line for row in routes.rows.values()]):
        shop = Shop(jobs)
    note(f"read the times from {times.grid.name} and the machines from {routes.grid.name}")
    for grid in (times.grid, routes.grid):
        grid.claim(_matrix_rows(grid))
    return shop


def _is_named(grid: Grid, words: set[str]) -> bool:
    return not words.isdisjoint(words_of(grid.name))


def _read_jobs(times: _JobMatrix, routes: _JobMatrix, options: ReadOptions) -> list[Any]:
    for name, row in times.rows.items():
        if name and name not in routes.rows:
            raise InputError(f"job {name} has no row on the sheet {routes.grid.name}", line=row.line)
    has_own_titles = bool(times.titles) and times.titles != routes.titles
    is_by_machine = has_own_titles and all(map(_MACHINE_TITLE.match, times.titles))
    header = _matrix_rows(times.grid)[0]
    unit = matrix_unit(times.grid, header, header.cells[0] if times.titles else "")
    jobs = []
    with times.grid.reading(), routes.grid.reading(), TimeReader(options, [unit] if unit else []) as reader:
        for name, (line, route) in routes.rows.items():
            if name not in times.rows:
                raise InputError(f"job {name} has no row on the sheet {times.grid.name}", line=line)
            machines = [f"M{cell}" if cell.isdigit() else cell for cell in route]
            texts = times.rows[name].cells
            if is_by_machine:
                texts = _in_route_order(texts, times.titles, machines)
            if len(texts) != len(machines):
                raise InputError(f"job {name} has {len(machines)} machines, but {len(texts)} times", line=line)
            operations = [
                {machine: reader.length(text, f"the time on {machine}", line, unit)}
                for machine, text in zip(machines, texts, strict=True)
            ]
            jobs.append({"name": name, "operations": operations})
    if is_by_machine:
        report(f"the sheet {times.grid.name} was read with a column per machine, and not per step")
    return jobs


def _in_route_order(texts: list[str], titles: list[str], route: list[str]) -> list[str]:
    """The times under titles such as "Machine 2", matched to the route's machines by their numbers."""
    by_number = {re.sub(r"\D", "", title): text for title, text in zip(titles, texts, strict=False)}
    return [by_number.get(re.sub(r"\D", "", machine), "") for machine in route]


def _matrix_rows(grid: Grid) -> list[Cells]:
    """The rows without titles and notes, which have one cell."""
    return [row for row in grid.rows if len(row.filled()) > 1] or grid.rows


def _matrix_on(grid: Grid, *, holds_times: bool) -> _JobMatrix:
    rows = _matrix_rows(grid)
    first = rows[0].cells
    has_titles, has_names = _margins(first, holds_times=holds_times)
    body = rows[1:] if has_titles else rows
    left = 1 if has_names else 0
    by_job = {}
    for number, (line, cells) in enumerate(body, 1):
        name = cells[0] if has_names else f"J{number}"
        by_job[name] = Cells(line, [cell for cell in cells[left:] if cell.lower() not in BLANK])
    if len(by_job) < len(body) and not any(meaning_of(title, COLUMNS) for title in first[1:]):
        raise InputError(f"two rows of the sheet {grid.name} have the same job")
    titles = [title for title in first[left:] if title] if has_titles else []
    return _JobMatrix(grid, titles, by_job)


def _margins(first_row: list[str], *, holds_times: bool) -> tuple[bool, bool]:
    """Whether the matrix has a row of titles, and whether it has a column of the jobs' names."""
    corner = first_row[0]
    title_pattern = _STEP_OR_MACHINE_TITLE if holds_times else _STEP_TITLE
    ends_in_a_title = title_pattern.match(first_row[-1]) is not None
    corner_is_a_word = not re.search(r"\d", corner)
    if not corner or (corner_is_a_word and (ends_in_a_title or corner.lower().startswith("job"))):
        return True, True
    if ends_in_a_title:
        return True, False
    has_names = (holds_times and not is_number(corner)) or _JOB_NAME.match(corner) is not None
    return False, has_names
