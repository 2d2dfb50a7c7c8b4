"""Depth-first branch and bound on the switches of a temporal network, with a few operations set free.

It only propagates a window for each time, so a branch takes microseconds. The next switch is the one with the narrowest
windows for the number of failures that it has caused: the weighted degree heuristic (Grimes and Hebrard, 2015).

Each node has two *bounds*: its earliest time, and its latest time negated. Both can only rise, so one routine
propagates them. The earliest times of all nodes come first.
"""

from typing import NamedTuple

import numpy as np

from shopbound.heuristics.linear.network import MOST_TICKS, TemporalNetwork
from shopbound.runtime.kernels import Array, copy, fill, inlined, kernel, signed, unsigned

_LONGEST_TRAIL = 2**20  # a branch that changes more bounds counts as a failure

_OPEN = -1  # the value of a switch that is not decided
_NO_ORIGIN = -1

# An arc from one bound to the ``other``.
_LINK = np.dtype([("other", "i4"), ("literal", "i4"), ("lag", "i8")])
# An entry of the trail: a bound, and its value before a change.
_CHANGE = np.dtype([("bound", "i8"), ("old", "i8")])
# A decision, and the counts before it.
_LEVEL = np.dtype([("literal", "i8"), ("trail", "i8"), ("decided", "i8"), ("open", "i8")])
_STATUS = np.dtype(
    [
        ("trail", "i8"),  # the number of entries in ``trail``,
        ("decided", "i8"),  # in ``decided``
        ("open", "i8"),  # and in ``open``
        ("applied", "i8"),  # the decided literals whose arcs have been propagated
        ("culprit", "i8"),  # the last of those, which gets the blame for a failure
        ("limit", "f8"),  # the highest cost that a solution may have
    ]
)


class BranchingState(NamedTuple):
    """The work space of the search. Only the weights are kept from one neighbourhood to the next."""

    bounds: Array
    links: Array  # the arcs that matter to this neighbourhood, by the bound that they start from
    first_link: Array
    switches: Array
    open: Array  # the free switches, with those that may still be open first
    weights: Array  # by switch: 1 and the failures that it has caused
    decided: Array  # literals
    trail: Array
    levels: Array
    queue: Array  # a ring buffer of bounds
    is_queued: Array
    rank: Array  # by operation: how many that are not free come before it on its machine
    status: Array


def new_branching_state(network: TemporalNetwork) -> BranchingState:
    """Work space for the neighbourhoods of that network."""
    bounds = 2 * len(network.low)
    switches = len(network.operations) + 1
    return BranchingState(
        bounds=np.zeros(bounds, np.int64),
        links=np.zeros(2 * len(network.arcs), _LINK),
        first_link=np.zeros(bounds + 2, np.int64),
        switches=np.zeros(switches, np.int8),
        open=np.zeros(switches, np.int64),
        weights=np.ones(switches),
        decided=np.zeros(switches, np.int64),
        trail=np.zeros(_LONGEST_TRAIL, _CHANGE),
        levels=np.zeros(switches, _LEVEL),
        queue=np.zeros(1 << bounds.bit_length(), np.int64),
        is_queued=np.zeros(bounds, np.bool_),
        rank=np.zeros(len(network.machine), np.int64),
        status=np.zeros(1, _STATUS),
    )


@inlined
def _empties_window(state: BranchingState, bound: int, value: int) -> bool:
    """Whether that value of a bound is beyond the other bound of the same node."""
    nodes = len(state.bounds) >> 1
    opposite = bound + nodes if bound < nodes else bound - nodes
    return value + state.bounds[unsigned(opposite)] > 0


@inlined
def _decide(state: BranchingState, literal: int) -> None:
    status = state.status[0]
    state.switches[unsigned(literal >> 1)] = literal & 1
    state.decided[unsigned(status.decided)] = literal
    status.decided += 1


@inlined
def _raise_bound(state: BranchingState, bound: int, value: int) -> bool:
    """Set a bound to a higher value, on the trail. Returns false on a failure."""
    status = state.status[0]
    if _empties_window(state, bound, value) or status.trail == _LONGEST_TRAIL:
        return False
    change = state.trail[unsigned(status.trail)]
    change.bound = bound
    change.old = state.bounds[unsigned(bound)]
    state.bounds[unsigned(bound)] = value
    status.trail += 1
    return True


