"""The CP-SAT model of one machine, against brute force."""

import numpy as np
import pytest

import shopbound as sb
from oracles.plain_draws import random_machine
from oracles.plain_optima import machine_optimum
from shopbound.bounds.single_machine.cpsat import cpsat
from shopbound.flat.timing import best_timing


@pytest.mark.parametrize("seed", range(4))
def test_it_proves_the_optimum_from_a_hint(seed):
    instance = random_machine(np.random.default_rng(seed), most_jobs=4)
    progress = sb.Progress(instance, 60)
    progress.offer(best_timing(instance, range(len(instance.jobs))))
    cpsat(instance, sb.Settings(), progress)
    assert progress.value == progress.bound == machine_optimum(instance)
