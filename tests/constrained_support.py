"""Random constrained shops together with their optima, and what the tests of their engines share."""

import csv
import math

import shopbound as sb
from oracles.constrained_draws import random_constrained_shop
from oracles.time_grid import optimum_on_the_grid
from shopbound.runners.registry import methods
from shopbound.runners.solving import prepare, run_prepared
from support import CASES

EXAMPLES = CASES / "wider"
# Each example's optimum, or "infeasible".
EXPECTED = {row["name"]: row["optimum"] for row in csv.DictReader((EXAMPLES / "expected.csv").read_text().splitlines())}
SHOP_METHODS = [method for method in methods() if method.kind == "shop"]
WORST_JOB = ["makespan", "max-lateness", "max-tardiness"]
SUMS = ["total-tardiness", "weighted-tardiness", "tardy-jobs", "total-completion"]
MEDIUM = {"lengths": [[3, 3, 3, 3], [4, 4, 3], [2] * 6], "longest": 9}


def solved_shops(seeds, **details):
    """Each seed's shop with its optimum, where the brute force can tell."""
    for seed in seeds:
        shop = random_constrained_shop(seed, **details)
        result = sb.solve(shop, "auto", workers=1, time_limit=60)
        reach = max([22, *(row.end + 2 for row in result.schedule or ())])
        if reach <= 36 and (optimum := optimum_on_the_grid(shop, reach)) is not None:
            yield shop, result, optimum


def assert_brackets(result, optimum):
    assert result.value is None or result.value >= optimum
    assert optimum == math.inf if result.status == "infeasible" else result.bound <= optimum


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
