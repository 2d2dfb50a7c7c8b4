"""Whether a cyclic job shop can keep a given period: branch and bound on the shifts of cycles (after Hanen 1994).

Two operations on a machine must not meet in any pair of cycles. So the time from the start of one to that of the other
lies in one of a row of windows, one period apart. The number of that window is their *shift*.

A node of the tree is the matrix of the longest paths between all starts. Propagation moves each pair's least distance
up into a window. A branch splits the windows that a pair has left, and takes the pair with the least room for the
failures that it has caused (dom/wdeg). All numbers are whole, in units of 1 / the period's denominator.
"""

from fractions import Fraction
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

import numpy as np

from shopbound.flat.cyclic import FlatCyclic
from shopbound.runtime.kernels import INFINITY, Array, copy, inlined, kernel, subroutine

# The entries of ``ShiftTree.counters``.
STATUS = 0
FAILURES = 1
_LEVEL = 2
_PERIOD = 3
# The statuses. The tree is too deep if it has run out of matrices.
OPEN, FEASIBLE, REFUTED, TOO_DEEP = range(4)

# The most memory for the matrices, of which each level has one.
_MOST_BYTES = 2**28
# In place of a pair of operations.
_NO_PAIR = -1


class ShiftTree(NamedTuple):
    """The path from the root to the present node, and what earlier trees have taught."""

    pairs: Array  # [pair, 2]: two operations on one machine
    weight: Array  # by pair: 1 more than the failures that it has caused
    duration: Array
    distance: Array  # [level, a, b]: b starts at least so long after a
    next_arc: Array  # [level, 3]: the source, target and length of the branch that is to be tried there
    counters: Array


