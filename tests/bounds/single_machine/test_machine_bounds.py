"""The single machine's bounds and exact methods against brute force."""

from dataclasses import replace
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

import shopbound as sb
from oracles.plain_draws import in_fine_units, machines
from oracles.plain_optima import machine_optimum
from shopbound.bounds.single_machine import lagrangian
from shopbound.bounds.single_machine.instant import prove_instant_bounds
from shopbound.data.generators.recipes import generate_set
from shopbound.flat.timing import best_timing


def proved_from_a_poor_schedule(instance, **limits):
    progress = sb.Progress(instance, 60)
    progress.offer(best_timing(instance, range(len(instance.jobs))))
    with pytest.MonkeyPatch.context() as patch:
        for name, limit in limits.items():
            patch.setattr(lagrangian, name, limit)
        prove_instant_bounds(instance, progress)
        lagrangian.prove(instance, sb.Settings(), progress)
    return progress


@given(machines())
def test_every_exact_method_equals_brute_force(instance):
    optimum = machine_optimum(instance)
    progress = proved_from_a_poor_schedule(instance)
    assert progress.bound == progress.value == optimum
    for method in ("auto", "lagrangian", "cpsat"):
        result = sb.solve(instance, method, workers=1, iterations=None if method == "cpsat" else 20_000)
        assert result.bound == result.value == optimum, method


@pytest.mark.slow_except("*12}", "*NODES': 1}")
@pytest.mark.parametrize(
    "limits",
    [
        {"_MOST_INSTANTS": 40},
        {"_MOST_INSTANTS": 12},
        {"_MOST_NODES": 1},
        {"_MOST_NODES": 1, "_MOST_INSTANTS": 30},
        {"_COARSE_ARC_LENGTHS": (1, 2)},
    ],
    ids=str,
)
@given(machines())
def test_no_coarse_or_plain_bound_exceeds_the_optimum(limits, instance):
    progress = proved_from_a_poor_schedule(instance, **limits)
    assert progress.bound <= machine_optimum(instance) <= progress.value


@pytest.mark.slow
@pytest.mark.parametrize("instants", [300, 50_000])
@given(machines(), st.randoms(use_true_random=False))
def test_fine_units_with_noise_are_proven_and_equal_brute_force(instants, instance, random):
    instance = in_fine_units(instance, random)
    progress = proved_from_a_poor_schedule(instance, _MOST_INSTANTS=instants, _MOST_PLAIN_NODES=1)
    orders = permutations(range(len(instance.jobs)))
    optimum = min(sb.verify(instance, best_timing(instance, order)) for order in orders)
    assert progress.bound <= optimum <= progress.value
    assert progress.bound == optimum or instants == 300  # which may leave short jobs out


@pytest.mark.slow
def test_the_labelling_agrees_with_the_time_indexed_model():
    instance = sb.generate("bddt", jobs=9, seed=3)
    assert proved_from_a_poor_schedule(instance).bound == sb.solve(instance, "time-indexed", time_limit=120).bound


@pytest.mark.slow
def test_bddt_at_20_jobs_is_proven():
    assert {sb.solve(instance, time_limit=120).status for instance in generate_set("bddt", jobs=20)} == {"optimal"}


@pytest.mark.parametrize("extra", [0, 1])
def test_a_long_horizon_is_coarsened(extra):
    small, factor = sb.load("windows-8"), 10**6
    jobs = [
        replace(job, duration=job.duration * factor + extra, window=[end * factor for end in job.window])
        for job in small.jobs
    ]
    instance = sb.SingleMachine(jobs, [[time * factor for time in row] for row in small.setups])
    result = sb.solve(instance, "lagrangian", time_limit=120)
    assert result.bound == result.value == pytest.approx(1033 * factor, abs=500 * extra)
    with pytest.raises(sb.InputError, match=r"nonzeros.*--method auto"):
        sb.solve(instance, "time-indexed")
