"""The JSON formats: our own, JSPLib's and ScheduleOpt's, and the way to those of other tools."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

from shopbound.data.readers.arrays import is_foreign, read_foreign
from shopbound.data.readers.cells.grids import records_grid
from shopbound.data.readers.cells.numbers import Times, parse_number
from shopbound.data.readers.cells.spans import Span, stretches
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.choosing import read_sheets
from shopbound.data.readers.text.wider_text import graph_shop
from shopbound.errors import InputError, located, unknown
from shopbound.instance import INSTANCE_FORMAT, KINDS, Instance
from shopbound.result import require_format
from shopbound.shop import Shop
from shopbound.values.fields import from_mapping, listed
from shopbound.values.limits import check_operation_count, whole

_TIME_KEYS = frozenset(
    {"release", "due", "operations", "duration", "window", "setups", "initial_setups", "deadline", "transport"}
    | {"times", "initial", "start", "end", "every", "earliest_start", "latest_start", "min_wait", "max_wait"}
    | {"setup", "earliest_setup"}
)
_DATE_KEYS = frozenset({"release", "due", "deadline", "earliest_start", "latest_start", "earliest_setup"})
_BY_NAME = ("resources", "objective", "labels")  # their keys are users' names, and their values are no times


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{|\[\s*[\[{\]"])', text) is not None


def parse_json(text: str, exact_decimals: bool = True) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            seen = set()
            for key, _ in pairs:
                if key in seen:
                    raise InputError(f"the key {key!r} appears twice in one object: {found!r:.60}")
                seen.add(key)
        return found

    def decimal(token: str) -> Any:
        number = parse_number(token, doubtful_marks="")
        if number is None:
            raise InputError(f"{token:.40} is not a usable number", line=_line_of(text, token))
        return number

    try:
        reading = {"parse_float": decimal, "parse_constant": decimal} if exact_decimals else {}
        return json.loads(text, object_pairs_hook=without_repeats, **reading)  # type: ignore[arg-type]
    except json.JSONDecodeError as error:
        cause = "the file is truncated" if error.pos >= len(text.rstrip()) else f"{error.msg}, column {error.colno}"
        raise InputError(f"not valid JSON: {cause}", line=error.lineno) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", line=1) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number is too large: the limit is 2^53") from None


def read_json(text: str, options: ReadOptions) -> Instance:
    return read_document(parse_json(text), options, text)


def read_document(document: Any, options: ReadOptions, text: str = "") -> Instance:
    """``text`` is its source, in which an error's line is looked for."""
    is_ours = isinstance(document, dict) and "kind" in document
    if not is_ours and options.format != "jsplib":
        try:
            if shop := _from_another_tool(document, options):
                return shop
        except RecursionError:
            raise InputError("the JSON is nested too deeply", line=1) from None
    options.choose(1)
    if not isinstance(document, dict):
        raise InputError('an instance is a JSON object with "kind" and "jobs", or lists of (machine, time)', line=1)
    jsplib = options.format == "jsplib" or (options.format is None and "data" in document and "kind" not in document)
    try:
        return _jsplib(document, options) if jsplib else _native(document, options)
    except InputError as error:
        error.line = error.line or _locate(error, text, "data" if jsplib else "jobs")
        raise
    except RecursionError:
        raise InputError("the JSON is nested too deeply", line=1) from None


def _from_another_tool(document: Any, options: ReadOptions) -> Instance | None:
    if isinstance(document, dict) and "operations" in document and "precedences" in document:
        return _scheduleopt(document, options)
    if isinstance(document, list) and document and all(isinstance(row, dict) for row in document):
        if all(map(is_foreign, document)):
            return read_foreign(document, options)
        return read_sheets([records_grid(document)], None, options)
    return read_foreign(document, options) if is_foreign(document) else None


