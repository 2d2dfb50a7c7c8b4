"""Branch and bound on the switches of a network, with a few operations set free.

It keeps only a window for each time, so a node takes microseconds. The next switch is the one with the narrowest
windows for the number of failures that it has caused (Grimes and Hebrard).
"""

from typing import NamedTuple

import numpy as np

from shopbound.heuristics.linear.network import Network
from shopbound.runtime.kernels import Array, copy, fill, inlined, kernel, unsigned

OPEN = -1
_LINK = np.dtype([("other", "i4"), ("literal", "i4"), ("lag", "i8")])
_CHANGE = np.dtype([("place", "i8"), ("old", "i8")])
_LEVEL = np.dtype([(name, "i8") for name in ("literal", "changes", "decided", "open")])
_COUNTS = np.dtype([(name, "i8") for name in ("changes", "decided", "applied", "open", "culprit")] + [("limit", "f8")])
_MOST_CHANGES = 2**20


class Tree(NamedTuple):
    """Backwards, times are negated, so that one routine pushes both ends of the windows."""

    least: Array  # by node forwards, and then by node backwards
    links: Array  # the arcs that matter to this part, in that same order
    first_link: Array
    switches: Array
    open: Array  # the free switches, with those that may still be open first
    weights: Array
    decided: Array  # literals
    changes: Array
    levels: Array
    queue: Array
    is_queued: Array
    place: Array  # by operation: how many that are not free come before it on its machine
    counts: Array


def new_tree(network: Network) -> Tree:
    nodes, switches = len(network.low), len(network.operations) + 1
    return Tree(
        least=np.zeros(2 * nodes, np.int64),
        links=np.zeros(2 * len(network.arcs), _LINK),
        first_link=np.zeros(2 * nodes + 2, np.int64),
        switches=np.zeros(switches, np.int8),
        open=np.zeros(switches, np.int64),
        weights=np.ones(switches),
        decided=np.zeros(switches, np.int64),
        changes=np.zeros(_MOST_CHANGES, _CHANGE),
        levels=np.zeros(switches, _LEVEL),
        queue=np.zeros(1 << (2 * nodes).bit_length(), np.int64),
        is_queued=np.zeros(2 * nodes, np.bool_),
        place=np.zeros(len(network.machine), np.int64),
        counts=np.zeros(1, _COUNTS),
    )


@inlined
def _mirror(tree: Tree, end: int) -> int:
    """The other end of the same node's window."""
    nodes = len(tree.least) >> 1
    return end + nodes if end < nodes else end - nodes


@inlined
def _decide(tree: Tree, literal: int) -> None:
    counts = tree.counts[0]
    tree.switches[unsigned(literal >> 1)], tree.decided[unsigned(counts.decided)] = literal & 1, literal
    counts.decided += 1


@inlined
def _raise(tree: Tree, end: int, time: int) -> bool:
    counts = tree.counts[0]
    if time + tree.least[unsigned(_mirror(tree, end))] > 0 or counts.changes == _MOST_CHANGES:
        return False
    change = tree.changes[unsigned(counts.changes)]
    change.place, change.old, tree.least[unsigned(end)] = end, tree.least[unsigned(end)], time
    counts.changes += 1
    return True


@inlined
def _spread(tree: Tree, queued: int, origin: int) -> bool:
    """From the ends in the queue. If it comes back to ``origin``, the lags form a cycle that no times can keep."""
    taken, mask, holds = 0, len(tree.queue) - 1, True
    while taken < queued:
        end = tree.queue[unsigned(taken & mask)]
        taken += 1
        tree.is_queued[unsigned(end)], time = False, tree.least[unsigned(end)]
        for index in range(tree.first_link[unsigned(end)], tree.first_link[unsigned(end + 1)] if holds else 0):
            link = tree.links[unsigned(index)]
            other, reached = link.other, time + link.lag
            if reached <= tree.least[unsigned(other)]:
                continue
            state = tree.switches[unsigned(link.literal >> 1)]
            if state == link.literal & 1:
                if other == origin or not _raise(tree, other, reached):
                    holds = False
                    break
                if not tree.is_queued[unsigned(other)]:
                    tree.is_queued[unsigned(other)], tree.queue[unsigned(queued & mask)] = True, other
                    queued += 1
            elif state == OPEN and reached + tree.least[unsigned(_mirror(tree, other))] > 0:
                _decide(tree, link.literal ^ 1)
    return holds


