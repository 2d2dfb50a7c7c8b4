"""Work centres: one name for several machines, any of which can run the centre's operations."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from shopbound.data.readers.cells.account import report
from shopbound.data.readers.cells.contents import split_list
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.titles import is_a_count, unit_in
from shopbound.data.readers.tables.steps import StatedJobs, StatedStep
from shopbound.data.readers.tables.table import InputTable
from shopbound.errors import InputError, located, unknown
from shopbound.values.labels import CENTRE
from shopbound.values.limits import at_most

_MOST_MACHINES = 1000  # in one work centre


def find_machine_count(table: InputTable) -> None:
    """In a table of operations, recognise a column such as "No. of machines"."""
    if table.has("machine"):
        for title, index in table.spare().items():
            if _counts_machines(table, title, index):
                table.use(index, "machine count")
    table.recognise("machine count", synonyms="")


def _counts_machines(table: InputTable, title: str, index: int) -> bool:
    if not re.search(r"(?i)mach|maschin|station", title):
        return False
    is_runner_up = table.runners_up.get(index) == "machine"
    is_plural_beside_singular = is_runner_up and title.lower().endswith("s") and table.title("machine")[-1] != "s"
    is_a_number = is_a_count(title) or is_plural_beside_singular or re.search(r"(?i)parallel|available|anzahl", title)
    return bool(is_a_number) and table.is_numeric(index)


class Centres:
    """The work centres of a plant, and the machines of each."""

    def __init__(self) -> None:
        self.machines: dict[str, list[str]] = {}  # by work centre
        self.shift_rows: dict[str, tuple[InputTable, Cells]] = {}  # by machine, the row that names its shifts
        self._has_sheet = False  # whether a sheet lists them all

    def names(self) -> list[str]:
        """The names of all work centres, and then of their machines."""
        return list(dict.fromkeys([*self.machines, *self.machines_of(self.machines)]))

    def machines_of(self, names: Iterable[str]) -> list[str]:
        """The machines of these work centres. A name that is no work centre stands for itself."""
        return list(dict.fromkeys(machine for name in names for machine in self.machines.get(name, [name])))

    def add(self, centre: str, count: Any) -> list[str]:
        """Give a work centre so many machines, which are numbered if there are several. Returns them."""
        count = at_most(_MOST_MACHINES, count, f"the number of machines at {centre}", 1)
        machines = [centre] if count == 1 else [f"{centre} {number}" for number in range(1, count + 1)]
        if self.machines.setdefault(centre, machines) != machines:
            raise InputError(f"{centre} has another number of machines here than elsewhere")
        return machines

    def read_sheet(self, table: InputTable) -> None:
        """Read a row for each work centre, with its number of machines or their names, or a row for each machine."""
        self._has_sheet = True
        if table.has("count") and unit_in(table.title("count")):  # a capacity in hours
            table.unrecognise(["count"])
        has_only_numbers = table.has("members") and table.is_numeric(table.columns["members"])
        if has_only_numbers and len(table.distinct("centre")) == len(table.rows):
            table.unrecognise(["count"])
            table.columns["count"] = table.columns.pop("members")
        centre = ""
        for row in table.rows:
            centre = table.text(row, "centre") or centre
            if not centre:
                raise table.fault(row, "centre", "the work centre's name is missing")
            with located(line=row.line):
                machines = self._read_row(table, row, centre, numbers_are_names=has_only_numbers)
            if table.has_value(row, "shift"):
                self.shift_rows |= dict.fromkeys(machines, (table, row))

    def _read_row(self, table: InputTable, row: Cells, centre: str, *, numbers_are_names: bool) -> list[str]:
        members = split_list(table.text(row, "members"))
        has_count = table.has_value(row, "count")
        if not members:
            return self.add(centre, table.number(row, "count") if has_count else 1)
        if len(members) == 1 and members[0].isdigit() and not numbers_are_names:
            return self.add(centre, int(members[0]))
        if has_count and table.number(row, "count") != len(members):
            cause = f"{centre} has {table.text(row, 'count')} machines, and {len(members)} are named"
            raise table.fault(row, "count", cause)
        self.machines[centre] = list(dict.fromkeys([*self.machines.get(centre, ()), *members]))
        return members

    def read_count_column(self, table: InputTable, centres_in_cell: Mapping[str, list[str]]) -> None:
        """Read how many machines each work centre has, where the table of operations says so."""
        if not table.has("machine count"):
            return
        for row in table.rows:
            if table.has_value(row, "machine count"):
                with located(line=row.line):
                    for centre in centres_in_cell[table.text(row, "machine")]:
                        self.add(centre, table.number(row, "machine count"))

    def expand(self, table: InputTable, jobs: StatedJobs, *, has_orders: bool) -> None:
        """Let each step run on any machine of its work centres, and keep those as a label.

        In a plant that ``has_orders``, a work centre that its sheet does not list is an error.
        """
        if not self.machines:
            return
        known = dict.fromkeys(self.names())
        for job in jobs.values():
            names = (name for step in job.steps for name in step.times)
            if has_orders or any(self.machines.get(name, [name]) != [name] for name in names):
                job.labels[CENTRE] = [", ".join(step.times) for step in job.steps]
            for step in job.steps:
                if self._has_sheet:
                    _check_centres(table, step, known, is_strict=has_orders)
                step.times = self._by_machine(step.times)
                for column in ("setup", "earliest setup"):
                    if column in step.details:
                        step.details[column] = self._by_machine(step.details[column])

    def _by_machine(self, by_centre: dict[str, Any]) -> dict[str, Any]:
        return {machine: time for centre, time in by_centre.items() for machine in self.machines.get(centre, [centre])}


def _check_centres(table: InputTable, step: StatedStep, known: Collection[str], *, is_strict: bool) -> None:
    for name in step.times:
        if name in known:
            continue
        if is_strict:
            raise table.fault(step.row, "machine", unknown("work centre", name, known))
        report("a machine that is not among the work centres counts as one", table.place(step.row, "machine"))
