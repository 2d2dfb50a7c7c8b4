"""What really happened to the operations of a plan."""

from typing import NamedTuple

from shopbound.schedule import Number

NOT_STARTED = "not started"  # what a planner types in the place of an actual start


class Actual(NamedTuple):
    """The actual start and end of one operation. Either is None where it is not known."""

    start: Number | None
    end: Number | None
    has_started: bool = True

    def later(self, by: int) -> "Actual":
        """The same, with both times moved by so much."""
        start = None if self.start is None else self.start + by
        end = None if self.end is None else self.end + by
        return self._replace(start=start, end=end)
