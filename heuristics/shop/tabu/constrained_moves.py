"""The moves around a critical path of the graph with rules, each timed anew along the part that it changes."""

import numpy as np

from shopbound.flat.calendars import fit, overshoot
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Routes
from shopbound.flat.shop_arrays import ShopArrays, transport_time
from shopbound.heuristics.shop.tabu.constrained_graph import (
    Lengths,
    detour,
    end_from,
    free_for,
    miss_at,
    ready_on,
    rest_on,
    setup_between,
    tail_from,
    tail_through,
)
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, machine_terminal
from shopbound.heuristics.shop.tabu.moves import EARLIER, LATER, REASSIGN, Moves, add_move, last_done_by, new_moves
from shopbound.runtime.kernels import INFINITY, Array, below, inlined, reverse, subroutine

_REACH = 12  # places that an operation inside a block may move by


def new_constrained_moves(constrained: ConstrainedShop) -> Moves:
    return new_moves(constrained.routes, 2 * _REACH + 4)


def finals_of(constrained: ConstrainedShop) -> Array:
    """The operations at which a limit can be missed."""
    operations, outward = constrained.arrays.operations, constrained.arrays.outward
    carried = np.append(0, outward["carried"].cumsum())
    is_last = carried[operations["outward"]] == carried[operations["outward_stop"]]
    return np.flatnonzero(is_last | (operations["latest_start"] < constrained.horizon))


@inlined
def worst_miss(graph: Graph, arrays: ShopArrays, lengths: Lengths, finals: Array, random: Array) -> tuple[int, int]:
    """The most by which a limit is missed, and one of the operations that do so."""
    worst, found, ties = -INFINITY, 0, 0
    for number in finals:
        operation = arrays.operations[number]
        miss = miss_at(arrays, lengths, number, graph.end[number], -lengths.limit[operation.job])
        miss = max(miss, lengths.start[number] - operation.latest_start)
        if miss >= worst:
            ties = 1 + ties * (miss == worst)
            if ties == 1 or below(random, ties) == 0:
                worst, found = miss, number
    return worst, found


@inlined
def trace_back(graph: Graph, arrays: ShopArrays, lengths: Lengths, last: int, path: Array, random: Array) -> int:
    """Fill ``path`` with the operations that hold the last one up, and return their number.

    Where the path waits for a break, a gain before that may come to nothing. Such moves would always look best, so
    the waits cut the path into parts, of which one is drawn.
    """
    number, length, parts = last, 0, 1
    first = stop = begun = 0
    while 0 <= number < len(graph.order):
        path[length] = number
        length += 1
        before, operation = graph.machine_predecessor[number], arrays.operations[number]
        lead, option = free_for(graph, arrays, lengths, before, number) - lengths.ready[number], graph.option[number]
        if lengths.start[number] > lengths.ready[number] + max(lead, 0):
            if below(random, parts) == 0:
                first, stop = begun, length
            begun, parts = length - 1, parts + 1
        if lead > 0 or (lead == 0 and below(random, 2)):
            number = before
            continue
        ready, number = lengths.ready[number], -1
        for arc in arrays.inward[operation.inward : operation.inward_stop]:
            way = transport_time(arrays, arc, arrays.options[graph.option[arc.other]], arrays.options[option])
            if graph.end[arc.other] + arc.least + way == ready and (number < 0 or below(random, 2)):
                number = arc.other
    if below(random, parts) == 0:
        first, stop = begun, length
    reverse(path, 0, stop)
    return stop - first


@inlined
def _may_lead_to(graph: Graph, lengths: Lengths, one: int, other: int) -> bool:
    """Along a path, both the starts and the tails differ by at least the first one's duration."""
    is_timely = graph.end[one] <= lengths.start[other]
    return one == other or (is_timely and graph.tail[one] - graph.duration[one] >= graph.tail[other])


@inlined
def may_follow(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int, before: int) -> bool:
    operation = arrays.operations[number]
    for arc in arrays.outward[operation.outward : operation.outward_stop]:
        if _may_lead_to(graph, lengths, arc.other, before):
            return False
    return True


@inlined
def may_precede(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int, following: int) -> bool:
    operation = arrays.operations[number]
    for arc in arrays.inward[operation.inward : operation.inward_stop]:
        if _may_lead_to(graph, lengths, following, arc.other):
            return False
    return True


@subroutine
def _add_later(
    graph: Graph,
    arrays: ShopArrays,
    lengths: Lengths,
    moves: Moves,
    count: int,
    index: int,
    block: tuple[int, int, int],
) -> int:
    """Inside the block, a move is worth a look only if it saves setup time, or may fit the work to the breaks."""
    left, right, shift = block
    number = moves.path[index]
    before, worst = graph.machine_predecessor[number], -INFINITY
    saved, end = detour(graph, arrays, lengths, before, number, moves.path[index + 1]), graph.end[before]
    for place in range(index + 1, right + 1):
        passed = moves.path[place]
        if not may_follow(graph, arrays, lengths, number, passed):
            break
        ready = max(lengths.ready[passed], end + setup_between(arrays, lengths, before, passed))
        end, before, following = (
            end_from(graph, arrays, lengths, passed, ready),
            passed,
            graph.machine_successor[passed],
        )
        worst = max(worst, miss_at(arrays, lengths, passed, end, lengths.rest[passed]))
        helps = detour(graph, arrays, lengths, passed, number, following) < saved or lengths.calendar[number]
        if index == left or place == right or (helps and place - index <= _REACH):
            ready = max(lengths.ready[number], end + setup_between(arrays, lengths, passed, number))
            rest = max(lengths.rest[number], tail_through(graph, arrays, lengths, number, following))
            own = miss_at(arrays, lengths, number, end_from(graph, arrays, lengths, number, ready), rest)
            estimate = max(worst, own) + shift
            count = add_move(moves, count, LATER, number, graph.option[number], passed, estimate)
    return count


