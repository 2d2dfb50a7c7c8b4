"""An argument beyond the limit of 2^53 is refused, or does no harm."""

import math
import sys

import pytest

import shopbound as sb
from support import TINY


@pytest.mark.parametrize("upper", [2**53, sys.maxsize, 10**19, 1e300])
def test_an_upper_beyond_the_limit_cuts_nothing_off(upper):
    shop = sb.Shop([sb.Job([{"A": 10}, {"B": 10}], due=20), sb.Job([{"A": 2}], due=2)], "max-lateness")
    result = sb.formulate(shop, "manne", upper=upper, parameters={"reduce": True}).solve()
    assert (result.value, result.bound) == (2, 2)


@pytest.mark.parametrize("number", [2**53, sys.maxsize, 10**400, -sys.maxsize, math.nan])
def test_a_huge_number_is_refused_or_does_no_harm(number):
    reference = sb.solve("cyclic-4x3").schedule
    calls = [lambda name=name: sb.solve(TINY, **{name: number}).value for name in ("time_limit", "iterations", "seed")]
    calls += [lambda: sb.bound(TINY, upper=number).bound, lambda: sb.solve(TINY.with_due_factor(number)).value]
    for call in calls:
        try:
            assert call() == 6
        except sb.InputError as error:
            assert len(str(error)) < 500
    for refused in (
        lambda: sb.solve(TINY, workers=number),
        lambda: sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, number]),
        lambda: sb.recover("cyclic-4x3", reference, breakdown=["M2", 1, number]),
        lambda: sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, 7], transition_cycles=number),
    ):
        with pytest.raises(sb.InputError):
            refused()
