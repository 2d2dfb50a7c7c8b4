"""An equivalent instance with the smallest numbers: shifted in time, and divided by its greatest common divisors.

Small numbers keep a MIP's big-Ms within the solver's tolerances. ``rescale`` takes an instance, and returns the small
one together with the maps that carry times, values and schedules between the two. An instance that is in its
smallest numbers already comes back as the very same object, with all that has been worked out for it.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from math import gcd
from typing import Any, NamedTuple

from shopbound.flat.machine import job_arrays, sequence_of
from shopbound.flat.timing import best_timing
from shopbound.instance import Instance
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.operation import Operation, changed
from shopbound.schedule import Number, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


class Rescaled(NamedTuple):
    """An instance in small numbers, and its relation to the original.

    A time t of ``instance`` stands for origin + unit × t, and its optimum v stands for offset + worth × v.
    """

    instance: Any  # of the same kind as the original
    origin: int = 0
    unit: int = 1
    offset: int = 0
    worth: int = 1

    def time_in(self, time: Number) -> int:
        """A time of the original as a time of ``instance``, rounded down."""
        return (time - self.origin) // self.unit

    def value_in(self, value: Number) -> int:
        """A value of the original as a value of ``instance``. It is rounded up, which a lower bound allows."""
        return -((self.offset - value) // self.worth)

    def value_out(self, value: Number) -> Number:
        """A value of ``instance`` as a value of the original."""
        return self.offset + self.worth * value

    def schedule_in(self, schedule: Schedule) -> Schedule:
        """A schedule of ``instance`` that is no worse than this schedule of the original."""
        if self.origin == 0 and self.unit == 1:
            return schedule
        if isinstance(self.instance, SingleMachine):
            return best_timing(self.instance, sequence_of(self.instance, schedule).tolist())
        return Schedule([row._replace(start=self.time_in(row.start), end=self.time_in(row.end)) for row in schedule])

    def schedule_out(self, schedule: Schedule) -> Schedule:
        """A schedule of ``instance`` as a schedule of the original."""
        origin = self.origin
        unit = self.unit
        if origin == 0 and unit == 1:
            return schedule
        rows = [row._replace(start=origin + unit * row.start, end=origin + unit * row.end) for row in schedule]
        return Schedule(rows, schedule.period)


def rescale(instance: Instance) -> Rescaled:
    """Rescale a plain shop or a single machine. Any other instance stays as it is.

    Time is shifted only if the work begins later than it lasts, so an ordinary instance gets its model as published.
    """
    if isinstance(instance, Shop) and instance.is_plain:
        return rescale_shop(instance)
    if isinstance(instance, SingleMachine):
        return _rescale_machine(instance)
    return Rescaled(instance)  # the cyclic models divide by the period themselves


def _common_divisor(numbers: Iterable[int]) -> int:
    """The greatest common divisor, or 1 if all the numbers are 0. It seldom needs more than the first few."""
    divisor = 0
    for number in numbers:
        divisor = gcd(divisor, number)
        if divisor == 1:
            break
    return max(divisor, 1)


def rescale_shop(shop: Shop) -> Rescaled:
    """Rescale the processing times, release dates, due dates and weights of a plain shop."""
    objective = SHOP_OBJECTIVES[shop.objective]
    jobs = shop.jobs
    first_release = min(job.release for job in jobs)
    length = shop.horizon - first_release
    origin = first_release if first_release > length else 0
    weights = [job.weight if objective.weighted else 1 for job in jobs]
    targets, offset = _targets_near_the_work(shop, weights, origin, length)

    # A target from ``never`` on makes no difference to the value. Under the maximum lateness, the job with the
    # tightest target hides any that is due a horizon later.
    never = shop.horizon
    if objective.may_be_negative:
        never += max(0, min(targets) - origin)

    dates = [job.release - origin for job in jobs]
    if objective.form != Form.COUNT:
        dates += [target - origin for target in targets if target < never]
    times = (time for job in jobs for operation in job.operations for time in operation.values())
    unit = _common_divisor(chain(times, dates))
    weight_unit = _common_divisor(weights)
    small_never = -((origin - never) // unit)  # rounded up
    due_dates = [(target - origin) // unit if target < never else small_never for target in targets]

    keeps_due_dates = not objective.needs_due_dates or due_dates == [job.due for job in jobs]
    if (origin, unit, offset, weight_unit) == (0, 1, 0, 1) and keeps_due_dates:
        return Rescaled(shop)
    small_jobs = [
        replace(
            job,
            operations=[_divided(operation, unit) for operation in job.operations],
            release=(job.release - origin) // unit,
            due=due,
            weight=weight // weight_unit,
        )
        for job, due, weight in zip(jobs, due_dates, weights, strict=True)
    ]
    worth = 1 if objective.form == Form.COUNT else unit * weight_unit
    return Rescaled(replace(shop, jobs=small_jobs), origin, unit, offset, worth)


def _divided(operation: Operation, unit: int) -> Operation:
    if unit == 1:
        return operation
    return changed(operation, {machine: time // unit for machine, time in operation.items()})


def _targets_near_the_work(shop: Shop, weights: list[int], origin: int, length: int) -> tuple[list[int], int]:
    """The jobs' targets, with those that lie long before the work moved up to it, and the fixed cost of that move."""
    objective = SHOP_OBJECTIVES[shop.objective]
    if objective.needs_due_dates:
        targets = [job.due or 0 for job in shop.jobs]
        too_early = origin - length
    else:
        targets = [0] * len(shop.jobs)
        too_early = origin

    if objective.form == Form.MAX:  # all targets have to move together
        tightest = min(targets)
        is_far = tightest < too_early or (objective.may_be_negative and tightest > shop.horizon)
        shift = origin - tightest if is_far else 0
        return [target + shift for target in targets], shift
    if objective.form == Form.COUNT:  # such a job stays tardy even if it ends at the origin
        return [origin - 1 if target < too_early else target for target in targets], 0
    fixed_cost = sum(
        weight * (origin - target) for target, weight in zip(targets, weights, strict=True) if target < too_early
    )
    return [origin if target < too_early else target for target in targets], fixed_cost