@inlined
def _propagate_queue(state: BranchingState, queued: int, origin: int) -> bool:
    """Bellman-Ford from the first ``queued`` bounds of the queue. An arc that cannot hold decides its switch.

    Returns false on a failure. One is that it comes back to ``origin``, since the lags then form a positive cycle.
    """
    mask = len(state.queue) - 1
    taken = 0
    is_feasible = True
    while taken < queued:
        bound = state.queue[unsigned(taken & mask)]
        taken += 1
        state.is_queued[unsigned(bound)] = False
        if not is_feasible:  # the queue is only being emptied
            continue
        value = state.bounds[unsigned(bound)]
        for index in range(state.first_link[unsigned(bound)], state.first_link[unsigned(bound + 1)]):
            link = state.links[unsigned(index)]
            other = link.other
            reached = value + link.lag
            if reached <= state.bounds[unsigned(other)]:
                continue
            switch = state.switches[unsigned(link.literal >> 1)]
            if switch == link.literal & 1:
                if other == origin or not _raise_bound(state, other, reached):
                    is_feasible = False
                    break
                if not state.is_queued[unsigned(other)]:
                    state.is_queued[unsigned(other)] = True
                    state.queue[unsigned(queued & mask)] = other
                    queued += 1
            elif switch == _OPEN and _empties_window(state, other, reached):
                _decide(state, link.literal ^ 1)
    return is_feasible


@inlined
def _require(state: BranchingState, bound: int, value: int, origin: int) -> bool:
    """Make a bound at least that value, and propagate it. Returns false on a failure."""
    if value <= state.bounds[unsigned(bound)]:
        return True
    state.queue[0] = bound
    if not _raise_bound(state, bound, value):
        return False
    return _propagate_queue(state, 1, origin)


@inlined
def _least_cost(network: TemporalNetwork, state: BranchingState) -> float:
    """The cost with every node at its earliest time."""
    cost = 0.0
    for index, node in enumerate(network.costly_nodes):
        cost += network.cost[index] * state.bounds[node]
    return cost


@inlined
def _propagate(network: TemporalNetwork, state: BranchingState) -> bool:
    """Propagate the decided literals and the limit on the cost to a fixed point. Returns false on a failure."""
    status = state.status[0]
    nodes = len(network.low)
    while True:
        while status.applied < status.decided:
            literal = state.decided[unsigned(status.applied)]
            status.culprit = literal
            status.applied += 1
            for arc in network.arcs[network.first_arc[literal] : network.first_arc[literal + 1]]:
                for is_backwards in range(2):
                    origin = nodes + arc.target if is_backwards else arc.source
                    bound = nodes + arc.source if is_backwards else arc.target
                    if not _require(state, bound, state.bounds[unsigned(origin)] + arc.lag, origin):
                        return False
        room = status.limit - _least_cost(network, state)
        if room < 0:
            return False
        for index, node in enumerate(network.costly_nodes):
            latest = state.bounds[node] + int(room / network.cost[index])
            if not _require(state, nodes + node, -latest, signed(_NO_ORIGIN)):
                return False
        if status.applied == status.decided:
            return True


@inlined
def _matters(network: TemporalNetwork, state: BranchingState, literal: int) -> bool:
    """Whether the search needs a literal's arcs. Of the pairs that keep their order, neighbours are enough."""
    switch = literal >> 1
    if switch == len(network.operations) or state.switches[switch] == _OPEN:
        return True
    if state.switches[switch] != literal & 1:
        return False
    if switch >= network.pairs:
        return True
    first = network.operations[switch, 0]
    second = network.operations[switch, 1]
    return abs(state.rank[first] - state.rank[second]) == 1


@inlined
def _open_switches(network: TemporalNetwork, state: BranchingState, switches: Array, is_free: Array) -> None:
    """Open the switches that are about a free operation, or about none. The others keep their values."""
    status = state.status[0]
    status.open = 0
    copy(switches, state.switches)
    fill(state.rank, 0)
    for switch in range(len(network.operations)):
        first = network.operations[switch, 0]
        second = network.operations[switch, 1]
        if first < 0 or is_free[first] or is_free[second]:
            state.switches[switch] = _OPEN
            state.open[status.open] = switch
            status.open += 1
        elif switch < network.pairs:
            later = second if switches[switch] else first
            state.rank[later] += 1


@inlined
def _build_links(network: TemporalNetwork, state: BranchingState) -> None:
    """A counting sort of the arcs that matter, each forwards and backwards: one pass counts, and the next fills."""
    nodes = len(network.low)
    first_link = state.first_link
    fill(first_link, 0)
    for is_filling in range(2):
        for arc in network.arcs:
            if not _matters(network, state, arc.literal):
                continue
            for is_backwards in range(2):
                origin = nodes + arc.target if is_backwards else arc.source
                if is_filling:
                    link = state.links[first_link[origin + 1]]
                    link.other = nodes + arc.source if is_backwards else arc.target
                    link.literal = arc.literal
                    link.lag = arc.lag
                    first_link[origin + 1] += 1
                else:
                    first_link[origin + 2] += 1
        if not is_filling:
            for bound in range(2 * nodes):
                first_link[bound + 2] += first_link[bound + 1]


