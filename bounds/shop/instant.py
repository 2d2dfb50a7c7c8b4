"""Bounds that take milliseconds."""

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
    flat = flatten(shop)
    prove_by_counting(flat, machine_groups(flat), progress)


def prove_by_counting(flat: FlatShop, groups: Iterable[Group], progress: Progress) -> None:
    def prove_by_group(bound: int, source: str, operations: Array) -> None:
        def proof() -> Proof:
            return Proof({"proof": "group", "operations": np.array(flat.numbers())[operations].tolist()})

        prove_with(progress, bound, source, proof)

    best = flat.value(flat.routes.release + flat.job_work)
    prove_with(progress, best, "job lengths", lambda: Proof({"proof": "jobs"}))
    if flat.costs.form != Form.MAX:
        bound, operations = pooled_bound(flat, groups)
        prove_by_group(bound, "pooled capacity", operations)
        return
    delivery = flat.tail - flat.costs.target[flat.routes.job_of]
    for machines, operations in groups:
        heads, times, tails = flat.head[operations], flat.shortest[operations], delivery[operations]
        if machines == 1 and first_come_value(heads, times, tails) > best:
            bound, critical = preemptive_bound(heads, times, tails)
            best = max(best, bound)
            prove_by_group(bound, "one machine (Jackson)", operations[critical])
        elif machines > 1:
            prove_by_group(group_load_bound(heads, times, tails, machines), "machine loads", operations)
    if flat.flexible and len(flat.option_operation) <= MOST_LP_OPTIONS:
        margin = margins(flat, progress.whole_bound)
        weights = whole_weights(load_weights(flat, margin))
        argument = {"proof": "loads", "weights": dict(zip(flat.shop.machines, weights.tolist(), strict=False))}
        prove_with(progress, weighted_load_bound(flat, weights, margin), "assignment LP", lambda: Proof(argument))


def group_load_bound(heads: Array, times: Array, tails: Array, machines: int) -> int:
    """Each machine in use has a first and a last operation, and they share the work."""
    used = np.arange(1, min(machines, len(times)) + 1)
    total = times.sum() + np.cumsum(np.sort(heads)[: len(used)]) + np.cumsum(np.sort(tails)[: len(used)])
    return int((-(-total // used)).min())
