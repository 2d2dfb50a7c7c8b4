"""The classical bounds for one machine, against every order of a few jobs."""

from itertools import permutations

import numpy as np
import pytest

from shopbound.bounds.one_machine import fewest_late, first_come_value, least_tardiness, preemptive_bound

ORDERS = np.array(list(permutations(range(5))))


@pytest.mark.parametrize("seed", range(10))
def test_moore_hodgson_is_exact_and_the_tardiness_bound_is_below_the_optimum(seed):
    work, due, weight = np.random.default_rng(seed).integers(1, [[9], [20], [5]], (3, 5))
    tardiness = np.maximum(np.cumsum(work[ORDERS], axis=1) - due[ORDERS], 0)
    assert fewest_late(work, due) == (tardiness > 0).sum(axis=1).min()
    assert least_tardiness(work, work, due, weight) <= (weight[ORDERS] * tardiness).sum(axis=1).min()


@pytest.mark.parametrize("seed", range(10))
def test_jacksons_bound_is_that_of_the_best_subset(seed):
    heads, times, tails = np.random.default_rng(seed).integers(1, 15, (3, 5))

    def bound_of(subset):
        return heads[subset].min() + times[subset].sum() + tails[subset].min()

    bound, critical = preemptive_bound(heads, times, tails)
    assert bound == bound_of(critical) == max(bound_of(order[:size]) for order in ORDERS for size in range(1, 6))
    assert bound <= first_come_value(heads, times, tails)