@inlined
def _propagate_root(network: TemporalNetwork, state: BranchingState, by_time: Array) -> bool:
    """Set the first windows, and propagate them in the order of the current times. Returns false on a failure."""
    nodes = len(network.low)
    for place, node in enumerate(by_time):
        state.bounds[node] = network.low[node]
        state.bounds[nodes + node] = -network.high[node]
        state.queue[place] = node
        state.queue[2 * nodes - 1 - place] = nodes + node
    # The limit on the cost is applied at once, so that the latest times are propagated only once.
    for index, node in enumerate(network.costly_nodes):
        others = _least_cost(network, state) - network.cost[index] * state.bounds[node]
        latest = min((state.status[0].limit - others) / network.cost[index], float(network.high[node]))
        state.bounds[nodes + node] = -max(int(np.floor(latest)), state.bounds[node])
    fill(state.is_queued, True)
    return _propagate_queue(state, 2 * nodes, signed(_NO_ORIGIN))


@inlined
def _slack(network: TemporalNetwork, state: BranchingState, literal: int) -> int:
    """How much the literal's tightest lag has to spare."""
    nodes = len(network.low)
    slack = 2 * MOST_TICKS
    for arc in network.arcs[network.first_arc[literal] : network.first_arc[literal + 1]]:
        slack = min(slack, -state.bounds[nodes + arc.target] - state.bounds[arc.source] - arc.lag)
    return slack


@inlined
def _choose_switch(network: TemporalNetwork, state: BranchingState) -> int:
    """The open switch whose first arc has the narrowest windows for its weight, or −1 if all are decided."""
    status = state.status[0]
    nodes = unsigned(len(network.low))
    bounds = state.bounds
    chosen = -1
    lowest = np.inf
    index = 0
    while index < status.open:
        switch = state.open[unsigned(index)]
        if state.switches[unsigned(switch)] != _OPEN:
            status.open -= 1
            state.open[unsigned(index)] = state.open[unsigned(status.open)]
            state.open[unsigned(status.open)] = switch
            continue
        arc = network.arcs[unsigned(min(network.first_arc[unsigned(2 * switch)], len(network.arcs) - 1))]
        source = unsigned(arc.source)
        target = unsigned(arc.target)
        widths = 2 - bounds[source] - bounds[target] - bounds[source + nodes] - bounds[target + nodes]
        if widths < lowest * state.weights[unsigned(switch)]:
            chosen = switch
            lowest = widths / state.weights[unsigned(switch)]
        index += 1
    return chosen


@inlined
def _branch(state: BranchingState, depth: int, literal: int) -> None:
    status = state.status[0]
    level = state.levels[depth]
    level.literal = literal
    level.trail = status.trail
    level.decided = status.decided
    level.open = status.open
    _decide(state, literal)


@inlined
def _backtrack(state: BranchingState, depth: int) -> None:
    """Undo the decision at that depth and all that followed, and take its opposite."""
    status = state.status[0]
    level = state.levels[depth]
    for index in range(status.trail - 1, level.trail - 1, -1):
        change = state.trail[unsigned(index)]
        state.bounds[unsigned(change.bound)] = change.old
    for index in range(level.decided, status.decided):
        state.switches[unsigned(state.decided[unsigned(index)] >> 1)] = _OPEN
    status.trail = level.trail
    status.decided = level.decided
    status.applied = level.decided
    status.open = level.open
    _decide(state, level.literal ^ 1)


@kernel
def solve_neighbourhood(
    network: TemporalNetwork,
    state: BranchingState,
    times: Array,
    switches: Array,
    by_time: Array,
    is_free: Array,
    limit: float,
    least_gain: float,
    failures: int,
    is_guided: bool,
) -> tuple[float, bool]:
    """Write the best solution found that costs at most ``limit`` over the current one in ``times`` and ``switches``.

    A switch is first tried as it is there if ``is_guided`` or once a solution is found, and otherwise on the side with
    more slack. ``by_time`` has the nodes by their current times. Returns the solution's cost, which is infinite if
    there is none, and whether the search was complete within so many ``failures``.
    """
    status = state.status[0]
    status.trail = 0
    status.decided = 0
    status.applied = 0
    status.limit = limit
    status.culprit = 2 * len(network.operations)  # the last switch, which is never chosen
    _open_switches(network, state, switches, is_free)
    _build_links(network, state)
    best = np.inf
    if not _propagate_root(network, state, by_time):
        return best, True
    depth = signed(0)
    while failures > 0:
        is_feasible = _propagate(network, state)
        switch = _choose_switch(network, state) if is_feasible else -1
        if not is_feasible:
            state.weights[status.culprit >> 1] += 1
            failures -= 1
        elif switch >= 0:
            off = 2 * switch
            literal = off + switches[switch]
            if best == np.inf and not is_guided:
                literal = off + 1 if _slack(network, state, off + 1) > _slack(network, state, off) else off
            _branch(state, depth, literal)
            depth += 1
            continue
        else:
            best = _least_cost(network, state)
            status.limit = best - least_gain
            copy(state.bounds, times)
            copy(state.switches, switches)
        if depth == 0:
            return best, True
        depth -= 1
        _backtrack(state, depth)
    return best, False
