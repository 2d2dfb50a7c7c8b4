"""Narrowing a time window, and the propagation queue of what has to be filtered because of it.

Every propagator narrows a window through ``raise_cell``, which also propagates the precedences along the job.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.layout import NONE, ConstraintNetwork
from shopbound.runtime.kernels import Array, inlined, kernel, signed, unsigned

_COUNTERS = np.dtype(
    [
        ("taken", "i8"),  # machines taken from the ring so far
        ("added", "i8"),  # machines added to it so far
        ("alternatives", "i8"),  # on the stack now
        ("raised", "i8"),  # cells raised since the search's last step
        ("work", "i8"),  # a count that stands in for time, in units of some nanoseconds
    ]
)
# The cell ``target`` is at least the cell ``origin`` plus ``length``.
ARC = np.dtype([("origin", "u4"), ("target", "u4"), ("length", "i8")])


class ArcBundles(NamedTuple):
    """The precedences that a link's ``onward`` cannot hold. The arcs that leave one slot are a *bundle*.

    A bundle waits in the queue like an alternative. It shares the number of its slot's alternative, if there is one,
    and the other bundles are numbered on from there.
    """

    arcs: Array
    stops: Array  # bundle b has the arcs from ``stops[b]`` up to ``stops[b + 1]``


class PropagationQueue(NamedTuple):
    """The machines and the alternatives that wait to be filtered. The alternatives are cheap, so they go first."""

    machines: Array  # a ring, first in first out
    machine_waits: Array  # by machine: whether it is in the ring
    alternatives: Array  # a stack
    alternative_waits: Array  # by alternative: whether it is on the stack
    counters: Array  # one record


def new_queue(network: ConstraintNetwork) -> PropagationQueue:
    """An empty queue, with room for all of the network."""
    machines = len(network.machines)
    alternatives = len(network.arcs.stops) - 1 if network.arcs else len(network.alternatives)
    return PropagationQueue(
        machines=np.zeros(2 << machines.bit_length(), np.uint32),  # a power of 2, so that a mask wraps an index
        machine_waits=np.zeros(machines, np.uint8),
        alternatives=np.zeros(alternatives, np.uint32),
        alternative_waits=np.zeros(alternatives, np.uint8),
        counters=np.zeros(1, _COUNTERS),
    )


@kernel
def enqueue_everything(queue: PropagationQueue) -> None:
    """Let every machine and every alternative wait, as at a new root."""
    counters = queue.counters[0]
    counters.taken = 0
    counters.added = len(queue.machine_waits)
    for machine in range(counters.added):
        queue.machines[machine] = machine
        queue.machine_waits[machine] = 1
    counters.alternatives = len(queue.alternatives)
    for alternative in range(counters.alternatives):
        queue.alternatives[alternative] = alternative
        queue.alternative_waits[alternative] = 1


@inlined
def dequeue_machine(queue: PropagationQueue) -> int:
    """Take out the machine that has waited longest."""
    counters = queue.counters[0]
    machine = queue.machines[unsigned(counters.taken & (len(queue.machines) - 1))]
    counters.taken += 1
    queue.machine_waits[machine] = 0
    return machine


@inlined
def clear_queue(queue: PropagationQueue) -> None:
    """Drop all that waits, as after a failure."""
    counters = queue.counters[0]
    while counters.taken < counters.added:
        dequeue_machine(queue)
    for place in range(counters.alternatives):
        queue.alternative_waits[queue.alternatives[place]] = 0
    counters.alternatives = 0


@inlined
def enqueue_machine(queue: PropagationQueue, machine: int) -> None:
    """Let a machine wait, unless it does already."""
    counters = queue.counters[0]
    # It is written either way and counted only if it is new, since a branch here could not be predicted.
    queue.machines[unsigned(counters.added & (len(queue.machines) - 1))] = machine
    counters.added += 1 - queue.machine_waits[unsigned(machine)]
    queue.machine_waits[unsigned(machine)] = 1


@inlined
def _enqueue_alternative(queue: PropagationQueue, alternative: int) -> None:
    if alternative != NONE and not queue.alternative_waits[unsigned(alternative)]:
        counters = queue.counters[0]
        queue.alternative_waits[unsigned(alternative)] = 1
        queue.alternatives[unsigned(counters.alternatives)] = alternative
        counters.alternatives += 1


@inlined
def raise_cell(links: Array, cells: Array, queue: PropagationQueue, cell: int, least: int) -> bool:
    """Raise a cell to ``least``, push that along its job, and enqueue what it affects. False if a window closes.

    If the window that closes is an option's, the option becomes absent instead.
    """
    counters = queue.counters[0]
    at = unsigned(cell)
    value = signed(least)
    while value > cells[at]:
        link = links[at]
        if value + cells[link.mirror] > link.span:
            if link.absence == NONE:
                return False
            at = unsigned(link.absence)
            value = 1
            continue
        cells[at] = value
        counters.raised += 1
        if link.machine != NONE:
            enqueue_machine(queue, link.machine)
        _enqueue_alternative(queue, link.alternative)
        if link.onward == NONE:
            break
        at = unsigned(link.onward)
        value = value + link.time
    return True


@inlined
def propagate_arcs(
    bundles: ArcBundles | None, links: Array, cells: Array, queue: PropagationQueue, bundle: int
) -> bool:
    """Propagate the precedences of one bundle. False if a window closes."""
    if bundles is not None:
        for arc in bundles.arcs[bundles.stops[bundle] : bundles.stops[bundle + 1]]:
            if not raise_cell(links, cells, queue, signed(arc.target), cells[arc.origin] + arc.length):
                return False
    return True
