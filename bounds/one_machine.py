"""Classical bounds for one machine, which the relaxations of shops reduce to.

They are Jackson's preemptive schedule, the Moore-Hodgson algorithm and Smith's rule. Arrays by job go in.
"""

import heapq

import numpy as np

from shopbound.flat.shop import Array


def preemptive_bound(heads: Array, times: Array, tails: Array) -> tuple[int, Array]:
    """The value of Jackson's preemptive schedule, which always runs the waiting operation with the longest tail.

    Also returns the operations whose least head, work and least tail add up to that bound.
    """
    arrivals = sorted(zip(heads.tolist(), tails.tolist(), times.tolist(), strict=True), reverse=True)
    waiting: list[list[int]] = []  # a heap of [negated tail, time left]
    now = 0
    worst = (int(tails.min()) - 1, 0)  # the greatest end plus tail so far, and that tail
    while arrivals or waiting:
        if not waiting:
            now = max(now, arrivals[-1][0])
        while arrivals and arrivals[-1][0] <= now:
            _, tail, time = arrivals.pop()
            heapq.heappush(waiting, [-tail, time])
        running = waiting[0]
        run_time = running[1]
        if arrivals:  # the next to arrive may interrupt it
            run_time = min(run_time, arrivals[-1][0] - now)
        now += run_time
        running[1] -= run_time
        if running[1] == 0:
            tail = -heapq.heappop(waiting)[0]
            worst = max(worst, (now + tail, tail))

    bound, critical_tail = worst
    urgent = np.flatnonzero(tails >= critical_tail)
    by_falling_head = urgent[np.argsort(-heads[urgent], kind="stable")]
    earliest_ends = heads[by_falling_head] + np.cumsum(times[by_falling_head])
    return bound, by_falling_head[: np.argmax(earliest_ends) + 1]


def first_come_value(heads: Array, times: Array, tails: Array) -> int:
    """The value of the schedule in order of arrival. No bound is above it, and it is much quicker than Jackson's."""
    order = np.argsort(heads)
    work_done = np.cumsum(times[order])
    idle_time = np.maximum.accumulate(heads[order] + times[order] - work_done)
    return int((idle_time + work_done + tails[order]).max())


def fewest_late(work: Array, due: Array) -> int:
    """The least number of late jobs, by the Moore-Hodgson algorithm.

    It takes the jobs by due date, and whenever one is late, gives up the longest so far.
    """
    on_time: list[int] = []  # a heap of their negated times
    now = 0
    for due_date, time in sorted(zip(due, work, strict=True)):
        heapq.heappush(on_time, -time)
        now += time
        if now > due_date:
            now += heapq.heappop(on_time)
    return len(work) - len(on_time)


def least_tardiness(work: Array, soonest: Array, due: Array, weight: Array) -> int:
    """A lower bound on the weighted tardiness, where no job can end before its ``soonest``."""
    # The k-th job to end cannot do so before this, and sorted due dates are the kindest match.
    ends = np.maximum(np.cumsum(np.sort(work)), np.sort(soonest))
    by_matching = weight.min() * np.maximum(ends - np.sort(due), 0).sum()
    # Tardiness is at least lateness, whose weighted sum Smith's rule minimises. The ratios compare exactly.
    scale = weight.max() ** 2 + 1
    order = sorted(np.flatnonzero(weight), key=lambda job: work[job] * scale // weight[job])
    by_smiths_rule = (weight[order] * (np.cumsum(work[order]) - due[order])).sum()
    return int(max(by_matching, by_smiths_rule))
