"""The bounds that ``auto`` picks for a constrained shop, without its search."""

import math

import pytest

import shopbound as sb
from constrained_support import poor_start, proven_shops, settings, solved_shops
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.runners.portfolios.constrained_bounds import bound_term
from support import DRAWS

SEEDS = 2 * DRAWS


def prove_alone(shop, result):
    progress = poor_start(shop, result)
    terms = prove_instant_bounds(shop, progress)
    for term, view in terms.views.items():
        bound_term(view, settings(20_000), terms.progress_for(term, progress), lambda _: None)
    return progress


@pytest.mark.slow_except("first")
@pytest.mark.parametrize("count", [6, SEEDS], ids=["first", "all"])
def test_the_bounds_against_brute_force(count):
    for shop, result, optimum in solved_shops(range(1000, 1000 + count)):
        if optimum < math.inf:
            assert prove_alone(shop, result).bound <= optimum


@pytest.mark.slow
def test_the_bounds_on_larger_mixes():
    gains = 0
    for shop, result in proven_shops(SEEDS, share=0.25):
        bound = prove_alone(shop, result).bound
        assert bound <= result.value
        gains += bound > sb.solve(shop, "search", iterations=1, workers=1).bound
    assert gains > SEEDS / 5
