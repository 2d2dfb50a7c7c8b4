"""Tabu search on the longest path of the disjunctive graph."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import FlatShop, Routes
from shopbound.heuristics.shop.tabu.disjunctive_graph import (
    Graph,
    Solution,
    longest_path,
    relocate,
    update_ends,
    update_tails,
)
from shopbound.heuristics.shop.tabu.moves import (
    EARLIER,
    LATER,
    REASSIGN,
    Moves,
    add_reassignments,
    add_sequence_moves,
    trace_critical_path,
)
from shopbound.runtime.kernels import INFINITY, Array, below, copy, inlined, kernel, signed, unsigned
from shopbound.schedule import Number

ITERATION, BEST, IMPROVED_AT = 0, 1, 2

# No one weight on machine time suits every flexible shop, so each tabu search draws its own.
_THRIFTS = (0.0, 0.3, 1.0)
_LEAST_TENURE, _TENURE_SPREAD = 3, 9


class Tactics(NamedTuple):
    patience: int  # steps without a new best before the search ends
    goal: int  # a length at which it ends at once
    thrift: float  # how much a reassignment's change in machine time adds to its estimate


class Memory(NamedTuple):
    """The tables hold the iteration until which something may not come back."""

    arc_tabu: Array  # hashed by an operation, and the job of one that it may not precede again
    reassignment_tabu: Array
    counters: Array
    best: Solution
    random: Array


def new_memory(routes: Routes, best: Solution, random: Array) -> Memory:
    arcs = min(len(routes.job_of) * len(routes.release), 2**20)
    return Memory(
        arc_tabu=np.zeros(1 << arcs.bit_length(), np.int64),
        reassignment_tabu=np.zeros(len(routes.job_of), np.int64),
        counters=np.zeros(3, np.int64),
        best=best,
        random=random,
    )


def draw_tactics(flat: FlatShop, bound: Number | None, patience: int, random: np.random.Generator) -> Tactics:
    """The graph's longest path is the value plus the latest target, as delivery times cannot be negative."""
    goal = int(flat.costs.floor if bound is None else bound) + int(flat.costs.target.max())
    return Tactics(patience, goal, float(random.choice(_THRIFTS)))


def restart(memory: Memory) -> None:
    """Forget the best solution and, by skipping ahead, all that is tabu."""
    memory.counters[ITERATION] += 10**6
    memory.counters[BEST], memory.counters[IMPROVED_AT] = INFINITY, memory.counters[ITERATION]


@inlined
def _arc(routes: Routes, memory: Memory, first: int, second: int) -> int:
    return unsigned((first * len(routes.release) + routes.job_of[second]) & (len(memory.arc_tabu) - 1))


@inlined
def _is_tabu(graph: Graph, routes: Routes, moves: Moves, memory: Memory, move: int) -> bool:
    now, operation, before = memory.counters[ITERATION], moves.operation[move], moves.before[move]
    if moves.kind[move] == REASSIGN:
        return memory.reassignment_tabu[operation] > now
    if moves.kind[move] == LATER:
        passed = operation
        while passed != before:
            passed = graph.machine_successor[passed]
            if memory.arc_tabu[_arc(routes, memory, passed, operation)] > now:
                return True
        return False
    passed = graph.machine_predecessor[operation]
    while passed != before:
        if memory.arc_tabu[_arc(routes, memory, operation, passed)] > now:
            return True
        passed = graph.machine_predecessor[passed]
    return False


@inlined
def _forbid_undoing(graph: Graph, routes: Routes, moves: Moves, memory: Memory, move: int, length: int) -> None:
    operation, before = moves.operation[move], moves.before[move]
    until = memory.counters[ITERATION] + _LEAST_TENURE + below(memory.random, _TENURE_SPREAD)
    if moves.kind[move] == REASSIGN:
        memory.reassignment_tabu[operation] = until + below(memory.random, length // 4 + 1)
    elif moves.kind[move] == EARLIER:
        passed = graph.machine_predecessor[operation]
        while passed != before:
            memory.arc_tabu[_arc(routes, memory, passed, operation)] = until
            passed = graph.machine_predecessor[passed]
    else:
        passed = operation
        while passed != before:
            passed = graph.machine_successor[passed]
            memory.arc_tabu[_arc(routes, memory, operation, passed)] = until


@inlined
def _choose(graph: Graph, routes: Routes, moves: Moves, memory: Memory, count: int, thrift: float) -> int:
    """The best move that is not tabu or promises a new best; a random one if there is none."""
    chosen, lowest, ties = -1, INFINITY, 0
    for move in range(count):
        score = estimate = moves.estimate[move]
        if moves.kind[move] == REASSIGN:
            score += signed(thrift * (routes.option_time[moves.option[move]] - graph.duration[moves.operation[move]]))
        aspires = max(score, estimate) < memory.counters[BEST]
        if score > lowest or (not aspires and _is_tabu(graph, routes, moves, memory, move)):
            continue
        ties = ties + 1 if score == lowest else 1
        if ties == 1 or below(memory.random, ties) == 0:
            chosen, lowest = move, score
    return chosen if chosen >= 0 else below(memory.random, count)


@inlined
def has_ended(graph: Graph, memory: Memory, tactics: Tactics, longest: int) -> bool:
    """Also keeps the solution if it is the best."""
    counters = memory.counters
    if longest < counters[BEST]:
        counters[BEST], counters[IMPROVED_AT] = longest, counters[ITERATION]
        copy(graph.order, memory.best.order)
        copy(graph.option, memory.best.option)
    return counters[BEST] <= tactics.goal or counters[ITERATION] - counters[IMPROVED_AT] >= tactics.patience


@inlined
def take_move(
    graph: Graph, routes: Routes, moves: Moves, memory: Memory, tactics: Tactics, count: int, length: int
) -> int:
    memory.counters[ITERATION] += 1
    move = _choose(graph, routes, moves, memory, count, tactics.thrift)
    _forbid_undoing(graph, routes, moves, memory, move, length)
    return move


@kernel
def tabu_steps(graph: Graph, routes: Routes, moves: Moves, memory: Memory, tactics: Tactics, steps: int) -> int:
    """Take up to ``steps`` steps, and return how many there were before the search ended."""
    for step in range(steps):
        longest = longest_path(graph)
        if has_ended(graph, memory, tactics, longest):
            return step
        length = trace_critical_path(graph, moves.path, longest, memory.random)
        count = add_sequence_moves(graph, moves, length)
        if len(routes.option_time) > len(graph.order):
            count = add_reassignments(graph, routes, moves, length, count)
        if count == 0:
            return step
        move = take_move(graph, routes, moves, memory, tactics, count, length)
        first, last = relocate(graph, routes, moves.operation[move], moves.option[move], moves.before[move])
        update_ends(graph, first)
        update_tails(graph, last)
    return steps
