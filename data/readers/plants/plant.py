"""A shop from a table of operations, or from orders and routings, and the sheets beside them.

``PlantReader.read`` has the steps. The sheets that name machines and people come first, since the operations refer to
them. Then come the operations, and last the sheets of side constraints, which refer to the operations.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from shopbound.cyclic import CyclicShop
from shopbound.data.names import ENCODED, decoded_names
from shopbound.data.readers.cells.account import note, report
from shopbound.data.readers.cells.contents import split_list
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.breaks import read_breaks
from shopbound.data.readers.plants.centres import Centres, find_machine_count
from shopbound.data.readers.plants.families import find_family_column, machines_for_setups
from shopbound.data.readers.plants.jobs import read_jobs
from shopbound.data.readers.plants.orders import (
    match_columns,
    quantities_in,
    require_quantities,
    rows_of_orders,
    weigh_priorities,
)
from shopbound.data.readers.plants.people import People
from shopbound.data.readers.plants.settings import due_time_in, read_settings
from shopbound.data.readers.plants.setups import read_setups
from shopbound.data.readers.plants.sheets import MATRIX_KINDS, table_on
from shopbound.data.readers.plants.shifts import Shifts
from shopbound.data.readers.plants.transport import read_transport
from shopbound.data.readers.plants.weeks import ALWAYS, Hours, ShiftCrew, head_counts, united, weekly_breaks
from shopbound.data.readers.tables.columns import COLUMNS
from shopbound.data.readers.tables.headers import require_stated_titles
from shopbound.data.readers.tables.labels import label_steps
from shopbound.data.readers.tables.machine_cells import machine_unit
from shopbound.data.readers.tables.matrices import matrix_units
from shopbound.data.readers.tables.needs import settle_need_columns
from shopbound.data.readers.tables.operation_columns import settle_operation_columns
from shopbound.data.readers.tables.operations import OperationReader
from shopbound.data.readers.tables.quantities import Durations, units_in_rows
from shopbound.data.readers.tables.step_constraints import job_fields, setups_as_tables
from shopbound.data.readers.tables.steps import StatedJobs, steps_of
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import TableTimes, first_release, make_weights_whole
from shopbound.errors import InputError, located
from shopbound.instance import Instance
from shopbound.shop import Shop
from shopbound.values.dates import unit_named
from shopbound.values.limits import whole


class _PlantSheet(NamedTuple):
    kind: str
    grid: Grid
    table: InputTable | None  # None if it holds matrices, or nothing that we know


class PlantReader:
    """Reads one plant. Making it finds the tables and settles their columns, and ``read`` reads their rows."""

    def __init__(
        self, table: InputTable, sheets: list[tuple[str, Grid]], options: ReadOptions, orders: InputTable | None = None
    ) -> None:
        """``table`` holds the operations, or with ``orders`` the routings. ``sheets`` are the others, by kind."""
        self._table = table
        self._orders = orders
        self._has_orders = orders is not None
        self._centres = Centres()
        self._shifts = Shifts()
        self._people = People()
        self._fields = _settings_in(sheets)  # of the ``Shop``, as far as they are known
        self._file_unit = _unit_of_settings(self._fields, options)
        self._sheets = [_PlantSheet("jobs", orders.grid, orders)] if orders else []
        for kind, grid in sheets:
            if kind != "settings":
                self._sheets.append(_PlantSheet(kind, grid, table_on(grid, kind, options)))
        self._all_tables = [table, *(sheet.table for sheet in self._sheets if sheet.table)]
        require_stated_titles(options.columns, self._all_tables, COLUMNS)
        self._settle_columns(sheets)
        self._options = replace(options, start=self._start(options))

    def read(self) -> Instance:
        """The shop, or a cyclic shop if the table has a height."""
        with self._time_reader() as times:
            self._read_centres_people_and_shifts()
            operations, jobs = self._read_operations(times)
            self._read_constraints(jobs, times)
        options = self._options
        has_unit = options.start or options.unit or options.finer or self._file_unit or self._has_orders
        self._fields["start"] = options.start
        self._fields["unit"] = times.unit if has_unit else None
        make_weights_whole([job.fields for job in jobs.values()], ["weight"], self._table.place(None, "weight"))
        self._choose_defaults(jobs)
        shop = self._build_shop(jobs)
        operations.report_implausible(shop.jobs)
        self._complete_account(jobs, shop)
        with self._table.grid.reading():
            return with_decoded_names(self._with_height(shop), self._table)

    # Before any row is read

    def _tables(self, kind: str) -> list[InputTable]:
        return [sheet.table for sheet in self._sheets if sheet.kind == kind and sheet.table]

    def _settle_columns(self, sheets: list[tuple[str, Grid]]) -> None:
        may_have_families = any(kind in ("setups", "settings") for kind, _ in sheets)
        file_has_due = any(table.has("due") for table in self._all_tables)
        with self._table.grid.reading():
            settle_operation_columns(self._table, may_have_families=may_have_families, file_has_due=file_has_due)
        setup_sheets = [grid for kind, grid in sheets if kind == "setups"]
        find_family_column([*self._tables("jobs"), self._table], setup_sheets)

    def _start(self, options: ReadOptions) -> str | None:
        """The date of time 0: from ``--start``, from the settings, or else the earliest release."""
        start = options.start or self._fields.get("start")
        if start:
            return start
        start = first_release(self._all_tables, options)
        if start:
            note(f"the plan starts at the earliest release, {start[:16]}; a setting or --start gives another start")
        return start

    def _time_reader(self) -> TableTimes:
        table = self._table
        matrices = [sheet.grid for sheet in self._sheets if sheet.table is None and sheet.kind in MATRIX_KINDS]
        units = [*matrix_units(matrices, self._all_tables, self._options), *units_in_rows(table)]
        if not table.has("machine"):
            units += filter(None, (machine_unit(table, title) for title in table.others))
        times = TableTimes(self._all_tables, self._options, self._file_unit, units)
        if "due_time" in self._fields:
            times.due_time = due_time_in(self._fields.pop("due_time"))
        return times

    # Machines and people

    def _read_centres_people_and_shifts(self) -> None:
        for table in self._tables("centres"):
            with table.grid.reading():
                if self._table.has("machine"):
                    match_columns(table, "centre", self._table, "machine")
                self._centres.read_sheet(table)
        for table in self._tables("resources"):
            with table.grid.reading():
                self._people.read_sheet(table)
        for table in self._tables("shifts"):
            with table.grid.reading():
                self._shifts.read_sheet(table, self._names_for_shifts())
        self._people.assign_shifts(self._shifts)

    def _names_for_shifts(self) -> dict[str, None]:
        """All that a shift could be for, as an ordered set. Which cells are lists of machines is not yet known."""
        cells = self._table.distinct("machine") if self._table.has("machine") else self._table.titles
        machines = [name for cell in cells for name in (cell, *split_list(cell))]
        return dict.fromkeys([*self._centres.names(), *machines, *self._people.names, *self._people.skills])

    # Operations

    def _read_operations(self, times: TableTimes) -> tuple[OperationReader, StatedJobs]:
        table = self._table
        jobs_table = next(iter(self._tables("jobs")), None)
        job_quantities = quantities_in(jobs_table) if jobs_table else None
        with table.grid.reading():
            find_machine_count(table)
            need_columns = settle_need_columns(table, self._people.names, self._people.skills)
            durations = Durations(table, times, job_quantities, is_routing=self._has_orders)
            operations = OperationReader(table, times, need_columns, durations)
        if jobs_table:
            if job_quantities is not None and durations.uses_quantities and not table.has("quantity"):
                require_quantities(jobs_table)
            else:
                jobs_table.unrecognise(["quantity"])
        rows = rows_of_orders(self._orders, table) if self._orders else table.rows
        with table.grid.reading():
            jobs = operations.read(rows)
            self._centres.read_count_column(table, operations.machines_in_cell)
            self._turn_resources_into_centres(jobs, need_columns)
            self._centres.expand(table, jobs, has_orders=self._has_orders)
        self._fields["resources"] = self._people.capacities
        return operations, jobs

    def _turn_resources_into_centres(self, jobs: StatedJobs, needed_by_title: Collection[str]) -> None:
        """A "resource" on which operations run, and that none needs, is a work centre."""
        if not self._people.names:
            return
        steps = steps_of(jobs)
        all_needs = " ".join({*needed_by_title, *(step.details.get("needs", "") for step in steps)})
        has_bare_amounts = re.search(r"(^| )\d+( |$)", all_needs)  # which may be of any resource
        machines = {machine for step in steps for machine in step.times}
        for name in self._people.names:
            if name in machines and name not in all_needs and not has_bare_amounts:
                note(f"the resource {name} is a machine, so its capacity is the number of such machines")
                self._centres.add(name, self._people.remove(name))

    # Side constraints

    def _read_constraints(self, jobs: StatedJobs, times: TableTimes) -> None:
        self._fields |= {"breaks": [], "resource_breaks": [], "setups": [], "transport": {}}
        if not self._sheets:
            return
        used_machines = {machine for step in steps_of(jobs) for machine in step.times}
        machines = used_machines.union(self._centres.names())
        setups_to_place: list[tuple[dict[str, Any], Grid]] = []
        for kind, grid, table in self._sheets:
            with grid.reading():
                if kind == "jobs" and table:
                    read_jobs(table, jobs, times)
                elif kind in ("breaks", "resource breaks", "holidays") and table:
                    self._add_breaks(table, times, machines, only_resources=kind == "resource breaks")
                elif kind == "transport":
                    self._add_transport(grid, table, times)
                elif kind == "setups":
                    setups_to_place += [(setups, grid) for setups in self._add_setups(grid, table, times, machines)]
                if kind in MATRIX_KINDS and table is None and len(grid.rows) > 1 and not self._fields[kind]:
                    raise InputError("neither a matrix nor the columns from, to and time were found", line=1)
        if self._has_orders:  # in any other plant, they hold on all machines
            for setups, grid in setups_to_place:
                placed = {machine for other in self._fields["setups"] for machine in other["machines"] or ()}
                setups["machines"] = machines_for_setups(setups["families"], jobs, placed, grid)
        if self._shifts.rows or self._centres.shift_rows:
            self._fields["breaks"] += self._breaks_between_shifts(times, sorted(used_machines))
            self._fields["resource_breaks"] += self._people.breaks(times)
        if self._orders:
            weigh_priorities(self._orders, jobs)

    def _add_transport(self, grid: Grid, table: InputTable | None, times: TableTimes) -> None:
        machines_of = self._centres.machines_of
        for origin, row in read_transport(grid, table, times).items():
            by_machine = {machine: time for target, time in row.items() for machine in machines_of([target])}
            self._fields["transport"] |= dict.fromkeys(machines_of([origin]), by_machine)

    def _add_setups(
        self, grid: Grid, table: InputTable | None, times: TableTimes, machines: set[str]
    ) -> list[dict[str, Any]]:
        """Add a sheet's tables of setups, and return those that do not say which machines they are for."""
        without_machines = []
        for setups in read_setups(grid, table, times, machines):
            if "machines" not in setups:
                setups["machines"] = None
                without_machines.append(setups)
            elif setups["machines"]:
                setups["machines"] = self._centres.machines_of(setups["machines"])
            self._fields["setups"].append(setups)
        return without_machines

    def _add_breaks(self, table: InputTable, times: TableTimes, machines: set[str], *, only_resources: bool) -> None:
        """A row may name machines, resources or both. With no name, it is for all machines, or all resources."""
        skills = self._people.skills
        resources = {*self._fields["resources"], *skills}
        for pause, capacity in read_breaks(table, times, machines | resources):
            names = pause.machines or ()
            resource_names = [name for name in names if only_resources or (name in resources and name not in machines)]
            machine_names = [name for name in names if name not in resource_names]
            if resource_names or only_resources:
                people = list(dict.fromkeys(person for name in resource_names for person in skills.get(name, [name])))
                span = {"start": pause.start, "end": pause.end, "every": pause.every}
                self._fields["resource_breaks"].append(span | {"resources": people or None, "capacity": capacity})
            if machine_names or not (names or only_resources):
                self._fields["breaks"].append(replace(pause, machines=self._centres.machines_of(machine_names) or None))

    def _breaks_between_shifts(self, times: TableTimes, machines: list[str]) -> Iterator[dict[str, Any]]:
        machines_with: dict[Hours, list[str]] = defaultdict(list)
        for machine in machines:
            machines_with[self._working_hours(machine)].append(machine)
        for hours, names in machines_with.items():
            if hours == ALWAYS:
                continue
            closed = [stretch for stretch in head_counts([ShiftCrew(hours, 1)]) if stretch.people == 0]
            for fields in weekly_breaks(closed, times):
                yield fields | {"machines": None if names == machines else names}

    def _working_hours(self, machine: str) -> Hours:
        """Those that its work centre's row names, or else of the shifts for it, for its work centre, or for all."""
        shifts = self._shifts
        if machine in self._centres.shift_rows:
            table, row = self._centres.shift_rows[machine]
            with table.grid.reading():
                return shifts.hours_named_in(table, row)
        centres = [centre for centre, members in self._centres.machines.items() if machine in members]
        its_shifts = shifts.for_any_of([machine]) or shifts.for_any_of(centres)
        hours = united(shift.hours for shift in its_shifts) or shifts.common_hours()
        if not hours:
            report("a machine with no shift works round the clock; give it one, or the pattern 24/7", machine)
            return ALWAYS
        return hours

    # The shop

    def _choose_defaults(self, jobs: StatedJobs) -> None:
        """Decide what the settings leave open, as a planner would expect it."""
        fields = self._fields
        has_operation_setups = self._table.has("setup") and any(
            any(step.details["setup"].values()) for step in steps_of(jobs)
        )
        if self._shifts.rows and (fields["breaks"] or fields["resource_breaks"]):
            self._assume_because_of_shifts("resumable")
        if self._shifts.rows and fields["breaks"] and (has_operation_setups or fields["setups"]):
            self._assume_because_of_shifts("setups_in_working_time")
        if has_operation_setups and not (fields["setups"] or self._has_orders or "setups_in_working_time" in fields):
            fields["setups"] = setups_as_tables(jobs)
        has_priorities = self._orders is not None and self._orders.has("weight")
        has_objective = "objective" in fields or self._table.has("objective")
        if has_priorities and not has_objective and all("due" in job.fields for job in jobs.values()):
            note("the orders have priorities, so the objective is weighted-tardiness; --objective gives another")
            fields["objective"] = "weighted-tardiness"

    def _assume_because_of_shifts(self, flag: str) -> None:
        if flag not in self._fields:
            note(f"as there are shifts, {flag.replace('_', ' ')} is taken to be yes; the settings can say no")
            self._fields[flag] = True

    def _build_shop(self, jobs: StatedJobs) -> Shop:
        table = self._table
        fields = self._fields
        with table.grid.reading(), located(job_lines=[job.line for job in jobs.values()]):
            stated_jobs: list[Any] = job_fields(table, jobs, fields["resources"], self._people.skills)
            objective = _value_of_all_rows(table, "objective")
            fields.setdefault("objective", objective or "makespan")
            if objective not in (None, fields["objective"]):
                raise InputError("the settings give another objective than this table", line=table.header_line)
            label_steps(table, jobs, has_orders=self._has_orders)
            labels = {name: job.labels for name, job in jobs.items() if job.labels}
            return Shop(stated_jobs, **fields, labels=labels)

    def _complete_account(self, jobs: StatedJobs, shop: Shop) -> None:
        operation_count = sum(len(job.steps) for job in jobs.values())
        self._table.summary = f"{len(jobs)} jobs, {len(shop.machines)} machines, {operation_count} operations"
        for table in self._all_tables[1:]:
            if not table.rows:  # a sheet that has only its header counts as used
                table.grid.claim([Cells(table.header_line, table.titles)])

    def _with_height(self, shop: Shop) -> Instance:
        text = _value_of_all_rows(self._table, "height")
        if text is None:
            return shop
        if not shop.is_plain:
            raise InputError(f"a cyclic shop cannot have these constraints: {', '.join(shop.extensions)}")
        height = self._table.grid.number(text, "the height", self._table.header_line)
        return CyclicShop(shop.jobs, whole(height, "the height"))


