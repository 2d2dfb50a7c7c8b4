"""Beam search for the permutation flow shop (Libralesso, Focke, Secardin and Jost, 2022).

It builds sequences from the front, and keeps the best ``width`` of them at each length. They are compared by a guide
function, which counts mostly the machines' idle time at first, and mostly the cost later.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.flow import FlowShopArrays
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, copy, fill, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import CELLS_PER_ITERATION, Sliced

_BUFFER_WIDTHS = 3  # children are collected until they fill so many widths, and then cut down to one
_ITERATIONS_PER_LEVEL = 4  # are charged for each length of the sequences, besides the work on their children

# The sums that a node keeps: of the completion times, the earliness, the idle time, and the same weighted by machine.
_SUMS = 4
_COMPLETION, _EARLINESS, _IDLE, _WEIGHTED_IDLE = range(_SUMS)


class BeamGuide(NamedTuple):
    """The weights of the guide function, beside 1 for the sum of the completion times."""

    idle: float = 1.0
    front_idle: float = 1.0  # more for idle time on the first machines, late in the sequence
    earliness: float = 1.0
    exponent: float = 1.0  # the power with which the weight moves from the idle time to the completion times


class _BeamNodes(NamedTuple):
    """The partial sequences of one length."""

    machine_free: Array  # [node, machine]
    sums: Array  # [node, one of the ``_SUMS``]
    is_used: Array  # [node, job]
    last: Array  # by node: its last job


class _FloatFlow(NamedTuple):
    """The shop in floats, which are exact enough to guide, and with the job as the last index."""

    times: Array  # [machine, job]
    setups: Array  # [before, machine, job]
    release: Array
    target: Array
    children: Array  # work space: the ends and the scores of one node's children


def _new_nodes(count: int, jobs: int, machines: int) -> _BeamNodes:
    return _BeamNodes(
        machine_free=np.zeros((count, machines), np.float32),
        sums=np.zeros((count, _SUMS), np.float32),
        is_used=np.zeros((count, jobs), np.uint8),
        last=np.full(count, jobs),
    )


def _level_weights(guide: BeamGuide, length: int, jobs: int, machines: int) -> tuple[Array, Array]:
    """For sequences of that length: the weights of the ``_SUMS``, and those of each machine's idle time."""
    cost_share = (length / jobs) ** guide.exponent
    weights = np.zeros(_SUMS, np.float32)
    weights[_COMPLETION] = cost_share
    weights[_EARLINESS] = guide.earliness * (1 - cost_share / 2)
    weights[_IDLE] = (1 - cost_share) * guide.idle * (1 + machines / 2)
    weights[_WEIGHTED_IDLE] = (1 - cost_share) * guide.idle
    machine_weights = guide.front_idle * (np.arange(machines, 0, -1) * length / jobs)
    return weights, machine_weights.astype(np.float32)


class Beam:
    """Runs beam searches on one shop. A child is known by its *code*: its parent times the jobs, plus its job."""

    def __init__(self, flow: FlowShopArrays) -> None:
        self._flow = flow
        self._floats = _FloatFlow(
            times=np.ascontiguousarray(flow.times.T, np.float32),
            setups=np.ascontiguousarray(flow.setups.transpose(0, 2, 1), np.float32),
            release=np.ascontiguousarray(flow.release, np.float32),
            target=np.ascontiguousarray(flow.target, np.float32),
            children=np.zeros((2, len(flow.times)), np.float32),
        )

    def run(self, guide: BeamGuide, width: int, progress: Progress) -> Sliced[Array]:
        """The best sequence of one beam search."""
        jobs, machines = self._flow.times.shape
        nodes = _new_nodes(width, jobs, machines)
        children = _new_nodes(width, jobs, machines)
        count = 1
        codes_by_level = []
        for length in range(1, jobs + 1):
            weights, machine_weights = _level_weights(guide, length, jobs, machines)
            codes = self._best_children(nodes, count, weights, machine_weights, width)
            _build_children(self._floats, nodes, children, machine_weights, codes)
            codes_by_level.append(codes)
            nodes, children = children, nodes
            progress.charge(_ITERATIONS_PER_LEVEL + count * jobs * machines / CELLS_PER_ITERATION)
            count = len(codes)
            yield

        if self._flow.form == Form.MAX:
            values = nodes.machine_free[:count, -1]
        else:
            values = nodes.sums[:count, _COMPLETION] + nodes.sums[:count, _EARLINESS]
        node = int(values.argmin())
        backwards = []
        for codes in reversed(codes_by_level):
            node, job = divmod(int(codes[node]), jobs)
            backwards.append(job)
        return np.array(backwards[::-1])

    def _best_children(
        self, nodes: _BeamNodes, count: int, weights: Array, machine_weights: Array, width: int
    ) -> Array:
        """The codes of the best ``width`` children of the first ``count`` nodes, the best first."""
        room = _BUFFER_WIDTHS * width + len(self._flow.times)
        scores = np.empty(room, np.float32)
        codes = np.empty(room, np.int32)
        cutoff = np.float32(np.inf)
        expanded = 0
        size = 0
        while expanded < count:
            expanded, size = _score_children(
                self._floats, nodes, weights, machine_weights, expanded, count, cutoff, scores, codes, size
            )
            kept = np.argpartition(scores[:size], width - 1)[:width] if size > width else np.arange(size)
            if expanded == count:
                kept = kept[np.argsort(scores[kept])]
            size = len(kept)
            scores[:size] = scores[kept]
            codes[:size] = codes[kept]
            if size == width:
                cutoff = scores[:size].max()
        return codes[:size].copy()


