"""The starts that the tabu search gets from the search for tardiness."""

import numpy as np
import pytest

import shopbound as sb
from oracles.plain_draws import random_shop
from oracles.plain_optima import shop_optimum
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.first_schedule import first_schedule
from shopbound.heuristics.shop.tabu.payoff import Payoff, timed
from shopbound.heuristics.shop.tabu.rerouted_starts import ReroutedStarts
from shopbound.heuristics.shop.tabu.search import SharedPool
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import run_to_the_end


def two_stage_shop(jobs, machines, seed):
    """Demirkol's recipe: each job visits one half of the machines in a random order, and then the other half."""
    random = np.random.default_rng(seed)
    half = machines // 2
    routes = [[*random.permutation(half), *(half + random.permutation(half))] for _ in range(jobs)]
    return sb.Shop([sb.Job([{f"M{machine}": int(random.integers(1, 200))} for machine in route]) for route in routes])


def alone(shop, iterations):
    """The progress and the pool after a run of this engine only."""
    flat = flatten(shop)
    progress = sb.Progress(shop, 600).counted(iterations)
    run_to_the_end(first_schedule(flat, progress))
    shared = SharedPool()
    run_to_the_end(ReroutedStarts(flat, shared, Settings(), progress).slices())
    return progress, shared.search.pool


@pytest.mark.parametrize("objective", ["makespan", "max-lateness", "max-tardiness"])
@pytest.mark.parametrize("seed", range(6))
def test_its_members_are_solutions_and_reach_the_optimum(objective, seed):
    shop = random_shop(np.random.default_rng(seed), objective, seed % 2)
    progress, pool = alone(shop, 10_000)
    assert progress.value == shop_optimum(shop)
    assert pool.members
    flat = flatten(shop)
    for member in pool.members:
        ends = member.start + flat.routes.option_time[member.solution.option]
        assert progress.offer(flat.schedule(member.solution.option, ends)) == max(member.value, flat.costs.floor)


def test_a_seed_fixes_the_result():
    shop = two_stage_shop(15, 6, seed=0)
    first, _ = alone(shop, 20_000)
    second, _ = alone(shop, 20_000)
    assert first.schedule == second.schedule


@pytest.mark.slow
def test_they_shorten_a_shop_in_two_stages():
    shop = two_stage_shop(40, 20, seed=0)
    with_them = sb.solve(shop, "search", iterations=600_000, workers=1)
    without = sb.solve(shop, "search", iterations=600_000, workers=1, parameters={"without": "rerouted-starts"})
    assert "rerouted-starts" not in without.statistics["engines"]
    assert with_them.value < 0.995 * without.value


def test_an_easy_shop_does_not_start_them():
    result = sb.solve(sb.load("ta51"), iterations=10**6, workers=1)
    assert result.status == "optimal"
    assert "rerouted-starts" not in result.statistics["engines"]


def test_a_source_that_has_stopped_gaining_falls_behind():
    early = Payoff()
    late = Payoff()
    for start in range(200):
        early.add(start < 100, seconds=1)
        late.add(start >= 100, seconds=1)
    assert late.rate > 5 * early.rate > 0


def test_the_pauses_are_not_timed():
    progress = sb.Progress(sb.load("ta01"), 600).counted(10**6)

    def work():
        for _ in range(3):
            progress.charge(10)
            yield
        return "found"

    def paused_work():
        assert (yield from timed(work(), progress)) == ("found", 30 * SECONDS_PER_ITERATION)

    for _ in paused_work():
        progress.charge(1000)


@pytest.mark.parametrize(("share_of_the_limit", "gives_up"), [(0.01, False), (0.99, True)])
def test_they_give_up_only_if_due_dates_would_pass_the_limit_on_numbers(share_of_the_limit, gives_up):
    short = two_stage_shop(8, 4, seed=1)
    factor = int(share_of_the_limit * 2**53 / (8 * short.serial_time))
    stretched = [
        [{machine: factor * time + 1 for machine, time in operation.items()} for operation in job.operations]
        for job in short.jobs
    ]
    progress, pool = alone(sb.Shop([sb.Job(operations) for operations in stretched]), 5000)
    assert bool(pool.members) == progress.finished == (not gives_up)
