"""The times and the weights in a table's columns, and whether they are plausible."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.contents import BLANK, is_a_whole_day
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.times import DAY, TimeReader
from shopbound.data.readers.cells.titles import date_order_in, words_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import located
from shopbound.schedule import Number
from shopbound.values.dates import SECONDS_IN

_DATES = ("release", "due", "deadline", "earliest start", "latest start", "fixed start", "earliest setup")
_LENGTHS = ("duration", "setup", "min wait", "max wait")
_NUMERIC_COLUMNS = {*_DATES, *_LENGTHS, "weight"}  # of a job or an operation
_INSTANTS = (*_DATES, "earliest", "latest", "start", "end", "actual start", "actual end")  # on any sheet
_TIME_COLUMNS = (*_INSTANTS, *_LENGTHS, "time", "every", "initial setup", "time per lot")
_DUE_COLUMNS = ("due", "deadline", "latest")
NORMAL_WEIGHT = 2  # of the priority "normal"
_PRIORITY_WORDS = {
    1: "low,lowest,very low,c,niedrig,baixa,baja,basse",
    NORMAL_WEIGHT: "normal,medium,med,standard,regular,b,mittel,media,moyenne",
    4: "high,a,hoch,alta,haute",
    8: "urgent,rush,critical,highest,very high,top,hot,expedite,eilig,urgente",
}
_WEIGHT_OF_PRIORITY = {word: weight for weight, words in _PRIORITY_WORDS.items() for word in words.split(",")}
_FAR_FACTOR = 1000  # an instant that is so many times all the work is unlikely to be meant,
_FAR_YEARS = 10  # and so is one that lies so many years after the start
_LARGEST_WEIGHT_SCALE = 10**6


class _Extreme(NamedTuple):
    """The earliest or the latest instant so far, as the file has it."""

    value: Any = 0
    text: str = ""
    place: str = ""


class TableTimes(TimeReader):
    """Reads the times in all tables of one file. It remembers the extremes, to warn if they cannot be meant."""

    def __init__(
        self,
        tables: Sequence[InputTable],
        options: ReadOptions,
        file_unit: str | None = None,
        more_units: Iterable[str] = (),
    ) -> None:
        """``more_units`` are those that the file names elsewhere than in the titles of these tables."""
        title_units = (table.unit(column) for table in tables for column in _TIME_COLUMNS)
        super().__init__(options, [*filter(None, title_units), *more_units], file_unit)
        self._tables = tables
        self._date_columns = [(table, column) for table in tables for column in _INSTANTS if table.has(column)]
        self._earliest = _Extreme()
        self._latest = _Extreme()
        date_orders = (date_order_in(table.title(column)) for table, column in self._date_columns)
        self.date_order = next(filter(None, date_orders), None)
        self.may_refine = not options.unit and options.time_scale == 1 and options.finer != ""
        self.due_time: timedelta | None = None  # the time of day of a due date that is a whole day

    def value(self, table: InputTable, row: Cells, column: str) -> Any:
        """The time in a cell, which is an instant or a length as its column calls for."""
        text = table.text(row, column)
        read = self.instant if column in _INSTANTS else self.length
        value = read(text, f"the {column}", row.line, table.unit(column), table.grid.doubtful_marks)
        if column not in _INSTANTS:
            return value
        if column in _DUE_COLUMNS and self._is_a_date_without_time(text):
            value += self._time_of_day_when_due(table, row, column)
        if value < self._earliest.value:
            self._earliest = _Extreme(value, text, table.place(row, column))
        elif value > self._latest.value and column != "release":
            self._latest = _Extreme(value, text, table.place(row, column))
        return value

    def _is_a_date_without_time(self, text: str) -> bool:
        if self.clock is None or len(text) <= 5:  # too short for a date
            return False
        return is_a_whole_day(text) and self.date(text) is not None

    def _time_of_day_when_due(self, table: InputTable, row: Cells, column: str) -> Any:
        if self.due_time is None:
            remedy = "the setting 'due time' gives another, such as 24:00 for its end"
            report(f"a {column} with no clock time was read as 00:00 of that day; {remedy}", table.place(row, column))
        if not self.due_time:
            return 0
        return self.length(f"{self.due_time.total_seconds():.0f} s", "the due time", row.line)

    def report_implausible_dates(self, work: int, last_release: int = 0) -> None:
        """Warn of an instant far beyond the end of all the ``work``, or more than a year before the start."""
        year = Fraction(365 * DAY) / SECONDS_IN[self.clock.unit] if self.clock else 0
        latest = self._latest
        is_far_beyond_work = work > 0 and latest.value > _FAR_FACTOR * (work + last_release)
        is_far = is_far_beyond_work and (latest.value > year or not self.date(latest.text))
        if is_far or (self.clock and latest.value > _FAR_YEARS * year):
            remedy = "check it, and --start" if self.clock else "if it is a date, give time 0 with --start"
            report(f"{latest.text} lies far beyond the end of all the work; {remedy}", latest.place)
        earliest = self._earliest
        if self.clock and earliest.value < -year:
            remedy = "check its year, and --start"
            report(f"{earliest.text} lies more than a year before the start; {remedy}", earliest.place)

    def _dates_in_file(self) -> Iterator[tuple[str, str]]:
        for table, column in self._date_columns:
            for row in table.rows:
                text = row.cells[table.columns[column]]
                if re.match(r"\d{1,2}[/-]", text):
                    yield text, table.place(row, column)

    def _texts_in_file(self) -> Iterator[str]:
        for table in self._tables:
            for row in table.rows:
                yield from row.cells


def first_release(tables: Sequence[InputTable], options: ReadOptions) -> str | None:
    """The earliest release in the tables that is a date, as ISO text."""
    times = TableTimes(tables, replace(options, unit="s", finer=None))
    releases: list[datetime] = []
    for table in tables:
        with table.grid.reading():
            if table.has("release"):
                releases += _release_dates(table, times)
    return min(releases).isoformat() if releases else None


def _release_dates(table: InputTable, times: TableTimes) -> Iterator[datetime]:
    for row in table.rows:
        text = row.cells[table.columns["release"]]
        if text.isdigit():
            continue
        with located(line=row.line):
            moment = times.date(text)
        if moment:
            yield moment


def cell_value(table: InputTable, row: Cells, column: str, times: TableTimes) -> Any:
    """The time, the weight or the text in a cell of a job or an operation. None if the cell is blank."""
    text = table.text(row, column)
    if column not in _NUMERIC_COLUMNS:
        return None if text in ("", "-", "–", "—") else text
    if text.lower() in BLANK:
        if text.lower() == "x":
            report(f"x was read as an empty cell; enter the {column} if there is one", table.place(row, column))
        return None
    if column == "weight":
        return _weight(table, row)
    value = times.value(table, row, column)
    if column in ("release", "earliest start") and times.clock:
        return max(value, 0)  # what became ready before the plan begins is ready at its start
    return value


def _weight(table: InputTable, row: Cells) -> Number:
    priority = " ".join(words_of(table.text(row, "weight")))
    if priority not in _WEIGHT_OF_PRIORITY:
        return table.number(row, "weight")
    note("as weights, low counts 1, normal 2, high 4 and urgent 8; numbers in their place give others")
    return _WEIGHT_OF_PRIORITY[priority]


def make_weights_whole(jobs: Sequence[dict[str, Any]], keys: Sequence[str], place: str) -> None:
    """Multiply the jobs' weights under these keys by a power of ten, since only their ratios decide a schedule."""
    weights = [job[key] for job in jobs for key in keys if key in job]
    scale = 1
    while scale < _LARGEST_WEIGHT_SCALE and any((scale * weight) % 1 for weight in weights):
        scale *= 10
    if scale > 1:
        report(f"the weights are not whole, so they and all weighted values are multiplied by {scale:,}", place)
        for job in jobs:
            job.update({key: scale * job.get(key, 1) for key in keys})
