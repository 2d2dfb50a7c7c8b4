"""For shops whose machines are full at the bound: dispatching without delay, with choices taken back.

A wrong choice soon leaves some machine idle for longer than it can afford. Each recent choice is then made
otherwise, and the one that gets furthest is kept.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shopbound.heuristics.shop.large.passes import Chains
from shopbound.runtime.kernels import INFINITY, Array, below, inlined, kernel, random_state, subroutine, uniform

# Counted in rounds of as many operations as there are machines.
_LOOK_BACK, _LOOK_AHEAD, _FIRST_RETREAT = 3, 5, 2
_MOST_FAILURES = 2  # repairs in a row without a gain, before a retreat
_MOST_RIVALS = 12
_WORK_PER_CALL, _PATIENCE = 20_000, 1_000_000  # operations placed
_FLOOR = np.dtype(
    [(name, "i8") for name in ("target", "placed", "furthest", "failures", "retreats", "work", "gained_at")]
    + [("unknown_wait", "f8"), ("past_weight", "f8")]
)


class Floor(NamedTuple):
    state: Array  # one record
    remaining: Array  # by operation
    ready: Array
    end: Array
    favoured_at: Array  # the time at which it goes first
    order: Array  # by step
    was_free: Array
    had_rivals: Array
    queue: Array  # [machine, k]: the next operations of jobs
    queue_length: Array
    free: Array  # by machine
    next_start: Array
    load: Array  # still to be placed
    rivals: Array
    random: Array


def are_machines_full(chains: Chains, target: int) -> bool:
    """And few jobs can wait at each, so that a machine's choice decides whether the others have work."""
    loads = np.bincount(chains.machine, chains.time)
    is_narrow = len(chains.firsts) <= 2 * len(loads) and len(chains.firsts) * len(loads) <= 10**7
    return is_narrow and 0 <= target - loads.max() <= target - np.median(loads) <= chains.time.mean()


def attempts(chains: Chains, target: int, seeds: tuple[int, int]) -> Iterator[tuple[int, Array | None]]:
    """The work done so far, now and then. With it at last, the ends of a schedule whose length is ``target``."""
    random, work = np.random.default_rng(seeds), 0
    while True:
        floor = _new_floor(chains, target, random)
        state = floor.state[0]
        while state["work"] - state["gained_at"] < _PATIENCE:
            is_done = _work_on(chains, floor, state["work"] + _WORK_PER_CALL)
            yield work + int(state["work"]), floor.end if is_done else None
        work += int(state["work"])


def _new_floor(chains: Chains, target: int, random: np.random.Generator) -> Floor:
    size, loads = len(chains.time), np.bincount(chains.machine)
    ready, end, order, was_free = np.zeros((4, size), np.int64)
    length, free, load = np.zeros((3, len(loads)), np.int64)
    np.add.at(load, chains.machine, chains.time)
    ready[chains.firsts] = chains.release
    state = np.zeros(1, _FLOOR)
    state["target"], state["past_weight"], state["unknown_wait"] = target, 1, random.uniform(0, chains.time.mean() / 10)
    queue, next_start = np.zeros((len(loads), len(chains.firsts)), np.int32), np.full(len(loads), INFINITY)
    for first in chains.firsts:
        machine = chains.machine[first]
        queue[machine, length[machine]], next_start[machine] = first, min(next_start[machine], ready[first])
        length[machine] += 1
    by_operation = chains.remaining(), ready, end, np.full(size, -1)
    by_step, by_machine = (order, was_free, np.zeros(size, np.bool_)), (queue, length, free, next_start, load)
    rivals = np.zeros(_MOST_RIVALS, np.int64)
    return Floor(state, *by_operation, *by_step, *by_machine, rivals, random_state(int(random.integers(2**62))))


@inlined
def _join(floor: Floor, machine: int, operation: int) -> None:
    floor.queue[machine, floor.queue_length[machine]] = operation
    floor.queue_length[machine] += 1
    floor.next_start[machine] = max(floor.free[machine], min(floor.next_start[machine], floor.ready[operation]))


@inlined
def _leave(floor: Floor, machine: int, operation: int) -> None:
    queue, first_ready = floor.queue[machine, : floor.queue_length[machine]], INFINITY
    for place in range(len(queue) - 1):
        if queue[place] == operation:
            queue[place] = queue[-1]
        first_ready = min(first_ready, floor.ready[queue[place]])
    floor.queue_length[machine] -= 1
    floor.next_start[machine] = max(floor.free[machine], first_ready)


@inlined
def _waits(chains: Chains, floor: Floor, operation: int, now: int) -> float:
    """The job that has waited least, and would wait least for its next machine, keeps that machine in work."""
    if floor.favoured_at[operation] == now:
        return -np.inf
    state, ahead = floor.state[0], -1
    if not chains.is_last[operation]:
        ahead = floor.free[chains.machine[operation + 1]] - now - chains.time[operation]
    past = state.past_weight * (now - floor.ready[operation])
    return past + (ahead if ahead >= 0 else state.unknown_wait) - floor.remaining[operation] / state.target


