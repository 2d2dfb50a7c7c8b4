"""The arc network and the backward labelling for weighted tardiness, whose dominance rules must keep an optimum."""

import numpy as np
import pytest

import shopbound as sb
from oracles.generators import result_of
from shopbound.bounds.single_machine import lagrangian
from shopbound.bounds.single_machine.tardiness_labelling import cheapest_tardy_sequence
from shopbound.bounds.single_machine.tardiness_network import ArcDual, build_arc_network, ranked_jobs
from shopbound.flat.machine import job_arrays
from shopbound.flat.timing import best_timing
from shopbound.runtime.work import run_to_the_end


def tardy_machine(random, count):
    """With many equal times, weights and due dates, and with weights and due dates of 0."""
    longest = random.choice([1, 3, 12])
    durations = random.integers(1, longest + 1, count)
    heaviest = random.choice([1, 2, 9])
    latest = int(random.choice([0.3, 0.7, 1.2]) * durations.sum())
    jobs = []
    for duration in durations.tolist():
        due = int(random.integers(latest + 1))
        jobs.append(sb.WindowJob(duration, (int(random.integers(due + 1)), due), 0, int(random.integers(heaviest + 1))))
    return sb.SingleMachine(jobs)


def least_tardiness(instance):
    """Held and Karp's recursion over all sets of jobs."""
    jobs = instance.jobs
    best = [0]
    for members in range(1, 2 ** len(jobs)):
        inside = [index for index in range(len(jobs)) if members >> index & 1]
        end = sum(jobs[index].duration for index in inside)
        costs = [jobs[last].tardiness_cost * max(0, end - jobs[last].window[1]) for last in inside]
        best.append(min(best[members - 2**last] + cost for last, cost in zip(inside, costs, strict=True)))
    return best[-1]


@pytest.mark.parametrize("seed", range(60))
def test_with_any_multipliers_the_labelling_finds_the_optimum_and_nothing_below(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 11))
    instance = tardy_machine(random, count)
    optimum = least_tardiness(instance)
    progress = sb.Progress(instance, 600)
    progress.assume_value(optimum + int(random.choice([1, 1000])))
    jobs = ranked_jobs(job_arrays(instance))
    dual = ArcDual(result_of(build_arc_network(jobs)), progress)
    for _ in range(2):
        multipliers = random.uniform(0, random.choice([0.1, 30]), count)
        result_of(dual.shrink(multipliers))
    assert result_of(dual.evaluate(multipliers))[0] <= optimum + 1e-6

    sequence, cost = result_of(cheapest_tardy_sequence(jobs, dual, multipliers, optimum))
    assert cost == sb.verify(instance, best_timing(instance, sequence)) == optimum
    assert result_of(cheapest_tardy_sequence(jobs, dual, multipliers, optimum - 1)) is None


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_is_proven_from_a_poor_schedule(seed):
    instance = tardy_machine(np.random.default_rng(seed), 11)
    progress = sb.Progress(instance, 600)
    progress.offer(best_timing(instance, range(11)))
    run_to_the_end(lagrangian.prove(instance, progress))
    assert progress.bound == progress.value == least_tardiness(instance)


@pytest.mark.parametrize("seed", range(3))
def test_many_jobs_with_many_ties_are_proven_in_little_work(seed):
    instance = tardy_machine(np.random.default_rng(seed), 70)  # more than one word holds
    assert sb.solve(instance, workers=1, iterations=200_000, time_limit=600).status == "optimal"
