"""Branch and bound for the makespan of a permutation flow shop (Gmys, Mezmaz, Melab and Tuyttens 2020).

A node fixes some jobs at the front of the sequence and some at the back, and has the one-machine bound. It branches at
whichever end leaves fewer children. Like the prover, the search refutes one value after another, so a run that is cut
short has still raised the bound.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED, RUNNING
from shopbound.bounds.shop.destructive import refute_in_turn
from shopbound.flat.flow import FlowShopArrays, flow_of, flow_schedule
from shopbound.linear.assignment import assign
from shopbound.runtime.kernels import Array, copy, inlined, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import Sliced, until_finished
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

SOURCE = "branch and bound"

# The two sides of a sequence.
FRONT = 0
BACK = 1

_NOT_BRANCHED = -1  # a node's count of children before they are known
_HALF_A_CHILD = 1e3  # so much slack under the target counts as half a child, which breaks ties between the sides
_WORK_A_SIDE = 4  # what it costs to bound one side's children, besides the loops over the machines
_JOBS_A_UNIT_OF_WORK = 16  # about what one vector holds

_STATUS = np.dtype([("depth", "i8"), ("work", "i8")])
# The side on which a node branches, how many children are still to try, and the job of the one that is being tried.
_NODE = np.dtype([("side", "i8"), ("children", "i8"), ("job", "i8")])


class PermutationTree(NamedTuple):
    """A depth-first search, which can be resumed.

    The back is the front of the shop with its machines reversed, and all arrays with a side have it so. No setup is
    shorter than a price for leaving one job plus one for entering the other, and those prices count as work.
    """

    times: Array  # [side, machine, place]; at each node, the jobs that are still free have the first places
    jobs: Array  # by place
    margins: Array  # [depth, side, machine]: when the fixed jobs have left it
    work: Array  # [depth, machine]: of the free jobs
    setups: Array  # [side, before, machine, job], where the last ``before`` is no job. Empty if there are none
    prices: Array  # [side, machine, job]: for entering it
    last: Array  # [depth, side]: the job that was fixed last
    nodes: Array  # by depth
    children: Array  # [depth, n]: the jobs not tried yet, the most promising last
    ends: Array  # by place: when that job would leave the machine at hand, if it came next
    bounds: Array  # [side, place]: the bound if that job came next
    place: Array  # by job
    status: Array


def branch_and_bound(shop: Shop, progress: Progress) -> Slices:
    """Raise the bound on the makespan, and offer any better sequence. It needs a value and a bound in ``progress``."""
    return until_finished(_refute_targets(shop, progress), progress)


def _refute_targets(shop: Shop, progress: Progress) -> Slices:
    tree = yield from _new_tree(flow_of(shop), progress)

    def begin(_: int) -> None:
        tree.status["depth"] = 0
        tree.nodes["children"][0] = _NOT_BRANCHED

    def explore(target: int, work: int) -> tuple[int, int]:
        tree.status["work"] = 0
        outcome = _explore(tree, target, work)
        if outcome == FEASIBLE:
            progress.offer(flow_schedule(shop, _sequence_at_leaf(tree)))
        return outcome, int(tree.status["work"][0])

    yield from refute_in_turn(begin, explore, SOURCE, progress)


def _sequence_at_leaf(tree: PermutationTree) -> Array:
    jobs = tree.nodes["job"][:-1]
    sides = tree.nodes["side"][:-1]
    return np.append(jobs[sides == FRONT], jobs[sides == BACK][::-1])


def _new_tree(flow: FlowShopArrays, progress: Progress) -> Sliced[PermutationTree]:
    """The search's arrays, with the root's margins and work."""
    count, machines = flow.times.shape
    dtype = np.int64 if len(flow.setups) else flow.times.dtype
    times = np.ascontiguousarray([flow.times.T, flow.times.T[::-1]], dtype)
    heads = times.cumsum(axis=1) - times
    if len(flow.setups):
        heads[FRONT] = np.maximum(heads[FRONT], flow.setups[count].T)
        setups, prices = yield from _setups_and_prices(flow, heads - heads.min(axis=2, keepdims=True), progress)
    else:
        setups = np.zeros((2, 0, 0, 0), dtype)
        prices = np.zeros((2, machines, count + 1), dtype)

    margins = np.zeros((count + 1, 2, machines), dtype)
    margins[0] = heads.min(axis=2)
    both_prices = prices[FRONT] + prices[BACK, ::-1]
    work = np.zeros((count + 1, machines), dtype)
    work[0] = (times[FRONT] + both_prices[:, :count]).sum(axis=1)
    return PermutationTree(
        times=times,
        jobs=np.arange(count),
        margins=margins,
        work=work,
        setups=setups,
        prices=prices,
        last=np.full((count + 1, 2), count),
        nodes=np.zeros(count + 1, _NODE),
        children=np.zeros((count, count), np.int32),
        ends=np.zeros(count, dtype),
        bounds=np.zeros((2, count), dtype),
        place=np.arange(count),
        status=np.zeros(1, _STATUS),
    )


def _setups_and_prices(flow: FlowShopArrays, heads: Array, progress: Progress) -> Sliced[tuple[Array, Array]]:
    """The tree's setups, and its prices: the dual values of an assignment of successors on each machine.

    ``heads`` are by side, machine and job, above the least. They stand in for the setups at both ends.
    """
    count, machines = flow.times.shape
    setups = np.zeros((2, count + 1, machines, count), np.int64)
    entering_prices = []
    leaving_prices = []
    for machine in range(machines):
        opposite = machines - 1 - machine
        costs = np.zeros((count + 1, count + 1), np.int64)
        costs[:count, :count] = flow.setups[:count, :, machine]
        costs[count, :count] = heads[FRONT, machine]
        costs[:count, count] = heads[BACK, opposite]
        setups[FRONT, :, machine] = costs[:, :count]
        setups[BACK, :, opposite] = costs[:count].T

        dearer_than_any_tour = 1 + costs.max(axis=1).sum()
        without_loops = costs + np.diag(np.full(count + 1, dearer_than_any_tour))
        assignment = yield from assign(without_loops.astype(float), progress)
        entering = np.floor(assignment.column_price).astype(np.int64)
        entering = np.clip(entering - entering.min(), 0, costs.max())
        entering_prices.append(entering)
        leaving_prices.append((without_loops - entering).min(axis=1))
    return setups, np.array([entering_prices, leaving_prices[::-1]])


@inlined
def _bound_children(tree: PermutationTree, depth: int, side: int, free: int) -> None:
    """Fill in the one-machine bound of each child: a machine has the free jobs' work between the front and the back."""
    machines = tree.work.shape[1]
    ends = tree.ends
    bounds = tree.bounds[side]
    for place in range(unsigned(free)):
        ends[place] = 0
        bounds[place] = 0

    for machine in range(machines):
        opposite = machines - 1 - machine  # the same machine, as the other side numbers it
        times = tree.times[side, machine]
        margin = tree.margins[depth, side, machine]
        work = tree.work[depth, opposite if side else machine]
        rest = ends.dtype.type(work + tree.margins[depth, 1 - side, opposite])
        if tree.setups.shape[1]:
            setups = tree.setups[side, tree.last[depth, side], machine]
            prices = tree.prices[side, machine]
            for place in range(unsigned(free)):
                job = unsigned(tree.jobs[place])
                facing_job = tree.last[depth, 1 - side]
                start = max(ends[place], margin + setups[job])
                after_start = rest + prices[facing_job] - prices[job]
                if free == 1:  # the last setup is known
                    after_start = rest - work + times[place] + tree.setups[1 - side, facing_job, opposite, job]
                ends[place] = start + times[place]
                bounds[place] = max(bounds[place], start + after_start)
            continue
        for place in range(unsigned(free)):
            start = max(ends[place], margin)
            ends[place] = start + times[place]
            bounds[place] = max(bounds[place], ends.dtype.type(start + rest))


