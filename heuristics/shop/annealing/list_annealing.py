"""Annealing on the order in which the operations are placed, and on their machines.

A cursor sweeps the list. The floor before it is kept, and each move changes the list from the cursor on.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.annealing.appending_sgs import (
    AppendingState,
    copy_appending_state,
    new_appending_state,
    place,
)
from shopbound.heuristics.shop.annealing.scoring import (
    Annealer,
    accepts,
    allowed_rise,
    energy_of,
    keep_if_best,
    other_hold,
    without_cliffs,
    worst_rate,
)
from shopbound.runtime.kernels import Array, below, inlined, kernel, subroutine, unsigned

_FURTHEST = 400  # places in the list


class Listing(NamedTuple):
    order: Array
    timing: Timing
    holds: Array
    empty: AppendingState
    behind: AppendingState  # of the operations before the cursor
    trial: AppendingState
    paid: Array  # the cost up to each place in the list
    trial_paid: Array
    former: Array  # the order before a move
    carried: Array
    is_carried: Array
    is_held_up: Array  # by machine: whether an operation on it is carried


def new_listing(constrained: ConstrainedShop, order: Array, timing: Timing, holds: Array) -> Listing:
    return Listing(
        order=order.copy(),
        timing=timing.copy(),
        holds=holds,
        empty=new_appending_state(constrained),
        behind=new_appending_state(constrained),
        trial=new_appending_state(constrained),
        paid=np.zeros(constrained.size),
        trial_paid=np.zeros(constrained.size),
        former=np.zeros(constrained.size, np.int64),
        carried=np.zeros(constrained.size, np.int64),
        is_carried=np.zeros(constrained.size, np.bool_),
        is_held_up=np.zeros(constrained.routes.machine_count, np.bool_),
    )


@subroutine
def _try(arrays: ShopArrays, listing: Listing, annealer: Annealer, first: int, settled: int, hopeless: float) -> float:
    """The energy of the list. Past ``settled``, it gives up once the cost has risen by more than ``hopeless``."""
    floor, score, penalty = listing.trial, listing.trial.score[0], annealer.status[0].penalty
    copy_appending_state(listing.behind, floor)
    for index in range(unsigned(first), unsigned(len(listing.order))):
        place(arrays, floor, listing.timing, listing.holds, listing.order[index])
        paid = listing.trial_paid[index] = score.cost + penalty * score.excess
        if paid > listing.paid[index] + hopeless and index >= settled:
            return np.inf
    keep_if_best(arrays, annealer, score, listing.timing)
    energy, ramp = (
        energy_of(arrays, annealer, score) + worst_rate(arrays) * _mean_release(arrays, floor),
        annealer.status[0].ramp,
    )
    return energy + without_cliffs(arrays, listing.timing, floor.job_end, ramp) if ramp else energy


@inlined
def _mean_release(arrays: ShopArrays, floor: AppendingState) -> float:
    """When the busiest resource is given back, on average. Where it is the bottleneck, this counts its idle time."""
    latest = 0.0
    for resource, capacity in enumerate(arrays.capacities):
        total = 0.0
        for lot in range(floor.pool_first[resource], floor.pool_stop[resource]):
            total += float(floor.lot_free[lot]) * floor.lot_amount[lot]
        latest = max(latest, total / max(capacity, 1))
    return latest


@inlined
def _machine(arrays: ShopArrays, listing: Listing, number: int) -> int:
    return arrays.options[unsigned(listing.timing.option[unsigned(number)])].machine


@inlined
def _has_needs(arrays: ShopArrays, listing: Listing, number: int) -> bool:
    option = arrays.options[unsigned(listing.timing.option[unsigned(number)])]
    return option.needs < option.needs_stop


@inlined
def draw_rival(arrays: ShopArrays, listing: Listing, cursor: int, random: Array) -> int:
    """The place of one of the next operations that compete with the one at the cursor, or else the cursor."""
    number = listing.order[cursor]
    operation, machine = arrays.operations[number], _machine(arrays, listing, number)
    kind = below(random, 3)
    by_job, by_need = kind == 0 and arrays.jobs[operation.job].is_open, kind and _has_needs(arrays, listing, number)
    found = cursor
    for index in range(cursor + 1, min(cursor + _FURTHEST, len(listing.order))):
        other = arrays.operations[listing.order[index]]
        if by_job:
            competes = other.job == operation.job
        else:
            competes = _machine(arrays, listing, listing.order[index]) == machine
            competes |= by_need and _has_needs(arrays, listing, listing.order[index]) and other.job != operation.job
        if competes:
            found = index
            if below(random, 6 if by_need else 2) == 0:
                break
    return found


@subroutine
def carry(arrays: ShopArrays, listing: Listing, origin: int, target: int, keeps_machines: bool) -> bool:
    """Move the operation at ``origin`` past ``target``, with those that have to stay on its side. False if that is
    the one at ``target``. Unless ``keeps_machines``, they may overtake others on their own machines."""
    order, step = listing.order, 1 if target > origin else -1
    arcs = arrays.inward if step == 1 else arrays.outward
    listing.carried[0], listing.is_carried[order[origin]] = order[origin], True
    count, free, follows = 1, origin, False
    for index in range(origin + step, target + step, step):
        number = order[index]
        operation, machine = arrays.operations[number], _machine(arrays, listing, number)
        follows = listing.is_held_up[machine]
        first = operation.inward if step == 1 else operation.outward
        for arc in arcs[first : operation.inward_stop if step == 1 else operation.outward_stop]:
            follows |= listing.is_carried[arc.other]
        if follows:
            listing.carried[count], listing.is_carried[number] = number, True
            listing.is_held_up[machine] = keeps_machines
            count += 1
        else:
            order[free] = number
            free += step
    for number in listing.carried[:count]:
        listing.is_carried[number] = listing.is_held_up[_machine(arrays, listing, number)] = False
        order[free] = number
        free += step
    return not follows


@inlined
def begin_sweep(listing: Listing) -> None:
    """Sorted by their starts, neighbours in the list are neighbours in time."""
    order, starts = listing.order, listing.timing.start
    for index in range(1, len(order)):
        number = order[index]
        while index and starts[order[index - 1]] > starts[number]:
            order[index] = order[index - 1]
            index -= 1
        order[index] = number
    copy_appending_state(listing.empty, listing.behind)


@inlined
def _adopt(listing: Listing, first: int) -> None:
    for index in range(first, len(listing.order)):
        listing.paid[index] = listing.trial_paid[index]


@inlined
def _move(arrays: ShopArrays, listing: Listing, annealer: Annealer, cursor: int) -> None:
    random, order, timing = annealer.random, listing.order, listing.timing
    number = order[cursor]
    operation, option = arrays.operations[number], timing.option[number]
    job, hold, choices = (
        arrays.jobs[operation.job],
        listing.holds[operation.job],
        operation.options_stop - operation.options,
    )
    rival, is_move = cursor, True
    if job.early_rate and listing.behind.left[operation.job] == 1 and below(random, 2):
        listing.holds[operation.job] = other_hold(job, hold, timing.end[number], random)
    else:
        is_reassigned = choices > 1 and below(random, 2) == 0
        if is_reassigned:
            timing.option[number] = (
                operation.options + (option - operation.options + 1 + below(random, choices - 1)) % choices
            )
        if not is_reassigned or below(random, 2):
            rival = draw_rival(arrays, listing, cursor, random)
        for index in range(cursor, rival + 1):
            listing.former[index] = order[index]
        is_move = is_reassigned
        if rival > cursor:
            origin, target = (cursor, rival) if is_reassigned or below(random, 2) else (rival, cursor)
            is_move = carry(arrays, listing, origin, target, below(random, 4) > 0)
    if is_move:
        allowed = allowed_rise(annealer)
        energy = _try(arrays, listing, annealer, cursor, rival, allowed + 2 * annealer.status[0].unit)
        if accepts(annealer, energy, allowed):
            _adopt(listing, cursor)
            return
    timing.option[number], listing.holds[operation.job] = option, hold
    for index in range(cursor, rival + (rival > cursor)):
        order[index] = listing.former[index]


@kernel
def list_steps(arrays: ShopArrays, listing: Listing, annealer: Annealer, count: int) -> int:
    status, size = annealer.status[0], len(listing.order)
    for _ in range(count):
        if status.cursor == 0:
            begin_sweep(listing)
            status.energy = _try(arrays, listing, annealer, status.cursor, size, np.inf)
            _adopt(listing, 0)
        _move(arrays, listing, annealer, status.cursor)
        place(arrays, listing.behind, listing.timing, listing.holds, listing.order[status.cursor])
        status.cursor = (status.cursor + 1) % size
    return count
