"""The annealing for sums, on chains with setups, breaks, lags and dates. It never leaves the feasible schedules."""

from typing import Any

from shopbound.flat.ruled import RuledShop
from shopbound.heuristics.shop.graph.disjunctive import Graph, Solution, solution_from_times
from shopbound.heuristics.shop.graph.ruled_disjunctive import load_ruled, new_ruled_graph, timing_in
from shopbound.heuristics.shop.sums.path_annealing import Rules
from shopbound.heuristics.shop.sums.search import SumSearch
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule


class RuledSumSearch(SumSearch):
    def __init__(self, ruled: RuledShop, term: str, settings: Settings, progress: Progress) -> None:
        """``term`` is the objective, but for the total setup time."""
        self.ruled = view = ruled.for_term(term)
        view.costs = view.costs._replace(weight=view.costs.weight * ruled.shop.terms[term])
        super().__init__(view, settings, progress)
        if ruled.shop.setups:  # the valleys are deeper, and saving time for its own sake would undo the batches
            self.temperatures, self.thrift = ((3, 7), 1.0), 0.5

    def new_graph(self) -> tuple[Graph, Any]:
        graph, lengths = new_ruled_graph(self.ruled)
        return graph, Rules(self.ruled.plant, lengths, self.ruled.shop.terms.get("total-setup", 0))

    def load(self, graph: Graph, rules: Any, solution: Solution) -> None:
        load_ruled(graph, self.ruled.routes, rules.plant, rules.lengths, solution)

    def solution_of(self, schedule: Schedule) -> Solution:
        timing = self.ruled.timing_of(schedule)
        return solution_from_times(timing.option, timing.end)

    def schedule_of(self, solution: Solution) -> Schedule:
        graph, rules = self.new_graph()
        self.load(graph, rules, solution)
        return self.ruled.schedule_of(timing_in(graph, rules.lengths))
