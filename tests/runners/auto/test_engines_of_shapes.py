"""Flow shops get the engines of their shape at any size, and through a presolve."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import shopbound as sb
from oracles.flow_shops import random_flow_shop, value_of_order
from shopbound.heuristics.shop.flow_shop.neh import neh_in_passes
from shopbound.runners.auto.selection import engines_for
from shopbound.runtime.work import run_to_the_end


def long_flow_shop(jobs, objective="makespan", **constraints):
    random = np.random.default_rng(0)
    times = random.integers(1, 100, (jobs, 3)).tolist()
    dues = random.integers(0, 50 * jobs, jobs).tolist()
    routes = [[{f"M{stage}": time} for stage, time in enumerate(row)] for row in times]
    made = [sb.Job(route, due=due) for route, due in zip(routes, dues, strict=True)]
    return sb.Shop(made, objective, **constraints)


def engine_names(shop):
    return {engine.name for engine in engines_for(shop)}


@pytest.mark.slow
def test_a_no_wait_flow_shop_of_many_jobs_has_a_good_schedule_after_one_iteration():
    shop = long_flow_shop(3000, no_wait=True)
    result = sb.solve(shop, iterations=1, workers=1)
    busiest = max(sum(sum(job.operations[stage].values()) for job in shop.jobs) for stage in range(3))
    assert result.statistics["shape"] == "no-wait flow shop"
    assert result.value < 1.1 * busiest


def test_a_flow_shop_of_many_jobs_has_a_schedule_however_short_the_time():
    shop = long_flow_shop(2500, "total-tardiness", permutation=True)
    by_due_dates = np.argsort([job.due for job in shop.jobs])
    progress = sb.Progress(shop, 0)
    run_to_the_end(neh_in_passes(shop, progress))
    assert progress.value < value_of_order(shop, by_due_dates)


@pytest.mark.parametrize("permutation", [True, False])
def test_a_flow_shop_with_common_breaks_gets_the_engines_of_a_flow_shop(permutation):
    plain = random_flow_shop(np.random.default_rng(0), 6, 3, permutation=permutation)
    shop = replace(plain, breaks=[{"start": 20, "end": 30}, {"start": 50, "end": 57}], resumable=True)
    assert {"neh", "iterated-greedy"} <= engine_names(shop) == engine_names(plain)

    # On three machines, some permutation schedule is optimal. It runs across both breaks.
    result = sb.solve(shop, iterations=5000, workers=1)
    assert "neh" in result.statistics["engines"]
    assert result.value == result.bound == min(value_of_order(plain, order) for order in permutations(range(6))) + 17


def test_a_project_whose_times_are_too_long_for_its_engines_gets_the_general_ones():
    def project(scale):
        activities = [{"duration": scale * time + 1, "needs": {"R": 2}} for time in (3, 4, 5, 6)]
        return sb.Shop([sb.Job(activities, order=[])], resources={"R": 4})

    assert "genetic" in engine_names(project(1))
    assert "genetic" not in engine_names(project(10**6))
    assert sb.solve(project(10**6), "search", iterations=500, workers=1).value == 9 * 10**6 + 2
