"""The sheets of a plant beside its operations: jobs, setups, breaks, transport, resources and settings."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any

from shopbound.data.readers.grids import Cells, Grid, join_list, split_list
from shopbound.data.readers.headers import Table, find_table
from shopbound.data.readers.numbers import ReadOptions, parse_number
from shopbound.data.readers.reshaping import tidy_matrix
from shopbound.data.readers.shop_table import DATES, OF_A_JOB, StatedJob, cell_value
from shopbound.data.readers.tables import BLANK, COLUMNS, MACHINE, drop_totals, settle_due_and_weight
from shopbound.data.readers.times import TimeReader
from shopbound.data.readers.titles import Synonyms, meaning_of, unit_in, words_of
from shopbound.errors import InputError, located, unknown, warn
from shopbound.rules.breaks import Break
from shopbound.shop import FLAGS
from shopbound.values.fields import from_mapping
from shopbound.values.limits import check_setup_count, whole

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
_INITIAL = {"initial", "(initial)", "initial setup", "initial setups", "start", "none", "empty", "-", ""}
_ALL = {"", "all", "*", "all machines", "any"}
_IN_A_CORNER = set(
    "from to before after setup setups changeover changeovers time times family families job jobs matrix all "
    "min h s minutes hours".split()
)
_TRUTH = {"true": True, "yes": True, "1": True, "x": True, "false": False, "no": False, "0": False}


def table_on(grid: Grid, kind: str, options: ReadOptions) -> Table | None:
    """None for a matrix."""
    synonyms = TABLES[kind]
    if kind == "jobs" and not any(
        meaning_of(cell, {"job": synonyms["job"]}) for row in grid.rows[:50] for cell in row.cells
    ):
        synonyms = {name: others for name, others in synonyms.items() if name != "order"} | {"job": COLUMNS["job"]}
    table = find_table(grid, synonyms, options.columns, may_be_empty=True)
    if kind in ("setups", "transport"):
        return table if table and {"to", "time"} <= set(table.columns) else None
    if table is None:
        with grid.reading():
            raise InputError(
                f"no header row was found: it needs the columns {' and '.join(list(synonyms)[:2])}", line=1
            )
    return table


def read_settings(grid: Grid) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    step = -1 if grid.rows and grid.rows[0].cells[0].lower() == "value" else 1
    for position, (line, cells) in enumerate(grid.rows):
        key, value, *_ = [*filter(None, cells[::step]), ""]
        name = "_".join(words_of(key))
        with located(line=line):
            if name not in SETTINGS and (
                not value or value.lower() == "value" or (not position and len(grid.rows) == 1)
            ):
                continue
            if name not in SETTINGS or name in settings:
                raise (
                    InputError(f"the setting {key} is given twice")
                    if name in settings
                    else unknown("setting", key, SETTINGS)
                )
            if name in FLAGS and value and value.lower() not in _TRUTH:
                raise InputError(f"{key} must be yes or no, not {value[:40]!r}")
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


def read_jobs(table: Table, jobs: dict[str, StatedJob], times: TimeReader) -> None:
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
        warn(f"{len(absent)} jobs, such as {absent[0]}, have no row among the jobs, and so none of its dates")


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


def _machines(text: str, machines: Collection[str]) -> list[str] | None:
    return None if text.lower() in _ALL and text not in machines else split_list(text, machines)


def read_breaks(table: Table, times: TimeReader, machines: Collection[str]) -> Iterator[Break]:
    if "duration" not in table.columns:
        table.require("end")
    for row in table.rows:
        start, end, every, days = (
            "" if (text := table.text(row, c)) == "-" else text for c in ("start", "end", "every", "days")
        )
        if every and not days and re.match(r"(?i)(mon(?!th)|tue|wed|thu|fri|sat|sun|weekday|weekend|workday)", every):
            every, days = "", every
        with located(line=row.line):
            lasts = (
                times.length(table.text(row, "duration"), "the duration", None, table.unit("duration"))
                if "duration" in table.columns and not end
                else None
            )
            for fields in times.breaks(start, end, every, days, table.unit("start"), lasts):
                yield from_mapping(Break, fields | {"machines": _machines(table.text(row, "machine"), machines)})


def _entries(grid: Grid, table: Table | None, times: TimeReader) -> Iterator[tuple[int, str, str, str, Any]]:
    """Of a table with a row per pair, or of matrices: the line, the machines, from, to, and the time or None."""

    def length(text: str, what: str, line: int, unit: str | None) -> Any:
        with located(line=line):
            return (
                None
                if text.lower() in BLANK
                else whole(times.length(text, what, line, unit, grid.doubtful_marks), what)
            )

    if table:
        for row in table.rows:
            time = length(table.text(row, "time"), "the time", row.line, table.unit("time"))
            yield row.line, table.text(row, "machine"), table.text(row, "from"), table.text(row, "to"), time
        return
    for header, labels, rows in _matrices(tidy_matrix(grid)):
        machines, unit = "", unit_in(header.cells[labels]) if labels < len(header.cells) else None
        for line, cells in rows:
            cells = cells + [""] * (len(header.cells) - len(cells))
            machines = (cells[labels - 1] or machines) if labels and header.cells[labels - 1] else ""
            if any(cells[len(header.cells) :]):
                raise InputError("the row has more times than the header has names", line=line)
            for title, text in zip(header.cells[labels + 1 :], cells[labels + 1 :], strict=False):
                if title or text:
                    what = f"the time from {cells[labels]} to {title}"
                    yield (
                        line,
                        machines or "\0" + header.cells[labels],
                        cells[labels],
                        title,
                        length(text, what, line, unit),
                    )


def _matrices(grid: Grid) -> Iterator[tuple[Cells, int, list[Cells]]]:
    """Each header, the column of its rows' labels, and its rows. A header begins where the rows of times break off."""

    def is_times(row: Cells) -> bool:
        last = [cell for cell in row.cells if cell][-1]
        return (
            last.lower() in BLANK
            or parse_number(last, "") is not None
            or re.fullmatch(r"[\d:]+|\d+ ?(min|h|s)", last) is not None
        )

    rows = [row for row in grid.rows if sum(map(bool, row.cells)) > 1 or (not row.cells[0] and len(grid.rows) == 2)]
    heads = [
        k
        for k, row in enumerate(rows)
        if not is_times(row) or any(meaning_of(c, {"from": "fromto"}) for c in row.cells[:2])
    ] or [0]
    for first, stop in zip(heads, [*heads[1:], len(rows)], strict=True):
        if body := rows[first + 1 : stop]:
            titles = rows[first].cells
            left = min(next(k for k, cell in enumerate(row.cells) if cell) for row in body)
            has_machines = any(meaning_of(title, {"machine": MACHINE}) for title in titles[: left + 1])
            left = next((k for k, title in enumerate(titles[: left + 1]) if has_machines and title), left)
            is_second = has_machines and not any(row.cells[left] in titles[left + 1 :] for row in body)
            yield rows[first], left + is_second, body


