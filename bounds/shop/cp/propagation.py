"""Constraint propagation: running every propagator until none narrows a window any further.

A node's cells and the queue of what has changed go in. The cells come out at the fixed point, unless a window closes.
"""

from shopbound.bounds.shop.cp.alternatives import filter_alternative
from shopbound.bounds.shop.cp.blocking import cell_of_beginning, enqueue_blocked_machine, load_blocking
from shopbound.bounds.shop.cp.capacity import filter_capacity
from shopbound.bounds.shop.cp.disjunctive import Workspace, filter_machine, sort_by_head
from shopbound.bounds.shop.cp.layout import NONE, ConstraintNetwork
from shopbound.bounds.shop.cp.nogoods import Nogoods, filter_nogoods
from shopbound.bounds.shop.cp.objective import filter_objective
from shopbound.bounds.shop.cp.setups import filter_setups
from shopbound.bounds.shop.cp.windows import PropagationQueue, dequeue_machine, propagate_arcs, raise_cell
from shopbound.runtime.kernels import Array, inlined, unsigned
from shopbound.runtime.lanes import bits, broadcast, count_bits, first_lane, load, store, where, width

# The outcomes of ``propagate``.
FAILED = 0  # a window has closed, so the node holds no schedule
FIXED_POINT = 1
PAUSED = 2  # the work allowed is done, and another call goes on from here

# The work of filtering a machine in one direction, besides that which grows with its size.
_WORK_PER_MACHINE = 8
# No vector has more lanes than this, so one 64-bit word holds two masks.
_MASK_BITS = 32


@inlined
def propagate(
    network: ConstraintNetwork,
    cells: Array,
    queue: PropagationQueue,
    workspace: Workspace,
    nogoods: Nogoods,
    target: int,
    most_work: int,
) -> int:
    """Propagate to a fixed point. Returns ``FIXED_POINT``, ``FAILED``, or ``PAUSED`` once the work is ``most_work``.

    The alternatives that wait go first, and then the machines. The propagators that look at the whole shop run when
    nothing waits.
    """
    counters = queue.counters[0]
    while True:
        if counters.alternatives:
            counters.alternatives -= 1
            alternative = queue.alternatives[unsigned(counters.alternatives)]
            is_consistent = True
            if alternative < len(network.alternatives):  # any higher number is only a bundle of arcs
                is_consistent = filter_alternative(network, cells, queue, alternative)
            queue.alternative_waits[alternative] = 0  # only now, since it has nothing to learn from itself
            enqueue_blocked_machine(network.blocking, queue, alternative)
            if is_consistent:
                is_consistent = propagate_arcs(network.arcs, network.links, cells, queue, alternative)
        elif counters.taken < counters.added:
            if counters.work >= most_work:
                return PAUSED
            is_consistent = _filter_both_directions(network, cells, queue, workspace, dequeue_machine(queue))
        else:
            raised_before = counters.raised
            is_consistent = filter_objective(network, cells, queue, target)
            if is_consistent:
                is_consistent = filter_nogoods(nogoods, network.links, cells, queue)
            if is_consistent and counters.raised == raised_before and network.fixed_load != NONE:
                is_consistent = filter_capacity(network, cells, queue)
            if is_consistent and counters.raised == raised_before:
                return FIXED_POINT
        if not is_consistent:
            return FAILED


@inlined
def _filter_both_directions(
    network: ConstraintNetwork, cells: Array, queue: PropagationQueue, workspace: Workspace, machine: int
) -> bool:
    """Filter one machine forwards in time, and then backwards. False if the node fails."""
    first = network.machines[machine].first
    lanes = network.machines[machine].count
    for direction in range(2):
        # Where the machine's heads and tails begin among the cells. Backwards in time, they are exchanged.
        heads = first + direction * network.slots
        tails = first + (1 - direction) * network.slots
        count = _load_workspace(network, cells, workspace, first, lanes, heads, tails)
        load_blocking(network.blocking, network, cells, workspace, first, lanes, direction)
        vectors = 1 + (lanes - 1) // width(cells)
        queue.counters[0].work += _WORK_PER_MACHINE + (lanes + count) * vectors // 2
        sort_by_head(workspace, lanes)
        if not filter_machine(workspace, network.time, first, lanes, count, network.blocking):
            return False
        if not filter_setups(network.setups, workspace, network.time, first, lanes, count, machine, direction):
            return False
        if not _store_new_windows(network, cells, queue, workspace, lanes, heads, tails):
            return False
    return True


@inlined
def _load_workspace(
    network: ConstraintNetwork, cells: Array, workspace: Workspace, first: int, lanes: int, heads: int, tails: int
) -> int:
    """Copy a machine's windows into the workspace, and return how many operations can still run on it.

    The absent ones get heads beyond the horizon, so that they are sorted last.
    """
    horizon = broadcast(cells, network.horizon)
    zero = broadcast(cells, 0)
    beyond = broadcast(cells, network.horizon + 1)
    count = lanes
    for block in range(0, lanes, width(cells)):
        head = load(cells, heads + block)
        last_end = horizon - load(cells, tails + block)
        member_start = last_end - load(network.time, first + block)
        member_end = last_end
        if len(network.alternatives):
            presence = network.lanes + first + block
            is_present = zero < load(cells, presence)
            is_absent = zero < load(cells, network.slots + presence)
            member_start = where(is_present, member_start, beyond)
            member_end = where(is_present, member_end, beyond)
            head = where(is_absent, beyond, head)
            count += count_bits(bits(~is_absent)) - min(lanes - block, width(cells))
        store(workspace.head, block, head)
        store(workspace.last_end, block, last_end)
        store(workspace.member_start, block, member_start)
        store(workspace.member_end, block, member_end)
    return count


@inlined
def _store_new_windows(
    network: ConstraintNetwork,
    cells: Array,
    queue: PropagationQueue,
    workspace: Workspace,
    lanes: int,
    heads: int,
    tails: int,
) -> bool:
    """Raise the cells whose windows the filtering has narrowed in the workspace. False if a window closes."""
    for block in range(0, lanes, width(cells)):
        head = load(workspace.head, block)
        is_open = head <= broadcast(cells, network.horizon)
        starts_later = bits(is_open & (head < load(workspace.new_head, block)))
        ends_sooner = bits(is_open & (load(workspace.new_last_end, block) < load(workspace.last_end, block)))
        changes = starts_later | ends_sooner << _MASK_BITS
        while changes:
            bit = first_lane(changes)
            changes &= changes - 1
            lane = block + (bit & (_MASK_BITS - 1))
            if bit < _MASK_BITS:
                cell = lane + heads
                least = workspace.new_head[unsigned(lane)]
            else:
                cell = lane + tails
                least = network.horizon - workspace.new_last_end[unsigned(lane)]
            cell, least = cell_of_beginning(network.blocking, network.slots, cell, least)
            if not raise_cell(network.links, cells, queue, cell, least):
                return False
    return True
