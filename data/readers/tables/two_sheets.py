"""A job shop as two matrices on two sheets: the times, and the machines."""

import re
from typing import Any

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.kinds import BLANK
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import meaning_of, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.matrices import matrix_unit
from shopbound.errors import InputError, located
from shopbound.shop import Shop

_TIMES = {"time", "times", "duration", "durations", "processing", "tempos", "zeiten"}
_MACHINES = {
    "machine",
    "machines",
    "route",
    "routes",
    "routing",
    "sequence",
    "sequences",
    "order",
    "maquinas",
    "maschinen",
}


def read_two_sheets(grids: list[Grid], options: ReadOptions) -> Shop | None:
    """None unless two sheets are named so, and have the same shape."""
    timed = [grid for grid in grids if _TIMES & set(words_of(grid.name)) and "setup" not in grid.name.lower()]
    routed = [grid for grid in grids if _MACHINES & set(words_of(grid.name)) and grid not in timed]
    if len(timed) != 1 or len(routed) != 1:
        return None
    (titles, durations), (steps, routes) = _body(timed[0], True), _body(routed[0], False)
    if len(durations) != len(routes) or {"machine", "duration"} & {title.lower() for title in (*titles, *steps)}:
        return None
    by_machine = bool(titles) and titles != steps and all(re.match(r"(?i)m(achine)?\W*\d", title) for title in titles)
    jobs: list[Any] = []
    first = _rows_of(timed[0])[0]
    unit = matrix_unit(timed[0], first, first.cells[0] if titles else "")
    if extra := next((name for name in durations if name not in routes), None):
        raise InputError(f"job {extra} has no row on the sheet {routed[0].name}", line=durations[extra][0])
    with timed[0].reading(), routed[0].reading(), TimeReader(options, [unit] if unit else []) as times:
        for name, (line, route) in routes.items():
            if name not in durations:
                raise InputError(f"job {name} has no row on the sheet {timed[0].name}", line=line)
            machines = [f"M{cell}" if cell.isdigit() else cell for cell in route]
            lengths = durations[name][1]
            if by_machine:
                of = {re.sub(r"\D", "", title): cell for title, cell in zip(titles, lengths, strict=False)}
                lengths = [of.get(re.sub(r"\D", "", machine), "") for machine in machines]
            if len(lengths) != len(machines):
                raise InputError(f"job {name} has {len(machines)} machines, but {len(lengths)} times", line=line)
            operations = [
                {m: times.length(text, f"the time on {m}", line, unit)}
                for m, text in zip(machines, lengths, strict=True)
            ]
            jobs.append({"name": name, "operations": operations})
    if by_machine:
        report(f"the sheet {timed[0].name} was read with a column per machine, and not per step")
    with located(job_lines=[line for line, _ in routes.values()]):
        shop = Shop(jobs)
    note(f"read the times from {timed[0].name} and the machines from {routed[0].name}")
    for grid in (*timed, *routed):
        grid.claim(_rows_of(grid))
    return shop


def _rows_of(grid: Grid) -> list[Cells]:
    return [row for row in grid.rows if sum(map(bool, row.cells)) > 1] or grid.rows


def _body(grid: Grid, is_numeric: bool) -> tuple[list[str], dict[str, tuple[int, list[str]]]]:
    """The titles, and each job's line and cells. The row of titles and the column of names may both be missing."""
    rows = _rows_of(grid)
    first = rows[0].cells
    has_titles = not first[0] or (first[0].lower().startswith("job") and not re.search(r"\d", first[0]))
    is_title = r"(?i)(o|op|operation|step)\W*\d" + r"|m\W*\d" * is_numeric
    has_titles = has_titles or (not re.search(r"\d", first[0]) and bool(re.match(is_title, first[-1])))
    has_names = bool(
        has_titles or (is_numeric and parse_number(first[0], "") is None) or re.match(r"(?i)j(ob)?\W*\d", first[0])
    )
    if not has_titles and re.match(is_title, first[-1]):
        has_titles, has_names = True, False
    body = {
        cells[0] if has_names else f"J{number}": (line, [c for c in cells[has_names:] if c.lower() not in BLANK])
        for number, (line, cells) in enumerate(rows[has_titles:], 1)
    }
    if len(body) < len(rows) - has_titles and not any(meaning_of(title, COLUMNS) for title in first[1:]):
        raise InputError(f"two rows of the sheet {grid.name} have the same job")
    return [title for title in first[has_names:] if title] if has_titles else [], body
