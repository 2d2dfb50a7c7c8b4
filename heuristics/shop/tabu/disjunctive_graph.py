"""The disjunctive graph of a job shop solution, with its longest paths (heads and tails) and a topological order.

``load`` builds the graph of a ``Solution``. ``relocate`` moves one operation and repairs the order, after which only
the heads behind the change and the tails before it have to be computed again.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, FlatShop, Routes
from shopbound.runtime.kernels import Array, inlined, kernel, signed, subroutine, unsigned
from shopbound.schedule import Schedule


class Graph(NamedTuple):
    """The disjunctive graph with an order chosen on each machine.

    The nodes are the operations, then a terminal for each job, and then a terminal for each machine. Each job and each
    machine is a ring through its terminal, so no link is ever missing. A terminal's ``end`` is the time at which its
    job or machine may begin, and its ``tail`` is the delivery time that follows its last operation.
    """

    job_predecessor: Array
    job_successor: Array
    machine_predecessor: Array
    machine_successor: Array
    duration: Array
    end: Array  # the longest path up to and including a node: its head plus its duration
    tail: Array  # the longest path from a node on. Unlike a shop's tails, it includes the node's own duration
    option: Array  # by operation
    order: Array  # the operations in a topological order
    rank: Array  # each operation's place in that order
    marked: Array  # scratch space for repairing the order: whether an operation is in ``displaced``
    displaced: Array


class Solution(NamedTuple):
    """An option for each operation, and a topological order in which each machine runs its operations."""

    order: Array
    option: Array

    def copy(self) -> "Solution":
        """The same solution in arrays of its own."""
        return Solution(self.order.copy(), self.option.copy())


def solution_from_times(options: Array, ends: Array) -> Solution:
    """The solution that runs the operations in the order of these times, which must not fall along any job."""
    return Solution(np.argsort(ends, kind="stable").astype(INDEX), options.astype(INDEX))


def new_graph(routes: Routes, deliveries: Array | int = 0) -> Graph:
    """A graph with the jobs' arcs, release dates and delivery times. ``load`` adds the machines' arcs."""
    size = len(routes.job_of)
    job_count = len(routes.release)
    node_count = size + job_count + routes.machine_count
    job_terminals = np.arange(size, size + job_count)
    firsts = routes.job_start[:-1]
    lasts = routes.job_start[1:] - 1

    predecessor = np.arange(node_count) - 1
    predecessor[firsts] = job_terminals
    successor = np.arange(node_count) + 1
    successor[lasts] = job_terminals
    machine_successor = np.zeros(node_count, INDEX)
    machine_successor[job_terminals] = firsts  # so that one array leads from any terminal to its first operation
    end = np.zeros(node_count, np.int64)
    end[job_terminals] = routes.release
    tail = np.zeros(node_count, np.int64)
    tail[job_terminals] = deliveries
    return Graph(
        job_predecessor=predecessor.astype(INDEX),
        job_successor=successor.astype(INDEX),
        machine_predecessor=np.zeros(node_count, INDEX),
        machine_successor=machine_successor,
        duration=np.zeros(node_count, np.int64),
        end=end,
        tail=tail,
        option=np.zeros(size, INDEX),
        order=np.zeros(size, INDEX),
        rank=np.zeros(node_count, INDEX),
        marked=np.zeros(node_count, np.bool_),
        displaced=np.zeros(size, INDEX),
    )


def ends_of(routes: Routes, solution: Solution) -> Array:
    """Each operation's end, if all start as early as the solution allows."""
    graph = new_graph(routes)
    load(graph, routes, solution)
    return graph.end[: len(solution.order)]


def schedule_of(flat: FlatShop, solution: Solution) -> Schedule:
    """The semi-active schedule of a solution."""
    return flat.schedule(solution.option, ends_of(flat.routes, solution))


@inlined
def machine_terminal(routes: Routes, machine: int) -> int:
    """The node that closes a machine's ring."""
    return len(routes.job_of) + len(routes.release) + machine


@inlined
def _link_after(graph: Graph, operation: int, before: int) -> None:
    following = graph.machine_successor[before]
    graph.machine_successor[before] = graph.machine_predecessor[following] = operation
    graph.machine_predecessor[operation] = before
    graph.machine_successor[operation] = following


@kernel
def load(graph: Graph, routes: Routes, solution: Solution) -> None:
    """Make the graph that of a solution, with all its longest paths."""
    link_machines(graph, routes, solution)
    update_ends(graph, 0)
    update_tails(graph, len(graph.order) - 1)


