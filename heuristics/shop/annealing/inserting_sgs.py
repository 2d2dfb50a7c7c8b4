"""The inserting schedule generation scheme (SGS): it places whole jobs, each into the gaps that the others have left.

It takes every constraint. An operation that comes too late for a maximum wait, or for the machine that its job blocks,
sends the one before it to a later time, and the job is placed again from there. A job can also be taken out again.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, fit_before, last_break
from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays, ready_time, set_up_by, setup_time, transport_time
from shopbound.heuristics.shop.annealing.scoring import complete_job
from shopbound.runtime.kernels import INFINITY, Array, inlined, signed, subroutine

_LEAST_BACKTRACKS = 300  # how often a job may go back to an earlier operation before it is placed as it is,
_BACKTRACKS_PER_OPERATION = 4  # and so many more times for each operation of the shop
_END_OF_TIME = 4 * INFINITY

ANY_OPTION = -1
ENTER = 1  # the sign with which ``book`` enters an operation,
REMOVE = -1  # and the one with which it takes it out


class InsertingState(NamedTuple):
    """A partial schedule, with the order on each machine and the profile of each resource."""

    timing: Timing
    leaves: Array  # by operation: when it leaves its machine, which under blocking may be after its end
    is_booked: Array  # by operation: whether it occupies its machine
    not_before: Array  # by operation: the time to which backtracking has sent it
    since: Array  # one number: the time from which the job that is being placed looks for gaps
    just_in_time: Array  # by operation: see ``_just_in_time``
    sequence: Array  # each job's operations, in the order in which they are placed
    forced_option: Array  # by operation, or ``ANY_OPTION`` for the one that ends first
    min_ends: Array
    on_machine: Array  # each machine's operations in order,
    machine_first: Array  # from here
    machine_stop: Array  # to before here
    change_time: Array  # each resource's profile: the times at which its use changes,
    use: Array  # and the use from then on,
    resource_first: Array  # from here
    resource_stop: Array  # to before here


def _just_in_time(constrained: ConstrainedShop) -> Array:
    """By operation: the start at which its blocking job reaches a later operation just when that may start, or 0."""
    operations = constrained.arrays.operations
    starts = np.zeros(constrained.size, np.int64)
    if not constrained.shop.blocking:
        return starts
    has_own_release = operations["earliest"] > constrained.routes.release[operations["job"]]
    for number in np.flatnonzero(has_own_release):
        before = slice(constrained.routes.job_start[operations["job"][number]], number)
        work_until = np.cumsum(constrained.shortest[before][::-1])[::-1]
        starts[before] = np.where(starts[before], starts[before], operations["earliest"][number] - work_until)
    return starts


def new_inserting_state(constrained: ConstrainedShop, min_ends: Array) -> InsertingState:
    """The state of the empty schedule."""
    arrays = constrained.arrays
    size = constrained.size
    machine_room = np.bincount(arrays.options["machine"], minlength=len(arrays.first_rows))
    machine_first = machine_room.cumsum() - machine_room
    resource_room = 2 * np.bincount(arrays.needs["resource"], minlength=len(arrays.capacities)) + 4
    resource_first = resource_room.cumsum() - resource_room
    # Each profile has a sentinel at either end.
    change_time = np.zeros(resource_room.sum(), np.int64)
    change_time[resource_first] = -1
    change_time[resource_first + 1] = _END_OF_TIME
    return InsertingState(
        timing=new_timing(size),
        leaves=np.zeros(size, np.int64),
        is_booked=np.zeros(size, np.bool_),
        not_before=np.zeros(size, np.int64),
        since=np.zeros(1, np.int64),
        just_in_time=_just_in_time(constrained),
        sequence=constrained.by_job.copy(),
        forced_option=np.full(size, ANY_OPTION),
        min_ends=min_ends,
        on_machine=np.zeros(machine_room.sum(), np.int64),
        machine_first=machine_first,
        machine_stop=machine_first.copy(),
        change_time=change_time,
        use=np.zeros(resource_room.sum(), np.int64),
        resource_first=resource_first,
        resource_stop=resource_first + 2,
    )


@inlined
def _option_of(arrays: ShopArrays, state: InsertingState, number: int) -> Any:
    return arrays.options[state.timing.option[number]]


@inlined
def _first_after(state: InsertingState, machine: int, time: int) -> int:
    """The place of the machine's first operation that starts after that time."""
    low = state.machine_first[machine]
    high = state.machine_stop[machine]
    while low < high:
        middle = (low + high) >> 1
        if state.timing.start[state.on_machine[middle]] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _setup_row_before(arrays: ShopArrays, state: InsertingState, machine: int, place: int) -> int:
    """The row of the setups into that place on the machine."""
    if place == state.machine_first[machine]:
        return arrays.first_rows[machine]
    return _option_of(arrays, state, state.on_machine[place - 1]).row


