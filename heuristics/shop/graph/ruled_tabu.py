"""Tabu search from an elite pool, on the graph with rules. It is for the makespan and the maximum lateness."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from shopbound.flat.calendars import up_to
from shopbound.flat.plant import NEVER, Plant
from shopbound.flat.ruled import RuledShop, Timing
from shopbound.flat.shop import INDEX, Routes
from shopbound.heuristics.budget import Budget
from shopbound.heuristics.shop.graph import tabu
from shopbound.heuristics.shop.graph.disjunctive import Graph, Solution, solution_from_times
from shopbound.heuristics.shop.graph.makespan import PoolSearch
from shopbound.heuristics.shop.graph.moves import Moves
from shopbound.heuristics.shop.graph.pool import as_elite
from shopbound.heuristics.shop.graph.ruled_disjunctive import (
    Lengths,
    load_ruled,
    new_ruled_graph,
    relocate_ruled,
    retime,
    timing_in,
)
from shopbound.heuristics.shop.graph.ruled_moves import (
    add_reassignments,
    add_sequence_moves,
    finals_of,
    new_ruled_moves,
    trace_back,
    worst_miss,
)
from shopbound.heuristics.shop.lists.constructor import Constructor
from shopbound.runtime.kernels import INFINITY, Array, kernel, random_state, uniform
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_BOLD_SHARE = 0.7
_DOUBT = 0.6  # mean times
_ON_THE_GRAPH = {"setups", "breaks", "resumable", "graphs", "after", "deadlines", "pins", "transport", "waits"}
_ON_THE_GRAPH |= {"own-setups", "working-setups", "earliest-setups"}
_PATIENCE = 20_000


def is_on_the_graph(ruled: RuledShop) -> bool:
    return bool(set(ruled.shop.rules) <= _ON_THE_GRAPH and ruled.routes.option_time.all())


def _doubt(ruled: RuledShop) -> float:
    return _DOUBT * float(ruled.shortest.mean()) * (bool(ruled.shop.breaks) and not ruled.shop.resumable)


def towards_the_dates(
    ruled: RuledShop, best: Solution, last: int, budget: Budget, random: np.random.Generator
) -> Iterator[None]:
    """Whatever the objective, improve ``best`` in place until it keeps the deadlines and pins up to ``last``."""
    (graph, lengths), moves, operations = new_ruled_graph(ruled), new_ruled_moves(ruled), ruled.plant.operations.copy()
    operations["latest_start"][operations["latest_start"] > last] = NEVER
    plant, deadlines = ruled.plant._replace(operations=operations), ruled.plant.jobs["deadline"]
    lengths.limit[:] = np.where(deadlines <= last, deadlines, ruled.horizon)
    load_ruled(graph, ruled.routes, plant, lengths, best)
    memory = tabu.new_memory(ruled.routes, best, random_state(int(random.integers(2**32))))
    tabu.restart(memory)
    tactics = tabu.draw_tactics(ruled.for_term("makespan"), None, _PATIENCE, random)._replace(goal=0)
    parts = graph, ruled.routes, plant, lengths, moves, memory, finals_of(ruled), tactics, _doubt(ruled)
    return budget.run(partial(ruled_tabu_steps, *parts), tabu.Tactics)


class RuledTabuSearch(PoolSearch):
    """The jobs' limits ask for a value below the best so far, and are drawn tighter whenever all are met."""

    def __init__(self, view: RuledShop, constructor: Constructor, settings: Settings, progress: Progress) -> None:
        start = view.timing_of(progress.schedule) if progress.schedule else constructor.best.timing
        super().__init__(view, solution_from_times(start.option, start.end), settings, progress)
        self.ruled, self.constructor, self.finals = view, constructor, finals_of(view)

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        ruled, routes, random = self.ruled, self.ruled.routes, np.random.default_rng(seeds)
        (graph, lengths), moves = new_ruled_graph(ruled), new_ruled_moves(ruled)
        memory = tabu.new_memory(routes, self.start.copy(), random_state(*seeds))
        while not (stage.finished or self.budget.exhausted):
            (capacity, patience), is_bold = self.plan(), random.random() < _BOLD_SHARE
            best, miss = self.next_start(capacity, random), 0
            tactics = tabu.draw_tactics(ruled, None, patience, random)._replace(goal=0)
            tabu.restart(memory)
            while miss <= 0:
                target, plant = self._aim(lengths, is_bold)
                load_ruled(graph, routes, plant, lengths, best)
                memory.counters[tabu.BEST] = INFINITY
                steps = partial(
                    ruled_tabu_steps, graph, routes, plant, lengths, moves, memory, self.finals, tactics, _doubt(ruled)
                )
                for _ in self.budget.run(steps):
                    self.reporter.poll()
                    if stage.finished:
                        break
                miss, best = int(memory.counters[tabu.BEST]), memory.best.copy()
                load_ruled(graph, routes, ruled.plant, lengths, best)
                self._report(timing_in(graph, lengths))
            if not (self.budget.exhausted or stage.finished):
                elite = as_elite(routes, self._working(target) + miss, best, graph.end[: ruled.size].copy())
                self.pool.add(elite, capacity, self.budget.spent)

    def _working(self, target: int) -> int:
        stops = self.ruled.common_stops
        return int(stops.working(target)) if stops and not self.ruled.costs.target.any() else target

    def _aim(self, lengths: Lengths, is_bold: bool) -> tuple[int, Plant]:
        """Work that just misses a break ends long after it, which hides how near it came. So the breaks beyond the
        limit are left out, and a bold search aims to end before one that the best schedule barely passes."""
        ruled, plant = self.ruled, self.ruled.plant
        known = min(self.reporter.value, INFINITY if self.progress.value is None else self.progress.value)
        target = int(min(known - 1, ruled.horizon - ruled.costs.target.min()))
        if is_bold and not (ruled.costs.target.any() or plant.breaks.resumable):
            passed = plant.breaks.spans[plant.breaks.spans["start"] < target]
            near = passed["start"][passed["end"] > target - ruled.shortest.max()]
            target = int(near[near >= (self.progress.bound or 0)].min(initial=target))
        lengths.limit[:] = np.minimum(ruled.costs.target + target, plant.jobs["deadline"])
        return target, plant._replace(breaks=up_to(plant.breaks, int(lengths.limit.max())))

    def _report(self, timing: Timing) -> None:
        plant = self.ruled.plant
        ends = np.maximum.reduceat(timing.end, plant.jobs["first"])
        if (ends <= plant.jobs["deadline"]).all() and (timing.start <= plant.operations["latest_start"]).all():
            self.reporter.report(self.ruled.value(ends), partial(self.ruled.schedule_of, timing))

    def fresh_start(self, random: np.random.Generator) -> Solution:
        built = self.constructor.variant(random, self.progress)
        return Solution(built.order.astype(INDEX), built.timing.option.astype(INDEX))

    def offspring(self, random: np.random.Generator) -> Solution:
        return self.pool.relink(self.ruled.routes, random, blend="after" in self.ruled.shop.rules)


