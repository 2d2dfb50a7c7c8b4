"""Abandoned paths of the search, kept so that no restart refutes the same thing again.

A path is a list of literals, each a decision or the opposite of a refuted one. The latter holds wherever the
decisions before it do.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.windows import Agenda, lift
from shopbound.runtime.kernels import Array, inlined, unsigned

# "cell ≥ least". Its opposite is "mirror ≥ beyond".
LITERAL = np.dtype([("least", "i8"), ("beyond", "i8"), ("cell", "u4"), ("mirror", "u4"), ("decided", "u8")])
_MOST_LITERALS = 20_000  # each node looks at every path, so the oldest make way


class Nogoods(NamedTuple):
    literals: Array
    stops: Array  # where each path ends


def opposite(literals: Array) -> Array:
    turned = literals.copy()
    for one, other in (("cell", "mirror"), ("least", "beyond")):
        turned[one], turned[other] = literals[other], literals[one]
    return turned


def pack(paths: list[Array]) -> Nogoods:
    return Nogoods(np.concatenate([np.zeros(0, LITERAL), *paths]), np.cumsum([len(path) for path in paths], dtype="i8"))


def simplified(paths: list[Array], root: Array) -> list[Array]:
    """The newest paths, without what the root's windows have settled."""
    kept, total = [], 0
    for path in reversed(paths):
        path = path[root[path["cell"]] < path["least"]]
        impossible = np.flatnonzero((root[path["mirror"]] >= path["beyond"]) & (path["decided"] == 1))
        refutations = np.flatnonzero(path["decided"][: impossible[0] if len(impossible) else None] == 0)
        if len(refutations) and total < _MOST_LITERALS:
            kept.append(path[: refutations[-1] + 1])
            total += len(kept[-1])
    return kept[::-1]


@inlined
def apply_nogoods(nogoods: Nogoods, links: Array, cells: Array, agenda: Agenda) -> bool:
    first = 0
    for stop in nogoods.stops:
        undecided = -1
        for place in range(first, stop):
            literal = nogoods.literals[unsigned(place)]
            if cells[literal.cell] >= literal.least:
                continue
            impossible = cells[literal.mirror] >= literal.beyond
            if literal.decided:
                if impossible or undecided >= 0:
                    break
                undecided = place
            elif undecided < 0 or impossible:
                # With one decision still open, that one would lead to the impossible.
                last = nogoods.literals[unsigned(max(undecided, 0))]
                cell, least = (literal.cell, literal.least) if undecided < 0 else (last.mirror, last.beyond)
                if not lift(links, cells, agenda, cell, least):
                    return False
                if undecided >= 0:
                    break
        first = stop
    return True
