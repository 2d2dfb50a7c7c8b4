"""The Lagrangian decomposition, which bounds sums in shops with setups."""

from collections import Counter
from dataclasses import replace

import pytest

import shopbound as sb
from oracles.sweeps.decomposition import run_case
from shopbound.bounds.shop.lagrangian.capacity_relaxation import CapacityRelaxation
from shopbound.bounds.shop.lagrangian.chains import chain_relaxation
from shopbound.bounds.shop.lagrangian.decomposition import Decomposition
from shopbound.flat.constrained import ConstrainedShop
from shopbound.runtime.work import run_to_the_end
from support import ROOT


def bounds_of(shop, iterations):
    """Without the machines' side, and with it."""
    view = ConstrainedShop(shop).for_term(shop.objective)
    progress = sb.Progress(shop, 600)
    progress.offer(sb.solve(shop, "atc").schedule)
    flat, hours = chain_relaxation(view)
    run_to_the_end(CapacityRelaxation(flat, progress.counted(iterations), hours).slices())
    without = progress.bound
    run_to_the_end(Decomposition(view, progress.counted(iterations)).slices())
    return without, progress.bound


@pytest.mark.slow_except("20")
@pytest.mark.parametrize("count", [20, 80])
def test_it_never_passes_brute_force(count):
    tally = Counter(finding for number in range(count) for finding in run_case(number))
    assert not tally["FALSE"]
    assert tally["at the optimum"] > 3 / 8 * count
    assert tally["above the Lagrangian"] > count / 4


@pytest.mark.slow
def test_it_doubles_the_bound_of_a_plant():
    without, bound = bounds_of(sb.load(ROOT / "benchmarks/instances/plant-30x10.json"), 200_000)
    assert 2 * without < bound < 13_000


def test_a_detour_through_a_third_family_is_allowed_for():
    table = {"families": ["a", "b", "c"], "times": [[0, 1, 50], [50, 0, 1], [50, 50, 0]]}
    jobs = [sb.Job([{"M": 10}], family=family) for family in "abc"]
    shop = sb.Shop(jobs, "total-completion", setups=[table])
    assert 60 < bounds_of(replace(shop, jobs=[replace(job, due=0) for job in jobs]), 100_000)[1] <= 10 + 21 + 32
