"""The instant bounds of a shop, which take milliseconds.

They are the jobs' lengths, Jackson's preemptive schedule on each machine, the load of each group of machines, and the
assignment LP. The sum objectives get the bound in ``pooled.py``. Each goes to the ``Progress`` with its proof.
"""

from collections.abc import Iterable

import numpy as np

from shopbound.bounds.one_machine import first_come_value, preemptive_bound
from shopbound.bounds.shop.groups import Group, machine_groups
from shopbound.bounds.shop.loads import MOST_LP_OPTIONS, load_weights, margins, weighted_load_bound, whole_weights
from shopbound.bounds.shop.pooled import pooled_bound
from shopbound.flat.shop import Array, FlatShop, flatten
from shopbound.objectives import Form
from shopbound.runtime.progress import Progress, prove_with
from shopbound.runtime.proofs import Proof
from shopbound.shop import Shop


def prove_instant_bounds(shop: Shop, progress: Progress) -> None:
    """Prove all instant bounds of a plain shop."""
    flat = flatten(shop)
    prove_by_counting(flat, machine_groups(flat), progress)


def prove_by_counting(flat: FlatShop, groups: Iterable[Group], progress: Progress) -> None:
    """Prove the bounds that follow from the work of each job and of each of these groups."""
    best = flat.value(flat.routes.release + flat.job_work)
    prove_with(progress, best, "job lengths", lambda: Proof({"proof": "jobs"}))
    if flat.costs.form != Form.MAX:
        bound, operations = pooled_bound(flat, groups)
        _prove_by_group(flat, operations, bound, "pooled capacity", progress)
        return

    delivery = delivery_times(flat)
    for machines, operations in groups:
        heads = flat.head[operations]
        times = flat.shortest[operations]
        tails = delivery[operations]
        if machines > 1:
            bound = group_load_bound(heads, times, tails, machines)
            _prove_by_group(flat, operations, bound, "machine loads", progress)
        elif machines == 1 and first_come_value(heads, times, tails) > best:  # otherwise it cannot be the best
            bound, critical = preemptive_bound(heads, times, tails)
            best = max(best, bound)
            _prove_by_group(flat, operations[critical], bound, "one machine (Jackson)", progress)
    if flat.flexible and len(flat.option_operation) <= MOST_LP_OPTIONS:
        _prove_by_assignment_lp(flat, progress)


def delivery_times(flat: FlatShop) -> Array:
    """For a min-max objective: the value is at least each operation's end plus this."""
    return flat.tail - flat.costs.target[flat.routes.job_of]


def group_load_bound(heads: Array, times: Array, tails: Array, machines: int) -> int:
    """The load bound for parallel machines: each one in use has a head and a tail, and they share the work."""
    in_use = np.arange(1, min(machines, len(times)) + 1)
    least_heads = np.cumsum(np.sort(heads)[: len(in_use)])
    least_tails = np.cumsum(np.sort(tails)[: len(in_use)])
    total = times.sum() + least_heads + least_tails
    return int((-(-total // in_use)).min())


def _prove_by_group(flat: FlatShop, operations: Array, bound: int, source: str, progress: Progress) -> None:
    def proof() -> Proof:
        return Proof({"proof": "group", "operations": np.array(flat.numbers())[operations].tolist()})

    prove_with(progress, bound, source, proof)


def _prove_by_assignment_lp(flat: FlatShop, progress: Progress) -> None:
    margin = margins(flat, progress.whole_bound)
    weights = whole_weights(load_weights(flat, margin))
    argument = {"proof": "loads", "weights": dict(zip(flat.shop.machines, weights.tolist(), strict=False))}
    prove_with(progress, weighted_load_bound(flat, weights, margin), "assignment LP", lambda: Proof(argument))
