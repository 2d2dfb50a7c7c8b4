"""A no-wait flow shop as a salesman's tour: neighbouring stretches change places, after a kick that does the same."""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.flow import flow_schedule, offsets_of, sequence_in
from shopbound.heuristics.budget import Search
from shopbound.linear.assignment_problem import assign
from shopbound.runtime.kernels import Array, below, copy, inlined, kernel, random_state, shuffle, subroutine, uniform
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_NEIGHBOURS, _KICKED = 12, 50  # successors that are tried; and the longest stretch of a kick
_HEAT = 1.0  # in the mean cost of an arc above the assignment's prices


class Tour(NamedTuple):
    costs: Array  # less the prices, which all tours pay alike
    neighbours: Array
    order: Array
    place: Array
    kept: Array
    best: Array
    spare: Array
    waiting: Array  # a stack of the nodes to try
    is_waiting: Array
    lengths: Array  # of the kept tour and of the best
    random: Array


class TourSearch(Search):
    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.shop, offsets = shop, offsets_of(shop)
        costs = offsets + np.diag(np.full(len(offsets), 1.0 + offsets.max(axis=1).sum()))
        found = assign(costs)
        rows, columns = (np.rint(prices).astype(np.int64) for prices in found[1:])
        self.costs, self.prices = offsets - rows[:, None] - columns, int(rows.sum() + columns.sum())
        self.neighbours = np.argsort(costs - rows[:, None] - columns, axis=1)[
            :, : min(_NEIGHBOURS, len(costs) - 1)
        ].copy()
        sequence, is_used = [len(shop.jobs)], np.zeros(len(costs), bool)
        for _ in shop.jobs:
            is_used[sequence[-1]] = True
            sequence.append(int(np.where(is_used, np.inf, self.costs[sequence[-1]]).argmin()))
        progress.offer(flow_schedule(shop, np.array(sequence[1:])))

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        order, size = np.append(sequence_in(self.shop, incumbent(self.progress)), len(self.shop.jobs)), len(self.costs)
        length, orders = self.costs[order, np.roll(order, -1)].sum(), np.tile(order, (6, 1))
        tour = Tour(
            self.costs, self.neighbours, *orders, np.zeros(size, bool), np.array([length, length]), random_state(*seeds)
        )  # type: ignore[call-arg]
        tour.place[order] = np.arange(size)
        for _ in self.budget.run(partial(_kick_and_descend, tour)) if size > 2 else ():
            sequence = np.roll(tour.best, -1 - int(tour.best.argmax()))[:-1]
            self.reporter.report(int(tour.lengths[1]) + self.prices, partial(flow_schedule, self.shop, sequence))
            if stage.finished:
                break


@inlined
def _at(tour: Tour, place: int) -> int:
    return tour.order[place - len(tour.order) * (place >= len(tour.order))]


@inlined
def _ahead(tour: Tour, origin: int, node: int) -> int:
    """By how many places."""
    steps = tour.place[node] - origin
    return steps + len(tour.order) * (steps <= 0)


@subroutine
def _exchange(tour: Tour, origin: int, middle: int, stop: int, count: int) -> tuple[int, int]:
    """From 1 and from ``middle`` places after the origin. Returns the rise in length, and how many nodes then wait."""
    rise, size = 0, len(tour.order)
    for cut, joined in ((1, middle), (middle, stop), (stop, 1)):
        node = _at(tour, origin + cut - 1)
        rise += tour.costs[node, _at(tour, origin + joined)] - tour.costs[node, _at(tour, origin + cut)]
        if not tour.is_waiting[node]:
            tour.waiting[count], tour.is_waiting[node] = node, True
            count += 1
    for step in range(1, stop):
        tour.spare[step - middle if step >= middle else step - 1 + stop - middle] = _at(tour, origin + step)
    for step in range(1, stop):
        place = origin + step - size * (origin + step >= size)
        tour.order[place], tour.place[tour.spare[step - 1]] = tour.spare[step - 1], place
    return rise, count


@inlined
def _gainful_exchange(tour: Tour, node: int) -> tuple[int, int]:
    """Its ``middle`` and ``stop``, or zeros."""
    costs, origin = tour.costs, tour.place[node]
    following = _at(tour, origin + 1)
    for target in tour.neighbours[node]:
        gain, middle = costs[node, following] - costs[node, target], _ahead(tour, origin, target)
        if gain <= 0:
            break
        before = _at(tour, origin + middle - 1)
        for other in tour.neighbours[before]:
            more, stop = gain + costs[before, target] - costs[before, other], _ahead(tour, origin, other)
            if more <= 0:
                break
            last = _at(tour, origin + stop - 1)
            if stop > middle and more + costs[last, other] > costs[last, following]:
                return middle, stop
    return 0, 0


@kernel
def _kick_and_descend(tour: Tour, steps: int) -> int:
    size, random, lengths = len(tour.order), tour.random, tour.lengths
    for _ in range(steps):
        length, count = lengths[0], 0
        for _ in range(1 + below(random, 2)):
            middle = 2 + below(random, min(_KICKED, size - 2))
            rise, count = _exchange(
                tour, below(random, size), middle, middle + 1 + below(random, min(_KICKED, size - middle)), count
            )
            length += rise
        shuffle(tour.waiting[:count], random)
        while count:
            count -= 1
            node = tour.waiting[count]
            tour.is_waiting[node] = False
            middle, stop = _gainful_exchange(tour, node)
            if stop:
                rise, count = _exchange(tour, tour.place[node], middle, stop, count)
                length += rise
        if length < lengths[1]:
            lengths[1] = length
            copy(tour.order, tour.best)
        if length - lengths[0] <= -_HEAT * lengths[1] / size * np.log(uniform(random)):
            lengths[0] = length
            copy(tour.order, tour.kept)
        else:
            for place, node in enumerate(tour.kept):
                tour.order[place], tour.place[node] = node, place
    return steps
