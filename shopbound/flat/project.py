"""A resource-constrained project scheduling problem (RCPSP) as arrays.

A shop on fixed machines is a project too: its operations are the activities, and each machine is a resource of
capacity 1. The amounts of four resources are packed into one 64-bit word, so one subtraction tests all four.
"""

from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Array

# The top bit of each of a word's four amounts. It is set in a capacity, and subtracting too much clears it.
GUARDS = np.uint64(0x8000_8000_8000_8000)
_AMOUNTS_PER_WORD = 4

# The two directions of time. An activity waits for its predecessors in the first, and for its successors in the second.
FORWARD, BACKWARD = range(2)


class ProjectArrays(NamedTuple):
    """The arrays of a project. Activities are numbered in a topological order."""

    time: Array  # by activity
    release: Array  # [direction, activity], which is 0 backwards
    first: Array  # [direction, activity]: where its part of ``others`` begins
    others: Array  # [direction, arc]: the predecessors forwards, and the successors backwards
    needs: Array  # [activity, word]
    capacities: Array  # by word, with the guards set

    def amounts(self) -> tuple[Array, Array]:
        """The needs [activity, resource] and the capacities as plain numbers, for the resources that have any."""
        capacities = (self.capacities & ~GUARDS).view(np.uint16).astype(np.int64)
        exists = capacities > 0
        needs = self.needs.view(np.uint16)[:, exists]
        return np.ascontiguousarray(needs, np.int64), capacities[exists]


def project_of(constrained: ConstrainedShop) -> tuple[ProjectArrays, int]:
    """The shop as a project, and the unit of the project's times. Activity k is operation ``constrained.order[k]``."""
    routes = constrained.routes
    order = constrained.order
    activity_of = np.argsort(order)
    unit = max(int(np.gcd.reduce(np.append(constrained.shortest, routes.release))), 1)
    release = routes.release[routes.job_of[order]] // unit
    first, others = _precedences(constrained, activity_of)
    needs, capacities = _packed_resources(constrained, activity_of)
    project = ProjectArrays(
        time=constrained.shortest[order] // unit,
        release=np.array([release, np.zeros_like(release)]),
        first=first,
        others=others,
        needs=needs,
        capacities=capacities,
    )
    return project, unit


def _precedences(constrained: ConstrainedShop, activity_of: Array) -> tuple[Array, Array]:
    """The fields ``first`` and ``others``."""
    operations = constrained.arrays.operations
    targets = np.repeat(activity_of, operations["inward_stop"] - operations["inward"])
    sources = activity_of[constrained.arrays.inward["other"]]
    first = []
    others = []
    for waiting, awaited in ((targets, sources), (sources, targets)):
        first.append(np.searchsorted(np.sort(waiting), np.arange(constrained.size + 1)))
        others.append(awaited[np.argsort(waiting, kind="stable")])
    return np.array(first), np.array(others)


def _packed_resources(constrained: ConstrainedShop, activity_of: Array) -> tuple[Array, Array]:
    """The fields ``needs`` and ``capacities``. Each machine with more than one operation counts as a resource."""
    arrays = constrained.arrays
    shared_machines = [operations for operations in constrained.options_on if len(operations) > 1]
    resource_count = len(arrays.capacities) + len(shared_machines)
    width = resource_count + -resource_count % _AMOUNTS_PER_WORD  # filled up to whole words
    needs = np.zeros((constrained.size, width), np.uint16)
    capacities = np.zeros(width, np.uint16)

    users = np.repeat(activity_of, arrays.options["needs_stop"] - arrays.options["needs"])
    needs[users, arrays.needs["resource"]] = arrays.needs["amount"]
    capacities[: len(arrays.capacities)] = arrays.capacities
    for resource, operations in enumerate(shared_machines, len(arrays.capacities)):
        needs[activity_of[operations], resource] = 1
        capacities[resource] = 1
    return needs.view(np.uint64), capacities.view(np.uint64) | GUARDS
