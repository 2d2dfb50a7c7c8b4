"""The starts and the search for very large shops, on shops small enough to know the truth."""

from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given

import shopbound as sb
from oracles.plain_draws import shops
from oracles.plain_optima import shop_optimum
from shopbound.checker import check
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.large.passes import passes
from shopbound.heuristics.shop.large.windows import WindowSearch
from shopbound.heuristics.shop.tabu.disjunctive_graph import schedule_of, solution_from_times
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import run_to_the_end

WORST_JOB = ["makespan", "max-lateness", "max-tardiness"]
LARGE = "shopbound.runners.auto.conditions.plain.LARGE"


def packed_shop(machines, per_machine, length, seed):
    """Da Col and Teppan's recipe: cut each machine's time into operations, and chain each to the next that is free."""
    random = np.random.default_rng(seed)
    steps = []
    for machine in range(machines):
        cuts = [0, *sorted((1 + random.choice(length - 1, per_machine - 1, replace=False)).tolist()), length]
        steps += [(start, end, f"M{machine}") for start, end in pairwise(cuts)]
    jobs = []
    for step in sorted(steps):
        waiting = [job for job in jobs if job[-1][1] <= step[0] and job[-1][2] != step[2]]
        if waiting:
            max(waiting, key=lambda job: job[-1][1]).append(step)
        else:
            jobs.append([step])
    return sb.Shop([sb.Job([{machine: end - start} for start, end, machine in job]) for job in jobs])


@pytest.mark.parametrize("objective", WORST_JOB)
@given(shops())
def test_each_pass_orders_a_schedule_that_is_no_worse_than_it_says(objective, shop):
    flat = flatten(sb.Shop(shop.jobs, objective))
    options = flat.routes.option_start[:-1]
    for value, times in islice(passes(flat, options), 4):
        assert check(flat.shop, schedule_of(flat, solution_from_times(options, times)))[objective] <= value


@pytest.mark.slow_except("makespan")
@pytest.mark.parametrize("objective", WORST_JOB)
@given(shops())
def test_the_search_for_large_shops_is_sound_on_small_ones(objective, shop):
    shop = sb.Shop(shop.jobs, objective)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LARGE, 1)
        result = sb.solve(shop, "search", iterations=200, workers=1)
    assert result.bound <= shop_optimum(shop) <= result.value


@pytest.mark.slow_except("0")
@pytest.mark.parametrize("seed", range(3))
def test_full_machines_are_left_no_idle_time(seed):
    shop = packed_shop(40, 110, 500_000, seed)
    assert sb.solve(shop, "mwkr").value > 600_000
    assert sb.solve(shop, "search", iterations=100_000, workers=1).value == 500_000


def test_many_jobs_reach_the_busiest_machines_load():
    shop = sb.generate("taillard", jobs=500, machines=10, seed=1)
    assert sb.solve(shop, iterations=10, workers=1).status == "optimal"


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "shop", [sb.load("ta21"), sb.generate("melo", jobs=30, machines=15, flexibility=20)], ids=["fixed", "flexible"]
)
def test_windows_improve_a_shop(monkeypatch, shop, workers):
    monkeypatch.setattr(LARGE, 100)
    monkeypatch.setattr("shopbound.heuristics.shop.large.windows._WHOLE_SHARE", 0)
    result = sb.solve(
        shop, "search", objective="max-lateness" if shop.flexible else None, iterations=30_000, workers=workers
    )
    assert result.statistics["engines"]["windows"]["value_gain"] > 50


def test_a_paused_core_does_not_hold_up_another():
    shop = sb.load("ta21")
    progress = sb.Progress(shop, 600).counted(30_000)
    first = progress.offer(sb.solve(shop, "spt").schedule)
    search = WindowSearch(flatten(shop), Settings(), progress)
    paused = [search.slices() for _ in range(4)]  # their windows leave no room for another
    for slices in paused:
        next(slices)
    for slices in [search.slices(), *paused]:
        run_to_the_end(slices)
    assert progress.value < first - 50
    assert check(shop, schedule_of(flatten(shop), search.current))["makespan"] < first - 50