def _scheduleopt(document: dict[str, Any], options: ReadOptions) -> Shop:
    def columns(key: str, names: tuple[str, ...], optional: str) -> list[list[Any]]:
        rows = listed(document[key], repr(key))
        if not all(isinstance(row, dict) and set(row) - {optional} == set(names) for row in rows):
            raise InputError(f"each of the {key} has the keys {', '.join(names)} and {optional}, and no others")
        return [[row[name] if name == "duration" else whole(row[name], f"'{name}'") for name in names] for row in rows]

    choices: dict[int, list[tuple[Any, Any]]] = defaultdict(list)
    for operation, machine, time in columns("operations", ("operation", "machine", "duration"), "option"):
        choices[operation].append((machine, time))
    place = {operation: index for index, operation in enumerate(sorted(choices))}
    arcs = columns("precedences", ("before", "after"), "job")
    if strays := [end for arc in arcs for end in arc if end not in place]:
        raise InputError(f"a precedence names operation {strays[0]}, which has no machine")
    if others := [
        key
        for key, value in document.items()
        if isinstance(value, list | dict) and key not in ("operations", "precedences")
    ]:
        raise unknown("key", others[0], ["operations", "precedences"])
    machine_count = 1 + max((machine for pairs in choices.values() for machine, _ in pairs), default=0)
    shop = graph_shop(
        [(1, choices[key]) for key in place], [[place[end] for end in arc] for arc in arcs], machine_count, options
    )
    return replace(shop, name=str(document.get("instance", "")))


def _with_dates(document: dict[str, Any], times: TimeReader) -> None:
    """Turn the dates and clock times of a shop into numbers."""

    def convert(item: Any) -> None:
        for key in _DATE_KEYS.intersection(item if isinstance(item, dict) else ()):
            if isinstance(item[key], str):
                time = times.instant(item[key], f"'{key}'", None)
                item[key] = max(time, 0) if key in ("release", "earliest_start", "earliest_setup") else time

    for job in document["jobs"] if isinstance(document.get("jobs"), list) else ():
        convert(job)
        for operation in job["operations"] if isinstance(job, dict) and isinstance(job.get("operations"), list) else ():
            convert(operation if isinstance(operation, dict) and {"machines", "needs"} & operation.keys() else None)
    for key in ("breaks", "resource_breaks"):
        if isinstance(document.get(key), list):
            document[key] = _dated_breaks(document[key], times)


def _dated_breaks(stated: list[Any], times: TimeReader) -> list[Any]:
    breaks = []
    for one in stated:
        texts = (
            [one.get(key) or "" if key == "every" else one.get(key) for key in ("start", "end", "every")]
            if isinstance(one, dict)
            else []
        )
        is_dated = any(isinstance(text, str) and text for text in texts)
        dated = stretches(times, Span(str(texts[0]), str(texts[1]), str(texts[2]))) if is_dated else None
        breaks += [one | {"every": None} | fields for fields in dated] if dated else [one]
    return breaks


