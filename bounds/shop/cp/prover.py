"""The prover as a run uses it: destructive lower bounds by parallel constraint programming search, with work stealing.

It refutes one target after another, and reports each bound, and any schedule that it finds, to ``Progress``. Any number
of threads work on one proof, and may come and go.
"""

import itertools
import threading
from collections import deque
from functools import partial

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, REFUTED
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter, ProofFile, SubproblemLog
from shopbound.bounds.shop.cp.targets import WORK_PER_ITERATION, TargetSelection
from shopbound.bounds.shop.cp.worker import ProverWorker, Subproblem
from shopbound.errors import InternalError, InvalidSchedule
from shopbound.flat.rescaling import Rescaled, rescale_shop
from shopbound.flat.shop import flatten
from shopbound.objectives import MIN_MAX_OBJECTIVES
from shopbound.runtime.claims import resting_on
from shopbound.runtime.kernels import INFINITY, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices
from shopbound.shop import Shop

SOURCE = "the prover"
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
# while not even the least step can be done in the time that is left,
_HOPELESS_PROMISE = 0.05
# and while the gap is wide.
_WIDE_GAP_PROMISE = 0.3
# A gap is wide beyond this share of the makespan.
_WIDE_GAP = 0.055
# Every gap is wide at first, so it is judged only after so much work.
_WORK_TO_JUDGE_THE_GAP = 1e8
# A shop with at most so many operations is small.
_SMALL = 120
# The failures before the first restart.
_FIRST_FAILURES = 100
# The factor by which they grow with each restart.
_RESTART_GROWTH = 1.3
# The choices reach beyond the end of the best schedule by its length divided by this.
_REACH_DIVISOR = 6
# The work a second that is assumed until it is measured.
_FIRST_PACE = 1e7
# The pace is measured over so many of the latest slices.
_PACE_SLICES = 500
# It is measured only once they span so many seconds.
_PACE_SECONDS = 0.002
# A core without work looks again after so many seconds, at the latest.
_IDLE_SECONDS = 0.01


