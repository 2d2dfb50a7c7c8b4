"""The dearest feasible set of activities in each interval, against every set."""

from itertools import product

import numpy as np
import pytest

from shopbound.bounds.shop.rcpsp.sets import PricedActivities, new_set_search, search_sets

ACTIVITIES = 8
INTERVALS = 4


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_dearest_set_in_slices_of_work(seed):
    random = np.random.default_rng(seed)
    price = np.sort(random.integers(1, 50, ACTIVITIES))[::-1].copy()
    needs = random.integers(0, 6, (ACTIVITIES, 2))
    capacities = np.array([9, 10])
    first = random.integers(0, 3, ACTIVITIES)
    stop = random.integers(first + 1, INTERVALS + 1)
    is_related = np.triu(random.random((ACTIVITIES, ACTIVITIES)) < 0.2, 1)
    may_overlap = ~(is_related | is_related.T)

    expected = [0] * INTERVALS
    for members in map(np.flatnonzero, product([0, 1], repeat=ACTIVITIES)):
        if (needs[members].sum(axis=0) <= capacities).all() and may_overlap[np.ix_(members, members)].all():
            for interval in range(first[members].max(initial=0), stop[members].min(initial=INTERVALS)):
                expected[interval] = max(expected[interval], price[members].sum())

    resource_prices = random.integers(0, 8, 2)
    worth = needs @ resource_prices
    activities = PricedActivities(price, np.maximum(price - worth, 0), worth, needs, first, stop, may_overlap)
    search = new_set_search(activities, capacities, int(capacities @ resource_prices), np.zeros(INTERVALS, np.int64))
    while not search_sets(activities, search, 10):
        pass
    assert search.best.tolist() == (search.sets @ price).tolist() == expected
