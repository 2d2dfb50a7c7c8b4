"""A plan's file says which people were taken, and shows the shop's labels."""

import openpyxl
import pytest

import shopbound as sb

pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")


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
