"""One job's cheapest machines and starts, given all the others: a dynamic programme over the cells near its own.

It is exact for a chain and for an assembly. Where a job forks, the branches share the cost of what came before.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays, job_cost, setup_time, transport_time
from shopbound.heuristics.shop.annealing.appending_sgs import AppendingState
from shopbound.heuristics.shop.rerouting.capacity_prices import Market, book, quote, quote_needs
from shopbound.heuristics.shop.rerouting.grid import FAR, SPARE, Grid, cell_at
from shopbound.runtime.kernels import Array, inlined, signed, subroutine, unsigned
from shopbound.runtime.lanes import (
    bits,
    first_lane,
    lesser,
    load,
    running_least,
    spread,
    spread_last,
    store,
    width,
)

WIDEST = 640  # cells in which an operation may start
_LEAD = 16  # cells before each row of ``reached``, which cost FAR
_PAST_A_PIN = 1 << 17  # for each cell

_WINDOW = np.dtype([(name, "i8") for name in ("first", "last", "first_end", "ends", "row")])


class Routes(NamedTuple):
    """Rows are by the job's options. Without transport, one row of ``reached`` does for a whole operation."""

    totals: Array  # the least cost up to and with an option, by its start
    reached: Array  # the same by its end, or any sooner one
    work: Array
    pads: Array
    needed: Array
    ending: Array
    nothing: Array
    windows: Array  # by operation. Each row counts from its window's ``first`` or ``first_end``
    opens: Array  # by option: its first start
    margin: Array  # by job: how long before its deadline and its pins it aims to be


class Past(NamedTuple):
    """What is fixed, at its true times."""

    floor: AppendingState
    timing: Timing
    is_fixed: Array
    free: Array  # by machine, as a cell
    ready: Array  # by operation: the cell before which its dates and its fixed predecessors keep it


def new_routes(constrained: ConstrainedShop, grid: Grid) -> Routes:
    options = int(np.diff(constrained.routes.option_start[constrained.routes.job_start]).max())
    size = WIDEST + 2 * int((grid.slots["cells"] + 2 * grid.slots["pad"]).max()) + 2 * SPARE
    return Routes(  # type: ignore[call-arg]
        *np.full((2, options, size), FAR, np.int32),
        *np.zeros((5, size), np.int32),
        np.zeros(constrained.size, _WINDOW),
        np.zeros(len(grid.slots), np.int64),
        np.zeros(len(grid.weight)),
    )


@inlined
def _cells(grid: Grid, time: int) -> int:
    return min(signed(time / grid.length + 0.5), grid.cells) if time else 0


@inlined
def _sources(arrays: ShopArrays, operation: Any) -> int:
    """How many rows of ``reached`` it has."""
    return operation.options_stop - operation.options if len(arrays.transport) > 1 else 1


@inlined
def _lag(arrays: ShopArrays, grid: Grid, arc: Any, origin: int, target: int) -> int:
    if len(arrays.transport) == 1:
        return _cells(grid, arc.lag)
    way = transport_time(arrays, arc, arrays.options[unsigned(origin)], arrays.options[unsigned(target)])
    return _cells(grid, arc.lag + way)


@inlined
def _open_window(
    arrays: ShopArrays, grid: Grid, market: Market, past: Past, routes: Routes, number: int, reach: int
) -> None:
    operation, window, start = (
        arrays.operations[unsigned(number)],
        routes.windows[unsigned(number)],
        market.start[unsigned(number)],
    )
    first, last, shortest, longest = FAR, 0, FAR, 0
    for option in range(operation.options, operation.options_stop):
        slot, opens = grid.slots[unsigned(option)], max(past.ready[unsigned(number)], start - reach)
        if slot.cells and past.free[unsigned(slot.machine)] + 8 * slot.pad > opens:
            setup = setup_time(arrays, past.floor.row[unsigned(slot.machine)], arrays.options[unsigned(option)])
            free = past.free[unsigned(slot.machine)]
            if setup:
                free = cell_at(grid, past.floor.free[unsigned(slot.machine)] + setup)
            opens = max(opens, free)
        for index in range(operation.inward, operation.inward_stop):
            arc = arrays.inward[unsigned(index)]
            other = unsigned(arc.other)
            if arc.carried and not past.is_fixed[other]:
                opens = max(opens, routes.windows[other].first_end + _cells(grid, arc.lag))
            elif len(arrays.transport) > 1 or not past.is_fixed[other]:
                end = market.start[other] + grid.slots[unsigned(market.option[other])].cells
                opens = max(opens, end + _lag(arrays, grid, arc, market.option[other], option))
        opens = routes.opens[unsigned(option)] = min(opens, grid.cells)
        first, shortest, longest = min(first, opens), min(shortest, opens + slot.cells), max(longest, slot.cells)
    last = min(max(start + reach, first + reach), first + WIDEST, grid.cells)
    window.first, window.last, window.first_end, window.ends = (
        first,
        last,
        shortest,
        last + longest + 1 - min(shortest, last + longest),
    )


