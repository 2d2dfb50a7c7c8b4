"""Placing whole jobs, each into the gaps that the others have left. It takes every rule.

An operation that comes too late for a maximum wait, or for the machine that its job blocks, sends the one before
it to a later time.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, fit_before, last_break
from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays, ready_time, set_up_by, setup_time, transport_time
from shopbound.heuristics.shop.annealing.scoring import complete_job
from shopbound.runtime.kernels import INFINITY, Array, inlined, subroutine

_LEAST_ATTEMPTS = 300


class InsertingState(NamedTuple):
    timing: Timing
    leaves: Array
    is_booked: Array  # whether it holds its machine
    not_before: Array
    just_in_time: Array  # in a blocking job with an operation that cannot start yet: when the ones before it should
    sequence: Array  # each job's operations, in the order in which they are placed
    wishes: Array  # by operation: an option, or −1 for the one that ends first
    holds: Array
    stays: Array  # each machine's operations in order
    machine_first: Array
    machine_stop: Array
    change_time: Array  # each resource's use, which is ``level`` from then on
    level: Array
    resource_first: Array
    resource_stop: Array


def _just_in_time(constrained: ConstrainedShop) -> Array:
    operations, starts = constrained.arrays.operations, np.zeros(constrained.size, np.int64)
    is_held = operations["earliest"] > constrained.routes.release[operations["job"]]
    for held in np.flatnonzero(is_held & constrained.shop.blocking):
        first = constrained.routes.job_start[operations["job"][held]]
        ahead = np.cumsum(constrained.shortest[first:held][::-1])[::-1]
        starts[first:held] = np.where(starts[first:held], starts[first:held], operations["earliest"][held] - ahead)
    return starts


def new_inserting_state(constrained: ConstrainedShop, holds: Array) -> InsertingState:
    arrays, size = constrained.arrays, constrained.size
    stays = np.bincount(arrays.options["machine"], minlength=len(arrays.first_rows))
    changes = 2 * np.bincount(arrays.needs["resource"], minlength=len(arrays.capacities)) + 4
    machine_first, resource_first = stays.cumsum() - stays, changes.cumsum() - changes
    change_time, level = np.zeros((2, changes.sum()), np.int64)
    change_time[resource_first], change_time[resource_first + 1] = -1, 4 * INFINITY
    return InsertingState(
        new_timing(size),
        np.zeros(size, np.int64),
        np.zeros(size, np.bool_),
        np.zeros(size, np.int64),
        _just_in_time(constrained),
        constrained.order[np.argsort(constrained.routes.job_of[constrained.order], kind="stable")],
        np.full(size, -1),
        holds,
        np.zeros(stays.sum(), np.int64),
        machine_first,
        machine_first.copy(),
        change_time,
        level,
        resource_first,
        resource_first + 2,
    )


@inlined
def _option(arrays: ShopArrays, table: InsertingState, number: int) -> Any:
    return arrays.options[table.timing.option[number]]


@inlined
def _first_after(table: InsertingState, machine: int, time: int) -> int:
    low, high = table.machine_first[machine], table.machine_stop[machine]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if table.timing.start[table.stays[middle]] <= time else (low, middle)
    return low


@inlined
def _row_before(arrays: ShopArrays, table: InsertingState, machine: int, place: int) -> int:
    is_first = place == table.machine_first[machine]
    return arrays.first_rows[machine] if is_first else _option(arrays, table, table.stays[place - 1]).row


@inlined
def _change_at(table: InsertingState, resource: int, time: int) -> int:
    """The last change of its use by that time."""
    low, high = table.resource_first[resource], table.resource_stop[resource] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if table.change_time[middle] <= time else (low, middle)
    return low


@subroutine
def _add_use(table: InsertingState, resource: int, start: int, end: int, amount: int) -> None:
    times, level = table.change_time, table.level
    for time in (start, end):
        place = _change_at(table, resource, time)
        if times[place] < time:
            for index in range(table.resource_stop[resource], place, -1):
                times[index], level[index] = times[index - 1], level[index - 1]
            times[place + 1] = time
            table.resource_stop[resource] += 1
    kept = first = _change_at(table, resource, start)
    for index in range(first, table.resource_stop[resource]):
        used = level[index] + amount * (times[index] < end)
        if used != level[kept - 1] or index + 1 == table.resource_stop[resource]:
            times[kept], level[kept] = times[index], used
            kept += 1
    table.resource_stop[resource] = kept


@inlined
def _resources_from(arrays: ShopArrays, table: InsertingState, option: Any, start: int, end: int) -> int:
    """The end of the last stretch in which too little is left for it, or else ``start``."""
    later = start
    for need in arrays.needs[option.needs : option.needs_stop]:
        index = _change_at(table, need.resource, start)
        while start < end > table.change_time[index]:
            used, opens, closes = (
                table.level[index] + need.amount,
                table.change_time[index],
                table.change_time[index + 1],
            )
            if used > arrays.capacities[need.resource]:
                later = max(later, closes)
            for level in arrays.levels[need.levels : need.levels_stop]:
                short = last_break(arrays.breaks, level.calendar, max(start, opens), min(end, closes))
                if used > level.capacity and short > max(start, opens):
                    later = max(later, min(short, closes))
            index += 1
    return later


@inlined
def first_gap(arrays: ShopArrays, table: InsertingState, option: Any, ready: int) -> tuple[int, int]:
    machine, stop = option.machine, table.machine_stop[option.machine]
    place = stop if arrays.permutation else _first_after(table, machine, ready)
    while True:
        free = 0 if place == table.machine_first[machine] else table.leaves[table.stays[place - 1]]
        free = set_up_by(arrays, _row_before(arrays, table, machine, place), option, free)
        start, end = fit(arrays.breaks, option.calendar, max(ready, free), option.time)
        if place < stop:
            following = table.stays[place]
            cleared = set_up_by(arrays, option.row, _option(arrays, table, following), max(end, start + 1))
            if cleared > table.timing.start[following]:
                place += 1
                continue
        ready = _resources_from(arrays, table, option, start, end)
        if ready == start:
            return start, end


@subroutine
def book(arrays: ShopArrays, table: InsertingState, score: Any, number: int, sign: int) -> None:
    """Enter an operation that has its times, or with a sign of −1 take it out."""
    if not table.is_booked[number]:
        return
    option, start = _option(arrays, table, number), table.timing.start[number]
    machine, stays = option.machine, table.stays
    place = _first_after(table, machine, start - 1)
    if sign < 0:
        while stays[place] != number:
            place += 1
        table.machine_stop[machine] -= 1
        for index in range(place, table.machine_stop[machine]):
            stays[index] = stays[index + 1]
    row = _row_before(arrays, table, machine, place)
    added = setup_time(arrays, row, option)
    if place < table.machine_stop[machine]:
        following = _option(arrays, table, stays[place])
        added += setup_time(arrays, option.row, following) - setup_time(arrays, row, following)
    score.cost += sign * arrays.rates.setup * added
    if sign > 0:
        for index in range(table.machine_stop[machine], place, -1):
            stays[index] = stays[index - 1]
        stays[place] = number
        table.machine_stop[machine] += 1
    for need in arrays.needs[option.needs : option.needs_stop if option.time else 0]:
        _add_use(table, need.resource, start, table.timing.end[number], sign * need.amount)


@inlined
def _blocks(arrays: ShopArrays, job: Any, number: int) -> bool:
    """Whether it may keep its machine after its work. One that has no work is then made to, for an instant."""
    return arrays.blocking and number + 1 < job.stop and arrays.inward[arrays.operations[number + 1].inward].most > 0


@inlined
def choose_option(arrays: ShopArrays, table: InsertingState, job: Any, index: int) -> bool:
    """Give the job's next operation an option and its times. False if it can only collide with its own job."""
    number, timing = table.sequence[index], table.timing
    operation, before = arrays.operations[number], table.sequence[max(index - 1, job.first)]
    follows_a_block = index > job.first and arrays.blocking and table.is_booked[before]
    earliest, is_possible = 4 * INFINITY, False
    for choice in range(operation.options, operation.options_stop):
        if table.wishes[number] >= 0 and choice != table.wishes[number]:
            continue
        option = arrays.options[choice]
        is_booked, collides = option.time > 0 or _blocks(arrays, job, number), False
        ready = max(table.not_before[number], ready_time(arrays, operation, option, timing))
        if index + 1 == job.stop:
            ready = max(ready, table.holds[operation.job] - option.time)
        if job.is_open and index > job.first:
            ready = max(ready, timing.end[before])
        if follows_a_block:
            origin = _option(arrays, table, before)
            way = arrays.transport[origin.site, option.site]
            ready = max(ready, table.leaves[before] + way)
        start, end = first_gap(arrays, table, option, ready) if is_booked else (ready, ready)
        if follows_a_block and is_booked and origin.machine == option.machine:
            collides = set_up_by(arrays, origin.row, option, start - way) > start
        if end + collides * INFINITY < earliest:
            earliest, is_possible = end + collides * INFINITY, not collides
            timing.option[number], timing.start[number], timing.end[number] = choice, start, end
            table.is_booked[number], table.leaves[number] = is_booked, max(end, start + is_booked)
    return is_possible


