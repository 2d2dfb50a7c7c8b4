"""Simulated annealing on a single machine's sequence, and the greedy sequences."""

import numpy as np
import pytest
from hypothesis import given

import shopbound as sb
from oracles.plain_draws import machines
from oracles.plain_optima import machine_optimum, sequence_optimum
from shopbound.flat.machine import job_arrays
from shopbound.heuristics.single_machine import annealing
from shopbound.heuristics.single_machine.baselines.greedy import greedy_sequence
from shopbound.runtime.kernels import random_state


@pytest.mark.slow
@given(machines())
def test_the_sequence_search_reaches_the_optimum(instance):
    assert sb.solve(instance, "search", iterations=500_000, workers=1).value == machine_optimum(instance)


@given(machines(12))
def test_a_moves_cost_equals_retiming_the_sequence(instance):
    jobs, count = job_arrays(instance), len(instance.jobs)
    walk = annealing.new_sequence_state(jobs, random_state(0))
    annealing.restart(jobs, walk, np.arange(count, dtype=np.uint32))
    for _ in range(40):
        annealing.anneal_steps(jobs, walk, 30.0, 7 * (count > 1))
        assert walk.counters[annealing.COST] == sequence_optimum(instance, walk.sequence)


def test_g8_follows_its_formula():
    instance = sb.load("windows-12")
    count, left, expected = len(instance.jobs), list(range(len(instance.jobs))), []
    while left:
        if expected:
            setups = np.array([instance.setups[expected[-1]][j] for j in left], float)
            setups /= setups.max()
        else:
            setups = np.sum(instance.setups, axis=0) / (count - 1) / np.max(instance.setups)
        terms = np.array(
            [
                (*job.window, job.earliness_cost, job.tardiness_cost, job.duration)
                for job in (instance.jobs[j] for j in left)
            ]
        )
        expected.append(left.pop(np.argmin(terms / terms.max(axis=0) @ [2, 2, 1, -1, 1] + setups)))
    assert greedy_sequence(job_arrays(instance), "g8", sb.Progress(instance, 60)).tolist() == expected
