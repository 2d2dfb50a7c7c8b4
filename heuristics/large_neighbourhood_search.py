"""Large neighbourhood search (LNS): the choice of the operations that a step sets free.

A solver then arranges the free operations anew. The others keep their machines and their order, but not their times.
A neighbourhood is a time window, a few jobs, a few machines or scattered operations, and it comes in the form that its
solver takes:

- ``draw_scope`` gives a ``SearchScope`` of a constrained shop's schedule, for the CP-SAT model of that shop.
- ``Neighbourhoods`` gives a ``Part`` of a solution of a MIP that a user has edited, for CP-SAT, a MIP solver or the
  branch and bound in ``heuristics.linear``. It is adaptive: it learns which kinds of neighbourhood pay, and how large
  they may be.
"""

from bisect import bisect
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from shopbound.flat.shop import Array

if TYPE_CHECKING:  # a MIP needs no numba, and a shop needs no scipy
    from shopbound.flat.constrained import ConstrainedShop, SearchScope, Timing
    from shopbound.linear.program import ColumnRoles

# For a shop's schedule.
_WINDOW_CHANCE = 0.6  # that a time window is set free, and not a few jobs
_LEAST_SHIFT = 3  # how far operations may shift at least, in mean processing times
_WINDOW_PER_SHIFT = 4  # and they may shift by the length of the free window divided by this

# For a MIP's solution.
_FIRST_SIZE = 30  # the free operations at first. A MIP solver gets half as many
_FIRST_SIZE_IN_JOBS = 6  # the same where each job is one operation
_LEAST_SIZE = 2.0  # the fewest free operations
_FIRST_GROWTH = 0.4  # the relative change of a size after the first try, which fades with the tries
_LEAST_GROWTH = 0.04  # the part of that change which stays
_DECAY = 0.95  # of a kind's gains and seconds, at each of its tries
_BASE_GAIN = 0.05  # added to a kind's gains, so that quick kinds are preferred while none gains
_LEAST_CHANCE = 0.3  # of any kind, as a share of the best kind's chance
_USER_COLUMNS_CHANCE = 0.3  # that all of the user's own columns are free
_OPEN_SUCCESSORS = 0.5  # the share of successor binaries that is freed too, per share of free operations
_NEAR_CHANCE = 0.5  # that scattered operations are drawn near the centre in time
_NEAR_OFFSET = 0.1  # is then added to their distances, which are at most 1
_ANYWHERE_OFFSET = 10  # is added otherwise, and leaves the distances little weight
_WHOLE_GROUPS_CHANCE = 0.8  # that jobs or machines are freed whole, and not more of them near the centre
_TIE_BREAK = 1e-3  # the weight that the distance in time then has


def draw_scope(
    constrained: "ConstrainedShop", timing: "Timing", limits: Array, size: int, random: np.random.Generator
) -> "SearchScope":
    """A neighbourhood of a schedule in which about ``size`` operations are free: a time window, or a few jobs.

    Whole jobs are harder to arrange, so they get only half as many operations.
    ``limits`` are the times by which the jobs have to end.
    """
    size = min(size, constrained.size)
    if random.random() < _WINDOW_CHANCE:
        is_free = _time_window(timing, size, random)
    else:
        is_free = _nearby_jobs(constrained, timing, size, random)
    return _scope_of(constrained, timing, limits, is_free)


