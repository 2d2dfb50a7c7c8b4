"""A no-wait job shop on fixed machines, as the offsets at which two jobs can start.

A job that may not wait is rigid: its start fixes the times of all its operations. So a solution is one start for each
job, and the machines only restrict the difference between the starts of each two jobs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop import Array
from shopbound.flat.shop_arrays import NEVER
from shopbound.objectives import REGULAR_OBJECTIVES

# Shops with more jobs are not put into this form.
_MOST_JOBS = 200
# Nor are shops with more pairs of operations that share a machine.
_MOST_PAIRS = 1_000_000
# The side constraints that offsets can express. A job that never waits never blocks.
_EXPRESSIBLE = {"no-wait", "blocking", "transport", "setups", "own-setups"}

# [a][b]: the open intervals of start(a) − start(b) in which the two jobs would clash on a machine.
_Clashes = list[list[list[tuple[int, int]]]]


class RigidJobs(NamedTuple):
    """For each two jobs a and b, the ranges in which start(a) − start(b) may lie, in rising order."""

    first: Array  # [a, b]: the index of their first range
    last: Array  # [a, b]: the index of their last range
    low: Array  # by range: its least offset
    high: Array  # by range: its greatest offset
    offset: Array  # by operation: its start, counted from its job's start
    length: Array  # by job


@lru_cache(maxsize=1)
def rigid_jobs_of(constrained: ConstrainedShop) -> RigidJobs | None:
    """The allowed offsets between the jobs. None if the shop is too large, or asks for more than offsets can say."""
    if not _has_rigid_jobs(constrained):
        return None
    job_of = constrained.routes.job_of.astype(int)
    offset = constrained.head - constrained.routes.release[job_of]
    clashes = _find_clashes(constrained, job_of, offset)
    if clashes is None:
        return None

    job_count = len(clashes)
    first, last = np.zeros((2, job_count, job_count), np.int64)
    ranges: list[tuple[int, int]] = []
    for a, b in np.ndindex(job_count, job_count):
        first[a, b] = len(ranges)
        ranges += _ranges_between(clashes[a][b])
        last[a, b] = len(ranges) - 1
    lows, highs = np.array(ranges).T.copy()
    return RigidJobs(first, last, lows, highs, offset, constrained.job_work)


def _has_rigid_jobs(constrained: ConstrainedShop) -> bool:
    shop = constrained.shop
    constraints = set(shop.constraints)
    if shop.objective not in REGULAR_OBJECTIVES or "no-wait" not in constraints or constraints - _EXPRESSIBLE:
        return False
    if constrained.flexible or not constrained.shortest.all():
        return False
    pairs = sum(len(operations) ** 2 for operations in constrained.options_on)
    return len(shop.jobs) <= _MOST_JOBS and pairs <= _MOST_PAIRS


def _find_clashes(constrained: ConstrainedShop, job_of: Array, offset: Array) -> _Clashes | None:
    """None if a job clashes with itself, or if some setups do not depend on two operations alone."""
    job_count = len(constrained.shop.jobs)
    time = constrained.shortest
    changeovers_by_machine = changeovers_of(constrained)
    clashes: _Clashes = [[[] for _ in range(job_count)] for _ in range(job_count)]
    for machine, operations in enumerate(constrained.options_on):
        setup = np.zeros((len(operations), len(operations)), np.int64)
        if machine in changeovers_by_machine:
            changeovers = changeovers_by_machine[machine]
            if not changeovers.obeys_triangle_inequality or changeovers.initial.any():
                return None
            setup = changeovers.times[np.ix_(changeovers.family, changeovers.family)]
        # [i, j]: the offsets of i's job from j's at which i starts with j, comes just before it, and just after it.
        together = offset[operations] - offset[operations, None]
        just_before = together - time[operations, None] - setup
        just_after = together + time[operations] + setup.T
        jobs = job_of[operations]
        is_revisit = (jobs == jobs[:, None]) & (operations != operations[:, None])
        if (is_revisit & (just_before < 0) & (just_after > 0)).any():
            return None
        for a, lows, highs in zip(jobs.tolist(), just_before.tolist(), just_after.tolist(), strict=True):
            for b, low, high in zip(jobs.tolist(), lows, highs, strict=True):
                clashes[a][b].append((low, high))
    return clashes


def _ranges_between(clashes: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The closed ranges that these open intervals leave free."""
    ranges = []
    free_from = -NEVER
    for clash_start, clash_end in sorted(clashes):
        if free_from <= clash_start:
            ranges.append((free_from, clash_start))
        free_from = max(free_from, clash_end)
    return [*ranges, (free_from, NEVER)]


def rigid_timing(constrained: ConstrainedShop, shapes: RigidJobs, starts: Array) -> Timing:
    """The solution in which the jobs start at these times."""
    start = starts[constrained.routes.job_of] + shapes.offset
    return Timing(np.arange(constrained.size), start, start + constrained.shortest)