def new_tree(flat: FlatCyclic) -> ShiftTree:
    """A tree that has no period yet, which ``plant`` gives it."""
    pairs = [pair for users in flat.users.values() for pair in combinations(users, 2)]
    most_branches = len(pairs) * (2 * flat.height * len(flat.chains) + 2).bit_length()
    levels = min(most_branches + 2, _MOST_BYTES // (8 * flat.size**2))
    return ShiftTree(
        pairs=np.array(pairs, np.int64).reshape(-1, 2),
        weight=np.ones(len(pairs)),
        duration=np.zeros(flat.size, np.int64),
        distance=np.empty((levels, flat.size, flat.size), np.int64),
        next_arc=np.zeros((levels, 3), np.int64),
        counters=np.zeros(4, np.int64),
    )


def plant(tree: ShiftTree, flat: FlatCyclic, period: Fraction) -> None:
    """Begin anew at the root, for a period that is no shorter than any machine's load."""
    scale = period.denominator
    whole_period = period.numerator
    tree.duration[:] = flat.duration
    tree.duration[:] *= scale
    arcs = [(arc.source, arc.target, scale * arc.length - arc.height * whole_period) for arc in flat.job_arcs]
    for chain in flat.chains:  # no job need wait a whole period
        arcs += [(after, before, 1 - whole_period - scale * flat.duration[before]) for before, after in pairwise(chain)]
    if period < len(flat.chains):
        arcs += [(first, other, scale - whole_period) for first, other in permutations(flat.firsts, 2)]
    else:
        for first, second in _anchors(flat):
            arcs.append((first, second, scale * flat.duration[first]))
            arcs.append((second, first, scale * flat.duration[second] - whole_period))
    tree.counters[:] = 0
    tree.counters[_PERIOD] = whole_period
    _make_root(tree, np.array(arcs, np.int64))


def _anchors(flat: FlatCyclic) -> list[tuple[int, int]]:
    """Pairs whose shift may be fixed at 0, since any job can be moved by whole periods. They join the jobs in a forest.

    With a period of at least the number of jobs, such moves can also bring all launches within one period afterwards.
    """
    job_of = [job for job, chain in enumerate(flat.chains) for _ in chain]
    group = list(range(len(flat.chains)))  # by job: those that are joined have the same
    anchors = []
    for users in sorted(flat.users.values(), key=lambda users: -sum(flat.duration[user] for user in users)):
        longest = max(users, key=flat.duration.__getitem__)
        for user in users:
            kept = group[job_of[longest]]
            joined = group[job_of[user]]
            if joined != kept:
                anchors.append((longest, user))
                group = [kept if number == joined else number for number in group]
    return anchors


def earliest_starts(tree: ShiftTree) -> list[int]:
    """The starts at a feasible leaf."""
    return tree.distance[tree.counters[_LEVEL]].max(axis=0).tolist()


@subroutine
def _add_arc(distance: Array, source: int, target: int, length: int) -> bool:
    """Bring the longest paths up to date with one more arc. Returns False if it closes a positive circuit."""
    if length + distance[target, source] > 0:
        return False
    onward = distance[target]
    for origin in range(len(distance)):
        row = distance[origin]
        to_target = row[source] + length
        if to_target > row[target]:
            for end in range(len(row)):
                row[end] = max(row[end], to_target + onward[end])
    return True


@inlined
def _into_a_window(tree: ShiftTree, first: int, second: int, gap: int) -> int:
    """The least time from one start to the other, from ``gap`` on, at which the two operations never overlap."""
    period = tree.counters[_PERIOD]
    place = gap % period
    if place < tree.duration[first]:
        return gap - place + tree.duration[first]
    if place > period - tree.duration[second]:
        return gap - place + period + tree.duration[first]
    return gap


@inlined
def _propagate(tree: ShiftTree, distance: Array) -> bool:
    """Move the least distances into windows until none moves. Returns False if some pair has no window left."""
    has_moved = True
    while has_moved:
        has_moved = False
        for pair in range(len(tree.pairs)):
            for side in range(2):
                first = tree.pairs[pair, side]
                second = tree.pairs[pair, 1 - side]
                gap = _into_a_window(tree, first, second, distance[first, second])
                if gap > distance[first, second]:
                    if not _add_arc(distance, first, second, gap):
                        tree.weight[pair] += 1
                        return False
                    has_moved = True
    return True


@inlined
def _pair_to_branch_on(tree: ShiftTree, distance: Array) -> int:
    """Of the pairs that have several windows left, the one with the least room for its weight."""
    period = tree.counters[_PERIOD]
    chosen = _NO_PAIR
    lowest = np.inf
    for pair in range(len(tree.pairs)):
        least = distance[tree.pairs[pair, 0], tree.pairs[pair, 1]]
        most = -distance[tree.pairs[pair, 1], tree.pairs[pair, 0]]
        if most - least < lowest * tree.weight[pair] and least // period < most // period:
            chosen = pair
            lowest = (most - least) / tree.weight[pair]
    return chosen


@inlined
def _set_next_arc(tree: ShiftTree, level: int, source: int, target: int, length: int) -> None:
    tree.next_arc[level, 0] = source
    tree.next_arc[level, 1] = target
    tree.next_arc[level, 2] = length


@inlined
def _branch(tree: ShiftTree, level: int, pair: int) -> None:
    """Split a pair's windows in the middle. The half with more room is tried first, one level down."""
    period = tree.counters[_PERIOD]
    first = tree.pairs[pair, 0]
    second = tree.pairs[pair, 1]
    least = tree.distance[level, first, second]
    most = -tree.distance[level, second, first]
    cut = (least // period + most // period + 1) // 2 * period
    lower_half_ends = cut - tree.duration[second]
    upper_half_begins = cut + tree.duration[first]
    lower_is_first = lower_half_ends - least >= most - upper_half_begins
    _set_next_arc(tree, level + 1 if lower_is_first else level, second, first, -lower_half_ends)
    _set_next_arc(tree, level if lower_is_first else level + 1, first, second, upper_half_begins)
    for origin in range(len(tree.duration)):
        copy(tree.distance[level, origin], tree.distance[level + 1, origin])


@kernel
def _make_root(tree: ShiftTree, arcs: Array) -> None:
    distance = tree.distance[0]
    for origin in range(len(distance)):
        for end in range(len(distance)):
            distance[origin, end] = 0 if origin == end else -INFINITY
    for arc in arcs:
        if not _add_arc(distance, arc[0], arc[1], arc[2]):
            tree.counters[STATUS] = REFUTED
    _set_next_arc(tree, 0, 0, 0, 0)  # which changes nothing


@kernel
def explore(tree: ShiftTree, most_failures: int, count: int) -> int:
    """Visit up to ``count`` nodes, depth first. Returns how many there were before a verdict or so many failures."""
    counters = tree.counters
    for node in range(count):
        if counters[STATUS] != OPEN or counters[FAILURES] >= most_failures:
            return node
        level = counters[_LEVEL]
        distance = tree.distance[level]
        arc = tree.next_arc[level]
        if not (_add_arc(distance, arc[0], arc[1], arc[2]) and _propagate(tree, distance)):
            counters[FAILURES] += 1
            counters[_LEVEL] -= 1
            if level == 0:
                counters[STATUS] = REFUTED
            continue
        pair = _pair_to_branch_on(tree, distance)
        if pair == _NO_PAIR:
            counters[STATUS] = FEASIBLE
        elif level + 1 == len(tree.distance):
            counters[STATUS] = TOO_DEEP
        else:
            _branch(tree, level, pair)
            counters[_LEVEL] += 1
    return count
