"""The bounds on a machine's setups, against all orders of its jobs."""

from itertools import pairwise, permutations

import numpy as np
import pytest

import shopbound as sb
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop


def one_machine(times):
    families = [f"F{number}" for number in range(len(times))]
    jobs = [sb.Job([{"M": 1}], family=family) for family in families]
    return changeovers_of(ConstrainedShop(sb.Shop(jobs, setups=[{"families": families, "times": times}])))[0]


@pytest.mark.parametrize("seed", range(5))
def test_no_order_has_less_setup_time_than_the_bound(seed):
    times = np.random.default_rng(seed).integers(1, 20, (5, 5)).tolist()
    least = min(sum(times[a][b] for a, b in pairwise(order)) for order in permutations(range(5)))
    changeovers = one_machine(times)
    assert 0 < changeovers.least_total(changeovers.family) <= least


def test_a_gap_takes_a_detour_that_is_quicker():
    changeovers = one_machine([[0, 2, 20], [9, 0, 3], [9, 9, 0]])
    assert changeovers.gaps[0, 2] == 2 + 1 + 3
    assert not changeovers.obeys_triangle_inequality
