"""Sharing the operations out so that no machine's load passes a target, which falls whenever it is met.

The energy is the priced time that is wasted, plus each machine's overload at a penalty that grows while it lasts.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import FlatShop
from shopbound.heuristics.budget import Search
from shopbound.runtime.kernels import Array, below, copy, inlined, kernel, random_state, signed, uniform, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_STATUS = np.dtype([("target", "i8"), ("overload", "i8"), ("steps", "i8")])
_SAMPLED, _TRIED = 12, 3  # operations that may make room, and other machines for each
_SLIMMEST = 0.02  # each round keeps to the options that waste some share of the slack, from this to all
_HEAT, _GROWTH = 0.02, 0.02  # in a machine's slack; and of a penalty in one sweep


class Menu(NamedTuple):
    """Each operation's options are listed from the least wasteful on."""

    first: Array  # by operation
    useful: Array  # by operation: how many of its options can be part of a solution
    machine: Array
    time: Array
    waste: Array
    option_on: Array  # [operation, machine], or −1
    price: Array  # by machine


class _Loads(NamedTuple):
    option: Array
    best: Array
    load: Array  # with the machine's margin
    penalty: Array
    members: Array  # [machine, place]
    counts: Array
    place: Array
    status: Array
    random: Array


class Balancing(Search):
    """``prices`` are by machine, and so are ``margins``, which count as load. ``options`` is the best so far.

    It begins with the options whose ``shares`` are whole.
    """

    def __init__(
        self, flat: FlatShop, prices: Array, shares: Array, margins: Array, settings: Settings, progress: Progress
    ) -> None:
        super().__init__(settings, progress)
        routes, owner, self.flat, self.margins = flat.routes, flat.option_operation, flat, margins
        first, self._prices = (
            routes.option_start[:-1].astype(np.int64),
            prices / prices.mean() if prices.any() else np.ones(len(prices)),
        )
        costs = self._prices[routes.option_machine] * routes.option_time
        least = np.minimum.reduceat(costs, first)
        self._order, self._needed = np.lexsort((routes.option_time, costs, owner)), least.sum() + self._prices @ margins
        machine, time = routes.option_machine[self._order].astype(np.int64), routes.option_time[self._order]
        option_on = np.full((flat.size, routes.machine_count), -1, np.int32)
        option_on[owner, machine] = np.arange(len(owner))
        self._menu = Menu(
            first, first, machine, time, (costs - least[owner])[self._order], option_on, np.maximum(self._prices, 0.1)
        )
        self._best, loads, whole = first.copy(), margins.copy(), np.flatnonzero(shares[self._order] > 0.999)
        self._best[owner[whole]] = whole
        np.add.at(loads, machine[whole], time[whole])
        left = np.setdiff1d(np.arange(flat.size), owner[whole])
        for number in left[np.argsort(-flat.shortest[left], kind="stable")].tolist():
            own = slice(*routes.option_start[number : number + 2])
            self._best[number] += (self._menu.waste[own] + loads[machine[own]] + time[own]).argmin()
            loads[machine[self._best[number]]] += time[self._best[number]]
        self.value = int(loads.max())
        self.report()

    @property
    def options(self) -> Array:
        return self._order[self._best]

    def report(self) -> None:
        """For a search whose loads are a schedule."""

    def _new_loads(self, random: Array) -> _Loads:
        menu, option, machines = self._menu, self._best.copy(), len(self.margins)
        there = menu.machine[option]
        load, count, place = self.margins.copy(), np.zeros(machines, np.int64), np.zeros_like(option)
        members = np.zeros((machines, np.bincount(menu.machine).max()), np.int32)
        for number, machine in enumerate(there.tolist()):
            members[machine, count[machine]], place[number] = number, count[machine]
            count[machine] += 1
        np.add.at(load, there, menu.time[option])
        status = np.array([(load.max(), 0, 0)], _STATUS)
        return _Loads(option, option.copy(), load, menu.price.copy(), members, count, place, status, random)

    def improve(self, stage: Progress, seeds: tuple[int, int]) -> None:
        random, loads, menu = np.random.default_rng(seeds), self._new_loads(random_state(*seeds)), self._menu
        while not (stage.finished or self.budget.exhausted or self.value <= (self.progress.bound or 0)):
            if loads.status["target"][0] >= self.value:
                loads = self._new_loads(loads.random)
            slack = max(self._prices.sum() * (self.value - 1) - self._needed, 0)
            useful = np.add.reduceat(
                (menu.waste <= slack * _SLIMMEST ** random.random() + 1e-6) & (menu.time < self.value), menu.first
            )
            heat = (slack / len(self.margins) + 0.5) * _HEAT * 5 ** random.uniform(-1, 1)
            steps = partial(_balance, menu._replace(useful=np.maximum(useful, 1)), loads, heat)
            for _ in self.budget.run(steps, Menu, 1000 * self.flat.size):
                if (value := int(loads.status["target"][0]) + 1) < self.value:
                    self.value, self._best = value, loads.best.copy()
                    self.report()
                self.reporter.poll()
                if stage.finished:
                    break


