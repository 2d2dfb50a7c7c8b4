"""The two schedule generation schemes and the searches on them, against the checker and brute force."""

import numpy as np
import pytest

import shopbound as sb
from constrained_support import optimum_of
from oracles.constrained_draws import random_constrained_shop
from shopbound.flat.constrained import ConstrainedShop, new_timing
from shopbound.heuristics.shop.annealing.appending_sgs import new_appending_state, order_by_start, place_all
from shopbound.heuristics.shop.annealing.constructor import Constructor
from shopbound.heuristics.shop.annealing.job_insertion import first_schedule
from shopbound.heuristics.shop.annealing.min_ends import first_min_ends
from shopbound.heuristics.shop.annealing.search import JobSearch, ListSearch
from shopbound.runtime.work import run_to_the_end

SETTINGS = sb.Settings(60, 3000)


def test_a_schedule_listed_by_its_starts_comes_out_no_later():
    shop = sb.generate("taillard", jobs=6, machines=6)
    constrained = ConstrainedShop(shop)
    given = constrained.timing_of(sb.solve(shop, "spt").schedule)
    timing = new_timing(constrained.size)
    timing.option[:] = given.option
    order = order_by_start(constrained, given.start).astype(np.int64)
    value = place_all(constrained.arrays, new_appending_state(constrained), timing, first_min_ends(constrained), order)
    assert (timing.start <= given.start).all()
    assert sb.verify(shop, constrained.schedule_of(timing)) == value


@pytest.mark.parametrize("constraint", ["setups", "breaks", "resources", "transport"])
def test_the_annealing_on_operations_finds_the_optimum(constraint):
    for seed in range(3):
        shop = random_constrained_shop(seed, [], always=[constraint])
        progress = sb.Progress(shop, 60)
        run_to_the_end(ListSearch(Constructor(ConstrainedShop(shop)), SETTINGS, progress).slices())
        assert progress.value == optimum_of(shop)


def test_the_inserting_scheme_puts_a_job_into_a_gap_and_delays_one_that_may_not_wait():
    jobs = [
        sb.Job([{"A": 4}, {"B": 3}], due=1),
        sb.Job([{"B": 2}], due=2),
        sb.Job([{"C": 3}, {"B": 1}], due=3),
        sb.Job([{"C": 2}, {"B": 2}], due=4),
    ]
    shop = sb.Shop(jobs, "total-tardiness", no_wait=True)
    progress = sb.Progress(shop, 60)
    run_to_the_end(first_schedule(ConstrainedShop(shop), progress))
    assert [row.start for row in progress.schedule.in_order(shop)] == [0, 4, 0, 0, 3, 5, 7]


def test_the_annealing_on_jobs_finds_the_best_permutation():
    times = [(5, 1), (4, 4), (1, 5), (2, 3)]  # Johnson's rule gives 14
    shop = sb.Shop([sb.Job([{"A": first}, {"B": second}]) for first, second in times], permutation=True)
    progress = sb.Progress(shop, 60)
    run_to_the_end(first_schedule(ConstrainedShop(shop), progress))
    assert progress.value > 14
    run_to_the_end(JobSearch(ConstrainedShop(shop), SETTINGS, progress).slices())
    assert progress.value == 14