@inlined
def _left_waiting(arrays: ShopArrays, table: InsertingState, number: int) -> int:
    """A predecessor that has to be later for this operation to stay where it is, or −1. It gets its new time."""
    operation, option, timing = arrays.operations[number], _option(arrays, table, number), table.timing
    for arc in arrays.inward[operation.inward : operation.inward_stop]:
        before, origin = arc.other, _option(arrays, table, arc.other)
        leaves = timing.start[number] - transport_time(arrays, arc, origin, option)
        if leaves - arc.most > timing.end[before]:
            too_early = fit_before(arrays.breaks, origin.calendar, leaves - arc.most - 1, origin.time)[0]
            table.not_before[before] = max(too_early, timing.start[before]) + 1
            return before
        if arrays.blocking and arc.carried and table.is_booked[before]:
            place = _first_after(table, origin.machine, timing.start[before])
            if place < table.machine_stop[origin.machine]:
                following = table.stays[place]
                if set_up_by(arrays, origin.row, _option(arrays, table, following), leaves) > timing.start[following]:
                    table.not_before[before] = table.leaves[following]
                    return before
            table.leaves[before] = max(leaves, timing.end[before])
    return -1


@inlined
def _place_operations(arrays: ShopArrays, table: InsertingState, score: Any, job: Any, lead: int) -> None:
    timing = table.timing
    for number in range(job.first, job.stop):
        table.not_before[number] = table.just_in_time[number] - lead
    index, attempts = job.first, _LEAST_ATTEMPTS + 4 * len(arrays.operations)
    while index < job.stop:
        number = table.sequence[index]
        is_possible = choose_option(arrays, table, job, index)
        waiting = _left_waiting(arrays, table, number)
        if waiting >= 0 and attempts and timing.start[number] <= job.deadline + (timing.start[number] >> 1):
            attempts -= 1
            while table.sequence[index] != waiting:
                index -= 1
                book(arrays, table, score, table.sequence[index], -1)
            if index > job.first:
                before = table.sequence[index - 1]
                table.leaves[before] = max(timing.end[before], timing.start[before] + table.is_booked[before])
        else:
            score.excess += (waiting >= 0 or not is_possible) * (1 + timing.end[number])
            book(arrays, table, score, number, 1)
            index += 1
    for number in range(job.first, job.stop):
        score.excess += max(0, timing.start[number] - arrays.operations[number].latest_start)


@subroutine
def place_job(arrays: ShopArrays, table: InsertingState, score: Any, job_number: int) -> None:
    """A job that finds no place within its rules gets one without them, and adds to the excess.

    One that would block a machine while it waits for a pin sets out as late as lets it keep the pin.
    """
    job, excess, lead, end = arrays.jobs[job_number], score.excess, 0, 0
    while True:
        _place_operations(arrays, table, score, job, lead)
        if score.excess == excess or lead >= table.just_in_time[job.first]:
            break
        remove_job(arrays, table, score, job_number)
        score.excess, lead = excess, 2 * lead + 1 + (table.timing.end[job.first] - table.timing.start[job.first]) // 2
    for number in range(job.first, job.stop):
        end = max(end, table.timing.end[number])
    complete_job(score, job, end)


@inlined
def remove_job(arrays: ShopArrays, table: InsertingState, score: Any, job_number: int) -> None:
    for number in range(arrays.jobs[job_number].first, arrays.jobs[job_number].stop):
        book(arrays, table, score, number, -1)
