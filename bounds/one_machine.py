"""Classical bounds for one machine, which the relaxations of shops reduce to.

They are Jackson's preemptive schedule, the Moore-Hodgson algorithm and Smith's rule. The jobs' numbers go in.
"""

import heapq
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from shopbound.flat.shop import Array

Numbers = Sequence[int] | Array  # by job. Products of them must not overflow, so large ones are Python's integers

_LAST_ARRIVAL = (2**64, 0, 0)  # a head, a time and a tail. All work is done before it arrives


def preemptive_value(heads: Array, times: Array, tails: Array) -> tuple[int, int]:
    """The value of Jackson's preemptive schedule, which always runs the waiting operation with the longest tail.

    Also returns the tail of the operation that gives this value.
    """
    arrivals = sorted(zip(heads.tolist(), times.tolist(), tails.tolist(), strict=True))
    waiting: list[tuple[int, int]] = []  # a heap of the negated tail and the time left
    now = 0
    finished = []  # for each operation: its end plus its tail, and its tail
    for head, time, tail in [*arrivals, _LAST_ARRIVAL]:
        while waiting and now < head:
            negated_tail, time_left = heapq.heappop(waiting)
            now += time_left
            if now > head:  # the arrival may interrupt it
                heapq.heappush(waiting, (negated_tail, now - head))
            else:
                finished.append((now - negated_tail, -negated_tail))
        now = head
        heapq.heappush(waiting, (-tail, time))
    return max(finished)


def preemptive_bound(heads: Array, times: Array, tails: Array) -> tuple[int, Array]:
    """The value of Jackson's preemptive schedule, and the operations whose least head, work and least tail give it."""
    bound, critical_tail = preemptive_value(heads, times, tails)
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


def fewest_late(work: Numbers, due: Numbers) -> int:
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


def least_tardiness(work: Numbers, soonest: Numbers, due: Numbers, weight: Numbers) -> int:
    """A lower bound on the weighted tardiness, where no job can end before its ``soonest``."""
    # The k-th job to end cannot do so before this, and sorted due dates are the kindest match.
    ends = map(max, accumulate(sorted(work)), sorted(soonest))
    matched = zip(ends, sorted(due), strict=True)
    by_matching = min(weight) * sum(end - due_date for end, due_date in matched if end > due_date)

    # Tardiness is at least lateness, whose weighted sum Smith's rule minimises. The ratios compare exactly.
    scale = max(weight) ** 2 + 1
    weighted_jobs = [job for job in range(len(work)) if weight[job]]
    now = 0
    by_smiths_rule = 0
    for job in sorted(weighted_jobs, key=lambda job: work[job] * scale // weight[job]):
        now += work[job]
        by_smiths_rule += weight[job] * (now - due[job])
    return max(by_matching, by_smiths_rule)
