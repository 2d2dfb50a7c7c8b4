"""Branch and bound on choices between two arcs, each of the form "b starts at least so long after a".

A node holds the least offset of each start from each other, closed under paths. So it sees at once that an arc would
close a positive circuit, and takes the other. Windows in time would see that only once they were narrow.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import narrowest_type
from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED, RUNNING
from shopbound.runtime.kernels import Array, inlined, kernel, signed, subroutine, unsigned
from shopbound.runtime.lanes import aligned_zeros, bits, first_lane, greater, lanes_of, load, spread, store, width

ARC = np.dtype([("a", "u4"), ("b", "u4"), ("offset", "i8")])
_TRIGGER = np.dtype([("above", "i8"), ("a", "u4"), ("b", "u4"), ("offset", "i8")])  # the arc that holds from then on
_STATUS = np.dtype([(name, "i8") for name in ("depth", "work", "waiting", "raised")])
_BRANCH = np.dtype([(name, "i8") for name in ("choice", "side", "open")])
_MEMORY, _MANY_ROWS = 15, 100  # tries that a rating remembers; and the rows that a try raises to count half


class Tree(NamedTuple):
    """The last start is the origin of time."""

    choices: Array  # [choice, side]
    ratings: Array
    open: Array  # a node's open choices come first
    first: Array  # [a, b]: the first trigger of that offset. They rise, and end with one that is never reached
    triggers: Array
    machines: Array  # [machine, place]: the start, the one that frees the machine, its lag and the time. −1 ends it
    stack: Array  # [depth, 2, a, b]: the least offsets, and how far each may rise before its next trigger
    branches: Array
    waiting: Array  # the rows that have risen
    is_waiting: Array
    status: Array
    spare: int  # counts beside a choice's room, so that its ratings matter too


def new_tree(size: int, choices: Array, machines: Array, reach: int) -> Tree:
    """No offset is beyond ``reach``."""
    dtype, arcs, others = narrowest_type(4 * reach), choices.ravel(), choices[:, ::-1].ravel()
    cells = np.append(arcs["b"].astype(np.int64) * size + arcs["a"], np.arange(size**2))
    triggers = np.zeros(len(cells), _TRIGGER)
    triggers["above"], triggers[["a", "b", "offset"]][: len(arcs)] = reach + 1, others
    triggers["above"][: len(arcs)] = np.clip(-arcs["offset"], -reach - 1, reach)
    order = np.lexsort((triggers["above"], cells))
    first = np.searchsorted(cells[order], np.arange(size**2)).reshape(size, size)
    stack = aligned_zeros((len(choices) + 2, 2, size, -(-size // lanes_of(dtype)) * lanes_of(dtype)), dtype)
    ratings, branches = np.full(choices.shape, 0.2, np.float32), np.zeros(len(stack), _BRANCH)
    waiting, is_waiting, numbers = (
        np.zeros(size, np.uint32),
        np.zeros(size, np.uint8),
        np.arange(len(choices), dtype=np.uint32),
    )
    status = np.zeros(1, _STATUS)
    return Tree(
        choices,
        ratings,
        numbers,
        first,
        triggers[order],
        machines,
        stack,
        branches,
        waiting,
        is_waiting,
        status,
        reach // 2,
    )


def plant_root(tree: Tree, least: Array, reach: int) -> None:
    """``least`` is closed under paths."""
    size, (offsets, room) = len(least), tree.stack[0]
    offsets[:], room[:] = -reach, reach
    offsets[:, :size], room[:, :size] = least, -reach - 2
    tree.waiting[:], tree.is_waiting[:], tree.status[0] = np.arange(size), 1, (0, 0, size, 0)
    tree.branches["open"][0] = len(tree.choices)


@subroutine
def _add(least: Array, waiting: Array, is_waiting: Array, status: Any, a: int, b: int, offset: int) -> bool:
    """False if the arc closes a positive circuit."""
    columns = least.shape[1]
    if offset + least[b, a] > 0:
        return False
    for row in range(unsigned(len(least))):
        through = least[row, unsigned(a)] + offset
        if through > least[row, unsigned(b)]:
            for block in range(0, columns, width(least)):
                path, at = spread(least, through) + load(least, b * columns + block), signed(row) * columns + block
                store(least, at, greater(load(least, at), path))
            if not is_waiting[row]:
                waiting[unsigned(status.waiting)], is_waiting[row] = row, 1
                status.waiting += 1
            status.raised += 1
    status.work += len(least) // 4
    return True


@inlined
def _require(tree: Tree, least: Array, a: int, b: int, offset: int) -> bool:
    return least[unsigned(a), unsigned(b)] >= offset or _add(
        least, tree.waiting, tree.is_waiting, tree.status[0], signed(a), signed(b), offset
    )


@inlined
def _follow_triggers(tree: Tree, least: Array, room: Array) -> bool:
    status, columns, holds = tree.status[0], least.shape[1], True
    while status.waiting:
        status.waiting -= 1
        a = signed(tree.waiting[status.waiting])
        tree.is_waiting[a] = 0
        for block in range(0, columns * holds, width(least)):
            passed = bits(load(room, a * columns + block) < load(least, a * columns + block))
            while passed and holds:
                b = unsigned(block + first_lane(passed))
                passed &= passed - 1
                place, done = tree.first[a, b], room[a, b]
                while holds and tree.triggers[unsigned(place)].above < least[a, b]:
                    trigger, place = tree.triggers[unsigned(place)], place + 1
                    holds = trigger.above < done or _require(tree, least, trigger.a, trigger.b, trigger.offset)
                room[a, b] = tree.triggers[place].above
    return holds


@inlined
def _fit_the_work(tree: Tree, least: Array) -> bool:
    """All that is known to go before an operation on its machine takes its time, and so does all that follows."""
    origin = len(least) - 1
    for machine in tree.machines:
        for own in machine:
            if own.start < 0:
                break
            before = after = 0
            head, tail = least[origin, own.start], least[own.leaves, origin] - own.lag
            for other in machine:
                if other.start < 0:
                    break
                precedes = least[unsigned(other.leaves), unsigned(own.start)] >= other.lag
                follows = least[unsigned(own.leaves), unsigned(other.start)] >= own.lag
                before, after = before + precedes * other.time, after + follows * other.time
                head = min(head, least[origin, unsigned(other.start)] if precedes else head)
                tail = min(tail, least[unsigned(other.leaves), origin] - other.lag if follows else tail)
            if not (
                _require(tree, least, origin, own.start, head + before)
                and _require(tree, least, own.leaves, origin, tail + after + own.lag)
            ):
                return False
    return True


@inlined
def _propagate(tree: Tree, node: Array) -> bool:
    if not _follow_triggers(tree, node[0], node[1]):
        return False
    return _fit_the_work(tree, node[0]) & _follow_triggers(tree, node[0], node[1])


@inlined
def _choose(tree: Tree, least: Array, count: int, branch: Any) -> None:
    """Of the first ``count`` choices, the open one that is likeliest to fail. The open ones move to the front."""
    lowest, kept = np.inf, 0
    for place in range(unsigned(count)):
        choice = tree.open[place]
        one, other = tree.choices[choice, 0], tree.choices[choice, 1]
        if least[one.a, one.b] < one.offset and least[other.a, other.b] < other.offset:
            tree.open[place], tree.open[unsigned(kept)], kept = tree.open[unsigned(kept)], choice, kept + 1
            left, right = -least[one.b, one.a] - one.offset, -least[other.b, other.a] - other.offset
            score = (tree.ratings[choice, 0] + tree.ratings[choice, 1]) * (left + right + tree.spare)
            if score < lowest:
                branch.choice, lowest = choice, score
    branch.open = kept
    tree.status[0].work += count // 8


@kernel
def explore(tree: Tree, work: int) -> int:
    """After ``FEASIBLE``, the top node's last row has the starts."""
    status, stack = tree.status[0], tree.stack
    size, branch, is_stepping = stack[0].size, tree.branches[0], False
    while True:
        holds, least = True, stack[status.depth, 0]
        if is_stepping:
            arc, status.raised = tree.choices[branch.choice, branch.side], 0
            holds = _require(tree, least, arc.a, arc.b, arc.offset)
        holds = holds and _propagate(tree, stack[status.depth])
        if is_stepping:
            mildness = holds * (1 + 4 * _MANY_ROWS / (_MANY_ROWS + status.raised)) + 0.01
            tree.ratings[branch.choice, branch.side] += (mildness - tree.ratings[branch.choice, branch.side]) / _MEMORY
        is_stepping = True
        if not holds:
            if status.depth == 0:
                return REFUTED
            branch = tree.branches[status.depth]
            branch.side, status.depth = 1 - branch.side, status.depth - 1
            continue
        if status.work >= work:
            return RUNNING
        branch = tree.branches[status.depth + 1]
        _choose(tree, least, tree.branches[status.depth].open, branch)
        tree.branches[status.depth].open = branch.open
        if not branch.open:
            return FEASIBLE
        branch.side = tree.ratings[branch.choice, 1] < tree.ratings[branch.choice, 0]
        status.depth += 1
        for cell in range(status.depth * size, (status.depth + 1) * size, width(stack)):
            store(stack, cell, load(stack, cell - size))
