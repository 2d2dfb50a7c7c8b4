"""What a prover can still afford: its pace, and the horizon that it plans for.

Without a store, the horizon is the end of the run. With one, nobody knows which run will be the last. Proofs that are
fitted to each run would never be longer than that, and proofs that ignore the runs would often end just too late. So
they are fitted to 1, 3, 10, 30, 100 ... times the first run, counting the time of all runs together.
"""

from collections import deque
from collections.abc import Iterator

# The work a second that is assumed until it is measured.
_FIRST_PACE = 1e7
# The pace is measured over so many of the latest samples.
_SAMPLES = 500
# It is measured only once they span so many seconds.
_LEAST_SECONDS = 0.002
# A steady pace has its samples this share of the time so far apart, so they span the last 40% of it.
_STEADY_SPACING = 0.001
# The pace of an earlier run stands for so many seconds, or for this share of a shorter run.
_TRUSTED_SECONDS = 1.0
_TRUSTED_SHARE = 0.25

# The horizons are these multiples of the first, and those times each power of ten.
_MULTIPLES = (1, 3)
_DECADE = 10
# A run begins a new series if it is so many times as long as all runs before it together.
_MUCH_LONGER = 1.5
# A horizon that lies only a little before the end of a run, beyond this share of all the time, is moved to that end.
_NEARLY = 0.97


class Pace:
    """The work a second. It is that of the run, in which others take turns too.

    A steady one is measured over a good part of the run, for plans far ahead, and for work that comes in bursts.
    """

    def __init__(self, *, is_steady: bool) -> None:
        self.work_a_second = _FIRST_PACE
        self._spacing = _STEADY_SPACING if is_steady else 0.0
        self._least_seconds = _LEAST_SECONDS
        self._samples: deque[tuple[float, int]] = deque(maxlen=_SAMPLES)  # the time, and the work by then

    def assume(self, work_a_second: float, seconds_of_run: float) -> None:
        """Take the pace of an earlier run, until this one has its own."""
        self.work_a_second = work_a_second
        self._least_seconds = max(_LEAST_SECONDS, min(_TRUSTED_SECONDS, _TRUSTED_SHARE * seconds_of_run))

    def start(self, now: float, work: int) -> None:
        """Work is about to be done. If it is the first, a steady pace is measured from here."""
        if self._spacing and not self._samples:
            self._samples.append((now, work))

    def measure(self, now: float, work: int) -> None:
        """Take note that so much work has been done by now."""
        if not self._samples or now - self._samples[-1][0] >= self._spacing * now:
            self._samples.append((now, work))
        since, work_by_then = self._samples[0]
        if now - since > self._least_seconds:
            self.work_a_second = (work - work_by_then) / (now - since)


class Horizons:
    """The horizons of one run through a store, after runs of ``seconds_before`` in all, whose first was ``first``."""

    def __init__(self, seconds_of_run: float, seconds_before: float = 0.0, first: float = 0.0) -> None:
        self._seconds_before = seconds_before
        self._end = seconds_before + seconds_of_run
        begins_a_series = seconds_of_run >= _MUCH_LONGER * seconds_before or not 0 < first <= self._end
        self.first = self._end if begins_a_series else first

    def seconds_used(self, time_used: float) -> float:
        """Those of all runs together, once this one has used so many."""
        return min(self._seconds_before + time_used, self._end)

    def seconds_left(self, time_used: float, least_seconds: float) -> float:
        """The seconds until the first horizon that is at least so far off. None lies before the end of the run."""
        now = self.seconds_used(time_used)
        ends = (max(horizon, self._end) for horizon in self._series() if horizon >= _NEARLY * self._end)
        return next(end - now for end in ends if end - now >= least_seconds)

    def _series(self) -> Iterator[float]:
        scale = max(self.first, _LEAST_SECONDS)
        while True:
            for multiple in _MULTIPLES:
                yield multiple * scale
            scale *= _DECADE
