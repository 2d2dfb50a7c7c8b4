"""An instance as tables, which become the sheets of a workbook or the CSV files of a folder."""

import re
from collections.abc import Callable
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.readers.cells.contents import join_list
from shopbound.data.readers.cells.titles import LABEL
from shopbound.data.spreadsheets import Sheets
from shopbound.instance import Instance, as_document, labels_of, needs_format_3
from shopbound.jobs import CHAIN, Job
from shopbound.operation import Operation, on_machine
from shopbound.shop import FLAGS, Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.dates import SECONDS_IN, WallClock
from shopbound.values.labels import Labels, label_of, label_titles

# A machine's name with this in it would be read as a list of machines, under the title "machine".
_LIKE_A_LIST = re.compile(r"[,;|/\n\[{]| or |\d\S* \S*\d")

_Table = list[list[Any]]


def sheets_of(instance: Instance) -> Sheets:
    """Return the tables of any instance: one machine's jobs and setups, a plain shop's long form, or a plant's."""
    if isinstance(instance, SingleMachine):
        return _single_machine_sheets(instance)
    document = as_document(instance)
    if isinstance(instance, Shop) and document["format"] > 1:
        return plant_sheets(instance)
    return {"operations": _long_form(instance, document)}


def plant_sheets(shop: Shop) -> Sheets:
    """Return the sheets of a plant, also those that are empty, so that any shop can serve as a template.

    If the shop has a start and a unit, its points in time are written as dates.
    """
    sheets = {
        "operations": _operations(shop),
        "jobs": _jobs(shop),
        "setups": _setups(shop),
        "breaks": _machine_breaks(shop),
    }
    if shop.resource_breaks:
        sheets["resource breaks"] = _resource_breaks(shop)
    sheets["transport"] = _transport(shop)
    sheets["resources"] = [["resource", "capacity"], *map(list, shop.resources.items())]
    sheets["settings"] = _settings(shop)
    return sheets


def _single_machine_sheets(instance: SingleMachine) -> Sheets:
    jobs: _Table = [["job", "duration", "earliest", "latest", "earliness cost", "tardiness cost"]]
    for job in instance.jobs:
        jobs.append([job.name, job.duration, *job.window, job.earliness_cost, job.tardiness_cost])
    if instance.initial_setups:
        jobs[0].append("initial setup")
        for position, row in enumerate(jobs[1:]):
            row.append(instance.setup(None, position))
    if not instance.setups:
        return {"jobs": jobs}
    names = [job.name for job in instance.jobs]
    setups: _Table = [[name, *times] for name, times in zip(names, instance.setups, strict=True)]
    return {"jobs": jobs, "setups": [["from", *names], *setups]}


def _long_form(shop: Shop | CyclicShop, document: dict[str, Any]) -> _Table:
    """A row for each machine of each operation, which repeats the fields of its job and of the shop."""
    job_fields = [key for key in ("release", "due", "weight") if any(key in job for job in document["jobs"])]
    shop_fields = {key: document[key] for key in ("objective", "height") if key in document}
    labels = labels_of(shop)
    titles = label_titles(labels)
    header = ["job", "operation", _machine_title(shop), "duration", *job_fields, *shop_fields, *_as_labels(titles)]
    table: _Table = [header]
    for job in shop.jobs:
        fields = [*(getattr(job, key) for key in job_fields), *shop_fields.values()]
        for number, operation in enumerate(job.operations, 1):
            texts = _label_cells(labels, titles, job, number)
            table += [[job.name, number, machine, time, *fields, *texts] for machine, time in operation.items()]
    return table


def _as_labels(titles: list[str]) -> list[str]:
    return [f"{title} {LABEL}" for title in titles]


def _label_cells(labels: Labels, titles: list[str], job: Job, number: int) -> list[str]:
    return [label_of(labels, job.name, number, title) for title in titles]


def _machine_title(instance: Instance) -> str:
    return "one machine" if any(map(_LIKE_A_LIST.search, instance.machines)) else "machine"


def _date(clock: WallClock | None, time: int | None) -> Any:
    return clock.moment(time) if clock and time is not None else time


