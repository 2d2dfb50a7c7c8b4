"""A cyclic job shop as a graph of uniform constraints (Hanen 1994), and the exact timing of given machine orders.

Each arc has a length and a height. Once the machines' arcs are chosen, the least period is the maximum cycle ratio: the
greatest length over height of any circuit. It is found here in exact fractions, by the Bellman-Ford algorithm.
"""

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
    """The constraint start(target) ≥ start(source) + length − height × period."""

    source: int
    target: int
    length: int
    height: int


class CyclicTiming(NamedTuple):
    """A solution: each operation's start in the first cycle, and the period after which all of it repeats."""

    starts: Sequence[Number]
    period: Number


class FlatCyclic:
    """The graph of a cyclic shop. Operations are numbered job by job, and the start of a job's first is its launch."""

    def __init__(self, shop: CyclicShop) -> None:
        self.shop = shop
        machines_and_times = [next(iter(times.items())) for job in shop.jobs for times in job.operations]
        self.size = len(machines_and_times)
        self.duration = [time for _, time in machines_and_times]
        job_starts = accumulate((len(job.operations) for job in shop.jobs), initial=0)
        self.chains = [range(first, stop) for first, stop in pairwise(job_starts)]  # each job's operations
        self.firsts = [chain[0] for chain in self.chains]
        users = defaultdict(list)
        for operation, (machine, time) in enumerate(machines_and_times):
            if time:  # a zero-length operation occupies no machine
                users[machine].append(operation)
        self.users: dict[str, list[int]] = dict(users)  # each machine's operations
        # No operation outlasts a period, or need wait one, so a greater height changes nothing.
        self.height = min(shop.height, 2 * max(map(len, self.chains)))
        self.job_arcs = [arc for chain in self.chains for arc in self._ring_of_job(chain)]

        # Two lower bounds on the period, and the best that follows from them.
        self.machine_load = max(map(self._work, users.values()), default=0)
        self.job_load = Fraction(max(map(self._work, self.chains)), self.height)
        self.least_period = max(Fraction(max(1, self.machine_load)), self.job_load)

    def _work(self, operations: Iterable[int]) -> int:
        return sum(self.duration[operation] for operation in operations)

    def _ring_of_job(self, chain: range) -> list[Arc]:
        """The arcs along a job, and one back to its first operation that limits the work in process."""
        arcs = [Arc(source, target, self.duration[source], 0) for source, target in pairwise(chain)]
        return [*arcs, Arc(chain[-1], chain[0], self.duration[chain[-1]], self.height)]

    def _denominators(self, period: Number) -> range:
        """The denominators that an optimum of about ``period`` can have, since it is a circuit's length over height."""
        greatest_height = floor((sum(self.duration) + 1) / max(period, self.least_period))
        return range(1, max(1, greatest_height) + 1)

    def candidate_from(self, period: Number, strictly: bool = False) -> Fraction:
        """The least number that could be the optimal period, from ``period`` up or ``strictly`` above it."""
        heights = self._denominators(period)
        if strictly:
            return min(Fraction(floor(period * height) + 1, height) for height in heights)
        return min(Fraction(ceil(period * height), height) for height in heights)

    def candidate_below(self, period: Number) -> Fraction:
        """The greatest number below ``period`` that could be the optimal period."""
        return max(Fraction(ceil(period * height) - 1, height) for height in self._denominators(period - 1))

    def machine_arcs(self, timing: CyclicTiming) -> list[Arc]:
        """The arcs that keep a solution's machine orders: on each machine a ring, in the order within the period."""
        starts, period = timing
        arcs = []
        for operations in self.users.values():
            ring = sorted(operations, key=lambda operation: starts[operation] % period)
            for source, target in pairwise([*ring, ring[0]]):
                height = int(starts[source] // period - starts[target] // period)
                if source == ring[-1]:  # this arc leads into the next period
                    height += 1
                arcs.append(Arc(source, target, self.duration[source], height))
        return arcs

    def unwrap(self, timing: CyclicTiming) -> CyclicTiming:
        """An equivalent solution in which no job waits a whole period, and the launches lie as close as they can.

        The starts keep their places within the period, relative to each other.
        """
        period = timing.period
        launches = sorted(timing.starts[first] % period for first in self.firsts)
        gaps = pairwise([launches[-1] - period, *launches])
        _, origin = max(gaps, key=lambda gap: gap[1] - gap[0])  # the launch after the widest gap comes first
        starts: list[Number] = []
        for chain in self.chains:
            ready: Number = 0
            for operation in chain:
                starts.append(ready + (timing.starts[operation] - origin - ready) % period)
                ready = starts[-1] + self.duration[operation]
        return CyclicTiming(starts, period)

    def timing(self, schedule: Schedule) -> CyclicTiming:
        """The solution that stands for a schedule, unwrapped."""
        starts = [row.start for row in schedule.in_order(self.shop)]
        return self.unwrap(CyclicTiming(starts, schedule.period or 1))

    def schedule(self, machine_arcs: Iterable[Arc], places: Sequence[float]) -> Schedule:
        """The schedule with the shortest period and the earliest starts that the machine arcs allow.

        It launches all jobs within one period. ``places`` is as in ``tightest``.
        """
        hub = self.size  # a node at or before every launch, and at most period − 1 before any
        arcs = list(machine_arcs)
        for first in self.firsts:
            arcs += [Arc(hub, first, length=0, height=0), Arc(first, hub, length=1, height=1)]
        starts, period = self.tightest(arcs, places)
        origin = min(starts[first] for first in self.firsts)
        return Schedule.from_starts(self.shop, (start - origin for start in starts), period=period)

    def tightest(self, arcs: Iterable[Arc], places: Sequence[float]) -> CyclicTiming:
        """The shortest period and the earliest starts under these arcs and the jobs' own.

        The period is raised to the ratio of each circuit that does not fit, until longest paths exist. ``places`` says
        roughly where in the period each operation lies. Any numbers will do, but good ones are faster.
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
    """Bellman-Ford, in units of 1 / the period's denominator: the starts, and a positive circuit if there is one."""
    weighted = [
        (arc.source, arc.target, arc.length * period.denominator - arc.height * period.numerator, arc) for arc in arcs
    ]
    starts = [0] * nodes
    reached_by: dict[int, Arc] = {}
    while True:
        is_settled = True
        for source, target, weight, arc in weighted:
            if starts[source] + weight > starts[target]:
                starts[target] = starts[source] + weight
                reached_by[target] = arc
                is_settled = False
        if is_settled:
            return starts, []
        circuit = _find_circuit(reached_by)
        if circuit:
            return starts, circuit


def _find_circuit(reached_by: dict[int, Arc]) -> list[Arc]:
    """A circuit among the arcs by which the nodes were last reached, or an empty list."""
    visited_from: dict[int, int] = {}
    for origin in reached_by:
        node = origin
        while node in reached_by and node not in visited_from:
            visited_from[node] = origin
            node = reached_by[node].source
        if visited_from.get(node) == origin:  # the walk has met itself
            circuit = [reached_by[node]]
            while circuit[-1].source != node:
                circuit.append(reached_by[circuit[-1].source])
            return circuit
    return []


@lru_cache(maxsize=2)
def flatten_cyclic(shop: CyclicShop) -> FlatCyclic:
    """The graph of a cyclic shop, which is built once for all the parts of a run."""
    return FlatCyclic(shop)
