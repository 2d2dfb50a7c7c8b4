"""Ruin and recreate on the temporal network, against the checker and brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest

import shopbound as sb
from constrained_support import optimum_of
from oracles.constrained_draws import DRAWN_CONSTRAINTS, random_constrained_shop
from oracles.plant_draws import planted_waits
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.shop.annealing.acceptance import new_annealing_state
from shopbound.heuristics.shop.annealing.job_insertion import insert_jobs
from shopbound.heuristics.shop.annealing.min_ends import first_min_ends
from shopbound.heuristics.shop.annealing.network_search import NetworkSearch
from shopbound.heuristics.shop.annealing.reinsertion import new_beam
from shopbound.heuristics.shop.annealing.ruin_and_recreate import Window, network_steps, new_runs
from shopbound.heuristics.shop.annealing.temporal_network import new_network, rescore
from shopbound.runtime.kernels import random_state
from shopbound.runtime.work import run_to_the_end
from support import DRAWS

COUPLINGS = ["max-waits", "no-wait", "blocking"]
EXPRESSED = [name for name in DRAWN_CONSTRAINTS if name not in ("resources", "open", "permutation", *COUPLINGS)]


def coupled_shop(seed, coupling, **details):
    if coupling == "blocking":
        details["zeros"] = 0
    return random_constrained_shop(seed, EXPRESSED, always=[coupling], **details)


def timing_in(constrained, network):
    nodes = network.nodes[: constrained.size]
    return Timing(nodes["option"], nodes["start"], nodes["end"]).copy()


def test_a_maximum_wait_pulls_an_operation_and_what_follows_it_on_its_machine():
    waits = sb.Job([{"A": 2}, sb.Operation({"B": 1}, max_wait=1)])
    constrained = ConstrainedShop(sb.Shop([sb.Job([{"B": 9}]), waits, sb.Job([{"A": 3}])]))
    as_early_as_can_be = Timing(np.arange(4), np.array([0, 0, 9, 2]), np.array([9, 2, 10, 5]))
    network = new_network(constrained, as_early_as_can_be, first_min_ends(constrained))
    assert timing_in(constrained, network).start.tolist() == [0, 6, 9, 8]


def test_orders_with_a_cycle_of_positive_length_give_no_network():
    jobs = [sb.Job([{"A": 1}, {"B": 1}]), sb.Job([{"A": 1}, {"B": 1}])]
    constrained = ConstrainedShop(sb.Shop(jobs, no_wait=True))
    overtaking = Timing(np.arange(4), np.array([0, 3, 1, 2]), np.array([1, 4, 2, 3]))
    assert new_network(constrained, overtaking, first_min_ends(constrained)) is None


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_at_every_step_of_a_random_walk_the_checker_agrees_with_the_network(coupling):
    feasible = infeasible = 0
    sums = ["cost", "excess", "total_completion"]
    for seed in range(DRAWS):
        shop = coupled_shop(seed, coupling, lengths=[[3, 3, 2, 2], [4, 4, 3]], longest=5)
        constrained = ConstrainedShop(shop)
        arrays = constrained.arrays
        inserted = insert_jobs(constrained, sb.Progress(shop, 600))
        network = new_network(constrained, inserted.timing, first_min_ends(constrained))
        if network is None:
            continue
        annealing = new_annealing_state(constrained, random_state(seed))
        beam = new_beam(constrained, annealing.random)
        nothing = np.zeros(0, np.int64)
        everything = np.arange(constrained.size)
        window = Window(everything, everything, nothing, np.ones(len(shop.jobs), bool), 0, 50, 0, 3.0, 0.0)
        for _ in range(15):
            annealing.status["temperature"] = 20 * annealing.status["unit"]
            annealing.status["best"] = math.inf
            network_steps(arrays, network, beam, annealing, window, new_runs(), 7)
            carried_along = network.scores[sums][0].item()
            rescore(arrays, network)
            assert network.scores[sums][0].item() == carried_along
            schedule = constrained.schedule_of(timing_in(constrained, network))
            if network.scores["excess"][0]:
                infeasible += 1
                with pytest.raises(sb.InvalidSchedule):
                    sb.verify(shop, schedule)
            else:
                feasible += 1
                best = sb.verify(shop, constrained.schedule_of(annealing.best))
                assert sb.verify(shop, schedule) >= best == annealing.status["best"][0]
    assert feasible > 5 * DRAWS and infeasible > 0


@pytest.mark.slow
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_the_search_mostly_finds_the_optimum_of_a_tiny_shop(coupling):
    hits = []
    for seed in range(DRAWS):
        shop = coupled_shop(seed, coupling)
        progress = sb.Progress(shop, 600)
        search = NetworkSearch(ConstrainedShop(shop), sb.Settings(600), progress.counted(8000))
        run_to_the_end(search.slices())
        value = math.inf if progress.value is None else progress.value
        optimum = optimum_of(shop)
        assert value >= optimum
        hits.append(value == optimum)
    assert np.mean(hits) >= 0.9


@pytest.mark.slow
def test_the_rolling_horizon_comes_near_a_planted_value_and_repeats_itself():
    shop, planted_value = planted_waits(4, jobs=140)
    first, second = (sb.solve(shop, "search", iterations=150_000, workers=1, time_limit=600) for _ in range(2))
    assert first.value <= 1.3 * planted_value
    assert first.schedule == second.schedule


@pytest.mark.parametrize("coupling", ["no_wait", "blocking"])
def test_a_job_with_a_pin_is_inserted_before_those_that_could_take_its_place(coupling):
    pinned = sb.Job([sb.Operation({"A": 2}, earliest_start=100, latest_start=100), {"B": 1}], release=1)
    shop = sb.Shop([sb.Job([{"A": 150}, {"B": 1}]), pinned, replace(pinned, operations=[{"B": 1}])], **{coupling: True})
    timing, is_feasible = insert_jobs(ConstrainedShop(shop), sb.Progress(shop, 600))
    assert is_feasible and timing.start[:4].tolist() == [102, 252, 100, 102]
