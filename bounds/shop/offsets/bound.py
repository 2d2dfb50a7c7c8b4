"""Destructive lower bounds for blocking and no-wait job shops on fixed machines, by their alternative graph.

The graph's nodes are starts: those of whole jobs if none may wait, and otherwise those of the operations. An arc says
that one start is at least some offset after another, and of each pair of alternative arcs one has to hold. The branch
and bound in ``tree.py`` refutes one value after another, or finds a schedule.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED
from shopbound.bounds.shop.destructive import refute_in_turn
from shopbound.bounds.shop.offsets.tree import ARC, STAY, explore, new_tree, set_root, starts_at_leaf
from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.flat.rigid_jobs import RigidJobs, rigid_timing
from shopbound.flat.shop_arrays import NEVER
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices

SOURCE = "branch and bound on the offsets"

# For guessing how many of the jobs it takes to refute a target.
_CROWDING = 0.8  # the value grows with this power of the work
_GUESS_MARGIN = 1.1  # how far over the target the guess should be

_ORIGIN = -1  # the last start is the origin of time


class _AlternativeGraph(NamedTuple):
    least: Array  # [a, b]: the offset from a to b that holds anyway, closed under paths
    lateness: Array  # by start: the value is at least that start plus this
    choices: Array  # [choice, side]: the pairs of alternative arcs
    machines: Array  # [machine, place]: the stays, as the tree takes them
    timing: Callable[[Array], Timing] | None  # makes a solution from the starts. None if some jobs are left out


def prove_by_offsets(view: ConstrainedShop, rigid_jobs: RigidJobs | None, progress: Progress) -> Slices:
    """Raise the bound from an incumbent. The starts are those of the ``rigid_jobs``, or else of the operations."""
    search = _OffsetSearch(view, rigid_jobs, progress)
    return refute_in_turn(search.begin, search.explore, SOURCE, progress)


def _offsets_from_origin(earliest: Array, reach: int) -> Array:
    """The least offsets if all that is known is how early each start can be."""
    size = len(earliest) + 1
    least = np.full((size, size), -reach)
    least[_ORIGIN, :_ORIGIN] = earliest
    np.fill_diagonal(least, 0)
    return least


def _graph_of_jobs(view: ConstrainedShop, rigid_jobs: RigidJobs, jobs: Array, reach: int) -> _AlternativeGraph:
    """For each gap between the ranges of offsets that two of these jobs allow, their offset lies below or above it."""
    choices = []
    for (a, job_a), (b, job_b) in combinations(enumerate(jobs), 2):
        for below in range(rigid_jobs.first[job_b, job_a], rigid_jobs.last[job_b, job_a]):
            choices.append([(b, a, -rigid_jobs.high[below]), (a, b, rigid_jobs.low[below + 1])])

    def timing(starts: Array) -> Timing:
        return rigid_timing(view, rigid_jobs, starts[np.argsort(jobs)])

    has_all_jobs = len(jobs) == len(rigid_jobs.length)
    return _AlternativeGraph(
        least=_offsets_from_origin(view.routes.release[jobs], reach),
        lateness=(rigid_jobs.length - view.costs.target)[jobs],
        choices=np.array(choices, ARC).reshape(-1, 2),
        machines=np.zeros((0, 0), STAY),
        timing=timing if has_all_jobs else None,
    )


def _graph_of_operations(view: ConstrainedShop, reach: int) -> _AlternativeGraph:
    """Of two operations on a machine, one has left it before the other starts."""
    time = view.shortest
    least, stays = _within_jobs(view, reach)
    for middle in range(len(least)):  # Floyd and Warshall's closure
        np.maximum(least, least[:, middle, None] + least[middle], out=least)

    machines = np.full((len(view.options_on), max(map(len, view.options_on))), -1, STAY)
    choices = []
    for machine, operations in enumerate(view.options_on):
        machines[machine, : len(operations)] = stays[operations]
        for (a, a_leaves, a_lag, _), (b, b_leaves, b_lag, _) in combinations(stays[operations].tolist(), 2):
            choices.append([(a_leaves, b, a_lag), (b_leaves, a, b_lag)])

    def timing(starts: Array) -> Timing:
        return Timing(np.arange(view.size), starts, starts + time)

    lateness = time - view.costs.target[view.routes.job_of]
    return _AlternativeGraph(least, lateness, np.array(choices, ARC).reshape(-1, 2), machines, timing)


def _within_jobs(view: ConstrainedShop, reach: int) -> tuple[Array, Array]:
    """The offsets that the dates, the precedences and the waits ask for, and each operation's stay on its machine."""
    arrays = view.arrays
    time = view.shortest
    site = arrays.options["site"]
    least = _offsets_from_origin(view.head, reach)
    latest_starts, _ = view.latest(view.deadline)
    least[:_ORIGIN, _ORIGIN] = np.maximum(-latest_starts, -reach)
    stays = np.array([(number, number, duration, duration) for number, duration in enumerate(time)], STAY)

    for b, operation in enumerate(arrays.operations):
        arcs = arrays.inward[operation["inward"] : operation["inward_stop"]].tolist()
        for a, least_wait, most_wait, is_carried, *_ in arcs:
            transport = int(arrays.transport[site[a], site[b]]) if is_carried else 0
            least[a, b] = max(least[a, b], time[a] + transport + least_wait)
            if most_wait < NEVER:
                least[b, a] = max(least[b, a], -time[a] - transport - most_wait)
            if arrays.blocking and is_carried:
                stays[a] = (a, b, -transport, time[a])
    return least, stays


