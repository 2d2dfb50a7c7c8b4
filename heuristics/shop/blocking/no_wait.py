"""Optimal job insertion in the no-wait job shop (Bürgy and Gröflin, 2013).

A job that never waits is rigid, so it is one node of a graph, and the offset between two jobs' starts lies in one of a
few ranges. A solution chooses a range for each pair, which gives a lag each way.

A job's best insertion is found in one sweep. It begins behind all others, and again and again passes into the next
range of the job that holds it back.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.rigid_jobs import RigidJobs, rigid_timing
from shopbound.flat.shop_arrays import NEVER
from shopbound.heuristics.shop.blocking.reinsertion import BEST, CURRENT, AnnealingSteps, Reinsertion, draw_limit
from shopbound.runtime.kernels import Array, copy, kernel, random_below, subroutine, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_FEWEST_REMOVED = 2  # jobs in a step
_MOST_REMOVED = 6


class _NoWaitState(NamedTuple):
    """A solution. The arrays by place speak of the job at that place of ``jobs``."""

    release: Array  # by job
    length: Array  # by job: from its start to the end of its delivery
    lags: Array  # [a, b]: job b starts at least so long after job a
    current_lags: Array  # of the solution that was accepted last
    jobs: Array  # those that are inserted come first
    paths: Array  # [place, place]: the longest between two inserted jobs
    head: Array  # by place
    tail: Array  # by place
    ranges: Array  # by place: the range of that job with the one that is being inserted
    best_ranges: Array
    pending: Array  # a stack of the places whose ranges have changed
    best: Array  # by job: its start in the best solution
    values: Array
    random: Array


class NoWaitSearch(Reinsertion):
    """The search for the makespan or the maximum lateness of a no-wait job shop, whose jobs have these shapes."""

    first_temperature = 0.8
    last_temperature = 0.2

    def __init__(self, view: ConstrainedShop, shapes: RigidJobs, settings: Settings, progress: Progress) -> None:
        super().__init__(view, settings, progress)
        self._shapes = shapes

    def begin_round(self, timing: Timing, values: Array, random: Array) -> tuple[AnnealingSteps, Array]:
        """The kernel for a round from that schedule, and the array for the jobs' best starts."""
        routes = self.constrained.routes
        shapes = self._shapes
        starts = timing.start[routes.job_start[:-1]]
        count = len(starts)
        offsets = starts[:, None] - starts
        ranges = shapes.first.copy()
        while (is_too_low := shapes.high[ranges] < offsets).any():
            ranges += is_too_low
        lags = np.ascontiguousarray(shapes.low[ranges].T)
        state = _NoWaitState(
            release=routes.release,
            length=shapes.length + self.delivery,
            lags=lags,
            current_lags=lags.copy(),
            jobs=np.arange(count),
            paths=lags.copy(),
            head=np.zeros(count, np.int64),
            tail=np.zeros(count, np.int64),
            ranges=np.zeros(count, np.int64),
            best_ranges=np.zeros(count, np.int64),
            pending=np.zeros(len(shapes.low), np.int64),
            best=starts,
            values=values,
            random=random,
        )
        return partial(_no_wait_steps, shapes, state), starts

    def timing_of(self, best: Array) -> Timing:
        """The schedule in which the jobs have these starts."""
        return rigid_timing(self.constrained, self._shapes, best)


@subroutine
def _extend_paths(state: _NoWaitState, count: int) -> None:
    """Extend the longest paths between the first ``count`` jobs by the next job."""
    paths = state.paths
    new_job = state.jobs[count]
    size = unsigned(count)
    from_new = paths[count]
    for other in range(size):
        from_new[other] = -NEVER
    for place in range(size):
        lag = state.lags[new_job, state.jobs[place]]
        row = paths[place]
        to_new = -NEVER
        for other in range(size):
            from_new[other] = max(from_new[other], lag + row[other])
            to_new = max(to_new, row[other] + state.lags[state.jobs[other], new_job])
        row[count] = to_new
    for place in range(size):
        row = paths[place]
        to_new = row[count]
        for other in range(size):
            row[other] = max(row[other], to_new + from_new[other])
    from_new[count] = 0


@subroutine
def _heads_and_tails(state: _NoWaitState, count: int) -> int:
    """Find the heads and tails of the first ``count`` jobs, and return the length of the longest path."""
    longest = 0
    for place in range(count):
        head = 0
        tail = 0
        for other in range(count):
            head = max(head, state.release[state.jobs[other]] + state.paths[other, place])
            tail = max(tail, state.paths[place, other] + state.length[state.jobs[other]])
        state.head[place] = head
        state.tail[place] = tail
        longest = max(longest, head + tail)
    return longest


@subroutine
def _insert(shapes: RigidJobs, state: _NoWaitState, count: int, limit: int) -> bool:
    """Give the job after the first ``count`` the lags with the shortest path through it, if that is under the limit."""
    job = state.jobs[count]
    ranges = state.ranges
    tail = state.length[job]
    is_found = False
    for other in range(count):
        ranges[other] = shapes.last[job, state.jobs[other]]
    while state.release[job] + tail < limit:
        head = state.release[job]
        critical = -1
        for other in range(count):
            earliest = state.head[other] + shapes.low[ranges[other]]
            if earliest > head:
                head = earliest
                critical = other
        if head + tail < limit:
            limit = head + tail
            is_found = True
            copy(ranges, state.best_ranges)
        if critical < 0:
            break

        # Pass into the next range of the critical job. A job that it now pushes may push one that it has to wait for.
        ranges[critical] -= 1
        state.pending[0] = critical
        pending = 1
        while pending:
            pending -= 1
            pushed = state.pending[pending]
            high = shapes.high[ranges[pushed]]
            tail = max(tail, state.tail[pushed] - high)
            for other in range(count):
                while shapes.low[ranges[other]] + state.paths[pushed, other] > high:
                    ranges[other] -= 1
                    state.pending[pending] = other
                    pending += 1
    if is_found:
        for other in range(count):
            state.lags[state.jobs[other], job] = shapes.low[state.best_ranges[other]]
            state.lags[job, state.jobs[other]] = -shapes.high[state.best_ranges[other]]
    return is_found


@kernel
def _no_wait_steps(shapes: RigidJobs, state: _NoWaitState, temperature: float, count: int) -> int:
    """Take ``count`` steps, each of which removes a few random jobs and inserts them again."""
    jobs = state.jobs
    size = len(jobs)
    for _ in range(count):
        limit = draw_limit(state.values, temperature, state.random)
        removed = _FEWEST_REMOVED + random_below(state.random, _MOST_REMOVED - _FEWEST_REMOVED + 1)
        staying = max(0, size - removed)
        for place in range(size - 1, staying - 1, -1):
            other = random_below(state.random, place + 1)
            jobs[place], jobs[other] = jobs[other], jobs[place]

        is_complete = True
        for place in range(size):
            if place >= staying:
                _heads_and_tails(state, place)
                is_complete = _insert(shapes, state, place, limit)
                if not is_complete:
                    break
            _extend_paths(state, place)
        value = _heads_and_tails(state, size) if is_complete else limit

        # Keep the new lags of the removed jobs, or put back the old ones.
        is_accepted = value < limit
        source = state.lags if is_accepted else state.current_lags
        target = state.current_lags if is_accepted else state.lags
        for job in jobs[staying:]:
            for other in range(size):
                target[job, other] = source[job, other]
                target[other, job] = source[other, job]
        if is_accepted:
            state.values[CURRENT] = value
            if value < state.values[BEST]:
                state.values[BEST] = value
                for place in range(size):
                    state.best[jobs[place]] = state.head[place]
    return count
