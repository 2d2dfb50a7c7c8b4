"""Subgradient methods that maximise a Lagrangian dual: the volume algorithm, and Shor's r-algorithm.

Both are used in the same way. The caller evaluates the dual function at the multipliers ``trial``, and hands its value
and a subgradient to ``update``, until ``settled``. ``best`` then has the multipliers that gave the highest ``value``.
"""

import math

import numpy as np

from shopbound.runtime.kernels import Array

# A floating-point sum is taken to be wrong by at most this much.
_ABSOLUTE_ERROR = 1e-6
# And in addition by this share of the size of its terms.
_RELATIVE_ERROR = 1e-11

# The volume algorithm's first step, as a share of Polyak's step, which is aimed at the upper bound.
_FIRST_STEP = 0.1
# Its longest step.
_LONGEST_STEP = 2.0
# It has settled once its step is shorter than this.
_SHORTEST_STEP = 1e-3
# The step grows by this factor after a gain that could have gone further.
_STEP_GROWTH = 1.1
# It shrinks by this factor after some trials without a gain.
_STEP_DECAY = 0.66
# The number of those trials.
_FAILURES_PER_DECAY = 4
# The least share of a new subgradient in the mean.
_LEAST_SHARE = 0.03
# Its greatest share.
_MOST_SHARE = 0.3
# The gap to the upper bound counts as at least this.
_LEAST_GAP = 1e-3
# The squared length of the mean counts as at least this, so that it can be divided by.
_LEAST_SQUARED_DIRECTION = 1e-9
# Likewise that of a subgradient's difference from the mean.
_LEAST_SQUARED_CHANGE = 1e-12

# The r-algorithm's first step, as a share of Polyak's step.
_R_FIRST_STEP = 0.3
# Its step grows by this factor with each step in one direction after the second.
_R_STEP_GROWTH = 1.3
# It shrinks by this factor if one step has already gone too far.
_R_STEP_DECAY = 0.97
# Space is dilated by this factor along each change of subgradient.
_R_DILATION = 2
# It has settled if it has gained little over so many evaluations.
_R_MEMORY = 60
# Little is less than this share of the gap.
_R_LEAST_GAIN = 0.02


def whole_bound(value: float, magnitude: float) -> int:
    """What a floating-point bound proves about a whole objective, if it was summed from terms this large."""
    return math.ceil(value - _ABSOLUTE_ERROR - _RELATIVE_ERROR * abs(magnitude))


def loosened_limit(limit: int, magnitude: float) -> float:
    """A limit that no floating-point sum of terms this large passes by rounding errors alone."""
    return limit + _ABSOLUTE_ERROR + _RELATIVE_ERROR * abs(magnitude)


class VolumeAlgorithm:
    """The volume algorithm (Barahona and Anbil): step from the best multipliers along a mean of subgradients.

    This is only its dual half: no primal estimate is kept.
    """

    def __init__(self, multipliers: Array, nonnegative: bool = False) -> None:
        self.best = multipliers
        self.trial = multipliers
        self.value = -math.inf
        self.step = _FIRST_STEP
        self._nonnegative = nonnegative
        self._direction: Array | None = None  # the mean of the subgradients
        self._failures = 0  # trials since the last gain

    @property
    def settled(self) -> bool:
        """Whether the step has become too short for further gains."""
        return self.step < _SHORTEST_STEP

    def update(self, value: float, subgradient: Array, upper: float) -> None:
        """Take in the function's value and subgradient at ``trial``, and set the next trial."""
        direction = self._new_mean(subgradient)
        self._direction = direction
        if value > self.value:
            self.best = self.trial
            self.value = value
            self._failures = 0
            if np.vdot(direction, subgradient) >= 0:
                self.step = min(_LONGEST_STEP, _STEP_GROWTH * self.step)
        else:
            self._failures += 1
            if self._failures % _FAILURES_PER_DECAY == 0:
                self.step *= _STEP_DECAY

        if self._nonnegative:  # a multiplier that is 0 cannot fall
            direction = np.where(self.best > 0, direction, np.maximum(direction, 0))
        gap = max(upper - self.value, _LEAST_GAP)
        length = self.step * gap / max(float(np.vdot(direction, direction)), _LEAST_SQUARED_DIRECTION)
        self.trial = self.best + length * direction
        if self._nonnegative:
            self.trial = np.maximum(self.trial, 0)

    def _new_mean(self, subgradient: Array) -> Array:
        """The new subgradient gets the share that makes the mean shortest, kept within limits."""
        mean = subgradient if self._direction is None else self._direction
        change = subgradient - mean
        share = -np.vdot(mean, change) / max(np.vdot(change, change), _LEAST_SQUARED_CHANGE)
        return mean + min(_MOST_SHARE, max(_LEAST_SHARE, share)) * change


class RAlgorithm:
    """Shor's r-algorithm: space is dilated along each change of subgradient, which straightens the zigzag.

    It needs far fewer evaluations than the volume algorithm, but a matrix over the multipliers, so it suits a few
    hundred of them.
    """

    def __init__(self, multipliers: Array) -> None:
        self.best = multipliers
        self.trial = multipliers
        self.value = -math.inf
        self.settled = False
        self._space = np.eye(len(multipliers))  # takes the dilated space back to that of the multipliers
        self._subgradient: Array | None = None  # at the last turn
        self._direction = np.zeros(len(multipliers))
        self._step = 0.0
        self._steps_since_turn = 0
        self._history: list[float] = []  # the best value after each evaluation

    def carry_on(self) -> None:
        """Go on to a similar function, with what has been learnt about this one's shape."""
        self.trial = self.best
        self.value = -math.inf
        self.settled = False
        self._history = []

    def update(self, value: float, subgradient: Array, upper: float) -> None:
        """Take in the function's value and subgradient at ``trial``, and set the next trial."""
        if value > self.value:
            self.best = self.trial
            self.value = value
        self._history.append(self.value)
        earlier = self._history[-_R_MEMORY] if len(self._history) >= _R_MEMORY else -math.inf
        self.settled = not subgradient.any() or self.value - earlier < _R_LEAST_GAIN * max(upper - self.value, 1)

        if self._subgradient is None:
            self._step = _R_FIRST_STEP * max(upper - value, 1) / max(float(np.linalg.norm(subgradient)), 1)
        if self._direction @ subgradient > 0:  # the function still rises in this direction
            self._steps_since_turn += 1
            if self._steps_since_turn > 1:
                self._step *= _R_STEP_GROWTH
        else:
            self._turn(subgradient)
        self.trial = self.trial + self._step * self._direction

    def _turn(self, subgradient: Array) -> None:
        """Dilate the space, and take the subgradient there for the new direction."""
        if self._subgradient is not None:
            if self._steps_since_turn == 0:
                self._step *= _R_STEP_DECAY
            change = _unit(self._space.T @ (subgradient - self._subgradient))
            self._space -= np.outer(self._space @ change, change) * (1 - 1 / _R_DILATION)
        self._subgradient = subgradient
        self._steps_since_turn = 0
        self._direction = self._space @ _unit(self._space.T @ subgradient)


def _unit(vector: Array) -> Array:
    """The vector scaled to a length of 1. A vector of zeros stays as it is."""
    return vector / max(float(np.linalg.norm(vector)), 1e-300)
