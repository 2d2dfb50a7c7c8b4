"""The N7 neighbourhood (Zhang, Li, Guan and Rao 2007), and reassignments (Mastrolilli and Gambardella 2000).

A *block* is a run of operations on a critical path that follow each other on one machine. N7 moves an operation of a
block to the block's front or back, or moves the first or the last one inside. In a flexible shop, each critical
operation may also go to the best place on each of its other machines.

From a graph with its heads and tails, these functions list the moves. Each comes with an estimate of the longest path
through the operations that it changes, and none can make a cycle.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, Routes
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, machine_terminal, path_from
from shopbound.runtime.kernels import Array, inlined, random_below, unsigned

# The kinds of move: to a later place on the same machine, to an earlier one, and to another machine.
LATER, EARLIER, REASSIGN = range(3)

# N7 has at most so many moves for each operation of a block.
N7_MOVES_PER_OPERATION = 4

# A run of operations on one machine, summed up so that two runs join in constant time. The four numbers are:
#   work      the sum of the durations;
#   inward    the longest path that enters by a job's arc, and goes on to the end of the run;
#   outward   the longest path that starts with the run, and leaves by a job's arc;
#   crossing  the longest path that both enters and leaves by jobs' arcs.
Segment = tuple[int, int, int, int]


class Moves(NamedTuple):
    """A list of moves. Each puts ``operation`` right after the node ``before``, on the machine of ``option``."""

    kind: Array
    operation: Array
    option: Array
    before: Array
    estimate: Array
    path: Array  # the critical path that the moves come from
    cursor: Array  # by machine: the node at which the last search for a place began


def new_moves(routes: Routes, per_operation: int = N7_MOVES_PER_OPERATION) -> Moves:
    """Room for so many moves on its own machine for each operation, and for one reassignment for each option."""
    size = len(routes.job_of)
    most = per_operation * size + len(routes.option_time)
    return Moves(
        kind=np.zeros(most, np.uint8),
        operation=np.zeros(most, INDEX),
        option=np.zeros(most, INDEX),
        before=np.zeros(most, INDEX),
        estimate=np.zeros(most, np.int64),
        path=np.zeros(size, INDEX),
        cursor=np.zeros(routes.machine_count, INDEX),
    )


@inlined
def add_move(moves: Moves, count: int, kind: int, operation: int, option: int, before: int, estimate: int) -> int:
    """Append a move to a list of ``count`` moves. Like every ``add_`` function here, it returns the new count."""
    slot = unsigned(count)
    moves.kind[slot] = kind
    moves.operation[slot] = operation
    moves.option[slot] = option
    moves.before[slot] = before
    moves.estimate[slot] = estimate
    return count + 1


@inlined
def trace_critical_path(graph: Graph, path: Array, longest: int, random: Array) -> int:
    """Fill ``path`` with a random critical path, whose length is ``longest``, and return its number of operations."""
    size = len(graph.order)
    operation = size
    ties = 0
    for terminal in range(size, len(graph.end)):
        if path_from(graph, terminal) == longest:
            ties += 1
            if ties == 1 or random_below(random, ties) == 0:
                operation = graph.machine_successor[terminal]
    length = 0
    while operation < size:
        path[length] = operation
        length += 1
        in_job = graph.job_successor[operation]
        on_machine = graph.machine_successor[operation]
        job_lead = graph.tail[in_job] - graph.tail[on_machine]
        operation = in_job if job_lead > 0 or (job_lead == 0 and random_below(random, 2) == 0) else on_machine
    return length


@inlined
def _segment_of(graph: Graph, operation: int) -> Segment:
    work = graph.duration[operation]
    job_head = graph.end[graph.job_predecessor[operation]]
    job_tail = graph.tail[graph.job_successor[operation]]
    return work, job_head + work, work + job_tail, job_head + work + job_tail


@inlined
def _join(first: Segment, second: Segment) -> Segment:
    first_work, first_inward, first_outward, first_crossing = first
    second_work, second_inward, second_outward, second_crossing = second
    return (
        first_work + second_work,
        max(first_inward + second_work, second_inward),
        max(first_outward, first_work + second_outward),
        max(first_crossing, second_crossing, first_inward + second_outward),
    )


@inlined
def _longest_through(graph: Graph, segment: Segment, first: int, last: int) -> int:
    """The longest path through ``segment``, if it stood where the operations ``first`` to ``last`` stand."""
    work, inward, outward, crossing = segment
    machine_head = graph.end[graph.machine_predecessor[first]]
    machine_tail = graph.tail[graph.machine_successor[last]]
    return max(max(machine_head + work, inward) + machine_tail, machine_head + outward, crossing)


@inlined
def _add_later(graph: Graph, moves: Moves, count: int, first: int, last: int, passed: Segment) -> int:
    """Add the move of ``first`` to after ``last``, unless a path may lead from its job successor to ``last``."""
    successor = graph.job_successor[first]
    is_operation = successor < len(graph.order)
    if is_operation and (successor == last or graph.tail[successor] - graph.duration[successor] >= graph.tail[last]):
        return count
    estimate = _longest_through(graph, _join(passed, _segment_of(graph, first)), first, last)
    return add_move(moves, count, LATER, first, graph.option[first], last, estimate)


@inlined
def _add_earlier(graph: Graph, moves: Moves, count: int, first: int, last: int, passed: Segment) -> int:
    """Add the move of ``last`` to before ``first``, unless a path may lead from ``first`` to its job predecessor."""
    predecessor = graph.job_predecessor[last]
    is_operation = predecessor < len(graph.order)
    if is_operation and (
        predecessor == first or graph.end[predecessor] - graph.duration[predecessor] >= graph.end[first]
    ):
        return count
    estimate = _longest_through(graph, _join(_segment_of(graph, last), passed), first, last)
    return add_move(moves, count, EARLIER, last, graph.option[last], graph.machine_predecessor[first], estimate)


@inlined
def _add_block_moves(graph: Graph, moves: Moves, count: int, left: int, right: int) -> int:
    """Add the moves that change the first or the last operation of the block from path[left] to path[right].

    Nothing is gained at the front of a block that starts at time 0, or at the back of one that nothing follows
    (Nowicki and Smutnicki 1996).
    """
    path = moves.path
    first = path[left]
    last = path[right]
    front_matters = graph.end[first] > graph.duration[first]
    back_matters = graph.tail[last] > graph.duration[last]
    if front_matters:
        with_first = _segment_of(graph, first)  # what an operation passes on its way to the front
        without_first = _segment_of(graph, path[left + 1])  # what the first passes on its way behind that operation
        for index in range(left + 1, right + 1):
            operation = path[index]
            if index > left + 1:  # for neighbours, the two moves are the same swap
                without_first = _join(without_first, _segment_of(graph, operation))
                count = _add_earlier(graph, moves, count, first, operation, with_first)
            count = _add_later(graph, moves, count, first, operation, without_first)
            with_first = _join(with_first, _segment_of(graph, operation))
    if back_matters:
        with_last = _segment_of(graph, last)
        without_last = _segment_of(graph, path[right - 1])
        stop = left if front_matters else left - 1  # the moves between the first and the last are listed only once
        for index in range(right - 1, stop, -1):
            operation = path[index]
            if index < right - 1:
                without_last = _join(_segment_of(graph, operation), without_last)
                count = _add_later(graph, moves, count, operation, last, with_last)
            count = _add_earlier(graph, moves, count, operation, last, without_last)
            with_last = _join(_segment_of(graph, operation), with_last)
    return count


@inlined
def list_n7_moves(graph: Graph, moves: Moves, length: int) -> int:
    """List the N7 moves of all blocks of ``moves.path``, which has ``length`` operations, and return their number."""
    count = 0
    left = 0
    for right in range(length):
        if right + 1 == length or graph.machine_successor[moves.path[right]] != moves.path[right + 1]:
            if right > left:
                count = _add_block_moves(graph, moves, count, left, right)
            left = right + 1
    return count


@inlined
def last_done_by(graph: Graph, node: int, time: int) -> int:
    """On the machine of ``node``, the last operation that has ended by ``time``, or else the machine's terminal."""
    size = len(graph.order)
    while node < size and graph.end[node] > time:
        node = graph.machine_predecessor[node]
    while graph.machine_successor[node] < size and graph.end[graph.machine_successor[node]] <= time:
        node = graph.machine_successor[node]
    return node


