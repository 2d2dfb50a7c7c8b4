"""The MIP ``ecjd`` (Portugal, 1999): places within one period, a tour on each machine, and the periods crossed."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, permutations
from math import ceil
from typing import Any

import pyomo.environ as pyo

from shopbound.flat.cyclic import Arc, CyclicTiming
from shopbound.models.cyclic.base import CyclicFormulation
from shopbound.models.formulation import Reader, Values, is_set, split_pair, stored_value


class Ecjd(CyclicFormulation):
    """``place`` is T, ``crossings`` O, ``follows`` x and ``is_last`` L; ``rank`` rules out subtours."""

    successors = ("follows",)

    def holds_every_wait(self) -> bool:
        return self.instance.height <= 2  # the most crossings that one operation has here

    @property
    def share(self) -> Any:
        return self.parts.place

    def build_sequencing(self) -> None:
        self.model.place = pyo.Var(self.keys, bounds=(0, 1))
        self._build_jobs()
        self._build_machines()

    def _build_jobs(self) -> None:
        flat = self.flat
        keys = self.keys
        self.model.crossings = pyo.Var(keys, domain=pyo.Integers, bounds=(0, 2))
        chains = {keys[chain[0]][0]: chain for chain in flat.chains}

        def job_order(m: Any, *a: Any) -> Any:
            """T(next) − T(a) ≥ p(a) τ − O(a), where the first operation is next after the last"""
            return m.place[keys[flat.job_arcs[self.number[a]].target]] - m.place[a] >= self.length(a) - m.crossings[a]

        def job_height(m: Any, job: str) -> Any:
            """Σ O(a) ≤ H"""
            return sum(m.crossings[keys[operation]] for operation in chains[job]) <= flat.height

        self.constrain(keys, job_order)
        self.constrain(chains, job_height)

    def _build_machines(self) -> None:
        model = self.model
        tours = {name: [self.keys[i] for i in users] for name, users in self.flat.users.items() if len(users) > 1}
        tour_of = {key: tour for tour in tours.values() for key in tour}
        self.tour_of = tour_of
        pairs = [a + b for tour in tours.values() for a, b in permutations(tour, 2)]
        model.follows = pyo.Var(pairs, domain=pyo.Binary)
        model.is_last = pyo.Var(list(tour_of), domain=pyo.Binary)
        model.rank = pyo.Var(list(tour_of), bounds=lambda _, *a: (0, len(tour_of[a]) - 1))

        def one_successor(m: Any, *a: Any) -> Any:
            """Σ_b x(a,b) = 1"""
            return sum(m.follows[a + b] for b in tour_of[a] if b != a) == 1

        def one_predecessor(m: Any, *b: Any) -> Any:
            """Σ_a x(a,b) = 1"""
            return sum(m.follows[a + b] for a in tour_of[b] if a != b) == 1

        def one_tour(m: Any, *pair: Any) -> Any:
            """w(b) ≥ w(a) + 1 − n (1 − x(a,b)), but for arcs into the machine's first operation"""
            a, b = split_pair(pair)
            return m.rank[b] >= m.rank[a] + 1 - len(tour_of[a]) * (1 - m.follows[pair])

        def one_last(m: Any, machine: str) -> Any:
            """Σ L(a) = 1"""
            return sum(m.is_last[a] for a in tours[machine]) == 1

        def machine_order(m: Any, *pair: Any) -> Any:
            """T(b) − T(a) ≥ p(a) τ − L(a) − 2 (1 − x(a,b))"""
            a, b = split_pair(pair)
            return m.place[b] - m.place[a] >= self.length(a) - m.is_last[a] - 2 * (1 - m.follows[pair])

        self.constrain(tour_of, one_successor)
        self.constrain(tour_of, one_predecessor)
        self.constrain((pair for pair in pairs if pair[2:] != tour_of[pair[2:]][0]), one_tour)
        self.constrain(tours, one_last)
        self.constrain(pairs, machine_order)

    def sequencing_values(self, timing: CyclicTiming) -> Values:
        model = self.parts
        keys = self.keys
        places = {key: Fraction(start, timing.period) % 1 for key, start in zip(keys, timing.starts, strict=True)}
        for key, arc in zip(keys, self.flat.job_arcs, strict=True):
            yield model.place[key], places[key]
            yield (
                model.crossings[key],
                ceil(places[key] + Fraction(arc.length, timing.period) - places[keys[arc.target]]),
            )
        for key, tour in self.tour_of.items():
            ring = sorted(tour, key=places.__getitem__)
            yield model.is_last[key], key == ring[-1]
            yield model.rank[key], (ring.index(key) - ring.index(tour[0])) % len(ring)
            for other in set(tour) - {key}:
                yield model.follows[key + other], other == ring[(ring.index(key) + 1) % len(ring)]

    def turns(self, value: Reader) -> list[int]:
        crossings = [round(value(self.parts.crossings[key])) for key in self.keys]
        return [turns for chain in self.flat.chains for turns in accumulate(crossings[chain[0] : chain[-1]], initial=0)]

    def machine_arcs(self) -> Iterator[Arc]:
        turns = self.turns(stored_value)
        for pair, variable in self.model.follows.items():
            if is_set(variable):
                a, b = (self.number[key] for key in split_pair(pair))
                yield Arc(a, b, self.flat.duration[a], is_set(self.model.is_last[pair[:2]]) + turns[a] - turns[b])
