"""Tabu search with path relinking for shops with side constraints, under the makespan or the maximum lateness.

It solves a series of feasibility problems. Each job gets a limit: its deadline, or the end that would beat the best
value so far. A tabu search minimises the worst miss of any limit, and whenever all are met, they are drawn tighter. The
pool is that of ``search.py``, and the tabu list that of ``tabu_search.py``.

``search_for_feasible_dates`` uses the same tabu search to meet the deadlines and pins alone, for any objective.
"""

from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from shopbound.flat.calendars import breaks_up_to
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop import INDEX, Routes
from shopbound.flat.shop_arrays import NEVER, ShopArrays
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.constrained_graph import (
    NodeData,
    load_constrained,
    new_constrained_graph,
    relocate_constrained,
    retime,
    timing_in,
)
from shopbound.heuristics.shop.tabu.constrained_moves import (
    add_reassignments,
    limited_operations,
    list_block_moves,
    new_constrained_moves,
    trace_back,
    worst_miss,
)
from shopbound.heuristics.shop.tabu.disjunctive_graph import Graph, Solution, solution_from_times
from shopbound.heuristics.shop.tabu.elite_pool import as_elite
from shopbound.heuristics.shop.tabu.moves import Moves
from shopbound.heuristics.shop.tabu.search import PoolSearch
from shopbound.heuristics.shop.tabu.tabu_search import TabuMemory, TabuParameters
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import INFINITY, Array, kernel, random_state, uniform
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

# The side constraints that the graph can express.
_SUPPORTED = {
    "setups",
    "own-setups",
    "working-setups",
    "earliest-setups",
    "breaks",
    "resumable",
    "graphs",
    "after",
    "deadlines",
    "pins",
    "transport",
    "waits",
}
# The share of the tabu searches that try to end before a break which the best schedule barely passes.
_BEFORE_BREAK_SHARE = 0.7
# The temperature of the test that takes a bad move back, in mean processing times.
_TEMPERATURE = 0.6
# ``search_for_feasible_dates`` gives up after so many steps without a gain.
_DATES_PATIENCE = 20_000


def fits_the_graph(constrained: ConstrainedShop) -> bool:
    """Whether this search can take the shop: the graph expresses its constraints, and every operation takes time."""
    return bool(set(constrained.shop.constraints) <= _SUPPORTED and constrained.routes.option_time.all())


def _temperature(constrained: ConstrainedShop) -> float:
    """Moves are tested only where operations must fit between breaks. A temperature of 0 stands for no test."""
    if constrained.shop.breaks and not constrained.shop.resumable:
        return _TEMPERATURE * float(constrained.shortest.mean())
    return 0.0


def search_for_feasible_dates(
    constrained: ConstrainedShop, best: Solution, last: int, budget: Budget, random: np.random.Generator
) -> Iterator[None]:
    """Improve ``best`` in place until it meets the deadlines and pins up to the time ``last``, whatever the objective.

    The work is done as the result is iterated over, a slice of steps at a time.
    """
    routes = constrained.routes
    operations = constrained.arrays.operations.copy()
    operations["latest_start"][operations["latest_start"] > last] = NEVER
    arrays = constrained.arrays._replace(operations=operations)
    deadlines = arrays.jobs["deadline"]
    graph, nodes = new_constrained_graph(constrained)
    nodes.limit[:] = np.where(deadlines <= last, deadlines, constrained.horizon)
    load_constrained(graph, routes, arrays, nodes, best)

    memory = tabu_search.new_memory(routes, best, random_state(int(random.integers(2**32))))
    tabu_search.restart(memory)
    parameters = TabuParameters(_DATES_PATIENCE, goal=0, workload_weight=tabu_search.draw_workload_weight(random))
    moves = new_constrained_moves(constrained)
    limited = limited_operations(constrained)
    temperature = _temperature(constrained)
    steps = partial(
        constrained_tabu_steps, graph, routes, arrays, nodes, moves, memory, limited, parameters, temperature
    )
    return budget.run(steps, kind=TabuParameters)


