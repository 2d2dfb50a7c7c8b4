"""The sheets with a time for each pair: setups and transport, as matrices or with a row per pair."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.kinds import BLANK, join_list, seconds_in, split_list
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import meaning_of, unit_of_all, without_brackets, words_of
from shopbound.data.readers.tables.columns import MACHINE
from shopbound.data.readers.tables.matrices import FROM_WORDS, TO_WORDS, is_transposed, matrix_unit, tidy_matrix
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError, located
from shopbound.values.dates import UNIT_OF
from shopbound.values.limits import check_setup_count, whole

_INITIAL = {"initial", "(initial)", "initial setup", "initial setups", "start", "none", "empty", "-", ""}
_ALL = {"", "all", "*", "all machines", "any"}
_IN_A_CORNER = {*FROM_WORDS, *TO_WORDS, *UNIT_OF}
_IN_A_CORNER |= set(
    "setup setups set up changeover changeovers time times family families job jobs matrix all in".split()
)


def machines_in(text: str, machines: Collection[str]) -> list[str] | None:
    return None if text.lower() in _ALL and text not in machines else split_list(text, machines)


def _entries(
    grid: Grid, table: Table | None, times: TimeReader, known: Collection[str] = ()
) -> Iterator[tuple[int, str, str, str, Any]]:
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
    tidied = tidy_matrix(grid)
    for header, labels, rows in _matrices(tidied):
        tidied.claim([header, *rows])
        machines, corner = "", header.cells[labels] if labels < len(header.cells) else ""
        unit, owner = matrix_unit(tidied, header, corner), _owner_above(tidied, header, known) or corner
        for line, cells in rows:
            cells = cells + [""] * (len(header.cells) - len(cells))
            machines = (cells[labels - 1] or machines) if labels and header.cells[labels - 1] else ""
            if any(cells[len(header.cells) :]):
                raise InputError("the row has more times than the header has names", line=line)
            for title, text in zip(header.cells[labels + 1 :], cells[labels + 1 :], strict=False):
                if title or text:
                    is_turned = is_transposed(corner) and cells[labels].lower() not in _INITIAL
                    before, after = (title, cells[labels]) if is_turned else (cells[labels], title)
                    time = length(text, f"the time from {before} to {after}", line, unit)
                    yield line, machines or f"\0{owner}", before, after, time


def _owner_above(grid: Grid, header: Cells, machines: Collection[str]) -> str | None:
    """A title right above a matrix may name its machines."""
    above = [row for row in grid.rows if row.line < header.line][-1:]
    texts = {cell for row in above for cell in row.cells if cell}
    if len(texts) == 1 and (named := _named_in(_without_topic(without_brackets(texts.pop())), machines)):
        grid.claim(above)
        return named
    return None


def _matrices(grid: Grid) -> Iterator[tuple[Cells, int, list[Cells]]]:
    """Each header, the column of its rows' labels, and its rows. A header begins where the rows of times break off."""

    def is_times(row: Cells) -> bool:
        last = [cell for cell in row.cells if cell][-1]
        return (
            last.lower() in BLANK
            or parse_number(last, "") is not None
            or (last[0].isdigit() and (":" in last or seconds_in(last, "") is not None))
        )

    rows = [row for row in grid.rows if sum(map(bool, row.cells)) > 1 or (not row.cells[0] and len(grid.rows) == 2)]
    heads = [
        k
        for k, row in enumerate(rows)
        if not is_times(row) or any(meaning_of(c, {"from": "fromto tofrom"}) for c in row.cells[:2])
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
        report(f"transport has a direction: from {target} to {origin} takes no time unless that is listed too")
    return dict(transport)


def _without_topic(title: str) -> str:
    return re.sub(
        r"(?i)^\s*(set-?ups?|changeovers?)[\s_:(-]*(times?)?[\s_:(-]*((on|for)\s+)?|\)\s*$", "", title
    ).strip()


def _named_in(text: str, machines: Collection[str]) -> str:
    spelling = {machine.casefold(): machine for machine in machines} | {machine: machine for machine in machines}
    names = [spelling.get(name) or spelling.get(name.casefold(), "") for name in split_list(text, machines)]
    return join_list(names) if all(names) else ""


def _owners(corner: str, in_name: str, machines: Collection[str]) -> str:
    """The machines that a matrix names in its corner or in its sheet's name, in any case. Nothing stands for all."""
    texts = (corner, without_brackets(corner).strip(), in_name, in_name.partition("(")[0].strip())
    if named := next(filter(None, (_named_in(text, machines) for text in texts)), ""):
        return named
    if "all" in words_of(corner) and "all" not in machines and not unit_of_all(corner):
        return "all"
    if set(words_of(f"{corner} {in_name}")) - _IN_A_CORNER:
        text = f"{corner or in_name!r} is no machine, so those setups were read as holding on all machines"
        report(f'{text}; write a machine there, or "from \\ to"')
    return ""


def read_setups(grid: Grid, table: Table | None, times: TimeReader, machines: Collection[str]) -> list[dict[str, Any]]:
    """A table for each cell of machines. A matrix may also name its machine in its corner, or in its sheet's name.

    One that names none has no key "machines".
    """
    in_name = _without_topic(grid.name)
    stated: dict[str, dict[tuple[str, str], Any]] = defaultdict(dict)
    lines = {}
    named: dict[str, str] = {}
    for line, where, before, after, time in _entries(grid, table, times, machines):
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
            report(f"setups that are not listed, such as from {lacking[0]} to {lacking[1]}, take no time")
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
        tables.append(fields | ({"machines": machines_in(where, machines)} if where else {}))
    return tables
