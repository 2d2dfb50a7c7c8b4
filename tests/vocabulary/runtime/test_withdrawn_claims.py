"""An outside solver's bound is withdrawn when a checked schedule contradicts it."""

import math

import pytest

import shopbound as sb
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.runtime.claims import Claim
from shopbound.runtime.progress import prove_infeasible
from support import TINY


@pytest.mark.parametrize("claimed", [8, math.inf])
def test_a_withdrawn_claim_leaves_our_own_bound(claimed):
    progress, best, solver = sb.Progress(TINY, 60), sb.solve(TINY), Claim("a solver")
    progress.prove(3, "ours")
    prove_infeasible(progress, solver) if claimed == math.inf else progress.prove(claimed, solver)
    progress.prove(5, "ours again")
    progress.offer(best.schedule)
    progress.prove(6, solver)
    assert (progress.value, progress.bound, progress.bound_source) == (6, 5, "ours again")
    assert [point[1:] for point in progress.trace] == [(None, 3), (None, 5), (6, 5)]
    assert not progress.finished and len(progress.notes) == 1
    with pytest.raises(sb.InternalError):
        progress.prove(7, "ours")


def test_a_mix_of_bounds_falls_with_the_claim_on_one_term():
    shop = sb.Shop(TINY.jobs, {"makespan": 1, "total-completion": 1})
    progress = sb.Progress(shop, 60)
    terms = prove_instant_bounds(shop, progress)
    own, relay = progress.bound, terms.progress_for("makespan", progress)
    relay.prove(50, Claim("a solver"))
    terms.prove("total-completion", terms.bounds["total-completion"], "ours")
    assert progress.bound > 50
    relay.offer(sb.solve(shop).schedule)
    assert progress.bound == own
