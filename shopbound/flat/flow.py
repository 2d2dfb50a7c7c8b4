"""A permutation flow shop under the makespan, as a matrix."""

from typing import NamedTuple

import numpy as np

from shopbound.flat.shop import Array
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop


class Flow(NamedTuple):
    times: Array  # [job, stage]
    release: Array


def is_plain_flow(shop: Shop) -> bool:
    return shop.rules == ("permutation",) and shop.objective == "makespan"


def flow_of(shop: Shop) -> Flow:
    times = np.array([[sum(operation.values()) for operation in job.operations] for job in shop.jobs])
    release = np.array([job.release for job in shop.jobs])
    dtype = np.int32 if (int(times.sum()) + int(release.max())) * (times.shape[1] + 2) < 2**31 else np.int64
    return Flow(times.astype(dtype), release.astype(dtype))


def flow_schedule(shop: Shop, sequence: Array) -> Schedule:
    rows, free = [], [0] * len(shop.machines)
    for job in (shop.jobs[index] for index in sequence.tolist()):
        end = job.release
        for stage, operation in enumerate(job.operations):
            ((machine, time),) = operation.items()
            start = max(end, free[stage]) if time else end
            end = start + time
            free[stage] = end if time else free[stage]
            rows.append(Row(job.name, stage + 1, machine, start, end))
    return Schedule(Schedule(rows).in_order(shop))


def sequence_in(shop: Shop, schedule: Schedule) -> Array:
    starts = np.array([row.start for row in schedule.in_order(shop)]).reshape(len(shop.jobs), -1)
    return np.argsort(starts.sum(axis=1), kind="stable")
