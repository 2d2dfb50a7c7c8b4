import numpy as np
import pytest
from hypothesis import given, settings

import shopbound as sb
from shopbound.flat.machine import job_arrays
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop import search as shop_search
from shopbound.heuristics.shop.tabu import disjunctive_graph as graphs
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.moves import new_moves
from shopbound.heuristics.single_machine import annealing
from shopbound.heuristics.single_machine.baselines.greedy import greedy_sequence
from shopbound.runners.registry import methods
from shopbound.runtime.kernels import random_state
from support import OBJECTIVES, machine_optimum, machines, random_shop, sequence_optimum, shop_optimum, shops

HEURISTICS = [method for method in methods() if method.role == "heuristic" and not method.needs_constraints]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_shop_search_reaches_the_optimum(objective):
    @given(shops([objective]))
    def run(shop):
        assert sb.solve(shop, "search", iterations=60_000, workers=1).value == shop_optimum(shop)

    run()


@given(machines())
def test_the_sequence_search_reaches_the_optimum(instance):
    assert sb.solve(instance, "search", iterations=500_000, workers=1).value == machine_optimum(instance)


@pytest.mark.parametrize("method", HEURISTICS, ids=lambda method: f"{method.kind}-{method.name}")
def test_every_heuristic_brackets_the_optimum(method):
    is_shop = method.kind == "shop"

    @settings(max_examples=8)
    @given(shops(flexible=None if method.flexible else False) if is_shop else machines(5))
    def run(instance):
        result = sb.solve(instance, method.name, iterations=300)
        assert result.bound <= (shop_optimum if is_shop else machine_optimum)(instance) <= result.value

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
        tabu_search.tabu_steps(moved, routes, new_moves(routes), memory, tabu_search.Tactics(10**9, 0, 0.0), 1)
        graphs.load(fresh, routes, graphs.Solution(moved.order, moved.option))
        assert np.array_equal(
            [moved.end, moved.tail, moved.machine_successor], [fresh.end, fresh.tail, fresh.machine_successor]
        )


@given(machines(12))
def test_a_moves_cost_equals_retiming_the_sequence(instance):
    jobs, count = job_arrays(instance), len(instance.jobs)
    walk = annealing.new_walk(jobs, random_state(0))
    annealing.restart(jobs, walk, np.arange(count, dtype=np.uint32))
    for _ in range(40):
        annealing.anneal_steps(jobs, walk, 30.0, 7 * (count > 1))
        assert walk.counters[annealing.COST] == sequence_optimum(instance, walk.sequence)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "shop", [sb.load("ta21"), sb.generate("melo", jobs=30, machines=15, flexibility=20)], ids=["fixed", "flexible"]
)
def test_windows_improve_a_shop(monkeypatch, shop, workers):
    monkeypatch.setattr(shop_search, "LARGE", 100)
    monkeypatch.setattr("shopbound.heuristics.shop.large.windows._WHOLE_SHARE", 0)
    result = sb.solve(
        shop, "search", objective="max-lateness" if shop.flexible else None, iterations=30_000, workers=workers
    )
    values = [point.value for point in result.trace if point.value is not None]
    assert result.value < values[0] - 50


@pytest.mark.parametrize(
    ("name", "options", "method"),
    [
        *(("ta11", {}, method) for method in ("auto", "search", "cpsat", "sa-random", "sa-matrix")),
        *(("flexible-6x6-total", {}, method) for method in ("search", "ga", "ts", "aco")),
        *(("ta01", {"due_factor": 1.3, "objective": "total-tardiness"}, method) for method in ("auto", "search")),
        *(("sch50-1-h0.4", {}, method) for method in ("auto", "search", "gpv")),
        ("ta01", {"height": 1}, "search"),
    ],
    ids=str,
)
def test_iterations_and_a_seed_fix_the_schedule(name, options, method):
    instance, iterations = (
        sb.load(name, **options),
        {"ga": 100, "ts": 100, "aco": 100, "cpsat": 8000}.get(method, 40_000),
    )
    first, second = (
        sb.solve(instance, method, iterations=iterations, workers=1, seed=5, time_limit=300) for _ in range(2)
    )
    assert first.schedule == second.schedule is not None


@pytest.mark.parametrize(
    ("method", "name", "within"),
    [
        ("sa-random", "entropy-8x7-3", 170),
        ("sa-matrix", "entropy-8x7-2", 355),
        ("ga", "flexible-6x6-partial", 50),
        ("ts", "flexible-6x6-partial", 46),
        ("aco", "flexible-6x6-partial", 52),
        ("gpv", "windows-12", 2538),
        ("gpv-reb", "windows-10", 2950),
    ],
)
def test_the_published_heuristics_do_search(method, name, within):
    assert min(sb.solve(name, method, seed=seed).value for seed in range(3)) <= within


def test_g8_follows_its_formula():
    instance = sb.load("windows-12")
    count, left, expected = len(instance.jobs), list(range(len(instance.jobs))), []
    while left:
        if expected:
            setups = np.array([instance.setups[expected[-1]][j] for j in left], float)
            setups /= setups.max()
        else:
            setups = np.sum(instance.setups, axis=0) / (count - 1) / np.max(instance.setups)
        terms = np.array(
            [
                (*job.window, job.earliness_cost, job.tardiness_cost, job.duration)
                for job in (instance.jobs[j] for j in left)
            ]
        )
        expected.append(left.pop(np.argmin(terms / terms.max(axis=0) @ [2, 2, 1, -1, 1] + setups)))
    assert greedy_sequence(job_arrays(instance), "g8", sb.Progress(instance, 60)).tolist() == expected
