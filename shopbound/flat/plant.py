"""The rules of a shop as the kernels read them, and the few steps that all those kernels share."""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import Breaks, fit, fit_before
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, unsigned

NEVER = INFINITY // 2  # a limit that does not bind


def _record(names: str) -> Any:
    return np.dtype([(name, "i8") for name in names.split()])


# A pair such as "needs" and "needs_stop" is the operation's part of the array of that name.
OPERATION = _record(
    "job earliest latest_start options options_stop inward inward_stop outward outward_stop needs needs_stop"
)
# A setup is at ``row`` of the one before plus ``column`` of the one after. ``site`` indexes the transport.
OPTION = _record("machine time row column calendar site")
# ``least`` and ``most`` limit the wait. An arc that stands for "after" is not ``carried``: it has no transport.
ARC = _record("other least most carried")
NEED = _record("resource amount")
JOB = np.dtype(
    [(name, "i8") for name in ("first", "stop", "due", "deadline", "is_open")]
    + [(name, "f8") for name in ("end_rate", "late_rate", "late_fee", "early_rate")]
)


class Rates(NamedTuple):
    """The part of the objective that is no sum over the jobs."""

    makespan: float
    lateness: float
    tardiness: float
    setup: float
    constant: float


class Plant(NamedTuple):
    operations: Array
    options: Array
    inward: Array  # arcs, by the operation that they lead to
    outward: Array
    needs: Array
    capacities: Array
    jobs: Array
    setups: Array
    first_rows: Array  # by machine: the row of its initial setups
    transport: Array
    breaks: Breaks
    rates: Rates
    blocking: bool
    permutation: bool


@inlined
def setup_time(plant: Plant, row: int, option: Any) -> int:
    return plant.setups[unsigned(row + option.column)]


@inlined
def transport_time(plant: Plant, arc: Any, origin: Any, target: Any) -> int:
    """Between two options."""
    return arc.carried * plant.transport[unsigned(origin.site), unsigned(target.site)]


@inlined
def ready_time(plant: Plant, operation: Any, option: Any, chosen: Array, ends: Array) -> int:
    """When its own dates and its predecessors, which have their options and ends, let it start."""
    ready = operation.earliest
    for index in range(operation.inward, operation.inward_stop):
        arc = plant.inward[unsigned(index)]
        way = transport_time(plant, arc, plant.options[unsigned(chosen[unsigned(arc.other)])], option)
        ready = max(ready, ends[unsigned(arc.other)] + way + arc.least)
    return ready


@inlined
def job_cost(job: Any, end: int) -> float:
    late = end - job.due
    return job.end_rate * end + (job.late_rate * late + job.late_fee if late > 0 else -job.early_rate * late)


@inlined
def worst_cost(rates: Rates, makespan: int, lateness: int) -> float:
    return rates.makespan * makespan + rates.lateness * lateness + rates.tardiness * max(lateness, 0) + rates.constant


@kernel
def earliest_times(plant: Plant, order: Array, starts: Array, ends: Array) -> None:
    """The least start and the least end of each operation, if it had the machines to itself."""
    for number in order:
        operation = plant.operations[number]
        starts[number] = ends[number] = INFINITY
        for option in plant.options[operation.options : operation.options_stop]:
            ready = operation.earliest
            for arc in plant.inward[operation.inward : operation.inward_stop]:
                other, way = plant.operations[arc.other], INFINITY
                for origin in plant.options[other.options : other.options_stop]:
                    way = min(way, transport_time(plant, arc, origin, option))
                ready = max(ready, ends[arc.other] + way + arc.least)
            start, end = fit(plant.breaks, option.calendar, ready, option.time)
            starts[number], ends[number] = min(starts[number], start), min(ends[number], end)


@kernel
def latest_times(plant: Plant, order: Array, limits: Array, with_dates: bool, starts: Array, ends: Array) -> None:
    """Likewise the greatest, if each job ends by its limit. Without dates, no pin and no break counts."""
    for number in order[::-1]:
        operation = plant.operations[number]
        starts[number] = ends[number] = -INFINITY
        for option in plant.options[operation.options : operation.options_stop]:
            limit = limits[operation.job]
            for arc in plant.outward[operation.outward : operation.outward_stop]:
                other, way = plant.operations[arc.other], INFINITY
                for target in plant.options[other.options : other.options_stop]:
                    way = min(way, transport_time(plant, arc, option, target))
                limit = min(limit, starts[arc.other] - way - arc.least)
            if with_dates and operation.latest_start < limit:
                limit = min(limit, fit(plant.breaks, option.calendar, operation.latest_start, option.time)[1])
            start, end = fit_before(plant.breaks, option.calendar * with_dates, limit, option.time)
            start = min(start, operation.latest_start) if with_dates else start
            starts[number], ends[number] = max(starts[number], start), max(ends[number], end)
