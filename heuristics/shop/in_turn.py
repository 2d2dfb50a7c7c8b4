"""Searches that follow one another, each from the best schedule so far."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from shopbound.flat.shop import FlatShop, flatten
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.search import LARGE, new_search
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, solution_from_times
from shopbound.heuristics.shop.tabu.search import MakespanSearch
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

# Up to so many operations, a tabu search from a random start can catch up with the best schedule.
_SMALL = 500

# A search's share of the budget that is left, and the function that builds it.
Turn = tuple[float, Callable[[Settings, Progress], Search]]


class InTurn(Search):
    """Runs searches in turn. A turn ends when its share is spent, or when its search has nothing more to do."""

    def __init__(self, turns: Sequence[Turn], settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self._waiting = list(turns)
        self._lock = threading.Lock()
        self._current: Search | None = self._next()

    def _next(self) -> Search:
        share, build = self._waiting.pop(0)
        settings = self.settings
        if settings.iterations is not None:
            settings = replace(settings, iterations=max(1, int(share * settings.iterations)))
        return build(settings, share_of_time(settings, self.progress, share))

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Work on the current search, and begin the next one when it ends."""
        while (search := self._current) and not stage.finished:
            search.work(stage.until(lambda: search.progress.finished))
            with self._lock:
                if search is self._current and not stage.finished:
                    search.progress.stop()
                    self._current = self._next() if self._waiting else None


class _FromTheBest(MakespanSearch):
    """A tabu search that fills its pool from the best schedule so far, unless the shop is small."""

    def fresh_start(self, random: np.random.Generator) -> Solution:
        """A random solution in a small shop, and otherwise the best so far."""
        if self.flat.size <= _SMALL:
            return super().fresh_start(random)
        return _best_in(self.flat, self.progress)


def _best_in(flat: FlatShop, progress: Progress) -> Solution:
    return solution_from_times(*flat.decisions(incumbent(progress)))


def on_the_graph(shop: Shop, settings: Settings, progress: Progress) -> Search:
    """The tabu search on the disjunctive graph, starting from the best schedule so far."""
    flat = flatten(shop)
    if flat.size > LARGE:
        return new_search(shop, settings, progress)
    return _FromTheBest(flat, _best_in(flat, progress), settings, progress)
