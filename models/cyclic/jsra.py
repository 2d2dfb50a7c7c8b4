"""The MIP ``jsra`` (Portugal, 1999): a start per operation, and an integer shift of cycles per pair on a machine."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, permutations
from math import ceil
from typing import Any

import pyomo.environ as pyo

from shopbound.flat.cyclic import Arc, CyclicTiming
from shopbound.models.cyclic.base import CyclicFormulation
from shopbound.models.formulation import Values, split_pair


class Jsra(CyclicFormulation):
    """``start[a]`` is u = t / z. Operation a ends before b starts in the cycle ``shift[a, b]`` after its own."""

    @property
    def share(self) -> Any:
        return self.parts.start

    def build_sequencing(self) -> None:
        model = self.model
        flat = self.flat
        keys = self.keys
        height = flat.height
        machines = [[keys[operation] for operation in users] for users in flat.users.values()]
        pairs = [a + b for users in machines for a, b in permutations(users, 2)]
        model.start = pyo.Var(keys, bounds=lambda _, job, n: (0, 1 if n == 1 else height + 1))
        model.shift = pyo.Var(pairs, domain=pyo.Integers, bounds=(-height - 1, height + 2))

        def job_order(m: Any, *a: Any) -> Any:
            """u(next) − u(a) ≥ p(a) τ; and from the last operation, u(first) + H − u(a) ≥ p(a) τ"""
            arc = flat.job_arcs[self.number[a]]
            return m.start[keys[arc.target]] + arc.height - m.start[a] >= self.length(a)

        def machine_order(m: Any, *pair: Any) -> Any:
            """u(b) − u(a) + k(a,b) ≥ p(a) τ"""
            a, b = split_pair(pair)
            return m.start[b] - m.start[a] + m.shift[pair] >= self.length(a)

        def alternation(m: Any, *pair: Any) -> Any:
            """k(a,b) + k(b,a) = 1"""
            return m.shift[pair] + m.shift[pair[2:] + pair[:2]] == 1

        self.constrain(keys, job_order)
        self.constrain(pairs, machine_order)
        self.constrain((a + b for users in machines for a, b in combinations(users, 2)), alternation)

    def sequencing_values(self, timing: CyclicTiming) -> Values:
        shares = {key: Fraction(start, timing.period) for key, start in zip(self.keys, timing.starts, strict=True)}
        for key, share in shares.items():
            yield self.parts.start[key], share
        for pair, variable in self.parts.shift.items():
            yield variable, ceil(shares[pair[:2]] - shares[pair[2:]])

    def machine_arcs(self) -> Iterator[Arc]:
        for pair, variable in self.model.shift.items():
            source = self.number[pair[:2]]
            yield Arc(source, self.number[pair[2:]], self.flat.duration[source], round(variable.value))