def _operations(shop: Shop) -> _Table:
    clock = shop.clock
    optional = _optional_columns(shop)
    titles = label_titles(shop.labels)
    details_header = ["family", "needs", "earliest start", "latest start", "min wait", "max wait"]
    header = ["job", "operation", _machine_title(shop), "duration", *details_header, *optional, *_as_labels(titles)]
    table: _Table = [header]
    for job in shop.jobs:
        for number, operation in enumerate(job.operations, 1):
            details = [
                operation.family,
                ", ".join(_need_text(name, need) for name, need in operation.needs.items()),
                _date(clock, operation.earliest_start),
                _date(clock, operation.latest_start),
                operation.min_wait or None,
                operation.max_wait,
            ]
            texts = _label_cells(shop.labels, titles, job, number)
            for machine, time in operation.items():
                optional_cells = [cell(operation, machine) for cell in optional.values()]
                table.append([job.name, number, machine, time, *details, *optional_cells, *texts])
    return table


def _optional_columns(shop: Shop) -> dict[str, Callable[[Operation, str], Any]]:
    """The columns that only some shops have, each with what gives its cell for an operation on a machine."""
    clock = shop.clock

    def earliest_setup(operation: Operation, machine: str) -> Any:
        return _date(clock, on_machine(operation.earliest_setup, machine) or None)

    columns: dict[str, Callable[[Operation, str], Any]] = {}
    if "own-setups" in shop.constraints:
        columns["setup"] = lambda operation, machine: on_machine(operation.setup, machine) or None
    if "earliest-setups" in shop.constraints:
        columns["earliest setup"] = earliest_setup
    if "overlap" in shop.constraints:
        columns["transfer quantity"] = lambda operation, _: operation.overlap[0] if operation.overlap else None
        columns["quantity"] = lambda operation, _: operation.overlap[1] if operation.overlap else None
    return columns


def _need_text(name: str, need: Any) -> str:
    if isinstance(need, int):
        return join_list([f"{name}: {need}"])
    choices = " | ".join(f"{resource}: {amount}" for resource, amount in need.items())
    return f"{name} ({choices})"


def _jobs(shop: Shop) -> _Table:
    clock = shop.clock
    table: _Table = [["job", "release", "due", "deadline", "weight", "family", "order", "after"]]
    for job in shop.jobs:
        dates = [_date(clock, time) for time in (job.release or None, job.due, job.deadline)]
        table.append([job.name, *dates, job.weight, job.family, _order_text(job), join_list(job.after)])
    return table


def _order_text(job: Job) -> str | None:
    if isinstance(job.order, str):
        return None if job.order == CHAIN else job.order
    if not job.order:
        return "parallel"
    return ", ".join(f"{before}>{after}" for before, after in job.order)


def _setups(shop: Shop) -> _Table:
    """The matrices, one below the other, with an empty row after each."""
    if not shop.setups:
        return [["machines", "from", "to", "time"]]
    table: _Table = []
    for matrix in shop.setups:
        machines = join_list(matrix.machines) if matrix.machines else "all"
        table.append(["machines", "from \\ to", *matrix.families])
        table += [[machines, family, *times] for family, times in zip(matrix.families, matrix.times, strict=True)]
        if matrix.initial is not None:
            table.append([machines, "(initial)", *matrix.initial])
        table.append([])
    return table


def _machine_breaks(shop: Shop) -> _Table:
    rows = [[*_break_times(shop, pause), join_list(pause.machines or ())] for pause in shop.breaks]
    return [["start", "end", "every", "machines"], *rows]


def _resource_breaks(shop: Shop) -> _Table:
    rows = [
        [*_break_times(shop, pause), join_list(pause.resources or ()), pause.capacity] for pause in shop.resource_breaks
    ]
    return [["start", "end", "every", "resources", "capacity"], *rows]


def _break_times(shop: Shop, pause: Any) -> list[Any]:
    """Its start, its end and its period, which is a word if it is a day or a week."""
    clock = shop.clock
    period = pause.every
    for word in ("day", "week"):
        if shop.unit and pause.every == SECONDS_IN[word] / SECONDS_IN[shop.unit]:
            period = word
    return [_date(clock, pause.start), _date(clock, pause.end), period]


def _transport(shop: Shop) -> _Table:
    table: _Table = [["from", "to", "time"]]
    for origin, times in shop.transport.items():
        table += [[origin, target, time] for target, time in times.items()]
    return table


def _settings(shop: Shop) -> _Table:
    # The last flag came with format 3, and a file without it opens in earlier releases too.
    flags = FLAGS if needs_format_3(shop) else FLAGS[:-1]
    return [
        ["setting", "value"],
        ["name", shop.name],
        ["objective", shop.objective],
        ["start", shop.clock.start if shop.clock else None],
        ["unit", shop.unit],
        *([flag, "yes" if getattr(shop, flag) else "no"] for flag in flags),
    ]
