"""The tabu search for the makespan, on one cut of a cyclic schedule after another (see ``cut.py``).

Its steps are far cheaper than those on the critical circuit. What the borders of one cut hold fixed, the next one
frees, since it begins at another time. A cyclic shop goes in, and each schedule with a shorter period goes to
``Progress``.
"""

from collections.abc import Generator
from functools import partial
from math import ceil

import numpy as np

from shopbound.flat.cyclic import FlatCyclic
from shopbound.heuristics.cyclic.cut import Cut, Cutter, WholeTiming
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, load
from shopbound.heuristics.shop.tabu.moves import new_moves
from shopbound.runtime.kernels import INFINITY, Array, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Schedule

# A cut's result is the best solution that comes after up to so many steps. Otherwise it would mostly be the start.
_STEPS_AWAY = 400
# Making a cut counts as so many iterations.
_ITERATIONS_PER_CUT = 100


class CutSearch(Search):
    """The search on cuts. It knows only whole periods, and leaves the fractions to ``search.py``."""

    def __init__(self, flat: FlatCyclic, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self._flat = flat
        self._cutter = Cutter(flat)

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Begin with a random cut or the start's. Go on from each result, or from another engine's better one."""
        if not self._flat.users:
            return
        random = np.random.default_rng(seeds)
        kernel_random = random_state(*seeds)
        adopted = INFINITY  # the period of the last solution that was taken from ``progress``
        if self.keeps_to_the_start:
            start = self._cutter.timing(incumbent(self.progress))
            adopted = start.period
            cut = self._cutter.cut(start, int(random.integers(start.period)))
        else:
            cut = self._cutter.draw(random)
        while not self.budget.exhausted and min(self._whole_value, self.reporter.value) > self._whole_bound:
            timing = yield from self._search(cut, kernel_random)
            if timing is None:
                return
            if self._whole_value < min(adopted, self.reporter.value):
                timing = self._cutter.timing(incumbent(self.progress))
                adopted = timing.period
            cut = self._cutter.cut(timing, int(random.integers(timing.period)))
            self.budget.progress.charge(_ITERATIONS_PER_CUT)

    @property
    def _whole_value(self) -> int:
        return ceil(self.progress.value or 0)

    @property
    def _whole_bound(self) -> int:
        return ceil(self.progress.bound or 0)

    def _search(self, cut: Cut, random: Array) -> Generator[None, None, WholeTiming | None]:
        """Search a cut until as many steps as it has operations gain nothing. Returns None if the budget ends."""
        size = len(cut.operations)
        memory = tabu_search.new_memory(cut.routes, cut.start.copy(), random)
        tabu_search.restart(memory)
        load(cut.graph, cut.routes, cut.start)
        parameters = tabu_search.TabuParameters(patience=size, goal=self._whole_bound + cut.margin, workload_weight=0.0)
        steps = partial(tabu_search.tabu_steps, cut.graph, cut.routes, new_moves(cut.routes), memory, parameters)
        for limit in (_STEPS_AWAY, np.inf):
            memory.counters[tabu_search.BEST] = INFINITY
            for _ in self.budget.run(steps, limit=limit, cost=tabu_search.cost_of_step(size)):
                self._report(cut, memory.best, int(memory.counters[tabu_search.BEST]) - cut.margin)
                yield
        if self.budget.exhausted:
            return None
        return cut.timing(memory.best, int(memory.counters[tabu_search.BEST]) - cut.margin)

    def _report(self, cut: Cut, solution: Solution, period: int) -> None:
        if period < min(self.reporter.value, self._whole_value):
            self.reporter.report(period, partial(self._schedule_of, cut, solution.copy(), period))
        else:
            self.reporter.poll()

    def _schedule_of(self, cut: Cut, solution: Solution, period: int) -> Schedule:
        return self._cutter.schedule(cut.timing(solution, period))
