"""The multipliers of the Lagrangian decomposition on one grid: their start, a round of ascent, and their bound.

There is one for each task and instant. A round is block coordinate ascent on the dual function with soft minima
(``sweeps.py``), with Nesterov's momentum. ``exact.py`` gives the bound.
"""

from collections.abc import Generator, Iterator, Sequence

import numpy as np

from shopbound.bounds.shop.lagrangian.exact import bound_in, fill_costs_to_go, new_costs_to_go
from shopbound.bounds.shop.lagrangian.network import JobMachineNetwork
from shopbound.bounds.shop.lagrangian.sweep_tables import BARRED, new_direction, new_tables
from shopbound.bounds.shop.lagrangian.sweeps import bar_starts, clear, sweep
from shopbound.runtime.clock import SECONDS_PER_ITERATION
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices

_CELLS_AN_ITERATION = 1500  # of a sweep. A cell is one task at one instant
_ITERATIONS_A_SLICE = 10  # for the calls around its kernel
_SETTLING_ROUNDS = 6  # the first on a grid have no momentum, which would only add to the noise of the rounding

# A step is the share of the way to agreement that a sweep goes.
_SETTLING_STEP = 0.7
_FIRST_STEP = 0.3  # a longer one allows less momentum
_SHORTEST_STEP = 0.1
_STEP_CUT = 0.7  # the factor on the step after a round that has led downhill

_MOMENTUM_DELAY = 3  # the momentum is rounds / (rounds + this)
_MOMENTUM_DAMPING = 0.2  # but it stays below 1 by this times the step


