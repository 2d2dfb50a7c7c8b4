"""The layout of the small Gantt chart."""

import pytest

import shopbound as sb
from shopbound.runners.notebooks.strip import strip_chart


def test_boxes_are_in_proportion_to_their_times_and_in_their_machines_lanes():
    shop = sb.Shop([sb.Job([{"M10": 10}, {"M2": 30}], "a"), sb.Job([{"M2": 10}], "b")])
    chart = strip_chart(sb.Schedule.from_starts(shop, [0, 10, 40]), None)
    first, second, third = chart.boxes
    assert third.x - second.x == pytest.approx(3 * (second.x - first.x))
    assert second.y == third.y < first.y
    assert [first.x, second.x, third.x] == pytest.approx([chart.grid[0], chart.grid[1], chart.grid[4]])
    assert second.tip == "a, operation 2: 10 to 40"
