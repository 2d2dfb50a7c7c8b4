"""Few changes to a former plan, at a value that is good enough: annealing on the list, with a price on each change.

The price falls while the value is too high and rises while it is not, so the search keeps crossing that limit.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Former, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.budget import Budget
from shopbound.heuristics.shop.annealing.appending_sgs import AppendingState, copy_appending_state, place
from shopbound.heuristics.shop.annealing.constructor import holds_of
from shopbound.heuristics.shop.annealing.list_annealing import Listing, begin_sweep, carry, draw_rival, new_listing
from shopbound.heuristics.shop.annealing.scoring import new_annealer, value_of, without_cliffs
from shopbound.runtime.kernels import Array, below, copy, fill, inlined, kernel, subroutine, uniform, unsigned

_STATUS = np.dtype(
    [
        (name, "f8")
        for name in ("upper", "price", "unit", "penalty", "cost", "best_value", "heat", "ramp", "least_price")
    ]
    + [(name, "i8") for name in ("changes", "best_changes", "steps", "settled", "settled_changes", "is_within")]
)
_DRIFT, _ROUND = 1.03, 64  # of the price, in a round of so many steps


class Temper(NamedTuple):
    heat: float  # in changes
    least_price: float  # in the cost of delaying a job by a mean time
    ramp: float  # in mean times


class Steadying(NamedTuple):
    former: Former
    last: Array  # by machine: of the list that is tried, and of its settled part
    changed: Array  # of the last list that was tried
    status: Array
    best: Timing
    random: Array


def changed_in(constrained: ConstrainedShop, former: Former, timing: Timing) -> Array:
    """Whether each operation has another option, or another before it on its machine."""
    return former.is_counted & ((timing.option != former.option) | (predecessors(constrained, timing) != former.before))


def predecessors(constrained: ConstrainedShop, timing: Timing) -> Array:
    machine, before = constrained.routes.option_machine[timing.option], np.full(constrained.size, -1)
    order = np.lexsort((timing.start, machine))
    order = order[constrained.routes.option_time[timing.option[order]] > 0]
    before[order[1:]] = np.where(machine[order[1:]] == machine[order[:-1]], order[:-1], -1)
    return before


def steady(
    constrained: ConstrainedShop,
    former: Former,
    first: Timing,
    upper: int,
    temper: Temper,
    steps: int,
    budget: Budget,
    random: Array,
) -> Timing | None:
    """The steadiest timing found with a value of at most ``upper``. ``first`` need not be one."""
    order = constrained.order[np.argsort(first.start[constrained.order], kind="stable")]
    listing, scales = (
        new_listing(constrained, order, first, holds_of(constrained, first)),
        new_annealer(constrained, random).status,
    )
    status = np.zeros(1, _STATUS)
    status["upper"], status["best_changes"], status["heat"] = upper, constrained.size + 1, temper.heat
    status["unit"], status["penalty"], status["ramp"] = (
        scales["unit"],
        scales["penalty"],
        temper.ramp * constrained.shortest.mean() + 1,
    )
    status["price"] = status["least_price"] = temper.least_price * scales["unit"]
    state = Steadying(
        former,
        np.zeros((2, constrained.routes.machine_count), np.int64),
        np.zeros(constrained.size, np.int64),
        status,
        new_timing(constrained.size),
        random,
    )
    for _ in budget.run(partial(_steady_steps, constrained.arrays, listing, state), Steadying, steps):
        if not status["best_changes"][0]:
            break
    return state.best if status["best_changes"][0] <= constrained.size else None


@inlined
def _place(
    arrays: ShopArrays, listing: Listing, state: Steadying, floor: AppendingState, last: Array, number: int
) -> bool:
    """Whether that is a change."""
    timing, former = listing.timing, state.former
    place(arrays, floor, timing, listing.holds, number)
    option, before = arrays.options[unsigned(timing.option[number])], -1
    if option.time:
        before, last[unsigned(option.machine)] = last[unsigned(option.machine)], number
    return former.is_counted[number] and (
        timing.option[number] != former.option[number] or before != former.before[number]
    )


@subroutine
def _settle(arrays: ShopArrays, listing: Listing, state: Steadying) -> None:
    """Sort the list by time, and place once the pinned operations that it begins with."""
    status = state.status[0]
    begin_sweep(listing)
    fill(state.last[1], -1)
    status.settled = status.settled_changes = 0
    for number in listing.order[:-1]:
        if arrays.operations[number].earliest != arrays.operations[number].latest_start:
            break
        status.settled_changes += _place(arrays, listing, state, listing.behind, state.last[1], unsigned(number))
        status.settled += 1


@subroutine
def _try(arrays: ShopArrays, listing: Listing, state: Steadying, most: float) -> tuple[float, int]:
    """The list's value with its penalty, and its changes. It gives up once those are more than ``most``."""
    floor, timing, status, count = listing.trial, listing.timing, state.status[0], 0
    copy_appending_state(listing.behind, floor)
    copy(state.last[1], state.last[0])
    for number in listing.order[status.settled :]:
        state.changed[count] = number
        count += _place(arrays, listing, state, floor, state.last[0], unsigned(number))
        if count > most:
            return np.inf, count
    value, excess, changes = value_of(arrays, floor.score[0]), floor.score[0].excess, count + status.settled_changes
    if not excess and value <= status.upper and (changes, value) < (status.best_changes, status.best_value):
        status.best_changes, status.best_value = changes, value
        copy(timing.option, state.best.option)
        copy(timing.start, state.best.start)
        copy(timing.end, state.best.end)
    status.is_within = not excess and value <= status.upper
    return value + status.penalty * excess + without_cliffs(arrays, timing, floor.job_end, status.ramp), count


