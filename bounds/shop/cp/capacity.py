"""In a flexible shop, the machines together must hold all the work, wherever it goes.

Any weights on the machines give a valid rule. Those of the LP that levels the loads give the strongest at the root.
"""

from shopbound.bounds.shop.cp.layout import Network
from shopbound.bounds.shop.cp.windows import Agenda, lift
from shopbound.runtime.kernels import INFINITY, Array, inlined, unsigned
from shopbound.runtime.lanes import least, lesser, load, spread, where, width


@inlined
def fit_the_work(network: Network, cells: Array, agenda: Agenda) -> bool:
    """Each operation needs at least its cheapest open machine. One that costs more than is then left is ruled out."""
    absent = network.slots + network.lanes
    left = _weighted_room(network, cells) - network.fixed_load
    most_extra = 0
    for operation in network.alternatives:
        cheapest, dearest = _costs_of(network, cells, operation.first, operation.stop)
        left, most_extra = left - cheapest, max(most_extra, dearest - cheapest)
    agenda.tally[0].work += len(network.options) // 3
    if left < 0:
        return False
    for operation in network.alternatives[: len(network.alternatives) * (most_extra > left)]:
        cheapest, _ = _costs_of(network, cells, operation.first, operation.stop)
        for option in network.options[operation.first : operation.stop]:
            if option.load - cheapest > left and not lift(network.links, cells, agenda, absent + option.lane, 1):
                return False
    return True


@inlined
def _costs_of(network: Network, cells: Array, first: int, stop: int) -> tuple[int, int]:
    cheapest, dearest = INFINITY, 0
    for number in range(first, stop):
        option = network.options[number]
        is_absent = cells[unsigned(network.slots + network.lanes + option.lane)]
        cheapest, dearest = (
            min(cheapest, option.load + is_absent * INFINITY),
            max(dearest, option.load * (1 - is_absent)),
        )
    return cheapest, dearest


@inlined
def _weighted_room(network: Network, cells: Array) -> int:
    """A machine can work from the least head to the least tail of what may still run on it."""
    room, zero = 0, spread(cells, 0)
    for machine in network.machines:
        head = tail = never = spread(cells, network.horizon)
        for lane in range(machine.first, machine.first + machine.count, width(cells)):
            is_absent = zero < load(cells, network.slots + network.lanes + lane)
            head = lesser(head, where(is_absent, never, load(cells, lane)))
            tail = lesser(tail, where(is_absent, never, load(cells, network.slots + lane)))
        room += machine.weight * max(0, network.horizon - least(head) - least(tail))
    return room