def _native(document: dict[str, Any], options: ReadOptions) -> Instance:
    if "schedule" in document and "jobs" not in document:
        raise InputError("this is a result or a schedule, not an instance")
    require_format(document.pop("format", INSTANCE_FORMAT), INSTANCE_FORMAT, "instance")
    if "kind" not in document:
        raise InputError(f"'kind' is missing; it is one of {', '.join(KINDS)}")
    kind = document.pop("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if kind != "shop" and document.get("objective") == KINDS[kind].objective:
        del document["objective"]

    if kind == "shop":
        clock = {key: document.pop(key, None) for key in ("start", "unit")}
        stated = replace(options, time_scale=1, **clock)
        if stated.unit and options.unit not in (None, stated.unit):
            raise InputError(f"the file gives the unit {stated.unit}, and --unit another")
        options = replace(options, start=options.start or stated.start, unit=options.unit or stated.unit)
        if options.start:
            _with_dates(document, TimeReader(options))

    def rescaled(value: Any, is_time: bool, key: str = "") -> Any:
        if isinstance(value, list):
            return [rescaled(item, is_time, key) for item in value]
        if not isinstance(value, dict):
            return scaled(value) if is_time else value
        if key in _BY_NAME and not is_time:
            return value
        is_long = key == "operations" and any(isinstance(value.get(one), dict) for one in ("machines", "needs"))
        if key == "setups" or is_long:
            times = _TIME_KEYS | ({"machines"} if key == "operations" else set())
            return {name: rescaled(item, True) if name in times else item for name, item in value.items()}
        return {
            name: rescaled(item, is_time or name in _TIME_KEYS, name * (not is_time)) for name, item in value.items()
        }

    with Times(options.time_scale) as scaled:
        document = rescaled(document, False)
    family: Any = KINDS[kind]
    return from_mapping(family, document | ({"start": options.start, "unit": options.unit} if kind == "shop" else {}))


def _jsplib(document: dict[str, Any], options: ReadOptions) -> Shop:
    rows = listed(document.get("data"), "'data'")
    check_operation_count(len(rows))
    routes: dict[int, dict[int, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    with Times(options.time_scale) as scaled:
        for position, row in enumerate(rows):
            try:
                if not isinstance(row, dict) or set(row) != {"job", "operation", "machine", "duration"}:
                    raise InputError("a row has the keys job, operation, machine and duration, and no others")
                job, operation, machine = (whole(row[key], f"the {key}") for key in ("job", "operation", "machine"))
                if f"M{machine}" in routes[job][operation]:
                    raise InputError(f"job {job}, operation {operation} has machine {machine} twice")
                routes[job][operation][f"M{machine}"] = whole(scaled(row["duration"]), "the duration")
            except InputError as error:
                raise InputError(error.cause, job=position) from None
    for job, route in routes.items():
        if max(route) - min(route) >= len(route):
            raise InputError(f"job {job} lacks an operation between {min(route)} and {max(route)}")
    jobs: list[Any] = [{"operations": [routes[job][step] for step in sorted(routes[job])]} for job in sorted(routes)]
    with located(line=1):
        shop = Shop(jobs, name=str(document.get("instance", "")))
    if document.get("jobs", len(jobs)) != len(jobs):
        raise InputError(f"'jobs' announces {document['jobs']!r:.20}, but the rows hold {len(jobs)}")
    if whole(document.get("machines", len(shop.machines)), "'machines'") < len(shop.machines):
        raise InputError(f"'machines' announces {document['machines']}, but the rows use {len(shop.machines)}")
    return shop


def _locate(error: InputError, text: str, list_key: str) -> int | None:
    """The line of the job, key or value that an error is about. The parser keeps no positions."""
    position = 0
    if error.job is not None and (opening := re.search(rf'"{list_key}"\s*:\s*\[\s*', text)):
        position, decoder, comma = opening.end(), json.JSONDecoder(), re.compile(r"\s*,\s*")
        for _ in range(error.job):
            separator = comma.match(text, decoder.raw_decode(text, position)[1])
            if separator is None:
                return None
            position = separator.end()
    if quoted := re.search(r"unknown [\w ]+ '([^']*)'|^'(\w+)' announces", error.cause):
        return _line_of(text, f'"{quoted[1] or quoted[2]}"', position)
    if time := re.match(r"the time (\S+) ", error.cause):
        return _line_of(text, time[1])
    if error.job is not None:
        return text.count("\n", 0, position) + 1
    keys = ("breaks", "transport", "resources", "initial", "setups", "height", "format", "objective", "after")
    key = min((key for key in keys if key in error.cause), key=error.cause.index, default=None)
    return _line_of(text, f'"{key}') if key else None


def _line_of(text: str, needle: str, start: int = 0) -> int | None:
    position = text.find(needle, start)
    return None if position < 0 else text.count("\n", 0, position) + 1
