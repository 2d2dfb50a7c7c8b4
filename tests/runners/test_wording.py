"""An instance in plain words."""

import shopbound as sb
from shopbound.runners.wording import TimeWording, job_in_words

SHOP = sb.Shop([sb.Job([{"saw": 90}, {"drill": 5, "mill": 7}], "door", release=10)], unit="min")


def test_a_length_in_hours_is_exact():
    assert [TimeWording(SHOP).hours(time) for time in (59, 60, 1501, -90)] == [
        "59 min",
        "1 h",
        "25 h 1 min",
        "-1 h 30 min",
    ]


def test_a_job_has_a_line_for_each_operation():
    assert job_in_words(SHOP, 0) == [
        "Job door",
        "may start from 10 min, has no due date, has weight 1",
        "its operations run one after the other:",
        "1. 90 min on saw",
        "2. 5 min on drill or 7 min on mill",
    ]
