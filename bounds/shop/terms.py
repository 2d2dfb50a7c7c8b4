"""A mix of objectives is at least the mix of their bounds."""

from functools import partial

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Array
from shopbound.objectives import REGULAR_OBJECTIVES
from shopbound.runtime.claims import Claim, resting_on
from shopbound.runtime.progress import Progress
from shopbound.runtime.relay import Relay
from shopbound.schedule import Number


class Terms:
    def __init__(self, constrained: ConstrainedShop, progress: Progress) -> None:
        self.constrained, self.progress, self.weights = constrained, progress, constrained.shop.terms
        # A job that ends sooner never makes these worse.
        regular = [term for term in self.weights if term in REGULAR_OBJECTIVES]
        self.views = {term: constrained.for_term(term) for term in regular}
        self.bounds = {term: self.views[term].costs.floor if term in regular else 0 for term in self.weights}
        # An outside solver's bounds are kept apart, so that ours stand if those are withdrawn.
        self._claimed: dict[str, int] = {}
        self._claim: str | None = None

    def prove(self, term: str, bound: Number, source: str) -> None:
        kept = self._claimed if isinstance(source, Claim) else self.bounds
        kept[term] = max(kept.get(term, self.bounds[term]), int(bound))
        if kept is self._claimed:
            self._claim = source
        else:
            self.progress.prove(self._mix(self.bounds), source)
        if self._claim:
            self.progress.prove(self._mix(self._claimed), resting_on(self._claim, source))

    def _mix(self, raised: dict[str, int]) -> int:
        return sum(self.weights[name] * max(own, raised.get(name, own)) for name, own in self.bounds.items())

    def progress_for(self, term: str, stage: Progress) -> Progress:
        """Where a method for that one objective reports. It starts from the best schedule."""
        if term == self.constrained.shop.objective:
            return stage
        relay = Relay(self.constrained.shop, stage, stage.offer, partial(self.prove, term), term)
        relay.prove(self.bounds[term], "job lengths")
        if stage.schedule:
            relay.offer(stage.schedule)
        return relay

    def job_limits(self, upper: int | None) -> Array:
        """When each job ends at the latest, in some best schedule, if that has a value of at most ``upper``."""
        limits, bounds = self.constrained.deadline, dict(self.bounds)
        for term, view in self.views.items() if upper is not None else ():
            others = sum(self.weights[name] * least for name, least in bounds.items() if name != term)
            limits = np.minimum(
                limits, view.deadlines(((upper or 0) - others) // self.weights[term], int(limits.max()))
            )
        return limits
