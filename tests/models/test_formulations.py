"""Each MIP against brute force."""

from fractions import Fraction

import pytest
from hypothesis import given, settings

import shopbound as sb
from oracles.brute_force import least_period
from oracles.plain_draws import OBJECTIVES, cyclic_shops, machines, shops
from oracles.plain_optima import machine_optimum, shop_optimum
from support import solve_model

FEW = settings(max_examples=max(6, settings().max_examples // 5))


def assert_exact(instance, method, optimum, start):
    assert solve_model(instance, method, {"tighten": False})[:2] == (optimum, optimum)
    assert solve_model(instance, method)[:2] == (optimum, optimum)
    for tighten in (False, True):
        assert solve_model(instance, method, {"tighten": tighten}, start) == (optimum, optimum, True)


@pytest.mark.slow_except("*-makespan", "*-weighted-tardiness")
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("method", ["manne", "ozguven", "birgin"])
def test_shop_models_equal_brute_force(method, objective):
    @FEW
    @given(shops([objective], flexible=False if method == "manne" else None))
    def run(shop):
        assert_exact(shop, method, shop_optimum(shop), sb.solve(shop, "spt").schedule)

    run()


@pytest.mark.slow_except("gomes")
@pytest.mark.parametrize("method", ["gomes", "bg", "time-indexed"])
def test_single_machine_models_equal_brute_force(method):
    @FEW
    @given(machines(4 if method == "time-indexed" else 5, triangle=method == "time-indexed"))
    def run(instance):
        assert_exact(instance, method, machine_optimum(instance), sb.solve(instance, "edd").schedule)

    run()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["jsra", "ecjd"])
@given(cyclic_shops())
def test_cyclic_models_equal_brute_force(method, shop):
    assert_exact(shop, method, least_period(shop), sb.solve(shop, "search", iterations=1, workers=1).schedule)


@pytest.mark.parametrize("method", ["jsra", "ecjd"])
def test_cyclic_models_on_the_examples_and_on_a_fraction(method):
    fractional = sb.CyclicShop([sb.Job([{"A": 3}, {"B": 4}, {"C": 4}, {"D": 4}]), sb.Job([{"A": 2}, {"D": 1}])], 2)
    cases = {
        sb.load("cyclic-4x3"): 12,
        sb.load("cyclic-5x4"): 10,
        sb.load("cyclic-3x5"): 76,
        fractional: Fraction(15, 2),
    }
    for shop, period in cases.items():
        assert solve_model(shop, method, start=sb.solve(shop, "search", iterations=3000).schedule)[:2] == (
            period,
            period,
        )


def test_the_detour():
    detour = sb.load("windows-detour")
    assert solve_model(detour, "gomes", {"tighten": False})[0] == solve_model(detour, "bg")[0] == 0
    with pytest.raises(sb.InputError, match="J1 to J3 takes 300 and the detour through J2 only 1"):
        sb.solve(detour, "time-indexed")


def test_a_horizon_from_the_heuristic_proves_nothing():
    result = sb.solve(
        sb.generate("bddt", jobs=6), "time-indexed", parameters={"horizon": "heuristic"}, warm_start="gpv"
    )
    assert result.status == "feasible" and result.bound_source != "highs"
    assert "proves no bound" in result.notes[0]


def test_times_beyond_a_solvers_tolerances_prove_nothing():
    shop = sb.Shop([sb.Job([{"A": 10**9 + k}, {"B": 10**9 - k}]) for k in range(3)], "total-completion")
    assert sb.solve(shop, "manne").bound_source != "highs"


@pytest.mark.slow
def test_a_model_that_would_not_fit_is_refused():
    with pytest.raises(sb.InputError, match=r"GB.*--method auto"):
        sb.solve(sb.Shop([sb.Job([{"A": 1}])] * 60_000), "manne")
