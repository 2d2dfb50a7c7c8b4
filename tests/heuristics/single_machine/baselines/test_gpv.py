"""GRASP with variable neighbourhood descent, against brute force."""

from itertools import combinations

import numpy as np
import pytest

import shopbound as sb
from oracles.plain_draws import random_machine
from oracles.plain_optima import sequence_optimum
from shopbound.flat.machine import sequence_of
from shopbound.heuristics.single_machine.baselines.gpv import gpv


@pytest.mark.parametrize("reduced", [False, True])
def test_no_swap_improves_its_last_sequence(reduced):
    settings = sb.Settings(60, parameters={"gamma": 0.12, "mrd": 1, "vnd": 1, "rounds": 1})
    for seed in range(5):
        instance = random_machine(np.random.default_rng(seed), 8)
        progress = sb.Progress(instance, 60)
        gpv(instance, settings, progress, reduced)
        sequence = sequence_of(instance, progress.schedule)
        assert sequence_optimum(instance, sequence) == progress.value
        for pair in combinations(range(len(sequence)), 2):
            swapped = sequence.copy()
            swapped[list(pair)] = sequence[list(pair[::-1])]
            assert sequence_optimum(instance, swapped) >= progress.value