@inlined
def _push(tree: Tree, end: int, time: int, origin: int) -> bool:
    if time <= tree.least[unsigned(end)]:
        return True
    tree.queue[0] = end
    return _raise(tree, end, time) and _spread(tree, 1, origin)


@inlined
def _value(network: Network, tree: Tree) -> float:
    value = 0.0
    for index, node in enumerate(network.paid):
        value += network.cost[index] * tree.least[node]
    return value


@inlined
def _settle(network: Network, tree: Tree) -> bool:
    counts, nodes = tree.counts[0], len(network.low)
    while True:
        while counts.applied < counts.decided:
            literal = counts.culprit = tree.decided[unsigned(counts.applied)]
            counts.applied += 1
            for arc in network.arcs[network.first_arc[literal] : network.first_arc[literal + 1]]:
                for side in range(2):
                    origin, end = (nodes + arc.target, nodes + arc.source) if side else (arc.source, arc.target)
                    if not _push(tree, end, tree.least[unsigned(origin)] + arc.lag, origin):
                        return False
        room = counts.limit - _value(network, tree)
        for index, node in enumerate(network.paid):
            if room < 0 or not _push(tree, nodes + node, -tree.least[node] - int(room / network.cost[index]), -1):
                return False
        if counts.applied == counts.decided:
            return True


@inlined
def _matters(network: Network, tree: Tree, literal: int) -> bool:
    """Of the pairs that keep their order, neighbours are enough."""
    switch = literal >> 1
    if tree.switches[switch] == OPEN or (tree.switches[switch] == literal & 1 and switch >= network.pairs):
        return True
    one, other = network.operations[switch, 0], network.operations[switch, 1]
    return tree.switches[switch] == literal & 1 and abs(tree.place[one] - tree.place[other]) == 1


@inlined
def _lay_out(network: Network, tree: Tree, switches: Array, is_free: Array) -> None:
    counts, nodes, first = tree.counts[0], len(network.low), tree.first_link
    counts.changes = counts.decided = counts.applied = counts.open = 0
    copy(switches, tree.switches)
    fill(tree.place, 0)
    for switch in range(len(network.operations)):
        one, other = network.operations[switch, 0], network.operations[switch, 1]
        if one < 0 or is_free[one] or is_free[other]:
            tree.switches[switch], tree.open[counts.open] = OPEN, switch
            counts.open += 1
        elif switch < network.pairs:
            tree.place[other if switches[switch] else one] += 1
    fill(first, 0)
    for filling in range(2):
        for arc in network.arcs:
            for side in range(
                2 if arc.literal >> 1 == len(network.operations) or _matters(network, tree, arc.literal) else 0
            ):
                origin, end = (nodes + arc.target, nodes + arc.source) if side else (arc.source, arc.target)
                if filling:
                    link = tree.links[first[origin + 1]]
                    link.other, link.literal, link.lag = end, arc.literal, arc.lag
                first[origin + 2 - filling] += 1
        for end in range(0 if filling else 2 * nodes):
            first[end + 2] += first[end + 1]


@inlined
def _begin(network: Network, tree: Tree, by_time: Array) -> bool:
    nodes = len(network.low)
    for place, node in enumerate(by_time):
        tree.least[node], tree.least[nodes + node] = network.low[node], -network.high[node]
        tree.queue[place], tree.queue[2 * nodes - 1 - place] = node, nodes + node
    for index, node in enumerate(network.paid):  # at once, so that the windows are pushed back only once
        others = _value(network, tree) - network.cost[index] * tree.least[node]
        most = min((tree.counts[0].limit - others) / network.cost[index], float(network.high[node]))
        tree.least[nodes + node] = -max(int(np.floor(most)), tree.least[node])
    fill(tree.is_queued, True)
    return _spread(tree, 2 * nodes, -1)


