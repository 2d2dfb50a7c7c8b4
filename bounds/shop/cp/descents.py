"""The place at which a search stands below its root, so that it can go on from there later, with no restart."""

from typing import NamedTuple

from shopbound.bounds.shop.cp.choices import LATER, SOONER
from shopbound.bounds.shop.cp.failure_directed_search import _LEAST_DEPTH, _MOST_DEPTH, _STACK_BYTES, SearchTree
from shopbound.bounds.shop.cp.layout import NONE
from shopbound.runtime.kernels import Array


class Descent(NamedTuple):
    """The way from a root down to the top node, whose propagation may be unfinished."""

    nodes: Array  # the cells after each decision
    path: Array  # the decisions, and the opposites of the ones refuted on the way
    logged_depth: int  # so many of the decisions are in the log
    failures_left: int  # until the next restart


def most_depth(root: Array) -> int:
    """The number of nodes of this size that a search tree holds."""
    return min(max(_LEAST_DEPTH, _STACK_BYTES // root.nbytes), _MOST_DEPTH)


def descent_of(tree: SearchTree) -> Descent:
    """A copy of where the search stands between two calls of ``explore``. A probe counts as a decision."""
    status = tree.status[0]
    return Descent(
        nodes=tree.stack[1 : status["depth"] + 1].copy(),
        path=tree.path[: status["length"]].copy(),
        logged_depth=int(status["logged_depth"]),
        failures_left=int(status["fail_limit"] - status["fails"]),
    )


def descend(tree: SearchTree, descent: Descent, slots: int) -> None:
    """Take a search that stands at its root to that place. Its branches follow from the decisions on the path."""
    depth = len(descent.nodes)
    tree.stack[1 : depth + 1] = descent.nodes
    tree.path[: len(descent.path)] = descent.path
    (places,) = descent.path["decided"].nonzero()
    for branch, place in zip(tree.branches[1 : depth + 1], places, strict=True):
        literal = descent.path[place]
        is_later = literal["cell"] < slots
        branch["choice"] = NONE
        branch["side"] = LATER if is_later else SOONER
        branch["slot"] = literal["cell" if is_later else "mirror"]
        branch["cut"] = literal["least" if is_later else "beyond"]
        branch["place"] = place

    status = tree.status[0]
    status["depth"] = depth
    status["length"] = len(descent.path)
    status["logged_depth"] = descent.logged_depth
    status["fail_limit"] = status["fails"] + descent.failures_left
