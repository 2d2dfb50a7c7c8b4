"""Instances as files. Nothing is dropped without the user's word."""

import io
import json
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from os import fspath
from pathlib import Path
from typing import Any

from shopbound.constraints.names import in_words
from shopbound.cyclic import CyclicShop
from shopbound.data.archives import unzip
from shopbound.data.constraint_flags import without_constraints
from shopbound.data.files import PathLike, read_bytes, write_atomically, write_folder
from shopbound.data.names import ENCODED, encoded_names
from shopbound.data.plan_edits import cells_of
from shopbound.data.readers.cells.account import collected, note
from shopbound.data.readers.detect import TABLE_FORMATS, format_name, read_folder, read_instance
from shopbound.data.readers.options import ReadOptions
from shopbound.data.sheets import plant_sheets, sheets_of
from shopbound.data.spreadsheets import Rows, Sheets, csv_text, workbook_bytes
from shopbound.errors import InputError, located, warn
from shopbound.instance import Instance, as_document, labels_of
from shopbound.result import readable_json
from shopbound.shop import CONSTRAINT_FIELDS, Shop
from shopbound.single_machine import SingleMachine
from shopbound.values.labels import label_titles
from shopbound.values.protection import is_input

_WOULD_DROP = (
    "the {} format would drop {}. json holds everything, and xlsx or a folder every rule; --lossy writes it anyway"
)
_NO_NAME = {"name": ""}  # an instance with none is named after its file
_HOLD_RULES = ("json", "xlsx", "folder")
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


def save(
    instance: Instance, path: PathLike, format: str | None = None, *, lossy: bool = False, replace: bool = False
) -> None:
    """Write an instance, in the format that the file's name suggests unless one is given.

    A name with no suffix is a folder of CSV files. A format that cannot hold all of the instance is refused, or with
    ``lossy`` written with a warning. A file that somebody has made or changed is replaced only if that loses nothing,
    or with ``replace``.
    """
    with located(fspath(path)):
        name = format_name(format) if format else _BY_SUFFIX.get(Path(path).suffix.lower())
        if not format and (Path(path).is_dir() or fspath(path).endswith(os.sep) or not Path(path).suffix):
            name = "folder"
        if name is None:
            raise InputError(f"the name does not tell the format: end it in {', '.join(_BY_SUFFIX)}, or give --to")
        content = instance_bytes(instance, name, lossy)
    files = {Path(path, file): data for file, data in unzip(content).items()} if name == "folder" else {path: content}
    if not replace and any(is_input(file, name) for file in files):
        replace = _loses_nothing(path, name, content)
    if name == "folder":
        write_folder(path, unzip(content), name, replace=replace)
    else:
        write_atomically(path, content, name, replace=replace)


def _loses_nothing(path: PathLike, format: str, content: bytes) -> bool:
    """Whether the file is just as ``save`` writes its instance, or is JSON that holds the same as ``content``."""
    with suppress(InputError), warnings.catch_warnings(action="ignore"), collected():
        if format == "folder":
            files = unzip(instance_bytes(read_folder(path, ReadOptions()), format))
            own = {file.name: read_bytes(file, is_input=False) for file in Path(path).glob("*.csv")}
            return own == files
        old = read_bytes(path, is_input=False)
        instance = read_instance(old, ReadOptions(format))
        if (
            format == "json"
            and json.loads(instance_bytes(instance, format)) | _NO_NAME == json.loads(content) | _NO_NAME
        ):
            return True
        again = instance_bytes(instance, format)
        return cells_of(old).checksum() == cells_of(again).checksum() if format == "xlsx" else old == again
    return False


