"""An instance from sheets: one table, a plant's workbook or folder, or the times and the machines side by side."""

import re
from dataclasses import replace
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.readers import rule_sheets
from shopbound.data.readers.grids import Grid
from shopbound.data.readers.headers import Table, find_table, require_stated_titles
from shopbound.data.readers.machine_table import read_machine_table
from shopbound.data.readers.numbers import ReadOptions
from shopbound.data.readers.reshaping import with_a_row_per_step
from shopbound.data.readers.shop_table import OperationRows, settle_columns
from shopbound.data.readers.step_rules import job_fields, setups_of_steps
from shopbound.data.readers.tables import COLUMNS, is_job_table
from shopbound.data.readers.times import TimeReader
from shopbound.data.readers.titles import meaning_of
from shopbound.data.readers.two_sheets import read_two_sheets
from shopbound.errors import InputError, located, warn
from shopbound.instance import Instance
from shopbound.shop import Shop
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
    unnamed = [grid for grid in grids if _kind(grid) is None]
    for some in (unnamed, [grid for grid in grids if grid not in unnamed]):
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
    if len(grids) == 1:
        table.grid.name = ""
    return read_table(table, others, setups, options)


def read_table(table: Table, others: list[Grid], setups: Grid | None, options: ReadOptions) -> Instance:
    with table.grid.reading():
        table = with_a_row_per_step(table)
    if is_job_table(table) and {"due", "latest", "deadline"} & set(table.columns) and _has_a_row_per_job(table):
        require_stated_titles(options.columns, [table], COLUMNS)
        setups = setups or next((grid for grid in others if _kind(grid) == "setups"), next(iter(others), None))
        _warn_of_unused([grid for grid in others if grid is not setups])
        with table.grid.reading():
            return read_machine_table(table, setups, options)
    sheets = [(_kind(grid), grid) for grid in others] + [("setups", setups)] * (setups is not None)
    _warn_of_unused([grid for kind, grid in sheets if kind is None and grid])
    return _Plant(table, [(kind, grid) for kind, grid in sheets if kind and grid], options).read()


def _has_a_row_per_job(table: Table) -> bool:
    """Otherwise it is a shop whose machine column has a title that we do not know."""
    return not table.others or len(set(table.values(table.columns["job"]))) == len(table.rows)


def _warn_of_unused(grids: list[Grid]) -> None:
    if grids:
        names = ", ".join(grid.name for grid in grids)
        warn(f"these sheets are not used: {names}. A plant's are {', '.join(_SHEETS)}")


class _Plant:
    def __init__(self, table: Table, sheets: list[tuple[str, Grid]], options: ReadOptions) -> None:
        self.table = table
        self.fields: dict[str, Any] = {}
        for kind, grid in sheets:
            if kind == "settings":
                with grid.reading():
                    self.fields |= rule_sheets.read_settings(grid)
        self.options = replace(
            options, **{key: getattr(options, key) or self.fields.pop(key, None) for key in ("start", "unit")}
        )
        if options.unit and self.fields.get("unit") and replace(options, unit=self.fields["unit"]).unit != options.unit:
            raise InputError(f"the settings give the unit {self.fields['unit']}, and --unit another")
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
        units = [unit for found in self.tables for unit in rule_sheets.units_of(found)]
        texts = (cell for found in self.tables for row in found.rows for cell in row.cells)
        with TimeReader(self.options, units, texts) as times:
            with table.grid.reading():
                rows = OperationRows(table, times, fields.get("resources", ()))
                jobs = rows.read()
            self._read_rules(jobs, times)
        fields |= {"start": self.options.start, "unit": times.unit if self.options.start or self.options.unit else None}
        if "setup" in table.columns and (own := setups_of_steps(jobs)):
            if fields.get("setups"):
                raise InputError("setups are given both with the operations and between families; keep one")
            fields["setups"] = own
        with table.grid.reading(), located(job_lines=[job.line for job in jobs.values()]):
            stated: list[Any] = job_fields(jobs, fields.get("resources", ()))
            fields.setdefault("objective", self._shared("objective") or "makespan")
            shop = self._with_height(Shop(stated, **fields))
        machines = f"machine columns: {', '.join(rows.machines)}; " * bool(rows.machines)
        count = sum(len(job.steps) for job in jobs.values())
        table.report(f"{machines}{len(jobs)} jobs, {len(shop.machines)} machines, {count} operations")
        for found in self.tables[1:]:
            if found.rows:
                found.report()
        return shop

    def _with_height(self, shop: Shop) -> Instance:
        if (height := self._shared("height")) is None:
            return shop
        if shop.rules:
            raise InputError(f"a cyclic shop cannot have these rules: {', '.join(shop.rules)}")
        number = self.table.grid.number(height, "the height", self.table.header_line)
        return CyclicShop(shop.jobs, whole(number, "the height"))

    def _read_rules(self, jobs: dict[str, Any], times: TimeReader) -> None:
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
                    fields["transport"] = fields.get("transport", {}) | rule_sheets.read_transport(grid, table, times)
                elif kind == "setups":
                    fields["setups"] = [
                        *fields.get("setups", ()),
                        *rule_sheets.read_setups(grid, table, times, machines),
                    ]
                if table is None and len(grid.rows) > 1 and not fields.get(kind):
                    raise InputError("neither a matrix nor the columns from, to and time were found", line=1)

    def _shared(self, column: str) -> str | None:
        values = set(self.table.values(self.table.columns[column])) - {""} if column in self.table.columns else set()
        if len(values) > 1:
            raise InputError(f"the {column} must be the same in every row", line=self.table.header_line)
        return values.pop() if values else None
