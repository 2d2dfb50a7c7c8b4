"""Searches that follow one another, each from the best schedule so far."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from shopbound.flat.shop import FlatShop, flatten
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.search import LARGE, new_search
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, solution_from_times
from shopbound.heuristics.shop.tabu.search import MakespanSearch
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

_SMALL = 500  # operations
Turn = tuple[float, Callable[[Settings, Progress], Search]]  # its share of what is left, and what builds it


class InTurn(Search):
    """A turn ends with its share, or when its search has nothing more to do."""

    def __init__(self, turns: Sequence[Turn], settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self._waiting, self._lock = list(turns), threading.Lock()
        self._current: Search | None = self._next()

    def _next(self) -> Search:
        share, build = self._waiting.pop(0)
        settings = self.settings
        if settings.iterations is not None:
            settings = replace(settings, iterations=max(1, int(share * settings.iterations)))
        return build(settings, share_of_time(settings, self.progress, share))

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        while (search := self._current) and not stage.finished:
            search.work(stage.until(lambda: search.progress.finished))
            with self._lock:
                if search is self._current and not stage.finished:
                    search.progress.stop()
                    self._current = self._next() if self._waiting else None


class _FromTheBest(MakespanSearch):
    """In a large shop, a tabu search from a random start never catches up."""

    def fresh_start(self, random: np.random.Generator) -> Solution:
        is_small = self.flat.size <= _SMALL
        return super().fresh_start(random) if is_small else _best_in(self.flat, self.progress)


def _best_in(flat: FlatShop, progress: Progress) -> Solution:
    return solution_from_times(*flat.decisions(incumbent(progress)))


def on_the_graph(shop: Shop, settings: Settings, progress: Progress) -> Search:
    flat = flatten(shop)
    return (
        new_search(shop, settings, progress)
        if flat.size > LARGE
        else _FromTheBest(flat, _best_in(flat, progress), settings, progress)
    )
