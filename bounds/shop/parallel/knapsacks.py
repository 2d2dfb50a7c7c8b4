"""Lagrangian relaxation of parallel machines into one 0-1 knapsack for each machine.

Each job gets a price. A makespan is impossible if the prices add up to more than all machines can earn within it. The
knapsacks are solved by dynamic programming in whole numbers, and the volume algorithm (``ascent.py``) moves the prices.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.ascent import VolumeAlgorithm
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import Array, fill, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import CELLS_PER_ITERATION, Sliced

_MOST_CELLS = 10_000_000  # of the dynamic programmes: the options times the target
_MOST_ROUNDS = 3000  # of the volume algorithm, for one target
_ITERATIONS_A_ROUND = 4  # are charged for each, besides the dynamic programmes
_FINENESS = 2**20  # whole numbers to the mean price
_LEAST_PRICE = 1e-9  # added to the first prices, so that their mean is not 0
_MOST_PRICE = 1e3  # in mean prices, so that no sum overflows
_AIMED_EXCESS = 0.002  # for each job, in mean prices. It sets the length of the volume algorithm's steps
_MEMORY = 100  # the rounds over which an option's use is averaged


class KnapsackOutcome(NamedTuple):
    """What came of one target."""

    is_refuted: bool
    prices: Array  # by job: those that refute it, or else the best that were found
    use: Array  # by option: how often the last knapsacks held it, if the target is not refuted


class _Knapsacks(NamedTuple):
    """The useful options, sorted by machine, and the tables for one machine's dynamic programme."""

    first: Array  # by machine, and one more: its first option
    job: Array  # by option
    time: Array
    earned: Array  # by capacity: the most that can be earned within it
    is_taken: Array  # [option on the machine, capacity]


def try_target(
    flat: FlatShop, is_useful: Array, target: int, prices: Array, progress: Progress
) -> Sliced[KnapsackOutcome | None]:
    """Look for prices that refute a makespan, starting from these. None if the knapsacks are too large."""
    options = np.flatnonzero(is_useful)
    if max(len(options), 1) * (target + 1) > _MOST_CELLS:
        return None
    options = options[np.argsort(flat.routes.option_machine[options], kind="stable")]
    knapsacks = _new_knapsacks(flat, options, target)

    positive_prices = prices + _LEAST_PRICE
    ascent = VolumeAlgorithm(positive_prices / positive_prices.mean(), nonnegative=True)
    is_held = np.zeros(len(options))
    mean_held = np.zeros(len(options))
    use = np.zeros(len(is_useful))
    for _ in range(_MOST_ROUNDS):
        if progress.finished or ascent.settled:
            break
        whole_prices = np.rint(np.minimum(ascent.trial, _MOST_PRICE) * _FINENESS).astype(np.int64)
        excess = int(whole_prices.sum()) - _solve_knapsacks(knapsacks, whole_prices, is_held)
        progress.charge(_ITERATIONS_A_ROUND + len(options) * target / CELLS_PER_ITERATION)
        yield
        if excess > 0:
            return KnapsackOutcome(is_refuted=True, prices=ascent.trial, use=use)
        mean_held += (is_held - mean_held) / _MEMORY
        times_held = np.bincount(knapsacks.job, is_held, flat.size)
        ascent.update(excess / _FINENESS, times_held.mean() - times_held, _AIMED_EXCESS * flat.size)
    use[options] = mean_held
    return KnapsackOutcome(is_refuted=False, prices=ascent.best, use=use)


def _new_knapsacks(flat: FlatShop, options: Array, target: int) -> _Knapsacks:
    routes = flat.routes
    first = np.searchsorted(routes.option_machine[options], np.arange(routes.machine_count + 1))
    return _Knapsacks(
        first=first,
        job=flat.option_operation[options],
        time=routes.option_time[options],
        earned=np.zeros(target + 1, np.int64),
        is_taken=np.zeros((np.diff(first).max(), target + 1), bool),
    )


@kernel
def _solve_knapsacks(knapsacks: _Knapsacks, prices: Array, is_held: Array) -> int:
    """Return the most that all machines can earn, and mark in ``is_held`` the options with which they do."""
    earned = knapsacks.earned
    total = 0
    fill(is_held, 0.0)
    for machine in range(len(knapsacks.first) - 1):
        first = knapsacks.first[machine]
        stop = knapsacks.first[machine + 1]
        room = len(earned) - 1
        fill(earned, 0)
        for option in range(first, stop):
            time = knapsacks.time[option]
            price = prices[knapsacks.job[option]]
            is_taken = knapsacks.is_taken[option - first]
            for capacity in range(room, time - 1, -1):
                with_it = earned[unsigned(capacity - time)] + price
                without_it = earned[unsigned(capacity)]
                is_taken[unsigned(capacity)] = with_it > without_it
                earned[unsigned(capacity)] = max(with_it, without_it)
        total += earned[room]

        for option in range(stop - 1, first - 1, -1):
            if knapsacks.time[option] <= room and knapsacks.is_taken[option - first, room]:
                is_held[option] = 1
                room -= knapsacks.time[option]
    return total
