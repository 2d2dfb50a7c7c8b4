"""A schedule from a table with a row for each operation."""

from dataclasses import replace
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.readers.cells.grids import Cells
from shopbound.data.readers.cells.kinds import BLANK, split_list
from shopbound.data.readers.cells.numbers import parse_number
from shopbound.data.readers.cells.titles import meaning_of
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.schedules.actuals import NOT_STARTED, Actual
from shopbound.data.readers.schedules.names import StatedRow, matched_rows, without_noise
from shopbound.data.readers.tables.columns import JOB, MACHINE, OPERATION
from shopbound.data.readers.tables.table import Table
from shopbound.data.readers.tables.values import TableTimes
from shopbound.errors import InputError, located
from shopbound.instance import Instance, clock_of, jobs_of, labels_of
from shopbound.schedule import Number, Schedule, exact
from shopbound.shop import Shop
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

_FINEST_PERIOD = 1000  # the largest denominator that a decimal in a cyclic schedule is taken to stand for


def exact_enough(time: Number, instance: Instance) -> Number:
    return without_noise(time, _FINEST_PERIOD if isinstance(instance, CyclicShop) else 1)


def _settle_columns(table: Table, instance: Instance, is_old: bool) -> None:
    if {"job", "operation", "machine"} <= set(table.titles):  # as we write it, whatever labels stand beside them
        for column in ("job", "operation", "machine"):
            table.use(table.titles.index(column), column)
    spare = {title.lower(): index for title, index in table.spare().items()}
    if isinstance(instance, Shop) and "choices" in instance.constraints:
        who = (
            index for title, index in spare.items() if meaning_of(title, {"resources": "who operator people person"})
        )
        if (index := next(who, None)) is not None:
            table.use(index, "resources")
    if STEP in spare and "operation" in table.columns and any(STEP in own for own in labels_of(instance).values()):
        table.use(spare[STEP], STEP)
    for column in ("start", "end") if is_old and clock_of(instance) else ():
        if f"{column} date" in spare and column in table.columns:  # they hold whatever time 0 was
            table.use(spare[f"{column} date"], column)


def _numbers_by_label(table: Table, instance: Instance, rows: list[StatedRow]) -> list[StatedRow]:
    """Where the rows have the planner's own step numbers."""
    labels, counts = labels_of(instance), {job.name: len(job.operations) for job in jobs_of(instance)}
    if not any(STEP in own for own in labels.values()):
        return rows
    steps = {job: [label_of(labels, job, n, STEP) for n in range(1, count + 1)] for job, count in counts.items()}
    texts = [table.text(row, STEP) for row in table.rows] if STEP in table.columns else [row.operation for row in rows]
    is_titled = STEP in table.columns or ("operation" in table.columns and table.title("operation").lower() == STEP)
    are_places = all(row.operation.isdigit() and 0 < int(row.operation) <= counts.get(row.job, 10**9) for row in rows)

    def numbered(row: StatedRow, text: str) -> StatedRow:
        own = steps.get(row.job, [])
        if len(set(own)) == len(own) > 0 and all(own) and text:
            return row._replace(number=own.index(text) + 1 if text in own else 0)
        return row._replace(number=int(row.operation) if are_places else None if own else 0)

    found = list(map(numbered, rows, texts))
    is_known = all(row.number for row in found if row.job in steps)
    return found if STEP in table.columns or (is_known and (is_titled or not are_places)) else rows


def from_table(
    table: Table, instance: Instance, is_old: bool = False, stated: dict[str, Any] | None = None
) -> Schedule:
    """The operation, the machine and the end may be left out where the instance settles them."""
    _settle_columns(table, instance, is_old)
    if "start" not in table.columns:
        raise InputError(f"the table has no start column, only {', '.join(table.titles)}", line=table.header_line)
    can_pause = isinstance(instance, Shop) and instance.resumable
    clock = clock_of(instance)
    options = ReadOptions(start=clock.start, unit=clock.unit) if clock else ReadOptions()
    own_unit = instance.unit if isinstance(instance, Shop) else None
    dates = TableTimes([table], replace(options, finer=""), own_unit)

    def time(row: Cells, column: str) -> Number:
        text = table.text(row, column)
        if ":" in text or dates.date(text) or (own_unit and table.unit(column) not in (None, own_unit)):
            return dates.value(table, row, column)
        dates.note_bare_instant(text)
        return exact_enough(exact(text, f"the {column}") if "/" in text else table.number(row, column), instance)

    def actual(row: Cells) -> Actual | None:
        texts = [table.text(row, column).lower() for column in ("actual start", "actual end")]
        if texts[0] in (NOT_STARTED, "no"):
            return Actual(None, None, False)
        start, end = (
            None if text in BLANK else whole(time(row, f"actual {c}"), f"the actual {c}", -MAX_VALUE)
            for c, text in zip(("start", "end"), texts, strict=True)
        )
        if start is not None and end is not None and end < start:
            raise table.fault(row, "actual end", "the actual end is before the actual start")
        return None if start is None and end is None else Actual(start, end)

    rows, periods, job, actuals = [], set(), "", []
    resources = instance.resources if isinstance(instance, Shop) else ()
    with table.grid.reading(), dates:
        for row in table.rows:
            with located(line=row.line):
                job = table.text(row, "job") or job
                if not job:
                    raise InputError("the job's name is missing")
                operation, machine = table.text(row, "operation"), table.text(row, "machine")
                if not (operation.isascii() and operation.isdigit()):
                    number = parse_number(operation, "")
                    operation = str(number) if isinstance(number, int) else operation
                start, end = time(row, "start"), time(row, "end") if "end" in table.columns else None
                if end is None and not can_pause and parse_number(table.text(row, "duration"), "") is not None:
                    end = start + time(row, "duration")
                taken = tuple(split_list(table.text(row, "resources"), resources))
                rows.append(StatedRow(row.line, job, operation, machine, start, end, taken))
                actuals += [actual(row)] if is_old and {"actual start", "actual end"} & set(table.columns) else []
                if table.text(row, "period"):
                    periods.add(time(row, "period"))
                    if len(periods) > 1:
                        raise InputError("the period must be the same in every row")
        matched = matched_rows(instance, _numbers_by_label(table, instance, rows), is_old)
    if stated is not None and any(actuals):
        stated["actuals"] = {row[:2]: one for row, one in zip(matched, actuals, strict=True) if one}
    return Schedule(matched, next(iter(periods), None))