@inlined
def link_machines(graph: Graph, routes: Routes, solution: Solution) -> None:
    """Take over a solution's options, its order and its machine arcs, without computing any times."""
    for machine in range(routes.machine_count):
        terminal = machine_terminal(routes, machine)
        graph.machine_successor[terminal] = graph.machine_predecessor[terminal] = terminal
    for rank, operation in enumerate(solution.order):
        option = solution.option[operation]
        graph.order[rank] = operation
        graph.rank[operation] = rank
        graph.option[operation] = option
        graph.duration[operation] = routes.option_time[option]
        terminal = machine_terminal(routes, routes.option_machine[option])
        _link_after(graph, operation, graph.machine_predecessor[terminal])


@inlined
def update_ends(graph: Graph, first_rank: int) -> None:
    """Compute the ends again, from that place in the topological order on."""
    for rank in range(unsigned(first_rank), unsigned(len(graph.order))):
        operation = graph.order[rank]
        head = max(graph.end[graph.job_predecessor[operation]], graph.end[graph.machine_predecessor[operation]])
        graph.end[operation] = head + graph.duration[operation]


@inlined
def update_tails(graph: Graph, last_rank: int) -> None:
    """Compute the tails again, from that place in the topological order back."""
    for rank in range(last_rank, -1, -1):
        operation = graph.order[unsigned(rank)]
        after = max(graph.tail[graph.job_successor[operation]], graph.tail[graph.machine_successor[operation]])
        graph.tail[operation] = after + graph.duration[operation]


@inlined
def path_from(graph: Graph, terminal: int) -> int:
    """The length of the longest path that begins at a job's or a machine's terminal."""
    return graph.end[terminal] + graph.tail[graph.machine_successor[terminal]]


@inlined
def longest_path(graph: Graph) -> int:
    """The length of a critical path. Without delivery times, that is the makespan."""
    longest = 0
    for terminal in range(len(graph.order), len(graph.end)):
        longest = max(longest, path_from(graph, terminal))
    return longest


@subroutine
def relocate(graph: Graph, routes: Routes, operation: int, option: int, before: int) -> tuple[int, int]:
    """Put an operation right after ``before`` on the option's machine, which must leave no cycle.

    Returns the first rank whose end may have changed, and the last rank whose tail may have.
    """
    origin, target = move_in_ring(graph, routes, operation, option, before)
    if target > origin:
        _repair_order(graph, origin, target, 1, graph.job_predecessor, graph.machine_predecessor)
    elif target < origin:
        _repair_order(graph, origin, target, -1, graph.job_successor, graph.machine_successor)
    return min(origin, target), max(origin, target)


@inlined
def move_in_ring(graph: Graph, routes: Routes, operation: int, option: int, before: int) -> tuple[int, int]:
    """Change the machine arcs so that the operation comes right after ``before``.

    Returns the operation's rank, and the rank that it has to pass for the order to be topological again.
    """
    left = graph.machine_predecessor[operation]
    right = graph.machine_successor[operation]
    graph.machine_successor[left] = right
    graph.machine_predecessor[right] = left
    _link_after(graph, operation, before)
    graph.option[operation] = option
    graph.duration[operation] = routes.option_time[option]

    size = len(graph.order)
    rank = signed(graph.rank[operation])
    following = graph.machine_successor[operation]
    if before < size and graph.rank[before] > rank:
        return rank, signed(graph.rank[before])
    if following < size and graph.rank[following] < rank:
        return rank, signed(graph.rank[following])
    return rank, rank


@inlined
def _repair_order(graph: Graph, origin: int, target: int, step: int, job_link: Array, machine_link: Array) -> None:
    """Carry the operation at rank ``origin`` past rank ``target``, with all between them that must stay on its side.

    Those are its descendants if ``step`` is 1 and the links are the predecessors, and its ancestors in the mirror case.
    """
    graph.displaced[0] = graph.order[origin]
    graph.marked[graph.order[origin]] = True
    carried = 1
    free_rank = origin
    for rank in range(origin + step, target + step, step):
        operation = graph.order[rank]
        if graph.marked[job_link[operation]] or graph.marked[machine_link[operation]]:
            graph.marked[operation] = True
            graph.displaced[carried] = operation
            carried += 1
        else:
            graph.order[free_rank] = operation
            graph.rank[operation] = free_rank
            free_rank += step
    for index in range(carried):
        operation = graph.displaced[index]
        graph.marked[operation] = False
        graph.order[free_rank] = operation
        graph.rank[operation] = free_rank
        free_rank += step
