"""Message passing for the Lagrangian decomposition: forward and backward sweeps through time, with soft minima.

With soft minima, each job and each machine has a probability for each start. A sweep moves each multiplier towards
where the two find that start equally likely. All of it is approximate, and only has to find good multipliers.
``sweep_tables.py`` explains the arrays.
"""

from typing import Any

import numpy as np

from shopbound.bounds.shop.lagrangian.exact import may_start
from shopbound.bounds.shop.lagrangian.network import JobMachineNetwork
from shopbound.bounds.shop.lagrangian.sweep_tables import BARRED, SweepDirection, SweepTables
from shopbound.runtime.kernels import Array, fill, inlined, kernel, unsigned
from shopbound.runtime.lanes import broadcast, greater, lesser, load, store, where, width

_SOFT_REACH = 16 * np.log(2)  # in temperatures: beyond it, the greater of two costs has no weight
_UNREACHED = BARRED / 1e6  # a cost this large comes from a path that does not exist


@kernel
def bar_starts(network: JobMachineNetwork, column: Array, multipliers: Array) -> None:
    """Mark the multipliers of the starts that cannot be."""
    for instant in range(network.instants):
        for number, task in enumerate(network.tasks):
            if not may_start(network, task, instant):
                multipliers[instant, column[number]] = BARRED


@kernel
def clear(tables: SweepTables, direction: SweepDirection, is_forward: bool) -> None:
    """Set the path costs for the beginning of a sweep."""
    for costs in (tables.delayed, tables.history, tables.ended, tables.arrived, tables.machine_path, tables.job_path):
        fill(costs, BARRED)
    for lane, cost in enumerate(direction.first_costs):
        tables.nodes[lane] = cost
    if is_forward:
        return

    # A task may end after the last instant, where the machine pays nothing and the job its escape.
    for column in range(len(tables.ring)):
        escape = tables.nodes[direction.source[column]]
        ring = tables.rings[tables.ring[column]]
        for place in range(ring.first + tables.seat[column], ring.first + ring.slots * ring.slot_size, ring.slot_size):
            tables.delayed[place] = 0
            tables.delayed[place + 1] = escape
        tables.machine_path[column] = 0
        tables.job_path[column] = escape


@inlined
def _soft_minimum(tables: SweepTables, temperature: float, a: Any, b: Any) -> Any:
    """For two vectors, a polynomial that is close to −T · log(exp(−a / T) + exp(−b / T))."""
    floats = tables.others  # only for its type
    least = lesser(a, b)
    distance = (greater(a, b) - least) * broadcast(floats, 1 / (_SOFT_REACH * temperature))
    nearness = greater(broadcast(floats, 1) - distance, broadcast(floats, 0))
    squared = nearness * nearness
    fourth_power = squared * squared
    return least - fourth_power * fourth_power * broadcast(floats, np.log(2) * temperature)


@inlined
def _run_tasks(tables: SweepTables, tick: int) -> None:
    """The path costs that set out go into the rings, and those that set out a task's length ago take their place."""
    slot = tables.slot
    for index, ring in enumerate(tables.rings):
        slot[index, 0] = slot[index, 1] if tick else ring.first
        is_last = slot[index, 0] + ring.slot_size == ring.first + ring.slots * ring.slot_size
        slot[index, 1] = ring.first if is_last else slot[index, 0] + ring.slot_size

    delayed = tables.delayed
    machine_path = tables.machine_path
    job_path = tables.job_path
    for column in range(unsigned(len(machine_path))):
        last = slot[tables.ring[column], 0] + tables.seat[column]
        present = slot[tables.ring[column], 1] + tables.seat[column]
        # Both are read before either is written, so that the compiler can move them as a pair.
        machine_cost = machine_path[column]
        job_cost = job_path[column]
        delayed[last] = machine_cost
        delayed[last + unsigned(1)] = job_cost
        machine_cost = delayed[present]
        job_cost = delayed[present + unsigned(1)]
        machine_path[column] = machine_cost
        job_path[column] = job_cost


@inlined
def _pass_through_nodes(tables: SweepTables, direction: SweepDirection, temperature: float) -> None:
    """From the jobs' path costs that arrive at this instant to those that set out."""
    nodes = tables.nodes
    job_path = tables.job_path
    for column in range(unsigned(len(job_path))):
        tables.arrived[direction.arrival[column]] = job_path[column]
    for row in range(len(direction.rows) - 1):
        first = direction.rows[row]
        for lane in range(0, direction.rows[row + 1] - first, width(nodes)):
            cost = _soft_minimum(tables, temperature, load(nodes, lane), load(tables.arrived, first + lane))
            store(nodes, lane, cost)
    for column in range(unsigned(len(job_path))):
        job_path[column] = nodes[direction.source[column]]


