"""The neighbourhood of the tabu search for shops with side constraints.

It has the block moves and the reassignments of ``moves.py``. With setups or breaks, a move inside a block can pay too,
so those that save setup time or may fit the work to the breaks are added. A move's estimate is a miss (see
``constrained_graph.py``), and comes from timing again the operations that it passes.
"""

import numpy as np

from shopbound.flat.calendars import fit, overshoot
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Routes
from shopbound.flat.shop_arrays import ShopArrays, transport_time
from shopbound.heuristics.shop.tabu.constrained_graph import (
    NodeData,
    added_setup,
    end_from,
    job_head_on,
    job_tail_on,
    machine_head,
    machine_tail,
    miss_at,
    setup_between,
    tail_from,
)
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, machine_terminal
from shopbound.heuristics.shop.tabu.moves import (
    EARLIER,
    LATER,
    N7_MOVES_PER_OPERATION,
    REASSIGN,
    Moves,
    add_move,
    last_done_by,
    new_moves,
)
from shopbound.runtime.kernels import INFINITY, Array, inlined, random_below, reverse, subroutine

# The most places by which an operation may move inside a block.
_REACH = 12

# A block of the critical path: its first and its last index there, and the correction that its estimates get.
Block = tuple[int, int, int]


def new_constrained_moves(constrained: ConstrainedShop) -> Moves:
    """Room for all the moves of one step."""
    return new_moves(constrained.routes, per_operation=N7_MOVES_PER_OPERATION + 2 * _REACH)


def limited_operations(constrained: ConstrainedShop) -> Array:
    """The operations at which a limit can be missed: those that end a job, and those with a latest start."""
    operations = constrained.arrays.operations
    job_arcs_before = np.append(0, constrained.arrays.outward["carried"].cumsum())
    is_last = job_arcs_before[operations["outward"]] == job_arcs_before[operations["outward_stop"]]
    return np.flatnonzero(is_last | (operations["latest_start"] < constrained.horizon))


@inlined
def worst_miss(graph: Graph, arrays: ShopArrays, nodes: NodeData, limited: Array, random: Array) -> tuple[int, int]:
    """The most by which any of the ``limited`` operations misses a limit, and a random one of those that do."""
    worst = -INFINITY
    found = 0
    ties = 0
    for operation in limited:
        record = arrays.operations[operation]
        miss = miss_at(arrays, nodes, operation, graph.end[operation], -nodes.limit[record.job])
        miss = max(miss, nodes.start[operation] - record.latest_start)
        if miss >= worst:
            ties = 1 + ties * (miss == worst)  # counts on from a tie, or else from 0, without a branch
            if ties == 1 or random_below(random, ties) == 0:
                worst = miss
                found = operation
    return worst, found


@inlined
def trace_back(graph: Graph, arrays: ShopArrays, nodes: NodeData, last: int, path: Array, random: Array) -> int:
    """Fill ``path`` with a critical path that leads to the operation ``last``, and return its number of operations.

    Where the path waits for a break, a gain before that may come to nothing. Such moves would always look best, so
    the waits cut the path into parts, of which one is drawn by reservoir sampling.
    """
    operation = last
    length = 0
    parts = 1
    part_first = drawn_first = drawn_stop = 0
    while 0 <= operation < len(graph.order):
        path[length] = operation
        length += 1
        before = graph.machine_predecessor[operation]
        record = arrays.operations[operation]
        option = graph.option[operation]
        machine_lead = machine_head(graph, arrays, nodes, before, operation) - nodes.job_head[operation]
        if nodes.start[operation] > nodes.job_head[operation] + max(machine_lead, 0):  # it waits for a break
            if random_below(random, parts) == 0:
                drawn_first = part_first
                drawn_stop = length
            part_first = length - 1
            parts += 1
        if machine_lead > 0 or (machine_lead == 0 and random_below(random, 2)):
            operation = before
            continue
        job_head = nodes.job_head[operation]
        operation = -1  # the path begins here, unless a job predecessor holds it up
        for arc in arrays.inward[record.inward : record.inward_stop]:
            transport = transport_time(arrays, arc, arrays.options[graph.option[arc.other]], arrays.options[option])
            if graph.end[arc.other] + arc.least + transport == job_head and (operation < 0 or random_below(random, 2)):
                operation = arc.other
    if random_below(random, parts) == 0:
        drawn_first = part_first
        drawn_stop = length
    reverse(path, 0, drawn_stop)
    return drawn_stop - drawn_first


