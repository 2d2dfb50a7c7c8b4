"""The first schedule of a coupled shop: the inserting schedule generation scheme places the jobs by their dates."""

import heapq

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
_LOOK_BACK_TIMES_OPTIONS = 5_000_000
_LEAST_LOOK_BACK = 20  # jobs


def first_schedule(constrained: ConstrainedShop, progress: Progress) -> Slices:
    """Offer the schedule if it keeps all dates, however short the time. It does not pause, since others wait for it."""
    timing, is_feasible = insert_jobs(constrained)
    if is_feasible:
        progress.offer(constrained.schedule_of(timing))
    yield from ()


def insert_jobs(constrained: ConstrainedShop) -> tuple[Timing, bool]:
    """The jobs inserted in their first order, and whether that keeps all constraints."""
    state = new_inserting_state(constrained, first_min_ends(constrained))
    scores = new_score()
    look_back = max(_LEAST_LOOK_BACK, _LOOK_BACK_TIMES_OPTIONS // len(constrained.option_operation))
    _insert(constrained.arrays, state, scores, first_order(constrained), _is_limited(constrained), look_back)
    return state.timing, not scores["excess"][0]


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
    arrays: ShopArrays, state: InsertingState, scores: Array, order: Array, is_limited: Array, look_back: int
) -> None:
    """Place the jobs in that order. One without limits starts no earlier than the one ``look_back`` before it did."""
    since = 0
    for position, job_number in enumerate(order):
        if position >= look_back and not is_limited[order[position - look_back]]:
            earlier = arrays.jobs[order[position - look_back]]
            since = max(since, state.timing.start[state.sequence[earlier.first]])
        state.since[0] = 0 if is_limited[job_number] else since
        place_job(arrays, state, scores[0], job_number)
