"""The relaxation of a flexible shop that only shares the operations out among the machines."""

from functools import lru_cache

import numpy as np

from shopbound.flat.shop import Array, FlatShop
from shopbound.runtime.highs import new_highs, run_highs

MOST_LP_OPTIONS = 20_000


def margins(flat: FlatShop, known_bound: int) -> Array:
    """Per machine, a number that with the machine's load is at most the value: its least head and tail."""
    routes, owner = flat.routes, flat.option_operation
    least = np.full((2, routes.machine_count), 2**60)
    np.minimum.at(least[0], routes.option_machine, flat.head[owner])
    np.minimum.at(least[1], routes.option_machine, (flat.tail - flat.costs.target[routes.job_of])[owner])
    return np.minimum(least.sum(axis=0), known_bound)  # the machine may stay idle


def load_weights(flat: FlatShop, margin: Array) -> Array:
    """The dual values of the machines in the LP that shares the operations out to level the loads."""
    return _level(flat, margin)[0]


def _level(flat: FlatShop, margin: Array) -> tuple[Array, Array]:
    routes, options = flat.routes, len(flat.option_operation)
    highs = new_highs()
    lower = np.concatenate([np.ones(flat.size), np.full(routes.machine_count, -np.inf)])
    upper = np.concatenate([np.ones(flat.size), -margin])
    highs.addRows(len(lower), lower, upper, 0, [], [], [])
    rows = np.column_stack([flat.option_operation, flat.size + routes.option_machine]).ravel()
    values = np.column_stack([np.ones(options), routes.option_time]).ravel()
    highs.addCols(
        options,
        np.zeros(options),
        np.zeros(options),
        np.full(options, np.inf),
        len(rows),
        2 * np.arange(options),
        rows,
        values,
    )
    machine_rows = flat.size + np.arange(routes.machine_count)
    highs.addCol(1, -np.inf, np.inf, len(machine_rows), machine_rows, -np.ones(len(machine_rows)))
    run_highs(highs)
    found = highs.getSolution()
    return np.nan_to_num(np.abs(found.row_dual[flat.size :])), np.nan_to_num(found.col_value[:options])


@lru_cache(maxsize=1)
def level_loads(flat: FlatShop) -> tuple[Array, Array]:
    """The machines' weights without margins, and each option's share. A large shop gets equal weights and no shares."""
    count, options = flat.routes.machine_count, len(flat.option_operation)
    weights, shares = _level(flat, np.zeros(count)) if options <= 5 * MOST_LP_OPTIONS else (np.zeros(0), np.zeros(0))
    is_solved = len(weights) == count and weights.any() and len(shares) == options
    return (weights, shares) if is_solved else (np.ones(count), np.zeros(options))


def useful_options(flat: FlatShop, weights: Array, margin: Array, target: int) -> Array:
    """Whether each can be chosen if no load, with its margin, is to pass the target. The weights are whole."""
    routes, whole = flat.routes, weights.astype(object)
    costs = whole[routes.option_machine] * routes.option_time.astype(object)
    least = np.minimum.reduceat(costs, routes.option_start[:-1])
    slack = whole @ (target - margin).astype(object) - least.sum()
    return (costs - least[flat.option_operation] <= slack).astype(bool) & (
        routes.option_time + margin[routes.option_machine] <= target
    )


def whole_weights(weights: Array) -> Array:
    return np.rint(weights / (weights.max(initial=0) or 1) * 720720 * 2**10).astype(np.int64)


def weighted_load_bound(flat: FlatShop, weights: Array, margin: Array) -> int:
    """Any weighted mean of the loads is a bound. It is computed in whole numbers, so the LP needs no trust."""
    if len(weights) != len(margin) or not weights.any():
        return flat.costs.floor
    routes = flat.routes
    whole = weights.astype(object)
    cheapest = np.minimum.reduceat(
        whole[routes.option_machine] * routes.option_time.astype(object), routes.option_start[:-1]
    )
    return int(-(-(cheapest.sum() + whole @ margin.astype(object)) // whole.sum()))
