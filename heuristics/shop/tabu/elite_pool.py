"""A pool of elite solutions that are kept apart, and path relinking between them (after Peng, Lü and Cheng 2015).

The results of tabu searches go in, and new starting solutions come out. The path between two members is not walked
move by move: ``relink`` goes straight to one solution on it, by mixing their start times. The distance that members
must keep shrinks to nothing as the budget is spent, so the search explores at first and converges just as its time ends
(Constantino and Segura).
"""

import threading
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Routes
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, solution_from_times
from shopbound.runtime.kernels import Array

# In the distance, an operation on another machine counts as so many swaps.
_REASSIGNMENT_DISTANCE = 3
# At first, members must keep this share of the mean distance that they had when the pool was filled.
_SPACING_SHARE = 0.5
# The chance that a job comes from the first of two members is drawn from this range.
_FIRST_PARENT_CHANCES = (0.3, 0.7)
# Two members' start times are mixed with whole weights that add up to this.
_TOTAL_WEIGHT = 10
# In a blend, the first member's weight is drawn from this range, without its upper end.
_BLEND_WEIGHTS = (3, 8)


class Elite(NamedTuple):
    """A solution, with what the pool needs to measure and to mix it. The arrays are indexed by operation."""

    value: int
    solution: Solution
    start: Array
    machine: Array
    place: Array  # the position on its machine


def as_elite(routes: Routes, value: int, solution: Solution, ends: Array) -> Elite:
    """Prepare a solution with this value and these end times for the pool."""
    machine = routes.option_machine[solution.option]
    by_machine = solution.order[np.argsort(machine[solution.order], kind="stable")]
    first_on_machine = np.searchsorted(machine[by_machine], machine[by_machine])
    place = np.empty(len(machine), np.int64)
    place[by_machine] = np.arange(len(machine)) - first_on_machine
    return Elite(value, solution, ends - routes.option_time[solution.option], machine, place)


def distance(first: Elite, second: Elite) -> int:
    """The sum of the differences between the operations' positions, which is near the number of swaps between them."""
    shifts = np.abs(first.place - second.place)
    return int(np.where(first.machine == second.machine, shifts, _REASSIGNMENT_DISTANCE).sum())


class ElitePool:
    """The elite solutions of a search, which several threads may share."""

    def __init__(self) -> None:
        self.members: list[Elite] = []  # replaced and never changed in place, so that readers need no lock
        self._first_distance = 0.0
        self._lock = threading.Lock()

    def add(self, elite: Elite, capacity: int, spent: float) -> bool:
        """Offer a solution to a pool of that capacity, when the share ``spent`` of the budget is gone.

        While there is room, any new solution enters. After that it replaces the worst of the members that are too close
        to it, if none of those is better. If none is too close, it replaces the worst member unless that is better.
        Returns whether the pool has gained: a further member, or a better one.
        """
        with self._lock:
            members = self.members
            distances = [distance(elite, member) for member in members]
            if len(members) < capacity and all(distances):
                self._first_distance = float(np.mean(distances)) if distances else 0.0
                self.members = [*members, elite]
                return bool(members)
            spacing = max(1, _SPACING_SHARE * self._first_distance * (1 - spent))
            rivals = [member for member, apart in zip(members, distances, strict=True) if apart < spacing]
            if not rivals:
                rivals = [_worst(members)]
            if any(rival.value < elite.value for rival in rivals):
                return False
            leaving = _worst(rivals)
            self.members = [elite if member is leaving else member for member in members]
            return elite.value < leaving.value

    def relink(self, routes: Routes, random: np.random.Generator, *, blend: bool = False) -> Solution:
        """A solution between two random members, in which each job keeps its machines and times from one of them.

        With ``blend``, all times are one weighted mean of the two instead. Only that is sure to keep the precedences
        between different jobs.
        """
        members = self.members
        first, second = (members[index] for index in random.choice(len(members), 2, replace=len(members) < 2))
        job_draws = random.random(len(routes.release))
        is_from_first = (job_draws < random.uniform(*_FIRST_PARENT_CHANCES))[routes.job_of]
        options = np.where(is_from_first, first.solution.option, second.solution.option)
        weight = np.where(is_from_first, _TOTAL_WEIGHT, 0)  # by operation: of the first member's time
        if blend:
            weight[:] = random.integers(*_BLEND_WEIGHTS)
        return solution_from_times(options, weight * first.start + (_TOTAL_WEIGHT - weight) * second.start)


def _worst(members: list[Elite]) -> Elite:
    return max(members, key=lambda member: member.value)
