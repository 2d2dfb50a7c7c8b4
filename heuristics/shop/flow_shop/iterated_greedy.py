"""Iterated greedy (Ruiz and Stützle): take some jobs out, put each back at its best place, and descend."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.flow import Flow
from shopbound.heuristics.shop.flow_shop.insertion import Line, insert, remove
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    below,
    copy,
    inlined,
    kernel,
    shuffle,
    signed,
    uniform,
)

_REMOVING, _MENDING, _DESCENDING = range(3)


class Tactics(NamedTuple):
    removed: int
    temperature: float
    breaks_ties: bool  # towards the place that leaves most slack
    mends: bool  # whether what is left after a removal is improved too


@kernel
def insert_next(flow: Flow, line: Line, jobs: Array, count: int) -> int:
    count = min(count, len(jobs) - line.status[0].length)
    for _ in range(count):
        insert(flow, line, jobs[line.status[0].length], len(jobs) < 0, signed(-1))
    return count


@inlined
def _begin_descent(line: Line, phase: int) -> None:
    status, jobs = line.status[0], line.turns[: line.status[0].length]
    copy(line.sequence, jobs)
    shuffle(jobs, line.random)
    status.phase, status.turn, status.failures, status.lowest = phase, 0, 0, INFINITY


@inlined
def _move_the_next_job(flow: Flow, line: Line, breaks_ties: bool) -> None:
    """A descent ends once a whole round of these has gained nothing."""
    status, place = line.status[0], 0
    while line.sequence[place] != line.turns[status.turn]:
        place += 1
    insert(flow, line, remove(line, place), breaks_ties, place if status.lowest < INFINITY else -1)
    status.failures = 0 if status.cost < status.lowest else status.failures + 1
    status.turn, status.lowest = (status.turn + 1) % status.length, status.cost
    if status.length == len(line.kept) and status.cost < status.best:
        status.best = status.cost
        copy(line.sequence, line.best)


@kernel
def greedy_steps(flow: Flow, line: Line, tactics: Tactics, count: int, moves: int) -> int:
    """Returns how many steps were completed within so many moves. The next call goes on from there."""
    status, jobs, done = line.status[0], len(line.kept), 0
    while done < count and moves > 0:
        if status.phase == _REMOVING:
            copy(line.kept, line.sequence)
            status.length, status.heads, status.tails = jobs, 0, 0
            for _ in range(min(tactics.removed, jobs) * (status.value < INFINITY)):
                job = remove(line, below(line.random, status.length))
                line.turns[status.length] = job
            _begin_descent(line, signed(_MENDING))
            status.failures = 0 if tactics.mends and status.length < jobs else jobs
        elif status.failures < status.length:
            _move_the_next_job(flow, line, tactics.breaks_ties)
            moves -= 1
        elif status.phase == _MENDING:
            for index in range(jobs - 1, status.length - 1, -1):
                insert(flow, line, line.turns[index], tactics.breaks_ties, signed(-1))
            _begin_descent(line, signed(_DESCENDING))
        else:
            if status.cost - status.value <= -tactics.temperature * np.log(uniform(line.random)):
                status.value = status.cost
                copy(line.sequence, line.kept)
            status.phase, done = _REMOVING, done + 1
    return done
