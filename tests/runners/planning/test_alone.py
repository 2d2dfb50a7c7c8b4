"""When a job would end in an empty shop."""

import shopbound as sb
from shopbound.runners.planning.alone import end_alone


def test_the_slower_machine_is_taken_if_the_faster_is_far_away():
    job = sb.Job([{"A": 2, "B": 4}, {"C": 1}], release=1)
    shop = sb.Shop([job], transport={"A": {"C": 5}, "B": {"C": 1}})
    assert end_alone(shop, shop.jobs[0], may_solve=False) == 1 + 4 + 1 + 1


def test_work_that_cannot_pause_waits_for_the_end_of_a_break():
    shop = sb.Shop([sb.Job([{"A": 3}, {"B": 3}])], breaks=[{"start": 5, "end": 8}])
    assert end_alone(shop, shop.jobs[0], may_solve=False) == 8 + 3


def test_a_job_that_needs_a_solver_is_left_open_without_one():
    shop = sb.Shop([sb.Job([{"A": 3}, {"B": 3}])], no_wait=True)
    assert end_alone(shop, shop.jobs[0], may_solve=False) is None
