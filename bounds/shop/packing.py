"""Parallel machines: a makespan is impossible if the jobs' prices add up to more than all machines can earn in it.

Each machine earns most by a knapsack. All is counted in whole numbers. What is left goes to CP-SAT.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from shopbound.bounds.ascent import Ascent
from shopbound.bounds.shop.loads import level_loads, useful_options, weighted_load_bound, whole_weights
from shopbound.cpsat.gate import prove_with_cpsat
from shopbound.cpsat.model import Model, until_time_is_up
from shopbound.flat.shop import FlatShop, flatten, side_by_side_schedule
from shopbound.runtime.claims import Claim
from shopbound.runtime.kernels import Array, fill, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_BY_CPSAT = Claim("assignment of jobs by CP-SAT", "CP-SAT")
_MOST_CELLS, _MOST_ROUNDS = 10_000_000, 3000  # options times the target
_MOST_FOR_CPSAT = 12_000  # options
_FINENESS = 2**20  # of the mean price


class _Shelves(NamedTuple):
    """The useful options, machine by machine."""

    first: Array
    job: Array
    time: Array
    earned: Array  # by the time that is used
    is_taken: Array  # [option on the machine, time used]


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    flat = flatten(shop)
    weights, none = whole_weights(level_loads(flat)[0]), np.zeros(flat.routes.machine_count, np.int64)
    progress.prove(weighted_load_bound(flat, weights, none), "assignment LP")
    costs = weights[flat.routes.option_machine] * flat.routes.option_time.astype(float)
    prices, stage = np.minimum.reduceat(costs, flat.routes.option_start[:-1]), progress.stage(progress.remaining / 4)
    while not stage.finished:
        target = int(progress.bound or 0)
        if (
            found := _refute(flat, useful_options(flat, weights, none, target), target, prices, settings, stage)
        ) is None:
            break
        prices = found
        progress.prove(target + 1, "knapsacks")
    with until_time_is_up():
        _with_cpsat(flat, weights, settings, progress)
    return True


def _refute(
    flat: FlatShop, is_useful: Array, target: int, prices: Array, settings: Settings, progress: Progress
) -> Array | None:
    """The prices that show the target to be impossible, if any are found."""
    routes, options = flat.routes, np.flatnonzero(is_useful)
    if len(options) * (target + 1) > _MOST_CELLS:
        return None
    options = options[np.argsort(routes.option_machine[options], kind="stable")]
    first = np.searchsorted(routes.option_machine[options], np.arange(routes.machine_count + 1))
    tables = np.zeros(target + 1, np.int64), np.zeros((np.diff(first).max(), target + 1), bool)
    shelves = _Shelves(first, flat.option_operation[options], routes.option_time[options], *tables)
    ascent, uses = Ascent((prices + 1e-9) / (prices + 1e-9).mean(), nonnegative=True), np.zeros(flat.size)
    for _ in range(min(_MOST_ROUNDS, settings.iterations or _MOST_ROUNDS)):
        if progress.finished or ascent.settled:
            break
        whole = np.rint(np.minimum(ascent.trial, 1e3) * _FINENESS).astype(np.int64)
        if (excess := int(whole.sum()) - _earn(shelves, whole, uses)) > 0:
            return ascent.trial
        ascent.update(excess / _FINENESS, uses.mean() - uses, 0.002 * flat.size)
    return None


@kernel
def _earn(shelves: _Shelves, prices: Array, uses: Array) -> int:
    total, earned = 0, shelves.earned
    fill(uses, 0.0)
    for machine in range(len(shelves.first) - 1):
        first, stop, room = shelves.first[machine], shelves.first[machine + 1], len(earned) - 1
        fill(earned, 0)
        for option in range(first, stop):
            time, price, is_taken = shelves.time[option], prices[shelves.job[option]], shelves.is_taken[option - first]
            for used in range(room, time - 1, -1):
                more = earned[unsigned(used - time)] + price
                is_taken[unsigned(used)], earned[unsigned(used)] = (
                    more > earned[unsigned(used)],
                    max(more, earned[unsigned(used)]),
                )
        total += earned[room]
        for option in range(stop - 1, first - 1, -1):
            if shelves.time[option] <= room and shelves.is_taken[option - first, room]:
                uses[shelves.job[option]] += 1
                room -= shelves.time[option]
    return total


def _with_cpsat(flat: FlatShop, weights: Array, settings: Settings, progress: Progress) -> None:
    """It begins again whenever the search has found better, since fewer options are then left."""
    routes = flat.routes
    while not progress.finished:
        upper, model = int(progress.value or 0), Model(progress)
        options = np.flatnonzero(useful_options(flat, weights, np.zeros(routes.machine_count, np.int64), upper - 1))
        if len(options) > _MOST_FOR_CPSAT:
            return
        chosen = np.array([model.new_bool_var("") for _ in options], object)
        value = model.new_int_var(min(int(progress.bound or 0), upper - 1), upper - 1, "value")
        for first, stop in pairwise(np.searchsorted(flat.option_operation[options], np.arange(flat.size + 1))):
            model.add_exactly_one(chosen[first:stop].tolist())
        for machine in range(routes.machine_count):
            there = routes.option_machine[options] == machine
            model.add(
                cp_model.LinearExpr.weighted_sum(chosen[there].tolist(), routes.option_time[options[there]].tolist())
                <= value
            )
        model.minimize(value)

        def offer(solution: Any, options: Array = options, chosen: Array = chosen) -> None:
            progress.offer(side_by_side_schedule(flat, options[[bool(solution.value(one)) for one in chosen]]))

        def prove_up_to(bound: int, upper: int = upper) -> None:
            progress.prove(min(bound, upper), _BY_CPSAT)

        stage = progress.until(partial(lambda upper: (progress.value or 0) < upper, upper))
        if prove_with_cpsat(model, settings, stage, offer, prove_up_to, linearization_level=2).infeasible:
            prove_up_to(upper)
        if progress.value == upper:
            return
