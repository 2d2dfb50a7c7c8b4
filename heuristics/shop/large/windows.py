"""The search for very large shops: tabu search on one window of time after another, with the rest held fixed."""

import threading
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import INDEX, FlatShop, Routes
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.large.start import dispatched_start
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, Solution, load, new_graph, schedule_of
from shopbound.heuristics.shop.tabu.moves import new_moves
from shopbound.runtime.kernels import Array, kernel, random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_DEPTHS, _LEAST_WIDTH = (14, 30), 1200  # a window's operations: on each machine, and in all
_SWEEPS, _EFFORTS = 12, (0.2, 60)  # over the whole shop in a run; the steps for each operation of a window
_WHOLE_SHARE, _NARROW_GAP = 0.12, 0.03


class Window(NamedTuple):
    """A stretch of the topological order as a small shop. No path that leaves it comes back."""

    ranks: range
    operations: Array  # their numbers in the whole shop
    option_shift: Array  # from an option here to the same one there
    routes: Routes
    graph: Graph
    start: Solution


class WindowSearch(Search):
    """Threads work on different windows of one solution. A step's cost depends on the window alone."""

    def __init__(self, flat: FlatShop, first: Solution | None, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.flat, self.current = flat, dispatched_start(flat, first, settings, self.reporter, progress)
        self.offset = int(flat.costs.target.max())
        self.graph = new_graph(flat.routes, self.offset - flat.costs.target)
        load(self.graph, flat.routes, self.current)
        self._lock = threading.Lock()
        self._busy: list[range] = []

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        random, state, size = np.random.default_rng(seeds), random_state(*seeds), self.flat.size
        while not (stage.finished or self.budget.exhausted):
            # Where one machine is the bottleneck, the whole graph at once soon reaches the bound.
            length, bound = self.reporter.value + self.offset, (self.progress.bound or 0) + self.offset
            whole = self.budget.spent < _WHOLE_SHARE and length < (1 + _NARROW_GAP) * bound
            usual = max(_LEAST_WIDTH / _DEPTHS[0], self.flat.routes.machine_count) * random.uniform(*_DEPTHS)
            width = size if whole else min(size // 2, round(usual))
            most = np.clip(self.budget.expected_steps / (_SWEEPS * size), *_EFFORTS) * width
            if whole:
                most = _WHOLE_SHARE * (self.settings.iterations or np.inf)
            window = self._claim(width, random)
            if window is None:
                time.sleep(0.005)
                continue
            memory = tabu_search.new_memory(window.routes, window.start.copy(), state)
            tabu_search.restart(memory)
            load(window.graph, window.routes, window.start)
            patience = width if whole else max(width, round(most / 8))
            tactics = tabu_search.draw_tactics(self.flat, self.progress.bound, patience, random)
            steps = partial(
                tabu_search.tabu_steps, window.graph, window.routes, new_moves(window.routes), memory, tactics
            )
            for _ in self.budget.run(steps, width.bit_length(), most):
                if stage.finished or (whole and self.settings.iterations is None and self.budget.spent >= _WHOLE_SHARE):
                    break
            self._hand_in(window, memory.best)

    def _claim(self, width: int, random: np.random.Generator) -> Window | None:
        with self._lock:
            first = int(np.clip(random.integers(-width // 2, self.flat.size - width // 2), 0, self.flat.size - width))
            ranks = range(first, first + width)
            if any(other.start < ranks.stop and ranks.start < other.stop for other in self._busy):
                return None
            self._busy.append(ranks)
            return _cut_window(self.flat.routes, self.graph, ranks)

    def _hand_in(self, window: Window, best: Solution) -> None:
        flat, graph, current = self.flat, self.graph, self.current
        with self._lock:
            current.option[window.operations] = best.option + window.option_shift
            load(window.graph, window.routes, best)
            # Ordering by the middle of each operation's slack keeps the next windows compact in time.
            middles = (window.graph.end - window.graph.duration - window.graph.tail)[: len(best.order)]
            current.order[window.ranks.start : window.ranks.stop] = window.operations[
                np.argsort(middles, kind="stable")
            ]
            self._busy.remove(window.ranks)
            load(graph, flat.routes, current)
            value, found = flat.value(graph.end[flat.routes.job_start[1:] - 1]), current.copy()
        self.reporter.report(value, partial(schedule_of, flat, found))


def _cut_window(routes: Routes, graph: Graph, ranks: range) -> Window:
    order = graph.order[ranks.start : ranks.stop]
    operations = np.sort(order).astype(np.int64)
    _, firsts, job_of = np.unique(routes.job_of[operations], return_index=True, return_inverse=True)
    job_start = np.append(firsts, len(operations))
    choices = routes.option_start[operations + 1].astype(np.int64) - routes.option_start[operations]
    option_start = np.append(0, np.cumsum(choices))
    option_shift = routes.option_start[operations] - option_start[:-1]
    options = np.arange(option_start[-1]) + np.repeat(option_shift, choices)
    inner = Routes(
        job_start=job_start.astype(INDEX),
        job_of=job_of.astype(INDEX),
        option_start=option_start.astype(INDEX),
        option_machine=routes.option_machine[options],
        option_time=routes.option_time[options],
        release=graph.end[graph.job_predecessor[operations[firsts]]],
        machine_count=routes.machine_count,
    )
    inner_graph = new_graph(inner, graph.tail[graph.job_successor[operations[job_start[1:] - 1]]])
    terminals = slice(-routes.machine_count, None)
    _machine_borders(graph, routes, ranks.start, ranks.stop, inner_graph.end[terminals], inner_graph.tail[terminals])
    start = Solution(
        np.searchsorted(operations, order).astype(INDEX), (graph.option[operations] - option_shift).astype(INDEX)
    )
    return Window(ranks, operations, option_shift, inner, inner_graph, start)


@kernel
def _machine_borders(graph: Graph, routes: Routes, first: int, stop: int, free_from: Array, followed_by: Array) -> None:
    for operation in range(len(graph.order)):
        machine = routes.option_machine[graph.option[operation]]
        if graph.rank[operation] < first:
            free_from[machine] = max(free_from[machine], graph.end[operation])
        elif graph.rank[operation] >= stop:
            followed_by[machine] = max(followed_by[machine], graph.tail[operation])
