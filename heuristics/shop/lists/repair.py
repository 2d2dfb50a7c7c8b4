"""A plan made to fit a shop that has changed. Neither way heeds deadlines or maximum waits, so it may break a rule."""

from collections.abc import Mapping

import numpy as np

from shopbound.flat.plant import Plant, ready_time
from shopbound.flat.ruled import RuledShop, new_timing
from shopbound.heuristics.shop.lists.constructor import first_holds
from shopbound.heuristics.shop.lists.floor import new_floor, place_all
from shopbound.heuristics.shop.lists.scoring import new_score
from shopbound.heuristics.shop.lists.timetable import Timetable, book, choose_option, first_gap, new_timetable
from shopbound.runtime.kernels import Array, kernel, signed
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
        starts = [row.start if row else 0 for row in _rows_in(ruled, floors)]
        plant.operations["earliest"] = np.maximum(plant.operations["earliest"], starts)
    place_all(plant, new_floor(ruled), timing, first_holds(ruled), _old_order(ruled, rows))
    return ruled.schedule_of(timing)


def near_the_old_times(ruled: RuledShop, old: Rows, holds_places: bool) -> Schedule:
    """What would end later than before takes the first gap on any machine, so that a delay does not spread.

    If ``holds_places``, it must leave room for all that can stay. That changes little, but may delay a few by much.
    """
    table, rows = new_timetable(ruled, first_holds(ruled)), _rows_in(ruled, old)
    table.timing.option[:] = ruled.options_in(rows)
    table.timing.start[:], table.timing.end[:] = np.array([row[3:] if row else (-1, -1) for row in rows]).T
    _refit(ruled.plant, table, new_score(), _old_order(ruled, rows), np.argsort(table.sequence), holds_places)
    return ruled.schedule_of(table.timing)


@kernel
def _refit(plant: Plant, table: Timetable, score: Array, order: Array, places: Array, holds_places: bool) -> None:
    timing = table.timing
    for number in order[: len(order) * holds_places]:
        option, start = plant.options[timing.option[number]], timing.start[number]
        if option.time and start >= plant.operations[number].earliest:
            table.is_booked[number] = first_gap(plant, table, option, start) == (start, timing.end[number])
            table.leaves[number] = timing.end[number]
            book(plant, table, score[0], number, signed(1))
    for number in order:
        operation, own, old_end = plant.operations[number], timing.option[number], timing.end[number]
        option = plant.options[own]
        ready = max(timing.start[number], ready_time(plant, operation, option, timing))
        book(plant, table, score[0], number, signed(-1))
        start, end = first_gap(plant, table, option, ready) if option.time else (ready, ready)
        if end > old_end:
            choose_option(plant, table, plant.jobs[operation.job], places[number])
        if end <= timing.end[number]:
            timing.option[number], timing.start[number], timing.end[number] = own, start, end
            table.is_booked[number], table.leaves[number] = option.time > 0, end
        book(plant, table, score[0], number, signed(1))
