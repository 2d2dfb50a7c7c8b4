"""A CP-SAT model that minds the time limit while it is built, and the safe way to state a domain with holes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any

from ortools.sat.python import cp_model

from shopbound.cpsat.running import Timed

_LOOK_EVERY = 500  # additions: a few milliseconds


class TimeIsUp(Exception):
    """The run ended before its model was whole."""


@contextmanager
def until_time_is_up() -> Iterator[None]:
    """Around a function that builds a model: it just returns if the run ends first."""
    with suppress(TimeIsUp):
        yield


class TimedCpModel(cp_model.CpModel):
    def __init__(self, timed: Timed) -> None:
        super().__init__()
        self._timed, self._additions = timed, 0

    def mind_the_time(self) -> None:
        self._additions += 1
        if self._additions % _LOOK_EVERY == 0 and self._timed.finished:
            raise TimeIsUp

    def add(self, ct: Any) -> Any:
        self.mind_the_time()
        return super().add(ct)

    def new_bool_var(self, name: str = "") -> Any:
        self.mind_the_time()
        return super().new_bool_var(name)

    def new_int_var(self, lb: Any, ub: Any, name: str = "") -> Any:
        self.mind_the_time()
        return super().new_int_var(lb, ub, name)

    def new_int_var_from_domain(self, domain: cp_model.Domain, name: str = "") -> Any:
        self.mind_the_time()
        return super().new_int_var_from_domain(domain, name)

    def add_within(self, expression: Any, ranges: Sequence[Sequence[int]], hint: int | None = None) -> None:
        """Keep a sum within one of these rising ranges, by a literal for each hole between them.

        Given the holes as a domain, the presolve of CP-SAT 9.15 can lose the optimum.
        """
        self.add_linear_constraint(expression, ranges[0][0], ranges[-1][1])
        literals = []
        for (_, high), (low, _) in pairwise(ranges):
            literals.append(is_beyond := self.new_bool_var())
            self.add(expression >= low).only_enforce_if(is_beyond)
            self.add(expression <= high).only_enforce_if(~is_beyond)
            if hint is not None:
                self.add_hint(is_beyond, hint >= low)
        for nearer, further in pairwise(literals):
            self.add_implication(further, nearer)
