"""Keeps numpy's linear algebra on the thread that calls it. Left alone, BLAS takes every core for a large product."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np  # noqa: F401 (it loads the BLAS library that is to be limited)
from threadpoolctl import ThreadpoolController

from shopbound.runtime.clock import clock


@cache
def _libraries() -> ThreadpoolController:
    with clock.held():  # finding them takes longer than a run on a small shop
        return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, around a method or as its decorator. Afterwards it has as many as before."""
    if all(library.num_threads == 1 for library in _libraries().lib_controllers):  # as in a comparison's worker
        yield
        return
    with _libraries().limit(limits=1):
        yield
