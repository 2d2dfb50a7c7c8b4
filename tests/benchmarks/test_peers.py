"""The tuned CP-SAT models, against brute force. ``run_peer`` passes each schedule through the checker."""

from math import ceil

import numpy as np
import pytest
from peers import run_peer
from peers.tuned_machine import has_a_short_detour

import shopbound as sb
from oracles.brute_force import least_period
from oracles.plain_draws import random_cyclic, random_machine, random_shop
from oracles.plain_optima import machine_optimum, shop_optimum

SEEDS = range(20)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("flexible", [False, True])
def test_the_shop_model_proves_the_optimum(flexible, workers):
    for seed in SEEDS:
        shop = random_shop(np.random.default_rng(seed), "makespan", flexible)
        run = run_peer("tuned_shop", shop, 60, workers)
        assert run.value == run.bound == shop_optimum(shop)


def test_the_shop_model_answers_with_its_greedy_schedule_when_time_is_up():
    run = run_peer("tuned_shop", sb.load("ta01"), 1e-9, 1)
    assert 0 < run.bound <= 1231 < run.value


def test_the_machine_model_proves_the_optimum():
    for seed in SEEDS:
        machine = random_machine(np.random.default_rng(seed), most_jobs=5, triangle=True)
        run = run_peer("tuned_machine", machine, 60, 1)
        assert run.value == run.bound == machine_optimum(machine)


def test_the_machine_model_refuses_setups_that_it_would_overstate():
    jobs = [sb.WindowJob(1, (0, 0), 0, 1)] * 3
    assert not has_a_short_detour(sb.SingleMachine(jobs, [[0, 1, 3], [1, 0, 1], [1, 1, 0]]))
    with pytest.raises(ValueError, match="triangle"):
        run_peer("tuned_machine", sb.SingleMachine(jobs, [[0, 1, 4], [1, 0, 1], [1, 1, 0]]), 60, 1)


def test_the_cyclic_model_proves_the_optimum_rounded_up():
    fractional = sb.CyclicShop([sb.Job([{"M1": 2}, {"M2": 2}, {"M3": 1}])], height=2)
    assert least_period(fractional) == 2.5
    for shop in [fractional, *(random_cyclic(np.random.default_rng(seed)) for seed in SEEDS)]:
        run = run_peer("tuned_cyclic", shop, 60, 1)
        assert run.value == run.bound == ceil(least_period(shop))
