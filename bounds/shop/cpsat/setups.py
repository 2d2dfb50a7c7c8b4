"""Sequence-dependent setups on one machine of the CP-SAT model.

Where the triangle inequality holds, a literal for the order of each pair is exact. Otherwise a circuit constraint
picks each operation's direct successor, which is much slower to search.
"""

from typing import Any

import numpy as np

from shopbound.bounds.shop.cpsat.disjunctive import OptionalStay, add_sequence
from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.flat.changeovers import Changeovers
from shopbound.flat.shop_arrays import NEVER
from shopbound.objectives import SHOP_OBJECTIVES


def add_setups(built: ShopCpModel, stays: list[OptionalStay], changeovers: Changeovers) -> None:
    """Leave time for the setups between a machine's stays."""
    shop = built.constrained.shop
    setups = _MachineSetups(built, stays, changeovers)
    are_counted = any(SHOP_OBJECTIVES[term].counts_setups for term in shop.terms)
    # What holds a machine for no work may do so in a break, and then uses up none of the time for a setup.
    may_block_in_a_break = setups.calendar and shop.blocking
    needs_neighbours = are_counted or any(setups.earliest_setup) or may_block_in_a_break
    if changeovers.obeys_triangle_inequality and not needs_neighbours:
        setups.add_pairs()
    else:
        setups.add_circuit()


class _MachineSetups:
    """A node is a position in ``stays``. All arrays are by node, or by two nodes as [before, after]."""

    def __init__(self, built: ShopCpModel, stays: list[OptionalStay], changeovers: Changeovers) -> None:
        self.built = built
        self.stays = stays
        constrained = built.constrained
        scope = built.scope
        numbers = [stay.number for stay in stays]
        options = [stay.option for stay in stays]

        self.calendar = int(constrained.arrays.options["hours"][options[0]])  # by which setups pause, or 0
        self.stops = constrained.stops[self.calendar]
        self.earliest_setup = constrained.arrays.options["earliest_setup"][options].tolist()
        self._worked_by_leaving: dict[int, Any] = {}

        family = changeovers.family[np.searchsorted(changeovers.options, options)]
        self.times = changeovers.times[np.ix_(family, family)]
        self.initial_times = changeovers.initial[family].tolist()

        self.earliest_start = scope.earliest[numbers]
        self.latest_start = scope.latest_start[numbers]
        self.last_leave = np.full(len(stays), NEVER) if constrained.shop.blocking else scope.latest_end[numbers]
        earliest_end = self.earliest_start + constrained.routes.option_time[options]
        self.may_follow = earliest_end[:, None] + self.times <= self.latest_start
        np.fill_diagonal(self.may_follow, val=False)

        self.place = scope.place[numbers]
        self.is_order_kept = (self.place[:, None] >= 0) & (self.place >= 0)

    def add_pairs(self) -> None:
        """Whichever of two operations comes first, the setup between them passes before the other."""
        model = self.built.model
        for node, initial in enumerate(self.initial_times):
            if initial:
                self._wait_for_setup(node, initial).only_enforce_if(self.stays[node].holds)

        working = self.stops.working
        is_far_before = working(self.last_leave)[:, None] + self.times <= working(self.earliest_start)
        is_far_before &= self.last_leave[:, None] <= self.earliest_start
        has_setup = (self.times > 0) | (self.times.T > 0)
        matters = has_setup & ~is_far_before & ~is_far_before.T
        # Of the operations that keep their order, only neighbours matter.
        matters &= ~self.is_order_kept | (np.abs(self.place[:, None] - self.place) == 1)
        may_follow = self.may_follow & (~self.is_order_kept | (self.place[:, None] < self.place))

        for a, b in np.argwhere(np.triu(matters, 1)).tolist():
            if may_follow[a, b] and may_follow[b, a]:
                a_goes_first = model.new_bool_var("")
                self._add_changeover(a, b, a_goes_first)
                self._add_changeover(b, a, ~a_goes_first)
            elif may_follow[a, b]:
                self._add_changeover(a, b)
            else:
                self._add_changeover(b, a)

    def add_circuit(self) -> None:
        """The operations on the machine form a tour from a depot and back, with a setup on each arc."""
        model = self.built.model
        depot = len(self.stays)
        is_idle = model.new_bool_var("")
        arcs = [(depot, depot, is_idle)]
        for node, (stay, initial) in enumerate(zip(self.stays, self.initial_times, strict=True)):
            is_first = model.new_bool_var("")
            is_last = model.new_bool_var("")
            self._wait_for_setup(node, initial).only_enforce_if(is_first)
            model.add_implication(stay.holds, ~is_idle)
            self.built.setup_costs.append(initial * is_first)
            arcs += [(depot, node, is_first), (node, depot, is_last), (node, node, ~stay.holds)]

        for before, after in self._possible_neighbours():
            is_next = model.new_bool_var("")
            arcs.append((before, after, is_next))
            self._add_changeover(before, after, is_next)
            self.built.setup_costs.append(int(self.times[before, after]) * is_next)
        model.add_circuit(arcs)

    def _possible_neighbours(self) -> list[list[int]]:
        """The pairs of nodes of which the second may directly follow the first."""
        is_sure = np.array([stay.holds is self.built.true for stay in self.stays])
        # A direct successor starts no later than any operation that is sure to come afterwards.
        is_sure_to_follow = is_sure & (self.earliest_start > self.latest_start[:, None])
        latest_next_start = np.where(is_sure_to_follow, self.latest_start, NEVER).min(axis=1)
        is_possible = self.may_follow & (self.earliest_start <= latest_next_start[:, None])
        is_order_fixed = self.is_order_kept & is_sure & is_sure[:, None]
        is_possible &= ~is_order_fixed | (self.place[:, None] < self.place)
        return np.argwhere(is_possible).tolist()

    def _wait_for_setup(self, node: int, setup: int) -> Any:
        """Add and return the constraint that a node starts after a setup which begins as early as it may."""
        ready = self.earliest_setup[node]
        if setup:
            ready = int(self.stops.moment(self.stops.working(ready) + setup))
        return self.built.model.add(self.built.starts[self.stays[node].number] >= ready)

    def _add_changeover(self, before: int, after: int, *conditions: Any) -> None:
        """If the conditions are true, the setup from one node to another passes between them."""
        built = self.built
        first = self.stays[before]
        second = self.stays[after]
        setup = int(self.times[before, after])
        add_sequence(built, first, second, setup, *conditions)
        if setup and self.earliest_setup[after]:
            self._wait_for_setup(after, setup).only_enforce_if(conditions)
        if setup and self.calendar:
            worked_by_leaving = self._worked_until_it_leaves(before)
            working_time_between = built.worked_by_start(second.number, self.calendar) - worked_by_leaving
            built.model.add(working_time_between >= setup).only_enforce_if(first.holds, second.holds, *conditions)

    def _worked_until_it_leaves(self, node: int) -> Any:
        if node not in self._worked_by_leaving:
            built = self.built
            number = self.stays[node].number
            window = int(self.earliest_start[node]), built.last_leave(number)
            self._worked_by_leaving[node] = built.worked(built.leaves[number], self.calendar, *window)
        return self._worked_by_leaving[node]
