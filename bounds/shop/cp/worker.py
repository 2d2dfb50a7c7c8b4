"""One thread's share of a proof: failure-directed search on a subproblem, with geometric restarts and nogoods.

A worker can also split its subproblem, so that an idle worker gets a part of it (work stealing).
"""

from typing import NamedTuple

from shopbound.bounds.shop.cp.choices import Choices
from shopbound.bounds.shop.cp.descents import Descent, descend, descent_of
from shopbound.bounds.shop.cp.disjunctive import new_workspace
from shopbound.bounds.shop.cp.failure_directed_search import (
    REFUTED,
    RESTART,
    RUNNING,
    adopt_first_decision,
    explore,
    new_tree,
    return_to_root,
    take_log,
)
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.nogoods import opposite, pack_paths, simplified_paths
from shopbound.bounds.shop.cp.proof_log import SubproblemLog
from shopbound.bounds.shop.cp.windows import enqueue_everything, new_queue
from shopbound.runtime.kernels import INFINITY, Array

# The number of failures between restarts grows no further than this.
MOST_FAILURES = 1e12


class Subproblem(NamedTuple):
    """A subproblem: a part of the search space. What is known about it holds for any lower target too."""

    root: Array  # its cells
    paths: list[Array]  # its nogoods
    failures: float  # until the next restart
    log: SubproblemLog | None = None  # where its steps go, if a certificate is wanted
    descent: Descent | None = None  # where its search stands, if that is not the root


class ProverWorker:
    """Searches one subproblem at a time. Each restart multiplies the failures until the next by ``restart_growth``."""

    def __init__(self, layout: VariableLayout, choices: Choices, random: Array, restart_growth: float) -> None:
        self._network = layout.network
        self._choices = choices
        self._restart_growth = restart_growth
        self._tree = new_tree(layout.root, random)
        self._queue = new_queue(layout.network)
        self._workspace = new_workspace(int(layout.network.machines["count"].max()), layout.dtype)

    @property
    def cells(self) -> Array:
        """The cells of the top node. After ``FEASIBLE``, their heads are a schedule."""
        return self._tree.stack[self._tree.status["depth"][0]]

    @property
    def work(self) -> int:
        """The work done so far, in the kernel's units."""
        return int(self._queue.counters["work"][0])

    @property
    def nodes(self) -> int:
        """The number of nodes visited so far."""
        return int(self._tree.status["nodes"][0])

    def take(self, subproblem: Subproblem) -> None:
        """Begin on a subproblem, in place of any earlier one."""
        self._tree.stack[0] = subproblem.root
        self._failures = subproblem.failures
        self._log = subproblem.log
        self._paths = subproblem.paths
        self._nogoods = pack_paths(subproblem.paths)
        return_to_root(self._tree, round(self._failures))
        take_log(self._tree)  # what is left there is from a subproblem that was given up
        if subproblem.descent:
            descend(self._tree, subproblem.descent, self._network.slots)
        enqueue_everything(self._queue)

    def remainder(self) -> Subproblem:
        """What remains of the subproblem, with the place of its search. This worker may go on with it all the same."""
        return Subproblem(self._tree.stack[0].copy(), self._paths, self._failures, self._log, descent_of(self._tree))

    def leave(self) -> Subproblem:
        """Stop, and return what remains of the subproblem. The abandoned path becomes one more of its nogoods."""
        root = self._tree.stack[0].copy()
        abandoned = return_to_root(self._tree, 0)
        paths = simplified_paths([*self._paths, abandoned], root)
        self._write_log()
        return Subproblem(root, paths, self._failures, self._log)

    def split(self) -> Subproblem | None:
        """Keep what lies under the first decision, and return the rest. None if the search is not deep enough yet."""
        root = self._tree.stack[0].copy()
        decision = adopt_first_decision(self._tree)
        if decision is None:
            return None
        self._write_log()
        log = self._log.split_off if self._log else None
        return Subproblem(root, [*self._paths, opposite(decision)], self._failures, log)

    def propagate(self, root: Array, paths: list[Array], target: int) -> Array | None:
        """The cells after constraint propagation alone, with no search. None if a window closes."""
        self.take(Subproblem(root, paths, failures=0))
        if self._explore(target, INFINITY) == REFUTED:
            return None
        return self._tree.stack[0].copy()

    def run(self, target: int, work: int) -> int:
        """Search on. Returns ``REFUTED``, ``FEASIBLE``, or ``RUNNING`` once about so much work is done."""
        stop = self.work + work
        while True:
            outcome = self._explore(target, stop - self.work)
            if outcome == REFUTED and self._log:
                self._log.flush()
            if outcome != RESTART:
                return outcome
            rest = self.leave()
            failures = min(rest.failures * self._restart_growth, MOST_FAILURES)
            self.take(rest._replace(failures=failures))
            if self.work >= stop:
                return RUNNING

    def _explore(self, target: int, work: int) -> int:
        outcome = explore(
            self._network, self._choices, self._tree, self._queue, self._workspace, self._nogoods, target, work
        )
        self._write_log()
        return outcome

    def _write_log(self) -> None:
        entries = take_log(self._tree)
        if self._log:
            self._log.add(entries)
