"""The period of a cyclic solution: the greatest ratio of a circuit's length to its height, by Howard's method."""

from typing import NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, fill, inlined, signed, subroutine, unsigned

JOB, MACHINE = 0, 1
_MOST_ROUNDS = 200


class Rings(NamedTuple):
    """Each operation has an arc to the next of its job and one to the next of its machine, both in rings.

    A zero-length operation is a ring of its own on no machine.
    """

    duration: Array
    target: Array  # [operation, JOB or MACHINE]
    height: Array
    machine_predecessor: Array


class Policy(NamedTuple):
    """One arc out of each operation. Following them leads into a circuit, with some ``ratio``."""

    arc: Array
    ratio: Array
    potential: Array  # the longest way on, so the start time with its sign reversed
    walk_of: Array
    stack: Array


@inlined
def _value_through(rings: Rings, policy: Policy, operation: int, arc: int, ratio: float) -> float:
    return (
        rings.duration[operation]
        - ratio * rings.height[operation, arc]
        + policy.potential[rings.target[operation, arc]]
    )


@inlined
def _circuit_ratio(rings: Rings, policy: Policy, root: int) -> float:
    length, height, operation = 0, 0, root
    while True:
        length += rings.duration[operation]
        height += rings.height[operation, policy.arc[operation]]
        operation = rings.target[operation, policy.arc[operation]]
        if operation == root:
            return length / height if height > 0 else np.inf


@inlined
def _evaluate(rings: Rings, policy: Policy, limit: float) -> tuple[float, int]:
    """The ratios and potentials under the policy; the greatest ratio, and an operation on its circuit."""
    fill(policy.walk_of, 0)
    greatest, critical = -1.0, 0
    for origin in range(len(policy.arc)):
        operation, depth = np.uint32(origin), 0
        while policy.walk_of[operation] == 0:
            policy.walk_of[operation], policy.stack[depth] = origin + 1, operation
            operation, depth = rings.target[operation, policy.arc[operation]], depth + 1
        root = -1
        if policy.walk_of[operation] == origin + 1:
            root = signed(operation)
            policy.ratio[root] = _circuit_ratio(rings, policy, operation)  # type: ignore[arg-type]
            if policy.ratio[root] > greatest:
                greatest, critical = policy.ratio[root], root
            if greatest >= limit:
                break
        ratio = policy.ratio[operation]
        for index in range(depth - 1, -1, -1):
            operation = policy.stack[unsigned(index)]
            policy.ratio[operation] = ratio
            if operation != root:  # a root keeps its potential, which makes the iteration converge
                policy.potential[operation] = _value_through(rings, policy, operation, policy.arc[operation], ratio)
    return greatest, critical


@inlined
def _improve(rings: Rings, policy: Policy, tolerance: float) -> bool:
    """Switch to arcs that lead to a greater ratio, or to the same by a longer way."""
    changed = False
    for operation in range(len(policy.arc)):
        other = policy.arc[operation] ^ 1
        ratio = policy.ratio[rings.target[operation, other]]
        value = _value_through(rings, policy, operation, other, ratio)
        if ratio > policy.ratio[operation] or (
            ratio == policy.ratio[operation] and value > policy.potential[operation] + tolerance
        ):
            policy.arc[operation], policy.ratio[operation], policy.potential[operation] = other, ratio, value
            changed = True
    return changed


@subroutine
def period_of(rings: Rings, policy: Policy, limit: float) -> tuple[float, int]:
    """The period (infinite for a deadlock, and exact only below ``limit``), and an operation on its circuit."""
    for _ in range(_MOST_ROUNDS + len(policy.arc)):
        period, critical = _evaluate(rings, policy, limit)
        if period >= limit or not _improve(rings, policy, 1e-9 * period):
            return period, critical
    return np.inf, 0
