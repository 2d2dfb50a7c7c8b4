"""A plan made to fit a shop that has changed. Neither way heeds deadlines or maximum waits, so it may break a rule."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, new_timing
from shopbound.flat.shop_arrays import NEVER, ShopArrays, ready_time
from shopbound.heuristics.shop.annealing.appending_sgs import new_appending_state, place_all
from shopbound.heuristics.shop.annealing.constructor import first_holds
from shopbound.heuristics.shop.annealing.inserting_sgs import (
    InsertingState,
    book,
    choose_option,
    first_gap,
    new_inserting_state,
)
from shopbound.heuristics.shop.annealing.scoring import new_score
from shopbound.runtime.kernels import Array, inlined, kernel, signed
from shopbound.schedule import Row, Schedule

Rows = Mapping[tuple[str, int], Row]


def _rows_in(constrained: ConstrainedShop, old: Rows) -> list[Row | None]:
    return [
        old.get((job.name, number)) for job in constrained.shop.jobs for number in range(1, len(job.operations) + 1)
    ]


def _old_order(constrained: ConstrainedShop, rows: list[Row | None]) -> Array:
    """New operations come last, and none before its predecessors."""
    last = 1 + max((row.start for row in rows if row), default=0)
    turn, others = [row.start if row else last for row in rows], constrained.arrays.inward["other"].tolist()
    for index, (first, stop) in zip(
        constrained.order.tolist(),
        constrained.arrays.operations[["inward", "inward_stop"]][constrained.order].tolist(),
        strict=True,
    ):
        turn[index] = max([turn[index], *(turn[other] for other in others[first:stop])])
    return constrained.order[np.argsort(np.array(turn)[constrained.order], kind="stable")]


def in_the_same_order(constrained: ConstrainedShop, old: Rows, floors: Rows | None = None) -> Schedule:
    """Later where the shop has changed, and earlier where it idles, but not before its row in ``floors``."""
    timing, arrays, rows = new_timing(constrained.size), constrained.arrays, _rows_in(constrained, old)
    timing.option[:] = constrained.options_in(rows)
    if floors:
        arrays = arrays._replace(operations=arrays.operations.copy())
        starts = [int(row.start) if row else 0 for row in _rows_in(constrained, floors)]
        arrays.operations["earliest"] = np.maximum(arrays.operations["earliest"], starts)
    place_all(arrays, new_appending_state(constrained), timing, first_holds(constrained), _old_order(constrained, rows))
    return constrained.schedule_of(timing)


def near_the_old_times(constrained: ConstrainedShop, old: Rows) -> Iterator[Schedule]:
    """What would end later than before takes the first gap on any machine, so that a delay does not spread.

    If that gap is too late for its job, it puts out others, which then do the same. Each plan has another patience.
    """
    rows, jobs = _rows_in(constrained, old), constrained.arrays.jobs
    order, options = _old_order(constrained, rows), constrained.options_in(rows)
    starts, ends = np.array([row[3:] if row else (-1, -1) for row in rows], np.int64).T
    done, begun = np.maximum.reduceat(ends, jobs["first"]), np.minimum.reduceat(starts, jobs["first"])
    wanted = np.where([job.due is None for job in constrained.shop.jobs], ends.max(), jobs["due"])
    latest = np.where(
        ends < 0, wanted[constrained.routes.job_of], ends + np.maximum(wanted - done, 0)[constrained.routes.job_of]
    )
    step = int((done - begun).sum()) // constrained.size + 1  # from one operation to the next, on average
    for grace, reach in ((0, 0), (step, 4 * step), (2 * step, 8 * step), (4 * step, 12 * step)):
        table = new_inserting_state(constrained, first_holds(constrained))
        table.timing.option[:], table.timing.start[:], table.timing.end[:] = options, starts, ends
        _refit(constrained.arrays, table, new_score(), order, np.argsort(table.sequence), latest + grace, reach)
        yield constrained.schedule_of(table.timing)


@inlined
def _are_rivals(arrays: ShopArrays, one: Any, other: Any) -> bool:
    shares = one.machine == other.machine
    for need in arrays.needs[one.needs : one.needs_stop]:
        for its in arrays.needs[other.needs : other.needs_stop]:
            shares |= need.resource == its.resource
    return shares


@inlined
def _make_room(
    arrays: ShopArrays, table: InsertingState, score: Any, later: Array, option: Any, ready: int, by: int, reach: int
) -> None:
    for other in later:
        if table.timing.start[other] > ready + reach:
            return
        is_free = table.is_booked[other] and arrays.operations[other].latest_start == NEVER
        if is_free and _are_rivals(arrays, option, arrays.options[table.timing.option[other]]):
            book(arrays, table, score, other, signed(-1))
            table.is_booked[other] = False
            if first_gap(arrays, table, option, ready)[1] <= by:
                return


@kernel
def _refit(
    arrays: ShopArrays, table: InsertingState, score: Array, order: Array, places: Array, latest: Array, reach: int
) -> None:
    timing = table.timing
    for number in order:
        option, start = arrays.options[timing.option[number]], timing.start[number]
        if option.time and start >= arrays.operations[number].earliest:
            table.is_booked[number] = first_gap(arrays, table, option, start) == (start, timing.end[number])
            table.leaves[number] = timing.end[number]
            book(arrays, table, score[0], number, signed(1))
    for index, number in enumerate(order):
        operation, own, old_end = arrays.operations[number], timing.option[number], timing.end[number]
        option = arrays.options[own]
        start = end = ready = max(timing.start[number], ready_time(arrays, operation, option, timing))
        book(arrays, table, score[0], number, signed(-1))
        for turn in range(2 * (option.time > 0)):
            if turn:
                _make_room(arrays, table, score[0], order[index + 1 :], option, ready, latest[number], reach)
            start, end = first_gap(arrays, table, option, ready)
            if end > old_end:
                choose_option(arrays, table, arrays.jobs[operation.job], places[number])
            if timing.end[number] <= latest[number] or not reach:
                break
        if end <= timing.end[number] or not option.time:
            timing.option[number], timing.start[number], timing.end[number] = own, start, end
            table.is_booked[number], table.leaves[number] = option.time > 0, end
        book(arrays, table, score[0], number, signed(1))
