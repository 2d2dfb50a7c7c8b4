"""The disjunctive graph with lengths on its arcs, several job neighbours, and times that skip breaks.

Each job has a limit, and a tail is a latest start with its sign turned. So an end plus the tail after it is how far
the limits are missed, whether they stand for deadlines, for pins or for the value to beat.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.calendars import after_work, before_work, fit, fit_before, overshoot
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop import Routes
from shopbound.flat.shop_arrays import NEVER, ShopArrays, transport_time
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, Solution, link_machines, move_in_ring, new_graph
from shopbound.runtime.kernels import Array, inlined, kernel, signed, subroutine, unsigned


class Lengths(NamedTuple):
    """By node. ``ready`` and ``rest`` are the head before it and the tail after it, leaving its machine aside."""

    start: Array
    ready: Array
    rest: Array
    row: Array
    column: Array
    calendar: Array
    hours: Array
    earliest_setup: Array
    limit: Array  # by job


def new_constrained_graph(constrained: ConstrainedShop) -> tuple[Graph, Lengths]:
    graph = new_graph(constrained.routes)
    lengths = Lengths(*np.zeros((8, len(graph.end)), np.int64), constrained.arrays.jobs["deadline"].copy())  # type: ignore[call-arg]
    machines = slice(-constrained.routes.machine_count, None)
    graph.tail[machines], lengths.row[machines] = -NEVER, constrained.arrays.first_rows
    return graph, lengths


def timing_in(graph: Graph, lengths: Lengths) -> Timing:
    size = len(graph.order)
    return Timing(graph.option.astype(np.int64), lengths.start[:size].copy(), graph.end[:size].copy())


@inlined
def setup_between(arrays: ShopArrays, lengths: Lengths, before: int, after: int) -> int:
    return arrays.setups[unsigned(lengths.row[before] + lengths.column[after])]


@inlined
def detour(graph: Graph, arrays: ShopArrays, lengths: Lengths, before: int, number: int, following: int) -> int:
    """The setup time that an operation adds between two others."""
    onward = setup_between(arrays, lengths, number, following) - setup_between(arrays, lengths, before, following)
    return setup_between(arrays, lengths, before, number) + onward * (following < len(graph.order))


@inlined
def ready_on(graph: Graph, arrays: ShopArrays, number: int, option: int) -> int:
    operation = arrays.operations[number]
    ready = operation.earliest
    for index in range(unsigned(operation.inward), unsigned(operation.inward_stop)):
        arc = arrays.inward[index]
        before, lag = unsigned(arc.other), arc.least
        if len(arrays.transport) > 1:
            lag += transport_time(arrays, arc, arrays.options[graph.option[before]], arrays.options[option])
        ready = max(ready, graph.end[before] + lag)
    return ready


@inlined
def rest_on(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int, option: int) -> int:
    operation = arrays.operations[number]
    rest = -lengths.limit[unsigned(operation.job)]
    if operation.latest_start < NEVER:
        own = arrays.options[option]
        latest = fit_before(arrays.breaks, own.calendar, operation.latest_start + 1, 1)[0]
        rest = max(rest, -fit(arrays.breaks, own.calendar * arrays.breaks.resumable, latest, own.time)[1])
    for index in range(unsigned(operation.outward), unsigned(operation.outward_stop)):
        arc = arrays.outward[index]
        after, lag = unsigned(arc.other), arc.least
        if len(arrays.transport) > 1:
            lag += transport_time(arrays, arc, arrays.options[option], arrays.options[graph.option[after]])
        rest = max(rest, graph.tail[after] + lag)
    return rest


@inlined
def end_from(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int, ready: int) -> int:
    return fit(arrays.breaks, lengths.calendar[number], ready, graph.duration[number])[1]


@inlined
def tail_from(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int, rest: int) -> int:
    return -fit_before(arrays.breaks, lengths.calendar[number], -rest, graph.duration[number])[0]


@inlined
def miss_at(arrays: ShopArrays, lengths: Lengths, number: int, head: int, tail: int) -> int:
    """In working time, or else the least delay across a break would look like a long one."""
    return overshoot(arrays.breaks, lengths.calendar[number], head, -tail)


@inlined
def free_for(graph: Graph, arrays: ShopArrays, lengths: Lengths, before: int, number: int) -> int:
    free = max(graph.end[before], lengths.earliest_setup[number])
    return after_work(arrays.breaks, lengths.hours[number], free, setup_between(arrays, lengths, before, number))


@inlined
def tail_through(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int, following: int) -> int:
    setup = setup_between(arrays, lengths, number, following)
    return -before_work(arrays.breaks, lengths.hours[following], -graph.tail[following], setup)


@subroutine
def retime(graph: Graph, arrays: ShopArrays, lengths: Lengths, first_rank: int, last_rank: int) -> None:
    """The ends from the first rank on, and the tails up to the last."""
    for rank in range(unsigned(first_rank), unsigned(len(graph.order))):
        number = graph.order[rank]
        ready = lengths.ready[number] = ready_on(graph, arrays, number, graph.option[number])
        ready = max(ready, free_for(graph, arrays, lengths, graph.machine_predecessor[number], number))
        lengths.start[number], graph.end[number] = fit(
            arrays.breaks, lengths.calendar[number], ready, graph.duration[number]
        )
    for rank in range(last_rank, -1, -1):
        number = graph.order[unsigned(rank)]
        rest = lengths.rest[number] = rest_on(graph, arrays, lengths, number, graph.option[number])
        rest = max(rest, tail_through(graph, arrays, lengths, number, graph.machine_successor[number]))
        graph.tail[number] = tail_from(graph, arrays, lengths, number, rest)


@inlined
def take_option(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int) -> None:
    option = arrays.options[graph.option[number]]
    lengths.row[number], lengths.column[number], lengths.calendar[number] = option.row, option.column, option.calendar
    lengths.hours[number], lengths.earliest_setup[number] = option.hours, option.earliest_setup


@kernel
def load_constrained(graph: Graph, routes: Routes, arrays: ShopArrays, lengths: Lengths, solution: Solution) -> None:
    link_machines(graph, routes, solution)
    for number in graph.order:
        take_option(graph, arrays, lengths, number)
    retime(graph, arrays, lengths, signed(0), len(graph.order) - 1)


@subroutine
def relocate_constrained(
    graph: Graph, routes: Routes, arrays: ShopArrays, lengths: Lengths, number: int, option: int, before: int
) -> tuple[int, int]:
    """Like ``relocate``, with any number of job neighbours."""
    origin, target = move_in_ring(graph, routes, number, option, before)
    take_option(graph, arrays, lengths, number)
    is_later, step = target > origin, 1 if target > origin else -1
    arcs, machine_link = arrays.inward, graph.machine_predecessor
    if not is_later:
        arcs, machine_link = arrays.outward, graph.machine_successor
    graph.displaced[0], graph.marked[number] = number, True
    carried, free = 1, origin
    for rank in range(origin + step, target + step, step):
        other = graph.order[rank]
        operation, follows = arrays.operations[other], graph.marked[machine_link[other]]
        first = operation.inward if is_later else operation.outward
        for arc in arcs[first : operation.inward_stop if is_later else operation.outward_stop]:
            follows |= graph.marked[arc.other]
        if follows:
            graph.displaced[carried], graph.marked[other] = other, True
            carried += 1
        else:
            graph.order[free], graph.rank[other] = other, free
            free += step
    for other in graph.displaced[:carried]:
        graph.order[free], graph.rank[other], graph.marked[other] = other, free, False
        free += step
    return min(origin, target), max(origin, target)
