"""What really happened to the operations of a plan."""

from typing import NamedTuple

from shopbound.schedule import Number

NOT_STARTED = "not started"


class Actual(NamedTuple):
    start: Number | None
    end: Number | None
    has_started: bool = True

    def later(self, by: int) -> "Actual":
        start, end = (None if time is None else time + by for time in (self.start, self.end))
        return self._replace(start=start, end=end)
