"""Schedules from result JSON, from tables of rows, and from one line of job numbers per machine."""

from collections import defaultdict
from os import fspath
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.files import PathLike, read_bytes
from shopbound.data.readers.detect import open_content, table_in
from shopbound.data.readers.grids import Cells, Table
from shopbound.data.readers.json_files import is_json, parse_json
from shopbound.data.readers.numbers import Line, number_lines
from shopbound.data.readers.tables import JOB, MACHINE, OPERATION
from shopbound.errors import InputError, InvalidSchedule, located
from shopbound.flat.timing import Step, best_timing, earliest_schedule
from shopbound.instance import Instance, jobs_of
from shopbound.result import RESULT_FORMAT, Result, require_format
from shopbound.schedule import Number, Schedule, as_row, end_of, exact
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

_COLUMNS = {
    "job": JOB,
    "operation": OPERATION,
    "machine": MACHINE,
    "start": "begin from inicio",
    "end": "finish completion to stop fim",
    "period": "",
}


def load_result(path: PathLike) -> Result:
    """Open a result that was saved as JSON."""
    with located(fspath(path)):
        text = open_content(read_bytes(path))
        document = parse_json(text, exact_decimals=False) if isinstance(text, str) else None
        if not isinstance(document, dict):
            raise InputError("a result is a JSON object")
        return Result.from_dict(document)


def load_schedule(path: PathLike, instance: Instance, *, encoding: str | None = None) -> Schedule:
    """Read a schedule for ``instance`` in any of the schedule formats. It is not checked here."""
    return read_schedule(path, instance, encoding)[0]


def read_schedule(path: PathLike, instance: Instance, encoding: str | None = None) -> tuple[Schedule, dict[str, Any]]:
    """A schedule, and whatever else its file states."""
    with located(fspath(path)):
        opened = open_content(read_bytes(path), encoding)
        if isinstance(opened, str) and is_json(opened):
            document = parse_json(opened, exact_decimals=False)
            return _from_json(document if isinstance(document, dict) else {"schedule": document})
        if table := table_in(opened, _COLUMNS):
            return _from_table(table, instance), {}
        if not isinstance(opened, str) or not any(line.strip()[:1].isdigit() for line in opened.split("\n")):
            raise InputError(
                "no schedule was recognised: expected result JSON, a table with job and start columns, "
                "or one line of job numbers per machine",
                line=1,
            )
        return _from_orders(number_lines(opened), instance), {}


def _from_json(document: dict[str, Any]) -> tuple[Schedule, dict[str, Any]]:
    require_format(document.get("format", RESULT_FORMAT), RESULT_FORMAT, "result")
    if document.get("schedule") is None:
        raise InputError("the file holds no 'schedule'")
    return Schedule(document["schedule"], document.get("period")), document


def _from_table(table: Table, instance: Instance) -> Schedule:
    """The operation, the machine and the end may be left out where the instance settles them."""
    table.require("start")
    routes = {job.name: job.operations for job in instance.jobs}
    seen: dict[str, int] = defaultdict(int)

    def time(row: Cells, column: str) -> Number:
        text = table.text(row, column)
        return exact(text, f"the {column}") if "/" in text else table.number(row, column)

    rows, periods, job = [], set(), ""
    if "operation" not in table.columns:
        table.rows.sort(key=lambda row: time(row, "start"))
    for row in table.rows:
        with located(line=row.line):
            job = table.text(row, "job") or job
            if not job:
                raise InputError("the job's name is missing")
            seen[job] += 1
            number: Any = table.number(row, "operation") if "operation" in table.columns else seen[job]
            times = routes[job][number - 1] if number in range(1, len(routes.get(job, ())) + 1) else {}
            machine = table.text(row, "machine")
            if not machine and len(times) > 1:
                raise InputError("the machine is missing, and this operation has several")
            machine = machine or next(iter(times), "")
            start = time(row, "start")
            end = (
                time(row, "end") if "end" in table.columns else end_of(instance, machine, start, times.get(machine, 0))
            )
            rows.append(as_row((job, number, machine, start, end)))
            if table.text(row, "period"):
                periods.add(time(row, "period"))
                if len(periods) > 1:
                    raise InputError("the period must be the same in every row")
    return Schedule(rows, next(iter(periods), None))


def _from_orders(lines: list[Line], instance: Instance) -> Schedule:
    if isinstance(instance, CyclicShop) or (isinstance(instance, Shop) and instance.flexible):
        raise InputError("lines of job numbers do not settle a flexible or cyclic schedule; give a table of rows")
    count = len(instance.jobs)
    if len(lines) != len(instance.machines):
        raise InputError(
            f"expected a line of job numbers for each of the {len(instance.machines)} machines, found {len(lines)}",
            line=lines[-1].number,
        )
    first = 0 if any(0 in line.values for line in lines) else 1
    for number, values in lines:
        for value in values:
            if type(value) is not int or not first <= value < first + count:
                raise InputError(f"there is no job {value}: they run from {first} to {first + count - 1}", line=number)

    visits: dict[str, dict[int, list[Step]]] = defaultdict(lambda: defaultdict(list))
    for index, job in enumerate(jobs_of(instance)):
        for position, (machine,) in enumerate(job.operations):
            visits[machine][index].append((index, position))
    orders = {}
    for machine, line in zip(instance.machines, lines, strict=True):
        listed = [value - first for value in line.values]
        expected = [index for index, steps in visits[machine].items() for _ in steps]
        if sorted(listed) != expected:
            odd = next(index for index in range(count) if listed.count(index) != expected.count(index))
            raise InvalidSchedule(
                [f"{machine} lists {instance.jobs[odd].name} {listed.count(odd)} times, not {expected.count(odd)}"]
            )
        orders[machine] = [visits[machine][index].pop(0) for index in listed]
    if isinstance(instance, SingleMachine):
        return best_timing(instance, listed)
    return earliest_schedule(instance, orders)
