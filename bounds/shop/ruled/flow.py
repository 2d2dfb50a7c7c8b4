"""Branch and bound for permutation flow shops, from whichever end leaves fewer children (Gmys et al.).

Like the prover, it refutes one value after another, so a run that is cut short has still raised the bound.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.prover.targets import Aim
from shopbound.flat.flow import flow_of, flow_schedule
from shopbound.flat.ruled import RuledShop
from shopbound.runtime.clock import clock
from shopbound.runtime.kernels import Array, copy, inlined, kernel, unsigned
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "branch and bound"
REFUTED, FEASIBLE, RUNNING = range(3)
FRONT, BACK = 0, 1
_MOST_JOBS = 2000
_SLICE, _WORK_PER_ITERATION = 1_000_000, 100
_STATUS = np.dtype([("depth", "i8"), ("work", "i8")])
_NODE = np.dtype([("side", "i8"), ("children", "i8"), ("job", "i8")])


class Tree(NamedTuple):
    """The back is the front of the shop with its machines reversed, and all arrays with a side have it so."""

    times: Array  # [side, machine, job]; at each node, the jobs still free come first
    jobs: Array  # their numbers
    margins: Array  # [depth, side, machine]: when the fixed jobs have left it
    work: Array  # [depth, machine]: of the free jobs
    nodes: Array
    children: Array  # [depth]: those not tried yet, the most promising last
    ends: Array  # by free job
    bounds: Array  # [side, free job]
    place: Array  # of each job in ``jobs``
    status: Array


def new_tree(times: Array) -> Tree:
    count, machines = times.shape
    sides = np.ascontiguousarray([times.T, times.T[::-1]])
    margins, work = np.zeros((count + 1, 2, machines), times.dtype), np.zeros((count + 1, machines), times.dtype)
    margins[0], work[0] = (sides.cumsum(axis=1) - sides).min(axis=2), times.sum(axis=0)
    nodes, status = np.zeros(count + 1, _NODE), np.zeros(1, _STATUS)
    nodes["children"][0] = -1
    scratch = np.zeros(count, times.dtype), np.zeros((2, count), times.dtype)
    children = np.zeros((count, count), np.int32)
    return Tree(sides, np.arange(count), margins, work, nodes, children, *scratch, np.arange(count), status)


def takes(ruled: RuledShop) -> bool:
    """An operation of no time takes no part in the order, and the bounds know no releases."""
    return len(ruled.job_work) <= _MOST_JOBS and bool(ruled.shortest.all()) and not ruled.routes.release.any()


def branch_and_bound(shop: Shop, settings: Settings, progress: Progress) -> None:
    """It needs a value and a bound in ``progress``."""
    times, aim, done, began = flow_of(shop).times, Aim(), 0, clock.now()

    def affordable() -> float:
        if settings.iterations is not None:
            return settings.iterations * _WORK_PER_ITERATION - done
        return (done + _SLICE) / (clock.now() - began + 0.002) * progress.remaining

    tree = None
    while not progress.finished and affordable() > 0:
        bound, upper = int(progress.bound or 0), int(progress.value or 0)
        if tree is None or aim.target < bound:
            tree = new_tree(times)
            aim.begin(bound, upper, affordable())
        aim.review(bound, upper, affordable())
        tree.status["work"] = 0
        outcome = _explore(tree, aim.target, _SLICE)
        done, aim.spent = done + tree.status["work"][0], aim.spent + tree.status["work"][0]
        if outcome == FEASIBLE:
            jobs, sides = tree.nodes["job"][:-1], tree.nodes["side"][:-1]
            progress.offer(flow_schedule(shop, np.append(jobs[sides == FRONT], jobs[sides == BACK][::-1])))
        elif outcome == REFUTED:
            aim.conclude(bound)
            progress.prove(aim.target + 1, SOURCE)
            tree = None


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
    for machine in range(machines):
        for times in (tree.times[FRONT, machine], tree.times[BACK, machine]):
            times[place], times[last] = times[last], times[place]
        end = max(end, tree.margins[depth, node.side, machine]) + tree.times[node.side, machine, last]
        tree.margins[depth + 1, node.side, machine] = end
        tree.work[depth + 1, machine] = tree.work[depth, machine] - tree.times[FRONT, machine, last]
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
