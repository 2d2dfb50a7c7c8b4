"""The tabu search for shops with side constraints, and its graph."""

import numpy as np
import pytest

import shopbound as sb
from oracles.brute_force import optimum
from shopbound.flat.constrained import ConstrainedShop
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.tabu.constrained_graph import load_constrained, new_constrained_graph, timing_in
from shopbound.heuristics.shop.tabu.constrained_search import ConstrainedTabuSearch, search_for_feasible_dates
from shopbound.heuristics.shop.tabu.disjunctive_graph import solution_from_times
from shopbound.runtime.budget import Budget
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import run_to_the_end


@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_optimum_with_setups_and_breaks(seed):
    random = np.random.default_rng(seed)
    jobs = [
        sb.Job([{f"M{machine}": int(random.integers(1, 7))} for machine in random.permutation(2)], family=family)
        for family in "ABA"
    ]
    setups = [{"families": ["A", "B"], "times": [[0, 3], [2, 0]]}]
    shop = sb.Shop(jobs, setups=setups, breaks=[{"start": 8, "end": 10, "every": 10}])
    constrained = ConstrainedShop(shop)
    settings = Settings(iterations=3000)
    progress = sb.Progress(shop, 600)
    search = ConstrainedTabuSearch(constrained.for_term("makespan"), Constructor(constrained), settings, progress)
    run_to_the_end(search.slices())
    assert progress.value == optimum(shop)


def test_it_reverses_an_order_to_meet_the_deadlines():
    shop = sb.Shop([sb.Job([{"M": 2}], deadline=deadline) for deadline in (8, 6, 4, 2)])
    constrained = ConstrainedShop(shop)
    solution = solution_from_times(np.arange(4), np.arange(4))
    budget = Budget(sb.Progress(shop, 600), iterations=1000)
    list(search_for_feasible_dates(constrained, solution, 8, budget, np.random.default_rng(0)))
    graph, nodes = new_constrained_graph(constrained)
    load_constrained(graph, constrained.routes, constrained.arrays, nodes, solution)
    assert timing_in(graph, nodes).end.tolist() == [8, 6, 4, 2]
