"""The Lagrangian subproblem: shortest paths through the time-indexed network, by dynamic programming over time.

A path may visit a job any number of times, and each visit earns the job's multiplier. Cycles i-j-i are forbidden
(2-cycle elimination). The multipliers go in, and out come the best path's value and its visits to each job.
"""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.single_machine.network import TimeIndexedNetwork
from shopbound.runtime.kernels import Array, fill, inlined, kernel, unsigned

# In place of the job before a path's first.
NO_JOB = -1
# In place of the job after a path's last. It differs from ``NO_JOB``, so that it bans no path.
_NO_SUCCESSOR = -2


class BestTwo(NamedTuple):
    """For each instant and job, the best two paths that come from different jobs.

    With the second at hand, the cycle i-j-i can be forbidden.
    """

    first: Array  # the best value
    before: Array  # the job visited just before, on that path
    second: Array  # the best value by way of any other job


def new_best_two(shape: tuple[int, ...]) -> BestTwo:
    """Empty tables of this shape."""
    return BestTwo(first=np.zeros(shape), before=np.zeros(shape, np.int16), second=np.zeros(shape))


class ShortestPaths(NamedTuple):
    """The tables that ``extend_paths`` fills."""

    ended: BestTwo  # the paths that have this last job, and have ended by this instant
    least: Array  # by instant: the best of them over all jobs


@inlined
def _best_avoiding(values: BestTwo, instant: int, job: int, banned: int) -> float:
    """The value of the best path that does not come to this job from the banned one."""
    if values.before[instant, job] == banned:
        return values.second[instant, job]
    return values.first[instant, job]


@inlined
def _arrivals(network: TimeIndexedNetwork, paths: ShortestPaths, instant: int, job: int) -> tuple[float, int, float]:
    """The best two ways to reach a node, without its own cost, in the order of ``BestTwo``."""
    first = 0.0 if instant >= network.first_end[job] else np.inf
    before = NO_JOB
    second = np.inf
    for previous in network.nearest[job]:
        previous_end = instant - network.length[previous, job]
        # Later candidates end earlier still, and the least value only rises as time goes back.
        if previous_end < 0 or paths.least[unsigned(previous_end)] >= second:
            break
        if paths.ended.first[unsigned(previous_end), previous] < second:
            value = _best_avoiding(paths.ended, unsigned(previous_end), previous, job)
            if value < first:
                second = first
                first = value
                before = previous
            elif value < second:
                second = value
    return first, before, second


@kernel
def extend_paths(network: TimeIndexedNetwork, multipliers: Array, paths: ShortestPaths, start: int, stop: int) -> None:
    """Fill the tables for the instants from ``start`` to ``stop``. The earlier ones must be filled already."""
    ended = paths.ended
    for instant in range(start, stop):
        least = np.inf
        for job in range(len(multipliers)):
            first = np.inf
            before = NO_JOB
            second = np.inf
            if instant > 0:  # the paths that have ended sooner
                first = ended.first[instant - 1, job]
                before = ended.before[instant - 1, job]
                second = ended.second[instant - 1, job]
            reduced_cost = network.cost[instant, job] - multipliers[job]
            if reduced_cost < np.inf:  # merge them with those that end just now
                new_first, new_before, new_second = _arrivals(network, paths, instant, job)
                new_first += reduced_cost
                new_second += reduced_cost
                if new_first < first:
                    second = min(new_second, second if new_before == before else first)
                    first = new_first
                    before = new_before
                else:
                    second = min(second, new_second if new_before == before else new_first)
            ended.first[instant, job] = first
            ended.before[instant, job] = before
            ended.second[instant, job] = second
            least = min(least, first)
        paths.least[instant] = least


@kernel
def record_arrivals(
    network: TimeIndexedNetwork, paths: ShortestPaths, arrivals: BestTwo, start: int, stop: int
) -> None:
    """Once the paths are complete, write the best two ways to reach each node, without the node's own cost."""
    for instant in range(start, stop):
        for job in range(len(network.first_end)):
            first = np.inf
            before = NO_JOB
            second = np.inf
            if network.cost[instant, job] < np.inf:
                first, before, second = _arrivals(network, paths, instant, job)
            arrivals.first[instant, job] = first
            arrivals.before[instant, job] = before
            arrivals.second[instant, job] = second


@kernel
def count_visits(network: TimeIndexedNetwork, paths: ShortestPaths, visits: Array) -> float:
    """Once the paths are complete, return the best one's value, and write its visits to each job. It may be empty."""
    fill(visits, 0)
    instant = len(paths.least) - 1
    job = NO_JOB
    lowest = 0.0
    for last in range(len(visits)):
        if paths.ended.first[instant, last] < lowest:
            job = last
            lowest = paths.ended.first[instant, last]
    following = _NO_SUCCESSOR
    while job != NO_JOB:
        visits[job] += 1
        # Go back to the instant at which this job ends, and find the job before it.
        value = _best_avoiding(paths.ended, instant, job, following)
        while instant > 0 and _best_avoiding(paths.ended, instant - 1, job, following) == value:
            instant -= 1
        chosen = NO_JOB
        best = 0.0 if instant >= network.first_end[job] else np.inf
        for previous in network.nearest[job]:
            previous_end = instant - network.length[previous, job]
            if previous_end >= 0 and previous != following:
                value = _best_avoiding(paths.ended, previous_end, previous, job)
                if value < best:
                    chosen = previous
                    best = value
        instant -= network.length[chosen, job]
        following = job
        job = chosen
    return lowest


@kernel
def extend_plain_paths(
    cost: Array, length: Array, multipliers: Array, best: Array, last: Array, start: int, stop: int
) -> None:
    """As ``extend_paths``, if each job always takes its least setup and any cycle is allowed.

    That needs only O(n) steps for each instant. ``length`` is by job. ``best`` gets the value of the best path that has
    ended by each instant, and ``last`` the job that ends just then on it.
    """
    for instant in range(start, stop):
        least = best[instant - 1] if instant else 0.0
        chosen = NO_JOB
        for job in range(len(multipliers)):
            if instant >= length[job]:
                value = best[unsigned(instant - length[job])] + cost[instant, job] - multipliers[job]
                if value < least:
                    least = value
                    chosen = job
        best[instant] = least
        last[instant] = chosen


@kernel
def count_plain_visits(length: Array, last: Array, visits: Array) -> None:
    """Once the plain paths are complete, add the best one's visits to each job."""
    instant = len(last) - 1
    while instant > 0:
        job = last[instant]
        if job == NO_JOB:  # the machine is idle
            instant -= 1
        else:
            visits[job] += 1
            instant -= length[job]
