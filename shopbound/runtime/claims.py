"""Bounds by who gave them. An outside solver's is a claim, which stands only until a checked schedule beats it."""

import math
from typing import Any, NamedTuple

from shopbound.result import TracePoint
from shopbound.schedule import Number

INFEASIBLE: Any = math.inf  # the bound of a proof that there is no schedule


class Claim(str):
    """The source of a bound that rests on ``solver``. It is text, so that it travels wherever a source does."""

    solver: str
    advice: str

    def __new__(cls, source: str, solver: str = "", advice: str = "") -> "Claim":
        claim = super().__new__(cls, source)
        claim.solver, claim.advice = solver or source, advice
        return claim


class Instant(str):
    """The source of an instant bound that shopbound adds to a run. The run's method has not proved it."""


def solver_behind(source: str | None) -> str | None:
    return source.solver if isinstance(source, Claim) else None


def resting_on(basis: str | None, source: str) -> str:
    """The source of a bound that is drawn from another, and so falls with it."""
    return Claim(source, basis.solver, basis.advice) if isinstance(basis, Claim) else source


class Proven(NamedTuple):
    seconds: float
    bound: Number
    source: str


class Ledger:
    """Every rise of our own bound and of each solver's, so that withdrawing one leaves the best of the others."""

    def __init__(self) -> None:
        self.entries: list[Proven] = []
        self._highest: dict[tuple[str | None, bool], Proven] = {}

    def add(self, entry: Proven) -> None:
        author = (solver_behind(entry.source), isinstance(entry.source, Instant))
        if author not in self._highest or entry.bound > self._highest[author].bound:
            self._highest[author] = entry
            self.entries.append(entry)

    def keep(self, entries: list[Proven]) -> None:
        self.entries, self._highest = [], {}
        for entry in entries:
            self.add(entry)

    def above(self, value: Number) -> list[Proven]:
        return [entry for entry in self._highest.values() if entry.bound > value]

    def best(self) -> Proven | None:
        """Of equal bounds, one that is no solver's claim, and then one that the method proved."""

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
        """A trace with the same values, and with only these bounds."""
        events = [TracePoint(at, value, None) for at, value, _ in trace]
        events += [TracePoint(at, None, bound) for at, bound, _ in self.entries if bound != INFEASIBLE]
        points = [TracePoint(0.0, None, None)]
        for at, value, bound in sorted(events, key=lambda event: event.seconds):
            last = points[-1]
            bound = max((each for each in (bound, last.bound) if each is not None), default=None)
            point = TracePoint(at, last.value if value is None else value, bound)
            if point[1:] != last[1:]:
                points.append(point)
        return points[1:]
