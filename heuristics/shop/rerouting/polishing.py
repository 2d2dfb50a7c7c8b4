"""Annealing one operation at a time. The operations stand in a list by time, so a move's effect stays near it.

It takes every rule of the negotiation but resources, overlap and earliness. A missed date is one more cost.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import fit, fit_before
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop_arrays import NEVER, ShopArrays, job_cost, set_up_by, transport_time
from shopbound.runtime.kernels import Array, below, copy, inlined, kernel, signed, subroutine, uniform, unsigned

# ``before`` and ``after`` are its neighbours on its machine, and ``previous`` and ``next`` those in a chain.
_NODE = np.dtype(
    [(name, "i8") for name in ("end", "former_end", "time", "earliest", "lag")]
    + [(name, "u4") for name in ("before", "after", "previous", "next", "place", "row", "column", "cause")]
    + [("rate", "f4")]
    + [(name, "u2") for name in ("calendar", "costs")]
)
_ENDS_JOB, _IS_PINNED = 1, 2
_FURTHEST = 300  # places in the list
_LATE_HEAT = 0.05  # the share of the temperature at the end of the schedule, where a move shifts fewer jobs
STATUS = np.dtype([(name, "f8") for name in ("energy", "best")] + [("steps", "i8"), ("staleness", "i8")])


class Heat(NamedTuple):
    temperature: float
    hopeless: float  # a move is given up once it is this far past what would be accepted
    thrift: float  # the energy of a unit of machine time at the start of the schedule
    kept: int  # so many places of the list stay as they are


class Walk(NamedTuple):
    """The nodes are the operations, then one that stands for none, then a head for each ring."""

    nodes: Array
    ring: Array  # by option: its machine's head, or one of its own if it takes no time
    order: Array
    option: Array
    best_order: Array
    best_option: Array
    changed: Array
    penalty: float  # for a unit of time past a deadline or a pin
    status: Array
    random: Array
    is_plain: bool  # chains, without transport, whose setups may run at any time
    has_forks: bool  # whether a job has several last operations


def new_walk(constrained: ConstrainedShop, penalty: float, random: Array) -> Walk:
    arrays, size, machines = constrained.arrays, constrained.size, constrained.routes.machine_count
    operations, is_idle = arrays.operations, arrays.options["time"] == 0
    nodes = np.zeros(size + 1 + machines + is_idle.sum(), _NODE)
    ring = size + 1 + np.where(is_idle, machines + np.cumsum(is_idle) - 1, arrays.options["machine"])
    nodes["row"][size + 1 : size + 1 + machines] = arrays.first_rows
    nodes["earliest"][:size], nodes["previous"], nodes["next"] = operations["earliest"], size, size
    inward, outward = (operations[f"{side}_stop"] - operations[side] for side in ("inward", "outward"))
    is_plain = bool(max(inward.max(), outward.max()) <= 1 and len(arrays.transport) == 1)
    is_plain &= not (arrays.options["hours"].any() or arrays.options["earliest_setup"].any())
    if is_plain:
        nodes["previous"][:size][inward > 0], nodes["lag"][:size][inward > 0] = (
            arrays.inward["other"],
            arrays.inward["least"],
        )
        nodes["next"][:size][outward > 0] = arrays.outward["other"]
    is_last = np.bincount(arrays.inward["other"][arrays.inward["carried"] == 1], minlength=size) == 0
    nodes["costs"][:size] = _ENDS_JOB * is_last + _IS_PINNED * (operations["latest_start"] < NEVER)
    return Walk(  # type: ignore[call-arg]
        nodes,
        ring,
        *np.zeros((5, size), np.uint32),
        penalty,
        np.zeros(1, STATUS),
        random,
        is_plain,
        bool(is_last.sum() > len(arrays.jobs)),
    )


@inlined
def _take(arrays: ShopArrays, walk: Walk, number: int, option: int, behind: int) -> None:
    nodes, chosen = walk.nodes, arrays.options[unsigned(option)]
    node = nodes[unsigned(number)]
    walk.option[unsigned(number)] = option
    node.time, node.row, node.column, node.calendar = chosen.time, chosen.row, chosen.column, chosen.calendar
    node.before, node.after = behind, nodes[unsigned(behind)].after
    nodes[node.after].before = nodes[unsigned(behind)].after = number


@inlined
def _move(arrays: ShopArrays, walk: Walk, number: int, option: int, behind: int, target: int) -> None:
    nodes, order = walk.nodes, walk.order
    node = nodes[unsigned(number)]
    nodes[node.before].after, nodes[node.after].before = node.after, node.before
    _take(arrays, walk, number, option, behind)
    place = signed(node.place)
    step = 1 if target > place else -1
    while place != target:
        other = order[unsigned(place)] = order[unsigned(place + step)]
        nodes[other].place = place
        place += step
    order[unsigned(target)], node.place = number, target


@inlined
def _setup(arrays: ShopArrays, before: Any, after: Any) -> int:
    return arrays.setups[unsigned(before.row + after.column)]


@inlined
def _setups_around(arrays: ShopArrays, walk: Walk, node: Any) -> int:
    if len(arrays.setups) == 1:
        return 0
    before, after = walk.nodes[node.before], walk.nodes[node.after]
    onward = _setup(arrays, node, after) - _setup(arrays, before, after)
    return _setup(arrays, before, node) + onward * (node.after < len(walk.order))


@inlined
def _end_of(arrays: ShopArrays, walk: Walk, number: int, node: Any) -> int:
    nodes = walk.nodes
    ready = max(
        node.earliest,
        nodes[node.previous].end + node.lag,
        nodes[node.before].end + _setup(arrays, nodes[node.before], node),
    )
    if not walk.is_plain:
        operation, own = arrays.operations[unsigned(number)], arrays.options[walk.option[unsigned(number)]]
        if own.time:
            ready = max(ready, set_up_by(arrays, nodes[node.before].row, own, nodes[node.before].end))
        for index in range(unsigned(operation.inward), unsigned(operation.inward_stop)):
            arc = arrays.inward[index]
            way = transport_time(arrays, arc, arrays.options[walk.option[unsigned(arc.other)]], own)
            ready = max(ready, nodes[unsigned(arc.other)].end + arc.least + way)
    return fit(arrays.breaks, node.calendar, ready, node.time)[1]


@inlined
def _first_follower(arrays: ShopArrays, walk: Walk, number: int) -> int:
    """The first place of an operation that waits for it."""
    operation, first = arrays.operations[unsigned(number)], len(walk.order)
    for index in range(unsigned(operation.outward), unsigned(operation.outward_stop)):
        first = min(first, signed(walk.nodes[unsigned(arrays.outward[index].other)].place))
    return first


@inlined
def _last_place(arrays: ShopArrays, walk: Walk, arcs: Array, first: int, stop: int) -> int:
    last = -1
    for index in range(unsigned(first), unsigned(stop)):
        last = max(last, signed(walk.nodes[unsigned(arcs[index].other)].place))
    return last


@inlined
def _reach_of(arrays: ShopArrays, walk: Walk, number: int, node: Any) -> int:
    """The last place of an operation whose time depends on it directly."""
    reach = signed(max(walk.nodes[node.next].place, walk.nodes[node.after].place))
    if walk.is_plain:
        return reach
    operation = arrays.operations[unsigned(number)]
    return max(reach, _last_place(arrays, walk, arrays.outward, operation.outward, operation.outward_stop))


@inlined
def _energy(arrays: ShopArrays, walk: Walk, number: int, end: int, option: int) -> float:
    """The part that depends on this operation, if it ends then."""
    operation, energy, excess = arrays.operations[unsigned(number)], 0.0, 0
    if operation.latest_start < NEVER:
        own = arrays.options[unsigned(option)]
        excess = max(0, fit_before(arrays.breaks, own.calendar, end, own.time)[0] - operation.latest_start)
    if walk.nodes[unsigned(number)].costs & _ENDS_JOB:
        job = arrays.jobs[unsigned(operation.job)]
        for other in range(job.first, job.stop if walk.has_forks else 0):
            if other != number and walk.nodes[unsigned(other)].costs & _ENDS_JOB:
                end = max(end, walk.nodes[unsigned(other)].end)
        energy, excess = job_cost(job, end), excess + max(0, end - job.deadline)
    return energy + walk.penalty * excess


@kernel
def load_walk(arrays: ShopArrays, walk: Walk, order: Array, option: Array, energy: float) -> None:
    nodes, status = walk.nodes, walk.status[0]
    for head in range(len(order) + 1, len(nodes)):
        nodes[head].before = nodes[head].after = head
    for place, number in enumerate(order):
        walk.order[place], nodes[number].place = number, place
        _take(arrays, walk, number, option[number], signed(nodes[walk.ring[option[number]]].before))
        nodes[number].end = nodes[number].former_end = _end_of(arrays, walk, number, nodes[number])
    status.energy, status.best, status.steps = energy, energy, 0
    copy(walk.order, walk.best_order)
    copy(walk.option, walk.best_option)


@subroutine
def _sort_by_time(walk: Walk) -> None:
    nodes, order = walk.nodes, walk.order
    for place in range(len(order)):
        number = order[place]
        middle = 2 * nodes[number].end - nodes[number].time
        while place and 2 * nodes[order[place - 1]].end - nodes[order[place - 1]].time > middle:
            order[place] = order[place - 1]
            nodes[order[place]].place = place
            place -= 1
        order[place], nodes[number].place = number, place


@inlined
def _draw_place(arrays: ShopArrays, walk: Walk, number: int, option: int) -> tuple[int, int]:
    """A place in the list between its job's neighbours, and the node that it then follows. −1 if there is none."""
    nodes, node, size, operation = (
        walk.nodes,
        walk.nodes[unsigned(number)],
        len(walk.order),
        arrays.operations[unsigned(number)],
    )
    low = _last_place(arrays, walk, arrays.inward, operation.inward, operation.inward_stop) + 1
    high = _first_follower(arrays, walk, number) - 1
    if option == walk.option[unsigned(number)]:
        backwards, target, found = below(walk.random, 2) == 0, -1, signed(number)
        while target < 0 or below(walk.random, 3) == 0:
            other = nodes[unsigned(found)].before if backwards else nodes[unsigned(found)].after
            if other >= size or not low <= nodes[other].place <= high:
                break
            found, target = signed(other), signed(nodes[other].place)
        return target, signed(nodes[unsigned(found)].before) if backwards else found
    low, high = max(low, node.place - _FURTHEST), min(high, node.place + _FURTHEST)
    target, ring = low + below(walk.random, high - low + 1), walk.ring[unsigned(option)]
    for place in range(target - (target <= node.place), -1, -1):
        other = walk.order[unsigned(place)]
        if walk.ring[walk.option[other]] == ring:
            return target, signed(other)
    return target, ring


