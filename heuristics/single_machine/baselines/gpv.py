"""``gpv`` and ``gpv-reb``: GRASP with proximate optimality, and two variable neighbourhood descents."""

from functools import partial
from itertools import count, cycle
from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import Jobs, job_arrays
from shopbound.flat.timing import best_timing
from shopbound.heuristics.budget import Budget, Reporter
from shopbound.heuristics.single_machine.baselines.greedy import add_jobs, greedy_sequence, new_greedy
from shopbound.heuristics.single_machine.costing import Curve, Curves, new_curve, new_curves, sequence_cost
from shopbound.runtime.kernels import Array, below, exchange, inlined, kernel, random_state, subroutine
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.single_machine import SingleMachine

_GREEDY_CYCLE = ("g8", "g11", "g9", "g3", "g2", "g1")
_MANY_JOBS = 75
SWAP, RELOCATION, BLOCK = range(3)
COST, NEIGHBOURHOOD, FAILURES, SIZE, ORIGIN, TARGET = range(6)


class Descent(NamedTuple):
    state: Array
    curve: Curve
    empty: Curves
    reduced: bool  # skip the moves that gpv-reb skips
    random: Array


def gpv(instance: SingleMachine, settings: Settings, progress: Progress, reduced: bool) -> None:
    jobs, given, size = job_arrays(instance), settings.parameters, len(instance.jobs)
    published = (5, 5, 12) if size >= _MANY_JOBS else (7, 11, 24)
    partial_failures, full_failures, idle_rounds = (
        given[name] or default for name, default in zip(("mrd", "vnd", "rounds"), published, strict=True)
    )
    descent = Descent(np.zeros(6, np.int64), new_curve(size), new_curves(1), reduced, random_state(settings.seed))
    budget = Budget(progress, settings.iterations)
    reporter = Reporter(progress, settings.iterations)
    best = greedy_sequence(jobs, "edd", progress)

    def descend(steps: partial[int], sequence: Array, neighbourhood: int) -> None:
        descent.state[:] = _cost(jobs, sequence, descent), neighbourhood, 0, 0, 0, 1
        for _ in budget.run(steps, (steps.func, len(sequence).bit_length())):
            if len(sequence) == size:
                reporter.report(int(descent.state[COST]), partial(best_timing, instance, sequence.tolist()))

    lowest, last_improvement = np.inf, 0
    for number, name in zip(count(), cycle(_GREEDY_CYCLE)):
        if budget.exhausted or number - last_improvement > idle_rounds:
            break
        sequence, length, greedy = best.copy(), np.zeros(1, np.int64), new_greedy(jobs, name)
        gamma = 0.0 if number < len(_GREEDY_CYCLE) else given["gamma"]
        while not budget.exhausted and add_jobs(jobs, greedy, sequence, length, gamma, descent.random, 1):
            begun = sequence[: length[0]]
            descend(
                partial(_random_descent, jobs, begun, descent, RELOCATION, RELOCATION, partial_failures * size),
                begun,
                RELOCATION,
            )
        descend(partial(_random_descent, jobs, sequence, descent, SWAP, BLOCK, full_failures * size), sequence, SWAP)
        if descent.state[COST] < lowest:
            best, lowest, last_improvement = sequence, descent.state[COST], number
    descend(partial(_full_descent, jobs, best, descent), best, SWAP)
    reporter.report(int(descent.state[COST]), partial(best_timing, instance, best.tolist()))
    reporter.flush()


@kernel
def _cost(jobs: Jobs, sequence: Array, descent: Descent) -> int:
    return sequence_cost(jobs, sequence, descent.curve, descent.empty)


@inlined
def should_precede(jobs: Jobs, first: int, second: int) -> bool:
    return (
        jobs.opens[first] <= jobs.opens[second]
        and jobs.earliness_cost[first] <= jobs.earliness_cost[second]
        and jobs.closes[first] <= jobs.closes[second]
        and jobs.tardiness_cost[first] >= jobs.tardiness_cost[second]
    )


