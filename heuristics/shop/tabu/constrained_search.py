"""Tabu search from an elite pool, on the graph with rules. It is for the makespan and the maximum lateness."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from shopbound.flat.calendars import up_to
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop import INDEX, Routes
from shopbound.flat.shop_arrays import NEVER, ShopArrays
from shopbound.heuristics.budget import Budget
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.constrained_graph import (
    Lengths,
    load_constrained,
    new_constrained_graph,
    relocate_constrained,
    retime,
    timing_in,
)
from shopbound.heuristics.shop.tabu.constrained_moves import (
    add_reassignments,
    add_sequence_moves,
    finals_of,
    new_constrained_moves,
    trace_back,
    worst_miss,
)
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, Solution, solution_from_times
from shopbound.heuristics.shop.tabu.elite_pool import as_elite
from shopbound.heuristics.shop.tabu.moves import Moves
from shopbound.heuristics.shop.tabu.search import PoolSearch
from shopbound.runtime.kernels import INFINITY, Array, kernel, random_state, uniform
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_BOLD_SHARE = 0.7
_DOUBT = 0.6  # mean times
_ON_THE_GRAPH = {"setups", "breaks", "resumable", "graphs", "after", "deadlines", "pins", "transport", "waits"}
_ON_THE_GRAPH |= {"own-setups", "working-setups", "earliest-setups"}
_PATIENCE = 20_000


def is_on_the_graph(constrained: ConstrainedShop) -> bool:
    return bool(set(constrained.shop.constraints) <= _ON_THE_GRAPH and constrained.routes.option_time.all())


def _doubt(constrained: ConstrainedShop) -> float:
    return (
        _DOUBT * float(constrained.shortest.mean()) * (bool(constrained.shop.breaks) and not constrained.shop.resumable)
    )


def towards_the_dates(
    constrained: ConstrainedShop, best: Solution, last: int, budget: Budget, random: np.random.Generator
) -> Iterator[None]:
    """Whatever the objective, improve ``best`` in place until it keeps the deadlines and pins up to ``last``."""
    (graph, lengths), moves, operations = (
        new_constrained_graph(constrained),
        new_constrained_moves(constrained),
        constrained.arrays.operations.copy(),
    )
    operations["latest_start"][operations["latest_start"] > last] = NEVER
    arrays, deadlines = constrained.arrays._replace(operations=operations), constrained.arrays.jobs["deadline"]
    lengths.limit[:] = np.where(deadlines <= last, deadlines, constrained.horizon)
    load_constrained(graph, constrained.routes, arrays, lengths, best)
    memory = tabu_search.new_memory(constrained.routes, best, random_state(int(random.integers(2**32))))
    tabu_search.restart(memory)
    tactics = tabu_search.draw_tactics(constrained.for_term("makespan"), None, _PATIENCE, random)._replace(goal=0)
    parts = (
        graph,
        constrained.routes,
        arrays,
        lengths,
        moves,
        memory,
        finals_of(constrained),
        tactics,
        _doubt(constrained),
    )
    return budget.run(partial(constrained_tabu_steps, *parts), tabu_search.Tactics)


class ConstrainedTabuSearch(PoolSearch):
    """The jobs' limits ask for a value below the best so far, and are drawn tighter whenever all are met."""

    def __init__(self, view: ConstrainedShop, constructor: Constructor, settings: Settings, progress: Progress) -> None:
        start = view.timing_of(progress.schedule) if progress.schedule else constructor.best.timing
        super().__init__(view, solution_from_times(start.option, start.end), settings, progress)
        self.constrained, self.constructor, self.finals = view, constructor, finals_of(view)

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        constrained, routes, random = self.constrained, self.constrained.routes, np.random.default_rng(seeds)
        (graph, lengths), moves = new_constrained_graph(constrained), new_constrained_moves(constrained)
        memory = tabu_search.new_memory(routes, self.start.copy(), random_state(*seeds))
        while not (stage.finished or self.budget.exhausted):
            (capacity, patience), is_bold = self.plan(), random.random() < _BOLD_SHARE
            best, miss = self.next_start(capacity, random), 0
            tactics = tabu_search.draw_tactics(constrained, None, patience, random)._replace(goal=0)
            tabu_search.restart(memory)
            while miss <= 0:
                target, arrays = self._aim(lengths, is_bold)
                load_constrained(graph, routes, arrays, lengths, best)
                memory.counters[tabu_search.BEST] = INFINITY
                steps = partial(
                    constrained_tabu_steps,
                    graph,
                    routes,
                    arrays,
                    lengths,
                    moves,
                    memory,
                    self.finals,
                    tactics,
                    _doubt(constrained),
                )
                for _ in self.budget.run(steps):
                    self.reporter.poll()
                    if stage.finished:
                        break
                miss, best = int(memory.counters[tabu_search.BEST]), memory.best.copy()
                load_constrained(graph, routes, constrained.arrays, lengths, best)
                self._report(timing_in(graph, lengths))
            if not (self.budget.exhausted or stage.finished):
                elite = as_elite(routes, self._working(target) + miss, best, graph.end[: constrained.size].copy())
                self.pool.add(elite, capacity, self.budget.spent)

    def _working(self, target: int) -> int:
        stops = self.constrained.common_stops
        return int(stops.working(target)) if stops and not self.constrained.costs.target.any() else target

    def _aim(self, lengths: Lengths, is_bold: bool) -> tuple[int, ShopArrays]:
        """Work that just misses a break ends long after it, which hides how near it came. So the breaks beyond the
        limit are left out, and a bold search aims to end before one that the best schedule barely passes."""
        constrained, arrays = self.constrained, self.constrained.arrays
        known = min(self.reporter.value, INFINITY if self.progress.value is None else self.progress.value)
        target = int(min(known - 1, constrained.horizon - constrained.costs.target.min()))
        if is_bold and not (constrained.costs.target.any() or arrays.breaks.resumable):
            passed = arrays.breaks.spans[arrays.breaks.spans["start"] < target]
            near = passed["start"][passed["end"] > target - constrained.shortest.max()]
            target = int(near[near >= (self.progress.bound or 0)].min(initial=target))
        lengths.limit[:] = np.minimum(constrained.costs.target + target, arrays.jobs["deadline"])
        return target, arrays._replace(breaks=up_to(arrays.breaks, int(lengths.limit.max())))

    def _report(self, timing: Timing) -> None:
        arrays = self.constrained.arrays
        ends = np.maximum.reduceat(timing.end, arrays.jobs["first"])
        if (ends <= arrays.jobs["deadline"]).all() and (timing.start <= arrays.operations["latest_start"]).all():
            self.reporter.report(self.constrained.value(ends), partial(self.constrained.schedule_of, timing))

    def fresh_start(self, random: np.random.Generator) -> Solution:
        built = self.constructor.variant(random, self.progress)
        return Solution(built.order.astype(INDEX), built.timing.option.astype(INDEX))

    def offspring(self, random: np.random.Generator) -> Solution:
        return self.pool.relink(self.constrained.routes, random, blend="after" in self.constrained.shop.constraints)


