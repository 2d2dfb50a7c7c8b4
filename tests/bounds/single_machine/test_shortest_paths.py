"""The Lagrangian subproblem, against a plain recursion over all paths."""

from functools import cache

import numpy as np
import pytest

from oracles.plain_draws import random_machine
from shopbound.bounds.single_machine.network import build_network, choose_grid
from shopbound.bounds.single_machine.paths import ShortestPaths, count_visits, extend_paths, new_best_two
from shopbound.flat.machine import job_arrays


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_without_a_2_cycle_is_found(seed):
    random = np.random.default_rng(seed)
    jobs = job_arrays(random_machine(random, most_jobs=4))
    count = len(jobs.duration)
    network = build_network(jobs, np.arange(count), choose_grid(jobs, most_instants=1000), upper=10**6)
    instants = len(network.cost)
    multipliers = random.uniform(0, 40, count)

    @cache
    def best_onward(end, job, before):
        """From a node, with its own cost. The path may stop there."""
        best = 0
        for following in set(range(count)) - {job, before}:
            for later in range(end + network.length[job, following], instants):
                best = min(best, best_onward(later, following, job))
        return best + network.cost[end, job] - multipliers[job]

    values = [best_onward(end, job, None) for job in range(count) for end in range(network.first_end[job], instants)]
    paths = ShortestPaths(new_best_two(network.cost.shape), np.zeros(instants))
    extend_paths(network, multipliers, paths, 0, instants)
    assert count_visits(network, paths, np.zeros(count)) == pytest.approx(min(0, *values))
