"""No-wait shops: branch and bound on the offsets between jobs.

A node holds the least offset of each job from each other, closed under paths. An offset that lies in a gap, where the
two jobs would clash, rises to the gap's end. A branch puts an offset on one side of a gap.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.shop.prover.layout import narrowest_type
from shopbound.bounds.shop.prover.targets import FEASIBLE, REFUTED, RUNNING, refute_in_turn
from shopbound.flat.ruled import RuledShop, flatten_rules
from shopbound.flat.shapes import Shapes, rigid_timing, shapes_of
from shopbound.runtime.kernels import Array, inlined, kernel, subroutine, unsigned
from shopbound.runtime.lanes import aligned_zeros, bits, first_lane, greater, lanes_of, load, spread, store, width
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "branch and bound on the offsets"
_MOST_JOBS = 60  # each has a bit in a word
_CROWDING, _MARGIN = 0.8, 1.1  # a value grows with this power of the work; and how far over a target to guess
_MEMORY, _ROOM = 30, 4  # tries that a rating remembers; and in horizons, what any gap's sides count beside their width
_STATUS = np.dtype([(name, "i8") for name in ("depth", "work", "dirty", "raised")])
_BRANCH = np.dtype([(name, "i8") for name in ("gap", "side")])


class Gaps(NamedTuple):
    """start(b) − start(a) is at most ``before`` or at least ``after``. Each pair is listed both ways."""

    first: Array  # [a, b]: its first gap. They rise, and end with one that nothing passes
    before: Array
    after: Array
    pair: Array  # [gap]: a and b
    rating: Array  # [gap, side]


class Tree(NamedTuple):
    stack: Array  # [depth, 2, job, job]: the least offsets, and how far each may rise before its next gap
    branches: Array
    status: Array
    room: int


def prove_by_offsets(shop: Shop, settings: Settings, progress: Progress) -> bool:
    ruled = flatten_rules(shop)
    if len(shop.jobs) > _MOST_JOBS or not (shapes := shapes_of(ruled)):
        return False
    search = _Search(ruled.for_term(shop.objective), shapes, progress)
    refute_in_turn(search.begin, search.explore, SOURCE, settings, progress)
    return True


class _Search:
    """A target far below the value is already too little for some of the jobs, whose tree is much smaller."""

    def __init__(self, view: RuledShop, shapes: Shapes, progress: Progress) -> None:
        self.view, self.shapes, self.progress = view, shapes, progress
        self.reach = int(progress.value or 0) + int(view.costs.target.max()) + 1
        self.jobs = np.argsort(-np.bincount(view.routes.job_of, view.shortest.astype(float) ** 2), kind="stable")
        self.count = self.target = 0

    def begin(self, target: int, fewest: int = 0) -> None:
        lengths, latest = self.shapes.length[self.jobs], int(self.view.costs.target.max())
        guesses = (int(self.progress.value or 0) + latest) * (lengths.cumsum() / lengths.sum()) ** _CROWDING
        count = min(
            max(int(np.searchsorted(guesses, _MARGIN * (target + latest))) + 1, self.count, fewest), len(lengths)
        )
        jobs, self.target = self.jobs[:count], target
        if count > self.count:
            self.count, self.gaps, dtype = count, _gaps(self.shapes, jobs, self.reach), narrowest_type(4 * self.reach)
            columns = -(-(count + 1) // lanes_of(dtype)) * lanes_of(dtype)
            stack = aligned_zeros((len(self.gaps.before) // 2 + 2, 2, count + 1, columns), dtype)
            self.tree = Tree(stack, np.zeros(len(stack), _BRANCH), np.zeros(1, _STATUS), _ROOM * self.reach)
        (least, room), release = self.tree.stack[0], self.view.routes.release[jobs]
        least[:], room[:] = -self.reach, self.reach
        back = lengths[:count] - self.view.costs.target[jobs] - target
        least[count, :count], least[:count, count], least[:count, :count] = release, back, back[:, None] + release
        np.fill_diagonal(least, 0)
        room[:count, :count] = -self.reach - 1
        self.tree.status[0] = 0, 0, 2**count - 1, 0

    def explore(self, target: int, work: int) -> tuple[int, int]:
        if target != self.target:
            self.begin(target)
        status = self.tree.status[0]
        status["work"] = 0
        outcome, done = _explore(self.gaps, self.tree, work), int(status["work"])
        if outcome == FEASIBLE and self.count < len(self.jobs):
            self.begin(target, self.count + 1)
        elif outcome == FEASIBLE:
            starts = self.tree.stack[status["depth"], 0, self.count, np.argsort(self.jobs)].astype(np.int64)
            self.progress.offer(self.view.schedule_of(rigid_timing(self.view, self.shapes, starts)))
        return outcome, done


def _gaps(shapes: Shapes, jobs: Array, reach: int) -> Gaps:
    first, rows = np.zeros((len(jobs), len(jobs)), np.int64), list[tuple[int, ...]]()
    for a, b in np.ndindex(first.shape):
        first[a, b], pair = len(rows), (jobs[b], jobs[a])
        own = range(shapes.first[pair], shapes.last[pair]) if a != b else ()
        rows += [(a, b, shapes.high[one], shapes.low[one + 1]) for one in own] + [(a, b, reach, 2 * reach)]
    table = np.array(rows)
    return Gaps(
        first, table[:, 2].copy(), table[:, 3].copy(), table[:, :2].copy(), np.full((len(table), 2), 0.2, np.float32)
    )


@subroutine
def _raise(least: Array, status: Any, a: int, b: int, offset: int) -> bool:
    """Make b start at least so long after a. False if it cannot."""
    columns = least.shape[1]
    if offset + least[b, a] > 0:
        return False
    for row in range(len(least)):
        through = least[unsigned(row), unsigned(a)] + offset
        if through > least[unsigned(row), unsigned(b)]:
            for block in range(0, columns, width(least)):
                path = spread(least, through) + load(least, b * columns + block)
                store(least, row * columns + block, greater(load(least, row * columns + block), path))
            status.dirty, status.raised = status.dirty | 1 << row, status.raised + 1
    status.work += len(least) // 4
    return True


@inlined
def _leave_gaps(gaps: Gaps, node: Array, status: Any) -> bool:
    least, room, count = node[0], node[1], len(gaps.first)
    while status.dirty & ((1 << count) - 1):
        a = first_lane(status.dirty)
        status.dirty &= status.dirty - 1
        for block in range(0, count, width(least)):
            passed = bits(load(room, a * least.shape[1] + block) < load(least, a * least.shape[1] + block))
            while passed:
                b = block + first_lane(passed)
                passed &= passed - 1
                if b >= count:
                    break
                gap, offset = gaps.first[a, b], least[a, b]
                while gaps.after[unsigned(gap)] <= offset:
                    gap += 1
                is_within = gaps.before[gap] < offset
                room[a, b] = gaps.before[gap + is_within]
                if is_within and not _raise(least, status, a, b, gaps.after[gap]):
                    return False
    return True


@inlined
def _best_gap(gaps: Gaps, node: Array, spare: int) -> int:
    """The open one that is likeliest to fail, or −1."""
    least, room, best, lowest = node[0], node[1], -1, np.inf
    for a in range(len(gaps.first)):
        for b in range(a + 1, len(gaps.first)):
            low, high = least[a, b], -least[b, a]
            gap = gaps.first[a, b]
            while room[a, b] < high and gaps.before[unsigned(gap)] < high:
                if gaps.before[unsigned(gap)] >= low:
                    left, right = gaps.before[gap] - low + 1, high - gaps.after[gap] + 1
                    score = (gaps.rating[gap, 0] + gaps.rating[gap, 1]) * (max(left, right) + spare)
                    best, lowest = (gap, score) if score < lowest else (best, lowest)
                gap += 1
    return best


@kernel
def _explore(gaps: Gaps, tree: Tree, work: int) -> int:
    status, stack = tree.status[0], tree.stack
    size, holds = stack[0].size, _leave_gaps(gaps, stack[status.depth], status)
    while True:
        if holds:
            if status.work >= work:
                return RUNNING
            branch = tree.branches[status.depth + 1]
            branch.gap = _best_gap(gaps, stack[status.depth], tree.room)
            status.work += len(gaps.before) // 32
            if branch.gap < 0:
                return FEASIBLE
            branch.side = gaps.rating[branch.gap, 1] < gaps.rating[branch.gap, 0]
            status.depth += 1
            for cell in range(status.depth * size, (status.depth + 1) * size, width(stack)):
                store(stack, cell, load(stack, cell - size))
        elif status.depth == 0:
            return REFUTED
        else:
            branch = tree.branches[status.depth]
            branch.side, status.depth = 1 - branch.side, status.depth - 1
        a, b, status.dirty = gaps.pair[branch.gap, 0], gaps.pair[branch.gap, 1], 0
        status.raised = 0
        a, b, offset = (a, b, gaps.after[branch.gap]) if branch.side else (b, a, -gaps.before[branch.gap])
        holds = _raise(stack[status.depth, 0], status, a, b, offset) and _leave_gaps(gaps, stack[status.depth], status)
        mildness = holds * (1 + 10 / (10 + status.raised)) + 0.01
        gaps.rating[branch.gap, branch.side] += (mildness - gaps.rating[branch.gap, branch.side]) / _MEMORY
