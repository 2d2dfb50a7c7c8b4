"""The rounds of price-based rerouting: a schedule goes in, and a new order of the operations comes out.

In each round the jobs are rerouted, and the capacity prices take a subgradient step. During the first rounds the
penalty on overlap is adjusted until little overlap is left. A front then moves through time, a little in each round.
The penalty is raised just ahead of it, and the operations that it reaches are fixed at their true times.

This is the method of the FPGA router PathFinder (McMurchie and Ebeling, 1995), and a form of the augmented Lagrangian.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import NEVER, ShopArrays, setup_time
from shopbound.heuristics.shop.annealing.appending_sgs import new_appending_state, place, times_if_next
from shopbound.heuristics.shop.rerouting.capacity_prices import CapacityPrices, book, new_capacity_prices
from shopbound.heuristics.shop.rerouting.cheapest_route import (
    WIDEST_WINDOW,
    FixedOperations,
    RouteTables,
    new_route_tables,
    reroute,
)
from shopbound.heuristics.shop.rerouting.grid import FULL_USE, TimeGrid, cell_at
from shopbound.runtime.kernels import Array, inlined, kernel, random_below, signed, subroutine, uniform, unsigned

# The penalty.
_MOST_PENALTY = 1 << 22  # of a cell, so that costs fit into 32 bits
_FIRST_PENALTY_FACTOR = 0.02  # the penalty, as a share of the cost of delaying the jobs that are still to end
_LEAST_PENALTY_FACTOR = 1e-3
_MOST_PENALTY_FACTOR = 8.0
_PENALTY_GAIN = 0.03  # the change of its logarithm in a round, per unit of error in the overlap's logarithm
_LEAST_ERROR = -1.0  # of those that count
_MOST_ERROR = 0.5
_EXTRA_FIRST_OVERLAP = 0.05  # the share of overlap that is wanted in the first round, above that in the last
_WEIGHT_INTERVAL = 8  # the rounds between two updates of the weight of the jobs that are still to end
_WEIGHT_SMOOTHING = 0.33  # the share of the new weight in such an update

# The prices.
_MOST_PRICE = 1 << 24  # of a cell, so that costs fit into 32 bits
_MOST_SUBGRADIENT = 4 * FULL_USE  # the overload that counts, in either direction
_FAR_INTERVAL = 4  # the rounds between two steps of the prices far ahead of the front
_FAR_STEP = 0.3  # the length of their steps per round, as a share of the others'

# The reroutes and the front.
_WIDE_SHARE = 0.3  # of the reroutes look further than the reach
_FAR_SHARE = 0.25  # of the jobs far ahead of the front are rerouted in a round
_NEAR_PER_SKIP = 8  # the front skips an empty stretch, but for ``near`` divided by this


class ReroutingParameters(NamedTuple):
    """The parameters of one pass. Lengths are in cells."""

    rounds: int  # before the front sets out
    pace: float  # how far the front moves in a round
    near: int  # how far ahead of the front the penalty is raised
    reach: int  # how far most reroutes may move an operation
    overlap: float  # the share of the work that may still overlap when the front sets out
    boost: float  # by how many times the penalty is raised at the front
    step: float  # of a price, in penalties per operation too many
    flat_share: float  # the share of the penalty that is the same at all times


_STATUS = np.dtype(
    [
        ("penalty_factor", "f8"),
        ("front", "f8"),  # as a cell
        ("round", "i8"),
        ("fixed", "i8"),  # the number of entries in ``order``,
        ("candidates", "i8"),  # in ``candidates``
        ("open_jobs", "i8"),  # and in ``open_jobs``
    ]
)


class ReroutingState(NamedTuple):
    """All that one thread keeps during a pass."""

    prices: CapacityPrices
    fixed: FixedOperations
    tables: RouteTables
    status: Array
    order: Array  # of the fixed operations
    candidates: Array  # the operations that are not fixed, but whose predecessors are
    waits_for: Array  # by operation: its predecessors that are not fixed
    open_jobs: Array  # those that may have operations that are not fixed
    min_ends: Array
    pending_weight: Array  # by cell: the weight of the jobs that end or are due there or later
    ending_weight: Array  # by cell: work space for the same
    pinned: Array  # the operations with a latest start
    random: Array


def new_rerouting_state(constrained: ConstrainedShop, grid: TimeGrid, random: Array) -> ReroutingState:
    """A state with all prices 0. ``emptied`` and ``begin_pass`` make it ready for a pass."""
    size = constrained.size
    jobs = len(grid.weight)
    fixed = FixedOperations(
        placed=new_appending_state(constrained),
        timing=new_timing(size),
        is_fixed=np.zeros(size, bool),
        machine_free=np.zeros(constrained.routes.machine_count, np.int64),
        ready=np.zeros(size, np.int64),
    )
    status = np.zeros(1, _STATUS)
    status["penalty_factor"] = _FIRST_PENALTY_FACTOR
    return ReroutingState(
        prices=new_capacity_prices(constrained, grid),
        fixed=fixed,
        tables=new_route_tables(constrained, grid),
        status=status,
        order=np.zeros(size, np.int64),
        candidates=np.zeros(size, np.int64),
        waits_for=np.zeros(size, np.int64),
        open_jobs=np.zeros(jobs, np.int64),
        min_ends=np.zeros(jobs, np.int64),
        pending_weight=np.zeros(len(grid.moment), np.float32),
        ending_weight=np.zeros(len(grid.moment), np.float32),
        pinned=np.flatnonzero(constrained.arrays.operations["latest_start"] < NEVER),
        random=random,
    )


def emptied(constrained: ConstrainedShop, grid: TimeGrid, state: ReroutingState) -> ReroutingState:
    """The state with no operation on the grid, and none fixed. It keeps its prices, and shares its arrays."""
    state.prices.load[:] = grid.absent
    state.prices.family_counts[:] = 0
    state.fixed.machine_free[:] = 0
    return state._replace(fixed=state.fixed._replace(placed=new_appending_state(constrained)))


@subroutine
def _fix(arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, index: int) -> None:
    """Give the candidate at that index its true earliest time, so that no rounding or overlap is left behind."""
    prices = state.prices
    fixed = state.fixed
    status = state.status[0]
    number = state.candidates[index]
    operation = arrays.operations[number]
    option = grid.options[prices.option[number]]
    status.candidates -= 1
    state.candidates[index] = state.candidates[status.candidates]
    state.order[status.fixed] = number
    status.fixed += 1

    fixed.timing.option[number] = prices.option[number]
    fixed.is_fixed[number] = True
    place(arrays, fixed.placed, fixed.timing, state.min_ends, number)
    book(arrays, grid, prices, number, signed(-1))
    prices.start[number] = cell_at(grid, fixed.timing.start[number])
    book(arrays, grid, prices, number, signed(1))

    end = fixed.timing.end[number]
    if option.cells:
        fixed.machine_free[option.machine] = cell_at(grid, end)
    for arc in arrays.outward[operation.outward : operation.outward_stop]:
        fixed.ready[arc.other] = max(fixed.ready[arc.other], cell_at(grid, end + arc.lag))
        state.waits_for[arc.other] -= 1
        if state.waits_for[arc.other] == 0:
            state.candidates[status.candidates] = arc.other
            status.candidates += 1


@kernel
def begin_pass(
    arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, order: Array, timing: Timing, kept: int
) -> None:
    """Put a schedule on the grid of an ``emptied`` state, and fix the first ``kept`` operations of its order."""
    prices = state.prices
    status = state.status[0]
    status.round = 0
    status.fixed = 0
    status.candidates = 0
    status.open_jobs = len(state.open_jobs)
    status.front = grid.origin
    for number, operation in enumerate(arrays.operations):
        prices.option[number] = timing.option[number]
        prices.start[number] = cell_at(grid, timing.start[number])
        book(arrays, grid, prices, number, signed(1))
        state.fixed.is_fixed[number] = False
        state.fixed.ready[number] = grid.operations[number].earliest
        state.waits_for[number] = operation.inward_stop - operation.inward
        state.open_jobs[operation.job] = operation.job
        state.min_ends[operation.job] = 0
        if not state.waits_for[number]:
            state.candidates[status.candidates] = number
            status.candidates += 1
    for number in order[:kept]:
        index = signed(0)
        while state.candidates[index] != number:
            index += 1
        job = arrays.operations[number].job
        state.min_ends[job] = timing.end[number] if arrays.jobs[job].early_rate > 0 else 0
        _fix(arrays, grid, state, index)
        status.front = prices.start[number]


@inlined
def _update_pending_weight(arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, front: int) -> None:
    prices = state.prices
    ending = state.ending_weight[front:]
    for cell in range(len(ending)):
        ending[cell] = 0
    for number, job in enumerate(arrays.jobs):
        last = grid.sequence[job.stop - 1]
        end = prices.start[last] + grid.options[prices.option[last]].cells
        ending[max(end - front, grid.due[number] - front, 0)] += grid.weight[number]
    pending = state.pending_weight
    smoothing = _WEIGHT_SMOOTHING if state.status[0].round else 1.0
    total = 0.0
    for cell in range(len(ending) - 1, -1, -1):
        total += ending[unsigned(cell)]
        pending[unsigned(front + cell)] += (total - pending[unsigned(front + cell)]) * smoothing


@inlined
def _set_penalties(arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, parameters: ReroutingParameters) -> None:
    """An overlap delays the jobs that end after it, so its penalty follows their weight. Near the front it is raised.

    The arithmetic is in 32 bits, so that the compiler vectorises it.
    """
    status = state.status[0]
    front = min(signed(status.front), grid.cells)
    if status.round % _WEIGHT_INTERVAL == 0:
        _update_pending_weight(arrays, grid, state, front)
    unit = status.penalty_factor * grid.scale * grid.length
    flat = np.float32(unit * parameters.flat_share * grid.total_weight)
    per_weight = np.float32(unit * (1 - parameters.flat_share))
    boost = np.float32(parameters.boost * min(1.0, status.round / parameters.rounds))
    fading = np.float32(1 / parameters.near)
    pending = state.pending_weight[front:]
    penalties = state.prices.penalty[front:]
    for cell in range(len(pending)):
        nearness = max(np.float32(1) - np.float32(np.int32(cell)) * fading, np.float32(0))
        penalty = (flat + per_weight * pending[cell]) * (np.float32(1) + boost * nearness) + np.float32(1)
        penalties[cell] = np.int32(min(penalty, np.float32(_MOST_PENALTY)))


@inlined
def _update_prices(grid: TimeGrid, prices: CapacityPrices, first: int, stop: int, step: float) -> tuple[int, int]:
    """A subgradient step on the prices of these cells. Returns their load beyond the capacities, and their whole load.

    The arithmetic is in 32 bits, so that the compiler vectorises it.
    """
    total_overload = 0
    total_load = 0
    factor = np.float32(step / FULL_USE)
    for row, row_capacity in enumerate(grid.capacity):
        row_prices = prices.price[row, first:stop]
        loads = prices.load[row, first:stop]
        penalties = prices.penalty[first:stop]
        closed = grid.closed[grid.calendar[row], first:stop]
        capacity = np.int32(row_capacity)
        row_overload = np.int32(0)
        row_load = np.int32(0)
        for cell in range(len(row_prices)):
            used = np.int32(0) if closed[cell] else loads[cell]
            overload = np.int32(used - capacity)
            subgradient = min(max(overload, np.int32(-_MOST_SUBGRADIENT)), np.int32(_MOST_SUBGRADIENT))
            change = factor * np.float32(penalties[cell]) * np.float32(subgradient)
            price = np.int32(row_prices[cell] + np.int32(change))
            row_prices[cell] = min(max(price, np.int32(0)), np.int32(_MOST_PRICE))
            row_overload = np.int32(row_overload + max(overload, np.int32(0)))
            row_load = np.int32(row_load + used)
        total_overload += signed(row_overload)
        total_load += signed(row_load)
    return total_overload, total_load


@inlined
def _reroute_random_jobs(
    arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, parameters: ReroutingParameters
) -> int:
    """Draw as many jobs as are open, and reroute them, but only some of those far ahead. Returns how many."""
    status = state.status[0]
    count = 0
    for _ in range(status.open_jobs):
        index = random_below(state.random, status.open_jobs)
        job = state.open_jobs[index]
        unfixed = state.fixed.placed.unplaced[job]
        if not unfixed:
            status.open_jobs -= 1
            state.open_jobs[index] = state.open_jobs[status.open_jobs]
            continue
        next_operation = grid.sequence[arrays.jobs[job].stop - unfixed]
        is_near = state.prices.start[next_operation] <= status.front + parameters.near
        if status.round < parameters.rounds or is_near or uniform(state.random) < _FAR_SHARE:
            reach = WIDEST_WINDOW // 2 if uniform(state.random) < _WIDE_SHARE else parameters.reach
            reroute(arrays, grid, state.prices, state.fixed, state.tables, job, reach)
            count += 1
    return count


@inlined
def _soonest_candidate(state: ReroutingState) -> int:
    """The index of the candidate that starts first."""
    chosen = 0
    soonest = NEVER
    for index in range(state.status[0].candidates):
        start = state.prices.start[unsigned(state.candidates[index])]
        if start < soonest:
            chosen = index
            soonest = start
    return chosen


@inlined
def _postpone_if_needed(arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, number: int) -> bool:
    """Send a candidate later if its true times would do harm that the grid hides. Returns whether they would.

    It might not fit before a break after all, or it might keep another operation from its latest start.
    """
    prices = state.prices
    fixed = state.fixed
    operation = arrays.operations[number]
    option = arrays.options[prices.option[number]]
    cell = prices.start[number]
    if not (len(state.pinned) or option.calendar) or not option.time or cell >= grid.cells:
        return False
    start, end = times_if_next(arrays, fixed.placed, fixed.timing, state.min_ends, operation, option)
    tolerance = max(grid.options[prices.option[number]].cells // 2, 2)
    if option.calendar and cell_at(grid, start) > cell + tolerance:
        fixed.ready[number] = cell + 1
        return True
    for other in state.pinned:
        pinned = arrays.operations[other]
        if fixed.is_fixed[other] or pinned.job == operation.job or pinned.latest_start >= operation.latest_start:
            continue
        pinned_option = arrays.options[prices.option[other]]
        if pinned_option.machine != option.machine or pinned_option.time <= 0:
            continue
        cleared = end + setup_time(arrays, option.row, pinned_option)
        if grid.moment[cell] - grid.length <= pinned.latest_start < cleared:
            fixed.ready[number] = min(max(cell, prices.start[other]) + 1, grid.cells)
            return True
    return False


@inlined
def _advance_front(arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, parameters: ReroutingParameters) -> int:
    """Move the front, and return the number of reroutes.

    An operation that the front reaches is rerouted once more, and fixed if it stays.
    """
    prices = state.prices
    status = state.status[0]
    count = 0
    status.front += parameters.pace
    while status.candidates:
        index = _soonest_candidate(state)
        number = state.candidates[index]
        job_number = arrays.operations[number].job
        if prices.start[number] >= status.front:
            status.front = max(status.front, prices.start[number] - parameters.near / _NEAR_PER_SKIP)
            break
        reroute(arrays, grid, prices, state.fixed, state.tables, job_number, parameters.reach)
        count += 1
        if prices.start[number] < status.front:
            job = arrays.jobs[job_number]
            if job.early_rate > job.end_rate:  # it keeps the idle time that it has on the grid
                end = grid.moment[prices.start[number] + grid.options[prices.option[number]].cells]
                min_end = job.due if end + grid.length > job.due else signed(end)
                state.min_ends[job_number] = min(min_end, job.deadline)
            if not _postpone_if_needed(arrays, grid, state, number):
                _fix(arrays, grid, state, index)
            reroute(arrays, grid, prices, state.fixed, state.tables, job_number, parameters.reach)
            count += 1
    return count


@kernel
def run_rounds(
    arrays: ShopArrays, grid: TimeGrid, state: ReroutingState, parameters: ReroutingParameters, count: int
) -> int:
    """Run whole rounds, until they hold ``count`` reroutes or all operations are fixed. Returns the reroutes."""
    status = state.status[0]
    stop = len(grid.moment)
    taken = 0
    while taken < count and status.candidates:
        _set_penalties(arrays, grid, state, parameters)
        taken += _reroute_random_jobs(arrays, grid, state, parameters)
        front = min(signed(status.front), grid.cells)
        if status.round < parameters.rounds:
            # The penalty is steered so that the overlap falls to the share that is wanted.
            overload, load = _update_prices(grid, state.prices, front, stop, parameters.step)
            wanted = parameters.overlap + _EXTRA_FIRST_OVERLAP * (1 - status.round / parameters.rounds)
            error = np.log((overload + 1) / (load + 1) / wanted)
            factor = status.penalty_factor * np.exp(_PENALTY_GAIN * min(max(error, _LEAST_ERROR), _MOST_ERROR))
            status.penalty_factor = min(max(factor, _LEAST_PENALTY_FACTOR), _MOST_PENALTY_FACTOR)
        else:
            far = min(front + parameters.near, stop)
            _update_prices(grid, state.prices, front, far, parameters.step)
            if status.round % _FAR_INTERVAL == 0:
                _update_prices(grid, state.prices, far, stop, _FAR_INTERVAL * parameters.step * _FAR_STEP)
            taken += _advance_front(arrays, grid, state, parameters)
        status.round += 1
    return taken
