"""Energetic reasoning on each stage of a hybrid flow shop, as one cumulative resource, for a bound on the makespan."""

import numpy as np

from shopbound.flat.shop import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import CELLS_PER_ITERATION
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

_MOST_EDGES = 60  # energetic reasoning tries so many beginnings of an interval, with so many ends each
_MOST_CELLS = 10_000_000  # the intervals that it tries, times the jobs


def shortest_times(shop: Shop) -> Array:
    """[job, stage]: the time on the quickest machine."""
    return np.array([[min(operation.values()) for operation in job.operations] for job in shop.jobs])


def prove_by_stages(shop: Shop, progress: Progress) -> Slices:
    """Prove the bound of one stage after another."""
    times = shortest_times(shop)
    heads = times.cumsum(axis=1) - times
    tails = times[:, ::-1].cumsum(axis=1)[:, ::-1] - times
    for stage, machines in enumerate(shop.jobs[0].operations):
        if progress.finished:
            return
        bound = energy_bound(heads[:, stage], times[:, stage], tails[:, stage], len(machines))
        progress.prove(bound, "work at a stage")
        progress.charge(min(len(times) * _MOST_EDGES**2, _MOST_CELLS) / CELLS_PER_ITERATION)
        yield


def energy_bound(heads: Array, times: Array, tails: Array, machines: int) -> int:
    """Energetic reasoning on parallel machines, as a bound on the makespan.

    The work that can be done neither before some time, nor within some time of the end, has to fit in between.
    """
    most_edges = min(_MOST_EDGES, int((_MOST_CELLS / len(times)) ** 0.5))
    times_before = np.unique([heads, heads + times])[:most_edges]
    times_after = np.unique([tails, tails + times])[:most_edges]
    best = 0
    for before in times_before.tolist():
        done_outside = np.maximum(np.maximum(before - heads, times_after[:, None] - tails), 0)
        work = np.maximum(times - done_outside, 0)  # [time after, job]
        length = (work.sum(axis=1) - 1) // machines  # the longest interval that could be too short
        work_inside = np.minimum(work, length[:, None]).sum(axis=1)
        is_overloaded = (length > 0) & (work_inside > machines * length)
        bounds = before + times_after + length + 1
        best = max(best, int(bounds[is_overloaded].max(initial=0)))
    return best