@inlined
def _add_predecessors(
    arrays: ShopArrays, grid: Grid, past: Past, routes: Routes, operation: Any, option: int, at: int, count: int
) -> None:
    totals, reached, opens = routes.totals, routes.reached, routes.opens[unsigned(option)]
    for index in range(operation.inward, operation.inward_stop):
        arc = arrays.inward[unsigned(index)]
        if not arc.carried or past.is_fixed[unsigned(arc.other)]:
            continue
        other, window = arrays.operations[unsigned(arc.other)], routes.windows[unsigned(arc.other)]
        row, sources = window.row * reached.shape[1] + _LEAD, _sources(arrays, other)
        shift = opens - window.first_end - _lag(arrays, grid, arc, other.options, option)
        for offset in range(0, count, width(totals)):
            least = load(reached, row + min(max(shift + offset, -_LEAD), window.ends))
            for source in range(1, sources):
                cell = opens + offset - window.first_end - _lag(arrays, grid, arc, other.options + source, option)
                least = lesser(
                    least, load(reached, row + source * reached.shape[1] + min(max(cell, -_LEAD), window.ends))
                )
            store(totals, at + offset, lesser(load(totals, at + offset) + least, spread(totals, FAR)))


@inlined
def _price_ending(arrays: ShopArrays, grid: Grid, market: Market, routes: Routes, number: int, out: Array) -> None:
    """What it costs to end in each cell of the window, above the least. The jobs that wait for it count too."""
    operation, window = arrays.operations[unsigned(number)], routes.windows[unsigned(number)]
    job, scale = arrays.jobs[unsigned(operation.job)], grid.scale / grid.sinks[unsigned(operation.job)]
    moments = grid.moment[window.first_end : window.first_end + window.ends]
    least = min(job_cost(job, moments[0]), job_cost(job, min(max(job.due, moments[0]), moments[-1])))
    limit, pressing = job.deadline - routes.margin[unsigned(operation.job)], grid.pressing / grid.length
    pull, kink = 0.0, np.inf
    for index in range(operation.outward, operation.outward_stop):
        follower = arrays.outward[unsigned(index)].other
        other = arrays.operations[unsigned(follower)].job
        last = unsigned(grid.sequence[unsigned(arrays.jobs[unsigned(other)].stop - 1)])
        end = grid.moment[unsigned(market.start[last] + grid.slots[unsigned(market.option[last])].cells)]
        due = min(
            arrays.jobs[unsigned(other)].due * (arrays.jobs[unsigned(other)].end_rate == 0),
            arrays.jobs[unsigned(other)].deadline,
        )
        pull += scale * grid.weight[unsigned(other)]
        kink = min(kink, grid.moment[unsigned(market.start[unsigned(follower)])] + due - end)
    limit, kink = max(limit, moments[0]), max(kink, moments[0])
    end_rate, late_rate, late_fee, early_rate, due = (
        job.end_rate,
        job.late_rate,
        job.late_fee,
        job.early_rate,
        float(job.due),
    )
    for cell in range(unsigned(len(moments))):
        end = moments[cell]
        own = end_rate * end + (late_rate * (end - due) + late_fee if end > due else early_rate * (due - end))
        cost = scale * (own - least) + pressing * max(end - limit, 0.0) + pull * max(end - kink, 0.0)
        out[cell] = np.int32(min(max(cost, 0.0), FAR / 2))