@inlined
def _room(network: Network, tree: Tree, literal: int) -> int:
    """How much its tightest lag has to spare."""
    room, nodes = 2**41, len(network.low)
    for arc in network.arcs[network.first_arc[literal] : network.first_arc[literal + 1]]:
        room = min(room, -tree.least[nodes + arc.target] - tree.least[arc.source] - arc.lag)
    return room


@inlined
def _choose(network: Network, tree: Tree) -> int:
    counts, nodes, chosen, lowest, index = tree.counts[0], len(network.low), -1, np.inf, 0
    while index < counts.open:
        switch = tree.open[unsigned(index)]
        if tree.switches[unsigned(switch)] != OPEN:
            counts.open -= 1
            tree.open[unsigned(index)], tree.open[unsigned(counts.open)] = tree.open[unsigned(counts.open)], switch
            continue
        arc = network.arcs[unsigned(min(network.first_arc[unsigned(2 * switch)], len(network.arcs) - 1))]
        source, target = unsigned(arc.source), unsigned(arc.target)
        width = (
            2
            - tree.least[source]
            - tree.least[target]
            - tree.least[source + unsigned(nodes)]
            - tree.least[target + unsigned(nodes)]
        )
        if width < lowest * tree.weights[unsigned(switch)]:
            chosen, lowest = switch, width / tree.weights[unsigned(switch)]
        index += 1
    return chosen


@kernel
def rearrange(
    network: Network,
    tree: Tree,
    times: Array,
    switches: Array,
    by_time: Array,
    is_free: Array,
    limit: float,
    step: float,
    failures: int,
    is_guided: bool,
) -> tuple[float, bool]:
    """Put the best solution found that costs at most ``limit`` into ``times`` and ``switches``.

    If ``is_guided``, a switch is first tried as it was, and otherwise on its roomier side. Returns the
    solution's cost, which is infinite if there is none, and whether the search ended within so many failures.
    """
    counts, best, depth = tree.counts[0], np.inf, 0
    counts.limit, counts.culprit = limit, len(network.operations) << 1
    _lay_out(network, tree, switches, is_free)
    if not _begin(network, tree, by_time):
        return best, True
    while failures > 0:
        holds = _settle(network, tree)
        switch = _choose(network, tree) if holds else -1
        if not holds:
            tree.weights[counts.culprit >> 1] += 1
            failures -= 1
        elif switch >= 0:
            literal = 2 * switch + switches[switch]
            if best == np.inf and not is_guided:
                literal = 2 * switch + (_room(network, tree, 2 * switch + 1) > _room(network, tree, 2 * switch))
            level = tree.levels[depth]
            level.literal, level.changes, level.decided, level.open = (
                literal,
                counts.changes,
                counts.decided,
                counts.open,
            )
            depth += 1
            _decide(tree, literal)
            continue
        else:
            best = _value(network, tree)
            counts.limit = best - step
            copy(tree.least, times)
            copy(tree.switches, switches)
        if depth == 0:
            return best, True
        depth -= 1
        _undo(tree, depth)
        _decide(tree, tree.levels[depth].literal ^ 1)
    return best, False


@inlined
def _undo(tree: Tree, depth: int) -> None:
    counts, level = tree.counts[0], tree.levels[depth]
    for index in range(counts.changes - 1, level.changes - 1, -1):
        tree.least[unsigned(tree.changes[unsigned(index)].place)] = tree.changes[unsigned(index)].old
    for index in range(level.decided, counts.decided):
        tree.switches[unsigned(tree.decided[unsigned(index)] >> 1)] = OPEN
    counts.changes, counts.decided, counts.applied, counts.open = (
        level.changes,
        level.decided,
        level.decided,
        level.open,
    )
