"""Bounds on a weighted mix of objectives: it is at least the same mix of the bounds on its terms."""

from dataclasses import replace
from functools import partial

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Array
from shopbound.objectives import SHOP_OBJECTIVES
from shopbound.runtime.claims import Claim, resting_on
from shopbound.runtime.progress import Progress
from shopbound.runtime.record import RunRecord
from shopbound.runtime.relay import Relay
from shopbound.schedule import Number, Schedule


def _offer(progress: Progress, schedule: Schedule) -> None:
    progress.offer(schedule)


class _TermProgress(Relay):
    """The ``Progress`` of one term. Its value is the least that the term has had in any best schedule of the run.

    A bound that meets this value is the best that the term can have by itself, so the term is then finished.
    """

    @property
    def finished(self) -> bool:
        """Whether the term or the run is finished. Engines ask this often, so it also takes up a new schedule."""
        self.catch_up()
        return super().finished

    def catch_up(self) -> None:
        """Take the run's best schedule, if it is the best so far in this term too."""
        schedule = self._parent.schedule
        value = self._parent.objective_values.get(self._objective)
        if schedule is not None and value is not None and (self.value is None or value < self.value):
            Progress.offer(self, schedule)


class TermBounds:
    """The best bound on each term of a shop's objective. Whenever one rises, their mix goes to ``progress``."""

    def __init__(self, constrained: ConstrainedShop, progress: Progress) -> None:
        self.constrained = constrained
        self.progress = progress
        self.weights = constrained.shop.terms
        # For each regular term, the shop with that term as its only objective.
        self.views = {term: constrained.for_term(term) for term in self.weights if SHOP_OBJECTIVES[term].is_regular}
        self.bounds = dict.fromkeys(self.weights, 0)
        for term, view in self.views.items():
            self.bounds[term] = view.costs.floor
        # An outside solver's bounds are kept apart, so that ours stand if those are withdrawn.
        self._claimed_bounds: dict[str, int] = {}
        self._claim: str | None = None
        self._records: dict[str, RunRecord] = {}  # by term. All of its engines share one

    def least_value(self) -> int:
        """The mix of our own bounds."""
        return sum(self.weights[term] * bound for term, bound in self.bounds.items())

    def prove(self, term: str, bound: Number, source: str) -> None:
        """Record a bound on one term, and pass the bound on the whole objective on."""
        self._prove_in(term, self.progress, bound, source)

    def _prove_in(self, term: str, progress: Progress, bound: Number, source: str) -> None:
        if isinstance(source, Claim):
            self._claimed_bounds[term] = max(self._claimed_bounds.get(term, self.bounds[term]), int(bound))
            self._claim = source
        else:
            self.bounds[term] = max(self.bounds[term], int(bound))
            progress.prove(self.least_value(), source)
        if self._claim:
            progress.prove(self._least_claimed_value(), resting_on(self._claim, source))

    def _least_claimed_value(self) -> int:
        total = 0
        for term, bound in self.bounds.items():
            total += self.weights[term] * max(bound, self._claimed_bounds.get(term, bound))
        return total

    def progress_for(self, term: str, stage: Progress) -> Progress:
        """The ``Progress`` for an engine that bounds this one term. It sees what the run's other engines find."""
        if term == self.constrained.shop.objective:
            return stage
        relay = _TermProgress(self.constrained.shop, stage, _offer, partial(self._prove_in, term), term)
        if stage.record.lasting:  # a goal for the mix says nothing about one term
            relay.record.lasting = replace(stage.record.lasting, goal=None)
        relay.record = self._records.setdefault(term, relay.record)
        if relay.bound is None or relay.bound < self.bounds[term]:
            relay.prove(self.bounds[term], "job lengths")
        relay.catch_up()
        return relay

    def job_limits(self, upper: int | None) -> Array:
        """When each job ends at the latest in some best schedule, if that has a value of at most ``upper``."""
        limits = self.constrained.deadline
        if upper is None:
            return limits
        bounds = dict(self.bounds)  # another thread may raise them
        for term, view in self.views.items():
            other_terms = sum(self.weights[other] * bound for other, bound in bounds.items() if other != term)
            most = (upper - other_terms) // self.weights[term]
            limits = np.minimum(limits, view.deadlines(most, int(limits.max())))
        return limits