@inlined
def _place_of(order: Array, number: int) -> int:
    index = 0
    while order[index] != number:
        index += 1
    return index


@inlined
def _put_back(arrays: ShopArrays, listing: Listing, state: Steadying, index: int) -> bool:
    """On its former option, right behind its former predecessor."""
    order, number, former = listing.order, listing.order[index], state.former
    if former.option[number] < 0:
        return False
    listing.timing.option[number], machine = former.option[number], arrays.options[former.option[number]].machine
    target = _place_of(order, former.before[number]) + 1 if former.before[number] >= 0 else 0
    target = max(target, state.status[0].settled)
    if target > index:
        return carry(arrays, listing, index, target - 1, below(state.random, 2) == 0)
    while target < index and arrays.options[listing.timing.option[order[target]]].machine != machine:
        target += 1
    return target == index or carry(arrays, listing, index, target, below(state.random, 2) == 0)


@inlined
def _move(arrays: ShopArrays, listing: Listing, state: Steadying, index: int) -> bool:
    random, number = state.random, listing.order[index]
    operation = arrays.operations[number]
    if operation.earliest == operation.latest_start:
        return False
    if below(random, 3) == 0 and state.former.is_counted[number]:
        return _put_back(arrays, listing, state, index)
    is_reassigned = operation.options_stop > operation.options + 1 and below(random, 3) == 0
    if is_reassigned:
        listing.timing.option[number] = operation.options + below(random, operation.options_stop - operation.options)
    rival = draw_rival(arrays, listing, index, random)
    while rival > index and below(random, 3) == 0 and draw_rival(arrays, listing, rival, random) > rival:
        rival = draw_rival(arrays, listing, rival, random)
    if rival == index or (is_reassigned and below(random, 2)):
        return is_reassigned
    origin, target = (index, rival) if below(random, 2) else (rival, index)
    return carry(arrays, listing, origin, target, below(random, 2) == 0)


@kernel
def _steady_steps(arrays: ShopArrays, listing: Listing, state: Steadying, count: int) -> int:
    status, order, random, size = state.status[0], listing.order, state.random, len(listing.order)
    for _ in range(count):
        if status.steps % _ROUND == 0:
            if status.steps:
                _try(arrays, listing, state, np.inf)  # which puts back the times that a failed move has left
            _settle(arrays, listing, state)
            status.cost, status.changes = _try(arrays, listing, state, np.inf)
            status.price *= _DRIFT if status.is_within else 1 / _DRIFT
            status.price = min(max(status.price, status.least_price), 1e3 * status.unit)
        status.steps += 1
        is_aimed = status.changes > 0 and below(random, 2) == 0
        index = (
            _place_of(order, state.changed[below(random, status.changes)])
            if is_aimed
            else status.settled + below(random, size - status.settled)
        )
        number, option = order[index], listing.timing.option[order[index]]
        copy(order, listing.former)
        if _move(arrays, listing, state, index):
            allowed = status.cost / status.price + status.changes - status.heat * np.log(uniform(random))
            cost, changes = _try(arrays, listing, state, allowed - status.cost / status.price + 6)
            if cost / status.price + changes <= allowed:
                status.cost, status.changes = cost, changes
                continue
        copy(listing.former, order)
        listing.timing.option[number] = option
    return count
