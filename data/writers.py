"""Instances and schedules as files. Nothing is dropped without the user's word."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from os import fspath
from pathlib import Path
from typing import Any

from shopbound.cyclic import CyclicShop
from shopbound.data.files import PathLike, write_atomically
from shopbound.data.readers.detect import format_name, read_instance
from shopbound.data.readers.grids import as_text_cell
from shopbound.data.readers.numbers import ReadOptions
from shopbound.data.rule_flags import without_rules
from shopbound.errors import InputError, InputWarning, located
from shopbound.instance import Instance, as_document
from shopbound.result import readable_json
from shopbound.rules import in_words
from shopbound.schedule import Row, Schedule, plain
from shopbound.shop import RULE_FIELDS, Shop
from shopbound.single_machine import SingleMachine

Rows = Iterable[Sequence[Any]]
_WOULD_DROP = "the {} format would drop {}. json holds everything; --lossy writes it anyway"
_BY_SUFFIX = {
    ".json": "json",
    ".txt": "standard",
    ".jsp": "standard",
    ".fjs": "fjs",
    ".csv": "csv",
    ".tsv": "tsv",
    ".xlsx": "xlsx",
    ".instance": "wtsds",
}


def csv_text(rows: Rows, delimiter: str = ",") -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return text.getvalue()


def schedule_csv(schedule: Schedule) -> str:
    period = [] if schedule.period is None else [plain(schedule.period)]
    rows = ([*row.values(), *period] for row in schedule.to_list())
    return csv_text([[*Row._fields, *["period"] * len(period)], *rows])


def save(instance: Instance, path: PathLike, format: str | None = None, *, lossy: bool = False) -> None:
    """Write an instance, in the format that the file's name suggests unless one is given.

    A format that cannot hold all of the instance is refused, or with ``lossy`` written with a warning.
    """
    with located(fspath(path)):
        name = format_name(format) if format else _BY_SUFFIX.get(Path(path).suffix.lower())
        if name is None:
            raise InputError(f"the name does not tell the format: end it in {', '.join(_BY_SUFFIX)}, or give --to")
        content = instance_bytes(instance, name, lossy)
    write_atomically(path, content)


def instance_bytes(instance: Instance, format: str, lossy: bool = False) -> bytes:
    if format not in _WRITERS:
        raise InputError(f"the {format} format is only read. These are written: {', '.join(_WRITERS)}")
    kinds, write = _WRITERS[format]
    if not isinstance(instance, kinds):
        raise InputError(f"the {format} format cannot hold a {instance.kind} instance; json can")
    if format != "json" and isinstance(instance, Shop) and instance.rules:
        if not lossy:
            raise InputError(_WOULD_DROP.format(format, in_words(instance.rules)))
        warnings.warn(f"dropped: {in_words(instance.rules)}", InputWarning, 2)
        instance = without_rules(instance)
    written = write(instance)
    content = written.encode() if isinstance(written, str) else written
    if format != "json":
        # Reading it back finds whatever the format loses, with no list of cases to keep up.
        ratio = _due_ratio(instance) if format == "orlib-sch" else None
        with warnings.catch_warnings(action="ignore"):
            lost = ", ".join(_differences(instance, read_instance(content, ReadOptions(format, due_ratio=ratio))))
        if lost and not lossy:
            raise InputError(_WOULD_DROP.format(format, f"the {lost}"))
        if lost:
            warnings.warn(f"dropped: the {lost}", InputWarning, 2)
        if ratio is not None:
            warnings.warn(f"the file holds no due date: read it with --due-ratio {ratio}", InputWarning, 2)
    return content


def _differences(original: Any, copy: Any) -> Iterator[str]:
    labels = {
        "name": "job names",
        "release": "release dates",
        "due": "due dates",
        "operations": "machine names or operations' details",
        "family": "families",
    }
    for key in ("objective", "height", "initial_setups", *RULE_FIELDS):
        if (getattr(original, key, None) or None) != (getattr(copy, key, None) or None):
            yield key.replace("_", " ")
    for key in vars(original.jobs[0]):
        if [getattr(job, key) for job in original.jobs] != [getattr(job, key, None) for job in copy.jobs]:
            yield labels.get(key, f"{key.replace('_', ' ')}s")


def _lines(rows: Rows) -> str:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def _machine_numbers(shop: Shop | CyclicShop, first: int) -> tuple[dict[str, int], int]:
    """The machines' numbers and their count. A machine called M3 keeps its number."""
    if all(re.fullmatch(r"M(0|[1-9][0-9]{0,5})", name) for name in shop.machines):
        numbers = {name: int(name[1:]) for name in shop.machines}
        return numbers, max(numbers.values()) + ("M0" in numbers)
    return {name: number for number, name in enumerate(shop.machines, first)}, len(shop.machines)


def _fixed_routes(shop: Shop | CyclicShop, first: int) -> tuple[list[list[tuple[int, int]]], int]:
    if isinstance(shop, Shop) and shop.flexible:
        raise InputError("this format has one machine per operation, and the shop is flexible; use fjs or json")
    numbers, count = _machine_numbers(shop, first)
    return [[(numbers[m], p) for times in job.operations for m, p in times.items()] for job in shop.jobs], count


