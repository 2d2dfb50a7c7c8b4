"""Instances validate themselves, are frozen, and travel between processes."""

import io
import pickle

import pytest

import shopbound as sb
from support import TINY

WINDOW = {"duration": 1, "window": [0, 5], "earliness_cost": 1, "tardiness_cost": 1}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sb.Shop([]), "at least one job"),
        (lambda: sb.Shop([{"operations": [{"M": -1}]}]), "job J1: the duration of operation 1 is negative"),
        (lambda: sb.Shop([{"operations": [{"M": 1.5}]}]), "whole number"),
        (lambda: sb.Shop([{"operations": [{"M": True}]}]), "whole number"),
        (lambda: sb.Shop([{"operations": [{}]}]), "at least one machine"),
        (lambda: sb.Shop([sb.Job([{"M": 1}], "A")] * 2), "same name"),
        (lambda: sb.Shop([sb.Job([{"M": 2**52}] * 3)]), "too large"),
        (lambda: sb.Shop(TINY.jobs, "makspan"), "did you mean 'makespan'"),
        (lambda: sb.SingleMachine([WINDOW, WINDOW | {"window": [5, 4], "name": "B"}]), "job B: the window ends at 4"),
        (lambda: sb.SingleMachine([WINDOW | {"earliness_cost": -1}]), "job J1: the earliness cost is negative"),
        (lambda: sb.SingleMachine([WINDOW] * 2, [[0, 1], [1]]), "setups after job J2"),
        (lambda: sb.SingleMachine([WINDOW] * 5001, [[0]]), "limit of 5,000"),
        (lambda: sb.load("flexible-6x6-total", height=2), "flexible"),
        (lambda: sb.CyclicShop(TINY.jobs, 0), "height must be at least 1"),
    ],
)
def test_instances_validate_on_construction(build, message):
    with pytest.raises(sb.InputError, match=message):
        build()


def test_instances_are_frozen_and_travel():
    with pytest.raises(TypeError):
        TINY.jobs[0].operations[0]["M1"] = 1
    assert pickle.loads(pickle.dumps(TINY)) == TINY


def test_the_due_factor_is_exact_and_keeps_given_dates():
    shop = sb.Shop([sb.Job([{"A": 50, "B": 150}], release=3), sb.Job([{"A": 1}], due=7)]).with_due_factor(1.15)
    assert [job.due for job in shop.jobs] == [3 + 115, 7]  # in floating point, 1.15 × 100 rounds down to 114


@pytest.mark.parametrize("kind", [sb.Shop, lambda jobs: sb.CyclicShop(jobs, 1)])
def test_a_shop_may_be_read_while_it_is_pickled(kind):
    shop, file = kind([sb.Job([{"M1": 1}])]), io.BytesIO()

    class Interrupted(pickle.Pickler):
        def reducer_override(self, item):
            assert not isinstance(item, sb.Job) or shop.machines == ("M1",)
            return NotImplemented

    Interrupted(file).dump(shop)
    assert pickle.loads(file.getvalue()) == shop


def test_weights_go_to_equal_shares_of_the_jobs():
    assert [job.weight for job in sb.load("ta01", weights="4,2,2,2,1").jobs] == [4] * 3 + [2] * 9 + [1] * 3
    assert [job.weight for job in sb.load("ta01", weights=list(range(15))).jobs] == list(range(15))
    for wrong, cause in [("4;2", "whole numbers"), ("-1", "whole numbers"), ([1] * 16, "only 15 jobs")]:
        with pytest.raises(sb.InputError, match=cause):
            sb.load("ta01", weights=wrong)
