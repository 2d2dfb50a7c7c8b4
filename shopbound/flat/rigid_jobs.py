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


class _Clashes(NamedTuple):
    """The open intervals of start(a) − start(b) in which two jobs would clash on a machine."""

    pair: Array  # a times the number of jobs, plus b
    low: Array
    high: Array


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

    return RigidJobs(*_ranges_between(clashes, len(constrained.shop.jobs)), offset, constrained.job_work)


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
    by_machine = []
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
        pairs = job_count * jobs[:, None] + jobs
        by_machine.append((pairs.ravel(), just_before.ravel(), just_after.ravel()))
    return _Clashes(*map(np.concatenate, zip(*by_machine, strict=True)))


def _ranges_between(clashes: _Clashes, job_count: int) -> tuple[Array, Array, Array, Array]:
    """The closed ranges that the clashes leave free, as the first four fields of ``RigidJobs``.

    Give each pair one more end of a clash at −∞, and one more beginning at +∞. Then a range is free if it lies between
    the k-th lowest end and the k-th lowest beginning.
    """
    all_pairs = np.arange(job_count**2)
    pair = np.append(clashes.pair, all_pairs).astype(np.min_scalar_type(job_count**2))  # narrow keys sort quicker

    def sorted_within_pairs(offsets: Array, outermost: int) -> Array:
        offsets = np.append(offsets, np.full(len(all_pairs), outermost))
        order = np.argsort(offsets)
        return offsets[order[np.argsort(pair[order], kind="stable")]]

    lows = sorted_within_pairs(clashes.high, -NEVER)
    highs = sorted_within_pairs(clashes.low, NEVER)
    is_free = lows <= highs
    counts = np.bincount(np.sort(pair)[is_free]).reshape(job_count, job_count)
    stop = counts.cumsum().reshape(job_count, job_count)
    return stop - counts, stop - 1, lows[is_free], highs[is_free]


def rigid_timing(constrained: ConstrainedShop, shapes: RigidJobs, starts: Array) -> Timing:
    """The solution in which the jobs start at these times."""
    start = starts[constrained.routes.job_of] + shapes.offset
    return Timing(np.arange(constrained.size), start, start + constrained.shortest)
