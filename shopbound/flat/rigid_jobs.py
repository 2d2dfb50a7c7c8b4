"""Jobs that may not wait, on fixed machines. Each is one rigid shape, so two can only start at certain offsets."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.shop import Array
from shopbound.flat.shop_arrays import NEVER
from shopbound.objectives import REGULAR_OBJECTIVES

_MOST_JOBS, _MOST_PAIRS = 200, 1_000_000  # of operations on one machine
_RULES = {"no-wait", "blocking", "transport", "setups", "own-setups"}  # a job that never waits never blocks


class RigidJobs(NamedTuple):
    """For two jobs, start(a) − start(b) lies in one of the rising ranges ``first[a, b]`` to ``last[a, b]``."""

    first: Array
    last: Array
    low: Array
    high: Array
    offset: Array  # by operation, from its job's start
    length: Array


@lru_cache(maxsize=1)
def rigid_jobs_of(constrained: ConstrainedShop) -> RigidJobs | None:
    """None unless the offsets are all that the shop's rules ask."""
    rules, jobs, job_of = (
        set(constrained.shop.constraints),
        len(constrained.job_work),
        constrained.routes.job_of.astype(int),
    )
    if constrained.shop.objective not in REGULAR_OBJECTIVES:
        return None
    if "no-wait" not in rules or rules - _RULES or constrained.flexible or not constrained.shortest.all():
        return None
    if jobs > _MOST_JOBS or sum(len(there) ** 2 for there in constrained.options_on) > _MOST_PAIRS:
        return None
    changeovers, offset, time = (
        changeovers_of(constrained),
        constrained.head - constrained.routes.release[job_of],
        constrained.shortest,
    )
    clashes: list[list[list[tuple[int, int]]]] = [[[] for _ in range(jobs)] for _ in range(jobs)]
    for machine, there in enumerate(constrained.options_on):
        setup = np.zeros((len(there), len(there)), np.int64)
        if one := changeovers.get(machine):
            if not one.has_no_detour or one.initial.any():
                return None
            setup = one.times[np.ix_(one.family, one.family)]
        apart = offset[there] - offset[there, None]
        before, after = apart - time[there, None] - setup, apart + time[there] + setup.T
        same = (job_of[there] == job_of[there, None]) & (there != there[:, None])
        if (same & (before < 0) & (after > 0)).any():
            return None  # a job clashes with itself
        for a, ends, begins in zip(job_of[there].tolist(), before.tolist(), after.tolist(), strict=True):
            for b, clash in zip(job_of[there].tolist(), zip(ends, begins, strict=True), strict=True):
                clashes[a][b].append(clash)
    first, last = np.zeros((2, jobs, jobs), np.int64)
    ranges: list[tuple[int, int]] = []
    for a, b in np.ndindex(jobs, jobs):
        first[a, b], low = len(ranges), -NEVER
        for high, next_low in sorted(clashes[a][b]):
            ranges += [(low, high)] * (low <= high)
            low = max(low, next_low)
        last[a, b] = len(ranges)
        ranges.append((low, NEVER))
    lows, highs = np.array(ranges).T.copy()
    return RigidJobs(first, last, lows, highs, offset, constrained.job_work)


def rigid_timing(constrained: ConstrainedShop, shapes: RigidJobs, starts: Array) -> Timing:
    start = starts[constrained.routes.job_of] + shapes.offset
    return Timing(np.arange(constrained.size), start, start + constrained.shortest)
