"""The bound that any shares give, in whole numbers.

A job pays a share for each task that it starts, and the machine is paid the same. In a schedule the two cancel, so the
least costs of all jobs and all machines add up to a bound. The shares come from floating point, but nothing here
depends on how good they are.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.lagrangian.network import Network
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, signed, unsigned

_BEST = np.dtype([(name, "i8") for name in ("least", "task", "second", "other")])


class Ledger(NamedTuple):
    """From an instant on. The rows of ``jobs`` and ``machines`` are reused in turn."""

    jobs: Array  # [instant, node]: the least cost of the rest of the job
    machines: Array  # [instant, group]: the least if it goes on with this group, its task, the least without that
    scale: int  # whole numbers to a unit of the objective
    most: float  # of a share, so that no sum overflows
    column: Array  # by task: of its shares


def new_ledger(network: Network, column: Array) -> Ledger:
    rows = 1 << int(max(network.tasks["length"].max(), network.setups.max())).bit_length()
    latest = int(network.moment[-1] + network.grid + network.tasks["rest"].max())
    dearest = (
        int(max(network.escape.max(), (network.rate * np.maximum(latest - network.due, 0.0) + network.fee).max())) + 1
    )
    room = INFINITY // (4 * (network.instants + len(network.escape)))
    scale = max(1, min(1 << 16, room // dearest))
    machines = np.zeros((rows, len(network.machine)), _BEST)
    machines["task"] = -1
    return Ledger(np.tile(network.escape * scale, (rows, 1)), machines, scale, float(room), column)


@inlined
def may_start(network: Network, task: Any, instant: int) -> bool:
    is_ready = network.moment[unsigned(instant)] + network.grid > task.head
    return is_ready and task.time <= network.room[unsigned(network.calendar[unsigned(task.group)]), unsigned(instant)]


@inlined
def _ending_cost(network: Network, task: Any, instant: int) -> int:
    job = unsigned(task.job)
    late = max(network.moment[unsigned(instant)], task.head) + task.rest - network.due[job]
    return network.rate[job] * late + network.fee[job] if late > 0 and task.rest >= 0 else 0


@kernel
def count_back(network: Network, shares: Array, ledger: Ledger, stop: int, first: int) -> None:
    """Fill the ledger for the instants from ``stop`` − 1 down to ``first``."""
    last_row = len(ledger.jobs) - 1
    for instant in range(stop - 1, first - 1, -1):
        jobs, machines = ledger.jobs[instant & last_row], ledger.machines[instant & last_row]
        later_jobs, later_machines = ledger.jobs[(instant + 1) & last_row], ledger.machines[(instant + 1) & last_row]
        for node in range(len(jobs)):
            jobs[node] = later_jobs[node]
        for group in range(len(machines)):
            machines[group] = later_machines[group]
        for number, task in enumerate(network.tasks):
            if not may_start(network, task, instant):
                continue
            share = signed(
                min(
                    max(shares[unsigned(instant), unsigned(ledger.column[number])] * ledger.scale, -ledger.most),
                    ledger.most,
                )
            )
            end = unsigned((instant + task.length) & last_row)
            cost = (
                share + ledger.scale * _ending_cost(network, task, instant) + ledger.jobs[end, unsigned(task.node + 1)]
            )
            jobs[unsigned(task.node)] = min(jobs[unsigned(task.node)], cost)
            after, best = ledger.machines[end, unsigned(task.group)], machines[unsigned(task.group)]
            cost = min(after.other, after.second if after.task == number else after.least) - share
            if cost < best.least:
                best.second = best.second if best.task == number else best.least
                best.least, best.task = cost, number
            elif best.task != number:
                best.second = min(best.second, cost)
        for target in range(len(machines)):
            for index, setup in enumerate(network.setups[target]):
                if setup >= 0:
                    origin = machines[network.first_group[target] + index]
                    origin.other = min(origin.other, ledger.machines[(instant + setup) & last_row, target].least)


def bound_in(network: Network, ledger: Ledger) -> int:
    """Once it is filled down to instant 0."""
    machines = np.minimum.reduceat(ledger.machines["least"][0], np.unique(network.first_group))
    total = sum(ledger.jobs[0, network.first_node[:-1]].tolist()) + sum(machines.tolist())
    return -(-total // ledger.scale)
