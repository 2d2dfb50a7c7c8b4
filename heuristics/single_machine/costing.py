"""The cost of a sequence at its best timing, by dynamic programming on convex piecewise linear functions.

As in ``shopbound.flat.timing``, a job's position is measured by the idle time before it. The least cost of a prefix is
convex, and falls as that idle time may grow. So it is stored as a *curve*: its minimum, and the breakpoints of its
slope. A suffix is the mirror image. With stored prefixes and suffixes, a move is evaluated by its changed part alone
(as in Ibaraki et al., 2008).

A job's *packed end* is its end if the sequence has no idle time.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import JobArrays
from shopbound.runtime.kernels import INFINITY, Array, inlined, signed, subroutine, unsigned

_MOST_STORED_BREAKPOINTS = 2_000_000  # in all rows of one ``Curves``

# The entries of a curve's state.
COST = 0  # its minimum
_HEAP_SIZE = 1
_ROW = 2  # the stored curve that it extends
_NEXT_IN_ROW = 3  # the first breakpoint of that one that is not used up
_USED_WEIGHT = 4  # the part of its weight that is


class Curves(NamedTuple):
    """A stored curve in each row, with its breakpoints from the highest down."""

    minimum: Array
    breakpoints: Array  # their number
    position: Array  # [row, breakpoint]
    weight: Array  # [row, breakpoint]: by how much the slope changes there


class Curve(NamedTuple):
    """A curve under construction: a max-heap of new breakpoints over a stored row, which is only read."""

    state: Array
    position: Array
    weight: Array


def new_curves(rows: int) -> Curves:
    """So many curves of the empty sequence."""
    width = max(2, min(2 * rows, _MOST_STORED_BREAKPOINTS // rows))
    return Curves(
        minimum=np.zeros(rows, np.int64),
        breakpoints=np.zeros(rows, np.int64),
        position=np.zeros((rows, width), np.int64),
        weight=np.zeros((rows, width), np.int64),
    )


def new_curve(jobs: int) -> Curve:
    """A curve with room for so many jobs."""
    room = 2 * jobs + 2
    return Curve(state=np.zeros(5, np.int64), position=np.zeros(room, np.int64), weight=np.zeros(room, np.int64))


@inlined
def setup_between(jobs: JobArrays, before: int, after: int) -> int:
    """The setup time between two jobs. ``before`` is −1 at the start."""
    if before < 0:
        return jobs.initial_setup[after]
    return jobs.setups[unsigned(before), after] if len(jobs.setups) > 1 else 0


@inlined
def resume(curve: Curve, stored: Curves, row: int) -> None:
    """Make the curve equal to a stored one, without copying that."""
    state = curve.state
    state[COST] = stored.minimum[row]
    state[_ROW] = row
    state[_HEAP_SIZE] = 0
    state[_NEXT_IN_ROW] = 0
    state[_USED_WEIGHT] = 0


@inlined
def _push(curve: Curve, position: int, weight: int) -> None:
    slot = curve.state[_HEAP_SIZE]
    curve.state[_HEAP_SIZE] += 1
    while slot > 0 and curve.position[(slot - 1) >> 1] < position:
        parent = (slot - 1) >> 1
        curve.position[slot] = curve.position[parent]
        curve.weight[slot] = curve.weight[parent]
        slot = parent
    curve.position[slot] = position
    curve.weight[slot] = weight


@inlined
def _pop(curve: Curve) -> None:
    size = curve.state[_HEAP_SIZE] - 1
    curve.state[_HEAP_SIZE] = size
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        is_right_higher = child + 1 < size and curve.position[child + 1] > curve.position[child]
        child += is_right_higher
        if curve.position[child] <= curve.position[size]:
            break
        curve.position[slot] = curve.position[child]
        curve.weight[slot] = curve.weight[child]
        slot = child
    curve.position[slot] = curve.position[size]
    curve.weight[slot] = curve.weight[size]


@inlined
def _take_above(curve: Curve, stored: Curves, limit: int, most: int) -> tuple[int, int]:
    """Take up to ``most`` weight off the highest breakpoint, if it is above the limit.

    Returns its position, and the weight that was taken.
    """
    state = curve.state
    row = state[_ROW]
    index = state[_NEXT_IN_ROW]
    highest_stored = stored.position[row, index] if index < stored.breakpoints[row] else -INFINITY
    if state[_HEAP_SIZE] > 0 and curve.position[0] > max(highest_stored, limit):
        position = curve.position[0]
        taken = min(most, curve.weight[0])
        curve.weight[0] -= taken
        if curve.weight[0] == 0:
            _pop(curve)
        return position, taken
    if highest_stored <= limit:
        return limit, 0
    taken = min(most, stored.weight[row, index] - state[_USED_WEIGHT])
    state[_USED_WEIGHT] += taken
    if state[_USED_WEIGHT] == stored.weight[row, index]:
        state[_NEXT_IN_ROW] = index + 1
        state[_USED_WEIGHT] = 0
    return highest_stored, taken


@inlined
def _add_rising_cost(curve: Curve, stored: Curves, start: int, slope: int, lowest: int) -> int:
    """Add a cost that rises from ``start`` on, where no position may be below ``lowest``.

    Returns the part of its slope that has cancelled against the curve's falling slope.
    """
    cost = slope * max(0, lowest - start)
    start = max(start, lowest)
    left = slope
    while left > 0:
        position, taken = _take_above(curve, stored, start, left)
        if taken == 0:
            break
        cost += taken * (position - start)
        left -= taken
    curve.state[COST] += cost
    return slope - left


@subroutine
def _add_window(curve: Curve, stored: Curves, opens: int, falling: int, closes: int, rising: int, lowest: int) -> None:
    """Add a cost that falls with one slope until a window opens, and rises with another once it closes."""
    cancelled = _add_rising_cost(curve, stored, closes, rising, lowest)
    if cancelled > 0 and closes > lowest:
        _push(curve, closes, cancelled)
    if falling > 0 and opens > lowest:
        _push(curve, opens, falling)


@inlined
def append(curve: Curve, stored: Curves, jobs: JobArrays, job: int, packed_end: int) -> None:
    """Extend a prefix by a job with that packed end."""
    opens = jobs.opens[job] - packed_end
    closes = jobs.closes[job] - packed_end
    _add_window(curve, stored, opens, jobs.earliness_cost[job], closes, jobs.tardiness_cost[job], 0)


@inlined
def prepend(curve: Curve, stored: Curves, jobs: JobArrays, job: int, packed_end: int) -> None:
    """Extend a suffix by a job with that packed end. In the mirror image, earliness and tardiness change places."""
    opens = packed_end - jobs.closes[job]
    closes = packed_end - jobs.opens[job]
    _add_window(curve, stored, opens, jobs.tardiness_cost[job], closes, jobs.earliness_cost[job], -INFINITY)


@subroutine
def store(curve: Curve, stored: Curves, row: int) -> None:
    """Move the curve into a row.

    Breakpoints that do not fit join the last that does, which can only overstate a cost.
    """
    width = stored.position.shape[1]
    count = 0
    while True:
        position, weight = _take_above(curve, stored, -INFINITY, INFINITY)
        if weight == 0:
            break
        if count == width:
            stored.weight[row, count - 1] += weight
        else:
            stored.position[row, count] = position
            stored.weight[row, count] = weight
            count += 1
    stored.minimum[row] = curve.state[COST]
    stored.breakpoints[row] = count


@inlined
def join(curve: Curve, prefixes: Curves, suffixes: Curves, row: int, delay: int, limit: float) -> int:
    """The cost of a prefix followed by a stored suffix whose packed ends are now ``delay`` later.

    The answer is exact only up to ``limit``.
    """
    curve.state[COST] += suffixes.minimum[row]
    for index in range(suffixes.breakpoints[row]):
        before = curve.state[COST]
        if before > limit:
            break
        _add_rising_cost(curve, prefixes, -suffixes.position[row, index] - delay, suffixes.weight[row, index], 0)
        if curve.state[COST] == before:
            break
    return curve.state[COST]


@subroutine
def sequence_cost(jobs: JobArrays, sequence: Array, curve: Curve, prefixes: Curves) -> int:
    """The cost of a whole sequence, in O(n log n). Row 0 of ``prefixes`` has to be the empty prefix."""
    resume(curve, prefixes, 0)
    end = signed(0)
    previous = signed(-1)
    for job in sequence:
        end += setup_between(jobs, previous, job) + jobs.duration[job]
        append(curve, prefixes, jobs, job, end)
        previous = job
    return curve.state[COST]
