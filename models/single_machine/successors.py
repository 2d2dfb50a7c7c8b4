"""``gomes`` (MPLIM-G) and ``bg`` (MPLIM-BG), which differ only in their dummy jobs."""

from collections.abc import Mapping
from itertools import combinations, pairwise
from typing import Any, ClassVar

import pyomo.environ as pyo

from shopbound.models.formulation import assign
from shopbound.models.single_machine.base import MachineFormulation
from shopbound.single_machine import SingleMachine

FIRST = 0  # the dummies are numbers, so that no job's name can be taken for one


class Gomes(MachineFormulation):
    """``follows[i, j]`` is 1 if j comes directly after i. The dummy jobs 0 and 1 come first and last."""

    last: ClassVar[int] = 1

    @classmethod
    def estimate_terms(cls, instance: SingleMachine, parameters: Mapping[str, Any]) -> int:
        return 7 * (len(instance.jobs) + 1) ** 2

    def build_sequencing(self) -> None:
        model, jobs = self.model, self.jobs
        sources: list[Any] = [FIRST, *jobs]
        targets: list[Any] = [*jobs, self.last]
        arcs = [(i, j) for i in sources for j in targets if i != j and (i in jobs or j in jobs)]
        earliest: dict[Any, int] = {self.last: 0, FIRST: 0, **self.earliest}
        latest: dict[Any, int] = {self.last: self.horizon, FIRST: 0, **self.latest}
        model.start = pyo.Var(list(earliest), bounds=lambda _, i: (earliest[i], latest[i] if self.tighten else None))
        model.follows = pyo.Var(arcs, domain=pyo.Binary)

        def separation(i: Any, j: Any) -> int:
            return (jobs[i].duration if i in jobs else 0) + (
                self.setup(i if i in jobs else None, j) if j in jobs else 0
            )

        def timing(m: Any, i: Any, j: Any) -> Any:
            """s(j) ≥ s(i) + P(i) + S(i,j) − M (1 − y(i,j))"""
            reach = (
                max(0, latest[i] - earliest[j] + separation(i, j)) if self.tighten else self.horizon + separation(i, j)
            )
            return m.start[j] >= m.start[i] + separation(i, j) - reach * (1 - m.follows[i, j])

        def one_successor(m: Any, i: Any) -> Any:
            """Σ_j y(i,j) = 1"""
            return sum(m.follows[i, j] for j in targets if (i, j) in m.follows) == 1

        def one_predecessor(m: Any, j: Any) -> Any:
            """Σ_i y(i,j) = 1"""
            return sum(m.follows[i, j] for i in sources if (i, j) in m.follows) == 1

        def after_predecessor(m: Any, j: str) -> Any:
            """s(j) ≥ Σ_i (earliest(i) + P(i) + S(i,j)) y(i,j)"""
            return m.start[j] >= sum((earliest[i] + separation(i, j)) * m.follows[i, j] for i in sources if i != j)

        def no_short_tour(m: Any, i: str, j: str) -> Any:
            """y(i,j) + y(j,i) ≤ 1"""
            return m.follows[i, j] + m.follows[j, i] <= 1

        self.constrain([(i, j) for i, j in arcs if j != FIRST], timing)
        self.constrain(sources, one_successor)
        self.constrain(targets, one_predecessor)
        if self.tighten:
            self.constrain(jobs, after_predecessor)
            self.constrain(combinations(jobs, 2), no_short_tour)
        self.add_window_costs()

    def load_sequencing(self, starts: dict[str, int]) -> None:
        times: dict[Any, int] = {self.last: self.horizon, FIRST: 0, **starts}
        for job, start in times.items():
            assign(self.model.start[job], start)
        taken = set(pairwise([FIRST, *starts, self.last]))
        for arc, variable in self.model.follows.items():
            assign(variable, arc in taken)

    def make_times_whole(self) -> None:
        for variable in self.model.start.values():
            variable.domain = pyo.Integers


class Bg(Gomes):
    """One dummy job closes the tour, and the arcs into it carry no timing constraint."""

    last = FIRST
