"""Annealing in which a step takes a few jobs out and puts each back at its best, for the makespan or the lateness."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.budget import Search
from shopbound.runtime.kernels import Array, inlined, random_state, uniform
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule

VALUE, BEST = 0, 1
_ROUND_SHARE, _EPOCH = 0.3, 100


class Reinsertion(Search):
    """Values are longest paths, in which each job is followed by a delivery time: the earlier due, the longer."""

    temperatures: tuple[float, float]  # the first and the last of a round, in mean times

    def __init__(self, view: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.constrained, self.offset = view, int(view.costs.target.max())
        self.delivery = self.offset - view.costs.target

    @abstractmethod
    def begin(self, timing: Timing, values: Array, random: Array) -> tuple[Callable[[float, int], int], Array]:
        """A round's steps, as a function of the temperature and their number, and where they keep their best."""

    @abstractmethod
    def timing_of(self, best: Array) -> Timing: ...

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        constrained, budget, random = self.constrained, self.budget, random_state(*seeds)
        (first, last), most = constrained.shortest.mean() * np.array(self.temperatures), 20 * len(self.delivery) ** 2
        while not (stage.finished or budget.exhausted):
            self.reporter.flush()
            timing = constrained.timing_of(incumbent(self.progress))
            values = np.full(2, (timing.end[constrained.routes.job_start[1:] - 1] + self.delivery).max())
            steps, best = self.begin(timing, values, random)
            began, share, taken, cooled = budget.spent, min(_ROUND_SHARE, 1 - budget.spent), 0, 0.0
            while cooled < 1 and not (stage.finished or budget.exhausted):
                for _ in budget.run(partial(steps, first * (last / first) ** cooled), limit=_EPOCH):
                    self.reporter.report(int(values[BEST]) - self.offset, partial(self._schedule, best.copy()))
                taken += _EPOCH
                cooled = max(taken / most, (budget.spent - began) / max(share, 1e-9))
            most *= 2

    def _schedule(self, best: Array) -> Schedule:
        return self.constrained.schedule_of(self.timing_of(best))


@inlined
def draw_limit(values: Array, temperature: float, random: Array) -> int:
    """The least value that will not be accepted."""
    return values[VALUE] + 1 + int(-temperature * np.log(uniform(random)))
