"""Schedule repair: an old plan goes in, and a schedule for a shop that has changed comes out.

``in_the_same_order`` shifts the operations and keeps their order, which for a delay is right-shift rescheduling.
``near_the_old_times`` moves only the operations that are affected. Neither heeds deadlines or maximum waits, so the
result may break a constraint, and has to be checked.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, new_timing
from shopbound.flat.shop_arrays import NEVER, ShopArrays, ready_time
from shopbound.heuristics.shop.annealing.appending_sgs import new_appending_state, order_by_start, place_all
from shopbound.heuristics.shop.annealing.inserting_sgs import (
    ENTER,
    REMOVE,
    InsertingState,
    book,
    choose_option,
    first_gap,
    new_inserting_state,
)
from shopbound.heuristics.shop.annealing.min_ends import first_min_ends
from shopbound.heuristics.shop.annealing.scoring import new_score
from shopbound.runtime.kernels import Array, inlined, kernel, signed
from shopbound.schedule import Row, Schedule

# One repair is made for each pair: the delay that an operation puts up with before it ejects others, and how far ahead
# it may eject them. Both are in the mean time from one operation of a job to the next.
_TOLERANCES = ((0, 0), (1, 4), (2, 8), (4, 12))

Rows = Mapping[tuple[str, int], Row]  # a plan's rows, by job and operation


def in_the_same_order(constrained: ConstrainedShop, old: Rows, not_before: Rows | None = None) -> Schedule:
    """The old plan with its machines and its order: later where the shop has changed, and earlier where it idles.

    No operation starts before its row in ``not_before``.
    """
    rows = _rows_by_operation(constrained, old)
    timing = new_timing(constrained.size)
    timing.option[:] = constrained.options_in(rows)
    arrays = constrained.arrays
    if not_before:
        earliest = [int(row.start) if row else 0 for row in _rows_by_operation(constrained, not_before)]
        arrays = arrays._replace(operations=arrays.operations.copy())
        arrays.operations["earliest"] = np.maximum(arrays.operations["earliest"], earliest)
    order = _old_order(constrained, rows)
    place_all(arrays, new_appending_state(constrained), timing, first_min_ends(constrained), order)
    return constrained.schedule_of(timing)


def near_the_old_times(constrained: ConstrainedShop, old: Rows) -> Iterator[Schedule]:
    """Several repairs in which an operation that would end later than before takes the first gap on any machine.

    So a delay does not spread. If that gap is too late for its job, it ejects others, which then do the same.
    """
    rows = _rows_by_operation(constrained, old)
    order = _old_order(constrained, rows)
    options = constrained.options_in(rows)
    starts = np.array([row.start if row else -1 for row in rows], np.int64)
    ends = np.array([row.end if row else -1 for row in rows], np.int64)

    # An operation may end later by as much as its job was early. A new one may end when its job is due.
    jobs = constrained.arrays.jobs
    job_of = constrained.routes.job_of
    job_starts = np.minimum.reduceat(starts, jobs["first"])
    job_ends = np.maximum.reduceat(ends, jobs["first"])
    due = np.where([job.due is None for job in constrained.shop.jobs], ends.max(), jobs["due"])
    job_slack = np.maximum(due - job_ends, 0)
    latest_ends = np.where(ends < 0, due[job_of], ends + job_slack[job_of])

    unit = int((job_ends - job_starts).sum()) // constrained.size + 1
    for delay, reach in _TOLERANCES:
        state = new_inserting_state(constrained, first_min_ends(constrained))
        state.timing.option[:] = options
        state.timing.start[:] = starts
        state.timing.end[:] = ends
        indexes = np.argsort(state.sequence)
        _refit(constrained.arrays, state, new_score(), order, indexes, latest_ends + delay * unit, reach * unit)
        yield constrained.schedule_of(state.timing)


def _rows_by_operation(constrained: ConstrainedShop, plan: Rows) -> list[Row | None]:
    """Each operation's row in the plan, or None if it is new."""
    rows = []
    for job in constrained.shop.jobs:
        rows += [plan.get((job.name, number)) for number in range(1, len(job.operations) + 1)]
    return rows


