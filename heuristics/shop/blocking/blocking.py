"""Job insertion in the blocking job shop (after Gröflin and Klinkert, 2009).

A node of the graph is the start of an operation, or the end of a job. An operation leaves its machine at its job's
next node, from which an arc of length 0 leads to its successor on that machine. With the longest paths between all
other nodes at hand, every way to insert a job can be timed exactly and tested for a deadlock. A depth-first branch and
bound finds the one with the shortest path through the job.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop, Timing
from shopbound.heuristics.shop.blocking.reinsertion import BEST, CURRENT, AnnealingSteps, Reinsertion, draw_limit
from shopbound.runtime.aligned import aligned_zeros
from shopbound.runtime.kernels import (
    INFINITY,
    Array,
    copy,
    fill,
    inlined,
    kernel,
    random_below,
    signed,
    subroutine,
    uniform,
    unsigned,
)
from shopbound.runtime.lanes import broadcast, greater, lanes_of, load, store, width
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

_BRANCHES_PER_OPERATION = 300  # in the search for one job's best insertion
_FEWEST_REMOVED = 2  # jobs in a step
_MOST_REMOVED = 4
_WIDENING = 2  # the nodes by which the range for a job to remove grows with each draw
_SOLUTION_ROWS = 5

_NONE = -1

# One level of the depth-first search: where one operation of the job is.
_LEVEL = np.dtype(
    [
        ("option", "i8"),
        ("before", "i8"),  # its neighbours on its machine
        ("after", "i8"),
        ("start", "i8"),
        ("longest", "i8"),  # a lower bound on the longest path through the job
        ("best_option", "i8"),
        ("best_before", "i8"),
    ]
)


class _BlockingGraph(NamedTuple):
    """The nodes: job by job, the operations and then the end. After them come the source and the sink.

    Last come the machines' heads. Each machine's operations form a circular list through its head.
    """

    first: Array  # by job, and one more: its first node
    release: Array  # by job
    delivery: Array  # by job
    job: Array  # by node
    options: Array  # by node: its options are from this to the next node's
    option_machine: Array
    option_time: Array
    remaining: Array  # by node: the least work of its job from it on, and the delivery
    source: int  # also the number of the jobs' nodes


class _BlockingSolution(NamedTuple):
    """By node."""

    memory: Array  # the other fields are its rows, so that one loop copies them
    option: Array
    previous: Array  # on its machine
    following: Array
    start: Array
    order: Array  # the nodes by start


class _BlockingState(NamedTuple):
    solution: _BlockingSolution
    current: Array  # the memory of the solution that was accepted last
    best: Array
    paths: Array  # [from, to]: the length of the longest, or a negative number if there is none
    is_removed: Array  # by job
    removed: Array
    levels: Array
    values: Array
    random: Array


class BlockingSearch(Reinsertion):
    """The search for the makespan or the maximum lateness of a job shop with blocking and no other constraint."""

    first_temperature = 0.5
    last_temperature = 0.1

    def __init__(self, view: ConstrainedShop, settings: Settings, progress: Progress) -> None:
        super().__init__(view, settings, progress)
        routes = view.routes
        jobs = len(view.job_work)
        self._node_of = np.arange(view.size) + routes.job_of  # by operation
        first = routes.job_start.astype(np.int64) + np.arange(jobs + 1)
        job_of_node = np.repeat(np.arange(jobs), np.diff(first))
        operations_before = np.arange(first[-1] + 1) - np.append(job_of_node, jobs)
        remaining = self.delivery[job_of_node]
        remaining[self._node_of] = view.tail + view.shortest + self.delivery[routes.job_of]
        self._graph = _BlockingGraph(
            first=first,
            release=routes.release,
            delivery=self.delivery,
            job=job_of_node,
            options=routes.option_start[operations_before].astype(np.int64),
            option_machine=routes.option_machine.astype(np.int64),
            option_time=routes.option_time,
            remaining=remaining,
            source=int(first[-1]),
        )

    def begin_round(self, timing: Timing, values: Array, random: Array) -> tuple[AnnealingSteps, Array]:
        """The kernel for a round from that schedule, and the array for the memory of the best solution."""
        graph = self._graph
        solution = self._solution_of(timing)
        # The narrower the type, the more paths a vector holds.
        longest = self.constrained.shop.serial_time + int(graph.delivery.max())
        dtype = next(kind for kind in (np.int16, np.int32, np.int64) if longest < np.iinfo(kind).max)
        vectors = math.ceil((graph.source + 2) / lanes_of(dtype))
        state = _BlockingState(
            solution=solution,
            current=solution.memory.copy(),
            best=solution.memory.copy(),
            paths=aligned_zeros((graph.source + 1, vectors * lanes_of(dtype)), dtype),
            is_removed=np.zeros(len(graph.release), np.bool_),
            removed=np.zeros(len(graph.release), np.int64),
            levels=np.zeros(int(np.diff(graph.first).max()), _LEVEL),
            values=values,
            random=random,
        )
        return partial(_blocking_steps, graph, state), state.best

    def _solution_of(self, timing: Timing) -> _BlockingSolution:
        graph = self._graph
        machines = self.constrained.routes.machine_count
        first_head = graph.source + 2
        rows = np.zeros((_SOLUTION_ROWS, first_head + machines), np.int64)
        solution = _BlockingSolution(rows.ravel(), *rows)
        solution.option[self._node_of] = timing.option
        solution.start[self._node_of + 1] = timing.end  # this stays only for the ends of the jobs
        solution.start[self._node_of] = timing.start
        solution.order[: graph.source] = np.argsort(solution.start[: graph.source], kind="stable")
        for machine in range(machines):
            operations = np.flatnonzero(graph.option_machine[timing.option] == machine)
            operations = operations[np.argsort(timing.start[operations])]
            circle = np.append(self._node_of[operations], first_head + machine)
            solution.following[circle] = np.roll(circle, -1)
            solution.previous[circle] = np.roll(circle, 1)
        return solution

    def timing_of(self, best: Array) -> Timing:
        """The schedule of the solution with that memory."""
        solution = _BlockingSolution(best, *best.reshape(_SOLUTION_ROWS, -1))
        option = solution.option[self._node_of]
        start = solution.start[self._node_of]
        return Timing(option, start, start + self._graph.option_time[option])


@inlined
def _relax_row(paths: Array, node: int, successor: int, length: int) -> None:
    """Let the paths from a node also go by an arc of that length to the successor."""
    columns = paths.shape[1]
    lengths = broadcast(paths, length)
    for column in range(0, columns, width(paths)):
        at = node * columns + column
        store(paths, at, greater(load(paths, at), load(paths, successor * columns + column) + lengths))


@inlined
def _waiting_operation(graph: _BlockingGraph, solution: _BlockingSolution, node: int) -> int:
    """The operation that waits for the machine which the job leaves at this node, or ``_NONE``."""
    if node == graph.first[graph.job[node]]:
        return _NONE
    following = solution.following[node - 1]
    return _NONE if following > graph.source or following == node else following


@subroutine
def _find_longest_paths(graph: _BlockingGraph, state: _BlockingState) -> None:
    """Fill the rows of the nodes that are not removed, backwards in time, and last that of the source.

    Only arcs of length 0 can lead to a node that has no row yet, and those are followed on.
    """
    solution = state.solution
    paths = state.paths
    sink = graph.source + 1
    no_path = broadcast(paths, np.iinfo(paths.dtype).min)
    for node in range(sink):
        paths[node, sink] = _NONE  # which marks it as having no row
    for rank in range(graph.source, -1, -1):
        node = solution.order[rank - 1] if rank else graph.source
        if rank and state.is_removed[graph.job[node]]:
            continue
        for column in range(0, paths.shape[1], width(paths)):
            store(paths, node * paths.shape[1] + column, no_path)
        reached = node if rank else _NONE
        while reached != _NONE:
            if reached != node and paths[reached, sink] >= 0:
                _relax_row(paths, node, reached, signed(0))
                break
            job = graph.job[reached]
            if reached + 1 < graph.first[job + 1]:
                _relax_row(paths, node, reached + 1, graph.option_time[solution.option[reached]])
            paths[node, sink] = max(paths[node, sink], graph.delivery[job])
            paths[node, reached] = max(paths[node, reached], 0)
            reached = _waiting_operation(graph, solution, reached)
            if reached == node:  # a cycle of length 0, in which jobs swap their machines
                break
    for job, release in enumerate(graph.release):
        if not state.is_removed[job]:
            _relax_row(paths, graph.source, graph.first[job], release)


@inlined
def _earliest_start(graph: _BlockingGraph, state: _BlockingState, depth: int, ready: int) -> int:
    """When the operation of that level can start at its place.

    Where that would be a deadlock, it is −1 if the place is too early, and infinite if it is too late.
    """
    paths = state.paths
    levels = state.levels
    level = levels[depth]
    if level.after < graph.source:
        for earlier in levels[: depth + 1]:
            if earlier.before < graph.source and paths[level.after, earlier.before + 1] >= 0:
                return -1
    if level.before > graph.source:  # it is the first on its machine
        return ready
    machine_left = level.before + 1
    start = max(ready, paths[graph.source, machine_left])
    for index in range(depth):
        length = paths[levels[index].after, machine_left] if levels[index].after < graph.source else -1
        if length >= 0 and index + 1 < depth:
            start = max(start, levels[index + 1].start + length)
        elif length > 0:  # it would wait for itself. At a length of 0, jobs swap
            return INFINITY
    return start


@inlined
def _tail(graph: _BlockingGraph, state: _BlockingState, node: int) -> int:
    """The longest path from a node to the sink, or 0 for a machine's head."""
    return state.paths[unsigned(node), unsigned(graph.source + 1)] if node < graph.source else 0


