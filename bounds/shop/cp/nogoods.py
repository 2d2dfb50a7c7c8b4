"""Nogood recording from restarts: the search's abandoned paths, kept so that no restart refutes the same thing again.

A *path* is an array of literals, each a decision or the opposite of a refuted decision. Such an opposite holds wherever
the decisions before it do, so one path stands for a nogood for each of its opposites.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import NONE
from shopbound.bounds.shop.cp.windows import PropagationQueue, raise_cell
from shopbound.runtime.kernels import Array, inlined, unsigned

# The literal "cell ≥ least", whose opposite is "mirror ≥ beyond". ``decided`` is 1 for a decision.
LITERAL = np.dtype([("least", "i8"), ("beyond", "i8"), ("cell", "u4"), ("mirror", "u4"), ("decided", "u8")])
# Each node looks at every path, so beyond this many literals the oldest paths are dropped.
_MOST_LITERALS = 20_000


class Nogoods(NamedTuple):
    """Paths, one after another in one array, as the kernel reads them."""

    literals: Array
    stops: Array  # where each path ends


_NO_NOGOODS = Nogoods(np.zeros(0, LITERAL), np.zeros(0, np.int64))


def opposite(literals: Array) -> Array:
    """The negation of each literal."""
    negated = literals.copy()
    negated["cell"] = literals["mirror"]
    negated["least"] = literals["beyond"]
    negated["mirror"] = literals["cell"]
    negated["beyond"] = literals["least"]
    return negated


def pack_paths(paths: list[Array]) -> Nogoods:
    """Join the paths for the kernel."""
    if not paths:
        return _NO_NOGOODS
    stops = np.fromiter(accumulate(map(len, paths)), np.int64)
    # numpy is slow to join arrays of records, since it compares the fields of each. So their bytes are joined.
    literals = np.frombuffer(bytearray().join(path.data for path in paths), LITERAL)
    return Nogoods(literals, stops)


def simplified_paths(paths: list[Array], root: Array) -> list[Array]:
    """The newest paths, without what the root's windows have settled."""
    kept = []
    literal_count = 0
    for path in reversed(paths):
        if not len(path):
            continue
        path = path[root[path["cell"]] < path["least"]]  # a literal that is true at the root says nothing
        (false_decisions,) = ((root[path["mirror"]] >= path["beyond"]) & (path["decided"] == 1)).nonzero()
        if len(false_decisions):
            path = path[: false_decisions[0]]  # what follows it can never apply
        (opposites,) = (path["decided"] == 0).nonzero()
        if len(opposites) and literal_count < _MOST_LITERALS:
            kept.append(path[: opposites[-1] + 1])
            literal_count += len(kept[-1])
    return kept[::-1]


@inlined
def filter_nogoods(nogoods: Nogoods, links: Array, cells: Array, queue: PropagationQueue) -> bool:
    """Unit propagation on every path. False if a window closes."""
    first = 0
    for stop in nogoods.stops:
        undecided = NONE  # the place of the one decision so far that is neither true nor false
        for place in range(first, stop):
            literal = nogoods.literals[unsigned(place)]
            if cells[literal.cell] >= literal.least:
                continue
            is_false = cells[literal.mirror] >= literal.beyond
            if literal.decided:
                if is_false or undecided >= 0:
                    break
                undecided = place
            elif undecided < 0 or is_false:
                if undecided < 0:  # all the decisions before this literal are true, so it is true too
                    cell = literal.cell
                    least = literal.least
                else:  # the one open decision would lead to this false literal, so that decision is false
                    decision = nogoods.literals[unsigned(undecided)]
                    cell = decision.mirror
                    least = decision.beyond
                if not raise_cell(links, cells, queue, cell, least):
                    return False
                if undecided >= 0:
                    break
        first = stop
    return True
