"""What the cyclic models share. They divide every time by the period z, which makes them linear in τ = 1 / z."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import permutations
from math import floor
from typing import Any

import pyomo.environ as pyo

from shopbound.cyclic import CyclicShop
from shopbound.flat.cyclic import Arc, Timing, flatten_cyclic
from shopbound.models.formulation import Formulation, LeftOut, assign
from shopbound.models.precision import Scale
from shopbound.schedule import Number, Schedule

_OBJECTIVE_SCALE = 1000
_SAFETY = 10  # on the tolerance, since errors add up around a circuit


class CyclicFormulation(Formulation):
    """``rate`` is τ times the instant bound on z, so that it lies near 1 and tolerances do not swamp it.

    Variables are indexed by (job, operation) as in the other models, and ``keys`` maps numbers to those.
    """

    instance: CyclicShop

    @classmethod
    def estimate_terms(cls, instance: CyclicShop, parameters: Mapping[str, Any]) -> int:
        users = Counter(machine for job in instance.jobs for (machine,) in job.operations)
        return 12 * sum(count**2 for count in users.values()) + 3 * len(instance.jobs) ** 2

    def build(self) -> None:
        flat = self.flat = flatten_cyclic(self.instance)
        model = self.model
        self.keys = [(job.name, n) for job in self.instance.jobs for n in range(1, len(job.operations) + 1)]
        self.number = {key: number for number, key in enumerate(self.keys)}
        self.scale = Scale(sum(flat.duration) + 1, _SAFETY)
        self.by_upper = self.tighten and self.upper is not None
        slowest = self.slowest = max(1, self.upper or 0) if self.by_upper else sum(flat.duration) + 1
        # No operation may overlap its own repeat, and the launches need a period of at least 1.
        fastest = flat.least_period if self.tighten else max(1, *flat.duration)
        model.rate = pyo.Var(bounds=(float(flat.least_period / slowest) - 1e-9, float(flat.least_period / fastest)))
        model.objective = pyo.Objective(expr=-_OBJECTIVE_SCALE * model.rate, doc="maximise τ")
        self.build_sequencing()

        def launch_spread(m: Any, job: str, other: str) -> Any:
            """u(first of J) − u(first of Q) ≥ τ − 1"""
            return self.share[job, 1] - self.share[other, 1] >= self.in_periods(1) - 1

        self.constrain(permutations((job.name for job in self.instance.jobs), 2), launch_spread)

    @property
    @abstractmethod
    def share(self) -> Any:
        """The variable that holds the starts, in periods."""

    @abstractmethod
    def build_sequencing(self) -> None: ...

    @abstractmethod
    def load_sequencing(self, timing: Timing) -> None: ...

    @abstractmethod
    def machine_arcs(self) -> Iterator[Arc]:
        """The solution's integers."""

    def in_periods(self, time: int) -> Any:
        return float(time / self.flat.least_period) * self.model.rate

    def length(self, key: Any) -> Any:
        """p τ"""
        return self.in_periods(self.flat.duration[self.number[key]])

    def turns(self) -> list[int]:
        """The whole periods that ``share`` leaves out of each start."""
        return [0] * self.flat.size

    def load(self, schedule: Schedule) -> None:
        timing = self.flat.timing(schedule)
        assign(self.model.rate, self.flat.least_period / timing.period)
        self.load_sequencing(timing)

    def _shares(self) -> list[float]:
        return [self.share[key].value or 0 for key in self.keys]

    def extract(self) -> Schedule:
        return self.flat.schedule(self.machine_arcs(), [share % 1 for share in self._shares()])

    def extract_as_timed(self) -> Schedule:
        period = Fraction(float(self.flat.least_period) / self.model.rate.value).limit_denominator(200)
        starts = [
            Fraction(share * period).limit_denominator(1000) + turns * period
            for share, turns in zip(self._shares(), self.turns(), strict=True)
        ]
        return Schedule.from_starts(self.instance, starts, period=period)

    def margin(self, scale: Scale, tolerance: float, proven: float) -> float:
        return _OBJECTIVE_SCALE * _SAFETY * tolerance * scale.span / self.scale.span

    def bound(self, proven: float, retimable: bool) -> Number:
        period = max(Fraction(1), self.flat.least_period / Fraction(max(-proven, 1e-9) / _OBJECTIVE_SCALE))
        if retimable:
            return self.flat.candidate_from(period)
        # A constraint on the times can make any fraction the optimum.
        return max(self.flat.least_period, Fraction(floor(period * 10**4), 10**4))

    def holds_every_wait(self) -> bool:
        """Whether a job may wait for as many periods as its height allows, although no optimum needs that."""
        return self.flat.height == self.instance.height

    def left_out(self, retimable: bool) -> LeftOut | None:
        if not retimable and not self.holds_every_wait():
            return LeftOut(self.flat.least_period, "added constraints may call for longer waits than it holds")
        if self.by_upper:
            return LeftOut(self.slowest, self.cause_of_leaving_out(by_upper=True))
        return None if retimable else LeftOut(self.slowest, "it holds no period above the sum of all the times")
