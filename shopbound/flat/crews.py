"""Resources as arrays: each way to run an operation, the calendar that it works by, and what it holds."""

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

_MOST_POOLS = 30


class ResourcePool(NamedTuple):
    """One resource, or several that some operations choose among. Each of ``users`` holds at least its amount."""

    capacity: int
    users: Array
    amounts: Array
    supply: list[tuple[int, int]]  # calendars, each with how much works by it


class Crews:
    """Calendar 0 has no breaks, and those of the machines come next."""

    def __init__(self, shop: Shop, with_choices: bool) -> None:
        self.shop, self._with_choices = shop, with_choices
        self.all: list[Crew] = []
        self._numbers: dict[Any, int] = {}  # of the crews, by the needs and what is held
        self._of_needs: dict[Any, list[int]] = {}
        self._calendars: dict[Calendar | None, int] = {None: 0}
        self._ways: dict[Any, list[Any]] = {}  # by the needs and the machines
        self._machines = {name: number for number, name in enumerate(shop.machines)}
        self.calendar_of = np.array([self._number(shop.calendars.get(name)) for name in shop.machines])
        # By resource: each amount of it that is ever there, with the calendar on which at least so much is.
        self._steps = {
            name: [(amount, self._number(rota.calendar(amount))) for amount in (*rota.levels, shop.resources[name])]
            for name, rota in shop.rotas.items()
        }

    def _number(self, calendar: Calendar | None) -> int:
        return self._calendars.setdefault(calendar, len(self._calendars))

    def _crews_for(self, operation: Operation) -> list[int]:
        if (needs := operation.needs) not in self._of_needs:
            crews = self.shop.crews(operation) if self._with_choices else [crew_of(needs)]
            self._of_needs[needs] = list(range(len(self.all), len(self.all) + len(crews)))
            self._numbers |= {(needs, crew.held): number for number, crew in enumerate(crews, len(self.all))}
            self.all += crews
        return self._of_needs[needs]

    def number_of(self, operation: Operation, taken: Sequence[str]) -> int:
        return self._numbers.get((operation.needs, crew_of(operation.needs, taken).held), -1) if taken else -1

    def ways(self, operation: Operation) -> list[tuple[int, int, int, int]]:
        """Each one's machine, time, crew and calendar."""
        if (key := (operation.needs, *operation)) not in self._ways:
            pairs = product(self._crews_for(operation), operation)
            met = ((name, crew, self.shop.calendar_for(name, self.all[crew].held)) for crew, name in pairs)
            self._ways[key] = [(name, self._machines[name], crew, one, self._number(one)) for name, crew, one in met]
        return [
            (machine, operation[name], crew, number if operation[name] else 0)
            for name, machine, crew, calendar, number in self._ways[key]
            if not number or calendar.fits(operation[name], self.shop.resumable)
        ]

    def stops(self, origin: int, horizon: int) -> tuple[list[Stops], int]:
        """Of all calendars so far, and then of the levels. Also up to when they are complete."""
        stops, horizon = written_out([one for one in self._calendars if one], origin, horizon)
        stops = [NO_STOPS, *stops]
        for steps in self._steps.values():
            stops += [stops[more].without(stops[own]) for (_, own), (_, more) in pairwise(steps)]
        return stops, horizon

    def tables(self, owners: Array, crews: Array, options: Array) -> tuple[Array, Array, Array]:
        """The needs, the capacities and the levels. The options of an operation and a crew share their needs."""
        index, levels, parts = {name: n for n, name in enumerate(self.shop.resources)}, list[Any](), {}
        for name, steps in self._steps.items():
            parts[name] = len(levels)
            levels += [(amount, len(self._calendars) + len(levels) + n) for n, (amount, _) in enumerate(steps[:-1])]

        def need(name: str, amount: int) -> tuple[int, ...]:
            own, first = self.shop.rotas[name].levels if name in parts else [], parts.get(name, 0)
            return index[name], amount, first + sum(level < amount for level in own), first + len(own)

        rows = [[need(*held) for held in crew.held.items()] for crew in self.all]
        is_new = np.append(True, (np.diff(owners) != 0) | (np.diff(crews) != 0))
        counts = np.array(list(map(len, rows)))[crews]
        options["needs_stop"] = np.cumsum(counts * is_new)
        options["needs"] = options["needs_stop"] - counts
        needs = [one for crew in crews[is_new & (counts > 0)].tolist() for one in rows[crew]]
        return np.array(needs, NEED), np.array(list(self.shop.resources.values()), np.int64), np.array(levels, LEVEL)

    def pools(self, operations: Sequence[Operation]) -> list[ResourcePool]:
        users = defaultdict(list)
        for number, operation in enumerate(operations if self.shop.resources else ()):
            users[operation.needs].append(number)
        offers: Counter[frozenset[str]] = Counter()
        for needs, numbers in users.items():
            offers.update(dict.fromkeys(map(frozenset, choices_in(needs).values()), len(numbers)))
        groups = [*(frozenset([name]) for name in self.shop.resources), *dict(offers.most_common(_MOST_POOLS))]
        pools = []
        for group in dict.fromkeys([*groups, frozenset().union(*offers)]):
            least = {needs: _least_from(group, needs) for needs in users}
            if held := sorted((number, amount) for needs, amount in least.items() if amount for number in users[needs]):
                supply = [part for name in sorted(group) for part in self._supply(name)]
                pools.append(ResourcePool(sum(amount for _, amount in supply), *np.array(held).T, supply))  # type: ignore[call-arg]
        return pools

    def _supply(self, name: str) -> list[tuple[int, int]]:
        steps = [(0, 0), *self._steps.get(name, [(self.shop.resources[name], 0)])]
        return [(calendar, amount - less) for (less, _), (amount, calendar) in pairwise(steps)]


def _least_from(group: frozenset[str], needs: Any) -> int:
    offers = ({name: need} if isinstance(need, int) else need for name, need in needs.items())
    return sum(min(offered.values()) for offered in offers if offered.keys() <= group)