@inlined
def _price_step(arrays: ShopArrays, grid: Grid, market: Market, past: Past, routes: Routes, number: int) -> None:
    """Fill the operation's rows."""
    operation, window, step = (
        arrays.operations[unsigned(number)],
        routes.windows[unsigned(number)],
        grid.steps[unsigned(number)],
    )
    totals, reached, work, pads = routes.totals, routes.reached, routes.work, routes.pads
    size, lanes, far, sources = totals.shape[1], width(totals), spread(totals, FAR), _sources(arrays, operation)
    for source in range(sources):
        for offset in range(0, window.ends + 2 * lanes, lanes):
            store(reached, (window.row + source) * size + _LEAD + offset, far)
    ending, quoted = routes.ending, -1
    if not step.followers:
        _price_ending(arrays, grid, market, routes, number, ending)
    for option in range(operation.options, operation.options_stop):
        slot, opens = grid.slots[unsigned(option)], routes.opens[unsigned(option)]
        count, cells, pad = window.last + 1 - opens, slot.cells, slot.pad
        if count <= 0:
            continue
        row, needed = (
            window.row + option - operation.options,
            routes.needed if slot.needs < slot.needs_stop else routes.nothing,
        )
        if quoted != slot.needs < slot.needs_stop:
            quoted, reach = slot.needs, window.first_end + window.ends + 2 * grid.origin - window.first + lanes
            quote_needs(arrays, grid, market, slot, window.first - grid.origin, reach, needed)
        at, first = row * size + opens - window.first, opens - pad
        quote(
            grid, market, slot, first, count + cells + 2 * pad, needed, first + grid.origin - window.first, work, pads
        )
        for offset in range(0, count, lanes):
            holding = load(work, offset + pad + cells) - load(work, offset + pad)
            if pad:
                holding = holding + load(pads, offset + pad) - load(pads, offset)
                holding = holding + load(pads, offset + cells + 2 * pad) - load(pads, offset + cells + pad)
            if not step.followers:
                holding = holding + load(ending, opens + cells + offset - window.first_end)
            store(totals, at + offset, holding)
        if step.latest < FAR:
            latest = max(step.latest - signed(routes.margin[unsigned(operation.job)] / grid.length), window.first)
            for start in range(max(opens, latest + 1), window.last + 1):
                totals[row, start - window.first] += min(_PAST_A_PIN * (start - latest), FAR // 2)
        _add_predecessors(arrays, grid, past, routes, operation, option, at, count)
        store(totals, at + count, far)
        to = (
            (window.row + min(option - operation.options, sources - 1)) * size
            + _LEAD
            + opens
            + cells
            - window.first_end
        )
        for offset in range(0, count, lanes):
            store(reached, to + offset, lesser(load(reached, to + offset), load(totals, at + offset)))
    for source in range(sources):
        least, to = far, (window.row + source) * size + _LEAD
        for offset in range(0, window.ends + lanes, lanes):
            sooner = lesser(running_least(load(reached, to + offset)), least)
            store(reached, to + offset, sooner)
            least = spread_last(sooner)
        if step.followers > 1:
            costs = reached[window.row + source, _LEAD : _LEAD + window.ends + lanes]
            for cell in range(len(costs)):
                costs[cell] = costs[cell] // step.followers if costs[cell] < FAR else FAR


@inlined
def _cheapest_end(arrays: ShopArrays, grid: Grid, market: Market, routes: Routes, number: int) -> tuple[int, int]:
    """The row of ``reached`` and the end that let its followers stay where they have just been put."""
    operation, window, reached = arrays.operations[unsigned(number)], routes.windows[unsigned(number)], routes.reached
    least, chosen = FAR + 1, 0
    for source in range(_sources(arrays, operation)):
        latest = window.ends - 1
        for index in range(operation.outward, operation.outward_stop):
            arc = arrays.outward[unsigned(index)]
            if arc.carried:
                lag = _lag(arrays, grid, arc, operation.options + source, market.option[unsigned(arc.other)])
                latest = min(latest, market.start[unsigned(arc.other)] - lag - window.first_end)
        cost = reached[unsigned(window.row + source), unsigned(_LEAD + max(latest, 0))]
        if cost < least:
            least, chosen = cost, source
    end, row, found = -width(reached), (window.row + chosen) * reached.shape[1] + _LEAD, 0
    while not found:
        end += width(reached)
        found = bits(load(reached, row + end) <= spread(reached, least))
    return chosen, window.first_end + end + first_lane(found)


@inlined
def _choose(arrays: ShopArrays, grid: Grid, market: Market, routes: Routes, number: int) -> None:
    operation, window = arrays.operations[unsigned(number)], routes.windows[unsigned(number)]
    source, end = _cheapest_end(arrays, grid, market, routes, number)
    least = 4 * FAR
    for option in range(operation.options + source, operation.options_stop - _sources(arrays, operation) + 1 + source):
        start, opens = end - grid.slots[unsigned(option)].cells, routes.opens[unsigned(option)]
        cost = 3 * FAR
        if opens <= start <= window.last:
            cost = routes.totals[unsigned(window.row + option - operation.options), unsigned(start - window.first)]
        if cost < least:
            least = cost
            market.option[unsigned(number)], market.start[unsigned(number)] = option, min(max(start, opens), grid.cells)


@subroutine
def reroute(
    arrays: ShopArrays, grid: Grid, market: Market, past: Past, routes: Routes, job_number: int, reach: int
) -> None:
    """Each operation that is not fixed moves by up to ``reach`` cells."""
    job = arrays.jobs[unsigned(job_number)]
    first_option = arrays.operations[unsigned(job.first)].options
    for number in range(job.first, job.stop):
        if not past.is_fixed[unsigned(number)]:
            book(arrays, grid, market, number, signed(-1))
    for index in range(job.first, job.stop):
        number = grid.sequence[unsigned(index)]
        if not past.is_fixed[unsigned(number)]:
            routes.windows[unsigned(number)].row = arrays.operations[unsigned(number)].options - first_option
            _open_window(arrays, grid, market, past, routes, number, reach)
            _price_step(arrays, grid, market, past, routes, number)
    for index in range(job.stop - 1, job.first - 1, -1):
        number = grid.sequence[unsigned(index)]
        if not past.is_fixed[unsigned(number)]:
            _choose(arrays, grid, market, routes, number)
            book(arrays, grid, market, number, signed(1))
