"""The labelling algorithm for weighted tardiness without setups: dynamic programming over the sets of last jobs.

It goes backwards, because that leaves no choice among jobs that are on time: if a job that is left would be on time in
the last free place, it goes there (Elmaghraby's rule). Forwards, every subset of the early jobs would be a state.

A set fixes the time at which its jobs begin, so each set needs only one label: the cheapest, and of those the preferred
one (see ``tardiness_network.py``). Labels are made from the most preferred to the least, so the first of equals stays.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.single_machine.job_sets import copy_with_job, find_slot, has_job, new_table, words_for
from shopbound.bounds.single_machine.labelling import MOST_BYTES, SequenceAndCost
from shopbound.bounds.single_machine.paths import BestTwo
from shopbound.bounds.single_machine.pausing import OutOfMemory, Pausing, in_slices
from shopbound.bounds.single_machine.tardiness_network import ArcDual, ArcNetwork, RankedJobs
from shopbound.runtime.kernels import Array, inlined, kernel

# The memory of a label without its set, with its copy and its slots in the hash table.
_BYTES_PER_LABEL = 80
# The memory that a label keeps after its layer is done: its node and its parent.
_BYTES_PER_OLD_LABEL = 8
# Extending a label takes as long as a look at so many arcs, for each job.
_ARCS_PER_JOB = 10
# In place of the node of a label that a cheaper one has replaced.
_REPLACED = -1


class Suffixes(NamedTuple):
    """The labels with equally many jobs. A label is the end of a sequence."""

    members: Array  # a bit per job
    node: Array  # of its first job
    begin: Array  # the time at which that job starts
    cost: Array
    unpaid: Array  # the sum of the multipliers of the jobs outside the set
    parent: Array  # a label of the layer before


class _Pruning(NamedTuple):
    """What the kernel reads. A label's bound is its cost, the multipliers of the jobs left, and the best way there."""

    jobs: RankedJobs
    network: ArcNetwork
    multipliers: Array
    paths: BestTwo
    limit: float


def cheapest_tardy_sequence(
    jobs: RankedJobs, dual: ArcDual, multipliers: Array, limit: int
) -> Pausing[SequenceAndCost | None]:
    """The best sequence and its cost, or None if every sequence costs more than the limit."""
    yield from dual.evaluate(multipliers)
    network = dual.network
    pruning = _Pruning(jobs, network, multipliers, dual.paths, dual.loosened(limit, multipliers))
    layer = _new_suffixes(1, words_for(len(multipliers)))
    layer.node[0] = len(network.job) - 1
    layer.begin[0] = network.end[-1]
    layer.unpaid[0] = multipliers.sum()
    history = []
    bytes_left = MOST_BYTES
    for _ in multipliers:
        layer = yield from _next_layer(pruning, layer, bytes_left)
        if len(layer.node) == 0:
            return None
        history.append((layer.node, layer.parent))
        bytes_left -= _BYTES_PER_OLD_LABEL * len(layer.node)

    label = 0  # the only one, since it has all the jobs
    sequence = []
    for nodes, parents in reversed(history):
        sequence.append(int(jobs.original[network.job[nodes[label]]]))
        label = parents[label]
    return sequence, int(layer.cost[0])


def _new_suffixes(count: int, words: int) -> Suffixes:
    node, begin, parent = np.zeros((3, count), np.int32)
    members = np.zeros((count, words), np.int64)
    return Suffixes(members, node, begin, cost=np.zeros(count, np.int64), unpaid=np.zeros(count), parent=parent)


def _next_layer(pruning: _Pruning, layer: Suffixes, bytes_left: int) -> Pausing[Suffixes]:
    """The labels with one more job that may still meet the limit."""
    size, words = layer.members.shape
    job_count = len(pruning.multipliers)
    first_arc = pruning.network.first_arc
    extensions = int((first_arc[layer.node + 1] - first_arc[layer.node]).sum())
    capacity = min(extensions + job_count, max(bytes_left, 0) // (_BYTES_PER_LABEL + 16 * words))
    following = _new_suffixes(capacity, words)
    table = new_table(2 * capacity)
    used = 0

    def extend(start: int, stop: int) -> None:
        nonlocal used
        used = _extend(pruning, layer, following, table, used, start, stop)
        if used < 0:
            raise OutOfMemory

    yield from in_slices(extend, size, _ARCS_PER_JOB * job_count)
    kept = np.flatnonzero(following.node[:used] != _REPLACED)
    yield _ARCS_PER_JOB * used
    return Suffixes(*(field[kept] for field in following))


@inlined
def _forced_job(jobs: RankedJobs, members: Array, end: int) -> int:
    """The job that is left with the latest due date, if it is on time when it ends then. Otherwise −1."""
    job = len(jobs.due) - 1
    while has_job(members, job):
        job -= 1
    return job if jobs.due[job] >= end else -1


@inlined
def _has_its_successors(jobs: RankedJobs, members: Array, job: int) -> bool:
    """Whether a set holds all the jobs that this one precedes."""
    other = job + 1
    while other < len(jobs.due) and (not jobs.precedes[job, other] or has_job(members, other)):
        other += 1
    return other == len(jobs.due)


@kernel
def _extend(
    pruning: _Pruning, layer: Suffixes, following: Suffixes, table: Array, used: int, start: int, stop: int
) -> int:
    """Put a job before each label from ``start`` to ``stop``. Returns the next free place, or −1 if there is none."""
    jobs, network, multipliers, paths, limit = pruning
    for label in range(start, stop):
        members = layer.members[label]
        node = layer.node[label]
        forced = _forced_job(jobs, members, layer.begin[label])
        affordable = limit - layer.cost[label] - layer.unpaid[label]
        for arc in range(network.first_arc[node + 1] - 1, network.first_arc[node] - 1, -1):
            source = network.source[arc]
            job = network.job[source]
            if paths.first[source] > affordable or has_job(members, job) or (forced >= 0 and job != forced):
                continue
            before = paths.before[source]
            if before >= 0 and has_job(members, before) and paths.second[source] > affordable:
                continue
            if not _has_its_successors(jobs, members, job):
                continue
            if used == len(following.node):
                return -1

            # The label is written in the first free place, and stays there only if it is the cheapest of its set.
            copy_with_job(members, job, following.members[used])
            following.node[used] = source
            following.begin[used] = layer.begin[label] - jobs.duration[job]
            following.cost[used] = layer.cost[label] + network.cost[source]
            following.unpaid[used] = layer.unpaid[label] - multipliers[job]
            following.parent[used] = label
            slot = find_slot(table, following.members, following.begin, used)
            rival = table[slot] - 1
            if rival < 0 or following.cost[used] < following.cost[rival]:
                if rival >= 0:
                    following.node[rival] = _REPLACED
                table[slot] = used + 1
                used += 1
    return used