class Prover(SharedWork):
    """Raises the bound of a shop. It needs a schedule and a bound in ``progress``.

    It computes on the shop in its smallest numbers. A constrained shop comes with the ``layout`` of a relaxation
    instead. A solution of that which is no schedule ends the proofs at its value.
    """

    def __init__(
        self,
        shop: Shop,
        settings: Settings,
        progress: Progress,
        layout: VariableLayout | None = None,
        selection: TargetSelection | None = None,
    ) -> None:
        self._settings = settings
        self._progress = progress
        self._is_min_max = shop.objective in MIN_MAX_OBJECTIVES
        self._relaxed_value = INFINITY  # the least target that the relaxation is known to meet
        if layout is None:
            self._rescaled = rescale_shop(shop)
            layout = VariableLayout(flatten(self._rescaled.instance), self._upper - 1)
        else:
            self._rescaled = Rescaled(shop)
        self._layout = layout
        makespan = self._rescaled.time_in(max(row.end for row in incumbent(progress)))
        self._choices = lay_out_choices(layout, makespan + makespan // _REACH_DIVISOR, settings.seed)
        self._formatter = LiteralFormatter(layout, self._rescaled) if progress.proofs.wanted else None
        self._worker_numbers = itertools.count()

        # The threads share all that follows, under this lock.
        self._changed = threading.Condition()
        is_small = sum(len(job.operations) for job in shop.jobs) <= _SMALL
        self._selection = TargetSelection(is_small=is_small) if selection is None else selection
        self._proof_number = 0  # of the proof under way
        self._root_log: SubproblemLog | None = None  # of that proof
        self._unclaimed: list[Subproblem] = []  # its subproblems that no worker has
        self._paused: list[ProverWorker] = []  # the workers that have one of them, and no core
        self._spare: list[ProverWorker] = []  # the workers that have none
        self._unfinished = 0  # the number of its subproblems that are not refuted yet
        self._idle_cores = 0
        self._work = 0  # done so far
        self._work_history: deque[tuple[float, int]] = deque(maxlen=_PACE_SLICES)  # the time, and the work by then
        self._pace = _FIRST_PACE

    @property
    def _upper(self) -> int:
        return min(self._rescaled.value_in(self._progress.whole_value), self._relaxed_value)

    @property
    def _bound(self) -> int:
        bound = self._progress.bound
        return self._rescaled.value_in(0 if bound is None else bound)

    @property
    def promise(self) -> float | None:
        """It is high if the proof of optimality looks near, and low if a search would gain more from the core."""
        upper = self._upper
        bound = self._bound
        with self._changed:
            selection = self._selection
            if selection.bisects or selection.can_reach(upper - 1, _NEAR * self._work):
                return _CLOSING_PROMISE
            if selection.target == bound and selection.is_hopeless(self._pace * self._progress.remaining):
                return _HOPELESS_PROMISE
        if bound + 1 == upper:
            return 1.0
        if self._work > _WORK_TO_JUDGE_THE_GAP and self._has_a_wide_gap():
            return _WIDE_GAP_PROMISE
        return None

    def _has_a_wide_gap(self) -> bool:
        """Beyond a wide gap, a makespan is seldom the best yet."""
        progress = self._progress
        gap = progress.whole_value - progress.whole_bound
        return self._is_min_max and gap > _WIDE_GAP * progress.objective_values["makespan"]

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
                self._search(worker, target, proof_number)
            yield

    def _worker_with_a_subproblem(self) -> ProverWorker | None:
        """A paused worker, or a spare one with an unclaimed subproblem. If there is neither, wait for a moment."""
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
            random = random_state(self._settings.seed, next(self._worker_numbers))
            worker = ProverWorker(self._layout, self._choices, random, _RESTART_GROWTH)
        worker.take(self._unclaimed.pop())
        return worker

    def _search(self, worker: ProverWorker, target: int, proof_number: int) -> None:
        """Search for one slice. The worker's subproblem is void if a later proof has begun meanwhile."""
        work_before = worker.work
        nodes_before = worker.nodes
        outcome = worker.run(target, min(_LONGEST_SLICE, int(_WORK_A_SECOND * self._progress.slice_seconds)))
        if outcome == FEASIBLE:
            self._offer(worker, target)
            worker.take(worker.leave())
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
                if self._idle_cores > len(self._unclaimed):
                    self._share_work(worker)
                self._paused.append(worker)

    def _share_work(self, worker: ProverWorker) -> None:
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
            return False
        if bound >= upper:  # another bound has come within the objective's common divisor of the value
            self._progress.prove(self._rescaled.value_out(upper), resting_on(bound_source, SOURCE))
            return False
        self._update_target(bound, upper, affordable=self._pace * self._progress.remaining)
        return True

    def _update_target(self, bound: int, upper: int, affordable: float) -> None:
        selection = self._selection
        if not self._unfinished or selection.target < bound:
            selection.begin(bound, upper, affordable)
            self._begin_proof()
        selection.review(bound, upper, affordable)

    def _count_work(self, work: int) -> None:
        """Count a slice's work, and measure the pace anew. It is that of the run, in which others take turns too."""
        work += _OVERHEAD
        self._work += work
        self._selection.spent += work
        self._progress.charge(work / WORK_PER_ITERATION)
        now = self._progress.time_used
        self._work_history.append((now, self._work))
        since, work_by_then = self._work_history[0]
        if now - since > _PACE_SECONDS:
            self._pace = (self._work - work_by_then) / (now - since)

    def _begin_proof(self) -> None:
        self._proof_number += 1
        if self._formatter:
            self._root_log = SubproblemLog(ProofFile(self._formatter, self._progress.proofs.folder))
        self._unclaimed = [Subproblem(self._layout.root, [], _FIRST_FAILURES, self._root_log)]
        self._spare += self._paused
        self._paused = []
        self._unfinished = 1

    def _conclude_proof(self) -> None:
        """Report the bound, now that each subproblem has been refuted at this target or at a higher one."""
        if self._selection.target >= self._bound:
            self._selection.conclude(self._bound)
        bound = self._rescaled.value_out(self._selection.target + 1)
        log = self._root_log
        if log and log.file.failure:
            self._progress.note(f"a proof could not be logged: {log.file.failure.strerror}")
        elif log:
            self._progress.proofs.add(int(bound), partial(log.file.proof, log))
        self._progress.prove(bound, SOURCE)

    def _offer(self, worker: ProverWorker, target: int) -> None:
        """Offer the worker's solution. That of a relaxation may be no schedule, or one that misses the target."""
        schedule = self._rescaled.schedule_out(self._layout.schedule(worker.cells))
        try:
            value = self._progress.offer(schedule)
        except InvalidSchedule:
            if self._layout.is_exact:
                raise
            value = None
        asked = self._rescaled.value_out(target)
        if value is None or value > asked:
            if self._layout.is_exact:
                raise InternalError(f"asked for a value of {asked}, the prover found {value}")
            self._relaxed_value = min(self._relaxed_value, target)
