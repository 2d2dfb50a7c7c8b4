"""Fitting an old plan to a changed shop, with few changes."""

import numpy as np

import shopbound as sb
from shopbound.flat.constrained import ConstrainedShop, FormerPlaces
from shopbound.heuristics.shop.annealing.minimal_perturbation import PerturbationParameters, changed_in, fewest_changes
from shopbound.heuristics.shop.annealing.repair import in_the_same_order, near_the_old_times
from shopbound.runtime.budget import Budget
from shopbound.runtime.kernels import random_state

# Four jobs ran one after another on machine A. The first is now released at 3, and could also run on B.
OLD = {(f"J{number + 1}", 1): sb.Row(f"J{number + 1}", 1, "A", 2 * number, 2 * number + 2) for number in range(4)}
SHOP = sb.Shop([sb.Job([{"A": 2, "B": 2}], release=3), *[sb.Job([{"A": 2}]) for _ in range(3)]])


def places(schedule):
    return [(row.machine, row.start) for row in schedule.in_order(SHOP)]


def test_the_same_order_shifts_everything():
    assert places(in_the_same_order(ConstrainedShop(SHOP), OLD)) == [("A", 3), ("A", 5), ("A", 7), ("A", 9)]


def test_near_the_old_times_only_the_delayed_job_moves():
    for schedule in near_the_old_times(ConstrainedShop(SHOP), OLD):
        assert places(schedule) == [("B", 3), ("A", 2), ("A", 4), ("A", 6)]


def test_the_perturbation_makes_the_fewest_changes_that_reach_a_value():
    constrained = ConstrainedShop(SHOP)
    former = FormerPlaces(np.ones(4, bool), constrained.options_in(list(OLD.values())), np.arange(-1, 3))
    first = constrained.timing_of(next(near_the_old_times(constrained, OLD)))

    def steadiest(upper):
        budget = Budget(sb.Progress(SHOP, 60), 3000)
        return fewest_changes(
            constrained, former, first, upper, PerturbationParameters(0.35, 0.02, 1), 3000, budget, random_state(0)
        )

    # Moving the first job changes it and its successor. No schedule ends before 6.
    for upper, changes in ((11, 0), (8, 2)):
        timing = steadiest(upper)
        assert sb.verify(SHOP, constrained.schedule_of(timing)) <= upper
        assert changed_in(constrained, former, timing).sum() == changes
    assert steadiest(5) is None
