"""Classical results for one machine, which the relaxations reduce to."""

import heapq

import numpy as np

from shopbound.flat.shop import Array


def preemptive_bound(heads: Array, times: Array, tails: Array) -> tuple[int, Array]:
    """Jackson's schedule: always run the waiting operation with the longest tail.

    Also returns the operations whose least head, work and least tail add up to the bound.
    """
    arrivals = sorted(zip(heads.tolist(), tails.tolist(), times.tolist(), strict=True), reverse=True)
    waiting: list[list[int]] = []
    now, latest = 0, (int(tails.min()) - 1, 0)
    while arrivals or waiting:
        if not waiting:
            now = max(now, arrivals[-1][0])
        while arrivals and arrivals[-1][0] <= now:
            _, tail, time = arrivals.pop()
            heapq.heappush(waiting, [-tail, time])
        running = waiting[0]
        step = min(running[1], arrivals[-1][0] - now) if arrivals else running[1]
        now, running[1] = now + step, running[1] - step
        if running[1] == 0:
            tail = -heapq.heappop(waiting)[0]
            latest = max(latest, (now + tail, tail))
    urgent = np.flatnonzero(tails >= latest[1])
    urgent = urgent[np.argsort(-heads[urgent], kind="stable")]
    return latest[0], urgent[: np.argmax(heads[urgent] + np.cumsum(times[urgent])) + 1]


def first_come_value(heads: Array, times: Array, tails: Array) -> int:
    """Of the schedule in order of arrival. No bound is above it, and it is much quicker than Jackson's."""
    order = np.argsort(heads)
    done = np.cumsum(times[order])
    return int((np.maximum.accumulate(heads[order] + times[order] - done) + done + tails[order]).max())


def fewest_late(work: Array, due: Array) -> int:
    """Moore and Hodgson's rule."""
    on_time: list[int] = []
    now = 0
    for limit, time in sorted(zip(due, work, strict=True)):
        heapq.heappush(on_time, -time)
        now += time
        if now > limit:
            now += heapq.heappop(on_time)
    return len(work) - len(on_time)


def least_tardiness(work: Array, soonest: Array, due: Array, weight: Array) -> int:
    """A bound on one machine's weighted tardiness."""
    # The k-th job to end cannot do so before this, and sorted due dates are the kindest match.
    ends = np.maximum(np.cumsum(np.sort(work)), np.sort(soonest))
    matched = weight.min() * np.maximum(ends - np.sort(due), 0).sum()
    # Tardiness is at least lateness, whose weighted sum Smith's rule minimises. The ratios compare exactly.
    scale = weight.max() ** 2 + 1
    order = sorted(np.flatnonzero(weight), key=lambda job: work[job] * scale // weight[job])
    return int(max(matched, (weight[order] * (np.cumsum(work[order]) - due[order])).sum()))
