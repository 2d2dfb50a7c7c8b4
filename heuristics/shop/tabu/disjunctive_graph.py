"""The disjunctive graph of a solution, with its longest paths and a topological order."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, FlatShop, Routes
from shopbound.runtime.kernels import Array, inlined, kernel, signed, subroutine, unsigned
from shopbound.schedule import Schedule


class Graph(NamedTuple):
    """Nodes are the operations, then a terminal per job, then a terminal per machine.

    Each job and each machine is a ring through its terminal, so no link is ever missing. A terminal's
    ``end`` is the time at which its job or machine may begin, and its ``tail`` the time that follows it.
    """

    job_predecessor: Array
    job_successor: Array
    machine_predecessor: Array
    machine_successor: Array
    duration: Array
    end: Array  # the longest path up to and including a node
    tail: Array  # the longest path from a node on, itself included
    option: Array
    order: Array  # the operations in a topological order
    rank: Array  # each operation's place in it
    marked: Array  # scratch space for mending the order
    displaced: Array


class Solution(NamedTuple):
    """Each machine runs its operations in the order in which ``order`` lists them."""

    order: Array
    option: Array

    def copy(self) -> "Solution":
        return Solution(self.order.copy(), self.option.copy())


def solution_from_times(options: Array, ends: Array) -> Solution:
    return Solution(np.argsort(ends, kind="stable").astype(INDEX), options.astype(INDEX))


def new_graph(routes: Routes, deliveries: Array | int = 0) -> Graph:
    size, jobs = len(routes.job_of), len(routes.release)
    nodes = size + jobs + routes.machine_count
    terminals = np.arange(size, size + jobs)
    firsts, lasts = routes.job_start[:-1], routes.job_start[1:] - 1
    predecessor, successor = np.arange(nodes) - 1, np.arange(nodes) + 1
    predecessor[firsts], successor[lasts] = terminals, terminals
    machine_successor = np.zeros(nodes, INDEX)
    machine_successor[terminals] = firsts  # so that one array leads from any terminal to its first operation
    end, tail = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    end[terminals], tail[terminals] = routes.release, deliveries
    return Graph(
        job_predecessor=predecessor.astype(INDEX),
        job_successor=successor.astype(INDEX),
        machine_predecessor=np.zeros(nodes, INDEX),
        machine_successor=machine_successor,
        duration=np.zeros(nodes, np.int64),
        end=end,
        tail=tail,
        option=np.zeros(size, INDEX),
        order=np.zeros(size, INDEX),
        rank=np.zeros(nodes, INDEX),
        marked=np.zeros(nodes, np.bool_),
        displaced=np.zeros(size, INDEX),
    )


def ends_of(routes: Routes, solution: Solution) -> Array:
    graph = new_graph(routes)
    load(graph, routes, solution)
    return graph.end[: len(solution.order)]


def schedule_of(flat: FlatShop, solution: Solution) -> Schedule:
    return flat.schedule(solution.option, ends_of(flat.routes, solution))


@inlined
def machine_terminal(routes: Routes, machine: int) -> int:
    return len(routes.job_of) + len(routes.release) + machine


@inlined
def _link_after(graph: Graph, operation: int, before: int) -> None:
    following = graph.machine_successor[before]
    graph.machine_successor[before] = graph.machine_predecessor[following] = operation
    graph.machine_predecessor[operation] = before
    graph.machine_successor[operation] = following


@kernel
def load(graph: Graph, routes: Routes, solution: Solution) -> None:
    link_machines(graph, routes, solution)
    update_ends(graph, 0)
    update_tails(graph, len(graph.order) - 1)


@inlined
def link_machines(graph: Graph, routes: Routes, solution: Solution) -> None:
    for machine in range(routes.machine_count):
        terminal = machine_terminal(routes, machine)
        graph.machine_successor[terminal] = graph.machine_predecessor[terminal] = terminal
    for rank, operation in enumerate(solution.order):
        option = solution.option[operation]
        graph.order[rank], graph.rank[operation] = operation, rank
        graph.option[operation], graph.duration[operation] = option, routes.option_time[option]
        terminal = machine_terminal(routes, routes.option_machine[option])
        _link_after(graph, operation, graph.machine_predecessor[terminal])


@inlined
def earliest_start(graph: Graph, operation: int) -> int:
    return max(graph.end[graph.job_predecessor[operation]], graph.end[graph.machine_predecessor[operation]])


@inlined
def update_ends(graph: Graph, first_rank: int) -> None:
    for rank in range(unsigned(first_rank), unsigned(len(graph.order))):
        operation = graph.order[rank]
        graph.end[operation] = earliest_start(graph, operation) + graph.duration[operation]


@inlined
def update_tails(graph: Graph, last_rank: int) -> None:
    for rank in range(last_rank, -1, -1):
        operation = graph.order[unsigned(rank)]
        after = max(graph.tail[graph.job_successor[operation]], graph.tail[graph.machine_successor[operation]])
        graph.tail[operation] = after + graph.duration[operation]


@inlined
def path_from(graph: Graph, terminal: int) -> int:
    return graph.end[terminal] + graph.tail[graph.machine_successor[terminal]]


@inlined
def longest_path(graph: Graph) -> int:
    longest = 0
    for terminal in range(len(graph.order), len(graph.end)):
        longest = max(longest, path_from(graph, terminal))
    return longest


@subroutine
def relocate(graph: Graph, routes: Routes, operation: int, option: int, before: int) -> tuple[int, int]:
    """Put an operation right after ``before`` on the option's machine, which must leave no cycle.

    Returns the first rank whose end and the last rank whose tail may have changed.
    """
    origin, target = move_in_ring(graph, routes, operation, option, before)
    if target > origin:
        _mend_order(graph, origin, target, 1, graph.job_predecessor, graph.machine_predecessor)
    elif target < origin:
        _mend_order(graph, origin, target, -1, graph.job_successor, graph.machine_successor)
    return min(origin, target), max(origin, target)


@inlined
def move_in_ring(graph: Graph, routes: Routes, operation: int, option: int, before: int) -> tuple[int, int]:
    """Returns the operation's rank, and the rank that it has to pass for the order to be topological again."""
    left, right = graph.machine_predecessor[operation], graph.machine_successor[operation]
    graph.machine_successor[left], graph.machine_predecessor[right] = right, left
    _link_after(graph, operation, before)
    graph.option[operation], graph.duration[operation] = option, routes.option_time[option]

    size, rank = len(graph.order), signed(graph.rank[operation])
    following = graph.machine_successor[operation]
    if before < size and graph.rank[before] > rank:
        return rank, signed(graph.rank[before])
    if following < size and graph.rank[following] < rank:
        return rank, signed(graph.rank[following])
    return rank, rank


@inlined
def _mend_order(graph: Graph, origin: int, target: int, step: int, job_link: Array, machine_link: Array) -> None:
    """Carry the operation at ``origin`` past ``target``, with all between them that must stay on its side."""
    graph.displaced[0] = graph.order[origin]
    graph.marked[graph.order[origin]] = True
    carried, free = 1, origin
    for rank in range(origin + step, target + step, step):
        operation = graph.order[rank]
        if graph.marked[job_link[operation]] or graph.marked[machine_link[operation]]:
            graph.marked[operation] = True
            graph.displaced[carried] = operation
            carried += 1
        else:
            graph.order[free], graph.rank[operation] = operation, free
            free += step
    for index in range(carried):
        operation = graph.displaced[index]
        graph.marked[operation] = False
        graph.order[free], graph.rank[operation] = operation, free
        free += step