@inlined
def _last_change_by(state: InsertingState, resource: int, time: int) -> int:
    """The index of the last change in the resource's profile at or before that time."""
    low = state.resource_first[resource]
    high = state.resource_stop[resource] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if state.change_time[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@subroutine
def _add_use(state: InsertingState, resource: int, start: int, end: int, amount: int) -> None:
    """Add an amount, which may be negative, to a resource's profile from ``start`` to ``end``."""
    times = state.change_time
    use = state.use
    for time in (start, end):
        place = _last_change_by(state, resource, time)
        if times[place] < time:
            for index in range(state.resource_stop[resource], place, -1):
                times[index] = times[index - 1]
                use[index] = use[index - 1]
            times[place + 1] = time
            state.resource_stop[resource] += 1

    # Add the amount, and drop each entry at which the use no longer changes.
    first = _last_change_by(state, resource, start)
    kept = first
    for index in range(first, state.resource_stop[resource]):
        is_inside = times[index] < end
        used = use[index] + amount * is_inside
        is_sentinel = index + 1 == state.resource_stop[resource]
        if used != use[kept - 1] or is_sentinel:
            times[kept] = times[index]
            use[kept] = used
            kept += 1
    state.resource_stop[resource] = kept


@inlined
def _end_of_shortage(arrays: ShopArrays, state: InsertingState, option: Any, start: int, end: int) -> int:
    """The end of the last stretch between these times in which the option lacks a resource, or else ``start``."""
    later = start
    for need in arrays.needs[option.needs : option.needs_stop]:
        index = _last_change_by(state, need.resource, start)
        while start < end and state.change_time[index] < end:
            used = state.use[index] + need.amount
            opens = state.change_time[index]
            closes = state.change_time[index + 1]
            if used > arrays.capacities[need.resource]:
                later = max(later, closes)
            for level in arrays.levels[need.levels : need.levels_stop]:
                reduced_until = last_break(arrays.breaks, level.calendar, max(start, opens), min(end, closes))
                if used > level.capacity and reduced_until > max(start, opens):
                    later = max(later, min(reduced_until, closes))
            index += 1
    return later


@inlined
def first_gap(arrays: ShopArrays, state: InsertingState, option: Any, ready: int) -> tuple[int, int]:
    """The first start and end from ``ready`` on for which the option's machine and resources have room."""
    machine = option.machine
    stop = state.machine_stop[machine]
    place = stop if arrays.permutation else _first_after(state, machine, ready)
    while True:
        free = 0 if place == state.machine_first[machine] else state.leaves[state.on_machine[place - 1]]
        free = set_up_by(arrays, _setup_row_before(arrays, state, machine, place), option, free)
        start, end = fit(arrays.breaks, option.calendar, max(ready, free), option.time)
        if place < stop:
            following = state.on_machine[place]
            cleared = set_up_by(arrays, option.row, _option_of(arrays, state, following), max(end, start + 1))
            if cleared > state.timing.start[following]:
                place += 1
                continue
        ready = _end_of_shortage(arrays, state, option, start, end)
        if ready == start:
            return start, end


@subroutine
def book(arrays: ShopArrays, state: InsertingState, score: Any, number: int, sign: int) -> None:
    """``ENTER`` an operation that has its times on its machine and its resources, or ``REMOVE`` it from them."""
    if not state.is_booked[number]:
        return
    option = _option_of(arrays, state, number)
    start = state.timing.start[number]
    machine = option.machine
    on_machine = state.on_machine
    place = _first_after(state, machine, start - 1)
    if sign < 0:
        while on_machine[place] != number:
            place += 1
        state.machine_stop[machine] -= 1
        for index in range(place, state.machine_stop[machine]):
            on_machine[index] = on_machine[index + 1]

    row = _setup_row_before(arrays, state, machine, place)
    added_setup = setup_time(arrays, row, option)
    if place < state.machine_stop[machine]:
        following = _option_of(arrays, state, on_machine[place])
        added_setup += setup_time(arrays, option.row, following) - setup_time(arrays, row, following)
    score.cost += sign * arrays.rates.setup * added_setup

    if sign > 0:
        for index in range(state.machine_stop[machine], place, -1):
            on_machine[index] = on_machine[index - 1]
        on_machine[place] = number
        state.machine_stop[machine] += 1
    if option.time:
        for need in arrays.needs[option.needs : option.needs_stop]:
            _add_use(state, need.resource, start, state.timing.end[number], sign * need.amount)


@inlined
def _may_block(arrays: ShopArrays, job: Any, number: int) -> bool:
    """Whether an operation may keep its machine after its work. One without work then occupies it for an instant."""
    return arrays.blocking and number + 1 < job.stop and arrays.inward[arrays.operations[number + 1].inward].most > 0


@inlined
def choose_option(arrays: ShopArrays, state: InsertingState, job: Any, index: int) -> bool:
    """Give the operation at that index of the sequence the option that ends first, and its times.

    Returns false if every option collides with the operation before it in its own job.
    """
    timing = state.timing
    number = state.sequence[index]
    operation = arrays.operations[number]
    before = state.sequence[max(index - 1, job.first)]
    follows_a_block = index > job.first and arrays.blocking and state.is_booked[before]
    earliest_end = _END_OF_TIME
    is_possible = False
    for choice in range(operation.options, operation.options_stop):
        if state.forced_option[number] >= 0 and choice != state.forced_option[number]:
            continue
        option = arrays.options[choice]
        is_booked = option.time > 0 or _may_block(arrays, job, number)
        ready = max(state.not_before[number], ready_time(arrays, operation, option, timing))
        if index + 1 == job.stop:
            ready = max(ready, state.min_ends[operation.job] - option.time)
        if job.is_open and index > job.first:
            ready = max(ready, timing.end[before])
        if follows_a_block:
            origin = _option_of(arrays, state, before)
            transport = arrays.transport[origin.site, option.site]
            ready = max(ready, state.leaves[before] + transport)
        if is_booked:
            start, end = first_gap(arrays, state, option, ready)
        else:
            start = end = ready
        collides = False
        if follows_a_block and is_booked and origin.machine == option.machine:
            # The machine cannot be set up while the job blocks it.
            collides = set_up_by(arrays, origin.row, option, start - transport) > start
        rated_end = end + INFINITY if collides else end
        if rated_end < earliest_end:
            earliest_end = rated_end
            is_possible = not collides
            timing.option[number] = choice
            timing.start[number] = start
            timing.end[number] = end
            state.is_booked[number] = is_booked
            state.leaves[number] = max(end, start + is_booked)
    return is_possible


@inlined
def _predecessor_to_delay(arrays: ShopArrays, state: InsertingState, number: int) -> int:
    """A predecessor that has to be later for this operation to stay where it is, or −1. It gets its ``not_before``."""
    timing = state.timing
    operation = arrays.operations[number]
    option = _option_of(arrays, state, number)
    for arc in arrays.inward[operation.inward : operation.inward_stop]:
        before = arc.other
        origin = _option_of(arrays, state, before)
        leaves = timing.start[number] - transport_time(arrays, arc, origin, option)
        if leaves - arc.most > timing.end[before]:  # the job would wait too long
            too_early = fit_before(arrays.breaks, origin.calendar, leaves - arc.most - 1, origin.time)[0]
            state.not_before[before] = max(too_early, timing.start[before]) + 1
            return before
        if arrays.blocking and arc.carried and state.is_booked[before]:
            place = _first_after(state, origin.machine, timing.start[before])
            if place < state.machine_stop[origin.machine]:
                following = state.on_machine[place]
                cleared = set_up_by(arrays, origin.row, _option_of(arrays, state, following), leaves)
                if cleared > timing.start[following]:  # the job would block a machine that another needs
                    state.not_before[before] = state.leaves[following]
                    return before
            state.leaves[before] = max(leaves, timing.end[before])
    return -1


@inlined
def _place_operations(arrays: ShopArrays, state: InsertingState, score: Any, job: Any, lead: int) -> None:
    """Place a job's operations with backtracking, none more than ``lead`` before it would be just in time."""
    timing = state.timing
    for number in range(job.first, job.stop):
        state.not_before[number] = max(state.since[0], state.just_in_time[number] - lead)
    index = job.first
    backtracks = _LEAST_BACKTRACKS + _BACKTRACKS_PER_OPERATION * len(arrays.operations)
    while index < job.stop:
        number = state.sequence[index]
        is_possible = choose_option(arrays, state, job, index)
        delayed = _predecessor_to_delay(arrays, state, number)
        is_hopeless = timing.start[number] > job.deadline + (timing.start[number] >> 1)  # past twice the deadline
        if delayed >= 0 and backtracks and not is_hopeless:
            backtracks -= 1
            while state.sequence[index] != delayed:
                index -= 1
                book(arrays, state, score, state.sequence[index], signed(REMOVE))
            if index > job.first:
                before = state.sequence[index - 1]
                state.leaves[before] = max(timing.end[before], timing.start[before] + state.is_booked[before])
        else:
            if delayed >= 0 or not is_possible:
                score.excess += 1 + timing.end[number]
            book(arrays, state, score, number, signed(ENTER))
            index += 1
    for number in range(job.first, job.stop):
        score.excess += max(0, timing.start[number] - arrays.operations[number].latest_start)


@subroutine
def place_job(arrays: ShopArrays, state: InsertingState, score: Any, job_number: int) -> None:
    """Insert a job, and add it to the score.

    A job that finds no place within its constraints gets one without them, and adds to the excess. One that would
    block a machine while it waits for a pin sets out as late as lets it keep the pin.
    """
    job = arrays.jobs[job_number]
    excess = score.excess
    lead = signed(0)
    while True:
        _place_operations(arrays, state, score, job, lead)
        if score.excess == excess or lead >= state.just_in_time[job.first]:
            break
        remove_job(arrays, state, score, job_number)
        score.excess = excess
        first_time = state.timing.end[job.first] - state.timing.start[job.first]
        lead = 2 * lead + 1 + first_time // 2
    end = 0
    for number in range(job.first, job.stop):
        end = max(end, state.timing.end[number])
    complete_job(score, job, end)


@inlined
def remove_job(arrays: ShopArrays, state: InsertingState, score: Any, job_number: int) -> None:
    """Take a job off its machines and resources. Of the score, only the cost of setups is put back."""
    for number in range(arrays.jobs[job_number].first, arrays.jobs[job_number].stop):
        book(arrays, state, score, number, signed(REMOVE))