@inlined
def _branch(tree: PermutationTree, depth: int, target: int) -> None:
    """Choose the side with fewer children within the target, and list those by falling bound."""
    free = len(tree.jobs) - depth
    node = tree.nodes[depth]
    fewest = np.inf
    for side in range(2):
        if fewest >= 1:  # otherwise the front has no child, which settles the node
            _bound_children(tree, depth, side, free)
            count = 0
            slack = 0
            for place in range(unsigned(free)):
                count += tree.bounds[side, place] <= target
                slack += max(0, target - tree.bounds[side, place])
            size = count + slack / (slack + _HALF_A_CHILD)
            if size < fewest:
                node.side = side
                fewest = size
            tree.status[0].work += _WORK_A_SIDE + tree.work.shape[1] * (1 + free // _JOBS_A_UNIT_OF_WORK)

    node.children = 0
    children = tree.children[depth]
    bounds = tree.bounds[node.side]
    candidates = free if fewest >= 1 else 0
    for place in range(candidates):
        if bounds[place] <= target:
            rank = node.children  # an insertion sort
            while rank and bounds[tree.place[children[rank - 1]]] < bounds[place]:
                children[rank] = children[rank - 1]
                rank -= 1
            children[rank] = tree.jobs[place]
            node.children += 1


@inlined
def _descend(tree: PermutationTree, depth: int) -> None:
    """Fix the job of a node's next child, and set that child up at the next depth."""
    node = tree.nodes[depth]
    side = node.side
    machines = tree.work.shape[1]
    node.children -= 1
    job = tree.children[depth, node.children]
    node.job = job

    # The job changes places with the last free one.
    place = tree.place[job]
    last_place = len(tree.jobs) - depth - 1
    displaced = tree.jobs[last_place]
    tree.jobs[place] = displaced
    tree.jobs[last_place] = job
    tree.place[displaced] = place
    tree.place[job] = last_place

    copy(tree.margins[depth, 1 - side], tree.margins[depth + 1, 1 - side])
    tree.last[depth + 1, side] = job
    tree.last[depth + 1, 1 - side] = tree.last[depth, 1 - side]
    end = 0
    for machine in range(machines):
        for times in (tree.times[FRONT, machine], tree.times[BACK, machine]):
            times[place], times[last_place] = times[last_place], times[place]
        setup = tree.setups[side, tree.last[depth, side], machine, job] if tree.setups.shape[1] else 0
        end = max(end, tree.margins[depth, side, machine] + setup) + tree.times[side, machine, last_place]
        tree.margins[depth + 1, side, machine] = end
        prices = tree.prices[FRONT, machine, job] + tree.prices[BACK, machines - 1 - machine, job]
        tree.work[depth + 1, machine] = tree.work[depth, machine] - tree.times[FRONT, machine, last_place] - prices
    tree.nodes[depth + 1].children = _NOT_BRANCHED


@kernel
def _explore(tree: PermutationTree, target: int, work: int) -> int:
    """Go on looking for a makespan within the target. What was cut off for a higher one stays cut off for a lower."""
    status = tree.status[0]
    while status.work < work:
        if tree.nodes[status.depth].children == _NOT_BRANCHED:
            if status.depth == len(tree.jobs):
                status.depth -= 1
                return FEASIBLE
            _branch(tree, status.depth, target)
        if tree.nodes[status.depth].children:
            _descend(tree, status.depth)
            status.depth += 1
        elif status.depth == 0:
            return REFUTED
        else:
            status.depth -= 1
    return RUNNING
