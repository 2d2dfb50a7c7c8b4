"""The prover as a run uses it: destructive lower bounds by parallel constraint programming search, with work stealing.

It refutes one target after another, and reports each bound, and any schedule that it finds, to ``Progress``. Any number
of threads work on one proof, and may come and go.
"""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, REFUTED
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.proof_log import LiteralFormatter, ProofFile, SubproblemLog
from shopbound.bounds.shop.cp.targets import TargetSelection
from shopbound.bounds.shop.cp.worker import ProverWorker, Subproblem
from shopbound.errors import InternalError, InvalidSchedule
from shopbound.flat.rescaling import Rescaled, rescale_shop
from shopbound.flat.shop import FlatShop
from shopbound.runtime.claims import resting_on
from shopbound.runtime.clock import clock
from shopbound.runtime.kernels import INFINITY, random_state
from shopbound.runtime.progress import Progress, incumbent, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "the prover"
# With more operations on a machine, one filtering of it would take seconds, and it cannot be interrupted.
MOST_ON_A_MACHINE = 20_000
# The work in one call of a worker, a few milliseconds. It is fixed, so that a seed fixes the result.
_SLICE = 500_000
# The way into the kernel and back counts for a slice divided by this.
_OVERHEAD_DIVISOR = 100
# So much work counts as one iteration.
_WORK_PER_ITERATION = 100
# The failures before the first restart.
_FIRST_FAILURES = 100
# The factor by which they grow with each restart.
_RESTART_GROWTH = 1.3
# The choices reach beyond the end of the best schedule by its length divided by this.
_REACH_DIVISOR = 6
# The work a second that is assumed until it is measured.
_FIRST_PACE = 1e8
# The pace is measured over so many of the latest slices.
_PACE_SLICES = 500
# It is measured only once they span so many seconds.
_PACE_SECONDS = 0.02
# A thread without work looks again after so many seconds, at the latest.
_IDLE_SECONDS = 0.02


def fits_the_prover(flat: FlatShop) -> bool:
    """Whether no machine has too many operations for the prover."""
    return np.bincount(flat.routes.option_machine).max() <= MOST_ON_A_MACHINE


