"""The shares on one grid: where they start from, a round that improves them, and the bound that they give."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from shopbound.bounds.shop.lagrangian.exact import bound_in, count_back, new_ledger
from shopbound.bounds.shop.lagrangian.network import Network
from shopbound.bounds.shop.lagrangian.sweeps import BARRED, bar_starts, clear, new_direction, new_tables, sweep
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress

_SLICE = 2_000_000  # cells between two looks at the clock
_SETTLING = 6  # first rounds on a grid, without momentum, which would only add to the noise of the rounding


class Shares:
    def __init__(self, network: Network, is_bold: bool) -> None:
        """Bold steps gain most in the long run, and short ones with more momentum in the first rounds."""
        self.network, self.tables = network, new_tables(network)
        self._directions = [new_direction(network, self.tables, is_forward) for is_forward in (False, True)]
        self._slice = 1 + _SLICE // len(network.tasks)
        self._step, self._rounds, self._last = 1.0 if is_bold else 0.3, -_SETTLING, (0.0, 0.0)
        self.tables.shares[:] = BARRED

    def price(self, prices: Sequence[Array | None], price_grid: int) -> None:
        """Each task pays for its time on its machine."""
        network, machines = self.network, self.network.machine[self.network.tasks["group"]]
        for machine in np.unique(machines):
            row = prices[machine]
            paid = np.append(0.0, np.cumsum([] if row is None else row))
            until, there = partial(np.interp, xp=price_grid * np.arange(len(paid)), fp=paid), machines == machine
            ends = network.moment + network.grid * network.tasks["length"][there, None]
            self.tables.shares[:, self.tables.column[there]] = (until(ends) - until(network.moment)).T
        bar_starts(network, self.tables.column, self.tables.shares)

    def take_over(self, coarse: "Shares") -> None:
        """Each task pays as much for a unit of time as it did there, at the nearest start that it had."""
        network, other = self.network, coarse.network
        places = np.minimum(np.searchsorted(other.tasks["option"], network.tasks["option"]), len(other.tasks) - 1)
        ratios = network.tasks["length"] * network.grid / (other.tasks["length"][places] * other.grid)
        ratios *= other.tasks["option"][places] == network.tasks["option"]
        for column, place, ratio in zip(self.tables.column, coarse.tables.column[places], ratios, strict=True):
            shares = coarse.tables.shares[:, place]
            known = np.flatnonzero(shares < BARRED / 2)
            taken = np.interp(network.moment, other.moment[known], shares[known]) if len(known) else 0
            self.tables.shares[:, column] = ratio * taken
        bar_starts(network, self.tables.column, self.tables.shares)
        self._step = coarse._step

    def improve(self, heat: float, progress: Progress) -> bool:
        """One round, unless the time runs out. If momentum has led downhill, it starts again with shorter steps."""
        rounds = max(self._rounds, 0)
        soft = self._sweep(False, heat, 0.0, min(1 - 0.2 * self._step, rounds / (rounds + 3)), progress)
        if soft is None:
            return False
        if rounds and self._last[0] == heat and soft < self._last[1] - heat:
            self._step, self._rounds = max(0.7 * self._step, 0.1), 0
        self._rounds, self._last = self._rounds + 1, (heat, soft)
        step = self._step if self._rounds > 0 else 0.7
        if self._sweep(True, heat, step, 0.0, progress) is None:
            return False
        return self._step < 0.5 or self._sweep(False, heat, step, 0.0, progress) is not None

    def bound(self, progress: Progress) -> int | None:
        """It is one if the network's times are rounded down. None if the time runs out first."""
        ledger = new_ledger(self.network, self.tables.column)
        for stop in range(self.network.instants, 0, -self._slice):
            if progress.finished:
                return None
            count_back(self.network, self.tables.shares, ledger, stop, max(stop - self._slice, 0))
        return bound_in(self.network, ledger)

    def _sweep(self, is_forward: bool, heat: float, step: float, momentum: float, progress: Progress) -> float | None:
        """Returns the bound under soft minima."""
        network, tables, direction = self.network, self.tables, self._directions[is_forward]
        steps = network.instants + is_forward * int(network.tasks["length"].max())
        clear(tables, direction, is_forward)
        for first in range(0, steps, self._slice):
            if progress.finished:
                return None
            sweep(tables, direction, is_forward, heat, step, momentum, first, min(first + self._slice, steps))
        jobs = _soft_least((tables.nodes + direction.last_ways)[direction.lane], network.first_node[:-1], heat)
        firsts, machine = np.unique(network.first_group, return_inverse=True)
        ways = tables.history[(steps - 1) * len(tables.others) % len(tables.history) :][tables.group_lane]
        machines = -heat * np.logaddexp(0, -_soft_least(ways, firsts, heat) / heat)  # or it stays idle
        tables.offset[tables.column] = machines[machine[network.tasks["group"]]] - jobs[network.tasks["job"]]
        return float(jobs.sum() + machines.sum())


def _soft_least(costs: Array, firsts: Array, heat: float) -> Array:
    return -heat * np.logaddexp.reduceat(-costs.astype(float) / heat, firsts)
