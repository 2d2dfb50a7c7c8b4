"""shopbound's own JSON format, whose keys are the fields of an instance.

Dates are turned into numbers and all times are scaled here. The instance's class then checks the fields, so whatever
has an unexpected shape is passed on to it untouched.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from shopbound.data.readers.cells.numbers import TimeScaler
from shopbound.data.readers.cells.spans import StatedSpan, breaks_in
from shopbound.data.readers.cells.times import TimeReader
from shopbound.data.readers.options import ReadOptions
from shopbound.errors import InputError, unknown
from shopbound.instance import INSTANCE_FORMAT, KINDS, Instance
from shopbound.result import require_format
from shopbound.values.fields import from_mapping

# The keys under which there are times, however deeply nested.
_TIME_KEYS = frozenset(
    "release due operations duration window setups initial_setups deadline transport times initial start end every "
    "earliest_start latest_start min_wait max_wait setup earliest_setup".split()
)
_OPERATION_TIME_KEYS = _TIME_KEYS | {"machines"}  # in a table of setups, the machines are only names
_BY_NAME = ("resources", "objective", "labels")  # their keys are users' names, and their values are no times
_DATE_KEYS = ("release", "due", "deadline", "earliest_start", "latest_start", "earliest_setup")
_READY_KEYS = ("release", "earliest_start", "earliest_setup")  # one of these before time 0 is time 0


def read_native(document: dict[str, Any], options: ReadOptions) -> Instance:
    """The instance that a JSON object with a "kind" describes. The object is changed on the way."""
    kind = _pop_kind(document)
    calendar = {}
    if kind == "shop":
        options = _with_calendar_of(document, options)
        calendar = {"start": options.start, "unit": options.unit}
        if options.start:
            _convert_dates(document, TimeReader(options))
    elif document.get("objective") == KINDS[kind].objective:
        del document["objective"]  # this kind has only the one
    with TimeScaler(options.time_scale) as scaled:
        fields = _scale_fields(document, "", scaled)
    instance_class: Any = KINDS[kind]
    return from_mapping(instance_class, fields | calendar)


def _pop_kind(document: dict[str, Any]) -> str:
    if "schedule" in document and "jobs" not in document:
        raise InputError("this is a result or a schedule, not an instance")
    require_format(document.pop("format", INSTANCE_FORMAT), INSTANCE_FORMAT, "instance")
    if "kind" not in document:
        raise InputError(f"'kind' is missing; it is one of {', '.join(KINDS)}")
    kind = document.pop("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    return kind


def _with_calendar_of(document: dict[str, Any], options: ReadOptions) -> ReadOptions:
    """Move the document's start and unit into the options, unless those have their own."""
    of_file = ReadOptions(start=document.pop("start", None), unit=document.pop("unit", None))
    if of_file.unit and options.unit not in (None, of_file.unit):
        raise InputError(f"the file gives the unit {of_file.unit}, and --unit another")
    return replace(options, start=options.start or of_file.start, unit=options.unit or of_file.unit)


def _convert_dates(document: dict[str, Any], times: TimeReader) -> None:
    for job in _objects_under(document, "jobs"):
        _convert_dates_of(job, times)
        for operation in _objects_under(job, "operations"):
            if "machines" in operation or "needs" in operation:  # otherwise its keys are the names of machines
                _convert_dates_of(operation, times)
    for key in ("breaks", "resource_breaks"):
        if isinstance(document.get(key), list):
            document[key] = [fields for stated in document[key] for fields in _numeric_breaks(stated, times)]


def _objects_under(owner: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = owner.get(key)
    if not isinstance(items, list):
        return []
    return [item for item in items if isinstance(item, dict)]


def _convert_dates_of(fields: dict[str, Any], times: TimeReader) -> None:
    for key in _DATE_KEYS:
        if isinstance(fields.get(key), str):
            time = times.instant(fields[key], f"'{key}'", None)
            fields[key] = max(time, 0) if key in _READY_KEYS else time


def _numeric_breaks(stated: Any, times: TimeReader) -> Iterator[Any]:
    """A break with dates or clock times may become several with numbers, or none."""
    if not isinstance(stated, dict):
        yield stated
        return
    cells = (stated.get("start"), stated.get("end"), stated.get("every") or "")
    if not any(isinstance(cell, str) and cell for cell in cells):
        yield stated
        return
    start, end, every = map(str, cells)
    for fields in breaks_in(StatedSpan(start, end, every), times):
        yield stated | {"every": None} | fields


def _scale_fields(value: Any, key: str, scaled: TimeScaler) -> Any:
    """Scale the times within a value that is not itself a time, and stands under ``key``."""
    if isinstance(value, list):
        return [_scale_fields(item, key, scaled) for item in value]
    if not isinstance(value, dict) or key in _BY_NAME:
        return value
    return {
        name: _scale_times(item, name, scaled) if name in _TIME_KEYS else _scale_fields(item, name, scaled)
        for name, item in value.items()
    }


def _scale_times(value: Any, key: str, scaled: TimeScaler) -> Any:
    """Scale all numbers in a value under one of the ``_TIME_KEYS``, but only the times of a record such as a setup."""
    if isinstance(value, list):
        return [_scale_times(item, key, scaled) for item in value]
    if not isinstance(value, dict):
        return scaled(value)
    if key == "setups":
        return _scale_record(value, _TIME_KEYS, scaled)
    if key == "operations" and (isinstance(value.get("machines"), dict) or isinstance(value.get("needs"), dict)):
        return _scale_record(value, _OPERATION_TIME_KEYS, scaled)
    return {name: _scale_times(item, "", scaled) for name, item in value.items()}


def _scale_record(record: dict[str, Any], time_keys: frozenset[str], scaled: TimeScaler) -> dict[str, Any]:
    return {name: _scale_times(item, "", scaled) if name in time_keys else item for name, item in record.items()}
