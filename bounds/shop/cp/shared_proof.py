"""Destructive lower bounds by a parallel tree search with work stealing, whatever the search is.

It refutes one target after another, and reports each bound, and any schedule that it finds, to ``Progress``. Any number
of threads work on one proof, and may come and go.
"""

import itertools
import threading
from abc import abstractmethod
from typing import Any, Generic, Protocol, TypeVar

from shopbound.bounds.shop.cp.failure_directed_search import REFUTED
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.outlook import Outlook, selection_for
from shopbound.bounds.shop.cp.targets import WORK_PER_ITERATION, TargetSelection
from shopbound.bounds.shop.cp.weighted_layout import LayoutWithWeights
from shopbound.flat.rescaling import Rescaled, rescale_shop
from shopbound.flat.shop import flatten
from shopbound.runtime.claims import resting_on
from shopbound.runtime.kernels import INFINITY, Array, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices
from shopbound.shop import Shop

# The work that one core does in about a second.
_WORK_A_SECOND = 1e8
# The most work in one call of a worker, a few milliseconds.
_LONGEST_SLICE = 500_000
# The way into the kernel and back counts for so much work.
_OVERHEAD = 5000
# The proof of optimality is near if it looks like taking at most so many times all the work so far.
_NEAR = 30
# The factor on the prover's share of the time while it is near,
_CLOSING_PROMISE = 3.0
# and while not even the least step can be done in the time that is left.
_HOPELESS_PROMISE = 0.05
# A shop with at most so many operations is small.
_SMALL = 120
# A core without work looks again after so many seconds, at the latest.
_IDLE_SECONDS = 0.01


class TreeWorker(Protocol):
    """One thread's search of one subproblem at a time."""

    @property
    def work(self) -> int:
        """The work done so far, in units of about ten nanoseconds."""

    @property
    def nodes(self) -> int:
        """The number of nodes visited so far."""

    def take(self, subproblem: Any) -> None:
        """Begin on a subproblem, in place of any earlier one."""

    def split(self) -> Any:
        """Give up a part of the subproblem, or return None if that cannot be done yet."""


Worker = TypeVar("Worker", bound=TreeWorker)


def layout_in(frame: dict[str, Any], rescaled: Rescaled) -> VariableLayout:
    """The layout that a proof has had elsewhere. Its machines' weights are given, since an LP may have other ones."""
    return LayoutWithWeights(flatten(rescaled.instance), int(frame["ceiling"]), frame["weights"])


