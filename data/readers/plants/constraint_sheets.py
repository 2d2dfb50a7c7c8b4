"""The sheets of a plant that hold its settings, its jobs and its breaks."""

import re
from collections.abc import Collection, Iterator
from datetime import timedelta
from itertools import pairwise
from typing import Any

from shopbound.constraints.breaks import Break
from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.kinds import seconds_in, split_list
from shopbound.data.readers.cells.spans import Span, stretches
from shopbound.data.readers.cells.titles import words_of
from shopbound.data.readers.plants.pairs import machines_in
from shopbound.data.readers.tables.columns import drop_totals, settle_due_and_weight
from shopbound.data.readers.tables.labels import shown_columns
from shopbound.data.readers.tables.steps import StatedJob
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import TableTimes, cell_value
from shopbound.errors import InputError, located, unknown
from shopbound.shop import FLAGS
from shopbound.values.fields import from_mapping
from shopbound.values.limits import whole

SETTINGS = ("name", "objective", "start", "unit", "due_time", *FLAGS)
_TRUTH = {"true": True, "yes": True, "1": True, "x": True, "false": False, "no": False, "0": False}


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


def due_time_in(text: str) -> timedelta:
    """The time of day at which a due date with no clock time falls."""
    word = re.sub(r" of (the )?day$", "", text.lower())
    seconds = {"start": 0, "end": 86400}.get(word, seconds_in(text) if ":" in text else None)
    if seconds is None or seconds > 86400:
        raise InputError(f"the due time is a time of day up to 24:00, or 'end of day', not {text[:40]!r}")
    return timedelta(seconds=float(seconds))


def read_jobs(table: Table, jobs: dict[str, StatedJob], times: TableTimes) -> None:
    are_orders = "product" in table.columns
    drop_totals(table)
    if not are_orders:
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
            for column in set(table.columns) - {"job", "product", "quantity"}:
                value = cell_value(table, row, column, times)
                if value is not None:
                    value = (
                        split_list(value, jobs) if column == "after" else _order(value) if column == "order" else value
                    )
                    if jobs[name].fields.setdefault(column, value) != value:
                        raise InputError(f"job {name} has another {column} here than with its operations")
    shown = shown_columns(table, are_orders, ("product", "quantity", "weight", "family") if are_orders else ())
    for row in table.rows if shown else ():
        jobs[table.text(row, "job")].labels |= {title: str(row.cells[index]) for title, index in shown.items()}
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


def read_breaks(table: Table, times: TableTimes, machines: Collection[str]) -> Iterator[tuple[Break, int]]:
    """Each with the capacity that it leaves. Holidays need no end."""
    are_holidays = "every" not in table.synonyms
    if "duration" not in table.columns and not are_holidays:
        table.require("end")
    for row in table.rows:
        start, end, every, days = (
            "" if (text := table.text(row, c)) == "-" else text for c in ("start", "end", "every", "days")
        )
        if every and not days and re.match(r"(?i)(mon(?!th)|tue|wed|thu|fri|sat|sun|weekday|weekend|workday)", every):
            every, days = "", every
        where = machines_in(table.text(row, "machine"), machines)
        if are_holidays:
            start, end = (re.sub(r" 00:00(:00)?$", "", text) for text in (start, end))
            if strays := [name for name in where or () if name not in machines]:
                raise table.fault(row, "machine", unknown("work centre or resource", strays[0], machines))
        with located(line=row.line):
            lasts = (
                times.length(table.text(row, "duration"), "the duration", None, table.unit("duration"))
                if table.text(row, "duration") not in ("", "-") or ("duration" in table.columns and not end)
                else None
            )
            units = tuple(map(table.unit, ("start", "end", "every")))
            for fields in stretches(times, Span(start, end, every, days, lasts, units, table.place(row, "end"))):
                left = whole(table.number(row, "capacity"), "the capacity") if table.text(row, "capacity") else 0
                yield from_mapping(Break, fields | {"machines": where}), left
