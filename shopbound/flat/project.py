"""A project as arrays. A shop on fixed machines is one too."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Array

GUARDS = np.uint64(0x8000_8000_8000_8000)  # four amounts share a word. Taking too much of one clears its top bit


class Project(NamedTuple):
    """Activities are numbered after their predecessors. Side 0 has those, and side 1 the successors."""

    time: Array
    release: Array  # [side, activity]
    first: Array  # [side, activity]
    others: Array  # [side, arc]
    needs: Array  # [activity, word]
    capacities: Array  # by word, with the guards

    def amounts(self) -> tuple[Array, Array]:
        """The needs and the capacities as plain numbers, for the resources of which there is some."""
        capacities = (self.capacities & ~GUARDS).view(np.uint16).astype(np.int64)
        return np.ascontiguousarray(self.needs.view(np.uint16)[:, capacities > 0], np.int64), capacities[capacities > 0]


def project_of(constrained: ConstrainedShop) -> tuple[Project, int]:
    """Also the unit of its times."""
    arrays, order, unit = (
        constrained.arrays,
        constrained.order,
        int(np.gcd.reduce(np.append(constrained.shortest, constrained.routes.release))) or 1,
    )
    rank, operations = np.argsort(order), arrays.operations
    arcs = np.array(
        [
            rank[np.repeat(np.arange(constrained.size), operations["inward_stop"] - operations["inward"])],
            rank[arrays.inward["other"]],
        ]
    )
    first = np.array([np.searchsorted(np.sort(side), np.arange(constrained.size + 1)) for side in arcs])
    others = np.array([arcs[1 - side][np.argsort(arcs[side], kind="stable")] for side in range(2)])
    shared = [there for there in constrained.options_on if len(there) > 1]  # machines, which count as resources
    capacities = [*arrays.capacities, *[1] * len(shared)]
    amounts = np.zeros((constrained.size + 1, -(-len(capacities) // 4) * 4), np.uint16)
    users = np.repeat(rank, arrays.options["needs_stop"] - arrays.options["needs"])
    amounts[users, arrays.needs["resource"]], amounts[-1, : len(capacities)] = arrays.needs["amount"], capacities
    for resource, there in enumerate(shared, len(arrays.capacities)):
        amounts[rank[there], resource] = 1
    words = amounts.view(np.uint64)
    release = np.outer([1, 0], constrained.routes.release[constrained.routes.job_of[order]] // unit)
    return Project(
        constrained.shortest[order] // unit, release, first, others, words[:-1].copy(), words[-1] | GUARDS
    ), unit
