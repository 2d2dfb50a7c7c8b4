"""A plan made to fit a shop that has changed. Neither way heeds deadlines or maximum waits, so it may break a rule."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shopbound.flat.plant import NEVER, Plant, ready_time
from shopbound.flat.ruled import RuledShop, new_timing
from shopbound.heuristics.shop.lists.constructor import first_holds
from shopbound.heuristics.shop.lists.floor import new_floor, place_all
from shopbound.heuristics.shop.lists.scoring import new_score
from shopbound.heuristics.shop.lists.timetable import Timetable, book, choose_option, first_gap, new_timetable
from shopbound.runtime.kernels import Array, inlined, kernel, signed
from shopbound.schedule import Row, Schedule

Rows = Mapping[tuple[str, int], Row]


def _rows_in(ruled: RuledShop, old: Rows) -> list[Row | None]:
    return [old.get((job.name, number)) for job in ruled.shop.jobs for number in range(1, len(job.operations) + 1)]


def _old_order(ruled: RuledShop, rows: list[Row | None]) -> Array:
    """New operations come last, and none before its predecessors."""
    last = 1 + max((row.start for row in rows if row), default=0)
    turn, others = [row.start if row else last for row in rows], ruled.plant.inward["other"].tolist()
    for index, (first, stop) in zip(
        ruled.order.tolist(), ruled.plant.operations[["inward", "inward_stop"]][ruled.order].tolist(), strict=True
    ):
        turn[index] = max([turn[index], *(turn[other] for other in others[first:stop])])
    return ruled.order[np.argsort(np.array(turn)[ruled.order], kind="stable")]


def in_the_same_order(ruled: RuledShop, old: Rows, floors: Rows | None = None) -> Schedule:
    """Later where the shop has changed, and earlier where it idles, but not before its row in ``floors``."""
    timing, plant, rows = new_timing(ruled.size), ruled.plant, _rows_in(ruled, old)
    timing.option[:] = ruled.options_in(rows)
    if floors:
        plant = plant._replace(operations=plant.operations.copy())
        starts = [int(row.start) if row else 0 for row in _rows_in(ruled, floors)]
        plant.operations["earliest"] = np.maximum(plant.operations["earliest"], starts)
    place_all(plant, new_floor(ruled), timing, first_holds(ruled), _old_order(ruled, rows))
    return ruled.schedule_of(timing)


def near_the_old_times(ruled: RuledShop, old: Rows) -> Iterator[Schedule]:
    """What would end later than before takes the first gap on any machine, so that a delay does not spread.

    If that gap is too late for its job, it puts out others, which then do the same. Each plan has another patience.
    """
    rows, jobs = _rows_in(ruled, old), ruled.plant.jobs
    order, options = _old_order(ruled, rows), ruled.options_in(rows)
    starts, ends = np.array([row[3:] if row else (-1, -1) for row in rows], np.int64).T
    done, begun = np.maximum.reduceat(ends, jobs["first"]), np.minimum.reduceat(starts, jobs["first"])
    wanted = np.where([job.due is None for job in ruled.shop.jobs], ends.max(), jobs["due"])
    latest = np.where(ends < 0, wanted[ruled.routes.job_of], ends + np.maximum(wanted - done, 0)[ruled.routes.job_of])
    step = int((done - begun).sum()) // ruled.size + 1  # from one operation to the next, on average
    for grace, reach in ((0, 0), (step, 4 * step), (2 * step, 8 * step), (4 * step, 12 * step)):
        table = new_timetable(ruled, first_holds(ruled))
        table.timing.option[:], table.timing.start[:], table.timing.end[:] = options, starts, ends
        _refit(ruled.plant, table, new_score(), order, np.argsort(table.sequence), latest + grace, reach)
        yield ruled.schedule_of(table.timing)


@inlined
def _are_rivals(plant: Plant, one: Any, other: Any) -> bool:
    shares = one.machine == other.machine
    for need in plant.needs[one.needs : one.needs_stop]:
        for its in plant.needs[other.needs : other.needs_stop]:
            shares |= need.resource == its.resource
    return shares


@inlined
def _make_room(
    plant: Plant, table: Timetable, score: Any, later: Array, option: Any, ready: int, by: int, reach: int
) -> None:
    for other in later:
        if table.timing.start[other] > ready + reach:
            return
        is_free = table.is_booked[other] and plant.operations[other].latest_start == NEVER
        if is_free and _are_rivals(plant, option, plant.options[table.timing.option[other]]):
            book(plant, table, score, other, signed(-1))
            table.is_booked[other] = False
            if first_gap(plant, table, option, ready)[1] <= by:
                return


@kernel
def _refit(
    plant: Plant, table: Timetable, score: Array, order: Array, places: Array, latest: Array, reach: int
) -> None:
    timing = table.timing
    for number in order:
        option, start = plant.options[timing.option[number]], timing.start[number]
        if option.time and start >= plant.operations[number].earliest:
            table.is_booked[number] = first_gap(plant, table, option, start) == (start, timing.end[number])
            table.leaves[number] = timing.end[number]
            book(plant, table, score[0], number, signed(1))
    for index, number in enumerate(order):
        operation, own, old_end = plant.operations[number], timing.option[number], timing.end[number]
        option = plant.options[own]
        start = end = ready = max(timing.start[number], ready_time(plant, operation, option, timing))
        book(plant, table, score[0], number, signed(-1))
        for turn in range(2 * (option.time > 0)):
            if turn:
                _make_room(plant, table, score[0], order[index + 1 :], option, ready, latest[number], reach)
            start, end = first_gap(plant, table, option, ready)
            if end > old_end:
                choose_option(plant, table, plant.jobs[operation.job], places[number])
            if timing.end[number] <= latest[number] or not reach:
                break
        if end <= timing.end[number] or not option.time:
            timing.option[number], timing.start[number], timing.end[number] = own, start, end
            table.is_booked[number], table.leaves[number] = option.time > 0, end
        book(plant, table, score[0], number, signed(1))
