"""The arc-time-indexed network for weighted tardiness without setups (after Tanaka, Fujikuma and Araki 2009).

There the machine is never idle, and the order of two neighbours changes no other job's cost. So of the two orders, only
the better one needs an arc. That makes the Lagrangian bound nearly exact. The arcs are stored, so that each one that
reduced-cost fixing drops makes the next shortest path cheaper.

Jobs are numbered by due date. Of two sequences of equal cost, the *preferred* one has the higher job in the last place
in which they differ. Each dominance rule, here and in the labelling, drops only sequences that are dearer than another
or not preferred to it. So all of them together keep the preferred optimal sequence.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from shopbound.bounds.single_machine.paths import NO_JOB, BestTwo, new_best_two
from shopbound.bounds.single_machine.pausing import Pausing, in_slices
from shopbound.bounds.single_machine.relaxation import Dual
from shopbound.flat.machine import JobArrays
from shopbound.runtime.kernels import Array, fill, inlined, kernel, unsigned
from shopbound.runtime.progress import Progress

# In place of the job of the last node, at which all paths end. The first node, at which they begin, has ``NO_JOB``.
SINK = -2
# In place of a node that has been dropped, and of the source of an arc that has been.
_DROPPED = -1
# The entries of ``ArcNetwork.counts``.
_NODES = 0
_ARCS = 1
# The work on a node takes as long as that on so many arcs.
_ARCS_PER_NODE = 8


class RankedJobs(NamedTuple):
    """The jobs by rising due date. One that costs nothing when it is late is due at the end."""

    original: Array  # each job's number in the instance
    duration: Array
    due: Array
    weight: Array
    precedes: Array  # [job, other]: the job goes first, since it is no longer, no lighter and due no later (Emmons)


class ArcNetwork(NamedTuple):
    """A node is a job and the time at which it ends. Nodes are in the order of that time, and then of the job."""

    job: Array
    end: Array
    cost: Array
    first_arc: Array  # of the arcs into each node. One more entry follows the last node's
    source: Array  # by arc: the node that it comes from
    counts: Array  # of the nodes and the arcs, while they are being written


def ranked_jobs(jobs: JobArrays) -> RankedJobs:
    """The jobs in the numbering that breaks ties."""
    makespan = jobs.duration.sum()
    due = np.where(jobs.tardiness_cost > 0, np.minimum(jobs.closes, makespan), makespan)
    original = np.lexsort((-jobs.tardiness_cost, jobs.duration, due))
    duration = jobs.duration[original]
    weight = jobs.tardiness_cost[original]
    precedes = np.triu((duration[:, None] <= duration) & (weight[:, None] >= weight), k=1)
    return RankedJobs(original, duration, due[original], weight, precedes)


def build_arc_network(jobs: RankedJobs) -> Pausing[ArcNetwork]:
    """The network with all the arcs that no dominance rule forbids."""
    count = len(jobs.duration)
    makespan = int(jobs.duration.sum())
    earliest = jobs.duration + jobs.duration @ jobs.precedes
    latest = makespan - jobs.precedes @ jobs.duration
    most_nodes = int((latest - earliest + 1).sum()) + 2
    network = ArcNetwork(
        job=np.full(most_nodes, NO_JOB, np.int16),
        end=np.zeros(most_nodes, np.int32),
        cost=np.zeros(most_nodes, np.int64),
        first_arc=np.zeros(most_nodes + 1, np.int64),
        source=np.empty(most_nodes * count, np.int32),
        counts=np.array([1, 0]),
    )
    first_node = np.ones(makespan + 2, np.int64)  # of those that end at each time
    first_node[0] = 0
    add_nodes = partial(_add_nodes, jobs, earliest, latest, network, first_node)
    yield from in_slices(add_nodes, makespan, count**2)

    sink, arcs = network.counts.tolist()
    last_nodes = np.arange(first_node[makespan], sink)
    network.job[sink] = SINK
    network.end[sink] = makespan
    network.source[arcs : arcs + len(last_nodes)] = last_nodes
    network.first_arc[sink + 1] = arcs + len(last_nodes)
    return _trimmed(network, sink + 1)


def _trimmed(network: ArcNetwork, nodes: int) -> ArcNetwork:
    """A view of only the first so many nodes."""
    first_arc = network.first_arc[: nodes + 1]
    source = network.source[: first_arc[-1]]
    return ArcNetwork(network.job[:nodes], network.end[:nodes], network.cost[:nodes], first_arc, source, network.counts)


class ArcDual(Dual):
    """The dual function on that network. Cycles i-j-i are forbidden."""

    rounds_per_shrink = 20

    def __init__(self, network: ArcNetwork, progress: Progress) -> None:
        super().__init__(progress)
        self.network = network
        self.paths = new_best_two(network.job.shape)  # into each node, with its own cost

    def evaluate(self, multipliers: Array) -> Pausing[tuple[float, Array]]:
        """The function's value, and the best path's visits to each job."""
        yield from self._over_the_nodes(partial(_find_paths, self.network, multipliers, self.paths))
        visits = np.zeros(len(multipliers))
        value = _count_visits(self.network, self.paths, visits) + multipliers.sum()
        return min(value, self.upper), visits

    def shrink(self, multipliers: Array) -> Pausing[None]:
        """Drop the arcs that no better schedule takes, and the nodes that this cuts off."""
        yield from self.evaluate(multipliers)
        self.upper = self.progress.whole_value
        network = self.network
        onward = new_best_two(network.job.shape)
        onward.first[:-1] = np.inf
        onward.second[:] = np.inf
        onward.before[:] = SINK
        limit = self.loosened(self.upper - 1, multipliers) - multipliers.sum()
        yield from self._over_the_nodes(partial(_drop_arcs, network, multipliers, self.paths, onward, limit))
        network.counts[:] = (1, 0)
        packed = network._replace(first_arc=np.zeros_like(network.first_arc))
        new_number = np.zeros(len(network.job), np.int32)
        yield from self._over_the_nodes(partial(_close_up, network, packed, new_number))
        self.network = _trimmed(packed, int(network.counts[_NODES]))

    def _over_the_nodes(self, call: partial[None]) -> Pausing[None]:
        nodes = len(self.network.job)
        return in_slices(call, nodes, _ARCS_PER_NODE + 2 * len(self.network.source) / nodes)


@inlined
def _tardiness_cost(jobs: RankedJobs, job: int, end: int) -> int:
    return jobs.weight[job] * max(0, end - jobs.due[job])


@inlined
def _may_follow(jobs: RankedJobs, first: int, second: int, end: int) -> bool:
    """Whether two neighbours, of which the second ends then, are better in this order than in the other."""
    if first == second or jobs.precedes[second, first]:
        return False
    as_they_are = _tardiness_cost(jobs, first, end - jobs.duration[second]) + _tardiness_cost(jobs, second, end)
    swapped = _tardiness_cost(jobs, second, end - jobs.duration[first]) + _tardiness_cost(jobs, first, end)
    return as_they_are < swapped or (as_they_are == swapped and first < second)


@kernel
def _add_nodes(
    jobs: RankedJobs, earliest: Array, latest: Array, network: ArcNetwork, first_node: Array, start: int, stop: int
) -> None:
    """Add the nodes that end after ``start`` and by ``stop``, if some arc leads to them."""
    node = network.counts[_NODES]
    arc = network.counts[_ARCS]
    for end in range(start + 1, stop + 1):
        for job in range(len(jobs.duration)):
            if not earliest[job] <= end <= latest[job]:
                continue
            begin = end - jobs.duration[job]
            for source in range(first_node[begin], first_node[begin + 1]):
                if begin == 0 or _may_follow(jobs, network.job[source], job, end):
                    network.source[arc] = source
                    arc += 1
            if arc > network.first_arc[node]:
                network.job[node] = job
                network.end[node] = end
                network.cost[node] = _tardiness_cost(jobs, job, end)
                node += 1
                network.first_arc[node] = arc
        first_node[end + 1] = node
    network.counts[_NODES] = node
    network.counts[_ARCS] = arc


@inlined
def _reduced_cost(network: ArcNetwork, multipliers: Array, node: int) -> float:
    job = network.job[node]
    return 0.0 if job < 0 else network.cost[node] - multipliers[job]


@inlined
def _best_avoiding(paths: BestTwo, node: int, banned: int) -> float:
    """The value of the best path at a node whose neighbour there is not the banned job."""
    return paths.second[node] if paths.before[node] == banned else paths.first[node]


@kernel
def _find_paths(network: ArcNetwork, multipliers: Array, paths: BestTwo, start: int, stop: int) -> None:
    """Find the best two paths into the nodes from ``start`` to ``stop``. The earlier ones must have theirs already."""
    for node in range(start, stop):
        job = network.job[node]
        first = 0.0 if node == 0 else np.inf
        before = NO_JOB
        second = np.inf
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            source = unsigned(network.source[unsigned(arc)])
            if paths.first[source] < second:
                value = _best_avoiding(paths, source, job)
                if value < first:
                    second = first
                    first = value
                    before = network.job[source]
                elif value < second:
                    second = value
        reduced_cost = _reduced_cost(network, multipliers, node)
        paths.first[node] = first + reduced_cost
        paths.before[node] = before
        paths.second[node] = second + reduced_cost


@kernel
def _count_visits(network: ArcNetwork, paths: BestTwo, visits: Array) -> float:
    """Return the best path's value, and write its visits to each job. The value is infinite if there is no path."""
    fill(visits, 0)
    sink = len(network.job) - 1
    node = sink
    following = SINK
    while node > 0:
        job = network.job[node]
        best = np.inf
        chosen = 0
        for source in network.source[network.first_arc[node] : network.first_arc[node + 1]]:
            value = _best_avoiding(paths, source, job)
            if value < best and network.job[source] != following:
                best = value
                chosen = source
        if job >= 0:
            visits[job] += 1
        following = job
        node = chosen
    return paths.first[sink]


