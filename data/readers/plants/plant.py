"""A shop from a table of operations, or from orders and routings, and the sheets beside them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.names import ENCODED, decoded_names
from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.kinds import split_list
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants import constraint_sheets, pairs
from shopbound.data.readers.plants.centres import Centres, find_machine_count
from shopbound.data.readers.plants.families import find_families, machines_for
from shopbound.data.readers.plants.orders import (
    match_columns,
    quantities_in,
    require_quantities,
    rows_of_orders,
    weigh_priorities,
)
from shopbound.data.readers.plants.people import People
from shopbound.data.readers.plants.sheets import table_on
from shopbound.data.readers.plants.shifts import ALWAYS, Hours, Shifts, head_counts, united, weekly_breaks
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.headers import require_stated_titles
from shopbound.data.readers.tables.labels import label_steps
from shopbound.data.readers.tables.machine_cells import machine_unit
from shopbound.data.readers.tables.matrices import matrix_units
from shopbound.data.readers.tables.needs import settle_need_columns
from shopbound.data.readers.tables.operations import OperationRows, settle_columns
from shopbound.data.readers.tables.quantities import Quantities, units_in_rows
from shopbound.data.readers.tables.step_constraints import job_fields, setups_of_steps
from shopbound.data.readers.tables.steps import StatedJob
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import TableTimes, first_release, make_weights_whole
from shopbound.errors import InputError, located
from shopbound.instance import Instance
from shopbound.shop import Shop
from shopbound.values.dates import unit_named
from shopbound.values.limits import whole

_MATRICES = ("setups", "transport")


class Plant:
    """With ``orders``, the table holds routings."""

    def __init__(
        self, table: Table, sheets: list[tuple[str, Grid]], options: ReadOptions, orders: Table | None = None
    ) -> None:
        self.table, self.orders = table, orders
        self.fields: dict[str, Any] = {}
        self.centres, self.shifts, self.people = Centres(), Shifts(), People()
        for kind, grid in sheets:
            if kind == "settings":
                with grid.reading():
                    self.fields |= constraint_sheets.read_settings(grid)
        self.unit = self.fields.get("unit") and unit_named(self.fields["unit"])
        if options.unit and self.unit not in (None, options.unit):
            raise InputError(f"the settings give the unit {self.unit}, and --unit another; leave out one of them")
        self.sheets = [("jobs", orders.grid, orders)] if orders else []
        self.sheets += [(kind, grid, table_on(grid, kind, options)) for kind, grid in sheets if kind != "settings"]  # type: ignore[misc]
        self.tables = [table, *(found for _, _, found in self.sheets if found)]
        require_stated_titles(options.columns, self.tables, COLUMNS)
        has_due = any("due" in found.columns for found in self.tables)
        with table.grid.reading():
            settle_columns(table, any(kind in ("setups", "settings") for kind, _ in sheets), has_due)
        find_families([*self._tables("jobs"), table], [grid for kind, grid in sheets if kind == "setups"])
        if not (start := options.start or self.fields.get("start")) and (start := first_release(self.tables, options)):
            note(f"the plan starts at the earliest release, {start[:16]}; a setting or --start gives another start")
        self.options = replace(options, start=start)

    def _tables(self, kind: str) -> Iterator[Table]:
        return (table for own, _, table in self.sheets if own == kind and table)

    def read(self) -> Instance:
        table, fields = self.table, self.fields
        matrices = [grid for kind, grid, found in self.sheets if found is None and kind in _MATRICES]
        units = [*matrix_units(matrices, self.tables, self.options), *units_in_rows(table)]
        if "machine" not in table.columns:
            units += filter(None, (machine_unit(table, title) for title in table.others))
        with TableTimes(self.tables, self.options, self.unit, units) as times:
            times.due_time = constraint_sheets.due_time_in(fields.pop("due_time")) if "due_time" in fields else None
            self._read_who_works()
            rows, jobs = self._read_operations(times)
            self._read_rules(jobs, times)
        has_unit = self.options.start or self.options.unit or self.options.finer or self.unit or self.orders
        fields |= {"start": self.options.start, "unit": times.unit if has_unit else None}
        make_weights_whole([job.fields for job in jobs.values()], ["weight"], table.place(None, "weight"))
        self._settle_defaults(jobs)
        with table.grid.reading(), located(job_lines=[job.line for job in jobs.values()]):
            stated: list[Any] = job_fields(table, jobs, fields["resources"], self.people.skills)
            objective = _shared(table, "objective")
            if fields.setdefault("objective", objective or "makespan") != (objective or fields["objective"]):
                raise InputError("the settings give another objective than this table", line=table.header_line)
            label_steps(table, jobs, self.orders is not None)
            shop = Shop(stated, **fields, labels={name: job.labels for name, job in jobs.items() if job.labels})
        rows.check(shop.jobs)
        count = sum(len(job.steps) for job in jobs.values())
        table.summary = f"{len(jobs)} jobs, {len(shop.machines)} machines, {count} operations"
        for found in self.tables[1:]:
            if not found.rows:
                found.grid.claim([Cells(found.header_line, found.titles)])
        with table.grid.reading():
            return decoded(self._with_height(shop), table)

    def _read_who_works(self) -> None:
        table, centres, people = self.table, self.centres, self.people
        for found in self._tables("centres"):
            with found.grid.reading():
                if "machine" in table.columns:
                    match_columns(found, "centre", table, "machine")
                centres.read_sheet(found)
        for found in self._tables("resources"):
            with found.grid.reading():
                people.read_sheet(found)
        cells = set(table.values(table.columns["machine"])) if "machine" in table.columns else table.titles
        machines = [name for cell in cells for name in (cell, *split_list(cell))]
        known = dict.fromkeys(
            [*centres.machines, *centres.spread(centres.machines), *machines, *people.names, *people.skills]
        )
        for found in self._tables("shifts"):
            with found.grid.reading():
                self.shifts.read_sheet(found, known)
        people.settle(self.shifts)

    def _read_operations(self, times: TableTimes) -> tuple[OperationRows, dict[str, StatedJob]]:
        table, centres, people, of_jobs = self.table, self.centres, self.people, next(self._tables("jobs"), None)
        amounts = quantities_in(of_jobs) if of_jobs else None
        with table.grid.reading():
            find_machine_count(table)
            needs = settle_need_columns(table, people.names, people.skills)
            quantities = Quantities(table, times, amounts, self.orders is not None)
            rows = OperationRows(table, times, needs, quantities)
        if of_jobs and amounts is not None and quantities.are_used and "quantity" not in table.columns:
            require_quantities(of_jobs)
        elif of_jobs:
            of_jobs.disown(["quantity"])
        stated = list(rows_of_orders(self.orders, table)) if self.orders else table.rows
        with table.grid.reading():
            jobs = rows.read(stated)
            centres.read_column(table, rows.lists)
            steps = [step for job in jobs.values() for step in job.steps] if people.names else []
            wanted = " ".join({*needs, *(step.details.get("needs", "") for step in steps)})
            for name in {name for step in steps for name in step.times}.intersection(people.names):
                if name not in wanted and not re.search(r"(^| )\d+( |$)", wanted):
                    note(f"the resource {name} is a machine, so its capacity is the number of such machines")
                    centres.add(name, people.drop(name))
            centres.expand(table, jobs, self.orders is not None)
        self.fields["resources"] = people.capacities
        return rows, jobs

    def _with_height(self, shop: Shop) -> Instance:
        if (height := _shared(self.table, "height")) is None:
            return shop
        if not shop.is_plain:
            raise InputError(f"a cyclic shop cannot have these rules: {', '.join(shop.extensions)}")
        number = self.table.grid.number(height, "the height", self.table.header_line)
        return CyclicShop(shop.jobs, whole(number, "the height"))

    def _read_rules(self, jobs: dict[str, StatedJob], times: TableTimes) -> None:
        fields, centres = self.fields, self.centres
        used = {name for job in jobs.values() for step in job.steps for name in step.times} if self.sheets else set()
        machines = {*used, *centres.machines, *centres.spread(centres.machines)}
        fields |= {key: [] for key in ("breaks", "resource_breaks", "setups")} | {"transport": {}}
        unnamed = []
        for kind, grid, table in self.sheets:
            with grid.reading():
                if kind == "jobs" and table:
                    constraint_sheets.read_jobs(table, jobs, times)
                elif kind in ("breaks", "resource breaks", "holidays") and table:
                    self._read_breaks(table, times, machines, kind == "resource breaks")
                elif kind == "transport":
                    for origin, row in pairs.read_transport(grid, table, times).items():
                        spread = {machine: time for name, time in row.items() for machine in centres.spread([name])}
                        fields["transport"] |= dict.fromkeys(centres.spread([origin]), spread)
                elif kind == "setups":
                    for one in pairs.read_setups(grid, table, times, machines):
                        unnamed += [(one, grid)] * ("machines" not in one and self.orders is not None)
                        one["machines"] = one.get("machines") and centres.spread(one["machines"])
                        fields["setups"].append(one)
                if table is None and len(grid.rows) > 1 and kind in _MATRICES and not fields[kind]:
                    raise InputError("neither a matrix nor the columns from, to and time were found", line=1)
        for one, grid in unnamed:
            taken = {machine for other in fields["setups"] for machine in other["machines"] or ()}
            one["machines"] = machines_for(one, jobs, taken, grid)
        if self.shifts.rows or centres.patterns:
            fields["breaks"] += self._breaks_between_shifts(times, sorted(used))
            fields["resource_breaks"] += self.people.breaks(times)
        if self.orders:
            weigh_priorities(self.orders, jobs)

    def _read_breaks(self, table: Table, times: TableTimes, machines: set[str], are_resources: bool) -> None:
        resources, skills = self.fields["resources"], self.people.skills
        for one, left in constraint_sheets.read_breaks(table, times, {*machines, *resources, *skills}):
            names = one.machines or ()
            who = [name for name in names if are_resources or (name not in machines and name in (*resources, *skills))]
            if who or are_resources:
                people = list(dict.fromkeys(person for name in who for person in skills.get(name, [name])))
                span = {"start": one.start, "end": one.end, "every": one.every}
                self.fields["resource_breaks"].append(span | {"resources": people or None, "capacity": left})
            if not are_resources and (not names or len(who) < len(names)):
                where = self.centres.spread(name for name in names if name not in who)
                self.fields["breaks"].append(replace(one, machines=where or None))

    def _breaks_between_shifts(self, times: TableTimes, machines: list[str]) -> Iterator[dict[str, Any]]:
        centres, shifts = self.centres, self.shifts
        alike: dict[Hours, list[str]] = defaultdict(list)
        for machine in machines:
            own = shifts.of(machine) or shifts.of(
                *(name for name, there in centres.machines.items() if machine in there)
            )
            if machine in centres.patterns:
                with centres.patterns[machine][0].grid.reading():
                    alike[shifts.named(*centres.patterns[machine])].append(machine)
            elif hours := united(shift.hours for shift in own) or shifts.common:
                alike[hours].append(machine)
            else:
                report("a machine with no shift works round the clock; give it one, or the pattern 24/7", machine)
        for hours, names in alike.items():
            closed = [(start, end) for start, end, count in head_counts([(hours, 1)]) if not count]
            where = {"machines": names if names != machines else None}
            yield from (one | where for one in (weekly_breaks(closed, times) if hours != ALWAYS else ()))

    def _settle_defaults(self, jobs: dict[str, StatedJob]) -> None:
        table, fields = self.table, self.fields
        has_own = "setup" in table.columns and any(
            any(step.details["setup"].values()) for job in jobs.values() for step in job.steps
        )
        if self.shifts.rows and (fields["breaks"] or fields["resource_breaks"]):
            defaults = {
                "resumable": True,
                "setups_in_working_time": bool(fields["breaks"] and (has_own or fields["setups"])),
            }
            for key in (key for key, value in defaults.items() if value and key not in fields):
                note(f"as there are shifts, {key.replace('_', ' ')} is taken to be yes; the settings can say no")
                fields[key] = True
        if has_own and not (fields["setups"] or self.orders or "setups_in_working_time" in fields):
            fields["setups"] = setups_of_steps(jobs)
        is_weighed = (
            self.orders and "weight" in self.orders.columns and all("due" in job.fields for job in jobs.values())
        )
        if is_weighed and "objective" not in fields and "objective" not in table.columns:
            note("the orders have priorities, so the objective is weighted-tardiness; --objective gives another")
            fields["objective"] = "weighted-tardiness"


def _shared(table: Table, column: str) -> str | None:
    values = {table.text(row, column) for row in table.rows if column in table.columns} - {""}
    if len(values) > 1:
        raise InputError(f"the {column} must be the same in every row", line=table.header_line)
    return values.pop() if values else None


def decoded(instance: Instance, table: Table) -> Instance:
    if (encoding := _shared(table, "name encoding")) not in (None, ENCODED):
        raise InputError(f"the name encoding can only be {ENCODED!r}, not {encoding!r:.40}", line=table.header_line)
    return decoded_names(instance) if encoding else instance
