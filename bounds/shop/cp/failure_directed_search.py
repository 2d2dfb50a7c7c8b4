"""Failure-directed search: branch where failure is likeliest, so that the tree to refute stays small.

A child node copies its parent's cells, so nothing has to be undone. The kernel stops after a given amount of work,
and resumes exactly there.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.blocking import leaving
from shopbound.bounds.shop.cp.choices import (
    LATER,
    SOONER,
    Choices,
    best_choice,
    likelier_to_fail,
    random_choice,
    rate,
)
from shopbound.bounds.shop.cp.disjunctive import Workspace
from shopbound.bounds.shop.cp.layout import NONE, Network
from shopbound.bounds.shop.cp.nogoods import LITERAL, Nogoods
from shopbound.bounds.shop.cp.propagation import FAILED, PAUSED, propagate
from shopbound.bounds.shop.cp.setups import gap_between
from shopbound.bounds.shop.cp.windows import Agenda, clear, lift
from shopbound.runtime.kernels import Array, below, inlined, kernel, signed
from shopbound.runtime.lanes import aligned_zeros, load, store, width

REFUTED, FEASIBLE, RESTART, RUNNING = range(4)
_NODES_PER_PROBE = 40
_STACK_BYTES = 2**26
_MOST_DEPTH, _MOST_PATH = 2**14, 2**16
# An entry of the log is a decision's cell and least value, or one of these.
LOGGED_FAILURE, LOGGED_RESTART, LOGGED_SPLIT = -1, -2, -3

# What was last done to the top node. A probe is a random choice, which is kept only if one of its sides fails.
_NOTHING, _DECISION, _PROBE, _SECOND_PROBE, _REFUTATION, _INSTANT_REFUTATION = range(6)
_BRANCH = np.dtype([(name, "i8") for name in ("choice", "side", "slot", "cut", "place")])
_STATUS = np.dtype(
    [(name, "i8") for name in ("depth", "length", "step", "choice", "side", "closed", "nodes", "fails", "fail_limit")]
    + [("entries", "i8"), ("logged_depth", "i8")]  # a decision is logged only once something fails below it
)


class Tree(NamedTuple):
    stack: Array  # [depth]: the cells
    branches: Array  # [depth]: the decision that led there, and its place in the path
    path: Array
    status: Array
    random: Array
    log: Array


def new_tree(root: Array, random: Array) -> Tree:
    depths = min(max(3, _STACK_BYTES // root.nbytes), _MOST_DEPTH)
    stack = aligned_zeros((depths, len(root)), root.dtype)
    branches, path = np.zeros(depths, _BRANCH), np.zeros(_MOST_PATH, LITERAL)
    return Tree(stack, branches, path, np.zeros(1, _STATUS), random, np.zeros((4 * _MOST_DEPTH, 2), np.int64))


def take_log(tree: Tree) -> Array:
    """The entries since the last call. They are valid until the search goes on."""
    status = tree.status[0]
    count, status["entries"] = status["entries"], 0
    return tree.log[:count]


def _log(tree: Tree, cell: int, least: int = 0) -> None:
    tree.log[tree.status["entries"][0]] = cell, least
    tree.status["entries"] += 1


def return_to_root(tree: Tree, failures: int) -> Array:
    """Let the search begin again, for so many failures. Returns the path that it leaves."""
    status = tree.status[0]
    path = tree.path[: status["length"]].copy()
    if status["logged_depth"] > 0:
        _log(tree, LOGGED_RESTART)
    status["depth"] = status["length"] = status["closed"] = status["logged_depth"] = 0
    status["step"], status["fail_limit"] = _NOTHING, status["fails"] + failures
    return path


def adopt_first_decision(tree: Tree) -> Array | None:
    """Make the first decision's node the root, and return that literal. None if there is no such node yet."""
    status = tree.status[0]
    depth = int(status["depth"])
    if depth < 2:  # the top node may be a probe
        return None
    place = tree.branches["place"][1]
    if status["logged_depth"] == 0:
        _log(tree, tree.path["cell"][place], tree.path["least"][place])
    _log(tree, LOGGED_SPLIT)
    status["logged_depth"] = max(status["logged_depth"] - 1, 0)
    tree.path["decided"][place] = False
    tree.stack[:depth], tree.branches[:depth] = tree.stack[1 : depth + 1], tree.branches[1 : depth + 1]
    status["depth"] = depth - 1
    return tree.path[place : place + 1].copy()


