"""The disjunctive graph of a shop with side constraints.

It extends ``disjunctive_graph.py`` by lengths on the arcs (setups, transport and minimum waits), by any number of job
predecessors and successors, and by times that skip breaks.

Each job has a *limit* on its end, and a tail is a latest start with its sign turned. So an end plus the tail after it
is the *miss*: how far the limits are passed, whether they stand for deadlines, for pins or for the value to beat.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.calendars import after_work, before_work, fit, fit_before, overshoot
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop import Routes
from shopbound.flat.shop_arrays import NEVER, ShopArrays, transport_time
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, Solution, link_machines, move_in_ring, new_graph
from shopbound.runtime.kernels import Array, inlined, kernel, signed, subroutine, unsigned


class NodeData(NamedTuple):
    """What the constrained graph keeps for each node, beyond what a ``Graph`` has."""

    start: Array
    job_head: Array  # when it could start, leaving its machine aside
    job_tail: Array  # the tail after it, leaving its machine aside
    row: Array  # these five are copies of the fields of its ``OPTION``
    column: Array
    calendar: Array
    hours: Array
    earliest_setup: Array
    limit: Array  # by job


def new_constrained_graph(constrained: ConstrainedShop) -> tuple[Graph, NodeData]:
    """A graph without a solution, whose limits are the jobs' deadlines."""
    graph = new_graph(constrained.routes)
    by_node = np.zeros((len(NodeData._fields) - 1, len(graph.end)), np.int64)
    nodes = NodeData._make([*by_node, constrained.arrays.jobs["deadline"].copy()])
    machine_terminals = slice(-constrained.routes.machine_count, None)
    graph.tail[machine_terminals] = -NEVER
    nodes.row[machine_terminals] = constrained.arrays.first_rows
    return graph, nodes


def timing_in(graph: Graph, nodes: NodeData) -> Timing:
    """A copy of the options and the times that the graph holds."""
    size = len(graph.order)
    return Timing(graph.option.astype(np.int64), nodes.start[:size].copy(), graph.end[:size].copy())


@inlined
def setup_between(arrays: ShopArrays, nodes: NodeData, before: int, after: int) -> int:
    """The setup time from one node to another on the same machine. From the terminal, it is the initial setup."""
    return arrays.setups[unsigned(nodes.row[before] + nodes.column[after])]


@inlined
def added_setup(graph: Graph, arrays: ShopArrays, nodes: NodeData, before: int, operation: int, following: int) -> int:
    """The setup time that an operation adds by standing between two nodes."""
    onward = setup_between(arrays, nodes, operation, following) - setup_between(arrays, nodes, before, following)
    has_follower = following < len(graph.order)  # used as a factor, which needs no branch
    return setup_between(arrays, nodes, before, operation) + onward * has_follower


@inlined
def job_head_on(graph: Graph, arrays: ShopArrays, operation: int, option: int) -> int:
    """When an operation's own dates and its job predecessors let it start on that option."""
    record = arrays.operations[operation]
    head = record.earliest
    for index in range(unsigned(record.inward), unsigned(record.inward_stop)):
        arc = arrays.inward[index]
        predecessor = unsigned(arc.other)
        lag = arc.least
        if len(arrays.transport) > 1:
            lag += transport_time(arrays, arc, arrays.options[graph.option[predecessor]], arrays.options[option])
        head = max(head, graph.end[predecessor] + lag)
    return head


@inlined
def job_tail_on(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int, option: int) -> int:
    """The tail that an operation's limit, its latest start and its job successors put after it on that option."""
    record = arrays.operations[operation]
    tail = -nodes.limit[unsigned(record.job)]
    if record.latest_start < NEVER:
        chosen = arrays.options[option]
        latest_start = fit_before(arrays.breaks, chosen.calendar, record.latest_start + 1, 1)[0]  # outside any break
        calendar = chosen.calendar * arrays.breaks.resumable  # 0 unless it may pause, without a branch
        tail = max(tail, -fit(arrays.breaks, calendar, latest_start, chosen.time)[1])
    for index in range(unsigned(record.outward), unsigned(record.outward_stop)):
        arc = arrays.outward[index]
        successor = unsigned(arc.other)
        lag = arc.least
        if len(arrays.transport) > 1:
            lag += transport_time(arrays, arc, arrays.options[option], arrays.options[graph.option[successor]])
        tail = max(tail, graph.tail[successor] + lag)
    return tail


@inlined
def machine_head(graph: Graph, arrays: ShopArrays, nodes: NodeData, before: int, operation: int) -> int:
    """When its machine is set up for an operation that follows the node ``before``."""
    setup_start = max(graph.end[before], nodes.earliest_setup[operation])
    setup = setup_between(arrays, nodes, before, operation)
    return after_work(arrays.breaks, nodes.hours[operation], setup_start, setup)


