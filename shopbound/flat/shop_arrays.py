"""A shop with side constraints as the kernels read it, and the steps that all those kernels share.

``ConstrainedShop`` fills the records. Where a record has a pair of fields such as "needs" and "needs_stop", they give
its slice of the array of that name in ``ShopArrays``. ``earliest_times`` and ``latest_times`` are the forward and the
backward pass of the critical path method, which ignore that machines and resources are shared.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.calendars import BreakArrays, after_work, fit, fit_before
from shopbound.runtime.kernels import INFINITY, Array, inlined, kernel, subroutine, unsigned

# A limit that does not bind.
NEVER = INFINITY // 2
# Later than any time, even one that has been pushed past ``INFINITY``.
_BEYOND_ALL = 4 * INFINITY

OPERATION = np.dtype(
    [
        ("job", "i8"),
        ("earliest", "i8"),  # the job's release date, or the operation's own earliest start
        ("latest_start", "i8"),  # or NEVER
        ("options", "i8"),
        ("options_stop", "i8"),
        ("inward", "i8"),  # the arcs from its predecessors
        ("inward_stop", "i8"),
        ("outward", "i8"),  # the arcs to its successors
        ("outward_stop", "i8"),
    ]
)
# One way to run an operation: a machine and a crew.
OPTION = np.dtype(
    [
        ("machine", "i8"),
        ("time", "i8"),
        ("row", "i8"),  # the setup between two options is at the first one's row plus the second one's column
        ("column", "i8"),
        ("calendar", "i8"),  # the calendar that the work follows
        ("hours", "i8"),  # the calendar that its setup follows
        ("earliest_setup", "i8"),
        ("site", "i8"),  # its machine's index in the matrix of transport times
        ("needs", "i8"),
        ("needs_stop", "i8"),
    ]
)
# A precedence between two operations.
ARC = np.dtype(
    [
        ("other", "i8"),  # the operation at its far end
        ("least", "i8"),  # the minimum time lag
        ("most", "i8"),  # the maximum time lag, or NEVER
        ("carried", "i8"),  # 1 within a job, where transport times count; 0 for an arc from one job to another
        ("first", "i8"),  # where the operations overlap: the pieces in the first transfer batch
        ("last", "i8"),  # the pieces in the last transfer batch
        ("quantity", "i8"),  # the pieces in all, or 0 if the operations may not overlap
        ("lag", "i8"),  # a typical time from the first operation's end to the second one's start
    ]
)
# How much of a resource an option holds. Its levels are those at which that amount is there, but not the full capacity.
NEED = np.dtype([("resource", "i8"), ("amount", "i8"), ("levels", "i8"), ("levels_stop", "i8")])
# A reduced capacity of a resource. The breaks of its calendar are the times at which just so much is there.
LEVEL = np.dtype([("capacity", "i8"), ("calendar", "i8")])
JOB = np.dtype(
    [
        ("first", "i8"),  # its operations are first to stop − 1
        ("stop", "i8"),
        ("due", "i8"),
        ("deadline", "i8"),  # at most the horizon
        ("is_open", "i8"),  # 1 if its operations may run in any order, as in an open shop
        ("end_rate", "f8"),  # the cost of each unit of its completion time
        ("late_rate", "f8"),  # the cost of each unit of its tardiness
        ("late_fee", "f8"),  # the cost of being tardy at all
        ("early_rate", "f8"),  # the cost of each unit of its earliness
    ]
)


class Rates(NamedTuple):
    """The weights of the objective's terms that are not sums over the jobs."""

    makespan: float
    lateness: float  # of the maximum lateness
    tardiness: float  # of the maximum tardiness
    setup: float  # of the total setup time
    constant: float  # added to the value, so that completion times count as flow times


class ShopArrays(NamedTuple):
    """Everything that a kernel needs to know about a shop with side constraints."""

    operations: Array  # of OPERATION
    options: Array  # of OPTION
    inward: Array  # of ARC, sorted by the operation that they lead to
    outward: Array  # the same arcs, sorted by the operation that they come from
    needs: Array  # of NEED
    capacities: Array  # by resource
    levels: Array  # of LEVEL
    jobs: Array  # of JOB
    setups: Array  # all setup matrices, flattened and joined
    first_rows: Array  # by machine: the row of its initial setups, or 0 if it has no setups
    transport: Array  # [site, site]
    breaks: BreakArrays
    rates: Rates
    blocking: bool
    permutation: bool


@inlined
def setup_time(arrays: ShopArrays, row: int, option: Any) -> int:
    """The setup time before an option, where ``row`` is that of the option before it on the machine."""
    return arrays.setups[unsigned(row + option.column)]


@inlined
def transport_time(arrays: ShopArrays, arc: Any, origin: Any, target: Any) -> int:
    """The transport time along an arc, between the options of its two operations. It is 0 between jobs."""
    return arc.carried * arrays.transport[unsigned(origin.site), unsigned(target.site)]


@inlined
def set_up_by(arrays: ShopArrays, row: int, option: Any, free: int) -> int:
    """When the setup for this option ends, on a machine that is free from ``free`` on and was left in ``row``."""
    setup_start = max(free, option.earliest_setup)
    return after_work(arrays.breaks, option.hours, setup_start, setup_time(arrays, row, option))


@inlined
def _time_for_pieces(time: int, pieces: int, quantity: int) -> int:
    """time × pieces / quantity, rounded up, and computed without a product that could overflow."""
    return time // quantity * pieces + (time % quantity * pieces + quantity - 1) // quantity


