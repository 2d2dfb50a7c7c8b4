"""Dispatching with backtracking, on shops that have a schedule without any idle time."""

from itertools import islice

import numpy as np
import pytest

import shopbound as sb
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.large.no_idle import are_machines_full, attempts
from shopbound.heuristics.shop.large.passes import chains_of

MACHINES = 5


def shop_without_idle_time(seed, rounds=12):
    """In each round, every job takes another machine for the same time. Also returns the sum of those times."""
    random = np.random.default_rng(seed)
    times = random.integers(1, 20, rounds).tolist()
    machines = np.array([random.permutation(MACHINES) for _ in times]).T
    jobs = [sb.Job([{f"M{machine}": time} for machine, time in zip(route, times, strict=True)]) for route in machines]
    spare_jobs = [sb.Job([{f"M{machine}": 7}]) for machine in range(MACHINES)]
    return sb.Shop([*jobs, *spare_jobs]), sum(times) + 7


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_a_schedule_without_idle_time(seed):
    shop, length = shop_without_idle_time(seed)
    flat = flatten(shop)
    options = flat.routes.option_start[:-1]
    chains = chains_of(flat, options)
    assert are_machines_full(chains, length)
    ends = next(ends for _, ends in islice(attempts(chains, length, (0, 0)), 100) if ends is not None)
    assert sb.verify(shop, flat.schedule(options, ends)) == length


def test_it_finds_none_below_the_machines_load():
    shop, length = shop_without_idle_time(0)
    flat = flatten(shop)
    chains = chains_of(flat, flat.routes.option_start[:-1])
    assert not are_machines_full(chains, length - 1)
    assert all(ends is None for _, ends in islice(attempts(chains, length - 1, (0, 0)), 5))