@kernel
def ruled_tabu_steps(
    graph: Graph,
    routes: Routes,
    plant: Plant,
    lengths: Lengths,
    moves: Moves,
    memory: tabu.Memory,
    finals: Array,
    tactics: tabu.Tactics,
    doubt: float,
    steps: int,
) -> int:
    """An estimate cannot foresee work that no longer fits before a break. A move that loses much more than ``doubt``
    is taken back, and stays tabu."""
    for step in range(steps):
        miss, last = worst_miss(graph, plant, lengths, finals, memory.random)
        if tabu.has_ended(graph, memory, tactics, miss):
            return step
        length = trace_back(graph, plant, lengths, last, moves.path, memory.random)
        count = add_sequence_moves(graph, plant, lengths, moves, length, miss)
        if len(routes.option_time) > len(graph.order):
            count = add_reassignments(graph, routes, plant, lengths, moves, length, miss, count)
        if count == 0:  # another part of the path may have some
            memory.counters[tabu.ITERATION] += 1
            continue
        move = tabu.take_move(graph, routes, moves, memory, tactics, count, length)
        number, option = moves.operation[move], moves.option[move]
        former_option, former_before = graph.option[number], graph.machine_predecessor[number]
        first, last = relocate_ruled(graph, routes, plant, lengths, number, option, moves.before[move])
        retime(graph, plant, lengths, first, last)
        if doubt and worst_miss(graph, plant, lengths, finals, memory.random)[0] > miss - doubt * np.log(
            uniform(memory.random)
        ):
            first, last = relocate_ruled(graph, routes, plant, lengths, number, former_option, former_before)
            retime(graph, plant, lengths, first, last)
    return steps
