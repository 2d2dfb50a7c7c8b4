"""A first feasible schedule where deadlines are tight, for any objective.

Price-based rerouting minimises the tardiness against due dates a little before the deadlines. It ends as soon as the
run has a schedule, from which the searches for the true objective go on.
"""

import copy

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import Rates
from shopbound.heuristics.shop.rerouting.search import ReroutingSearch
from shopbound.heuristics.shop.rerouting.worker import ListSolution
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_MARGIN = 2  # a job is due so many mean processing times before its deadline
_WEIGHT_WITHOUT_DEADLINE = 0.25  # of the tardiness of a job that has none. The others have 1


def dates_first(constrained: ConstrainedShop, first: Timing, settings: Settings, progress: Progress) -> ReroutingSearch:
    """The search for a schedule that keeps the deadlines and pins, from a ``first`` one that misses some."""

    def offer(solution: ListSolution) -> None:
        progress.offer(constrained.schedule_of(solution.timing))

    until_there_is_one = progress.until(lambda: progress.schedule is not None)
    return ReroutingSearch(_with_deadlines_as_due_dates(constrained), first, settings, until_there_is_one, offer)


def _with_deadlines_as_due_dates(constrained: ConstrainedShop) -> ConstrainedShop:
    """A shop with the same schedules, which are valued by their weighted tardiness alone."""
    has_deadline = np.array([job.deadline is not None for job in constrained.shop.jobs])
    jobs = constrained.arrays.jobs.copy()
    due = np.where(has_deadline, jobs["deadline"] - _MARGIN * int(constrained.shortest.mean()), constrained.job_end)
    jobs["due"] = due
    jobs["late_rate"] = np.where(has_deadline, 1.0, _WEIGHT_WITHOUT_DEADLINE)
    jobs["end_rate"] = jobs["late_fee"] = jobs["early_rate"] = 0
    changed = copy.copy(constrained)
    changed.due = due
    changed.arrays = constrained.arrays._replace(jobs=jobs, rates=Rates(0.0, 0.0, 0.0, 0.0, 0.0))
    return changed
