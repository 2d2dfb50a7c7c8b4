"""The engines for flow shops and hybrid flow shops, against enumeration, CP-SAT and published optima."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import shopbound as sb
from oracles.flow_shops import OBJECTIVES, random_flow_shop, value_of_order
from oracles.sweeps.engines_alone import run_engines_alone
from shopbound.bounds.shop.flow_shop.stages import energy_bound
from support import optimum_by_cpsat


@pytest.mark.slow_except("no-wait")
@pytest.mark.parametrize("objective", [*OBJECTIVES[:5], "no-wait"])
def test_flow_shops_against_all_orders(objective):
    for seed in range(16):
        random, constraints = np.random.default_rng(seed), {"no_wait": True} if objective == "no-wait" else {}
        shop = random_flow_shop(
            random,
            6,
            2 + seed % 3,
            "makespan" if constraints else objective,
            seed % 2,
            seed % 4 == 3 and not constraints,
            **constraints,
        )
        optimum = min(value_of_order(shop, order) for order in permutations(range(6)))
        searched, proven = run_engines_alone(shop, seed, 400), run_engines_alone(shop, seed)
        assert searched.value == optimum >= max(searched.bound, proven.bound)
        assert proven.bound == optimum


@pytest.mark.slow
def test_published_optima_of_taillards_flow_shops():
    without_waits = sb.solve(replace(sb.load("tfs051"), permutation=False, no_wait=True), workers=1, iterations=20_000)
    assert (without_waits.value, without_waits.status) == (6129, "optimal")
    completion = sb.solve(sb.load("tfs041", objective="total-completion"), workers=1, iterations=100_000)
    assert 77_000 < completion.bound < 87_114 <= completion.value < 1.01 * 87_114


def test_the_energy_of_a_stage_against_a_count():
    reached = 0
    for seed in range(60):
        heads, times, tails = np.random.default_rng(seed).integers([[0], [1], [0]], [[9], [12], [9]], (3, 5))
        values = []
        for order in permutations(range(5)):
            free, value = [0, 0], 0
            for job in order:
                end = max(free[0], heads[job]) + times[job]
                free, value = sorted([end, free[1]]), max(value, end + tails[job])
            values.append(value)
        assert energy_bound(heads, times, tails, 2) <= min(values)
        reached += energy_bound(heads, times, tails, 2) == min(values)
    assert reached > 10


@pytest.mark.slow
def test_hybrid_flow_shops_against_the_model_with_machines():
    for seed in range(8):
        times = np.random.default_rng(seed).integers(1, 20, (5, 3)).tolist()
        shop = sb.Shop([sb.Job(list(map(dict.fromkeys, ["AB", "CD", "EF"], row))) for row in times])
        assert (
            run_engines_alone(shop, seed, without=("prover",)).bound
            == run_engines_alone(shop, seed, 20_000).value
            == optimum_by_cpsat(shop)
        )
