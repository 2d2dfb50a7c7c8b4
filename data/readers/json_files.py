"""Parsing JSON exactly, and the choice among its formats.

Our own format is read by ``json_native``, those of JSPLib and ScheduleOpt by ``json_benchmarks``, other tools' lists by
``arrays``, and a list of records as a table.
"""

import json
import re
from collections.abc import Callable
from typing import Any

from shopbound.data.readers.arrays import array_keys, is_foreign, read_foreign
from shopbound.data.readers.cells.grids import records_grid
from shopbound.data.readers.cells.numbers import number_or_none
from shopbound.data.readers.json_benchmarks import read_jsplib, read_scheduleopt
from shopbound.data.readers.json_native import read_native
from shopbound.data.readers.options import ReadOptions
from shopbound.data.readers.plants.choosing import read_sheets
from shopbound.data.readers.text.lines import line_at
from shopbound.errors import InputError
from shopbound.instance import Instance

_TOO_DEEP = "the JSON is nested too deeply"
# The keys that an error may be about, where it mentions them.
_KEYS_IN_ERRORS = ("breaks", "transport", "resources", "initial", "setups", "height", "format", "objective", "after")


def is_json(text: str) -> bool:
    """Whether the text begins like a JSON object, or like a list of objects, lists or texts."""
    return re.match(r'\s*(\{|\[\s*[\[{\]"])', text) is not None


def parse_json(text: str, *, exact_decimals: bool = True) -> Any:
    """The data in a JSON text, in which no object may repeat a key. With ``exact_decimals``, 0.1 is a fraction."""

    def exact_number(token: str) -> Any:
        number = number_or_none(token)
        if number is None:
            raise InputError(f"{token:.40} is not a usable number", line=_line_of(text, token))
        return number

    parse: Callable[[str], Any] | None = exact_number if exact_decimals else None
    try:
        return json.loads(text, object_pairs_hook=_without_repeated_keys, parse_float=parse, parse_constant=parse)
    except json.JSONDecodeError as error:
        cause = "the file is truncated" if error.pos >= len(text.rstrip()) else f"{error.msg}, column {error.colno}"
        raise InputError(f"not valid JSON: {cause}", line=error.lineno) from None
    except RecursionError:
        raise InputError(_TOO_DEEP, line=1) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number is too large: the limit is 2^53") from None


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {key!r} appears twice in one object: {members!r:.60}")
            seen.add(key)
    return members


def read_json(text: str, options: ReadOptions) -> Instance:
    """The instance in a JSON text of any of the formats."""
    document = parse_json(text)
    if isinstance(document, list) or (isinstance(document, dict) and array_keys(document)):
        from shopbound.data.readers.batches import batch_in, read_batch

        batch = batch_in(document, options)
        if batch:
            return read_batch(batch, options)
    return read_document(document, options, text)


def read_document(document: Any, options: ReadOptions, text: str = "") -> Instance:
    """The instance in parsed JSON, or in data like it. ``text`` is its source, in which an error's line is found."""
    try:
        has_kind = isinstance(document, dict) and "kind" in document
        if not has_kind and options.format != "jsplib":
            instance = _from_another_tool(document, options)
            if instance:
                return instance
        return _native_or_jsplib(document, options, text)
    except RecursionError:
        raise InputError(_TOO_DEEP, line=1) from None


def _from_another_tool(document: Any, options: ReadOptions) -> Instance | None:
    if isinstance(document, dict) and "operations" in document and "precedences" in document:
        return read_scheduleopt(document, options)
    if isinstance(document, list) and document and all(isinstance(member, dict) for member in document):
        if all(map(is_foreign, document)):
            return read_foreign(document, options)
        return read_sheets([records_grid(document)], None, options)
    return read_foreign(document, options) if is_foreign(document) else None


def _native_or_jsplib(document: Any, options: ReadOptions, text: str) -> Instance:
    options.choose(1)
    if not isinstance(document, dict):
        raise InputError('an instance is a JSON object with "kind" and "jobs", or lists of (machine, time)', line=1)
    looks_like_jsplib = "data" in document and "kind" not in document
    is_jsplib = options.format == "jsplib" or (options.format is None and looks_like_jsplib)
    try:
        return read_jsplib(document, options) if is_jsplib else read_native(document, options)
    except InputError as error:
        if not error.line:
            error.line = _line_of_error(error, text, "data" if is_jsplib else "jobs")
        raise


def _line_of_error(error: InputError, text: str, list_key: str) -> int | None:
    """The line of the job, key or value that an error is about. The parser keeps no positions."""
    position = 0 if error.job is None else _position_of_item(text, list_key, error.job)
    if position is None:
        return None
    quoted = re.search(r"unknown [\w ]+ '([^']*)'|^'(\w+)' announces", error.cause)
    if quoted:
        return _line_of(text, f'"{quoted[1] or quoted[2]}"', position)
    time = re.match(r"the time (\S+) ", error.cause)
    if time:
        return _line_of(text, time[1])
    if error.job is not None:
        return line_at(text, position)
    mentioned = [key for key in _KEYS_IN_ERRORS if key in error.cause]
    if not mentioned:
        return None
    return _line_of(text, f'"{min(mentioned, key=error.cause.index)}')


def _position_of_item(text: str, list_key: str, index: int) -> int | None:
    """Where an item of the list under that key begins: 0 if the list is not found, and None if it is too short."""
    opening = re.search(rf'"{list_key}"\s*:\s*\[\s*', text)
    if opening is None:
        return 0
    position = opening.end()
    decoder = json.JSONDecoder()
    comma = re.compile(r"\s*,\s*")
    for _ in range(index):
        _, end = decoder.raw_decode(text, position)
        separator = comma.match(text, end)
        if separator is None:
            return None
        position = separator.end()
    return position


def _line_of(text: str, needle: str, start: int = 0) -> int | None:
    position = text.find(needle, start)
    return None if position < 0 else line_at(text, position)
