"""Cheapest paths through the network, where each visit to a job earns its multiplier."""

from typing import NamedTuple

import numpy as np

from shopbound.bounds.single_machine.network import Network
from shopbound.runtime.kernels import Array, fill, inlined, kernel, unsigned

NOBODY = -1


class BestTwo(NamedTuple):
    """Per (t, job): the best value, the job visited just before on that path, and the best by way of another.

    With the second value at hand, the cycle i-j-i can be forbidden.
    """

    first: Array
    before: Array
    second: Array


def new_best_two(shape: tuple[int, ...]) -> BestTwo:
    return BestTwo(np.zeros(shape), np.zeros(shape, np.int16), np.zeros(shape))


class Paths(NamedTuple):
    ended: BestTwo  # the paths whose last job has ended by t
    least: Array  # [t]: the best of them over all jobs


@inlined
def _avoiding(values: BestTwo, instant: int, job: int, banned: int) -> float:
    return values.second[instant, job] if values.before[instant, job] == banned else values.first[instant, job]


@inlined
def _arrivals(network: Network, paths: Paths, instant: int, job: int) -> tuple[float, int, float]:
    """The best two ways to reach a node."""
    first, before, second = 0.0 if instant >= network.first_end[job] else np.inf, NOBODY, np.inf
    for previous in network.nearest[job]:
        left = instant - network.length[previous, job]
        # Later candidates end earlier still, and the least value only rises as time goes back.
        if left < 0 or paths.least[unsigned(left)] >= second:
            break
        if paths.ended.first[unsigned(left), previous] < second:
            value = _avoiding(paths.ended, unsigned(left), previous, job)
            if value < first:
                first, before, second = value, previous, first
            elif value < second:
                second = value
    return first, before, second


@kernel
def sweep(network: Network, multipliers: Array, paths: Paths, start: int, stop: int) -> None:
    """Extend the paths over the instants from ``start`` to ``stop``."""
    ended = paths.ended
    for instant in range(start, stop):
        least = np.inf
        for job in range(len(multipliers)):
            first, before, second = np.inf, NOBODY, np.inf
            if instant > 0:
                first, before, second = (
                    ended.first[instant - 1, job],
                    ended.before[instant - 1, job],
                    ended.second[instant - 1, job],
                )
            own = network.cost[instant, job] - multipliers[job]
            if own < np.inf:
                best, previous, other = _arrivals(network, paths, instant, job)
                best, other = best + own, other + own
                if best < first:
                    first, before, second = best, previous, min(other, second if previous == before else first)
                else:
                    second = min(second, other if previous == before else best)
            ended.first[instant, job], ended.before[instant, job], ended.second[instant, job] = first, before, second
            least = min(least, first)
        paths.least[instant] = least


@kernel
def record_arrivals(network: Network, paths: Paths, arrivals: BestTwo, start: int, stop: int) -> None:
    """After a sweep, the best two ways to reach each node, without the node's own cost."""
    for instant in range(start, stop):
        for job in range(len(network.first_end)):
            first, before, second = np.inf, NOBODY, np.inf
            if network.cost[instant, job] < np.inf:
                first, before, second = _arrivals(network, paths, instant, job)
            arrivals.first[instant, job], arrivals.before[instant, job], arrivals.second[instant, job] = (
                first,
                before,
                second,
            )


@kernel
def count_visits(network: Network, paths: Paths, visits: Array) -> float:
    """After a sweep, the value of the best path (which may be empty) and how often it visits each job."""
    fill(visits, 0)
    instant, job, lowest = len(paths.least) - 1, NOBODY, 0.0
    for last in range(len(visits)):
        if paths.ended.first[instant, last] < lowest:
            job, lowest = last, paths.ended.first[instant, last]
    following = NOBODY - 1
    while job != NOBODY:
        visits[job] += 1
        value = _avoiding(paths.ended, instant, job, following)
        while instant > 0 and _avoiding(paths.ended, instant - 1, job, following) == value:
            instant -= 1
        chosen, best = NOBODY, 0.0 if instant >= network.first_end[job] else np.inf
        for previous in network.nearest[job]:
            left = instant - network.length[previous, job]
            if left >= 0 and previous != following and _avoiding(paths.ended, left, previous, job) < best:
                chosen, best = previous, _avoiding(paths.ended, left, previous, job)
        instant -= network.length[chosen, job]
        job, following = chosen, job
    return lowest


@kernel
def plain_path(cost: Array, length: Array, multipliers: Array, best: Array, last: Array, visits: Array) -> float:
    """The best path when each job always takes its least setup and any cycle is allowed, in O(n) per instant."""
    for instant in range(len(best)):
        least, chosen = best[instant - 1] if instant else 0.0, NOBODY
        for job in range(len(multipliers)):
            if instant >= length[job]:
                value = best[unsigned(instant - length[job])] + cost[instant, job] - multipliers[job]
                if value < least:
                    least, chosen = value, job
        best[instant], last[instant] = least, chosen
    fill(visits, 0)
    instant = len(best) - 1
    while instant > 0:
        if last[instant] != NOBODY:
            visits[last[instant]] += 1
        instant -= 1 if last[instant] == NOBODY else length[last[instant]]
    return best[-1]
