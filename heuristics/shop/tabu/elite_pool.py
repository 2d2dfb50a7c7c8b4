"""The elite pool: good solutions that are kept apart, and new starts on the paths between them."""

import threading
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Routes
from shopbound.heuristics.shop.tabu.disjunctive_graph import Solution, solution_from_times
from shopbound.runtime.kernels import Array


class Elite(NamedTuple):
    value: int
    solution: Solution
    start: Array  # each operation's start time
    machine: Array
    place: Array  # each operation's position on its machine


def as_elite(routes: Routes, value: int, solution: Solution, ends: Array) -> Elite:
    machine = routes.option_machine[solution.option]
    by_machine = solution.order[np.argsort(machine[solution.order], kind="stable")]
    place = np.empty(len(machine), np.int64)
    place[by_machine] = np.arange(len(machine)) - np.searchsorted(machine[by_machine], machine[by_machine])
    return Elite(value, solution, ends - routes.option_time[solution.option], machine, place)


def distance(first: Elite, second: Elite) -> int:
    """About how many swaps of neighbours lie between two solutions; another machine counts for a few."""
    return int(np.where(first.machine == second.machine, np.abs(first.place - second.place), 3).sum())


class ElitePool:
    """Members must differ by a distance that shrinks to nothing as the budget is spent.

    So the search explores at first and converges just as its time ends (Constantino and Segura).
    """

    def __init__(self) -> None:
        self.members: list[Elite] = []
        self._first_spacing = 0.0
        self._lock = threading.Lock()

    def add(self, elite: Elite, capacity: int, spent: float) -> None:
        with self._lock:
            members = self.members
            distances = [distance(elite, member) for member in members]
            if len(members) < capacity and all(distances):
                self._first_spacing = float(np.mean(distances or [0]))
                self.members = [*members, elite]
                return
            spacing = max(1, 0.5 * self._first_spacing * (1 - spent))
            close = [member for member, apart in zip(members, distances, strict=True) if apart < spacing]
            leaving = max(close or members, key=lambda member: member.value)
            if elite.value <= min(member.value for member in close or [leaving]):
                self.members = [elite if member is leaving else member for member in members]

    def relink(self, routes: Routes, random: np.random.Generator, blend: bool = False) -> Solution:
        """A solution between two members: each job keeps its times and machines from one of them.

        Where jobs wait for each other, only a ``blend`` of the times is sure to keep that order.
        """
        members = self.members
        first, second = (members[index] for index in random.choice(len(members), 2, replace=len(members) < 2))
        from_first = (random.random(len(routes.release)) < random.uniform(0.3, 0.7))[routes.job_of]
        options = np.where(from_first, first.solution.option, second.solution.option)
        share = random.integers(3, 8) if blend else 10 * from_first
        return solution_from_times(options, share * first.start + (10 - share) * second.start)
