"""The times and weights in a table's columns, and whether they are plausible."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.kinds import BLANK, is_a_whole_day
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.cells.titles import date_order_in, is_a_rate, meaning_of, pieces_in
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError
from shopbound.schedule import Number
from shopbound.values.dates import SECONDS_IN

DATES = ("release", "due", "deadline", "earliest start", "latest start", "fixed start")
LENGTHS = ("duration", "setup", "min wait", "max wait")
_INSTANTS = (*DATES, "earliest", "latest", "start", "end")
_QUANTITY = {
    "quantity": "qty orderquantity orderqty pieces pcs units count lotsize batchsize menge anzahl quantidade cantidad"
}
_FAR = 1000  # times as much


class TableTimes(TimeReader):
    """For all tables of one file. It remembers the extremes, to say where they are if they cannot be meant."""

    def __init__(
        self, tables: Sequence[Table], options: ReadOptions, own_unit: str | None = None, more_units: Iterable[str] = ()
    ) -> None:
        timed = [
            (table, column) for table in tables for column in (*_INSTANTS, *LENGTHS, "time", "every", "initial setup")
        ]
        units = [*filter(None, (table.unit(column) for table, column in timed)), *more_units]
        super().__init__(options, units, own_unit)
        dated = [(table, column) for table in tables for column in _INSTANTS if column in table.columns]
        self.may_refine = not options.unit and options.time_scale == 1 and options.finer != ""
        self.date_order = next(filter(None, (date_order_in(table.title(column)) for table, column in dated)), None)
        self.dates = lambda: _slashed_dates(dated)
        self.other_texts = lambda: (cell for table in tables for row in table.rows for cell in row.cells)
        self._earliest: tuple[Any, str, str] = (0, "", "")
        self._latest = self._earliest

    def value(self, table: Table, row: Cells, column: str, factor: Number = 1) -> Any:
        text, what, marks = table.text(row, column), f"the {column}", table.grid.doubtful_marks
        if column not in _INSTANTS:
            return self.length(text, what, row.line, table.unit(column), marks, factor)
        value = self.instant(text, what, row.line, table.unit(column), marks)
        if value < self._earliest[0]:
            self._earliest = value, text, table.place(row, column)
        elif value > self._latest[0] and column != "release":
            self._latest = value, text, table.place(row, column)
        if (
            column in ("due", "deadline", "latest")
            and self.clock
            and len(text) > 5
            and is_a_whole_day(text)
            and self.date(text)
        ):
            report(
                f"a {column} with no clock time was read as 00:00 of that day; add 24:00 for its end",
                table.place(row, column),
            )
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
        return table.number(row, column)
    value = times.value(table, row, column)
    # What became ready before the plan begins is ready at its start.
    return max(value, 0) if column in ("release", "earliest start") and times.clock else value


def pieces_of(table: Table) -> Callable[[Cells], Number] | None:
    """Where the durations are for a piece: how many times a row's is needed."""
    title = table.title("duration") if "duration" in table.columns else ""
    if is_a_rate(title):
        raise InputError(
            f"{title!r} is a rate, and not a time; add a column with each operation's duration", line=table.header_line
        )
    if (pieces := pieces_in(title)) is None:
        return None
    table.is_per_piece = True
    found = [other for other in table.others if meaning_of(other, _QUANTITY)]
    if len(found) != 1:
        text = f"the times under {title!r} are per piece, and no quantity was given, so each job counts as {pieces}"
        report(f"{text}; add one column with the title quantity", table.place(None, "duration"))
        return None
    table.columns["quantity"] = table.others.pop(found[0])
    last: dict[str, str] = {}  # each job's quantity, and under "" the job of the row above

    def count(row: Cells) -> Number:
        job = table.text(row, "job") or last.get("", "")
        last[""], last[job] = job, table.text(row, "quantity") or last.get(job, "")
        return Fraction(table.grid.number(last[job], "the quantity", row.line), pieces)

    return count


def make_weights_whole(jobs: Sequence[dict[str, Any]], keys: Sequence[str], place: str) -> None:
    """Only their ratios decide a schedule."""
    scale, weights = 1, [job[key] for job in jobs for key in keys if key in job]
    while scale < 10**6 and any((scale * weight) % 1 for weight in weights):
        scale *= 10
    if scale > 1:
        report(f"the weights are not whole, so they and all weighted values are multiplied by {scale:,}", place)
        for job in jobs:
            job.update({key: scale * job.get(key, 1) for key in keys})
