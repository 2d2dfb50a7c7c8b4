"""The choice of each pass's pace, with passes that take exactly as long as planned."""

from itertools import pairwise

import numpy as np
import pytest

import shopbound as sb
from shopbound.flat.constrained import ConstrainedShop
from shopbound.heuristics.shop.rerouting.pacing import Pacing

SHOP = ConstrainedShop(sb.load("ta01", due_factor=1.3, objective="total-tardiness"))


def passes_within(usual_passes, most=8):
    """The passes of a run with time for so many usual ones, and the share of that time which they take."""
    pacing = Pacing(SHOP)
    random = np.random.default_rng(0)
    limit = usual_passes * pacing.usual_seconds
    used = 0
    passes = []
    while len(passes) < most and (planned := pacing.next_pass(0, limit - used, random)):
        seconds = pacing.seconds_of(planned.kept, planned.pace)
        pacing.record(planned, seconds)
        used += seconds
        passes.append(planned)
    return passes, used / limit


def test_the_opening_slows_down_to_the_usual_pace_whatever_the_limit():
    passes, _ = passes_within(100)
    assert passes == passes_within(100_000)[0]
    opening = [planned.pace for planned in passes if planned.is_opening]
    assert len(opening) > 1
    assert all(later == pytest.approx(earlier / 3) for earlier, later in pairwise(opening))
    assert all(planned.pace <= 0.06 and not planned.kept for planned in passes[len(opening) :])


@pytest.mark.parametrize("usual_passes", [0.4, 0.7, 1, 1.5, 2.5])
def test_the_last_passes_fill_the_time_and_none_is_quicker_than_the_one_before(usual_passes):
    passes, share = passes_within(usual_passes)
    assert 0.75 < share < 1
    assert all(later.pace <= max(earlier.pace, 0.06) for earlier, later in pairwise(passes))


def test_no_pass_is_begun_that_would_be_no_better_than_dispatching():
    assert passes_within(0.02) == ([], 0)
