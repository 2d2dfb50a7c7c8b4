"""The prover on constrained shops, against CP-SAT."""

import pytest

from constrained_support import SUMS, WORST_JOB, poor_start, proven_shops, settings
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cp.constrained_prover import new_prover
from shopbound.runtime.work import run_to_the_end
from support import DRAWS

SEEDS = 2 * DRAWS


@pytest.mark.slow_except("worst job-setups")
@pytest.mark.parametrize("always", [[], ["setups"]], ids=["any", "setups"])
@pytest.mark.parametrize("objectives", [WORST_JOB, SUMS], ids=["worst job", "sums"])
def test_the_prover_is_exact_where_it_knows_every_constraint(objectives, always):
    constraints = ["setups", "breaks", "graphs", "after", "open", "deadlines", "pins"]
    for shop, result in proven_shops(
        SEEDS // 2, constraints=constraints, always=always, objectives=objectives, zeros=0, detours=0, longest=8
    ):
        if shop.flexible and "open" in shop.constraints:  # a twin has the shortest time
            continue
        progress = poor_start(shop, result)
        view = prove_instant_bounds(shop, progress).views[shop.objective]
        if not progress.finished:
            run_to_the_end(new_prover(view, settings(None), progress.counted(10**7)).slices())
        assert progress.bound == progress.value == result.value
