"""The load and the capacity price of each cell of each machine and resource. Operations may overlap for now.

Using a cell costs its price, plus a penalty for each operation by which the load is then above the capacity, as in an
augmented Lagrangian. The loops work on whole vectors of cells.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.rerouting.grid import FULL_USE, TimeGrid
from shopbound.runtime.kernels import Array, inlined, unsigned
from shopbound.runtime.lanes import broadcast, broadcast_last, greater, lesser, load, running_sum, store, where, width

_USE_BITS = 4  # a shift by so many bits divides by ``FULL_USE``
_WORK_BITS = 15  # a family's count has its pads in the low bits, and its operations above so many
_ONE_OPERATION = 1 << _WORK_BITS
_MOST_OVERLOAD = 16 * FULL_USE  # that counts, in either direction
_MOST_RESOURCE_COST = 1 << 22  # of a cell, so that its product with a use fits into 32 bits
_MOST_LANES = 64


class CapacityPrices(NamedTuple):
    """Where each operation is on the grid, and the loads and prices that go with that."""

    price: Array  # [row, cell]
    load: Array  # [row, cell]
    family_counts: Array  # [machine and family, cell]: the operations and the pads of that family there
    penalty: Array  # by cell: what each further operation there adds to its cost
    option: Array  # by operation
    start: Array  # by operation, as a cell
    lane_numbers: Array  # 0, 1, 2, ...


def new_capacity_prices(constrained: ConstrainedShop, grid: TimeGrid) -> CapacityPrices:
    """An empty grid, with all prices 0."""
    cells = len(grid.moment)
    return CapacityPrices(
        price=np.zeros((len(grid.capacity), cells), np.int32),
        load=np.zeros((len(grid.capacity), cells), np.int32),
        family_counts=np.zeros((grid.families * constrained.routes.machine_count, cells), np.int32),
        penalty=np.zeros(cells, np.int32),
        option=np.zeros(constrained.size, np.int64),
        start=np.zeros(constrained.size, np.int64),
        lane_numbers=np.arange(_MOST_LANES, dtype=np.int32),
    )


@inlined
def _add_load(prices: CapacityPrices, first: int, count: int, use: int) -> None:
    """Add to ``count`` loads from ``first`` on, which is counted over all rows."""
    loads = prices.load
    for offset in range(0, count, width(loads)):
        is_inside = load(prices.lane_numbers, 0) < broadcast(loads, count - offset)
        added = where(is_inside, broadcast(loads, use), broadcast(loads, 0))
        store(loads, first + offset, load(loads, first + offset) + added)


@inlined
def _family_load(prices: CapacityPrices, counts: Any) -> Any:
    """The load of a family with these counts: that of its operations, or of one if it has only pads there."""
    loads = prices.load
    operations = counts >> broadcast(loads, _WORK_BITS)
    is_present = lesser(counts, broadcast(loads, 1))
    return greater(operations, is_present) * broadcast(loads, FULL_USE)


@inlined
def book(arrays: ShopArrays, grid: TimeGrid, prices: CapacityPrices, number: int, sign: int) -> None:
    """Add an operation and its pads to the loads, or with a sign of −1 take them off."""
    option = grid.options[unsigned(prices.option[unsigned(number)])]
    start = prices.start[unsigned(number)]
    loads = prices.load
    stride = len(grid.moment)
    for index in range(option.needs, option.needs_stop):
        row = len(arrays.first_rows) + arrays.needs[unsigned(index)].resource
        _add_load(prices, row * stride + start, option.cells, sign * grid.use[unsigned(index)])
    load_at = option.machine * stride + start
    if not option.pad:
        _add_load(prices, load_at, option.cells, sign * FULL_USE)
        return
    counts_at = (option.machine * grid.families + option.family) * stride + start
    zero = broadcast(loads, 0)
    for offset in range(-option.pad, option.cells + option.pad, width(loads)):
        cell = load(prices.lane_numbers, 0) + broadcast(loads, offset)
        is_inside = cell < broadcast(loads, option.cells + option.pad)
        is_work = (zero <= cell) & (cell < broadcast(loads, option.cells))
        added = where(is_inside, broadcast(loads, sign), zero)
        added = where(is_work, broadcast(loads, sign * _ONE_OPERATION), added)
        counts = load(prices.family_counts, counts_at + offset)
        store(prices.family_counts, counts_at + offset, counts + added)
        change = _family_load(prices, counts + added) - _family_load(prices, counts)
        store(loads, load_at + offset, load(loads, load_at + offset) + change)


@inlined
def _cell_costs(prices: CapacityPrices, at: int, cell: int, neutral_load: Any) -> Any:
    """What one more full use costs in a vector of cells. At the neutral load it costs just the price.

    ``at`` is the first of them counted over all rows, and ``cell`` the same within its row.
    """
    loads = prices.load
    overload = load(loads, at) - neutral_load
    overload = lesser(greater(overload, broadcast(loads, -_MOST_OVERLOAD)), broadcast(loads, _MOST_OVERLOAD))
    penalty = load(prices.penalty, cell) * overload >> broadcast(loads, _USE_BITS)
    return greater(load(prices.price, at) + penalty, broadcast(loads, 0))


@inlined
def price_resources(
    arrays: ShopArrays, grid: TimeGrid, prices: CapacityPrices, option: Any, first: int, count: int, costs: Array
) -> None:
    """Write into ``costs`` what the option's resources cost in each of ``count`` cells from ``first`` on."""
    for offset in range(0, count, width(costs)):
        cell = first + offset
        total = broadcast(costs, 0)
        for index in range(option.needs, option.needs_stop):
            row = len(arrays.first_rows) + arrays.needs[unsigned(index)].resource
            use = grid.use[unsigned(index)]
            neutral_load = broadcast(costs, grid.capacity[unsigned(row)] - use // 2)
            per_full_use = _cell_costs(prices, row * len(grid.moment) + cell, cell, neutral_load)
            per_full_use = lesser(per_full_use, broadcast(costs, _MOST_RESOURCE_COST))
            cost = per_full_use * broadcast(costs, use) >> broadcast(costs, _USE_BITS)
            total = lesser(total + cost, broadcast(costs, grid.most_cell_cost))
        store(costs, offset, total)


@inlined
def price_cells(
    grid: TimeGrid,
    prices: CapacityPrices,
    option: Any,
    first: int,
    count: int,
    resource_costs: Array,
    resources_at: int,
    work_sums: Array,
    pad_sums: Array,
) -> None:
    """Write the prefix sums of what ``count`` cells from ``first`` on cost the option, to work in and as its pads.

    ``resource_costs[resources_at]`` is what its resources cost in the first cell.
    """
    stride = len(grid.moment)
    zero = broadcast(work_sums, 0)
    most = broadcast(work_sums, grid.most_cell_cost)
    machine_row = option.machine * stride
    family_row = (option.machine * grid.families + option.family) * stride
    work_so_far = zero
    pads_so_far = zero
    for offset in range(0, count, width(work_sums)):
        cell = first + offset
        work = _cell_costs(prices, machine_row + cell, cell, broadcast(work_sums, FULL_USE // 2))
        is_closed = zero < load(grid.closed, option.calendar * stride + cell)
        if option.pad:
            # A cell in which its family has a pad is paid for already, and a setup may run in a break.
            counts = load(prices.family_counts, family_row + cell)
            pads = where((counts <= zero) & ~is_closed, lesser(work, most), zero)
            sums = running_sum(pads) + pads_so_far
            store(pad_sums, offset, sums - pads)
            pads_so_far = broadcast_last(sums)
            has_only_pads = (zero < counts) & (counts < broadcast(work_sums, _ONE_OPERATION))
            work = where(has_only_pads, zero, work)
        work = where(is_closed, most, lesser(work + load(resource_costs, resources_at + offset), most))
        sums = running_sum(work) + work_so_far
        store(work_sums, offset, sums - work)
        work_so_far = broadcast_last(sums)
