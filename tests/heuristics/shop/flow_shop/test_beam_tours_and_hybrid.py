"""Beam search, the search on tours and the hybrid flow shop's annealing, against all orders of the jobs."""

from itertools import permutations

import numpy as np
import pytest

import shopbound as sb
from oracles.flow_shops import random_flow_shop, value_of_order
from oracles.plain_optima import shop_optimum
from shopbound.flat.flow import flow_of, flow_schedule, sequence_in
from shopbound.heuristics.shop.flow_shop import nearest_neighbour, tours
from shopbound.heuristics.shop.flow_shop.beam import Beam, BeamGuide
from shopbound.heuristics.shop.flow_shop.hybrid import HybridSearch
from shopbound.heuristics.shop.flow_shop.tours import TourSearch
from shopbound.runtime.slicing import result_of
from shopbound.runtime.work import run_to_the_end


def best_of_all_orders(shop):
    return min(value_of_order(shop, order) for order in permutations(range(len(shop.jobs))))


@pytest.mark.parametrize("objective", ["makespan", "total-completion", "total-tardiness"])
def test_a_beam_that_holds_all_orders_is_exact(objective):
    shop = random_flow_shop(np.random.default_rng(0), 5, 3, objective, setups=True, releases=True)
    sequence = result_of(Beam(flow_of(shop)).run(BeamGuide(), 120, sb.Progress(shop, 60)))
    assert value_of_order(shop, sequence) == best_of_all_orders(shop)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_tour_is_the_best_no_wait_order(seed):
    shop = random_flow_shop(np.random.default_rng(seed), 6, 4, no_wait=True)
    progress = sb.Progress(shop, 60)
    progress.offer(flow_schedule(shop, np.arange(6)))
    search = TourSearch(shop, sb.Settings(), progress.counted(300))
    run_to_the_end(search.slices())
    assert progress.value == search.reporter.value == best_of_all_orders(shop)


@pytest.mark.parametrize("setups", [False, True])
def test_a_tour_that_is_searched_only_in_parts_comes_close_to_the_optimum(monkeypatch, setups):
    shop = random_flow_shop(np.random.default_rng(0), 40, 4, setups=setups, no_wait=True)
    whole = sb.solve(shop, iterations=20_000, workers=1)
    assert whole.status == "optimal"

    monkeypatch.setattr(tours, "_FIRST_NODES", 5)
    monkeypatch.setattr(tours, "_MOST_NODES", 20)
    progress = sb.Progress(shop, 60)
    assert progress.offer(flow_schedule(shop, np.arange(40))) > 1.15 * whole.value
    search = TourSearch(shop, sb.Settings(), progress.counted(5000))
    run_to_the_end(search.slices())
    assert progress.value == search.reporter.value < 1.03 * whole.value


@pytest.mark.parametrize("setups", [False, True])
def test_the_nearest_neighbour_is_the_job_that_leaves_least_idle_time(setups):
    shop = random_flow_shop(np.random.default_rng(3), 9, 4, setups=setups, no_wait=True)
    progress = sb.Progress(shop, 60)
    run_to_the_end(nearest_neighbour.nearest_neighbour(shop, progress))
    order = sequence_in(shop, progress.schedule).tolist()

    def sum_of_starts(before, job):
        times = [sum(operation.values()) for operation in shop.jobs[job].operations]
        return (value_of_order(shop, [*before, job]) - np.cumsum(times[::-1])).sum()

    for place, job in enumerate(order):
        assert sum_of_starts(order[:place], job) == min(sum_of_starts(order[:place], other) for other in order[place:])


def test_the_hybrid_annealing_finds_the_optimum_of_a_small_shop():
    times = [(7, 2), (3, 4), (6, 1), (2, 3)]
    shop = sb.Shop([sb.Job([{"A1": first, "A2": first}, {"B": second}], due=0) for first, second in times])
    progress = sb.Progress(shop, 60)
    progress.offer(sb.solve(shop, "mwkr").schedule)
    assert progress.value > shop_optimum(shop)
    search = HybridSearch(shop, sb.Settings(), progress.counted(400))
    run_to_the_end(search.slices())
    assert progress.value == search.reporter.value == shop_optimum(shop)
