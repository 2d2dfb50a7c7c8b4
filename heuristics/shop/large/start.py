"""The starting solution for a very large shop: the best that the dispatching of ``passes`` and ``no_idle`` gives."""

import math
from functools import partial

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.search import Reporter
from shopbound.heuristics.shop.large import no_idle
from shopbound.heuristics.shop.large.passes import chains_of, passes
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, ends_of, schedule_of, solution_from_times
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time

# The forward and backward passes end after so many without a gain.
_PASSES_PATIENCE = 25
# They take at most this share of the time.
_PASSES_SHARE = 0.4
# The share of the time for ``no_idle``. It is large since, where that fails, the search ends far from the bound anyway.
_NO_IDLE_SHARE = 0.6
# Under an iteration limit, ``no_idle`` may place so many operations for each iteration.
_WORK_PER_ITERATION = 100


class _BestDispatched:
    """The best solution so far on fixed options. Each improvement also goes to the reporter."""

    solution: Solution

    def __init__(self, flat: FlatShop, options: Array, reporter: Reporter) -> None:
        self.flat = flat
        self.options = options
        self._reporter = reporter

    def offer(self, value: int, times: Array) -> bool:
        """Keep the solution that these times put in order if it is the best, and return whether it is."""
        if value >= self._reporter.value:
            return False
        self.solution = solution_from_times(self.options, times)
        self._reporter.report(value, partial(schedule_of, self.flat, self.solution))
        return True


def dispatched_start(
    flat: FlatShop, first: Solution | None, settings: Settings, reporter: Reporter, progress: Progress
) -> Solution:
    """The best of ``first`` and of dispatching on its machines. Only a flexible shop needs a ``first``."""
    options = first.option if first else flat.routes.option_start[:-1]
    best = _BestDispatched(flat, options, reporter)
    if first:
        ends = ends_of(flat.routes, first)
        best.offer(flat.value(ends[flat.routes.job_start[1:] - 1]), ends)
    _run_passes(best, share_of_time(settings, progress, _PASSES_SHARE))
    _try_for_the_bound(best, settings, progress)
    return best.solution.copy()


def _run_passes(best: _BestDispatched, stage: Progress) -> None:
    gained_at = 0
    for turn, (value, times) in enumerate(passes(best.flat, best.options)):
        if best.offer(value, times):
            gained_at = turn
        if stage.finished or turn == gained_at + _PASSES_PATIENCE:
            return


def _try_for_the_bound(best: _BestDispatched, settings: Settings, progress: Progress) -> None:
    """If the machines are full at the lower bound, let each worker look for a schedule that meets it."""
    chains = chains_of(best.flat, best.options)
    bound = progress.whole_bound
    target = bound + int(best.flat.costs.target.max())
    stage = share_of_time(settings, progress, _NO_IDLE_SHARE)
    most_work = _WORK_PER_ITERATION * settings.iterations if settings.iterations else math.inf

    def search(worker: int) -> None:
        for work, ends in no_idle.attempts(chains, target, (settings.seed, worker)):
            if ends is not None:
                best.offer(bound, ends)
                return
            if stage.finished or work > most_work:
                return

    if not stage.finished and no_idle.are_machines_full(chains, target):
        side_by_side([partial(search, worker) for worker in range(settings.workers)], progress)
