"""Shaving, against every choice of starts."""

from itertools import combinations, product

import numpy as np
import pytest

import shopbound as sb
from oracles.plain_optima import shop_optimum
from shopbound.bounds.shop.cp.shaving import shave
from shopbound.flat.shop import FlatShop


@pytest.mark.parametrize("seed", range(4))
def test_the_windows_are_the_hull_of_all_schedules_within_the_bound(seed):
    times, releases = np.random.default_rng(seed).integers(1, 5, (2, 4)).tolist()
    jobs = [sb.Job([{"A": time}], release=release, due=9) for time, release in zip(times, releases, strict=True)]
    shop = sb.Shop(jobs, "total-tardiness")
    optimum = shop_optimum(shop)
    horizon = max(releases) + sum(times)

    schedules = []
    for starts in product(*(range(release, horizon - time + 1) for time, release in zip(times, releases, strict=True))):
        spans = [(start, start + time) for start, time in zip(starts, times, strict=True)]
        if sum(max(end - 9, 0) for _, end in spans) > optimum:
            continue
        if all(first[1] <= second[0] or second[1] <= first[0] for first, second in combinations(spans, 2)):
            schedules.append(spans)

    windows = shave(FlatShop(shop), optimum, horizon, sb.Progress(shop, 60))
    for job, spans in zip(shop.jobs, zip(*schedules, strict=True), strict=True):
        assert windows[job.name, 1] == {"A": (min(spans)[0], max(spans)[1])}
