"""Time-window decomposition for very large job shops: tabu search on one window after another.

A window is a stretch of the solution's topological order. The rest is held fixed, and enters as release dates and
delivery times, so the cost of a step depends on the window alone. It is for the makespan and the maximum lateness of a
plain shop, and each improvement goes to ``Progress``.
"""

import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, FlatShop, Routes
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, Solution, load, new_graph, schedule_of
from shopbound.heuristics.shop.tabu.moves import new_moves
from shopbound.heuristics.shop.tabu.search import best_solution
from shopbound.heuristics.shop.tabu.tabu_search import TabuParameters
from shopbound.runtime.budget import Steps
from shopbound.runtime.kernels import Array, kernel, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

# A window has at least so many operations for each machine.
_LEAST_DEPTH = 14
# It has at most so many.
_MOST_DEPTH = 30
# With few machines it is deeper, so that it has at least so many operations in all.
_LEAST_WIDTH = 1200
# The budget should last for so many sweeps over the whole shop.
_SWEEPS = 12
# However short the round, a sweep may take so many steps. Hasty sweeps lead into a poor local optimum, which later
# rounds do not leave.
_LEAST_STEPS_OF_A_SWEEP = 400_000
# A window's tabu search may take at most so many steps for each of its operations.
_MOST_EFFORT = 60
# Its patience is at least its limit on the steps, divided by this.
_STEPS_PER_PATIENCE = 8
# Where one machine is the bottleneck, a search of the whole graph soon reaches the bound. It gets this share.
_WHOLE_SHARE = 0.12
# That is tried only while the gap is below this.
_NARROW_GAP = 0.03
# A core draws up to so many places for its window, to find one that overlaps no other core's.
_PLACES_TO_TRY = 20
# Reading so many operations of a schedule counts as one iteration.
_READ_PER_ITERATION = 10


class Window(NamedTuple):
    """A stretch of the topological order as a small shop. No path that leaves it comes back."""

    ranks: range  # its place in the order
    operations: Array  # by operation here: its number in the whole shop
    option_shift: Array  # by operation here: what to add to an option to get its number in the whole shop
    routes: Routes
    graph: Graph
    start: Solution

    def tabu_search(self, parameters: TabuParameters, random: Array) -> tuple[Steps, Solution]:
        """The steps of a tabu search in the window, and the arrays in which they keep its best solution."""
        memory = tabu_search.new_memory(self.routes, self.start.copy(), random)
        tabu_search.restart(memory)
        load(self.graph, self.routes, self.start)
        moves = new_moves(self.routes)
        return partial(tabu_search.tabu_steps, self.graph, self.routes, moves, memory, parameters), memory.best

    def put_back(self, found: Solution, whole: Solution) -> None:
        """Write a solution of the window into the whole shop's."""
        whole.option[self.operations] = found.option + self.option_shift
        load(self.graph, self.routes, found)
        # Ordering by the middle of each operation's slack keeps the next windows compact in time.
        middles = (self.graph.end - self.graph.duration - self.graph.tail)[: len(found.order)]
        whole.order[self.ranks.start : self.ranks.stop] = self.operations[np.argsort(middles, kind="stable")]


