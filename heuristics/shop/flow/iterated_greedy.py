"""Permutation flow shops: NEH (Nawaz, Enscore and Ham), and iterated greedy (Ruiz and Stützle).

All places for a job are priced in one pass, from the heads and tails of the others (Taillard).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.flow import Flow, flow_of, flow_schedule, sequence_in
from shopbound.heuristics.budget import Budget, Search
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    below,
    copy,
    inlined,
    kernel,
    random_state,
    shuffle,
    subroutine,
    uniform,
    unsigned,
)
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_STATUS = np.dtype([(name, "i8") for name in ("length", "heads", "tails", "value", "best", "makespan")])


class Line(NamedTuple):
    """Column i of ``heads`` is when the first i jobs leave each machine. The tails of the last i are i columns from
    the right, so both run the same way. The status says how many columns of each still hold."""

    sequence: Array
    heads: Array
    tails: Array
    released: Array  # the longest path from the release of any of the last i
    prices: Array  # by place: the job's end, the longest path, and the sum of the paths through each machine
    status: Array
    kept: Array  # the sequence that the search stands at
    best: Array
    turns: Array
    random: Array


class Tactics(NamedTuple):
    removed: int
    temperature: float
    is_tuned: bool  # ties go to the place that leaves most slack, and what is left after a removal is improved too


def new_line(flow: Flow, random: Array) -> Line:
    jobs, machines = flow.times.shape
    heads, tails = np.zeros((2, machines, jobs + 1), flow.times.dtype)
    released, prices = np.zeros(jobs + 1, flow.times.dtype), np.zeros((3, jobs + 1), flow.times.dtype)
    sequence, kept, best, turns = np.tile(np.arange(jobs), (4, 1))
    return Line(sequence, heads, tails, released, prices, np.zeros(1, _STATUS), kept, best, turns, random)


def neh(shop: Shop, settings: Settings, progress: Progress) -> None:
    flow = flow_of(shop)
    line, by_work = new_line(flow, random_state(0)), np.argsort(-flow.times.sum(axis=1), kind="stable")
    steps = partial(_insert_next, flow, line, by_work)
    if steps(200) == 200:
        for _ in Budget(progress, None).run(steps):
            pass
    placed = line.status["length"][0]
    progress.offer(flow_schedule(shop, np.append(line.sequence[:placed], by_work[placed:])))


def iterated_greedy(shop: Shop, settings: Settings, progress: Progress) -> None:
    parameters = settings.parameters
    FlowSearch(shop, settings, progress, Tactics(parameters["removed"], parameters["temperature"], False)).run(
        progress, 1
    )


class FlowSearch(Search):
    def __init__(self, shop: Shop, settings: Settings, progress: Progress, tactics: Tactics | None = None) -> None:
        super().__init__(settings, progress)
        self.shop, self.flow, tactics = shop, flow_of(shop), tactics or Tactics(2, 0.7, True)
        self.tactics = tactics._replace(temperature=tactics.temperature * float(self.flow.times.mean()) / 10)
        neh(shop, settings, progress.stage(progress.remaining / 2))

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        line = new_line(self.flow, random_state(*seeds))
        line.kept[:] = line.best[:] = sequence_in(self.shop, incumbent(self.progress))
        line.status["value"] = line.status["best"] = INFINITY
        for _ in self.budget.run(partial(greedy_steps, self.flow, line, self.tactics)):
            self.reporter.report(int(line.status["best"][0]), partial(flow_schedule, self.shop, line.best.copy()))
            if stage.finished:
                break


@inlined
def _refresh(flow: Flow, line: Line) -> None:
    status, machines, one = line.status[0], unsigned(flow.times.shape[1]), unsigned(1)
    for place in range(unsigned(status.heads), unsigned(status.length)):
        job = unsigned(line.sequence[place])
        end = flow.release[job]
        for machine in range(machines):
            end = line.heads[machine, place + one] = max(end, line.heads[machine, place]) + flow.times[job, machine]
    for count in range(status.tails, status.length):
        job, column, tail = unsigned(line.sequence[status.length - 1 - count]), unsigned(len(line.kept) - 1 - count), 0
        for step in range(machines):
            machine = machines - step - one
            tail = line.tails[machine, column] = max(tail, line.tails[machine, column + one]) + flow.times[job, machine]
        line.released[column] = max(line.released[column + one], flow.release[job] + tail)
    status.heads = status.tails = status.length


@subroutine
def _insert(flow: Flow, line: Line, job: int, breaks_ties: bool) -> None:
    _refresh(flow, line)
    status, narrow = line.status[0], flow.times.dtype.type
    places, shift = unsigned(status.length + 1), len(line.kept) - status.length
    ends, longest, total, released = line.prices[0], line.prices[1], line.prices[2], line.released[shift:]
    for place in range(places):
        ends[place], longest[place], total[place] = flow.release[job], released[place], 0
    for machine in range(flow.times.shape[1]):
        time, heads, tails = flow.times[job, machine], line.heads[machine], line.tails[machine, shift:]
        for place in range(places):
            end = narrow(max(ends[place], heads[place]) + time)
            path = narrow(end + tails[place])
            ends[place], longest[place], total[place] = end, max(longest[place], path), total[place] + path
    best, shortest, least = 0, longest[0], total[0]
    for place in range(1, status.length + 1):
        if longest[place] < shortest or (breaks_ties and longest[place] == shortest and total[place] < least):
            best, shortest, least = place, longest[place], total[place]
    for place in range(status.length, best, -1):
        line.sequence[place] = line.sequence[place - 1]
    line.sequence[best] = job
    status.heads, status.tails, status.length, status.makespan = best, status.length - best, status.length + 1, shortest


@inlined
def _remove(line: Line, place: int) -> int:
    status, job = line.status[0], line.sequence[place]
    status.length -= 1
    for later in range(place, status.length):
        line.sequence[later] = line.sequence[later + 1]
    status.heads, status.tails = min(status.heads, place), min(status.tails, status.length - place)
    return job


@kernel
def _insert_next(flow: Flow, line: Line, jobs: Array, count: int) -> int:
    count = min(count, len(jobs) - line.status[0].length)
    for _ in range(count):
        _insert(flow, line, jobs[line.status[0].length], len(jobs) < 0)
    return count


@subroutine
def _descend(flow: Flow, line: Line, breaks_ties: bool) -> None:
    """Each job in turn goes to its best place, until a whole round has gained nothing."""
    status, jobs = line.status[0], line.turns[: line.status[0].length]
    copy(line.sequence, jobs)
    shuffle(jobs, line.random)
    turn, failures, makespan = 0, 0, INFINITY
    while failures < len(jobs):
        place = 0
        while line.sequence[place] != jobs[turn]:
            place += 1
        _insert(flow, line, _remove(line, place), breaks_ties)
        failures = 0 if status.makespan < makespan else failures + 1
        turn, makespan = (turn + 1) % len(jobs), status.makespan


@kernel
def greedy_steps(flow: Flow, line: Line, tactics: Tactics, count: int) -> int:
    status, jobs = line.status[0], len(line.kept)
    for _ in range(count):
        copy(line.kept, line.sequence)
        status.length, status.heads, status.tails = jobs, 0, 0
        for _ in range(min(tactics.removed, jobs) * (status.value < INFINITY)):
            job = _remove(line, below(line.random, status.length))
            line.turns[status.length] = job
        if tactics.is_tuned and 0 < status.length < jobs:
            _descend(flow, line, tactics.is_tuned)
        for index in range(jobs - 1, status.length - 1, -1):
            _insert(flow, line, line.turns[index], tactics.is_tuned)
        _descend(flow, line, tactics.is_tuned)
        if status.makespan - status.value <= -tactics.temperature * np.log(uniform(line.random)):
            status.value = status.makespan
            copy(line.sequence, line.kept)
        if status.makespan < status.best:
            status.best = status.makespan
            copy(line.sequence, line.best)
    return count
