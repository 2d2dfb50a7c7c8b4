"""One tabu search for the job shop, after Nowicki and Smutnicki (1996) and Zhang, Li, Guan and Rao (2007).

Each step draws a critical path, lists its moves (see ``moves.py``), and makes the one with the best estimate that is
not tabu. The tabu list holds the arcs that recent moves have reversed, and the operations that they have reassigned.
The aspiration criterion allows a tabu move whose estimate is below the best length so far.

``tabu_steps`` takes a loaded graph, and leaves the best solution that it has seen in the ``TabuMemory``.
"""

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
    list_n7_moves,
    trace_critical_path,
)
from shopbound.runtime.kernels import INFINITY, Array, copy, inlined, kernel, random_below, signed, unsigned
from shopbound.schedule import Number

# The tabu tenure, in steps, is at least this.
_LEAST_TENURE = 3
# A random number below this is added to it.
_TENURE_SPREAD = 9
# A reassigned operation stays tabu for longer, by up to one step for so many operations of the critical path.
_OPERATIONS_PER_EXTRA_TENURE = 4
# No one workload weight suits every flexible shop, so each tabu search draws one of these.
_WORKLOAD_WEIGHTS = (0.0, 0.3, 1.0)
# With more pairs of an operation and a job than this, some pairs share an entry of the tabu table.
_MOST_TABU_PAIRS = 2**20
# A restart adds so much to the count of iterations, which is more than any tenure.
_RESTART_SKIP = 10**6
# A step in a graph of up to so many operations counts as one iteration.
_OPERATIONS_PER_ITERATION = 2000

# The entries of ``TabuMemory.counters``: the iteration, the best length so far, and the iteration that found it.
ITERATION, BEST, IMPROVED_AT = range(3)


class TabuParameters(NamedTuple):
    """The parameters of one tabu search."""

    patience: int  # it ends after so many steps without a new best
    goal: int  # it ends at once at this length
    workload_weight: float  # how much a reassignment's change in processing time adds to its estimate


class TabuMemory(NamedTuple):
    """The tabu list and the best solution. The two tables hold the iteration until which something is tabu."""

    arc_tabu: Array  # hashed by an operation, and the job of one that it may not precede again
    reassignment_tabu: Array  # by operation
    counters: Array
    best: Solution
    random: Array


def new_memory(routes: Routes, best: Solution, random: Array) -> TabuMemory:
    """An empty memory, which writes its best solution into the arrays of ``best``. Call ``restart`` before a search."""
    pairs = min(len(routes.job_of) * len(routes.release), _MOST_TABU_PAIRS)
    return TabuMemory(
        arc_tabu=np.zeros(1 << pairs.bit_length(), np.int64),
        reassignment_tabu=np.zeros(len(routes.job_of), np.int64),
        counters=np.zeros(3, np.int64),
        best=best,
        random=random,
    )


def cost_of_step(size: int) -> float:
    """The iterations that one step counts for, in a graph of so many operations."""
    return max(1.0, size / _OPERATIONS_PER_ITERATION)


def draw_workload_weight(random: np.random.Generator) -> float:
    """The workload weight for one tabu search."""
    return _WORKLOAD_WEIGHTS[random.integers(len(_WORKLOAD_WEIGHTS))]


def draw_parameters(flat: FlatShop, bound: Number | None, patience: int, random: np.random.Generator) -> TabuParameters:
    """The parameters of a tabu search that ends when it reaches the lower bound.

    The graph's longest path is the value plus the latest target, since delivery times cannot be negative.
    """
    least_value = flat.costs.floor if bound is None else bound
    goal = int(least_value) + int(flat.costs.target.max())
    return TabuParameters(patience, goal, draw_workload_weight(random))


def restart(memory: TabuMemory) -> None:
    """Forget the best solution and, by skipping ahead, all that is tabu."""
    memory.counters[ITERATION] += _RESTART_SKIP
    memory.counters[BEST] = INFINITY
    memory.counters[IMPROVED_AT] = memory.counters[ITERATION]


@inlined
def _arc_slot(routes: Routes, memory: TabuMemory, first: int, second: int) -> int:
    """The entry of ``arc_tabu`` that forbids ``first`` to come before ``second``."""
    return unsigned((first * len(routes.release) + routes.job_of[second]) & (len(memory.arc_tabu) - 1))


