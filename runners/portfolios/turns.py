"""How the search's cores come to the prover's help."""

import math
from functools import partial

from shopbound.bounds.shop.cp.prover import Prover
from shopbound.heuristics.budget import Search
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings


class SearchAndProver:
    """A search whose threads join the prover while the search has stalled."""

    def __init__(self, search: Search, settings: Settings, progress: Progress) -> None:
        self.search, self.settings, self.progress = search, settings, progress
        self.for_the_bound = settings.parameters["focus"] == "bound"
        self.prover: Prover | None = None

    def search_or_help(self, workers: int) -> None:
        """Search, and whenever that has stalled, give three times as long to the prover."""
        progress = self.progress
        while not progress.finished:
            self.search.run(progress.until(partial(self._has_stalled, progress.elapsed)), workers)
            if self.prover:
                turn = math.inf if self.for_the_bound else 3 * self._patience()
                self.prover.join(progress.stage(turn), workers)

    def _patience(self) -> float:
        return max(0.05, self.progress.elapsed / 8)

    def _has_stalled(self, began: float) -> bool:
        progress, limit = self.progress, self.settings.time_limit
        if not (self.prover and self.prover.is_running):
            return False
        if self.for_the_bound and progress.elapsed > limit / 10:
            return True
        if min(progress.since_improvement, progress.elapsed - began) < self._patience():
            return False
        return self.prover.may_finish or progress.since_improvement > limit / 2