class Multipliers:
    """The multipliers on one network. Set them first, by ``price`` or ``take_over``."""

    def __init__(self, network: JobMachineNetwork) -> None:
        self.network = network
        self.tables = new_tables(network)
        self.tables.multipliers[:] = BARRED
        self._backward = new_direction(network, self.tables, is_forward=False)
        self._forward = new_direction(network, self.tables, is_forward=True)
        self._step = _FIRST_STEP
        self._rounds = -_SETTLING_ROUNDS  # since the momentum began
        self._last_temperature = 0.0
        self._last_soft_bound = 0.0

    def price(self, prices: Sequence[Array | None], price_grid: int) -> None:
        """Start from prices of the machines' instants: each task pays for its time on its machine."""
        network = self.network
        machine_of_task = network.machine[network.tasks["group"]]
        for machine in np.unique(machine_of_task):
            row = prices[machine]
            price_until = np.append(0.0, np.cumsum([] if row is None else row))
            moments = price_grid * np.arange(len(price_until))
            is_there = machine_of_task == machine
            ends = network.moment + network.grid * network.tasks["length"][is_there, None]
            paid = np.interp(ends, moments, price_until) - np.interp(network.moment, moments, price_until)
            self.tables.multipliers[:, self.tables.column[is_there]] = paid.T
        bar_starts(network, self.tables.column, self.tables.multipliers)

    def take_over(self, coarse: "Multipliers") -> None:
        """Start from another grid: a task pays as much for a unit of time as it did there, at the nearest starts."""
        network = self.network
        tasks = network.tasks
        coarse_tasks = coarse.network.tasks
        places = np.minimum(np.searchsorted(coarse_tasks["option"], tasks["option"]), len(coarse_tasks) - 1)
        ratios = tasks["length"] * network.grid / (coarse_tasks["length"][places] * coarse.network.grid)
        ratios[coarse_tasks["option"][places] != tasks["option"]] = 0  # it had no such task

        for column, coarse_column, ratio in zip(self.tables.column, coarse.tables.column[places], ratios, strict=True):
            former = coarse.tables.multipliers[:, coarse_column]
            allowed = np.flatnonzero(former < BARRED / 2)
            nearest = np.interp(network.moment, coarse.network.moment[allowed], former[allowed]) if len(allowed) else 0
            self.tables.multipliers[:, column] = ratio * nearest
        bar_starts(network, self.tables.column, self.tables.multipliers)
        self._step = coarse._step

    def improve(self, temperature: float, progress: Progress) -> Slices:
        """Do one round, unless the time runs out in it.

        If the momentum has led downhill, it is restarted, and the steps get shorter.
        """
        rounds = max(self._rounds, 0)
        momentum = min(1 - _MOMENTUM_DAMPING * self._step, rounds / (rounds + _MOMENTUM_DELAY))
        soft_bound = yield from self._sweep(temperature, progress, is_forward=False, momentum=momentum)
        if soft_bound is None:
            return

        has_fallen = temperature == self._last_temperature and soft_bound < self._last_soft_bound - temperature
        if rounds and has_fallen:
            self._step = max(_STEP_CUT * self._step, _SHORTEST_STEP)
            self._rounds = 0
        self._rounds += 1
        self._last_temperature = temperature
        self._last_soft_bound = soft_bound

        step = self._step if self._rounds > 0 else _SETTLING_STEP
        yield from self._sweep(temperature, progress, is_forward=True, step=step)

    def bound(self, progress: Progress) -> Generator[None, None, int | None]:
        """The exact value of the dual function, or None if the time runs out first.

        It is a bound on the shop only if the network's times were rounded down.
        """
        costs = new_costs_to_go(self.network, self.tables.column)
        instants = self.network.instants
        for done, next_done in self._in_slices(instants, progress):
            if progress.finished:
                return None
            fill_costs_to_go(self.network, self.tables.multipliers, costs, instants - done, instants - next_done)
            yield
        return bound_in(self.network, costs)

    def _sweep(
        self, temperature: float, progress: Progress, *, is_forward: bool, step: float = 0.0, momentum: float = 0.0
    ) -> Generator[None, None, float | None]:
        """Move the multipliers by a step or by their momentum. Returns the soft bound, or None if the time runs out."""
        network = self.network
        tables = self.tables
        direction = self._forward if is_forward else self._backward
        ticks = network.instants
        if is_forward:
            ticks += int(network.tasks["length"].max())  # for all tasks to end
        clear(tables, direction, is_forward)
        for first, stop in self._in_slices(ticks, progress):
            if progress.finished:
                return None
            sweep(tables, direction, is_forward, temperature, step, momentum, first, stop)
            yield

        node_costs = (tables.nodes + direction.last_costs)[direction.lane]
        job_costs = _soft_minima(node_costs, network.first_node[:-1], temperature)

        first_groups, machine_of_group = np.unique(network.first_group, return_inverse=True)
        last_row = (ticks - 1) * len(tables.others) % len(tables.history)
        busy_costs = _soft_minima(tables.history[last_row:][tables.group_lane], first_groups, temperature)
        machine_costs = -temperature * np.logaddexp(0, -busy_costs / temperature)  # it may also stay idle, for 0

        tasks = network.tasks
        tables.offset[tables.column] = machine_costs[machine_of_group[tasks["group"]]] - job_costs[tasks["job"]]
        return float(job_costs.sum() + machine_costs.sum())

    def _in_slices(self, instants: int, progress: Progress) -> Iterator[tuple[int, int]]:
        """Where each slice of so many instants begins and stops. Its work is charged once it is done."""
        iterations_an_instant = len(self.network.tasks) / _CELLS_AN_ITERATION
        size = 1 + int(progress.slice_seconds / SECONDS_PER_ITERATION / iterations_an_instant)
        for first in range(0, instants, size):
            stop = min(first + size, instants)
            yield first, stop
            progress.charge(_ITERATIONS_A_SLICE + (stop - first) * iterations_an_instant)


def _soft_minima(costs: Array, firsts: Array, temperature: float) -> Array:
    """The soft minimum of each part of the costs. The parts begin at ``firsts``."""
    return -temperature * np.logaddexp.reduceat(-costs.astype(float) / temperature, firsts)
