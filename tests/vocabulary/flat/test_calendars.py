"""Working time, against counting the instants one by one."""

import numpy as np

from shopbound.flat.calendars import Stops

LUNCH_AND_NIGHT = Stops(np.array([4, 9]), np.array([5, 15]))


def instants(stops):
    return {time for start, end in zip(*stops, strict=True) for time in range(start, end)}


def test_working_time_leaves_out_the_breaks():
    closed = instants(LUNCH_AND_NIGHT)
    for time in range(20):
        assert LUNCH_AND_NIGHT.working(time) == len(set(range(time)) - closed)


def test_work_that_ends_at_a_break_resumes_after_it():
    assert LUNCH_AND_NIGHT.moment(8) == 9
    assert LUNCH_AND_NIGHT.moment(8, resuming=True) == 15


def test_without_is_the_difference_of_the_sets():
    other = Stops(np.array([0, 11, 14]), np.array([5, 12, 30]))
    assert instants(LUNCH_AND_NIGHT.without(other)) == instants(LUNCH_AND_NIGHT) - instants(other)
