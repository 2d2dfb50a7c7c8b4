"""A permutation flow shop as arrays, and the way from a sequence of its jobs to a schedule.

A no-wait flow shop under the makespan is an asymmetric travelling salesman problem, whose distances ``offsets_of``
gives. Its nodes are the jobs, and last a dummy job that closes the tour.
"""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Array, costs_of
from shopbound.objectives import Form
from shopbound.operation import on_machine
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import CELLS_PER_ITERATION, Sliced
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

_CELLS_PER_BLOCK = 50_000  # so many offsets are worked out at a time, which fit into the cache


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
    rows_by_job: list[list[Row]] = [[] for _ in shop.jobs]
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
            rows_by_job[number].append(Row(job.name, stage + 1, machine, start, end))
        previous = number
    return Schedule([row for rows in rows_by_job for row in rows])


def sequence_in(shop: Shop, schedule: Schedule) -> Array:
    """The jobs, sorted by the sums of their start times. That is the order of a permutation schedule."""
    starts = np.array([row.start for row in schedule.in_order(shop)]).reshape(len(shop.jobs), -1)
    return np.argsort(starts.sum(axis=1), kind="stable")


def sequence_cost(flow: FlowShopArrays, sequence: Array) -> int:
    """The value of an order of all the jobs, if they may wait. It is exact if every operation takes time."""
    before = np.append(len(sequence), sequence[:-1])
    ends = flow.release[sequence].astype(np.int64)
    for stage in range(flow.times.shape[1]):
        times = flow.times[sequence, stage].astype(np.int64)
        setups = flow.setups[before, sequence, stage] if len(flow.setups) else 0
        busy = np.cumsum(times + setups)
        idle = np.maximum.accumulate(np.maximum(ends + times - busy, 0))
        ends = busy + idle
    lateness = ends - flow.target[sequence]
    if flow.form == Form.MAX:
        return int(lateness.max())
    costs = np.maximum(lateness, 0) if flow.form == Form.SUM else lateness > 0
    return int(costs.astype(np.int64) @ flow.weight[sequence].astype(np.int64))


class JobProfiles(NamedTuple):
    """The jobs of a no-wait flow shop. Times are counted from the start of their job, and the dummy job takes none."""

    starts: Array  # [stage, node]
    ends: Array
    setups: Array  # as in ``FlowShopArrays``


def profiles_of(flow: FlowShopArrays) -> JobProfiles:
    """When each job is on each machine, if it never waits."""
    times = np.zeros((flow.times.shape[1], len(flow.times) + 1), flow.times.dtype)
    times[:, :-1] = flow.times.T
    ends = times.cumsum(axis=0, dtype=times.dtype)
    return JobProfiles(ends - times, ends, flow.setups)


def arc_offsets(profiles: JobProfiles, tails: Array, heads: Array) -> Array:
    """The least time from each tail's start to its head's, as the next job. The two arrays are broadcast."""
    dummy = profiles.ends.shape[1] - 1
    offsets = np.zeros(np.broadcast_shapes(tails.shape, heads.shape), profiles.ends.dtype)
    for stage, (starts, ends) in enumerate(zip(profiles.starts, profiles.ends, strict=True)):
        needed = ends[tails] - starts[heads]
        if len(profiles.setups):
            needed += np.where(heads < dummy, profiles.setups[tails, heads % dummy, stage], 0)
        np.maximum(offsets, needed, out=offsets)
    return offsets.astype(np.int64)


def offsets_of(profiles: JobProfiles, tails: Array, heads: Array, progress: Progress) -> Sliced[Array]:
    """The matrix of the offsets from each of the tails to each of the heads. A tour's length is the makespan."""
    rows_per_block = 1 + _CELLS_PER_BLOCK // len(heads)
    blocks = []
    for first in range(0, len(tails), rows_per_block):
        blocks.append(arc_offsets(profiles, tails[first : first + rows_per_block, None], heads))
        progress.charge(len(profiles.ends) * (1 + blocks[-1].size / CELLS_PER_ITERATION))
        yield
    return np.vstack(blocks)


def tour_schedule(shop: Shop, successors: Array) -> Schedule:
    """The schedule of a tour through the nodes of ``offsets_of``, which is given by each node's successor."""
    following = successors.tolist()
    tour = [len(shop.jobs)]
    for _ in shop.jobs:
        tour.append(following[tour[-1]])
    return flow_schedule(shop, np.array(tour[1:]))
