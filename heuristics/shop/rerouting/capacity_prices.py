"""Who holds which cell, and at what price. Operations may overlap for now."""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.rerouting.grid import WHOLE, Grid
from shopbound.runtime.kernels import Array, inlined, unsigned
from shopbound.runtime.lanes import greater, lesser, load, running_sum, spread, spread_last, store, where, width

_BODY = 1 << 15  # a family's cell counts its operations in these, and their pads in ones


class Market(NamedTuple):
    """All rows are as long as the grid's moments."""

    price: Array
    load: Array
    claims: Array  # [machine, family]
    penalty: Array  # by cell: what each further operation there adds to its cost
    option: Array  # by operation
    start: Array
    counting: Array  # 0, 1, 2, ...


def new_market(constrained: ConstrainedShop, grid: Grid) -> Market:
    price, load = np.zeros((2, len(grid.capacity), len(grid.moment)), np.int32)
    claims = np.zeros((grid.families * constrained.routes.machine_count, len(grid.moment)), np.int32)
    option, start = np.zeros((2, constrained.size), np.int64)
    return Market(price, load, claims, np.zeros(len(grid.moment), np.int32), option, start, np.arange(64, dtype="i4"))


@inlined
def _add_load(market: Market, first: int, count: int, use: int) -> None:
    loads = market.load
    for offset in range(0, count, width(loads)):
        inside = load(market.counting, 0) < spread(loads, count - offset)
        added = where(inside, spread(loads, use), spread(loads, 0))
        store(loads, first + offset, load(loads, first + offset) + added)


@inlined
def _family_load(market: Market, claims: Any) -> Any:
    loads = market.load
    return greater(claims >> spread(loads, 15), lesser(claims, spread(loads, 1))) * spread(loads, WHOLE)


@inlined
def book(arrays: ShopArrays, grid: Grid, market: Market, number: int, sign: int) -> None:
    """Enter an operation, or with a sign of −1 take it out. It has half a setup of padding on each side."""
    slot, start = grid.slots[unsigned(market.option[unsigned(number)])], market.start[unsigned(number)]
    loads, stride = market.load, len(grid.moment)
    for index in range(slot.needs, slot.needs_stop):
        row = len(arrays.first_rows) + arrays.needs[unsigned(index)].resource
        _add_load(market, row * stride + start, slot.cells, sign * grid.use[unsigned(index)])
    if not slot.pad:
        _add_load(market, slot.machine * stride + start, slot.cells, sign * WHOLE)
        return
    first, own = slot.machine * stride + start, (slot.machine * grid.families + slot.family) * stride + start
    for offset in range(-slot.pad, slot.cells + slot.pad, width(loads)):
        cell, zero = load(market.counting, 0) + spread(loads, offset), spread(loads, 0)
        added = where(cell < spread(loads, slot.cells + slot.pad), spread(loads, sign), zero)
        added = where((zero <= cell) & (cell < spread(loads, slot.cells)), spread(loads, sign * _BODY), added)
        claims = load(market.claims, own + offset)
        store(market.claims, own + offset, claims + added)
        change = _family_load(market, claims + added) - _family_load(market, claims)
        store(loads, first + offset, load(loads, first + offset) + change)


@inlined
def _cost(market: Market, at: int, cell: int, room: Any) -> Any:
    """Of one more whole use, where ``room`` is the load at which that costs just the price."""
    loads = market.load
    crowding = lesser(greater(load(loads, at) - room, spread(loads, -16 * WHOLE)), spread(loads, 16 * WHOLE))
    return greater(
        load(market.price, at) + (load(market.penalty, cell) * crowding >> spread(loads, 4)), spread(loads, 0)
    )


@inlined
def quote_needs(arrays: ShopArrays, grid: Grid, market: Market, slot: Any, first: int, count: int, out: Array) -> None:
    """What its resources cost in each cell from ``first`` on."""
    for offset in range(0, count, width(out)):
        total = spread(out, 0)
        for index in range(slot.needs, slot.needs_stop):
            row, use = len(arrays.first_rows) + arrays.needs[unsigned(index)].resource, grid.use[unsigned(index)]
            room = spread(out, grid.capacity[unsigned(row)] - use // 2)
            cost = lesser(
                _cost(market, row * len(grid.moment) + first + offset, first + offset, room), spread(out, 1 << 22)
            )
            total = lesser(total + (cost * spread(out, use) >> spread(out, 4)), spread(out, grid.dearest))
        store(out, offset, total)


@inlined
def quote(
    grid: Grid, market: Market, slot: Any, first: int, count: int, needed: Array, at: int, work: Array, pads: Array
) -> None:
    """The running cost of the cells from ``first`` on, to work in and to set up in. ``needed[at]`` goes with that."""
    stride, zero, dearest = len(grid.moment), spread(work, 0), spread(work, grid.dearest)
    row, own = slot.machine * stride, (slot.machine * grid.families + slot.family) * stride
    worked, padded = zero, zero
    for offset in range(0, count, width(work)):
        cell = first + offset
        works = _cost(market, row + cell, cell, spread(work, WHOLE // 2))
        is_closed = zero < load(grid.closed, slot.calendar * stride + cell)
        if slot.pad:  # a cell that its family has for a pad is paid for, and a setup may run in a break
            claims = load(market.claims, own + cell)
            changes = where((claims <= zero) & ~is_closed, lesser(works, dearest), zero)
            sums = running_sum(changes) + padded
            store(pads, offset, sums - changes)
            padded = spread_last(sums)
            works = where((zero < claims) & (claims < spread(work, _BODY)), zero, works)
        works = where(is_closed, dearest, lesser(works + load(needed, at + offset), dearest))
        sums = running_sum(works) + worked
        store(work, offset, sums - works)
        worked = spread_last(sums)
