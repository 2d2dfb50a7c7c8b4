"""Each search and each bound that ``auto`` picks for certain rules, on its own."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest

import shopbound as sb
from ruled_support import PLAIN_RULES, random_constrained_shop, solved_shops
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat.solve import solve_within
from shopbound.flat.constrained import flatten_constrained
from shopbound.heuristics.shop.annealing.neighbourhoods import draw_scope
from shopbound.heuristics.shop.constrained_search import new_search
from shopbound.runners.portfolios import constrained
from shopbound.runners.portfolios.constrained_bounds import bound_term, new_prover
from shopbound.runners.solving import prepare, run_prepared

SEEDS = 2 * int(os.environ.get("SHOPBOUND_TEST_EXAMPLES", 30))
WORST_JOB = ["makespan", "max-lateness", "max-tardiness"]
SUMS = ["total-tardiness", "weighted-tardiness", "tardy-jobs", "total-completion"]
ON_THE_GRAPH = ["setups", "breaks", "resumable", "graphs", "after", "deadlines", "pins", "transport", "waits"]
MEDIUM = {"lengths": [[3, 3, 3, 3], [4, 4, 3], [2] * 6], "longest": 9}
pytestmark = pytest.mark.xdist_group("tuned rules")


def settings(steps):
    return sb.Settings(60, steps, parameters={"focus": "gap"})


def proven_shops(count, **details):
    """Too large for the brute force, so the optimum is that of CP-SAT, which is itself tested against it."""
    for seed in range(count):
        shop = random_constrained_shop(seed, **MEDIUM | details)
        result = run_prepared(shop, *prepare(shop, "cpsat", None, None, workers=1, time_limit=60), None)
        if result.status == "optimal":  # ``solve`` would go on to ask why the others have no schedule
            yield shop, result


def poor_start(shop, result):
    progress = sb.Progress(shop, 60)
    progress.offer(sb.solve(shop, "search", iterations=1, workers=1).schedule or result.schedule)
    return progress


def prove_alone(shop, result):
    progress = poor_start(shop, result)
    terms = prove_instant_bounds(shop, progress)
    for term, view in terms.views.items():
        bound_term(view, settings(20_000), terms.progress_for(term, progress), lambda _: None)
    return progress


def test_the_bounds_against_brute_force():
    for shop, result, optimum in solved_shops(range(1000, 1000 + SEEDS)):
        if optimum < math.inf:
            assert prove_alone(shop, result).bound <= optimum


def test_the_bounds_on_larger_mixes():
    gains = 0
    for shop, result in proven_shops(SEEDS, share=0.25):
        bound = prove_alone(shop, result).bound
        assert bound <= result.value
        gains += bound > sb.solve(shop, "search", iterations=1, workers=1).bound
    assert gains > SEEDS / 5


@pytest.mark.parametrize("objectives", [WORST_JOB, SUMS])
def test_the_prover_is_exact_where_it_knows_every_rule(objectives):
    rules = ["setups", "breaks", "graphs", "after", "open", "deadlines", "pins"]
    for shop, result in proven_shops(SEEDS // 2, rules=rules, objectives=objectives, zeros=0, detours=0, longest=8):
        if shop.flexible and "open" in shop.constraints:  # a twin has the shortest time
            continue
        progress = poor_start(shop, result)
        view = prove_instant_bounds(shop, progress).views[shop.objective]
        if not progress.finished:
            new_prover(view, settings(10**7), progress).run(progress, 1)
        assert progress.bound == progress.value == result.value


@pytest.mark.parametrize(
    ("search", "steps", "details"),
    [
        ("ConstrainedTabuSearch", 5000, {"rules": ON_THE_GRAPH, "objectives": WORST_JOB}),
        ("SumSearch", 40_000, {"rules": [*ON_THE_GRAPH, "resources"], "objectives": SUMS}),
        ("BlockingSearch", 1500, {"rules": [], "always": ["blocking"], "objectives": WORST_JOB}),
        ("NoWaitSearch", 500, {"rules": ["transport"], "always": ["no-wait"], "objectives": WORST_JOB, "flexible": 0}),
        ("ListSearch", 20_000, {"rules": PLAIN_RULES, "always": ["resources"], "objectives": WORST_JOB}),
    ],
)
def test_a_search_reports_true_values_and_mostly_finds_the_optimum(search, steps, details):
    hits = []
    for shop, result in proven_shops(SEEDS // 3, zeros=0, **details):
        progress = sb.Progress(shop, 60)
        found = new_search(shop, settings(steps), progress)
        if type(found).__name__ == search:
            found.run(progress, 1)
            floor = -math.inf if shop.objective == "max-lateness" else 0
            assert progress.value is None or max(found.reporter.value, floor) >= progress.value >= result.value
            hits.append(progress.value == result.value)
    assert len(hits) > SEEDS / 6 and np.mean(hits) >= 0.8


def test_a_neighbourhood_holds_the_schedule_that_it_is_drawn_around():
    for seed, (shop, result) in enumerate(proven_shops(SEEDS // 3, share=0.25)):
        arrays, progress = flatten_constrained(shop), sb.Progress(shop, 60)
        prove_instant_bounds(shop, progress)
        timing = arrays.timing_of(result.schedule)
        scope = draw_scope(arrays, timing, arrays.deadline, 5, np.random.default_rng(seed))
        solve_within(arrays, scope, result.value, timing, settings(None), progress)
        assert progress.value == result.value


def test_pauses_that_all_machines_share_vanish_in_working_time(monkeypatch):
    breaks = [{"start": 7, "end": 11, "every": 13}, {"start": 0, "end": 2}]
    for shop, _ in proven_shops(SEEDS // 6, rules=["graphs", "after"], objectives=["makespan"], zeros=0):
        for paused in (
            replace(shop, breaks=breaks, resumable=True),
            sb.Shop([sb.Job(job.operations) for job in shop.jobs], breaks=breaks, resumable=True),
        ):
            monkeypatch.setattr(constrained, "_TINY", 0)
            result = sb.solve(paused, workers=1, iterations=20_000)
            assert (result.value, result.status) == (sb.solve(paused, "cpsat", workers=1).value, "optimal")


def test_neh_and_iterated_greedy_give_their_published_values():
    assert sb.solve("tfs001", "iterated-greedy", iterations=2000).value == 1278
    assert sb.solve("tfs001", "neh").value == 1286
    with pytest.raises(sb.InputError, match="neh does not take a shop without permutation"):
        sb.solve("ta01", "neh")
