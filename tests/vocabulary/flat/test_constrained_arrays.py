"""A shop with side constraints as arrays, against the schedules that brute force finds."""

from itertools import islice

import pytest

import shopbound as sb
from oracles.brute_force import schedules
from oracles.constrained_draws import random_constrained_shop
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.constrained_timing import earliest_under_constraints
from shopbound.flat.working_time import in_working_time, to_real_time


def test_schedules_keep_to_the_heads_and_survive_a_round_trip():
    checked = 0
    for seed in range(20):
        shop = random_constrained_shop(seed)
        constrained = ConstrainedShop(shop)
        for _, schedule in islice(schedules(shop), 5):
            timing = constrained.timing_of(schedule)
            assert (timing.start >= constrained.head).all()
            assert list(constrained.schedule_of(timing)) == list(schedule.in_order(shop))
            checked += 1
    assert checked > 30


def test_operations_that_choose_between_two_people_share_a_pool():
    either = sb.Operation({"M1": 2, "M2": 2}, needs={"operator": {"Ann": 1, "Bo": 1}})
    only_ann = sb.Operation({"M3": 2}, needs={"Ann": 1})
    shop = sb.Shop([sb.Job([either]), sb.Job([only_ann])], resources={"Ann": 1, "Bo": 1})
    pools = {(pool.capacity, tuple(pool.users)) for pool in ConstrainedShop(shop).pools}
    assert pools == {(1, (1,)), (2, (0, 1))}


def test_a_job_that_may_not_wait_starts_late():
    shop = sb.Shop([sb.Job([{"M1": 1}, {"M2": 5}]), sb.Job([{"M1": 1}, {"M2": 1}])], no_wait=True)
    schedule = earliest_under_constraints(shop, {"M1": [(0, 0), (1, 0)], "M2": [(0, 1), (1, 1)]})
    assert [row.start for row in schedule.in_order(shop)] == [0, 1, 5, 6]
    with pytest.raises(sb.InvalidSchedule, match="deadlock"):
        earliest_under_constraints(shop, {"M1": [(0, 0), (1, 0)], "M2": [(1, 1), (0, 1)]})


def test_a_schedule_in_working_time_gets_its_breaks_back():
    shop = sb.Shop([sb.Job([{"M1": 3}, {"M2": 4}])], breaks=[{"start": 3, "end": 5, "every": 5}], resumable=True)
    constrained = ConstrainedShop(shop)
    working = sb.Schedule.from_starts(in_working_time(constrained), [0, 3])
    real = to_real_time(constrained.common_stops, working)
    assert [(row.start, row.end) for row in real] == [(0, 3), (5, 11)]
    assert sb.verify(shop, real) == 11
