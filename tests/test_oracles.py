"""The oracles agree with each other, and the helpers that use them can fail."""

import math
from dataclasses import replace

import pytest

import shopbound as sb
from constrained_support import assert_brackets, optimum_by_orders, optimum_of
from oracles.constrained_draws import random_constrained_shop
from oracles.time_grid import optimum_on_the_grid
from support import TINY


@pytest.mark.slow
def test_two_brute_forces_agree():
    shops = [shop for shop in map(random_constrained_shop, range(40)) if "total-earliness" not in shop.terms]
    assert len(shops) > 15
    for shop in shops:
        value, horizon = optimum_by_orders(shop)
        assert optimum_on_the_grid(shop, horizon) == value


def test_the_oracle_holds_a_job_back_until_a_far_due_date():
    shop = sb.Shop([sb.Job([{"M": 2}], due=50), sb.Job([{"M": 3}], due=50)], {"total-earliness": 1, "tardy-jobs": 9})
    assert optimum_of(shop) == 2


def test_a_result_without_a_schedule_brackets_no_optimum():
    result = sb.solve(TINY, "spt")
    empty = replace(result, value=None, schedule=None)
    assert_brackets(result, 6)
    assert_brackets(empty, math.inf)
    for wrong, optimum in ((empty, 6), (result, math.inf), (result, result.value + 1), (result, result.bound - 1)):
        with pytest.raises(AssertionError):
            assert_brackets(wrong, optimum)
