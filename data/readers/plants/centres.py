"""Work centres: one name for several machines."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.kinds import BLANK, split_list
from shopbound.data.readers.cells.titles import is_a_count, unit_in
from shopbound.data.readers.tables.steps import StatedJob
from shopbound.data.readers.tables.table import Table
from shopbound.errors import InputError, located, unknown
from shopbound.values.labels import CENTRE
from shopbound.values.limits import at_most

_MOST_MACHINES = 1000  # in one work centre


def find_machine_count(table: Table) -> None:
    """In a table of operations, a column such as "No. of machines"."""
    for title, index in table.spare().items() if "machine" in table.columns else ():
        is_plural = (
            title.lower().endswith("s") and table.seconds.get(index) == "machine" and table.title("machine")[-1] != "s"
        )
        is_a_number = is_a_count(title) or is_plural or re.search(r"(?i)parallel|available|anzahl", title)
        if is_a_number and re.search(r"(?i)mach|maschin|station", title) and table.is_numeric(index):
            table.use(index, "machine count")
    table.recognise("machine count", "")


class Centres:
    def __init__(self) -> None:
        self.machines: dict[str, list[str]] = {}
        self.patterns: dict[str, tuple[Table, Cells]] = {}  # by machine: where its shifts are named
        self.is_complete = False  # whether a sheet lists them all

    def add(self, name: str, count: Any) -> list[str]:
        count = at_most(_MOST_MACHINES, count, f"the number of machines at {name}", 1)
        machines = [name] if count == 1 else [f"{name} {number}" for number in range(1, count + 1)]
        if self.machines.setdefault(name, machines) != machines:
            raise InputError(f"{name} has another number of machines here than elsewhere")
        return machines

    def read_sheet(self, table: Table) -> None:
        """A row per work centre, with a number of machines or their names; or a row per machine."""
        self.is_complete = True
        if "count" in table.columns and unit_in(table.title("count")):  # a capacity in hours
            table.disown(["count"])
        are_numbers = "members" in table.columns and table.is_numeric(table.columns["members"])
        if are_numbers and len(set(table.values(table.columns["centre"]))) == len(table.rows):
            table.disown(["count"])
            table.columns["count"] = table.columns.pop("members")
        name = ""
        for row in table.rows:
            if not (name := table.text(row, "centre") or name):
                raise table.fault(row, "centre", "the work centre's name is missing")
            named, count = split_list(table.text(row, "members")), table.text(row, "count")
            with located(line=row.line):
                if len(named) == 1 and named[0].isdigit() and not are_numbers:
                    named = self.add(name, int(named[0]))
                elif not named:
                    named = self.add(name, 1 if count.lower() in BLANK else table.number(row, "count"))
                else:
                    if count.lower() not in BLANK and table.number(row, "count") != len(named):
                        raise table.fault(row, "count", f"{name} has {count} machines, and {len(named)} are named")
                    self.machines[name] = list(dict.fromkeys([*self.machines.get(name, ()), *named]))
            if table.text(row, "shift").lower() not in BLANK:
                self.patterns |= dict.fromkeys(named, (table, row))

    def read_column(self, table: Table, lists: Mapping[str, list[str]]) -> None:
        """Of a table of operations that says how many machines each work centre has."""
        for row in table.rows if "machine count" in table.columns else ():
            if table.text(row, "machine count").lower() not in BLANK:
                with located(line=row.line):
                    for name in lists[table.text(row, "machine")]:
                        self.add(name, table.number(row, "machine count"))

    def spread(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(machine for name in names for machine in self.machines.get(name, [name])))

    def expand(self, table: Table, jobs: dict[str, StatedJob], is_strict: bool) -> None:
        """Let each step run on any machine of its work centres."""
        known = dict.fromkeys([*self.machines, *self.spread(self.machines)])
        for job in jobs.values() if self.machines else ():
            if any(self.machines.get(name, [name]) != [name] for step in job.steps for name in step.times) or is_strict:
                job.labels[CENTRE] = [", ".join(step.times) for step in job.steps]
            for step in job.steps:
                for name in step.times.keys() - known if self.is_complete else ():
                    if is_strict:
                        raise table.fault(step.row, "machine", unknown("work centre", name, known))
                    report(
                        "a machine that is not among the work centres counts as one", table.place(step.row, "machine")
                    )
                for times in (step.times, step.details.get("setup"), step.details.get("earliest setup")):
                    if times:
                        stated = dict(times)
                        times.clear()
                        times.update({one: time for name, time in stated.items() for one in self.spread([name])})
