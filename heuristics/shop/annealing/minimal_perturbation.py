"""Minimal perturbation: few changes to a former plan, at a value that is good enough.

This is simulated annealing on the list of operations, with a price on each change. An operation is *changed* if it
has another option than before, or another operation before it on its machine. The price falls while the value is too
high and rises while it is not, so the search keeps crossing that limit (strategic oscillation).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, FormerPlaces, Timing, new_timing
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.annealing.acceptance import cost_scales
from shopbound.heuristics.shop.annealing.appending_sgs import (
    AppendingState,
    copy_appending_state,
    order_by_start,
    place,
)
from shopbound.heuristics.shop.annealing.list_annealing import (
    OperationList,
    begin_sweep,
    draw_competitor,
    move_past,
    new_operation_list,
)
from shopbound.heuristics.shop.annealing.min_ends import min_ends_of
from shopbound.heuristics.shop.annealing.scoring import break_smoothing, copy_timing, value_of
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import Array, copy, fill, inlined, kernel, random_below, subroutine, uniform, unsigned

_PRICE_INTERVAL = 64  # the steps between two changes of the price
_PRICE_FACTOR = 1.03  # by which it then rises or falls
_MOST_PRICE = 1e3  # in units
_CUTOFF_MARGIN = 6  # a move is given up with so many more changes than would be accepted at the same value
_RESTORE_DRAWS = 3  # one move in so many puts an operation back where it was
_REASSIGN_DRAWS = 3  # one in so many of the others draws a new option
_FURTHER_DRAWS = 3  # once in so many draws, a move goes on to the competitor's competitor

_TRIAL, _PREFIX = range(2)

_STATUS = np.dtype(
    [
        ("upper", "f8"),  # the highest value that is good enough
        ("price", "f8"),  # of a change, in the objective's unit
        ("least_price", "f8"),
        ("unit", "f8"),  # the cost of delaying a job by a mean processing time
        ("penalty", "f8"),  # per unit of excess
        ("temperature", "f8"),  # in changes
        ("ramp", "f8"),  # for ``break_smoothing``
        ("cost", "f8"),  # the current solution's value, with the penalty
        ("changes", "i8"),  # its changes after the prefix
        ("best_value", "f8"),
        ("best_changes", "i8"),
        ("steps", "i8"),
        ("pinned", "i8"),  # the length of the prefix: the pinned operations with which the list begins
        ("pinned_changes", "i8"),
        ("is_good_enough", "i8"),  # whether the list that was evaluated last is feasible and within ``upper``
    ]
)


class PerturbationParameters(NamedTuple):
    """The parameters of one run."""

    temperature: float  # in changes
    least_price: float  # of a change, in the cost of delaying a job by a mean processing time
    ramp: float  # for ``break_smoothing``, in mean processing times


class _PerturbationState(NamedTuple):
    former: FormerPlaces
    last_on_machine: Array  # [``_TRIAL`` or ``_PREFIX``, machine]: the operation that was placed there last, or −1
    changed: Array  # the changed operations of the list that was evaluated last
    status: Array
    best: Timing
    random: Array


def changed_in(constrained: ConstrainedShop, former: FormerPlaces, timing: Timing) -> Array:
    """By operation: whether it has another option than in the former plan, or another before it on its machine."""
    is_reassigned = timing.option != former.option
    is_reordered = _machine_predecessors(constrained, timing) != former.before
    return former.is_counted & (is_reassigned | is_reordered)


def _machine_predecessors(constrained: ConstrainedShop, timing: Timing) -> Array:
    """By operation: the one before it on its machine, or −1. Those that take no time do not count."""
    machine = constrained.routes.option_machine[timing.option]
    order = np.lexsort((timing.start, machine))
    order = order[constrained.routes.option_time[timing.option[order]] > 0]
    before = np.full(constrained.size, -1)
    before[order[1:]] = np.where(machine[order[1:]] == machine[order[:-1]], order[:-1], -1)
    return before


def fewest_changes(
    constrained: ConstrainedShop,
    former: FormerPlaces,
    first: Timing,
    upper: int,
    parameters: PerturbationParameters,
    steps: int,
    budget: Budget,
    random: Array,
) -> Timing | None:
    """The schedule with the fewest changes and a value of at most ``upper`` that so many steps find, if any.

    The search starts from ``first``, whose value may be higher.
    """
    order = order_by_start(constrained, first.start)
    solution = new_operation_list(constrained, order, first, min_ends_of(constrained, first))
    unit, penalty = cost_scales(constrained)
    status = np.zeros(1, _STATUS)
    status["upper"] = upper
    status["price"] = status["least_price"] = parameters.least_price * unit
    status["unit"] = unit
    status["penalty"] = penalty
    status["temperature"] = parameters.temperature
    status["ramp"] = parameters.ramp * constrained.shortest.mean() + 1
    status["best_changes"] = constrained.size + 1
    state = _PerturbationState(
        former=former,
        last_on_machine=np.zeros((2, constrained.routes.machine_count), np.int64),
        changed=np.zeros(constrained.size, np.int64),
        status=status,
        best=new_timing(constrained.size),
        random=random,
    )
    for _ in budget.run(partial(_perturbation_steps, constrained.arrays, solution, state), "perturbation", steps):
        if status["best_changes"][0] == 0:
            break
    is_found = status["best_changes"][0] <= constrained.size
    return state.best if is_found else None


@inlined
def _place_and_compare(
    arrays: ShopArrays,
    solution: OperationList,
    former: FormerPlaces,
    placed: AppendingState,
    last_on_machine: Array,
    number: int,
) -> bool:
    """Append an operation to those that are placed, and return whether it is changed."""
    timing = solution.timing
    place(arrays, placed, timing, solution.min_ends, number)
    option = arrays.options[unsigned(timing.option[number])]
    before = -1
    if option.time:
        before = last_on_machine[unsigned(option.machine)]
        last_on_machine[unsigned(option.machine)] = number
    if not former.is_counted[number]:
        return False
    return timing.option[number] != former.option[number] or before != former.before[number]


@subroutine
def _place_pinned_prefix(arrays: ShopArrays, solution: OperationList, state: _PerturbationState) -> None:
    """Sort the list by time, and place once the pinned operations that it begins with."""
    status = state.status[0]
    last = state.last_on_machine[_PREFIX]
    begin_sweep(solution)
    fill(last, -1)
    status.pinned = 0
    status.pinned_changes = 0
    for number in solution.order[:-1]:
        if arrays.operations[number].earliest != arrays.operations[number].latest_start:
            break
        is_changed = _place_and_compare(arrays, solution, state.former, solution.prefix, last, unsigned(number))
        status.pinned_changes += is_changed
        status.pinned += 1


@subroutine
def _evaluate(
    arrays: ShopArrays, solution: OperationList, state: _PerturbationState, most_changes: float
) -> tuple[float, int]:
    """The list's cost, and its changes after the prefix. The cost is infinite if there are more than the most."""
    trial = solution.trial
    status = state.status[0]
    last = state.last_on_machine[_TRIAL]
    copy_appending_state(solution.prefix, trial)
    copy(state.last_on_machine[_PREFIX], last)
    count = 0
    for number in solution.order[status.pinned :]:
        state.changed[count] = number  # the next operation overwrites it, unless it counts
        count += _place_and_compare(arrays, solution, state.former, trial, last, unsigned(number))
        if count > most_changes:
            return np.inf, count

    value = value_of(arrays, trial.score[0])
    excess = trial.score[0].excess
    changes = count + status.pinned_changes
    status.is_good_enough = not excess and value <= status.upper
    if status.is_good_enough and (changes, value) < (status.best_changes, status.best_value):
        status.best_changes = changes
        status.best_value = value
        copy_timing(solution.timing, state.best)
    smoothing = break_smoothing(arrays, solution.timing, trial.job_end, status.ramp)
    return value + status.penalty * excess + smoothing, count