def read_transport(grid: Grid, table: Table | None, times: TimeReader) -> dict[str, dict[str, int]]:
    transport: dict[str, dict[str, int]] = defaultdict(dict)
    for line, _, origin, target, time in _entries(grid, table, times):
        if time is not None and transport[origin].setdefault(target, time) != time:
            raise InputError(f"the transport from {origin} to {target} is another in a row above", line=line)
    one_way = [
        (a, b) for a, row in transport.items() for b, time in row.items() if time and a not in transport.get(b, ())
    ]
    if one_way and not any(a != b and a in transport.get(b, ()) for a, row in transport.items() for b in row):
        origin, target = one_way[0]
        warn(f"transport has a direction: from {target} to {origin} takes no time unless that is listed too")
    return dict(transport)


def _owners(corner: str, in_name: str, machines: Collection[str]) -> str:
    """The machines that a matrix names in its corner or in its sheet's name, in any case. Nothing stands for all."""
    spelling = {machine.casefold(): machine for machine in machines} | {machine: machine for machine in machines}
    for text in (corner, in_name):
        names = [spelling.get(name) or spelling.get(name.casefold(), "") for name in split_list(text, machines)]
        if names and all(names):
            return join_list(names)
    if set(words_of(f"{corner} {in_name}")) - _IN_A_CORNER:
        warn(f"{corner or in_name!r} is no machine, so those setups were read as holding on all machines")
    return ""


def read_setups(grid: Grid, table: Table | None, times: TimeReader, machines: Collection[str]) -> list[dict[str, Any]]:
    """A table for each cell of machines. A matrix may also name its machine in its corner, or in its sheet's name."""
    in_name = re.sub(r"(?i)^\s*(set-?ups?|changeovers?)[\s_:(-]*(times?)?[\s_:(-]*|\)\s*$", "", grid.name)
    stated: dict[str, dict[tuple[str, str], Any]] = defaultdict(dict)
    lines = {}
    named: dict[str, str] = {}
    for line, where, before, after, time in _entries(grid, table, times):
        if where[:1] in ("\0", ""):
            where = named[where] if where in named else named.setdefault(where, _owners(where[1:], in_name, machines))
        lines[where] = line
        if stated[where].setdefault((before, after), time) != time:
            raise InputError(f"the setup from {before} to {after} is another in a row above", line=line)
    tables = []
    for where, entries in stated.items():
        targets = dict.fromkeys(after for _, after in entries)
        firsts = {before for before, _ in entries if before not in targets and before.lower() in _INITIAL}
        families = list(targets | dict.fromkeys(before for before, _ in entries if before not in firsts))
        check_setup_count(len(families))
        if lacking := next(
            ((a, b) for a in families for b in families if a != b and entries.get((a, b)) is None), None
        ):
            if table is None:
                raise InputError(f"the setup from {lacking[0]} to {lacking[1]} is missing", line=lines[where])
            warn(f"setups that are not listed, such as from {lacking[0]} to {lacking[1]}, take no time")
        fields: dict[str, Any] = {
            "families": families,
            "times": [[entries.get((a, b)) or 0 for b in families] for a in families],
        }
        if len(firsts) > 1:
            raise InputError(
                f"both {' and '.join(map(repr, sorted(firsts)))} look like initial setups", line=lines[where]
            )
        if firsts:
            fields["initial"] = [entries.get((min(firsts), b)) or 0 for b in families]
        tables.append(fields | {"machines": _machines(where, machines)})
    return tables


def units_of(table: Table) -> Iterator[str]:
    timed = (*DATES, "duration", "setup", "min wait", "max wait", "time", "start", "end", "every")
    return filter(None, map(table.unit, timed))
