"""The two searches that take any mix of constraints: simulated annealing on a list of operations, or of jobs.

Each runs rounds that grow longer, and starts each round from the best schedule so far. A constrained shop goes in, and
schedules go to ``Progress``.
"""

import itertools
from abc import abstractmethod
from collections.abc import Generator
from functools import partial

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.cooling import ContinuousCooling, annealing_round, geometric
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.annealing.acceptance import AnnealingState, new_annealing_state, report_best
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.annealing.job_annealing import job_steps, new_job_order
from shopbound.heuristics.shop.annealing.job_insertion import first_order, jobs_by_date
from shopbound.heuristics.shop.annealing.list_annealing import list_steps, new_operation_list
from shopbound.heuristics.shop.annealing.min_ends import first_min_ends, min_ends_of
from shopbound.runtime.budget import Steps
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

_ROUND_SHARE = 0.3  # of the budget, for one round at most
_STEPS_PER_PAIR = 20  # the first round has so many steps for each pair of items in the list
_ROUND_GROWTH = 1.5  # each round has this many times the steps of the one before,
_GROWING_ROUNDS = 12  # for so many rounds
_LEAST_EPOCH = 500  # steps. An epoch is also at least one sweep of the list


class _AnnealingSearch(Search):
    """Rounds of annealing on a list of so many ``items``. What cools is the share of worsening moves to accept."""

    first_acceptance: tuple[float, float]  # the range from which a round draws its first share
    last_acceptance: float

    def __init__(self, constrained: ConstrainedShop, settings: Settings, progress: Progress, items: int) -> None:
        super().__init__(settings, progress)
        self.constrained = constrained
        self._items = items
        self._rounds = itertools.count()

    @abstractmethod
    def _begin_round(self, best: Timing | None, annealing: AnnealingState) -> Generator[None, None, Steps]:
        """The kernel for a round that starts from the best schedule, if there is one."""

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one round after another."""
        random = np.random.default_rng(seeds)
        kernel_random = random_state(*seeds)
        while not self.budget.exhausted:
            yield from self._run_round(random, new_annealing_state(self.constrained, kernel_random))

    def _run_round(self, random: np.random.Generator, annealing: AnnealingState) -> Slices:
        self.reporter.flush()
        schedule = self.progress.schedule
        best = self.constrained.timing_of(schedule) if schedule else None
        steps = yield from self._begin_round(best, annealing)
        first_acceptance = float(np.exp(random.uniform(*np.log(self.first_acceptance))))
        growth = _ROUND_GROWTH ** min(next(self._rounds), _GROWING_ROUNDS)
        cooling = ContinuousCooling(
            share=_ROUND_SHARE,
            epoch_steps=max(_LEAST_EPOCH, self._items),
            most_steps=_STEPS_PER_PAIR * self._items**2 * growth,
        )

        def steps_at(cooled: float) -> Steps:
            annealing.status["acceptance"] = geometric(first_acceptance, self.last_acceptance, cooled)
            return steps

        for _ in annealing_round(self.budget, self.progress, cooling, steps_at):
            report_best(self.constrained, annealing, self.reporter)
            yield

    def _min_ends(self, best: Timing | None) -> Array:
        if best is None:
            return first_min_ends(self.constrained)
        return min_ends_of(self.constrained, best)


class ListSearch(_AnnealingSearch):
    """Annealing on the list of operations, for a shop in which no operation can force an earlier one to move."""

    first_acceptance = (0.03, 0.2)
    last_acceptance = 0.003

    def __init__(self, constructor: Constructor, settings: Settings, progress: Progress) -> None:
        super().__init__(constructor.constrained, settings, progress, constructor.constrained.size)
        self._constructor = constructor

    def _begin_round(self, best: Timing | None, annealing: AnnealingState) -> Generator[None, None, Steps]:
        if best is None:
            constructed = self._constructor.best(self.progress)
            order = constructed.order
            timing = constructed.timing
        else:
            order = self.constrained.order
            timing = best
        order = order[np.argsort(timing.start[order], kind="stable")]
        solution = new_operation_list(self.constrained, order, timing, self._min_ends(best))
        yield
        return partial(list_steps, self.constrained.arrays, solution, annealing)


class JobSearch(_AnnealingSearch):
    """Annealing on the order of whole jobs, which also takes maximum waits, blocking and permutation."""

    first_acceptance = (0.05, 0.15)
    last_acceptance = 0.01

    def __init__(self, constrained: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        super().__init__(constrained, settings, progress, len(constrained.shop.jobs))

    def _begin_round(self, best: Timing | None, annealing: AnnealingState) -> Generator[None, None, Steps]:
        constrained = self.constrained
        if best is None:
            order = first_order(constrained)
        else:
            order = jobs_by_date(constrained, np.minimum.reduceat(best.start, constrained.routes.job_start[:-1]))
        jobs = new_job_order(constrained, order, self._min_ends(best))
        steps = partial(job_steps, constrained.arrays, jobs, annealing)
        yield from self.budget.run(partial(steps, with_moves=False), kind="first sweep", limit=len(order))
        report_best(constrained, annealing, self.reporter)
        return partial(steps, with_moves=True)
