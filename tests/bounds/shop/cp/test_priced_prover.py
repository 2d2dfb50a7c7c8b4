"""Branch and bound on prices: one node against an enumeration of paths, and whole runs against brute force."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from random import Random

import numpy as np
import pytest

import shopbound as sb
from oracles.active_schedules import improving_schedules, job_cost
from oracles.sweeps.tardiness import draw_shop
from shopbound.bounds.shop.cp import shared_proof
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.priced import price_log
from shopbound.bounds.shop.cp.priced.ascent import Pace
from shopbound.bounds.shop.cp.priced.branching import Branching
from shopbound.bounds.shop.cp.priced.nodes import Inference, Node
from shopbound.bounds.shop.cp.priced.prover import SOURCE, PricedProver
from shopbound.bounds.shop.cp.priced.tables import price_model
from shopbound.flat.shop import flatten
from shopbound.runners.certificates import ask_for_proofs
from shopbound.runtime.work import run_to_the_end

# One round that leaves the prices as they are.
STANDING_STILL = Pace(rounds=1, first_step=0.0, decay=1.0, turn=0.5, plan_weight=0.5, overshoot=0.0)


def started(shop, rows):
    progress = sb.Progress(shop, 600)
    progress.offer(sb.Schedule(rows))
    progress.prove(0)
    return progress


def run(progress, workers=1):
    if progress.finished:
        return
    prover = PricedProver(progress.instance, sb.Settings(workers=workers), progress)
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(run_to_the_end, [prover.slices() for _ in range(workers)]))


def ten_jobs():
    """Its optimum is 546."""
    return sb.generate("melo", jobs=10, machines=5, flexibility=50, due="0.8", seed=5)


def open_windows(layout, cells):
    """By option, the range of its starts."""
    network = layout.network
    windows = []
    for lane in layout.lane.tolist():
        is_absent = layout.flat.flexible and cells[network.slots + network.lanes + lane]
        windows.append(
            range(0) if is_absent else range(cells[lane], network.span[lane] - cells[network.slots + lane] + 1)
        )
    return windows


def paths(routes, windows, prices, operations, ready=0):
    """Each way to run these operations in turn: its price, its end, and its options with their starts."""
    if not operations:
        yield 0, ready, []
        return
    for option in range(routes.option_start[operations[0]], routes.option_start[operations[0] + 1]):
        for start in windows[option]:
            if start >= ready:
                end = start + int(routes.option_time[option])
                price = sum(prices[routes.option_machine[option]][start:end])
                for rest, last_end, steps in paths(routes, windows, prices, operations[1:], end):
                    yield price + rest, last_end, [(option, start), *steps]


def test_a_nodes_bound_and_windows_are_those_of_an_enumeration():
    narrowed = 0
    for seed in range(25):
        random = Random(seed)
        jobs = []
        for _ in range(4):
            operations = [{name: random.randint(1, 6) for name in random.sample("AB", 1 + seed % 2)} for _ in range(2)]
            jobs.append(sb.Job(operations, release=random.randint(0, 3), due=random.randint(3, 9), weight=2))
        shop = sb.Shop(jobs, "weighted-tardiness")
        target = improving_schedules(shop)[-1][0] + 4
        layout = VariableLayout(flatten(shop), target)
        model = price_model(layout, target)
        inference = Inference(layout, model)
        zeros = np.zeros(3 * len(model.instants), np.int32)
        node = Node(layout.root.copy(), zeros.copy(), zeros.copy(), is_root=True)
        inference.propagate_everything(node, target)
        windows = open_windows(layout, node.cells)
        earliest_ends = node.cells[layout.end].tolist()
        inference.price(node, target, Pace(30, 0.1, 0.95, 0.1, 0.1, 0.0))

        prices = node.prices.reshape(3, -1)[1:].tolist()
        routes = layout.flat.routes
        costs_by_job = []
        for number, job in enumerate(jobs):
            costs = []
            for price, end, steps in paths(routes, windows, prices, [2 * number, 2 * number + 1]):
                costs.append((price + model.scale * job_cost(shop, job, max(end, earliest_ends[number])), steps))
            costs_by_job.append(costs)
        assert node.value == sum(min(costs)[0] for costs in costs_by_job) - sum(map(sum, prices))

        staying = [[] for _ in windows]
        for costs in costs_by_job:
            room = min(costs)[0] + target * model.scale - node.value
            for option, start in (step for cost, steps in costs if cost <= room for step in steps):
                staying[option].append(start)
        assert not node.is_refuted
        for before, after, starts in zip(windows, open_windows(layout, node.cells), staying, strict=True):
            assert all(min(starts, default=math.inf) <= start <= max(starts) for start in after)
            narrowed += len(after) < len(before)
    assert narrowed > 50


def test_the_highest_prices_do_not_overflow():
    shop = sb.Shop([sb.Job([{"A": 40}, {"B": 40}], due=10**6) for _ in range(30)], "total-tardiness")
    layout = VariableLayout(flatten(shop), 0)
    model = price_model(layout, 0)
    inference = Inference(layout, model)
    prices = np.full(3 * len(model.instants), model.most_price, np.int32)
    node = Node(layout.root.copy(), prices, np.zeros_like(prices), is_root=True)
    inference.propagate_everything(node, 0)
    inference.price(node, 0, STANDING_STILL)
    assert node.value == 30 * 80 * model.most_price - sum(node.prices[len(model.instants) :].tolist())


@pytest.mark.parametrize("workers", [1, 2])
def test_it_ends_at_the_optimum_from_the_best_schedule_and_from_a_poor_one(monkeypatch, workers):
    monkeypatch.setattr(shared_proof, "_LONGEST_SLICE", 1)
    for number in range(100 * workers, 100 * workers + 25):
        shop = draw_shop(number)
        schedules = improving_schedules(shop)
        optimum = schedules[-1][0]
        for _, rows in (schedules[0], schedules[-1]):
            progress = started(shop, rows)
            run(progress, workers)
            assert progress.value == progress.bound == optimum, number


def test_the_search_is_complete_without_the_mean_plan(monkeypatch):
    monkeypatch.setattr(Branching, "candidates", lambda *_: [])
    monkeypatch.setattr("shopbound.bounds.shop.cp.priced.worker.PricedWorker._round", lambda _: None)
    for number in range(20):
        shop = draw_shop(number)
        schedules = improving_schedules(shop)
        progress = started(shop, schedules[0][1])
        run(progress)
        assert progress.value == progress.bound == schedules[-1][0], number


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
def test_workers_that_share_a_tree_agree_with_the_prover(monkeypatch, seed):
    monkeypatch.setattr(shared_proof, "_LONGEST_SLICE", 1)
    shop = sb.generate("melo", jobs=8, machines=4, flexibility=20, due="0.8", seed=seed)
    progress = started(shop, sb.solve(shop, "spt").schedule)
    run(progress, workers=3)
    exact = sb.solve(shop, "prover", workers=1)
    assert progress.value == progress.bound == exact.value == exact.bound


@pytest.mark.slow
def test_two_workers_find_and_prove_the_optimum_of_ten_jobs():
    shop = ten_jobs()
    progress = started(shop, sb.solve(shop, "spt").schedule)
    run(progress, workers=2)
    assert progress.value == progress.bound == 546


def test_a_value_of_zero_is_refuted_although_the_roots_best_prices_are_zero():
    shop = sb.generate("melo", jobs=10, machines=5, flexibility=50, due="1.0", seed=104)
    shop = replace(shop, jobs=[replace(job, due=job.due - 3) for job in shop.jobs])
    progress = started(shop, sb.solve(shop, "spt").schedule)
    run(progress.until(lambda: progress.bound > 0).counted(400_000))
    assert progress.bound > 0


def test_an_iteration_limit_fixes_the_result():
    shop = ten_jobs()
    outcomes = []
    for _ in range(2):
        progress = started(shop, sb.solve(shop, "spt", parameters={"by_machine": True}).schedule)
        run(progress.counted(30_000))
        outcomes.append((progress.value, progress.bound, progress.bound_source))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][2] == SOURCE
    assert 400 < progress.bound <= 546 <= progress.value


def test_it_proves_no_more_than_it_can_log(monkeypatch, tmp_path):
    monkeypatch.setattr(price_log, "_MOST_LOG_BYTES", 150_000)
    shop = ten_jobs()
    progress = started(shop, sb.solve(shop, "spt").schedule)
    progress.proofs = ask_for_proofs(shop, tmp_path / "proof.cert")
    run(progress)
    assert 0 < progress.proofs.best[0] == progress.bound < progress.value
