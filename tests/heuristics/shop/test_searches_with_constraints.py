"""Each search that ``auto`` picks for a constrained shop, without the bounds."""

import math

import numpy as np
import pytest

import shopbound as sb
from constrained_support import SUMS, WORST_JOB, proven_shops, settings
from oracles.constrained_draws import BASIC_CONSTRAINTS, random_constrained_shop
from shopbound.constraints.names import CONSTRAINTS
from shopbound.heuristics.shop.constrained_search import new_search
from support import CASES, DRAWS

SEEDS = 2 * DRAWS
ON_THE_GRAPH = ["setups", "breaks", "resumable", "graphs", "after", "deadlines", "pins", "transport", "waits"]


@pytest.mark.slow_except("Blocking*", "NoWait*")
@pytest.mark.parametrize(
    ("search", "steps", "details"),
    [
        ("ConstrainedTabuSearch", 5000, {"constraints": ON_THE_GRAPH, "objectives": WORST_JOB}),
        ("ReroutingSearch", 40_000, {"constraints": [*ON_THE_GRAPH, "resources"], "objectives": SUMS}),
        ("BlockingSearch", 1500, {"constraints": [], "always": ["blocking"], "objectives": WORST_JOB}),
        (
            "NoWaitSearch",
            500,
            {"constraints": ["transport"], "always": ["no-wait"], "objectives": WORST_JOB, "flexible": 0},
        ),
        ("ListSearch", 20_000, {"constraints": BASIC_CONSTRAINTS, "always": ["resources"], "objectives": WORST_JOB}),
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


@pytest.mark.slow
def test_the_search_alone_finds_schedules_for_larger_mixes():
    loose = [
        constraint for constraint in CONSTRAINTS if constraint not in ("deadlines", "pins", "no-wait", "blocking")
    ] + ["objectives"]
    for seed in range(DRAWS):
        coupled = [[], ["blocking"], ["no-wait"], ["max-waits"]][seed % 4]
        # These could leave no schedule together with the constraint that couples the operations.
        constraints = [
            constraint
            for constraint in loose
            if not coupled or constraint not in ("graphs", "breaks", "resumable", "setups")
        ]
        shop = random_constrained_shop(seed, constraints, [[5] * 8], always=coupled, longest=20, machines=5)
        first, later = (sb.solve(shop, "search", iterations=steps, workers=1) for steps in (1, 3000))
        assert later.bound <= later.value <= first.value
        assert later.schedule == sb.solve(shop, "search", iterations=3000, workers=1).schedule


def test_a_pin_ends_later_when_it_pauses_for_who_was_chosen():
    pinned = sb.Operation({"A": 4}, needs={"skill": ["Ann"]}, earliest_start=1, latest_start=1)
    first = sb.Operation({"B": 8}, overlap=(1, 8), earliest_start=0, latest_start=0)
    jobs = [sb.Job([first, pinned])]
    shop = sb.Shop(jobs, resources={"Ann": 1}, resource_breaks=[{"start": 2, "end": 9}], resumable=True)
    assert sb.solve(shop, "search", iterations=1).value == 12


@pytest.mark.slow
def test_a_large_open_shop_with_shifts_starts_well():
    result = sb.solve(CASES / "verdicts" / "open-shifts.json.gz", "search", iterations=1, time_limit=120, workers=1)
    assert result.bound <= result.value <= 193483
