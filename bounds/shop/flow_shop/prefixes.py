"""Branch and bound for a permutation flow shop of a few jobs, under any objective, which fixes jobs from the front.

A prefix is cut off by a bound on the jobs that are left, or because another order of the same jobs has been searched
that costs no more and frees each machine no later (memorisation).
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.shop.cp.targets import FEASIBLE, REFUTED, RUNNING
from shopbound.bounds.shop.destructive import refute_in_turn
from shopbound.bounds.shop.flow_shop.branching import SOURCE
from shopbound.flat.flow import FlowShopArrays, flow_of, flow_schedule
from shopbound.objectives import Form
from shopbound.runtime.kernels import INFINITY, Array, copy, fill, inlined, kernel
from shopbound.runtime.progress import Progress
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

_REMEMBERED = 16  # prefixes for each set of jobs. The oldest gives way to a new one
_CELLS_A_UNIT_OF_WORK = 4  # of the table of times, which the bounds of a node go through

_STATUS = np.dtype([("depth", "i8"), ("work", "i8")])
# A prefix is a row with the time at which each machine is free, and then these two.
_COST = -2
_LAST_JOB = -1


class _PrefixTree(NamedTuple):
    """A depth-first search, which can be resumed."""

    prefixes: Array  # by depth
    fixed: Array  # by depth: the set of the prefix's jobs, as bits
    tried: Array  # by depth: how many of the jobs ``by_target`` have been tried next
    by_target: Array  # the jobs by their due dates
    by_time: Array  # [machine, rank]: the jobs by their times
    tails: Array  # [job, machine]: its work on the later machines
    memory: Array  # [set of jobs, slot]: a prefix
    stored: Array  # by set of jobs: how many prefixes it has had
    first_starts: Array  # work space, by machine: the earliest start of any job that is left
    ends: Array  # work space, by rank: the earliest end of so many of the jobs that are left
    status: Array


def branch_on_prefixes(shop: Shop, progress: Progress) -> Slices:
    """Raise the bound, and offer any better sequence. It needs a value and a bound in ``progress``."""
    flow = flow_of(shop)
    tree = _new_tree(flow)

    def begin(_: int) -> None:
        tree.status["depth"] = 0
        tree.tried[0] = 0
        tree.stored[:] = 0

    def explore(target: int, work: int) -> tuple[int, int]:
        tree.status["work"] = 0
        outcome = _explore(flow, tree, target, work)
        if outcome == FEASIBLE:
            progress.offer(flow_schedule(shop, tree.prefixes[1:, _LAST_JOB]))
        return outcome, int(tree.status["work"][0])

    return refute_in_turn(begin, explore, SOURCE, progress)


def _new_tree(flow: FlowShopArrays) -> _PrefixTree:
    jobs, machines = flow.times.shape
    prefixes = np.zeros((jobs + 1, machines + 2), np.int64)
    prefixes[0, _COST] = -INFINITY if flow.form == Form.MAX else 0
    prefixes[0, _LAST_JOB] = jobs  # the row of the initial setups
    times = flow.times.astype(np.int64)
    return _PrefixTree(
        prefixes=prefixes,
        fixed=np.zeros(jobs + 1, np.int64),
        tried=np.zeros(jobs + 1, np.int64),
        by_target=np.argsort(flow.target, kind="stable"),
        by_time=np.ascontiguousarray(np.argsort(times.T, axis=1, kind="stable")),
        tails=times.sum(axis=1, keepdims=True) - times.cumsum(axis=1),
        memory=np.empty((2**jobs, _REMEMBERED, machines + 2), np.int64),
        stored=np.zeros(2**jobs, np.int64),
        first_starts=np.zeros(machines, np.int64),
        ends=np.zeros(jobs, np.int64),
        status=np.zeros(1, _STATUS),
    )


@inlined
def _with_job(flow: FlowShopArrays, cost: int, lateness: int, weight: int) -> int:
    """The cost with one more job."""
    if flow.form == Form.MAX:
        return max(cost, lateness)
    if flow.form == Form.SUM:
        return cost + weight * max(lateness, 0)
    return cost + weight * (lateness > 0)


@inlined
def _append(flow: FlowShopArrays, parent: Array, job: int, child: Array) -> None:
    end = flow.release[job]
    for machine in range(flow.times.shape[1]):
        setup = flow.setups[parent[_LAST_JOB], job, machine] if len(flow.setups) else 0
        end = max(end, parent[machine] + setup) + flow.times[job, machine]
        child[machine] = end
    child[_COST] = _with_job(flow, parent[_COST], end - flow.target[job], flow.weight[job])
    child[_LAST_JOB] = job


@inlined
def _is_dominated(flow: FlowShopArrays, tree: _PrefixTree, fixed: int, prefix: Array) -> bool:
    """Whether a prefix that has been searched is at least as good. With setups, it must end with the same job."""
    for slot in range(min(tree.stored[fixed], _REMEMBERED)):
        other = tree.memory[fixed, slot]
        if len(flow.setups) and other[_LAST_JOB] != prefix[_LAST_JOB]:
            continue
        entry = len(prefix) + _COST
        while entry >= 0 and other[entry] <= prefix[entry]:
            entry -= 1
        if entry < 0:
            return True
    return False


@inlined
def _bound_by_jobs(flow: FlowShopArrays, tree: _PrefixTree, fixed: int, prefix: Array) -> int:
    """The cost if each job that is left came next, without setups. This also fills in ``first_starts``."""
    cost = prefix[_COST]
    fill(tree.first_starts, INFINITY)
    for job in range(len(flow.times)):
        if fixed >> job & 1:
            continue
        end = flow.release[job]
        for machine in range(flow.times.shape[1]):
            start = max(end, prefix[machine])
            tree.first_starts[machine] = min(tree.first_starts[machine], start)
            end = start + flow.times[job, machine]
        cost = _with_job(flow, cost, end - flow.target[job], flow.weight[job])
    return cost


@inlined
def _bound_by_machines(flow: FlowShopArrays, tree: _PrefixTree, fixed: int, prefix: Array) -> int:
    """The cost if the k-th job to end had the k-th due date, and each machine ran its k shortest jobs by then.

    Each job counts with the least weight. For the number of tardy jobs, that match of the due dates is not the best.
    """
    fill(tree.ends, 0)
    for machine in range(flow.times.shape[1]):
        least_tail = INFINITY
        for job in range(len(flow.times)):
            if not fixed >> job & 1:
                least_tail = min(least_tail, tree.tails[job, machine])
        end = tree.first_starts[machine] + least_tail
        rank = 0
        for job in tree.by_time[machine]:
            if not fixed >> job & 1:
                end += flow.times[job, machine]
                tree.ends[rank] = max(tree.ends[rank], end)
                rank += 1

    least_weight = INFINITY
    for job in range(len(flow.times)):
        if not fixed >> job & 1:
            least_weight = min(least_weight, flow.weight[job])
    cost = prefix[_COST]
    rank = 0
    for job in tree.by_target:
        if not fixed >> job & 1:
            cost = _with_job(flow, cost, tree.ends[rank] - flow.target[job], least_weight)
            rank += 1
    return cost


@kernel
def _explore(flow: FlowShopArrays, tree: _PrefixTree, target: int, work: int) -> int:
    """Go on looking for a value within the target. What was cut off for a higher one stays cut off for a lower."""
    status = tree.status[0]
    jobs = len(flow.times)
    while status.work < work:
        depth = status.depth
        if tree.tried[depth] == jobs:
            if depth == 0:
                return REFUTED
            status.depth -= 1
            continue
        job = tree.by_target[tree.tried[depth]]
        tree.tried[depth] += 1
        if tree.fixed[depth] >> job & 1:
            continue

        fixed = tree.fixed[depth] | 1 << job
        child = tree.prefixes[depth + 1]
        _append(flow, tree.prefixes[depth], job, child)
        status.work += jobs + flow.times.size // _CELLS_A_UNIT_OF_WORK
        if child[_COST] > target or _is_dominated(flow, tree, fixed, child):
            continue
        if depth + 1 == jobs:
            return FEASIBLE
        if _bound_by_jobs(flow, tree, fixed, child) > target:
            continue
        if flow.form != Form.COUNT and _bound_by_machines(flow, tree, fixed, child) > target:
            continue

        copy(child, tree.memory[fixed, tree.stored[fixed] % _REMEMBERED])
        tree.stored[fixed] += 1
        tree.fixed[depth + 1] = fixed
        tree.tried[depth + 1] = 0
        status.depth += 1
    return RUNNING
