"""How much of a floating-point solver's bound can be believed.

A solver takes a binary within its tolerance of 0 or 1 for whole. Times a big-M, that moves a time by up to
tolerance × span, and the objective by that times the weights. We ask for a tolerance at which this is far below
one unit, and take it off the bound. Where a time itself may slip by a sizeable part of a unit, the solver can
mistake one order of the work for another, and no margin covers that.
"""

from typing import NamedTuple

LOOSEST = 1e-6  # about the solvers' own
_WANTED_ERROR = 0.01  # in units of the objective
_MOST_SLIP = 0.002  # in units of time
_SAFETY = 4  # slips add up along a chain of operations


class Scale(NamedTuple):
    span: float  # the largest time or big-M in the model
    weight: float  # how far the objective moves when every time moves by one unit

    def tolerance(self, tightest: float) -> float:
        """What to ask of a solver that can go down to ``tightest``."""
        wanted = min(_WANTED_ERROR / max(self.span * self.weight, 1), _MOST_SLIP / 2 / max(self.span, 1))
        # Where no proof is to be had, a tight tolerance would only keep the solver from finding schedules.
        return min(LOOSEST, max(tightest, wanted)) if self.is_resolved(tightest) else LOOSEST

    def is_resolved(self, tolerance: float) -> bool:
        return tolerance * self.span <= _MOST_SLIP

    def margin(self, tolerance: float, bound: float) -> float:
        return tolerance * (_SAFETY * self.span * self.weight + abs(bound)) + 1e-3
