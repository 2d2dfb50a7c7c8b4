"""The engines for parallel machines, against every assignment."""

import numpy as np

import shopbound as sb
from oracles.sweeps.engines_alone import run_engines_alone


def test_parallel_machines_against_a_count():
    for seed in range(20):
        times = np.random.default_rng(seed).integers(*[(1, 30), (20, 25)][seed % 2], (8, 3))
        shop = sb.Shop([sb.Job([dict(zip("ABC", row, strict=True))]) for row in times.tolist()])
        ways = np.indices([3] * 8).reshape(8, -1).T
        optimum = np.max([(ways == machine) @ times[:, machine] for machine in range(3)], axis=0).min()
        assert run_engines_alone(shop, seed).bound == run_engines_alone(shop, seed, 20_000).value == optimum