@inlined
def _trace_causes(arrays: ShopArrays, walk: Walk) -> None:
    """Give each operation the ``cause`` of its start, and the ``rate`` at which its delay costs the jobs behind it."""
    nodes = walk.nodes
    for place in range(len(walk.order) - 1, -1, -1):
        number = walk.order[unsigned(place)]
        node, start = nodes[number], nodes[number].end - nodes[number].time
        is_queued = nodes[node.before].end + _setup(arrays, nodes[node.before], node) >= start
        is_held = nodes[node.previous].end + node.lag >= start
        node.cause = node.before if is_queued else node.previous if is_held else len(walk.order)
        node.rate = 0
        if not (walk.is_plain or is_queued):
            operation, latest = arrays.operations[number], node.earliest
            for index in range(unsigned(operation.inward), unsigned(operation.inward_stop)):
                other = arrays.inward[index].other
                if nodes[unsigned(other)].end + arrays.inward[index].least > latest:
                    node.cause, latest = other, nodes[unsigned(other)].end + arrays.inward[index].least
    for place in range(len(walk.order) - 1, -1, -1):
        number = walk.order[unsigned(place)]
        node = nodes[number]
        if node.costs:
            operation = arrays.operations[number]
            job, penalty = arrays.jobs[unsigned(operation.job)], walk.penalty
            node.rate += penalty * (node.end - node.time > operation.latest_start)
            if node.costs & _ENDS_JOB:
                node.rate += job.end_rate + job.late_rate * (node.end > job.due) + penalty * (node.end > job.deadline)
        nodes[node.cause].rate += node.rate
    walk.status[0].staleness = 0