@inlined
def add_reassignments(graph: Graph, routes: Routes, moves: Moves, length: int, count: int) -> int:
    """Add a move to the best place on each other machine, for each operation of ``moves.path``.

    No place that is tried makes a cycle. What follows it ends after the job predecessor, and so cannot lead to that.
    What precedes it ends earlier or has a longer tail than the job successor, and so cannot follow that.
    """
    for machine in range(routes.machine_count):
        moves.cursor[machine] = machine_terminal(routes, machine)
    for operation in moves.path[:length]:
        job_head = graph.end[graph.job_predecessor[operation]]
        job_tail = graph.tail[graph.job_successor[operation]]
        # The longest path through the arc that closes the gap on its present machine.
        left_behind = graph.end[graph.machine_predecessor[operation]] + graph.tail[graph.machine_successor[operation]]
        for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
            if option == graph.option[operation]:
                continue
            machine = routes.option_machine[option]
            before = last_done_by(graph, moves.cursor[machine], job_head)
            moves.cursor[machine] = before
            following = graph.machine_successor[before]
            shortest = max(job_head, graph.end[before]) + max(job_tail, graph.tail[following])
            while following < len(graph.order) and graph.tail[following] > job_tail:
                passed = following
                following = graph.machine_successor[passed]
                head_and_tail = graph.end[passed] + max(job_tail, graph.tail[following])
                if head_and_tail < shortest:
                    before = passed
                    shortest = head_and_tail
            estimate = max(left_behind, shortest + routes.option_time[option])
            count = add_move(moves, count, REASSIGN, operation, option, before, estimate)
    return count