def _rescale_machine(machine: SingleMachine) -> Rescaled:
    arrays = job_arrays(machine)
    length = int(arrays.initial_setup.max() + arrays.duration.sum() + arrays.setups.max(axis=0).sum())
    first_opening = int(arrays.opens.min())
    # Work that starts sooner than this leaves idle time before every window, and can be moved later at no cost.
    first_start = first_opening - length
    origin = first_start if first_start > length else 0
    horizon = max(arrays.horizon(), first_opening + length)
    windows = [[min(limit, horizon) - origin for limit in job.window] for job in machine.jobs]

    limits = chain.from_iterable(windows)
    setup_times = chain(machine.initial_setups or (), *(machine.setups or ()))
    unit = _common_divisor(chain(arrays.duration.tolist(), limits, setup_times))
    cost_unit = _common_divisor(arrays.earliness_cost.tolist() + arrays.tardiness_cost.tolist())
    if (origin, unit, cost_unit) == (0, 1, 1) and arrays.closes.max() <= horizon:
        return Rescaled(machine)
    small_jobs = [
        replace(
            job,
            duration=job.duration // unit,
            window=(opens // unit, closes // unit),
            earliness_cost=job.earliness_cost // cost_unit,
            tardiness_cost=job.tardiness_cost // cost_unit,
        )
        for job, (opens, closes) in zip(machine.jobs, windows, strict=True)
    ]
    setups = (arrays.setups // unit).tolist() if arrays.has_setups else None
    instance = SingleMachine(small_jobs, setups, (arrays.initial_setup // unit).tolist(), machine.name)
    return Rescaled(instance, origin, unit, offset=0, worth=unit * cost_unit)
