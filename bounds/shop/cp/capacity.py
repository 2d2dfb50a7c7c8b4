"""The capacity propagator for a flexible shop: the machines together must hold all the work, wherever it goes.

This is a surrogate constraint, the weighted sum of the machines' capacity constraints. Any weights give a valid one.
Those of the LP that levels the loads give the strongest at the root.
"""

from shopbound.bounds.shop.cp.layout import ConstraintNetwork
from shopbound.bounds.shop.cp.windows import PropagationQueue, raise_cell
from shopbound.runtime.kernels import INFINITY, Array, inlined, unsigned
from shopbound.runtime.lanes import broadcast, least, lesser, load, where, width

# So many options are looked at in one unit of work.
_OPTIONS_PER_WORK = 3


@inlined
def filter_capacity(network: ConstraintNetwork, cells: Array, queue: PropagationQueue) -> bool:
    """Rule out each option that needs more than the capacity that is spare. False if the work cannot fit at all.

    The spare capacity is what is left if each operation takes its lightest open option.
    """
    first_absence = network.slots + network.lanes
    spare = _weighted_capacity(network, cells) - network.fixed_load
    most_extra = 0
    for operation in network.alternatives:
        lightest, heaviest = _load_range(network, cells, operation.first, operation.stop)
        spare -= lightest
        most_extra = max(most_extra, heaviest - lightest)
    queue.counters[0].work += len(network.options) // _OPTIONS_PER_WORK
    if spare < 0:
        return False
    if most_extra <= spare:
        return True
    for operation in network.alternatives:
        lightest, _ = _load_range(network, cells, operation.first, operation.stop)
        for option in network.options[operation.first : operation.stop]:
            is_too_heavy = option.load - lightest > spare
            if is_too_heavy and not raise_cell(network.links, cells, queue, first_absence + option.lane, 1):
                return False
    return True


@inlined
def _load_range(network: ConstraintNetwork, cells: Array, first: int, stop: int) -> tuple[int, int]:
    """The least and the greatest load among those of these options that are still open."""
    lightest = INFINITY
    heaviest = 0
    for number in range(first, stop):
        option = network.options[number]
        is_absent = cells[unsigned(network.slots + network.lanes + option.lane)]
        # Arithmetic passes over an absent option without a branch.
        lightest = min(lightest, option.load + is_absent * INFINITY)
        heaviest = max(heaviest, option.load * (1 - is_absent))
    return lightest, heaviest


@inlined
def _weighted_capacity(network: ConstraintNetwork, cells: Array) -> int:
    """A machine can work from the least head to the least tail of what may still run on it."""
    capacity = 0
    zero = broadcast(cells, 0)
    for machine in network.machines:
        head = tail = never = broadcast(cells, network.horizon)
        for lane in range(machine.first, machine.first + machine.count, width(cells)):
            is_absent = zero < load(cells, network.slots + network.lanes + lane)
            head = lesser(head, where(is_absent, never, load(cells, lane)))
            tail = lesser(tail, where(is_absent, never, load(cells, network.slots + lane)))
        capacity += machine.weight * max(0, network.horizon - least(head) - least(tail))
    return capacity
