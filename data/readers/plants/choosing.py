"""Which instance a set of sheets holds: one table, a plant's workbook or folder, or times and machines side by side."""

from shopbound.data.readers.cells.grids import Grid
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.orders import orders_and_routings
from shopbound.data.readers.plants.plant import PlantReader, with_decoded_names
from shopbound.data.readers.plants.sheets import kind_of
from shopbound.data.readers.schedules.own_plans import refuse_plans
from shopbound.data.readers.tables.columns import COLUMNS, is_job_table
from shopbound.data.readers.tables.headers import find_table, require_stated_titles
from shopbound.data.readers.tables.one_machine import read_machine_table
from shopbound.data.readers.tables.reshaping import with_a_row_per_step
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.two_sheets import read_two_sheets
from shopbound.errors import InputError
from shopbound.instance import Instance

NO_HEADER = (
    "no header row was found: it needs a job column, and columns for the machines and times. "
    '--columns "TITLE=job" names one'
)
_OPERATIONS_SHEET = {"operations": "operation routing route"}


def read_sheets(grids: list[Grid], setups: Grid | None, options: ReadOptions) -> Instance:
    """The instance on these sheets. ``setups`` is the sheet that ``--setups`` names."""
    if options.index is None:
        shop = read_two_sheets(grids, options)
        if shop:
            return shop
        found = _orders_and_routings(grids, options)
        if found:
            orders, routings = found
            others = [grid for grid in grids if grid not in (orders.grid, routings.grid)]
            return PlantReader(routings, _with_kinds(others, setups), options, orders).read()
    candidates = _candidate_tables(grids, options)
    refuse_plans(candidates)
    table = candidates[options.choose(len(candidates))]
    for rival in candidates:
        if rival is not table:  # it is another instance, which --index has passed over
            rival.grid.marks.claimed.update(row.line for row in rival.grid.rows)
    if len(grids) == 1:
        table.grid.name = ""
    candidate_grids = [candidate.grid for candidate in candidates]
    others = [grid for grid in grids if grid not in candidate_grids]
    return read_table(table, others, setups, options)


def read_table(table: InputTable, others: list[Grid], setups: Grid | None, options: ReadOptions) -> Instance:
    """The instance whose main table this is, with the ``others`` sheets: a single machine, or else a shop."""
    with table.grid.reading():
        table = with_a_row_per_step(table)
    if not _is_single_machine(table):
        return PlantReader(table, _with_kinds(others, setups), options).read()
    require_stated_titles(options.columns, [table], COLUMNS)
    if setups is None:
        named_setups = [grid for grid in others if kind_of(grid) == "setups"]
        setups = next(iter(named_setups + _visible(others)), None)
    with table.grid.reading():
        return with_decoded_names(read_machine_table(table, setups, options), table)


def _visible(grids: list[Grid]) -> list[Grid]:
    return [grid for grid in grids if not grid.marks.is_hidden]


def _with_kinds(grids: list[Grid], setups: Grid | None) -> list[tuple[str, Grid]]:
    """The sheets whose names say what they are."""
    sheets = [(kind, grid) for grid in grids if (kind := kind_of(grid))]
    if setups is not None:
        sheets.append(("setups", setups))
    return sheets


def _orders_and_routings(grids: list[Grid], options: ReadOptions) -> tuple[InputTable, InputTable] | None:
    """One of the two may be on a hidden sheet, if no visible one will do."""
    visible = _visible(grids)
    found = orders_and_routings(visible, options)
    if found or len(visible) == len(grids):
        return found
    found = orders_and_routings(grids, options)
    if found and any(table.grid in visible for table in found):
        return found
    return None


def _candidate_tables(grids: list[Grid], options: ReadOptions) -> list[InputTable]:
    """The tables that could each be an instance. Sheets that are hidden, or named as another kind, come last."""

    def tables_on(sheets: list[Grid]) -> list[InputTable]:
        return [table for grid in sheets if (table := find_table(grid, COLUMNS, options.columns))]

    visible = _visible(grids)
    tables = tables_on([grid for grid in visible if kind_of(grid) is None])
    if not tables:
        tables = tables_on(visible) or tables_on(grids)
        if not tables:
            raise InputError(NO_HEADER, line=1)
        return tables[:1]
    if is_job_table(tables[0]):
        return tables[:1]  # the next sheet holds its setups
    named = [table for table in tables if meaning_of(table.grid.name, _OPERATIONS_SHEET)]
    return named if named and not options.index else tables


def _is_single_machine(table: InputTable) -> bool:
    """If its jobs recur beside an unknown column, it is a shop whose machine column has a title that we do not know."""
    if not (is_job_table(table) and table.has_any("due", "latest", "deadline")):
        return False
    return not table.others or len(table.distinct("job")) == len(table.rows)