def _standard(shop: Shop | CyclicShop) -> str:
    routes, machines = _fixed_routes(shop, 0)
    return _lines([(len(routes), machines), *([n for pair in route for n in pair] for route in routes)])


def _taillard(shop: Shop | CyclicShop) -> str:
    routes, machines = _fixed_routes(shop, 1)
    if any(len(route) != machines or len(dict(route)) != machines for route in routes):
        raise InputError("in Taillard's format every job visits every machine once, and here one does not")
    times, order = ([[pair[side] for pair in route] for route in routes] for side in (1, 0))
    return _lines([(len(routes), machines), ["Times"], *times, ["Machines"], *order])


def _fjs(shop: Shop | CyclicShop) -> str:
    numbers, machines = _machine_numbers(shop, 1)
    rows = []
    for job in shop.jobs:
        rows.append([len(job.operations)])
        for times in job.operations:
            rows[-1] += [
                len(times),
                *(n for machine, time in times.items() for n in (numbers[machine], time)),
            ]
    choices = [len(times) for job in shop.jobs for times in job.operations]
    return _lines([(len(rows), machines, f"{sum(choices) / len(choices):.2f}"), *rows])


def _jsplib(shop: Shop | CyclicShop) -> str:
    numbers, machines = _machine_numbers(shop, 0)
    rows = [
        {"job": index, "operation": position, "machine": numbers[machine], "duration": time}
        for index, job in enumerate(shop.jobs)
        for position, times in enumerate(job.operations)
        for machine, time in times.items()
    ]
    return readable_json({"instance": shop.name, "machines": machines, "jobs": len(shop.jobs), "data": rows})


def _tardiness_columns(instance: SingleMachine) -> list[tuple[int, ...]]:
    return list(zip(*((job.duration, job.tardiness_cost, job.window[1]) for job in instance.jobs), strict=True))


def _wtsds(instance: SingleMachine) -> str:
    count = len(instance.jobs)
    rows: list[Sequence[Any]] = [
        ["Problem Instance: 1"],
        [f"Problem Size: {count}"],
        ["Begin Problem Specification"],
    ]
    for title, column in zip(("Process Times:", "Weights:", "Duedates:"), _tardiness_columns(instance), strict=True):
        rows += [[title], *zip(column)]
    setups = [(i, j, instance.setup(None if i < 0 else i, j)) for i in range(-1, count) for j in range(count) if i != j]
    return _lines([*rows, ["Setup Times:"], *setups, ["End Problem Specification"]])


def _due_ratio(instance: Any) -> float:
    due, work = instance.jobs[0].window[1], sum(job.duration for job in instance.jobs)
    candidates = (-(-due * 10**digits // work) / 10**digits for digits in range(1, 15))
    return next((ratio for ratio in candidates if ratio * work < due + 1 - 1e-9), due / work)


def _orlib_sch(instance: SingleMachine) -> str:
    jobs = [(job.duration, job.earliness_cost, job.tardiness_cost) for job in instance.jobs]
    return _lines([[1], [len(jobs)], *jobs])


def _sheets(instance: Instance) -> dict[str, list[list[Any]]]:
    """The long form of a shop; or the jobs of one machine, and its setups if it has any."""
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
    own = [key for key in ("release", "due", "weight") if any(key in job for job in document["jobs"])]
    shared = {key: document[key] for key in ("objective", "height") if key in document}
    rows = [
        [job.name, number, machine, time, *(getattr(job, key) for key in own), *shared.values()]
        for job in instance.jobs
        for number, times in enumerate(job.operations, 1)
        for machine, time in times.items()
    ]
    return {"operations": [["job", "operation", "machine", "duration", *own, *shared], *rows]}


def _xlsx(instance: Instance) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        text.data_type = "s"  # or a name such as =1+1 would be a formula
        return text

    for title, rows in _sheets(instance).items():
        if len(rows) > 2**20:
            raise InputError(f"{len(rows):,} rows are more than a worksheet holds; use csv")
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _first_sheet(instance: Instance) -> Rows:
    return next(iter(_sheets(instance).values()))


_SHOPS = Shop | CyclicShop
_WRITERS: dict[str, tuple[Any, Callable[[Any], str | bytes]]] = {
    "json": (Instance, lambda instance: readable_json(as_document(instance))),
    "jsplib": (_SHOPS, _jsplib),
    "standard": (_SHOPS, _standard),
    "taillard": (_SHOPS, _taillard),
    "fjs": (_SHOPS, _fjs),
    "wtsds": (SingleMachine, _wtsds),
    "orlib-wt": (SingleMachine, lambda instance: _lines(_tardiness_columns(instance))),
    "orlib-sch": (SingleMachine, _orlib_sch),
    "csv": (Instance, lambda instance: csv_text(_first_sheet(instance))),
    "tsv": (Instance, lambda instance: csv_text(_first_sheet(instance), "\t")),
    "xlsx": (Instance, _xlsx),
}
