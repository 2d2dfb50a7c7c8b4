"""Parts of a schedule to set free, for a solver to arrange anew while the rest keeps its order."""

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Scope, Timing
from shopbound.flat.shop import Array


def draw_scope(
    constrained: ConstrainedShop, timing: Timing, limits: Array, size: int, random: np.random.Generator
) -> Scope:
    """About ``size`` operations are free: those of a stretch of time, or of a few jobs. ``limits`` are the jobs'."""
    size, by_time = min(size, constrained.size), np.argsort(timing.start, kind="stable")
    is_free = np.zeros(constrained.size, bool)
    if random.random() < 0.6:
        first = int(np.clip(random.integers(-size // 2, constrained.size), 0, constrained.size - size))
        is_free[by_time[first : first + size]] = True
    else:
        jobs = len(constrained.job_work)
        middles = np.add.reduceat(timing.start, constrained.routes.job_start[:-1]) / np.diff(
            constrained.routes.job_start
        )
        near = np.argsort(np.abs(middles - random.choice(middles)) * random.random(jobs))
        is_free = np.isin(constrained.routes.job_of, near[: max(1, size * jobs // constrained.size // 2)])
    opens, closes = timing.start[is_free].min(), timing.end[is_free].max()
    slack = max(3 * int(constrained.shortest.mean() + 1), int(closes - opens) // 4)
    # What lies well before stays where it is, and the rest may shift a little. That keeps the model small.
    is_past = (timing.end < opens - slack) & (not constrained.is_coupled)
    earliest = np.where(is_free, opens - slack, timing.start - slack * ~is_past)
    latest_end = np.where(is_free, closes + slack, timing.end + slack * ~is_past)
    latest = constrained.latest(np.minimum(limits, constrained.horizon))
    is_allowed = is_free[constrained.option_operation]
    is_allowed[timing.option] = True
    machine = constrained.routes.option_machine[timing.option]
    kept = by_time[~is_free[by_time] & (timing.end > timing.start)[by_time]]
    kept, place = kept[np.argsort(machine[kept], kind="stable")], np.full(constrained.size, -1)
    place[kept] = np.arange(len(kept))
    latest_start = np.minimum(latest[0], np.where(is_past, timing.start, latest_end - constrained.shortest))
    return Scope(
        np.maximum(earliest, constrained.head), latest_start, np.minimum(latest_end, latest[1]), is_allowed, place
    )
