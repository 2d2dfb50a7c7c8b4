"""All machines of the CP-SAT model: no overlap, setups, one order of the jobs, and the offsets of no-wait jobs."""

from collections import defaultdict
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from shopbound.bounds.shop.cpsat.disjunctive import OptionalStay, add_machine, add_sequence
from shopbound.bounds.shop.cpsat.model import ShopCpModel
from shopbound.bounds.shop.cpsat.setups import add_setups
from shopbound.flat.changeovers import changeovers_of
from shopbound.flat.rigid_jobs import RigidJobs, rigid_jobs_of


def add_machines(built: ShopCpModel) -> list[list[OptionalStay]]:
    """Add all that the machines ask, and return each machine's stays.

    Jobs that never wait are rigid shapes. They need only the offsets between their starts, and have no stays.
    """
    constrained = built.constrained
    rigid_jobs = rigid_jobs_of(constrained)
    if rigid_jobs:
        _add_offsets(built, rigid_jobs)
        return []

    changeovers = changeovers_of(constrained)
    stays_by_machine = [add_machine(built, machine) for machine in range(constrained.routes.machine_count)]
    for machine, stays in enumerate(stays_by_machine):
        _add_kept_order(built, stays)
        if stays and machine in changeovers:
            add_setups(built, stays, changeovers[machine])
    if constrained.shop.permutation:
        _add_permutation(built, stays_by_machine)
    return stays_by_machine


def _add_offsets(built: ShopCpModel, rigid_jobs: RigidJobs) -> None:
    """Two jobs start at one of the offsets at which they share no machine."""
    starts = [built.starts[first] for first in built.constrained.routes.job_start[:-1]]
    beyond = built.horizon + 1
    for a, b in combinations(range(len(starts)), 2):
        part = slice(rigid_jobs.first[a, b], rigid_jobs.last[a, b] + 1)
        ranges = np.column_stack([rigid_jobs.low[part], rigid_jobs.high[part]])
        built.model.add_within(starts[a] - starts[b], ranges.clip(-beyond, beyond).tolist())


def _add_kept_order(built: ShopCpModel, stays: list[OptionalStay]) -> None:
    """The operations that have a place in the scope keep their order."""
    place = built.scope.place
    kept = [stay for stay in stays if place[stay.number] >= 0]
    kept.sort(key=lambda stay: place[stay.number])
    for before, after in pairwise(kept):
        add_sequence(built, before, after, 0)


def _add_permutation(built: ShopCpModel, stays_by_machine: list[list[OptionalStay]]) -> None:
    """Two jobs have the same order on all machines."""
    model = built.model
    job_of = built.constrained.routes.job_of.tolist()
    goes_first: dict[tuple[int, int], Any] = defaultdict(lambda: model.new_bool_var(""))
    for stays in stays_by_machine:
        for first, second in combinations(stays, 2):
            literal = goes_first[job_of[first.number], job_of[second.number]]
            add_sequence(built, first, second, 0, literal)
            add_sequence(built, second, first, 0, ~literal)

    # Where operations take no time, no machine need see all the jobs, so their orders could form a cycle.
    if not built.constrained.shortest.all():
        job_count = len(built.constrained.shop.jobs)
        ranks = [model.new_int_var(0, job_count - 1, "") for _ in range(job_count)]
        for (a, b), literal in goes_first.items():
            model.add(ranks[a] < ranks[b]).only_enforce_if(literal)
            model.add(ranks[a] > ranks[b]).only_enforce_if(~literal)