@inlined
def _is_tabu(graph: Graph, routes: Routes, moves: Moves, memory: TabuMemory, move: int) -> bool:
    """A move on one machine is tabu if any of the arcs that it makes is."""
    now = memory.counters[ITERATION]
    operation = moves.operation[move]
    before = moves.before[move]
    if moves.kind[move] == REASSIGN:
        return memory.reassignment_tabu[operation] > now
    if moves.kind[move] == LATER:
        passed = operation
        while passed != before:
            passed = graph.machine_successor[passed]
            if memory.arc_tabu[_arc_slot(routes, memory, passed, operation)] > now:
                return True
        return False
    passed = graph.machine_predecessor[operation]
    while passed != before:
        if memory.arc_tabu[_arc_slot(routes, memory, operation, passed)] > now:
            return True
        passed = graph.machine_predecessor[passed]
    return False


@inlined
def _forbid_undoing(graph: Graph, routes: Routes, moves: Moves, memory: TabuMemory, move: int, length: int) -> None:
    """Make tabu the arcs that a move is about to reverse, or a further reassignment of its operation."""
    operation = moves.operation[move]
    before = moves.before[move]
    until = memory.counters[ITERATION] + _LEAST_TENURE + random_below(memory.random, _TENURE_SPREAD)
    if moves.kind[move] == REASSIGN:
        extra_tenure = random_below(memory.random, length // _OPERATIONS_PER_EXTRA_TENURE + 1)
        memory.reassignment_tabu[operation] = until + extra_tenure
    elif moves.kind[move] == EARLIER:
        passed = graph.machine_predecessor[operation]
        while passed != before:
            memory.arc_tabu[_arc_slot(routes, memory, passed, operation)] = until
            passed = graph.machine_predecessor[passed]
    else:
        passed = operation
        while passed != before:
            passed = graph.machine_successor[passed]
            memory.arc_tabu[_arc_slot(routes, memory, operation, passed)] = until


@inlined
def _best_move(
    graph: Graph, routes: Routes, moves: Moves, memory: TabuMemory, count: int, workload_weight: float
) -> int:
    """The best move that is not tabu or promises a new best, or a random one if there is none. Ties go at random."""
    chosen = -1
    lowest = INFINITY
    ties = 0
    for move in range(count):
        score = estimate = moves.estimate[move]
        if moves.kind[move] == REASSIGN:
            added_work = routes.option_time[moves.option[move]] - graph.duration[moves.operation[move]]
            score += signed(workload_weight * added_work)
        aspires = max(score, estimate) < memory.counters[BEST]
        if score > lowest or (not aspires and _is_tabu(graph, routes, moves, memory, move)):
            continue
        ties = ties + 1 if score == lowest else 1
        if ties == 1 or random_below(memory.random, ties) == 0:
            chosen = move
            lowest = score
    return chosen if chosen >= 0 else random_below(memory.random, count)


@inlined
def keep_if_best(graph: Graph, memory: TabuMemory, longest: int) -> None:
    """Keep the graph's solution, whose length is ``longest``, if it is the best of this search."""
    counters = memory.counters
    if longest < counters[BEST]:
        counters[BEST] = longest
        counters[IMPROVED_AT] = counters[ITERATION]
        copy(graph.order, memory.best.order)
        copy(graph.option, memory.best.option)


@inlined
def has_ended(memory: TabuMemory, parameters: TabuParameters) -> bool:
    """Whether the search has reached its goal, or has run out of patience."""
    counters = memory.counters
    return counters[BEST] <= parameters.goal or counters[ITERATION] - counters[IMPROVED_AT] >= parameters.patience


@inlined
def select_move(
    graph: Graph, routes: Routes, moves: Moves, memory: TabuMemory, parameters: TabuParameters, count: int, length: int
) -> int:
    """Count an iteration, choose among ``count`` moves, and make the reversal tabu. The caller makes the move."""
    memory.counters[ITERATION] += 1
    move = _best_move(graph, routes, moves, memory, count, parameters.workload_weight)
    _forbid_undoing(graph, routes, moves, memory, move, length)
    return move


@kernel
def tabu_steps(
    graph: Graph, routes: Routes, moves: Moves, memory: TabuMemory, parameters: TabuParameters, steps: int
) -> int:
    """Take up to ``steps`` steps, and return how many there were before the search ended."""
    for step in range(steps):
        longest = longest_path(graph)
        keep_if_best(graph, memory, longest)
        if has_ended(memory, parameters):
            return step
        length = trace_critical_path(graph, moves.path, longest, memory.random)
        count = list_n7_moves(graph, moves, length)
        if len(routes.option_time) > len(graph.order):  # the shop is flexible
            count = add_reassignments(graph, routes, moves, length, count)
        if count == 0:
            return step
        move = select_move(graph, routes, moves, memory, parameters, count, length)
        first_rank, last_rank = relocate(graph, routes, moves.operation[move], moves.option[move], moves.before[move])
        update_ends(graph, first_rank)
        update_tails(graph, last_rank)
    return steps