@inlined
def _begin_option(graph: _BlockingGraph, state: _BlockingState, depth: int, option: int) -> None:
    """Put a level before the first place on that option's machine."""
    level = state.levels[depth]
    level.option = option
    level.before = _NONE
    level.after = graph.source + 2 + graph.option_machine[option]


@subroutine
def _find_best_insertion(graph: _BlockingGraph, state: _BlockingState, job: int, limit: int) -> int:
    """Search depth first over each operation's places. Returns the longest path through the job, ``limit`` at most."""
    following = state.solution.following
    levels = state.levels
    first = graph.first[job]
    count = graph.first[job + 1] - first - 1
    branches = _BRANCHES_PER_OPERATION * count
    depth = signed(0)
    _begin_option(graph, state, depth, graph.options[first])
    while depth >= 0 and branches:
        level = levels[depth]
        node = first + depth
        if level.before != _NONE and level.after > graph.source:  # past the machine's last place
            if level.option + 1 < graph.options[node + 1]:
                _begin_option(graph, state, depth, level.option + 1)
            else:
                depth -= 1
            continue

        # Go on to the next place at which the operation after it has a short enough tail.
        previous = levels[max(depth - 1, 0)]
        time = graph.option_time[level.option]
        ready = previous.start + graph.option_time[previous.option] if depth else graph.release[job]
        level.before = level.after
        level.after = following[level.after]
        while level.after < graph.source and ready + time + _tail(graph, state, level.after) >= limit:
            level.before = level.after
            level.after = following[level.after]
        level.start = _earliest_start(graph, state, depth, ready)
        if level.start < 0:
            continue

        level.longest = level.start + time + graph.remaining[node + 1]
        if depth:
            level.longest = max(level.longest, previous.longest, level.start + _tail(graph, state, previous.after))
        if level.longest >= limit:
            level.after = graph.source + 2  # skip the later places, which are no better
            continue
        level.longest = max(level.longest, level.start + time + _tail(graph, state, level.after))
        if level.longest >= limit:
            continue
        if depth + 1 < count:
            depth += 1
            branches -= 1
            _begin_option(graph, state, depth, graph.options[node + 1])
        else:
            limit = level.longest
            for each in levels[:count]:
                each.best_option = each.option
                each.best_before = each.before
    return limit


