"""A job shop as two matrices on two sheets: the times, and the machines."""

import re
from typing import Any

from shopbound.data.readers.grids import Grid
from shopbound.data.readers.headers import reading_log
from shopbound.data.readers.numbers import ReadOptions, parse_number
from shopbound.data.readers.tables import BLANK
from shopbound.data.readers.times import TimeReader
from shopbound.data.readers.titles import words_of
from shopbound.errors import InputError, located, warn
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
    with timed[0].reading(), routed[0].reading(), TimeReader(options) as times:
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
                {m: times.length(text, f"the time on {m}", line)} for m, text in zip(machines, lengths, strict=True)
            ]
            jobs.append({"name": name, "operations": operations})
    if by_machine:
        warn(f"the sheet {timed[0].name} was read with a column per machine, and not per step")
    with located(job_lines=[line for line, _ in routes.values()]):
        shop = Shop(jobs)
    reading_log.info(f"read the times from {timed[0].name} and the machines from {routed[0].name}")
    if unused := [grid.name for grid in grids if grid not in (*timed, *routed)]:
        warn(f"these sheets are not used: {', '.join(unused)}")
    return shop


def _body(grid: Grid, is_numeric: bool) -> tuple[list[str], dict[str, tuple[int, list[str]]]]:
    """The titles, and each job's line and cells. The row of titles and the column of names may both be missing."""
    rows = [row for row in grid.rows if sum(map(bool, row.cells)) > 1] or grid.rows
    first = rows[0].cells
    has_titles = not first[0] or (first[0].lower().startswith("job") and not re.search(r"\d", first[0]))
    has_names = bool(
        has_titles or (is_numeric and parse_number(first[0], "") is None) or re.match(r"(?i)j(ob)?\W*\d", first[0])
    )
    if not has_titles and re.match(r"(?i)(o|op|operation|step)\W*\d" + r"|m\W*\d" * is_numeric, first[-1]):
        has_titles, has_names = True, False
    body = {
        cells[0] if has_names else f"J{number}": (line, [c for c in cells[has_names:] if c.lower() not in BLANK])
        for number, (line, cells) in enumerate(rows[has_titles:], 1)
    }
    return [title for title in first[has_names:] if title] if has_titles else [], body