@subroutine
def _ready_to_overlap(breaks: BreakArrays, arc: Any, origin: Any, option: Any, start: int, end: int, lag: int) -> int:
    """The successor needs the first transfer batch to start, and may not get to the last before that arrives."""
    first_batch_time = _time_for_pieces(origin.time, arc.first, arc.quantity)
    first_batch_arrives = after_work(breaks, origin.calendar, start, first_batch_time) + lag
    work_before_last_batch = option.time - _time_for_pieces(option.time, arc.last, arc.quantity)
    calendar = option.calendar if breaks.resumable and work_before_last_batch else 0
    just_in_time = fit_before(breaks, calendar, end + lag, work_before_last_batch)[0]
    return max(first_batch_arrives, just_in_time)


@inlined
def ready_after(arrays: ShopArrays, arc: Any, origin: Any, option: Any, start: int, end: int) -> int:
    """When ``option`` may start, if the arc's predecessor runs on ``origin`` from ``start`` to ``end``."""
    lag = transport_time(arrays, arc, origin, option) + arc.least
    if arc.quantity:
        return _ready_to_overlap(arrays.breaks, arc, origin, option, start, end, lag)
    return end + lag


@inlined
def ready_time(arrays: ShopArrays, operation: Any, option: Any, timing: Any) -> int:
    """When an operation's own dates and its predecessors, as they stand in ``timing``, let it start on this option."""
    ready = operation.earliest
    for index in range(operation.inward, operation.inward_stop):
        arc = arrays.inward[unsigned(index)]
        other = unsigned(arc.other)
        origin = arrays.options[unsigned(timing.option[other])]
        ready = max(ready, ready_after(arrays, arc, origin, option, timing.start[other], timing.end[other]))
    return ready


@inlined
def job_cost(job: Any, end: int) -> float:
    """What a job that ends at that time adds to the terms of the objective that are sums over the jobs."""
    lateness = end - job.due
    due_date_cost = job.late_rate * lateness + job.late_fee if lateness > 0 else -job.early_rate * lateness
    return job.end_rate * end + due_date_cost


@inlined
def worst_cost(rates: Rates, makespan: int, lateness: int) -> float:
    """What the makespan, the maximum lateness and the maximum tardiness add to the objective, with its constant."""
    return rates.makespan * makespan + rates.lateness * lateness + rates.tardiness * max(lateness, 0) + rates.constant


@kernel
def earliest_times(arrays: ShopArrays, order: Array, starts: Array, ends: Array) -> None:
    """Fill in the least start and the least end of each operation, as if it had the machines to itself.

    ``order`` is a topological order of the operations.
    """
    for number in order:
        operation = arrays.operations[number]
        starts[number] = ends[number] = INFINITY
        for option in arrays.options[operation.options : operation.options_stop]:
            ready = max(operation.earliest, option.earliest_setup)
            for arc in arrays.inward[operation.inward : operation.inward_stop]:
                predecessor = arrays.operations[arc.other]
                soonest = _BEYOND_ALL
                for origin in arrays.options[predecessor.options : predecessor.options_stop]:
                    soonest = min(soonest, ready_after(arrays, arc, origin, option, starts[arc.other], ends[arc.other]))
                ready = max(ready, soonest)
            start, end = fit(arrays.breaks, option.calendar, ready, option.time)
            starts[number] = min(starts[number], start)
            ends[number] = min(ends[number], end)


@kernel
def latest_times(arrays: ShopArrays, order: Array, limits: Array, with_dates: bool, starts: Array, ends: Array) -> None:
    """Fill in the greatest start and the greatest end of each operation, if each job ends by its limit.

    Without ``with_dates``, the operations' latest starts and the breaks are ignored.
    """
    for number in order[::-1]:
        operation = arrays.operations[number]
        starts[number] = ends[number] = -INFINITY
        for option in arrays.options[operation.options : operation.options_stop]:
            end_limit = limits[operation.job]
            start_limit = operation.latest_start if with_dates else _BEYOND_ALL
            for arc in arrays.outward[operation.outward : operation.outward_stop]:
                successor = arrays.operations[arc.other]
                lag = INFINITY
                successor_time = INFINITY
                for target in arrays.options[successor.options : successor.options_stop]:
                    lag = min(lag, transport_time(arrays, arc, option, target) + arc.least)
                    successor_time = min(successor_time, target.time)
                if arc.quantity:
                    last_batch_time = _time_for_pieces(successor_time, arc.last, arc.quantity)
                    first_batch_time = _time_for_pieces(option.time, arc.first, arc.quantity)
                    end_limit = min(end_limit, ends[arc.other] - lag - last_batch_time)
                    start_limit = min(start_limit, starts[arc.other] - lag - first_batch_time)
                else:
                    end_limit = min(end_limit, starts[arc.other] - lag)
            calendar = option.calendar if with_dates else 0
            # A limit on the start also limits the end, unless a pause that is ignored here could put the end later.
            if start_limit < end_limit and (with_dates or not arrays.breaks.resumable):
                end_limit = min(end_limit, fit(arrays.breaks, calendar, start_limit, option.time)[1])
            start, end = fit_before(arrays.breaks, calendar, end_limit, option.time)
            starts[number] = max(starts[number], min(start, start_limit))
            ends[number] = max(ends[number], end)
