"""The successor MIPs for one machine: ``gomes`` (MPLIM-G; Gomes Júnior et al., 2007) and ``bg`` (MPLIM-BG).

They differ only in their dummy jobs.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise
from typing import Any, ClassVar

import pyomo.environ as pyo

from shopbound.models.formulation import MachineInterval, Sum, Values
from shopbound.models.single_machine.base import MachineFormulation
from shopbound.single_machine import SingleMachine

FIRST = 0  # the dummies are numbers, so that no job's name can be taken for one
_TERMS_PER_ARC = 7


class Gomes(MachineFormulation):
    """``follows[i, j]`` is 1 if j comes directly after i. The dummy jobs 0 and 1 come first and last."""

    last: ClassVar[int] = 1
    big_m_rows = ("timing",)
    cut_rows = ("after_predecessor", "no_short_tour")

    @classmethod
    def estimate_terms(cls, instance: SingleMachine, parameters: Mapping[str, Any]) -> int:
        return _TERMS_PER_ARC * (len(instance.jobs) + 1) ** 2

    def set_horizon(self, horizon: int) -> None:
        super().set_horizon(horizon)
        self.earliest = {self.last: 0, FIRST: 0, **self.earliest}
        self.latest = {self.last: horizon, FIRST: 0, **self.latest}

    def _window(self, job: Any) -> tuple[int, int | None]:
        return self.earliest[job], self.latest[job] if self.tighten else None

    def build_sequencing(self) -> None:
        model = self.model
        jobs = self.jobs
        sources: list[Any] = [FIRST, *jobs]
        targets: list[Any] = [*jobs, self.last]
        arcs = [(i, j) for i in sources for j in targets if i != j and (i in jobs or j in jobs)]
        earliest = self.earliest
        model.start = pyo.Var(list(earliest), bounds=lambda _, i: self._window(i))
        model.follows = pyo.Var(arcs, domain=pyo.Binary)

        def separation(i: Any, j: Any) -> int:
            """From the start of i to that of j. A dummy takes no time, and the last one needs no setup."""
            duration = jobs[i].duration if i in jobs else 0
            if j not in jobs:
                return duration
            return duration + self.setup(i if i in jobs else None, j)

        def timing(m: Any, i: Any, j: Any) -> Any:
            """s(j) ≥ s(i) + P(i) + S(i,j) − M (1 − y(i,j))"""
            overrun = self.latest[i] - earliest[j] if self.tighten else self.horizon
            big_m = max(0, overrun + separation(i, j))
            return m.start[j] >= m.start[i] + separation(i, j) - big_m * (1 - m.follows[i, j])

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

    def sequencing_values(self, starts: dict[str, int]) -> Values:
        end = max(start + self.jobs[job].duration for job, start in starts.items())
        times: dict[Any, int] = {self.last: end, FIRST: 0, **starts}
        for job, start in times.items():
            yield self.parts.start[job], start
        taken = set(pairwise([FIRST, *starts, self.last]))
        for arc, variable in self.parts.follows.items():
            yield variable, arc in taken

    def starts(self) -> list[Sum]:
        return [[(1, self.parts.start[job])] for job in self.jobs]

    def machine_intervals(self) -> list[MachineInterval]:
        return [MachineInterval(number, "", job.duration) for number, job in enumerate(self.jobs.values())]

    def start_times(self) -> list[Any]:
        return list(self.parts.start.values())

    def timelines(self) -> list[list[list[Any]]]:
        return [[[start]] for start in self.parts.start.values()]

    def windows(self) -> Iterator[tuple[Any, float | None, float | None]]:
        return ((start, *self._window(job)) for job, start in self.parts.start.items() if job != FIRST)

    def reach(self, *, is_loosened: bool) -> list[tuple[Any, float]]:
        durations: dict[Any, int] = {name: job.duration for name, job in self.jobs.items()}
        durations[self.last] = 0
        return [(self.parts.start[job] + time, self.horizon) for job, time in durations.items() if job != FIRST]


class Bg(Gomes):
    """One dummy job closes the tour, and the arcs into it carry no timing constraint."""

    last = FIRST
