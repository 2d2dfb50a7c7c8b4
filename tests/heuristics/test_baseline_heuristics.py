"""The published heuristics, which serve as baselines."""

import pytest
from hypothesis import given, settings

import shopbound as sb
from oracles.plain_draws import machines, shops
from oracles.plain_optima import machine_optimum, shop_optimum
from shopbound.runners.registry import methods

HEURISTICS = [method for method in methods() if method.role == "heuristic" and not method.needs_constraints]


@pytest.mark.parametrize("method", HEURISTICS, ids=lambda method: f"{method.kind}-{method.name}")
def test_every_heuristic_brackets_the_optimum(method):
    is_shop = method.kind == "shop"

    @settings(max_examples=8)
    @given(shops(flexible=None if method.flexible else False) if is_shop else machines(5))
    def run(instance):
        result = sb.solve(instance, method.name, iterations=300)
        assert result.bound <= (shop_optimum if is_shop else machine_optimum)(instance) <= result.value

    run()


@pytest.mark.parametrize(
    ("method", "name", "within"),
    [
        ("sa-random", "entropy-8x7-3", 170),
        ("sa-matrix", "entropy-8x7-2", 355),
        ("ga", "flexible-6x6-partial", 50),
        ("ts", "flexible-6x6-partial", 46),
        ("aco", "flexible-6x6-partial", 52),
        ("gpv", "windows-12", 2538),
        ("gpv-reb", "windows-10", 2950),
    ],
)
def test_the_published_heuristics_do_search(method, name, within):
    assert min(sb.solve(name, method, seed=seed).value for seed in range(3)) <= within