def _settings_in(sheets: list[tuple[str, Grid]]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for kind, grid in sheets:
        if kind == "settings":
            with grid.reading():
                settings |= read_settings(grid)
    return settings


def _unit_of_settings(settings: dict[str, Any], options: ReadOptions) -> str | None:
    if "unit" not in settings:
        return None
    unit = unit_named(settings["unit"])
    if options.unit and options.unit != unit:
        raise InputError(f"the settings give the unit {unit}, and --unit another; leave out one of them")
    return unit


def _value_of_all_rows(table: InputTable, column: str) -> str | None:
    """The one value in a column that is about the whole instance, if it has any."""
    if not table.has(column):
        return None
    values = {table.text(row, column) for row in table.rows} - {""}
    if len(values) > 1:
        raise InputError(f"the {column} must be the same in every row", line=table.header_line)
    return values.pop() if values else None


def with_decoded_names(instance: Instance, table: InputTable) -> Instance:
    """The instance with its names as they were before writing, if the table has a column "name encoding"."""
    encoding = _value_of_all_rows(table, "name encoding")
    if encoding is None:
        return instance
    if encoding != ENCODED:
        raise InputError(f"the name encoding can only be {ENCODED!r}, not {encoding!r:.40}", line=table.header_line)
    return decoded_names(instance)
