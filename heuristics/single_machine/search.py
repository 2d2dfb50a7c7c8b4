"""The method ``search`` for one machine: simulated annealing on the sequence, with the best timing for each.

Its rounds grow longer, and most start from the best sequence so far. Once the longest rounds gain nothing, every other
one is an iterated local search if there are no setups, and later starts from a random sequence.
"""

from functools import partial

import numpy as np

from shopbound.flat.machine import JobArrays, job_arrays, sequence_of
from shopbound.flat.shop import INDEX
from shopbound.flat.timing import best_timing
from shopbound.heuristics.cooling import ContinuousCooling, annealing_round
from shopbound.heuristics.search import Search
from shopbound.heuristics.single_machine.annealing import (
    BEST,
    UPHILL,
    SequenceState,
    anneal_steps,
    new_sequence_state,
    restart,
)
from shopbound.runtime.budget import Steps
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices
from shopbound.single_machine import SingleMachine

# The rounds of n jobs. Each has twice the steps of the one before, so that short time limits get whole rounds too.
_STEPS_BEFORE_FIRST = 5  # times n². The first round has twice as many
_EARLY_STEPS = 100  # times n². Up to this a round is an early one
_MOST_STEPS = 20  # times n³
_PATIENCE = 6  # the longest rounds without gain. Then every other starts at random, since annealing can be trapped
_EPOCHS = 200  # of a round, as far as these two limits allow:
_LEAST_EPOCH = 2000
_MOST_EPOCH = 200_000

# What cools is the uphill rate: the share of the steps that are accepted although they make things worse.
_FIRST_RATES = (0.002, 0.06)  # the range from which a round draws its first
_EARLY_RATE = 0.035  # for the early rounds with windows, which must be hot enough to leave the first sequence behind
_COOLING = 0.025  # a round's last rate over its first
_UNIT_PER_FIRST_TEMPERATURE = 10  # the first temperature is the cost of a mean delay divided by this
_LEAST_CORRECTION = 0.2  # the wanted uphill moves over the actual ones count as at least this,
_MOST_CORRECTION = 5  # and at most this
_CORRECTION_POWER = 0.25  # the temperature is multiplied by this power of that ratio

# Iterated local search.
_KICKS_PER_JOB = 5  # in a round
_KICKED_JOBS = 10
_DESCENT_STEPS = 4  # times n²

_MOST_EARLY_WORK = 0.55  # the share of the work that the first sequence puts before a common due date


def first_schedule(instance: SingleMachine, progress: Progress) -> Slices:
    """Offer the best timing of a first sequence, however short the time."""
    progress.offer(best_timing(instance, _first_sequence(job_arrays(instance)).tolist()))
    yield from ()


class SequenceSearch(Search):
    """The search for the best sequence of one machine's jobs."""

    def __init__(self, instance: SingleMachine, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.instance = instance
        self.jobs = job_arrays(instance)
        self._round_steps = _STEPS_BEFORE_FIRST * len(instance.jobs) ** 2

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one round after another."""
        count = len(self.instance.jobs)
        random = np.random.default_rng(seeds)
        state = new_sequence_state(self.jobs, random_state(*seeds))
        most_steps = _MOST_STEPS * count**3
        value = self.progress.value
        fruitless = 0
        while count > 1 and not self.budget.exhausted:
            self.reporter.flush()
            self._round_steps = min(2 * self._round_steps, most_steps)
            is_stuck = self.progress.value == value and self._round_steps == most_steps
            fruitless = fruitless + 1 if is_stuck else 0
            value = self.progress.value
            diversifies = fruitless % 2 == 1
            if diversifies and fruitless > _PATIENCE:
                start = random.permutation(count)
            else:
                start = sequence_of(self.instance, incumbent(self.progress))
            restart(self.jobs, state, start.astype(INDEX))
            if diversifies and not self.jobs.has_setups:
                yield from self._iterated_local_search(state, random)
                continue
            first_rate = float(np.exp(random.uniform(*np.log(_FIRST_RATES))))
            if state.swept_share and self._round_steps <= _EARLY_STEPS * count**2:
                first_rate = _EARLY_RATE
            yield from self._anneal(state, self._round_steps, first_rate)

    def _anneal(self, state: SequenceState, steps: int, first_rate: float) -> Slices:
        """One round, in which the temperature is steered so that the uphill rate falls geometrically."""
        jobs = self.jobs
        unit = float(jobs.duration.mean() * np.maximum(jobs.earliness_cost, jobs.tardiness_cost).mean())
        temperature = unit / _UNIT_PER_FIRST_TEMPERATURE
        epoch_steps = min(max(_LEAST_EPOCH, steps // _EPOCHS), _MOST_EPOCH)
        wanted: float | None = None  # the uphill moves of the epoch before

        def steps_at(cooled: float) -> Steps:
            nonlocal temperature, wanted
            if wanted is not None:
                correction = (wanted + 1) / (int(state.counters[UPHILL]) + 1)
                temperature *= min(max(correction, _LEAST_CORRECTION), _MOST_CORRECTION) ** _CORRECTION_POWER
            wanted = epoch_steps * first_rate * _COOLING**cooled
            state.counters[UPHILL] = 0
            return partial(anneal_steps, jobs, state, temperature)

        cooling = ContinuousCooling(share=1, epoch_steps=epoch_steps, most_steps=steps)
        for _ in annealing_round(self.budget, self.progress, cooling, steps_at):
            self._report(state)
            yield

    def _iterated_local_search(self, state: SequenceState, random: np.random.Generator) -> Slices:
        """One round of kicks and descents. Without setups it finds narrow valleys that annealing passes by."""
        count = len(state.sequence)
        current = state.sequence.copy()
        lowest = np.inf
        descent = partial(anneal_steps, self.jobs, state, 0.0)
        for _ in range(_KICKS_PER_JOB * count):
            if self.budget.exhausted:
                return
            positions = random.permutation(count)[:_KICKED_JOBS]
            kicked = current.copy()
            kicked[positions] = current[np.roll(positions, 1)]
            restart(self.jobs, state, kicked)
            for _ in self.budget.run(descent, limit=_DESCENT_STEPS * count**2):
                self._report(state)
                yield
            if state.counters[BEST] <= lowest:
                current = state.sequence.copy()
                lowest = state.counters[BEST]

    def _report(self, state: SequenceState) -> None:
        self.reporter.report(int(state.counters[BEST]), partial(best_timing, self.instance, state.best.tolist()))


def _first_sequence(jobs: JobArrays) -> Array:
    """By due date; or, around a common one, in the V shape that an optimal sequence has."""
    if np.ptp(jobs.opens) or np.ptp(jobs.closes):
        return np.lexsort((jobs.opens, jobs.closes))
    earliness_ratio = jobs.earliness_cost / jobs.duration
    tardiness_ratio = jobs.tardiness_cost / jobs.duration
    rather_early_first = np.argsort((jobs.earliness_cost + 0.5) / (jobs.tardiness_cost + 0.5), kind="stable")
    fits = np.cumsum(jobs.duration[rather_early_first]) <= min(jobs.closes[0], _MOST_EARLY_WORK * jobs.duration.sum())
    early = rather_early_first[fits]
    late = rather_early_first[~fits]
    return np.concatenate([early[np.argsort(earliness_ratio[early])], late[np.argsort(-tardiness_ratio[late])]])
