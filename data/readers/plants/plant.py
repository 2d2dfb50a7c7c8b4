"""An instance from sheets: one table, a plant's workbook or folder, or the times and the machines side by side."""

import re
from dataclasses import replace
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.names import ENCODED, decoded_names
from shopbound.data.readers.cells.grids import Cells, Grid
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants import pairs, rule_sheets
from shopbound.data.readers.tables.columns import COLUMNS, is_job_table
from shopbound.data.readers.tables.headers import find_table, require_stated_titles
from shopbound.data.readers.tables.machine_cells import machine_unit
from shopbound.data.readers.tables.matrices import matrix_units
from shopbound.data.readers.tables.one_machine import read_machine_table
from shopbound.data.readers.tables.operations import OperationRows, settle_columns
from shopbound.data.readers.tables.reshaping import with_a_row_per_step
from shopbound.data.readers.tables.step_rules import job_fields, setups_of_steps
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.two_sheets import read_two_sheets
from shopbound.data.readers.tables.values import TableTimes, make_weights_whole
from shopbound.errors import InputError, located
from shopbound.instance import Instance
from shopbound.shop import Shop
from shopbound.values.dates import unit_named
from shopbound.values.limits import whole

NO_HEADER = (
    "no header row was found: it needs a job column, and columns for the machines and times. "
    '--columns "TITLE=job" names one'
)
_SHEETS = {
    "jobs": "job order",
    "setups": "setup changeover setupmatrix",
    "breaks": "break downtime",
    "transport": "travel transfer",
    "resources": "resource operator",
    "settings": "setting option",
}


def _kind(grid: Grid) -> str | None:
    meaning = meaning_of(grid.name, _SHEETS)
    return meaning.name if meaning else "setups" if re.match(r"(?i)\s*(set-?up|changeover)", grid.name) else None


def read_sheets(grids: list[Grid], setups: Grid | None, options: ReadOptions) -> Instance:
    if options.index is None and (shop := read_two_sheets(grids, options)):
        return shop
    shown = [grid for grid in grids if not grid.marks.is_hidden]
    unnamed = [grid for grid in shown if _kind(grid) is None]
    for some in (unnamed, shown, grids):
        if tables := [table for grid in some if (table := find_table(grid, COLUMNS, options.columns))]:
            break
    else:
        raise InputError(NO_HEADER, line=1)
    named = [table for table in tables if meaning_of(table.grid.name, {"operations": "operation routing route"})]
    tables = (
        tables[:1]
        if is_job_table(tables[0]) or some is not unnamed
        else named
        if named and not options.index
        else tables
    )
    table = tables[options.choose(len(tables))]
    others = [grid for grid in grids if not any(grid is rival.grid for rival in tables)]
    for rival in tables:
        if rival is not table:  # it is another instance, which --index has passed over
            rival.grid.marks.claimed.update(row.line for row in rival.grid.rows)
    if len(grids) == 1:
        table.grid.name = ""
    return read_table(table, others, setups, options)


def read_table(table: Table, others: list[Grid], setups: Grid | None, options: ReadOptions) -> Instance:
    with table.grid.reading():
        table = with_a_row_per_step(table)
    if is_job_table(table) and {"due", "latest", "deadline"} & set(table.columns) and _has_a_row_per_job(table):
        require_stated_titles(options.columns, [table], COLUMNS)
        shown = [grid for grid in others if not grid.marks.is_hidden]
        setups = setups or next((grid for grid in others if _kind(grid) == "setups"), next(iter(shown), None))
        with table.grid.reading():
            return _decoded(read_machine_table(table, setups, options), table)
    sheets = [(_kind(grid), grid) for grid in others] + [("setups", setups)] * (setups is not None)
    return _Plant(table, [(kind, grid) for kind, grid in sheets if kind and grid], options).read()


def _has_a_row_per_job(table: Table) -> bool:
    """Otherwise it is a shop whose machine column has a title that we do not know."""
    return not table.others or len(set(table.values(table.columns["job"]))) == len(table.rows)


