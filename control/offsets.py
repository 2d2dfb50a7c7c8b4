"""Sets of integers as intervals, for the instants at which a launch is forbidden.

They take the place of the Boolean power series of the Unicamp dissertation.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator


class Offsets:
    """A set of integers, held as sorted intervals [first, stop), so its size does not depend on the unit of time."""

    __slots__ = ("_firsts", "_stops")

    def __init__(self, intervals: Iterable[tuple[int, int]] = ()) -> None:
        self._firsts: list[int] = []
        self._stops: list[int] = []
        for first, stop in sorted(intervals):
            if self._stops and first <= self._stops[-1]:
                self._stops[-1] = max(self._stops[-1], stop)
            elif first < stop:
                self._firsts.append(first)
                self._stops.append(stop)

    @property
    def intervals(self) -> list[tuple[int, int]]:
        """The set as disjoint pairs (first, stop) in rising order, where ``stop`` is not included."""
        return list(zip(self._firsts, self._stops, strict=True))

    def shift(self, by: int) -> "Offsets":
        """The set with ``by`` added to each member."""
        return Offsets(self.shifted_intervals(by))

    def shifted_intervals(self, by: int) -> Iterator[tuple[int, int]]:
        """The intervals of ``shift(by)``, without building that set."""
        return ((first + by, stop + by) for first, stop in zip(self._firsts, self._stops, strict=True))

    def first_free(self, instant: int) -> int:
        """The first instant from this one on that is not in the set."""
        index = bisect_right(self._firsts, instant)
        return max(instant, self._stops[index - 1]) if index else instant

    def __or__(self, other: "Offsets") -> "Offsets":
        return Offsets(self.intervals + other.intervals)

    def __contains__(self, instant: int) -> bool:
        return self.first_free(instant) != instant

    def __bool__(self) -> bool:
        return bool(self._firsts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Offsets) and self.intervals == other.intervals

    def __repr__(self) -> str:
        return f"Offsets({self.intervals})"


# Sets of offsets, each with the time that it counts from.
Obstacles = list[tuple[Offsets, int]]


def first_clear(obstacles: Obstacles, instant: int) -> int:
    """The first instant from this one on that is in none of the sets. The controllers spend their time here."""
    while True:
        for offsets, origin in obstacles:
            index = bisect_right(offsets._firsts, instant - origin)
            if index and offsets._stops[index - 1] > instant - origin:
                instant = origin + offsets._stops[index - 1]
                break
        else:
            return instant
