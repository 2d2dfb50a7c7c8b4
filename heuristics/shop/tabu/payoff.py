"""What a source of starts has lately gained for the pool, in a second of its work."""

from collections.abc import Generator
from typing import TypeVar

from shopbound.runtime.progress import Progress

# With each start, the earlier ones count for so much less.
_DECAY = 0.97
# A source is taken to have gained so much more, so that one without gains is judged by the time that it has had.
_PRIOR_GAIN = 0.3
# A source that has not worked yet is taken to have worked for so many seconds.
_PRIOR_SECONDS = 0.01

Found = TypeVar("Found")


class Payoff:
    """Moving sums of gains and of seconds. A lost update from another thread does no harm."""

    def __init__(self) -> None:
        self._gain = 0.0
        self._seconds = _PRIOR_SECONDS

    def add(self, gain: float, seconds: float) -> None:
        """Take note of one start."""
        self._gain = _DECAY * self._gain + gain
        self._seconds = _DECAY * self._seconds + seconds

    @property
    def rate(self) -> float:
        """The gain in a second. It is always positive."""
        return (self._gain + _PRIOR_GAIN) / self._seconds


def timed(work: Generator[None, None, Found], progress: Progress) -> Generator[None, None, tuple[Found, float]]:
    """Do the work. Returns its result, and its seconds without the pauses, on the clock that the run plans by."""
    seconds = 0.0
    while True:
        began = progress.time_used
        try:
            next(work)
        except StopIteration as end:
            return end.value, seconds + progress.time_used - began
        seconds += progress.time_used - began
        yield
