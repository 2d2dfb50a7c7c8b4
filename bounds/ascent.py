"""Climbing a Lagrangian dual function."""

import math
import os

import numpy as np

from shopbound.kernels import Array

T = eval(os.environ.get("T", "{}"))


def whole_bound(value: float, magnitude: float) -> int:
    """What a floating-point bound proves about a whole objective, if it was summed from terms this large."""
    return math.ceil(value - 1e-6 - 1e-11 * abs(magnitude))


class Ascent:
    """The volume algorithm (Barahona and Anbil): step from the best multipliers along a mean of subgradients."""

    def __init__(self, multipliers: Array, nonnegative: bool = False) -> None:
        self.best = multipliers
        self.trial = multipliers
        self.value = -math.inf
        self.step = T.get("s0", 0.1)
        self._nonnegative = nonnegative
        self._direction: Array | None = None
        self._failures = 0

    @property
    def settled(self) -> bool:
        return self.step < T.get("smin", 1e-3)

    def update(self, value: float, subgradient: Array, upper: float) -> None:
        """Take in the function's value and subgradient at ``trial``, and set the next trial."""
        direction = subgradient if self._direction is None else self._direction
        change = subgradient - direction
        # The share of the new subgradient that makes the mean shortest, kept within limits.
        amax = T.get("a", 0.3)
        share = min(amax, max(amax / 10, -np.vdot(direction, change) / max(np.vdot(change, change), 1e-12)))
        self._direction = direction = direction + share * change
        if value > self.value:
            self.best, self.value, self._failures = self.trial, value, 0
            if np.vdot(direction, subgradient) >= 0:
                self.step = min(2.0, T.get("up", 1.1) * self.step)
        else:
            self._failures += 1
            if self._failures % T.get("f", 4) == 0:
                self.step *= 0.66
        if self._nonnegative:
            direction = np.where(self.best > 0, direction, np.maximum(direction, 0))
        length = self.step * max(upper - self.value, 1e-3) / max(np.vdot(direction, direction), 1e-9)
        self.trial = self.best + length * direction
        if self._nonnegative:
            self.trial = np.maximum(self.trial, 0)
