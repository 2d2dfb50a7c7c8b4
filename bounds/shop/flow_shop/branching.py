"""Branch and bound for permutation flow shops, from whichever end leaves fewer children (Gmys et al.).

Like the prover, it refutes one value after another, so a run that is cut short has still raised the bound.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED, RUNNING, refute_in_turn
from shopbound.flat.flow import Flow, flow_of, flow_schedule
from shopbound.linear.assignment_problem import assign
from shopbound.runtime.kernels import Array, copy, inlined, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "branch and bound"
FRONT, BACK = 0, 1
_STATUS = np.dtype([("depth", "i8"), ("work", "i8")])
_NODE = np.dtype([("side", "i8"), ("children", "i8"), ("job", "i8")])


class Tree(NamedTuple):
    """The back is the front of the shop with its machines reversed, and all arrays with a side have it so.

    No setup is shorter than a price for leaving one job plus one for entering the other, and those count as work.
    """

    times: Array  # [side, machine, job]; at each node, the jobs still free come first
    jobs: Array  # their numbers
    margins: Array  # [depth, side, machine]: when the fixed jobs have left it
    work: Array  # [depth, machine]: of the free jobs
    setups: Array  # [side, before, machine, job], where the last ``before`` is no job. Empty if there are none
    prices: Array  # [side, machine, job]: for entering it
    last: Array  # [depth, side]: the job that was fixed last
    nodes: Array
    children: Array  # [depth]: those not tried yet, the most promising last
    ends: Array  # by free job
    bounds: Array  # [side, free job]
    place: Array  # of each job in ``jobs``
    status: Array


def _setups_and_prices(flow: Flow, heads: Array) -> tuple[Array, Array]:
    """``heads`` are by side, machine and job, above the least. They stand in for the setups at both ends."""
    (count, machines), prices = flow.times.shape, []
    arcs = np.zeros((machines, count + 1, count + 1), np.int64)
    arcs[:, :count, :count], arcs[:, count, :count] = flow.setups[:count].transpose(2, 0, 1), heads[FRONT]
    arcs[:, :count, count] = heads[BACK, ::-1]
    for costs in arcs:
        loops = np.diag(np.full(count + 1, 1 + costs.max(axis=1).sum()))
        entering = np.floor(assign((costs + loops).astype(float)).column_price).astype(np.int64)
        entering = np.clip(entering - entering.min(), 0, costs.max())
        prices.append((entering, (costs + loops - entering).min(axis=1)))
    setups = np.array([arcs[:, :, :count].transpose(1, 0, 2), arcs[::-1, :count].transpose(2, 0, 1)])
    return setups, np.array([[into for into, _ in prices], [out for _, out in prices[::-1]]])


def new_tree(flow: Flow) -> Tree:
    (count, machines), dtype = flow.times.shape, np.int64 if len(flow.setups) else flow.times.dtype
    sides = np.ascontiguousarray([flow.times.T, flow.times.T[::-1]], dtype)
    margins, work = np.zeros((count + 1, 2, machines), dtype), np.zeros((count + 1, machines), dtype)
    heads, setups, prices = (
        sides.cumsum(axis=1) - sides,
        np.zeros((2, 0, 0, 0), dtype),
        np.zeros((2, machines, count + 1), dtype),
    )
    if len(flow.setups):
        heads[FRONT] = np.maximum(heads[FRONT], flow.setups[count].T)
        setups, prices = map(np.ascontiguousarray, _setups_and_prices(flow, heads - heads.min(axis=2, keepdims=True)))
    margins[0], work[0] = (
        heads.min(axis=2),
        (sides[FRONT] + (prices[FRONT] + prices[BACK, ::-1])[:, :count]).sum(axis=1),
    )
    nodes, children, last = (
        np.zeros(count + 1, _NODE),
        np.zeros((count, count), np.int32),
        np.full((count + 1, 2), count),
    )
    ends, bounds, status = np.zeros(count, dtype), np.zeros((2, count), dtype), np.zeros(1, _STATUS)
    jobs, place = np.tile(np.arange(count), (2, 1))
    return Tree(sides, jobs, margins, work, setups, prices, last, nodes, children, ends, bounds, place, status)


def branch_and_bound(shop: Shop, settings: Settings, progress: Progress) -> None:
    tree = new_tree(flow_of(shop))

    def begin(_: int) -> None:
        tree.status["depth"], tree.nodes["children"][0] = 0, -1

    def explore(target: int, work: int) -> tuple[int, int]:
        tree.status["work"] = 0
        if (outcome := _explore(tree, target, work)) == FEASIBLE:
            jobs, sides = tree.nodes["job"][:-1], tree.nodes["side"][:-1]
            progress.offer(flow_schedule(shop, np.append(jobs[sides == FRONT], jobs[sides == BACK][::-1])))
        return outcome, int(tree.status["work"][0])

    refute_in_turn(begin, explore, SOURCE, settings, progress)


@inlined
def _bound_children(tree: Tree, depth: int, side: int, free: int) -> None:
    """A machine still has the work of the free jobs to do, between the front and the back."""
    machines, ends, bounds = tree.work.shape[1], tree.ends, tree.bounds[side]
    for job in range(unsigned(free)):
        ends[job] = bounds[job] = 0
    for machine in range(machines):
        times, own = tree.times[side, machine], tree.margins[depth, side, machine]
        work = tree.work[depth, machines - 1 - machine if side else machine]
        rest = ends.dtype.type(work + tree.margins[depth, 1 - side, machines - 1 - machine])
        if tree.setups.shape[1]:
            setups, prices = tree.setups[side, tree.last[depth, side], machine], tree.prices[side, machine]
            for job in range(unsigned(free)):
                number, facing = unsigned(tree.jobs[job]), tree.last[depth, 1 - side]
                start, after = max(ends[job], own + setups[number]), rest + prices[facing] - prices[number]
                if free == 1:
                    after = rest - work + times[job] + tree.setups[1 - side, facing, machines - 1 - machine, number]
                ends[job], bounds[job] = start + times[job], max(bounds[job], start + after)
            continue
        for job in range(unsigned(free)):
            start = max(ends[job], own)
            ends[job], bounds[job] = start + times[job], max(bounds[job], ends.dtype.type(start + rest))


@inlined
def _branch(tree: Tree, depth: int, target: int) -> None:
    free, node, fewest = len(tree.jobs) - depth, tree.nodes[depth], np.inf
    for side in range(2):
        if fewest >= 1:
            _bound_children(tree, depth, side, free)
            count = room = 0
            for job in range(unsigned(free)):
                count += tree.bounds[side, job] <= target
                room += max(0, target - tree.bounds[side, job])
            size = count + room / (room + 1e3)
            if size < fewest:
                node.side, fewest = side, size
            tree.status[0].work += 4 + tree.work.shape[1] * (1 + free // 16)
    node.children, children, bounds = 0, tree.children[depth], tree.bounds[node.side]
    for job in range(free * (fewest >= 1)):
        if bounds[job] <= target:
            place = node.children
            while place and bounds[tree.place[children[place - 1]]] < bounds[job]:
                children[place] = children[place - 1]
                place -= 1
            children[place] = tree.jobs[job]
            node.children += 1


@inlined
def _descend(tree: Tree, depth: int) -> None:
    node, machines, last = tree.nodes[depth], tree.work.shape[1], len(tree.jobs) - depth - 1
    node.children -= 1
    job = node.job = tree.children[depth, node.children]
    place, other, end = tree.place[job], tree.jobs[last], 0
    tree.jobs[place], tree.jobs[last], tree.place[other], tree.place[job] = other, job, place, last
    copy(tree.margins[depth, 1 - node.side], tree.margins[depth + 1, 1 - node.side])
    tree.last[depth + 1, node.side], tree.last[depth + 1, 1 - node.side] = job, tree.last[depth, 1 - node.side]
    for machine in range(machines):
        for times in (tree.times[FRONT, machine], tree.times[BACK, machine]):
            times[place], times[last] = times[last], times[place]
        setup = tree.setups[node.side, tree.last[depth, node.side], machine, job] if tree.setups.shape[1] else 0
        end = max(end, tree.margins[depth, node.side, machine] + setup) + tree.times[node.side, machine, last]
        tree.margins[depth + 1, node.side, machine] = end
        prices = tree.prices[FRONT, machine, job] + tree.prices[BACK, machines - 1 - machine, job]
        tree.work[depth + 1, machine] = tree.work[depth, machine] - tree.times[FRONT, machine, last] - prices
    tree.nodes[depth + 1].children = -1


@kernel
def _explore(tree: Tree, target: int, work: int) -> int:
    """What was cut off for a higher target stays cut off for a lower one."""
    status = tree.status[0]
    while status.work < work:
        if tree.nodes[status.depth].children < 0:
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
