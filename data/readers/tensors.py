"""From other libraries' tensors, and from nested lists, to NumPy arrays. NumPy is imported only once there is one."""

from fractions import Fraction
from numbers import Number
from typing import Any

from shopbound.values import arrays


def is_array(data: Any) -> bool:
    """Whether it is an array or a tensor, and not one of NumPy's single numbers or texts."""
    return not isinstance(data, Number | str | list | tuple) and arrays.is_array(data)


def as_array(data: Any) -> Any:
    """An array or a tensor as NumPy's. A masked entry becomes NaN, so that it cannot pass for a number."""
    import numpy as np

    if isinstance(data, np.ma.MaskedArray) and data.mask.any():
        return np.ma.filled(data.astype(float), np.nan)
    return np.asarray(data) if isinstance(data, np.ndarray) else arrays.as_numpy(data)


def innermost(data: Any) -> tuple[Any, int]:
    """The first item of nested lists that is no list, and the number of lists around it."""
    depth = 0
    while isinstance(data, list | tuple) and data:
        data = data[0]
        depth += 1
    return data, depth


def dimensions(data: Any) -> int:
    """How many dimensions an array or nested lists have, judged by the first items."""
    item, depth = innermost(data)
    if not is_array(item):
        return depth
    array = as_array(item)
    is_ragged = array.dtype.kind == "O" and array.size > 0
    return depth + array.ndim + (dimensions(array.flat[0]) if is_ragged else 0)


def as_numbers(data: Any) -> Any:
    """The data as one NumPy array of numbers, or None if they are ragged or hold anything else."""
    import numpy as np

    if is_array(data):
        array = as_array(data)
    else:
        first, _ = innermost(data)
        if is_array(first):
            data = [as_numbers(part) for part in data]
            if any(part is None for part in data):
                return None
        elif not isinstance(first, Number | None):
            return None
        try:
            array = np.asarray(data)
        except (ValueError, TypeError):
            return None
    if array.dtype.kind == "O" and all(isinstance(item, int | float | Fraction | None) for item in array.flat):
        return array.astype(float)
    return array if array.dtype.kind in "iuf" else None
