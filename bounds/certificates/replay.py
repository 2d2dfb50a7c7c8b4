"""Following a search step by step. It has refuted the limit once the root itself is found to hold no schedule."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.certificates import windows
from shopbound.bounds.certificates.one_machine import NEVER
from shopbound.bounds.certificates.problem import Problem, machine_weights, number, of_type
from shopbound.bounds.certificates.windows import Model, is_open, is_sure, narrow
from shopbound.errors import InvalidCertificate
from shopbound.runtime.kernels import Array, inlined, kernel

# A literal is one of the first four, a point or an option, and a time. Its opposite has the last bit turned.
LATER, SOONER, HERE, ELSEWHERE, REFUTED, RESTART = range(6)
_SIGNS = {b">": LATER, b"<": SOONER, b"+": HERE, b"-": ELSEWHERE}
_FAULTS = [
    "",
    "it calls a node refuted, but the rules find no contradiction there",
    "it restarts at a depth that the search has not reached",
    "it comes after the end of the proof",
    "the search is deeper, or keeps more paths, than this checker has room for",
]
_NOT_REFUTED, _NO_SUCH_DEPTH, _AFTER_THE_END, _NO_ROOM = range(1, 5)
_NODE_BYTES, _MOST_DEPTH, _MOST_LITERALS = 2**30, 2**20, 2**22
_LITERAL = np.dtype([(name, "i8") for name in ("kind", "subject", "time", "decided")])
# ``place`` is where a node's decision stands in the path. ``nogoods`` is how many were kept before the node began.
_LEVEL = np.dtype([(name, "i8") for name in ("holds", "place", "nogoods")])
_COUNTS = np.dtype([(name, "i8") for name in ("depth", "length", "nogoods")])


class Search(NamedTuple):
    nodes: Array  # by depth, as is the next
    levels: Array
    path: Array  # the decisions that lead to the top node, and the opposites of those refuted on the way
    kept: Array  # the nogoods' literals
    kept_from: Array  # by nogood
    counts: Array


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
def _nogood_rule(model: Model, node: Array, path: Array) -> None:
    """Each conclusion on a kept path follows from the decisions before it."""
    doubtful = -1  # the one decision so far that is not known to be true
    for place, literal in enumerate(path):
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
            _assume(model, node, path[doubtful].kind ^ 1, path[doubtful].subject, path[doubtful].time)
            return


@inlined
def _settle(model: Model, search: Search) -> bool:
    """Apply the rules to the top node until none narrows it. False if it holds no schedule."""
    counts = search.counts[0]
    node, holds = search.nodes[counts.depth], search.levels[counts.depth].holds != 0
    while True:
        holds = windows.apply_waiting_rules(model, node, holds) and windows.objective_rule(model, node)
        for nogood in range(counts.nogoods if holds else 0):
            _nogood_rule(model, node, search.kept[search.kept_from[nogood] : search.kept_from[nogood + 1]])
        if holds and len(model.machine_weight) and not windows.has_waiting_rules(model):
            holds = windows.load_rule(model, node)
        if not windows.has_waiting_rules(model):
            search.levels[counts.depth].holds = holds
            return holds


@inlined
def _keep_path(search: Search, depth: int) -> bool:
    """Go back to ``depth``. The path below it becomes a nogood, for as long as that node lasts."""
    counts = search.counts[0]
    if depth < counts.depth:
        below = search.levels[depth + 1]
        at, length = search.kept_from[below.nogoods], counts.length - below.place
        if at + length > len(search.kept):
            return False
        for place in range(length):
            search.kept[at + place] = search.path[below.place + place]
        search.kept_from[below.nogoods + 1] = at + length
        counts.depth, counts.length, counts.nogoods = depth, below.place, below.nogoods + 1
    return True


@kernel
def _follow(model: Model, search: Search, steps: Array) -> tuple[int, int]:
    """Returns a fault and the step that has it, or 0."""
    counts = search.counts[0]
    for index in range(len(steps)):
        kind, subject, time = steps[index, 0], steps[index, 1], steps[index, 2]
        if counts.depth < 0:
            return _AFTER_THE_END, index
        holds = _settle(model, search)
        if kind == RESTART:
            if subject > counts.depth:
                return _NO_SUCH_DEPTH, index
            if not _keep_path(search, subject):
                return _NO_ROOM, index
            continue
        if kind == REFUTED:
            if holds:
                return _NOT_REFUTED, index
            level = search.levels[counts.depth]
            counts.depth, counts.length, counts.nogoods = counts.depth - 1, level.place, level.nogoods
            if counts.depth < 0:
                continue
            literal = search.path[counts.length]
            literal.kind, literal.decided = literal.kind ^ 1, False
        else:
            if counts.depth + 1 == len(search.nodes) or counts.length == len(search.path):
                return _NO_ROOM, index
            counts.depth += 1
            parent, child = search.nodes[counts.depth - 1], search.nodes[counts.depth]
            for x in range(child.shape[1]):
                child[0, x], child[1, x] = parent[0, x], parent[1, x]
            level, literal = search.levels[counts.depth], search.path[counts.length]
            level.holds, level.place, level.nogoods = holds, counts.length, counts.nogoods
            literal.kind, literal.subject, literal.time, literal.decided = kind, subject, time, True
        counts.length += 1
        _assume(model, search.nodes[counts.depth], literal.kind, literal.subject, literal.time)
    return 0, 0


def replay(problem: Problem, header: dict[str, Any], limit: int, batches: Iterable[list[bytes]]) -> None:
    """Raises unless the steps prove that no schedule has a value of ``limit`` or less."""
    model, root, names = windows.build_model(problem, limit, machine_weights(header))
    listed = of_type(header.get("machines", []), list, "'machines'")
    first_points = [0, *accumulate(len(job) + 1 for job in problem.jobs)]

    @lru_cache(maxsize=2**18)
    def parse(line: bytes) -> tuple[int, int, int]:
        sign, *words = line.split() or [b""]
        if len(words) != {b"!": 0, b"r": 1}.get(sign, 3 if sign in _SIGNS else -1):
            raise InvalidCertificate("it is not a step")
        values = [int(word) if word.removeprefix(b"-").isdigit() and len(word) < 20 else None for word in words]
        if sign not in _SIGNS:
            return (RESTART, number(values[0], "the depth"), 0) if words else (REFUTED, 0, 0)
        job = number(values[0], "the job", 1, len(problem.jobs)) - 1
        point = first_points[job] + number(values[1], "the operation", 1, len(problem.jobs[job]) + 1) - 1
        if _SIGNS[sign] <= SOONER:
            return (
                _SIGNS[sign],
                point,
                -((problem.origin - number(values[2], "the time", -(2**55), 2**55)) // problem.grid),
            )
        name = listed[number(values[2], "the machine", 1, len(listed)) - 1]
        for option in range(model.options_from[point], model.options_from[point + 1]):
            if model.machine[option] != windows.NONE and names[model.machine[option]] == name:
                return _SIGNS[sign], option, 0
        raise InvalidCertificate(f"that operation does not run on {name}")

    depths = min(max(_NODE_BYTES // root.nbytes, 8), _MOST_DEPTH)
    path, kept = np.zeros((2, _MOST_LITERALS), _LITERAL)
    nodes, levels = np.zeros((depths, *root.shape), np.int64), np.zeros(depths, _LEVEL)
    search = Search(nodes, levels, path, kept, np.zeros(_MOST_LITERALS + 1, np.int64), np.zeros(1, _COUNTS))
    nodes[0], levels["holds"][0], done = root, True, 0
    for lines in batches:
        steps = []
        try:
            for line in lines:
                steps.append(parse(line))
            fault, index = _follow(model, search, np.array(steps, np.int64).reshape(-1, 3))
            cause = _FAULTS[fault]
        except InvalidCertificate as error:
            cause, index = error.cause, len(steps)
        if cause:
            text = lines[index][:40].decode("ascii", "replace")
            raise InvalidCertificate(f"step {done + index + 1} ({text!r}) fails: {cause}", done + index + 1)
        done += len(lines)
    if search.counts["depth"][0] >= 0:
        raise InvalidCertificate(f"it ends after step {done}, before the proof is complete", done + 1)
