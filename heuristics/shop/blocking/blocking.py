"""Blocking shops: take a few jobs out, and put each back where the longest path through it is shortest.

A node is the start of an operation, or the end of a job. An operation leaves its machine at the next node, from
which an arc of length 0 leads to its successor there. With the longest paths between all other nodes at hand, every
way to insert a job can be timed exactly, and tested for a deadlock (Gröflin and Klinkert).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.shop.blocking.reinsertion import BEST, VALUE, Reinsertion, draw_limit
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    below,
    copy,
    fill,
    inlined,
    kernel,
    subroutine,
    uniform,
    unsigned,
)
from shopbound.runtime.lanes import aligned_zeros, greater, lanes_of, load, spread, store, width
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

MOST_OPERATIONS = 2000
NONE = -1
_STEP = np.dtype(
    [(name, "i8") for name in ("option", "before", "after", "start", "longest", "best_option", "best_before")]
)
_NODES_PER_OPERATION = 300  # of the search for one job's best insertion
_MOST_REMOVED = 4


class Nodes(NamedTuple):
    """Job by job, the operations and then the end. After them come a source, a sink and each machine's terminal."""

    first: Array  # by job
    release: Array
    delivery: Array
    job: Array
    options: Array  # a node's are from this to the next node's
    option_machine: Array
    option_time: Array
    remaining: Array  # the least work of its job from it on, and the delivery
    source: int


class Plan(NamedTuple):
    """All are rows of ``cells``. Each machine is a ring through its terminal."""

    cells: Array
    option: Array
    previous: Array
    following: Array
    start: Array
    order: Array  # by start


class Work(NamedTuple):
    plan: Plan
    kept: Array
    best: Array
    paths: Array  # [from, to]: the longest, or a negative number
    is_out: Array
    removed: Array
    steps: Array
    values: Array
    random: Array