@inlined
def _may_lead_to(graph: Graph, nodes: NodeData, source: int, target: int) -> bool:
    """False only if there is surely no path. Along one, both the starts and the tails differ by the source's time."""
    ends_in_time = graph.end[source] <= nodes.start[target]
    return source == target or (ends_in_time and graph.tail[source] - graph.duration[source] >= graph.tail[target])


@inlined
def _may_follow(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int, before: int) -> bool:
    """Whether an arc from ``before`` to the operation surely makes no cycle."""
    record = arrays.operations[operation]
    for arc in arrays.outward[record.outward : record.outward_stop]:
        if _may_lead_to(graph, nodes, arc.other, before):
            return False
    return True


@inlined
def _may_precede(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int, following: int) -> bool:
    """Whether an arc from the operation to ``following`` surely makes no cycle."""
    record = arrays.operations[operation]
    for arc in arrays.inward[record.inward : record.inward_stop]:
        if _may_lead_to(graph, nodes, following, arc.other):
            return False
    return True


@subroutine
def _add_later(
    graph: Graph, arrays: ShopArrays, nodes: NodeData, moves: Moves, count: int, index: int, block: Block
) -> int:
    """Add the moves of path[index] to later places in its block."""
    left, right, correction = block
    operation = moves.path[index]
    before = graph.machine_predecessor[operation]
    saved_setup = added_setup(graph, arrays, nodes, before, operation, moves.path[index + 1])
    end = graph.end[before]  # of ``before``, once the operation is out of the way
    worst_passed = -INFINITY
    for place in range(index + 1, right + 1):
        passed = moves.path[place]
        if not _may_follow(graph, arrays, nodes, operation, passed):
            break
        head = max(nodes.job_head[passed], end + setup_between(arrays, nodes, before, passed))
        end = end_from(graph, arrays, nodes, passed, head)
        before = passed
        following = graph.machine_successor[passed]
        worst_passed = max(worst_passed, miss_at(arrays, nodes, passed, end, nodes.job_tail[passed]))
        saves_setup = added_setup(graph, arrays, nodes, passed, operation, following) < saved_setup
        may_help = saves_setup or nodes.calendar[operation] != 0
        if index == left or place == right or (may_help and place - index <= _REACH):
            head = max(nodes.job_head[operation], end + setup_between(arrays, nodes, passed, operation))
            tail = max(nodes.job_tail[operation], machine_tail(graph, arrays, nodes, operation, following))
            miss = miss_at(arrays, nodes, operation, end_from(graph, arrays, nodes, operation, head), tail)
            estimate = max(worst_passed, miss) + correction
            count = add_move(moves, count, LATER, operation, graph.option[operation], passed, estimate)
    return count


@subroutine
def _add_earlier(
    graph: Graph, arrays: ShopArrays, nodes: NodeData, moves: Moves, count: int, index: int, block: Block
) -> int:
    """Add the moves of path[index] to earlier places in its block. ``_add_later`` has the swap with its neighbour."""
    left, right, correction = block
    operation = moves.path[index]
    following = graph.machine_successor[operation]
    saved_setup = added_setup(graph, arrays, nodes, moves.path[index - 1], operation, following)
    following_tail = graph.tail[following]  # once the operation is out of the way
    worst_passed = -INFINITY
    for place in range(index - 1, left - 1, -1):
        passed = moves.path[place]
        if not _may_precede(graph, arrays, nodes, operation, passed):
            break
        tail = max(nodes.job_tail[passed], setup_between(arrays, nodes, passed, following) + following_tail)
        following_tail = tail_from(graph, arrays, nodes, passed, tail)
        following = passed
        before = graph.machine_predecessor[passed]
        worst_passed = max(worst_passed, miss_at(arrays, nodes, passed, nodes.job_head[passed], following_tail))
        saves_setup = added_setup(graph, arrays, nodes, before, operation, passed) < saved_setup
        may_help = saves_setup or nodes.calendar[operation] != 0
        if place < index - 1 and (index == right or place == left or (may_help and index - place <= _REACH)):
            head = max(nodes.job_head[operation], machine_head(graph, arrays, nodes, before, operation))
            tail = max(nodes.job_tail[operation], setup_between(arrays, nodes, operation, passed) + following_tail)
            miss = miss_at(arrays, nodes, operation, end_from(graph, arrays, nodes, operation, head), tail)
            estimate = max(worst_passed, miss) + correction
            count = add_move(moves, count, EARLIER, operation, graph.option[operation], before, estimate)
    return count


