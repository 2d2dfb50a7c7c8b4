"""``search`` for one machine: rounds of annealing that grow longer, most from the best sequence so far."""

from functools import partial

import numpy as np

from shopbound.flat.machine import Jobs, job_arrays, sequence_of
from shopbound.flat.shop import INDEX
from shopbound.flat.timing import best_timing
from shopbound.heuristics.budget import Search
from shopbound.heuristics.single_machine.annealing import BEST, UPHILL, Walk, anneal_steps, new_walk, restart
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.single_machine import SingleMachine

# The shares of the steps that go uphill at the start of a round, and what is left of that at its end.
_FIRST_RATES = (0.002, 0.06)
_COOLING = 0.025
_EARLY_RATE = 0.035  # the first rounds must be hot enough to leave the first sequence behind
_PATIENCE = 6  # long rounds without gain; then every other starts at random, since no heat leaves some valleys
_KICKED_JOBS = 10


def search(instance: SingleMachine, settings: Settings, progress: Progress) -> None:
    SequenceSearch(instance, settings, progress).run(progress, settings.workers)


class SequenceSearch(Search):
    def __init__(self, instance: SingleMachine, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.instance, self.jobs = instance, job_arrays(instance)
        progress.offer(best_timing(instance, _first_sequence(self.jobs).tolist()))
        self._round_steps = 5 * len(instance.jobs) ** 2

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        count, random = len(self.instance.jobs), np.random.default_rng(seeds)
        walk = new_walk(self.jobs, random_state(*seeds))
        value, fruitless = self.progress.value, 0
        while count > 1 and not (stage.finished or self.budget.exhausted):
            self.reporter.flush()
            # Short rounds come first, for the short time limits.
            self._round_steps = min(2 * self._round_steps, 20 * count**3)
            fruitless = fruitless + 1 if self.progress.value == value and self._round_steps == 20 * count**3 else 0
            value, afresh = self.progress.value, fruitless > _PATIENCE and fruitless % 2
            start = random.permutation(count) if afresh else sequence_of(self.instance, incumbent(self.progress))
            restart(self.jobs, walk, start.astype(INDEX))
            if fruitless % 2 and not self.jobs.has_setups:
                self._kick_and_descend(walk, random, stage)
                continue
            rate = float(np.exp(random.uniform(*np.log(_FIRST_RATES))))
            early = walk.sweep_share and self._round_steps <= 100 * count**2
            self._anneal(walk, self._round_steps, _EARLY_RATE if early else rate, stage)

    def _anneal(self, walk: Walk, steps: int, first_rate: float, stage: Progress) -> None:
        """Steer the temperature so that the share of steps that go uphill falls geometrically."""
        budget, jobs = self.budget, self.jobs
        temperature = float(jobs.duration.mean() * np.maximum(jobs.earliness_cost, jobs.tardiness_cost).mean()) / 10
        began, epoch, taken, cooled = budget.spent, min(max(2000, steps // 200), 200_000), 0, 0.0
        while cooled < 1 and not (stage.finished or budget.exhausted):
            walk.counters[UPHILL] = 0
            self._walk(walk, temperature, epoch)
            wanted = epoch * first_rate * _COOLING**cooled
            temperature *= min(max((wanted + 1) / (int(walk.counters[UPHILL]) + 1), 0.2), 5) ** 0.25
            taken += epoch
            cooled = max(taken / steps, (budget.spent - began) / max(1 - began, 1e-9))

    def _kick_and_descend(self, walk: Walk, random: np.random.Generator, stage: Progress) -> None:
        """Iterated local search. Without setups it finds narrow valleys that annealing passes by."""
        count, kept, lowest = len(walk.sequence), walk.sequence.copy(), np.inf
        for _ in range(5 * count):
            if stage.finished or self.budget.exhausted:
                return
            kicked, places = kept.copy(), random.permutation(count)[:_KICKED_JOBS]
            kicked[places] = kept[np.roll(places, 1)]
            restart(self.jobs, walk, kicked)
            self._walk(walk, 0.0, 4 * count**2)
            if walk.counters[BEST] <= lowest:
                kept, lowest = walk.sequence.copy(), walk.counters[BEST]

    def _walk(self, walk: Walk, temperature: float, steps: int) -> None:
        for _ in self.budget.run(partial(anneal_steps, self.jobs, walk, temperature), limit=steps):
            self.reporter.report(int(walk.counters[BEST]), partial(best_timing, self.instance, walk.best.tolist()))


def _first_sequence(jobs: Jobs) -> Array:
    """By due date; or, around a common one, in the V shape that an optimal sequence has."""
    if np.ptp(jobs.opens) or np.ptp(jobs.closes):
        return np.lexsort((jobs.opens, jobs.closes))
    early, late = jobs.earliness_cost / jobs.duration, jobs.tardiness_cost / jobs.duration
    keenest = np.argsort((jobs.earliness_cost + 0.5) / (jobs.tardiness_cost + 0.5), kind="stable")
    fits = np.cumsum(jobs.duration[keenest]) <= min(jobs.closes[0], 0.55 * jobs.duration.sum())
    before, after = keenest[fits], keenest[~fits]
    return np.concatenate([before[np.argsort(early[before])], after[np.argsort(-late[after])]])
