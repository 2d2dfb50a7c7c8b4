"""Limits, and by how much a schedule misses them."""

import pytest

import shopbound as sb
from shopbound.runners.planning.limits import limits_of, misses, relaxed_by, without_limits

FIRST = sb.Operation({"L": 3}, earliest_start=1, latest_start=2)
SHOP = sb.Shop([sb.Job([FIRST, sb.Operation({"M": 2}, max_wait=1)], "a", deadline=9)])
LATE = sb.Schedule.from_starts(SHOP, [4, 11])


def test_each_kind_of_limit_is_missed_by_its_own_amount():
    missed = misses(SHOP, LATE, limits_of(SHOP))
    assert {limit.kind: excess for limit, excess in missed.items()} == {"deadline": 4, "pin": 2, "wait": 3}


def test_the_checker_accepts_the_schedule_only_once_every_limit_has_given_way_in_full():
    missed = misses(SHOP, LATE, limits_of(SHOP))
    assert sb.verify(relaxed_by(SHOP, missed), LATE) == 13
    for limit in missed:
        with pytest.raises(sb.InvalidSchedule):
            sb.verify(relaxed_by(SHOP, missed | {limit: missed[limit] - 1}), LATE)


def test_a_dropped_pin_keeps_its_earliest_start_unless_that_is_dropped_too():
    assert without_limits(SHOP, limits_of(SHOP)).jobs[0].operations[0].earliest_start == 1
    assert limits_of(without_limits(SHOP, limits_of(SHOP), drops_earliest=True)) == []
