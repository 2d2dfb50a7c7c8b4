"""The assignment LP of a flexible shop: share the operations out so that the greatest machine load is least.

HiGHS only suggests weights for the machines, which are the LP's dual values. The bound is the weighted mean of the
loads, and is computed from the weights in whole numbers.
"""

from functools import lru_cache

import numpy as np

from shopbound.flat.shop import Array, FlatShop
from shopbound.runtime.highs import new_highs, run_highs

MOST_LP_OPTIONS = 20_000  # up to here, the LP is quick enough for an instant bound
_MOST_OPTIONS_TO_LEVEL = 100_000  # and up to here, it is worth solving for a search
_NO_OPERATION = 2**60  # the least head or tail on a machine that nothing can use
_WEIGHT_MULTIPLE = 720_720  # the least common multiple of 1 to 16, so that simple ratios of weights stay exact
_WEIGHT_FINENESS = 2**10  # a further factor on the whole weights


def margins(flat: FlatShop, known_bound: int) -> Array:
    """By machine, a time that can be added to its load without passing the value: its least head and tail."""
    routes = flat.routes
    delivery = flat.tail - flat.costs.target[routes.job_of]
    least_head = np.full(routes.machine_count, _NO_OPERATION)
    least_tail = np.full(routes.machine_count, _NO_OPERATION)
    np.minimum.at(least_head, routes.option_machine, flat.head[flat.option_operation])
    np.minimum.at(least_tail, routes.option_machine, delivery[flat.option_operation])
    return np.minimum(least_head + least_tail, known_bound)  # the machine may stay idle


def load_weights(flat: FlatShop, margin: Array) -> Array:
    """The machines' dual values in the assignment LP with these margins."""
    return _weights_for(flat, tuple(margin.tolist()))


@lru_cache(maxsize=1)
def _weights_for(flat: FlatShop, margin: tuple[int, ...]) -> Array:
    """The instant bound and the prover nearly always ask for the same LP, which is then solved once."""
    weights, _ = _solve_assignment_lp(flat, np.array(margin))
    return weights


@lru_cache(maxsize=1)
def level_loads(flat: FlatShop) -> tuple[Array, Array]:
    """The machines' dual values and each option's share, in the assignment LP without margins.

    If the LP is too large, or is not solved, the weights are equal and all shares are 0.
    """
    machine_count = flat.routes.machine_count
    option_count = len(flat.option_operation)
    if option_count <= _MOST_OPTIONS_TO_LEVEL:
        weights, shares = _solve_assignment_lp(flat, np.zeros(machine_count))
        if len(weights) == machine_count and weights.any() and len(shares) == option_count:
            return weights, shares
    return np.ones(machine_count), np.zeros(option_count)


def _solve_assignment_lp(flat: FlatShop, margin: Array) -> tuple[Array, Array]:
    """Return the machines' dual values and the options' shares."""
    routes = flat.routes
    count = len(flat.option_operation)
    highs = new_highs()

    # The shares of each operation add up to 1. Each machine's load, less the value, is at most minus its margin.
    lower = np.concatenate([np.ones(flat.size), np.full(routes.machine_count, -np.inf)])
    upper = np.concatenate([np.ones(flat.size), -margin])
    highs.addRows(len(lower), lower, upper, 0, [], [], [])

    # Each option is a column, with an entry for its operation and one for its machine.
    rows = np.column_stack([flat.option_operation, flat.size + routes.option_machine]).ravel()
    entries = np.column_stack([np.ones(count), routes.option_time]).ravel()
    zeros = np.zeros(count)
    highs.addCols(count, zeros, zeros, np.full(count, np.inf), len(rows), 2 * np.arange(count), rows, entries)

    # The last column is the value.
    machine_rows = flat.size + np.arange(routes.machine_count)
    highs.addCol(1, -np.inf, np.inf, len(machine_rows), machine_rows, -np.ones(len(machine_rows)))

    run_highs(highs)
    solution = highs.getSolution()
    return np.nan_to_num(np.abs(solution.row_dual[flat.size :])), np.nan_to_num(solution.col_value[:count])


def whole_weights(weights: Array) -> Array:
    """Large whole numbers in about the same proportions."""
    largest = weights.max(initial=0) or 1
    return np.rint(weights / largest * _WEIGHT_MULTIPLE * _WEIGHT_FINENESS).astype(np.int64)


def weighted_load_bound(flat: FlatShop, weights: Array, margin: Array) -> int:
    """The least that the weighted mean of the machines' loads and margins can be. Any whole weights give a bound."""
    if len(weights) != len(margin) or not weights.any():
        return flat.costs.floor
    exact_weights = weights.astype(object)
    _, cheapest = _weighted_times(flat, exact_weights)
    total = cheapest.sum() + exact_weights @ margin.astype(object)
    return int(-(-total // exact_weights.sum()))


def useful_options(flat: FlatShop, weights: Array, margin: Array, target: int) -> Array:
    """Reduced-cost fixing: whether each option can be chosen if no load, with its margin, is to pass the target."""
    routes = flat.routes
    exact_weights = weights.astype(object)
    costs, cheapest = _weighted_times(flat, exact_weights)
    slack = exact_weights @ (target - margin).astype(object) - cheapest.sum()
    is_affordable = (costs - cheapest[flat.option_operation] <= slack).astype(bool)
    fits_alone = routes.option_time + margin[routes.option_machine] <= target
    return is_affordable & fits_alone


def _weighted_times(flat: FlatShop, exact_weights: Array) -> tuple[Array, Array]:
    """Each option's time times its machine's weight, and each operation's least of those, as Python's integers."""
    routes = flat.routes
    costs = exact_weights[routes.option_machine] * routes.option_time.astype(object)
    return costs, np.minimum.reduceat(costs, routes.option_start[:-1])
