"""Each search that ``auto`` picks for a constrained shop, without the bounds."""

import numpy as np
import pytest

import shopbound as sb
from constrained_support import SUMS, WORST_JOB, proven_shops
from oracles.constrained_draws import BASIC_CONSTRAINTS, random_constrained_shop
from shopbound.constraints.names import CONSTRAINTS
from shopbound.runners.auto.selection import all_but, engines_for
from support import CASES, DRAWS

SEEDS = 2 * DRAWS
ON_THE_GRAPH = ["setups", "breaks", "resumable", "graphs", "after", "deadlines", "pins", "transport", "waits"]
# With breaks and maximum waits, CP-SAT cannot always prove that there is no schedule.
WITHOUT_BREAKS = [constraint for constraint in ON_THE_GRAPH if constraint not in ("breaks", "resumable")]
STARTERS = ["dispatching", "rule-tuning", "job-insertion", "dates-first"]
GENERAL_SEARCHES = {"tabu", "rerouting", "list-annealing", "job-annealing"}


@pytest.mark.slow_except("reinsertion*")
@pytest.mark.parametrize(
    ("search", "steps", "details"),
    [
        ("tabu", 5000, {"constraints": ON_THE_GRAPH, "objectives": WORST_JOB}),
        ("rerouting", 40_000, {"constraints": [*ON_THE_GRAPH, "resources"], "objectives": SUMS}),
        ("reinsertion", 1500, {"constraints": [], "always": ["blocking"], "objectives": WORST_JOB}),
        (
            "reinsertion",
            500,
            {"constraints": ["transport"], "always": ["no-wait"], "objectives": WORST_JOB, "flexible": 0},
        ),
        (
            "list-annealing",
            20_000,
            {"constraints": BASIC_CONSTRAINTS, "always": ["resources"], "objectives": WORST_JOB},
        ),
        ("ruin-and-recreate", 20_000, {"constraints": WITHOUT_BREAKS, "always": ["max-waits"]}),
    ],
)
def test_a_search_reports_true_values_and_mostly_finds_the_optimum(search, steps, details):
    hits = []
    for shop, optimal in proven_shops(SEEDS // 3, zeros=0, **details):
        if search in (engine.name for engine in engines_for(shop)):
            alone = {"without": all_but(search, *STARTERS)}
            result = sb.solve(shop, "search", iterations=steps, workers=1, time_limit=600, parameters=alone)
            assert result.value is None or result.value >= optimal.value
            hits.append(result.value == optimal.value)
    assert len(hits) > SEEDS / 6 and np.mean(hits) >= 0.8


def test_every_constrained_shop_has_one_first_schedule_and_one_general_search_unless_it_has_its_own():
    for seed in range(10 * DRAWS):
        shop = random_constrained_shop(seed, share=0.12)
        names = {engine.name for engine in engines_for(shop)}
        if names.isdisjoint({"neh", "nearest-neighbour", "genetic"}):
            assert len(names & {"dispatching", "job-insertion"}) == 1
            assert len(names & {"reinsertion", *GENERAL_SEARCHES}) == 1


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