class SharedProof(SharedWork, Generic[Worker]):
    """Raises the bound of a shop. It needs a schedule and a bound in ``progress``.

    It computes on the shop in its smallest numbers. A constrained shop comes with the ``layout`` of a relaxation
    instead. A solution of that which is no schedule ends the proofs at its value.
    """

    source: str  # of its bounds, as a result names it

    def __init__(
        self,
        shop: Shop,
        settings: Settings,
        progress: Progress,
        layout: VariableLayout | None = None,
        selection: TargetSelection | None = None,
        frame: dict[str, Any] | None = None,
    ) -> None:
        """With the ``frame`` of a saved proof, it has the same ceiling and the same layout as that."""
        self._settings = settings
        self._progress = progress
        self._relaxed_value = INFINITY  # the least target that the relaxation is known to meet
        if layout is None:
            self._rescaled = rescale_shop(shop)
        else:
            self._rescaled = Rescaled(shop)
        self._ceiling = int(frame["ceiling"]) if frame else self._upper - 1  # no target is higher
        if layout is None and frame:
            layout = layout_in(frame, self._rescaled)
        elif layout is None:
            layout = VariableLayout(flatten(self._rescaled.instance), self._ceiling)
        self._layout = layout
        self._worker_numbers = itertools.count()

        # The threads share all that follows, under this lock.
        self._changed = threading.Condition()
        is_small = sum(len(job.operations) for job in shop.jobs) <= _SMALL
        self._selection = selection or selection_for(progress, self._rescaled, is_small=is_small)
        self._outlook = Outlook(progress, self._selection, self.source, settings.workers)
        self._proof_number = 0  # of the proof under way
        self._unclaimed: list[Any] = []  # its subproblems that no worker has
        self._paused: list[Worker] = []  # the workers that have one of them, and no core
        self._spare: list[Worker] = []  # the workers that have none
        self._lent: dict[str, Any] = {}  # those of them that are searched elsewhere, by their tickets
        self._has_a_borrower_waiting = False
        self._busy_workers = 0  # that are in a slice. One that fails stays busy, since its subproblem is lost
        self._holds = 0  # no slice begins while there are any
        self._unfinished = 0  # the number of its subproblems that are not refuted yet
        self._idle_cores = 0
        self._work = 0  # done so far

    @abstractmethod
    def _new_worker(self, random: Array) -> Worker:
        """One more worker, with this state of a random number generator."""

    @abstractmethod
    def _new_root(self) -> Any:
        """The first subproblem of a new proof."""

    @abstractmethod
    def _run(self, worker: Worker, target: int, work: int) -> int:
        """Let the worker search for about so much work, and offer any schedule that it finds. Returns the outcome."""

    @abstractmethod
    def _leave_proof(self, bound: int) -> None:
        """Leave the finished proof of this bound on the small shop for a certificate, if one is wanted."""

    @property
    def _upper(self) -> int:
        return min(self._rescaled.value_in(self._progress.whole_value), self._relaxed_value)

    @property
    def _bound(self) -> int:
        bound = self._progress.bound
        return self._rescaled.value_in(0 if bound is None else bound)

    @property
    def _bound_in_view(self) -> int | None:
        """The bound that the proof under way would give, in the user's numbers. None if there is no such proof."""
        return int(self._rescaled.value_out(self._selection.target + 1)) if self._unfinished else None

    @property
    def promise(self) -> float | None:
        """It is high if the proof of optimality looks near, and low if a search would gain more from the core."""
        upper = self._upper
        bound = self._bound
        with self._changed:
            selection = self._selection
            if selection.bisects or selection.can_reach(upper - 1, _NEAR * self._work):
                return _CLOSING_PROMISE
            if selection.has_a_goal:
                return 1.0
            if selection.target == bound and selection.is_hopeless(self._outlook.affordable):
                return _HOPELESS_PROMISE
        return 1.0 if bound + 1 == upper else None

    def slices(self) -> Slices:
        """One core's loop: take a worker that has a subproblem, let it search for a slice, and put it back."""
        while True:
            with self._changed:
                if not self._goes_on():
                    self._changed.notify_all()
                    return
                worker = self._worker_with_a_subproblem()
                proof_number = self._proof_number
                target = self._selection.target
                if worker is not None:
                    self._busy_workers += 1
            if worker is not None:
                self._search(worker, target, proof_number)
            yield

    def _worker_with_a_subproblem(self) -> Worker | None:
        """A paused worker, or a spare one with an unclaimed subproblem. If there is neither, wait for a moment."""
        if self._holds:
            self._changed.wait(_IDLE_SECONDS)
            return None
        if self._paused:
            return self._paused.pop()
        if not self._unclaimed:
            self._idle_cores += 1
            self._changed.wait(_IDLE_SECONDS)
            self._idle_cores -= 1
            return None
        if self._spare:
            worker = self._spare.pop()
        else:
            worker = self._new_worker(random_state(self._settings.seed, next(self._worker_numbers)))
        worker.take(self._unclaimed.pop())
        return worker

    def _search(self, worker: Worker, target: int, proof_number: int) -> None:
        """Search for one slice. The worker's subproblem is void if a later proof has begun meanwhile."""
        work_before = worker.work
        nodes_before = worker.nodes
        outcome = self._run(worker, target, min(_LONGEST_SLICE, int(_WORK_A_SECOND * self._progress.slice_seconds)))
        self._progress.count("nodes", worker.nodes - nodes_before)
        with self._changed:
            self._count_work(worker.work - work_before)
            if proof_number != self._proof_number:
                self._spare.append(worker)
            elif outcome == REFUTED:
                self._spare.append(worker)
                self._unfinished -= 1
                if not self._unfinished:
                    self._conclude_proof()
            else:
                if self._idle_cores + int(self._has_a_borrower_waiting) > len(self._unclaimed):
                    self._share_work(worker)
                self._paused.append(worker)
            self._busy_workers -= 1
            if self._holds:
                self._changed.notify_all()

    def _share_work(self, worker: Worker) -> None:
        """Split the worker's subproblem, if that can be done, and wake an idle core for the other part."""
        rest = worker.split()
        if rest is not None:
            self._unclaimed.append(rest)
            self._unfinished += 1
            self._changed.notify()

    def _goes_on(self) -> bool:
        """Whether there is more to do. If so, the target is brought up to date."""
        with self._progress.lock:
            bound = self._bound
            bound_source = self._progress.bound_source
        upper = self._upper
        if self._progress.finished:
            self._outlook.show(self._bound_in_view, is_last=True)
            return False
        if bound >= upper:  # another bound has come within the objective's common divisor of the value
            self._progress.prove(self._rescaled.value_out(upper), resting_on(bound_source, self.source))
            return False
        if bound > self._ceiling:  # the schedule that a saved proof was begun with has been lost
            return False
        self._update_target(bound, min(upper, self._ceiling + 1), self._outlook.affordable)
        self._outlook.pace.start(self._progress.time_used, self._work)
        self._outlook.show(self._bound_in_view, is_last=False)
        return True

    def _update_target(self, bound: int, upper: int, affordable: float) -> None:
        selection = self._selection
        if not self._unfinished or selection.target < bound:
            selection.begin(bound, upper, affordable)
            self._begin_proof()
        target = selection.target
        selection.review(bound, upper, affordable)
        if selection.target > target:  # what has been refuted holds only for lower targets
            self._begin_proof()

    def _count_work(self, work: int) -> None:
        """Count a slice's work, and measure the pace anew."""
        work += _OVERHEAD
        self._work += work
        self._selection.spent += work
        self._progress.charge(work / WORK_PER_ITERATION)
        self._outlook.pace.measure(self._progress.time_used, self._work)

    def _begin_proof(self) -> None:
        self._proof_number += 1
        self._unclaimed = [self._new_root()]
        self._spare += self._paused
        self._paused = []
        self._lent = {}
        self._unfinished = 1

    def _conclude_proof(self) -> None:
        """Report the bound, now that each subproblem has been refuted at this target or at a higher one."""
        if self._selection.target >= self._bound:
            self._selection.conclude(self._bound)
        bound = self._selection.target + 1
        self._leave_proof(bound)
        self._progress.prove(self._rescaled.value_out(bound), self.source)
