"""Schedules as arrays, by job and operation or step by step. Jobs and machines are positions from 0.

The functions take a schedule as its rows. ``Schedule`` has a method for each of those that take one schedule.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from shopbound.errors import InputError
from shopbound.instance import Instance, jobs_of
from shopbound.positions import machine_positions
from shopbound.values.arrays import PADDING


class ScheduleArrays(NamedTuple):
    """Two arrays of int64 by job and operation, for a batch by instance first. Both are −1 where there is nothing."""

    starts: Any
    machines: Any


class Order(NamedTuple):
    """Two arrays of int64, with the job and the machine of each step."""

    jobs: Any
    machines: Any


class _Placed(NamedTuple):
    """A row in positions. These sort by time, and keep the order within a job."""

    start: Any
    job: int
    operation: int
    machine: int


def arrays_of(instance: Instance, rows: Iterable[Any]) -> ScheduleArrays:
    """A schedule's starts and machines, by job and operation."""
    import numpy as np

    width = max(len(job.operations) for job in instance.jobs)
    starts = [[PADDING] * width for _ in instance.jobs]
    machines = [[PADDING] * width for _ in instance.jobs]
    for start, job, operation, machine in _placed(instance, rows):
        if start.denominator != 1 or start < 0:
            raise InputError(f"an array holds only whole starts from 0 up, and this schedule has the start {start}")
        starts[job][operation] = start
        machines[job][operation] = machine
    return ScheduleArrays(np.array(starts, np.int64), np.array(machines, np.int64))


def order_of(instance: Instance, rows: Iterable[Any]) -> Order:
    """A schedule's operations in the order of their starts."""
    import numpy as np

    placed = _placed(instance, rows)
    for before, after in pairwise(sorted(placed, key=lambda step: (step.job, step.operation))):
        if before.job == after.job and after.start < before.start:
            name = instance.jobs[before.job].name
            raise InputError(f"an order of jobs cannot say that {name} does its operations out of their listed order")
    steps = np.array([(step.job, step.machine) for step in sorted(placed)], np.int64)
    return Order(*steps.T.copy())


def sequences_of(instance: Instance, rows: Iterable[Any]) -> list[list[int]]:
    """For each machine's position, the jobs in the order in which they start there."""
    sequences: list[list[int]] = [[] for _ in range(max(machine_positions(instance).values()) + 1)]
    for step in sorted(_placed(instance, rows)):
        sequences[step.machine].append(step.job)
    return sequences


def _placed(instance: Instance, rows: Iterable[Any]) -> list[_Placed]:
    """The rows in positions. They must be the instance's operations, each once."""
    jobs = jobs_of(instance)
    job_positions = {job.name: position for position, job in enumerate(jobs)}
    positions = machine_positions(instance)
    left = {(job.name, number) for job in jobs for number in range(1, len(job.operations) + 1)}
    placed = []
    for job, number, machine, start, _ in rows:
        if (job, number) not in left or machine not in positions:
            raise InputError(f"the schedule is not one for this instance: see operation {number} of {job} on {machine}")
        left.remove((job, number))
        placed.append(_Placed(start, job_positions[job], number - 1, positions[machine]))
    if left:
        job, number = min(left)
        raise InputError(f"the schedule lacks operation {number} of {job}")
    return placed


def stack_arrays(each: Sequence[ScheduleArrays | None]) -> ScheduleArrays:
    """The arrays of several schedules as one batch, padded to the largest. None stands for no schedule."""
    import numpy as np

    shapes = [arrays.starts.shape for arrays in each if arrays is not None] or [(0, 0)]
    starts = np.full((len(each), *np.max(shapes, axis=0)), PADDING, np.int64)
    machines = starts.copy()
    for position, arrays in enumerate(each):
        if arrays is not None:
            jobs, operations = arrays.starts.shape
            starts[position, :jobs, :operations] = arrays.starts
            machines[position, :jobs, :operations] = arrays.machines
    return ScheduleArrays(starts, machines)


def stack_schedules(instances: Iterable[Instance], schedules: Iterable[Iterable[Any] | None]) -> ScheduleArrays:
    """A schedule for each instance, or None, as one batch."""
    pairs = zip(instances, schedules, strict=True)
    return stack_arrays([None if rows is None else arrays_of(instance, rows) for instance, rows in pairs])
