"""The sheets of a plant beside its operations: jobs, setups, breaks, transport, resources and settings."""

import re
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.kinds import split_list
from shopbound.data.readers.cells.spans import Span, stretches
from shopbound.data.readers.cells.titles import Synonyms, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.pairs import machines_in
from shopbound.data.readers.tables.columns import COLUMNS, MACHINE, drop_totals, settle_due_and_weight
from shopbound.data.readers.tables.headers import find_table
from shopbound.data.readers.tables.operations import OF_A_JOB, StatedJob
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import TableTimes, cell_value
from shopbound.errors import InputError, located, unknown
from shopbound.rules.breaks import Break
from shopbound.shop import FLAGS
from shopbound.values.fields import from_mapping
from shopbound.values.limits import whole

_TIME = "duration minutes hours setup changeover transport travel transfer value"
_FROM, _TO = "before previous origin source fromfamily frommachine", "after next target destination tofamily tomachine"
TABLES: dict[str, Synonyms] = {
    "jobs": {
        "job": "name " + COLUMNS["job"].removeprefix("order "),
        "order": "",
        "after": f"{COLUMNS['after']} predecessor {COLUMNS['predecessor']}",
        **{column: COLUMNS[column] for column in (*OF_A_JOB, "release", "family")},
    },
    "breaks": {
        "start": "from begin",
        "end": "to until finish stop",
        "every": "repeat period recurrence frequency repeatevery",
        "days": "day weekday",
        "duration": "length",
        "machine": MACHINE,
        "remark": "name note reason description comment break",
    },
    "resources": {"resource": "name operator", "capacity": "count amount quantity qty available unit number size"},
    "setups": {"from": _FROM, "to": _TO, "time": _TIME, "machine": MACHINE},
    "transport": {"from": _FROM, "to": _TO, "time": _TIME},
}
SETTINGS = ("name", "objective", "start", "unit", *FLAGS)
_TRUTH = {"true": True, "yes": True, "1": True, "x": True, "false": False, "no": False, "0": False}


def table_on(grid: Grid, kind: str, options: ReadOptions) -> Table | None:
    """None for a matrix."""
    synonyms = TABLES[kind]
    table = find_table(grid, synonyms, options.columns, may_be_empty=True)
    if kind == "jobs" and not (table and _holds_orders(table)):
        synonyms = {name: others for name, others in synonyms.items() if name != "order"}
        table = find_table(grid, synonyms | {"job": f"{COLUMNS['job']} name"}, options.columns, may_be_empty=True)
    if kind in ("setups", "transport"):
        return table if table and {"to", "time"} <= set(table.columns) else None
    if table is None:
        with grid.reading():
            raise InputError(
                f"no header row was found: it needs the columns {' and '.join(list(synonyms)[:2])}", line=1
            )
    return table


def _holds_orders(table: Table) -> bool:
    """Whether a column titled "order" says how a job's operations are ordered, and does not name the jobs."""
    cells = table.values(table.columns["order"]) if table.is_guess("order") else []
    return all(re.fullmatch(r"(?is)|-|chain|open|parallel|.*\d\s*(->|→|>|<)\s*\d.*", cell) for cell in cells)


def read_settings(grid: Grid) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    step = -1 if grid.rows and grid.rows[0].cells[0].lower() == "value" else 1
    for position, (line, cells) in enumerate(grid.rows):
        key, value, *more = [*filter(None, cells[::step]), ""]
        name = "_".join(words_of(key))
        with located(line=line):
            if name not in SETTINGS and (
                not value or value.lower() == "value" or (not position and len(grid.rows) == 1)
            ):
                grid.claim(grid.rows[position : position + 1] * bool(value), ())
                continue
            if name not in SETTINGS or name in settings:
                raise (
                    InputError(f"the setting {key} is given twice")
                    if name in settings
                    else unknown("setting", key, SETTINGS)
                )
            if name in FLAGS and value and value.lower() not in _TRUTH:
                raise InputError(f"{key} must be yes or no, not {value[:40]!r}")
            grid.claim([grid.rows[position]], names=range(len(cells)))
            if any(more):
                report("what follows a setting's value is not used; delete it", grid.place(line))
            if value:
                settings[name] = _TRUTH[value.lower()] if name in FLAGS else value
    return settings


def read_resources(table: Table) -> dict[str, int]:
    table.require("capacity")
    resources: dict[str, int] = {}
    for row in table.rows:
        with located(line=row.line):
            if (name := table.text(row, "resource")) in resources or not name:
                raise InputError(f"the resource {name} has a row above" if name else "the resource's name is missing")
            resources[name] = whole(table.number(row, "capacity"), "the capacity")
    return resources


def read_jobs(table: Table, jobs: dict[str, StatedJob], times: TableTimes) -> None:
    drop_totals(table)
    settle_due_and_weight(table, has_due=True)
    seen = set()
    for row in table.rows:
        name = table.text(row, "job")
        with located(line=row.line):
            if name not in jobs or name in seen:
                raise InputError(
                    f"job {name} has a row above"
                    if name in seen
                    else f"{unknown('job', name, jobs)}. Each needs operations"
                )
            seen.add(name)
            for column in set(table.columns) - {"job"}:
                value = cell_value(table, row, column, times)
                if value is not None:
                    value = (
                        split_list(value, jobs) if column == "after" else _order(value) if column == "order" else value
                    )
                    if jobs[name].fields.setdefault(column, value) != value:
                        raise InputError(f"job {name} has another {column} here than with its operations")
    if table.rows and (absent := [name for name in jobs if name not in seen]):
        report(f"{len(absent)} jobs, such as {absent[0]}, have no row among the jobs, and so none of its dates")


def _order(text: str) -> Any:
    """ "chain", "open", "parallel", or runs such as "1>2>4, 3>4"."""
    if text.lower() in ("chain", "open", "parallel"):
        return [] if text.lower() == "parallel" else text.lower()
    runs = [re.split(r"\s*(?:->|→|>|<)\s*", run) for run in split_list(text)]
    if not all(len(run) > 1 and all(n.isascii() and n.isdigit() and len(n) < 9 for n in run) for run in runs):
        raise InputError(
            f"the order is chain, open, parallel, or operation numbers such as 1>3, 2>3, not {text[:40]!r}"
        )
    return [[int(a), int(b)] for run in runs for a, b in pairwise(run)]


def read_breaks(table: Table, times: TableTimes, machines: Collection[str]) -> Iterator[Break]:
    if "duration" not in table.columns:
        table.require("end")
    for row in table.rows:
        start, end, every, days = (
            "" if (text := table.text(row, c)) == "-" else text for c in ("start", "end", "every", "days")
        )
        if every and not days and re.match(r"(?i)(mon(?!th)|tue|wed|thu|fri|sat|sun|weekday|weekend|workday)", every):
            every, days = "", every
        where = machines_in(table.text(row, "machine"), machines)
        with located(line=row.line):
            lasts = (
                times.length(table.text(row, "duration"), "the duration", None, table.unit("duration"))
                if table.text(row, "duration") not in ("", "-") or ("duration" in table.columns and not end)
                else None
            )
            units = tuple(map(table.unit, ("start", "end", "every")))
            for fields in stretches(times, Span(start, end, every, days, lasts, units, table.place(row, "end"))):
                yield from_mapping(Break, fields | {"machines": where})
