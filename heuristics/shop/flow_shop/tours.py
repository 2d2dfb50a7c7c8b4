"""The makespan of a no-wait flow shop as an asymmetric travelling salesman problem, by iterated local search.

The nodes are the jobs and one more that closes the tour, and an arc costs the least time from one job's start to the
next one's. The local search lets two neighbouring segments change places, which is the 3-opt move that reverses
nothing (Or-opt of any length). It uses neighbour lists and don't-look bits. A kick is one or two random such moves.

The search begins with the cheapest assignment of successors, whose cycles it patches into one tour (Karp, 1979). Before
it takes on a long tour as a whole, it cuts only some arcs, and the paths between them are its nodes. A tour that is too
long for a matrix of all its arcs is searched in that way throughout.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.flow import arc_offsets, flow_of, flow_schedule, offsets_of, profiles_of, sequence_in
from shopbound.heuristics.search import Search
from shopbound.linear.assignment import assign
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
from shopbound.runtime.slicing import CELLS_PER_ITERATION, Sliced, until_finished
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

_FIRST_NODES = 256  # so many arcs are cut at first
_MOST_NODES = 2048  # that doubles up to so many, each time that all arcs have had their turn
_KICKS_PER_NODE = 5  # in a search with only some arcs cut
_ITERATIONS_PER_PATCH = 5  # are charged for joining a cycle, besides its exchanges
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
    """Iterated local search on the tour of the best schedule. A tour lists the jobs, and last the dummy job."""

    def __init__(self, shop: Shop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.shop = shop
        self._profiles = profiles_of(flow_of(shop))
        self.reporter.value = progress.whole_value
        self._tour = np.append(sequence_in(shop, incumbent(progress)), len(shop.jobs))  # the best that is known

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Search with ever more arcs cut."""
        if len(self._tour) > 2:
            yield from until_finished(self._search_ever_more(seeds), self.progress)

    def _search_ever_more(self, seeds: tuple[int, int]) -> Slices:
        random = np.random.default_rng(seeds)
        kernel_random = random_state(*seeds)
        size = len(self._tour)
        nodes = _FIRST_NODES
        while nodes < size:
            for _ in range(size // nodes):
                tour = self._tour
                paths = _Paths(tour, self._places_to_cut(tour, nodes, random))
                yield from self._search(paths, _KICKS_PER_NODE * nodes, kernel_random)
            nodes = min(2 * nodes, _MOST_NODES)
        yield from self._search(_Paths(self._tour, np.arange(size)), np.inf, kernel_random)

    def _places_to_cut(self, tour: Array, count: int, random: np.random.Generator) -> Array:
        """The places of the jobs that are most like a random one, since those can best exchange their successors."""
        ends = self._profiles.ends[:, tour]
        differences = ends - ends[:, random.integers(len(tour)), None]
        unlikeness = np.ptp(differences, axis=0) + random.random(len(tour))
        self.progress.charge(ends.size / CELLS_PER_ITERATION)
        return np.sort(np.argpartition(unlikeness, count - 1)[:count])

    def _search(self, paths: "_Paths", kicks: float, random: Array) -> Slices:
        """Look for the best order of the paths."""
        state = yield from self._first_state(paths, random)
        tour = paths.joined(state.best)
        makespan = int(arc_offsets(self._profiles, tour, np.roll(tour, -1)).sum())
        fixed_length = makespan - int(state.lengths[_BEST])
        self._report(makespan, paths, state.best)
        for _ in self.budget.run(partial(_kick_and_descend, state), len(state.order), kicks):
            self._report(fixed_length + int(state.lengths[_BEST]), paths, state.best)
            yield

    def _report(self, makespan: int, paths: "_Paths", order: Array) -> None:
        if makespan < self.reporter.value:
            self._tour = tour = paths.joined(order)
            self.reporter.report(makespan, partial(flow_schedule, self.shop, tour[:-1]))
        else:
            self.reporter.poll()

    def _first_state(self, paths: "_Paths", random: Array) -> Sliced[_TourState]:
        """It has the paths in the order that they have, or in that of the patched assignment if that is shorter."""
        offsets = yield from offsets_of(self._profiles, paths.last_jobs, paths.first_jobs, self.progress)
        size = len(offsets)
        np.fill_diagonal(offsets, 1 + offsets.max(axis=1).sum())  # more than any tour
        assignment = yield from assign(offsets.astype(float), self.progress, column_price=offsets.mean(axis=0))
        costs = offsets - np.rint(assignment.row_price).astype(np.int64)[:, None]
        costs -= np.rint(assignment.column_price).astype(np.int64)
        yield
        count = min(_NEIGHBOURS, size - 1)
        neighbours = np.argpartition(costs, count - 1, axis=1)[:, :count]
        by_cost = np.argsort(np.take_along_axis(costs, neighbours, axis=1), axis=1, kind="stable")
        orders = [np.arange(size)]
        if not self.keeps_to_the_start:
            orders.append((yield from _patched(costs, assignment.column, self.progress)))

        def length_of(order: Array) -> int:
            return int(costs[order, np.roll(order, -1)].sum())

        order = min(orders, key=length_of)
        return _TourState(
            costs=costs,
            neighbours=np.take_along_axis(neighbours, by_cost, axis=1),
            order=order,
            place=np.argsort(order),
            current=order.copy(),
            best=order.copy(),
            buffer=np.zeros(size, np.int64),
            active=np.zeros(size, np.int64),
            is_active=np.zeros(size, bool),
            lengths=np.full(2, length_of(order)),
            random=random,
        )


class _Paths:
    """What is left of a tour without the arcs that leave these places, which rise. The paths are in its order."""

    def __init__(self, tour: Array, places: Array) -> None:
        self._jobs = np.roll(tour, -1 - places[-1])  # path by path
        self._sizes = np.diff(places, prepend=places[-1] - len(tour))
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self.first_jobs = self._jobs[self._firsts]
        self.last_jobs = tour[places]

    def joined(self, order: Array) -> Array:
        """The tour that has the paths in that order."""
        sizes = self._sizes[order]
        shifts = self._firsts[order] - (np.cumsum(sizes) - sizes)
        tour = self._jobs[np.arange(len(self._jobs)) + np.repeat(shifts, sizes)]
        return np.roll(tour, -1 - tour.argmax())


def _cycles_of(successors: Array) -> list[list[int]]:
    following = dict(enumerate(successors.tolist()))
    cycles = []
    while following:
        first, node = following.popitem()
        cycles.append([first])
        while node != first:
            cycles[-1].append(node)
            node = following.pop(node)
    return cycles


def _patched(costs: Array, successors: Array, progress: Progress) -> Sliced[Array]:
    """Join the cycles into one tour, the longest first, each by the cheapest exchange of two nodes' successors."""
    successors = successors.copy()
    joined, *cycles = sorted(_cycles_of(successors), key=len, reverse=True)
    for cycle in cycles:
        inside = np.array(cycle)[:, None]
        outside = np.array(joined)
        old_arcs = costs[inside, successors[inside]] + costs[outside, successors[outside]]
        rise = costs[inside, successors[outside]] + costs[outside, successors[inside]] - old_arcs
        row, column = divmod(int(rise.argmin()), len(joined))
        pair = [cycle[row], joined[column]]
        successors[pair] = successors[pair[::-1]]
        joined += cycle
        progress.charge(_ITERATIONS_PER_PATCH + rise.size / CELLS_PER_ITERATION)
        yield
    (order,) = _cycles_of(successors)
    return np.array(order)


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
