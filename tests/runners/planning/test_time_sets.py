"""Sets of moments, against plain sets of whole times."""

from hypothesis import given
from hypothesis import strategies as st

from shopbound.runners.planning.time_sets import TimeSet

times = st.integers(0, 20)


def moments(intervals):
    return {time for start, end in intervals for time in range(start, end)}


@given(st.lists(st.tuples(times, times), max_size=6), times, times)
def test_lengths_and_gaps_agree_with_counting(intervals, start, length):
    inside = moments(intervals)
    window = set(range(start, start + length))
    time_set = TimeSet(intervals)
    assert moments(time_set) == inside
    assert time_set.length(start, start + length) == len(inside & window)
    assert moments(time_set.gaps(start, start + length)) == window - inside