class Prover:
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
        self.is_running = False
        self._settings = settings
        self._progress = progress
        self._relaxed_value = INFINITY  # the least target that the relaxation is known to meet
        if layout is None:
            self._rescaled = rescale_shop(shop)
            layout = VariableLayout(FlatShop(self._rescaled.instance), self._upper - 1)
        else:
            self._rescaled = Rescaled(shop)
        self._layout = layout
        makespan = self._rescaled.time_in(max(row.end for row in incumbent(progress)))
        self._choices = lay_out_choices(layout, makespan + makespan // _REACH_DIVISOR, settings.seed)
        self._formatter = LiteralFormatter(layout, self._rescaled) if progress.proofs.wanted else None
        self._worker_numbers = itertools.count()

        # The threads share all that follows, under this lock.
        self._changed = threading.Condition()
        self._selection = TargetSelection() if selection is None else selection
        self._needs_a_target = True
        self._least_step_since: float | None = None  # the clock's time since which the target is the bound itself
        self._proof_number = 0  # of the proof under way
        self._root_log: SubproblemLog | None = None  # of that proof
        self._unclaimed: list[Subproblem] = []  # its subproblems that no worker has
        self._unfinished = 0  # the number of its subproblems that are not refuted yet
        self._idle_threads = 0
        self._work = 0  # done so far
        self._work_history: deque[tuple[float, int]] = deque(maxlen=_PACE_SLICES)  # the clock, and the work by then
        self._pace = _FIRST_PACE
        self._seconds_left: Callable[[], float] = lambda: progress.remaining

    @property
    def _upper(self) -> int:
        return min(self._rescaled.value_in(self._progress.whole_value), self._relaxed_value)

    @property
    def _bound(self) -> int:
        bound = self._progress.bound
        return self._rescaled.value_in(0 if bound is None else bound)

    @property
    def may_finish(self) -> bool:
        """Whether proving the best schedule optimal looks within reach of twice the present pace."""
        with self._changed:
            return self._selection.can_reach(self._upper - 1, 2 * self._pace * self._progress.remaining)

    def run(
        self, stage: Progress, workers: int, patience: float = math.inf, seconds: Callable[[], float] | None = None
    ) -> None:
        """Prove until ``stage`` is finished, or the least step has taken ``patience`` seconds.

        ``seconds`` says how long it may still go on, where that can change on the way.
        """
        with self._changed:
            self.is_running = True
            self._needs_a_target = True
            self._seconds_left = (lambda: stage.remaining) if seconds is None else seconds
            self._work_history.clear()
        try:
            side_by_side([partial(self._work_on, stage, patience)] * workers, self._progress)
        finally:
            self.is_running = False

    def join(self, stage: Progress, workers: int) -> None:
        """Add more threads to a call of ``run``, for as long as that and ``stage`` go on."""
        stage = stage.until(lambda: not self.is_running)
        side_by_side([partial(self._work_on, stage, math.inf)] * workers, self._progress)

    def _work_on(self, stage: Progress, patience: float) -> None:
        """One thread's loop: claim a subproblem if it has none, search for a slice, and report."""
        random = random_state(self._settings.seed, next(self._worker_numbers))
        worker = ProverWorker(self._layout, self._choices, random, _RESTART_GROWTH)
        proof_number = None  # of the worker's subproblem, which is void once a later proof has begun
        while True:
            with self._changed:
                if not self._goes_on(stage, patience):
                    if proof_number == self._proof_number:
                        self._unclaimed.append(worker.leave())
                    self._changed.notify_all()
                    break
                if proof_number != self._proof_number:
                    if not self._unclaimed:
                        self._wait_for_work()
                        continue
                    worker.take(self._unclaimed.pop())
                    proof_number = self._proof_number
                target = self._selection.target
            work_before = worker.work
            outcome = worker.run(target, _SLICE)
            if outcome == FEASIBLE:
                self._offer(worker, target)
                worker.take(worker.leave())
            with self._changed:
                self._count_work(worker.work - work_before)
                if proof_number != self._proof_number:
                    continue
                if outcome == REFUTED:
                    proof_number = None
                    self._unfinished -= 1
                    if not self._unfinished:
                        self._conclude_proof()
                elif self._idle_threads > len(self._unclaimed):
                    self._share_work(worker)
        self._progress.count("nodes", worker.nodes)

    def _wait_for_work(self) -> None:
        self._idle_threads += 1
        self._changed.wait(_IDLE_SECONDS)
        self._idle_threads -= 1

    def _share_work(self, worker: ProverWorker) -> None:
        """Split the worker's subproblem, if that can be done, and wake an idle thread for the other part."""
        rest = worker.split()
        if rest is not None:
            self._unclaimed.append(rest)
            self._unfinished += 1
            self._changed.notify()

    def _goes_on(self, stage: Progress, patience: float) -> bool:
        """Whether there is more to do. If so, the target is brought up to date."""
        with self._progress.lock:
            bound = self._bound
            bound_source = self._progress.bound_source
        upper = self._upper
        affordable = self._affordable()
        if stage.finished or affordable <= 0:
            return False
        if bound >= upper:  # another bound has come within the objective's common divisor of the value
            self._progress.prove(self._rescaled.value_out(upper), resting_on(bound_source, SOURCE))
            return False
        self._update_target(bound, upper, affordable)
        if patience == math.inf or self._selection.target > bound or bound + 1 == upper:
            return True
        return not self._has_stalled(patience, affordable)

    def _update_target(self, bound: int, upper: int, affordable: float) -> None:
        selection = self._selection
        if self._needs_a_target or not self._unfinished or selection.target < bound:
            former_target = selection.target
            selection.begin(bound, upper, affordable)
            self._needs_a_target = False
            self._least_step_since = None
            # What has been refuted so far holds for a lower target, but not for a higher one.
            if not self._unfinished or selection.target > former_target:
                self._begin_proof()
        selection.review(bound, upper, affordable)

    def _has_stalled(self, patience: float, affordable: float) -> bool:
        """With the least step under way: whether that is out of reach, or has overrun for ``patience`` seconds."""
        if self._least_step_since is None:
            self._least_step_since = clock.now()
        if self._selection.is_hopeless(affordable):
            return True
        return self._selection.has_overrun and clock.now() - self._least_step_since > patience

    def _affordable(self) -> float:
        """The work that can still be done. With an iteration limit, it does not depend on the clock."""
        if self._settings.iterations is not None:
            return self._settings.iterations * _WORK_PER_ITERATION - self._work
        return self._pace * self._seconds_left()

    def _count_work(self, work: int) -> None:
        """Count a slice's work, and measure the pace anew."""
        work += _SLICE // _OVERHEAD_DIVISOR
        self._work += work
        self._selection.spent += work
        now = clock.now()
        self._work_history.append((now, self._work))
        since, work_by_then = self._work_history[0]
        if now - since > _PACE_SECONDS:
            self._pace = (self._work - work_by_then) / (now - since)

    def _begin_proof(self) -> None:
        self._proof_number += 1
        if self._formatter:
            self._root_log = SubproblemLog(ProofFile(self._formatter, self._progress.proofs.folder))
        self._unclaimed = [Subproblem(self._layout.root, [], _FIRST_FAILURES, self._root_log)]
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
