"""The same problem in the smallest numbers: shifted in time, and divided by its common divisors."""

from dataclasses import replace
from math import gcd
from typing import Any, NamedTuple

from shopbound.flat.machine import job_arrays, sequence_of
from shopbound.flat.timing import best_timing
from shopbound.instance import Instance
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.schedule import Number, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


class Rescaled(NamedTuple):
    """A time t of ``instance`` stands for origin + unit × t, and its optimum v for offset + worth × v."""

    instance: Any  # of the original's kind
    origin: int = 0
    unit: int = 1
    offset: int = 0
    worth: int = 1

    def time_in(self, time: Number) -> int:
        return (time - self.origin) // self.unit

    def value_in(self, value: Number) -> int:
        """Rounded up, so that a bound stays one."""
        return -((self.offset - value) // self.worth)

    def value_out(self, value: Number) -> Number:
        return self.offset + self.worth * value

    def schedule_in(self, schedule: Schedule) -> Schedule:
        """A schedule of ``instance`` that is no worse than this one of the original."""
        if (self.origin, self.unit) == (0, 1):
            return schedule
        if isinstance(self.instance, SingleMachine):
            return best_timing(self.instance, sequence_of(self.instance, schedule).tolist())
        return Schedule([row._replace(start=self.time_in(row.start), end=self.time_in(row.end)) for row in schedule])

    def schedule_out(self, schedule: Schedule) -> Schedule:
        origin, unit = self.origin, self.unit
        rows = [row._replace(start=origin + unit * row.start, end=origin + unit * row.end) for row in schedule]
        return Schedule(rows, schedule.period)


def rescale(instance: Instance) -> Rescaled:
    """Small shifts are not made, so that an ordinary instance gets its model as published."""
    if isinstance(instance, Shop):
        return Rescaled(instance) if not instance.is_plain else rescale_shop(instance)
    if isinstance(instance, SingleMachine):
        return _rescale_machine(instance)
    return Rescaled(instance)  # the cyclic models divide by the period themselves


def rescale_shop(shop: Shop) -> Rescaled:
    objective, jobs = SHOP_OBJECTIVES[shop.objective], shop.jobs
    first, horizon = min(job.release for job in jobs), shop.horizon
    length = horizon - first
    origin = first if first > length else 0
    targets = [(job.due or 0) if objective.needs_due_dates else 0 for job in jobs]
    weights = [job.weight if objective.weighted else 1 for job in jobs]

    # A target long before the work is moved up to it, at a fixed cost. One after the horizon is never passed.
    far = origin - length if objective.needs_due_dates else origin
    if objective.form == Form.MAX:
        tightest = min(targets)
        lifted = tightest < far or (objective.may_be_negative and tightest > horizon)
        offset = origin - tightest if lifted else 0
        targets = [target + offset for target in targets]
    else:
        late = [origin - target if target < far else 0 for target in targets]
        offset = sum(weight * by for weight, by in zip(weights, late, strict=True)) * (objective.form == Form.SUM)
        targets = [
            target + by - (by > 0 and objective.form == Form.COUNT) for target, by in zip(targets, late, strict=True)
        ]
    # Under the largest lateness, the job with the tightest target hides any that is due a horizon later.
    never = horizon + (max(0, min(targets) - origin) if objective.may_be_negative else 0)
    open_ended = [target >= never for target in targets]

    times = {time for job in jobs for operation in job.operations for time in operation.values()}
    times |= {job.release - origin for job in jobs}
    if objective.form != Form.COUNT:
        times |= {target - origin for target, idle in zip(targets, open_ended, strict=True) if not idle}
    unit, price = gcd(*times) or 1, gcd(*weights) or 1
    small = [
        replace(
            job,
            operations=[{machine: time // unit for machine, time in times.items()} for times in job.operations],
            release=(job.release - origin) // unit,
            due=-((origin - never) // unit) if idle else (target - origin) // unit,
            weight=weight // price,
        )
        for job, target, idle, weight in zip(jobs, targets, open_ended, weights, strict=True)
    ]
    worth = 1 if objective.form == Form.COUNT else unit * price
    return Rescaled(replace(shop, jobs=small), origin, unit, offset, worth)


def _rescale_machine(machine: SingleMachine) -> Rescaled:
    arrays, jobs = job_arrays(machine), machine.jobs
    length = int(arrays.initial_setup.max() + arrays.duration.sum() + arrays.setups.max(axis=0).sum())
    # Work that starts sooner leaves idle time before every window, and can be moved later at no cost.
    first = int(arrays.opens.min()) - length
    origin, horizon = first if first > length else 0, max(arrays.horizon(), int(arrays.opens.min()) + length)
    windows = [[min(limit, horizon) - origin for limit in job.window] for job in jobs]
    times = {*arrays.duration.tolist(), *arrays.initial_setup.tolist(), *arrays.setups.ravel().tolist()}
    unit = gcd(*times, *(limit for window in windows for limit in window)) or 1
    price = gcd(*arrays.earliness_cost.tolist(), *arrays.tardiness_cost.tolist()) or 1
    small = [
        replace(
            job,
            duration=job.duration // unit,
            window=(opens // unit, closes // unit),
            earliness_cost=job.earliness_cost // price,
            tardiness_cost=job.tardiness_cost // price,
        )
        for job, (opens, closes) in zip(jobs, windows, strict=True)
    ]
    setups = (arrays.setups // unit).tolist() if arrays.has_setups else None
    instance = SingleMachine(small, setups, (arrays.initial_setup // unit).tolist(), machine.name)
    return Rescaled(instance, origin, unit, 0, unit * price)
