"""The instant bounds of a shop, which take milliseconds.

They are the jobs' lengths, Jackson's preemptive schedule on each machine, the load of each group of machines, and the
assignment LP. The sum objectives get the bound in ``pooled.py``. Each goes to the ``Progress`` with its proof.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from shopbound.bounds.one_machine import first_come_value, preemptive_bound, preemptive_value
from shopbound.bounds.shop.groups import Group, machine_groups
from shopbound.bounds.shop.loads import MOST_LP_OPTIONS, load_weights, margins, weighted_load_bound, whole_weights
from shopbound.bounds.shop.pooled import pooled_bound
from shopbound.flat.shop import Array, FlatShop, flatten
from shopbound.objectives import Form
from shopbound.runtime.memory import collection_paused
from shopbound.runtime.progress import Progress, prove_with
from shopbound.runtime.proofs import Proof
from shopbound.shop import Shop

# With no more operations on a machine, Jackson's schedule is quicker than the test of whether it can be the best.
_FEW_OPERATIONS = 15


def prove_instant_bounds(shop: Shop, progress: Progress) -> None:
    """Prove all instant bounds of a plain shop."""
    flat = flatten(shop)
    prove_by_counting(flat, machine_groups(flat), progress)


@collection_paused()
def prove_by_counting(flat: FlatShop, groups: Iterable[Group], progress: Progress) -> None:
    """Prove the bounds that follow from the work of each job and of each of these groups."""
    by_jobs = flat.value(flat.routes.release + flat.job_work)
    prove_with(progress, by_jobs, "job lengths", lambda: Proof({"proof": "jobs"}))
    if flat.costs.form != Form.MAX:
        bound, operations = pooled_bound(flat, groups)
        prove_with(progress, bound, "pooled capacity", partial(_group_proof, flat, operations))
        return
    _prove_by_best_group(flat, groups, by_jobs, progress)
    if flat.flexible and len(flat.option_operation) <= MOST_LP_OPTIONS:
        _prove_by_assignment_lp(flat, progress)


def _prove_by_best_group(flat: FlatShop, groups: Iterable[Group], known_bound: int, progress: Progress) -> None:
    """Prove the highest of the groups' bounds on a min-max objective, if that is above the known bound."""
    delivery = delivery_times(flat)
    best = known_bound
    best_group = None
    for machines, operations in groups:
        heads = flat.head[operations]
        times = flat.shortest[operations]
        tails = delivery[operations]
        if machines > 1:
            bound = group_load_bound(heads, times, tails, machines)
        elif machines == 1 and (len(times) <= _FEW_OPERATIONS or first_come_value(heads, times, tails) > best):
            bound, _ = preemptive_value(heads, times, tails)
        else:
            continue
        if bound > best:
            best = bound
            best_group = machines, operations
    if best_group is None:
        return
    machines, operations = best_group
    if machines > 1:
        prove_with(progress, best, "machine loads", partial(_group_proof, flat, operations))
    else:
        prove_with(progress, best, "one machine (Jackson)", partial(_one_machine_proof, flat, operations))


def delivery_times(flat: FlatShop) -> Array:
    """For a min-max objective: the value is at least each operation's end plus this."""
    return flat.tail - flat.costs.target[flat.routes.job_of]


def group_load_bound(heads: Array, times: Array, tails: Array, machines: int) -> int:
    """The load bound for parallel machines: each one in use has a head and a tail, and they share the work."""
    least_heads = np.sort(heads)[:machines].tolist()
    least_tails = np.sort(tails)[:machines].tolist()
    total = int(times.sum())
    bounds = []
    for in_use, (head, tail) in enumerate(zip(least_heads, least_tails, strict=True), 1):
        total += head + tail
        bounds.append(-(-total // in_use))
    return min(bounds)


def _group_proof(flat: FlatShop, operations: Array) -> Proof:
    return Proof({"proof": "group", "operations": np.array(flat.numbers())[operations].tolist()})


def _one_machine_proof(flat: FlatShop, operations: Array) -> Proof:
    _, critical = preemptive_bound(flat.head[operations], flat.shortest[operations], delivery_times(flat)[operations])
    return _group_proof(flat, operations[critical])


def _prove_by_assignment_lp(flat: FlatShop, progress: Progress) -> None:
    margin = margins(flat, progress.whole_bound)
    weights = whole_weights(load_weights(flat, margin))
    argument = {"proof": "loads", "weights": dict(zip(flat.shop.machines, weights.tolist(), strict=False))}
    prove_with(progress, weighted_load_bound(flat, weights, margin), "assignment LP", lambda: Proof(argument))
