"""The hours that are worked in a week, and the breaks that they leave."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.kinds import BLANK, split_list
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.spans import weekday_of, weekdays_in, within_a_day
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.plants.pairs import machines_in
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError, unknown
from shopbound.values.dates import CLOCK_TIME, SECONDS_IN, seconds_of_day
from shopbound.values.limits import whole

_DAY, _WEEK = SECONDS_IN["day"], SECONDS_IN["week"]
Hours = frozenset[tuple[Any, Any]]  # in seconds from Monday 00:00
ALWAYS: Hours = frozenset([(0, _WEEK)])
_RANGE = re.compile(r"(?i)(\d[\d:. ]*(?:[ap]m)?)\s*(?:-|–|to)\s*(\d[\d:. ]*(?:[ap]m)?)")
_BETWEEN_RANGES = re.compile(r"(?i)(?:[\s,;/|&+)]|\b(?:and|h|hrs|uhr)\b)*")
_OFF = (BLANK - {"x"}) | {"0", "no", "n", "false", "off", "closed"}
_TICKS = {"x", "1", "yes", "y", "true", "✓", "✔"}
_ROUND_THE_CLOCK = {"24/7", "24x7", "always", "continuous"}


class Shift(NamedTuple):
    names: tuple[str, ...]  # its own, and that of its pattern
    targets: list[str] | None  # work centres, machines or resources
    hours: Hours
    people: int | None


def with_a_row_per_day(grid: Grid) -> Grid:
    """From a column for each day, with ticks or with hours; or from one column of hours such as 06:00-14:00."""
    for position, (line, titles) in enumerate(grid.rows[:50]):
        body = [Cells(number, cells + [""] * len(titles)) for number, cells in grid.rows[position + 1 :]]
        days = [k for k, title in enumerate(titles) if title.isalpha() and weekday_of(title) is not None]
        ranges = [
            k
            for k, title in enumerate(titles)
            if title
            and not _RANGE.match(title)
            and any(":" in row.cells[k] and _RANGE.match(row.cells[k]) for row in body)
        ]
        has_start = any(meaning_of(title, {"start": "from begin shiftstart"}) for title in titles)
        if len(days) < 5 and (has_start or not ranges or sum(map(bool, titles)) < 2):
            continue
        columns = days if len(days) >= 5 else ranges[:1]
        kept = [k for k in range(len(titles)) if k not in columns]
        rows = [
            Cells(
                line, [*(titles[k] for k in kept), *["days"] * (columns is days), *["start", "end"] * (not has_start)]
            )
        ]
        for number, cells in body:
            for k in (k for k in columns if cells[k].lower() not in _OFF):
                if not (hours := [()] * (cells[k].lower() in _TICKS) if has_start else _ranges_in(cells[k])):
                    with grid.reading():
                        raise InputError(
                            f"{cells[k][:40]!r} is neither hours, such as 06:00-14:00, nor a tick beside them",
                            line=number,
                        )
                rows += [
                    Cells(number, [*(cells[n] for n in kept), *[titles[k]] * (columns is days), *span])
                    for span in hours
                ]
        grid.claim([grid.rows[position], *body], ())
        return replace(grid, rows=[*grid.rows[:position], *rows], is_reshaped=True)
    return grid


def _ranges_in(text: str) -> list[tuple[str, str]]:
    """Such as 06:00-14:00. There are none if other words follow, since those may change the hours."""
    following = _RANGE.split(text)[3::3]  # the split also holds each range's start and end
    return _RANGE.findall(text) if all(map(_BETWEEN_RANGES.fullmatch, following)) else []


def _seconds(table: Table, row: Cells, column: str) -> Fraction:
    text = within_a_day(table.text(row, column).strip().lower())
    text = re.sub(
        r"^(\d\d?)\s*([ap]m)$",
        r"\1:00\2",
        re.sub(r"^(\d\d?)(?:h|\.(?=[0-5]\d$)|(?=\d\d$))(\d\d)?$", lambda m: f"{m[1]}:{m[2] or '00'}", text),
    )
    if match := re.fullmatch(CLOCK_TIME, text):
        return seconds_of_day(*match.groups())
    if isinstance(hours := parse_number(text, ""), int) and 0 <= hours <= 24:
        return Fraction(3600 * hours)
    raise table.fault(row, column, f"the {column} of a shift is a time of day, such as 06:00, not {text[:40]!r}")


def _hours(table: Table, row: Cells) -> Hours:
    start = _seconds(table, row, "start")
    edges = [start]
    for column in ("break start", "break end", "end"):
        if column == "end" or table.text(row, "break start") or table.text(row, "break end"):
            edges.append(start + ((_seconds(table, row, column) - start) % _DAY or _DAY * (column == "end")))
    if edges != sorted(edges):
        raise table.fault(row, "break start", "the break does not lie within its shift")
    if not (text := table.text(row, "days")):
        report("a shift with no days is worked on every day; give them, such as Mon-Fri", table.place(row, "days"))
    try:
        days = weekdays_in(text or "daily")
    except InputError as error:
        raise table.fault(row, "days", error.cause) from None
    spans = [(day * _DAY + a, day * _DAY + b) for day in days for a, b in zip(edges[::2], edges[1::2], strict=True)]
    return frozenset(
        (max(a - turn, 0), min(b - turn, _WEEK))
        for a, b in spans
        for turn in (0, _WEEK)
        if a < turn + _WEEK and b > turn
    )


class Shifts:
    def __init__(self) -> None:
        self.rows: list[Shift] = []

    def read_sheet(self, table: Table, known: Collection[str]) -> None:
        """``known`` are the names that a shift can be for."""
        table.require("end")
        for index in table.spare().values():
            if set(table.values(index)) & set(known):
                table.use(index, "resource" if "machine" in table.columns else "machine")
        for row in table.rows:
            if {table.text(row, "start").lower(), table.text(row, "end").lower()} <= _OFF - {"0"}:
                continue
            targets = [name for c in ("machine", "resource") for name in machines_in(table.text(row, c), known) or ()]
            if strays := [name for name in targets if name not in known]:
                raise table.fault(row, "machine", unknown("work centre or resource", strays[0], known))
            people = whole(table.number(row, "people"), "the head count") if table.text(row, "people") else None
            if people is not None and not targets:
                report("a head count for no skill is not used; name the skill in its row", table.place(row, "people"))
            names = tuple(filter(None, (table.text(row, "shift"), table.text(row, "pattern"))))
            self.rows.append(Shift(names, targets or None, _hours(table, row), people))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for shift in self.rows for name in shift.names))

    def named(self, table: Table, row: Cells) -> Hours:
        """The hours of the shifts or the pattern that a row of another sheet names."""
        text, spelled = table.text(row, "shift"), {name.casefold(): name for name in self.names}
        if text.casefold() not in spelled and text.lower() in _ROUND_THE_CLOCK:
            return ALWAYS
        common = list(dict.fromkeys(shift.names[0] for shift in self.rows if shift.names and not shift.targets))
        wanted = split_list(text.casefold(), spelled)
        count = re.fullmatch(r"(?i)(\d)(?:[- ]?shifts?)?", text)
        if text.casefold() not in spelled and (
            text.lower() in ("all", "both") or (count and 0 < int(count[1]) <= len(common))
        ):
            wanted = [name.casefold() for name in common[: int(count[1]) if count else None]]
            report(
                f"{text!r} was read as the shifts {', '.join(map(spelled.__getitem__, wanted))}",
                table.place(row, "shift"),
            )
        for name in wanted or [text]:
            if name not in spelled:
                raise table.fault(row, "shift", unknown("shift", name if len(wanted) > 1 else text, self.names))
        return united(shift.hours for shift in self.rows if set(wanted) & {name.casefold() for name in shift.names})

    def of(self, *names: str) -> list[Shift]:
        return [shift for shift in self.rows if set(names) & set(shift.targets or ())]

    @property
    def common(self) -> Hours | None:
        """Of the shifts that are for all."""
        return united(shift.hours for shift in self.rows if not shift.targets) or None


def united(hours: Iterable[Hours]) -> Hours:
    return frozenset().union(*hours)


def head_counts(crews: Iterable[tuple[Hours, int]]) -> list[tuple[Any, Any, int]]:
    """The week in stretches, each with how many work in it."""
    crews = list(crews)
    edges = sorted({0, _WEEK, *(edge for hours, _ in crews for span in hours for edge in span)})
    stretches: list[tuple[Any, Any, int]] = []
    for start, end in pairwise(edges):
        count = sum(people for hours, people in crews if any(a <= start < b for a, b in hours))
        stretches.append((stretches.pop()[0] if stretches and stretches[-1][2] == count else start, end, count))
    if len(stretches) > 1 and stretches[0][2] == stretches[-1][2]:
        stretches = [*stretches[1:-1], (stretches[-1][0], _WEEK + stretches[0][1], stretches[0][2])]
    return stretches


def weekly_breaks(spans: Iterable[tuple[Any, Any]], times: TimeReader) -> Iterator[dict[str, int]]:
    """Seven that are alike become one that is daily."""
    if times.clock is None:
        raise InputError(
            "shifts need the date on which the plan starts; give release dates, a setting 'start' or --start"
        )
    spans, unit = list(spans), SECONDS_IN[times.clock.unit]
    alike = Counter((start % _DAY, end - start) for start, end in spans)
    for start, end in spans:
        period = _DAY if alike[start % _DAY, end - start] == 7 else _WEEK
        if start < period:
            first = (start - times.into_the_week()) % period
            begins, ends, every = (
                times.whole(Fraction(time) / unit, "a shift's time") for time in (first, first + end - start, period)
            )
            yield from [{"start": 0, "end": ends - every}] * (ends > every)
            yield {"start": begins, "end": ends, "every": every}
