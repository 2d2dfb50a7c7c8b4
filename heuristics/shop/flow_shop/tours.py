"""The makespan of a no-wait flow shop as an asymmetric travelling salesman problem, by iterated local search.

The nodes are the jobs and one more that closes the tour, and an arc costs the least time from one job's start to the
next one's. The local search lets two neighbouring segments change places, which is the 3-opt move that reverses
nothing (Or-opt of any length). It uses neighbour lists and don't-look bits. A kick is one or two random such moves.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.flow import flow_schedule, offsets_of, sequence_in
from shopbound.heuristics.search import Search
from shopbound.linear.assignment_problem import assign
from shopbound.runtime.kernels import (
    Array,
    copy,
    inlined,
    kernel,
    random_below,
    random_state,
    shuffle,
    signed,
    subroutine,
    uniform,
)
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

_NEIGHBOURS = 12  # the cheapest successors of a node that the local search tries
_LONGEST_KICK = 50  # the nodes of a segment in a kick
_TEMPERATURE = 1.0  # for accepting a longer tour, in the mean reduced cost of an arc of the best

_CURRENT, _BEST = range(2)


class _TourState(NamedTuple):
    costs: Array  # reduced by the dual prices of the assignment relaxation, which all tours pay alike
    neighbours: Array
    order: Array  # the tour that is being changed
    place: Array  # by node: its place in ``order``
    current: Array  # the tour that was accepted last
    best: Array
    buffer: Array
    active: Array  # a stack of the nodes from which to look for a move
    is_active: Array
    lengths: Array  # of the ``_CURRENT`` and the ``_BEST`` tour
    random: Array


class TourSearch(Search):
    """Iterated local search on the tour. It starts from the nearest neighbour tour in reduced costs."""

    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.shop = shop
        offsets = offsets_of(shop)
        size = len(offsets)
        above_any_tour = 1.0 + offsets.max(axis=1).sum()
        without_loops = offsets + np.diag(np.full(size, above_any_tour))
        _, row_prices, column_prices = assign(without_loops)
        row_prices = np.rint(row_prices).astype(np.int64)
        column_prices = np.rint(column_prices).astype(np.int64)
        self._costs = offsets - row_prices[:, None] - column_prices
        self._total_price = int(row_prices.sum() + column_prices.sum())
        by_cost = np.argsort(without_loops - row_prices[:, None] - column_prices, axis=1)
        self._neighbours = by_cost[:, : min(_NEIGHBOURS, size - 1)].copy()
        progress.offer(flow_schedule(shop, _nearest_neighbour_sequence(self._costs)))

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        """Search from the tour of the best schedule."""
        size = len(self._costs)
        if size <= 2:
            return
        order = np.append(sequence_in(self.shop, incumbent(self.progress)), size - 1)
        length = self._costs[order, np.roll(order, -1)].sum()
        state = _TourState(
            costs=self._costs,
            neighbours=self._neighbours,
            order=order,
            place=np.argsort(order),
            current=order.copy(),
            best=order.copy(),
            buffer=np.zeros(size, np.int64),
            active=np.zeros(size, np.int64),
            is_active=np.zeros(size, bool),
            lengths=np.array([length, length]),
            random=random_state(*seeds),
        )
        for _ in self.budget.run(partial(_kick_and_descend, state)):
            closing_place = int(state.best.argmax())
            sequence = np.roll(state.best, -1 - closing_place)[:-1]
            makespan = int(state.lengths[_BEST]) + self._total_price
            self.reporter.report(makespan, partial(flow_schedule, self.shop, sequence))
            if stage.finished:
                break


def _nearest_neighbour_sequence(costs: Array) -> Array:
    node = len(costs) - 1
    is_used = np.zeros(len(costs), bool)
    sequence = []
    for _ in range(len(costs) - 1):
        is_used[node] = True
        node = int(np.where(is_used, np.inf, costs[node]).argmin())
        sequence.append(node)
    return np.array(sequence)


@inlined
def _wrapped(state: _TourState, place: int) -> int:
    """A place that may be up to one lap too far, without a branch or a division."""
    return place - len(state.order) * (place >= len(state.order))


@inlined
def _node_at(state: _TourState, place: int) -> int:
    return state.order[_wrapped(state, place)]


@inlined
def _places_ahead(state: _TourState, origin: int, node: int) -> int:
    """By how many places a node is ahead of the place ``origin``: from 1 to a whole lap."""
    steps = state.place[node] - origin
    return steps + len(state.order) * (steps <= 0)


@subroutine
def _exchange(state: _TourState, origin: int, middle: int, stop: int, active: int) -> tuple[int, int]:
    """Let the segments [1, middle) and [middle, stop) change places, counted from the place ``origin``.

    Returns the rise in length, and the new number of active nodes.
    """
    rise = 0
    for old_head, new_head in ((1, middle), (middle, stop), (stop, 1)):
        node = _node_at(state, origin + old_head - 1)
        old_arc = state.costs[node, _node_at(state, origin + old_head)]
        rise += state.costs[node, _node_at(state, origin + new_head)] - old_arc
        if not state.is_active[node]:
            state.active[active] = node
            state.is_active[node] = True
            active += 1
    for step in range(1, stop):
        index = step - middle if step >= middle else step - 1 + stop - middle
        state.buffer[index] = _node_at(state, origin + step)
    for step in range(1, stop):
        place = _wrapped(state, origin + step)
        node = state.buffer[step - 1]
        state.order[place] = node
        state.place[node] = place
    return rise, active


@inlined
def _improving_exchange(state: _TourState, node: int) -> tuple[int, int]:
    """The ``middle`` and ``stop`` of an exchange after that node which shortens the tour, or zeros."""
    costs = state.costs
    origin = state.place[node]
    following = _node_at(state, origin + 1)
    for at_middle in state.neighbours[node]:
        first_gain = costs[node, following] - costs[node, at_middle]
        if first_gain <= 0:
            break
        middle = _places_ahead(state, origin, at_middle)
        before_middle = _node_at(state, origin + middle - 1)
        for at_stop in state.neighbours[before_middle]:
            gain = first_gain + costs[before_middle, at_middle] - costs[before_middle, at_stop]
            if gain <= 0:
                break
            stop = _places_ahead(state, origin, at_stop)
            before_stop = _node_at(state, origin + stop - 1)
            if stop > middle and gain + costs[before_stop, at_stop] > costs[before_stop, following]:
                return middle, stop
    return 0, 0


@kernel
def _kick_and_descend(state: _TourState, count: int) -> int:
    """Run ``count`` iterations: a kick, a descent to a local optimum, and the test for acceptance."""
    size = len(state.order)
    random = state.random
    lengths = state.lengths
    for _ in range(count):
        length = lengths[_CURRENT]
        active = signed(0)
        for _ in range(1 + random_below(random, 2)):
            middle = 2 + random_below(random, min(_LONGEST_KICK, size - 2))
            origin = random_below(random, size)
            stop = middle + 1 + random_below(random, min(_LONGEST_KICK, size - middle))
            rise, active = _exchange(state, origin, middle, stop, active)
            length += rise

        shuffle(state.active[:active], random)
        while active:
            active -= 1
            node = state.active[active]
            state.is_active[node] = False
            middle, stop = _improving_exchange(state, node)
            if stop:
                rise, active = _exchange(state, state.place[node], middle, stop, active)
                length += rise

        if length < lengths[_BEST]:
            lengths[_BEST] = length
            copy(state.order, state.best)
        temperature = _TEMPERATURE * lengths[_BEST] / size
        if length - lengths[_CURRENT] <= -temperature * np.log(uniform(random)):
            lengths[_CURRENT] = length
            copy(state.order, state.current)
        else:
            for place, node in enumerate(state.current):
                state.order[place] = node
                state.place[node] = place
    return count