@inlined
def _insert(graph: _BlockingGraph, state: _BlockingState, job: int) -> None:
    """Link the job in at the best places that were found, and bring the starts and their order up to date."""
    solution = state.solution
    first = graph.first[job]
    levels = state.levels[: graph.first[job + 1] - first - 1]
    ready = graph.release[job]
    for depth, level in enumerate(levels):
        level.before = level.best_before
        level.after = solution.following[level.best_before]
        level.start = _earliest_start(graph, state, depth, ready)
        ready = level.start + graph.option_time[level.best_option]
        solution.start[first + depth] = level.start
        solution.start[first + depth + 1] = ready
    for depth, level in enumerate(levels):
        node = first + depth
        before = solution.previous[level.after]
        solution.option[node] = level.best_option
        solution.previous[node] = before
        solution.following[node] = level.after
        solution.following[before] = node
        solution.previous[level.after] = node
        if level.after < graph.source:
            _relax_row(state.paths, graph.source, level.after, solution.start[node + 1])
    for node in range(graph.source):
        if not state.is_removed[graph.job[node]]:
            solution.start[node] = state.paths[graph.source, node]
    state.is_removed[job] = False
    for rank in range(1, graph.source):
        node = solution.order[rank]
        while rank and solution.start[solution.order[rank - 1]] > solution.start[node]:
            solution.order[rank] = solution.order[rank - 1]
            rank -= 1
        solution.order[rank] = node


