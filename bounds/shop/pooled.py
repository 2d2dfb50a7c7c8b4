"""Instant bounds on the sum objectives, from pooling a set of machines into one that is as fast as all."""

import heapq

import numpy as np

from shopbound.bounds.shop.groups import machine_groups
from shopbound.flat_shop import Array, FlatShop
from shopbound.objectives import Form


def pooled_bound(flat: FlatShop) -> int:
    costs, job_of = flat.costs, flat.routes.job_of
    late = np.maximum(flat.routes.release + flat.job_work - costs.target, 0)
    unavoidable = costs.weight * (late if costs.form == Form.SUM else late > 0)
    best = 0
    for machines, operations in [*machine_groups(flat), (flat.routes.machine_count, np.arange(flat.size))]:
        operations = np.sort(operations)
        jobs, firsts = np.unique(job_of[operations], return_index=True)
        lasts = operations[np.append(firsts[1:], len(operations)) - 1]
        # Times are multiplied by the number of machines, which keeps them whole.
        work = np.add.reduceat(flat.shortest[operations], firsts).astype(object)
        opens = machines * int(flat.head[operations].min())
        due = machines * (costs.target[jobs] - flat.tail[lasts]).astype(object) - opens
        if costs.form == Form.COUNT:
            hopeful = late[jobs] == 0
            extra = fewest_late(work[hopeful], due[hopeful])
        else:
            soonest = machines * (flat.head + flat.shortest)[lasts].astype(object) - opens
            pooled = least_tardiness(work, soonest, due, costs.weight[jobs].astype(object))
            extra = -(-pooled // machines) - int(unavoidable[jobs].sum())
        best = max(best, extra)
    return int(unavoidable.sum()) + best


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
