"""A permutation flow shop as arrays, and the way from a sequence of its jobs to a schedule.

A no-wait flow shop under the makespan is an asymmetric travelling salesman problem, whose distances ``offsets_of``
gives.
"""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Array, costs_of
from shopbound.objectives import Form
from shopbound.operation import on_machine
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop


class FlowShopArrays(NamedTuple):
    """The arrays of a flow shop. They have 32 bits if no value can then overflow, and otherwise 64."""

    times: Array  # [job, stage]
    release: Array  # by job
    setups: Array  # [job before, job after, stage], with the initial setups as a last job before. Empty without setups
    form: int  # these three are the objective, as in ``Costs``
    target: Array
    weight: Array
    is_makespan: bool


@lru_cache(maxsize=1)
def flow_of(shop: Shop) -> FlowShopArrays:
    """The arrays of a flow shop, which are built once for all the parts of a run."""
    times = np.array([[sum(operation.values()) for operation in job.operations] for job in shop.jobs])
    job_count, stage_count = times.shape
    costs = costs_of(shop, shop.objective)
    greatest_time = shop.serial_time + int(np.abs(costs.target).max())
    most_summed = stage_count + 2 if costs.form == Form.MAX else 2 * int(costs.weight.sum()) + 2
    dtype = np.int32 if greatest_time * most_summed < 2**31 else np.int64
    setups = np.zeros((job_count + 1 if shop.has_setups else 0, job_count, stage_count), dtype)
    if shop.has_setups:
        for stage in range(stage_count):
            setups[:, :, stage] = _setups_at(shop, stage)
    return FlowShopArrays(
        times=times.astype(dtype),
        release=np.array([job.release for job in shop.jobs]).astype(dtype),
        setups=setups,
        form=costs.form,
        target=costs.target.astype(dtype),
        weight=costs.weight.astype(dtype),
        is_makespan=shop.objective == "makespan",
    )


def _setups_at(shop: Shop, stage: int) -> Array:
    """The setup times of one stage, in a shape that broadcasts to [job before, job after]."""
    (machine,) = shop.jobs[0].operations[stage]
    setups = np.array([on_machine(job.operations[stage].setup, machine) for job in shop.jobs])
    table = shop.setup_tables.get(machine)
    if table:
        families = [table.index[job.family_of(job.operations[stage])] for job in shop.jobs]
        by_family = np.array([*table.times, table.initial or [0] * len(table.times)])
        setups = setups + by_family[np.ix_([*families, -1], families)]
    return np.maximum(setups, 0)


def flow_schedule(shop: Shop, sequence: Array) -> Schedule:
    """The schedule in which every machine takes the jobs in that order, each as early as it can."""
    all_setups = flow_of(shop).setups
    machine_free = [0] * len(shop.machines)
    previous = len(shop.jobs)  # the row of the initial setups
    rows = []
    for number in sequence.tolist():
        job = shop.jobs[number]
        setups = all_setups[previous, number].tolist() if len(all_setups) else [0] * len(machine_free)
        end = job.release
        if shop.no_wait:  # the job starts so late that it finds every machine ready
            work_before = accumulate((sum(operation.values()) for operation in job.operations), initial=0)
            for free, setup, work in zip(machine_free, setups, work_before, strict=False):
                end = max(end, free + setup - work)
        for stage, operation in enumerate(job.operations):
            ((machine, time),) = operation.items()
            start = end
            if time:
                start = max(end, machine_free[stage] + setups[stage])
                machine_free[stage] = start + time
            end = start + time
            rows.append(Row(job.name, stage + 1, machine, start, end))
        previous = number
    return Schedule(Schedule(rows).in_order(shop))


def sequence_in(shop: Shop, schedule: Schedule) -> Array:
    """The jobs, sorted by the sums of their start times. That is the order of a permutation schedule."""
    starts = np.array([row.start for row in schedule.in_order(shop)]).reshape(len(shop.jobs), -1)
    return np.argsort(starts.sum(axis=1), kind="stable")


@lru_cache(maxsize=1)
def offsets_of(shop: Shop) -> Array:
    """For a no-wait flow shop: the least time from one job's start to the next job's, as a matrix.

    The last row and column are for a dummy job that closes the tour, so a tour's length is the makespan.
    """
    flow = flow_of(shop)
    job_count, stage_count = flow.times.shape
    # The operations' times, counted from the start of their job.
    ends = np.vstack([flow.times.astype(np.int64).cumsum(axis=1), np.zeros(stage_count, np.int64)])
    starts = ends[:-1] - flow.times
    offsets = np.zeros((job_count + 1, job_count + 1), np.int64)
    for stage in range(stage_count):
        needed = ends[:, stage, None] - starts[:, stage]
        if len(flow.setups):
            needed += flow.setups[:, :, stage]
        np.maximum(offsets[:, :job_count], needed, out=offsets[:, :job_count])
    offsets[:, job_count] = ends[:, -1]
    return offsets


def tour_schedule(shop: Shop, successors: Array) -> Schedule:
    """The schedule of a tour through the nodes of ``offsets_of``, which is given by each node's successor."""
    following = successors.tolist()
    tour = [len(shop.jobs)]
    for _ in shop.jobs:
        tour.append(following[tour[-1]])
    return flow_schedule(shop, np.array(tour[1:]))