@inlined
def _retime(
    arrays: ShopArrays, walk: Walk, moved: int, former: int, first: int, near: int, allowed: float, hopeless: float
) -> float:
    """Pass a move's effect down the list. Returns the rise in energy; or infinity, with the ends as they were.

    ``forecast`` is what the shifts so far would cost if all causes stayed. Past the move it can only grow, and it
    ends near the rise, so most bad moves are given up after a few operations.
    """
    nodes, rise, forecast, count, place, reach = walk.nodes, 0.0, 0.0, 0, first, near
    while place <= reach and (place <= near or forecast <= allowed + hopeless):
        number = walk.order[unsigned(place)]
        node = nodes[number]
        place += 1
        end = _end_of(arrays, walk, number, node)
        forecast += node.rate * (end - node.end)
        if end != node.end or number == moved:
            if node.costs:
                option = signed(walk.option[number])
                rise += _energy(arrays, walk, number, end, option)
                rise -= _energy(arrays, walk, number, node.end, former if number == moved else option)
            walk.changed[unsigned(count)], node.end = number, end
            count += 1
            reach = max(reach, _reach_of(arrays, walk, number, node))
        if place > near:  # within the move, a cause may come after its effect
            for index in range(first if place == near + 1 else place - 1, place):
                effect = nodes[walk.order[unsigned(index)]]
                forecast -= effect.rate * (nodes[effect.cause].end - nodes[effect.cause].former_end)
    is_accepted = place > reach and rise <= allowed
    for index in range(unsigned(count)):
        node = nodes[walk.changed[index]]
        node.end = node.former_end = node.end if is_accepted else node.former_end
    walk.status[0].staleness += count * is_accepted
    return rise if is_accepted else np.inf


