"""Why no schedule exists, and why a job is late."""

import json

import openpyxl
import pytest

import shopbound as sb
from oracles.sweeps import planning
from support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
BAD = CASES / "plants" / "one-bad-deadline.xlsx"


@pytest.mark.slow_except("hours-*")
@pytest.mark.parametrize(
    ("check", "endings"),
    [("conflict", {"1 named", "2 named"}), ("hours", {"added up"}), ("replan", {"changed", "unchanged"})],
)
def test_a_slice_of_the_planning_sweep(check, endings):
    assert set(map(getattr(planning, f"check_{check}"), range(24))) >= endings


def test_the_one_bad_deadline_is_named_and_softened(cli):
    code, output, _ = cli("solve", BAD)
    assert code == 1 and "this cannot hold: WO-1026 must end by Tue 2027-03-23 22:00" in output
    code, output, _ = cli("solve", BAD, "--soften", "--iterations", 2000, "--json", "soft.json", "--xlsx", "soft.xlsx")
    result = sb.load_result("soft.json")
    assert (code, result.status) == (0, "softened") and "missed by 9 h 35 min: WO-1026" in output
    assert [(one["job"], one["by"]) for one in result.statistics["missed"]] == [("WO-1026", 575)]
    assert "softened" in openpyxl.load_workbook("soft.xlsx").sheetnames
    assert (
        cli("verify", BAD, "soft.xlsx")[0] == 1
        and "It does not keep this: WO-1026" in cli("explain", BAD, "soft.xlsx")[1]
    )


def test_each_hour_has_its_cause(cli):
    weld = sb.Operation({"bay": 4}, needs={"welder": 1}, setup=1)
    jobs = [
        sb.Job([{"saw": 2}, weld], "late", due=9),
        sb.Job([{"saw": 3}], "first"),
        sb.Job([sb.Operation({"jig": 2}, needs={"welder": 1})], "rival"),
    ]
    shop = sb.Shop(
        jobs,
        breaks=[{"start": 10, "end": 20}],
        resumable=True,
        resources={"welder": 1},
        transport={"saw": {"bay": 1}},
        unit="h",
    )
    rows = [("late", 1, "saw", 3, 5), ("late", 2, "bay", 9, 23), ("first", 1, "saw", 0, 3), ("rival", 1, "jig", 5, 7)]
    why = sb.explain(shop, rows)
    (late,) = why.late
    assert (late.late, late.working, late.end_alone, late.late_alone, why.bottleneck.name) == (
        14,
        6,
        7,
        False,
        "welder",
    )
    waits = {
        ("machine", "saw", 3),
        ("transport", "bay", 1),
        ("operator", "welder", 1),
        ("idle", "bay", 1),
        ("setup", "bay", 1),
    }
    assert set(late.waits) == waits | {("shift", "bay", 10)}
    sb.save(shop, "shop.json")
    sb.save_schedule(shop, rows, "plan.xlsx")
    assert "3 h waiting behind other work at saw" in cli("explain", "shop.json", "plan.xlsx")[1]
    assert json.loads(cli("explain", "shop.json", "plan.xlsx", "--json", "-")[1]) == why.to_dict()
    assert openpyxl.load_workbook("plan.xlsx")["why late"]["A2"].value == "late"
    assert "did you mean 'late'" in cli("explain", "shop.json", "plan.xlsx", "--order", "lat")[2]
