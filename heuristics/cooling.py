"""The driver of simulated annealing: one round of cooling, for any move kernel.

A search gives it a cooling schedule, and a function from how far the round has cooled to its kernel at that
temperature. ``cooled`` runs from 0 at the start of a round to 1 at its end. An *epoch* is the steps that are taken at
one temperature. The moves and the Metropolis test are in the kernels.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from shopbound.runtime.budget import Budget, Steps
from shopbound.runtime.progress import Progress

_LEVELS_END_AT = 0.98  # of a stepwise round's seconds, so that some is left to hand in what it found


class ContinuousCooling(NamedTuple):
    """Cools in proportion to the steps or to the share of the budget, whichever runs out first."""

    share: float  # of the whole budget
    epoch_steps: float = math.inf  # if infinite, each batch of the budget is an epoch
    most_steps: float = math.inf

    def cooled(self, epochs: int, spent: float, share: float) -> float | None:
        """How far it has cooled after so many epochs and ``spent`` of its ``share``. None once the round is over."""
        if epochs == 0:
            return 0.0
        cooled = spent / share
        if self.most_steps < math.inf:
            cooled = max(epochs * self.epoch_steps / self.most_steps, cooled)
        return cooled if cooled < 1 else None


class StepwiseCooling(NamedTuple):
    """Goes through a fixed number of temperatures, however short the time. Each has an equal part of the seconds."""

    seconds: float
    epoch_steps: float
    levels: int


def annealing_round(
    budget: Budget,
    stage: Progress,
    cooling: ContinuousCooling,
    steps_at: Callable[[float], Steps],
    kind: object = None,
) -> Iterator[None]:
    """Run one round of simulated annealing, and yield after each batch of steps so that the caller can report.

    ``steps_at(cooled)`` is called at the start of each epoch, and gives the kernel for it. ``kind`` is as in
    ``Budget.run``. The round ends early once ``stage`` is finished.
    """
    began = budget.spent
    share = max(min(cooling.share, 1 - began), 1e-9)
    for epoch in itertools.count():
        cooled = cooling.cooled(epoch, budget.spent - began, share)
        if cooled is None or stage.finished or budget.exhausted:
            return
        for _ in budget.run(steps_at(cooled), kind, cooling.epoch_steps):
            yield
            if cooling.epoch_steps == math.inf:
                break


def stepwise_round(
    budget: Budget, cooling: StepwiseCooling, steps_at: Callable[[float], Steps], kind: object = None, cost: float = 1
) -> Iterator[None]:
    """Like ``annealing_round``, for a round that is planned in seconds and not as a share of the budget.

    ``kind`` and ``cost`` are as in ``Budget.run``.
    """
    progress = budget.progress
    began = progress.time_used
    seconds_a_level = _LEVELS_END_AT * min(cooling.seconds, progress.remaining) / cooling.levels
    for level in range(cooling.levels):
        if budget.exhausted:
            return
        for _ in budget.run(steps_at(level / (cooling.levels - 1)), kind, cooling.epoch_steps, cost):
            yield
            if progress.time_used - began > (level + 1) * seconds_a_level:
                break


def geometric(first: float, last: float, cooled: float) -> float:
    """Geometric cooling: the value that falls by a constant factor from ``first`` to ``last`` over a round."""
    return first * (last / first) ** cooled
