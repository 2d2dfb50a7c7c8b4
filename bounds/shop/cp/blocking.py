"""Blocking in the disjunctive propagator: an operation holds its machine until its job's next operation starts.

So that start stands for the operation's end in every filtering algorithm. These functions translate between the cells
and a machine's workspace. Each takes None for a shop without blocking, and then does nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.disjunctive import Workspace
from shopbound.bounds.shop.cp.layout import NONE, ConstraintNetwork
from shopbound.bounds.shop.cp.windows import PropagationQueue, enqueue_machine
from shopbound.runtime.kernels import Array, inlined, signed, unsigned
from shopbound.runtime.lanes import width

# An event is the beginning or the end of a lane's time on its machine. It is no sooner than this cell plus the offset.
EVENT = np.dtype([("cell", "i8"), ("offset", "i8")])
BEGINNING = 0
END = 1


class BlockingEvents(NamedTuple):
    """When each lane takes its machine and when it leaves it."""

    events: Array  # [direction of time, lane, ``BEGINNING`` or ``END``]
    blocked_machine: Array  # by bundle of arcs: the machine that its start sets free, or ``NONE``


@inlined
def load_blocking(
    blocking: BlockingEvents | None,
    network: ConstraintNetwork,
    cells: Array,
    workspace: Workspace,
    first: int,
    lanes: int,
    direction: int,
) -> None:
    """Correct a loaded workspace for the lanes that block their machine."""
    if blocking is not None:
        for lane in range(unsigned(lanes + -lanes % width(cells))):  # the padding is filtered too
            events = blocking.events[direction, first + signed(lane)]
            mirrored = blocking.events[1 - direction, first + signed(lane)]
            workspace.first_end[lane] = _earliest(cells, events[END])
            workspace.last_start[lane] = network.horizon - _earliest(cells, mirrored[END])
            if events[BEGINNING].cell != events[END].cell:
                workspace.head[lane] = _earliest(cells, events[BEGINNING])
                workspace.member_start[lane] = workspace.last_start[lane]
                last_end = network.horizon - _earliest(cells, mirrored[BEGINNING])
                workspace.last_end[lane] = last_end
                workspace.member_end[lane] = last_end


@inlined
def _earliest(cells: Array, event: Any) -> int:
    return cells[unsigned(event.cell)] + event.offset


@inlined
def cell_of_beginning(blocking: BlockingEvents | None, slots: int, cell: int, time: int) -> tuple[int, int]:
    """Which cell to raise, and to what, so that the lane of ``cell`` begins no sooner than ``time``."""
    if blocking is None:
        return cell, time
    is_tail = cell >= slots
    event = blocking.events[signed(is_tail), cell - slots * is_tail, BEGINNING]
    return event.cell, time - event.offset


@inlined
def enqueue_blocked_machine(blocking: BlockingEvents | None, queue: PropagationQueue, bundle: int) -> None:
    """The start that owns this bundle has a new window, so filter the machine that is blocked until then."""
    if blocking is None:
        return
    if blocking.blocked_machine[bundle] != NONE:
        enqueue_machine(queue, blocking.blocked_machine[bundle])


@inlined
def earliest_leaving(blocking: BlockingEvents | None, cells: Array, lane: int) -> tuple[int, int]:
    """The slot that ends a lane, and the earliest time of that. Without blocking, a time that binds nothing."""
    if blocking is None:
        return lane, 0
    event = blocking.events[0, lane, END]
    return event.cell, _earliest(cells, event)
