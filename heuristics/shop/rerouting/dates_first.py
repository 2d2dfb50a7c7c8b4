"""A first schedule where dates are tight, for any objective: the jobs negotiate to end well before their deadlines."""

import copy
import threading
from collections.abc import Callable

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import Rates
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.rerouting.search import SumSearch
from shopbound.heuristics.shop.rerouting.worker import Plan
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


class DatesFirst(Search):
    """Once there is a schedule, the search that ``build`` gives takes over."""

    def __init__(
        self,
        constrained: ConstrainedShop,
        first: Timing,
        build: Callable[[], Search],
        settings: Settings,
        progress: Progress,
    ) -> None:
        super().__init__(settings, progress)
        self._finder, self._build = _Finder(_with_deadlines_as_aims(constrained), first, settings, progress), build
        self._lock = threading.Lock()
        self._search: Search | None = None

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        self._finder.work(stage.until(lambda: self.progress.schedule is not None))
        if self.progress.schedule is not None:
            with self._lock:
                search = self._search = self._search or self._build()
            search.work(stage)


class _Finder(SumSearch):
    def report(self, plan: Plan) -> None:
        if not plan.excess:
            self.progress.offer(self.constrained.schedule_of(plan.timing))


def _with_deadlines_as_aims(constrained: ConstrainedShop) -> ConstrainedShop:
    """The same schedules, valued by their tardiness. A job without a deadline is in less of a hurry."""
    aimed, jobs = copy.copy(constrained), constrained.arrays.jobs.copy()
    has_deadline = np.array([job.deadline is not None for job in constrained.shop.jobs])
    jobs["end_rate"] = jobs["late_fee"] = jobs["early_rate"] = 0
    jobs["late_rate"] = np.where(has_deadline, 1.0, 0.25)
    jobs["due"] = aimed.due = np.where(
        has_deadline, jobs["deadline"] - 2 * int(constrained.shortest.mean()), constrained.job_end
    )
    aimed.arrays = constrained.arrays._replace(jobs=jobs, rates=Rates(0.0, 0.0, 0.0, 0.0, 0.0))
    return aimed
