"""Dispatching rules for flexible shops, as in Wang, Wang, Sun, Deng and Chen (2023).

Each decision is made at the earliest time at which any operation can start. ``spt`` takes the shortest pair of an
operation and a machine that can start then. The other rules take the most urgent job that is ready then, even if all
its machines are busy, and give it a machine on which it starts soonest. ``fifo`` takes the machine that has been free
for longest. Every tie is broken at random, with equal chances.
"""

import numpy as np

from shopbound.flat.shop import Routes
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.baselines.dispatching import (
    FIFO,
    SPT,
    DispatchingRule,
    DispatchState,
    next_machine,
    place,
    queue_end,
)
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, random_below, signed

RULES = ("spt", "fifo", "mwkr", "mopnr", "fdd-mwkr")  # that are read in this way


@inlined
def _shortest_pair(routes: Routes, state: DispatchState, now: int, random: Array) -> int:
    """The shortest option that can start now."""
    chosen = 0
    shortest = INFINITY
    ties = 0
    for machine in range(len(state.free)):
        if max(state.free[machine], state.first_ready[machine]) > now:
            continue
        for option in state.queue[state.queue_start[machine] : queue_end(state, machine)]:
            time = routes.option_time[option]
            if time > shortest or state.ready[state.operation_of[option]] > now:
                continue
            ties = ties + 1 if time == shortest else 1
            shortest = time
            if random_below(random, ties) == 0:
                chosen = signed(option)
    return chosen


@inlined
def _most_urgent_operation(
    routes: Routes, rule: DispatchingRule, state: DispatchState, next_operation: Array, now: int, random: Array
) -> int:
    """The next operation of the job with the lowest priority value, among those that are ready now."""
    chosen = 0
    lowest = np.inf
    ties = 0
    for job, operation in enumerate(next_operation):
        if operation == routes.job_start[job + 1] or state.ready[operation] > now:
            continue
        value = float(state.ready[operation]) if rule.code == FIFO else rule.job_priority[operation]
        if value > lowest:
            continue
        ties = ties + 1 if value == lowest else 1
        lowest = value
        if random_below(random, ties) == 0:
            chosen = signed(operation)
    return chosen


@inlined
def _soonest_option(routes: Routes, rule: DispatchingRule, state: DispatchState, operation: int, random: Array) -> int:
    """The option on which the operation starts soonest. Under ``fifo``, that whose machine is free soonest."""
    chosen = 0
    soonest = INFINITY
    ties = 0
    for option in range(routes.option_start[operation], routes.option_start[operation + 1]):
        time = state.free[routes.option_machine[option]]
        if rule.code != FIFO:
            time = max(time, state.ready[operation])
        if time > soonest:
            continue
        ties = ties + 1 if time == soonest else 1
        soonest = time
        if random_below(random, ties) == 0:
            chosen = signed(option)
    return chosen


@kernel
def place_next(
    routes: Routes,
    arrays: ShopArrays | None,
    rule: DispatchingRule,
    state: DispatchState,
    next_operation: Array,
    random: Array,
    decisions: int,
) -> int:
    """Make up to ``decisions`` decisions, and return how many there were. ``next_operation`` is by job."""
    for decision in range(decisions):
        machine, now = next_machine(state)
        if machine < 0:
            return decision
        if rule.code == SPT:
            chosen = _shortest_pair(routes, state, now, random)
        else:
            operation = _most_urgent_operation(routes, rule, state, next_operation, now, random)
            chosen = _soonest_option(routes, rule, state, operation, random)
        place(routes, arrays, rule, state, chosen)
        next_operation[routes.job_of[state.operation_of[chosen]]] += 1
    return decisions
