"""Rounds: the growing horizons that an engine plans for, in place of the time limit.

A cooling schedule needs to know when it ends. If that were the time limit, a generous limit would make a run slower.
So a run is cut into rounds, each three times as long as the one before, whose ends do not depend on the limit. Only the
last round does: it takes in the one before it, and ends with the run.
"""

import math

from shopbound.runtime.progress import Progress

_GROWTH = 3  # from the end of one round to the end of the next
_ONE_END = 30.0  # one round ends after so many seconds, which is the default time limit
_LAST_GROWTH = 3.5  # a round is the last one if the run ends within so many times its end
_LEAST_SHARE = 1 / 3  # of the time up to its end, that must be left for a round to be joined


def seconds_of_round(progress: Progress, least_seconds: float) -> float:
    """The seconds until the end of the first round of which a good part, and ``least_seconds``, are still left."""
    now = progress.time_used
    earliest_end = max(now + least_seconds, now / (1 - _LEAST_SHARE))
    end = _ONE_END * _GROWTH ** math.ceil(math.log(earliest_end / _ONE_END, _GROWTH))
    remaining = progress.remaining
    if now + remaining <= _LAST_GROWTH * end:
        return remaining
    return end - now


def next_round(progress: Progress, least_seconds: float) -> Progress:
    """A stage that ends with that round."""
    return progress.stage(seconds_of_round(progress, least_seconds))