class ConstrainedTabuSearch(PoolSearch):
    """The search for a shop with side constraints. ``view`` is the shop's view for its objective."""

    def __init__(self, view: ConstrainedShop, constructor: Constructor, settings: Settings, progress: Progress) -> None:
        start = constructor.start(progress)
        super().__init__(view, solution_from_times(start.option, start.end), settings, progress)
        self.constrained = view
        self.constructor = constructor
        self._has_begun = False
        self._limited = limited_operations(view)
        self._temperature = _temperature(view)

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one tabu search after another. Each goes on with tighter limits for as long as it meets them."""
        constrained = self.constrained
        routes = constrained.routes
        random = np.random.default_rng(seeds)
        graph, nodes = new_constrained_graph(constrained)
        moves = new_constrained_moves(constrained)
        memory = tabu_search.new_memory(routes, self.start.copy(), random_state(*seeds))
        while not self.budget.exhausted:
            capacity, patience = self.capacity_and_patience()
            before_break = random.random() < _BEFORE_BREAK_SHARE
            best = yield from self._next_start(capacity, random)
            parameters = TabuParameters(patience, goal=0, workload_weight=tabu_search.draw_workload_weight(random))
            tabu_search.restart(memory)
            miss = 0
            while miss <= 0 and not self.budget.exhausted:
                target = self._select_target(before_break=before_break)
                arrays = self._set_limits(nodes, target)
                load_constrained(graph, routes, arrays, nodes, best)
                memory.counters[tabu_search.BEST] = INFINITY
                state = (graph, routes, arrays, nodes, moves, memory, self._limited)
                for _ in self.budget.run(partial(constrained_tabu_steps, *state, parameters, self._temperature)):
                    self.reporter.poll()
                    yield
                miss = int(memory.counters[tabu_search.BEST])
                best = memory.best.copy()
                load_constrained(graph, routes, constrained.arrays, nodes, best)  # with all the breaks again
                self._report_if_feasible(timing_in(graph, nodes))
            if not self.budget.exhausted:
                value = self._in_working_time(target) + miss
                elite = as_elite(routes, value, best, graph.end[: constrained.size].copy())
                self.pool.add(elite, capacity, self.budget.spent)

    def _in_working_time(self, target: int) -> int:
        """A target on the scale of a miss, where there is one scale: for a makespan, with the same breaks for all."""
        stops = self.constrained.common_stops
        if stops and not self.constrained.costs.target.any():
            return int(stops.working(target))
        return target

    def _select_target(self, *, before_break: bool) -> int:
        """The value to reach: one below the best so far, or the start of a break that this barely passes."""
        constrained = self.constrained
        breaks = constrained.arrays.breaks
        best_value = min(self.reporter.value, INFINITY if self.progress.value is None else self.progress.value)
        target = int(min(best_value - 1, constrained.horizon - constrained.costs.target.min()))
        if before_break and not (constrained.costs.target.any() or breaks.resumable):
            passed = breaks.spans[breaks.spans["start"] < target]
            barely_passed = passed["start"][passed["end"] > target - constrained.shortest.max()]
            target = int(barely_passed[barely_passed >= self.progress.whole_bound].min(initial=target))
        return target

    def _set_limits(self, nodes: NodeData, target: int) -> ShopArrays:
        """Give the jobs the limits of a target, and return the shop without the breaks beyond those limits.

        Work that just misses such a break would end long after it, which would hide how near it came.
        """
        arrays = self.constrained.arrays
        nodes.limit[:] = np.minimum(self.constrained.costs.target + target, arrays.jobs["deadline"])
        return arrays._replace(breaks=breaks_up_to(arrays.breaks, int(nodes.limit.max())))

    def _report_if_feasible(self, timing: Timing) -> None:
        arrays = self.constrained.arrays
        job_ends = np.maximum.reduceat(timing.end, arrays.jobs["first"])
        if (job_ends <= arrays.jobs["deadline"]).all() and (timing.start <= arrays.operations["latest_start"]).all():
            self.reporter.report(self.constrained.value(job_ends), partial(self.constrained.schedule_of, timing))

    def _next_start(self, capacity: int, random: np.random.Generator) -> Generator[None, None, Solution]:
        """The given solution at first, then dispatched ones until the pool is full, and then its offspring."""
        if not self._has_begun:
            self._has_begun = True
            return self.start
        if len(self.pool.members) < capacity:
            built = yield from self.constructor.variant(random, self.progress)
            return Solution(built.order.astype(INDEX), built.timing.option.astype(INDEX))
        # A blend of two members keeps any precedences between jobs.
        return self.pool.relink(self.constrained.routes, random, blend="after" in self.constrained.shop.constraints)


@kernel
def constrained_tabu_steps(
    graph: Graph,
    routes: Routes,
    arrays: ShopArrays,
    nodes: NodeData,
    moves: Moves,
    memory: TabuMemory,
    limited: Array,
    parameters: TabuParameters,
    temperature: float,
    steps: int,
) -> int:
    """Take up to ``steps`` steps that lower the worst miss, and return how many there were before the search ended.

    An estimate cannot foresee that work no longer fits before a break. So with a ``temperature``, the true result of a
    move must pass the Metropolis test. A move that fails is taken back, and stays tabu.
    """
    for step in range(steps):
        miss, last = worst_miss(graph, arrays, nodes, limited, memory.random)
        tabu_search.keep_if_best(graph, memory, miss)
        if tabu_search.has_ended(memory, parameters):
            return step
        length = trace_back(graph, arrays, nodes, last, moves.path, memory.random)
        count = list_block_moves(graph, arrays, nodes, moves, length, miss)
        if len(routes.option_time) > len(graph.order):  # the shop is flexible
            count = add_reassignments(graph, routes, arrays, nodes, moves, length, miss, count)
        if count == 0:  # another part of the path may have some moves
            memory.counters[tabu_search.ITERATION] += 1
            continue
        move = tabu_search.select_move(graph, routes, moves, memory, parameters, count, length)
        operation = moves.operation[move]
        old_option = graph.option[operation]
        old_before = graph.machine_predecessor[operation]
        ranks = relocate_constrained(graph, routes, arrays, nodes, operation, moves.option[move], moves.before[move])
        retime(graph, arrays, nodes, *ranks)
        if temperature:
            new_miss = worst_miss(graph, arrays, nodes, limited, memory.random)[0]
            if new_miss > miss - temperature * np.log(uniform(memory.random)):
                ranks = relocate_constrained(graph, routes, arrays, nodes, operation, old_option, old_before)
                retime(graph, arrays, nodes, *ranks)
    return steps
