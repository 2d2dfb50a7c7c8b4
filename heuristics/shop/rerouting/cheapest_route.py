"""Rerouting one job: its cheapest machines and starts at the current capacity prices, by dynamic programming.

Each operation may start in a window of cells around its current start. A forward pass finds the least cost up to each
operation and end, and a backward pass picks the options and starts. That is exact for a chain and for an assembly.
Where a job forks, the branches share the cost of what came before.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays, job_cost, setup_time, transport_time
from shopbound.heuristics.shop.annealing.appending_sgs import AppendingState
from shopbound.heuristics.shop.rerouting.capacity_prices import CapacityPrices, book, price_cells, price_resources
from shopbound.heuristics.shop.rerouting.grid import FORBIDDEN, SPARE_CELLS, TimeGrid, cell_at
from shopbound.runtime.kernels import Array, inlined, signed, subroutine, unsigned
from shopbound.runtime.lanes import (
    bits,
    broadcast,
    broadcast_last,
    first_lane,
    lesser,
    load,
    running_least,
    store,
    width,
)

WIDEST_WINDOW = 640  # the cells in which an operation may start, at most

_LEAD = 16  # the cells before each row of ``by_end``, which cost ``FORBIDDEN``
_PAST_A_PIN = 1 << 17  # the cost of each cell past a latest start
_SETUP_REACH = 8  # within so many pads of a machine's fixed operations, the true setup is looked up

_WINDOW = np.dtype(
    [
        ("first", "i8"),  # the first cell in which the operation may start,
        ("last", "i8"),  # and the last
        ("first_end", "i8"),  # the first cell at which it may end
        ("ends", "i8"),  # the number of such cells
        ("row", "i8"),  # the first of its rows in the tables
    ]
)


class RouteTables(NamedTuple):
    """The tables of the dynamic programme. Their rows are by the options of the job that is being rerouted.

    Without transport it does not matter where an operation ends, so one row of ``by_end`` does for all its options.
    """

    by_start: Array  # the least cost up to and with an option, by its start from the window's ``first`` on
    by_end: Array  # the same by its end or any sooner one, from the window's ``first_end`` on
    work_sums: Array  # see ``price_cells``
    pad_sums: Array
    resource_costs: Array
    no_costs: Array  # zeros, for an option without resources
    end_costs: Array  # see ``_price_ends``
    windows: Array  # by operation
    first_start: Array  # by option, as a cell
    margin: Array  # by job: how long before its deadline and its pins it tries to be


class FixedOperations(NamedTuple):
    """The operations behind the front, which have their true times and are not rerouted any more."""

    placed: AppendingState
    timing: Timing
    is_fixed: Array
    machine_free: Array  # by machine, as a cell
    ready: Array  # by operation: the cell before which its dates and its fixed predecessors keep it


def new_route_tables(constrained: ConstrainedShop, grid: TimeGrid) -> RouteTables:
    """Tables that are large enough for any job of the shop."""
    most_options = int(np.diff(constrained.routes.option_start[constrained.routes.job_start]).max())
    longest_option = int((grid.options["cells"] + 2 * grid.options["pad"]).max())
    size = WIDEST_WINDOW + 2 * longest_option + 2 * SPARE_CELLS
    by_start, by_end = np.full((2, most_options, size), FORBIDDEN, np.int32)
    work_sums, pad_sums, resource_costs, end_costs, no_costs = np.zeros((5, size), np.int32)
    return RouteTables(
        by_start=by_start,
        by_end=by_end,
        work_sums=work_sums,
        pad_sums=pad_sums,
        resource_costs=resource_costs,
        no_costs=no_costs,
        end_costs=end_costs,
        windows=np.zeros(constrained.size, _WINDOW),
        first_start=np.zeros(len(grid.options), np.int64),
        margin=np.zeros(len(grid.weight)),
    )


@inlined
def _in_cells(grid: TimeGrid, time: int) -> int:
    return min(signed(time / grid.length + 0.5), grid.cells) if time else 0


@inlined
def _end_rows(arrays: ShopArrays, operation: Any) -> int:
    """How many rows of ``by_end`` an operation has."""
    return operation.options_stop - operation.options if len(arrays.transport) > 1 else 1


@inlined
def _lag(arrays: ShopArrays, grid: TimeGrid, arc: Any, origin: int, target: int) -> int:
    """The cells that an arc asks for between two options, with the transport."""
    if len(arrays.transport) == 1:
        return _in_cells(grid, arc.lag)
    transport = transport_time(arrays, arc, arrays.options[unsigned(origin)], arrays.options[unsigned(target)])
    return _in_cells(grid, arc.lag + transport)


@inlined
def _set_window(
    arrays: ShopArrays,
    grid: TimeGrid,
    prices: CapacityPrices,
    fixed: FixedOperations,
    tables: RouteTables,
    number: int,
    reach: int,
) -> None:
    """Find the cells within ``reach`` of its start in which an operation may start. Its predecessors have theirs."""
    operation = arrays.operations[unsigned(number)]
    start = prices.start[unsigned(number)]
    first = FORBIDDEN
    first_end = FORBIDDEN
    longest = 0
    for choice in range(operation.options, operation.options_stop):
        option = grid.options[unsigned(choice)]
        machine = unsigned(option.machine)
        opens = max(fixed.ready[unsigned(number)], start - reach)
        if option.cells and fixed.machine_free[machine] + _SETUP_REACH * option.pad > opens:
            setup = setup_time(arrays, fixed.placed.setup_row[machine], arrays.options[unsigned(choice)])
            free = fixed.machine_free[machine]
            if setup:
                free = cell_at(grid, fixed.placed.machine_free[machine] + setup)
            opens = max(opens, free)
        for index in range(operation.inward, operation.inward_stop):
            arc = arrays.inward[unsigned(index)]
            other = unsigned(arc.other)
            if arc.carried and not fixed.is_fixed[other]:  # it is being rerouted too
                opens = max(opens, tables.windows[other].first_end + _in_cells(grid, arc.lag))
            elif len(arrays.transport) > 1 or not fixed.is_fixed[other]:
                end = prices.start[other] + grid.options[unsigned(prices.option[other])].cells
                opens = max(opens, end + _lag(arrays, grid, arc, prices.option[other], choice))
        opens = min(opens, grid.cells)
        tables.first_start[unsigned(choice)] = opens
        first = min(first, opens)
        first_end = min(first_end, opens + option.cells)
        longest = max(longest, option.cells)
    last = min(max(start + reach, first + reach), first + WIDEST_WINDOW, grid.cells)
    window = tables.windows[unsigned(number)]
    window.first = first
    window.last = last
    window.first_end = first_end
    window.ends = last + longest + 1 - min(first_end, last + longest)


@inlined
def _add_predecessors(
    arrays: ShopArrays,
    grid: TimeGrid,
    fixed: FixedOperations,
    tables: RouteTables,
    operation: Any,
    choice: int,
    at: int,
    count: int,
) -> None:
    """To ``count`` costs in ``by_start`` from ``at`` on, add the least with which each predecessor ends in time."""
    by_start = tables.by_start
    by_end = tables.by_end
    stride = by_end.shape[1]
    opens = tables.first_start[unsigned(choice)]
    for index in range(operation.inward, operation.inward_stop):
        arc = arrays.inward[unsigned(index)]
        if not arc.carried or fixed.is_fixed[unsigned(arc.other)]:
            continue
        other = arrays.operations[unsigned(arc.other)]
        window = tables.windows[unsigned(arc.other)]
        first_row = window.row * stride + _LEAD
        rows = _end_rows(arrays, other)
        shift = opens - window.first_end - _lag(arrays, grid, arc, other.options, choice)
        for offset in range(0, count, width(by_start)):
            least = load(by_end, first_row + min(max(shift + offset, -_LEAD), window.ends))
            for row in range(1, rows):
                end = opens + offset - window.first_end - _lag(arrays, grid, arc, other.options + row, choice)
                least = lesser(least, load(by_end, first_row + row * stride + min(max(end, -_LEAD), window.ends)))
            store(by_start, at + offset, lesser(load(by_start, at + offset) + least, broadcast(by_start, FORBIDDEN)))


@inlined
def _price_ends(arrays: ShopArrays, grid: TimeGrid, prices: CapacityPrices, tables: RouteTables, number: int) -> None:
    """Write into ``end_costs`` what it costs a job's last operation to end in each cell, above the least.

    That is the job's term of the objective, a penalty past its deadline, and the delay of the jobs that wait for it.
    """
    operation = arrays.operations[unsigned(number)]
    window = tables.windows[unsigned(number)]
    job = arrays.jobs[unsigned(operation.job)]
    scale = grid.scale / grid.sinks[unsigned(operation.job)]
    moments = grid.moment[window.first_end : window.first_end + window.ends]
    nearest_to_due = min(max(job.due, moments[0]), moments[-1])
    least = min(job_cost(job, moments[0]), job_cost(job, nearest_to_due))
    deadline = max(job.deadline - tables.margin[unsigned(operation.job)], moments[0])
    deadline_rate = grid.deadline_cost / grid.length

    # The waiting jobs add to the cost from the time at which the first of them has used up its slack.
    waiting_rate = 0.0
    slack_ends = np.inf
    for index in range(operation.outward, operation.outward_stop):
        successor = unsigned(arrays.outward[unsigned(index)].other)
        job_number = unsigned(arrays.operations[successor].job)
        waiting = arrays.jobs[job_number]
        last = unsigned(grid.sequence[unsigned(waiting.stop - 1)])
        waiting_end = grid.moment[unsigned(prices.start[last] + grid.options[unsigned(prices.option[last])].cells)]
        waiting_due = min(waiting.due if waiting.end_rate == 0 else 0, waiting.deadline)
        waiting_rate += scale * grid.weight[job_number]
        slack_ends = min(slack_ends, grid.moment[unsigned(prices.start[successor])] + waiting_due - waiting_end)
    slack_ends = max(slack_ends, moments[0])

    # This is ``job_cost`` with the job's fields read beforehand, which lets the compiler vectorise the loop.
    end_rate = job.end_rate
    late_rate = job.late_rate
    late_fee = job.late_fee
    early_rate = job.early_rate
    due = float(job.due)
    costs = tables.end_costs
    for cell in range(unsigned(len(moments))):
        end = moments[cell]
        deviation = late_rate * (end - due) + late_fee if end > due else early_rate * (due - end)
        cost = scale * (end_rate * end + deviation - least)
        cost += deadline_rate * max(end - deadline, 0.0)
        cost += waiting_rate * max(end - slack_ends, 0.0)
        costs[cell] = np.int32(min(max(cost, 0.0), FORBIDDEN / 2))


@inlined
def _price_operation(
    arrays: ShopArrays, grid: TimeGrid, prices: CapacityPrices, fixed: FixedOperations, tables: RouteTables, number: int
) -> None:
    """The forward pass for one operation: fill its rows of ``by_start``, and enter them in ``by_end``."""
    operation = arrays.operations[unsigned(number)]
    on_grid = grid.operations[unsigned(number)]
    window = tables.windows[unsigned(number)]
    by_start = tables.by_start
    by_end = tables.by_end
    stride = by_start.shape[1]
    lanes = width(by_start)
    forbidden = broadcast(by_start, FORBIDDEN)
    rows = _end_rows(arrays, operation)
    for row in range(rows):
        for offset in range(0, window.ends + 2 * lanes, lanes):
            store(by_end, (window.row + row) * stride + _LEAD + offset, forbidden)
    if not on_grid.successors:
        _price_ends(arrays, grid, prices, tables, number)
    resources_from = window.first - grid.origin
    priced_needs = -1  # options often share their needs
    for choice in range(operation.options, operation.options_stop):
        option = grid.options[unsigned(choice)]
        opens = tables.first_start[unsigned(choice)]
        count = window.last + 1 - opens
        if count <= 0:
            continue
        cells = option.cells
        pad = option.pad
        has_needs = option.needs < option.needs_stop
        resources = tables.resource_costs if has_needs else tables.no_costs
        if has_needs and option.needs != priced_needs:
            priced_needs = option.needs
            resources_stop = window.first_end + window.ends + grid.origin + lanes
            price_resources(arrays, grid, prices, option, resources_from, resources_stop - resources_from, resources)

        # The option's own cost by start is a difference of prefix sums.
        work = tables.work_sums
        pads = tables.pad_sums
        first = opens - pad
        price_cells(grid, prices, option, first, count + cells + 2 * pad, resources, first - resources_from, work, pads)
        start_row = window.row + choice - operation.options
        at = start_row * stride + opens - window.first
        for offset in range(0, count, lanes):
            cost = load(work, offset + pad + cells) - load(work, offset + pad)
            if pad:
                cost = cost + load(pads, offset + pad) - load(pads, offset)
                cost = cost + load(pads, offset + cells + 2 * pad) - load(pads, offset + cells + pad)
            if not on_grid.successors:
                cost = cost + load(tables.end_costs, opens + cells + offset - window.first_end)
            store(by_start, at + offset, cost)
        if on_grid.latest < FORBIDDEN:
            latest = max(on_grid.latest - signed(tables.margin[unsigned(operation.job)] / grid.length), window.first)
            for start in range(max(opens, latest + 1), window.last + 1):
                by_start[start_row, start - window.first] += min(_PAST_A_PIN * (start - latest), FORBIDDEN // 2)
        _add_predecessors(arrays, grid, fixed, tables, operation, choice, at, count)
        store(by_start, at + count, forbidden)

        end_row = window.row + min(choice - operation.options, rows - 1)
        to = end_row * stride + _LEAD + opens + cells - window.first_end
        for offset in range(0, count, lanes):
            store(by_end, to + offset, lesser(load(by_end, to + offset), load(by_start, at + offset)))


@inlined
def _allow_sooner_ends(by_end: Array, window: Any, rows: int, successors: int) -> None:
    """Turn an operation's rows into running minima, and divide them among its successors."""
    lanes = width(by_end)
    for row in range(window.row, window.row + rows):
        least = broadcast(by_end, FORBIDDEN)
        at = row * by_end.shape[1] + _LEAD
        for offset in range(0, window.ends + lanes, lanes):
            sooner = lesser(running_least(load(by_end, at + offset)), least)
            store(by_end, at + offset, sooner)
            least = broadcast_last(sooner)
        if successors > 1:
            costs = by_end[row, _LEAD : _LEAD + window.ends + lanes]
            for cell in range(len(costs)):
                costs[cell] = costs[cell] // successors if costs[cell] < FORBIDDEN else FORBIDDEN


