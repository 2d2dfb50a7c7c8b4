"""The prover as a run uses it: any number of threads work on one proof, and may come and go."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.failure_directed_search import FEASIBLE, REFUTED
from shopbound.bounds.shop.cp.layout import Layout
from shopbound.bounds.shop.cp.log import Chapter, Log, Wording
from shopbound.bounds.shop.cp.targets import TargetSelection
from shopbound.bounds.shop.cp.worker import Task, Worker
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
MOST_ON_A_MACHINE = 20_000  # one filtering of a machine cannot be interrupted, and would take seconds
_SLICE = 500_000  # of work, a few milliseconds. It is fixed, so that a seed fixes the result
_WORK_PER_ITERATION = 100
_FIRST_FAILURES, _RESTART_GROWTH = 100, 1.3


def fits_the_prover(flat: FlatShop) -> bool:
    return np.bincount(flat.routes.option_machine).max() <= MOST_ON_A_MACHINE


class Prover:
    """It needs a schedule and a bound in ``progress``, and computes on the shop in its smallest numbers.

    A shop with rules comes with the ``layout`` of a relaxation. A solution of that ends the proofs at its value.
    """

    def __init__(
        self,
        shop: Shop,
        settings: Settings,
        progress: Progress,
        layout: Layout | None = None,
        aim: TargetSelection | None = None,
    ) -> None:
        self._settings, self._progress = settings, progress
        self._small, self._relaxed = Rescaled(shop) if layout else rescale_shop(shop), INFINITY
        self._layout = layout or Layout(FlatShop(self._small.instance), self._upper - 1)
        reach = self._small.time_in(max(row.end for row in incumbent(progress)))
        self._choices = lay_out_choices(self._layout, reach + reach // 6, settings.seed)
        self._wording = Wording(self._layout, self._small) if progress.proofs.wanted else None
        self._steps: Chapter | None = None  # of the proof under way
        self.is_running, self._needs_a_plan = False, True
        self._seconds: Callable[[], float] = lambda: progress.remaining
        self._turns = itertools.count()
        self._aim, self._changed = aim or TargetSelection(), threading.Condition()
        self._proof = 0  # counts the proofs begun
        self._unclaimed: list[Task] = []
        self._unfinished = self._idle = self._work = 0
        self._least_since: float | None = None
        self._done_by: deque[tuple[float, int]] = deque(maxlen=500)  # the clock, and the work done by then
        self._pace = 1e8  # work a second, until it is measured

    @property
    def _upper(self) -> int:
        return min(self._small.value_in(self._progress.value or 0), self._relaxed)

    @property
    def _bound(self) -> int:
        return self._small.value_in(self._progress.bound or 0)

    @property
    def may_finish(self) -> bool:
        """Whether proving the best schedule optimal looks within reach of twice the present pace."""
        with self._changed:
            return self._aim.can_reach(self._upper - 1, 2 * self._pace * self._progress.remaining)

    def run(
        self, stage: Progress, workers: int, patience: float = math.inf, seconds: Callable[[], float] | None = None
    ) -> None:
        """Prove until ``stage`` is finished, or the least step has taken ``patience`` seconds.

        ``seconds`` says how long it may still go on, where that can change on the way.
        """
        with self._changed:
            self.is_running, self._needs_a_plan, self._seconds = True, True, seconds or (lambda: stage.remaining)
            self._done_by.clear()
        try:
            side_by_side([lambda: self._work_on(stage, patience)] * workers, self._progress)
        finally:
            self.is_running = False

    def join(self, stage: Progress, workers: int) -> None:
        """Work beside ``run``, for as long as that goes on."""
        stage = stage.until(lambda: not self.is_running)
        side_by_side([lambda: self._work_on(stage, math.inf)] * workers, self._progress)

    def _work_on(self, stage: Progress, patience: float) -> None:
        random = random_state(self._settings.seed, next(self._turns))
        worker, proof = Worker(self._layout, self._choices, random, _RESTART_GROWTH), None
        while True:
            with self._changed:
                if not self._goes_on(stage, patience):
                    if proof == self._proof:
                        self._unclaimed.append(worker.leave())
                    self._changed.notify_all()
                    break
                if proof != self._proof and not self._unclaimed:
                    self._idle += 1
                    self._changed.wait(0.02)
                    self._idle -= 1
                    continue
                if proof != self._proof:
                    worker.take(self._unclaimed.pop())
                    proof = self._proof
                target, began = self._aim.target, worker.work
            outcome = worker.run(target, _SLICE)
            if outcome == FEASIBLE:
                self._offer(worker, target)
            with self._changed:
                self._account(worker.work - began)
                if proof == self._proof and outcome == REFUTED:
                    self._unfinished, proof = self._unfinished - 1, None
                    if not self._unfinished:
                        self._conclude()
                elif proof == self._proof and self._idle > len(self._unclaimed) and (rest := worker.split()):
                    self._unclaimed.append(rest)
                    self._unfinished += 1
                    self._changed.notify()
        self._progress.count("nodes", worker.nodes)

    def _goes_on(self, stage: Progress, patience: float) -> bool:
        """Also brings the target up to date."""
        with self._progress.lock:
            bound, basis = self._bound, self._progress.bound_source
        upper, aim, affordable = self._upper, self._aim, self._affordable()
        if stage.finished or affordable <= 0:
            return False
        if bound >= upper:  # another bound has come within the objective's common divisor of the value
            self._progress.prove(self._small.value_out(upper), resting_on(basis, SOURCE))
            return False
        if self._needs_a_plan or not self._unfinished or aim.target < bound:
            former = aim.target
            aim.begin(bound, upper, affordable)
            self._needs_a_plan, self._least_since = False, None
            if not self._unfinished or aim.target > former:
                self._proof, self._unfinished = self._proof + 1, 1
                if self._wording:
                    self._steps = Chapter(Log(self._wording, self._progress.proofs.folder))
                self._unclaimed = [Task(self._layout.root, [], _FIRST_FAILURES, self._steps)]
        aim.review(bound, upper, affordable)
        if patience == math.inf or aim.target > bound or bound + 1 == upper:
            return True
        self._least_since = self._least_since or clock.now()
        return not (aim.is_hopeless(affordable) or (aim.has_overrun and clock.now() - self._least_since > patience))

    def _affordable(self) -> float:
        """The work that can still be done. With an iteration limit, it does not depend on the clock."""
        if self._settings.iterations is not None:
            return self._settings.iterations * _WORK_PER_ITERATION - self._work
        return self._pace * self._seconds()

    def _account(self, work: int) -> None:
        work += _SLICE // 100  # for the way into the kernel and back
        self._work += work
        self._aim.spent += work
        self._done_by.append((clock.now(), self._work))
        (since, before), (until, done) = self._done_by[0], self._done_by[-1]
        if until - since > 0.02:
            self._pace = (done - before) / (until - since)

    def _conclude(self) -> None:
        # Each part was refuted at this target or a higher one.
        if self._aim.target >= self._bound:
            self._aim.conclude(self._bound)
        bound, steps = self._small.value_out(self._aim.target + 1), self._steps
        if steps and steps.log.failure:
            self._progress.note(f"a proof could not be logged: {steps.log.failure.strerror}")
        elif steps:
            self._progress.proofs.add(int(bound), partial(steps.log.proof, steps))
        self._progress.prove(bound, SOURCE)

    def _offer(self, worker: Worker, target: int) -> None:
        schedule, value = self._small.schedule_out(self._layout.schedule(worker.cells)), None
        with suppress(*() if self._layout.is_exact else [InvalidSchedule]):
            value = self._progress.offer(schedule)
        if value is None or value > self._small.value_out(target):
            if self._layout.is_exact:
                raise InternalError(f"asked for a value of {self._small.value_out(target)}, the prover found {value}")
            self._relaxed = min(self._relaxed, target)
        worker.take(worker.leave())
