"""Bounds that take milliseconds."""

import numpy as np

from shopbound.bounds.one_machine import preemptive_bound
from shopbound.bounds.shop.groups import machine_groups
from shopbound.bounds.shop.loads import MOST_LP_OPTIONS, load_weights, margins, weighted_load_bound
from shopbound.bounds.shop.pooled import pooled_bound
from shopbound.flat.shop import Array, flatten
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress
from shopbound.shop import Shop


def prove_instant_bounds(shop: Shop, progress: Progress) -> None:
    flat = flatten(shop)
    progress.prove(flat.value(flat.routes.release + flat.job_work), "job lengths")
    if flat.costs.form != Form.MAX:
        progress.prove(pooled_bound(flat), "pooled capacity")
        return
    delivery = flat.tail - flat.costs.target[flat.routes.job_of]
    for machines, operations in machine_groups(flat):
        heads, times, tails = flat.head[operations], flat.shortest[operations], delivery[operations]
        if machines == 1:
            progress.prove(preemptive_bound(heads, times, tails), "one machine (Jackson)")
        else:
            progress.prove(group_load_bound(heads, times, tails, machines), "machine loads")
    if flat.flexible and len(flat.option_operation) <= MOST_LP_OPTIONS:
        margin = margins(flat, int(progress.bound or 0))
        progress.prove(weighted_load_bound(flat, load_weights(flat, margin), margin), "assignment LP")


def group_load_bound(heads: Array, times: Array, tails: Array, machines: int) -> int:
    """Each machine in use has a first and a last operation, and they share the work."""
    used = np.arange(1, min(machines, len(times)) + 1)
    total = times.sum() + np.cumsum(np.sort(heads)[: len(used)]) + np.cumsum(np.sort(tails)[: len(used)])
    return int((-(-total // used)).min())
