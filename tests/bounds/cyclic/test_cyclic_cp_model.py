"""The bounds on a cyclic shop's period alone, against brute force."""

import numpy as np
import pytest

import shopbound as sb
from oracles.brute_force import least_period
from oracles.plain_draws import random_cyclic
from shopbound.bounds.cyclic.cpsat import close_gap
from shopbound.bounds.cyclic.instant import prove_instant_bounds
from shopbound.flat.cyclic import flatten_cyclic


@pytest.mark.parametrize("seed", range(5))
def test_cpsat_closes_the_gap_from_the_instant_bounds(seed):
    shop = random_cyclic(np.random.default_rng(seed))
    progress = sb.Progress(shop, 60)
    prove_instant_bounds(shop, progress)
    close_gap(flatten_cyclic(shop), sb.Settings(workers=1), progress)
    assert progress.bound == progress.value == least_period(shop)
