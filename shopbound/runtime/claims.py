"""Bounds by who gave them. An outside solver's is a *claim*, which stands only until a checked schedule beats it."""

import math
from typing import Any, NamedTuple

from shopbound.errors import InternalError
from shopbound.result import TracePoint
from shopbound.schedule import Number

# The bound of a proof that there is no schedule.
INFEASIBLE: Any = math.inf


class Claim(str):
    """The source of a bound that rests on an outside solver. It is text, so that it travels wherever a source does."""

    solver: str  # by default the source itself
    advice: str  # for the note that the user gets if the claim is withdrawn

    def __new__(cls, source: str, solver: str = "", advice: str = "") -> "Claim":
        claim = super().__new__(cls, source)
        claim.solver = solver if solver else source
        claim.advice = advice
        return claim


class BeatenBound(InternalError):
    """A checked schedule has beaten a bound that is no claim."""


class Instant(str):
    """The source of an instant bound that shopbound adds to a run. The run's method has not proved it."""


def solver_behind(source: str | None) -> str | None:
    """The outside solver that a bound rests on, or None if it rests on none."""
    return source.solver if isinstance(source, Claim) else None


def resting_on(basis: str | None, source: str) -> str:
    """The source of a bound that is drawn from another, and so falls with it. ``basis`` is the other's source."""
    if isinstance(basis, Claim):
        return Claim(source, basis.solver, basis.advice)
    return Instant(source) if isinstance(basis, Instant) else source


class Proven(NamedTuple):
    """A bound, with the run's time at which it was reported."""

    seconds: float
    bound: Number
    source: str


class BoundLedger:
    """Every rise of our own bound and of each solver's, so that withdrawing one leaves the best of the others."""

    def __init__(self) -> None:
        self.entries: list[Proven] = []
        self._highest: dict[tuple[str | None, bool], Proven] = {}  # by solver, and by whether the bound is instant

    def add(self, entry: Proven) -> None:
        """Enter a bound, if it is the highest from its author."""
        author = (solver_behind(entry.source), isinstance(entry.source, Instant))
        if author not in self._highest or entry.bound > self._highest[author].bound:
            self._highest[author] = entry
            self.entries.append(entry)

    def keep(self, entries: list[Proven]) -> None:
        """Forget all but these entries."""
        self.entries = []
        self._highest = {}
        for entry in entries:
            self.add(entry)

    def above(self, value: Number) -> list[Proven]:
        """Each author's highest bound, where that is above ``value``."""
        return [entry for entry in self._highest.values() if entry.bound > value]

    def best(self) -> Proven | None:
        """The highest bound. Of equal ones, one that is no solver's claim, and then one that the method proved."""

        def rank(entry: Proven) -> tuple[Number, bool, bool]:
            return entry.bound, not isinstance(entry.source, Claim), not isinstance(entry.source, Instant)

        return max(self._highest.values(), key=rank, default=None)

    def own_entries(self) -> list[Proven]:
        """The bounds that the method itself proved."""
        return [entry for entry in self.entries if not isinstance(entry.source, Instant)]

    def best_is_own(self) -> bool:
        """Whether the method itself proved a bound as high as the best."""
        best = self.best()
        return best is not None and any(entry.bound == best.bound for entry in self.own_entries())

    def retraced(self, trace: list[TracePoint]) -> list[TracePoint]:
        """A trace with the same values, and with only this ledger's bounds."""
        events = [TracePoint(seconds, value, None) for seconds, value, _ in trace]
        events += [TracePoint(seconds, None, bound) for seconds, bound, _ in self.entries if bound != INFEASIBLE]
        points = []
        last = TracePoint(0.0, None, None)
        for seconds, value, bound in sorted(events, key=lambda event: event.seconds):
            if value is None:
                value = last.value
            if bound is None or (last.bound is not None and last.bound > bound):
                bound = last.bound
            if (value, bound) != (last.value, last.bound):
                last = TracePoint(seconds, value, bound)
                points.append(last)
        return points
