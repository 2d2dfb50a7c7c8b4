"""The linear assignment problem, against all permutations and against SciPy."""

from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

import shopbound as sb
from shopbound.linear.assignment import assign
from shopbound.runtime.slicing import result_of


def new_progress():
    return sb.Progress(sb.Shop([sb.Job([{"A": 1}])]), 60)


def test_the_cheapest_assignment():
    for seed in range(10):
        costs = np.random.default_rng(seed).integers(20, size=(5, 5)).astype(float)
        found = result_of(assign(costs, new_progress()))
        least = min(costs[range(5), order].sum() for order in permutations(range(5)))
        assert costs[range(5), found.column].sum() == found.bound == least


def test_a_hard_problem_pauses_and_goes_on_to_the_optimum():
    costs = np.outer(np.arange(300.0), np.arange(300.0))  # each new row displaces all the others
    assert len(list(assign(costs, new_progress()))) > 1
    found = result_of(assign(costs, new_progress()))
    assert costs[range(300), found.column].sum() == found.bound == costs[linear_sum_assignment(costs)].sum()
