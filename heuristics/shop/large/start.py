"""Where the search of a very large shop starts: the best that dispatching gives."""

import math
from functools import partial

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.budget import Reporter
from shopbound.heuristics.shop.large import no_idle
from shopbound.heuristics.shop.large.passes import chains_of, passes
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, ends_of, schedule_of, solution_from_times
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time

_PATIENCE, _PASSES_SHARE = 25, 0.4  # passes without a gain
_NO_IDLE_SHARE = 0.6  # where it fails, the search ends far from the bound anyway


def dispatched_start(
    flat: FlatShop, first: Solution | None, settings: Settings, reporter: Reporter, progress: Progress
) -> Solution:
    """``first`` is needed only to choose the machines of a flexible shop."""
    options = first.option if first else flat.routes.option_start[:-1]
    best: list[Solution] = []

    def keep(value: int, times: Array) -> None:
        if value < reporter.value:
            best[:] = [solution_from_times(options, times)]
            reporter.report(value, partial(schedule_of, flat, best[0]))

    if first:
        ends = ends_of(flat.routes, first)
        keep(flat.value(ends[flat.routes.job_start[1:] - 1]), ends)
    stage = share_of_time(settings, progress, _PASSES_SHARE)
    gained_at = 0
    for turn, (value, times) in enumerate(passes(flat, options)):
        gained_at = turn if value < reporter.value else gained_at
        keep(value, times)
        if stage.finished or turn == gained_at + _PATIENCE:
            break

    chains, bound = chains_of(flat, options), progress.whole_bound
    target = bound + int(flat.costs.target.max())
    stage = share_of_time(settings, progress, _NO_IDLE_SHARE)

    def try_for_the_bound(worker: int) -> None:
        for work, ends in no_idle.attempts(chains, target, (settings.seed, worker)):
            if ends is not None:
                keep(bound, ends)
            if ends is not None or stage.finished or work > 100 * (settings.iterations or math.inf):
                return

    if not stage.finished and no_idle.are_machines_full(chains, target):
        side_by_side([partial(try_for_the_bound, worker) for worker in range(settings.workers)], progress)
    return best[0].copy()
