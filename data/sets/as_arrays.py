"""Shops as the arrays that a learning library takes, filled up to one size."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from shopbound.data.readers.several import about_member
from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.positions import machine_positions
from shopbound.shop import Shop
from shopbound.values.arrays import PADDING


def arrays_of(instances: Iterable[Instance]) -> dict[str, Any]:
    """What ``InstanceSet.to_arrays`` returns."""
    tables = []
    is_flexible = False
    for position, instance in enumerate(instances):
        if not isinstance(instance, Shop) or not _has_only_routes(instance):
            error = InputError("arrays hold only the routes and times of shops, and it has more")
            raise about_member(error, instance.name, position)
        tables.append(_options_of(instance, position))
        is_flexible |= instance.flexible
    if not tables:
        raise InputError("the set is empty")
    *index, time = np.concatenate(tables).T
    shape = [axis.max() + 1 for axis in index]
    if is_flexible:
        if not time.all():
            position = index[0][time.argmin()]
            raise InputError(f"the instance at position {position} has a time of 0, which would mean 'cannot run it'")
        dense = np.zeros(shape, dtype=np.int64)
        dense[tuple(index)] = time
        return {"op_times": dense}
    times = np.zeros(shape[:3], dtype=np.int64)
    machines = np.full(shape[:3], PADDING, dtype=np.int64)
    times[tuple(index[:3])] = time
    machines[tuple(index[:3])] = index[3]
    return {"times": times, "machines": machines}


def _has_only_routes(shop: Shop) -> bool:
    """Whether the arrays lose nothing that its objective or its constraints depend on."""
    return shop.is_plain and shop.objective == "makespan" and not any(job.release for job in shop.jobs)


def _options_of(shop: Shop, position: int) -> Any:
    """A row for each machine of each operation: the positions of the shop, job, operation and machine, and the time."""
    machine_position = machine_positions(shop)
    rows = []
    for job_position, job in enumerate(shop.jobs):
        for step, operation in enumerate(job.operations):
            rows += [(position, job_position, step, machine_position[name], time) for name, time in operation.items()]
    return np.array(rows, dtype=np.int64)
