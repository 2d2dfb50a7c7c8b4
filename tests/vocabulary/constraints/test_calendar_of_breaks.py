"""A calendar's answers, against a list of every unit of working time."""

from math import inf

import pytest

from shopbound.constraints.breaks import Break, Calendar

CALENDAR = Calendar([Break(3, 5), Break(4, 8), Break(10, 12, every=9), Break(14, 15, every=6)])
CLOSED = {*range(3, 8), *range(10, 200, 9), *range(11, 200, 9), *range(14, 200, 6)}
WORKING = [time for time in range(200) if time not in CLOSED]


def units(spans):
    return {time for start, end in spans for time in range(start, end)}


@pytest.mark.parametrize("start", range(0, 60, 7))
def test_work_and_breaks_share_the_time(start):
    window = set(range(start, start + 25))
    assert units(CALENDAR.work_within(start, start + 25)) == window - CLOSED
    assert units(CALENDAR.breaks_within(start, start + 25)) == window & CLOSED


@pytest.mark.parametrize("work", [1, 3, 5, 6, 20])
def test_work_pauses_or_waits_for_a_long_enough_stretch(work):
    for ready in range(40):
        ahead = [time for time in WORKING if time >= ready]
        assert CALENDAR.fit(ready, work, resumable=True) == (ahead[0], ahead[work - 1] + 1)
        start = next((time for time in ahead[:50] if CLOSED.isdisjoint(range(time, time + work))), inf)
        assert CALENDAR.fit(ready, work, resumable=False) == (start, start + work)
        assert CALENDAR.fits(work, resumable=False) == (start < inf)
