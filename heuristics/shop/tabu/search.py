"""The search for the makespan and the maximum lateness: tabu search from an elite pool."""

from functools import partial

import numpy as np

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.tabu import tabu_search
from shopbound.heuristics.shop.tabu.disjunctive_graph import (
    Solution,
    ends_of,
    load,
    new_graph,
    schedule_of,
    solution_from_times,
)
from shopbound.heuristics.shop.tabu.elite_pool import ElitePool, as_elite
from shopbound.heuristics.shop.tabu.moves import new_moves
from shopbound.runtime.kernels import random_state
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_GENERATIONS = 12
_STEPS_PER_PATIENCE = 2.5  # how long a tabu search typically lasts


class PoolSearch(Search):
    """Where each tabu search starts, and how long it may take."""

    def __init__(self, flat: FlatShop, start: Solution, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.flat, self.start, self.pool = flat, start, ElitePool()
        self._start_is_taken = False

    def plan(self) -> tuple[int, int]:
        """The pool's size and a tabu search's patience, such that the budget lasts for enough generations."""
        steps = self.budget.expected_steps
        capacity = max(3.0, (steps / 2500) ** (1 / 3))
        per_member = steps / (_GENERATIONS * _STEPS_PER_PATIENCE)
        patience = min(max(per_member / capacity, 5 * self.flat.size), 100 * self.flat.size)
        return round(min(max(3, per_member / patience), 50)), round(patience)

    def next_start(self, capacity: int, random: np.random.Generator) -> Solution:
        if not self._start_is_taken:
            self._start_is_taken = True
            return self.start
        return self.offspring(random) if len(self.pool.members) >= capacity else self.fresh_start(random)

    def offspring(self, random: np.random.Generator) -> Solution:
        return self.pool.relink(self.flat.routes, random)

    def fresh_start(self, random: np.random.Generator) -> Solution:
        """Random times, sorted within each job so that they keep its order."""
        job_of = self.flat.routes.job_of
        return solution_from_times(self.start.option, np.sort(job_of + random.random(len(job_of))) - job_of)


class MakespanSearch(PoolSearch):
    """A lateness is a makespan in which each job is followed by a delivery time: the earlier due, the longer."""

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        routes, random = self.flat.routes, np.random.default_rng(seeds)
        offset = int(self.flat.costs.target.max())
        graph, moves = new_graph(routes, offset - self.flat.costs.target), new_moves(routes)
        memory = tabu_search.new_memory(routes, self.start.copy(), random_state(*seeds))
        while not (stage.finished or self.budget.exhausted):
            capacity, patience = self.plan()
            load(graph, routes, self.next_start(capacity, random))
            tabu_search.restart(memory)
            tactics = tabu_search.draw_tactics(self.flat, self.progress.bound, patience, random)
            for _ in self.budget.run(partial(tabu_search.tabu_steps, graph, routes, moves, memory, tactics)):
                value, best = int(memory.counters[tabu_search.BEST]) - offset, memory.best.copy()
                self.reporter.report(value, partial(schedule_of, self.flat, best))
                if stage.finished:
                    break
            if not self.budget.exhausted:
                self.pool.add(as_elite(routes, value, best, ends_of(routes, best)), capacity, self.budget.spent)
