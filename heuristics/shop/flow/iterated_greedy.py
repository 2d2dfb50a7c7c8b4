"""Iterated greedy (Ruiz and Stützle): take some jobs out, put each back at its best place, and descend."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.flow import Flow
from shopbound.heuristics.shop.flow.insertion import Line, insert, remove
from shopbound.runtime.kernels import INFINITY, Array, below, copy, kernel, shuffle, signed, subroutine, uniform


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


@subroutine
def _descend(flow: Flow, line: Line, breaks_ties: bool) -> None:
    """Each job in turn goes to its best place, until a whole round has gained nothing."""
    status, jobs = line.status[0], line.turns[: line.status[0].length]
    copy(line.sequence, jobs)
    shuffle(jobs, line.random)
    turn, failures, cost = 0, 0, INFINITY
    while failures < len(jobs):
        place = 0
        while line.sequence[place] != jobs[turn]:
            place += 1
        insert(flow, line, remove(line, place), breaks_ties, place if cost < INFINITY else -1)
        failures = 0 if status.cost < cost else failures + 1
        turn, cost = (turn + 1) % len(jobs), status.cost


@kernel
def greedy_steps(flow: Flow, line: Line, tactics: Tactics, count: int) -> int:
    status, jobs = line.status[0], len(line.kept)
    for _ in range(count):
        copy(line.kept, line.sequence)
        status.length, status.heads, status.tails = jobs, 0, 0
        for _ in range(min(tactics.removed, jobs) * (status.value < INFINITY)):
            job = remove(line, below(line.random, status.length))
            line.turns[status.length] = job
        if tactics.mends and 0 < status.length < jobs:
            _descend(flow, line, tactics.breaks_ties)
        for index in range(jobs - 1, status.length - 1, -1):
            insert(flow, line, line.turns[index], tactics.breaks_ties, signed(-1))
        _descend(flow, line, tactics.breaks_ties)
        if status.cost - status.value <= -tactics.temperature * np.log(uniform(line.random)):
            status.value = status.cost
            copy(line.sequence, line.kept)
        if status.cost < status.best:
            status.best = status.cost
            copy(line.sequence, line.best)
    return count
