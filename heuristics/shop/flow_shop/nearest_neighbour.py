"""A first schedule for a no-wait flow shop of any size: each job is followed by the one that leaves least idle time.

The machines' idle time differs from the offset between two jobs only by a price for each job. So the tour with the
least idle time is also the shortest, but idle time does not favour the short jobs.
"""

from functools import partial

import numpy as np

from shopbound.flat.flow import JobProfiles, arc_offsets, flow_of, flow_schedule, profiles_of
from shopbound.heuristics.search import Reporter
from shopbound.runtime.kernels import Array, copy, fill, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

_MOST_CELLS = 200_000_000  # the operations, times the candidates for each job's successor
_FEWEST_CANDIDATES = 10


def nearest_neighbour(shop: Shop, progress: Progress) -> Slices:
    """Offer a schedule, however short the time. In a very large shop, only some jobs are candidates at a time."""
    flow = flow_of(shop)
    profiles = profiles_of(flow)
    job_count = len(flow.times)
    candidates = min(job_count, max(_FEWEST_CANDIDATES, _MOST_CELLS // flow.times.size))
    tour = np.arange(job_count + 1)
    total_starts = profiles.starts.sum(axis=0, dtype=np.int64)
    offsets = np.zeros(candidates, flow.times.dtype)
    _follow_the_nearest(profiles, profiles.starts.copy(), total_starts, tour, offsets)
    makespan = int(arc_offsets(profiles, tour, np.roll(tour, -1)).sum())
    Reporter(progress).report(makespan, partial(flow_schedule, shop, tour[:-1]))
    yield from ()


@kernel
def _follow_the_nearest(profiles: JobProfiles, starts: Array, total_starts: Array, tour: Array, offsets: Array) -> None:
    """Reorder the jobs of ``tour``. The columns of ``starts``, and their totals, move with the jobs that are left."""
    stages = len(starts)
    job_count = len(tour) - 1
    last = job_count
    for place in range(job_count):
        count = unsigned(min(len(offsets), job_count - place))
        fill(offsets, 0)
        for stage in range(stages):
            end = profiles.ends[stage, last]
            candidate_starts = starts[stage, place:]
            if len(profiles.setups):
                for other in range(count):
                    setup = profiles.setups[last, tour[place:][other], stage]
                    offsets[other] = max(offsets[other], end + setup - candidate_starts[other])
            else:
                for other in range(count):
                    offsets[other] = max(offsets[other], offsets.dtype.type(end - candidate_starts[other]))

        nearest = place
        least_idle = stages * offsets[0] + total_starts[place]
        for other in range(1, min(len(offsets), job_count - place)):
            idle = stages * offsets[other] + total_starts[place + other]
            if idle < least_idle:
                nearest = place + other
                least_idle = idle

        last = tour[nearest]
        tour[nearest] = tour[place]
        tour[place] = last
        total_starts[nearest] = total_starts[place]
        copy(starts[:, place], starts[:, nearest])
