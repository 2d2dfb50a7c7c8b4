"""Each bound for flow shops alone, against every order of the jobs."""

from itertools import permutations

import numpy as np
import pytest

import shopbound as sb
from oracles.flow_shops import OBJECTIVES, random_flow_shop, value_of_order
from shopbound.bounds.shop.flow_shop.branching import branch_and_bound
from shopbound.bounds.shop.flow_shop.mean_paths import prove_by_positions, prove_by_successors
from shopbound.bounds.shop.flow_shop.prefixes import branch_on_prefixes
from shopbound.bounds.shop.flow_shop.subtours import SubtourLp
from shopbound.bounds.shop.flow_shop.tours import branch_and_cut
from shopbound.flat.flow import flow_of, flow_schedule
from shopbound.linear import simplex
from shopbound.runtime.work import run_to_the_end

JOBS = 5
ITERATIONS = 100_000


def optimum_of(shop):
    return min(value_of_order(shop, order) for order in permutations(range(len(shop.jobs))))


def from_any_order(shop):
    progress = sb.Progress(shop, 60)
    progress.offer(flow_schedule(shop, np.arange(len(shop.jobs))))
    progress.prove(-max(job.due for job in shop.jobs))
    return progress


@pytest.mark.parametrize("setups", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_branch_and_bound_proves_the_optimum(seed, setups):
    shop = random_flow_shop(np.random.default_rng(seed), JOBS, 4, setups=setups)
    progress = from_any_order(shop)
    run_to_the_end(branch_and_bound(shop, progress.counted(ITERATIONS)))
    assert progress.bound == progress.value == optimum_of(shop)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_branching_on_prefixes_proves_the_optimum(objective):
    for seed in range(8):
        shop = random_flow_shop(np.random.default_rng(seed), 6, 3, objective, setups=seed % 2, releases=seed // 4)
        progress = from_any_order(shop)
        run_to_the_end(branch_on_prefixes(shop, progress.counted(ITERATIONS)))
        assert progress.bound == progress.value == optimum_of(shop)


def test_an_lp_that_pauses_after_each_pivot_still_proves_the_optimum(monkeypatch):
    monkeypatch.setattr(simplex, "_PIVOTS_PER_SLICE", 1)
    shop = random_flow_shop(np.random.default_rng(1), 6, 8, no_wait=True)
    progress = from_any_order(shop)
    run_to_the_end(branch_and_cut(shop, progress.counted(ITERATIONS)))
    assert progress.bound == progress.value == optimum_of(shop)


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_cut_proves_the_optimum(seed):
    shop = random_flow_shop(np.random.default_rng(seed), JOBS, 4, no_wait=True)
    progress = from_any_order(shop)
    run_to_the_end(branch_and_cut(shop, progress.counted(ITERATIONS)))
    assert progress.bound == progress.value == optimum_of(shop)


@pytest.mark.parametrize(
    ("prove", "objective", "setups"),
    [
        (prove_by_successors, "makespan", True),
        (prove_by_positions, "makespan", False),
        (prove_by_positions, "total-completion", False),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_assignment_bounds_are_valid_and_close(seed, prove, objective, setups):
    shop = random_flow_shop(np.random.default_rng(seed), JOBS, 3, objective, setups=setups)
    progress = sb.Progress(shop, 60)
    run_to_the_end(prove(flow_of(shop), progress.counted(ITERATIONS)))
    assert 0.75 * optimum_of(shop) < progress.bound <= optimum_of(shop)


def test_a_subtour_is_found_even_if_the_arcs_are_connected():
    # Two triangles, with only a quarter of a tour between them each way.
    values = {(0, 1): 0.75, (1, 2): 1, (2, 0): 1, (3, 4): 0.75, (4, 5): 1, (5, 3): 1, (0, 4): 0.25, (3, 1): 0.25}
    lp = SubtourLp(np.ones((6, 6)), 10.0)
    lp.add_arcs(*np.array(list(values)).T.copy())
    cuts = lp.broken_cuts(np.array(list(values.values())))
    assert len(cuts)
    assert all(np.flatnonzero(cut).tolist() in ([0, 1, 2], [3, 4, 5]) for cut in cuts)