@inlined
def _rise(loads: _Loads, machine: int, change: int) -> float:
    over = loads.load[unsigned(machine)] - loads.status[0].target
    return loads.penalty[unsigned(machine)] * (max(over + change, 0) - max(over, 0))


@inlined
def _price_of(menu: Menu, loads: _Loads, old: int, new: int) -> float:
    left, taken = unsigned(old), unsigned(new)
    rise = menu.waste[taken] - menu.waste[left]
    return (
        rise + _rise(loads, menu.machine[left], -menu.time[left]) + _rise(loads, menu.machine[taken], menu.time[taken])
    )


@inlined
def _weigh(menu: Menu, loads: _Loads, option: int, sign: int) -> None:
    machine, status = unsigned(menu.machine[unsigned(option)]), loads.status[0]
    status.overload -= max(loads.load[machine] - status.target, 0)
    loads.load[machine] += sign * menu.time[unsigned(option)]
    status.overload += max(loads.load[machine] - status.target, 0)


@inlined
def _shift(menu: Menu, loads: _Loads, number: int, option: int) -> None:
    origin, target = menu.machine[loads.option[number]], menu.machine[option]
    _weigh(menu, loads, loads.option[number], -1)
    _weigh(menu, loads, option, 1)
    loads.counts[origin] -= 1
    last = loads.members[origin, loads.place[number]] = loads.members[origin, loads.counts[origin]]
    loads.place[last] = loads.place[number]
    loads.members[target, loads.counts[target]], loads.place[number], loads.option[number] = (
        number,
        loads.counts[target],
        option,
    )
    loads.counts[target] += 1


@inlined
def _best_to_eject(menu: Menu, loads: _Loads, machine: int, newcomer: int, origin: int) -> tuple[float, int, int]:
    """Of some operations on the machine: to where the newcomer has left, or to another of their own."""
    count, least, chosen, chosen_option = loads.counts[machine], np.inf, -1, -1
    place = below(loads.random, count)
    for _ in range(min(count, _SAMPLED)):
        place = place + 1 if place + 1 < count else 0
        number = unsigned(loads.members[machine, place])
        old, useful = loads.option[number], menu.useful[number]
        for turn in range((1 + min(useful, _TRIED)) * (number != newcomer)):
            new = (
                menu.first[number] + (turn - 1 if useful <= _TRIED else below(loads.random, useful))
                if turn
                else menu.option_on[number, origin]
            )
            if new >= 0 and new != old:
                price = _price_of(menu, loads, old, new)
                least, chosen, chosen_option = (
                    (price, signed(number), signed(new)) if price < least else (least, chosen, chosen_option)
                )
    return least, chosen, chosen_option


@inlined
def _aim_lower(loads: _Loads) -> None:
    status = loads.status[0]
    copy(loads.option, loads.best)
    status.target = -1
    for load in loads.load:
        status.target = max(status.target, load - 1)
    for load in loads.load:
        status.overload += load > status.target


@kernel
def _balance(menu: Menu, loads: _Loads, temperature: float, count: int) -> int:
    status, random, size = loads.status[0], loads.random, len(loads.option)
    for _ in range(count):
        if not status.overload:
            _aim_lower(loads)
        status.steps += 1
        for machine in range(len(loads.load) * (status.steps % size == 0)):
            factor = 1 + _GROWTH if loads.load[machine] > status.target else 1 - _GROWTH / 10
            loads.penalty[machine] = min(max(loads.penalty[machine] * factor, 0.2 * menu.price[machine]), 1e4)
        number = below(random, size)
        old, new = loads.option[number], menu.first[number] + below(random, menu.useful[number])
        if new == old:
            continue
        allowed = -temperature * np.log(uniform(random)) - _price_of(menu, loads, old, new)
        _shift(menu, loads, number, new)
        if allowed >= 0:
            continue
        price, other, option = _best_to_eject(menu, loads, menu.machine[new], number, menu.machine[old])
        if price <= allowed:
            _shift(menu, loads, other, option)
            continue
        if other >= 0 and loads.load[menu.machine[option]] + menu.time[option] > status.target:
            former = loads.option[other]
            _shift(menu, loads, other, option)
            more, third, its_option = _best_to_eject(menu, loads, menu.machine[option], other, menu.machine[old])
            if price + more <= allowed:
                _shift(menu, loads, third, its_option)
                continue
            _shift(menu, loads, other, former)
        _shift(menu, loads, number, old)
    return count
