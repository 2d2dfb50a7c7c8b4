"""A shop as arrays, for the code that computes on it."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain, count, repeat
from typing import Any, NamedTuple

import numpy as np

from shopbound.constraints.names import in_words
from shopbound.errors import InternalError
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.schedule import Row, Schedule
from shopbound.shop import Shop

Array = np.ndarray[Any, Any]
# Unsigned, so that compiled code need not test each index for being negative.
INDEX = np.uint32


class Routes(NamedTuple):
    """Operations are numbered job by job. An option is one operation on one of its machines."""

    job_start: Array  # job j has the operations job_start[j] to job_start[j + 1] − 1
    job_of: Array
    option_start: Array  # likewise, each operation's options
    option_machine: Array
    option_time: Array
    release: Array
    machine_count: int


class Costs(NamedTuple):
    """Any of the shop objectives: a ``Form`` over the amounts by which the jobs pass their targets."""

    form: int
    target: Array
    weight: Array
    floor: int  # the value is never below this


def costs_of(shop: Shop, name: str) -> Costs:
    """For one regular objective. A flow time is a tardiness in which each job is due at its release."""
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


class _Frame(NamedTuple):
    """What the rows of all schedules share."""

    jobs: list[str]
    numbers: list[int]
    source: Array  # the operation here with whose end a row ends; past the last, its job's release
    idle_on: Array  # the machine on which it takes no time, or −1


def _routes_of(shop: Shop) -> Routes:
    machine_index = {name: index for index, name in enumerate(shop.machines)}
    jobs: list[Sequence[dict[Any, int]]] = [job.operations for job in shop.jobs]
    if 0 in chain.from_iterable(map(dict.values, chain.from_iterable(jobs))):
        for number, operations in enumerate(jobs):
            jobs[number] = [times for times in operations if 0 not in times.values()] or [{number: 0}]
        idle = [key for operations in jobs for key, time in operations[0].items() if time == 0]
        machine_index |= dict(zip(idle, count(len(machine_index))))
    every = list(chain.from_iterable(jobs))
    lengths, choices = (np.fromiter(map(len, parts), np.int64) for parts in (jobs, every))
    machine = np.fromiter(map(machine_index.__getitem__, chain.from_iterable(every)), INDEX)
    time = np.fromiter(chain.from_iterable(map(dict.values, every)), np.int64)
    by_machine = np.lexsort((machine, np.repeat(np.arange(len(every)), choices))) if choices.max() > 1 else slice(None)
    return Routes(
        job_start=np.append(0, np.cumsum(lengths)).astype(INDEX),
        job_of=np.repeat(np.arange(len(jobs), dtype=INDEX), lengths),
        option_start=np.append(0, np.cumsum(choices)).astype(INDEX),
        option_machine=machine[by_machine],
        option_time=time[by_machine],
        release=np.array([job.release for job in shop.jobs], np.int64),
        machine_count=len(machine_index),
    )


class FlatShop:
    """The arrays of a shop, and the way from a solution on them back to a schedule.

    An operation that can take no time is left out, since it is never better to run it on a machine. So
    every time here is positive, but for the lone operation that stands in for a job with no work at all,
    which gets a machine of its own.
    """

    def __init__(self, shop: Shop) -> None:
        if not shop.is_plain:
            raise InternalError(f"a method for textbook shops was given {in_words(shop.extensions)}")
        self.shop = shop
        self.routes = _routes_of(shop)
        job_start, option_start = self.routes.job_start, self.routes.option_start
        self.size = int(job_start[-1])
        self.flexible = len(self.routes.option_time) > self.size
        self.option_operation = np.repeat(np.arange(self.size), np.diff(option_start))
        self.due = np.array([job.due or 0 for job in shop.jobs], np.int64)

        self.costs = costs_of(shop, shop.objective)

        self.shortest = np.minimum.reduceat(self.routes.option_time, option_start[:-1])
        self.job_work = np.add.reduceat(self.shortest, job_start[:-1])
        job_of = self.routes.job_of
        # The least work of an operation's job after it, and the earliest time at which it can start.
        self.tail = np.cumsum(self.job_work)[job_of] - np.cumsum(self.shortest)
        self.head = (self.routes.release + self.job_work)[job_of] - self.tail - self.shortest

    def numbers(self) -> list[tuple[int, int]]:
        """Each operation's job and its number there, both from 1."""
        return [
            (index, number)
            for index, job in enumerate(self.shop.jobs, 1)
            for number in [n for n, times in enumerate(job.operations, 1) if 0 not in times.values()] or [1]
        ]

    def value(self, completions: Array) -> int:
        """The objective, if the jobs end at these times."""
        late = completions - self.costs.target
        if self.costs.form == Form.MAX:
            return max(int(late.max()), self.costs.floor)
        return int(self.costs.weight @ (np.maximum(late, 0) if self.costs.form == Form.SUM else late > 0))

    def deadlines(self, upper: int, horizon: int | None = None) -> Array:
        """When each job must end, in a schedule without needless idle time whose value is at most ``upper``."""
        costs, horizon = self.costs, horizon or self.shop.horizon
        if costs.form == Form.MAX:
            return np.minimum(costs.target + upper, horizon)
        if costs.form == Form.COUNT:
            return np.full(len(costs.target), horizon)
        least = costs.weight * np.maximum(self.routes.release + self.job_work - costs.target, 0)
        allowed = (upper - least.sum() + least) // np.maximum(costs.weight, 1)
        return np.where(costs.weight > 0, np.minimum(costs.target + allowed, horizon), horizon)

    def schedule(self, options: Array, ends: Array) -> Schedule:
        """The schedule in which each operation takes the given option and ends at the given time."""
        frame, routes = self._frame, self.routes
        finish = np.append(ends, routes.release)[frame.source]
        option, works = options[np.minimum(frame.source, self.size - 1)], frame.idle_on < 0
        machine = np.array(self.shop.machines, object)[np.where(works, routes.option_machine[option], frame.idle_on)]
        times = (finish - works * routes.option_time[option]).tolist(), finish.tolist()
        columns = zip(frame.jobs, frame.numbers, machine.tolist(), *times, strict=True)
        return Schedule(list(map(tuple.__new__, repeat(Row), columns)))

    @cached_property
    def _frame(self) -> _Frame:
        jobs, machine_index = self.shop.jobs, {name: index for index, name in enumerate(self.shop.machines)}
        lengths = np.array([len(job.operations) for job in jobs])
        job_of, firsts = np.repeat(np.arange(len(jobs)), lengths), np.cumsum(lengths) - lengths
        idle_on = np.array(
            [
                machine_index[min(times, key=times.__getitem__)] if 0 in times.values() else -1
                for job in jobs
                for times in job.operations
            ]
        )
        worked = np.cumsum(idle_on < 0)
        worked = worked - (worked - (idle_on < 0))[firsts][job_of]
        return _Frame(
            np.array([job.name for job in jobs], object)[job_of].tolist(),
            (np.arange(len(job_of)) - firsts[job_of] + 1).tolist(),
            np.where(worked > 0, self.routes.job_start[job_of] + worked - 1, self.size + job_of),
            idle_on,
        )

    def decisions(self, schedule: Schedule) -> tuple[Array, Array]:
        """The options and ends of a feasible schedule: the inverse of ``schedule``."""
        machine_index = {name: index for index, name in enumerate(self.shop.machines)}
        rows = iter(schedule.in_order(self.shop))
        options, ends = self.routes.option_start[:-1].copy(), self.head.copy()
        for job, index in zip(self.shop.jobs, self.routes.job_start.tolist(), strict=False):
            for times, row in zip(job.operations, rows, strict=False):
                if 0 not in times.values():
                    if len(times) > 1:
                        options[index] += sum(machine_index[other] < machine_index[row.machine] for other in times)
                    ends[index] = row.end
                    index += 1
        return options, ends


@lru_cache(maxsize=2)
def flatten(shop: Shop) -> FlatShop:
    """The shop's arrays, built once for all the parts of a run."""
    return FlatShop(shop)


def side_by_side_schedule(flat: FlatShop, options: Array) -> Schedule:
    """For jobs of one operation: on each machine, one after the other."""
    machine, time = flat.routes.option_machine[options], flat.routes.option_time[options]
    order, ends = np.argsort(machine, kind="stable"), np.zeros_like(time)
    total = np.cumsum(time[order])
    ends[order] = total - (total - time[order])[np.searchsorted(machine[order], machine[order])]
    return flat.schedule(options, ends)
