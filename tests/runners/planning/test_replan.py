"""``replan`` keeps what has started, and changes as little else as it can."""

from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import shopbound as sb
from oracles.constrained_draws import random_constrained_shop
from support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
PLANTS = CASES / "plants"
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
    plans = [(shop, sb.solve(shop, workers=1)) for shop in filter(None, map(random_constrained_shop, range(30)))]
    assert sum(old.schedule is not None for _, old in plans) > 15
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


@pytest.mark.slow
def test_the_half_hour_stop_changes_little():
    shop, old, now = PLANTS / "short-stop.xlsx", PLANTS / "short-stop.plan.xlsx", "2027-03-23T10:00"
    result = sb.replan(shop, old, now, tolerance="5%", iterations=20_000, workers=1)
    best = result.statistics["best_value"]
    assert result.bound <= best <= sb.verify(shop, result) == result.value <= 1.05 * best
    assert len(result.statistics["changed"]) <= 10


def test_nothing_changes_within_the_tolerance():
    idle = [(*row[:3], row[3] + 2 * (row[3] > 0), row[4] + 2 * (row[3] > 0)) for row in PLAN]
    kept, tightened = (sb.replan(SHOP, idle, 1, tolerance=share) for share in (0.34, 0.33))
    assert (kept.value, kept.bound, kept.status, kept.statistics["moved"]) == (8, 6, "feasible", [])
    assert (tightened.value, len(tightened.statistics["shifted"]), tightened.statistics["changed"]) == (6, 2, [])
    with pytest.raises(sb.InputError, match="such as 5%"):
        sb.replan(SHOP, idle, 1, tolerance=5)


@pytest.mark.parametrize("method", ["auto", "manne"])
def test_a_setup_that_was_not_made_lies_after_now(method):
    shop, old = PLANTS / "past-setup.json", PLANTS / "past-setup.plan.csv"
    result = sb.replan(shop, old, 11, method, workers=1)
    assert sb.Row("rush", 1, "booth", 20, 21) in result.schedule and result.bound <= result.value == 9


def test_a_setup_that_has_begun_goes_on():
    shop = sb.load(PLANTS / "past-setup.json")
    shop = replace(shop, jobs=[*shop.jobs[:2], replace(shop.jobs[2], family="black")])
    assert (
        sb.Row("rush", 1, "booth", 15, 16)
        in sb.replan(shop, [("a", 1, "booth", 0, 2), ("b", 1, "booth", 15, 17)], 11).schedule
    )


def test_a_frozen_operation_keeps_its_place():
    shop = replace(
        SHOP, jobs=[*SHOP.jobs, sb.Job([{"mill": 1}], "rush", weight=9)], objective="total-completion", unit="h"
    )
    starts = [
        next(row.start for row in sb.replan(shop, PLAN, 2, freeze=length).schedule if row.job == "rush")
        for length in ("2h", "3h")
    ]
    assert starts == [4, 6]


def test_an_overrun_holds_up_what_follows():
    result = sb.replan(SHOP, PLAN, 5, actuals={("b", 1): (0, 7)})
    assert {sb.Row("b", 1, "mill", 0, 7), sb.Row("a", 2, "mill", 7, 9), sb.Row("b", 2, "saw", 7, 8)} <= set(
        result.schedule
    )
    assert (result.value, result.bound, len(result.statistics["shifted"])) == (9, 9, 2)
    assert sb.explain(SHOP, result).jobs["b"].working == 8


def test_a_cancelled_order_leaves_the_plan():
    result = sb.replan(replace(SHOP, jobs=SHOP.jobs[:1]), PLAN, 2)
    assert result.value == 5 and "2 are gone" in result.notes[0]


@pytest.mark.parametrize("old", ["plan.xlsx", "plan.csv", "plan.json"])
def test_the_next_day_from_a_later_start(old, cli):
    """The first order has left the sheet, and the second ran early, into the night and with too short a setup."""
    night = {"start": 600, "end": 1440, "every": 1440}
    jobs = [sb.Job([sb.Operation({"saw": 200}, setup=50), {"mill": 300}], name, due=2000) for name in "abc"]
    options = {"objective": "total-completion", "resumable": True, "setups_in_working_time": True}
    sb.save(sb.Shop(jobs, breaks=[night], start="2027-03-01T06:00", **options), "monday.json")
    assert cli("solve", "monday.json", f"--{old[5:]}", old)[0] == 0
    first, second, third = (
        row.job
        for row in sorted(sb.load_schedule(old, sb.load("monday.json")), key=lambda row: row.start)
        if row.operation == 1
    )
    left = [replace(job, due=560) for job in jobs if job.name != first]
    sb.save(sb.Shop(left, breaks=[night], start="2027-03-02T06:00", **options), "tuesday.json")
    Path("log.csv").write_text(f"job,operation,actual start,actual end\n{second},1,2027-03-01 06:10,2027-03-01 16:20")
    arguments = ["tuesday.json", old, "--now", "2027-03-02T06:00", "--actuals", "log.csv"]
    code, _, errors = cli("replan", *arguments, "--json", "new.json", "--xlsx", "new.xlsx", "--csv", "new.csv")
    result = sb.load_result("new.json")
    assert code == 0, errors
    rows = {
        sb.Row(second, 1, "saw", -1430, -820),
        sb.Row(second, 2, "mill", 0, 300),
        sb.Row(third, 2, "mill", 300, 600),
    }
    assert rows <= set(result.schedule) and result.value == result.bound == 900
    assert "actual end" in [cell.value for cell in openpyxl.load_workbook("new.xlsx")["by machine"][1]]
    for plan in ("new.json", "new.xlsx", "new.csv"):
        assert f"{third} ends Tue 2027-03-02 16:00, 40 min late" in cli("explain", "tuesday.json", plan)[1]
        assert not sb.replan("tuesday.json", plan, 10).statistics["moved"]