class _Plant:
    def __init__(self, table: Table, sheets: list[tuple[str, Grid]], options: ReadOptions) -> None:
        self.table = table
        self.fields: dict[str, Any] = {}
        for kind, grid in sheets:
            if kind == "settings":
                with grid.reading():
                    self.fields |= rule_sheets.read_settings(grid)
        self.options = replace(options, start=options.start or self.fields.get("start"))
        self.unit = self.fields.get("unit") and unit_named(self.fields["unit"])
        if options.unit and self.unit not in (None, options.unit):
            raise InputError(f"the settings give the unit {self.unit}, and --unit another; leave out one of them")
        self.sheets = [
            (kind, grid, rule_sheets.table_on(grid, kind, options)) for kind, grid in sheets if kind != "settings"
        ]
        self.tables = [table, *(found for _, _, found in self.sheets if found)]
        require_stated_titles(options.columns, self.tables, COLUMNS)
        has_due = any("due" in found.columns for found in self.tables)
        with table.grid.reading():
            settle_columns(table, any(kind in ("setups", "settings") for kind, _ in sheets), has_due)

    def read(self) -> Instance:
        table, fields = self.table, self.fields
        for kind, grid, found in self.sheets:
            if kind == "resources" and found:
                with grid.reading():
                    fields["resources"] = fields.get("resources", {}) | rule_sheets.read_resources(found)
        matrices = [grid for _, grid, found in self.sheets if found is None]
        units = matrix_units(matrices, self.tables, self.options)
        if "machine" not in table.columns:
            units += filter(None, (machine_unit(table, title) for title in table.others))
        with TableTimes(self.tables, self.options, self.unit, units) as times:
            with table.grid.reading():
                rows = OperationRows(table, times, fields.get("resources", ()))
                jobs = rows.read()
            self._read_rules(jobs, times)
        has_unit = self.options.start or self.options.unit or self.options.finer or self.unit
        fields |= {"start": self.options.start, "unit": times.unit if has_unit else None}
        make_weights_whole([job.fields for job in jobs.values()], ["weight"], table.place(None, "weight"))
        if "setup" in table.columns and (own := setups_of_steps(jobs)):
            if fields.get("setups"):
                raise InputError("setups are given both with the operations and between families; keep one")
            fields["setups"] = own
        with table.grid.reading(), located(job_lines=[job.line for job in jobs.values()]):
            stated: list[Any] = job_fields(jobs, fields.get("resources", ()))
            objective = _shared(table, "objective")
            if fields.setdefault("objective", objective or "makespan") != (objective or fields["objective"]):
                raise InputError("the settings give another objective than this table", line=table.header_line)
            shop = Shop(stated, **fields)
        rows.check(shop.jobs)
        count = sum(len(job.steps) for job in jobs.values())
        table.summary = f"{len(jobs)} jobs, {len(shop.machines)} machines, {count} operations"
        for found in self.tables[1:]:
            if not found.rows:
                found.grid.claim([Cells(found.header_line, found.titles)])
        with table.grid.reading():
            return _decoded(self._with_height(shop), table)

    def _with_height(self, shop: Shop) -> Instance:
        if (height := _shared(self.table, "height")) is None:
            return shop
        if shop.rules:
            raise InputError(f"a cyclic shop cannot have these rules: {', '.join(shop.rules)}")
        number = self.table.grid.number(height, "the height", self.table.header_line)
        return CyclicShop(shop.jobs, whole(number, "the height"))

    def _read_rules(self, jobs: dict[str, Any], times: TableTimes) -> None:
        fields = self.fields
        machines = (
            {machine for job in jobs.values() for step in job.steps for machine in step.times} if self.sheets else set()
        )
        for kind, grid, table in self.sheets:
            with grid.reading():
                if kind == "jobs" and table:
                    rule_sheets.read_jobs(table, jobs, times)
                elif kind == "breaks" and table:
                    fields["breaks"] = [*fields.get("breaks", ()), *rule_sheets.read_breaks(table, times, machines)]
                elif kind == "transport":
                    fields["transport"] = fields.get("transport", {}) | pairs.read_transport(grid, table, times)
                elif kind == "setups":
                    fields["setups"] = [
                        *fields.get("setups", ()),
                        *pairs.read_setups(grid, table, times, machines),
                    ]
                if table is None and len(grid.rows) > 1 and not fields.get(kind):
                    raise InputError("neither a matrix nor the columns from, to and time were found", line=1)


def _shared(table: Table, column: str) -> str | None:
    values = {table.text(row, column) for row in table.rows if column in table.columns} - {""}
    if len(values) > 1:
        raise InputError(f"the {column} must be the same in every row", line=table.header_line)
    return values.pop() if values else None


def _decoded(instance: Instance, table: Table) -> Instance:
    if (encoding := _shared(table, "name encoding")) not in (None, ENCODED):
        raise InputError(f"the name encoding can only be {ENCODED!r}, not {encoding!r:.40}", line=table.header_line)
    return decoded_names(instance) if encoding else instance
