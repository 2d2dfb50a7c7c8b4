"""What the runners ask of ``Progress``, besides ``offer`` and ``prove``."""

import pytest

import shopbound as sb
from shopbound.errors import InternalError
from shopbound.runtime.claims import Claim
from shopbound.runtime.progress import for_instant_bounds
from support import TINY


def test_an_instant_bound_is_not_the_methods_own_until_the_method_matches_it():
    progress = sb.Progress(TINY, 60)
    for_instant_bounds(progress).prove(5)
    progress.prove(4)
    assert progress.bound == 5 and not progress.bound_is_own
    progress.prove(5)
    assert progress.bound_is_own


def test_a_value_withdraws_a_claim_from_linked_runs_but_never_our_own_bound():
    progress = sb.Progress(TINY, 60)
    linked = sb.Progress(TINY, 60)
    linked.link_to(progress)
    progress.prove(3)
    progress.prove(9, Claim("a solver"))
    linked.prove(8, Claim("a solver"))
    linked.require_no_bound_above(7)
    assert (progress.bound, linked.bound, progress.withdrawn) == (3, None, {"a solver"})
    with pytest.raises(InternalError):
        progress.require_no_bound_above(2)


def test_the_seconds_that_are_kept_back_end_every_stage():
    progress = sb.Progress(TINY, 60)
    stage = progress.stage(30)
    assert not stage.finished
    progress.keep_back_for(60)
    assert stage.finished
