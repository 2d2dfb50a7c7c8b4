"""The propagator of the alternative constraint: an operation runs on exactly one of its machines.

Each option's window lies within the operation's, and the operation's window is the hull of its open options' windows.
"""

from shopbound.bounds.shop.cp.layout import NONE, ConstraintNetwork
from shopbound.bounds.shop.cp.windows import PropagationQueue, raise_cell
from shopbound.runtime.kernels import INFINITY, Array, inlined, signed, unsigned


@inlined
def filter_alternative(network: ConstraintNetwork, cells: Array, queue: PropagationQueue, number: int) -> bool:
    """Narrow the windows of one alternative and its options, and drop those that cannot run. False if none is left."""
    links = network.links
    slots = network.slots
    operation = network.alternatives[number]
    start = signed(operation.start)
    following = signed(operation.following)
    head = cells[start]
    tail_from_start = cells[slots + start] + network.time[start]
    tail_from_end = cells[slots + following] + network.time[following]

    chosen = NONE
    for option in range(operation.first, operation.stop):
        if cells[unsigned(network.lanes + network.options[option].lane)]:
            chosen = option

    open_count = last_presence = 0
    first_start = first_end = least_tail_from_start = INFINITY
    for option in range(operation.first, operation.stop):
        lane = network.options[option].lane
        presence = network.lanes + lane
        time = network.time[unsigned(lane)]
        if cells[unsigned(slots + presence)]:  # it is absent already
            continue
        option_head = max(cells[unsigned(lane)], head)
        option_tail = max(cells[unsigned(slots + lane)], tail_from_end, tail_from_start - time)
        if (chosen >= 0 and option != chosen) or option_head + time + option_tail > network.horizon:
            if cells[unsigned(presence)]:
                return False
            cells[unsigned(slots + presence)] = 1
            continue
        raise_cell(links, cells, queue, lane, option_head)
        raise_cell(links, cells, queue, slots + lane, option_tail)
        open_count += 1
        last_presence = presence
        first_start = min(first_start, option_head)
        first_end = min(first_end, option_head + time)
        least_tail_from_start = min(least_tail_from_start, option_tail + time)
    queue.counters[0].work += operation.stop - operation.first

    if open_count == 0:
        return False
    is_present = open_count == 1  # the operation runs on the only machine that is left
    if not raise_cell(links, cells, queue, last_presence, is_present):
        return False
    if not raise_cell(links, cells, queue, start, first_start):
        return False
    if not raise_cell(links, cells, queue, slots + start, least_tail_from_start - network.time[start]):
        return False
    return raise_cell(links, cells, queue, following, first_end)
