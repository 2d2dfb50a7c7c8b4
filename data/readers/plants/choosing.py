"""An instance from sheets: one table, a plant's workbook or folder, or the times and the machines side by side."""

from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.orders import orders_and_routings
from shopbound.data.readers.plants.plant import Plant, decoded
from shopbound.data.readers.plants.sheets import kind_of
from shopbound.data.readers.tables.columns import COLUMNS, is_job_table
from shopbound.data.readers.tables.headers import find_table, require_stated_titles
from shopbound.data.readers.tables.one_machine import read_machine_table
from shopbound.data.readers.tables.reshaping import with_a_row_per_step
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.two_sheets import read_two_sheets
from shopbound.errors import InputError
from shopbound.instance import Instance

NO_HEADER = (
    "no header row was found: it needs a job column, and columns for the machines and times. "
    '--columns "TITLE=job" names one'
)


def read_sheets(grids: list[Grid], setups: Grid | None, options: ReadOptions) -> Instance:
    if options.index is None and (shop := read_two_sheets(grids, options)):
        return shop
    shown = [grid for grid in grids if not grid.marks.is_hidden]
    if options.index is None and (found := _orders_and_routings(grids, shown, options)):
        orders, routings = found
        sheets = [(kind_of(grid), grid) for grid in grids if grid is not orders.grid and grid is not routings.grid]
        sheets += [("setups", setups)] if setups else []
        return Plant(routings, [(kind, grid) for kind, grid in sheets if kind], options, orders).read()
    unnamed = [grid for grid in shown if kind_of(grid) is None]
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


def _orders_and_routings(grids: list[Grid], shown: list[Grid], options: ReadOptions) -> tuple[Table, Table] | None:
    """One of the two may be on a hidden sheet, if no visible one will do."""
    found = orders_and_routings(shown, options)
    if found or len(shown) == len(grids):
        return found
    found = orders_and_routings(grids, options)
    return found if found and any(table.grid in shown for table in found) else None


def read_table(table: Table, others: list[Grid], setups: Grid | None, options: ReadOptions) -> Instance:
    with table.grid.reading():
        table = with_a_row_per_step(table)
    if is_job_table(table) and {"due", "latest", "deadline"} & set(table.columns) and _has_a_row_per_job(table):
        require_stated_titles(options.columns, [table], COLUMNS)
        shown = [grid for grid in others if not grid.marks.is_hidden]
        setups = setups or next((grid for grid in others if kind_of(grid) == "setups"), next(iter(shown), None))
        with table.grid.reading():
            return decoded(read_machine_table(table, setups, options), table)
    sheets = [(kind_of(grid), grid) for grid in others] + [("setups", setups)] * (setups is not None)
    return Plant(table, [(kind, grid) for kind, grid in sheets if kind and grid], options).read()


def _has_a_row_per_job(table: Table) -> bool:
    """Otherwise it is a shop whose machine column has a title that we do not know."""
    return not table.others or len(set(table.values(table.columns["job"]))) == len(table.rows)
