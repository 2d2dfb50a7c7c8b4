"""Inserted idle time for earliness costs: each job has a minimum completion time, its *min end*.

A schedule generation scheme places every operation as early as it can, except that the last one of a job does not end
before the job's min end. The annealing changes the min ends along with its list.
"""

from typing import Any

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.runtime.kernels import Array, inlined, random_below, signed, uniform

_LEAST_RANGE = 3  # the step of a min end is drawn from at least so many units of time

_NO_MIN_END, _AT_DUE_DATE, _EARLIER, _LATER = range(4)


def first_min_ends(constrained: ConstrainedShop) -> Array:
    """By job: its due date if ending before that costs more than it saves, and otherwise 0."""
    jobs = constrained.arrays.jobs
    return np.where(jobs["early_rate"] > jobs["end_rate"], np.clip(jobs["due"], 0, jobs["deadline"]), 0)


def min_ends_of(constrained: ConstrainedShop, timing: Timing) -> Array:
    """By job: the min end that keeps it from ending earlier than in ``timing``, where that would cost something."""
    ends = np.maximum.reduceat(timing.end, constrained.routes.job_start[:-1])
    has_earliness_cost = constrained.arrays.jobs["early_rate"] > 0
    return np.where(has_earliness_cost, np.clip(constrained.due, 0, ends), 0)


@inlined
def draw_min_end(job: Any, min_end: int, end: int, random: Array) -> int:
    """A new min end for a job that now ends at ``end``: none, its due date, or a little earlier or later."""
    kind = random_below(random, 4)
    if kind == _NO_MIN_END:
        return 0
    if kind == _AT_DUE_DATE:
        return max(job.due, 0)
    widest = max(abs(job.due - end), abs(job.due - min_end), _LEAST_RANGE)
    step = 1 + signed(widest * uniform(random) ** 3)
    moved = min(min_end, end) - step if kind == _EARLIER else end + step
    return max(0, min(job.due, moved))