class _OffsetSearch:
    """Sets the tree up for each target.

    Without waits, a target far below the value is already too little for some of the jobs, whose tree is smaller. So
    the graph begins with the largest jobs, and takes in more as it needs them.
    """

    def __init__(self, view: ConstrainedShop, rigid_jobs: RigidJobs | None, progress: Progress) -> None:
        self.view = view
        self.rigid_jobs = rigid_jobs
        self.progress = progress
        self.latest_due = int(view.costs.target.max())
        self.reach = progress.whole_value + self.latest_due  # no offset of a better schedule is larger
        sizes = np.bincount(view.routes.job_of, view.shortest.astype(float) ** 2)
        self.jobs = np.argsort(-sizes, kind="stable")
        self.job_count = 0  # in the graph
        self.target = 0
        self.is_refuted_at_root = False

    def begin(self, target: int, fewest_jobs: int = 0) -> None:
        """Start a new search for a schedule whose value is at most the target."""
        self.target = target
        job_count = min(max(self._jobs_needed_for(target), fewest_jobs), len(self.jobs))
        if job_count > self.job_count:
            self._build(job_count)

        # The target limits each start, which is an offset back to the origin.
        least = self.graph.least
        by_target = (least[:, :_ORIGIN] + self.graph.lateness - target).max(axis=1)
        to_origin = np.maximum(least[:, _ORIGIN], by_target)
        self.is_refuted_at_root = to_origin[_ORIGIN] > 0 or (to_origin + least[_ORIGIN] > 0).any()
        set_root(self.tree, np.maximum(least, to_origin[:, None] + least[_ORIGIN]), self.reach)

    def explore(self, target: int, work: int) -> tuple[int, int]:
        """Search on for so much work. Returns the outcome and the work that was done."""
        if target != self.target:
            self.begin(target)
        if self.is_refuted_at_root:
            return REFUTED, 0
        status = self.tree.status[0]
        status["work"] = 0
        outcome = explore(self.tree, work)
        work_done = int(status["work"])
        if outcome == FEASIBLE:
            if self.graph.timing:
                self.progress.offer(self.view.schedule_of(self.graph.timing(starts_at_leaf(self.tree))))
            else:
                self.begin(target, self.job_count + 1)
        return outcome, work_done

    def _jobs_needed_for(self, target: int) -> int:
        if not self.rigid_jobs:
            return len(self.jobs)
        work = self.view.job_work[self.jobs].cumsum()
        guesses = (self.progress.whole_value + self.latest_due) * (work / work[-1]) ** _CROWDING
        return 1 + int(np.searchsorted(guesses, _GUESS_MARGIN * (target + self.latest_due)))

    def _build(self, job_count: int) -> None:
        if self.rigid_jobs:
            self.graph = _graph_of_jobs(self.view, self.rigid_jobs, self.jobs[:job_count], self.reach)
        else:
            self.graph = _graph_of_operations(self.view, self.reach)
        self.tree = new_tree(len(self.graph.least), self.graph.choices, self.graph.machines, self.reach)
        self.job_count = job_count
