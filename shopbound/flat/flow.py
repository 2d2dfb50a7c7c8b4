"""A flow shop as arrays, and the way from an order of its jobs to a schedule."""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Array, costs_of
from shopbound.objectives import Form
from shopbound.operation import on_machine
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop


class Flow(NamedTuple):
    """All numbers have the narrowest type in which no value can overflow."""

    times: Array  # [job, stage]
    release: Array
    setups: Array  # [before, after, stage], where the last ``before`` is no job. Empty if there are none
    form: int
    target: Array
    weight: Array
    is_makespan: bool


@lru_cache(maxsize=1)
def flow_of(shop: Shop) -> Flow:
    times = np.array([[sum(operation.values()) for operation in job.operations] for job in shop.jobs])
    release, costs = np.array([job.release for job in shop.jobs]), costs_of(shop, shop.objective)
    reach = shop.serial_time + int(np.abs(costs.target).max())
    factor = 2 * int(costs.weight.sum()) + 2 if costs.form != Form.MAX else times.shape[1] + 2
    dtype = np.int32 if reach * factor < 2**31 else np.int64
    setups = np.zeros(((len(times) + 1) * shop.has_setups, *times.shape), dtype)
    for stage, (machine,) in enumerate(shop.jobs[0].operations if shop.has_setups else ()):
        steps, changes = [(job, job.operations[stage]) for job in shop.jobs], np.zeros(1, np.int64)
        if table := shop.setup_tables.get(machine):
            rows = [table.index[job.family_of(one)] for job, one in steps]
            changes = np.array([*table.times, table.initial or [0] * len(table.times)])[np.ix_([*rows, -1], rows)]
        setups[:, :, stage] = np.maximum(changes + np.array([on_machine(one.setup, machine) for _, one in steps]), 0)
    target, weight = costs.target.astype(dtype), costs.weight.astype(dtype)
    return Flow(
        times.astype(dtype), release.astype(dtype), setups, costs.form, target, weight, shop.objective == "makespan"
    )


def flow_schedule(shop: Shop, sequence: Array) -> Schedule:
    """Every machine takes the jobs in that order, each as early as it can."""
    rows, free, setups, before = [], [0] * len(shop.machines), flow_of(shop).setups, len(shop.jobs)
    for number in sequence.tolist():
        job = shop.jobs[number]
        end, changes = job.release, setups[before, number].tolist() if len(setups) else [0] * len(free)
        if shop.no_wait:
            ahead = accumulate((sum(operation.values()) for operation in job.operations), initial=0)
            end = max(end, *(at + change - work for at, change, work in zip(free, changes, ahead, strict=False)))
        for stage, operation in enumerate(job.operations):
            ((machine, time),) = operation.items()
            start = max(end, free[stage] + changes[stage]) if time else end
            end = start + time
            free[stage] = end if time else free[stage]
            rows.append(Row(job.name, stage + 1, machine, start, end))
        before = number
    return Schedule(Schedule(rows).in_order(shop))


def sequence_in(shop: Shop, schedule: Schedule) -> Array:
    starts = np.array([row.start for row in schedule.in_order(shop)]).reshape(len(shop.jobs), -1)
    return np.argsort(starts.sum(axis=1), kind="stable")


@lru_cache(maxsize=1)
def offsets_of(shop: Shop) -> Array:
    """Without waits: the least time from one job's start to the next one's. The last row and column close a tour."""
    flow, count = flow_of(shop), len(shop.jobs)
    ends = np.vstack([flow.times.astype(np.int64).cumsum(axis=1), np.zeros(flow.times.shape[1], np.int64)])
    starts, offsets = ends[:-1] - flow.times, np.zeros((count + 1, count + 1), np.int64)
    for stage in range(ends.shape[1]):
        gaps = ends[:, stage, None] - starts[:, stage] + (flow.setups[:, :, stage] if len(flow.setups) else 0)
        np.maximum(offsets[:, :count], gaps, out=offsets[:, :count])
    offsets[:, count] = ends[:, -1]
    return offsets


def tour_schedule(shop: Shop, successors: Array) -> Schedule:
    following, sequence = successors.tolist(), [len(shop.jobs)]
    for _ in shop.jobs:
        sequence.append(following[sequence[-1]])
    return flow_schedule(shop, np.array(sequence[1:]))
