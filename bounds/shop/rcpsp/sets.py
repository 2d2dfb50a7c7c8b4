"""The pricing problem of the preemptive LP bound: for each interval of time, the dearest feasible set of activities.

A set is feasible if its activities may overlap, all have the interval in their windows, and together keep within the
resources. One depth-first branch and bound serves all intervals. All its numbers are whole.
"""

from typing import NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, kernel, unsigned

_NODE = np.dtype(
    [
        ("next", "i8"),  # the position of the next candidate to try
        ("count", "i8"),  # of its candidates
        ("price", "i8"),  # of the set so far
        ("room_worth", "i8"),  # of the capacities that this set leaves
        ("first", "i8"),  # the intervals in which it fits, and can still lead to a better set
        ("stop", "i8"),
        ("prices_left", "i8"),  # the sums over the candidates that are still to try
        ("surpluses_left", "i8"),
    ]
)


class PricedActivities(NamedTuple):
    """The activities that have a price, the dearest first."""

    price: Array
    surplus: Array  # of its price over its worth, or 0
    worth: Array  # of its needs, at some prices of the resources
    needs: Array  # [activity, resource]
    first: Array  # the intervals in which it may run
    stop: Array
    may_overlap: Array  # [activity, activity]: neither precedes the other


class SetSearch(NamedTuple):
    """The state of the search, which can be resumed."""

    candidates: Array  # [depth, n]: the activities that can still join the set
    nodes: Array  # by depth
    room: Array  # [depth, resource]: the capacity that is left
    best: Array  # by interval: the price to beat
    sets: Array  # [interval, activity]: the set that has that price, or an empty one
    depth: Array  # one number


def new_set_search(activities: PricedActivities, capacities: Array, capacity_worth: int, to_beat: Array) -> SetSearch:
    """A search for sets that are worth more than each interval's price ``to_beat``."""
    count = len(activities.price)
    depths = count + 2
    nodes = np.zeros(depths, _NODE)
    root = nodes[0]
    root["count"] = count
    root["room_worth"] = capacity_worth
    root["stop"] = len(to_beat)
    root["prices_left"] = activities.price.sum()
    root["surpluses_left"] = activities.surplus.sum()
    return SetSearch(
        candidates=np.tile(np.arange(count, dtype=np.uint32), (depths, 1)),
        nodes=nodes,
        room=np.tile(capacities, (depths, 1)),
        best=to_beat.copy(),
        sets=np.zeros((len(to_beat), count), bool),
        depth=np.zeros(1, np.int64),
    )


@kernel
def search_sets(activities: PricedActivities, search: SetSearch, work: int) -> bool:
    """Search on for so much work, and return whether the search is complete. In parts, it would be slower."""
    depth = search.depth[0]
    while depth >= 0 and work > 0:
        node = search.nodes[depth]
        child = search.nodes[depth + 1]
        if node.next == node.count:
            depth -= 1
            continue

        # The candidates can add no more than their prices, and no more than the room's worth plus their surpluses.
        most_price = node.price + min(node.prices_left, node.room_worth + node.surpluses_left)
        added = search.candidates[depth, node.next]
        node.next += 1
        node.prices_left -= activities.price[added]
        node.surpluses_left -= activities.surplus[added]
        work -= 1

        # The child keeps the intervals in the new activity's window, less those at each end that it cannot improve.
        child.first = max(node.first, activities.first[added])
        child.stop = min(node.stop, activities.stop[added])
        while child.first < child.stop and search.best[unsigned(child.first)] >= most_price:
            child.first += 1
        while child.first < child.stop and search.best[unsigned(child.stop - 1)] >= most_price:
            child.stop -= 1
        if child.first >= child.stop:
            continue

        child.price = node.price + activities.price[added]
        child.room_worth = node.room_worth - activities.worth[added]
        for interval in range(unsigned(child.first), unsigned(child.stop)):
            if child.price > search.best[interval]:  # its set is the dearest so far
                search.best[interval] = child.price
                for activity in range(len(activities.price)):
                    search.sets[interval, activity] = False
                for above in range(depth + 1):
                    search.sets[interval, search.candidates[above, search.nodes[above].next - 1]] = True

        # The child's candidates are the later ones that still fit. To save a branch, each is written before it counts.
        room = search.room[depth + 1]
        kept = search.candidates[depth + 1]
        may_overlap = activities.may_overlap[added]
        for resource in range(len(room)):
            room[resource] = search.room[depth, resource] - activities.needs[added, resource]
        count = prices = surpluses = 0
        for other in search.candidates[depth, node.next : node.count]:
            fits = may_overlap[other] & (activities.first[other] < child.stop) & (activities.stop[other] > child.first)
            for resource in range(unsigned(len(room))):
                fits &= activities.needs[other, resource] <= room[resource]
            kept[unsigned(count)] = other
            count += fits
            prices += fits * activities.price[other]
            surpluses += fits * activities.surplus[other]
        child.next = 0
        child.count = count
        child.prices_left = prices
        child.surpluses_left = surpluses
        work -= node.count - node.next
        depth += 1
    search.depth[0] = depth
    return depth < 0
