"""The times and weights in a table's columns, and whether they are plausible."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.kinds import BLANK, is_a_whole_day
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import date_order_in, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.table import Table
from shopbound.errors import located
from shopbound.schedule import Number
from shopbound.values.dates import SECONDS_IN

DATES = ("release", "due", "deadline", "earliest start", "latest start", "fixed start", "earliest setup")
LENGTHS = ("duration", "setup", "min wait", "max wait")
_INSTANTS = (*DATES, "earliest", "latest", "start", "end", "actual start", "actual end")
_PRIORITIES = {
    word: weight
    for weight, words in {
        1: "low,lowest,very low,c,niedrig,baixa,baja,basse",
        2: "normal,medium,med,standard,regular,b,mittel,media,moyenne",
        4: "high,a,hoch,alta,haute",
        8: "urgent,rush,critical,highest,very high,top,hot,expedite,eilig,urgente",
    }.items()
    for word in words.split(",")
}
_FAR = 1000  # times as much


class TableTimes(TimeReader):
    """For all tables of one file. It remembers the extremes, to say where they are if they cannot be meant."""

    def __init__(
        self, tables: Sequence[Table], options: ReadOptions, own_unit: str | None = None, more_units: Iterable[str] = ()
    ) -> None:
        timed = [
            (table, column)
            for table in tables
            for column in (*_INSTANTS, *LENGTHS, "time", "every", "initial setup", "time per lot")
        ]
        units = [*filter(None, (table.unit(column) for table, column in timed)), *more_units]
        super().__init__(options, units, own_unit)
        dated = [(table, column) for table in tables for column in _INSTANTS if column in table.columns]
        self.may_refine = not options.unit and options.time_scale == 1 and options.finer != ""
        self.date_order = next(filter(None, (date_order_in(table.title(column)) for table, column in dated)), None)
        self.dates = lambda: _slashed_dates(dated)
        self.other_texts = lambda: (cell for table in tables for row in table.rows for cell in row.cells)
        self.due_time: timedelta | None = None  # of a due date that is a whole day
        self._earliest: tuple[Any, str, str] = (0, "", "")
        self._latest = self._earliest

    def value(self, table: Table, row: Cells, column: str) -> Any:
        text, what, marks = table.text(row, column), f"the {column}", table.grid.doubtful_marks
        if column not in _INSTANTS:
            return self.length(text, what, row.line, table.unit(column), marks)
        value = self.instant(text, what, row.line, table.unit(column), marks)
        is_a_day = (
            column in ("due", "deadline", "latest")
            and self.clock
            and len(text) > 5
            and is_a_whole_day(text)
            and self.date(text)
        )
        if is_a_day and self.due_time is None:
            remedy = "the setting 'due time' gives another, such as 24:00 for its end"
            report(f"a {column} with no clock time was read as 00:00 of that day; {remedy}", table.place(row, column))
        elif is_a_day and self.due_time:
            value += self.length(f"{self.due_time.total_seconds():.0f} s", "the due time", row.line)
        if value < self._earliest[0]:
            self._earliest = value, text, table.place(row, column)
        elif value > self._latest[0] and column != "release":
            self._latest = value, text, table.place(row, column)
        return value

    def check_dates(self, work: int, last_release: int = 0) -> None:
        year = 365 * Fraction(SECONDS_IN["day"]) / SECONDS_IN[self.clock.unit] if self.clock else 0
        value, text, place = self._latest
        if (
            work and value > _FAR * (work + last_release) and (value > year or not self.date(text))
        ) or 0 < 10 * year < value:
            remedy = "check it, and --start" if self.clock else "if it is a date, give time 0 with --start"
            report(f"{text} lies far beyond the end of all the work; {remedy}", place)
        value, text, place = self._earliest
        if 0 < year < -value:
            report(f"{text} lies more than a year before the start; check its year, and --start", place)


def first_release(tables: Sequence[Table], options: ReadOptions) -> str | None:
    """The earliest that is a date."""
    times, moments = TableTimes(tables, replace(options, unit="s", finer=None)), list[datetime]()
    for table in tables:
        with table.grid.reading():
            for row in table.rows if "release" in table.columns else ():
                if not (text := row.cells[table.columns["release"]]).isdigit():
                    with located(line=row.line):
                        moments += filter(None, [times.date(text)])
    return min(moments).isoformat() if moments else None


def _slashed_dates(columns: list[tuple[Table, str]]) -> Iterator[tuple[str, str]]:
    for table, column in columns:
        for row in table.rows:
            if re.match(r"\d{1,2}[/-]", text := row.cells[table.columns[column]]):
                yield text, table.place(row, column)


def cell_value(table: Table, row: Cells, column: str, times: TableTimes) -> Any:
    """None if the cell is blank."""
    text = table.text(row, column)
    if column not in (*DATES, *LENGTHS, "weight"):
        return None if text in ("", "-", "–", "—") else text
    if text.lower() in BLANK:
        if text.lower() == "x":
            report(f"x was read as an empty cell; enter the {column} if there is one", table.place(row, column))
        return None
    if column == "weight":
        return _weight(table, row)
    value = times.value(table, row, column)
    # What became ready before the plan begins is ready at its start.
    return max(value, 0) if column in ("release", "earliest start") and times.clock else value


def _weight(table: Table, row: Cells) -> Number:
    text = table.text(row, "weight")
    if (word := " ".join(words_of(text))) not in _PRIORITIES:
        return table.number(row, "weight")
    note("as weights, low counts 1, normal 2, high 4 and urgent 8; numbers in their place give others")
    return _PRIORITIES[word]


def make_weights_whole(jobs: Sequence[dict[str, Any]], keys: Sequence[str], place: str) -> None:
    """Only their ratios decide a schedule."""
    scale, weights = 1, [job[key] for job in jobs for key in keys if key in job]
    while scale < 10**6 and any((scale * weight) % 1 for weight in weights):
        scale *= 10
    if scale > 1:
        report(f"the weights are not whole, so they and all weighted values are multiplied by {scale:,}", place)
        for job in jobs:
            job.update({key: scale * job.get(key, 1) for key in keys})
