"""For each stretch of time, the dearest set of activities that can be under way together in it."""

from typing import NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, kernel, unsigned


class Market(NamedTuple):
    """The activities that have a price, the dearest first. All numbers are whole."""

    price: Array
    surplus: Array  # of the price over what its needs are worth, or 0
    worth: Array  # of its needs, at some prices of the resources
    needs: Array  # [activity, resource]
    first: Array  # the stretches in which it may run
    stop: Array
    go_together: Array  # [activity, activity]


class Hunt(NamedTuple):
    """A depth-first search, which can be resumed."""

    candidates: Array  # [depth]
    levels: Array
    room: Array  # [depth, resource]
    best: Array  # by stretch: the price to beat
    sets: Array  # [stretch, activity]
    depth: Array


_LEVEL = np.dtype(
    [(name, "i8") for name in ("next", "count", "price", "worth", "first", "stop", "prices", "surpluses")]
)


def new_hunt(market: Market, capacities: Array, worth: int, to_beat: Array) -> Hunt:
    count = len(market.price)
    levels, room = np.zeros(count + 2, _LEVEL), np.tile(capacities, (count + 2, 1))
    levels[0] = 0, count, 0, worth, 0, len(to_beat), market.price.sum(), market.surplus.sum()
    candidates = np.tile(np.arange(count, dtype=np.uint32), (count + 2, 1))
    return Hunt(candidates, levels, room, to_beat.copy(), np.zeros((len(to_beat), count), bool), np.zeros(1, np.int64))


@kernel
def hunt_on(market: Market, hunt: Hunt, work: int) -> bool:
    """Returns whether it is complete. A level's ``worth`` is that of its room, and its sums are over its candidates."""
    depth = hunt.depth[0]
    while depth >= 0 and work > 0:
        level, child = hunt.levels[depth], hunt.levels[depth + 1]
        if level.next == level.count:
            depth -= 1
            continue
        one, most = hunt.candidates[depth, level.next], level.price + min(level.prices, level.worth + level.surpluses)
        level.next, level.prices, level.surpluses = (
            level.next + 1,
            level.prices - market.price[one],
            level.surpluses - market.surplus[one],
        )
        child.first, child.stop = max(level.first, market.first[one]), min(level.stop, market.stop[one])
        while child.first < child.stop and hunt.best[unsigned(child.first)] >= most:
            child.first += 1
        while child.first < child.stop and hunt.best[unsigned(child.stop - 1)] >= most:
            child.stop -= 1
        work -= 1
        if child.first >= child.stop:
            continue
        child.price, child.worth = level.price + market.price[one], level.worth - market.worth[one]
        for stretch in range(unsigned(child.first), unsigned(child.stop)):
            if child.price > hunt.best[stretch]:
                hunt.best[stretch] = child.price
                for other in range(len(market.price)):
                    hunt.sets[stretch, other] = False
                for above in range(depth + 1):
                    hunt.sets[stretch, hunt.candidates[above, hunt.levels[above].next - 1]] = True
        room, kept, go_together = hunt.room[depth + 1], hunt.candidates[depth + 1], market.go_together[one]
        for resource in range(len(room)):
            room[resource] = hunt.room[depth, resource] - market.needs[one, resource]
        count = prices = surpluses = 0
        for other in hunt.candidates[depth, level.next : level.count]:
            fits = go_together[other] & (market.first[other] < child.stop) & (market.stop[other] > child.first)
            for resource in range(unsigned(len(room))):
                fits &= market.needs[other, resource] <= room[resource]
            kept[unsigned(count)] = other
            count, prices, surpluses = (
                count + fits,
                prices + fits * market.price[other],
                surpluses + fits * market.surplus[other],
            )
        child.next, child.count, child.prices, child.surpluses = 0, count, prices, surpluses
        depth, work = depth + 1, work - (level.count - level.next)
    hunt.depth[0] = depth
    return depth < 0