@inlined
def machine_tail(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int, following: int) -> int:
    """The tail after an operation that the node ``following`` follows on its machine."""
    setup = setup_between(arrays, nodes, operation, following)
    return -before_work(arrays.breaks, nodes.hours[following], -graph.tail[following], setup)


@inlined
def end_from(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int, head: int) -> int:
    """An operation's end, if it may start from ``head`` on."""
    return fit(arrays.breaks, nodes.calendar[operation], head, graph.duration[operation])[1]


@inlined
def tail_from(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int, tail_after: int) -> int:
    """An operation's tail with its own time included, given the tail after it."""
    return -fit_before(arrays.breaks, nodes.calendar[operation], -tail_after, graph.duration[operation])[0]


@inlined
def miss_at(arrays: ShopArrays, nodes: NodeData, operation: int, head: int, tail: int) -> int:
    """The miss of a path that has this head and this tail where it passes the operation.

    It counts in working time, or else the least delay across a break would look like a long one.
    """
    return overshoot(arrays.breaks, nodes.calendar[operation], head, -tail)


@subroutine
def retime(graph: Graph, arrays: ShopArrays, nodes: NodeData, first_rank: int, last_rank: int) -> None:
    """Compute the starts and ends again from the first rank on, and the tails from the last rank back."""
    for rank in range(unsigned(first_rank), unsigned(len(graph.order))):
        operation = graph.order[rank]
        head = job_head_on(graph, arrays, operation, graph.option[operation])
        nodes.job_head[operation] = head
        head = max(head, machine_head(graph, arrays, nodes, graph.machine_predecessor[operation], operation))
        start, end = fit(arrays.breaks, nodes.calendar[operation], head, graph.duration[operation])
        nodes.start[operation] = start
        graph.end[operation] = end
    for rank in range(last_rank, -1, -1):
        operation = graph.order[unsigned(rank)]
        tail = job_tail_on(graph, arrays, nodes, operation, graph.option[operation])
        nodes.job_tail[operation] = tail
        tail = max(tail, machine_tail(graph, arrays, nodes, operation, graph.machine_successor[operation]))
        graph.tail[operation] = tail_from(graph, arrays, nodes, operation, tail)


@inlined
def _copy_option_fields(graph: Graph, arrays: ShopArrays, nodes: NodeData, operation: int) -> None:
    option = arrays.options[graph.option[operation]]
    nodes.row[operation] = option.row
    nodes.column[operation] = option.column
    nodes.calendar[operation] = option.calendar
    nodes.hours[operation] = option.hours
    nodes.earliest_setup[operation] = option.earliest_setup


@kernel
def load_constrained(graph: Graph, routes: Routes, arrays: ShopArrays, nodes: NodeData, solution: Solution) -> None:
    """Make the graph that of a solution, with all its heads and tails."""
    link_machines(graph, routes, solution)
    for operation in graph.order:
        _copy_option_fields(graph, arrays, nodes, operation)
    retime(graph, arrays, nodes, signed(0), len(graph.order) - 1)


@subroutine
def relocate_constrained(
    graph: Graph, routes: Routes, arrays: ShopArrays, nodes: NodeData, operation: int, option: int, before: int
) -> tuple[int, int]:
    """Put an operation right after ``before`` on the option's machine, and return the ranks to give to ``retime``.

    This is ``relocate`` for any number of job neighbours. To repair the topological order, an operation that moves
    later carries its descendants along, and one that moves earlier carries its ancestors.
    """
    origin, target = move_in_ring(graph, routes, operation, option, before)
    _copy_option_fields(graph, arrays, nodes, operation)
    is_later = target > origin
    step = 1 if is_later else -1
    arcs = arrays.inward
    machine_link = graph.machine_predecessor
    if not is_later:
        arcs = arrays.outward
        machine_link = graph.machine_successor

    graph.displaced[0] = operation
    graph.marked[operation] = True
    carried = 1
    free_rank = origin
    for rank in range(origin + step, target + step, step):
        other = graph.order[rank]
        record = arrays.operations[other]
        first_arc = record.inward if is_later else record.outward
        stop_arc = record.inward_stop if is_later else record.outward_stop
        is_carried = graph.marked[machine_link[other]]
        for arc in arcs[first_arc:stop_arc]:
            is_carried |= graph.marked[arc.other]
        if is_carried:
            graph.displaced[carried] = other
            graph.marked[other] = True
            carried += 1
        else:
            graph.order[free_rank] = other
            graph.rank[other] = free_rank
            free_rank += step
    for other in graph.displaced[:carried]:
        graph.order[free_rank] = other
        graph.rank[other] = free_rank
        graph.marked[other] = False
        free_rank += step
    return min(origin, target), max(origin, target)
