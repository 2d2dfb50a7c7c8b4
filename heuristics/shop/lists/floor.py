"""Placing one operation after another, each behind all that its machine, its job and its resources have so far.

Any schedule, listed by its starts, comes out no later. It takes every rule but those under which an operation can
force an earlier one to move: maximum waits, blocking and permutation.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, last_break
from shopbound.flat.plant import Plant, ready_time, set_up_by, setup_time
from shopbound.flat.ruled import RuledShop, Timing
from shopbound.heuristics.shop.lists.scoring import complete_job, copy_score, new_score, value_of
from shopbound.runtime.kernels import Array, copy, inlined, kernel, subroutine, unsigned


class Floor(NamedTuple):
    """All but the score are parts of ``cells``. A resource is a pool of lots, sorted by when they are free."""

    cells: Array
    free: Array
    row: Array  # by machine: of the setups after its last operation
    left: Array  # by job: its operations that are not placed yet
    job_end: Array
    pool_first: Array
    pool_stop: Array
    lot_free: Array
    lot_amount: Array
    score: Array


def new_floor(ruled: RuledShop) -> Floor:
    plant = ruled.plant
    users = np.bincount(plant.needs["resource"], minlength=len(plant.capacities))
    room = np.minimum(plant.capacities, users) + 1
    sizes = np.repeat([len(plant.first_rows), len(plant.jobs), len(room), room.sum()], 2)
    cells = np.zeros(sizes.sum(), np.int64)
    free, row, left, job_end, first, stop, lot_free, lot_amount = np.split(cells, sizes.cumsum()[:-1])
    row[:], left[:] = plant.first_rows, plant.jobs["stop"] - plant.jobs["first"]
    first[:] = room.cumsum() - room
    stop[:], lot_amount[first] = first + 1, plant.capacities
    return Floor(cells, free, row, left, job_end, first, stop, lot_free, lot_amount, new_score())


@inlined
def copy_floor(source: Floor, target: Floor) -> None:
    copy(source.cells, target.cells)
    copy_score(source.score[0], target.score[0])


@inlined
def _free_from(floor: Floor, resource: int, wanted: int) -> int:
    lot = floor.pool_first[unsigned(resource)]
    amount = floor.lot_amount[unsigned(lot)]
    while amount < wanted:
        lot += 1
        amount += floor.lot_amount[unsigned(lot)]
    return floor.lot_free[unsigned(lot)]


@inlined
def _take(floor: Floor, need: Any, start: int, end: int) -> None:
    """The lots that came free last are taken, which leaves the earlier ones to others."""
    free, amounts, stop = floor.lot_free, floor.lot_amount, floor.pool_stop[unsigned(need.resource)]
    later = floor.pool_first[unsigned(need.resource)]
    while later < stop and free[unsigned(later)] <= start:
        later += 1
    place, wanted = later, need.amount
    while wanted and amounts[unsigned(place - 1)] <= wanted:
        place -= 1
        wanted -= amounts[unsigned(place)]
    if wanted:
        amounts[unsigned(place - 1)] -= wanted
    if place != later:
        for lot in range(later, stop):
            free[unsigned(place)], amounts[unsigned(place)] = free[unsigned(lot)], amounts[unsigned(lot)]
            place += 1
    else:
        place = stop
    floor.pool_stop[unsigned(need.resource)] = place + 1
    while place > floor.pool_first[unsigned(need.resource)] and free[unsigned(place - 1)] > end:
        free[unsigned(place)], amounts[unsigned(place)] = free[unsigned(place - 1)], amounts[unsigned(place - 1)]
        place -= 1
    free[unsigned(place)], amounts[unsigned(place)] = end, need.amount


@subroutine
def _within_levels(plant: Plant, floor: Floor, option: Any, start: int, end: int) -> tuple[int, int]:
    """While only some of a resource is there, the rest counts as taken."""
    while True:
        ready = start
        for need in plant.needs[option.needs : option.needs_stop]:
            for level in plant.levels[need.levels : need.levels_stop]:
                free = _free_from(floor, need.resource, need.amount + plant.capacities[need.resource] - level.capacity)
                ready = max(ready, min(last_break(plant.breaks, level.calendar, start, min(end, free)), free))
        if ready == start:
            return start, end
        start, end = fit(plant.breaks, option.calendar, ready, option.time)


@inlined
def times_on(plant: Plant, floor: Floor, timing: Timing, holds: Array, operation: Any, option: Any) -> tuple[int, int]:
    """The start and end of an operation, if it came next. The last of a job does not end before the job's hold."""
    job = unsigned(operation.job)
    ready = ready_time(plant, operation, option, timing)
    if floor.left[job] == 1:
        ready = max(ready, holds[job] - option.time)
    if option.time:
        machine = unsigned(option.machine)
        ready = max(ready, set_up_by(plant, floor.row[machine], option, floor.free[machine]))
        ready = max(ready, floor.job_end[job] * plant.jobs[job].is_open)
        for index in range(option.needs, option.needs_stop):
            need = plant.needs[unsigned(index)]
            ready = max(ready, _free_from(floor, need.resource, need.amount))
    start, end = fit(plant.breaks, option.calendar, ready, option.time)
    return _within_levels(plant, floor, option, start, end) if len(plant.levels) and option.time else (start, end)


@inlined
def place(plant: Plant, floor: Floor, timing: Timing, holds: Array, number: int) -> None:
    """On the machine of its option in ``timing``, which gets its times."""
    operation, option = plant.operations[unsigned(number)], plant.options[unsigned(timing.option[unsigned(number)])]
    start, end = times_on(plant, floor, timing, holds, operation, option)
    timing.start[unsigned(number)], timing.end[unsigned(number)] = start, end
    score, job, machine = floor.score[0], unsigned(operation.job), unsigned(option.machine)
    if option.time:
        score.cost += plant.rates.setup * setup_time(plant, floor.row[machine], option)
        floor.free[machine], floor.row[machine] = end, option.row
        for index in range(option.needs, option.needs_stop):
            _take(floor, plant.needs[unsigned(index)], start, end)
    if start > operation.latest_start:
        score.excess += start - operation.latest_start
    floor.left[job] -= 1
    floor.job_end[job] = max(floor.job_end[job], end)
    if floor.left[job] == 0:
        complete_job(score, plant.jobs[job], floor.job_end[job])


@kernel
def place_all(plant: Plant, floor: Floor, timing: Timing, holds: Array, order: Array) -> float:
    """Returns the value."""
    for number in order:
        place(plant, floor, timing, holds, number)
    return value_of(plant, floor.score[0])
