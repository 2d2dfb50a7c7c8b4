"""Instances from tables: a shop in long or wide form, or the jobs and setups of one machine."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.readers.grids import Cells, Grid, Table
from shopbound.data.readers.numbers import Times, parse_number
from shopbound.data.readers.setups import setup_matrix
from shopbound.errors import InputError, InputWarning, located
from shopbound.instance import Instance
from shopbound.jobs import natural_key
from shopbound.limits import whole
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

JOB = "order workorder part product lot tarefa ordem auftrag trabajo"
OPERATION = "op step task sequence seq stage operacao etapa vorgang arbeitsgang operacion"
MACHINE = "resource workcenter workcentre station workstation maquina maschine"
COLUMNS = {
    "job": JOB,
    "operation": OPERATION,
    "machine": MACHINE,
    "duration": "time processing process proc run p pt minutes hours duracao tempo dauer duracion duree",
    "release": "ready arrival available r",
    "due": "deadline d prazo",
    "weight": "priority w peso gewicht",
    "earliest": "windowstart windowfrom earliestdue earliestend e",
    "latest": "windowend windowto latestdue latestend t",
    "earliness cost": "earliness earlycost earlinesspenalty earlinessweight alpha α",
    "tardiness cost": "tardiness latecost latenesscost tardinesspenalty tardinessweight beta β",
    "initial setup": "firstsetup",
    "objective": "",
    "height": "",
}
_CANNOT_RUN = {"", "-", "--", "–", "—", "x", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "∞"}
_TOTAL_ROW = {"total", "totals", "grand total", "sum", "summe", "gesamt", "soma", "suma"}


@dataclass
class _StatedJob:
    line: int
    operations: dict[Any, dict[str, Any]] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)


def read_table(table: Table, setups: Grid | None, time_scale: int) -> Instance:
    _drop_totals(table)
    if is_job_table(table):
        return _single_machine(table, setups, time_scale)
    if setups is not None:
        raise InputError("setups belong to one machine, but this table describes a shop")
    return _shop(table, time_scale)


def _drop_totals(table: Table) -> None:
    """A spreadsheet's last row of sums would otherwise pass for one more job."""
    *above, last = table.rows
    if not above or table.text(last, "job").lower().rstrip(":") not in _TOTAL_ROW:
        return
    for column in zip(*(row.cells for row in table.rows), strict=False):
        *parts, total = (parse_number(cell, "") for cell in column)
        if total and total == sum(filter(None, parts)):
            warnings.warn(f"line {last.line} holds the columns' sums, and is not read as a job", InputWarning, 2)
            table.rows.pop()
            return


def is_job_table(table: Table) -> bool:
    return "duration" in table.columns and not {"machine", "operation"} & set(table.columns)


def _shop(table: Table, time_scale: int) -> Instance:
    long_form = "machine" in table.columns or "duration" in table.columns
    if long_form:
        table.require("machine", "duration")
    shop_columns = {
        "job",
        "operation",
        "machine",
        "duration",
        "release",
        "due",
        "weight",
        "objective",
        "height",
    }
    machines = {**table.others, **table.disown(set(table.columns) - shop_columns)}
    # In the wide form every other column is a machine, unless it holds only words.
    unused = {title: index for title, index in machines.items() if long_form or _holds_remarks(table, index)}
    _warn_of_unused(unused)
    machines = {title: index for title, index in machines.items() if title not in unused}
    jobs: dict[str, _StatedJob] = {}
    name, label = "", None
    with Times(time_scale) as scaled:
        for row in table.rows:
            if table.text(row, "job") not in ("", name):
                name, label = table.text(row, "job"), None
            if not name:
                raise InputError("the job's name is missing", line=row.line)
            job = jobs.setdefault(name, _StatedJob(row.line))
            label = _operation_label(table, row, label if long_form else None)
            if long_form:
                times = {table.text(row, "machine"): table.number(row, "duration")}
            else:
                times = _wide_times(table, row, machines)
            operation = job.operations.setdefault(label, {})
            if "" in times:
                raise InputError("the machine is missing", line=row.line)
            if operation and (not long_form or times.keys() & operation.keys()):
                raise InputError(f"job {name} has this operation on {next(iter(times))} twice", line=row.line)
            with located(line=row.line):
                operation.update(
                    {m: whole(scaled(time, row.line), f"job {name}: the duration") for m, time in times.items()}
                )
            _read_attributes(table, row, name, job, scaled)
    if not long_form and "operation" not in table.columns and len(jobs) == len(table.rows):
        raise InputError(
            "with one row per job, the machine columns could be a route or alternatives. "
            "Add an operation column, and give each operation a row",
            line=table.header_line,
        )
    _warn_of_lookalikes("jobs", jobs)
    _warn_of_lookalikes("machines", {m for job in jobs.values() for times in job.operations.values() for m in times})
    stated: list[Any] = [
        {"name": n, "operations": _in_order(job.operations), **job.attributes} for n, job in jobs.items()
    ]
    with located(job_lines=[job.line for job in jobs.values()]):
        if (height := _shared_value(table, "height")) is not None:
            return CyclicShop(stated, whole(table.grid.number(height, "the height", table.header_line), "the height"))
        return Shop(stated, _shared_value(table, "objective") or "makespan")


