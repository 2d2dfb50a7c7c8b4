"""Renewable resources, such as operators and tools, as arrays.

A *crew* is one set of resources that meets an operation's needs. A *mode* is a machine together with a crew: it works
by the calendar that all of them share, and becomes an option of the ``ConstrainedShop``.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from shopbound.constraints.breaks import Calendar
from shopbound.constraints.crews import Crew, choices_in, crew_of
from shopbound.flat.calendars import NO_STOPS, Stops, written_out
from shopbound.flat.shop_arrays import LEVEL, NEED
from shopbound.operation import Operation
from shopbound.runtime.kernels import Array
from shopbound.shop import Shop

# Of the sets of resources that operations choose among, so many of the most common become pools.
_MOST_POOLS = 30


class ResourcePool(NamedTuple):
    """A cumulative constraint on one resource, or on the sum of several that some operations choose among."""

    capacity: int
    users: Array  # the operations that hold some of it, whatever they choose
    amounts: Array  # the least that each of them holds
    supply: list[tuple[int, int]]  # calendars, each with the amount that works by it


class CrewTable:
    """Numbers the crews and the calendars of a shop as they are met.

    Calendar 0 has no breaks, and those of the machines come next.
    """

    def __init__(self, shop: Shop, *, with_choices: bool) -> None:
        self.shop = shop
        self.all: list[Crew] = []  # by number
        self._with_choices = with_choices
        self._crew_numbers: dict[Any, int] = {}  # by an operation's needs and what the crew holds
        self._crews_by_needs: dict[Any, list[int]] = {}
        self._calendar_numbers: dict[Calendar | None, int] = {None: 0}
        self._modes: dict[Any, list[Any]] = {}  # by an operation's needs and machines
        self._machine_numbers = {name: number for number, name in enumerate(shop.machines)}
        self.calendar_of = np.array([self._calendar_number(shop.calendars.get(name)) for name in shop.machines])
        # By resource: each amount of it that is ever there, with the calendar on which at least so much is.
        self._levels: dict[str, list[tuple[int, int]]] = {}
        for name, rota in shop.rotas.items():
            amounts = (*rota.levels, shop.resources[name])
            self._levels[name] = [(amount, self._calendar_number(rota.calendar(amount))) for amount in amounts]

    def _calendar_number(self, calendar: Calendar | None) -> int:
        return self._calendar_numbers.setdefault(calendar, len(self._calendar_numbers))

    def _crews_for(self, operation: Operation) -> list[int]:
        needs = operation.needs
        if needs not in self._crews_by_needs:
            crews = self.shop.crews(operation) if self._with_choices else [crew_of(needs)]
            first = len(self.all)
            self._crews_by_needs[needs] = list(range(first, first + len(crews)))
            self._crew_numbers |= {(needs, crew.held): number for number, crew in enumerate(crews, first)}
            self.all += crews
        return self._crews_by_needs[needs]

    def number_of(self, operation: Operation, taken: Sequence[str]) -> int:
        """The number of the crew in which the operation has chosen these resources, or −1 if there is none."""
        if not taken:
            return -1
        crew = crew_of(operation.needs, taken)
        return self._crew_numbers.get((operation.needs, crew.held), -1)

    def modes(self, operation: Operation) -> list[tuple[int, int, int, int]]:
        """The machine, time, crew and calendar of each mode whose calendar has room for the operation."""
        key = (operation.needs, *operation)
        if key not in self._modes:
            self._modes[key] = []
            for crew, name in product(self._crews_for(operation), operation):
                calendar = self.shop.calendar_for(name, self.all[crew].held)
                mode = (name, self._machine_numbers[name], crew, calendar, self._calendar_number(calendar))
                self._modes[key].append(mode)
        modes = []
        for name, machine, crew, calendar, calendar_number in self._modes[key]:
            time = operation[name]
            if not calendar_number or calendar.fits(time, self.shop.resumable):
                modes.append((machine, time, crew, calendar_number if time else 0))
        return modes

    def stops(self, origin: int, horizon: int) -> tuple[list[Stops], int]:
        """The breaks of each calendar so far and then of each ``LEVEL``, and the time up to which they are complete."""
        calendars = [calendar for calendar in self._calendar_numbers if calendar]
        written, horizon = written_out(calendars, origin, horizon)
        stops = [NO_STOPS, *written]
        for levels in self._levels.values():
            # A level holds while its own amount is there and the next higher one is not.
            stops += [stops[higher].without(stops[calendar]) for (_, calendar), (_, higher) in pairwise(levels)]
        return stops, horizon

    def tables(self, option_operation: Array, option_crew: Array, options: Array) -> tuple[Array, Array, Array]:
        """The needs, capacities and levels of ``ShopArrays``. This also gives each option its slice of the needs."""
        levels: list[tuple[int, int]] = []
        first_level = {}
        for name, amounts in self._levels.items():
            first_level[name] = len(levels)
            for amount, _ in amounts[:-1]:
                levels.append((amount, len(self._calendar_numbers) + len(levels)))
        resource_numbers = {name: number for number, name in enumerate(self.shop.resources)}

        def need_record(name: str, amount: int) -> tuple[int, int, int, int]:
            if name not in first_level:
                return resource_numbers[name], amount, 0, 0
            reduced = self.shop.rotas[name].levels
            too_low = sum(level < amount for level in reduced)
            return resource_numbers[name], amount, first_level[name] + too_low, first_level[name] + len(reduced)

        needs_of_crew = [[need_record(*held) for held in crew.held.items()] for crew in self.all]
        counts = np.array(list(map(len, needs_of_crew)))[option_crew]
        # The options of one operation and one crew are neighbours, and share a slice.
        begins_slice = np.append(True, (np.diff(option_operation) != 0) | (np.diff(option_crew) != 0))
        options["needs_stop"] = np.cumsum(np.where(begins_slice, counts, 0))
        options["needs"] = options["needs_stop"] - counts
        needs = [need for crew in option_crew[begins_slice & (counts > 0)].tolist() for need in needs_of_crew[crew]]
        capacities = list(self.shop.resources.values())
        return np.array(needs, NEED), np.array(capacities, np.int64), np.array(levels, LEVEL)

    def pools(self, operations: Sequence[Operation]) -> list[ResourcePool]:
        """A pool for each resource, for the most common sets to choose among, and for the union of all those sets."""
        if not self.shop.resources:
            return []
        users_by_needs = defaultdict(list)
        for number, operation in enumerate(operations):
            users_by_needs[operation.needs].append(number)
        choosers: Counter[frozenset[str]] = Counter()  # how many operations choose among each set
        for needs, users in users_by_needs.items():
            choosers.update(dict.fromkeys(map(frozenset, choices_in(needs).values()), len(users)))
        groups = [frozenset([name]) for name in self.shop.resources]
        groups += [group for group, _ in choosers.most_common(_MOST_POOLS)]
        groups.append(frozenset().union(*choosers))

        pools = []
        for group in dict.fromkeys(groups):
            held = []
            for needs, users in users_by_needs.items():
                amount = _least_held(group, needs)
                if amount:
                    held += [(user, amount) for user in users]
            if held:
                supply = [part for name in sorted(group) for part in self._supply(name)]
                holders, amounts = np.array(sorted(held)).T
                pools.append(ResourcePool(sum(amount for _, amount in supply), holders, amounts, supply))
        return pools

    def _supply(self, name: str) -> list[tuple[int, int]]:
        """A resource in layers: calendars, each with the amount that it adds to the layers below."""
        levels = self._levels.get(name, [(self.shop.resources[name], 0)])
        return [(calendar, amount - lower) for (lower, _), (amount, calendar) in pairwise([(0, 0), *levels])]


def _least_held(group: frozenset[str], needs: Any) -> int:
    """The least that an operation with these needs holds of a group of resources, whatever it chooses."""
    total = 0
    for name, need in needs.items():
        alternatives = {name: need} if isinstance(need, int) else need
        if alternatives.keys() <= group:
            total += min(alternatives.values())
    return total