@inlined
def _pass_through_groups(tables: SweepTables, direction: SweepDirection, temperature: float, tick: int) -> None:
    """The same for the machines. A task follows any task but itself, or comes first."""
    ended = tables.ended
    others = tables.others
    history = tables.history
    changes = tables.changes
    groups = len(others)
    lanes = width(others)
    now = tick * groups % len(history)

    # The costs to after each task, and to after any task of each group.
    for lane in range(0, groups, lanes):
        store(history, now + lane, broadcast(others, BARRED))
    for row in range(len(tables.rows) - 1):
        first = tables.rows[row]
        for lane in range(0, tables.rows[row + 1] - first, lanes):
            column = first + lane
            cost = _soft_minimum(tables, temperature, load(ended, column), load(tables.machine_path, column))
            store(ended, column, cost)
            store(tables.ended_before, column, load(history, now + lane))
            store(history, now + lane, _soft_minimum(tables, temperature, load(history, now + lane), cost))

    # The costs of coming to each group from another, or from being idle.
    for index in range(len(changes)):
        for lane in range(unsigned(groups)):
            place = now + direction.change_from[index, lane]
            changes[index, lane] = history[unsigned(place + len(history) * (place < 0))]  # wraps without a branch
    for lane in range(0, groups, lanes):
        cost = broadcast(others, 0)
        for index in range(len(changes)):
            cost = _soft_minimum(tables, temperature, cost, load(changes, index * groups + lane))
        store(others, lane, cost)

    # A task sets out from there, or from after a task of its group in an earlier row or a later one.
    for row in range(len(tables.rows) - 2, -1, -1):
        first = tables.rows[row]
        for lane in range(0, tables.rows[row + 1] - first, lanes):
            column = first + lane
            cost = load(others, lane)
            setting_out = _soft_minimum(tables, temperature, cost, load(tables.ended_before, column))
            store(tables.machine_path, column, setting_out)
            store(others, lane, _soft_minimum(tables, temperature, cost, load(ended, column)))


@inlined
def _update_multipliers(tables: SweepTables, instant: int, step: float, momentum: float) -> None:
    """Move an instant's multipliers by ``step`` times the way to agreement, or else by their momentum.

    Then the jobs' paths pay them, and the machines' paths are paid.
    """
    multipliers = tables.multipliers
    columns = len(tables.ring)
    zero = broadcast(multipliers, 0)
    barred = broadcast(multipliers, BARRED)
    for column in range(0, columns, width(multipliers)):
        cell = instant * columns + column
        machine_cost = load(tables.machine_path, column)
        job_cost = load(tables.job_path, column)
        multiplier = load(multipliers, cell)
        lateness = broadcast(multipliers, tables.moment[instant]) - load(tables.due, column)
        ending_cost = where(zero < lateness, lateness * load(tables.rate, column) + load(tables.fee, column), zero)
        is_allowed = multiplier < barred
        lead = machine_cost - job_cost

        if step:
            difference = lead + load(tables.leads, cell) - ending_cost - load(tables.offset, column)
            agreed = difference * broadcast(multipliers, 0.5)
            is_reached = is_allowed & (greater(agreed, zero - agreed) < broadcast(multipliers, _UNREACHED))
            moved = multiplier + (agreed - multiplier) * broadcast(multipliers, step)
            multiplier = where(is_reached, moved, multiplier)
        else:
            former = load(tables.former, cell)
            store(tables.former, cell, multiplier)
            moved = multiplier + (multiplier - former) * broadcast(multipliers, momentum)
            multiplier = where(is_allowed, moved, multiplier)

        store(multipliers, cell, multiplier)
        store(tables.leads, cell, lead)
        store(tables.machine_path, column, where(is_allowed, machine_cost - multiplier, barred))
        store(tables.job_path, column, lesser(job_cost + multiplier + ending_cost, barred))


@kernel
def sweep(
    tables: SweepTables,
    direction: SweepDirection,
    is_forward: bool,
    temperature: float,
    step: float,
    momentum: float,
    first: int,
    stop: int,
) -> None:
    """Do a sweep's ticks from ``first`` to ``stop``. Going forward, it has more than instants, for all tasks to end."""
    instants = len(tables.multipliers)
    for tick in range(first, stop):
        _run_tasks(tables, tick)
        if not is_forward:
            _update_multipliers(tables, instants - 1 - tick, step, momentum)
        _pass_through_nodes(tables, direction, temperature)
        _pass_through_groups(tables, direction, temperature, tick)
        if is_forward and tick < instants:
            _update_multipliers(tables, tick, step, momentum)
        elif is_forward:
            fill(tables.machine_path, BARRED)
            fill(tables.job_path, BARRED)