@inlined
def _place_of(order: Array, number: int) -> int:
    index = 0
    while order[index] != number:
        index += 1
    return index


@inlined
def _restore(arrays: ShopArrays, solution: OperationList, state: _PerturbationState, index: int) -> bool:
    """Put the operation at that place on its former option, right behind its former predecessor. False if it fails."""
    order = solution.order
    former = state.former
    number = order[index]
    if former.option[number] < 0:
        return False
    solution.timing.option[number] = former.option[number]
    machine = arrays.options[former.option[number]].machine
    target = _place_of(order, former.before[number]) + 1 if former.before[number] >= 0 else 0
    target = max(target, state.status[0].pinned)
    if target > index:
        return move_past(arrays, solution, index, target - 1, keeps_machine_order=random_below(state.random, 2) == 0)
    while target < index and arrays.options[solution.timing.option[order[target]]].machine != machine:
        target += 1
    if target == index:
        return True
    return move_past(arrays, solution, index, target, keeps_machine_order=random_below(state.random, 2) == 0)


@inlined
def _make_move(arrays: ShopArrays, solution: OperationList, state: _PerturbationState, index: int) -> bool:
    """Restore, reassign or reorder the operation at that place. Returns whether there is a move to evaluate."""
    random = state.random
    number = solution.order[index]
    operation = arrays.operations[number]
    if operation.earliest == operation.latest_start:
        return False
    if random_below(random, _RESTORE_DRAWS) == 0 and state.former.is_counted[number]:
        return _restore(arrays, solution, state, index)
    choices = operation.options_stop - operation.options
    is_reassigned = choices > 1 and random_below(random, _REASSIGN_DRAWS) == 0
    if is_reassigned:
        solution.timing.option[number] = operation.options + random_below(random, choices)
    competitor = draw_competitor(arrays, solution, index, random)
    while competitor > index and random_below(random, _FURTHER_DRAWS) == 0:
        if draw_competitor(arrays, solution, competitor, random) == competitor:
            break
        competitor = draw_competitor(arrays, solution, competitor, random)
    if competitor == index or (is_reassigned and random_below(random, 2)):
        return is_reassigned
    moves_later = random_below(random, 2) != 0
    origin = index if moves_later else competitor
    target = competitor if moves_later else index
    return move_past(arrays, solution, origin, target, keeps_machine_order=random_below(random, 2) == 0)


