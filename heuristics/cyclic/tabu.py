"""Tabu search on the blocks of the critical circuit, after Brucker and Kampmeyer."""

from typing import NamedTuple

import numpy as np

from shopbound.heuristics.cyclic.howard import JOB, MACHINE, Policy, Rings, period_of
from shopbound.runtime.kernels import Array, below, copy, fill, inlined, kernel, signed, subroutine

ITERATION, IMPROVED_AT, CANDIDATE, CANDIDATES, CHOSEN = range(5)
BEST, LOWEST = 0, 1
_LEAST_TENURE, _TENURE_SPREAD = 5, 8


class Memory(NamedTuple):
    candidates: Array  # operations that may change places with their machine successor
    tabu: Array  # hashed by pair: the iteration until which it may not be swapped back
    counters: Array
    periods: Array
    trial: Policy
    best: Rings
    best_potential: Array
    random: Array


@subroutine
def _swap(rings: Rings, first: int) -> int:
    """Let an operation and its machine successor change places, and return that successor.

    In a ring of two the order stays the same, and only the cycle in which they meet changes.
    """
    before, second = rings.machine_predecessor[first], rings.target[first, MACHINE]
    after, height = rings.target[second, MACHINE], rings.height[first, MACHINE]
    if after == first:
        rings.height[first, MACHINE] = height + 1
    else:
        rings.target[before, MACHINE], rings.target[second, MACHINE], rings.target[first, MACHINE] = (
            second,
            first,
            after,
        )
        rings.machine_predecessor[second], rings.machine_predecessor[first], rings.machine_predecessor[after] = (
            before,
            second,
            first,
        )
        rings.height[before, MACHINE] += height
        rings.height[first, MACHINE] = height + rings.height[second, MACHINE]
    rings.height[second, MACHINE] = -height
    return signed(second)


@inlined
def _pair(memory: Memory, first: int, second: int) -> int:
    return (first * 1021 + second) & (len(memory.tabu) - 1)


@inlined
def _list_candidates(rings: Rings, policy: Policy, memory: Memory, critical: int, whole_blocks: bool) -> int:
    """Only a swap at either end of a block can shorten the circuit at once."""
    count, operation, in_block = 0, critical, False
    while True:
        following = signed(rings.target[operation, policy.arc[operation]])
        on_machine = policy.arc[operation] == MACHINE and following != operation
        if on_machine and (whole_blocks or not in_block or policy.arc[following] == JOB):
            memory.candidates[count] = operation
            count += 1
        operation, in_block = following, on_machine
        if operation == critical:
            return count


@subroutine
def _period_if_swapped(rings: Rings, policy: Policy, memory: Memory, first: int, limit: float) -> float:
    copy(policy.arc, memory.trial.arc)
    fill(memory.trial.potential, 0.0)
    second = _swap(rings, first)
    period = period_of(rings, memory.trial, limit)[0]
    _swap(rings, second)
    return period


@inlined
def _keep_if_best(rings: Rings, policy: Policy, memory: Memory, period: float) -> None:
    if period < memory.periods[BEST]:
        memory.periods[BEST], memory.counters[IMPROVED_AT] = period, memory.counters[ITERATION]
        for operation in range(len(policy.arc)):
            memory.best.target[operation, MACHINE] = rings.target[operation, MACHINE]
            memory.best.height[operation, MACHINE] = rings.height[operation, MACHINE]
        copy(rings.machine_predecessor, memory.best.machine_predecessor)
        copy(policy.potential, memory.best_potential)


@kernel
def tabu_steps(rings: Rings, policy: Policy, memory: Memory, patience: int, kicks: int, count: int) -> int:
    """A step costs one swap exactly; the best is made once all have been tried. The first ``kicks`` are random."""
    counters, periods = memory.counters, memory.periods
    for step in range(count):
        if counters[CANDIDATE] == counters[CANDIDATES]:
            if counters[CHOSEN] >= 0:
                second = _swap(rings, counters[CHOSEN])
                tenure = _LEAST_TENURE + below(memory.random, _TENURE_SPREAD)
                memory.tabu[_pair(memory, second, counters[CHOSEN])] = counters[ITERATION] + tenure
            fill(policy.potential, 0.0)
            period, critical = period_of(rings, policy, np.inf)
            counters[ITERATION] += 1
            if counters[ITERATION] > kicks:
                _keep_if_best(rings, policy, memory, period)
            at_random = counters[ITERATION] <= kicks or (counters[CHOSEN] < 0 and counters[ITERATION] > 1)
            counters[CANDIDATES] = _list_candidates(rings, policy, memory, critical, at_random)
            counters[CANDIDATE], counters[CHOSEN], periods[LOWEST] = 0, -1, np.inf
            if counters[CANDIDATES] == 0 or counters[ITERATION] - counters[IMPROVED_AT] > patience + kicks:
                return step
            if at_random:
                first = memory.candidates[below(memory.random, counters[CANDIDATES])]
                counters[CANDIDATE] = counters[CANDIDATES]
                counters[CHOSEN] = first if _period_if_swapped(rings, policy, memory, first, np.inf) < np.inf else -1
                continue
        # Drawing the order of the candidates breaks ties at random.
        drawn = counters[CANDIDATE] + below(memory.random, counters[CANDIDATES] - counters[CANDIDATE])
        first, memory.candidates[drawn] = memory.candidates[drawn], memory.candidates[counters[CANDIDATE]]
        counters[CANDIDATE] += 1
        is_tabu = memory.tabu[_pair(memory, first, rings.target[first, MACHINE])] > counters[ITERATION]
        limit = min(periods[LOWEST], periods[BEST]) if is_tabu else periods[LOWEST]
        period = _period_if_swapped(rings, policy, memory, first, limit)
        if period < limit:
            counters[CHOSEN], periods[LOWEST] = first, period
    return count