@kernel
def constrained_tabu_steps(
    graph: Graph,
    routes: Routes,
    arrays: ShopArrays,
    lengths: Lengths,
    moves: Moves,
    memory: tabu_search.Memory,
    finals: Array,
    tactics: tabu_search.Tactics,
    doubt: float,
    steps: int,
) -> int:
    """An estimate cannot foresee work that no longer fits before a break. A move that loses much more than ``doubt``
    is taken back, and stays tabu."""
    for step in range(steps):
        miss, last = worst_miss(graph, arrays, lengths, finals, memory.random)
        if tabu_search.has_ended(graph, memory, tactics, miss):
            return step
        length = trace_back(graph, arrays, lengths, last, moves.path, memory.random)
        count = add_sequence_moves(graph, arrays, lengths, moves, length, miss)
        if len(routes.option_time) > len(graph.order):
            count = add_reassignments(graph, routes, arrays, lengths, moves, length, miss, count)
        if count == 0:  # another part of the path may have some
            memory.counters[tabu_search.ITERATION] += 1
            continue
        move = tabu_search.take_move(graph, routes, moves, memory, tactics, count, length)
        number, option = moves.operation[move], moves.option[move]
        former_option, former_before = graph.option[number], graph.machine_predecessor[number]
        first, last = relocate_constrained(graph, routes, arrays, lengths, number, option, moves.before[move])
        retime(graph, arrays, lengths, first, last)
        if doubt and worst_miss(graph, arrays, lengths, finals, memory.random)[0] > miss - doubt * np.log(
            uniform(memory.random)
        ):
            first, last = relocate_constrained(graph, routes, arrays, lengths, number, former_option, former_before)
            retime(graph, arrays, lengths, first, last)
    return steps