class BlockingSearch(Reinsertion):
    temperatures = 0.5, 0.1

    def __init__(self, view: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        super().__init__(view, settings, progress)
        routes, jobs = view.routes, np.arange(len(view.job_work))
        self.node_of = np.arange(view.size) + routes.job_of
        first, delivery = routes.job_start.astype(np.int64) + np.arange(len(jobs) + 1), self.delivery
        job = np.repeat(jobs, np.diff(first))
        options, remaining = (
            routes.option_start[np.arange(first[-1] + 1) - np.append(job, len(jobs))].astype(np.int64),
            delivery[job],
        )
        remaining[self.node_of] = view.tail + view.shortest + delivery[routes.job_of]
        machines = routes.option_machine.astype(np.int64)
        self.nodes = Nodes(
            first, routes.release, delivery, job, options, machines, routes.option_time, remaining, int(first[-1])
        )

    def begin(self, timing: Timing, values: Array, random: Array) -> tuple[Callable[[float, int], int], Array]:
        constrained, nodes = self.constrained, self.nodes
        cells = np.zeros((5, nodes.source + 2 + constrained.routes.machine_count), np.int64)
        plan = Plan(cells.ravel(), *cells)
        plan.option[self.node_of], plan.start[self.node_of + 1], plan.start[self.node_of] = (
            timing.option,
            timing.end,
            timing.start,
        )
        plan.order[: nodes.source] = np.argsort(plan.start[: nodes.source], kind="stable")
        for machine in range(constrained.routes.machine_count):
            there = np.flatnonzero(nodes.option_machine[timing.option] == machine)
            ring = np.append(self.node_of[there[np.argsort(timing.start[there])]], nodes.source + 2 + machine)
            plan.following[ring], plan.previous[ring] = np.roll(ring, -1), np.roll(ring, 1)
        longest = constrained.shop.serial_time + int(nodes.delivery.max())
        dtype = next(kind for kind in (np.int16, np.int32, np.int64) if longest < np.iinfo(kind).max)
        columns = -(-(nodes.source + 2) // lanes_of(dtype)) * lanes_of(dtype)
        work = Work(
            plan,
            plan.cells.copy(),
            plan.cells.copy(),
            aligned_zeros((nodes.source + 1, columns), dtype),
            np.zeros(len(nodes.release), np.bool_),
            np.zeros(len(nodes.release), np.int64),
            np.zeros(int(np.diff(nodes.first).max()), _STEP),
            values,
            random,
        )
        return partial(blocking_steps, nodes, work), work.best

    def timing_of(self, best: Array) -> Timing:
        option, _, _, start, _ = best.reshape(5, -1)[:, self.node_of]
        return Timing(option, start, start + self.nodes.option_time[option])


@inlined
def _merge(paths: Array, target: int, origin: int, length: int) -> None:
    columns, shift = paths.shape[1], spread(paths, length)
    for column in range(0, columns, width(paths)):
        cell = target * columns + column
        store(paths, cell, greater(load(paths, cell), load(paths, origin * columns + column) + shift))


@inlined
def _successor(nodes: Nodes, plan: Plan, node: int) -> int:
    """The operation that waits for the machine which the job leaves at this node."""
    if node == nodes.first[nodes.job[node]] or plan.following[node - 1] > nodes.source:
        return NONE
    return plan.following[node - 1] if plan.following[node - 1] != node else NONE


@subroutine
def _find_paths(nodes: Nodes, work: Work) -> None:
    """Backwards in time. Only arcs of length 0 can lead to a node that has no row yet, and those are followed on."""
    plan, paths, sink = work.plan, work.paths, nodes.source + 1
    nothing = spread(paths, np.iinfo(paths.dtype).min)
    for node in range(sink):
        paths[node, sink] = NONE
    for rank in range(nodes.source, -1, -1):
        node = plan.order[rank - 1] if rank else nodes.source
        if rank and work.is_out[nodes.job[node]]:
            continue
        for column in range(0, paths.shape[1], width(paths)):
            store(paths, node * paths.shape[1] + column, nothing)
        other = node if rank else NONE
        while other != NONE:
            if other != node and paths[other, sink] >= 0:
                _merge(paths, node, other, 0)
                break
            job = nodes.job[other]
            if other + 1 < nodes.first[job + 1]:
                _merge(paths, node, other + 1, nodes.option_time[plan.option[other]])
            paths[node, sink] = max(paths[node, sink], nodes.delivery[job])
            paths[node, other] = max(paths[node, other], 0)
            other = _successor(nodes, plan, other)
            other = NONE if other == node else other
    for job, release in enumerate(nodes.release):
        if not work.is_out[job]:
            _merge(paths, nodes.source, nodes.first[job], release)


@inlined
def _start_between(nodes: Nodes, work: Work, depth: int, ready: int) -> int:
    """When the step's operation can start at its place; −1 if the place is too early, and infinity if too late."""
    paths, steps, step = work.paths, work.steps, work.steps[depth]
    if step.after < nodes.source:
        for earlier in steps[: depth + 1]:
            if earlier.before < nodes.source and paths[step.after, earlier.before + 1] >= 0:
                return -1
    if step.before > nodes.source:
        return ready
    start = max(ready, paths[nodes.source, step.before + 1])
    for index in range(depth):
        length = paths[steps[index].after, step.before + 1] if steps[index].after < nodes.source else -1
        if length >= 0 and index + 1 < depth:
            start = max(start, steps[index + 1].start + length)
        elif length > 0:  # it would wait for itself. At a length of 0, jobs swap
            return INFINITY
    return start


@inlined
def _tail(nodes: Nodes, work: Work, node: int) -> int:
    return work.paths[unsigned(node), unsigned(nodes.source + 1)] if node < nodes.source else 0


@inlined
def _begin_option(nodes: Nodes, work: Work, depth: int, option: int) -> None:
    step = work.steps[depth]
    step.option, step.before, step.after = option, NONE, nodes.source + 2 + nodes.option_machine[option]


@subroutine
def _best_places(nodes: Nodes, work: Work, job: int, limit: int) -> int:
    """Depth first over each operation's places. Returns the longest path through the job, ``limit`` at most."""
    plan, steps, first = work.plan, work.steps, nodes.first[job]
    count, depth = nodes.first[job + 1] - first - 1, 0
    effort = _NODES_PER_OPERATION * count
    _begin_option(nodes, work, 0, nodes.options[first])
    while depth >= 0 and effort:
        step, node, previous = steps[depth], first + depth, steps[max(depth - 1, 0)]
        if step.before != NONE and step.after > nodes.source:  # past the machine's last place
            if step.option + 1 < nodes.options[node + 1]:
                _begin_option(nodes, work, depth, step.option + 1)
            else:
                depth -= 1
            continue
        time = nodes.option_time[step.option]
        ready = previous.start + nodes.option_time[previous.option] if depth else nodes.release[job]
        step.before, step.after = step.after, plan.following[step.after]
        while step.after < nodes.source and ready + time + _tail(nodes, work, step.after) >= limit:
            step.before, step.after = step.after, plan.following[step.after]
        step.start = _start_between(nodes, work, depth, ready)
        if step.start < 0:
            continue
        step.longest = step.start + time + nodes.remaining[node + 1]
        if depth:
            step.longest = max(step.longest, previous.longest, step.start + _tail(nodes, work, previous.after))
        if step.longest >= limit:
            step.after = nodes.source + 2  # the later places are no better
            continue
        step.longest = max(step.longest, step.start + time + _tail(nodes, work, step.after))
        if step.longest < limit and depth + 1 < count:
            depth, effort = depth + 1, effort - 1
            _begin_option(nodes, work, depth, nodes.options[node + 1])
        elif step.longest < limit:
            limit = step.longest
            for each in steps[:count]:
                each.best_option, each.best_before = each.option, each.before
    return limit


@inlined
def _put_back(nodes: Nodes, work: Work, job: int) -> None:
    """Link the job in at its best places, and bring the starts and their order up to date."""
    plan, paths, steps, first = work.plan, work.paths, work.steps, nodes.first[job]
    count, ready = nodes.first[job + 1] - first - 1, nodes.release[job]
    for depth, step in enumerate(steps[:count]):
        step.before, step.after = step.best_before, plan.following[step.best_before]
        step.start = plan.start[first + depth] = _start_between(nodes, work, depth, ready)
        ready = plan.start[first + depth + 1] = step.start + nodes.option_time[step.best_option]
    for depth, step in enumerate(steps[:count]):
        node, before = first + depth, plan.previous[step.after]
        plan.option[node], plan.previous[node], plan.following[node] = step.best_option, before, step.after
        plan.following[before] = plan.previous[step.after] = node
        if step.after < nodes.source:
            _merge(paths, nodes.source, step.after, plan.start[node + 1])
    for node in range(nodes.source):
        if not work.is_out[nodes.job[node]]:
            plan.start[node] = paths[nodes.source, node]
    work.is_out[job] = False
    for rank in range(1, nodes.source):
        node = plan.order[rank]
        while rank and plan.start[plan.order[rank - 1]] > plan.start[node]:
            plan.order[rank] = plan.order[rank - 1]
            rank -= 1
        plan.order[rank] = node


@inlined
def _take_out(nodes: Nodes, work: Work) -> int:
    """Jobs that run at about the same time. Returns how many."""
    plan, jobs = work.plan, len(nodes.release)
    count = min(jobs, 2 + below(work.random, _MOST_REMOVED - 1))
    middle, reach = below(work.random, nodes.source), nodes.source * uniform(work.random)
    for index in range(count):
        job = nodes.job[plan.order[middle]]
        while work.is_out[job]:
            job = nodes.job[
                plan.order[(middle + int(reach * (uniform(work.random) - 0.5)) + nodes.source) % nodes.source]
            ]
            reach += 2
        work.removed[index], work.is_out[job] = job, True
        for node in range(nodes.first[job], nodes.first[job + 1] - 1):
            plan.following[plan.previous[node]], plan.previous[plan.following[node]] = (
                plan.following[node],
                plan.previous[node],
            )
    return count


@kernel
def blocking_steps(nodes: Nodes, work: Work, temperature: float, count: int) -> int:
    for _ in range(count):
        limit = draw_limit(work.values, temperature, work.random)
        value = 0
        for job in work.removed[: _take_out(nodes, work)]:
            _find_paths(nodes, work)
            value = _best_places(nodes, work, job, limit)
            if value == limit:
                break
            _put_back(nodes, work, job)
            value = max(value, work.paths[nodes.source, nodes.source + 1])
        if value >= limit:
            copy(work.kept, work.plan.cells)
            fill(work.is_out, False)
            continue
        work.values[VALUE] = value
        copy(work.plan.cells, work.kept)
        if value < work.values[BEST]:
            work.values[BEST] = value
            copy(work.plan.cells, work.best)
    return count
