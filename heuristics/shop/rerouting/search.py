"""The search for sums over the jobs. Negotiations fill a pool, whose best are then negotiated again from a cut."""

import bisect
import threading
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.annealing.constructor import holds_of
from shopbound.heuristics.shop.rerouting.grid import new_grid
from shopbound.heuristics.shop.rerouting.worker import Plan, Work, Worker, first_missed, plan_of
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_OPTIONS_A_SECOND = 5e6  # that are rerouted, until that has been measured
_USUAL_PACE, _FASTEST_PACE = 0.04, 0.6
_LEAST_OVERLAP, _MOST_OVERLAP = 0.025, 0.3
_POOL, _TRIES_AT_THE_DATES = 4, 8
# Shares of the budget.
_FIRST_SHARE, _SHARE, _LAST_SHARE = 0.03, 0.1, 0.02  # of a negotiation. Less than the last is left to the annealing
_FRESH = 0.3  # until then, each negotiation begins at time 0


class _Line(NamedTuple):
    """A plan, and the overlap that it was negotiated with. What suits a shop is found by passing it on."""

    plan: Plan
    overlap: float = 0.07


def can_reroute(constrained: ConstrainedShop) -> bool:
    """Whether each operation can be fixed in turn, with no regard to those that follow."""
    return not constrained.is_coupled and not constrained.arrays.jobs["is_open"].any()


class SumSearch(Search):
    def __init__(self, constrained: ConstrainedShop, first: Timing, settings: Settings, progress: Progress) -> None:
        """``first`` may miss deadlines and pins."""
        super().__init__(settings, progress)
        self.constrained, self._lock = constrained, threading.Lock()
        self._pool = [_Line(self._plan_from(first))]
        self._paused: list[Iterator[None]] = []
        self._ranks: list[tuple[float, float]] = []  # of the last negotiations
        self._options = len(constrained.option_operation)
        # The reroutes of one option that the whole budget holds, for one worker.
        self._capacity = _OPTIONS_A_SECOND * progress.remaining
        if settings.iterations:
            self._capacity = settings.iterations * self._options / len(constrained.due)

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """A negotiation that a stage cuts short goes on in the next."""
        with self._lock:
            work = self._paused.pop() if self._paused else self._work(seeds)
        for _ in work:
            self.reporter.poll()
            if stage.finished:
                self._paused.append(work)
                return

    def report(self, plan: Plan) -> None:
        if not plan.excess:
            self.reporter.report(round(plan.value), partial(self.constrained.schedule_of, plan.timing))

    def _plan_from(self, timing: Timing) -> Plan:
        order = self.constrained.order[np.argsort(timing.start[self.constrained.order], kind="stable")]
        return plan_of(self.constrained, order, timing.option, holds_of(self.constrained, timing))

    def _work(self, seeds: tuple[int, int]) -> Iterator[None]:
        base, budget, share = self._pool[0], self.budget, _FIRST_SHARE
        worker = Worker(self.constrained, new_grid(self.constrained, base.plan.timing), budget, seeds)
        self._keep((yield from worker.anneal(base.plan, 30, 0.5, 0.005)), base.overlap, base)
        while not budget.exhausted:
            self._adopt()
            late = max(0.0, (budget.spent - _FRESH) / (1 - _FRESH))
            share = min(share, (1 - budget.spent) / 2)
            with self._lock:
                del self._pool[1 + int(_POOL * (1 - late)) :]
                base = self._pool[worker.random.integers(len(self._pool)) if share >= _LAST_SHARE else 0]
            if worker.grid is None or share < _LAST_SHARE or (late and worker.random.random() < 0.02):
                self._keep(
                    (yield from worker.anneal(base.plan, 4000, worker.around(0.9, 2), _SHARE)), base.overlap, base
                )
            else:
                kept = int(self.constrained.size * 0.6 * (late + 0.3) * worker.random.random()) if late else 0
                yield from self._renegotiate(worker, base, kept, share)
            share = _SHARE

    def _renegotiate(self, worker: Worker, base: _Line, kept: int, share: float) -> Generator[None]:
        """In about that share of the budget, if the usual pace would take longer."""
        constrained, began, left = self.constrained, self.budget.spent, 1 - kept / self.constrained.size
        turns = (
            left * self._options * (8 + 0.4 * left * constrained.size / constrained.routes.machine_count)
        )  # at a pace of 1
        pace = min(max(turns / (share * self._capacity), worker.around(_USUAL_PACE, 1.5)), _FASTEST_PACE)
        overlap = min(max(worker.around(base.overlap, 1.5 if kept else 2.2), _LEAST_OVERLAP), _MOST_OVERLAP)
        if (plan := (yield from worker.negotiate(base.plan, kept, pace, overlap))) is None:
            return
        took = self.budget.spent - began
        self._capacity = turns / pace / max(took, 1e-9)
        self.report(plan)
        plan = (yield from worker.anneal(plan, 60, worker.around(0.45, 2), took)) or plan
        if plan.excess:
            plan = yield from self._meet_dates(
                worker, plan, took, partial(worker.negotiate, pace=pace, overlap=overlap)
            )
        self._ranks = [*self._ranks[-40:], plan.rank]
        if sum(rank < plan.rank for rank in self._ranks) <= len(self._ranks) / 5:
            plan = (yield from worker.anneal(plan, 1000, worker.around(0.9, 2), 2 * took)) or plan
        self._keep(plan, overlap, base if kept else None)

    def _meet_dates(
        self, worker: Worker, plan: Plan, share: float, negotiate: Callable[[Plan, int], Work]
    ) -> Generator[None, None, Plan]:
        """A tight stretch is a puzzle that is best solved alone. What follows it is then negotiated again."""
        constrained, best, is_new = self.constrained, plan, True
        for _ in range(_TRIES_AT_THE_DATES):
            mended = (yield from worker.mend(plan, share)) if is_new and plan.excess else None
            best = min(best, plan, mended or plan, key=lambda one: one.rank)
            if not (best.excess and self._pool[0].plan.excess):
                break
            missed = first_missed(constrained, plan.timing)
            last = missed + int(constrained.job_work.mean() * worker.around(4, 1.7))
            if (alone := (yield from worker.mend(plan, 3 * share, last))) is None:
                break
            if is_new := first_missed(constrained, alone.timing) > last:
                kept = int((alone.timing.start <= (missed + last) // 2).sum())
                plan = (yield from negotiate(alone, kept)) or alone
                plan = (yield from worker.anneal(plan, 200, 0.3, share, kept)) or plan
        return best

    def _adopt(self) -> None:
        """A better schedule that another part of the portfolio has found."""
        schedule, value, best = self.progress.schedule, self.progress.value, self._pool[0]
        if schedule and value is not None and value < self.reporter.value and (0.0, float(value)) < best.plan.rank:
            self._keep(self._plan_from(self.constrained.timing_of(schedule)), best.overlap, None)

    def _keep(self, plan: Plan | None, overlap: float, parent: _Line | None) -> None:
        """It takes the place of its parent, so that no one line crowds out the others."""
        if plan is None or (parent and plan.rank > parent.plan.rank):
            return
        with self._lock:
            pool = [other for other in self._pool if other is not parent and other.plan.rank != plan.rank]
            bisect.insort(pool, _Line(plan, overlap), key=lambda other: other.plan.rank)
            self._pool = pool
        self.report(plan)