@kernel
def walk_steps(arrays: ShopArrays, walk: Walk, heat: Heat, count: int) -> int:
    nodes, size, status = walk.nodes, len(walk.order), walk.status[0]
    for _ in range(count):
        if status.steps == 0:
            _sort_by_time(walk)
            status.steps, status.staleness = 4 * size, NEVER
        if status.staleness > 4 * size:
            _trace_causes(arrays, walk)
        status.steps -= 1
        number = signed(walk.order[unsigned(heat.kept + below(walk.random, size - heat.kept))])
        node, operation = nodes[unsigned(number)], arrays.operations[unsigned(number)]
        option = former = signed(walk.option[unsigned(number)])
        choices = operation.options_stop - operation.options
        if choices > 1 and below(walk.random, 2):
            one, other = (
                operation.options + below(walk.random, choices),
                operation.options + below(walk.random, choices),
            )
            option = one if arrays.options[unsigned(one)].time < arrays.options[unsigned(other)].time else other
        target, behind = _draw_place(arrays, walk, number, option)
        if target < heat.kept:
            continue
        origin, was_behind, was_ahead, time = signed(node.place), signed(node.before), node.after, node.time
        setups = -_setups_around(arrays, walk, node)
        _move(arrays, walk, number, option, behind, target)
        setups += _setups_around(arrays, walk, node)
        first, reach = min(origin, target), max(origin, target, signed(nodes[was_ahead].place))
        reach = max(reach, signed(nodes[node.after].place))
        ahead = 1 - first / size
        allowed = -heat.temperature * (_LATE_HEAT + (1 - _LATE_HEAT) * ahead) * np.log(uniform(walk.random))
        allowed -= arrays.rates.setup * setups + heat.thrift * ahead * (node.time - time + setups)
        rise = _retime(arrays, walk, number, former, first, reach, allowed, heat.hopeless)
        if rise == np.inf:
            _move(arrays, walk, number, former, was_behind, origin)
            continue
        status.energy += rise + arrays.rates.setup * setups
        if status.energy < status.best:
            status.best = status.energy
            copy(walk.order, walk.best_order)
            copy(walk.option, walk.best_option)
    return count