def _time_window(timing: "Timing", size: int, random: np.random.Generator) -> Array:
    """By operation: whether it is among ``size`` that start one after another."""
    count = len(timing.start)
    by_time = np.argsort(timing.start, kind="stable")
    first = int(np.clip(random.integers(-size // 2, count), 0, count - size))
    is_free = np.zeros(count, bool)
    is_free[by_time[first : first + size]] = True
    return is_free


def _nearby_jobs(constrained: "ConstrainedShop", timing: "Timing", size: int, random: np.random.Generator) -> Array:
    """By operation: whether it is in one of a few jobs that run at about the same time."""
    jobs = len(constrained.job_work)
    job_start = constrained.routes.job_start
    mean_starts = np.add.reduceat(timing.start, job_start[:-1]) / np.diff(job_start)
    distances = np.abs(mean_starts - random.choice(mean_starts))
    nearest = np.argsort(distances * random.random(jobs))
    count = max(1, size * jobs // constrained.size // 2)
    return np.isin(constrained.routes.job_of, nearest[:count])


def _scope_of(constrained: "ConstrainedShop", timing: "Timing", limits: Array, is_free: Array) -> "SearchScope":
    """What lies well before the free operations stays, and the rest may shift a little. That keeps the model small."""
    from shopbound.flat.constrained import SearchScope

    opens = timing.start[is_free].min()
    closes = timing.end[is_free].max()
    shift = max(_LEAST_SHIFT * int(constrained.shortest.mean() + 1), int(closes - opens) // _WINDOW_PER_SHIFT)
    is_past = (timing.end < opens - shift) & (not constrained.is_coupled)
    shifts = np.where(is_past, 0, shift)
    earliest = np.where(is_free, opens - shift, timing.start - shifts)
    latest_end = np.where(is_free, closes + shift, timing.end + shifts)
    latest_start = np.where(is_past, timing.start, latest_end - constrained.shortest)
    start_limit, end_limit = constrained.latest(np.minimum(limits, constrained.horizon))
    is_allowed = is_free[constrained.option_operation]
    is_allowed[timing.option] = True
    return SearchScope(
        np.maximum(earliest, constrained.head),
        np.minimum(start_limit, latest_start),
        np.minimum(latest_end, end_limit),
        is_allowed,
        _kept_places(constrained, timing, is_free),
    )


def _kept_places(constrained: "ConstrainedShop", timing: "Timing", is_free: Array) -> Array:
    """Number the operations that keep their order, machine by machine. The others get −1."""
    machine = constrained.routes.option_machine[timing.option]
    is_kept = ~is_free & (timing.end > timing.start)
    by_time = np.argsort(timing.start, kind="stable")
    kept = by_time[is_kept[by_time]]
    kept = kept[np.argsort(machine[kept], kind="stable")]
    places = np.full(constrained.size, -1)
    places[kept] = np.arange(len(kept))
    return places


class Part(NamedTuple):
    """A neighbourhood of a MIP's solution."""

    fixed: Array  # by column: whether it keeps its value
    chains: list[tuple[int, int, int]]  # a kept operation, its processing time, and the next kept one on its machine


@dataclass
class NeighbourhoodKind:
    """A way to choose the free operations, with a solver, and what has been learnt about the two."""

    name: str  # window, jobs, machines or scattered
    size: float  # the number of free operations
    uses_mip_solver: bool  # a MIP solver takes it, and not CP-SAT
    gain: float = 1.0  # the recent tries that improved the solution
    seconds: float = 0.1  # that the recent tries took
    tries: int = 0


def part_of(layout: "ColumnRoles", values: Array, free: Array, stay_free: Array) -> Part:
    """The neighbourhood of ``values`` in which the operations marked in ``free`` may move.

    The columns marked in ``stay_free`` are not fixed in any case.
    """
    concerns = layout.concerns
    is_about_kept = (np.diff(concerns.indptr) > 0) & (concerns @ free == 0)
    # A successor that is not taken stays open, so that the gap that a free operation leaves can close.
    is_untaken_successor = layout.is_successor & (values == 0)
    fixed = is_about_kept & layout.is_choice & ~stay_free & ~is_untaken_successor

    operation, machine, time, chosen_by = layout.stays.T
    is_taken = (chosen_by < 0) | (values[chosen_by] == 1)
    kept = np.flatnonzero(~free[operation] & is_taken)
    starts = layout.starts @ values
    kept = kept[np.lexsort((starts[operation[kept]], machine[kept]))]
    before = kept[:-1]
    after = kept[1:]
    links = np.column_stack([operation[before], time[before], operation[after]])
    return Part(fixed, links[machine[before] == machine[after]].tolist())


class Neighbourhoods:
    """Adaptive choice of the neighbourhoods of a MIP's solution.

    A kind grows while its solver searches it completely, and is drawn the more often the more it has gained of late.
    ``solvers`` has an entry for each solver: true for a MIP solver, and false for any other.
    """

    def __init__(self, layout: "ColumnRoles", solvers: list[bool], random: np.random.Generator) -> None:
        self.layout = layout
        self.random = random
        self.count = len(layout.job_of)
        has_longer_jobs = layout.job_of[-1] + 1 < self.count
        is_flexible = len(layout.stays) > self.count
        names = ["window"]
        if has_longer_jobs:
            names.append("jobs")
        if len(set(layout.stays[:, 1].tolist())) > 1:
            names.append("machines")
        if is_flexible or len(names) == 1:
            names.append("scattered")
        first_size = float(_FIRST_SIZE if has_longer_jobs else _FIRST_SIZE_IN_JOBS)
        self.kinds = []
        for name in names:
            for uses_mip_solver in solvers:
                size = first_size / 2 if uses_mip_solver else first_size
                self.kinds.append(NeighbourhoodKind(name, min(self.count, size), uses_mip_solver))

    def draw(self, values: Array, wanted: Array | None = None) -> tuple[NeighbourhoodKind, Part]:
        """A kind, and a neighbourhood of ``values`` of that kind. ``wanted`` is as in ``draw_free``."""
        layout = self.layout
        operation, machine, _, chosen_by = layout.stays.T
        is_taken = (chosen_by < 0) | (values[chosen_by] == 1)
        machines = np.full(self.count, -1)
        machines[operation[is_taken]] = machine[is_taken]
        kind, free = self.draw_free(layout.starts @ values, machines, wanted)
        stay_free = layout.is_users & (self.random.random() < _USER_COLUMNS_CHANCE)
        # Without a few more openings, a free operation could only take the place of another.
        is_opened = self.random.random(len(values)) < _OPEN_SUCCESSORS * kind.size / self.count
        stay_free |= layout.is_successor & is_opened
        return kind, part_of(layout, values, free, stay_free)

    def draw_free(self, starts: Array, machines: Array, wanted: Array | None = None) -> tuple[NeighbourhoodKind, Array]:
        """A kind, and by operation whether it is free. They lie around one of the ``wanted``, if there are any."""
        kind = self._draw_kind()
        if wanted is None or not len(wanted):
            centre = int(self.random.integers(self.count))
        else:
            centre = int(self.random.choice(wanted))
        distances = self._distances(kind, centre, starts, machines)
        size = round(kind.size)
        free = np.zeros(self.count, bool)
        free[np.argpartition(distances, size - 1)[:size]] = True
        return kind, free

    def _draw_kind(self) -> NeighbourhoodKind:
        """Roulette wheel selection, by the gains per second."""
        rates = [(kind.gain + _BASE_GAIN) / kind.seconds for kind in self.kinds]
        least = _LEAST_CHANCE * max(rates)
        wheel = list(accumulate(max(rate, least) for rate in rates))
        return self.kinds[bisect(wheel, self.random.random() * wheel[-1])]

    def _distances(self, kind: NeighbourhoodKind, centre: int, starts: Array, machines: Array) -> Array:
        """By operation: how far it is from the centre, in the sense of that kind. The nearest are set free."""
        random = self.random
        in_time = np.abs(starts - starts[centre]) / (np.ptp(starts) + 1e-9) + 1e-9 * random.random(self.count)
        if kind.name == "window":
            return in_time
        if kind.name == "scattered":
            noise = random.random(self.count)
            offset = _NEAR_OFFSET if random.random() < _NEAR_CHANCE else _ANYWHERE_OFFSET
            return noise * (in_time + offset)
        groups = self.layout.group_of if kind.name == "jobs" else machines + 1
        ranks = random.permutation(groups.max() + 1)
        ranks[groups[centre]] = -1
        time_weight = _TIE_BREAK if random.random() < _WHOLE_GROUPS_CHANCE else 1
        return ranks[groups] / len(ranks) + in_time * time_weight

    def learn(self, kind: NeighbourhoodKind, is_settled: bool, has_gained: bool, seconds: float) -> None:
        """Record a try. ``is_settled`` says that the solver searched the neighbourhood completely.

        A size comes to rest where that is so half of the time. It moves in large steps at first.
        """
        kind.tries += 1
        growth = _LEAST_GROWTH + _FIRST_GROWTH / kind.tries
        direction = 1 if is_settled else -1
        kind.size = min(self.count, max(_LEAST_SIZE, kind.size * (1 + growth) ** direction))
        kind.gain = _DECAY * kind.gain + has_gained
        kind.seconds = _DECAY * kind.seconds + seconds
