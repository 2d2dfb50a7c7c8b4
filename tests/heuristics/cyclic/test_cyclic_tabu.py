"""The cyclic tabu search, with Howard's policy iteration, against exact periods."""

import numpy as np
import pytest

import shopbound as sb
from oracles.brute_force import least_period
from oracles.plain_draws import random_cyclic
from shopbound.flat.cyclic import Arc, CyclicTiming, FlatCyclic
from shopbound.heuristics.cyclic import tabu
from shopbound.heuristics.cyclic.howard import MACHINE, new_policy
from shopbound.heuristics.cyclic.search import rings_of
from shopbound.runtime.kernels import random_state


@pytest.mark.parametrize("height", [1, 2])
def test_policy_iteration_agrees_with_bellman_ford(height):
    jobs = [sb.Job(job.operations) for job in sb.generate("taillard", jobs=5, machines=4).jobs]
    flat = FlatCyclic(sb.CyclicShop(jobs, height))
    starts = [sum(flat.duration[:operation]) for operation in range(flat.size)]
    one_by_one = flat.schedule(flat.machine_arcs(CyclicTiming(starts, sum(flat.duration))), starts)
    rings = rings_of(flat, one_by_one)
    memory = tabu.new_memory(rings, random_state(0))
    tabu.tabu_steps(rings, new_policy(flat.size), memory, 1000, 0, 100)

    targets = memory.best.target[:, MACHINE].tolist()
    heights = memory.best.height[:, MACHINE].tolist()
    exact = flat.tightest(map(Arc, range(flat.size), targets, flat.duration, heights), starts).period
    assert memory.periods[tabu.BEST] == pytest.approx(float(exact))
    assert exact < one_by_one.period


@pytest.mark.parametrize("seed", range(4))
def test_the_search_reaches_the_least_period(seed):
    shop = random_cyclic(np.random.default_rng(seed))
    assert sb.solve(shop, "search", iterations=3000, workers=1).value == least_period(shop)
