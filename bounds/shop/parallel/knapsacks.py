"""A makespan is impossible if the jobs' prices add up to more than all machines can earn in it.

Each machine earns most by a knapsack. All is counted in whole numbers.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.ascent import Ascent
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import Array, fill, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_MOST_CELLS, _MOST_ROUNDS = 10_000_000, 3000  # options times the target
_FINENESS = 2**20  # of the mean price
_MEMORY = 100  # rounds


class Verdict(NamedTuple):
    is_refuted: bool
    prices: Array
    use: Array  # by option: how often the last knapsacks held it


class _Shelves(NamedTuple):
    """The useful options, machine by machine."""

    first: Array
    job: Array
    time: Array
    earned: Array  # by the time that is used
    is_taken: Array  # [option on the machine, time used]


def try_target(
    flat: FlatShop, is_useful: Array, target: int, prices: Array, settings: Settings, progress: Progress
) -> Verdict | None:
    """None if the knapsacks are too large."""
    routes, options = flat.routes, np.flatnonzero(is_useful)
    if max(len(options), 1) * (target + 1) > _MOST_CELLS:
        return None
    options = options[np.argsort(routes.option_machine[options], kind="stable")]
    first = np.searchsorted(routes.option_machine[options], np.arange(routes.machine_count + 1))
    tables = np.zeros(target + 1, np.int64), np.zeros((np.diff(first).max(), target + 1), bool)
    shelves = _Shelves(first, flat.option_operation[options], routes.option_time[options], *tables)
    ascent, (held, mean) = (
        Ascent((prices + 1e-9) / (prices + 1e-9).mean(), nonnegative=True),
        np.zeros((2, len(options))),
    )
    use = np.zeros(len(is_useful))
    for _ in range(min(_MOST_ROUNDS, settings.iterations or _MOST_ROUNDS)):
        if progress.finished or ascent.settled:
            break
        whole = np.rint(np.minimum(ascent.trial, 1e3) * _FINENESS).astype(np.int64)
        if (excess := int(whole.sum()) - _earn(shelves, whole, held)) > 0:
            return Verdict(True, ascent.trial, use)
        mean += (held - mean) / _MEMORY
        by_job = np.bincount(shelves.job, held, flat.size)
        ascent.update(excess / _FINENESS, by_job.mean() - by_job, 0.002 * flat.size)
    use[options] = mean
    return Verdict(False, ascent.best, use)


@kernel
def _earn(shelves: _Shelves, prices: Array, held: Array) -> int:
    total, earned = 0, shelves.earned
    fill(held, 0.0)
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
                held[option] = 1
                room -= shelves.time[option]
    return total