@inlined
def _cheapest_end(
    arrays: ShopArrays, grid: TimeGrid, prices: CapacityPrices, tables: RouteTables, number: int
) -> tuple[int, int]:
    """Among the operation's rows of ``by_end``, the cheapest row and end that let its successors stay as they are."""
    operation = arrays.operations[unsigned(number)]
    window = tables.windows[unsigned(number)]
    by_end = tables.by_end
    least = FORBIDDEN + 1
    chosen = 0
    for row in range(_end_rows(arrays, operation)):
        latest = window.ends - 1
        for index in range(operation.outward, operation.outward_stop):
            arc = arrays.outward[unsigned(index)]
            if arc.carried:
                lag = _lag(arrays, grid, arc, operation.options + row, prices.option[unsigned(arc.other)])
                latest = min(latest, prices.start[unsigned(arc.other)] - lag - window.first_end)
        cost = by_end[unsigned(window.row + row), unsigned(_LEAD + max(latest, 0))]
        if cost < least:
            least = cost
            chosen = row

    # The row is a running minimum, so the end is the first cell with that cost.
    at = (window.row + chosen) * by_end.shape[1] + _LEAD
    offset = -width(by_end)
    found = 0
    while not found:
        offset += width(by_end)
        found = bits(load(by_end, at + offset) <= broadcast(by_end, least))
    return chosen, window.first_end + offset + first_lane(found)


