"""The cost of a sequence at its best timing, built up job by job.

As in ``shopbound.flat.timing``, a job's position is measured by the idle time before it. The least cost of a
prefix is convex and falls as that idle time may grow, so it is its minimum and the kinks of its slope.
A suffix is the mirror image. Stored prefixes and suffixes let a move be costed by its changed part alone.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import Jobs
from shopbound.runtime.kernels import INFINITY, Array, inlined, subroutine, unsigned

_MOST_STORED_KINKS = 2_000_000
COST, HEAP_SIZE, ROW, ROW_POSITION, USED_WEIGHT = range(5)


class Curves(NamedTuple):
    """A stored function per row, with its kinks from the highest down."""

    minimum: Array
    kinks: Array
    position: Array
    weight: Array


class Curve(NamedTuple):
    """A function under construction: a heap of new kinks over a stored row, which is only read."""

    state: Array
    position: Array
    weight: Array


def new_curves(rows: int) -> Curves:
    width = max(2, min(2 * rows, _MOST_STORED_KINKS // rows))
    return Curves(*np.zeros((2, rows), np.int64), *np.zeros((2, rows, width), np.int64))


def new_curve(jobs: int) -> Curve:
    return Curve(np.zeros(5, np.int64), *np.zeros((2, 2 * jobs + 2), np.int64))


@inlined
def setup_between(jobs: Jobs, before: int, after: int) -> int:
    """``before`` is −1 at the start."""
    if before < 0:
        return jobs.initial_setup[after]
    return jobs.setups[unsigned(before), after] if len(jobs.setups) > 1 else 0


@inlined
def resume(curve: Curve, stored: Curves, row: int) -> None:
    state = curve.state
    state[COST], state[ROW] = stored.minimum[row], row
    state[HEAP_SIZE] = state[ROW_POSITION] = state[USED_WEIGHT] = 0


@inlined
def _push(curve: Curve, position: int, weight: int) -> None:
    slot = curve.state[HEAP_SIZE]
    curve.state[HEAP_SIZE] += 1
    while slot > 0 and curve.position[(slot - 1) >> 1] < position:
        parent = (slot - 1) >> 1
        curve.position[slot], curve.weight[slot] = curve.position[parent], curve.weight[parent]
        slot = parent
    curve.position[slot], curve.weight[slot] = position, weight


@inlined
def _drop_top(curve: Curve) -> None:
    size = curve.state[HEAP_SIZE] = curve.state[HEAP_SIZE] - 1
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and curve.position[child + 1] > curve.position[child]
        if curve.position[child] <= curve.position[size]:
            break
        curve.position[slot], curve.weight[slot] = curve.position[child], curve.weight[child]
        slot = child
    curve.position[slot], curve.weight[slot] = curve.position[size], curve.weight[size]


@inlined
def _take_above(curve: Curve, stored: Curves, limit: int, most: int) -> tuple[int, int]:
    """Take up to ``most`` weight off the highest kink, if it lies above ``limit``: its position, and how much."""
    state = curve.state
    row, index = state[ROW], state[ROW_POSITION]
    in_row = stored.position[row, index] if index < stored.kinks[row] else -INFINITY
    if state[HEAP_SIZE] > 0 and curve.position[0] > max(in_row, limit):
        position, taken = curve.position[0], min(most, curve.weight[0])
        curve.weight[0] -= taken
        if curve.weight[0] == 0:
            _drop_top(curve)
        return position, taken
    if in_row <= limit:
        return limit, 0
    taken = min(most, stored.weight[row, index] - state[USED_WEIGHT])
    state[USED_WEIGHT] += taken
    if state[USED_WEIGHT] == stored.weight[row, index]:
        state[ROW_POSITION], state[USED_WEIGHT] = index + 1, 0
    return in_row, taken


@inlined
def _add_rise(curve: Curve, stored: Curves, start: int, slope: int, wall: int) -> int:
    """Add a cost that rises from ``start`` on, where nothing may lie below ``wall``. Returns the slope cancelled."""
    cost, left = slope * max(0, wall - start), slope
    start = max(start, wall)
    while left > 0:
        position, taken = _take_above(curve, stored, start, left)
        if taken == 0:
            break
        cost += taken * (position - start)
        left -= taken
    curve.state[COST] += cost
    return slope - left


@subroutine
def _add_window(curve: Curve, stored: Curves, opens: int, falling: int, closes: int, rising: int, wall: int) -> None:
    cancelled = _add_rise(curve, stored, closes, rising, wall)
    if cancelled > 0 and closes > wall:
        _push(curve, closes, cancelled)
    if falling > 0 and opens > wall:
        _push(curve, opens, falling)


@inlined
def append(curve: Curve, stored: Curves, jobs: Jobs, job: int, packed_end: int) -> None:
    """Extend a prefix by a job that would end at ``packed_end`` without any idle time."""
    opens, closes = jobs.opens[job] - packed_end, jobs.closes[job] - packed_end
    _add_window(curve, stored, opens, jobs.earliness_cost[job], closes, jobs.tardiness_cost[job], 0)


@inlined
def prepend(curve: Curve, stored: Curves, jobs: Jobs, job: int, packed_end: int) -> None:
    opens, closes = packed_end - jobs.closes[job], packed_end - jobs.opens[job]
    _add_window(curve, stored, opens, jobs.tardiness_cost[job], closes, jobs.earliness_cost[job], -INFINITY)


@subroutine
def store(curve: Curve, stored: Curves, row: int) -> None:
    """Kinks that do not fit are merged into the last that does, which can only overstate a cost."""
    count, width = 0, stored.position.shape[1]
    while True:
        position, weight = _take_above(curve, stored, -INFINITY, INFINITY)
        if weight == 0:
            break
        if count == width:
            stored.weight[row, count - 1] += weight
        else:
            stored.position[row, count], stored.weight[row, count] = position, weight
            count += 1
    stored.minimum[row], stored.kinks[row] = curve.state[COST], count


@inlined
def join(curve: Curve, prefixes: Curves, suffixes: Curves, row: int, delay: int, limit: float) -> int:
    """The cost of a prefix followed by a stored suffix whose packed ends are now ``delay`` later.

    The answer is exact only up to ``limit``.
    """
    curve.state[COST] += suffixes.minimum[row]
    for index in range(suffixes.kinks[row]):
        before = curve.state[COST]
        if before > limit:
            break
        _add_rise(curve, prefixes, -suffixes.position[row, index] - delay, suffixes.weight[row, index], 0)
        if curve.state[COST] == before:
            break
    return curve.state[COST]


@subroutine
def sequence_cost(jobs: Jobs, sequence: Array, curve: Curve, prefixes: Curves) -> int:
    """From nothing, in O(n log n). Row 0 of ``prefixes`` is the empty prefix."""
    resume(curve, prefixes, 0)
    end, previous = 0, -1
    for job in sequence:
        end += setup_between(jobs, previous, job) + jobs.duration[job]
        append(curve, prefixes, jobs, job, end)
        previous = job
    return curve.state[COST]
