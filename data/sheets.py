"""An instance as the sheets of a workbook, or the files of a folder."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from shopbound.data.readers.cells.kinds import join_list
from shopbound.data.readers.cells.titles import LABEL
from shopbound.data.spreadsheets import Sheets
from shopbound.instance import Instance, as_document, labels_of, needs_format_3
from shopbound.jobs import CHAIN, Job
from shopbound.operation import Operation, on_machine
from shopbound.shop import FLAGS, Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.dates import SECONDS_IN
from shopbound.values.labels import label_of, label_titles


def sheets_of(instance: Instance) -> Sheets:
    """The long form of a textbook shop; a plant's sheets; or the jobs of one machine, and any setups."""
    if isinstance(instance, SingleMachine):
        header: list[Any] = [
            "job",
            "duration",
            "earliest",
            "latest",
            "earliness cost",
            "tardiness cost",
            "initial setup",
        ]
        rows: list[list[Any]] = [
            [
                job.name,
                job.duration,
                *job.window,
                job.earliness_cost,
                job.tardiness_cost,
                instance.setup(None, index),
            ]
            for index, job in enumerate(instance.jobs)
        ]
        sheets = {"jobs": [row if instance.initial_setups else row[:-1] for row in [header, *rows]]}
        if instance.setups:
            names = [job.name for job in instance.jobs]
            sheets["setups"] = [
                ["from", *names],
                *([name, *row] for name, row in zip(names, instance.setups, strict=True)),
            ]
        return sheets
    document = as_document(instance)
    if isinstance(instance, Shop) and document["format"] > 1:
        return plant_sheets(instance)
    own = [key for key in ("release", "due", "weight") if any(key in job for job in document["jobs"])]
    shared = {key: document[key] for key in ("objective", "height") if key in document}
    titles, labels = _labels(instance)
    rows = [
        [job.name, number, machine, time, *(getattr(job, key) for key in own), *shared.values(), *labels(job, number)]
        for job in instance.jobs
        for number, times in enumerate(job.operations, 1)
        for machine, time in times.items()
    ]
    return {"operations": [["job", "operation", _machine_title(instance), "duration", *own, *shared, *titles], *rows]}


def _labels(instance: Instance) -> tuple[list[str], Callable[[Job, int], list[str]]]:
    """Their titles, and what gives those of an operation."""
    labels = labels_of(instance)
    titles = label_titles(labels)
    return [f"{title} {LABEL}" for title in titles], lambda job, n: [
        label_of(labels, job.name, n, one) for one in titles
    ]


def _machine_title(instance: Instance) -> str:
    """Under the other title, no name is taken for a list."""
    return (
        "one machine"
        if any(re.search(r"[,;|/\n\[{]| or |\d\S* \S*\d", name) for name in instance.machines)
        else "machine"
    )


def plant_sheets(shop: Shop) -> Sheets:
    """All of them, so that any shop is a template. With a clock, the dates are dates."""
    clock = shop.clock

    def date(time: int | None) -> Any:
        return clock.moment(time) if clock and time is not None else time

    jobs = [
        [
            job.name,
            date(job.release or None),
            date(job.due),
            date(job.deadline),
            job.weight,
            job.family,
            _order(job),
            join_list(job.after),
        ]
        for job in shop.jobs
    ]
    transport = [[origin, target, time] for origin, row in shop.transport.items() for target, time in row.items()]
    settings: list[list[Any]] = [
        ["name", shop.name],
        ["objective", shop.objective],
        ["start", clock and clock.start],
        ["unit", shop.unit],
    ]
    away = list(_breaks(shop, shop.resource_breaks, date))
    flags = FLAGS if needs_format_3(shop) else FLAGS[:-1]
    return {
        "operations": list(_operations(shop, date)),
        "jobs": [["job", "release", "due", "deadline", "weight", "family", "order", "after"], *jobs],
        "setups": list(_setups(shop)) or [["machines", "from", "to", "time"]],
        "breaks": [["start", "end", "every", "machines"], *_breaks(shop, shop.breaks, date)],
        **({"resource breaks": [["start", "end", "every", "resources", "capacity"], *away]} if away else {}),
        "transport": [["from", "to", "time"], *transport],
        "resources": [["resource", "capacity"], *map(list, shop.resources.items())],
        "settings": [
            ["setting", "value"],
            *settings,
            *([flag, "yes" if getattr(shop, flag) else "no"] for flag in flags),
        ],
    }


def _order(job: Job) -> str | None:
    if isinstance(job.order, str):
        return None if job.order == CHAIN else job.order
    return ", ".join(f"{before}>{after}" for before, after in job.order) or "parallel"


def _operations(shop: Shop, date: Callable[[int | None], Any]) -> Iterator[list[Any]]:
    rules = ["family", "needs", "earliest start", "latest start", "min wait", "max wait"]
    newer: dict[str, Callable[[Operation, str], Any]] = {}
    if "own-setups" in shop.constraints:
        newer["setup"] = lambda one, machine: on_machine(one.setup, machine) or None
    if "earliest-setups" in shop.constraints:
        newer["earliest setup"] = lambda one, machine: date(on_machine(one.earliest_setup, machine) or None)
    if "overlap" in shop.constraints:
        newer["transfer quantity"] = lambda one, _: one.overlap and one.overlap[0]
        newer["quantity"] = lambda one, _: one.overlap and one.overlap[1]
    titles, labels = _labels(shop)
    yield ["job", "operation", _machine_title(shop), "duration", *rules, *newer, *titles]
    for job in shop.jobs:
        for number, one in enumerate(job.operations, 1):
            needs = ", ".join(_need(*need) for need in one.needs.items())
            details = [
                one.family,
                needs,
                date(one.earliest_start),
                date(one.latest_start),
                one.min_wait or None,
                one.max_wait,
            ]
            for machine, time in one.items():
                more = (cell(one, machine) for cell in newer.values())
                yield [job.name, number, machine, time, *details, *more, *labels(job, number)]


def _need(name: str, need: Any) -> str:
    if isinstance(need, int):
        return join_list([f"{name}: {need}"])
    return f"{name} ({' | '.join(f'{resource}: {amount}' for resource, amount in need.items())})"


def _setups(shop: Shop) -> Iterator[list[Any]]:
    """A matrix for each table, one below the other."""
    for table in shop.setups:
        machines = join_list(table.machines) if table.machines else "all"
        yield ["machines", "from \\ to", *table.families]
        yield from ([machines, family, *row] for family, row in zip(table.families, table.times, strict=True))
        if table.initial is not None:
            yield [machines, "(initial)", *table.initial]
        yield []


def _breaks(shop: Shop, breaks: Sequence[Any], date: Callable[[int | None], Any]) -> Iterator[list[Any]]:
    periods = {SECONDS_IN[name] / SECONDS_IN[shop.unit]: name for name in ("day", "week")} if shop.unit else {}
    for one in breaks:
        who = (
            [join_list(one.machines or ())] if breaks is shop.breaks else [join_list(one.resources or ()), one.capacity]
        )
        yield [date(one.start), date(one.end), periods.get(one.every or 0, one.every), *who]
