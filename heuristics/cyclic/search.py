"""The method ``search`` for cyclic job shops: an iterated tabu search.

The first solution repeats a schedule with a short makespan. Each later tabu search begins with some random swaps on the
result of an earlier one. A cyclic shop goes in, and each schedule with a shorter period goes to ``Progress``.
"""

from copy import deepcopy
from fractions import Fraction
from functools import partial

import numpy as np

from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import Arc, CyclicTiming, FlatCyclic, flatten_cyclic
from shopbound.flat.shop import INDEX
from shopbound.heuristics.cyclic import tabu
from shopbound.heuristics.cyclic.howard import JOB, MACHINE, Rings, new_policy
from shopbound.heuristics.search import Search
from shopbound.runtime.kernels import random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.schedule import Schedule

# A tabu search ends after so many iterations for each operation without a new best.
_PATIENCE_PER_OPERATION = 30
# The search goes on from a result that is worse than its start by about this share.
_TOLERATED_RISE = 0.005
# A period in floating point is read as the nearest fraction with at most this denominator.
_MOST_DENOMINATOR = 10**5


def first_schedule(flat: FlatCyclic, progress: Progress) -> Slices:
    """Offer a schedule from one pass: all jobs' first operations, then all second ones, and so on."""
    machine_of = {operation: machine for machine, users in flat.users.items() for operation in users}
    free_from = dict.fromkeys(flat.users, 0)
    starts = [0] * flat.size
    steps = sorted((step, operation) for chain in flat.chains for step, operation in enumerate(chain))
    for step, operation in steps:
        if step:
            starts[operation] = starts[operation - 1] + flat.duration[operation - 1]
        if operation in machine_of:
            starts[operation] = max(starts[operation], free_from[machine_of[operation]])
            free_from[machine_of[operation]] = starts[operation] + flat.duration[operation]
    timing = CyclicTiming(starts, period=sum(flat.duration) + 1)
    progress.offer(flat.schedule(flat.machine_arcs(timing), places=starts))
    yield from ()


class CyclicSearch(Search):
    """The iterated tabu search.

    It leaves out the limit on the spread of the launches, which ``_schedule_of`` restores. Moving a whole job by a
    period changes no machine, and meets that limit whenever the period is at least the number of jobs.
    """

    def __init__(self, shop: CyclicShop, settings: Settings, progress: Progress) -> None:
        self.flat = flatten_cyclic(shop)
        super().__init__(settings, progress)

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one tabu search after another, beginning at the best schedule so far."""
        flat = self.flat
        random = np.random.default_rng(seeds)
        kernel_random = random_state(*seeds)
        patience = _PATIENCE_PER_OPERATION * flat.size
        self.reporter.flush()
        current = rings_of(flat, incumbent(self.progress))
        period = float(self.progress.value or 0)
        kicks = 0
        while not self.budget.exhausted:
            memory = tabu.new_memory(current, kernel_random)
            steps = partial(tabu.tabu_steps, deepcopy(current), new_policy(flat.size), memory, patience, kicks)
            for _ in self.budget.run(steps):
                self._report(memory)
                yield
            # Going on from a slightly worse result too keeps the search from circling one valley.
            if memory.periods[tabu.BEST] <= period * (1 + _TOLERATED_RISE * random.exponential()):
                current = memory.best
                period = memory.periods[tabu.BEST]
            kicks = int(random.integers(1, flat.size + 2))

    def _report(self, memory: tabu.CyclicTabuMemory) -> None:
        if memory.periods[tabu.BEST] < self.reporter.value:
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
    timing = flat.unwrap(flat.tightest(machine_arcs, places))
    exact_places = [float(start % timing.period) for start in timing.starts]
    return flat.schedule(flat.machine_arcs(timing), exact_places)
