"""The appending schedule generation scheme (SGS): it turns a list of operations and their options into a schedule.

Each operation is placed behind all that its machine, its job and its resources have so far, and never in a gap. Any
schedule, listed by its starts, comes out no later. The scheme takes every constraint but those under which an
operation can force an earlier one to move: maximum waits, blocking and permutation.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, last_break
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays, ready_time, set_up_by, setup_time
from shopbound.heuristics.shop.annealing.scoring import complete_job, copy_score, new_score, value_of
from shopbound.runtime.kernels import Array, copy, inlined, kernel, subroutine, unsigned


class AppendingState(NamedTuple):
    """What the next operation has to know of those that are placed.

    A resource is a pool of *lots*: amounts that come free at the same time, sorted by that time.
    """

    memory: Array  # all fields but the score are views of it, so that one loop copies them
    machine_free: Array  # by machine: the end of its last operation
    setup_row: Array  # by machine: the row of the setups that follow its last operation
    unplaced: Array  # by job: the number of its operations that are not placed yet
    job_end: Array  # by job: the latest end so far
    pool_first: Array  # by resource: its lots are from here
    pool_stop: Array  # to before here
    lot_free: Array
    lot_amount: Array
    score: Array


def new_appending_state(constrained: ConstrainedShop) -> AppendingState:
    """The state of the empty schedule."""
    arrays = constrained.arrays
    users = np.bincount(arrays.needs["resource"], minlength=len(arrays.capacities))
    most_lots = np.minimum(arrays.capacities, users) + 1
    # There are two fields each by machine, by job, by resource and by lot.
    sizes = np.repeat([len(arrays.first_rows), len(arrays.jobs), len(most_lots), most_lots.sum()], 2)
    memory = np.zeros(sizes.sum(), np.int64)
    views = np.split(memory, sizes.cumsum()[:-1])
    state = AppendingState._make([memory, *views, new_score()])
    state.setup_row[:] = arrays.first_rows
    state.unplaced[:] = arrays.jobs["stop"] - arrays.jobs["first"]
    state.pool_first[:] = most_lots.cumsum() - most_lots
    state.pool_stop[:] = state.pool_first + 1
    state.lot_amount[state.pool_first] = arrays.capacities
    return state


def order_by_start(constrained: ConstrainedShop, starts: Array) -> Array:
    """The operations by these starts. Where they tie, each comes after its predecessors."""
    return constrained.order[np.argsort(starts[constrained.order], kind="stable")]


@inlined
def copy_appending_state(source: AppendingState, target: AppendingState) -> None:
    """Overwrite ``target`` with ``source``."""
    copy(source.memory, target.memory)
    copy_score(source.score[0], target.score[0])


@inlined
def _resource_free_from(state: AppendingState, resource: int, wanted: int) -> int:
    """The time from which the wanted amount of a resource is free."""
    lot = state.pool_first[unsigned(resource)]
    amount = state.lot_amount[unsigned(lot)]
    while amount < wanted:
        lot += 1
        amount += state.lot_amount[unsigned(lot)]
    return state.lot_free[unsigned(lot)]


@inlined
def _take_resource(state: AppendingState, need: Any, start: int, end: int) -> None:
    """Take the lots that came free last before ``start``, which leaves the earlier ones to others."""
    free = state.lot_free
    amounts = state.lot_amount
    stop = state.pool_stop[unsigned(need.resource)]
    first_busy = state.pool_first[unsigned(need.resource)]
    while first_busy < stop and free[unsigned(first_busy)] <= start:
        first_busy += 1

    # Use up whole lots, and then part of one.
    place = first_busy
    wanted = need.amount
    while wanted and amounts[unsigned(place - 1)] <= wanted:
        place -= 1
        wanted -= amounts[unsigned(place)]
    if wanted:
        amounts[unsigned(place - 1)] -= wanted

    # Close the gap that the whole lots leave.
    if place != first_busy:
        for lot in range(first_busy, stop):
            free[unsigned(place)] = free[unsigned(lot)]
            amounts[unsigned(place)] = amounts[unsigned(lot)]
            place += 1
    else:
        place = stop

    # What was taken is a new lot, which comes free at the end.
    state.pool_stop[unsigned(need.resource)] = place + 1
    while place > state.pool_first[unsigned(need.resource)] and free[unsigned(place - 1)] > end:
        free[unsigned(place)] = free[unsigned(place - 1)]
        amounts[unsigned(place)] = amounts[unsigned(place - 1)]
        place -= 1
    free[unsigned(place)] = end
    amounts[unsigned(place)] = need.amount


@subroutine
def _within_levels(arrays: ShopArrays, state: AppendingState, option: Any, start: int, end: int) -> tuple[int, int]:
    """Delay an operation past the times at which too little of a resource is there. What is away counts as taken."""
    while True:
        ready = start
        for need in arrays.needs[option.needs : option.needs_stop]:
            for level in arrays.levels[need.levels : need.levels_stop]:
                wanted = need.amount + arrays.capacities[need.resource] - level.capacity
                free = _resource_free_from(state, need.resource, wanted)
                shortage_end = last_break(arrays.breaks, level.calendar, start, min(end, free))
                ready = max(ready, min(shortage_end, free))
        if ready == start:
            return start, end
        start, end = fit(arrays.breaks, option.calendar, ready, option.time)


@inlined
def times_if_next(
    arrays: ShopArrays, state: AppendingState, timing: Timing, min_ends: Array, operation: Any, option: Any
) -> tuple[int, int]:
    """The start and the end that an operation would get with that option, if it were placed next."""
    job = unsigned(operation.job)
    ready = ready_time(arrays, operation, option, timing)
    if state.unplaced[job] == 1:
        ready = max(ready, min_ends[job] - option.time)
    if option.time:
        machine = unsigned(option.machine)
        ready = max(ready, set_up_by(arrays, state.setup_row[machine], option, state.machine_free[machine]))
        # The operations of an open job have no order, but may not overlap. The product saves a branch.
        ready = max(ready, state.job_end[job] * arrays.jobs[job].is_open)
        for index in range(option.needs, option.needs_stop):
            need = arrays.needs[unsigned(index)]
            ready = max(ready, _resource_free_from(state, need.resource, need.amount))
    start, end = fit(arrays.breaks, option.calendar, ready, option.time)
    if len(arrays.levels) and option.time:
        return _within_levels(arrays, state, option, start, end)
    return start, end


@inlined
def place(arrays: ShopArrays, state: AppendingState, timing: Timing, min_ends: Array, number: int) -> None:
    """Append an operation with the option that it has in ``timing``, and write its times there."""
    operation = arrays.operations[unsigned(number)]
    option = arrays.options[unsigned(timing.option[unsigned(number)])]
    start, end = times_if_next(arrays, state, timing, min_ends, operation, option)
    timing.start[unsigned(number)] = start
    timing.end[unsigned(number)] = end
    score = state.score[0]
    job = unsigned(operation.job)
    machine = unsigned(option.machine)
    if option.time:
        score.cost += arrays.rates.setup * setup_time(arrays, state.setup_row[machine], option)
        state.machine_free[machine] = end
        state.setup_row[machine] = option.row
        for index in range(option.needs, option.needs_stop):
            _take_resource(state, arrays.needs[unsigned(index)], start, end)
    if start > operation.latest_start:
        score.excess += start - operation.latest_start
    state.unplaced[job] -= 1
    state.job_end[job] = max(state.job_end[job], end)
    if state.unplaced[job] == 0:
        complete_job(score, arrays.jobs[job], state.job_end[job])


@kernel
def place_all(arrays: ShopArrays, state: AppendingState, timing: Timing, min_ends: Array, order: Array) -> float:
    """Append the operations in that order, and return the objective's value."""
    for number in order:
        place(arrays, state, timing, min_ends, number)
    return value_of(arrays, state.score[0])
