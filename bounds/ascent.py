"""Climbing a Lagrangian dual function."""

import math

import numpy as np

from shopbound.runtime.kernels import Array

_MEMORY = 60  # evaluations over which a climb must have gained something


def whole_bound(value: float, magnitude: float) -> int:
    """What a floating-point bound proves about a whole objective, if it was summed from terms this large."""
    return math.ceil(value - 1e-6 - 1e-11 * abs(magnitude))


class Ascent:
    """The volume algorithm (Barahona and Anbil): step from the best multipliers along a mean of subgradients."""

    def __init__(self, multipliers: Array, nonnegative: bool = False) -> None:
        self.best = multipliers
        self.trial = multipliers
        self.value = -math.inf
        self.step = 0.1
        self._nonnegative = nonnegative
        self._direction: Array | None = None
        self._failures = 0

    @property
    def settled(self) -> bool:
        return self.step < 1e-3

    def update(self, value: float, subgradient: Array, upper: float) -> None:
        """Take in the function's value and subgradient at ``trial``, and set the next trial."""
        direction = subgradient if self._direction is None else self._direction
        change = subgradient - direction
        # The share of the new subgradient that makes the mean shortest, kept within limits.
        share = min(0.3, max(0.03, -np.vdot(direction, change) / max(np.vdot(change, change), 1e-12)))
        self._direction = direction = direction + share * change
        if value > self.value:
            self.best, self.value, self._failures = self.trial, value, 0
            if np.vdot(direction, subgradient) >= 0:
                self.step = min(2.0, 1.1 * self.step)
        else:
            self._failures += 1
            if self._failures % 4 == 0:
                self.step *= 0.66
        if self._nonnegative:
            direction = np.where(self.best > 0, direction, np.maximum(direction, 0))
        length = self.step * max(upper - self.value, 1e-3) / max(np.vdot(direction, direction), 1e-9)
        self.trial = self.best + length * direction
        if self._nonnegative:
            self.trial = np.maximum(self.trial, 0)


class DilatedAscent:
    """Shor's r-algorithm: space is squeezed along each change of subgradient, which straightens the zigzag.

    It needs far fewer evaluations than ``Ascent``, but a matrix over the multipliers, so it suits a few hundred.
    """

    def __init__(self, multipliers: Array) -> None:
        self.best = self.trial = multipliers
        self.value = -math.inf
        self.settled = False
        self._space = np.eye(len(multipliers))
        self._subgradient: Array | None = None
        self._direction = np.zeros(len(multipliers))
        self._step, self._run = 0.0, 0
        self._history: list[float] = []

    def carry_on(self) -> None:
        """Go on to a similar function, with what has been learnt about this one's shape."""
        self.trial, self.value, self.settled, self._history = self.best, -math.inf, False, []

    def update(self, value: float, subgradient: Array, upper: float) -> None:
        if value > self.value:
            self.best, self.value = self.trial, value
        self._history.append(self.value)
        earlier = self._history[-_MEMORY] if len(self._history) >= _MEMORY else -math.inf
        self.settled = not subgradient.any() or self.value - earlier < 0.02 * max(upper - self.value, 1)
        if self._subgradient is None:
            self._step = 0.3 * max(upper - value, 1) / max(float(np.linalg.norm(subgradient)), 1)
        if self._direction @ subgradient > 0:
            self._run += 1
            self._step *= 1.3 if self._run > 1 else 1
        else:
            if self._subgradient is not None:
                self._step *= 1 if self._run else 0.97
                change = _unit(self._space.T @ (subgradient - self._subgradient))
                self._space -= np.outer(self._space @ change, change) / 2
            self._subgradient, self._run = subgradient, 0
            self._direction = self._space @ _unit(self._space.T @ subgradient)
        self.trial = self.trial + self._step * self._direction


def _unit(vector: Array) -> Array:
    return vector / max(float(np.linalg.norm(vector)), 1e-300)
