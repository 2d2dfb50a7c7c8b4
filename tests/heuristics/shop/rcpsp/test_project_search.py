"""The genetic algorithm for projects, against a serial schedule generation scheme on every activity list."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest

import shopbound as sb
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.project import project_of
from shopbound.heuristics.shop.rcpsp.search import ProjectSearch
from shopbound.runtime.settings import Settings
from shopbound.runtime.work import run_to_the_end

ARCS = [(0, 3), (1, 3), (2, 5)]
CAPACITY = 6
RESOURCES = 5  # one more than fit into a word


def random_project(seed):
    random = np.random.default_rng(seed)
    times = random.integers(1, 5, 6).tolist()
    needs = random.integers(1, 5, (6, RESOURCES)).tolist()
    names = [f"R{number}" for number in range(RESOURCES)]
    activities = [
        {"duration": time, "needs": dict(zip(names, amounts, strict=True))}
        for time, amounts in zip(times, needs, strict=True)
    ]
    job = sb.Job(activities, order=[(before + 1, after + 1) for before, after in ARCS])
    return sb.Shop([job], resources=dict.fromkeys(names, CAPACITY)), times, needs


def makespan_of_list(order, times, needs):
    used = Counter()
    ends = {}
    for activity in order:
        start = max((ends[before] for before, after in ARCS if after == activity), default=0)
        cells = [(resource, offset) for resource in range(RESOURCES) for offset in range(times[activity])]
        while any(used[resource, start + offset] + needs[activity][resource] > CAPACITY for resource, offset in cells):
            start += 1
        for resource, offset in cells:
            used[resource, start + offset] += needs[activity][resource]
        ends[activity] = start + times[activity]
    return max(ends.values())


@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_optimum(seed):
    shop, times, needs = random_project(seed)
    lists = [order for order in permutations(range(6)) if all(order.index(a) < order.index(b) for a, b in ARCS)]
    progress = sb.Progress(shop, 600)
    run_to_the_end(ProjectSearch(shop, Settings(), progress.counted(500)).slices())
    assert progress.value == min(makespan_of_list(order, times, needs) for order in lists)


def test_the_packed_amounts_unpack_to_the_projects_own():
    shop, _, needs = random_project(0)
    constrained = ConstrainedShop(shop)
    amounts, capacities = project_of(constrained)[0].amounts()
    assert amounts.tolist() == [needs[operation] for operation in constrained.order]
    assert capacities.tolist() == [CAPACITY] * RESOURCES
