"""The baselines ``gpv`` and ``gpv-reb`` (Rosa, 2009): GRASP with variable neighbourhood descent (VND).

Each round builds a sequence with a randomised greedy function. After each job it improves the partial sequence (the
proximate optimality principle), and at the end it runs a random VND. A full VND polishes the best sequence. ``gpv-reb``
has reduced neighbourhoods: in the rounds it skips the moves that put a job behind one that it should precede.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.machine import JobArrays, job_arrays
from shopbound.flat.timing import best_timing
from shopbound.heuristics.search import Reporter
from shopbound.heuristics.single_machine.baselines.greedy import add_jobs, greedy_sequence, new_greedy_function
from shopbound.heuristics.single_machine.costing import Curve, Curves, new_curve, new_curves, sequence_cost
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import Array, exchange, inlined, kernel, random_below, random_state, subroutine
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.single_machine import SingleMachine

_GREEDY_CYCLE = ("g8", "g11", "g9", "g3", "g2", "g1")  # the rounds' functions. The first cycle is not randomised
_PUBLISHED_LIMITS = {"mrd": 7, "vnd": 11, "rounds": 24}  # the method's parameters explain them
_PUBLISHED_LIMITS_FOR_MANY = {"mrd": 5, "vnd": 5, "rounds": 12}
_MANY_JOBS = 75

# The neighbourhoods: a swap of two jobs, and the relocation of one job or of a block.
_SWAP, _RELOCATION, _BLOCK = range(3)

# The entries of a descent's state.
_COST = 0
_NEIGHBOURHOOD = 1  # of a random descent,
_FAILURES = 2  # and its moves in a row without gain
_SIZE = 3  # the next move of a full descent: the size of its block, or 0 for a swap,
_ORIGIN = 4  # and its two positions
_TARGET = 5


class _DescentState(NamedTuple):
    state: Array
    curve: Curve
    empty: Curves
    is_reduced: bool  # whether it skips the moves that gpv-reb skips
    random: Array


def gpv(instance: SingleMachine, settings: Settings, progress: Progress, reduced: bool) -> None:
    """The method ``gpv``, or ``gpv-reb`` if ``reduced``."""
    _Grasp(instance, settings, progress, reduced).run()


class _Grasp:
    def __init__(self, instance: SingleMachine, settings: Settings, progress: Progress, is_reduced: bool) -> None:
        self.instance = instance
        self.progress = progress
        self.jobs = job_arrays(instance)
        self.size = len(instance.jobs)
        self.gamma = settings.parameters["gamma"]
        self.limits = dict(_PUBLISHED_LIMITS_FOR_MANY if self.size >= _MANY_JOBS else _PUBLISHED_LIMITS)
        self.limits |= {name: settings.parameters[name] for name in self.limits if settings.parameters[name]}
        self.descent = _DescentState(
            state=np.zeros(6, np.int64),
            curve=new_curve(self.size),
            empty=new_curves(1),
            is_reduced=is_reduced,
            random=random_state(settings.seed),
        )
        self.budget = Budget(progress, settings.iterations)
        self.reporter = Reporter(progress, settings.iterations)

    def run(self) -> None:
        """Run rounds until too many in a row gain nothing, and polish the best sequence."""
        best = greedy_sequence(self.jobs, "edd", self.progress)
        lowest = np.inf
        last_improvement = 0
        for number, name in enumerate(itertools.cycle(_GREEDY_CYCLE)):
            if self.budget.exhausted or number - last_improvement > self.limits["rounds"]:
                break
            sequence = best.copy()
            self._construct(sequence, name, gamma=0.0 if number < len(_GREEDY_CYCLE) else self.gamma)
            self._descend_at_random(sequence, _SWAP, _BLOCK, self.limits["vnd"])
            if self.descent.state[_COST] < lowest:
                best = sequence
                lowest = self.descent.state[_COST]
                last_improvement = number
        self._descend(partial(_full_descent, self.jobs, best, self.descent), best, _SWAP)
        self._report(best)
        self.reporter.flush()

    def _construct(self, sequence: Array, name: str, gamma: float) -> None:
        """Order the sequence anew by that greedy function, with a descent after each job."""
        function = new_greedy_function(self.jobs, name)
        length = np.zeros(1, np.int64)
        while length[0] < self.size and not self.budget.exhausted:
            add_jobs(self.jobs, function, sequence, length, gamma, self.descent.random, count=1)
            self._descend_at_random(sequence[: length[0]], _RELOCATION, _RELOCATION, self.limits["mrd"])

    def _descend_at_random(self, sequence: Array, first: int, last: int, failures_per_job: int) -> None:
        """A random descent in the neighbourhoods from ``first`` to ``last``."""
        patience = failures_per_job * self.size
        steps = partial(_random_descent, self.jobs, sequence, self.descent, first, last, patience)
        self._descend(steps, sequence, first)

    def _descend(self, steps: partial[int], sequence: Array, neighbourhood: int) -> None:
        """Run a descent's kernel to its end, which changes the sequence in place."""
        state = self.descent.state
        state[:] = 0
        state[_COST] = _cost(self.jobs, sequence, self.descent)
        state[_NEIGHBOURHOOD] = neighbourhood
        state[_TARGET] = 1
        kind = (steps.func, len(sequence).bit_length())  # a step takes the longer, the longer the sequence is
        for _ in self.budget.run(steps, kind):
            if len(sequence) == self.size:
                self._report(sequence)

    def _report(self, sequence: Array) -> None:
        self.reporter.report(int(self.descent.state[_COST]), partial(best_timing, self.instance, sequence.tolist()))


