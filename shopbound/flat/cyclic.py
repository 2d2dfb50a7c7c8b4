"""A cyclic shop as a graph of constraints, and the exact timing of its discrete decisions."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from math import ceil, floor
from typing import NamedTuple

from shopbound.cyclic import CyclicShop
from shopbound.errors import InvalidSchedule
from shopbound.schedule import Number, Schedule


class Arc(NamedTuple):
    """start(target) ≥ start(source) + length − height × period"""

    source: int
    target: int
    length: int
    height: int


class CyclicTiming(NamedTuple):
    starts: Sequence[Number]
    period: Number


class FlatCyclic:
    """Operations are numbered job by job."""

    def __init__(self, shop: CyclicShop) -> None:
        self.shop = shop
        steps = [next(iter(times.items())) for job in shop.jobs for times in job.operations]
        self.size = len(steps)
        self.duration = [time for _, time in steps]
        self.chains = [
            range(*span) for span in pairwise(accumulate((len(job.operations) for job in shop.jobs), initial=0))
        ]
        self.firsts = [chain[0] for chain in self.chains]
        users = defaultdict(list)
        for operation, (machine, time) in enumerate(steps):
            if time:  # a zero-length operation occupies no machine
                users[machine].append(operation)
        self.users: dict[str, list[int]] = dict(users)
        # No operation outlasts a period, or need wait one, so a greater height changes nothing.
        self.height = min(shop.height, 2 * max(map(len, self.chains)))
        self.job_arcs = [
            Arc(operation, operation + 1, self.duration[operation], 0)
            if operation + 1 in chain
            else Arc(operation, chain[0], self.duration[operation], self.height)
            for chain in self.chains
            for operation in chain
        ]
        self.machine_load = max((sum(self.duration[i] for i in operations) for operations in users.values()), default=0)
        self.job_load = Fraction(max(sum(self.duration[i] for i in chain) for chain in self.chains), self.height)
        self.least_period = max(Fraction(max(1, self.machine_load)), self.job_load)

    def _denominators(self, period: Number) -> range:
        """An optimal period is a circuit's length over its height, so at about ``period`` the height is small."""
        return range(1, max(1, floor((sum(self.duration) + 1) / max(period, self.least_period))) + 1)

    def candidate_from(self, period: Number, strictly: bool = False) -> Fraction:
        """The least number that could be the optimum, from ``period`` up or strictly above it."""
        return min(
            Fraction(floor(period * q) + 1 if strictly else ceil(period * q), q) for q in self._denominators(period)
        )

    def candidate_below(self, period: Number) -> Fraction:
        return max(Fraction(ceil(period * q) - 1, q) for q in self._denominators(period - 1))

    def machine_arcs(self, timing: CyclicTiming) -> list[Arc]:
        """The ring of each machine: its operations in the order of their places within the period."""
        arcs = []
        for operations in self.users.values():
            ring = sorted(operations, key=lambda operation: timing.starts[operation] % timing.period)
            for source, target in zip(ring, ring[1:] + ring[:1], strict=True):
                height = timing.starts[source] // timing.period - timing.starts[target] // timing.period
                arcs.append(Arc(source, target, self.duration[source], int(height) + (source == ring[-1])))
        return arcs

    def unwrap(self, timing: CyclicTiming) -> CyclicTiming:
        """Keep each start's place within the period, but wait under a period and launch as closely as can be."""
        period = timing.period
        launches = sorted(timing.starts[first] % period for first in self.firsts)
        origin = max(pairwise([launches[-1] - period, *launches]), key=lambda gap: gap[1] - gap[0])[1]
        starts: list[Number] = []
        for chain in self.chains:
            ready: Number = 0
            for operation in chain:
                starts.append(ready + (timing.starts[operation] - origin - ready) % period)
                ready = starts[-1] + self.duration[operation]
        return CyclicTiming(starts, period)

    def timing(self, schedule: Schedule) -> CyclicTiming:
        return self.unwrap(CyclicTiming([row.start for row in schedule.in_order(self.shop)], schedule.period or 1))

    def schedule(self, machine_arcs: Iterable[Arc], places: Sequence[float]) -> Schedule:
        """The shortest period and the earliest starts that the machine arcs allow."""
        hub = self.size  # at or before every launch, and at most period − 1 before any
        launch_arcs = [arc for first in self.firsts for arc in (Arc(hub, first, 0, 0), Arc(first, hub, 1, 1))]
        starts, period = self.tightest([*machine_arcs, *launch_arcs], places)
        origin = min(starts[first] for first in self.firsts)
        return Schedule.from_starts(self.shop, (start - origin for start in starts), period=period)

    def tightest(self, arcs: Iterable[Arc], places: Sequence[float]) -> CyclicTiming:
        """Raise the period to the ratio of each circuit that does not fit, until longest paths exist.

        ``places`` says roughly where in the period each operation lies. Any will do, but good ones are faster.
        """
        ordered = sorted([*self.job_arcs, *arcs], key=lambda arc: places[arc.source] if arc.source < self.size else -1)
        period = self.least_period
        while True:
            starts, circuit = _longest_paths(self.size + 1, ordered, period)
            if not circuit:
                return CyclicTiming([Fraction(start, period.denominator) for start in starts[:-1]], period)
            height = sum(arc.height for arc in circuit)
            if height <= 0:
                raise InvalidSchedule(["the machine orders deadlock at any period"])
            period = Fraction(sum(arc.length for arc in circuit), height)


def _longest_paths(nodes: int, arcs: list[Arc], period: Fraction) -> tuple[list[int], list[Arc]]:
    """Bellman and Ford, in units of 1 / the period's denominator: the starts, or else a circuit that is too long."""
    weighted = [
        (arc.source, arc.target, arc.length * period.denominator - arc.height * period.numerator, arc) for arc in arcs
    ]
    starts = [0] * nodes
    reached_by: dict[int, Arc] = {}
    while True:
        settled = True
        for source, target, weight, arc in weighted:
            if starts[source] + weight > starts[target]:
                starts[target], reached_by[target], settled = starts[source] + weight, arc, False
        if settled:
            return starts, []
        walk_of: dict[int, int] = {}
        for origin in reached_by:
            node = origin
            while node in reached_by and node not in walk_of:
                walk_of[node], node = origin, reached_by[node].source
            if walk_of.get(node) == origin:
                circuit = [reached_by[node]]
                while circuit[-1].source != node:
                    circuit.append(reached_by[circuit[-1].source])
                return starts, circuit


@lru_cache(maxsize=2)
def flatten_cyclic(shop: CyclicShop) -> FlatCyclic:
    return FlatCyclic(shop)
