"""The search for flexible shops with many jobs to a machine, where level loads come close to the makespan.

It balances the loads, orders the operations on the machines that this has chosen, and then sets them free.
"""

import threading
from functools import cached_property

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.balancing import Balancing
from shopbound.heuristics.shop.large.passes import passes
from shopbound.heuristics.shop.tabu.disjunctive_graph import solution_from_times
from shopbound.heuristics.shop.tabu.search import FromOneStart, OnFixedMachines
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import SharedWork, Slices

# The share of the time for the loads.
_BALANCING_SHARE = 0.08
# The share of the rest for the orders on fixed machines.
_SEQUENCING_SHARE = 0.3


class LoadsFirst(SharedWork):
    """Three searches, each from the result of the one before. The arguments are those of ``Balancing``."""

    def __init__(
        self, flat: FlatShop, prices: Array, shares: Array, margins: Array, settings: Settings, progress: Progress
    ) -> None:
        self._flat = flat
        self._settings = settings
        self._progress = progress
        self._lock = threading.Lock()  # so that only the first core to get there builds the next search
        stage = progress.stage(_BALANCING_SHARE * progress.remaining)
        self._balancing = Balancing(flat, prices, shares, margins, settings, stage)
        self._current: Search = self._balancing

    @property
    def promise(self) -> float:
        """It begins each round anew, and gains only towards its end."""
        return 1.0

    def slices(self) -> Slices:
        """One core's part of each search."""
        yield from self._balancing.slices()
        for next_search in (lambda: self._sequencing, lambda: self._set_free):
            if self._progress.finished:
                return
            with self._lock:
                search = self._current = next_search()
            yield from search.slices()

    def pause(self) -> None:
        """Let the other engines see the best schedule."""
        self._current.pause()

    @cached_property
    def _sequencing(self) -> OnFixedMachines:
        """It ends early if it reaches the greatest load, below which these machines allow nothing."""
        self._balancing.progress.stop()
        options = self._balancing.options
        greatest_load = self._balancing.value
        _, times = next(passes(self._flat, options))
        stage = self._progress.stage(_SEQUENCING_SHARE * self._progress.remaining)
        return OnFixedMachines(self._flat, solution_from_times(options, times), greatest_load, self._settings, stage)

    @cached_property
    def _set_free(self) -> FromOneStart:
        return FromOneStart(self._flat, self._sequencing.best, self._settings, self._progress)
