"""The prover against brute force and CP-SAT: it finds a schedule at the optimum, and refutes one less."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shopbound as sb
from shopbound.bounds.shop.prover import nogoods, search, team
from shopbound.bounds.shop.prover.choices import lay_out_choices
from shopbound.bounds.shop.prover.layout import Layout
from shopbound.bounds.shop.prover.targets import Aim
from shopbound.bounds.shop.prover.worker import Task, Worker
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import random_state
from support import OBJECTIVES, in_fine_units, shop_optimum, shops


def ask(shop, target, ceiling, failures=100, slices=10**6, splitting=False):
    """The value of a schedule that reaches the target, or None if it is refuted."""
    layout = Layout(FlatShop(shop), ceiling)
    worker = Worker(layout, lay_out_choices(layout, shop.horizon // 2, 0), random_state(0), 1.02)
    tasks = [Task(layout.root, [], failures)]
    while tasks:
        worker.take(tasks.pop())
        while (outcome := worker.run(target, slices)) == search.RUNNING:
            if splitting and (rest := worker.split()):
                tasks.append(rest)
        if outcome == search.FEASIBLE:
            return sb.verify(shop, layout.flat.schedule(*layout.decisions(worker.cells)))
    return None


def assert_exact(shop, optimum):
    for options in ({}, {"failures": 1}, {"failures": 2, "slices": 300, "splitting": True}):
        assert ask(shop, optimum, optimum + 3, **options) == optimum
        if optimum > FlatShop(shop).costs.floor:
            assert ask(shop, optimum - 1, optimum + 3, **options) is None


def mid_sized(seed, objective, flexible):
    random = np.random.default_rng(seed)
    size = (7, 5) if objective in OBJECTIVES[:3] else (5, 4)
    jobs = [
        sb.Job(
            [
                {
                    f"M{k}": int(random.integers(0, 40))
                    for k in random.choice(size[1], random.integers(1, 2 + flexible), False)
                }
                for _ in range(size[1] + 1)
            ],
            release=int(random.integers(20)),
            due=int(random.integers(70, 160)),
            weight=int(random.integers(0, 5)),
        )
        for _ in range(size[0])
    ]
    return sb.Shop(jobs, objective)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_against_brute_force(objective):
    # The units put the largest numbers on either side of the end of 16 and of 32 bits.
    @given(shops([objective]), st.sampled_from([1, 1, 1, 300, 600, 2 * 10**7, 4 * 10**7, 10**11]))
    def run(shop, unit):
        shop = in_fine_units(shop, Random(unit), unit)
        assert_exact(shop, shop_optimum(shop))

    run()


@pytest.mark.parametrize("flexible", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_against_cpsat(objective, flexible):
    @given(st.integers(0, 10**6))
    def run(seed):
        shop = mid_sized(seed, objective, flexible)
        exact = sb.solve(shop, "cpsat", workers=1, parameters={"bound_share": 0})
        assert exact.status == "optimal"
        assert_exact(shop, exact.value)

    run()


@pytest.mark.parametrize("count", [1, 8, 9, 16, 17, 32, 33, 65])
def test_at_the_edges_of_a_vector(count):
    random = np.random.default_rng(count)
    draws = random.integers(1, [12 * count + 2, 30, 12 * count + 2], (count, 3)).tolist()
    shop = sb.Shop([sb.Job([{"A": time}], release=at, due=-by) for at, time, by in draws], "max-lateness")
    exact = sb.solve(shop, "cpsat", workers=1)
    assert exact.status == "optimal"
    assert ask(shop, exact.value, exact.value) == exact.value
    assert ask(shop, exact.value - 1, exact.value) is None


def test_with_hardly_any_memory(monkeypatch):
    monkeypatch.setattr(nogoods, "_MOST_LITERALS", 5)
    monkeypatch.setattr(search, "_MOST_DEPTH", 40)
    shop = sb.load("entropy-8x7-1")
    assert_exact(shop, 255)


@pytest.mark.parametrize("workers", [1, 3])
@given(shop=shops(), unit=st.sampled_from([1, 1000]), offset=st.sampled_from([0, 10**9]))
def test_the_method_ends_at_the_optimum_from_a_poor_start(workers, shop, unit, offset):
    jobs = [
        replace(
            job,
            operations=[{machine: unit * time for machine, time in times.items()} for times in job.operations],
            release=offset + unit * job.release,
            due=offset + unit * job.due,
        )
        for job in shop.jobs
    ]
    shop = replace(shop, jobs=jobs)
    late = [row._replace(start=row.start + 77, end=row.end + 77) for row in sb.solve(shop, "mwkr").schedule]
    result = sb.solve(shop, "prover", warm_start=late, workers=workers)
    assert result.value == result.bound == shop_optimum(shop)


@pytest.mark.parametrize(("name", "optimum"), [("entropy-10x12-1", 204), ("flexible-6x6-total", 34), ("ta01", 1231)])
def test_workers_that_share_a_tree_reach_known_optima(monkeypatch, name, optimum):
    monkeypatch.setattr(team, "_SLICE", 20_000)
    result = sb.solve(name, "prover", warm_start="spt", workers=3, time_limit=300)
    assert (result.value, result.bound) == (optimum, optimum)


def test_a_seed_and_an_iteration_limit_fix_the_result():
    one, other = (sb.solve("ta21", "prover", iterations=200_000, workers=1, seed=3) for _ in range(2))
    assert (one.schedule, one.bound, one.statistics) == (other.schedule, other.bound, other.statistics)
    assert sb.solve("ta21", "spt").bound < one.bound <= 1642


def test_a_machine_too_large_to_filter_in_time_is_said_to_be(monkeypatch):
    monkeypatch.setattr(team, "MOST_ON_A_MACHINE", 10)
    assert "the prover was left out" in sb.solve("ta21", "prover", iterations=10).notes[0]


def bound_after(budget, cost):
    """The plan on a made-up proof cost, of which no part carries over to a lower target."""
    aim, bound = Aim(), 0
    while budget > 0 and bound < 1000:
        aim.begin(bound, 1000, budget)
        target, on_target = aim.target, 0
        while on_target < cost(target) and budget > 0:
            work = max(1e4, aim.spent / 50)
            aim.spent, budget, on_target = aim.spent + work, budget - work, on_target + work
            aim.review(bound, 1000, budget)
            target, on_target = aim.target, on_target * (aim.target == target)
        if budget > 0:
            aim.conclude(bound)
            bound = target + 1
    return bound


@pytest.mark.parametrize("budget", [1e8, 1e9, 1e10, 1e11])
def test_the_plan_comes_near_the_best_single_proof_and_backs_off_a_wall(budget):
    assert 1e3 * 1.03 ** bound_after(budget, lambda target: 1e3 * 1.03**target) > budget / 4
    assert bound_after(budget, lambda target: 1e5 if target < 333 else 1e99) == 333
