"""Sets of moments, as sorted and disjoint intervals."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any

Interval = tuple[Any, Any]  # its start, and its end, which it does not include


class TimeSet:
    """The union of some intervals. Iterating over it gives its disjoint intervals in their order."""

    def __init__(self, intervals: Iterable[Interval] = ()) -> None:
        self._starts: list[Any] = []
        self._ends: list[Any] = []
        for start, end in sorted(intervals):
            if start >= end:
                continue
            if self._ends and start <= self._ends[-1]:
                self._ends[-1] = max(self._ends[-1], end)
            else:
                self._starts.append(start)
                self._ends.append(end)
        self._lengths_before = [0, *accumulate(end - start for start, end in self)]

    def __iter__(self) -> Iterator[Interval]:
        return zip(self._starts, self._ends, strict=True)

    def length(self, start: Any, end: Any) -> Any:
        """Return how much of the time from ``start`` to ``end`` is in the set."""
        return self._length_up_to(end) - self._length_up_to(start)

    def gaps(self, start: Any, end: Any) -> Iterator[Interval]:
        """Yield the intervals from ``start`` to ``end`` that are not in the set."""
        for index in range(bisect_right(self._ends, start), bisect_left(self._starts, end)):
            if start < self._starts[index]:
                yield start, self._starts[index]
            start = self._ends[index]
        if start < end:
            yield start, end

    def _length_up_to(self, time: Any) -> Any:
        begun = bisect_left(self._starts, time)
        if not begun:
            return 0
        return self._lengths_before[begun] - max(self._ends[begun - 1] - time, 0)
