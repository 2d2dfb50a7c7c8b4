"""A CP-SAT model that minds the time limit while it is built, and the safe way to state a domain with holes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any

from ortools.sat.python import cp_model

from shopbound.cpsat.running import Timed

_LOOK_EVERY = 500  # additions to a model between two looks at the clock: a few milliseconds


class TimeIsUp(Exception):
    """The run ended before its model was complete."""


@contextmanager
def until_time_is_up() -> Iterator[None]:
    """Decorates a function that builds a ``TimedCpModel``, so that it just returns if the run ends first."""
    with suppress(TimeIsUp):
        yield


class TimedCpModel(cp_model.CpModel):
    """A model that raises ``TimeIsUp`` if its run finishes while variables and constraints are still being added."""

    def __init__(self, timed: Timed) -> None:
        super().__init__()
        self._timed = timed
        self._additions = 0

    def mind_the_time(self) -> None:
        """Count one addition, and now and then raise ``TimeIsUp`` if the run has finished."""
        self._additions += 1
        if self._additions % _LOOK_EVERY == 0 and self._timed.finished:
            raise TimeIsUp

    def add(self, ct: Any) -> Any:
        """Add a linear constraint."""
        self.mind_the_time()
        return super().add(ct)

    def new_bool_var(self, name: str = "") -> Any:
        """Add a Boolean variable."""
        self.mind_the_time()
        return super().new_bool_var(name)

    def new_int_var(self, lb: Any, ub: Any, name: str = "") -> Any:
        """Add an integer variable from ``lb`` to ``ub``."""
        self.mind_the_time()
        return super().new_int_var(lb, ub, name)

    def new_int_var_from_domain(self, domain: cp_model.Domain, name: str = "") -> Any:
        """Add an integer variable with this domain."""
        self.mind_the_time()
        return super().new_int_var_from_domain(domain, name)

    def add_within(self, expression: Any, ranges: Sequence[Sequence[int]], hint: int | None = None) -> None:
        """Keep a sum within one of these rising ranges, by a literal for each hole between them.

        Given the holes as a domain, the presolve of CP-SAT 9.15 can lose the optimum. ``hint`` is a value for the sum.
        """
        self.add_linear_constraint(expression, ranges[0][0], ranges[-1][1])
        literals = []
        for (_, below_hole), (above_hole, _) in pairwise(ranges):
            is_above = self.new_bool_var()
            literals.append(is_above)
            self.add(expression >= above_hole).only_enforce_if(is_above)
            self.add(expression <= below_hole).only_enforce_if(~is_above)
            if hint is not None:
                self.add_hint(is_above, hint >= above_hole)
        for lower, higher in pairwise(literals):
            self.add_implication(higher, lower)
