"""A schedule from a table with a row for each operation, and the actual times that a planner has typed beside it."""

from shopbound.cyclic import CyclicShop
from shopbound.data.readers.cells.contents import split_list
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.numbers import is_number, number_or_none
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.schedules.actuals import NOT_STARTED, Actual
from shopbound.data.readers.schedules.names import StatedRow, matched_rows
from shopbound.data.readers.tables.columns import JOB, MACHINE, OPERATION
from shopbound.data.readers.tables.table import InputTable
from shopbound.data.readers.tables.values import TableTimes
from shopbound.errors import InputError, located
from shopbound.instance import Instance, clock_of, jobs_of, labels_of
from shopbound.schedule import Number, Schedule, exact
from shopbound.shop import Shop
from shopbound.values.arrays import without_noise
from shopbound.values.labels import STEP, label_of
from shopbound.values.limits import MAX_VALUE, whole

SCHEDULE_COLUMNS = {
    "job": JOB,
    "operation": OPERATION,
    "machine": MACHINE,
    "start": "begin from inicio",
    "end": "finish completion to stop until fim",
    "duration": "",
    "period": "",
    "actual start": "started realstart actualbegin iststart istbeginn",
    "actual end": "ended finished actualfinish realend actualcompletion istende",
}
_RESOURCES_COLUMN = {"resources": "who operator people person"}
_FINEST_PERIOD = 1000  # the largest denominator that a decimal in a cyclic schedule is taken to stand for

Actuals = dict[tuple[str, int], Actual]  # by job and operation


def exact_enough(time: Number, instance: Instance) -> Number:
    """The time without a solver's noise: a whole number, or in a cyclic schedule a simple fraction."""
    return without_noise(time, _FINEST_PERIOD if isinstance(instance, CyclicShop) else 1)


def read_schedule_table(table: InputTable, instance: Instance, *, is_old: bool = False) -> tuple[Schedule, Actuals]:
    """The schedule in a table, and if it ``is_old`` any actual times.

    The operation, the machine and the end may be left out where the instance settles them.
    """
    _settle_columns(table, instance, is_old=is_old)
    if not table.has("start"):
        raise InputError(f"the table has no start column, only {', '.join(table.titles)}", line=table.header_line)
    reader = _RowReader(table, instance)
    has_actuals = is_old and table.has_any("actual start", "actual end")
    stated: list[StatedRow] = []
    actuals = []
    period = None
    with table.grid.reading(), reader.times:
        for row in table.rows:
            with located(line=row.line):
                stated.append(reader.stated_row(row, job_above=stated[-1].job if stated else ""))
                actuals.append(reader.actual(row) if has_actuals else None)
                period = reader.period(row, period_above=period)
        rows = matched_rows(instance, _with_numbers_of_steps(table, instance, stated), is_old=is_old)
    by_operation = {(row.job, row.operation): actual for row, actual in zip(rows, actuals, strict=True) if actual}
    return Schedule(rows, period), by_operation


def _has_step_labels(instance: Instance) -> bool:
    return any(STEP in labels for labels in labels_of(instance).values())


def _settle_columns(table: InputTable, instance: Instance, *, is_old: bool) -> None:
    own_titles = ("job", "operation", "machine")
    if all(title in table.titles for title in own_titles):  # as we write it, whatever labels stand beside them
        for title in own_titles:
            table.use(table.titles.index(title), title)
    spare = {title.lower(): index for title, index in table.spare().items()}
    if isinstance(instance, Shop) and "choices" in instance.constraints:
        resource_columns = [index for title, index in spare.items() if meaning_of(title, _RESOURCES_COLUMN)]
        if resource_columns:
            table.use(resource_columns[0], "resources")
    if STEP in spare and table.has("operation") and _has_step_labels(instance):
        table.use(spare[STEP], STEP)
    if is_old and clock_of(instance):
        for column in ("start", "end"):
            if f"{column} date" in spare and table.has(column):  # the dates hold whatever time 0 was
                table.use(spare[f"{column} date"], column)


