"""The first schedule of a coupled shop: the inserting schedule generation scheme places the jobs by their dates."""

import heapq
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop_arrays import ShopArrays
from shopbound.heuristics.shop.annealing.inserting_sgs import InsertingState, new_inserting_state, place_job
from shopbound.heuristics.shop.annealing.min_ends import first_min_ends
from shopbound.heuristics.shop.annealing.scoring import new_score
from shopbound.runtime.kernels import Array, kernel
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices

# A job looks for gaps among only so many jobs before it, divided by the shop's options, so that the pass stays quick.
_LOOK_BACK_TIMES_OPTIONS = 3_000_000
_LEAST_LOOK_BACK = 20  # jobs
_JOBS_AT_ONCE = 20  # between two looks at the clock


class Inserted(NamedTuple):
    """The times of all jobs, and whether they keep all constraints."""

    timing: Timing
    is_feasible: bool


def first_schedule(constrained: ConstrainedShop, progress: Progress) -> Slices:
    """Offer the schedule, if it is feasible. It does not pause, since other engines wait for it."""
    inserted = insert_jobs(constrained, progress)
    if inserted and inserted.is_feasible:
        progress.offer(constrained.schedule_of(inserted.timing))
    yield from ()


def insert_jobs(constrained: ConstrainedShop, progress: Progress) -> Inserted | None:
    """Insert the jobs in their first order, however short the time.

    That is quick unless many jobs have dates, or some find no place. Only then does it give up when the time is up.
    """
    state = new_inserting_state(constrained, first_min_ends(constrained))
    scores = new_score()
    order = first_order(constrained)
    is_limited = _is_limited(constrained)
    look_back = max(_LEAST_LOOK_BACK, _LOOK_BACK_TIMES_OPTIONS // len(constrained.option_operation))
    for first in range(0, len(order), _JOBS_AT_ONCE):
        is_slow = scores["excess"][0] or (first > look_back and is_limited[order[first]])
        if is_slow and progress.uncounted().finished:
            return None
        stop = min(first + _JOBS_AT_ONCE, len(order))
        _insert(constrained.arrays, state, scores, order, is_limited, look_back, first, stop)
    return Inserted(state.timing, is_feasible=not scores["excess"][0])


def _latest_starts(constrained: ConstrainedShop) -> Array:
    jobs = constrained.arrays.jobs
    return np.minimum.reduceat(constrained.latest(jobs["deadline"])[0], jobs["first"])


def _is_limited(constrained: ConstrainedShop) -> Array:
    """By job: whether a deadline or a pin could make it miss, were it to go last."""
    has_dates = not {"deadlines", "pins"}.isdisjoint(constrained.shop.constraints)
    return has_dates & (_latest_starts(constrained) <= constrained.horizon - constrained.shortest.sum())


def first_order(constrained: ConstrainedShop) -> Array:
    """The jobs that a deadline or a pin limits, by their latest starts, and then the others by their dates."""
    dates = np.where(
        _is_limited(constrained),
        _latest_starts(constrained) - constrained.horizon,
        constrained.routes.release + constrained.due,
    )
    return jobs_by_date(constrained, dates)


def jobs_by_date(constrained: ConstrainedShop, dates: Array) -> Array:
    """The jobs by these dates, but each after those that it has to follow."""
    if "after" not in constrained.shop.constraints:
        return np.argsort(dates, kind="stable")
    jobs = constrained.shop.jobs
    index_of = {job.name: index for index, job in enumerate(jobs)}
    followers: list[list[int]] = [[] for _ in jobs]
    for index, job in enumerate(jobs):
        for name in job.after:
            followers[index_of[name]].append(index)
    waits_for = [len(job.after) for job in jobs]
    ready = sorted((int(dates[index]), index) for index, count in enumerate(waits_for) if not count)
    order = []
    while ready:
        _, index = heapq.heappop(ready)
        order.append(index)
        for follower in followers[index]:
            waits_for[follower] -= 1
            if not waits_for[follower]:
                heapq.heappush(ready, (int(dates[follower]), follower))
    return np.array(order)


@kernel
def _insert(
    arrays: ShopArrays,
    state: InsertingState,
    scores: Array,
    order: Array,
    is_limited: Array,
    look_back: int,
    first: int,
    stop: int,
) -> None:
    """Place a part of the order. A job without limits starts no earlier than the one ``look_back`` before it did."""
    for position in range(first, stop):
        job_number = order[position]
        if is_limited[job_number]:
            state.since[0] = 0
        elif position >= look_back and not is_limited[order[position - look_back]]:
            earlier = arrays.jobs[order[position - look_back]]
            state.since[0] = max(state.since[0], state.timing.start[state.sequence[earlier.first]])
        place_job(arrays, state, scores[0], job_number)
