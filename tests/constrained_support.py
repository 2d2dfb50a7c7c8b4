"""Random constrained shops together with their optima, and what the tests of their engines share."""

import csv
import math
from operator import itemgetter

import shopbound as sb
from oracles import brute_force
from oracles.constrained_draws import random_constrained_shop
from oracles.time_grid import TooManyTimings, optimum_on_the_grid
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
SHORTEST_GRID = 22  # the least horizon of the time grid


def optimum_by_orders(shop):
    """The best value over all orders on the machines, and a horizon for the time grid that holds such a schedule."""
    value, schedule = min(brute_force.schedules(shop), key=itemgetter(0), default=(math.inf, ()))
    ends = [row.end for row in schedule]
    if "total-earliness" in shop.terms:  # a better schedule may hold a job back until it is due
        ends += [job.due for job in shop.jobs]
    return value, max(SHORTEST_GRID, max(ends, default=0) + 2)


def optimum_of(shop):
    """The optimum by both oracles, and by no solver. It is infinite if there is no schedule.

    The orders alone are exact unless earliness has a cost. So the time grid may give up on any other shop, but with
    earliness that is an error.
    """
    value, horizon = optimum_by_orders(shop)
    try:
        return optimum_on_the_grid(shop, horizon, known=value)
    except TooManyTimings:
        if "total-earliness" in shop.terms and value < math.inf:
            raise
        return value


def solved_shops(seeds, **details):
    """For every seed: its shop, the result of ``auto``, and the optimum."""
    for seed in seeds:
        shop = random_constrained_shop(seed, **details)
        yield shop, sb.solve(shop, "auto", workers=1, time_limit=60), optimum_of(shop)


def assert_brackets(result, optimum):
    """A shop that has a schedule must get one, and a bound, on either side of the optimum. Any other must get none."""
    if optimum == math.inf:
        assert result.schedule is None
    else:
        assert result.schedule is not None, f"no schedule, but the optimum is {optimum}"
        assert result.bound <= optimum <= result.value


def settings(steps):
    return sb.Settings(60, steps, parameters={"focus": "gap"})


def proven_shops(count, **details):
    """The shops of the first seeds that have a schedule, each with an optimal result.

    They are too large for brute force, so the optimum is that of CP-SAT, which is itself tested against it.
    """
    for seed in range(count):
        shop = random_constrained_shop(seed, **MEDIUM | details)
        # Not ``solve``, which would go on to ask why a shop has no schedule.
        result = run_prepared(shop, *prepare(shop, "cpsat", None, None, workers=1, time_limit=60), None)
        assert result.status in ("optimal", "infeasible"), f"CP-SAT left the shop of seed {seed} open"
        if result.status == "optimal":
            yield shop, result


def poor_start(shop, result):
    progress = sb.Progress(shop, 60)
    progress.offer(sb.solve(shop, "search", iterations=1, workers=1).schedule or result.schedule)
    return progress