class _RowReader:
    """Reads the cells of a schedule's rows, with its times in the instance's unit and calendar."""

    def __init__(self, table: InputTable, instance: Instance) -> None:
        shop = instance if isinstance(instance, Shop) else None
        self._table = table
        self._instance = instance
        self._unit = shop.unit if shop else None
        self._resources = shop.resources if shop else ()
        self._is_resumable = shop is not None and shop.resumable  # then a duration does not give the end
        clock = clock_of(instance)
        options = ReadOptions(start=clock.start, unit=clock.unit, finer="") if clock else ReadOptions(finer="")
        self.times = TableTimes([table], options, self._unit)

    def stated_row(self, row: Cells, job_above: str) -> StatedRow:
        """The row's cells. A row with no job continues the one above."""
        table = self._table
        job = table.text(row, "job") or job_above
        if not job:
            raise InputError("the job's name is missing")
        operation = _without_decimals(table.text(row, "operation"))
        machine = table.text(row, "machine")
        start = self._time(row, "start")
        end = None
        if "end" in table.columns:
            end = self._time(row, "end")
        elif not self._is_resumable and is_number(table.text(row, "duration")):
            end = start + self._time(row, "duration")
        resources = tuple(split_list(table.text(row, "resources"), self._resources))
        return StatedRow(row.line, job, operation, machine, start, end, resources)

    def actual(self, row: Cells) -> Actual | None:
        """The actual times in the row, if it has any."""
        has_end = self._table.has_value(row, "actual end")
        if self._table.text(row, "actual start").lower() in (NOT_STARTED, "no"):
            return Actual(None, None, has_started=False)
        has_start = self._table.has_value(row, "actual start")
        if not (has_start or has_end):
            return None
        start = self._whole_time(row, "actual start") if has_start else None
        end = self._whole_time(row, "actual end") if has_end else None
        if start is not None and end is not None and end < start:
            raise self._table.fault(row, "actual end", "the actual end is before the actual start")
        return Actual(start, end)

    def period(self, row: Cells, period_above: Number | None) -> Number | None:
        """The period of a cyclic schedule, if this row or one above it gives one."""
        if not self._table.text(row, "period"):
            return period_above
        period = self._time(row, "period")
        if period_above not in (None, period):
            raise InputError("the period must be the same in every row")
        return period

    def _whole_time(self, row: Cells, column: str) -> int:
        return whole(self._time(row, column), f"the {column}", -MAX_VALUE)

    def _time(self, row: Cells, column: str) -> Number:
        """A plain number in the instance's unit may be a fraction. Any other time is converted, and must be whole."""
        table = self._table
        text = table.text(row, column)
        if ":" in text or self.times.date(text) or (self._unit and table.unit(column) not in (None, self._unit)):
            return self.times.value(table, row, column)
        self.times.record_plain_instant(text)
        time = exact(text, f"the {column}") if "/" in text else table.number(row, column)
        return exact_enough(time, self._instance)


def _without_decimals(operation: str) -> str:
    """An operation that is written 2.0 is operation 2."""
    if operation.isascii() and operation.isdigit():
        return operation
    number = number_or_none(operation)
    return str(number) if isinstance(number, int) else operation


def _with_numbers_of_steps(table: InputTable, instance: Instance, rows: list[StatedRow]) -> list[StatedRow]:
    """Give the rows their operations' positions, where they have the planner's own step numbers, such as 10 and 20."""
    if not _has_step_labels(instance):
        return rows
    labels = labels_of(instance)
    steps_of_job = {}
    for job in jobs_of(instance):
        numbers = range(1, len(job.operations) + 1)
        steps_of_job[job.name] = [label_of(labels, job.name, number, STEP) for number in numbers]
    has_step_column = table.has(STEP)
    texts = [table.text(row, STEP) for row in table.rows] if has_step_column else [row.operation for row in rows]
    are_positions = all(_is_a_position(row.operation, steps_of_job.get(row.job)) for row in rows)
    numbered = []
    for row, text in zip(rows, texts, strict=True):
        number = _number_of_step(row, text, steps_of_job.get(row.job, []), are_positions=are_positions)
        numbered.append(row._replace(number=number))
    if has_step_column:
        return numbered
    knows_all_steps = all(row.number for row in numbered if row.job in steps_of_job)
    is_titled_step = table.has("operation") and table.title("operation").lower() == STEP
    return numbered if knows_all_steps and (is_titled_step or not are_positions) else rows


def _is_a_position(operation: str, steps: list[str] | None) -> bool:
    """Whether the text could count a job's steps from 1. Those of a job that the instance lacks are None."""
    return operation.isdigit() and int(operation) > 0 and (steps is None or int(operation) <= len(steps))


def _number_of_step(row: StatedRow, text: str, steps: list[str], *, are_positions: bool) -> int | None:
    are_telling = bool(steps) and all(steps) and len(set(steps)) == len(steps)
    if text and are_telling:
        return steps.index(text) + 1 if text in steps else 0
    if are_positions:
        return int(row.operation)
    return None if steps else 0
