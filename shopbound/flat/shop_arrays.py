"""The rules of a shop as the kernels read them, and the few steps that all those kernels share."""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import Breaks, after_work, fit, fit_before
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, subroutine, unsigned

NEVER = INFINITY // 2  # a limit that does not bind


def _record(names: str) -> Any:
    return np.dtype([(name, "i8") for name in names.split()])


# A pair such as "needs" and "needs_stop" is the record's part of the array of that name.
OPERATION = _record("job earliest latest_start options options_stop inward inward_stop outward outward_stop")
# An option is a machine and a crew. It works by ``calendar``, and is set up by ``hours``, from ``earliest_setup`` on.
# A setup is at ``row`` of the one before plus ``column`` of the one after. ``site`` indexes the transport.
OPTION = _record("machine time row column calendar hours earliest_setup site needs needs_stop")
# ``least`` and ``most`` limit the wait. An arc that stands for "after" is not ``carried``: it has no transport.
# With a ``quantity``, so many of its pieces are passed on ``first`` and ``last``. ``lag`` is a usual time from the end
# of one to the start of the other.
ARC = _record("other least most carried first last quantity lag")
# Only some of a resource may be there at times. Each such level has a calendar, whose breaks are those times.
NEED = _record("resource amount levels levels_stop")
LEVEL = _record("capacity calendar")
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


class ShopArrays(NamedTuple):
    operations: Array
    options: Array
    inward: Array  # arcs, by the operation that they lead to
    outward: Array
    needs: Array
    capacities: Array
    levels: Array
    jobs: Array
    setups: Array
    first_rows: Array  # by machine: the row of its initial setups
    transport: Array
    breaks: Breaks
    rates: Rates
    blocking: bool
    permutation: bool


@inlined
def setup_time(arrays: ShopArrays, row: int, option: Any) -> int:
    return arrays.setups[unsigned(row + option.column)]


@inlined
def transport_time(arrays: ShopArrays, arc: Any, origin: Any, target: Any) -> int:
    """Between two options."""
    return arc.carried * arrays.transport[unsigned(origin.site), unsigned(target.site)]


@inlined
def set_up_by(arrays: ShopArrays, row: int, option: Any, free: int) -> int:
    """When a machine is ready for this option, if it is free from then on."""
    return after_work(arrays.breaks, option.hours, max(free, option.earliest_setup), setup_time(arrays, row, option))


@inlined
def _share(time: int, pieces: int, quantity: int) -> int:
    """Rounded up, and with no product that could overflow."""
    return time // quantity * pieces + (time % quantity * pieces + quantity - 1) // quantity


@subroutine
def _ready_to_overlap(breaks: Breaks, arc: Any, origin: Any, option: Any, start: int, end: int, lag: int) -> int:
    first = after_work(breaks, origin.calendar, start, _share(origin.time, arc.first, arc.quantity)) + lag
    ahead = option.time - _share(option.time, arc.last, arc.quantity)  # the work before the last pieces
    calendar = option.calendar if breaks.resumable and ahead else 0
    return max(first, fit_before(breaks, calendar, end + lag, ahead)[0])


@inlined
def ready_after(arrays: ShopArrays, arc: Any, origin: Any, option: Any, start: int, end: int) -> int:
    """When a predecessor with that option and those times lets this option start."""
    lag = transport_time(arrays, arc, origin, option) + arc.least
    return _ready_to_overlap(arrays.breaks, arc, origin, option, start, end, lag) if arc.quantity else end + lag


@inlined
def ready_time(arrays: ShopArrays, operation: Any, option: Any, timing: Any) -> int:
    """When its own dates and its predecessors, which have their options and times, let it start."""
    ready = operation.earliest
    for index in range(operation.inward, operation.inward_stop):
        arc = arrays.inward[unsigned(index)]
        other = unsigned(arc.other)
        origin = arrays.options[unsigned(timing.option[other])]
        ready = max(ready, ready_after(arrays, arc, origin, option, timing.start[other], timing.end[other]))
    return ready


@inlined
def job_cost(job: Any, end: int) -> float:
    late = end - job.due
    return job.end_rate * end + (job.late_rate * late + job.late_fee if late > 0 else -job.early_rate * late)


@inlined
def worst_cost(rates: Rates, makespan: int, lateness: int) -> float:
    return rates.makespan * makespan + rates.lateness * lateness + rates.tardiness * max(lateness, 0) + rates.constant


@kernel
def earliest_times(arrays: ShopArrays, order: Array, starts: Array, ends: Array) -> None:
    """The least start and the least end of each operation, if it had the machines to itself."""
    for number in order:
        operation = arrays.operations[number]
        starts[number] = ends[number] = INFINITY
        for option in arrays.options[operation.options : operation.options_stop]:
            ready = max(operation.earliest, option.earliest_setup)
            for arc in arrays.inward[operation.inward : operation.inward_stop]:
                other, soonest = arrays.operations[arc.other], 4 * INFINITY
                for origin in arrays.options[other.options : other.options_stop]:
                    soonest = min(soonest, ready_after(arrays, arc, origin, option, starts[arc.other], ends[arc.other]))
                ready = max(ready, soonest)
            start, end = fit(arrays.breaks, option.calendar, ready, option.time)
            starts[number], ends[number] = min(starts[number], start), min(ends[number], end)


@kernel
def latest_times(arrays: ShopArrays, order: Array, limits: Array, with_dates: bool, starts: Array, ends: Array) -> None:
    """Likewise the greatest, if each job ends by its limit. Without dates, no pin and no break counts."""
    for number in order[::-1]:
        operation = arrays.operations[number]
        starts[number] = ends[number] = -INFINITY
        for option in arrays.options[operation.options : operation.options_stop]:
            limit, latest = limits[operation.job], operation.latest_start if with_dates else 4 * INFINITY
            for arc in arrays.outward[operation.outward : operation.outward_stop]:
                other, lag, time = arrays.operations[arc.other], INFINITY, INFINITY
                for target in arrays.options[other.options : other.options_stop]:
                    lag, time = (
                        min(lag, transport_time(arrays, arc, option, target) + arc.least),
                        min(time, target.time),
                    )
                if arc.quantity:
                    limit = min(limit, ends[arc.other] - lag - _share(time, arc.last, arc.quantity))
                    latest = min(latest, starts[arc.other] - lag - _share(option.time, arc.first, arc.quantity))
                else:
                    limit = min(limit, starts[arc.other] - lag)
            if latest < limit and (with_dates or not arrays.breaks.resumable):  # or a pause could put its end later
                limit = min(limit, fit(arrays.breaks, option.calendar * with_dates, latest, option.time)[1])
            start, end = fit_before(arrays.breaks, option.calendar * with_dates, limit, option.time)
            start = min(start, latest)
            starts[number], ends[number] = max(starts[number], start), max(ends[number], end)
