"""No-wait shops: each job is one node, and each pair keeps to one of its ranges of offsets.

A job's best insertion is found in one sweep (Bürgy and Gröflin). It begins behind all others, and again and again
passes into the next range of the job that holds it back.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.rigid_jobs import RigidJobs, rigid_timing
from shopbound.flat.shop_arrays import NEVER
from shopbound.heuristics.shop.blocking.reinsertion import BEST, VALUE, Reinsertion, draw_limit
from shopbound.runtime.kernels import Array, below, copy, kernel, subroutine, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_MOST_REMOVED = 6


class Work(NamedTuple):
    release: Array
    finish: Array  # from a job's start to the end of its delivery
    lags: Array  # [a, b]: b starts at least so long after a
    kept: Array
    paths: Array  # the longest, between the jobs that are in
    jobs: Array  # those that are in come first
    head: Array
    tail: Array
    ranges: Array  # of the job that is being inserted, with each other
    best_ranges: Array
    pending: Array
    best: Array  # the starts
    values: Array
    random: Array


class NoWaitSearch(Reinsertion):
    temperatures = 0.8, 0.2

    def __init__(self, view: ConstrainedShop, shapes: RigidJobs, settings: Settings, progress: Progress) -> None:
        super().__init__(view, settings, progress)
        self.shapes = shapes

    def begin(self, timing: Timing, values: Array, random: Array) -> tuple[Callable[[float, int], int], Array]:
        routes, shapes = self.constrained.routes, self.shapes
        starts = timing.start[routes.job_start[:-1]]
        chosen, count = shapes.first.copy(), len(starts)
        while (passed := shapes.high[chosen] < starts[:, None] - starts).any():
            chosen += passed
        lags = np.ascontiguousarray(shapes.low[chosen].T)
        work = Work(
            release=routes.release,
            finish=shapes.length + self.delivery,
            lags=lags,
            kept=lags.copy(),
            paths=lags.copy(),
            jobs=np.arange(count),
            head=np.zeros(count, np.int64),
            tail=np.zeros(count, np.int64),
            ranges=np.zeros(count, np.int64),
            best_ranges=np.zeros(count, np.int64),
            pending=np.zeros(len(shapes.low), np.int64),
            best=starts,
            values=values,
            random=random,
        )
        return partial(no_wait_steps, shapes, work), starts

    def timing_of(self, best: Array) -> Timing:
        return rigid_timing(self.constrained, self.shapes, best)


@subroutine
def _connect(work: Work, count: int) -> None:
    """Extend the paths between the first ``count`` jobs by the next. They are indexed by place in ``jobs``."""
    paths, new, size = work.paths, work.jobs[count], unsigned(count)
    onward = paths[count]
    for other in range(size):
        onward[other] = -NEVER
    for one in range(size):
        lag, row, inward = work.lags[new, work.jobs[one]], paths[one], -NEVER
        for other in range(size):
            onward[other] = max(onward[other], lag + row[other])
            inward = max(inward, row[other] + work.lags[work.jobs[other], new])
        row[count] = inward
    for one in range(size):
        row, inward = paths[one], paths[one, count]
        for other in range(size):
            row[other] = max(row[other], inward + onward[other])
    onward[count] = 0


@subroutine
def _measure(work: Work, count: int) -> int:
    """The heads and tails of the first ``count`` jobs, and the longest path."""
    longest = 0
    for one in range(count):
        head = tail = 0
        for other in range(count):
            head = max(head, work.release[work.jobs[other]] + work.paths[other, one])
            tail = max(tail, work.paths[one, other] + work.finish[work.jobs[other]])
        work.head[one], work.tail[one], longest = head, tail, max(longest, head + tail)
    return longest


@subroutine
def _insert(shapes: RigidJobs, work: Work, count: int, limit: int) -> bool:
    """Give the next job its lags, for the shortest path through it. False if none is under ``limit``."""
    job, ranges, tail, is_found = work.jobs[count], work.ranges, work.finish[work.jobs[count]], False
    for other in range(count):
        ranges[other] = shapes.last[job, work.jobs[other]]
    while work.release[job] + tail < limit:
        head, holder = work.release[job], -1
        for other in range(count):
            if work.head[other] + shapes.low[ranges[other]] > head:
                head, holder = work.head[other] + shapes.low[ranges[other]], other
        if head + tail < limit:
            limit, is_found = head + tail, True
            copy(ranges, work.best_ranges)
        if holder < 0:
            break
        ranges[holder] -= 1
        work.pending[0], pending = holder, 1
        while pending:  # a job that it now pushes may in turn push one that it has to wait for
            pending -= 1
            pushed = work.pending[pending]
            high = shapes.high[ranges[pushed]]
            tail = max(tail, work.tail[pushed] - high)
            for other in range(count):
                while shapes.low[ranges[other]] + work.paths[pushed, other] > high:
                    ranges[other] -= 1
                    work.pending[pending] = other
                    pending += 1
    for other in range(count * is_found):
        work.lags[work.jobs[other], job] = shapes.low[work.best_ranges[other]]
        work.lags[job, work.jobs[other]] = -shapes.high[work.best_ranges[other]]
    return is_found


@kernel
def no_wait_steps(shapes: RigidJobs, work: Work, temperature: float, count: int) -> int:
    jobs, size = work.jobs, len(work.jobs)
    for _ in range(count):
        limit, staying = (
            draw_limit(work.values, temperature, work.random),
            max(0, size - 2 - below(work.random, _MOST_REMOVED - 1)),
        )
        for place in range(size - 1, staying - 1, -1):
            other = below(work.random, place + 1)
            jobs[place], jobs[other] = jobs[other], jobs[place]
        value = 0
        for place in range(size):
            if place >= staying:
                _measure(work, place)
                if not _insert(shapes, work, place, limit):
                    value = limit
                    break
            _connect(work, place)
        value = value or _measure(work, size)
        for job in jobs[staying:]:
            for other in range(size):
                origin, target = (work.lags, work.kept) if value < limit else (work.kept, work.lags)
                target[job, other], target[other, job] = origin[job, other], origin[other, job]
        if value < limit:
            work.values[VALUE] = value
        if value < min(limit, work.values[BEST]):
            work.values[BEST] = value
            for place in range(size):
                work.best[jobs[place]] = work.head[place]
    return count