@subroutine
def _advance(chains: Chains, floor: Floor, stop: int) -> int:
    """Place operations until ``stop`` are placed, or the target is out of reach. Returns how many are."""
    state = floor.state[0]
    while state.placed < min(stop, len(chains.time)):
        now, machine, most_left = INFINITY, 0, 0
        for start in floor.next_start:
            now = min(now, start)
        for other, free in enumerate(floor.free):
            most_left = max(most_left, floor.load[other] if free <= now else 0)
        while floor.next_start[machine] != now:
            machine += 1
        chosen, least, candidates = -1, np.inf, 0
        for operation in floor.queue[machine, : floor.queue_length[machine]]:
            if floor.ready[operation] <= now:
                candidates, waits = candidates + 1, _waits(chains, floor, operation, now)
                if waits < least:
                    chosen, least = operation, waits
        if now + max(most_left, floor.remaining[chosen]) > state.target:
            break
        step = state.placed
        floor.order[step], floor.was_free[step], floor.had_rivals[step] = chosen, floor.free[machine], candidates > 1
        floor.free[machine] = floor.end[chosen] = now + chains.time[chosen]
        floor.load[machine] -= chains.time[chosen]
        _leave(floor, machine, chosen)
        if not chains.is_last[chosen]:
            floor.ready[chosen + 1] = floor.end[chosen]
            _join(floor, chains.machine[chosen + 1], chosen + 1)
        state.placed, state.work = step + 1, state.work + 1
    return state.placed


@subroutine
def _go_back(chains: Chains, floor: Floor, step: int) -> None:
    state = floor.state[0]
    while state.placed > step:
        state.placed -= 1
        operation = floor.order[state.placed]
        machine = chains.machine[operation]
        if not chains.is_last[operation]:
            _leave(floor, chains.machine[operation + 1], operation + 1)
        floor.free[machine] = floor.was_free[state.placed]
        floor.load[machine] += chains.time[operation]
        _join(floor, machine, operation)
        floor.next_start[machine] = floor.end[operation] - chains.time[operation]


@inlined
def _repair(chains: Chains, floor: Floor) -> None:
    """Favour the operation that gets furthest when it is put in the place of a recent choice."""
    state, machines = floor.state[0], len(floor.free)
    failed_at, best, favoured, ousted, when = state.placed, -1, -1, -1, 0
    goal = min(failed_at + _LOOK_AHEAD * machines, len(chains.time))
    first_step, is_settled = max(0, failed_at - _LOOK_BACK * machines * (1 + state.failures)), False
    while state.placed > first_step and not is_settled:
        step = state.placed - 1
        _go_back(chains, floor, step)
        if not floor.had_rivals[step]:
            continue
        chosen, rivals = floor.order[step], 0
        machine = chains.machine[chosen]
        now, before = floor.next_start[machine], floor.favoured_at[chosen]
        for operation in floor.queue[machine, : floor.queue_length[machine]]:
            if operation != chosen and floor.ready[operation] <= now and rivals < _MOST_RIVALS:
                floor.rivals[rivals], rivals = operation, rivals + 1
        floor.favoured_at[chosen] = -1
        for rival in floor.rivals[:rivals]:
            its_own, floor.favoured_at[rival] = floor.favoured_at[rival], now
            reached = _advance(chains, floor, goal)
            _go_back(chains, floor, step)
            floor.favoured_at[rival] = its_own
            score = reached + (below(floor.random, machines) if state.retreats else 0)
            if score > best and reached != failed_at:
                best, favoured, ousted, when = score, rival, chosen, now
            if reached == goal:
                is_settled = True
                break
        floor.favoured_at[chosen] = before
    if favoured >= 0:
        floor.favoured_at[favoured], floor.favoured_at[ousted] = when, -1


@inlined
def _retreat(chains: Chains, floor: Floor) -> None:
    """Forget the last repairs, now and then many more, and go on under another mix of the two waits."""
    state = floor.state[0]
    state.retreats, state.failures = state.retreats + 1, 0
    step = max(0, state.placed - _FIRST_RETREAT * len(floor.free) * (state.retreats & -state.retreats))
    for operation in floor.order[step : state.placed]:
        floor.favoured_at[operation] = -1
    _go_back(chains, floor, step)
    state.past_weight = np.exp(4 * uniform(floor.random) - 1.5)


@kernel
def _work_on(chains: Chains, floor: Floor, until: int) -> bool:
    state, size = floor.state[0], len(chains.time)
    while _advance(chains, floor, size) < size and state.work < until:
        failed_at, state.work = state.placed, state.work + len(floor.free)
        if failed_at > state.furthest:
            state.furthest, state.gained_at, state.failures, state.retreats = failed_at, state.work, 0, 0
        if state.failures > _MOST_FAILURES:
            _retreat(chains, floor)
        else:
            _repair(chains, floor)
            state.failures += _advance(chains, floor, size) <= failed_at
    return state.placed == size