def instance_bytes(instance: Instance, format: str, lossy: bool = False) -> bytes:
    if format not in _WRITERS:
        raise InputError(f"the {format} format is only read. These are written: {', '.join(_WRITERS)}")
    kinds, write = _WRITERS[format]
    if not isinstance(instance, kinds):
        raise InputError(f"the {format} format cannot hold a {instance.kind} instance; json can")
    if format not in _HOLD_RULES and isinstance(instance, Shop) and not instance.is_plain:
        if not lossy:
            raise InputError(_WOULD_DROP.format(format, in_words(instance.extensions)))
        warn(f"dropped: {in_words(instance.extensions)}")
        instance = without_constraints(instance)
    if (
        labels_of(instance)
        and format not in TABLE_FORMATS
        and not (format == "json" and "labels" in as_document(instance))
    ):
        note(f"this file does not hold the labels {', '.join(label_titles(labels_of(instance)))}; xlsx does")
    if format == "json":
        return str(write(instance)).encode()
    # Reading it back finds whatever the format loses, with no list of cases to keep up.
    ratio = _due_ratio(instance) if format == "orlib-sch" else None
    options, attempts = ReadOptions(format, due_ratio=ratio), []
    for written in _writings(instance, format):
        content = written.encode() if isinstance(written, str) else written
        attempts.append((_lost(instance, content, options), content))
        if not attempts[-1][0]:
            break
    lost, content = attempts[0] if attempts[-1][0] else attempts[-1]
    if lost and not lossy:
        raise InputError(_WOULD_DROP.format(format, f"the {lost}"))
    if lost:
        warn(f"dropped: the {lost}")
    if ratio is not None:
        warn(f"the file holds no due date: read it with --due-ratio {ratio}")
    return content


def _writings(instance: Instance, format: str) -> Iterator[str | bytes]:
    """A table is tried as it is, then with its odd names encoded, and then with all."""
    write = _WRITERS[format][1]
    if format not in TABLE_FORMATS:
        yield write(instance)
        return
    tables: Callable[[Any], Sheets] = plant_sheets if format == "folder" and isinstance(instance, Shop) else sheets_of
    yield write(tables(instance))
    for keeps_words in (True, False):
        with warnings.catch_warnings(action="ignore"):  # those of the instance itself, once more
            sheets = tables(encoded_names(instance, keeps_words))
        for number, row in enumerate(next(iter(sheets.values()))):
            row.append(ENCODED if number else "name encoding")
        yield write(sheets)


def _lost(instance: Instance, content: bytes, options: ReadOptions) -> str:
    try:
        with warnings.catch_warnings(action="ignore"), collected():
            return ", ".join(_differences(instance, read_instance(content, options)))
    except InputError as error:
        return f"meaning of a name ({error.cause})"


def _differences(original: Any, copy: Any) -> Iterator[str]:
    labels = {
        "name": "job names",
        "release": "release dates",
        "due": "due dates",
        "operations": "machine names or operations' details",
        "family": "families",
    }
    for key in ("objective", "height", "initial_setups", *CONSTRAINT_FIELDS, "start"):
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


def _first_sheet(sheets: Sheets) -> Rows:
    return next(iter(sheets.values()))


def zipped_folder(sheets: Sheets) -> bytes:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        for name, rows in sheets.items():
            file.writestr(f"{name}.csv", csv_text(rows))
    return archive.getvalue()


_SHOPS = Shop | CyclicShop
# The writers of tables take the sheets, and the others the instance.
_WRITERS: dict[str, tuple[Any, Callable[[Any], str | bytes]]] = {
    "json": (Instance, lambda instance: readable_json(as_document(instance))),
    "jsplib": (_SHOPS, _jsplib),
    "standard": (_SHOPS, _standard),
    "taillard": (_SHOPS, _taillard),
    "fjs": (_SHOPS, _fjs),
    "wtsds": (SingleMachine, _wtsds),
    "orlib-wt": (SingleMachine, lambda instance: _lines(_tardiness_columns(instance))),
    "orlib-sch": (SingleMachine, _orlib_sch),
    "csv": (Instance, lambda sheets: csv_text(_first_sheet(sheets))),
    "tsv": (Instance, lambda sheets: csv_text(_first_sheet(sheets), "\t")),
    "xlsx": (Instance, workbook_bytes),
    "folder": (Instance, zipped_folder),
}
