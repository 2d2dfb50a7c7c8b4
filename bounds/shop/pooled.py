"""Instant bounds on the sum objectives, from pooling a set of machines into one that is as fast as all."""

from collections.abc import Iterable

import numpy as np

from shopbound.bounds.one_machine import fewest_late, least_tardiness
from shopbound.bounds.shop.groups import Group
from shopbound.flat.shop import Array, FlatShop
from shopbound.objectives import Form


def pooled_bound(flat: FlatShop, groups: Iterable[Group]) -> tuple[int, Array]:
    """Also returns the operations that give it."""
    costs, job_of = flat.costs, flat.routes.job_of
    late = np.maximum(flat.routes.release + flat.job_work - costs.target, 0)
    unavoidable = costs.weight * (late if costs.form == Form.SUM else late > 0)
    best, critical = 0, np.arange(1)
    for machines, operations in [*groups, (flat.routes.machine_count, np.arange(flat.size))]:
        operations = np.sort(operations)
        jobs, firsts = np.unique(job_of[operations], return_index=True)
        # Times are multiplied by the number of machines, which keeps them whole.
        work = np.add.reduceat(flat.shortest[operations], firsts).astype(object)
        opens = machines * int(flat.head[operations].min())
        due = (
            machines * (costs.target[jobs] - np.minimum.reduceat(flat.tail[operations], firsts)).astype(object) - opens
        )
        if costs.form == Form.COUNT:
            hopeful = late[jobs] == 0
            extra = fewest_late(work[hopeful], due[hopeful])
        else:
            soonest = (
                machines * np.maximum.reduceat((flat.head + flat.shortest)[operations], firsts).astype(object) - opens
            )
            pooled = least_tardiness(work, soonest, due, costs.weight[jobs].astype(object))
            extra = -(-pooled // machines) - int(unavoidable[jobs].sum())
        if extra > best:
            best, critical = extra, operations
    return int(unavoidable.sum()) + best, critical
