"""Placing one operation after another, each behind all that its machine, its job and its resources have so far.

Any schedule, listed by its starts, comes out no later. It takes every rule but those under which an operation can
force an earlier one to move: maximum waits, blocking and permutation.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, last_break
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays, ready_time, set_up_by, setup_time
from shopbound.heuristics.shop.annealing.scoring import complete_job, copy_score, new_score, value_of
from shopbound.runtime.kernels import Array, copy, inlined, kernel, subroutine, unsigned


class AppendingState(NamedTuple):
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


def new_appending_state(constrained: ConstrainedShop) -> AppendingState:
    arrays = constrained.arrays
    users = np.bincount(arrays.needs["resource"], minlength=len(arrays.capacities))
    room = np.minimum(arrays.capacities, users) + 1
    sizes = np.repeat([len(arrays.first_rows), len(arrays.jobs), len(room), room.sum()], 2)
    cells = np.zeros(sizes.sum(), np.int64)
    free, row, left, job_end, first, stop, lot_free, lot_amount = np.split(cells, sizes.cumsum()[:-1])
    row[:], left[:] = arrays.first_rows, arrays.jobs["stop"] - arrays.jobs["first"]
    first[:] = room.cumsum() - room
    stop[:], lot_amount[first] = first + 1, arrays.capacities
    return AppendingState(cells, free, row, left, job_end, first, stop, lot_free, lot_amount, new_score())


@inlined
def copy_appending_state(source: AppendingState, target: AppendingState) -> None:
    copy(source.cells, target.cells)
    copy_score(source.score[0], target.score[0])


@inlined
def _free_from(floor: AppendingState, resource: int, wanted: int) -> int:
    lot = floor.pool_first[unsigned(resource)]
    amount = floor.lot_amount[unsigned(lot)]
    while amount < wanted:
        lot += 1
        amount += floor.lot_amount[unsigned(lot)]
    return floor.lot_free[unsigned(lot)]


@inlined
def _take(floor: AppendingState, need: Any, start: int, end: int) -> None:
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
def _within_levels(arrays: ShopArrays, floor: AppendingState, option: Any, start: int, end: int) -> tuple[int, int]:
    """While only some of a resource is there, the rest counts as taken."""
    while True:
        ready = start
        for need in arrays.needs[option.needs : option.needs_stop]:
            for level in arrays.levels[need.levels : need.levels_stop]:
                free = _free_from(floor, need.resource, need.amount + arrays.capacities[need.resource] - level.capacity)
                ready = max(ready, min(last_break(arrays.breaks, level.calendar, start, min(end, free)), free))
        if ready == start:
            return start, end
        start, end = fit(arrays.breaks, option.calendar, ready, option.time)


@inlined
def times_on(
    arrays: ShopArrays, floor: AppendingState, timing: Timing, holds: Array, operation: Any, option: Any
) -> tuple[int, int]:
    """The start and end of an operation, if it came next. The last of a job does not end before the job's hold."""
    job = unsigned(operation.job)
    ready = ready_time(arrays, operation, option, timing)
    if floor.left[job] == 1:
        ready = max(ready, holds[job] - option.time)
    if option.time:
        machine = unsigned(option.machine)
        ready = max(ready, set_up_by(arrays, floor.row[machine], option, floor.free[machine]))
        ready = max(ready, floor.job_end[job] * arrays.jobs[job].is_open)
        for index in range(option.needs, option.needs_stop):
            need = arrays.needs[unsigned(index)]
            ready = max(ready, _free_from(floor, need.resource, need.amount))
    start, end = fit(arrays.breaks, option.calendar, ready, option.time)
    return _within_levels(arrays, floor, option, start, end) if len(arrays.levels) and option.time else (start, end)


@inlined
def place(arrays: ShopArrays, floor: AppendingState, timing: Timing, holds: Array, number: int) -> None:
    """On the machine of its option in ``timing``, which gets its times."""
    operation, option = arrays.operations[unsigned(number)], arrays.options[unsigned(timing.option[unsigned(number)])]
    start, end = times_on(arrays, floor, timing, holds, operation, option)
    timing.start[unsigned(number)], timing.end[unsigned(number)] = start, end
    score, job, machine = floor.score[0], unsigned(operation.job), unsigned(option.machine)
    if option.time:
        score.cost += arrays.rates.setup * setup_time(arrays, floor.row[machine], option)
        floor.free[machine], floor.row[machine] = end, option.row
        for index in range(option.needs, option.needs_stop):
            _take(floor, arrays.needs[unsigned(index)], start, end)
    if start > operation.latest_start:
        score.excess += start - operation.latest_start
    floor.left[job] -= 1
    floor.job_end[job] = max(floor.job_end[job], end)
    if floor.left[job] == 0:
        complete_job(score, arrays.jobs[job], floor.job_end[job])


@kernel
def place_all(arrays: ShopArrays, floor: AppendingState, timing: Timing, holds: Array, order: Array) -> float:
    """Returns the value."""
    for number in order:
        place(arrays, floor, timing, holds, number)
    return value_of(arrays, floor.score[0])