@inlined
def _remove_jobs(graph: _BlockingGraph, state: _BlockingState) -> int:
    """Remove a few jobs that run at about the same time, and return how many."""
    solution = state.solution
    nodes = graph.source
    count = min(len(graph.release), _FEWEST_REMOVED + random_below(state.random, _MOST_REMOVED - _FEWEST_REMOVED + 1))
    middle = random_below(state.random, nodes)
    reach = nodes * uniform(state.random)
    for index in range(count):
        job = graph.job[solution.order[middle]]
        while state.is_removed[job]:
            offset = int(reach * (uniform(state.random) - 0.5))
            job = graph.job[solution.order[(middle + offset + nodes) % nodes]]
            reach += _WIDENING
        state.removed[index] = job
        state.is_removed[job] = True
        for node in range(graph.first[job], graph.first[job + 1] - 1):
            before = solution.previous[node]
            after = solution.following[node]
            solution.following[before] = after
            solution.previous[after] = before
    return count


@kernel
def _blocking_steps(graph: _BlockingGraph, state: _BlockingState, temperature: float, count: int) -> int:
    """Take ``count`` steps, each of which removes a few jobs and inserts them again."""
    for _ in range(count):
        limit = draw_limit(state.values, temperature, state.random)
        removed = _remove_jobs(graph, state)
        value = 0
        for job in state.removed[:removed]:
            _find_longest_paths(graph, state)
            value = _find_best_insertion(graph, state, job, limit)
            if value == limit:
                break
            _insert(graph, state, job)
            value = max(value, state.paths[graph.source, graph.source + 1])
        if value >= limit:
            copy(state.current, state.solution.memory)
            fill(state.is_removed, False)
            continue
        state.values[CURRENT] = value
        copy(state.solution.memory, state.current)
        if value < state.values[BEST]:
            state.values[BEST] = value
            copy(state.solution.memory, state.best)
    return count
