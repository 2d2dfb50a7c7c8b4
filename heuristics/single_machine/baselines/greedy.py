"""The construction heuristics for one machine: earliest due date (``edd``), and ``g1`` to ``g11`` (Rosa, 2009).

A greedy function gives each job a value, and the job with the lowest goes next. g1 to g7 are fixed. g8 to g11 adapt to
the jobs that are left, and to the setup after the last job.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import JobArrays, job_arrays
from shopbound.flat.shop import INDEX
from shopbound.flat.timing import best_timing
from shopbound.heuristics.single_machine.costing import setup_between
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import Array, inlined, kernel, random_below, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.single_machine import SingleMachine

# The weights of the window's start and end in the adaptive functions.
_WINDOW_WEIGHTS = {"g8": (2, 2), "g9": (1, 2), "g10": (1, 1), "g11": (2, 1)}
_RATED_ANYWAY = 10**6  # so many values are worked out even if the time is up


class GreedyFunction(NamedTuple):
    """A job's value is the weighted sum of its terms, and of its setup if the function is adaptive."""

    terms: Array  # [term, job]
    weights: Array
    is_adaptive: bool  # each term is then divided by its maximum over the unscheduled jobs
    first_setup: Array  # by job: what stands in for the setup term at the first position
    value: Array  # by job: work space


def _fixed_values(jobs: JobArrays, name: str) -> Array:
    """The jobs' values under one of g1 to g7."""
    opens = jobs.opens
    closes = jobs.closes
    total_cost = jobs.earliness_cost + jobs.tardiness_cost
    weighted_date = (opens * jobs.earliness_cost + closes * jobs.tardiness_cost) / np.maximum(total_cost, 1)
    weighted_date = np.where(total_cost > 0, weighted_date, (opens + closes) / 2)
    values = {
        "g1": opens,
        "g2": closes,
        "g3": opens + closes,
        "g4": closes - jobs.duration,
        "g5": opens - jobs.duration,
        "g6": weighted_date - jobs.duration,
        "g7": opens + closes - 2 * jobs.duration,
    }
    return values[name]


def new_greedy_function(jobs: JobArrays, name: str) -> GreedyFunction:
    """One of g1 to g11, for these jobs."""
    count = len(jobs.duration)
    if name not in _WINDOW_WEIGHTS:
        terms = np.array([_fixed_values(jobs, name)], float)
        return GreedyFunction(terms, np.ones(1), is_adaptive=False, first_setup=np.zeros(count), value=np.zeros(count))
    terms = np.array([jobs.opens, jobs.closes, jobs.earliness_cost, jobs.tardiness_cost, jobs.duration], float)
    weights = np.array([*_WINDOW_WEIGHTS[name], 1, -1, 1], float)
    if jobs.initial_setup.any():
        first_setup = jobs.initial_setup / jobs.initial_setup.max()
    else:
        mean_setup = jobs.setups.sum(axis=0) / max(count - 1, 1)
        first_setup = np.broadcast_to(mean_setup / max(jobs.setups.max(), 1), count).copy()
    return GreedyFunction(terms, weights, is_adaptive=True, first_setup=first_setup, value=np.zeros(count))


@inlined
def _rate_jobs(jobs: JobArrays, function: GreedyFunction, sequence: Array, length: int) -> None:
    """Work out the value of each job after the first ``length`` of the sequence."""
    unscheduled = sequence[length:]
    for job in unscheduled:
        function.value[job] = function.first_setup[job] if length == 0 else 0.0
    if function.is_adaptive and length > 0:
        longest_setup = 1
        for job in unscheduled:
            longest_setup = max(longest_setup, setup_between(jobs, sequence[length - 1], job))
        for job in unscheduled:
            function.value[job] = setup_between(jobs, sequence[length - 1], job) / longest_setup
    for term, weight in enumerate(function.weights):
        largest = 1.0
        if function.is_adaptive:
            for job in unscheduled:
                largest = max(largest, function.terms[term, job])
        for job in unscheduled:
            function.value[job] += weight * function.terms[term, job] / largest


@kernel
def add_jobs(
    jobs: JobArrays, function: GreedyFunction, sequence: Array, length: Array, gamma: float, random: Array, count: int
) -> int:
    """Extend the first ``length[0]`` jobs of the sequence by up to ``count`` of the others, and return how many.

    Each is drawn from the restricted candidate list of GRASP: the jobs within ``gamma`` of the range of values from
    the lowest. If ``gamma`` is 0, a tie goes to the lowest number.
    """
    for step in range(count):
        placed = length[0]
        if placed == len(sequence):
            return step
        _rate_jobs(jobs, function, sequence, placed)
        lowest = np.inf
        highest = -np.inf
        for job in sequence[placed:]:
            lowest = min(lowest, function.value[job])
            highest = max(highest, function.value[job])
        threshold = lowest + gamma * (highest - lowest)
        chosen = placed
        candidates = 0
        for position in range(placed, len(sequence)):
            if function.value[sequence[position]] > threshold:
                continue
            candidates += 1
            if candidates == 1:
                is_chosen = True
            elif gamma > 0:
                is_chosen = random_below(random, candidates) == 0  # reservoir sampling
            else:
                is_chosen = sequence[position] < sequence[chosen]
            if is_chosen:
                chosen = position
        sequence[placed], sequence[chosen] = sequence[chosen], sequence[placed]
        length[0] += 1
    return count


def greedy_sequence(jobs: JobArrays, name: str, progress: Progress) -> Array:
    """The sequence by ``edd`` or a greedy function. If the time runs out, the jobs that are left follow by due date."""
    by_due_date = np.lexsort((jobs.opens, jobs.closes)).astype(INDEX)
    if name == "edd":
        return by_due_date
    if name not in _WINDOW_WEIGHTS:
        return np.argsort(_fixed_values(jobs, name), kind="stable").astype(INDEX)
    sequence = by_due_date.copy()
    length = np.zeros(1, np.int64)
    gamma = 0.0
    steps = partial(add_jobs, jobs, new_greedy_function(jobs, name), sequence, length, gamma, random_state(0))
    steps(_RATED_ANYWAY // len(sequence))
    for _ in Budget(progress, None).run(steps):
        pass
    left = sequence[length[0] :]
    left[:] = by_due_date[np.isin(by_due_date, left)]
    return sequence


def run_greedy(instance: SingleMachine, settings: Settings, progress: Progress, name: str) -> None:
    """The method of that name: its sequence, at the best timing."""
    sequence = greedy_sequence(job_arrays(instance), name, progress)
    progress.offer(best_timing(instance, sequence.tolist()))
