"""The search on plain shops, and the tabu search's incremental disjunctive graph."""

import numpy as np
import pytest
from hypothesis import given

import shopbound as sb
from oracles.plain_draws import OBJECTIVES, random_shop, shops
from oracles.plain_optima import shop_optimum
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.tabu import disjunctive_graph as graphs
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.moves import new_moves
from shopbound.runtime.kernels import random_state


@pytest.mark.slow_except("max-lateness", "total-tardiness")
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_shop_search_reaches_the_optimum(objective):
    @given(shops([objective]))
    def run(shop):
        assert sb.solve(shop, "search", iterations=60_000, workers=1).value == shop_optimum(shop)

    run()


@pytest.mark.parametrize("seed", range(6))
def test_the_incremental_graph_equals_a_fresh_one(seed):
    random = np.random.default_rng(seed)
    jobs = [
        sb.Job(job.operations, release=job.release)
        for _ in range(8)
        for job in random_shop(random, "makespan", seed % 2).jobs
    ]
    flat = flatten(sb.Shop(jobs))
    start, routes = graphs.solution_from_times(flat.routes.option_start[:-1], flat.head), flat.routes
    moved, fresh = graphs.new_graph(routes), graphs.new_graph(routes)
    graphs.load(moved, routes, start)
    memory = tabu_search.new_memory(routes, start.copy(), random_state(seed))
    tabu_search.restart(memory)
    for _ in range(300):
        tabu_search.tabu_steps(moved, routes, new_moves(routes), memory, tabu_search.TabuParameters(10**9, 0, 0.0), 1)
        graphs.load(fresh, routes, graphs.Solution(moved.order, moved.option))
        assert np.array_equal(
            [moved.end, moved.tail, moved.machine_successor], [fresh.end, fresh.tail, fresh.machine_successor]
        )
