"""Presolves: each restates an instance as a simpler one with the same optimum, which enters the table in its place."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from shopbound.flat.rescaling import rescale
from shopbound.instance import Instance
from shopbound.runtime.progress import Progress
from shopbound.runtime.relay import Relay
from shopbound.schedule import Number, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


class Presolved(NamedTuple):
    """A simpler instance, and the ways to it and back."""

    name: str
    instance: Instance
    schedule_in: Callable[[Schedule], Schedule]
    schedule_out: Callable[[Schedule], Schedule]
    bound_in: Callable[[Number], Number]  # the least bound that gives at least this one on the way out
    bound_out: Callable[[Number], Number]

    def relay_to(self, progress: Progress) -> Relay:
        """The ``Progress`` of a run on the simpler instance. It starts from the best schedule so far."""
        relay = Relay(
            self.instance,
            progress,
            lambda parent, schedule: parent.offer(self.schedule_out(schedule)),
            lambda parent, bound, source: parent.prove(self.bound_out(bound), source),
        )
        relay.is_compared = progress.is_compared
        if progress.schedule:
            relay.offer(self.schedule_in(progress.schedule))
        lasting = progress.record.lasting
        if lasting:
            goal = None if lasting.goal is None else self.bound_in(lasting.goal)
            relay.record.lasting = replace(lasting, goal=goal)
            if progress.bound is not None and progress.bound_source:  # the proofs go on from a stored bound
                relay.prove(self.bound_in(progress.bound), progress.bound_source)
        return relay


def presolve(instance: Instance) -> Presolved | None:
    """The instance in a simpler form, or None if no presolve applies."""
    if isinstance(instance, SingleMachine):
        return _in_smallest_numbers(instance)
    if isinstance(instance, Shop) and instance.resumable:
        return _in_working_time(instance)
    return None


def _in_smallest_numbers(machine: SingleMachine) -> Presolved | None:
    """The bound of one machine counts time unit by unit, so its times are divided by their common divisor."""
    small = rescale(machine)
    if small.worth == 1:
        return None
    return Presolved(
        "rescaling", small.instance, small.schedule_in, small.schedule_out, small.value_in, small.value_out
    )


def _in_working_time(shop: Shop) -> Presolved | None:
    """Breaks that all machines share are cut out of the time."""
    from shopbound.flat.constrained import flatten_constrained  # a plain shop needs none of this
    from shopbound.flat.working_time import in_working_time, to_real_time, to_working_time

    constrained = flatten_constrained(shop)
    with warnings.catch_warnings(action="ignore"):  # those of the shop itself, once more
        simpler = in_working_time(constrained)
    stops = constrained.common_stops
    if simpler is None or stops is None:
        return None
    return Presolved(
        "working time",
        simpler,
        partial(to_working_time, stops),
        partial(to_real_time, stops),
        lambda bound: int(stops.working(math.ceil(bound) - 1)) + 1,
        lambda bound: int(stops.moment(bound)),
    )