@kernel
def explore(
    network: Network,
    choices: Choices,
    tree: Tree,
    agenda: Agenda,
    bench: Workspace,
    nogoods: Nogoods,
    target: int,
    work: int,
) -> int:
    """Each round filters the top node, rates the step that led to it, and takes the next step."""
    status, tally = tree.status[0], agenda.tally[0]
    most_work = tally.work + work
    while True:
        cells = tree.stack[status.depth]
        outcome = FAILED if status.closed else propagate(network, cells, agenda, bench, nogoods, target, most_work)
        if outcome == PAUSED:
            return RUNNING
        if status.step != _NOTHING and status.choice != NONE:
            both_failed = outcome == FAILED and status.step == _INSTANT_REFUTATION
            rate(choices, status.choice, status.side, outcome == FAILED, both_failed, tally.raised)

        branch = tree.branches[status.depth]
        if outcome == FAILED:
            clear(agenda)
            _log_failure(tree)
            status.fails += 1
            if status.depth == 0:
                return REFUTED
            status.step = _INSTANT_REFUTATION if _DECISION <= status.step <= _SECOND_PROBE else _REFUTATION
            status.depth, status.length, branch.side = status.depth - 1, branch.place, 1 - branch.side
        elif status.step == _PROBE:
            status.step, status.length, branch.side = _SECOND_PROBE, branch.place, 1 - branch.side
        else:
            if status.step == _SECOND_PROBE:
                status.depth, status.length = status.depth - 1, branch.place
            status.step = _NOTHING
            if status.fails >= status.fail_limit or status.depth + 1 == len(tree.stack) or status.length == _MOST_PATH:
                return RESTART
            if tally.work >= most_work or status.entries > len(tree.log) // 4:
                return RUNNING
            branch = tree.branches[status.depth + 1]
            if not _decide(network, choices, tree, branch, tally, bench.lead):
                return FEASIBLE
        _take_step(network, tree, agenda, branch)


@inlined
def _log_failure(tree: Tree) -> None:
    status = tree.status[0]
    for depth in range(status.logged_depth + 1, status.depth + 1):
        literal = tree.path[tree.branches[depth].place]
        tree.log[status.entries, 0], tree.log[status.entries, 1] = literal.cell, literal.least
        status.entries += 1
    tree.log[status.entries, 0] = LOGGED_FAILURE
    status.entries, status.logged_depth = status.entries + 1, max(status.depth - 1, 0)


@inlined
def _decide(network: Network, choices: Choices, tree: Tree, branch: Any, tally: Any, scratch: Array) -> bool:
    """Fill in the branch to a new node. False if there is nothing left to decide."""
    status = tree.status[0]
    cells, choice, step = tree.stack[status.depth], NONE, _PROBE
    if below(tree.random, _NODES_PER_PROBE) == 0:
        choice = random_choice(network, choices, cells, tree.random)
    if choice == NONE:
        choice, step = best_choice(network, choices, cells, scratch), _DECISION
        tally.work += len(choices.cut) // width(cells) // 8
    if choice != NONE:
        branch.slot, branch.cut = choices.slot[choice], choices.cut[choice]
        branch.side = likelier_to_fail(choices, choice)
    elif not _split_an_overlap(network, cells, branch, tally):
        return False
    branch.choice, branch.place = choice, status.length
    status.depth, status.step = status.depth + 1, step
    return True


@inlined
def _take_step(network: Network, tree: Tree, agenda: Agenda, branch: Any) -> None:
    """Assert the branch's side: in a copy of the parent for a decision, and in the parent itself for a refutation."""
    status, size = tree.status[0], tree.stack.shape[1]
    literal = tree.path[status.length]
    literal.decided = status.step <= _SECOND_PROBE
    if literal.decided:
        for cell in range(status.depth * size, (status.depth + 1) * size, width(tree.stack)):
            store(tree.stack, cell, load(tree.stack, cell - size))
    later = branch.slot, branch.cut
    sooner = network.slots + branch.slot, network.span[branch.slot] - branch.cut + 1
    literal.cell, literal.least = later if branch.side == LATER else sooner
    literal.mirror, literal.beyond = sooner if branch.side == LATER else later
    status.length, status.nodes, agenda.tally[0].raised = status.length + 1, status.nodes + 1, 0
    status.choice, status.side = branch.choice, branch.side
    status.closed = not lift(network.links, tree.stack[status.depth], agenda, literal.cell, literal.least)


@inlined
def _split_an_overlap(network: Network, cells: Array, branch: Any, tally: Any) -> bool:
    """With no choice left: halve the wider window of the first two operations that overlap at their heads."""
    earliest, is_flexible = network.horizon + 1, len(network.alternatives) > 0
    for number, machine in enumerate(network.machines):
        tally.work += machine.count**2 // 16
        for one in range(machine.first, machine.first + machine.count):
            if is_flexible and not cells[network.lanes + one]:
                continue
            ending, left = leaving(network.holds, cells, one)
            for other in range(machine.first, machine.first + machine.count):
                gap = gap_between(network.setups, number, one - machine.first, other - machine.first)
                overlaps = other != one and cells[one] <= cells[other] < max(cells[one] + network.time[one] + gap, left)
                if overlaps and cells[one] < earliest and (not is_flexible or cells[network.lanes + other]):
                    earliest = cells[one]
                    branch.slot = one if _room(network, cells, one) > _room(network, cells, other) else other
                    branch.slot = branch.slot if _room(network, cells, branch.slot) else ending
                    branch.cut, branch.side = cells[branch.slot] + (_room(network, cells, branch.slot) + 1) // 2, SOONER
    # A certificate has no literal on a lane. The operation runs on this one, so its start has the same window.
    if earliest <= network.horizon and NONE < network.links[branch.slot].alternative < len(network.alternatives):
        branch.slot = network.alternatives[network.links[branch.slot].alternative].start
    return earliest <= network.horizon


@inlined
def _room(network: Network, cells: Array, slot: int) -> int:
    return signed(network.span[slot]) - cells[slot] - cells[network.slots + slot]
