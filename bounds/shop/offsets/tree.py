"""Branch and bound on an alternative graph: choices between two arcs "b starts at least so long after a".

A node holds the least offset of each start from each other, which is the graph's matrix of longest paths. So it sees at
once that an arc would close a positive circuit, and takes the other. Time windows would see that only once they were
narrow. It branches by failure-directed search (Vilím, Laborie and Shaw 2015).
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import narrowest_type
from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED, RUNNING
from shopbound.runtime.aligned import aligned_zeros
from shopbound.runtime.kernels import Array, inlined, kernel, signed, subroutine, unsigned
from shopbound.runtime.lanes import bits, broadcast, first_lane, greater, lanes_of, load, store, width

# An arc's rating is low if it tends to fail, or at least to raise many offsets.
_FIRST_RATING = 0.2
_LEAST_RATING = 0.01  # what a try that fails counts for
_MILDNESS = 4  # a try that holds counts for 1 more, and for up to this much on top if it raises few rows
_MANY_ROWS = 100  # a try that raises so many gets half of that
_MEMORY = 15  # the tries that a rating remembers

_ROWS_A_UNIT_OF_WORK = 4  # in adding an arc
_CHOICES_A_UNIT_OF_WORK = 8  # in choosing a branch
_HEADROOM = 4  # the offsets' type holds so many times the reach, so that no sum of them overflows

ARC = np.dtype([("a", "u4"), ("b", "u4"), ("offset", "i8")])
# An operation holds its machine from ``start`` until ``lag`` after the start ``leaves``, which is at least ``time``.
STAY = np.dtype([(name, "i8") for name in ("start", "leaves", "lag", "time")])
# Once a certain offset is ``above`` this, one arc of a choice is impossible, and the other, given here, has to hold.
_TRIGGER = np.dtype([("above", "i8"), ("a", "u4"), ("b", "u4"), ("offset", "i8")])
# ``waiting`` counts the rows whose triggers are still to be looked at, and ``raised`` those that this try has raised.
_STATUS = np.dtype([(name, "i8") for name in ("depth", "work", "waiting", "raised")])
# The choice and the side that lead to a node, and how many choices are still open there.
_BRANCH = np.dtype([(name, "i8") for name in ("choice", "side", "open")])


class OffsetTree(NamedTuple):
    """A depth-first search, which can be resumed. The last start is the origin of time."""

    choices: Array  # [choice, side]: an arc
    ratings: Array  # [choice, side]
    open: Array  # all choices, with those that are open at the present node first
    first: Array  # [a, b]: the first trigger of that offset. They rise, and end with one that is never reached
    triggers: Array
    machines: Array  # [machine, place]: a stay. One whose start is −1 ends the row
    stack: Array  # [depth, 2, a, b]: the least offsets, and how far each may rise before its next trigger
    branches: Array  # by depth
    waiting: Array  # the rows of the offsets that have risen
    is_waiting: Array  # by row
    status: Array
    extra_slack: int  # added to each choice's slack, so that its ratings matter even where that is small


def new_tree(size: int, choices: Array, machines: Array, reach: int) -> OffsetTree:
    """The search's arrays for ``size`` starts, between which no offset is beyond ``reach``."""
    dtype = narrowest_type(_HEADROOM * reach)
    columns = -(-size // lanes_of(dtype)) * lanes_of(dtype)
    most_depth = len(choices) + 2
    triggers, first = _triggers_of(choices, size, reach)
    return OffsetTree(
        choices=choices,
        ratings=np.full(choices.shape, _FIRST_RATING, np.float32),
        open=np.arange(len(choices), dtype=np.uint32),
        first=first,
        triggers=triggers,
        machines=machines,
        stack=aligned_zeros((most_depth, 2, size, columns), dtype),
        branches=np.zeros(most_depth, _BRANCH),
        waiting=np.zeros(size, np.uint32),
        is_waiting=np.zeros(size, np.uint8),
        status=np.zeros(1, _STATUS),
        extra_slack=reach // 2,
    )


def _triggers_of(choices: Array, size: int, reach: int) -> tuple[Array, Array]:
    """A trigger for each arc, on the offset in the opposite direction; and the first trigger of each offset."""
    arcs = choices.ravel()
    alternatives = choices[:, ::-1].ravel()
    cells = np.append(arcs["b"].astype(np.int64) * size + arcs["a"], np.arange(size**2))
    triggers = np.zeros(len(cells), _TRIGGER)
    triggers["above"] = reach + 1  # never reached
    triggers["above"][: len(arcs)] = np.clip(-arcs["offset"], -reach - 1, reach)
    triggers[["a", "b", "offset"]][: len(arcs)] = alternatives
    order = np.lexsort((triggers["above"], cells))
    first = np.searchsorted(cells[order], np.arange(size**2)).reshape(size, size)
    return triggers[order], first


def set_root(tree: OffsetTree, least: Array, reach: int) -> None:
    """Begin a new search from these offsets, which are closed under paths. The ratings are kept."""
    size = len(least)
    offsets, next_trigger = tree.stack[0]
    offsets[:, :size] = least
    next_trigger[:, :size] = -reach - 2  # below all triggers, so that each is looked at
    # The columns that only fill a vector never pass a trigger.
    offsets[:, size:] = -reach
    next_trigger[:, size:] = reach
    tree.waiting[:] = np.arange(size)
    tree.is_waiting[:] = 1
    tree.status[0] = (0, 0, size, 0)
    tree.branches["open"][0] = len(tree.choices)


def starts_at_leaf(tree: OffsetTree) -> Array:
    """After ``explore`` has returned ``FEASIBLE``: each start's offset from the origin."""
    offsets = tree.stack[tree.status["depth"][0], 0]
    return offsets[-1, : len(offsets) - 1].astype(np.int64)


@subroutine
def _add_arc(least: Array, waiting: Array, is_waiting: Array, status: Any, a: int, b: int, offset: int) -> bool:
    """Raise all offsets by the paths through a new arc. Returns False if it closes a positive circuit."""
    columns = least.shape[1]
    if offset + least[b, a] > 0:
        return False
    for row in range(unsigned(len(least))):
        to_b = least[row, unsigned(a)] + offset
        if to_b > least[row, unsigned(b)]:
            for block in range(0, columns, width(least)):
                path = broadcast(least, to_b) + load(least, b * columns + block)
                cell = signed(row) * columns + block
                store(least, cell, greater(load(least, cell), path))
            if not is_waiting[row]:
                waiting[unsigned(status.waiting)] = row
                is_waiting[row] = 1
                status.waiting += 1
            status.raised += 1
    status.work += len(least) // _ROWS_A_UNIT_OF_WORK
    return True


@inlined
def _require(tree: OffsetTree, least: Array, a: int, b: int, offset: int) -> bool:
    """Add an arc unless it holds already. Returns False if it cannot hold."""
    if least[unsigned(a), unsigned(b)] >= offset:
        return True
    return _add_arc(least, tree.waiting, tree.is_waiting, tree.status[0], signed(a), signed(b), offset)


@inlined
def _follow_triggers(tree: OffsetTree, least: Array, next_trigger: Array) -> bool:
    """Add the alternative of each arc that has become impossible. Even on a failure, no row is left waiting."""
    status = tree.status[0]
    columns = least.shape[1]
    holds = True
    while status.waiting:
        status.waiting -= 1
        a = signed(tree.waiting[status.waiting])
        tree.is_waiting[a] = 0
        columns_to_scan = columns * holds  # none after a failure
        for block in range(0, columns_to_scan, width(least)):
            passed = bits(load(next_trigger, a * columns + block) < load(least, a * columns + block))
            while passed and holds:
                b = unsigned(block + first_lane(passed))
                passed &= passed - 1
                place = tree.first[a, b]
                followed_below = next_trigger[a, b]
                while holds and tree.triggers[unsigned(place)].above < least[a, b]:
                    trigger = tree.triggers[unsigned(place)]
                    place += 1
                    if trigger.above >= followed_below:
                        holds = _require(tree, least, trigger.a, trigger.b, trigger.offset)
                next_trigger[a, b] = tree.triggers[place].above
    return holds


@inlined
def _fit_the_work(tree: OffsetTree, least: Array) -> bool:
    """Precedence energy: all that is known to precede an operation on its machine takes its time, as does all after."""
    origin = len(least) - 1
    for stays in tree.machines:
        for stay in stays:
            if stay.start < 0:
                break
            work_before = 0
            work_after = 0
            head = least[origin, stay.start]
            tail = least[stay.leaves, origin] - stay.lag
            for other in stays:
                if other.start < 0:
                    break
                precedes = least[unsigned(other.leaves), unsigned(stay.start)] >= other.lag
                follows = least[unsigned(stay.leaves), unsigned(other.start)] >= stay.lag
                work_before += precedes * other.time  # products, since a branch here is hard to predict
                work_after += follows * other.time
                head = min(head, least[origin, unsigned(other.start)] if precedes else head)
                tail = min(tail, least[unsigned(other.leaves), origin] - other.lag if follows else tail)
            if not _require(tree, least, origin, stay.start, head + work_before):
                return False
            if not _require(tree, least, stay.leaves, origin, tail + work_after + stay.lag):
                return False
    return True


@inlined
def _propagate(tree: OffsetTree, node: Array) -> bool:
    if not _follow_triggers(tree, node[0], node[1]):
        return False
    fits = _fit_the_work(tree, node[0])
    holds = _follow_triggers(tree, node[0], node[1])  # also if it does not fit, so that no row is left waiting
    return fits & holds


@inlined
def _choose(tree: OffsetTree, least: Array, count: int, branch: Any) -> None:
    """Of the first ``count`` choices, pick the open one that is likeliest to fail. The open ones move to the front."""
    lowest_score = np.inf
    still_open = 0
    for place in range(unsigned(count)):
        choice = tree.open[place]
        left = tree.choices[choice, 0]
        right = tree.choices[choice, 1]
        if least[left.a, left.b] < left.offset and least[right.a, right.b] < right.offset:
            tree.open[place] = tree.open[unsigned(still_open)]
            tree.open[unsigned(still_open)] = choice
            still_open += 1
            left_slack = -least[left.b, left.a] - left.offset
            right_slack = -least[right.b, right.a] - right.offset
            rating = tree.ratings[choice, 0] + tree.ratings[choice, 1]
            score = rating * (left_slack + right_slack + tree.extra_slack)
            if score < lowest_score:
                branch.choice = choice
                lowest_score = score
    branch.open = still_open
    tree.status[0].work += count // _CHOICES_A_UNIT_OF_WORK


@kernel
def explore(tree: OffsetTree, work: int) -> int:
    """Search on until the tree is ``REFUTED`` or a leaf is ``FEASIBLE``. After so much work it is ``RUNNING``."""
    status = tree.status[0]
    stack = tree.stack
    node_size = stack[0].size
    branch = tree.branches[0]
    has_arc_to_try = False  # at first there is none: the search resumes at its present node
    while True:
        least = stack[status.depth, 0]
        holds = True
        if has_arc_to_try:
            arc = tree.choices[branch.choice, branch.side]
            status.raised = 0
            holds = _require(tree, least, arc.a, arc.b, arc.offset)
        if holds:
            holds = _propagate(tree, stack[status.depth])
        if has_arc_to_try:
            rating = holds * (1 + _MILDNESS * _MANY_ROWS / (_MANY_ROWS + status.raised)) + _LEAST_RATING
            tree.ratings[branch.choice, branch.side] += (rating - tree.ratings[branch.choice, branch.side]) / _MEMORY
        has_arc_to_try = True

        if not holds:
            if status.depth == 0:
                return REFUTED
            # The other side is tried on the parent itself.
            branch = tree.branches[status.depth]
            branch.side = 1 - branch.side
            status.depth -= 1
            continue
        if status.work >= work:
            return RUNNING

        branch = tree.branches[status.depth + 1]
        _choose(tree, least, tree.branches[status.depth].open, branch)
        tree.branches[status.depth].open = branch.open
        if not branch.open:
            return FEASIBLE
        # The side that is likelier to fail is tried first, on a copy of this node.
        branch.side = tree.ratings[branch.choice, 1] < tree.ratings[branch.choice, 0]
        status.depth += 1
        for cell in range(status.depth * node_size, (status.depth + 1) * node_size, width(stack)):
            store(stack, cell, load(stack, cell - node_size))
