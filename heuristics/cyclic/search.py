"""The iterated tabu search for cyclic job shops.

Each tabu search begins with some random swaps on the result of an earlier one, or at a better schedule of another
engine. A cyclic shop and a first schedule go in, and each schedule with a shorter period goes to ``Progress``.
"""

from copy import deepcopy
from fractions import Fraction
from functools import partial

import numpy as np

from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import Arc, FlatCyclic, flatten_cyclic
from shopbound.flat.cyclic_schedules import schedule_of_arcs
from shopbound.flat.shop import INDEX
from shopbound.heuristics.cyclic import tabu
from shopbound.heuristics.cyclic.howard import JOB, MACHINE, Rings, new_policy
from shopbound.heuristics.search import Search
from shopbound.runtime.kernels import random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Number, Schedule

# A tabu search ends after so many iterations for each operation without a new best.
_PATIENCE_PER_OPERATION = 30
# The search goes on from a result that is worse than its start by about this share.
_TOLERATED_RISE = 0.005
# The search reports nothing until its steps times the operations reach this, which takes about a millisecond.
_QUIET_WORK = 50_000
# A period in floating point is read as the nearest fraction with at most this denominator.
_MOST_DENOMINATOR = 10**5


class CyclicSearch(Search):
    """The iterated tabu search. It leaves out the limit on the spread of the launches, which its schedules restore."""

    def __init__(self, shop: CyclicShop, settings: Settings, progress: Progress) -> None:
        self.flat = flatten_cyclic(shop)
        super().__init__(settings, progress)

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one tabu search after another, beginning at the best schedule so far."""
        flat = self.flat
        random = np.random.default_rng(seeds)
        kernel_random = random_state(*seeds)
        patience = _PATIENCE_PER_OPERATION * flat.size
        adopted = None  # the value of the last schedule that was taken from ``progress``
        while not self.budget.exhausted:
            if adopted is None or self._is_overtaken(adopted):
                self.reporter.flush()
                adopted = self.progress.value or 0
                current = rings_of(flat, incumbent(self.progress))
                period = float(adopted)
                kicks = 0
            memory = tabu.new_memory(current, kernel_random)
            steps = partial(tabu.tabu_steps, deepcopy(current), new_policy(flat.size), memory, patience, kicks)
            for _ in self.budget.run(steps):
                if self._is_worth_a_schedule(memory):
                    self._report(memory)
                yield
                if self._is_overtaken(adopted):
                    break
            self._report(memory)
            # Going on from a slightly worse result too keeps the search from circling one valley.
            if memory.periods[tabu.BEST] <= period * (1 + _TOLERATED_RISE * random.exponential()):
                current = memory.best
                period = memory.periods[tabu.BEST]
            kicks = int(random.integers(1, flat.size + 2))

    def _is_overtaken(self, adopted: Number) -> bool:
        """Whether another engine has found a schedule that is better than any of this search's."""
        return (self.progress.value or 0) < min(adopted, self.reporter.value)

    def _is_worth_a_schedule(self, memory: tabu.CyclicTabuMemory) -> bool:
        """The first steps gain again and again, and an exact schedule takes as long as hundreds of them."""
        if self.budget.used * self.flat.size >= _QUIET_WORK:
            return True
        return bool(memory.periods[tabu.BEST] <= float(self.progress.bound or 0))

    def _report(self, memory: tabu.CyclicTabuMemory) -> None:
        if memory.periods[tabu.BEST] < min(self.reporter.value, float(self.progress.value or 0)):
            period = Fraction(memory.periods[tabu.BEST]).limit_denominator(_MOST_DENOMINATOR)
            places = -memory.best_potential % max(float(period), 1)
            self.reporter.report(period, partial(_schedule_of, self.flat, deepcopy(memory.best), places.tolist()))
        self.reporter.poll()


def rings_of(flat: FlatCyclic, schedule: Schedule) -> Rings:
    """The graph with a schedule's machine orders."""
    target = np.tile(np.arange(flat.size, dtype=INDEX)[:, None], 2)
    height = np.ones((flat.size, 2), np.int64)
    for kind, arcs in ((JOB, flat.job_arcs), (MACHINE, flat.machine_arcs(flat.timing(schedule)))):
        for arc in arcs:
            target[arc.source, kind] = arc.target
            height[arc.source, kind] = arc.height
    machine_predecessor = np.argsort(target[:, MACHINE]).astype(INDEX)
    return Rings(np.array(flat.duration, np.int64), target, height, machine_predecessor)


def _schedule_of(flat: FlatCyclic, rings: Rings, places: list[float]) -> Schedule:
    """The exact schedule of a graph, with its jobs moved by whole periods so that all are launched within one."""
    targets = rings.target[:, MACHINE].tolist()
    heights = rings.height[:, MACHINE].tolist()
    machine_arcs = map(Arc, range(flat.size), targets, flat.duration, heights)
    return schedule_of_arcs(flat, machine_arcs, places)
