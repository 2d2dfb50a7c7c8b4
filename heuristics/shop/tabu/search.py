"""Tabu search with path relinking (after Peng, Lü and Cheng 2015), for the makespan and the maximum lateness.

Tabu searches from random solutions fill an elite pool. Each later one starts between two of the pool's members, and
offers its result to the pool. No path is walked: the start takes each job from one of the two, as a crossover does.
A plain shop and a first solution go in, and each improvement goes to ``Progress``.
"""

import math
from collections.abc import Callable, Generator
from functools import partial

import numpy as np

from shopbound.flat.shop import INDEX, FlatShop, Routes
from shopbound.heuristics.search import Search
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.disjunctive_graph import (
    Solution,
    ends_of,
    load,
    new_graph,
    schedule_of,
    solution_from_times,
)
from shopbound.heuristics.shop.tabu.elite_pool import Elite, ElitePool, as_elite
from shopbound.heuristics.shop.tabu.moves import new_moves
from shopbound.heuristics.shop.tabu.payoff import Payoff, timed
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import INFINITY, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import Slices

# The budget should last for so many tabu searches for each member of the pool.
_GENERATIONS = 12
# A tabu search typically takes so many times its patience.
_STEPS_PER_PATIENCE = 2.5
# The pool's size is about the cube root of the budget, counted in units of so many steps.
_STEPS_PER_UNIT = 2500
# The pool has at least so many members.
_LEAST_MEMBERS = 3
# It has at most so many.
_MOST_MEMBERS = 50
# A tabu search's patience is at least so many steps for each operation.
_LEAST_PATIENCE = 5
# It is at most so many.
_MOST_PATIENCE = 100
# Up to so many operations, a tabu search from a random start can catch up with the best schedule.
_MOST_TO_CATCH_UP = 500
# A first descent is neither reported nor paused before its steps times the operations reach this, in half a
# millisecond. The check of a schedule takes about as long, and is followed by a pause in the reports.
_FIRST_DESCENT_WORK = 100_000


def best_solution(flat: FlatShop, progress: Progress) -> Solution:
    """The best schedule so far, as a solution of the disjunctive graph."""
    return solution_from_times(*flat.decisions(incumbent(progress)))


