"""Beam search from the front, guided by the machines' idle time at first and by the cost later (Libralesso et al.)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from shopbound.flat.flow import Flow
from shopbound.objectives import Form
from shopbound.runtime.kernels import Array, copy, fill, kernel, unsigned

ENDS, EARLY, IDLE, SLOPED = range(4)


class Guide(NamedTuple):
    """Weights, beside 1 for the sum of the ends so far."""

    idle: float = 1.0
    slope: float = 1.0  # of idle time on the first machines, late in the sequence
    early: float = 1.0
    ramp: float = 1.0  # the power with which the weight moves from the idle time to the ends


class _Nodes(NamedTuple):
    front: Array  # [node, machine]
    sums: Array  # [node]: of the ends, the earliness, the idle time, and the same by its slope
    is_used: Array  # [node, job]
    last: Array


class _Board(NamedTuple):
    """By job, in floats, which is exact enough to guide."""

    times: Array  # [machine, job]
    setups: Array  # [before, machine, job]
    release: Array
    target: Array
    rows: Array  # for one node's children


def _new_nodes(count: int, jobs: int, machines: int) -> _Nodes:
    front, sums = np.zeros((count, machines), np.float32), np.zeros((count, 4), np.float32)
    return _Nodes(front, sums, np.zeros((count, jobs), np.uint8), np.full(count, jobs))


class Beam:
    def __init__(self, flow: Flow) -> None:
        self.flow, (jobs, _) = flow, flow.times.shape
        parts = flow.times.T, flow.setups.transpose(0, 2, 1), flow.release, flow.target, np.zeros((2, jobs))
        self.board = _Board(*(np.ascontiguousarray(part, np.float32) for part in parts))

    def run(self, guide: Guide, width: int, is_over: Callable[[], bool]) -> tuple[int, Array] | None:
        """The best sequence that it ends with, and its cost."""
        flow, (jobs, machines) = self.flow, self.flow.times.shape
        nodes, children, count, steps = _new_nodes(width, jobs, machines), _new_nodes(width, jobs, machines), 1, []
        scores, codes = np.zeros(3 * width + jobs, np.float32), np.zeros(3 * width + jobs, np.int32)
        for level in range(jobs):
            if is_over():
                return None
            share, slopes = ((level + 1) / jobs) ** guide.ramp, np.arange(machines, 0, -1) * (level + 1) / jobs
            weights = np.array(
                [
                    share,
                    guide.early * (1 - share / 2),
                    (1 - share) * guide.idle * (1 + machines / 2),
                    (1 - share) * guide.idle,
                ],
                np.float32,
            )
            slopes, done, size, cutoff = (guide.slope * slopes).astype(np.float32), 0, 0, np.float32(np.inf)
            while done < count:
                done, size = _expand(self.board, nodes, weights, slopes, done, count, cutoff, scores, codes, size)
                kept = np.argpartition(scores[:size], width - 1)[:width] if size > width else np.arange(size)
                kept = kept[np.argsort(scores[kept])] if done == count else kept
                size = len(kept)
                scores[:size], codes[:size] = scores[kept], codes[kept]
                cutoff = scores[:size].max() if size == width else cutoff
            steps.append(codes[:size].copy())
            _grow(self.board, nodes, children, slopes, steps[-1])
            nodes, children, count = children, nodes, size
        values = (
            nodes.front[:count, -1] if flow.form == Form.MAX else nodes.sums[:count, ENDS] + nodes.sums[:count, EARLY]
        )
        node, sequence = int(values.argmin()), []
        for chosen in reversed(steps):
            node, job = divmod(int(chosen[node]), jobs)
            sequence.append(job)
        return int(values.min()), np.array(sequence[::-1])


@kernel
def _expand(
    board: _Board,
    nodes: _Nodes,
    weights: Array,
    slopes: Array,
    first: int,
    stop: int,
    cutoff: Any,
    scores: Array,
    codes: Array,
    size: int,
) -> tuple[int, int]:
    """Enter the children below the cutoff, until there is no more room. Returns the next node, and their number."""
    ends, rises, jobs, zero = board.rows[0], board.rows[1], unsigned(len(board.release)), np.float32(0)
    for node in range(first, stop):
        if size + len(ends) > len(scores):
            return node, size
        copy(board.release, ends)
        fill(rises, zero)
        for machine in range(len(board.times)):
            free, times, rate = (
                nodes.front[node, machine],
                board.times[machine],
                weights[IDLE] + weights[SLOPED] * slopes[machine],
            )
            if len(board.setups):
                setups = board.setups[nodes.last[node], machine]
                for job in range(jobs):
                    ends[job] = max(ends[job], free + setups[job])
            for job in range(jobs):
                start = max(ends[job], free)
                ends[job], rises[job] = start + times[job], rises[job] + rate * (start - free)
        own, is_used = zero, nodes.is_used[node]
        for part in range(4):
            own += weights[part] * nodes.sums[node, part]
        for job in range(jobs):
            rises[job] += own + weights[ENDS] * ends[job] + weights[EARLY] * max(board.target[job] - ends[job], zero)
        for job in range(jobs):
            scores[size], codes[size] = rises[job], node * len(ends) + np.int64(job)
            size += (rises[job] < cutoff) & (is_used[job] == 0)
    return stop, size


@kernel
def _grow(board: _Board, nodes: _Nodes, children: _Nodes, slopes: Array, codes: Array) -> None:
    for child, code in enumerate(codes):
        node, job = code // len(board.release), code % len(board.release)
        end, sums = board.release[job], children.sums[child]
        copy(nodes.sums[node], sums)
        copy(nodes.is_used[node], children.is_used[child])
        children.is_used[child, job], children.last[child] = 1, job
        for machine in range(len(board.times)):
            free = nodes.front[node, machine]
            start = max(end, free + board.setups[nodes.last[node], machine, job] if len(board.setups) else free)
            end = children.front[child, machine] = start + board.times[machine, job]
            sums[IDLE] += start - free
            sums[SLOPED] += slopes[machine] * (start - free)
        sums[ENDS] += end
        sums[EARLY] += max(board.target[job] - end, np.float32(0))
