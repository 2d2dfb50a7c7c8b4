"""The two searches that take any mix of rules: rounds of annealing, each from the best schedule so far."""

import heapq
import itertools
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.budget import Budget, Search
from shopbound.heuristics.shop.annealing.constructor import Constructor, first_holds, holds_of
from shopbound.heuristics.shop.annealing.job_annealing import job_steps, new_job_order
from shopbound.heuristics.shop.annealing.list_annealing import list_steps, new_listing
from shopbound.heuristics.shop.annealing.scoring import Annealer, new_annealer
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_ROUND_SHARE, _LENGTHENING = 0.3, 1.5


class _Rounds(Search):
    first_acceptance: tuple[float, float]
    last_acceptance: float

    def __init__(self, constrained: ConstrainedShop, settings: Settings, progress: Progress, items: int) -> None:
        super().__init__(settings, progress)
        self.constrained, self._items, self._rounds = constrained, items, itertools.count()

    @abstractmethod
    def begin(self, best: Timing | None, annealer: Annealer) -> Callable[[int], int]:
        """The steps of a new round."""

    def report(self, annealer: Annealer) -> None:
        if (value := annealer.status["best"][0]) < self.reporter.value:
            self.reporter.report(value, partial(self.constrained.schedule_of, annealer.best.copy()))

    def holds(self, best: Timing | None) -> Array:
        return first_holds(self.constrained) if best is None else holds_of(self.constrained, best)

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        random, state = np.random.default_rng(seeds), random_state(*seeds)
        while not (stage.finished or self.budget.exhausted):
            self.anneal(stage, random, state)

    def anneal(self, stage: Progress, random: np.random.Generator, state: Array) -> None:
        budget, annealer = self.budget, new_annealer(self.constrained, state)
        self.reporter.flush()
        best = self.progress.schedule
        steps = self.begin(self.constrained.timing_of(best) if best else None, annealer)
        first = float(np.exp(random.uniform(*np.log(self.first_acceptance))))
        most = 20 * self._items**2 * _LENGTHENING ** min(next(self._rounds), 12)
        began, share, epoch = budget.spent, min(_ROUND_SHARE, 1 - budget.spent), max(500, self._items)
        taken, cooled = 0, 0.0
        while cooled < 1 and not (stage.finished or budget.exhausted):
            annealer.status["acceptance"] = first * (self.last_acceptance / first) ** cooled
            for _ in budget.run(steps, type(self), epoch):
                self.report(annealer)
                self.reporter.poll()
            taken += epoch
            cooled = max(taken / most, (budget.spent - began) / max(share, 1e-9))


class ListSearch(_Rounds):
    first_acceptance, last_acceptance = (0.03, 0.2), 0.003

    def __init__(self, constructor: Constructor, settings: Settings, progress: Progress) -> None:
        super().__init__(constructor.constrained, settings, progress, constructor.constrained.size)
        self.built = constructor.best

    def begin(self, best: Timing | None, annealer: Annealer) -> Callable[[int], int]:
        order = self.built.order if best is None else self.constrained.order
        timing = best or self.built.timing
        order = order[np.argsort(timing.start[order], kind="stable")]
        return partial(
            list_steps,
            self.constrained.arrays,
            new_listing(self.constrained, order, timing, self.holds(best)),
            annealer,
        )


class JobSearch(_Rounds):
    first_acceptance, last_acceptance = (0.05, 0.15), 0.01

    def __init__(self, constrained: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        super().__init__(constrained, settings, progress, len(constrained.shop.jobs))
        jobs = constrained.arrays.jobs
        pressing = np.minimum.reduceat(constrained.latest(jobs["deadline"])[0], jobs["first"])
        is_limited = pressing < constrained.horizon - constrained.job_work.sum()
        dates = np.where(is_limited, pressing - constrained.horizon, constrained.routes.release + constrained.due)
        self.order = self._by_date(dates)
        annealer = new_annealer(constrained, random_state(settings.seed))
        self.begin(None, annealer)
        self.report(annealer)
        self.reporter.flush()

    def _by_date(self, dates: Array) -> Array:
        """The jobs by these dates, but each after those that it has to follow."""
        jobs = self.constrained.shop.jobs
        number = {job.name: index for index, job in enumerate(jobs)}
        followers: list[list[int]] = [[] for _ in jobs]
        for index, job in enumerate(jobs):
            for name in job.after:
                followers[number[name]].append(index)
        waits_for, order = [len(job.after) for job in jobs], []
        free = sorted((int(dates[index]), index) for index, count in enumerate(waits_for) if not count)
        while free:
            order.append(heapq.heappop(free)[1])
            for index in followers[order[-1]]:
                waits_for[index] -= 1
                if not waits_for[index]:
                    heapq.heappush(free, (int(dates[index]), index))
        return np.array(order)

    def begin(self, best: Timing | None, annealer: Annealer) -> Callable[[int], int]:
        firsts = self.constrained.routes.job_start[:-1]
        order = self.order if best is None else self._by_date(np.minimum.reduceat(best.start, firsts))
        steps = partial(
            job_steps, self.constrained.arrays, new_job_order(self.constrained, order, self.holds(best)), annealer
        )
        placed = steps(False, min(len(order), 50))
        for _ in Budget(self.progress, None).run(partial(steps, False), limit=len(order) - placed):
            pass
        return partial(steps, True)
