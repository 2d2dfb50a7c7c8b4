"""Price-based rerouting and its annealing, each on its own, and what they are for: sums, and dates that are tight."""

from dataclasses import replace

import numpy as np
import pytest

import shopbound as sb
from oracles import plant_draws
from oracles.constrained_draws import BASIC_CONSTRAINTS, random_constrained_shop
from oracles.paused_work import outcome
from shopbound.flat.constrained import ConstrainedShop
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.annealing.min_ends import min_ends_of
from shopbound.heuristics.shop.rerouting.dates_first import dates_first
from shopbound.heuristics.shop.rerouting.grid import new_grid
from shopbound.heuristics.shop.rerouting.search import ReroutingSearch
from shopbound.heuristics.shop.rerouting.worker import ReroutingWorker, decode_list
from shopbound.runners.auto.selection import all_but
from shopbound.runtime.budget import Budget
from shopbound.runtime.work import run_to_the_end
from support import ROOT

CONSTRAINTS = [constraint for constraint in [*BASIC_CONSTRAINTS, "resumable", "objectives"] if constraint != "open"]
SUMS = ["total-tardiness", "weighted-tardiness", "tardy-jobs", "total-completion"]


def worker_and_plan(shop, iterations=10**9):
    constrained, progress = ConstrainedShop(shop), sb.Progress(shop, 600)
    built = Constructor(constrained).best(sb.Progress(shop, 600))
    plan = decode_list(constrained, built.order, built.timing.option, min_ends_of(constrained, built.timing))
    return ReroutingWorker(constrained, new_grid(constrained, plan.timing), Budget(progress, iterations), (0, 0)), plan


def scaled(shop, factor):
    jobs = [
        replace(
            job,
            operations=[{machine: factor * time for machine, time in times.items()} for times in job.operations],
            release=factor * job.release,
            due=factor * job.due,
        )
        for job in shop.jobs
    ]
    return replace(shop, jobs=jobs)


@pytest.mark.slow_except("setups", "resources", "resumable", "pins")
@pytest.mark.parametrize("constraint", [*CONSTRAINTS, None])
def test_every_plan_has_the_value_that_the_checker_finds(constraint):
    checked = 0
    for seed in range(12):
        drawn_constraints = (
            {"constraints": [], "always": [constraint]} if constraint else {"constraints": CONSTRAINTS, "share": 0.4}
        )
        if constraint == "objectives":
            drawn_constraints["constraints"] = ["setups"]
        lengths = [[1], [3, 2], [4] * 3, [3] * 8]
        shop = random_constrained_shop(
            seed,
            lengths=lengths[constraint == "after" :],
            longest=[9, 5000][seed % 2],
            objectives=SUMS,
            **drawn_constraints,
        )
        worker, first = worker_and_plan(shop)
        plans = [outcome(worker.reroute_jobs(first, kept, 0.2, 0.07)) for kept in (0, worker.constrained.size // 2)]
        plans += [
            outcome(worker.anneal(first, 50, 1.0, 1.0)),
            first.excess and outcome(worker.repair_dates(first, 1e-6)),
        ]
        for plan in filter(None, plans):
            schedule = worker.constrained.schedule_of(plan.timing)
            if plan.excess:
                with pytest.raises(sb.InvalidSchedule):
                    sb.verify(shop, schedule)
            else:
                assert sb.verify(shop, schedule) == plan.value
                checked += 1
    assert checked > 10


@pytest.mark.parametrize("constraints", ["", "setups shifts", "operators", "transport", "calendars"])
def test_one_rerouting_beats_dispatching(constraints):
    worker, first = worker_and_plan(plant_draws.plant(3, 40, 6, 8, set(constraints.split()), "weighted-tardiness"))
    assert outcome(worker.reroute_jobs(first, 0, 0.1, 0.05)).value < 0.85 * first.value


def test_a_front_hurries_to_arrive_before_the_budget_ends():
    shop = plant_draws.plant(3, 40, 6, 8, set(), "weighted-tardiness")
    worker, first = worker_and_plan(shop)
    outcome(worker.reroute_jobs(first, 0, 0.02, 0.05))
    hurried, _ = worker_and_plan(shop, iterations=int(0.7 * worker.budget.used))
    assert outcome(hurried.reroute_jobs(first, 0, 0.02, 0.05)).value < 0.85 * first.value


def test_a_long_limit_does_not_put_off_the_first_good_schedule():
    shop = plant_draws.plant(3, 40, 6, 8, {"setups"}, "weighted-tardiness")
    worker, first = worker_and_plan(shop)
    progress = sb.Progress(shop, 600).counted(10**9)
    for _ in ReroutingSearch(worker.constrained, first.timing, sb.Settings(), progress).slices():
        if progress.statistics["iterations"] > 100_000:
            progress.stop()
    assert progress.value < 0.85 * first.value


def test_the_search_for_feasible_dates_ends_with_its_first_schedule():
    shop, _ = plant_draws.planted(0)
    worker, first = worker_and_plan(shop)
    assert first.excess
    progress = sb.Progress(shop, 600).counted(2_000_000)
    run_to_the_end(dates_first(worker.constrained, first.timing, sb.Settings(), progress).slices())
    assert progress.schedule and not progress.finished


@pytest.mark.slow
def test_the_grid_follows_the_shop_and_not_its_unit_or_a_far_date():
    shop = sb.load("ta01", due_factor=1.3, objective="total-tardiness")
    grids = [
        worker_and_plan(variant)[0].grid
        for variant in (
            shop,
            scaled(shop, 1000),
            replace(shop, jobs=[replace(shop.jobs[0], due=10**12), *shop.jobs[1:]]),
            replace(shop, jobs=[replace(shop.jobs[0], release=10**9, due=10**9), *shop.jobs[1:]]),
        )
    ]
    assert np.array_equal(grids[0].options, grids[1].options) and grids[1].length == pytest.approx(
        1000 * grids[0].length
    )
    assert all(grid.cells < 4 * grids[0].cells for grid in grids)
    values = [sb.solve(one, "search", iterations=400_000, workers=1).value for one in (shop, scaled(shop, 1000))]
    assert values[1] / 1000 == pytest.approx(values[0], rel=0.1)


@pytest.mark.slow_except("0")
@pytest.mark.parametrize("seed", [0, 2, 18, 24])
def test_a_planted_shop_gets_a_schedule(seed):
    shop, planted = plant_draws.planted(seed)
    one_pass = {"without": all_but("dispatching", "job-insertion")}
    assert sb.solve(shop, "search", iterations=1, workers=1, parameters=one_pass).schedule is None
    assert sb.solve(shop, "search", iterations=30_000 if shop.blocking else 400_000, workers=1).value < 1.1 * planted


def test_a_blocking_job_sets_out_just_in_time_for_its_pin():
    shop = sb.load(ROOT / "benchmarks/instances/tight/blocking-pins.json.gz")
    assert sb.solve(shop, "search", iterations=400, workers=1).value < 2_552_386