@kernel
def _drop_arcs(
    network: ArcNetwork, multipliers: Array, paths: BestTwo, onward: BestTwo, limit: float, start: int, stop: int
) -> None:
    """Go back from the last node, find the best two ways on from each, and mark the arcs whose paths pass the limit."""
    for steps_back in range(start, stop):
        node = len(network.job) - 1 - steps_back
        job = network.job[node]
        reduced_cost = _reduced_cost(network, multipliers, node)
        for arc in range(network.first_arc[node], network.first_arc[node + 1]):
            source = network.source[arc]
            value = _best_avoiding(onward, node, network.job[source]) + reduced_cost
            if _best_avoiding(paths, source, job) + value > limit:
                network.source[arc] = _DROPPED
            elif value < onward.first[source]:
                onward.second[source] = onward.first[source]
                onward.first[source] = value
                onward.before[source] = job
            elif value < onward.second[source]:
                onward.second[source] = value


@kernel
def _close_up(network: ArcNetwork, packed: ArcNetwork, new_number: Array, start: int, stop: int) -> None:
    """Move the nodes and arcs that are left to the front. ``packed`` has the same arrays, but for ``first_arc``."""
    kept = network.counts[_NODES]
    arc = network.counts[_ARCS]
    for node in range(max(start, 1), stop):
        for source in network.source[network.first_arc[node] : network.first_arc[node + 1]]:
            if source != _DROPPED and new_number[source] != _DROPPED:
                packed.source[arc] = new_number[source]
                arc += 1
        new_number[node] = _DROPPED
        if arc > packed.first_arc[kept] or network.job[node] == SINK:
            new_number[node] = kept
            packed.job[kept] = network.job[node]
            packed.end[kept] = network.end[node]
            packed.cost[kept] = network.cost[node]
            kept += 1
            packed.first_arc[kept] = arc
    network.counts[_NODES] = kept
    network.counts[_ARCS] = arc
