"""Why no schedule exists, and why a job is late."""

import json

import openpyxl
import pytest

import planning_sweep
import shopbound as sb
from support import CASES

pytestmark = [pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning"), pytest.mark.xdist_group("rules")]
BAD = CASES / "plants" / "one-bad-deadline.xlsx"


@pytest.mark.parametrize(
    ("check", "endings"),
    [("conflict", {"1 named", "2 named"}), ("hours", {"added up"}), ("replan", {"changed", "unchanged"})],
)
def test_a_slice_of_the_sweep(check, endings):
    assert set(map(getattr(planning_sweep, f"check_{check}"), range(24))) >= endings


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


@pytest.mark.parametrize("path", ["plan.csv", "plan.xlsx", "plan.json"])
def test_a_plan_says_who_was_taken_and_shows_the_labels(path, cli):
    step = sb.Operation({"bay": 2, "jig": 2}, needs={"welder": ["Ann", "Bo, Jr."]})
    labels = {name: {"step": ["20", "10"], "start": "=1+1", "Product": "gate"} for name in "ab"}
    shop = sb.Shop([sb.Job([step, step], name) for name in "ab"], resources={"Ann": 1, "Bo, Jr.": 1}, labels=labels)
    sb.save(shop, "shop.json")
    assert cli("solve", "shop.json", f"--{path[5:]}", path)[0] == 0
    schedule = sb.load_schedule(path, shop)
    assert sb.verify(shop, schedule) == 4 and {row.resources for row in schedule} == {("Ann",), ("Bo, Jr.",)}
    with pytest.raises(sb.InvalidSchedule, match="a step 20 does not say who is taken"):
        sb.verify(shop, [tuple(row) for row in schedule.in_order(shop)])
    if path == "plan.xlsx":
        cells = [cell for row in openpyxl.load_workbook(path)["by job"] for cell in row]
        assert {"gate", "20", "=1+1"} <= {cell.value for cell in cells} and all(cell.data_type != "f" for cell in cells)


@pytest.mark.parametrize(
    ("second", "rules", "start", "fault"),
    [
        (
            {"setup": 2},
            {"breaks": [{"start": 5, "end": 9}], "setups_in_working_time": True},
            9,
            "setup of 2 pauses for a break, and ends at 10",
        ),
        ({"setup": 1, "earliest_setup": 6}, {}, 6, "cannot begin before 6"),
        (
            {"needs": {"crew": 1}},
            {"resource_breaks": [{"start": 4, "end": 6}]},
            5,
            "inside the break of crew from 4 to 6",
        ),
    ],
)
def test_the_checker_knows_the_newer_rules(second, rules, start, fault):
    shop = sb.Shop([sb.Job([{"M": 4}, sb.Operation({"M": 1}, **second)])], resources={"crew": 2}, **rules)
    with pytest.raises(sb.InvalidSchedule, match=fault):
        sb.verify(shop, sb.Schedule.from_starts(shop, [0, start]))
    assert sb.verify(shop, sb.Schedule.from_starts(shop, [0, start + 1])) == start + 2


def test_overlap_has_a_first_and_a_last_transfer():
    def shop(second):
        return sb.Shop([sb.Job([sb.Operation({"A": 50}, overlap=(20, 50)), {"B": second}])])

    assert [sb.solve(shop(second)).value for second in (100, 10)] == [20 + 100, 50 + 2]
    for second, start, fault in (
        (100, 19, "first transfer quantity done at 20"),
        (10, 41, "arrives at 50 and takes 2"),
    ):
        with pytest.raises(sb.InvalidSchedule, match=fault):
            sb.verify(shop(second), sb.Schedule.from_starts(shop(second), [0, start]))
    with pytest.raises(sb.InputError, match="manne does not take overlap"):
        sb.solve(shop(10), "manne")
