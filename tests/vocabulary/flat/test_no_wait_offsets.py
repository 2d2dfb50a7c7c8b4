"""The offsets between jobs that may not wait, against the checker."""

from itertools import pairwise, permutations

import numpy as np

import shopbound as sb
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.flow import flow_of, flow_schedule, offsets_of, profiles_of
from shopbound.flat.rigid_jobs import rigid_jobs_of, rigid_timing
from shopbound.runtime.slicing import result_of


def is_valid(shop, schedule):
    try:
        sb.verify(shop, schedule)
    except sb.InvalidSchedule:
        return False
    return True


def test_the_ranges_are_just_the_offsets_without_a_clash():
    shop = sb.Shop([sb.Job([{"M1": 2}, {"M2": 6}, {"M3": 1}]), sb.Job([{"M3": 2}, {"M1": 1}])], no_wait=True)
    constrained = ConstrainedShop(shop)
    shapes = rigid_jobs_of(constrained)
    ranges = range(shapes.first[0, 1], shapes.last[0, 1] + 1)
    for offset in range(-15, 15):
        schedule = constrained.schedule_of(rigid_timing(constrained, shapes, np.array([20 + offset, 20])))
        is_allowed = any(shapes.low[index] <= offset <= shapes.high[index] for index in ranges)
        assert is_allowed == is_valid(shop, schedule)


def test_a_tours_length_is_the_flow_shops_makespan():
    times = np.random.default_rng(0).integers(1, 10, (4, 3)).tolist()
    jobs = [sb.Job([{f"M{stage}": time} for stage, time in enumerate(row)]) for row in times]
    shop = sb.Shop(jobs, no_wait=True)
    nodes = np.arange(len(shop.jobs) + 1)
    offsets = result_of(offsets_of(profiles_of(flow_of(shop)), nodes, nodes, sb.Progress(shop, 60)))
    for order in permutations(range(4)):
        length = sum(offsets[a, b] for a, b in pairwise([4, *order, 4]))
        assert sb.verify(shop, flow_schedule(shop, np.array(order))) == length