def _old_order(constrained: ConstrainedShop, rows: list[Row | None]) -> Array:
    """The operations by their old starts. New ones come last, and none comes before its predecessors."""
    after_all = 1 + max((row.start for row in rows if row), default=0)
    starts = [row.start if row else after_all for row in rows]
    predecessors = constrained.arrays.inward["other"].tolist()
    arc_ranges = constrained.arrays.operations[["inward", "inward_stop"]].tolist()
    for number in constrained.order.tolist():
        first, stop = arc_ranges[number]
        for predecessor in predecessors[first:stop]:
            starts[number] = max(starts[number], starts[predecessor])
    return order_by_start(constrained, np.array(starts))


@inlined
def _compete(arrays: ShopArrays, option: Any, other: Any) -> bool:
    """Whether two options share a machine or a resource."""
    shares = option.machine == other.machine
    for need in arrays.needs[option.needs : option.needs_stop]:
        for other_need in arrays.needs[other.needs : other.needs_stop]:
            shares |= need.resource == other_need.resource
    return shares


@inlined
def _eject_competitors(
    arrays: ShopArrays,
    state: InsertingState,
    score: Any,
    later: Array,
    option: Any,
    ready: int,
    latest_end: int,
    reach: int,
) -> None:
    """Take out ``later`` operations that start within ``reach``, until the option can end by ``latest_end``."""
    for other in later:
        if state.timing.start[other] > ready + reach:
            return
        can_move = state.is_booked[other] and arrays.operations[other].latest_start == NEVER
        if can_move and _compete(arrays, option, arrays.options[state.timing.option[other]]):
            book(arrays, state, score, other, signed(REMOVE))
            state.is_booked[other] = False
            if first_gap(arrays, state, option, ready)[1] <= latest_end:
                return


@kernel
def _refit(
    arrays: ShopArrays,
    state: InsertingState,
    scores: Array,
    order: Array,
    indexes: Array,
    latest_ends: Array,
    reach: int,
) -> None:
    """Repair the old times in ``state``. ``indexes`` has each operation's index in the state's sequence."""
    timing = state.timing
    score = scores[0]

    # Book every operation that still fits at its old time.
    for number in order:
        option = arrays.options[timing.option[number]]
        start = timing.start[number]
        if option.time and start >= arrays.operations[number].earliest:
            state.is_booked[number] = first_gap(arrays, state, option, start) == (start, timing.end[number])
            state.leaves[number] = timing.end[number]
            book(arrays, state, score, number, signed(ENTER))

    # Then give each its final place: at first as things are, and if that is too late, after ejecting others.
    for position, number in enumerate(order):
        operation = arrays.operations[number]
        old_option = timing.option[number]
        old_end = timing.end[number]
        option = arrays.options[old_option]
        ready = max(timing.start[number], ready_time(arrays, operation, option, timing))
        start = end = ready
        book(arrays, state, score, number, signed(REMOVE))
        attempts = 2 if option.time > 0 else 0
        for attempt in range(attempts):
            if attempt:
                later = order[position + 1 :]
                _eject_competitors(arrays, state, score, later, option, ready, latest_ends[number], reach)
            start, end = first_gap(arrays, state, option, ready)
            if end > old_end:
                choose_option(arrays, state, arrays.jobs[operation.job], indexes[number])
            if timing.end[number] <= latest_ends[number] or not reach:
                break
        if end <= timing.end[number] or not option.time:  # no other option is better than the old one
            timing.option[number] = old_option
            timing.start[number] = start
            timing.end[number] = end
            state.is_booked[number] = option.time > 0
            state.leaves[number] = end
        book(arrays, state, score, number, signed(ENTER))
