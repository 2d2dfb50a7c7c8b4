"""Large neighbourhood search (LNS): CP-SAT within a drawn neighbourhood."""

import numpy as np

import shopbound as sb
from constrained_support import proven_shops, settings
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat.solve import solve_within
from shopbound.flat.constrained import flatten_constrained
from shopbound.heuristics.large_neighbourhood_search import draw_scope
from support import DRAWS

SEEDS = 2 * DRAWS


def test_a_neighbourhood_holds_the_schedule_that_it_is_drawn_around():
    for seed, (shop, result) in enumerate(proven_shops(SEEDS // 3, share=0.25)):
        arrays, progress = flatten_constrained(shop), sb.Progress(shop, 60)
        prove_instant_bounds(shop, progress)
        timing = arrays.timing_of(result.schedule)
        scope = draw_scope(arrays, timing, arrays.deadline, 5, np.random.default_rng(seed))
        solve_within(arrays, scope, result.value, timing, settings(None), progress)
        assert progress.value == result.value
