"""The branch and bound on a temporal network, on one machine with release dates."""

from itertools import combinations, permutations

import numpy as np
import pytest

from shopbound.heuristics.linear.branching import new_branching_state, solve_neighbourhood
from shopbound.heuristics.linear.network import ARC, TemporalNetwork

JOBS = 5


def one_machine(times, releases):
    """Node j + 1 is the start of job j, and the cost is the sum of the starts."""
    pairs = list(combinations(range(JOBS), 2))
    arcs = []
    for switch, (first, second) in enumerate(pairs):
        arcs.append((second + 1, first + 1, times[second], 2 * switch))
        arcs.append((first + 1, second + 1, times[first], 2 * switch + 1))
    nodes = np.arange(1, JOBS + 1)
    return TemporalNetwork(
        arcs=np.array(arcs, ARC),
        first_arc=np.minimum(np.arange(len(arcs) + 3), len(arcs)),
        operations=np.array(pairs),
        machine=np.zeros(JOBS, np.int64),
        pairs=len(pairs),
        start_node=nodes,
        low=np.append(0, releases),
        high=np.append(0, np.full(JOBS, 1000)),
        costly_nodes=nodes,
        cost=np.ones(JOBS),
    )


def starts_of(order, times, releases):
    starts = np.zeros(JOBS, np.int64)
    end = 0
    for job in order:
        starts[job] = max(end, releases[job])
        end = starts[job] + times[job]
    return starts


@pytest.mark.parametrize("free", [[0], [1, 4], range(JOBS)])
@pytest.mark.parametrize("is_guided", [False, True])
def test_it_finds_the_best_order_in_which_the_others_keep_theirs(free, is_guided):
    times, releases = np.random.default_rng(1).integers(1, 20, (2, JOBS))
    network = one_machine(times, releases)
    is_free = np.isin(np.arange(JOBS), free)
    kept = np.flatnonzero(~is_free).tolist()
    orders = [order for order in permutations(range(JOBS)) if [job for job in order if job in kept] == kept]

    starts = np.append(0, starts_of(range(JOBS), times, releases))
    switches = np.ones(network.pairs + 1, np.int8)
    limit = float(starts.sum())
    cost, is_complete = solve_neighbourhood(
        network, new_branching_state(network), starts, switches, np.argsort(starts), is_free, limit, 0.5, 900, is_guided
    )
    assert is_complete
    assert cost == starts.sum() == min(starts_of(order, times, releases).sum() for order in orders)
