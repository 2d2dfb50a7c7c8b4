"""A first feasible schedule where deadlines are tight, for any objective.

Price-based rerouting minimises the tardiness against due dates a little before the deadlines. As soon as it has a
schedule that keeps them, the search for the true objective takes over.
"""

import copy
import threading
from collections.abc import Callable

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import Rates
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.rerouting.search import ReroutingSearch
from shopbound.heuristics.shop.rerouting.worker import ListSolution
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_MARGIN = 2  # a job is due so many mean processing times before its deadline
_WEIGHT_WITHOUT_DEADLINE = 0.25  # of the tardiness of a job that has none. The others have 1


class DatesFirst(Search):
    """Searches for a feasible schedule from ``first``, and then runs the search that ``build`` gives."""

    def __init__(
        self,
        constrained: ConstrainedShop,
        first: Timing,
        build: Callable[[], Search],
        settings: Settings,
        progress: Progress,
    ) -> None:
        super().__init__(settings, progress)
        self._feasibility = _FeasibilitySearch(_with_deadlines_as_due_dates(constrained), first, settings, progress)
        self._build = build
        self._lock = threading.Lock()
        self._search: Search | None = None

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Work on feasibility until there is a schedule, and on the true objective from then on."""
        self._feasibility.work(stage.until(lambda: self.progress.schedule is not None))
        if self.progress.schedule is None:
            return
        with self._lock:
            if self._search is None:
                self._search = self._build()
            search = self._search
        search.work(stage)


class _FeasibilitySearch(ReroutingSearch):
    """Its values are not those of the true objective, so it offers its schedules directly."""

    def report(self, solution: ListSolution) -> None:
        """Hand in a solution at once, if it is feasible."""
        if not solution.excess:
            self.progress.offer(self.constrained.schedule_of(solution.timing))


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
