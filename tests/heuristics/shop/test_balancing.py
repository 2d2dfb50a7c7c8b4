"""Load balancing, against every assignment."""

from itertools import product

import numpy as np
import pytest

import shopbound as sb
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.balancing import Balancing
from shopbound.runtime.settings import Settings


@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_least_greatest_load(seed):
    random = np.random.default_rng(seed)
    times = random.integers(5, 30, (7, 3))
    margins = random.integers(0, 10, 3)

    def greatest_load(machines):
        return (margins + np.bincount(machines, times[np.arange(7), machines], minlength=3)).max()

    shop = sb.Shop([sb.Job([{f"M{machine}": time for machine, time in enumerate(row)}]) for row in times.tolist()])
    flat = flatten(shop)
    progress = sb.Progress(shop, 600)
    search = Balancing(flat, np.ones(3), np.zeros(times.size), margins, Settings(iterations=200_000), progress)
    search.run(progress, workers=1)
    assert search.value == greatest_load(flat.routes.option_machine[search.options])
    assert search.value == min(greatest_load(np.array(machines)) for machines in product(range(3), repeat=7))
