"""The JSON formats of two benchmark collections, JSPLib and ScheduleOpt. Both have a row for each choice of machine."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from shopbound.data.readers.cells.numbers import TimeScaler
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.text.graph_text import graph_shop
from shopbound.data.readers.text.shop_text import Pairs
from shopbound.errors import InputError, located, unknown
from shopbound.shop import Shop
from shopbound.values.fields import listed
from shopbound.values.limits import check_operation_count, whole

_SCHEDULEOPT_LISTS = ("operations", "precedences")


def read_scheduleopt(document: dict[str, Any], options: ReadOptions) -> Shop:
    """A flexible job shop from a list of operations with their machines, and a list of precedences between them."""
    pairs_of: dict[int, Pairs] = defaultdict(list)  # by operation
    for operation, machine, time in _rows(document, "operations", ("operation", "machine", "duration"), "option"):
        pairs_of[operation].append((machine, time))
    index_of = {operation: index for index, operation in enumerate(sorted(pairs_of))}
    arcs = []
    for ends in _rows(document, "precedences", ("before", "after"), "job"):
        for end in ends:
            if end not in index_of:
                raise InputError(f"a precedence names operation {end}, which has no machine")
        arcs.append([index_of[end] for end in ends])
    for key, value in document.items():
        if isinstance(value, list | dict) and key not in _SCHEDULEOPT_LISTS:
            raise unknown("key", key, _SCHEDULEOPT_LISTS)
    machine_count = 1 + max((machine for pairs in pairs_of.values() for machine, _ in pairs), default=0)
    line = 1  # for errors, since the parser keeps no positions
    operations = [(line, pairs_of[operation]) for operation in index_of]
    shop = graph_shop(operations, arcs, machine_count, options)
    return replace(shop, name=str(document.get("instance", "")))


def _rows(document: dict[str, Any], key: str, names: tuple[str, ...], optional: str) -> list[list[Any]]:
    """The values with these names in each object of a list. All but a duration must be whole."""
    rows = listed(document[key], repr(key))
    if not all(isinstance(row, dict) and set(row) - {optional} == set(names) for row in rows):
        raise InputError(f"each of the {key} has the keys {', '.join(names)} and {optional}, and no others")

    def value_of(row: dict[str, Any], name: str) -> Any:
        return row[name] if name == "duration" else whole(row[name], f"'{name}'")

    return [[value_of(row, name) for name in names] for row in rows]


def read_jsplib(document: dict[str, Any], options: ReadOptions) -> Shop:
    """A job shop from the rows of job, operation, machine and duration under the key "data"."""
    routes = _jsplib_routes(listed(document.get("data"), "'data'"), options)
    for job, route in routes.items():
        if max(route) - min(route) >= len(route):
            raise InputError(f"job {job} lacks an operation between {min(route)} and {max(route)}")
    jobs: list[Any] = []
    for job in sorted(routes):
        jobs.append({"operations": [routes[job][operation] for operation in sorted(routes[job])]})
    with located(line=1):
        shop = Shop(jobs, name=str(document.get("instance", "")))
    if document.get("jobs", len(jobs)) != len(jobs):
        raise InputError(f"'jobs' announces {document['jobs']!r:.20}, but the rows hold {len(jobs)}")
    if whole(document.get("machines", len(shop.machines)), "'machines'") < len(shop.machines):
        raise InputError(f"'machines' announces {document['machines']}, but the rows use {len(shop.machines)}")
    return shop


def _jsplib_routes(rows: Any, options: ReadOptions) -> dict[int, dict[int, dict[str, Any]]]:
    """The times by job, operation and machine."""
    check_operation_count(len(rows))
    routes: dict[int, dict[int, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    with TimeScaler(options.time_scale) as scaled:
        for position, row in enumerate(rows):
            try:
                if not isinstance(row, dict) or set(row) != {"job", "operation", "machine", "duration"}:
                    raise InputError("a row has the keys job, operation, machine and duration, and no others")
                job = whole(row["job"], "the job")
                operation = whole(row["operation"], "the operation")
                machine = whole(row["machine"], "the machine")
                times = routes[job][operation]
                if f"M{machine}" in times:
                    raise InputError(f"job {job}, operation {operation} has machine {machine} twice")
                times[f"M{machine}"] = whole(scaled(row["duration"]), "the duration")
            except InputError as error:
                raise InputError(error.cause, job=position) from None  # by which the row's line is found
    return routes
