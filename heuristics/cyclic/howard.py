"""Howard's policy iteration for the maximum cycle ratio, which is the period of a cyclic solution.

The ratio of a circuit is its length over its height. A *policy* chooses one arc out of each node. The algorithm
evaluates the policy, switches to better arcs, and repeats until none is better. ``period_of`` takes the graph and any
policy, and returns the period. It is fastest from the final policy of a similar graph.
"""

from typing import NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, fill, inlined, signed, subroutine, unsigned

# The two arcs out of an operation.
JOB, MACHINE = range(2)

# It gives up after so many rounds, plus one for each operation.
_MOST_ROUNDS = 200
# A longer way counts as better only if it is longer by this share of the period.
_TOLERANCE = 1e-9


class Rings(NamedTuple):
    """The graph of a solution. Each job is a ring of arcs through its operations, and so is each machine.

    A zero-length operation is on no machine, so its machine arc leads back to itself.
    """

    duration: Array  # by operation, and so the length of both its arcs
    target: Array  # [operation, JOB or MACHINE]
    height: Array  # [operation, JOB or MACHINE]
    machine_predecessor: Array


class Policy(NamedTuple):
    """One arc out of each operation. Following those arcs from any operation leads into a circuit."""

    arc: Array  # JOB or MACHINE
    ratio: Array  # that of the circuit which the operation leads into
    potential: Array  # the longest way on, which is the start time with its sign reversed
    walk_of: Array  # scratch space: 1 + the origin of the walk that has visited the operation, or 0
    stack: Array  # scratch space: the operations of the present walk


def new_policy(size: int) -> Policy:
    """The policy in which each of so many operations takes its machine arc."""
    return Policy(
        arc=np.full(size, MACHINE, np.uint8),
        ratio=np.zeros(size),
        potential=np.zeros(size),
        walk_of=np.zeros(size, np.uint32),
        stack=np.zeros(size, np.uint32),
    )


@inlined
def _potential_through(rings: Rings, policy: Policy, operation: int, arc: int, ratio: float) -> float:
    weight = rings.duration[operation] - ratio * rings.height[operation, arc]
    return weight + policy.potential[rings.target[operation, arc]]


@inlined
def _circuit_ratio(rings: Rings, policy: Policy, root: int) -> float:
    """The ratio of the policy's circuit through ``root``. Without a positive height, the circuit is a deadlock."""
    length = 0
    height = 0
    operation = root
    while True:
        length += rings.duration[operation]
        height += rings.height[operation, policy.arc[operation]]
        operation = rings.target[operation, policy.arc[operation]]
        if operation == root:
            return length / height if height > 0 else np.inf


@inlined
def _evaluate(rings: Rings, policy: Policy, limit: float) -> tuple[float, int]:
    """Policy evaluation: fill in the ratios and the potentials, or stop once a ratio reaches ``limit``.

    Returns the greatest ratio, and an operation on its circuit.
    """
    fill(policy.walk_of, 0)
    greatest = -1.0
    critical = 0
    for origin in range(len(policy.arc)):
        operation = np.uint32(origin)
        depth = 0
        while policy.walk_of[operation] == 0:
            policy.walk_of[operation] = origin + 1
            policy.stack[depth] = operation
            operation = rings.target[operation, policy.arc[operation]]
            depth += 1
        root = -1
        if policy.walk_of[operation] == origin + 1:  # the walk has met itself, and so has found a new circuit
            root = signed(operation)
            policy.ratio[root] = _circuit_ratio(rings, policy, operation)  # type: ignore[arg-type]
            if policy.ratio[root] > greatest:
                greatest = policy.ratio[root]
                critical = root
            if greatest >= limit:
                break
        ratio = policy.ratio[operation]
        for index in range(depth - 1, -1, -1):
            operation = policy.stack[unsigned(index)]
            policy.ratio[operation] = ratio
            if operation != root:  # a root keeps its potential, which makes the iteration converge
                policy.potential[operation] = _potential_through(rings, policy, operation, policy.arc[operation], ratio)
    return greatest, critical


@inlined
def _improve(rings: Rings, policy: Policy, tolerance: float) -> bool:
    """Policy improvement: switch to arcs that lead to a greater ratio, or to the same by a longer way.

    Returns whether any arc was switched.
    """
    changed = False
    for operation in range(len(policy.arc)):
        other_arc = policy.arc[operation] ^ 1
        ratio = policy.ratio[rings.target[operation, other_arc]]
        potential = _potential_through(rings, policy, operation, other_arc, ratio)
        if ratio > policy.ratio[operation] or (
            ratio == policy.ratio[operation] and potential > policy.potential[operation] + tolerance
        ):
            policy.arc[operation] = other_arc
            policy.ratio[operation] = ratio
            policy.potential[operation] = potential
            changed = True
    return changed


@subroutine
def period_of(rings: Rings, policy: Policy, limit: float) -> tuple[float, int]:
    """The period, and an operation on a critical circuit, which the policy then follows.

    The period is exact only below ``limit``. It is infinite for a deadlock, or if the iteration does not converge.
    """
    for _ in range(_MOST_ROUNDS + len(policy.arc)):
        period, critical = _evaluate(rings, policy, limit)
        if period >= limit or not _improve(rings, policy, _TOLERANCE * period):
            return period, critical
    return np.inf, 0
