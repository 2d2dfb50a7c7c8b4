"""The bounds that ``auto`` picks for a constrained shop, without its search."""

import math

import pytest

import shopbound as sb
from constrained_support import poor_start, proven_shops, solved_shops
from shopbound.runners.auto.selection import all_but
from support import DRAWS

SEEDS = 2 * DRAWS


def prove_alone(shop, result):
    """The bounds on single terms, from a poor schedule."""
    parameters = {"without": all_but("prover", "assignment", "lagrangian")}
    start = poor_start(shop, result).schedule
    return sb.solve(shop, warm_start=start, iterations=20_000, workers=1, parameters=parameters)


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
