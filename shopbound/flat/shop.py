"""A plain job shop or flexible job shop as arrays.

``flatten`` turns a ``Shop`` into a ``FlatShop``. A solution on it is an option and an end time for each operation,
where an *option* is one operation on one of its machines. ``FlatShop.schedule`` turns that into a ``Schedule``.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from shopbound.constraints.names import in_words
from shopbound.errors import InternalError
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.schedule import Schedule, schedule_from_columns
from shopbound.shop import Shop

Array = np.ndarray[Any, Any]
# The type of indexes. It is unsigned, so that compiled code need not test each index for being negative.
INDEX = np.uint32


class Routes(NamedTuple):
    """The jobs' operations and their options, in compressed rows.

    Operations are numbered job by job, and options operation by operation.
    """

    job_start: Array  # job j has the operations job_start[j] to job_start[j + 1] − 1
    job_of: Array  # by operation
    option_start: Array  # operation i has the options option_start[i] to option_start[i + 1] − 1
    option_machine: Array
    option_time: Array  # the processing time
    release: Array  # by job
    machine_count: int


class Costs(NamedTuple):
    """A regular objective, as a function of the amounts by which the jobs end after their targets."""

    form: int  # a ``Form``: the largest amount, the weighted sum of the positive ones, or their weighted count
    target: Array  # by job: its due date, its release date for a flow time, or 0 for a completion time
    weight: Array  # by job
    floor: int  # the value is never below this


def costs_of(shop: Shop, name: str) -> Costs:
    """The regular objective of that name. A flow time is a tardiness in which each job is due at its release."""
    objective = SHOP_OBJECTIVES[name]
    assert objective.form is not None
    if objective.counts_from_release:
        dates = [job.release for job in shop.jobs]
    elif objective.needs_due_dates:
        dates = [job.due or 0 for job in shop.jobs]
    else:
        dates = [0] * len(shop.jobs)
    return Costs(
        form=int(objective.form),
        target=np.array(dates, np.int64),
        weight=np.array([job.weight if objective.weighted else 1 for job in shop.jobs], np.int64),
        floor=-max(dates) if objective.may_be_negative else 0,
    )


class _InstantRows(NamedTuple):
    """Where the rows that take no time go. Both arrays have an entry for each row of a schedule."""

    ends_with: Array  # the operation with whose end the row ends; size + j stands for the release of job j
    instant_on: Array  # the machine on which the row takes no time, or −1


def _has_zero_times(shop: Shop) -> bool:
    operations = chain.from_iterable(job.operations for job in shop.jobs)
    return 0 in chain.from_iterable(map(dict.values, operations))


def _starts_of(lengths: Array) -> Array:
    """Where each of the compressed rows with these lengths starts, and where the last one stops."""
    starts = np.zeros(len(lengths) + 1, INDEX)
    np.add.accumulate(lengths, out=starts[1:])
    return starts


def _routes_of(shop: Shop, *, has_zero_times: bool) -> Routes:
    machine_index: dict[Any, int] = dict(zip(shop.machines, count()))
    jobs: list[Sequence[dict[Any, int]]] = [job.operations for job in shop.jobs]
    if has_zero_times:
        dummy_machines = []
        for number in range(len(jobs)):
            jobs[number] = [times for times in jobs[number] if 0 not in times.values()]
            if not jobs[number]:  # a job without work gets a dummy operation, on a machine that its number names
                jobs[number] = [{number: 0}]
                dummy_machines.append(number)
        machine_index |= dict(zip(dummy_machines, count(len(machine_index))))

    operations = list(chain.from_iterable(jobs))
    job_lengths = np.fromiter(map(len, jobs), np.int64)
    option_counts = np.fromiter(map(len, operations), np.int64)
    machine = np.fromiter(map(machine_index.__getitem__, chain.from_iterable(operations)), INDEX)
    time = np.fromiter(chain.from_iterable(map(dict.values, operations)), np.int64)
    if len(time) > len(operations):  # each operation's options go in the order of the machines
        operation_of = np.arange(len(operations)).repeat(option_counts)
        by_machine = np.lexsort((machine, operation_of))
        machine = machine[by_machine]
        time = time[by_machine]
    return Routes(
        job_start=_starts_of(job_lengths),
        job_of=np.arange(len(jobs), dtype=INDEX).repeat(job_lengths),
        option_start=_starts_of(option_counts),
        option_machine=machine,
        option_time=time,
        release=np.array([job.release for job in shop.jobs], np.int64),
        machine_count=len(machine_index),
    )


class FlatShop:
    """The arrays of a plain shop, and the way from a solution on them back to a schedule.

    An operation that can take no time is left out, since it is never better to run it on a machine. So every time
    here is positive, except for the dummy operation that stands in for a job with no work at all. That gets a machine
    of its own.
    """

    def __init__(self, shop: Shop) -> None:
        if not shop.is_plain:
            raise InternalError(f"a method for textbook shops was given {in_words(shop.extensions)}")
        self.shop = shop
        self._has_zero_times = _has_zero_times(shop)
        self.routes = _routes_of(shop, has_zero_times=self._has_zero_times)
        job_start = self.routes.job_start
        option_start = self.routes.option_start
        job_of = self.routes.job_of
        self.size = int(job_start[-1])  # the number of operations
        self.flexible = len(self.routes.option_time) > self.size  # whether any operation has several options
        self.option_operation = np.arange(self.size).repeat(self.option_counts)  # by option
        self.due = np.array([job.due or 0 for job in shop.jobs], np.int64)  # by job
        self.costs = costs_of(shop, shop.objective)

        self.shortest = np.minimum.reduceat(self.routes.option_time, option_start[:-1])  # by operation: its least time
        self.job_work = np.add.reduceat(self.shortest, job_start[:-1])  # by job: the sum of those times
        # An operation's tail is the least work of its job after it. Its head is the earliest time that it can start.
        self.tail = self.job_work.cumsum()[job_of] - self.shortest.cumsum()
        self.head = (self.routes.release + self.job_work)[job_of] - self.tail - self.shortest

    @property
    def option_counts(self) -> Array:
        """By operation: the number of its options."""
        option_start = self.routes.option_start
        return option_start[1:] - option_start[:-1]

    def numbers(self) -> list[tuple[int, int]]:
        """For each operation, the number of its job and its own number in that job, both from 1."""
        pairs = []
        for job_number, job in enumerate(self.shop.jobs, 1):
            working = [number for number, times in enumerate(job.operations, 1) if 0 not in times.values()]
            if not working:
                working = [1]  # the dummy operation
            pairs += [(job_number, number) for number in working]
        return pairs

    def value(self, completions: Array) -> int:
        """The value of the objective, if the jobs end at these times."""
        costs = self.costs
        lateness = completions - costs.target
        if costs.form == Form.MAX:
            return max(int(lateness.max()), costs.floor)
        if costs.form == Form.SUM:
            return int(costs.weight @ np.maximum(lateness, 0))
        return int(costs.weight @ (lateness > 0))

    def deadlines(self, upper: int, horizon: int | None = None) -> Array:
        """When each job must end, in a schedule without needless idle time whose value is at most ``upper``."""
        costs = self.costs
        if not horizon:
            horizon = self.shop.horizon
        if costs.form == Form.MAX:
            return np.minimum(costs.target + upper, horizon)
        if costs.form == Form.COUNT:
            return np.full(len(costs.target), horizon)
        # A job may use up what is left when all others cost the least that they can.
        least_cost = costs.weight * np.maximum(self.routes.release + self.job_work - costs.target, 0)
        most_tardiness = (upper - least_cost.sum() + least_cost) // np.maximum(costs.weight, 1)
        return np.where(costs.weight > 0, np.minimum(costs.target + most_tardiness, horizon), horizon)

    def schedule(self, options: Array, ends: Array) -> Schedule:
        """The schedule in which each operation takes the given option and ends at the given time."""
        machine = self.routes.option_machine[options]
        time = self.routes.option_time[options]
        ends = ends.astype(np.int64, copy=False)
        if self._has_zero_times:
            ends_with, instant_on = self._instant_rows
            takes_time = instant_on < 0
            operation = np.minimum(ends_with, self.size - 1)
            machine = np.where(takes_time, machine[operation], instant_on)
            time = np.where(takes_time, time[operation], 0)
            ends = np.append(ends, self.routes.release)[ends_with]
        jobs, numbers = self._row_names
        machines = np.array(self.shop.machines, object)[machine].tolist()
        return schedule_from_columns(jobs, numbers, machines, (ends - time).tolist(), ends.tolist())

    @cached_property
    def _row_names(self) -> tuple[list[str], list[int]]:
        """For each row of a schedule, its job's name and its number in that job, from 1."""
        jobs: list[str] = []
        numbers: list[int] = []
        for job in self.shop.jobs:
            length = len(job.operations)
            jobs += [job.name] * length
            numbers += range(1, length + 1)
        return jobs, numbers

    @cached_property
    def _instant_rows(self) -> _InstantRows:
        jobs = self.shop.jobs
        machine_index = {name: index for index, name in enumerate(self.shop.machines)}
        lengths = np.array([len(job.operations) for job in jobs])
        job_of = np.repeat(np.arange(len(jobs)), lengths)
        first_row = (np.cumsum(lengths) - lengths)[job_of]
        operations = chain.from_iterable(job.operations for job in jobs)
        instant_on = np.array(
            [machine_index[min(times, key=times.__getitem__)] if 0 in times.values() else -1 for times in operations]
        )
        # A row that takes no time ends with the last one before it in its job that does, or else at the release.
        takes_time = instant_on < 0
        worked = np.cumsum(takes_time)
        worked_in_job: Array = worked - (worked - takes_time)[first_row]
        last_worked = self.routes.job_start[job_of] + worked_in_job - 1
        return _InstantRows(np.where(worked_in_job > 0, last_worked, self.size + job_of), instant_on)

    def decisions(self, schedule: Schedule) -> tuple[Array, Array]:
        """Each operation's option and end in a feasible schedule. This is the inverse of ``schedule``."""
        machine_index = {name: index for index, name in enumerate(self.shop.machines)}
        rows = iter(schedule.in_order(self.shop))
        options = self.routes.option_start[:-1].copy()
        ends = self.head.copy()
        for job, operation in zip(self.shop.jobs, self.routes.job_start.tolist(), strict=False):
            for times, row in zip(job.operations, rows, strict=False):
                if 0 in times.values():
                    continue
                if len(times) > 1:
                    options[operation] += sum(machine_index[other] < machine_index[row.machine] for other in times)
                ends[operation] = row.end
                operation += 1
        return options, ends


@lru_cache(maxsize=2)
def flatten(shop: Shop) -> FlatShop:
    """The arrays of a plain shop, which are built once for all the parts of a run."""
    return FlatShop(shop)


def parallel_machine_schedule(flat: FlatShop, options: Array) -> Schedule:
    """The schedule of parallel machines in which each machine runs the jobs that ``options`` gives it, back to back."""
    machine = flat.routes.option_machine[options]
    time = flat.routes.option_time[options]
    order = np.argsort(machine, kind="stable")
    total = np.cumsum(time[order])
    first_on_machine = np.searchsorted(machine[order], machine[order])
    ends = np.zeros_like(time)
    ends[order] = total - (total - time[order])[first_on_machine]
    return flat.schedule(options, ends)