@inlined
def _correction_at(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int, miss: int) -> int:
    """What to add to the estimates at an operation, since breaks make ``miss`` look different all along the path."""
    following = graph.machine_successor[operation]
    tail = max(nodes.job_tail[operation], machine_tail(graph, arrays, nodes, operation, following))
    return miss - miss_at(arrays, nodes, operation, graph.end[operation], tail)


@inlined
def list_block_moves(graph: Graph, arrays: ShopArrays, nodes: NodeData, moves: Moves, length: int, miss: int) -> int:
    """List the moves in all blocks of ``moves.path``, which has ``length`` operations, and return their number."""
    count = 0
    left = 0
    for right in range(length):
        if right + 1 == length or graph.machine_successor[moves.path[right]] != moves.path[right + 1]:
            block = (left, right, _correction_at(graph, arrays, nodes, moves.path[right], miss))
            for index in range(left, right):
                count = _add_later(graph, arrays, nodes, moves, count, index, block)
                count = _add_earlier(graph, arrays, nodes, moves, count, index + 1, block)
            left = right + 1
    return count


@subroutine
def add_reassignments(
    graph: Graph, routes: Routes, arrays: ShopArrays, nodes: NodeData, moves: Moves, length: int, miss: int, count: int
) -> int:
    """Add a move to the best place on each other machine, for each operation of ``moves.path``. Returns the new count.

    The scan of a machine begins after the operations that have ended before this one could start.
    """
    for machine in range(routes.machine_count):
        moves.cursor[machine] = machine_terminal(routes, machine)
    for operation in moves.path[:length]:
        record = arrays.operations[operation]
        correction = _correction_at(graph, arrays, nodes, operation, miss)
        # The miss of the arc that closes the gap on its present machine.
        left = graph.machine_predecessor[operation]
        left_tail = machine_tail(graph, arrays, nodes, left, graph.machine_successor[operation])
        left_behind = miss_at(arrays, nodes, operation, graph.end[left], left_tail)
        for choice in range(record.options, record.options_stop):
            if choice == graph.option[operation]:
                continue
            option = arrays.options[choice]
            job_head = job_head_on(graph, arrays, operation, choice)
            job_tail = job_tail_on(graph, arrays, nodes, operation, choice)
            before = last_done_by(graph, moves.cursor[option.machine], min(job_head, nodes.start[operation]))
            moves.cursor[option.machine] = before
            best_before = before
            least_miss = INFINITY
            while True:
                following = graph.machine_successor[before]
                is_last = following >= len(graph.order)
                head = max(job_head, graph.end[before] + arrays.setups[nodes.row[before] + option.column])
                end = fit(arrays.breaks, option.calendar, head, option.time)[1]
                tail = max(job_tail, arrays.setups[option.row + nodes.column[following]] + graph.tail[following])
                miss_here = overshoot(arrays.breaks, option.calendar, end, -tail)
                if miss_here < least_miss and (is_last or _may_precede(graph, arrays, nodes, operation, following)):
                    best_before = before
                    least_miss = miss_here
                if is_last or tail == job_tail:  # a later place cannot shorten the tail
                    break
                if not _may_follow(graph, arrays, nodes, operation, following):
                    break
                before = following
            if least_miss < INFINITY:
                estimate = max(left_behind, least_miss) + correction
                count = add_move(moves, count, REASSIGN, operation, choice, best_before, estimate)
    return count
