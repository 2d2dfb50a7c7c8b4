"""The checker for many plain shops at once, in NumPy's integers. Like ``checker.py``, it shares no code with a solver.

It only ever passes a schedule. One that it does not pass may be infeasible, or merely beyond it, and goes to
``checker.check``, which decides and says why. All arrays are by instance, job and operation.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from shopbound.errors import warn
from shopbound.instance import Instance
from shopbound.positions import machines_by_position
from shopbound.shop import Shop
from shopbound.values.arrays import FINEST_MEANT_STEP, NOISE, NOISE_WARNING, PADDING, RELATIVE_NOISE

# A machine and a time share one int64, so that one sort orders by both. Larger ones are beyond this checker.
_TIME_BITS = 42
_LIMIT = 2 ** (_TIME_BITS - 1)  # on a start and on a duration, so that an end has room too
_MOST_MACHINES = 2**20
_NOT_WHOLE = _LIMIT  # stands for an entry that is neither padding nor a whole number within the limit


class ShopBatch(NamedTuple):
    """Plain shops, with a machine chosen for each operation. A shop that is not covered is all padding."""

    times: Any  # PADDING where there is no operation
    machines: Any  # numbers from 0 that tell a shop's machines apart
    releases: Any  # by instance and job


def whole_numbers(array: Any) -> Any:
    """An array of numbers as int64, with floats freed of their noise. What is negative or not finite is padding."""
    if array.dtype.kind != "f":
        numbers = np.where(array >= 0, array, 0).astype(np.uint64)
        return np.where(array >= 0, np.minimum(numbers, np.uint64(_NOT_WHOLE)).astype(np.int64), PADDING)
    times = np.nan_to_num(array.astype(np.float64), nan=PADDING, posinf=PADDING, neginf=PADDING)
    times = np.clip(times, PADDING, _NOT_WHOLE)
    nearest = np.rint(times)
    noise = np.abs(times - nearest)
    # A little within what ``without_noise`` allows, so that it alone decides the close cases.
    is_whole = noise <= 0.9 * np.clip(times * RELATIVE_NOISE, NOISE, 1 / FINEST_MEANT_STEP)
    if noise[is_whole].any():
        warn(NOISE_WARNING)
    return np.where(is_whole, nearest, _NOT_WHOLE).astype(np.int64)


def batch_of_matrices(times: Any, routes: Any, chosen: Any = None) -> ShopBatch:
    """Job shops from their times and their machines' positions. ``chosen`` is the machines that a schedule states."""
    if chosen is not None:
        agrees = (chosen == routes).all(axis=(1, 2), keepdims=True)
        times = np.where(agrees, times, PADDING)
    return ShopBatch(times, routes, np.zeros(times.shape[:2], np.int64))


def batch_of_shops(shops: Sequence[Instance], shape: tuple[int, ...], chosen: Any = None) -> ShopBatch:
    """Those of the shops that are plain and fit the shape, on the ``chosen`` machines or else on their only ones."""
    times = np.full(shape, PADDING, np.int64)
    machines = np.zeros(shape, np.int64)
    releases = np.zeros(shape[:2], np.int64)
    numbers = _Numbering()
    columns = np.arange(shape[2])
    for index, shop in enumerate(shops):
        if not isinstance(shop, Shop) or not shop.is_plain:
            continue
        routes = [job.operations for job in shop.jobs]
        counts = list(map(len, routes))
        if len(counts) > shape[1] or max(counts) > shape[2]:
            continue
        is_operation = columns < np.array(counts + [0] * (shape[1] - len(counts)))[:, None]
        operations = list(chain.from_iterable(routes))
        if chosen is None:
            durations = list(chain.from_iterable(map(dict.values, operations)))
            if len(durations) > len(operations):  # it is flexible
                continue
            positions = list(map(numbers.__getitem__, chain.from_iterable(operations)))
        else:
            positions = chosen[index][is_operation].tolist()
            durations = list(map(dict.get, operations, map(machines_by_position(shop).get, positions)))
            if None in durations or (chosen[index][~is_operation] > 0).any():
                continue
        times[index][is_operation] = durations
        machines[index][is_operation] = positions
        releases[index, : len(counts)] = [job.release for job in shop.jobs]
    return ShopBatch(times, machines, releases)


class _Numbering(dict[str, int]):
    """Gives each name a number when it is first asked for."""

    def __missing__(self, name: str) -> int:
        self[name] = len(self)
        return self[name]


def check_starts(shops: ShopBatch, starts: Any) -> tuple[Any, Any]:
    """Whether each schedule passes, and for those that do the end of each job. ``starts`` is from ``whole_numbers``."""
    is_operation = shops.times >= 0
    is_in_range = (starts >= 0) & (starts < _LIMIT) & (shops.times < _LIMIT) & (shops.machines < _MOST_MACHINES)
    is_sound = np.where(is_operation, is_in_range, starts <= 0)

    ends = starts + shops.times
    is_sound[:, :, 0] &= ~is_operation[:, :, 0] | (starts[:, :, 0] >= shops.releases)
    is_sound[:, :, 1:] &= ~is_operation[:, :, 1:] | (starts[:, :, 1:] >= ends[:, :, :-1])

    passes = is_operation[:, 0, 0] & is_sound.all(axis=(1, 2)) & _has_no_overlap(shops, starts, ends)
    return passes, np.where(is_operation, ends, 0).max(axis=2)


def _has_no_overlap(shops: ShopBatch, starts: Any, ends: Any) -> Any:
    """With the machines' time axes laid end to end, nothing overlaps if each k-th end precedes the next start."""
    occupies = shops.times > 0  # a zero-length operation occupies no machine
    origins = shops.machines << _TIME_BITS
    sorted_starts = np.sort(np.where(occupies, origins + starts, PADDING).reshape(len(starts), -1))
    sorted_ends = np.sort(np.where(occupies, origins + ends, PADDING).reshape(len(starts), -1))
    return (sorted_ends[:, :-1] <= sorted_starts[:, 1:]).all(axis=1)
