"""A plant's sheets of resources: skills with a head count, or people with their skills and shifts.

What comes out is the capacity of each resource, and the weekly breaks in which less of it is there.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from shopbound.data.readers.cells.contents import TICKS, split_list
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.plants.shifts import Shifts
from shopbound.data.readers.plants.weeks import ALWAYS, ShiftCrew, Stretch, head_counts, united, weekly_breaks
from shopbound.data.readers.tables.columns import report_lookalikes
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError, located
from shopbound.values.limits import whole

_NO_TICKS = {"", "-", "0", "no", "n", "false"}


class People:
    """The resources of a plant. Read each of their sheets first, and then assign their shifts."""

    def __init__(self) -> None:
        self.skills: dict[str, list[str]] = {}  # the people who have each
        self._rows: dict[str, list[tuple[InputTable, Cells]]] = defaultdict(list)  # by resource
        self._crews: dict[str, list[ShiftCrew]] = {}  # by resource
        self._tick_columns: list[tuple[InputTable, str]] = []  # each is titled with a skill or with a shift

    @property
    def names(self) -> list[str]:
        """The names of the resources."""
        return list(self._rows)

    @property
    def capacities(self) -> dict[str, int]:
        """For each resource, the most that are there at any time of the week."""
        return {name: max(stretch.people for stretch in head_counts(crews)) for name, crews in self._crews.items()}

    def read_sheet(self, table: InputTable) -> None:
        """Read the names and the skills on one sheet."""
        _settle_columns(table)
        tick_columns = {} if table.has_any("skill", "capacity") else _tick_columns(table)
        for row in table.rows:
            name = table.text(row, "resource")
            if not name:
                raise InputError("the resource's name is missing", line=row.line)
            if name in self._rows and not table.has_any("skill", "shift"):
                raise InputError(f"the resource {name} has a row above", line=row.line)
            self._rows[name].append((table, row))
            ticked = [title for title, index in tick_columns.items() if row.cells[index].lower() in TICKS]
            for skill in split_list(table.text(row, "skill")) + ticked:
                people = self.skills.setdefault(skill, [])
                if name not in people:
                    people.append(name)
        self._tick_columns += [(table, title) for title in tick_columns]

    def assign_shifts(self, shifts: Shifts) -> None:
        """Work out who is there when. Only now does it show which columns of ticks are shifts, and not skills."""
        for table, title in self._tick_columns:
            if shifts.spelling_of(title):
                self.skills.pop(title, None)
            else:
                table.take(table.others.pop(title), "a skill")
        for name, rows in self._rows.items():
            crews = []
            for table, row in rows:
                with table.grid.reading(), located(line=row.line):
                    crews += _crews_in_shift_columns(table, row, shifts) or self._crews_in(table, row, name, shifts)
            is_one_person = all(table.has("skill") and not table.has("capacity") for table, _ in rows)
            if is_one_person:
                crews = [ShiftCrew(united(crew.hours for crew in crews), 1)]
            self._crews[name] = crews
        report_lookalikes("skills or resources", {*self.skills, *self._rows})
        self.skills = {skill: people for skill, people in self.skills.items() if skill not in self._rows}

    def _crews_in(self, table: InputTable, row: Cells, name: str, shifts: Shifts) -> list[ShiftCrew]:
        """The hours are those that the row names, or else those of the shifts for this resource or for its skills."""
        skills = [skill for skill, people in self.skills.items() if name in people]
        its_shifts = shifts.for_any_of([name]) or shifts.for_any_of(skills)
        if not (self.skills or table.has("shift") or its_shifts):
            table.require("capacity")
        count = whole(table.number(row, "capacity"), "the capacity") if table.has("capacity") else 1
        if table.has_value(row, "shift"):
            return [ShiftCrew(shifts.hours_named_in(table, row), count)]
        if any(shift.people is not None for shift in its_shifts):
            return [ShiftCrew(shift.hours, count if shift.people is None else shift.people) for shift in its_shifts]
        hours = united(shift.hours for shift in its_shifts)
        return [ShiftCrew(hours or ALWAYS, count)]

    def remove(self, name: str) -> int:
        """Forget a resource that has turned out to be a work centre, and return its capacity."""
        capacity = self.capacities[name]
        del self._crews[name]
        del self._rows[name]
        return capacity

    def breaks(self, times: TimeReader) -> Iterator[dict[str, Any]]:
        """The fields of the resource breaks, for every stretch of the week in which fewer than the most are there."""
        resources_with: dict[tuple[Stretch, ...], list[str]] = defaultdict(list)
        for name, crews in self._crews.items():
            resources_with[tuple(head_counts(crews))].append(name)
        for week, names in resources_with.items():
            *reduced_capacities, _ = sorted({stretch.people for stretch in week})
            for capacity in reduced_capacities:
                stretches = [stretch for stretch in week if stretch.people == capacity]
                for fields in weekly_breaks(stretches, times):
                    yield fields | {"resources": names, "capacity": capacity}


def _settle_columns(table: InputTable) -> None:
    """Beside a column of skills, numbers under "Operators" count them. A skill with no names is itself the resource."""
    columns = table.columns
    may_count = table.has("resource", "skill") and not table.has("capacity")
    if may_count and table.is_numeric(columns["resource"]) and table.title("resource").lower().endswith("s"):
        columns["capacity"] = columns.pop("resource")
    if not table.has("resource"):
        columns["resource"] = columns.pop("skill")


def _tick_columns(table: InputTable) -> dict[str, int]:
    return {
        title: index
        for title, index in table.others.items()
        if {cell.lower() for cell in table.values(index)} <= TICKS | _NO_TICKS
    }


def _crews_in_shift_columns(table: InputTable, row: Cells, shifts: Shifts) -> list[ShiftCrew]:
    """From the columns that are titled with a shift, and hold a tick or a head count."""
    columns = {shift: index for title, index in table.others.items() if (shift := shifts.spelling_of(title))}
    crews = []
    for shift, index in columns.items():
        text = row.cells[table.take(index, f"the people on {shift}")]
        if text.lower() in TICKS:
            count = 1
        elif text.lower() in _NO_TICKS:
            count = 0
        else:
            count = whole(table.grid.number(text, "a head count", row.line), "a head count")
        crews.append(ShiftCrew(shifts.hours_of(shift), count))
    return crews