@inlined
def _inverts_a_pair(jobs: Jobs, sequence: Array, first: int, middle: int, stop: int) -> bool:
    for early in sequence[first:middle]:
        for late in sequence[middle:stop]:
            if should_precede(jobs, early, late):
                return True
    return False


@subroutine
def _try_swap(jobs: Jobs, sequence: Array, descent: Descent, first: int, second: int) -> bool:
    sequence[first], sequence[second] = sequence[second], sequence[first]
    cost = sequence_cost(jobs, sequence, descent.curve, descent.empty)
    if cost >= descent.state[COST]:
        sequence[first], sequence[second] = sequence[second], sequence[first]
        return False
    descent.state[COST] = cost
    return True


@subroutine
def _try_exchange(jobs: Jobs, sequence: Array, descent: Descent, first: int, middle: int, stop: int) -> bool:
    exchange(sequence, first, middle, stop)
    cost = sequence_cost(jobs, sequence, descent.curve, descent.empty)
    if cost >= descent.state[COST]:
        exchange(sequence, first, first + stop - middle, stop)
        return False
    descent.state[COST] = cost
    return True


@inlined
def _relocation(origin: int, size: int, target: int) -> tuple[int, int, int]:
    """Moving a block so that it starts at ``target`` is an exchange of two neighbouring runs."""
    return (target, origin, origin + size) if target < origin else (origin, origin + size, target + size)


@kernel
def _random_descent(
    jobs: Jobs, sequence: Array, descent: Descent, lowest: int, highest: int, patience: int, count: int
) -> int:
    """Go to the next neighbourhood after ``patience`` failures in a row, and back to the first on a success."""
    state, length = descent.state, len(sequence)
    for step in range(count):
        if state[NEIGHBOURHOOD] > highest or length < 2:
            return step
        size = 1 + below(descent.random, length - 1) if state[NEIGHBOURHOOD] == BLOCK else 1
        origin, target = below(descent.random, length - size + 1), below(descent.random, length - size)
        first, middle, stop = _relocation(origin, size, target + (target >= origin))
        if state[NEIGHBOURHOOD] == SWAP:
            skipped = descent.reduced and should_precede(jobs, sequence[first], sequence[stop - 1])
            improved = not skipped and _try_swap(jobs, sequence, descent, first, stop - 1)
        else:
            skipped = descent.reduced and _inverts_a_pair(jobs, sequence, first, middle, stop)
            improved = not skipped and _try_exchange(jobs, sequence, descent, first, middle, stop)
        state[FAILURES] += 1
        if improved:
            state[NEIGHBOURHOOD], state[FAILURES] = lowest, 0
        elif state[FAILURES] >= patience:
            state[NEIGHBOURHOOD], state[FAILURES] = state[NEIGHBOURHOOD] + 1, 0
    return count


@kernel
def _full_descent(jobs: Jobs, sequence: Array, descent: Descent, count: int) -> int:
    """All swaps (size 0), then all relocations of blocks by growing size; start again on a success.

    A block passes only runs at least as long as itself, since the shorter ones have passed it already.
    """
    state, length = descent.state, len(sequence)
    for step in range(count):
        size, origin, target = state[SIZE], state[ORIGIN], state[TARGET]
        if 2 * size > length or length < 2:
            return step
        if size == 0:
            improved = origin < target and _try_swap(jobs, sequence, descent, origin, target)
        else:
            first, middle, stop = _relocation(origin, size, target)
            improved = abs(target - origin) >= size and _try_exchange(jobs, sequence, descent, first, middle, stop)
        places = length - max(size, 1) + 1
        if improved:
            state[SIZE], state[ORIGIN], state[TARGET] = 0, 0, 1
        elif target + 1 < places:
            state[TARGET] += 1
        elif origin + 1 < places:
            state[ORIGIN], state[TARGET] = origin + 1, 0
        else:
            state[SIZE], state[ORIGIN], state[TARGET] = size + 1, 0, 0
    return count
