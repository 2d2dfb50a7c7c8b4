"""Jobs negotiate for the cells until few overlap. A front then moves through time, and fixes what it reaches.

This is the negotiated routing of circuit layout (McMurchie and Ebeling's PathFinder), or an augmented Lagrangian.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing, new_timing
from shopbound.flat.shop_arrays import NEVER, ShopArrays, setup_time
from shopbound.heuristics.shop.annealing.appending_sgs import new_appending_state, place, times_on
from shopbound.heuristics.shop.rerouting.capacity_prices import Market, book, new_market
from shopbound.heuristics.shop.rerouting.cheapest_route import WIDEST, Past, Routes, new_routes, reroute
from shopbound.heuristics.shop.rerouting.grid import WHOLE, Grid, cell_at
from shopbound.runtime.kernels import Array, below, inlined, kernel, signed, subroutine, uniform, unsigned

_MOST_PENALTY, _MOST_PRICE = 1 << 22, 1 << 24
_FIRST_OVERLAP = 0.05  # more than the last
_WIDE_SHARE = 0.3  # of the reroutes look further than the reach
_FAR_SHARE = 0.25  # of the jobs far ahead of the front are rerouted in a round


class ReroutingParameters(NamedTuple):
    """Lengths are in cells."""

    rounds: int  # before the front sets out
    pace: float  # of the front, in a round
    near: int  # how far ahead of the front the penalty is raised
    reach: int  # of most reroutes
    overlap: float  # the share of the work that may still overlap when the front sets out
    boost: float  # by how many times the penalty is raised at the front
    step: float  # of a price, in penalties per operation too many
    level: float  # the share of the penalty that is the same at all times


STATUS = np.dtype(
    [("strictness", "f8"), ("front", "f8")]
    + [(name, "i8") for name in ("round", "fixed", "candidates", "open", "last")]
)


class ReroutingState(NamedTuple):
    market: Market
    past: Past
    routes: Routes
    status: Array
    order: Array  # of the fixed operations
    candidates: Array  # not fixed, but their predecessors are
    waits_for: Array
    open_jobs: Array
    holds: Array
    pressure: Array  # by cell: the weight of the jobs still to end
    ending: Array
    pinned: Array  # the operations with a latest start
    random: Array


def new_talks(constrained: ConstrainedShop, grid: Grid, random: Array) -> ReroutingState:
    past = Past(
        new_appending_state(constrained),
        new_timing(constrained.size),
        np.zeros(constrained.size, bool),
        np.zeros(constrained.routes.machine_count, np.int64),
        np.zeros(constrained.size, np.int64),
    )
    status = np.zeros(1, STATUS)
    status["strictness"] = 0.02
    return ReroutingState(  # type: ignore[call-arg]
        new_market(constrained, grid),
        past,
        new_routes(constrained, grid),
        status,
        *np.zeros((3, constrained.size), np.int64),
        *np.zeros((2, len(grid.weight)), np.int64),
        *np.zeros((2, len(grid.moment)), np.float32),
        np.flatnonzero(constrained.arrays.operations["latest_start"] < NEVER),
        random,
    )


@subroutine
def _fix(arrays: ShopArrays, grid: Grid, talks: ReroutingState, index: int) -> None:
    """A candidate gets its true earliest time, so that no rounding and no overlap is left behind the front."""
    market, past, status, number = talks.market, talks.past, talks.status[0], talks.candidates[index]
    operation, slot = arrays.operations[number], grid.slots[market.option[number]]
    status.candidates -= 1
    talks.candidates[index], talks.order[status.fixed] = talks.candidates[status.candidates], number
    status.fixed += 1
    past.timing.option[number], past.is_fixed[number] = market.option[number], True
    place(arrays, past.floor, past.timing, talks.holds, number)
    book(arrays, grid, market, number, signed(-1))
    market.start[number], end = cell_at(grid, past.timing.start[number]), past.timing.end[number]
    book(arrays, grid, market, number, signed(1))
    if slot.cells:
        past.free[slot.machine] = cell_at(grid, end)
    for arc in arrays.outward[operation.outward : operation.outward_stop]:
        past.ready[arc.other] = max(past.ready[arc.other], cell_at(grid, end + arc.lag))
        talks.waits_for[arc.other] -= 1
        if talks.waits_for[arc.other] == 0:
            talks.candidates[status.candidates] = arc.other
            status.candidates += 1


@kernel
def begin(arrays: ShopArrays, grid: Grid, talks: ReroutingState, order: Array, timing: Timing, kept: int) -> None:
    """From a schedule, of which so many operations stay fixed. The floor and the loads must be empty."""
    market, past, status = talks.market, talks.past, talks.status[0]
    status.round = status.fixed = status.candidates = 0
    status.open, status.front = len(talks.open_jobs), grid.origin
    for number, operation in enumerate(arrays.operations):
        market.option[number], market.start[number] = timing.option[number], cell_at(grid, timing.start[number])
        book(arrays, grid, market, number, signed(1))
        past.is_fixed[number], past.ready[number] = False, grid.steps[number].earliest
        talks.waits_for[number], talks.open_jobs[operation.job] = (
            operation.inward_stop - operation.inward,
            operation.job,
        )
        talks.holds[operation.job] = 0
        if not talks.waits_for[number]:
            talks.candidates[status.candidates] = number
            status.candidates += 1
    for number in order[:kept]:
        index, job = 0, arrays.operations[number].job
        while talks.candidates[index] != number:
            index += 1
        talks.holds[job] = timing.end[number] * (arrays.jobs[job].early_rate > 0)
        _fix(arrays, grid, talks, index)
        status.front = market.start[number]


@inlined
def _set_penalties(arrays: ShopArrays, grid: Grid, talks: ReroutingState, manner: ReroutingParameters) -> None:
    market, status, pressure = talks.market, talks.status[0], talks.pressure
    front, total = min(signed(status.front), grid.cells), 0.0
    if status.round % 8 == 0:
        ending = talks.ending[front:]
        for cell in range(len(ending)):
            ending[cell] = 0
        for number, job in enumerate(arrays.jobs):
            end = (
                market.start[grid.sequence[job.stop - 1]] + grid.slots[market.option[grid.sequence[job.stop - 1]]].cells
            )
            ending[max(end - front, grid.due[number] - front, 0)] += grid.weight[number]
        for cell in range(len(ending) - 1, -1, -1):
            total += ending[unsigned(cell)]
            pressure[unsigned(front + cell)] += (total - pressure[unsigned(front + cell)]) * (
                0.33 if status.round else 1.0
            )
    unit = status.strictness * grid.scale * grid.length
    level, slope = np.float32(unit * manner.level * grid.total_weight), np.float32(unit * (1 - manner.level))
    boost = np.float32(manner.boost * min(1.0, status.round / manner.rounds))
    ahead, penalty, fading = pressure[front:], market.penalty[front:], np.float32(1 / manner.near)
    for cell in range(len(ahead)):
        raised = np.float32(1) + boost * max(np.float32(1) - np.float32(np.int32(cell)) * fading, np.float32(0))
        penalty[cell] = np.int32(min((level + slope * ahead[cell]) * raised + np.float32(1), np.float32(_MOST_PENALTY)))


@inlined
def _move_prices(grid: Grid, market: Market, first: int, stop: int, step: float) -> tuple[int, int]:
    """Returns the load beyond the capacities, and the whole load."""
    overlap, work, factor = 0, 0, np.float32(step / WHOLE)
    for row, capacity in enumerate(grid.capacity):
        prices, loads, penalty = market.price[row, first:stop], market.load[row, first:stop], market.penalty[first:stop]
        closed, room = grid.closed[grid.calendar[row], first:stop], np.int32(capacity)
        over, used = np.int32(0), np.int32(0)
        for cell in range(len(prices)):
            held = np.int32(0) if closed[cell] else loads[cell]
            excess = np.int32(held - room)
            change = (
                factor
                * np.float32(penalty[cell])
                * np.float32(min(max(excess, np.int32(-4 * WHOLE)), np.int32(4 * WHOLE)))
            )
            prices[cell] = min(max(np.int32(prices[cell] + np.int32(change)), np.int32(0)), np.int32(_MOST_PRICE))
            over, used = np.int32(over + max(excess, np.int32(0))), np.int32(used + held)
        overlap, work = overlap + signed(over), work + signed(used)
    return overlap, work


@inlined
def _reroute_some(arrays: ShopArrays, grid: Grid, talks: ReroutingState, manner: ReroutingParameters) -> int:
    status, market, count = talks.status[0], talks.market, 0
    for _ in range(status.open):
        index = below(talks.random, status.open)
        number = talks.open_jobs[index]
        left = talks.past.floor.left[number]
        if not left:
            status.open -= 1
            talks.open_jobs[index] = talks.open_jobs[status.open]
            continue
        is_near = market.start[grid.sequence[arrays.jobs[number].stop - left]] <= status.front + manner.near
        if status.round < manner.rounds or is_near or uniform(talks.random) < _FAR_SHARE:
            reach = WIDEST // 2 if uniform(talks.random) < _WIDE_SHARE else manner.reach
            reroute(arrays, grid, market, talks.past, talks.routes, number, reach)
            count += 1
    return count


@inlined
def _soonest(talks: ReroutingState) -> int:
    chosen, start = 0, NEVER
    for index in range(talks.status[0].candidates):
        if talks.market.start[unsigned(talks.candidates[index])] < start:
            chosen, start = index, talks.market.start[unsigned(talks.candidates[index])]
    return chosen


@inlined
def _gives_way(arrays: ShopArrays, grid: Grid, talks: ReroutingState, number: int) -> bool:
    """Whether at its true times it would miss a break that the grid let it end before, or keep another from its
    latest start. If so, it is sent later."""
    market, past, operation = talks.market, talks.past, arrays.operations[number]
    option, cells = arrays.options[market.option[number]], grid.slots[market.option[number]].cells
    if not (len(talks.pinned) or option.calendar) or not option.time or market.start[number] >= grid.cells:
        return False
    start, end = times_on(arrays, past.floor, past.timing, talks.holds, operation, option)
    if option.calendar and cell_at(grid, start) > market.start[number] + max(cells // 2, 2):
        past.ready[number] = market.start[number] + 1
        return True
    for other in talks.pinned:
        pinned, there = arrays.operations[other], arrays.options[market.option[other]]
        if past.is_fixed[other] or pinned.job == operation.job or pinned.latest_start >= operation.latest_start:
            continue
        is_rival = there.machine == option.machine and there.time > 0
        if is_rival and grid.moment[market.start[number]] - grid.length <= pinned.latest_start < end + setup_time(
            arrays, option.row, there
        ):
            past.ready[number] = min(max(market.start[number], market.start[other]) + 1, grid.cells)
            return True
    return False


@inlined
def _advance(arrays: ShopArrays, grid: Grid, talks: ReroutingState, manner: ReroutingParameters) -> int:
    """Move the front. An operation that it reaches is rerouted once more, and fixed if it stays."""
    market, status, count = talks.market, talks.status[0], 0
    status.front += manner.pace
    while status.candidates:
        index = _soonest(talks)
        number = talks.candidates[index]
        job_number = arrays.operations[number].job
        if market.start[number] >= status.front:
            status.front = max(status.front, market.start[number] - manner.near / 8)
            break
        reroute(arrays, grid, market, talks.past, talks.routes, job_number, manner.reach)
        count += 1
        if market.start[number] < status.front:
            job = arrays.jobs[job_number]
            if job.early_rate > job.end_rate:
                end = grid.moment[market.start[number] + grid.slots[market.option[number]].cells]
                talks.holds[job_number] = min(job.due if end + grid.length > job.due else signed(end), job.deadline)
            if not _gives_way(arrays, grid, talks, number):
                _fix(arrays, grid, talks, index)
            reroute(arrays, grid, market, talks.past, talks.routes, job_number, manner.reach)
            count += 1
    return count


@kernel
def negotiate(arrays: ShopArrays, grid: Grid, talks: ReroutingState, manner: ReroutingParameters, count: int) -> int:
    """Whole rounds, until they hold so many reroutes or all is fixed."""
    status, taken = talks.status[0], 0
    while taken < count and status.candidates:
        _set_penalties(arrays, grid, talks, manner)
        taken += _reroute_some(arrays, grid, talks, manner)
        front = min(signed(status.front), grid.cells)
        if status.round < manner.rounds:
            overlap, work = _move_prices(grid, talks.market, front, len(grid.moment), manner.step)
            wanted = manner.overlap + _FIRST_OVERLAP * (1 - status.round / manner.rounds)
            miss = np.log((overlap + 1) / (work + 1) / wanted)
            status.strictness = min(max(status.strictness * np.exp(0.03 * min(max(miss, -1.0), 0.5)), 1e-3), 8.0)
        else:
            near = min(front + manner.near, len(grid.moment))
            _move_prices(grid, talks.market, front, near, manner.step)
            if status.round % 4 == 0:
                _move_prices(grid, talks.market, near, len(grid.moment), 4 * manner.step * (_FAR_SHARE + 0.05))
            taken += _advance(arrays, grid, talks, manner)
        status.round += 1
    return taken