@kernel
def _cost(jobs: JobArrays, sequence: Array, descent: _DescentState) -> int:
    return sequence_cost(jobs, sequence, descent.curve, descent.empty)


@inlined
def _should_precede(jobs: JobArrays, first: int, second: int) -> bool:
    """Whether the first job is due no later, and costs no more when early and no less when late."""
    return (
        jobs.opens[first] <= jobs.opens[second]
        and jobs.earliness_cost[first] <= jobs.earliness_cost[second]
        and jobs.closes[first] <= jobs.closes[second]
        and jobs.tardiness_cost[first] >= jobs.tardiness_cost[second]
    )


@inlined
def _inverts_a_pair(jobs: JobArrays, sequence: Array, first: int, middle: int, stop: int) -> bool:
    """Whether the exchange of two blocks puts a job behind one that it should precede."""
    for early in sequence[first:middle]:
        for late in sequence[middle:stop]:
            if _should_precede(jobs, early, late):
                return True
    return False


@subroutine
def _try_swap(jobs: JobArrays, sequence: Array, descent: _DescentState, first: int, second: int) -> bool:
    """Swap the jobs at two positions if that lowers the cost, and return whether it does."""
    sequence[first], sequence[second] = sequence[second], sequence[first]
    cost = sequence_cost(jobs, sequence, descent.curve, descent.empty)
    if cost >= descent.state[_COST]:
        sequence[first], sequence[second] = sequence[second], sequence[first]
        return False
    descent.state[_COST] = cost
    return True


@subroutine
def _try_exchange(jobs: JobArrays, sequence: Array, descent: _DescentState, first: int, middle: int, stop: int) -> bool:
    """Exchange the blocks [first, middle) and [middle, stop) if that lowers the cost, and return whether it does."""
    exchange(sequence, first, middle, stop)
    cost = sequence_cost(jobs, sequence, descent.curve, descent.empty)
    if cost >= descent.state[_COST]:
        exchange(sequence, first, first + stop - middle, stop)
        return False
    descent.state[_COST] = cost
    return True


@inlined
def _relocation(origin: int, size: int, target: int) -> tuple[int, int, int]:
    """The limits of the two neighbouring blocks whose exchange moves a block so that it starts at ``target``."""
    if target < origin:
        return target, origin, origin + size
    return origin, origin + size, target + size


@kernel
def _random_descent(
    jobs: JobArrays, sequence: Array, descent: _DescentState, lowest: int, highest: int, patience: int, count: int
) -> int:
    """Try up to ``count`` random moves in the neighbourhoods from ``lowest`` to ``highest``, and return how many.

    It goes to the next neighbourhood after ``patience`` failures in a row, and back to the lowest on a success.
    """
    state = descent.state
    length = len(sequence)
    for step in range(count):
        if state[_NEIGHBOURHOOD] > highest or length < 2:
            return step
        size = 1 + random_below(descent.random, length - 1) if state[_NEIGHBOURHOOD] == _BLOCK else 1
        origin = random_below(descent.random, length - size + 1)
        target = random_below(descent.random, length - size)
        if target >= origin:
            target += 1
        first, middle, stop = _relocation(origin, size, target)
        if state[_NEIGHBOURHOOD] == _SWAP:
            is_skipped = descent.is_reduced and _should_precede(jobs, sequence[first], sequence[stop - 1])
            has_improved = False if is_skipped else _try_swap(jobs, sequence, descent, first, stop - 1)
        else:
            is_skipped = descent.is_reduced and _inverts_a_pair(jobs, sequence, first, middle, stop)
            has_improved = False if is_skipped else _try_exchange(jobs, sequence, descent, first, middle, stop)
        state[_FAILURES] += 1
        if has_improved:
            state[_NEIGHBOURHOOD] = lowest
            state[_FAILURES] = 0
        elif state[_FAILURES] >= patience:
            state[_NEIGHBOURHOOD] += 1
            state[_FAILURES] = 0
    return count


@kernel
def _full_descent(jobs: JobArrays, sequence: Array, descent: _DescentState, count: int) -> int:
    """Try up to ``count`` moves, and return how many: all swaps, then all relocations of blocks by growing size.

    It starts again on a success. A block passes only blocks at least as long as itself, since the shorter ones have
    passed it already.
    """
    state = descent.state
    length = len(sequence)
    for step in range(count):
        size = state[_SIZE]
        origin = state[_ORIGIN]
        target = state[_TARGET]
        if 2 * size > length or length < 2:
            return step
        has_improved = False
        if size == 0:
            if origin < target:
                has_improved = _try_swap(jobs, sequence, descent, origin, target)
        elif abs(target - origin) >= size:
            first, middle, stop = _relocation(origin, size, target)
            has_improved = _try_exchange(jobs, sequence, descent, first, middle, stop)
        positions = length - max(size, 1) + 1
        if has_improved:
            state[_SIZE] = 0
            state[_ORIGIN] = 0
            state[_TARGET] = 1
        elif target + 1 < positions:
            state[_TARGET] += 1
        elif origin + 1 < positions:
            state[_ORIGIN] += 1
            state[_TARGET] = 0
        else:
            state[_SIZE] += 1
            state[_ORIGIN] = 0
            state[_TARGET] = 0
    return count
