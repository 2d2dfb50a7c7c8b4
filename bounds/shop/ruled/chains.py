"""A textbook shop that relaxes one with rules, for the Lagrangian bound: one chain of each job, and the breaks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from shopbound.bounds.shop.lagrangian import Hours
from shopbound.flat.calendars import NO_STOPS
from shopbound.flat.ruled import RuledShop
from shopbound.flat.shop import FlatShop
from shopbound.jobs import Job
from shopbound.shop import Shop


def longest_chains(view: RuledShop) -> Iterator[list[int]]:
    """For each job, operations that follow one another."""
    plant = view.plant
    for first, stop in pairwise(view.routes.job_start.tolist()):
        chain = [first + int(np.argmax((view.shortest + view.tail)[first:stop]))]
        while True:
            arcs = plant.outward[plant.operations["outward"][chain[-1]] : plant.operations["outward_stop"][chain[-1]]]
            following = arcs["other"][arcs["carried"] == 1]
            if not len(following):
                break
            chain.append(int(following[np.argmax(view.shortest[following] + view.tail[following])]))
        yield chain


def chain_relaxation(view: RuledShop) -> tuple[FlatShop, Hours]:
    """Where all machines pause together, time is working time. Other pauses are left out."""
    shop, jobs = view.shop, []
    pauses = (view.common_stops if shop.resumable else None) or NO_STOPS
    for job, first, chain in zip(shop.jobs, view.routes.job_start.tolist(), longest_chains(view), strict=False):
        release = int(pauses.working(view.head[chain[0]]))
        jobs.append(Job([dict(job.operations[number - first]) for number in chain], release=release))
    flat = FlatShop(Shop(jobs))
    flat.costs = view.costs
    calendar = dict(zip(shop.machines, view.calendar_of.tolist(), strict=True))
    closed = [] if shop.resumable else [view.stops[calendar[machine]] for machine in flat.shop.machines]
    return flat, Hours(closed, pauses, view.job_end)