class PoolSearch(Search):
    """The part that the plain and the constrained search share: where each tabu search starts, and how long it runs."""

    def __init__(self, flat: FlatShop, start: Solution, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.flat = flat
        self.routes = flat.routes  # the options that it may use
        self.start = start
        self.pool = ElitePool()
        self._start_is_taken = False

    def capacity_and_patience(self) -> tuple[int, int]:
        """The pool's size and a tabu search's patience, such that the budget lasts for enough generations."""
        steps = self.budget.expected_steps
        size = self.flat.size
        total_patience = steps / (_GENERATIONS * _STEPS_PER_PATIENCE)  # of one generation
        wanted_capacity = max(_LEAST_MEMBERS, (steps / _STEPS_PER_UNIT) ** (1 / 3))
        patience = min(max(total_patience / wanted_capacity, _LEAST_PATIENCE * size), _MOST_PATIENCE * size)
        capacity = min(max(total_patience / patience, _LEAST_MEMBERS), _MOST_MEMBERS)
        return round(capacity), round(patience)

    def next_start(self, capacity: int, random: np.random.Generator) -> Solution:
        """The given solution at first, then fresh ones until the pool is full, and then offspring of its members."""
        if not self._start_is_taken:
            self._start_is_taken = True
            return self.start
        if len(self.pool.members) < capacity:
            return self.fresh_start(random)
        return self.offspring(random)

    def offspring(self, random: np.random.Generator) -> Solution:
        """A solution between two members of the pool."""
        return self.pool.relink(self.routes, random)

    def fresh_start(self, random: np.random.Generator) -> Solution:
        """A random solution on the first one's machines, from random times that are sorted within each job."""
        job_of = self.routes.job_of
        times = np.sort(job_of + random.random(len(job_of))) - job_of
        return solution_from_times(self.start.option, times)


class TabuRunner:
    """One core's graph and tabu list, for one tabu search after another on the options of ``routes``.

    A maximum lateness is a makespan in which each job is followed by a delivery time: the earlier due, the longer.
    """

    def __init__(self, flat: FlatShop, routes: Routes, budget: Budget, seeds: tuple[int, int]) -> None:
        self.random = np.random.default_rng(seeds)
        self._flat = flat
        self._routes = routes
        self._budget = budget
        self._latest_target = int(flat.costs.target.max())  # the graph's longest path exceeds the value by this
        self.graph = new_graph(routes, deliveries=self._latest_target - flat.costs.target)
        self._moves = new_moves(routes)
        best = Solution(np.zeros(flat.size, INDEX), np.zeros(flat.size, INDEX))
        self._memory = tabu_search.new_memory(routes, best, random_state(*seeds))

    def search_from(
        self, start: Solution, patience: int, report: Callable[[int, Solution], None]
    ) -> Generator[None, None, Elite | None]:
        """Run one tabu search, and report its best value and solution after each batch. None if the budget ends."""
        routes = self._routes
        graph = self.graph
        memory = self._memory
        budget = self._budget
        load(graph, routes, start)
        tabu_search.restart(memory)
        parameters = tabu_search.draw_parameters(self._flat, budget.progress.bound, patience, self.random)
        take_steps = partial(tabu_search.tabu_steps, graph, routes, self._moves, memory, parameters)
        for _ in budget.run(take_steps, kind=TabuRunner, cost=tabu_search.cost_of_step(self._flat.size)):
            if budget.used * self._flat.size >= _FIRST_DESCENT_WORK:
                report(self._best_value, memory.best)
                yield
        if memory.counters[tabu_search.BEST] < INFINITY:
            report(self._best_value, memory.best)
            yield
        if budget.exhausted:
            return None
        best = memory.best.copy()
        load(graph, routes, best)
        return as_elite(routes, self._best_value, best, graph.end[: self._flat.size])

    @property
    def _best_value(self) -> int:
        return int(self._memory.counters[tabu_search.BEST]) - self._latest_target


def report_if_best(search: Search, flat: FlatShop, value: int, solution: Solution) -> None:
    """Hand in a solution of that value, unless the run has one that is as good."""
    known = search.progress.value
    if value < search.reporter.value and (known is None or value < known):
        search.reporter.report(value, partial(schedule_of, flat, solution.copy()))
    else:
        search.reporter.poll()


class SharedPool:
    """Where another source of starts finds the pool of the present round, and what the pool's own starts gain."""

    def __init__(self) -> None:
        self.search: MakespanSearch | None = None
        self.payoff = Payoff()


class MakespanSearch(PoolSearch):
    """The search for a plain shop."""

    def __init__(
        self, flat: FlatShop, start: Solution, settings: Settings, progress: Progress, shared: SharedPool | None = None
    ) -> None:
        super().__init__(flat, start, settings, progress)
        self._shared = shared or SharedPool()
        self._shared.search = self

    @property
    def promise(self) -> float:
        """It finds its best schedule as its pool converges, at the end of the round."""
        return 1.0

    def improve(self, seeds: tuple[int, int]) -> Slices:
        """Run one tabu search after another."""
        runner = TabuRunner(self.flat, self.routes, self.budget, seeds)
        while not self.budget.exhausted:
            capacity, patience = self.capacity_and_patience()
            start = self.next_start(capacity, runner.random)
            elite, seconds = yield from timed(runner.search_from(start, patience, self.report), self.progress)
            if elite:
                self._shared.payoff.add(self.admit(elite), seconds)

    def admit(self, elite: Elite) -> float:
        """Offer the result of a tabu search to the pool. Returns the gain: 1 for a new best, less for a lower rank."""
        capacity, _ = self.capacity_and_patience()
        rank = 1 + sum(member.value <= elite.value for member in self.pool.members)
        has_gained = self.pool.add(elite, capacity, self.budget.spent)
        return 1 / rank**2 if has_gained else 0.0

    def first_member(self) -> Elite:
        """The solution that it started from, in the form of a member of the pool."""
        ends = ends_of(self.routes, self.start)
        return as_elite(self.routes, self.flat.value(ends[self.routes.job_start[1:] - 1]), self.start, ends)

    def report(self, value: int, solution: Solution) -> None:
        """Hand in a solution of that value, if it is the best so far."""
        report_if_best(self, self.flat, value, solution)


class FromOneStart(MakespanSearch):
    """A search that goes on from the result of another. In all but a small shop, it fills its pool from that."""

    def fresh_start(self, random: np.random.Generator) -> Solution:
        """A random solution in a small shop, and otherwise the best of the pool."""
        if self.flat.size <= _MOST_TO_CATCH_UP:
            return super().fresh_start(random)
        members = self.pool.members
        return min(members, key=lambda member: member.value).solution if members else self.start


class OnFixedMachines(MakespanSearch):
    """The search for a flexible shop whose operations keep the options of ``start``. It stops at the ``goal``."""

    def __init__(self, flat: FlatShop, start: Solution, goal: int, settings: Settings, progress: Progress) -> None:
        only_options = np.arange(flat.size + 1, dtype=INDEX)
        super().__init__(flat, Solution(start.order, only_options[:-1]), settings, progress.stage(math.inf))
        self.routes = flat.routes._replace(
            option_start=only_options,
            option_machine=flat.routes.option_machine[start.option],
            option_time=flat.routes.option_time[start.option],
        )
        self.best = start  # with the options of the flexible shop
        self.value: float = math.inf
        self._goal = goal

    def report(self, value: int, solution: Solution) -> None:
        """Keep the best solution, even if other machines have given a better one."""
        if value < self.value:
            self.value = value
            self.best = Solution(solution.order.copy(), self.best.option)
        super().report(value, self.best)
        if value <= self._goal:
            self.progress.stop()
