"""How a run divides its time among its stages.

With an iteration limit, the time is not divided: each stage ends by its own count of work, and only the time limit of
the whole run can cut it short. A stage with a share of the time would let the clock steer the result.
"""

import itertools

from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# With an iteration limit, engines are chosen as if the run had so many seconds.
_SECONDS_OF_A_COUNTED_RUN = 30.0


def timed_stage(settings: Settings, progress: Progress, seconds: float) -> Progress:
    """A stage of so many seconds. With an iteration limit, it may last as long as ``progress``."""
    if settings.iterations is not None:
        return progress.stage(progress.remaining)
    return progress.stage(seconds)


def share_of_time(settings: Settings, progress: Progress, share: float) -> Progress:
    """A stage with that share of the time that is left, or with all of it under an iteration limit."""
    return timed_stage(settings, progress, share * progress.remaining)


def counted_stage(settings: Settings, progress: Progress, iterations_a_slice: int, least_slices: int) -> Progress:
    """A stage for an engine that asks whether it is ``finished`` once for each slice of work, all of a fixed size.

    With an iteration limit, the stage ends after a number of slices in proportion to it.
    """
    if settings.iterations is None:
        return progress
    most = least_slices + settings.iterations // iterations_a_slice
    slices = itertools.count()
    return progress.until(lambda: next(slices) >= most)


def seconds_to_plan_for(settings: Settings, seconds: float) -> float:
    """The time by which to choose an engine or the size of a model. With an iteration limit, it is always the same."""
    if settings.iterations is not None:
        return _SECONDS_OF_A_COUNTED_RUN
    return seconds
