"""An overload check in working time: between its heads and its latest ends, each group must find time for its work.

A shop with breaks, deadlines or pins goes in. If the check fails at the deadlines, the shop is infeasible. If it fails
for a value of a min-max objective, that value is refuted, which gives a destructive lower bound.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.groups import Group
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import Array
from shopbound.flat.shop_arrays import NEVER
from shopbound.runtime.progress import Progress

_MOST_WORK = 1_000_000  # the values that are tried, times the operations
_STEP_GROWTH = 4  # from one refuted value to the next, until one stands
_NO_BREAKS = 0  # the number of the calendar that has none


class _Demand(NamedTuple):
    """The work that a group of machines or a resource has to do, and who is there to do it."""

    operations: Array
    loads: Array  # by operation: its least time, times the amount that it needs
    setups: Array  # by operation: the working time of its setup, unless it comes first
    supply: list[tuple[int, int]]  # calendars, each with how many machines or units work by it


class WorkingTimeCheck:
    """Compares the work of each group, and of each resource that has breaks, with its working time."""

    def __init__(self, constrained: ConstrainedShop, groups: list[Group]) -> None:
        self.constrained = constrained
        self._option_counts = np.bincount(constrained.option_operation)
        self._least_setups = np.zeros(constrained.size, np.int64)
        if "working-setups" in constrained.shop.constraints:
            for changeovers in changeovers_of(constrained).values():
                operations = constrained.option_operation[changeovers.options]
                self._least_setups[operations] = changeovers.least[changeovers.family]

        self._demands = [self._demand_of_group(count, operations) for count, operations in groups]
        if constrained.shop.rotas:
            self._demands += self._demands_of_resources()

    def suffices(self, limits: Array) -> bool:
        """False if it is shown that the jobs cannot all end by these limits."""
        constrained = self.constrained
        latest_starts, latest_ends = constrained.latest(limits)
        if (latest_starts < constrained.head).any():
            return False
        if (np.minimum(limits, constrained.deadline) < constrained.job_end).any():
            return False
        for demand in self._demands:
            # The operations that start last, and those that have to end first.
            for key in (-constrained.head, latest_ends):
                if self._is_overloaded(demand, np.argsort(key[demand.operations]), latest_ends):
                    return False
        return True

    def least_value(self, targets: Array, bound: int, progress: Progress) -> int:
        """Raise a bound in growing steps, and then by bisection. A very large shop gets only the first few tries."""
        highest = int((self.constrained.deadline - targets).max())
        tries = _MOST_WORK // self.constrained.size
        step = 1
        is_growing = True
        while step and tries and progress.remaining:
            tries -= 1
            if bound + step <= highest and not self.suffices(targets + bound + step - 1):
                bound += step
            else:
                is_growing = False
            step = _STEP_GROWTH * step if is_growing else step // 2
        return bound

    def _is_overloaded(self, demand: _Demand, order: Array, latest_ends: Array) -> bool:
        """Whether the first so many operations in this order have more work than their joint window has time."""
        operations = demand.operations[order]
        opens = np.minimum.accumulate(self.constrained.head[operations])
        closes = np.maximum.accumulate(latest_ends[operations])
        work = np.cumsum((demand.loads + demand.setups)[order]) - np.maximum.accumulate(demand.setups[order])
        room = 0
        for calendar, count in demand.supply:
            stops = self.constrained.stops[calendar]
            working_time = stops.working(closes) - stops.working(opens)
            room += count * np.minimum(working_time, work // count + 1)  # more is of no use, and could overflow
        return bool((work > room).any())

    def _demand_of_group(self, most_at_once: int, operations: Array) -> _Demand:
        constrained = self.constrained
        machines = self._machines_of(operations)
        calendars, counts = np.unique(constrained.calendar_of[machines], return_counts=True)
        if most_at_once >= len(machines):
            supply = list(zip(calendars.tolist(), counts.tolist(), strict=True))
        elif len(calendars) == 1:  # it is not the machines that limit this group, but they have the same breaks
            supply = [(int(calendars[0]), most_at_once)]
        else:
            supply = [(_NO_BREAKS, most_at_once)]

        working = operations[constrained.shortest[operations] > 0]
        setups = self._least_setups[working] if len(machines) == 1 else np.zeros(len(working), np.int64)
        return _Demand(working, constrained.shortest[working], setups, supply)

    def _machines_of(self, operations: Array) -> Array:
        """All machines on which any of these operations can run."""
        routes = self.constrained.routes
        counts = self._option_counts[operations]
        first_options = np.repeat(routes.option_start[operations].astype(int), counts)
        ranks = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        return np.unique(routes.option_machine[first_options + ranks])

    def _demands_of_resources(self) -> list[_Demand]:
        shortest = self.constrained.shortest
        demands = []
        for capacity, users, amounts, supply in self.constrained.pools:
            may_overflow = capacity * int(shortest[users].sum()) >= NEVER // len(supply)
            if not may_overflow:
                takes_time = shortest[users] > 0
                working = users[takes_time]
                loads = amounts[takes_time] * shortest[working]
                demands.append(_Demand(working, loads, np.zeros_like(working), supply))
        return demands
