"""A plain shop's first schedule, where the dispatching rules are too slow to wait for."""

import pytest

import shopbound as sb
from shopbound.flat.shop import flatten
from shopbound.heuristics.shop.first_schedule import first_schedule
from shopbound.runtime.work import run_to_the_end


@pytest.mark.parametrize("objective", ["makespan", "total-tardiness"])
def test_one_pass_comes_before_the_first_pause_and_the_rules_follow(monkeypatch, objective):
    shop = sb.Shop(sb.generate("melo", jobs=30, machines=15, flexibility=20).jobs, objective)
    at_once = sb.Progress(shop, 600)
    run_to_the_end(first_schedule(flatten(shop), at_once))

    monkeypatch.setattr("shopbound.heuristics.shop.first_schedule._MOST_QUICK_LOOKS", 0)
    in_slices = sb.Progress(shop, 600)
    slices = first_schedule(flatten(shop), in_slices)
    next(slices)
    assert in_slices.value > at_once.value
    run_to_the_end(slices)
    assert in_slices.value == at_once.value


@pytest.mark.parametrize("most_quick_looks", [0, 10**9])
def test_there_is_a_schedule_with_no_time_at_all(monkeypatch, most_quick_looks):
    monkeypatch.setattr("shopbound.heuristics.shop.first_schedule._MOST_QUICK_LOOKS", most_quick_looks)
    shop = sb.load("ta01")
    progress = sb.Progress(shop, 0)
    run_to_the_end(first_schedule(flatten(shop), progress))
    assert progress.value >= 1231
