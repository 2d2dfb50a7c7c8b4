"""Checking each ``!`` in a run of steps: the rules have to find a contradiction in what the path assumes there.

The rules are monotone, so the windows depend on the path alone, and not on how it was reached. That lets each run
of steps be checked by itself, and lets a node wait until a ``!`` below it needs it.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.certificates import windows
from shopbound.bounds.certificates.one_machine import NEVER
from shopbound.bounds.certificates.path import (
    ELSEWHERE,
    HERE,
    LATER,
    NOT_REFUTED,
    REFUTED,
    RESTART,
    SOONER,
    TOO_MANY_CHANGES,
    Path,
    take_step,
)
from shopbound.bounds.certificates.windows import Model, is_open, is_sure, narrow
from shopbound.runtime.kernels import Array, inlined, kernel

# Of each node that has been worked out: the trail's length before it, and how much of the path it has assumed.
_NODE = np.dtype([(name, "i4") for name in ("trail", "length", "nogoods", "holds")])


class Nodes(NamedTuple):
    windows: Array  # of the deepest one
    by_depth: Array
    deepest: Array


def new_nodes(root: Array, path: Path) -> Nodes:
    by_depth = np.zeros(len(path.levels), _NODE)
    by_depth[0] = 0, 0, -1, True  # no count of nogoods is −1, so the root is not taken for settled
    return Nodes(root.copy(), by_depth, np.zeros(1, np.int64))


@inlined
def _is_true(model: Model, node: Array, kind: int, subject: int, time: int) -> bool:
    if kind <= SOONER:
        return node[0, subject] >= time if kind == LATER else node[1, subject] < time
    return is_sure(model, node, subject) if kind == HERE else not is_open(node, subject)


@inlined
def _assume(model: Model, node: Array, kind: int, subject: int, time: int) -> None:
    if kind <= SOONER:
        narrow(model, node, subject, time if kind == LATER else 0, NEVER if kind == LATER else time - 1)
        return
    point = model.owner[subject]
    for option in range(model.options_from[point], model.options_from[point + 1]):
        if (option == subject) == (kind == ELSEWHERE):
            narrow(model, node, option, NEVER, NEVER)


@inlined
def _nogood_rule(model: Model, node: Array, literals: Array) -> None:
    """Each conclusion on a kept path follows from the decisions before it."""
    doubtful = -1  # the one decision so far that is not known to be true
    for place, literal in enumerate(literals):
        kind, subject, time = literal.kind, literal.subject, literal.time
        if _is_true(model, node, kind, subject, time):
            continue
        is_false = _is_true(model, node, kind ^ 1, subject, time)
        if literal.decided and (is_false or doubtful >= 0):
            return
        if literal.decided:
            doubtful = place
        elif doubtful < 0:
            _assume(model, node, kind, subject, time)
        elif is_false:
            _assume(model, node, literals[doubtful].kind ^ 1, literals[doubtful].subject, literals[doubtful].time)
            return


@inlined
def _settle(model: Model, node: Array, path: Path, nogoods: int) -> bool:
    """Apply the rules until none narrows anything. False if the node holds no schedule."""
    holds = True
    while True:
        holds = holds and windows.objective_rule(model, node)
        for nogood in range(nogoods if holds else 0):
            _nogood_rule(model, node, path.kept[path.kept_from[nogood] : path.kept_from[nogood + 1]])
        if holds and len(model.machine_weight) and not windows.has_waiting_rules(model):
            holds = windows.load_rule(model, node)
        if not windows.has_waiting_rules(model):
            return holds
        holds = windows.apply_waiting_rules(model, node, holds)


@inlined
def _top_holds(model: Model, nodes: Nodes, path: Path) -> bool:
    """Work out the nodes down to the top one, or to one that already holds no schedule."""
    counts = path.counts[0]
    while True:
        depth = nodes.deepest[0]
        own, is_top = nodes.by_depth[depth], depth == counts.depth
        length = counts.length if is_top else path.levels[depth + 1].place
        nogoods = counts.nogoods if is_top else path.levels[depth + 1].nogoods
        if own.holds and (own.length != length or own.nogoods != nogoods):
            windows.begin_changes(model)
            for literal in path.literals[own.length : length]:
                _assume(model, nodes.windows, literal.kind, literal.subject, literal.time)
            own.holds, own.length, own.nogoods = _settle(model, nodes.windows, path, nogoods), length, nogoods
        if is_top or not own.holds:
            return own.holds != 0
        child = nodes.by_depth[depth + 1]
        child.trail, child.length, child.nogoods, child.holds = windows.trail_length(model), length, nogoods, True
        nodes.deepest[0] += 1


@kernel
def check_steps(model: Model, nodes: Nodes, path: Path, steps: Array) -> tuple[int, int]:
    """Returns a fault and the step that has it, or 0. The bookkeeping has found no fault in these steps."""
    for index in range(len(steps)):
        kind = steps[index, 0]
        if kind == REFUTED and _top_holds(model, nodes, path):
            return NOT_REFUTED, index
        if windows.has_lost_changes(model):
            return TOO_MANY_CHANGES, index
        take_step(path, kind, steps[index, 1], steps[index, 2])
        depth = path.counts[0].depth
        if (kind == REFUTED or kind == RESTART) and 0 <= depth < nodes.deepest[0]:  # noqa: SIM109
            windows.undo(model, nodes.windows, nodes.by_depth[depth + 1].trail)
            nodes.deepest[0] = depth
    return 0, 0