@inlined
def _choose_option_and_start(
    arrays: ShopArrays, grid: TimeGrid, prices: CapacityPrices, tables: RouteTables, number: int
) -> None:
    """The backward pass for one operation. Its successors have their options and starts."""
    operation = arrays.operations[unsigned(number)]
    window = tables.windows[unsigned(number)]
    row, end = _cheapest_end(arrays, grid, prices, tables, number)
    # The row stands for one option if there is transport, and otherwise for all.
    first_choice = operation.options + row
    stop_choice = operation.options_stop - _end_rows(arrays, operation) + 1 + row
    least = 4 * FORBIDDEN
    for choice in range(first_choice, stop_choice):
        start = end - grid.options[unsigned(choice)].cells
        opens = tables.first_start[unsigned(choice)]
        cost = 3 * FORBIDDEN
        if opens <= start <= window.last:
            cost = tables.by_start[unsigned(window.row + choice - operation.options), unsigned(start - window.first)]
        if cost < least:
            least = cost
            prices.option[unsigned(number)] = choice
            prices.start[unsigned(number)] = min(max(start, opens), grid.cells)


@subroutine
def reroute(
    arrays: ShopArrays,
    grid: TimeGrid,
    prices: CapacityPrices,
    fixed: FixedOperations,
    tables: RouteTables,
    job_number: int,
    reach: int,
) -> None:
    """Move a job to its cheapest route. Each of its operations that is not fixed moves by up to ``reach`` cells."""
    job = arrays.jobs[unsigned(job_number)]
    first_option = arrays.operations[unsigned(job.first)].options
    for number in range(job.first, job.stop):
        if not fixed.is_fixed[unsigned(number)]:
            book(arrays, grid, prices, number, signed(-1))
    for index in range(job.first, job.stop):
        number = grid.sequence[unsigned(index)]
        if not fixed.is_fixed[unsigned(number)]:
            operation = arrays.operations[unsigned(number)]
            window = tables.windows[unsigned(number)]
            window.row = operation.options - first_option
            _set_window(arrays, grid, prices, fixed, tables, number, reach)
            _price_operation(arrays, grid, prices, fixed, tables, number)
            successors = grid.operations[unsigned(number)].successors
            _allow_sooner_ends(tables.by_end, window, _end_rows(arrays, operation), successors)
    for index in range(job.stop - 1, job.first - 1, -1):
        number = grid.sequence[unsigned(index)]
        if not fixed.is_fixed[unsigned(number)]:
            _choose_option_and_start(arrays, grid, prices, tables, number)
            book(arrays, grid, prices, number, signed(1))
