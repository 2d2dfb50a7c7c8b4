"""Instant bounds on the sum objectives, by pooling a group of m machines into one that is m times as fast.

The preemptive one-machine bounds of ``bounds/one_machine.py`` then apply to the jobs' work in that group.
"""

from collections.abc import Iterable

import numpy as np

from shopbound.bounds.one_machine import fewest_late, least_tardiness
from shopbound.bounds.shop.groups import Group
from shopbound.flat.shop import Array, FlatShop
from shopbound.objectives import Form


def pooled_bound(flat: FlatShop, groups: Iterable[Group]) -> tuple[int, Array]:
    """The best bound over these groups and the whole shop, and the operations of the group that gives it."""
    costs = flat.costs
    tardiness_alone = np.maximum(flat.routes.release + flat.job_work - costs.target, 0)
    counted = tardiness_alone if costs.form == Form.SUM else tardiness_alone > 0
    cost_alone = costs.weight * counted

    best = 0
    critical = np.arange(1)
    whole_shop = flat.routes.machine_count, np.arange(flat.size)
    for machines, operations in [*groups, whole_shop]:
        operations = np.sort(operations)
        extra = _cost_of_sharing(flat, machines, operations, tardiness_alone, cost_alone)
        if extra > best:
            best = extra
            critical = operations
    return int(cost_alone.sum()) + best, critical


def _cost_of_sharing(
    flat: FlatShop, machines: int, operations: Array, tardiness_alone: Array, cost_alone: Array
) -> int:
    """What the jobs cost at least, above their costs alone, since they share these machines.

    Times count from the group's earliest start. They are multiplied by the number of machines, to keep them whole.
    """
    costs = flat.costs
    jobs, firsts = np.unique(flat.routes.job_of[operations], return_index=True)
    work = np.add.reduceat(flat.shortest[operations], firsts).astype(object)
    origin = machines * int(flat.head[operations].min())
    least_tails = np.minimum.reduceat(flat.tail[operations], firsts)
    due = machines * (costs.target[jobs] - least_tails).astype(object) - origin
    if costs.form == Form.COUNT:
        can_be_on_time = tardiness_alone[jobs] == 0
        return fewest_late(work[can_be_on_time], due[can_be_on_time])

    earliest_ends = np.maximum.reduceat((flat.head + flat.shortest)[operations], firsts)
    soonest = machines * earliest_ends.astype(object) - origin
    pooled_cost = least_tardiness(work, soonest, due, costs.weight[jobs].astype(object))
    return -(-pooled_cost // machines) - int(cost_alone[jobs].sum())
