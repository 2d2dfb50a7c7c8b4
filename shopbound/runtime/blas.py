"""Keeps numpy's linear algebra on the thread that calls it. Left alone, BLAS takes every core for a large product."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np  # noqa: F401 (it loads the BLAS library that is to be limited)
from threadpoolctl import LibController, ThreadpoolController


@cache
def _libraries() -> list[LibController]:
    """The BLAS libraries of this process. Finding them takes longer than a run on a small shop."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, around a method or as its decorator. Afterwards it has as many as before."""
    counts = [(library, library.get_num_threads()) for library in _libraries()]
    limited = [(library, count) for library, count in counts if count != 1]
    for library, _ in limited:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, count in limited:
            library.set_num_threads(count)
