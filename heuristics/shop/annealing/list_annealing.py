"""Simulated annealing on a list of the operations and on their machines, decoded by the appending scheme.

A cursor sweeps the list. The schedule before it is kept, and each move changes the list from the cursor on, so only
that part is decoded again. A move reassigns the operation at the cursor, reorders it with one that competes for its
machine or its resources, or changes its job's min end.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.annealing.acceptance import (
    AnnealingState,
    accepts,
    allowed_rise,
    energy_of,
    keep_if_best,
)
from shopbound.heuristics.shop.annealing.appending_sgs import (
    AppendingState,
    copy_appending_state,
    new_appending_state,
    place,
)
from shopbound.heuristics.shop.annealing.min_ends import draw_min_end
from shopbound.heuristics.shop.annealing.scoring import break_smoothing, min_max_weight
from shopbound.runtime.kernels import Array, inlined, kernel, random_below, subroutine, unsigned

_FURTHEST = 400  # the places in the list over which a move may reach
_MACHINE_COMPETITORS = 2  # a move passes so many operations of its machine on average,
_RESOURCE_COMPETITORS = 6  # or so many if those that need resources count too
_COMPETITION_DRAWS = 3  # once in so many draws an open job's own operations compete. Otherwise resources count
_OVERTAKING_DRAWS = 4  # once in so many moves, the operations that are carried along may overtake others
_CUTOFF_MARGIN = 2  # a move is given up once its cost is so many units above what would be accepted


class OperationList(NamedTuple):
    """The current solution, and the work space for its moves."""

    order: Array
    timing: Timing  # the options, and the times of the list that was decoded last
    min_ends: Array
    empty: AppendingState
    prefix: AppendingState  # of the operations before the cursor
    trial: AppendingState  # of the list that is being evaluated
    cost_so_far: Array  # by place in the list, with the penalty
    trial_cost_so_far: Array
    saved_order: Array  # the order before a move
    carried: Array  # the operations that move together
    is_carried: Array  # by operation
    has_carried: Array  # by machine: whether an operation on it is carried, so that those behind it have to be too


def new_operation_list(constrained: ConstrainedShop, order: Array, timing: Timing, min_ends: Array) -> OperationList:
    """A solution with the operations in that order, and with the options of ``timing``."""
    return OperationList(
        order=order.copy(),
        timing=timing.copy(),
        min_ends=min_ends,
        empty=new_appending_state(constrained),
        prefix=new_appending_state(constrained),
        trial=new_appending_state(constrained),
        cost_so_far=np.zeros(constrained.size),
        trial_cost_so_far=np.zeros(constrained.size),
        saved_order=np.zeros(constrained.size, np.int64),
        carried=np.zeros(constrained.size, np.int64),
        is_carried=np.zeros(constrained.size, np.bool_),
        has_carried=np.zeros(constrained.routes.machine_count, np.bool_),
    )


@subroutine
def _evaluate(
    arrays: ShopArrays, solution: OperationList, annealing: AnnealingState, cursor: int, last_moved: int, cutoff: float
) -> float:
    """The energy of the list. It is infinite if, from ``last_moved`` on, the cost so far has risen by ``cutoff``."""
    trial = solution.trial
    score = trial.score[0]
    penalty = annealing.status[0].penalty
    copy_appending_state(solution.prefix, trial)
    for index in range(unsigned(cursor), unsigned(len(solution.order))):
        place(arrays, trial, solution.timing, solution.min_ends, solution.order[index])
        cost = score.cost + penalty * score.excess
        solution.trial_cost_so_far[index] = cost
        if cost > solution.cost_so_far[index] + cutoff and index >= last_moved:
            return np.inf
    keep_if_best(arrays, annealing, score, solution.timing)
    energy = energy_of(arrays, annealing, score) + min_max_weight(arrays) * _mean_release(arrays, trial)
    ramp = annealing.status[0].ramp
    if ramp:
        energy += break_smoothing(arrays, solution.timing, trial.job_end, ramp)
    return energy


@inlined
def _mean_release(arrays: ShopArrays, state: AppendingState) -> float:
    """When the busiest resource is given back, on average. Where it is the bottleneck, this counts its idle time."""
    latest = 0.0
    for resource, capacity in enumerate(arrays.capacities):
        total = 0.0
        for lot in range(state.pool_first[resource], state.pool_stop[resource]):
            total += float(state.lot_free[lot]) * state.lot_amount[lot]
        latest = max(latest, total / max(capacity, 1))
    return latest


@inlined
def _machine_of(arrays: ShopArrays, solution: OperationList, number: int) -> int:
    return arrays.options[unsigned(solution.timing.option[unsigned(number)])].machine


@inlined
def _needs_resources(arrays: ShopArrays, solution: OperationList, number: int) -> bool:
    option = arrays.options[unsigned(solution.timing.option[unsigned(number)])]
    return option.needs < option.needs_stop


@inlined
def draw_competitor(arrays: ShopArrays, solution: OperationList, origin: int, random: Array) -> int:
    """The place of one of the next operations that compete with the one at ``origin``, or else ``origin``.

    Operations compete for a machine, for resources, or for their job if it is open.
    """
    number = solution.order[origin]
    job = arrays.operations[number].job
    machine = _machine_of(arrays, solution, number)
    kind = random_below(random, _COMPETITION_DRAWS)
    for_job = kind == 0 and arrays.jobs[job].is_open != 0
    for_resources = kind != 0 and _needs_resources(arrays, solution, number)
    mean_passed = _RESOURCE_COMPETITORS if for_resources else _MACHINE_COMPETITORS
    found = origin
    for index in range(origin + 1, min(origin + _FURTHEST, len(solution.order))):
        other = solution.order[index]
        other_job = arrays.operations[other].job
        if for_job:
            competes = other_job == job
        else:
            competes = _machine_of(arrays, solution, other) == machine
            competes |= for_resources and _needs_resources(arrays, solution, other) and other_job != job
        if competes:
            found = index
            if random_below(random, mean_passed) == 0:
                break
    return found


@subroutine
def move_past(arrays: ShopArrays, solution: OperationList, origin: int, target: int, keeps_machine_order: bool) -> bool:
    """Move the operation at ``origin`` past the one at ``target``, and carry along those that have to stay on its side.

    Unless ``keeps_machine_order``, they may overtake others on their own machines. Returns false if the operation at
    ``target`` had to be carried too, so that it has not been passed.
    """
    order = solution.order
    step = 1 if target > origin else -1
    arcs = arrays.inward if step == 1 else arrays.outward
    solution.carried[0] = order[origin]
    solution.is_carried[order[origin]] = True
    count = 1
    vacant = origin
    must_follow = False
    for index in range(origin + step, target + step, step):
        number = order[index]
        operation = arrays.operations[number]
        machine = _machine_of(arrays, solution, number)
        must_follow = solution.has_carried[machine]
        first_arc = operation.inward if step == 1 else operation.outward
        stop_arc = operation.inward_stop if step == 1 else operation.outward_stop
        for arc in arcs[first_arc:stop_arc]:
            must_follow |= solution.is_carried[arc.other]
        if must_follow:
            solution.carried[count] = number
            solution.is_carried[number] = True
            solution.has_carried[machine] = keeps_machine_order
            count += 1
        else:
            order[vacant] = number
            vacant += step
    for number in solution.carried[:count]:
        solution.is_carried[number] = False
        solution.has_carried[_machine_of(arrays, solution, number)] = False
        order[vacant] = number
        vacant += step
    return not must_follow


@inlined
def begin_sweep(solution: OperationList) -> None:
    """Empty the prefix, and sort the list by start, so that neighbours in the list are neighbours in time."""
    order = solution.order
    starts = solution.timing.start
    for index in range(1, len(order)):
        number = order[index]
        while index and starts[order[index - 1]] > starts[number]:
            order[index] = order[index - 1]
            index -= 1
        order[index] = number
    copy_appending_state(solution.empty, solution.prefix)


@inlined
def _adopt_trial_costs(solution: OperationList, first: int) -> None:
    for index in range(first, len(solution.order)):
        solution.cost_so_far[index] = solution.trial_cost_so_far[index]


@inlined
def _try_move(arrays: ShopArrays, solution: OperationList, annealing: AnnealingState, cursor: int) -> None:
    """Make a random move at the cursor, and undo it unless it is accepted."""
    random = annealing.random
    order = solution.order
    timing = solution.timing
    number = order[cursor]
    operation = arrays.operations[number]
    job = arrays.jobs[operation.job]
    option = timing.option[number]
    min_end = solution.min_ends[operation.job]
    choices = operation.options_stop - operation.options
    competitor = cursor
    is_changed = True
    if job.early_rate and solution.prefix.unplaced[operation.job] == 1 and random_below(random, 2):
        solution.min_ends[operation.job] = draw_min_end(job, min_end, timing.end[number], random)
    else:
        is_reassigned = choices > 1 and random_below(random, 2) == 0
        if is_reassigned:
            other_choice = (option - operation.options + 1 + random_below(random, choices - 1)) % choices
            timing.option[number] = operation.options + other_choice
        if not is_reassigned or random_below(random, 2):
            competitor = draw_competitor(arrays, solution, cursor, random)
        for index in range(cursor, competitor + 1):
            solution.saved_order[index] = order[index]
        is_changed = is_reassigned
        if competitor > cursor:
            moves_later = is_reassigned or random_below(random, 2) != 0
            origin = cursor if moves_later else competitor
            target = competitor if moves_later else cursor
            keeps_machine_order = random_below(random, _OVERTAKING_DRAWS) > 0
            is_changed = move_past(arrays, solution, origin, target, keeps_machine_order)

    if is_changed:
        allowed = allowed_rise(annealing)
        cutoff = allowed + _CUTOFF_MARGIN * annealing.status[0].unit
        energy = _evaluate(arrays, solution, annealing, cursor, competitor, cutoff)
        if accepts(annealing, energy, allowed):
            _adopt_trial_costs(solution, cursor)
            return
    timing.option[number] = option
    solution.min_ends[operation.job] = min_end
    if competitor > cursor:
        for index in range(cursor, competitor + 1):
            order[index] = solution.saved_order[index]


@kernel
def list_steps(arrays: ShopArrays, solution: OperationList, annealing: AnnealingState, count: int) -> int:
    """Take ``count`` steps. Each tries a move, and then adds the operation at the cursor to the prefix."""
    status = annealing.status[0]
    size = len(solution.order)
    for _ in range(count):
        if status.cursor == 0:
            begin_sweep(solution)
            status.energy = _evaluate(arrays, solution, annealing, status.cursor, size, np.inf)
            _adopt_trial_costs(solution, status.cursor)
        _try_move(arrays, solution, annealing, status.cursor)
        place(arrays, solution.prefix, solution.timing, solution.min_ends, solution.order[status.cursor])
        status.cursor = (status.cursor + 1) % size
    return count
