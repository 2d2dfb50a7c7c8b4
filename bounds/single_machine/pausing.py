"""How the bounds of one machine pause, count their work, and give up.

Each long function is a generator that returns its result, so the scheduler can leave it anywhere and go on later.
"""

from collections.abc import Callable, Generator
from typing import TypeVar

from shopbound.runtime.progress import Progress

Result = TypeVar("Result")
# Work that pauses, and at its end returns a result.
Pausing = Generator[None, None, Result]

# Work is measured in looks at an arc. So many count for one iteration.
_ARCS_PER_ITERATION = 4000
# The steps in Python around one call of a kernel take as long as so many.
_ARCS_PER_PAUSE = 16_000
# One call of a kernel gets about so many.
_ARCS_PER_CALL = 2 * 10**6


class GaveUp(Exception):
    """The time, the iterations or the memory ran out."""


def pause(progress: Progress, arcs: float) -> Pausing[None]:
    """Charge work as long as a look at so many arcs, and pause. Raises ``GaveUp`` once ``progress`` is finished."""
    progress.charge((arcs + _ARCS_PER_PAUSE) / _ARCS_PER_ITERATION)
    yield
    if progress.finished:
        raise GaveUp


def in_slices(progress: Progress, call: Callable[[int, int], object], count: int, arcs_each: float) -> Pausing[None]:
    """Work through ``count`` items by ``call(start, stop)``, and pause after each call."""
    size = max(1, int(_ARCS_PER_CALL / max(arcs_each, 1)))
    for start in range(0, count, size):
        stop = min(start + size, count)
        call(start, stop)
        yield from pause(progress, (stop - start) * arcs_each)
