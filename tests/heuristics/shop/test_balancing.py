"""Load balancing, against every assignment."""

from itertools import product

import numpy as np
import pytest

import shopbound as sb
from oracles.plain_draws import random_shop
from oracles.plain_optima import shop_optimum
from shopbound.bounds.shop.loads import level_loads, margins
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.balancing import Balancing
from shopbound.heuristics.shop.loads_first import LoadsFirst
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import run_to_the_end


@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_least_greatest_load(seed):
    random = np.random.default_rng(seed)
    times = random.integers(5, 30, (7, 3))
    extra = random.integers(0, 10, 3)

    def greatest_load(machines):
        return (extra + np.bincount(machines, times[np.arange(7), machines], minlength=3)).max()

    shop = sb.Shop([sb.Job([{f"M{machine}": time for machine, time in enumerate(row)}]) for row in times.tolist()])
    flat = flatten(shop)
    progress = sb.Progress(shop, 600).counted(200_000)
    search = Balancing(flat, np.ones(3), np.zeros(times.size), extra, Settings(), progress)
    run_to_the_end(search.slices())
    assert search.value == greatest_load(flat.routes.option_machine[search.options])
    assert search.value == min(greatest_load(np.array(machines)) for machines in product(range(3), repeat=7))


@pytest.mark.parametrize("seed", range(6))
def test_loads_first_reaches_the_optimum_of_a_flexible_shop(seed):
    shop = random_shop(np.random.default_rng(seed), "makespan", 1)
    flat = flatten(shop)
    progress = sb.Progress(shop, 600).counted(20_000)
    run_to_the_end(LoadsFirst(flat, *level_loads(flat), margins(flat, 0), Settings(), progress).slices())
    assert progress.value == shop_optimum(shop)
