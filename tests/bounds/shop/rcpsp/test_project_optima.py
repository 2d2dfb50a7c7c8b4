"""The engines for projects (RCPSP), against CP-SAT."""

import numpy as np
import pytest

import shopbound as sb
from oracles.plain_draws import random_job_shop
from oracles.sweeps.engines_alone import run_engines_alone
from shopbound.bounds.shop.rcpsp import preemption
from support import optimum_by_cpsat


def project(random, size):
    operations = [
        {"duration": int(random.integers(0, 8)), "needs": {name: int(random.integers(1, 7)) for name in "AB"}}
        for _ in range(size)
    ]
    arcs = [(a, b) for b in range(2, size + 1) for a in range(1, b) if random.random() < 0.1]
    return sb.Shop([sb.Job(operations, order=arcs)], resources={"A": 9, "B": 10})


@pytest.mark.slow
def test_projects_against_cpsat():
    runs = [
        (run_engines_alone(shop, 0, 3000), optimum_by_cpsat(shop))
        for shop in (project(np.random.default_rng(seed), 12) for seed in range(15))
    ]
    assert all(run.bound <= optimum == run.value for run, optimum in runs)
    assert sum(run.bound_source == preemption.SOURCE for run, _ in runs) > 5


def test_a_shop_with_operators_is_searched_as_a_project():
    for seed in range(6):
        shop = sb.load(random_job_shop(np.random.default_rng(seed), 4, 4), operators=2 + seed % 2)
        result = sb.solve(shop, "search", iterations=5000, workers=1)
        assert (result.statistics["shape"], result.value) == ("job shop with resources", optimum_by_cpsat(shop))
