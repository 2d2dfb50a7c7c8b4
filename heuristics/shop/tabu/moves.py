"""The moves around a critical path, each with an estimate of the longest path through what it changes."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, Routes
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, machine_terminal, path_from
from shopbound.runtime.kernels import Array, below, inlined, signed, unsigned

LATER, EARLIER, REASSIGN = 0, 1, 2

# A run of operations on a machine, summed up so that two runs join in constant time: its work; the longest
# path that enters by a job and reaches the run's end; that starts with the run and leaves by a job;
# and that both enters and leaves by jobs.
Run = tuple[int, int, int, int]


class Moves(NamedTuple):
    """Each move puts ``operation`` right after ``before``, on the machine of ``option``."""

    kind: Array
    operation: Array
    option: Array
    before: Array
    estimate: Array
    path: Array  # the critical path that they come from
    cursor: Array  # where each machine was last searched for a place


def new_moves(routes: Routes, per_operation: int = 4) -> Moves:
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
    slot = unsigned(count)
    moves.kind[slot], moves.operation[slot], moves.option[slot] = kind, operation, option
    moves.before[slot], moves.estimate[slot] = before, estimate
    return count + 1


@inlined
def trace_critical_path(graph: Graph, path: Array, longest: int, random: Array) -> int:
    """Fill ``path`` with one of the longest paths at random, and return its number of operations."""
    size = len(graph.order)
    operation, ties = size, 0
    for terminal in range(size, len(graph.end)):
        if path_from(graph, terminal) == longest:
            ties += 1
            if ties == 1 or below(random, ties) == 0:
                operation = graph.machine_successor[terminal]
    length = 0
    while operation < size:
        path[length] = operation
        length += 1
        in_job, on_machine = graph.job_successor[operation], graph.machine_successor[operation]
        lead = graph.tail[in_job] - graph.tail[on_machine]
        operation = in_job if lead > 0 or (lead == 0 and below(random, 2) == 0) else on_machine
    return length


@inlined
def _run_of(graph: Graph, operation: int) -> Run:
    work = graph.duration[operation]
    ready, rest = graph.end[graph.job_predecessor[operation]], graph.tail[graph.job_successor[operation]]
    return work, ready + work, work + rest, ready + work + rest


@inlined
def _join(first: Run, second: Run) -> Run:
    return (
        first[0] + second[0],
        max(first[1] + second[0], second[1]),
        max(first[2], first[0] + second[2]),
        max(first[3], second[3], first[1] + second[2]),
    )


@inlined
def _longest_through(graph: Graph, run: Run, first: int, last: int) -> int:
    """The longest path through ``run``, if it stood where the operations ``first`` to ``last`` stand."""
    free, rest = graph.end[graph.machine_predecessor[first]], graph.tail[graph.machine_successor[last]]
    return max(max(free + run[0], run[1]) + rest, free + run[2], run[3])


@inlined
def _add_later(graph: Graph, moves: Moves, count: int, first: int, last: int, passed: Run) -> int:
    """Move ``first`` after ``last``. A cycle needs a path from its job successor to ``last``."""
    successor = graph.job_successor[first]
    is_operation = successor < len(graph.order)
    if is_operation and (successor == last or graph.tail[successor] - graph.duration[successor] >= graph.tail[last]):
        return count
    estimate = _longest_through(graph, _join(passed, _run_of(graph, first)), first, last)
    return add_move(moves, count, LATER, first, graph.option[first], last, estimate)


@inlined
def _add_earlier(graph: Graph, moves: Moves, count: int, first: int, last: int, passed: Run) -> int:
    """Move ``last`` before ``first``. A cycle needs a path from ``first`` to its job predecessor."""
    predecessor = graph.job_predecessor[last]
    is_operation = predecessor < len(graph.order)
    if is_operation and (
        predecessor == first or graph.end[predecessor] - graph.duration[predecessor] >= graph.end[first]
    ):
        return count
    estimate = _longest_through(graph, _join(_run_of(graph, last), passed), first, last)
    return add_move(moves, count, EARLIER, last, graph.option[last], graph.machine_predecessor[first], estimate)


@inlined
def _add_block_moves(graph: Graph, moves: Moves, count: int, left: int, right: int) -> int:
    """N7: the moves that change the first or the last operation of the block path[left] to path[right].

    Nothing is gained at the front of a block that starts at 0, or at the back of one that nothing follows.
    """
    path = moves.path
    first, last = path[left], path[right]
    front_matters = graph.end[first] > graph.duration[first]
    back_matters = graph.tail[last] > graph.duration[last]
    if front_matters:
        with_first, without_first = _run_of(graph, first), _run_of(graph, path[left + 1])
        for index in range(left + 1, right + 1):
            operation = path[index]
            if index > left + 1:
                without_first = _join(without_first, _run_of(graph, operation))
                count = _add_earlier(graph, moves, count, first, operation, with_first)
            count = _add_later(graph, moves, count, first, operation, without_first)
            with_first = _join(with_first, _run_of(graph, operation))
    if back_matters:
        with_last, without_last = _run_of(graph, last), _run_of(graph, path[right - 1])
        for index in range(right - 1, left if front_matters else left - 1, -1):
            operation = path[index]
            if index < right - 1:
                without_last = _join(_run_of(graph, operation), without_last)
                count = _add_later(graph, moves, count, operation, last, with_last)
            count = _add_earlier(graph, moves, count, operation, last, without_last)
            with_last = _join(_run_of(graph, operation), with_last)
    return count


@inlined
def add_sequence_moves(graph: Graph, moves: Moves, length: int) -> int:
    count, left = 0, 0
    for right in range(length):
        if right + 1 == length or graph.machine_successor[moves.path[right]] != moves.path[right + 1]:
            if right > left:
                count = _add_block_moves(graph, moves, count, left, right)
            left = right + 1
    return count


@inlined
def last_done_by(graph: Graph, node: int, time: int) -> int:
    """On the machine of ``node``, the last operation that has ended by ``time``, or else the terminal."""
    size = len(graph.order)
    while node < size and graph.end[node] > time:
        node = graph.machine_predecessor[node]
    while graph.machine_successor[node] < size and graph.end[graph.machine_successor[node]] <= time:
        node = graph.machine_successor[node]
    return node


@inlined
def add_reassignments(graph: Graph, routes: Routes, moves: Moves, length: int, count: int) -> int:
    """The best place for each critical operation on each other machine (Mastrolilli and Gambardella).

    No place tried makes a cycle: what follows it ends after the job predecessor, so cannot lead to that,
    and what precedes it ends earlier or has a longer tail than the job successor, so cannot follow that.
    """
    for machine in range(routes.machine_count):
        moves.cursor[machine] = machine_terminal(routes, machine)
    for operation in moves.path[:length]:
        ready, rest = graph.end[graph.job_predecessor[operation]], graph.tail[graph.job_successor[operation]]
        left_behind = graph.end[graph.machine_predecessor[operation]] + graph.tail[graph.machine_successor[operation]]
        for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
            if option == graph.option[operation]:
                continue
            machine = routes.option_machine[option]
            before = moves.cursor[machine] = last_done_by(graph, moves.cursor[machine], ready)
            following = graph.machine_successor[before]
            shortest = max(ready, graph.end[before]) + max(rest, graph.tail[following])
            while following < len(graph.order) and graph.tail[following] > rest:
                passed, following = following, graph.machine_successor[following]
                around = graph.end[passed] + max(rest, graph.tail[following])
                if around < shortest:
                    before, shortest = passed, around
            count = add_move(
                moves,
                count,
                REASSIGN,
                operation,
                option,
                before,
                max(left_behind, shortest + routes.option_time[option]),
            )
    return count


@inlined
def random_option(routes: Routes, operation: int, random: Array) -> int:
    first = signed(routes.option_start[operation])
    return first + below(random, routes.option_start[operation + 1] - first)
