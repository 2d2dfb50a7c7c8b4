"""The bound of the Lagrangian decomposition for any multipliers, by dynamic programming in whole numbers.

A job pays a multiplier for each task that it starts, and the machine is paid the same. In a schedule the two cancel, so
the least costs of all jobs and all machines add up to a bound. The multipliers come from floating point, but nothing
here depends on how good they are.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.lagrangian.network import JobMachineNetwork
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, signed, unsigned

_FINEST_SCALE = 2**16  # whole numbers to a unit of the objective, where no sum can overflow with so many
_HEADROOM = 4  # a factor of safety against overflow

# A machine's least costs from an instant on, if its last task was of a certain group.
_MACHINE_COSTS = np.dtype(
    [
        ("least", "i8"),  # if it goes on with this group, or stays idle
        ("task", "i8"),  # the next task in that case, or −1
        ("second", "i8"),  # the same as ``least`` without that task, since none may follow itself
        ("other", "i8"),  # if it changes to another group
    ]
)


class CostsToGo(NamedTuple):
    """The least costs from each instant on. Only the last few instants are needed, so the rows are reused in turn."""

    jobs: Array  # [instant, node]: of the rest of the job
    machines: Array  # [instant, group]
    scale: int  # whole numbers to a unit of the objective
    most_multiplier: float  # in those numbers, so that no sum overflows
    column: Array  # by task: where its multipliers are


def new_costs_to_go(network: JobMachineNetwork, column: Array) -> CostsToGo:
    """The costs after the last instant, where the machines are idle and each job pays its ``escape``."""
    longest_step = int(max(network.tasks["length"].max(), network.setups.max()))
    rows = 1 << longest_step.bit_length()
    latest_end = int(network.moment[-1] + network.grid + network.tasks["rest"].max())
    costs_at_latest_end = network.rate * np.maximum(latest_end - network.due, 0.0) + network.fee
    dearest_job = int(max(network.escape.max(), costs_at_latest_end.max())) + 1
    largest_term = INFINITY // (_HEADROOM * (network.instants + len(network.escape)))
    scale = max(1, min(_FINEST_SCALE, largest_term // dearest_job))

    machines = np.zeros((rows, len(network.machine)), _MACHINE_COSTS)
    machines["task"] = -1
    return CostsToGo(np.tile(network.escape * scale, (rows, 1)), machines, scale, float(largest_term), column)


def bound_in(network: JobMachineNetwork, costs: CostsToGo) -> int:
    """The bound, once the costs are filled in down to instant 0."""
    by_machine = np.minimum.reduceat(costs.machines["least"][0], np.unique(network.first_group))
    by_job = costs.jobs[0, network.first_node[:-1]]
    total = sum(by_job.tolist()) + sum(by_machine.tolist())
    return -(-total // costs.scale)


@inlined
def may_start(network: JobMachineNetwork, task: Any, instant: int) -> bool:
    """Whether a task can start within an instant: after its head, and with room before the next break."""
    if network.moment[unsigned(instant)] + network.grid <= task.head:
        return False
    return task.time <= network.room[unsigned(network.calendar[unsigned(task.group)]), unsigned(instant)]


@inlined
def _ending_cost(network: JobMachineNetwork, task: Any, instant: int) -> int:
    """The least that the job costs, if this is its last task and starts then. Other tasks cost nothing."""
    job = unsigned(task.job)
    lateness = max(network.moment[unsigned(instant)], task.head) + task.rest - network.due[job]
    if lateness > 0 and task.rest >= 0:
        return network.rate[job] * lateness + network.fee[job]
    return 0


@inlined
def _offer_to_machine(best: Any, number: int, cost: int) -> None:
    """Keep the least cost with its task, and the least cost of any other task."""
    if cost < best.least:
        if best.task != number:
            best.second = best.least
        best.least = cost
        best.task = number
    elif best.task != number:
        best.second = min(best.second, cost)


@kernel
def fill_costs_to_go(network: JobMachineNetwork, multipliers: Array, costs: CostsToGo, stop: int, first: int) -> None:
    """The backward recursion, for the instants from ``stop`` − 1 down to ``first``."""
    row_mask = len(costs.jobs) - 1
    for instant in range(stop - 1, first - 1, -1):
        # Each job and each machine may wait.
        jobs = costs.jobs[instant & row_mask]
        later_jobs = costs.jobs[(instant + 1) & row_mask]
        for node in range(len(jobs)):
            jobs[node] = later_jobs[node]
        machines = costs.machines[instant & row_mask]
        later_machines = costs.machines[(instant + 1) & row_mask]
        for group in range(len(machines)):
            machines[group] = later_machines[group]

        # Or it starts a task.
        for number, task in enumerate(network.tasks):
            if not may_start(network, task, instant):
                continue
            scaled = multipliers[unsigned(instant), unsigned(costs.column[number])] * costs.scale
            multiplier = signed(min(max(scaled, -costs.most_multiplier), costs.most_multiplier))
            end = unsigned((instant + task.length) & row_mask)

            rest_of_job = costs.jobs[end, unsigned(task.node + 1)]
            job_cost = multiplier + costs.scale * _ending_cost(network, task, instant) + rest_of_job
            jobs[unsigned(task.node)] = min(jobs[unsigned(task.node)], job_cost)

            after = costs.machines[end, unsigned(task.group)]
            in_same_group = after.second if after.task == number else after.least
            _offer_to_machine(machines[unsigned(task.group)], number, min(after.other, in_same_group) - multiplier)

        # Or a machine begins a setup.
        for target in range(len(machines)):
            for index, setup in enumerate(network.setups[target]):
                if setup >= 0:
                    origin = machines[network.first_group[target] + index]
                    origin.other = min(origin.other, costs.machines[(instant + setup) & row_mask, target].least)
