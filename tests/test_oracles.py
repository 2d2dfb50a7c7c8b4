"""The oracles agree with each other, and the helpers that use them can fail."""

from constrained_support import solved_shops
from oracles import brute_force


def test_two_brute_forces_agree():
    solved = [(shop, optimum) for shop, _, optimum in solved_shops(range(40)) if "total-earliness" not in shop.terms]
    assert len(solved) > 15 and all(brute_force.optimum(shop) == optimum for shop, optimum in solved)
