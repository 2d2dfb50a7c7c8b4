"""The cyclic shop's methods against brute force."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import shopbound as sb
from oracles.brute_force import least_period
from oracles.plain_draws import cyclic_shops, in_fine_units


@given(cyclic_shops())
def test_cpsat_and_auto_equal_brute_force(shop):
    optimum = least_period(shop)
    for method, options in (("cpsat", {}), ("auto", {"iterations": 50_000})):
        result = sb.solve(shop, method, workers=1, **options)
        assert result.bound == result.value == optimum, method


@pytest.mark.slow
@given(cyclic_shops())
def test_the_search_brackets_the_optimum(shop):
    result, optimum = sb.solve(shop, "search", iterations=5000, workers=1), least_period(shop)
    assert result.bound <= optimum <= result.value
    assert result.value == optimum or optimum < len(shop.jobs)


@pytest.mark.slow
@given(cyclic_shops(), st.randoms(use_true_random=False))
def test_fine_units_equal_brute_force(shop, random):
    shop = in_fine_units(shop, random)
    result = sb.solve(shop, workers=1, iterations=20_000)
    assert result.bound == result.value == least_period(shop)
