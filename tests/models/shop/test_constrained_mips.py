"""The MIPs of constrained shops against brute force."""

import math

import pytest

import shopbound as sb
from constrained_support import solved_shops
from shopbound.runners.methods import MIP_CONSTRAINTS
from support import DRAWS, solve_model

SEEDS = 3 * DRAWS


@pytest.mark.slow_except("*-first")
@pytest.mark.parametrize("seeds", [4, SEEDS // 2], ids=["first", "all"])
@pytest.mark.parametrize("tighten", [True, False])
def test_the_mips_find_the_brute_force_optimum(tighten, seeds):
    drawn = [*sorted(MIP_CONSTRAINTS), "max-waits"]
    for shop, result, optimum in solved_shops(range(tighten, seeds, 2), constraints=drawn, share=0.4):
        for method in ["ozguven", "birgin"] + ["manne"] * (not shop.flexible):
            if optimum == math.inf:
                assert solve_model(shop, method, {"tighten": tighten}) == "infeasible"
            else:
                assert solve_model(shop, method, {"tighten": tighten})[:2] == (optimum, optimum)
                assert solve_model(shop, method, {"tighten": tighten}, result.schedule) == (optimum, optimum, True)


def test_a_mip_says_infeasible():
    shop = sb.Shop([sb.Job([{"M1": 3}], deadline=5), sb.Job([{"M1": 3}], deadline=5)])
    assert sb.solve(shop, "birgin", warm_start=None).status == sb.solve(shop, "manne").status == "infeasible"
