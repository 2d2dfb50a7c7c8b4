"""Tabu search for the cyclic job shop, on the blocks of a critical circuit (after Brucker and Kampmeyer).

A move swaps two neighbours on a machine, at either end of a block. Each move is evaluated exactly, by Howard's policy
iteration. A swapped pair may not be swapped back for some iterations, unless that gives a new best period.
``tabu_steps`` takes the graph of a solution, and leaves the best one that it has seen in the ``CyclicTabuMemory``.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from shopbound.heuristics.cyclic.howard import JOB, MACHINE, Policy, Rings, new_policy, period_of
from shopbound.runtime.kernels import Array, copy, fill, inlined, kernel, random_below, signed, subroutine

# The tabu tenure, in iterations, is at least this.
_LEAST_TENURE = 5
# A random number below this is added to it.
_TENURE_SPREAD = 8
# The entries of the tabu table, which is a power of two.
_TABLE_SIZE = 2**14
# The multiplier of the hash of a pair of operations.
_HASH_FACTOR = 1021

# The entries of ``CyclicTabuMemory.counters``.
ITERATION = 0
IMPROVED_AT = 1  # the iteration that found the best solution
TRIED = 2  # how many of this iteration's candidates have been evaluated
CANDIDATES = 3  # how many it has
CHOSEN = 4  # the best of them so far, or −1
# The entries of ``CyclicTabuMemory.periods``: that of the best solution, and that which the chosen candidate gives.
BEST, CHOSEN_PERIOD = range(2)


class CyclicTabuMemory(NamedTuple):
    """The tabu list, the best solution, and how far the present iteration has got."""

    candidates: Array  # operations that may change places with their machine successor
    tabu: Array  # hashed by pair: the iteration until which it may not be swapped back
    counters: Array
    periods: Array
    trial: Policy  # scratch space for evaluating a candidate
    best: Rings
    best_potential: Array  # the best solution's start times, with their signs reversed
    random: Array


def new_memory(rings: Rings, random: Array) -> CyclicTabuMemory:
    """The memory of a search that has not begun."""
    size = len(rings.duration)
    counters = np.zeros(CHOSEN + 1, np.int64)
    counters[CHOSEN] = -1
    return CyclicTabuMemory(
        candidates=np.zeros(size, np.int64),
        tabu=np.zeros(_TABLE_SIZE, np.int64),
        counters=counters,
        periods=np.full(2, np.inf),
        trial=new_policy(size),
        best=deepcopy(rings),
        best_potential=np.zeros(size),
        random=random,
    )


@subroutine
def _swap(rings: Rings, first: int) -> int:
    """Let an operation and its machine successor change places, and return that successor.

    In a ring of two the order stays the same, and only the cycle in which they meet changes.
    """
    before = rings.machine_predecessor[first]
    second = rings.target[first, MACHINE]
    after = rings.target[second, MACHINE]
    height = rings.height[first, MACHINE]
    if after == first:
        rings.height[first, MACHINE] = height + 1
    else:
        rings.target[before, MACHINE] = second
        rings.target[second, MACHINE] = first
        rings.target[first, MACHINE] = after
        rings.machine_predecessor[second] = before
        rings.machine_predecessor[first] = second
        rings.machine_predecessor[after] = first
        rings.height[before, MACHINE] += height
        rings.height[first, MACHINE] = height + rings.height[second, MACHINE]
    rings.height[second, MACHINE] = -height
    return signed(second)


@inlined
def _pair_slot(memory: CyclicTabuMemory, first: int, second: int) -> int:
    return (first * _HASH_FACTOR + second) & (len(memory.tabu) - 1)


@inlined
def _list_candidates(rings: Rings, policy: Policy, memory: CyclicTabuMemory, critical: int, whole_blocks: bool) -> int:
    """List the swaps on the circuit through ``critical``, and return their number.

    Only a swap at either end of a block can shorten the circuit at once. With ``whole_blocks``, all are listed.
    """
    count = 0
    operation = critical
    is_inside_block = False
    while True:
        following = signed(rings.target[operation, policy.arc[operation]])
        is_machine_arc = policy.arc[operation] == MACHINE and following != operation
        if is_machine_arc and (whole_blocks or not is_inside_block or policy.arc[following] == JOB):
            memory.candidates[count] = operation
            count += 1
        operation = following
        is_inside_block = is_machine_arc
        if operation == critical:
            return count


@subroutine
def _period_if_swapped(rings: Rings, policy: Policy, memory: CyclicTabuMemory, first: int, limit: float) -> float:
    copy(policy.arc, memory.trial.arc)
    fill(memory.trial.potential, 0.0)
    second = _swap(rings, first)
    period = period_of(rings, memory.trial, limit)[0]
    _swap(rings, second)
    return period


@inlined
def _keep_if_best(rings: Rings, policy: Policy, memory: CyclicTabuMemory, period: float) -> None:
    if period < memory.periods[BEST]:
        memory.periods[BEST] = period
        memory.counters[IMPROVED_AT] = memory.counters[ITERATION]
        for operation in range(len(policy.arc)):
            memory.best.target[operation, MACHINE] = rings.target[operation, MACHINE]
            memory.best.height[operation, MACHINE] = rings.height[operation, MACHINE]
        copy(rings.machine_predecessor, memory.best.machine_predecessor)
        copy(policy.potential, memory.best_potential)


@inlined
def _begin_iteration(rings: Rings, policy: Policy, memory: CyclicTabuMemory, kicks: int) -> bool:
    """Make the chosen swap, and list the next candidates. Returns whether the next swap is to be a random one.

    It is during the first ``kicks`` iterations, and after one in which no candidate was allowed.
    """
    counters = memory.counters
    chosen = counters[CHOSEN]
    if chosen >= 0:
        second = _swap(rings, chosen)
        tenure = _LEAST_TENURE + random_below(memory.random, _TENURE_SPREAD)
        memory.tabu[_pair_slot(memory, second, chosen)] = counters[ITERATION] + tenure
    fill(policy.potential, 0.0)
    period, critical = period_of(rings, policy, np.inf)
    counters[ITERATION] += 1
    if counters[ITERATION] > kicks:
        _keep_if_best(rings, policy, memory, period)
    at_random = counters[ITERATION] <= kicks or (chosen < 0 and counters[ITERATION] > 1)
    counters[CANDIDATES] = _list_candidates(rings, policy, memory, critical, whole_blocks=at_random)
    counters[TRIED] = 0
    counters[CHOSEN] = -1
    memory.periods[CHOSEN_PERIOD] = np.inf
    return at_random


@inlined
def _try_a_candidate(rings: Rings, policy: Policy, memory: CyclicTabuMemory) -> None:
    """Evaluate one more candidate. They are taken in a random order, which breaks ties at random."""
    counters = memory.counters
    periods = memory.periods
    drawn = counters[TRIED] + random_below(memory.random, counters[CANDIDATES] - counters[TRIED])
    first = memory.candidates[drawn]
    memory.candidates[drawn] = memory.candidates[counters[TRIED]]
    counters[TRIED] += 1
    limit = periods[CHOSEN_PERIOD]
    if memory.tabu[_pair_slot(memory, first, rings.target[first, MACHINE])] > counters[ITERATION]:
        limit = min(limit, periods[BEST])  # the aspiration criterion
    period = _period_if_swapped(rings, policy, memory, first, limit)
    if period < limit:
        counters[CHOSEN] = first
        periods[CHOSEN_PERIOD] = period


@kernel
def tabu_steps(rings: Rings, policy: Policy, memory: CyclicTabuMemory, patience: int, kicks: int, count: int) -> int:
    """Take up to ``count`` steps, and return how many there were before the search ended.

    A step evaluates one swap, and an iteration makes the best swap once all have been evaluated. The search begins with
    ``kicks`` random swaps, and ends after ``patience`` iterations without a new best.
    """
    counters = memory.counters
    for step in range(count):
        if counters[TRIED] == counters[CANDIDATES]:
            at_random = _begin_iteration(rings, policy, memory, kicks)
            if counters[CANDIDATES] == 0 or counters[ITERATION] - counters[IMPROVED_AT] > patience + kicks:
                return step
            if at_random:
                first = memory.candidates[random_below(memory.random, counters[CANDIDATES])]
                counters[TRIED] = counters[CANDIDATES]
                if _period_if_swapped(rings, policy, memory, first, np.inf) < np.inf:  # it makes no deadlock
                    counters[CHOSEN] = first
                continue
        _try_a_candidate(rings, policy, memory)
    return count
