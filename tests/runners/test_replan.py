from dataclasses import replace

import pytest

import shopbound as sb
from ruled_support import random_ruled_shop

pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
SHOP = sb.Shop([sb.Job([{"saw": 3}, {"mill": 2}], "a"), sb.Job([{"mill": 4}, {"saw": 1}], "b")])
PLAN = [("a", 1, "saw", 0, 3), ("a", 2, "mill", 4, 6), ("b", 1, "mill", 0, 4), ("b", 2, "saw", 4, 5)]


def test_a_rush_order_waits_for_now_and_for_what_has_started():
    rush = sb.Job([{"mill": 1}], "rush", deadline=5)
    result = sb.replan(replace(SHOP, jobs=[*SHOP.jobs, rush]), PLAN, 2)
    assert (result.value, result.status) == (7, "optimal")
    assert {sb.Row(*PLAN[0]), sb.Row(*PLAN[2]), sb.Row("rush", 1, "mill", 4, 5)} <= set(result.schedule)
    assert [(move["job"], move["old_start"], move["start"]) for move in result.statistics["moved"]] == [("a", 4, 5)]


def test_a_breakdown_from_the_command_line(cli):
    sb.save(replace(SHOP, breaks=[{"machines": ["mill"], "start": 4, "end": 9}]), "broken.json")
    sb.save_schedule(SHOP, PLAN, "plan.csv")
    code, output, _ = cli("replan", "broken.json", "plan.csv", "--now", 4, "--csv", "new.csv")
    assert code == 0
    assert "a operation 2 from mill at 4 to mill at 9" in output
    assert "b operation 2" not in output
    assert sb.verify("broken.json", "new.csv") == 11


@pytest.mark.parametrize(
    ("change", "conflict"),
    [
        ({"breaks": [{"machines": ["mill"], "start": 1, "end": 9}]}, "b operation 1 on mill.*break"),
        ({"jobs": SHOP.jobs[:1]}, "b operation 1.* is not in the instance"),
        ({"jobs": [replace(SHOP.jobs[0], release=1), SHOP.jobs[1]]}, "a starts at 0, before its release"),
        ({"jobs": [replace(SHOP.jobs[0], after=["b"]), SHOP.jobs[1]]}, "a operation 1 has started, but b operation 2"),
    ],
)
def test_a_conflict_with_what_has_started_is_named(change, conflict):
    with pytest.raises(sb.InputError, match=conflict):
        sb.replan(replace(SHOP, **change), PLAN, 2)


def test_work_under_way_pauses_for_a_breakdown_if_it_is_resumable():
    broken = replace(SHOP, breaks=[{"machines": ["mill"], "start": 2, "end": 9}], resumable=True)
    assert sb.Row("b", 1, "mill", 0, 11) in sb.replan(broken, PLAN, 2).schedule


def test_an_optimal_plan_for_an_unchanged_shop_stays():
    plans = [(shop, sb.solve(shop, workers=1)) for shop in filter(None, map(random_ruled_shop, range(60)))]
    assert sum(old.schedule is not None for _, old in plans) > 30
    for count, (shop, old) in enumerate(plans):
        if old.schedule is not None:
            new = sb.replan(shop, old, count % 7, workers=1)
            assert (new.value, new.bound, new.statistics["moved"]) == (old.value, old.value, [])
            assert sb.verify(shop, new.schedule) == old.value


def test_a_plan_has_no_waits_without_a_cause():
    weld = sb.Operation({"weld 1": 420, "weld 2": 420}, needs={"welder": 1})
    jobs = [sb.Job([{"saw": 180}, weld, {"booth": 150}], due=9000) for _ in range(3)]
    night = {"start": 600, "end": 1440, "every": 1440}
    shop = sb.Shop(jobs, "total-tardiness", breaks=[night], resumable=True, resources={"welder": 1})
    schedule = sb.solve(shop).schedule
    assert all(row.start % 1440 == 0 or row.start in {other.end for other in schedule} for row in schedule)
