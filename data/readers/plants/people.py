"""Resources: a skill with a head count, or people with their skills and shifts."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.kinds import BLANK, split_list
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.plants.shifts import ALWAYS, Hours, Shifts, head_counts, united, weekly_breaks
from shopbound.data.readers.tables.columns import report_lookalikes
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError, located
from shopbound.values.limits import whole

_TICKS, _NO_TICKS = {"x", "1", "yes", "y", "true", "✓", "✔"}, {"", "-", "0", "no", "n", "false"}


class People:
    def __init__(self) -> None:
        self.skills: dict[str, list[str]] = defaultdict(list)
        self._rows: dict[str, list[tuple[Table, Cells]]] = defaultdict(list)
        self._crews: dict[str, list[tuple[Hours, int]]] = {}
        self._ticked: list[tuple[Table, str]] = []  # columns for a skill, or for a shift

    @property
    def names(self) -> list[str]:
        return list(self._rows)

    def read_sheet(self, table: Table) -> None:
        columns = table.columns
        is_doubtful = {"resource", "skill"} <= set(columns) and "capacity" not in columns
        if is_doubtful and table.is_numeric(columns["resource"]) and table.title("resource").lower().endswith("s"):
            columns["capacity"] = columns.pop("resource")  # "Operators" counts them
        if "resource" not in columns:
            columns["resource"] = columns.pop("skill")
        is_a_matrix = not {"skill", "capacity"} & set(columns)
        ticked = {
            title: index
            for title, index in table.others.items()
            if is_a_matrix and {cell.lower() for cell in table.values(index)} <= _TICKS | _NO_TICKS
        }
        for row in table.rows:
            name = table.text(row, "resource")
            if not name or (name in self._rows and not {"skill", "shift"} & set(columns)):
                raise InputError(
                    f"the resource {name} has a row above" if name else "the resource's name is missing", line=row.line
                )
            self._rows[name].append((table, row))
            skills = [
                *split_list(table.text(row, "skill")),
                *(title for title, k in ticked.items() if row.cells[k].lower() in _TICKS),
            ]
            for skill in skills:
                self.skills[skill] += [name] * (name not in self.skills[skill])
        self._ticked += [(table, title) for title in ticked]

    def settle(self, shifts: Shifts) -> None:
        """Work out who is there when."""
        spelled = {name.casefold(): name for name in shifts.names}
        for table, title in self._ticked:
            if title.casefold() in spelled:
                self.skills.pop(title, None)
            else:
                table.take(table.others.pop(title), "a skill")
        for name, rows in self._rows.items():
            crews: list[tuple[Hours, int]] = []
            for table, row in rows:
                with table.grid.reading(), located(line=row.line):
                    crews += self._crews_in(table, row, name, shifts, spelled)
            is_one_person = all("capacity" not in table.columns and "skill" in table.columns for table, _ in rows)
            self._crews[name] = [(united(hours for hours, _ in crews), 1)] if is_one_person else crews
        report_lookalikes("skills or resources", {*self.skills, *self._rows})
        self.skills = {skill: people for skill, people in self.skills.items() if people and skill not in self._rows}

    def _crews_in(
        self, table: Table, row: Cells, name: str, shifts: Shifts, spelled: dict[str, str]
    ) -> Iterator[tuple[Hours, int]]:
        by_shift = {
            spelled[title.casefold()]: index for title, index in table.others.items() if title.casefold() in spelled
        }
        for shift, index in by_shift.items():
            text = row.cells[table.take(index, f"the people on {shift}")]
            count = (
                1
                if text.lower() in _TICKS
                else 0
                if text.lower() in _NO_TICKS
                else table.grid.number(text, "a head count", row.line)
            )
            yield united(one.hours for one in shifts.rows if shift in one.names), whole(count, "a head count")
        if by_shift:
            return
        own = shifts.of(name) or shifts.of(*(skill for skill, people in self.skills.items() if name in people))
        if "capacity" not in table.columns and not (self.skills or "shift" in table.columns or own):
            table.require("capacity")
        count = whole(table.number(row, "capacity"), "the capacity") if "capacity" in table.columns else 1
        if table.text(row, "shift").lower() not in BLANK:
            yield shifts.named(table, row), count
        elif any(shift.people is not None for shift in own):
            yield from ((shift.hours, count if shift.people is None else shift.people) for shift in own)
        else:
            yield united(shift.hours for shift in own) or ALWAYS, count

    def drop(self, name: str) -> int:
        """For what has turned out to be a work centre. Returns its capacity."""
        capacity = self.capacities[name]
        del self._crews[name], self._rows[name]
        return capacity

    @property
    def capacities(self) -> dict[str, int]:
        return {name: max(count for *_, count in head_counts(crews)) for name, crews in self._crews.items()}

    def breaks(self, times: TimeReader) -> Iterator[dict[str, Any]]:
        alike: dict[Any, list[str]] = defaultdict(list)
        for name, crews in self._crews.items():
            alike[tuple(head_counts(crews))].append(name)
        for week, names in alike.items():
            for left in sorted({count for *_, count in week})[:-1]:
                spans = [(start, end) for start, end, count in week if count == left]
                yield from (one | {"resources": names, "capacity": left} for one in weekly_breaks(spans, times))
