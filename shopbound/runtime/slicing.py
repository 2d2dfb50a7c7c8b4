"""Helpers for work that is written as nested generators.

The inner generators charge their work and yield, and a caller gets a result by ``yield from``. Only the outermost one
asks whether the run is finished.
"""

from collections.abc import Generator
from typing import TypeVar

from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices

_Result = TypeVar("_Result")

# Slices that end with a result.
Sliced = Generator[None, None, _Result]

# So many cells of an array, each with a few arithmetic operations, are charged as one iteration.
CELLS_PER_ITERATION = 4000


def until_finished(slices: Slices, progress: Progress) -> Slices:
    """The same work, which is dropped where it stands once ``progress`` is finished."""
    if progress.finished:
        return
    for _ in slices:
        yield
        if progress.finished:
            return


def result_of(slices: Sliced[_Result]) -> _Result:
    """Do all of the work, with no pause, and return its result."""
    while True:
        try:
            next(slices)
        except StopIteration as end:
            result: _Result = end.value
            return result
