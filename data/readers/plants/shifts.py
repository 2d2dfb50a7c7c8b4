"""A plant's sheets of shifts: the hours of the week in which each shift works, and whom it is for."""

import re
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import split_list
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.numbers import number_or_none
from shopbound.data.readers.cells.spans import weekdays_in, within_a_day
from shopbound.data.readers.cells.times import DAY
from shopbound.data.readers.plants.pairs import machines_in
from shopbound.data.readers.plants.shift_layouts import NO_WORK
from shopbound.data.readers.plants.weeks import ALWAYS, Hours, united, within_the_week
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError, unknown
from shopbound.values.dates import CLOCK_TIME, SECONDS_IN, seconds_of_day
from shopbound.values.limits import whole

_ROUND_THE_CLOCK = {"24/7", "24x7", "always", "continuous"}
_WITHOUT_COLON = re.compile(r"(\d\d?)(?:h|\.(?=[0-5]\d$)|(?=\d\d$))(\d\d)?")  # 6h, 6h30, 6.30 or 0630
_WITHOUT_MINUTES = re.compile(r"(\d\d?)\s*([ap]m)")  # 6 am


class StatedShift(NamedTuple):
    """One row of a sheet of shifts."""

    names: tuple[str, ...]  # its own, and that of its pattern
    targets: list[str]  # the work centres, machines or resources that it is for. With none, it is for all
    hours: Hours
    people: int | None


class Shifts:
    """The shifts of a plant, from all its sheets of them."""

    def __init__(self) -> None:
        self.rows: list[StatedShift] = []
        self._names: dict[str, None] = {}  # of shifts and patterns, as an ordered set
        self._spellings: dict[str, str] = {}  # the same, by their folded case

    def read_sheet(self, table: InputTable, known: Collection[str]) -> None:
        """Add the shifts of one sheet. ``known`` are the names that a shift can be for."""
        table.require("end")
        for index in table.spare().values():
            if any(cell in known for cell in table.values(index)):
                table.use(index, "resource" if table.has("machine") else "machine")
        for row in table.rows:
            hours = {table.text(row, "start").lower(), table.text(row, "end").lower()}
            is_day_off = hours <= NO_WORK and "0" not in hours
            if not is_day_off:
                self.rows.append(_shift_in(table, row, known))
        self._names = dict.fromkeys(name for shift in self.rows for name in shift.names)
        self._spellings = {name.casefold(): name for name in self._names}

    def spelling_of(self, name: str) -> str | None:
        """The shift or pattern that has this name in any case, as its own sheet spells it."""
        return self._spellings.get(name.casefold())

    def hours_of(self, name: str) -> Hours:
        """The hours of the shift or pattern with exactly this name."""
        return united(shift.hours for shift in self.rows if name in shift.names)

    def for_any_of(self, targets: Collection[str]) -> list[StatedShift]:
        """The shifts whose rows say that they are for one of these."""
        return [shift for shift in self.rows if any(target in targets for target in shift.targets)]

    def common_hours(self) -> Hours:
        """The hours of the shifts that are for all."""
        return united(shift.hours for shift in self.rows if not shift.targets)

    def hours_named_in(self, table: InputTable, row: Cells) -> Hours:
        """The hours of the shifts or the pattern that a row of another sheet names in its shift column."""
        text = table.text(row, "shift")
        wanted = split_list(text.casefold(), self._spellings)
        if not self.spelling_of(text):
            if text.lower() in _ROUND_THE_CLOCK:
                return ALWAYS
            counted = self._counted_shifts(text)
            if counted is not None:
                wanted = [name.casefold() for name in counted]
                listed = ", ".join(self._spellings[name] for name in wanted)
                report(f"{text!r} was read as the shifts {listed}", table.place(row, "shift"))
        for name in wanted or [text]:
            if name not in self._spellings:
                raise table.fault(row, "shift", unknown("shift", name if len(wanted) > 1 else text, list(self._names)))
        return united(shift.hours for shift in self.rows if any(name.casefold() in wanted for name in shift.names))

    def _counted_shifts(self, text: str) -> list[str] | None:
        """The shifts that "all" or "2 shifts" stands for, among those that are for all. None for any other text."""
        common = list(dict.fromkeys(shift.names[0] for shift in self.rows if shift.names and not shift.targets))
        if text.lower() in ("all", "both"):
            return common
        count = re.fullmatch(r"(?i)(\d)(?:[- ]?shifts?)?", text)
        if count and 0 < int(count[1]) <= len(common):
            return common[: int(count[1])]
        return None


def _shift_in(table: InputTable, row: Cells, known: Collection[str]) -> StatedShift:
    targets = []
    for column in ("machine", "resource"):
        targets += machines_in(table.text(row, column), known) or []
    for name in targets:
        if name not in known:
            raise table.fault(row, "machine", unknown("work centre or resource", name, known))
    people = None
    if table.text(row, "people"):
        people = whole(table.number(row, "people"), "the head count")
        if not targets:
            report("a head count for no skill is not used; name the skill in its row", table.place(row, "people"))
    names = (table.text(row, "shift"), table.text(row, "pattern"))
    periods = _periods_of_work(table, row)
    days = _weekdays(table, row)
    hours = within_the_week((day * DAY + start, day * DAY + end) for day in days for start, end in periods)
    return StatedShift(tuple(filter(None, names)), targets, hours, people)


def _periods_of_work(table: InputTable, row: Cells) -> list[tuple[Fraction, Fraction]]:
    """The shift, or its parts before and after its break, in seconds from the midnight before it starts."""
    start = _time_of_day(table, row, "start")

    def seconds_until(column: str) -> Fraction:
        return (_time_of_day(table, row, column) - start) % DAY

    def shift_end() -> Fraction:
        return start + (seconds_until("end") or DAY)

    if not (table.text(row, "break start") or table.text(row, "break end")):
        return [(start, shift_end())]
    break_start = start + seconds_until("break start")
    break_end = start + seconds_until("break end")
    end = shift_end()
    if not break_start <= break_end <= end:
        raise table.fault(row, "break start", "the break does not lie within its shift")
    return [(start, break_start), (break_end, end)]


def _weekdays(table: InputTable, row: Cells) -> list[int]:
    text = table.text(row, "days")
    if not text:
        report("a shift with no days is worked on every day; give them, such as Mon-Fri", table.place(row, "days"))
    try:
        return weekdays_in(text or "daily")
    except InputError as error:
        raise table.fault(row, "days", error.cause) from None


def _time_of_day(table: InputTable, row: Cells, column: str) -> Fraction:
    """The seconds since midnight in a cell such as 06:00, 6h, 0600, 6 am or 6."""
    text = _with_colon(within_a_day(table.text(row, column).strip().lower()))
    clock_time = re.fullmatch(CLOCK_TIME, text)
    if clock_time:
        return seconds_of_day(*clock_time.groups())
    hours = number_or_none(text)
    if isinstance(hours, int) and 0 <= hours <= 24:
        return Fraction(hours * SECONDS_IN["h"])
    raise table.fault(row, column, f"the {column} of a shift is a time of day, such as 06:00, not {text[:40]!r}")


def _with_colon(text: str) -> str:
    match = _WITHOUT_COLON.fullmatch(text)
    if match:
        return f"{match[1]}:{match[2] or '00'}"
    match = _WITHOUT_MINUTES.fullmatch(text)
    if match:
        return f"{match[1]}:00{match[2]}"
    return text
