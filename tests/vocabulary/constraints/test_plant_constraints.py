"""The checker on setups in working time, earliest setups, the breaks of resources, and overlap."""

import pytest

import shopbound as sb

pytestmark = pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")


@pytest.mark.parametrize(
    ("second", "constraints", "start", "fault"),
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
def test_the_checker_knows_the_newer_constraints(second, constraints, start, fault):
    shop = sb.Shop([sb.Job([{"M": 4}, sb.Operation({"M": 1}, **second)])], resources={"crew": 2}, **constraints)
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
