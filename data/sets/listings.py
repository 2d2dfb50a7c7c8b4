"""Telling a list or a mapping of instances from the lists and mappings that make up one instance."""

import os
from collections.abc import Mapping
from typing import Any

from shopbound.data.readers.arrays import are_routes, array_keys, plain_data
from shopbound.data.readers.options import ARRAY_FORMATS
from shopbound.data.readers.tensors import as_numbers, dimensions, innermost, is_array
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.errors import InputError
from shopbound.instance import Instance

_SAMPLE = 5  # items of a list that are looked at


def unzipped(data: Any) -> list[Any] | None:
    """The instances, if the data are all their times and all their machines or job lengths, in ragged lists."""
    if isinstance(data, Mapping):
        keys = array_keys(data)
        for other, depth in (("machines", 3), ("lengths", 2)):
            if {"times", other} <= keys.keys() and dimensions(data[keys[other]]) == depth:
                parts = _zipped(data[keys["times"]], data[keys[other]]) if _are_matrices(data[keys["times"]]) else []
                is_job_shop = other == "machines" and _are_machines(data[keys[other]])
                if parts and (other == "lengths" or is_job_shop):
                    return [{keys["times"]: times, keys[other]: part} for times, part in parts]
        return None
    if not isinstance(data, list | tuple) or len(data) != 2 or dimensions(data[1]) != 3:
        return None
    first, second = data
    if dimensions(first) == 2 and (is_array(innermost(second)[0]) or _add_up(first, second)):
        return _zipped(first, second)
    if dimensions(first) != 3 or not _are_matrices(first) or not _are_matrices(second):
        return None
    is_ragged = len({as_numbers(matrix).shape for matrix in first}) > 1
    return _zipped(first, second) if is_ragged and (_are_machines(first) or _are_machines(second)) else None


def _zipped(first: Any, second: Any) -> list[Any]:
    if len(first) != len(second):
        raise InputError(f"the two parts of the batch are for {len(first)} and for {len(second)} instances")
    return list(zip(first, second, strict=True))


def _add_up(lengths: Any, times: Any) -> bool:
    """Whether the first instance has a row of times for each operation that its job lengths count."""
    counts = as_numbers(lengths[0])
    return counts is not None and _are_matrices(times) and counts.sum() == len(times[0]) > 2


def _are_matrices(items: Any) -> bool:
    return dimensions(items) == 3 and all(as_numbers(item) is not None for item in items)


def _are_machines(matrices: Any) -> bool:
    """Whether they are arrays, or else routes, and so not the options of a flexible shop's operations."""
    return is_array(innermost(matrices)[0]) or all(are_routes(plain_data(matrix)) for matrix in matrices[:_SAMPLE])


def is_collection(data: Any, format: str | None) -> bool:
    """Whether each item of a list or a mapping is an instance, or a source of some."""
    if isinstance(data, Mapping):
        if "kind" in data or array_keys(data):
            return False
        items = list(data.values())
        return bool(items) and all(_is_whole(item, format) and not hasattr(item, "columns") for item in items[:_SAMPLE])
    return len(data) > 0 and all(_is_whole(item, format) for item in data[:_SAMPLE])


def _is_whole(item: Any, format: str | None) -> bool:
    """Whether it can only be a whole instance, and not a job, a matrix or a row of a table."""
    if isinstance(item, Instance | InstanceSet | str | os.PathLike) or hasattr(item, "columns"):
        return True
    if isinstance(item, Mapping):
        return ("kind" in item and "jobs" in item) or bool(array_keys(item))
    if isinstance(item, list | tuple) and len(item) == 2 and (dimensions(item[0]), dimensions(item[1])) == (1, 2):
        lengths = as_numbers(item[0])
        return is_array(item[1]) or (lengths is not None and lengths.sum() == len(item[1]) > 2)
    if dimensions(item) < 3:
        return False
    if dimensions(item) > 3 or is_array(innermost(item)[0]) or format in ARRAY_FORMATS:
        return True
    array = as_numbers(item)
    if array is None:
        return False
    if array.shape[-1] != 2:
        return True
    matrices = plain_data(array)
    if len(matrices) == 2 and any(map(are_routes, matrices)):
        return True
    routes = plain_data(array[..., 0])
    return len(routes[0]) > 2 and are_routes(routes) and any(route != sorted(route) for route in routes)
