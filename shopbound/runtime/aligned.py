"""Arrays that begin on a cache line, so that no vector of lanes straddles two."""

import math
from typing import Any

import numpy as np

from shopbound.runtime.kernels import Array

_CACHE_LINE_BYTES = 64

Shape = int | tuple[int, ...]


def aligned_zeros(shape: Shape, dtype: Any) -> Array:
    """An aligned array of zeros."""
    return _aligned(np.zeros, shape, dtype)


def aligned_empty(shape: Shape, dtype: Any) -> Array:
    """An aligned array with arbitrary content. What is never written of it costs neither time nor memory."""
    return _aligned(np.empty, shape, dtype)


def _aligned(allocate: Any, shape: Shape, dtype: Any) -> Array:
    count = math.prod(shape) if isinstance(shape, tuple) else int(shape)
    raw = allocate(count * np.dtype(dtype).itemsize + _CACHE_LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, buffer=raw, offset=-raw.ctypes.data % _CACHE_LINE_BYTES)
