"""Blocking: an operation holds its machine until its job's next one starts, so that start is its end in every rule."""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.disjunctive import Workspace
from shopbound.bounds.shop.cp.layout import NONE, Network
from shopbound.bounds.shop.cp.windows import Agenda, wake_machine
from shopbound.runtime.kernels import Array, inlined, signed, unsigned
from shopbound.runtime.lanes import width

# A lane begins or ends, at the earliest, at this cell plus the offset.
EDGE = np.dtype([("cell", "i8"), ("offset", "i8")])
BEGINNING, END = range(2)


class Holds(NamedTuple):
    edges: Array  # [direction of time, lane, edge]
    held: Array  # by bundle of arcs: the machine that its start sets free, or ``NONE``


@inlined
def load_holds(
    holds: Holds | None, network: Network, cells: Array, bench: Workspace, first: int, lanes: int, side: int
) -> None:
    """Correct the bench for the lanes that are held."""
    if holds is not None:
        for lane in range(unsigned(lanes + -lanes % width(cells))):  # the padding is filtered too
            own, mirrored = holds.edges[side, first + signed(lane)], holds.edges[1 - side, first + signed(lane)]
            bench.first_end[lane] = _time_at(cells, own[END])
            bench.last_start[lane] = network.horizon - _time_at(cells, mirrored[END])
            if own[BEGINNING].cell != own[END].cell:
                bench.head[lane], bench.member_start[lane] = _time_at(cells, own[BEGINNING]), bench.last_start[lane]
                bench.last_end[lane] = bench.member_end[lane] = network.horizon - _time_at(cells, mirrored[BEGINNING])


@inlined
def _time_at(cells: Array, edge: Any) -> int:
    return cells[unsigned(edge.cell)] + edge.offset


@inlined
def beginning_as_a_cell(holds: Holds | None, slots: int, cell: int, time: int) -> tuple[int, int]:
    """What to raise, and to what, for the lane of this cell to begin at that time."""
    if holds is None:
        return cell, time
    edge = holds.edges[signed(cell >= slots), cell - slots * (cell >= slots), BEGINNING]
    return edge.cell, time - edge.offset


@inlined
def wake_the_held(holds: Holds | None, agenda: Agenda, bundle: int) -> None:
    if holds is None:
        return
    if holds.held[bundle] != NONE:
        wake_machine(agenda, holds.held[bundle])


@inlined
def leaving(holds: Holds | None, cells: Array, lane: int) -> tuple[int, int]:
    """The slot that ends a lane, and the earliest time of that. Without blocking, a time that binds nothing."""
    if holds is None:
        return lane, 0
    return holds.edges[0, lane, END].cell, _time_at(cells, holds.edges[0, lane, END])
