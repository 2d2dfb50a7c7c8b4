"""Instant bounds on the sum objectives, by pooling a group of m machines into one that is m times as fast.

The preemptive one-machine bounds of ``bounds/one_machine.py`` then apply to the jobs' work in that group.
"""

from collections.abc import Iterable

import numpy as np

from shopbound.bounds.one_machine import fewest_late, least_tardiness
from shopbound.bounds.shop.groups import Group
from shopbound.flat.shop import Array, FlatShop
from shopbound.objectives import Form

# So that the bound stays instant in any shop, only so many groups are looked at, the most loaded first.
_MOST_GROUPS = 300
# And the numbers of their jobs add up to no more than this, unless the first alone has more.
_MOST_JOBS = 120_000


def pooled_bound(flat: FlatShop, groups: Iterable[Group]) -> tuple[int, Array]:
    """The best bound over these groups and the whole shop, and the operations of the group that gives it."""
    costs = flat.costs
    tardiness_alone = np.maximum(flat.routes.release + flat.job_work - costs.target, 0)
    counted = tardiness_alone if costs.form == Form.SUM else tardiness_alone > 0
    cost_alone = costs.weight * counted

    best = 0
    critical = np.arange(1)
    whole_shop = flat.routes.machine_count, np.arange(flat.size)
    for machines, operations in _most_loaded(flat, [*groups, whole_shop]):
        operations = np.sort(operations)
        extra = _cost_of_sharing(flat, machines, operations, tardiness_alone, cost_alone)
        if extra > best:
            best = extra
            critical = operations
    return int(cost_alone.sum()) + best, critical


def _most_loaded(flat: FlatShop, groups: list[Group]) -> list[Group]:
    """All the groups if they are few and small enough, and otherwise those with the most work for each machine."""

    def most_jobs(group: Group) -> int:
        _, operations = group
        return min(len(operations), len(flat.job_work))

    def load(group: Group) -> float:
        machines, operations = group
        return int(flat.shortest[operations].sum()) / max(machines, 1)

    if len(groups) <= _MOST_GROUPS and sum(map(most_jobs, groups)) <= _MOST_JOBS:
        return groups
    chosen: list[Group] = []
    room = _MOST_JOBS
    for group in sorted(groups, key=load, reverse=True):
        if len(chosen) < _MOST_GROUPS and (most_jobs(group) <= room or not chosen):
            chosen.append(group)
            room -= most_jobs(group)
    return chosen


def _cost_of_sharing(
    flat: FlatShop, machines: int, operations: Array, tardiness_alone: Array, cost_alone: Array
) -> int:
    """What the jobs cost at least, above their costs alone, since they share these machines.

    Times count from the group's earliest start. They are multiplied by the number of machines, to keep them whole.
    """
    costs = flat.costs
    job_of = flat.routes.job_of[operations]
    is_first = np.ones(len(operations), bool)  # of its job
    is_first[1:] = job_of[1:] != job_of[:-1]
    (firsts,) = is_first.nonzero()
    jobs = job_of[firsts]
    heads = flat.head[operations]
    times = flat.shortest[operations]
    origin = int(heads.min())

    def pooled(dates: Array) -> list[int]:
        return [machines * (date - origin) for date in dates.tolist()]

    work = np.add.reduceat(times, firsts)
    due = costs.target[jobs] - np.minimum.reduceat(flat.tail[operations], firsts)
    if costs.form == Form.COUNT:
        can_be_on_time = tardiness_alone[jobs] == 0
        return fewest_late(work[can_be_on_time].tolist(), pooled(due[can_be_on_time]))

    soonest = np.maximum.reduceat(heads + times, firsts)
    pooled_cost = least_tardiness(work.tolist(), pooled(soonest), pooled(due), costs.weight[jobs].tolist())
    return -(-pooled_cost // machines) - int(cost_alone[jobs].sum())
