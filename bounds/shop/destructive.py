"""Destructive lower bounds by a branch and bound on one core: it refutes one target after another."""

from collections.abc import Callable

from shopbound.bounds.shop.cp.targets import REFUTED, WORK_PER_ITERATION, TargetSelection
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices

_WORK_A_SECOND = 5e7  # that one core does, roughly
_OVERHEAD = 2000  # the way into the kernel and back counts for so much work
_FIRST_SECONDS = 0.002  # the first estimate of the pace counts as if it were measured for so long


def refute_in_turn(
    begin: Callable[[int], None], explore: Callable[[int, int], tuple[int, int]], source: str, progress: Progress
) -> Slices:
    """Drive a branch and bound through rising targets. It needs a value and a bound in ``progress``.

    ``begin`` starts a new tree for a target. ``explore`` takes the target, which may have fallen since ``begin``, and
    the work to do. It offers what it finds, and returns its outcome and the work that it did.
    """
    selection = TargetSelection(is_small=True)
    work_done = _WORK_A_SECOND * _FIRST_SECONDS
    began = progress.time_used - _FIRST_SECONDS
    has_open_proof = False
    while not progress.finished:
        bound = progress.whole_bound
        upper = progress.whole_value
        if bound >= upper:  # another core has just closed the gap
            return
        pace = work_done / (progress.time_used - began)  # of the run, in which others take turns too
        affordable = pace * progress.remaining
        if not has_open_proof or selection.target < bound:
            selection.begin(bound, upper, affordable)
            begin(selection.target)
        selection.review(bound, upper, affordable)

        outcome, work = explore(selection.target, int(_WORK_A_SECOND * progress.slice_seconds))
        work += _OVERHEAD
        work_done += work
        selection.spent += work
        progress.charge(work / WORK_PER_ITERATION)
        has_open_proof = outcome != REFUTED
        if outcome == REFUTED:
            selection.conclude(bound)
            progress.prove(selection.target + 1, source)
        yield