@kernel
def _score_children(
    flow: _FloatFlow,
    nodes: _BeamNodes,
    weights: Array,
    machine_weights: Array,
    first: int,
    stop: int,
    cutoff: Any,
    scores: Array,
    codes: Array,
    size: int,
) -> tuple[int, int]:
    """Add to the ``size`` scores and codes those of these nodes' children that are below the cutoff.

    It stops when there is no more room. Returns the next node, and the new size.
    """
    ends = flow.children[0]
    child_scores = flow.children[1]
    jobs = unsigned(len(flow.release))
    zero = np.float32(0)
    for node in range(first, stop):
        if size + len(ends) > len(scores):
            return node, size
        copy(flow.release, ends)
        fill(child_scores, zero)
        for machine in range(len(flow.times)):
            free = nodes.machine_free[node, machine]
            times = flow.times[machine]
            idle_weight = weights[_IDLE] + weights[_WEIGHTED_IDLE] * machine_weights[machine]
            if len(flow.setups):
                setups = flow.setups[nodes.last[node], machine]
                for job in range(jobs):
                    ends[job] = max(ends[job], free + setups[job])
            for job in range(jobs):
                start = max(ends[job], free)
                score = child_scores[job] + idle_weight * (start - free)
                ends[job] = start + times[job]
                child_scores[job] = score
        node_score = zero
        for part in range(_SUMS):
            node_score += weights[part] * nodes.sums[node, part]
        for job in range(jobs):
            earliness = max(flow.target[job] - ends[job], zero)
            child_scores[job] += node_score + weights[_COMPLETION] * ends[job] + weights[_EARLINESS] * earliness
        is_used = nodes.is_used[node]
        for job in range(jobs):  # without a branch: the next child overwrites one that is not kept
            scores[size] = child_scores[job]
            codes[size] = node * len(ends) + np.int64(job)
            size += (child_scores[job] < cutoff) & (is_used[job] == 0)
    return stop, size


@kernel
def _build_children(
    flow: _FloatFlow, nodes: _BeamNodes, children: _BeamNodes, machine_weights: Array, codes: Array
) -> None:
    """Write the children with these codes into ``children``."""
    for child, code in enumerate(codes):
        node = code // len(flow.release)
        job = code % len(flow.release)
        sums = children.sums[child]
        copy(nodes.sums[node], sums)
        copy(nodes.is_used[node], children.is_used[child])
        children.is_used[child, job] = 1
        children.last[child] = job
        end = flow.release[job]
        for machine in range(len(flow.times)):
            free = nodes.machine_free[node, machine]
            ready = free + flow.setups[nodes.last[node], machine, job] if len(flow.setups) else free
            start = max(end, ready)
            end = start + flow.times[machine, job]
            children.machine_free[child, machine] = end
            sums[_IDLE] += start - free
            sums[_WEIGHTED_IDLE] += machine_weights[machine] * (start - free)
        sums[_COMPLETION] += end
        sums[_EARLINESS] += max(flow.target[job] - end, np.float32(0))
