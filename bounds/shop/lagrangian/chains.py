"""A textbook shop that relaxes one with rules, for the Lagrangian bound: one chain of each job, and the breaks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from shopbound.bounds.shop.lagrangian.capacity_relaxation import Hours
from shopbound.flat.calendars import NO_STOPS
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.shop import FlatShop
from shopbound.jobs import Job
from shopbound.operation import Operation, first_transfer, last_transfer
from shopbound.shop import Shop


def longest_chains(view: ConstrainedShop) -> Iterator[list[int]]:
    """For each job, operations that follow one another. They begin after any that are pinned, as a replan's past is."""
    arrays = view.arrays
    for first, stop in pairwise(view.routes.job_start.tolist()):
        chain = [first + int(np.argmax((view.shortest + view.tail)[first:stop]))]
        while True:
            arcs = arrays.outward[
                arrays.operations["outward"][chain[-1]] : arrays.operations["outward_stop"][chain[-1]]
            ]
            following = arcs["other"][arcs["carried"] == 1]
            if not len(following):
                break
            chain.append(int(following[np.argmax(view.shortest[following] + view.tail[following])]))
        is_pinned = arrays.operations["earliest"][chain] == arrays.operations["latest_start"][chain]
        yield chain[min(int(np.append(is_pinned, False).argmin()), len(chain) - 1) :]


def _before_the_next(operation: Operation, following: Operation, can_pause: bool) -> dict[str, int]:
    """On each machine, the work that is sure to be done before the next operation starts."""
    beside = max(time - last_transfer(operation, time) for time in following.values())
    return {
        machine: max(first_transfer(operation, time), 0 if can_pause else time - beside)
        for machine, time in operation.items()
    }


def chain_relaxation(view: ConstrainedShop) -> tuple[FlatShop, Hours]:
    """Time stands still while all machines pause. Other pauses are left out."""
    shop, jobs = view.shop, []
    pauses = view.shared_stops if shop.resumable else NO_STOPS
    for job, first, chain in zip(shop.jobs, view.routes.job_start.tolist(), longest_chains(view), strict=False):
        release = int(pauses.working(view.head[chain[0]]))
        steps = [job.operations[number - first] for number in chain]
        ahead = [_before_the_next(*pair, can_pause="resumable" in shop.constraints) for pair in pairwise(steps)]
        jobs.append(Job([*ahead, dict(steps[-1])], release=release))
    flat = FlatShop(Shop(jobs))
    flat.costs = view.costs
    calendar = dict(zip(shop.machines, view.calendar_of.tolist(), strict=True))
    closed = [] if shop.resumable else [view.stops[calendar[machine]] for machine in flat.shop.machines]
    return flat, Hours(closed, pauses, view.job_end)
