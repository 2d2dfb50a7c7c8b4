"""What the titles alone leave open about the columns of a table of operations, decided by their cells."""

from shopbound.data.readers.cells.contents import BLANK
from shopbound.data.readers.cells.numbers import number_or_none
from shopbound.data.readers.cells.titles import words_of
from shopbound.data.readers.tables.columns import drop_totals, settle_due_and_weight
from shopbound.data.readers.tables.headers import AS_MACHINE
from shopbound.data.readers.tables.quantities import settle_time_columns
from shopbound.data.readers.tables.table import InputTable

_SINGLE_MACHINE_COLUMNS = ("earliest", "latest", "earliness cost", "tardiness cost", "initial setup")
_NEVER_MACHINES = ("job", "operation", "release", "due", "weight", "objective", "height")
_NEITHER_MACHINE_NOR_TIME = {"quantity", "qty", "notes", "description", "cost"}


def settle_operation_columns(table: InputTable, *, may_have_families: bool, file_has_due: bool) -> None:
    """Correct the meanings of the table's columns. It then has both a machine and a duration column, or neither."""
    drop_totals(table)
    if table.has("one machine"):
        index = table.columns.pop("one machine")
        table.columns["machine"] = index
        table.stated[index] = "one machine"
    table.unrecognise(_SINGLE_MACHINE_COLUMNS)
    if not may_have_families:
        table.unrecognise(["family"])
    if not table.has("machine"):
        _find_machines_named_by_letters(table)
    _settle_order_column(table)
    settle_time_columns(table)
    if not table.has_any("machine", "duration"):
        _find_machines_named_like_constraints(table)
    if table.has("machine") != table.has("duration"):
        _find_missing_column(table)
    settle_due_and_weight(table, file_has_due=file_has_due)


def _find_machines_named_by_letters(table: InputTable) -> None:
    """Among machines A, B and C, the column D is a machine too, and not the due date."""
    if any(len(title) == 1 for title in table.others):
        table.unrecognise(
            column for column in table.columns if len(table.title(column)) == 1 and table.is_guess(column)
        )


def _settle_order_column(table: InputTable) -> None:
    """Beside a job column, "order" may say whether a job is a chain, or give the positions of its operations."""
    for index, column in list(table.runners_up.items()):
        if column != "job" or table.titles[index].lower() != "order":
            continue
        if {cell.lower() for cell in table.values(index)} <= {"", "chain", "open"}:
            table.use(index, "order")
        elif not table.has("operation") and table.is_numeric(index) and _varies_within_jobs(table, index):
            table.use(index, "operation")
            table.report_guess("operation", "was read as the operations' order within their job")


def _varies_within_jobs(table: InputTable, index: int) -> bool:
    jobs = table.values(table.columns["job"])
    return len(set(zip(jobs, table.values(index), strict=True))) > len(set(jobs))


def _find_machines_named_like_constraints(table: InputTable) -> None:
    """In the wide form, a column such as "pin" is a machine if it alone has a time for some operation."""
    machines = [*table.others.values(), *table.stated_as(AS_MACHINE)]
    rows_without_time = [row for row in table.rows if all(row.cells[index].lower() in BLANK for index in machines)]
    for column, index in list(table.columns.items()):
        may_be_a_machine = column not in _NEVER_MACHINES and table.is_guess(column)
        if may_be_a_machine and any(number_or_none(row.cells[index]) for row in rows_without_time):
            table.unrecognise([column])


def _find_missing_column(table: InputTable) -> None:
    """The machine is the only other column of words, or the duration the only other column of numbers."""
    missing = "duration" if table.has("machine") else "machine"
    wants_numbers = missing == "duration"
    fitting = [title for title, index in table.others.items() if table.is_numeric(index) == wants_numbers]
    if len(fitting) == 1 and _NEITHER_MACHINE_NOR_TIME.isdisjoint(words_of(fitting[0])):
        table.adopt(fitting[0], missing)
    table.require("machine", "duration")