@inlined
def _adjust_price(arrays: ShopArrays, solution: OperationList, state: _PerturbationState) -> None:
    """Sort the list anew, and raise the price of a change if the current value is good enough, or else lower it."""
    status = state.status[0]
    if status.steps:
        _evaluate(arrays, solution, state, np.inf)  # this puts back the times that a rejected move has left
    _place_pinned_prefix(arrays, solution, state)
    status.cost, status.changes = _evaluate(arrays, solution, state, np.inf)
    status.price *= _PRICE_FACTOR if status.is_good_enough else 1 / _PRICE_FACTOR
    status.price = min(max(status.price, status.least_price), _MOST_PRICE * status.unit)


@kernel
def _perturbation_steps(arrays: ShopArrays, solution: OperationList, state: _PerturbationState, count: int) -> int:
    """Try ``count`` moves, half of them on operations that are changed. The energy is counted in changes."""
    status = state.status[0]
    order = solution.order
    random = state.random
    for _ in range(count):
        if status.steps % _PRICE_INTERVAL == 0:
            _adjust_price(arrays, solution, state)
        status.steps += 1
        if status.changes > 0 and random_below(random, 2) == 0:
            index = _place_of(order, state.changed[random_below(random, status.changes)])
        else:
            index = status.pinned + random_below(random, len(order) - status.pinned)
        number = order[index]
        option = solution.timing.option[number]
        copy(order, solution.saved_order)
        if _make_move(arrays, solution, state, index):
            cost_in_changes = status.cost / status.price
            most_energy = cost_in_changes + status.changes - status.temperature * np.log(uniform(random))
            cost, changes = _evaluate(arrays, solution, state, most_energy - cost_in_changes + _CUTOFF_MARGIN)
            if cost / status.price + changes <= most_energy:
                status.cost = cost
                status.changes = changes
                continue
        copy(solution.saved_order, order)
        solution.timing.option[number] = option
    return count
