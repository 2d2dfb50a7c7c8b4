"""Arrays as users hold them: nested lists, NumPy's arrays, tensors, and floats with noise on them."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

from shopbound.errors import InputError, warn

PADDING = -1  # fills an array where a job has no operation. No time and no position is negative

NOISE = 1e-4  # solvers keep their constraints to a hundredth of this, but big-Ms multiply it
RELATIVE_NOISE = 2**-20  # of a time that was computed in float32: about ten of its smallest steps
MOST_NOISE = 0.01  # however large the time
FINEST_MEANT_STEP = 1000  # a time with three decimals or fewer is meant as it stands
_FLOAT32_STEPS = (128, 256, 512)  # unless it has one of these denominators, as large times in float32 do
NOISE_WARNING = "some times are a solver's noise away from exact ones, and were rounded off"

_SCALARS = {int, float, str, Fraction}


def is_array(data: Any) -> bool:
    """Whether it is an array or a tensor. A data frame is not, since its columns have meanings."""
    return (hasattr(data, "__array__") or hasattr(data, "tolist") or hasattr(data, "numpy")) and not hasattr(
        data, "columns"
    )


def as_numpy(array: Any) -> Any:
    """An array or a tensor as NumPy's. Masked entries become ``PADDING``."""
    import numpy as np

    if isinstance(array, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(array), np.int8(PADDING), array.data)
    for step in ("detach", "cpu"):  # a tensor may have gradients, or be on a GPU
        if hasattr(array, step):
            array = getattr(array, step)()
    for method in ("__array__", "numpy", "tolist"):
        if hasattr(array, method):
            with suppress(TypeError, RuntimeError):  # as for bfloat16, which only tolist gives out
                return np.asarray(getattr(array, method)())
    raise InputError(f"this {type(array).__name__} cannot be turned into an array")


def nested(data: Any) -> Any:
    """The data with every array, tuple, range and iterator in it as a list, and with Python's own numbers."""
    if is_array(data):
        array = as_numpy(data)
        data = array.tolist()
        if array.dtype != object:
            return data
    if isinstance(data, list | tuple | range | Iterator):
        return [item if type(item) in _SCALARS else nested(item) for item in data]
    return data


def depth(data: Any) -> int:
    """The dimensions of an array, or of nested lists as their first items have them."""
    if is_array(data):
        return data.ndim if hasattr(data, "ndim") else as_numpy(data).ndim
    if isinstance(data, list | tuple | range):
        return 1 + depth(data[0]) if data else 1
    return 0


def is_number(value: Any) -> bool:
    """Whether an entry of ``nested`` data is a number."""
    return type(value) in (int, float, Fraction)


def is_padding(value: Any) -> bool:
    """Whether an entry says that nothing is there: it is None, negative, NaN or infinite."""
    return value is None or (is_number(value) and not 0 <= value < float("inf"))


def without_noise(time: Any, denominator: int = 1) -> Any:
    """The nearest fraction with such a denominator, if the time is within a solver's or float32's tolerance of it."""
    if not isinstance(time, Fraction):
        return time
    is_from_float32 = denominator == 1 and time.denominator in _FLOAT32_STEPS
    if time.denominator <= FINEST_MEANT_STEP and not is_from_float32:
        return time
    nearest = time.limit_denominator(denominator)
    tolerance = Fraction(NOISE) / denominator
    if denominator == 1:
        tolerance = max(tolerance, min(abs(time) * Fraction(RELATIVE_NOISE), Fraction(MOST_NOISE)))
    if abs(time - nearest) > tolerance:
        return time
    warn(NOISE_WARNING)
    return nearest.numerator if nearest.denominator == 1 else nearest
