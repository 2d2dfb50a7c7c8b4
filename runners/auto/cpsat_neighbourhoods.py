"""Large neighbourhood search (LNS) on a constrained shop, with CP-SAT on neighbourhoods as large as it can solve."""

import numpy as np

from shopbound.bounds.shop.cpsat.solve import solve_within
from shopbound.bounds.shop.terms import TermBounds
from shopbound.heuristics.large_neighbourhood_search import draw_scope
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

_FIRST_SIZE = 30  # the free operations at first
_LEAST_SIZE = 5
_GROWTH = 1.15  # of the size, after a neighbourhood that CP-SAT has searched completely
_SHRINKAGE = 0.8  # after any other
_STEP_SHARE = 1 / 8  # a neighbourhood gets this share of the time that the run has used so far,
_LONGEST_STEP = 0.5  # but at most so many seconds
_SECONDS_AN_OPERATION = 2e-4  # and at least so many, since its model has all of the operations
_SHORTEST_STEP = 0.02  # and so many in all


def search_neighbourhoods(terms: TermBounds, settings: Settings, progress: Progress) -> Slices:
    """Look for a better schedule in one neighbourhood of the best after another, and pause between them."""
    constrained = terms.constrained
    random = np.random.default_rng(settings.seed)
    size = float(_FIRST_SIZE)
    least_seconds = max(_SHORTEST_STEP, _SECONDS_AN_OPERATION * constrained.size)
    while not progress.finished:
        timing = constrained.timing_of(incumbent(progress))
        upper = progress.whole_value - 1
        scope = draw_scope(constrained, timing, terms.job_limits(upper), round(size), random)
        seconds = min(max(_STEP_SHARE * progress.time_used, least_seconds), _LONGEST_STEP)
        outcome = solve_within(
            constrained, scope, upper, timing, settings, progress.stage(seconds), linearization_level=0
        )
        progress.charge(constrained.size)
        if outcome.invalid:
            return
        size *= _GROWTH if outcome.settled else _SHRINKAGE
        size = min(max(size, _LEAST_SIZE), constrained.size)
        yield
