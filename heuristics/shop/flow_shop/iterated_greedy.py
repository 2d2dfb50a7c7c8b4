"""Iterated greedy for the permutation flow shop (Ruiz and Stützle, 2007), and the insertion step of NEH.

An iteration removes some random jobs from the sequence (destruction), inserts each at its best place (construction),
and runs a local search over insertions. The result is accepted as in annealing, at a constant temperature.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.flow import FlowShopArrays
from shopbound.heuristics.shop.flow_shop.insertion import NO_ORIGIN, InsertionState, insert, remove
from shopbound.runtime.kernels import INFINITY, Array, copy, inlined, kernel, random_below, shuffle, signed, uniform

# The phases of an iteration. The construction has a local search before it, and one after it.
_DESTRUCTION, _ON_PARTIAL, _CONSTRUCTION, _ON_COMPLETE = range(4)


class GreedyParameters(NamedTuple):
    """The parameters of iterated greedy."""

    removed: int  # the jobs that a destruction removes
    temperature: float
    breaks_ties: bool  # towards the place that leaves most slack; only for the makespan without setups
    improves_partial: bool  # whether the local search also runs on what the destruction leaves


@kernel
def insert_next(flow: FlowShopArrays, state: InsertionState, jobs: Array, count: int) -> int:
    """Steps of NEH: insert the next ``count`` of these jobs, each at its best place. Returns how many there were."""
    count = min(count, len(jobs) - state.status[0].length)
    # The casts keep numba from compiling a variant of ``insert`` for these constants.
    breaks_ties = bool(signed(0))  # False
    origin = signed(NO_ORIGIN)
    for _ in range(count):
        insert(flow, state, jobs[state.status[0].length], breaks_ties, origin)
    return count


@inlined
def _begin_local_search(state: InsertionState, phase: int) -> None:
    status = state.status[0]
    turns = state.turns[: status.length]
    copy(state.sequence, turns)
    shuffle(turns, state.random)
    status.phase = phase
    status.turn = 0
    status.failures = 0
    status.lowest = INFINITY


@inlined
def _reinsert_next_job(flow: FlowShopArrays, state: InsertionState, breaks_ties: bool) -> None:
    """One move of the local search, which ends once no job's move gains anything."""
    status = state.status[0]
    place = signed(0)
    while state.sequence[place] != state.turns[status.turn]:
        place += 1
    job = remove(state, place)
    is_cost_known = status.lowest < INFINITY
    insert(flow, state, job, breaks_ties, place if is_cost_known else NO_ORIGIN)
    status.failures = 0 if status.cost < status.lowest else status.failures + 1
    status.turn = (status.turn + 1) % status.length
    status.lowest = status.cost
    if status.length == len(state.sequence) and status.cost < status.best:
        status.best = status.cost
        copy(state.sequence, state.best)


@kernel
def greedy_steps(
    flow: FlowShopArrays, state: InsertionState, parameters: GreedyParameters, count: int, moves: int
) -> int:
    """Run up to ``count`` iterations, but only so many insertions. Returns the iterations that were completed.

    The next call goes on from there. While the current value is infinite, an iteration only runs the local search.
    """
    status = state.status[0]
    jobs = len(state.sequence)
    done = 0
    while done < count and moves > 0:
        if status.phase == _DESTRUCTION:
            copy(state.current, state.sequence)
            status.length = jobs
            status.heads = 0
            status.tails = 0
            removed = min(parameters.removed, jobs) if status.value < INFINITY else 0
            for _ in range(removed):
                job = remove(state, random_below(state.random, status.length))
                state.turns[status.length] = job
            _begin_local_search(state, signed(_ON_PARTIAL))
            if not (parameters.improves_partial and removed):
                status.failures = jobs  # which ends the local search at once
        elif status.phase == _CONSTRUCTION and status.length < jobs:
            insert(flow, state, state.turns[status.turn], parameters.breaks_ties, signed(NO_ORIGIN))
            status.turn -= 1
            moves -= 1
        elif status.phase == _CONSTRUCTION:
            _begin_local_search(state, signed(_ON_COMPLETE))
        elif status.failures < status.length:
            _reinsert_next_job(flow, state, parameters.breaks_ties)
            moves -= 1
        elif status.phase == _ON_PARTIAL:
            status.phase = _CONSTRUCTION
            status.turn = jobs - 1  # the job that was removed first
        else:
            allowed_loss = -parameters.temperature * np.log(uniform(state.random))  # the Metropolis criterion
            if status.cost - status.value <= allowed_loss:
                status.value = status.cost
                copy(state.sequence, state.current)
            status.phase = _DESTRUCTION
            done += 1
    return done