def _holds_remarks(table: Table, index: int) -> bool:
    cells = {row.cells[index].lower() for row in table.rows} - _CANNOT_RUN
    return bool(cells) and not any(re.search(r"\d", cell) for cell in cells)


def _warn_of_lookalikes(what: str, names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in sorted(names):
        other = seen.setdefault("".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip("."), name)
        if other != name:
            warnings.warn(f"{other!a} and {name!a} are spelled differently, so they are two {what}", InputWarning, 2)


def _operation_label(table: Table, row: Cells, above: Any) -> Any:
    if "operation" not in table.columns:
        return row.line
    text = table.text(row, "operation")
    if not text and above is None:
        raise InputError("the operation is missing", line=row.line)
    number = parse_number(text, "")
    return (text or above) if number is None else number


def _in_order(operations: dict[Any, dict[str, Any]]) -> list[dict[str, Any]]:
    """By number where the labels are numbers or differ only in one (O1, O2); otherwise as they stand."""
    labels = list(operations)
    if not any(isinstance(label, str) for label in labels):
        labels.sort()
    elif len({re.sub("[0-9]+", "0", str(label)) for label in labels}) == 1:
        labels.sort(key=lambda label: natural_key(str(label)))
    return [operations[label] for label in labels]


def _wide_times(table: Table, row: Cells, machines: dict[str, int]) -> dict[str, Any]:
    times = {
        machine: table.grid.number(row.cells[index], f"the time on {machine}", row.line)
        for machine, index in machines.items()
        if row.cells[index].lower() not in _CANNOT_RUN
    }
    if not times:
        raise InputError("no machine can run this operation", line=row.line)
    return times


def _read_attributes(table: Table, row: Cells, name: str, job: _StatedJob, scaled: Times) -> None:
    for column in ("release", "due", "weight"):
        if table.text(row, column).lower() not in _CANNOT_RUN:
            number = table.number(row, column)
            value = number if column == "weight" else scaled(number, row.line)
            if job.attributes.setdefault(column, value) != value:
                raise InputError(f"job {name} has another {column} here than in a row above", line=row.line)


def _shared_value(table: Table, column: str) -> str | None:
    values = {table.text(row, column) for row in table.rows} - {""}
    if len(values) > 1:
        raise InputError(f"the {column} must be the same in every row", line=table.header_line)
    return values.pop() if values else None


def _warn_of_unused(titles: dict[str, int]) -> None:
    if titles:
        warnings.warn(f"these columns are not used: {', '.join(titles)}", InputWarning, 2)


def _single_machine(table: Table, setups: Grid | None, time_scale: int) -> SingleMachine:
    columns = table.columns
    if not {"due", "latest"} & set(columns):
        raise InputError(
            "the table needs a machine column (a shop), or a due or latest column (one machine)",
            line=table.header_line,
        )
    if "release" in columns:
        raise InputError(
            "jobs with due windows have no release dates; add a machine column for a shop",
            line=table.header_line,
        )
    latest = "latest" if "latest" in columns else "due"
    earliest = "earliest" if "earliest" in columns else latest
    lateness = "tardiness cost" if "tardiness cost" in columns else "weight"
    if earliest == "earliest":
        table.require("earliness cost", "tardiness cost")
    used = {"job", "duration", earliest, latest, "earliness cost", lateness, "initial setup"}
    _warn_of_unused({**table.others, **table.disown(set(columns) - used)})

    def cell(row: Cells, column: str, default: int) -> Any:
        return table.number(row, column) if column in columns else default

    with Times(time_scale) as scaled:
        jobs: list[Any] = [
            {
                "name": table.text(row, "job"),
                "duration": scaled(table.number(row, "duration"), row.line),
                "window": [scaled(table.number(row, end), row.line) for end in (earliest, latest)],
                "earliness_cost": cell(row, "earliness cost", 0),
                "tardiness_cost": cell(row, lateness, 1),
            }
            for row in table.rows
        ]
        initial = [scaled(cell(row, "initial setup", 0), row.line) for row in table.rows]
        with located(job_lines=[row.line for row in table.rows]):
            names = [job.name for job in SingleMachine(jobs).jobs]
        matrix = None
        if setups is not None:
            with located(setups.source):
                matrix, first = setup_matrix(setups, names, scaled)
            if first and any(initial):
                raise InputError("initial setups are given both with the jobs and with the setups")
            initial = first or initial
    return SingleMachine(jobs, matrix, initial)
