"""``search`` for cyclic shops: tabu searches from a short makespan schedule, then from their own results."""

from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import Arc, CyclicTiming, FlatCyclic, flatten_cyclic
from shopbound.flat.shop import INDEX
from shopbound.heuristics.budget import Search
from shopbound.heuristics.cyclic import tabu
from shopbound.heuristics.cyclic.howard import JOB, MACHINE, Policy, Rings
from shopbound.heuristics.shop.search import new_search
from shopbound.jobs import Job
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.schedule import Schedule
from shopbound.shop import Shop

_PATIENCE_PER_OPERATION = 30
_TOLERATED_RISE = 0.005
_MAKESPAN_SHARE = 0.05  # of the time, for the first schedule


def search(shop: CyclicShop, settings: Settings, progress: Progress) -> None:
    CyclicSearch(shop, settings, progress).run(progress, settings.workers)


class CyclicSearch(Search):
    """The search leaves out the limit on the spread of the launches, which ``_schedule`` restores.

    Moving a whole job by a period changes no machine, and meets that limit whenever the period is at least
    the number of jobs.
    """

    def __init__(self, shop: CyclicShop, settings: Settings, progress: Progress) -> None:
        self.flat = flatten_cyclic(shop)
        self._offer_makespan_schedule(settings, progress)
        super().__init__(settings, progress)

    def _offer_makespan_schedule(self, settings: Settings, progress: Progress) -> None:
        flat = self.flat
        once = Shop([Job(job.operations, job.name) for job in flat.shop.jobs])
        brief = Progress(once, share_of_time(settings, progress, _MAKESPAN_SHARE).remaining)
        brief.stop_with(progress)
        short = replace(settings, iterations=min(settings.iterations or 10**6, 50 * flat.size), workers=1)
        new_search(once, short, brief).run(brief, 1)
        starts = [int(row.start) for row in incumbent(brief).in_order(once)]
        progress.offer(flat.schedule(flat.machine_arcs(CyclicTiming(starts, (brief.value or 0) + 1)), starts))

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        flat, random, state = self.flat, np.random.default_rng(seeds), random_state(*seeds)
        self.reporter.flush()
        current, period, kicks = _rings(flat, incumbent(self.progress)), float(self.progress.value or 0), 0
        while not (stage.finished or self.budget.exhausted):
            memory = _new_memory(current, state)
            steps = partial(
                tabu.tabu_steps,
                deepcopy(current),
                _new_policy(flat.size),
                memory,
                _PATIENCE_PER_OPERATION * flat.size,
                kicks,
            )
            for _ in self.budget.run(steps):
                if memory.periods[tabu.BEST] < self.reporter.value:
                    found = Fraction(memory.periods[tabu.BEST]).limit_denominator(10**5)
                    build = partial(
                        _schedule, flat, deepcopy(memory.best), (-memory.best_potential % max(float(found), 1)).tolist()
                    )
                    self.reporter.report(found, build)
                self.reporter.poll()
                if stage.finished:
                    break
            # Going on from a slightly worse result too keeps the search from circling one valley.
            if memory.periods[tabu.BEST] <= period * (1 + _TOLERATED_RISE * random.exponential()):
                current, period = memory.best, memory.periods[tabu.BEST]
            kicks = int(random.integers(1, flat.size + 2))


def _rings(flat: FlatCyclic, schedule: Schedule) -> Rings:
    target = np.tile(np.arange(flat.size, dtype=INDEX)[:, None], 2)
    height = np.ones((flat.size, 2), np.int64)
    for kind, arcs in ((JOB, flat.job_arcs), (MACHINE, flat.machine_arcs(flat.timing(schedule)))):
        for arc in arcs:
            target[arc.source, kind], height[arc.source, kind] = arc.target, arc.height
    return Rings(np.array(flat.duration, np.int64), target, height, np.argsort(target[:, MACHINE]).astype(INDEX))


def _new_policy(size: int) -> Policy:
    return Policy(
        np.full(size, MACHINE, np.uint8), np.zeros(size), np.zeros(size), np.zeros(size, INDEX), np.zeros(size, INDEX)
    )


def _new_memory(rings: Rings, random: Array) -> tabu.Memory:
    size = len(rings.duration)
    return tabu.Memory(
        candidates=np.zeros(size, np.int64),
        tabu=np.zeros(2**14, np.int64),
        counters=np.array([0, 0, 0, 0, -1]),
        periods=np.full(2, np.inf),
        trial=_new_policy(size),
        best=deepcopy(rings),
        best_potential=np.zeros(size),
        random=random,
    )


def _schedule(flat: FlatCyclic, rings: Rings, places: list[float]) -> Schedule:
    columns = rings.target[:, MACHINE].tolist(), flat.duration, rings.height[:, MACHINE].tolist()
    timing = flat.unwrap(flat.tightest(map(Arc, range(flat.size), *columns), places))
    return flat.schedule(flat.machine_arcs(timing), [float(start % timing.period) for start in timing.starts])
