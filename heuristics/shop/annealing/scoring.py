"""The cost of a schedule, added up while a schedule generation scheme builds it.

Deadlines and latest starts are soft here: the *excess* is the total time by which they are missed, and a schedule is
feasible if that is 0.
"""

from typing import Any

import numpy as np

from shopbound.flat.calendars import break_before
from shopbound.flat.constrained import Timing
from shopbound.flat.shop_arrays import ShopArrays, job_cost, worst_cost
from shopbound.runtime.kernels import INFINITY, Array, copy, inlined

_SMOOTHED_SHARE = 0.7  # the share of a break's cost that is spread over the time after it

SCORE = np.dtype(
    [
        ("cost", "f8"),  # the terms of the objective that are sums, over the completed jobs and the setups
        ("excess", "f8"),
        ("makespan", "i8"),
        ("lateness", "i8"),  # the greatest
        ("total_completion", "f8"),
    ]
)


def new_score() -> Array:
    """An array with one record of ``SCORE``: that of the empty schedule."""
    score = np.zeros(1, SCORE)
    score["lateness"] = -INFINITY
    return score


@inlined
def complete_job(score: Any, job: Any, end: int) -> None:
    """Add to the score a job that ends at ``end``."""
    score.cost += job_cost(job, end)
    score.excess += max(0, end - job.deadline)
    score.total_completion += end
    score.makespan = max(score.makespan, end)
    score.lateness = max(score.lateness, end - job.due)


@inlined
def copy_score(source: Any, target: Any) -> None:
    """Overwrite ``target`` with ``source``."""
    target.cost = source.cost
    target.excess = source.excess
    target.total_completion = source.total_completion
    target.makespan = source.makespan
    target.lateness = source.lateness


@inlined
def value_of(arrays: ShopArrays, score: Any) -> float:
    """The objective's value for a score, without its excess."""
    return score.cost + worst_cost(arrays.rates, score.makespan, score.lateness)


@inlined
def min_max_weight(arrays: ShopArrays) -> float:
    """The total weight of the objective's min-max terms: makespan, maximum lateness and maximum tardiness."""
    return arrays.rates.makespan + arrays.rates.lateness + arrays.rates.tardiness


@inlined
def break_smoothing(arrays: ShopArrays, timing: Timing, job_ends: Array, ramp: float) -> float:
    """What to add to the cost so that a late job just past a break costs little more than one just before it.

    The cost then rises over ``ramp`` units of time after the break, which shows a search the way back.
    """
    correction = 0.0
    for number, job in enumerate(arrays.jobs):
        end = job_ends[number]
        calendar = arrays.options[timing.option[job.stop - 1]].calendar
        if calendar and end > job.due:
            break_start, break_end = break_before(arrays.breaks, calendar, end - 1)
            if end - break_end < ramp:
                jump = job_cost(job, break_start) - job_cost(job, break_end)
                correction += jump * _SMOOTHED_SHARE * (1 - (end - break_end) / ramp)
    return correction


@inlined
def copy_timing(source: Timing, target: Timing) -> None:
    """Overwrite ``target`` with ``source``."""
    copy(source.option, target.option)
    copy(source.start, target.start)
    copy(source.end, target.end)
