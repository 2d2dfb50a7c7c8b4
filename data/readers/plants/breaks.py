"""A plant's sheets of breaks, of resource breaks and of holidays, with a row for each span of time."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from shopbound.constraints.breaks import Break
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.spans import StatedSpan, breaks_in
from shopbound.data.readers.plants.pairs import machines_in
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import TableTimes
from shopbound.errors import located, unknown
from shopbound.values.fields import from_mapping
from shopbound.values.limits import whole

_DAYS_OF_THE_WEEK = re.compile(r"(?i)(mon(?!th)|tue|wed|thu|fri|sat|sun|weekday|weekend|workday)")
_MIDNIGHT = re.compile(r" 00:00(:00)?$")


def read_breaks(table: InputTable, times: TableTimes, known: Collection[str]) -> Iterator[tuple[Break, int]]:
    """Each break, with the capacity that it leaves. Its ``machines`` are any of the ``known`` machines or resources."""
    are_holidays = "every" not in table.synonyms
    if not (are_holidays or table.has("duration")):
        table.require("end")
    for row in table.rows:
        names = machines_in(table.text(row, "machine"), known)
        strangers = [name for name in names or () if name not in known]
        if are_holidays and strangers:
            raise table.fault(row, "machine", unknown("work centre or resource", strangers[0], known))
        with located(line=row.line):
            span = _span_in(table, row, times, is_holiday=are_holidays)
            for fields in breaks_in(span, times):
                capacity = whole(table.number(row, "capacity"), "the capacity") if table.text(row, "capacity") else 0
                yield from_mapping(Break, fields | {"machines": names}), capacity


def _span_in(table: InputTable, row: Cells, times: TableTimes, *, is_holiday: bool) -> StatedSpan:
    def cell(column: str) -> str:
        text = table.text(row, column)
        return "" if text == "-" else text

    start = cell("start")
    end = cell("end")
    every = cell("every")
    days = cell("days")
    if not days and _DAYS_OF_THE_WEEK.match(every):
        days = every
        every = ""
    if is_holiday:  # they are whole days, whatever the cells' format shows
        start = _MIDNIGHT.sub("", start)
        end = _MIDNIGHT.sub("", end)
    duration: Any = None
    if cell("duration") or (table.has("duration") and not end):
        duration = times.length(table.text(row, "duration"), "the duration", None, table.unit("duration"))
    return StatedSpan(
        start,
        end,
        every,
        days,
        duration,
        start_unit=table.unit("start"),
        end_unit=table.unit("end"),
        every_unit=table.unit("every"),
        place=table.place(row, "end"),
    )
