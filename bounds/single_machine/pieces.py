"""The exact finish where the grid is coarse: the same dynamic programme, in true times and whole numbers.

What a partial sequence costs, by the time at which it has ended, falls in straight pieces. Each piece is a label, so
the work does not depend on the unit of time. The grid only prunes.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.single_machine.labelling import MOST_BYTES, WORK_PER_CALL, GaveUp, Guide, has_job
from shopbound.flat.machine import Jobs
from shopbound.runtime.kernels import Array, copy, inlined, kernel
from shopbound.runtime.progress import Progress

# The sequence can end at any time from ``first`` to ``last``. It costs ``cost`` at first, and ``slope`` more a unit.
_PIECE = np.dtype(
    [*((name, "i8") for name in ("first", "last", "cost", "slope")), ("unpaid", "f8"), ("job", "i4"), ("parent", "i4")]
)
_MOST_PIECES_A_JOB = 3
_BLOCK = 16


class Labels(NamedTuple):
    members: Array  # a bit per job
    pieces: Array


class Problem(NamedTuple):
    jobs: Jobs
    length: Array  # [before, after]: the setup and the duration. The last row is for the first job
    step: int  # of the guide's grid
    node_cost: Array  # on that grid
    least_onward: Array  # [job, block of instants]


def cheapest_true_sequence(
    jobs: Jobs, step: int, node_cost: Array, guide: Guide, progress: Progress
) -> tuple[list[int], int] | None:
    """The best sequence and its cost; None if every sequence costs more than the guide's limit."""
    count, onward = len(guide.multipliers), np.where(np.isfinite(node_cost), guide.onward.first, np.inf)
    least_onward = np.minimum.reduceat(onward, np.arange(0, len(onward), _BLOCK)).T.copy()
    length = np.vstack([jobs.matrix(), jobs.initial_setup]) + jobs.duration
    problem = Problem(jobs, length, step, node_cost, least_onward)
    labels = Labels(np.zeros((1, count // 63 + 1), np.int64), np.zeros(1, _PIECE))
    labels.pieces["job"], labels.pieces["unpaid"] = count, guide.multipliers.sum()
    history, room = [], MOST_BYTES
    for _ in range(count):
        labels = _undominated(_extended(problem, guide, labels, room, progress), progress)
        if len(labels.pieces) == 0:
            return None
        history.append((labels.pieces["job"].copy(), labels.pieces["parent"].copy()))
        room -= 8 * len(labels.pieces)
    pieces = labels.pieces
    costs = pieces["cost"] + pieces["slope"] * (pieces["last"] - pieces["first"])
    label, sequence = int(costs.argmin()), []
    for lasts, parents in reversed(history):
        sequence.append(int(lasts[label]))
        label = parents[label]
    return sequence[::-1], int(costs.min())


def _extended(problem: Problem, guide: Guide, labels: Labels, room: int, progress: Progress) -> Labels:
    (size, words), count = labels.members.shape, len(guide.multipliers)
    batch, most_a_label = max(1, WORK_PER_CALL // count), _MOST_PIECES_A_JOB * count
    capacity = min(size * most_a_label, max(room, 0) // (3 * (_PIECE.itemsize + 8 * words)))  # sorting takes copies
    following, used = Labels(np.zeros((capacity, words), np.int64), np.zeros(capacity, _PIECE)), 0
    for start in range(0, size, batch):
        stop = min(start + batch, size)
        if progress.finished or used + (stop - start) * most_a_label > capacity:
            raise GaveUp
        used = _extend(problem, guide, labels, following, used, start, stop)
    return Labels(following.members[:used], following.pieces[:used])


def _undominated(labels: Labels, progress: Progress) -> Labels:
    members, pieces = labels
    order = np.lexsort((pieces["cost"], pieces["first"], pieces["job"], *members.T))
    counts = np.zeros(2, np.int64)
    for start in range(0, len(order), WORK_PER_CALL):
        if progress.finished:
            raise GaveUp
        _drop_dominated(labels, order, counts, start, min(start + WORK_PER_CALL, len(order)))
    return Labels(members[order[: counts[0]]], pieces[order[: counts[0]]])


@inlined
def _cost_by(piece: Any, time: int) -> int:
    return piece.cost + piece.slope * (min(time, piece.last) - piece.first)


@inlined
def _first_useful(problem: Problem, guide: Guide, members: Array, piece: Any, instant: int, stop: int, way: int) -> int:
    """Going that way, the first instant from which the limit may still be met. It is at or past ``stop`` if none."""
    step, job, room = problem.step, piece.job, guide.limit - piece.unpaid
    while (stop - instant) * way > 0:
        block = instant // _BLOCK
        if _cost_by(piece, (block + 1) * _BLOCK * step - 1) + problem.least_onward[job, block] > room:
            instant = (block + 1) * _BLOCK if way > 0 else block * _BLOCK - 1
            continue
        successor = guide.onward.before[instant, job]
        is_taken = successor >= 0 and has_job(members, successor)
        onward = guide.onward.second[instant, job] if is_taken else guide.onward.first[instant, job]
        if _cost_by(piece, (instant + 1) * step - 1) + onward <= room and problem.node_cost[instant, job] < np.inf:
            break
        instant += way
    return instant


@inlined
def _trim(problem: Problem, guide: Guide, members: Array, piece: Any) -> bool:
    """Keep the span of the useful ends. False if there are none."""
    step = problem.step
    low = _first_useful(problem, guide, members, piece, piece.first // step, piece.last // step + 1, 1)
    if low > piece.last // step:
        return False
    high = max(low, _first_useful(problem, guide, members, piece, piece.last // step, low, -1))
    first = max(piece.first, low * step)
    piece.cost, piece.first, piece.last = _cost_by(piece, first), first, min(piece.last, (high + 1) * step - 1)
    return True


@inlined
def _add_job(
    problem: Problem, guide: Guide, labels: Labels, parent: int, job: int, deadline: int, following: Labels, used: int
) -> int:
    """The cost is convex in the job's end, so only the pieces up to its least are of use."""
    jobs, before = problem.jobs, labels.pieces[parent]
    length, opens, closes = problem.length[before.job, job], jobs.opens[job], jobs.closes[job]
    first = time = max(before.first + length, guide.earliest[job] * problem.step)
    while time <= deadline:
        slope, until = 0, deadline
        if time < before.last + length:
            slope, until = before.slope, min(until, before.last + length)
        if time < opens:
            slope, until = slope - jobs.earliness_cost[job], min(until, opens)
        elif time < closes:
            until = min(until, closes)
        else:
            slope += jobs.tardiness_cost[job]
        falls = slope < 0 and time < until
        if falls or time == first:
            piece = following.pieces[used]
            piece.first, piece.last, piece.slope = time, until if falls else time, min(slope, 0)
            piece.cost = _cost_by(before, time - length) + jobs.earliness_cost[job] * max(opens - time, 0)
            piece.cost += jobs.tardiness_cost[job] * max(time - closes, 0)
            piece.job, piece.parent, piece.unpaid = job, parent, before.unpaid - guide.multipliers[job]
            if _trim(problem, guide, labels.members[parent], piece):
                copy(labels.members[parent], following.members[used])
                following.members[used, job // 63] |= 1 << (job % 63)
                used += 1
        if not falls:
            break
        time = until
    return used


@kernel
def _extend(problem: Problem, guide: Guide, labels: Labels, following: Labels, used: int, start: int, stop: int) -> int:
    for label in range(start, stop):
        # Whichever job goes next, it must end by the time that each of those left must have.
        instant = len(problem.node_cost) - 1
        for job, latest in enumerate(guide.latest):
            if latest < instant and not has_job(labels.members[label], job):
                instant = latest
        for job in range(len(guide.multipliers)):
            if not has_job(labels.members[label], job):
                used = _add_job(problem, guide, labels, label, job, (instant + 1) * problem.step - 1, following, used)
    return used


@kernel
def _drop_dominated(labels: Labels, order: Array, counts: Array, start: int, stop: int) -> None:
    """``order`` has each state's labels together, the earliest first. Those that are kept move to its front.

    ``counts`` are those kept, and those kept before this state. A convex cost that is no higher at both ends of a
    straight piece is no higher between them.
    """
    for label in order[start:stop]:
        piece, other = labels.pieces[label], order[counts[1]]
        differences = labels.pieces[other].job ^ piece.job
        for word in range(labels.members.shape[1]):
            differences |= labels.members[other, word] ^ labels.members[label, word]
        if differences:
            counts[1] = counts[0]
        is_dominated, least = False, _cost_by(piece, piece.last)
        for place in range(counts[0] - 1, counts[1] - 1, -1):
            rival = labels.pieces[order[place]]
            if _cost_by(rival, piece.first) <= piece.cost and _cost_by(rival, piece.last) <= least:
                is_dominated = True
                break
        if not is_dominated:
            order[counts[0]] = label
            counts[0] += 1
