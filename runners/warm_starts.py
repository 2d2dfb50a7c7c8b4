"""Warm starts: from what a user passes as ``warm_start`` to a checked schedule, or to the method that will find one."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from shopbound.checker import check
from shopbound.data.files import read_bytes
from shopbound.data.readers.numpy_files import arrays_in
from shopbound.data.readers.schedules.arrays import are_numbers, schedule_from_numbers
from shopbound.data.readers.schedules.files import load_schedule, schedule_from_data
from shopbound.errors import InputError, InvalidSchedule, unknown
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.method import Method
from shopbound.runners.registry import find, is_users_method, method_names
from shopbound.schedule import Schedule
from shopbound.values.arrays import is_array, nested, without_noise


@dataclass(frozen=True)
class Start:
    """A warm start: a schedule that is known to be feasible, or the method that will find one."""

    source: str  # what the result calls it: a method's name, a file's path, or "schedule"
    origin: Schedule | Method


def find_start(warm_start: Any, instance: Instance) -> Start | None:
    """Turn a method, a method's name or anything that ``as_schedule`` takes into a ``Start``.

    A schedule is checked here. None, False and "none" all mean that there is no warm start.
    """
    is_text = isinstance(warm_start, str)
    if warm_start is None or warm_start is False or (is_text and warm_start == "none"):
        return None
    if is_users_method(warm_start) or (is_text and warm_start in method_names()):
        method = find(warm_start, instance)
        return Start(method.name, method)

    path = os.fspath(warm_start) if isinstance(warm_start, str | os.PathLike) else None
    if path is not None and not os.path.exists(path):
        raise unknown("warm start (no such file or method)", path, ["none", *method_names()])
    try:
        schedule = as_schedule(warm_start, instance)
        check(instance, schedule)
    except InvalidSchedule as error:
        raise InputError(f"the warm start is an {error}", path) from None
    return Start(path or "schedule", schedule)


def as_schedule(source: Any, instance: Instance, machines: Any = None) -> Schedule:
    """Read a schedule from a ``Schedule``, a result, a file, a data frame, a list of rows, or arrays.

    ``machines`` goes with starts or an order as numbers.
    """
    if machines is not None:
        if isinstance(source, str | os.PathLike):
            source = arrays_in(read_bytes(source))
        numbers = nested(source)
        if not are_numbers(numbers):
            raise InputError("machines= goes with starts or an order as numbers")
        return schedule_from_numbers(numbers, instance, machines)
    if isinstance(source, Schedule):
        return source
    if isinstance(source, Result):
        if source.schedule is None:
            raise InputError("that result has no schedule")
        return source.schedule
    if isinstance(source, str | os.PathLike):
        return load_schedule(source, instance)
    if is_array(source) or hasattr(source, "columns") or isinstance(source, dict):
        return schedule_from_data(source, instance)
    if isinstance(source, Iterator):
        source = list(source)
    if are_numbers(nested(source)):
        return schedule_from_numbers(source, instance)
    rows = [row._replace(start=without_noise(row.start), end=without_noise(row.end)) for row in Schedule(source)]
    return Schedule(rows)
