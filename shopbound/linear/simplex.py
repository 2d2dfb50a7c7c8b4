"""HiGHS's simplex method, some pivots at a time, so that an engine can pause within a large LP."""

from typing import Any

from highspy import HighsModelStatus

from shopbound.runtime.highs import run_highs
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices

_PIVOTS_PER_SLICE = 1000


def solve_lp(highs: Any, progress: Progress) -> Slices:
    """Solve the LP, from the basis that it has. Each slice goes on from that of the last."""
    highs.setOptionValue("simplex_iteration_limit", _PIVOTS_PER_SLICE)
    while True:
        run_highs(highs, progress)
        yield
        if highs.getModelStatus() != HighsModelStatus.kIterationLimit:
            return