@subroutine
def _add_earlier(
    graph: Graph,
    arrays: ShopArrays,
    lengths: Lengths,
    moves: Moves,
    count: int,
    index: int,
    block: tuple[int, int, int],
) -> int:
    left, right, shift = block
    number = moves.path[index]
    following, worst = graph.machine_successor[number], -INFINITY
    saved, tail = detour(graph, arrays, lengths, moves.path[index - 1], number, following), graph.tail[following]
    for place in range(index - 1, left - 1, -1):
        passed = moves.path[place]
        if not may_precede(graph, arrays, lengths, number, passed):
            break
        rest = max(lengths.rest[passed], setup_between(arrays, lengths, passed, following) + tail)
        tail, following, before = (
            tail_from(graph, arrays, lengths, passed, rest),
            passed,
            graph.machine_predecessor[passed],
        )
        worst = max(worst, miss_at(arrays, lengths, passed, lengths.ready[passed], tail))
        helps = detour(graph, arrays, lengths, before, number, passed) < saved or lengths.calendar[number]
        if place < index - 1 and (index == right or place == left or (helps and index - place <= _REACH)):
            ready = max(lengths.ready[number], free_for(graph, arrays, lengths, before, number))
            rest = max(lengths.rest[number], setup_between(arrays, lengths, number, passed) + tail)
            own = miss_at(arrays, lengths, number, end_from(graph, arrays, lengths, number, ready), rest)
            estimate = max(worst, own) + shift
            count = add_move(moves, count, EARLIER, number, graph.option[number], before, estimate)
    return count


@inlined
def _shift_at(graph: Graph, arrays: ShopArrays, lengths: Lengths, number: int, miss: int) -> int:
    """Breaks make the miss look different at each point of the path. This puts the estimates on one scale."""
    rest = max(lengths.rest[number], tail_through(graph, arrays, lengths, number, graph.machine_successor[number]))
    return miss - miss_at(arrays, lengths, number, graph.end[number], rest)


@inlined
def add_sequence_moves(graph: Graph, arrays: ShopArrays, lengths: Lengths, moves: Moves, length: int, miss: int) -> int:
    count, left = 0, 0
    for right in range(length):
        if right + 1 == length or graph.machine_successor[moves.path[right]] != moves.path[right + 1]:
            block = left, right, _shift_at(graph, arrays, lengths, moves.path[right], miss)
            for index in range(left, right):
                count = _add_later(graph, arrays, lengths, moves, count, index, block)
                count = _add_earlier(graph, arrays, lengths, moves, count, index + 1, block)
            left = right + 1
    return count


@subroutine
def add_reassignments(
    graph: Graph, routes: Routes, arrays: ShopArrays, lengths: Lengths, moves: Moves, length: int, miss: int, count: int
) -> int:
    """The best place on each other machine. The scan begins after all that could lead to the operation."""
    for machine in range(routes.machine_count):
        moves.cursor[machine] = machine_terminal(routes, machine)
    for number in moves.path[:length]:
        operation, shift = arrays.operations[number], _shift_at(graph, arrays, lengths, number, miss)
        left, right = graph.machine_predecessor[number], graph.machine_successor[number]
        left_behind = miss_at(
            arrays, lengths, number, graph.end[left], tail_through(graph, arrays, lengths, left, right)
        )
        for choice in range(operation.options, operation.options_stop):
            if choice == graph.option[number]:
                continue
            option, ready, rest = (
                arrays.options[choice],
                ready_on(graph, arrays, number, choice),
                rest_on(graph, arrays, lengths, number, choice),
            )
            before = last_done_by(graph, moves.cursor[option.machine], min(ready, lengths.start[number]))
            moves.cursor[option.machine], best, shortest = before, before, INFINITY
            while True:
                following, free = graph.machine_successor[before], graph.end[before]
                end = fit(
                    arrays.breaks,
                    option.calendar,
                    max(ready, free + arrays.setups[lengths.row[before] + option.column]),
                    option.time,
                )[1]
                tail = max(rest, arrays.setups[option.row + lengths.column[following]] + graph.tail[following])
                through = overshoot(arrays.breaks, option.calendar, end, -tail)
                if through < shortest and (
                    following >= len(graph.order) or may_precede(graph, arrays, lengths, number, following)
                ):
                    best, shortest = before, through
                if following >= len(graph.order) or tail == rest:
                    break
                if not may_follow(graph, arrays, lengths, number, following):
                    break
                before = following
            if shortest < INFINITY:
                count = add_move(moves, count, REASSIGN, number, choice, best, max(left_behind, shortest) + shift)
    return count
