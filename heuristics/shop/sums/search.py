"""The search for the sum objectives: rounds of annealing, each from the best schedule that anyone has found."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.budget import Search
from shopbound.heuristics.shop.graph.disjunctive import (
    Graph,
    Solution,
    load,
    new_graph,
    schedule_of,
    solution_from_times,
)
from shopbound.heuristics.shop.sums.path_annealing import BEST, Heat, new_walk, walk_steps
from shopbound.runtime.kernels import Array, random_state
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule

# Temperatures are in units of what one operation's delay costs one job.
_RUGGED = (2, 12), 0.6  # for a small shop with no other machine to move to
# A schedule far better than annealing reaches would be lost at those, so it is only polished.
_POLISHING = (0.4, 0.7), 0.1
_ROUND_SHARE = 0.3
_SMALL = 400  # operations; up to here the rounds stay hot, since each is long for the size
# Without a choice of machines they also start short, in steps per pair of operations, to give the prover a value soon.
_FIRST_ROUND, _LENGTHENING = 10, 1.3


class SumSearch(Search):
    temperatures = (1, 6), 0.2  # the range of the first, and the last
    thrift = 4.0

    def __init__(self, flat: FlatShop, settings: Settings, progress: Progress) -> None:
        super().__init__(settings, progress)
        self.flat = flat
        self.weight = float(flat.costs.weight.mean())
        self.unit = float(flat.shortest.mean()) * self.weight
        self._is_rugged = flat.size <= _SMALL and not flat.flexible
        self._outrun, self._rounds = False, itertools.count()

    def new_graph(self) -> tuple[Graph, Any]:
        """With it, the rules for the kernel."""
        return new_graph(self.flat.routes), None

    def load(self, graph: Graph, rules: Any, solution: Solution) -> None:
        load(graph, self.flat.routes, solution)

    def solution_of(self, schedule: Schedule) -> Solution:
        return solution_from_times(*self.flat.decisions(schedule))

    def schedule_of(self, solution: Solution) -> Schedule:
        return schedule_of(self.flat, solution)

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        random, state = np.random.default_rng(seeds), random_state(*seeds)
        while not (stage.finished or self.budget.exhausted):
            firsts, last = _POLISHING if self._outrun else _RUGGED if self._is_rugged else self.temperatures
            self._anneal(stage, float(np.exp(random.uniform(*np.log(firsts)))), last, state)

    def _anneal(self, stage: Progress, first_temperature: float, last_temperature: float, state: Array) -> None:
        flat, budget, routes = self.flat, self.budget, self.flat.routes
        self.reporter.flush()
        start = self.solution_of(incumbent(self.progress))
        (graph, rules), walk = self.new_graph(), new_walk(flat, start)
        self.load(graph, rules, start)
        walk.values[:] = flat.value(graph.end[routes.job_start[1:] - 1]) + (rules.setup_cost(graph) if rules else 0)
        began, share = budget.spent, min(_ROUND_SHARE, 1 - budget.spent)
        most_steps, epoch = 200 * flat.size**2, 20 * flat.size
        if self._is_rugged:
            most_steps = min(most_steps, int(_FIRST_ROUND * flat.size**2 * _LENGTHENING ** min(next(self._rounds), 99)))
        steps, cooled = 0, 0.0
        while cooled < 1 and stage.remaining and not budget.exhausted:  # a round is no use until it has cooled
            temperature = first_temperature * (last_temperature / first_temperature) ** cooled
            heat = Heat(
                self.unit * temperature, self.unit, self.thrift * self.weight, float(flat.job_work.mean()), state
            )
            for _ in budget.run(partial(walk_steps, graph, routes, rules, flat.costs, walk, heat), limit=epoch):
                self.reporter.report(int(walk.values[BEST]), partial(self.schedule_of, walk.best.copy()))
            if (self.progress.value or 0) < 0.98 * walk.values[BEST]:
                self._outrun |= (self.progress.value or 0) < 0.9 * self.reporter.value and flat.size > _SMALL
                return  # another part of the portfolio has found a much better start
            # An order by time keeps the effect of a move close to it.
            self.load(graph, rules, solution_from_times(graph.option, graph.end[: flat.size]))
            steps += epoch
            cooled = max(steps / most_steps, (budget.spent - began) / max(share, 1e-9))
