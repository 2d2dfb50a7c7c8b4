"""``edd`` and the source's greedy functions g1 to g11. The job with the lowest value goes next."""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import Jobs, job_arrays
from shopbound.flat.shop import INDEX
from shopbound.flat.timing import best_timing
from shopbound.heuristics.budget import Budget
from shopbound.heuristics.single_machine.costing import setup_between
from shopbound.runtime.kernels import Array, below, inlined, kernel, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.single_machine import SingleMachine

# The weights of the window's start and end in the functions that adapt to the jobs still left.
_ADAPTIVE = {"g8": (2, 2), "g9": (1, 2), "g10": (1, 1), "g11": (2, 1)}


class Greedy(NamedTuple):
    """A job's value is the sum of its terms, and of its setup if ``adaptive``."""

    terms: Array  # [term, job]
    weights: Array
    adaptive: bool  # each term is divided by its maximum over the unscheduled jobs
    first_setup: Array  # stands in for the setup term of the first job
    value: Array


def fixed_values(jobs: Jobs, name: str) -> Array:
    opens, closes, time = jobs.opens, jobs.closes, jobs.duration
    early, late = jobs.earliness_cost, jobs.tardiness_cost
    weighted = np.where(
        early + late > 0, (opens * early + closes * late) / np.maximum(early + late, 1), (opens + closes) / 2
    )
    values = [opens, closes, opens + closes, closes - time, opens - time, weighted - time, opens + closes - 2 * time]
    return values[int(name[1:]) - 1]


def new_greedy(jobs: Jobs, name: str) -> Greedy:
    count = len(jobs.duration)
    if name not in _ADAPTIVE:
        return Greedy(np.array([fixed_values(jobs, name)], float), np.ones(1), False, np.zeros(count), np.zeros(count))
    terms = np.array([jobs.opens, jobs.closes, jobs.earliness_cost, jobs.tardiness_cost, jobs.duration], float)
    mean_setups = np.broadcast_to(jobs.setups.sum(axis=0) / max(count - 1, 1) / max(jobs.setups.max(), 1), count)
    first = jobs.initial_setup / jobs.initial_setup.max() if jobs.initial_setup.any() else mean_setups.copy()
    return Greedy(terms, np.array([*_ADAPTIVE[name], 1, -1, 1], float), True, first, np.zeros(count))


@inlined
def _rate(jobs: Jobs, greedy: Greedy, sequence: Array, length: int) -> None:
    unscheduled, longest_setup = sequence[length:], 1
    for job in unscheduled:
        greedy.value[job] = greedy.first_setup[job] if length == 0 else 0.0
    if greedy.adaptive and length > 0:
        for job in unscheduled:
            longest_setup = max(longest_setup, setup_between(jobs, sequence[length - 1], job))
        for job in unscheduled:
            greedy.value[job] = setup_between(jobs, sequence[length - 1], job) / longest_setup
    for term, weight in enumerate(greedy.weights):
        largest = 1.0
        for job in unscheduled[: len(unscheduled) * greedy.adaptive]:
            largest = max(largest, greedy.terms[term, job])
        for job in unscheduled:
            greedy.value[job] += weight * greedy.terms[term, job] / largest


@kernel
def add_jobs(
    jobs: Jobs, greedy: Greedy, sequence: Array, length: Array, gamma: float, random: Array, count: int
) -> int:
    """Bring up to ``count`` jobs forward from the unscheduled rest, each drawn from the best ``gamma`` of the range."""
    for step in range(count):
        placed = length[0]
        if placed == len(sequence):
            return step
        _rate(jobs, greedy, sequence, placed)
        lowest, highest = np.inf, -np.inf
        for job in sequence[placed:]:
            lowest, highest = min(lowest, greedy.value[job]), max(highest, greedy.value[job])
        chosen, candidates = placed, 0
        for position in range(placed, len(sequence)):
            if greedy.value[sequence[position]] <= lowest + gamma * (highest - lowest):
                candidates += 1
                if candidates == 1 or (
                    below(random, candidates) == 0 if gamma > 0 else sequence[position] < sequence[chosen]
                ):
                    chosen = position
        sequence[placed], sequence[chosen] = sequence[chosen], sequence[placed]
        length[0] += 1
    return count


def greedy_sequence(jobs: Jobs, name: str, progress: Progress) -> Array:
    """If the time runs out, the jobs not yet placed follow by due date."""
    by_due_date = np.lexsort((jobs.opens, jobs.closes)).astype(INDEX)
    if name == "edd":
        return by_due_date
    if name not in _ADAPTIVE:
        return np.argsort(fixed_values(jobs, name), kind="stable").astype(INDEX)
    sequence, length = by_due_date.copy(), np.zeros(1, np.int64)
    steps = partial(add_jobs, jobs, new_greedy(jobs, name), sequence, length, 0.0, random_state(0))
    steps(10**6 // len(sequence))
    for _ in Budget(progress, None).run(steps):
        pass
    sequence[length[0] :] = by_due_date[np.isin(by_due_date, sequence[length[0] :])]
    return sequence


def run_greedy(instance: SingleMachine, settings: Settings, progress: Progress, name: str) -> None:
    progress.offer(best_timing(instance, greedy_sequence(job_arrays(instance), name, progress).tolist()))
