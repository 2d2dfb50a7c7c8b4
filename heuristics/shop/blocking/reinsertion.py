"""Simulated annealing in which a step removes a few jobs and inserts each at its best (ruin and recreate).

It minimises the makespan or the maximum lateness. Both are the length of a longest path, if each job is followed by a
delivery time that is the longer the earlier the job is due.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.cooling import ContinuousCooling, annealing_round, geometric
from shopbound.heuristics.search import Search
from shopbound.runtime.budget import Steps
from shopbound.runtime.kernels import Array, inlined, random_state, uniform
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Schedule

_ROUND_SHARE = 0.3  # of the budget, for one round at most
_EPOCH_STEPS = 100
_STEPS_PER_PAIR = 20  # the first round has so many steps for each pair of jobs. Each further round has twice as many

CURRENT, BEST = range(2)  # the entries of a round's ``values``

# A kernel that takes a temperature and a number of steps.
AnnealingSteps = Callable[[float, int], int]


class Reinsertion(Search):
    """Rounds of annealing, each from the best schedule so far. A subclass provides the kernel."""

    first_temperature: float  # of a round, in mean processing times
    last_temperature: float

    def __init__(self, view: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.reporter.value = progress.whole_value  # a worse schedule is not worth its check
        self.constrained = view
        self._latest_due = int(view.costs.target.max())
        self.delivery = self._latest_due - view.costs.target

    @abstractmethod
    def begin_round(self, timing: Timing, values: Array, random: Array) -> tuple[AnnealingSteps, Array]:
        """The kernel for a round from that schedule, and the array in which it keeps its best solution.

        The kernel keeps the lengths of the ``CURRENT`` and the ``BEST`` solution in ``values``.
        """

    @abstractmethod
    def timing_of(self, best: Array) -> Timing:
        """The schedule of a solution that the kernel has kept."""

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one round after another."""
        random = random_state(*seeds)
        most_steps = _STEPS_PER_PAIR * len(self.delivery) ** 2
        while not self.budget.exhausted:
            yield from self._run_round(ContinuousCooling(_ROUND_SHARE, _EPOCH_STEPS, most_steps), random)
            most_steps *= 2

    def _run_round(self, cooling: ContinuousCooling, random: Array) -> Slices:
        constrained = self.constrained
        self.reporter.flush()
        timing = constrained.timing_of(incumbent(self.progress))
        job_ends = timing.end[constrained.routes.job_start[1:] - 1]
        values = np.full(2, (job_ends + self.delivery).max())
        steps, best = self.begin_round(timing, values, random)
        first = constrained.shortest.mean() * self.first_temperature
        last = constrained.shortest.mean() * self.last_temperature

        def steps_at(cooled: float) -> Steps:
            return partial(steps, geometric(first, last, cooled))

        for _ in annealing_round(self.budget, self.progress, cooling, steps_at):
            self.reporter.report(int(values[BEST]) - self._latest_due, partial(self._schedule_of, best.copy()))
            yield

    def _schedule_of(self, best: Array) -> Schedule:
        return self.constrained.schedule_of(self.timing_of(best))


@inlined
def draw_limit(values: Array, temperature: float, random: Array) -> int:
    """The Metropolis criterion, drawn before the step: the least length that will not be accepted."""
    return values[CURRENT] + 1 + int(-temperature * np.log(uniform(random)))