class WindowSearch(Search):
    """The search for very large shops, from the best schedule so far. Its cores work on windows of one solution.

    No core waits for another, which may be paused. If two windows overlap, only the first to end is taken over.
    """

    def __init__(self, flat: FlatShop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.flat = flat
        self._latest_target = int(flat.costs.target.max())  # the graph's longest path exceeds the value by this
        self.graph = new_graph(flat.routes, deliveries=self._latest_target - flat.costs.target)
        self._lock = threading.Lock()
        self._open: list[Window] = []  # those that are being searched, and still fit the solution
        self._go_on_from_the_best()

    def _go_on_from_the_best(self) -> None:
        self._best_value = self.progress.whole_value  # that its solution has had
        self.current = best_solution(self.flat, self.progress)
        load(self.graph, self.flat.routes, self.current)
        self._open = []
        self.progress.charge(self.flat.size / _READ_PER_ITERATION)

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Search one random window after another."""
        random = np.random.default_rng(seeds)
        kernel_random = random_state(*seeds)
        while not self.budget.exhausted:
            is_whole = self._should_search_the_whole()
            width, most_steps, patience = self._draw_size(random, is_whole=is_whole)
            window = self._open_window(width, random)
            parameters = tabu_search.draw_parameters(self.flat, self.progress.bound, patience, random)
            steps, best = window.tabu_search(parameters, kernel_random)
            cost = tabu_search.cost_of_step(width)
            for _ in self.budget.run(steps, kind=width.bit_length(), limit=most_steps, cost=cost):
                yield
                if is_whole and self.budget.spent >= _WHOLE_SHARE:
                    break
            self._merge(window, best)

    def _should_search_the_whole(self) -> bool:
        length = self._best_value + self._latest_target
        least_length = self.progress.whole_bound + self._latest_target
        return self.budget.spent < _WHOLE_SHARE and length < (1 + _NARROW_GAP) * least_length

    def _draw_size(self, random: np.random.Generator, *, is_whole: bool) -> tuple[int, float, int]:
        """The next window's number of operations, the limit on its steps, and its patience."""
        size = self.flat.size
        if is_whole:
            return size, np.inf, size
        depth = random.uniform(_LEAST_DEPTH, _MOST_DEPTH)
        machines = max(_LEAST_WIDTH / _LEAST_DEPTH, self.flat.routes.machine_count)
        width = max(1, min(size // 2, round(machines * depth)))
        steps_of_a_sweep = max(self.budget.expected_steps / _SWEEPS, _LEAST_STEPS_OF_A_SWEEP)
        effort = min(steps_of_a_sweep / size, _MOST_EFFORT)
        most_steps = effort * width
        return width, most_steps, max(width, round(most_steps / _STEPS_PER_PATIENCE))

    def _open_window(self, width: int, random: np.random.Generator) -> Window:
        """A window at a random place, if possible one where no other core is at work."""
        size = self.flat.size
        with self._lock:
            if self.progress.whole_value < self._best_value:  # another engine has found it
                self._go_on_from_the_best()
            for _ in range(_PLACES_TO_TRY):
                first = int(np.clip(random.integers(-width // 2, size - width // 2), 0, size - width))
                ranks = range(first, first + width)
                if not any(_overlap(ranks, other.ranks) for other in self._open):
                    break
            window = cut_window(self.flat.routes, self.graph, ranks)
            self._open.append(window)
            return window

    def _merge(self, window: Window, best: Solution) -> None:
        """Put a window's best solution into the whole one, unless that has changed there meanwhile."""
        flat = self.flat
        with self._lock:
            if not any(other is window for other in self._open):
                return
            self._open = [other for other in self._open if not _overlap(window.ranks, other.ranks)]
            window.put_back(best, self.current)
            load(self.graph, flat.routes, self.current)
            value = flat.value(self.graph.end[flat.routes.job_start[1:] - 1])
            is_better = value < self._best_value
            self._best_value = min(self._best_value, value)
            found = self.current.copy()
        if is_better:
            self.reporter.report(value, partial(schedule_of, flat, found))
        self.reporter.poll()


def _overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


def cut_window(routes: Routes, graph: Graph, ranks: range) -> Window:
    """The operations at these ranks as a shop of their own, with the heads and tails that the rest imposes."""
    order = graph.order[ranks.start : ranks.stop]
    operations = np.sort(order).astype(np.int64)
    _, firsts, job_of = np.unique(routes.job_of[operations], return_index=True, return_inverse=True)
    job_start = np.append(firsts, len(operations))
    lasts = job_start[1:] - 1
    option_counts = routes.option_start[operations + 1].astype(np.int64) - routes.option_start[operations]
    option_start = np.append(0, np.cumsum(option_counts))
    option_shift = routes.option_start[operations] - option_start[:-1]
    options = np.arange(option_start[-1]) + np.repeat(option_shift, option_counts)
    inner_routes = Routes(
        job_start=job_start.astype(INDEX),
        job_of=job_of.astype(INDEX),
        option_start=option_start.astype(INDEX),
        option_machine=routes.option_machine[options],
        option_time=routes.option_time[options],
        release=graph.end[graph.job_predecessor[operations[firsts]]],
        machine_count=routes.machine_count,
    )
    inner_graph = new_graph(inner_routes, deliveries=graph.tail[graph.job_successor[operations[lasts]]])
    terminals = slice(-routes.machine_count, None)
    _machine_borders(graph, routes, ranks.start, ranks.stop, inner_graph.end[terminals], inner_graph.tail[terminals])
    start = Solution(
        order=np.searchsorted(operations, order).astype(INDEX),
        option=(graph.option[operations] - option_shift).astype(INDEX),
    )
    return Window(ranks, operations, option_shift, inner_routes, inner_graph, start)


@kernel
def _machine_borders(graph: Graph, routes: Routes, first: int, stop: int, heads: Array, tails: Array) -> None:
    """Fill in the end of each machine's work before the ranks ``first`` to ``stop``, and its tail after them."""
    for operation in range(len(graph.order)):
        machine = routes.option_machine[graph.option[operation]]
        if graph.rank[operation] < first:
            heads[machine] = max(heads[machine], graph.end[operation])
        elif graph.rank[operation] >= stop:
            tails[machine] = max(tails[machine], graph.tail[operation])
