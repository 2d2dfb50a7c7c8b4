"""How fast the front of a pass moves. A *pace* is in mean processing times a round.

A slower pass is far better, down to the usual pace: on a large shop, one slow pass beats any number of quick ones. So
the search *opens* with a quick pass, for an early result, and each of the next is three times as slow, until the usual
pace is reached. Only the last passes of a run depend on the time that is left.
"""

import math
from typing import NamedTuple

import numpy as np

from shopbound.flat.constrained import ConstrainedShop
from shopbound.heuristics.shop.rerouting.worker import LogUniform

_USUAL_PACE = LogUniform(0.04, 1.5)

# The opening.
_FIRST_PACE = 0.6  # a quicker pass is no better than dispatching,
_LONG_QUEUE = 60  # unless a machine has more operations than this. The first pace then grows with them,
_FASTEST_PACE = 2.0  # up to this
_SLOWING = 3  # from one pass to the next
_LEAST_SLOWING = 1.3  # if the time allows no more, the opening is over

# The end of the run.
_SHARE_OF_THE_REST = 0.8  # a pass is planned to take at most this share of the time that is left
_SHRINKING = 0.8  # one that would take longer keeps more: its free operations shrink by this factor at a time,
_LEAST_FREE_SHARE = 0.1  # down to this share of all

# The length of a pass.
_OPTIONS_A_SECOND = 3e6  # that reroutes price, until that has been measured
_MOST_SLOWDOWN = 3  # the factor by which one pass can lower that. A pass that took longer still was left paused
# A pass prices each free option so many times for each operation of a job, as fixing one reroutes its job.
_ROUNDS_TO_FIX = 1.2
_BASE_ROUNDS = 4  # at a pace of 1 it does so many times more,
_ROUNDS_PER_OPERATION = 0.4  # and so many more for each free operation of a machine and of a job


class Pass(NamedTuple):
    """A pass that is about to be made."""

    kept: int  # the operations at the beginning of its base that stay as they are
    pace: float
    is_opening: bool  # it is quicker than usual, and the next one will be slower


class Pacing:
    """Chooses the passes of all the workers of one search."""

    def __init__(self, constrained: ConstrainedShop) -> None:
        self._size = constrained.size
        self._options = len(constrained.option_operation)
        self._queue = constrained.size / constrained.routes.machine_count  # the operations of a machine
        self._job_length = constrained.size / len(constrained.due)  # and of a job
        self._first_pace = min(_FIRST_PACE * max(self._queue / _LONG_QUEUE, 1), _FASTEST_PACE)
        self._slowest_pace = _SLOWING * self._first_pace  # of the whole passes that have ended
        # The options that a worker prices in a second. Its pauses count, since a pass must end in time with them.
        self._speed = _OPTIONS_A_SECOND

    @property
    def first_seconds(self) -> float:
        """About how long the first pass takes."""
        return self.seconds_of(0, self._first_pace)

    @property
    def usual_seconds(self) -> float:
        """About how long a pass of the whole shop takes at the usual pace."""
        return self.seconds_of(0, _USUAL_PACE.middle)

    def next_pass(self, kept: int, seconds_left: float, random: np.random.Generator) -> Pass | None:
        """The next pass of the opening, or else one that keeps at least ``kept`` operations. None if none fits."""
        seconds = _SHARE_OF_THE_REST * seconds_left
        usual = _USUAL_PACE.draw(random)
        if self._slowest_pace > _USUAL_PACE.middle * _USUAL_PACE.factor:
            pace = self._slowest_pace / _SLOWING
            slowest_that_fits = self._pace_for(seconds)
            is_last = slowest_that_fits > pace / (1 + _SLOWING)  # the next would not fit after it
            pace = max(slowest_that_fits if is_last else pace, usual)
            if pace > self._first_pace * _LEAST_SLOWING:
                return None
            if pace == usual or pace <= self._slowest_pace / _LEAST_SLOWING:
                return Pass(0, pace, is_opening=pace > usual and not is_last)
            usual = self._slowest_pace

        free = self._size - kept
        while self.seconds_of(self._size - free, usual) > seconds:
            free = int(_SHRINKING * free)
            if free <= _LEAST_FREE_SHARE * self._size:
                return None
        return Pass(self._size - free, usual, is_opening=False)

    def record(self, done: Pass, seconds: float) -> None:
        """Take note of a pass that has ended, and of how long it took."""
        if not done.kept:
            self._slowest_pace = min(self._slowest_pace, done.pace)
        self._speed *= max(self.seconds_of(done.kept, done.pace) / seconds, 1 / _MOST_SLOWDOWN)

    def seconds_of(self, kept: int, pace: float) -> float:
        """About how long a pass takes."""
        free_share = 1 - kept / self._size
        rounds = _ROUNDS_TO_FIX * self._job_length + self._rounds_at_unit_pace(free_share) / pace
        return free_share * self._options * rounds / self._speed

    def _pace_for(self, seconds: float) -> float:
        """The pace at which a pass of the whole shop takes so long. Infinite if none is quick enough."""
        rounds = seconds * self._speed / self._options - _ROUNDS_TO_FIX * self._job_length
        return self._rounds_at_unit_pace(1) / rounds if rounds > 0 else math.inf

    def _rounds_at_unit_pace(self, free_share: float) -> float:
        return _BASE_ROUNDS + _ROUNDS_PER_OPERATION * free_share * (self._queue + self._job_length)
