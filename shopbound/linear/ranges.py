"""Finite bounds for the columns that were given none, by bound propagation and dual fixing."""

from dataclasses import replace

import numpy as np
from scipy.sparse import vstack

from shopbound.linear.program import TOLERANCE, Array, Program

_MOST_PASSES = 2000  # each pass reaches one link further along a chain of rows
_UPPER = 1  # the sides of a column: multiplied by its side, a lower bound is found like an upper one
_LOWER = -1


def bounded(program: Program, *, keep_all: bool = False) -> Program:
    """The program with the bounds that its rows imply. Unless ``keep_all``, also with those that some optimum keeps."""
    propagation = _Propagation(program, keep_all=keep_all)
    for _ in range(_MOST_PASSES):
        if not propagation.run_pass():
            break
    return replace(program, low=propagation.low, high=propagation.high)


class _Propagation:
    """The rows that hold a column without a bound, each turned into a sum that is at most a limit."""

    def __init__(self, program: Program, *, keep_all: bool) -> None:
        self.program = program
        self.low = program.low.copy()
        self.high = program.high.copy()
        is_open = np.isinf(self.low) | np.isinf(self.high)
        near = program.only(np.flatnonzero(abs(program.matrix) @ is_open))
        has_upper = np.isfinite(near.upper)
        has_lower = np.isfinite(near.lower)
        entries = vstack([near.matrix[has_upper], -near.matrix[has_lower]]).tocoo()
        self.limit = np.append(near.upper[has_upper], -near.lower[has_lower])
        self.row, self.column = entries.coords
        self.factor = entries.data
        is_multiplied = np.isin(np.arange(program.width), program.products)
        self.may_be_moved = np.zeros(program.width, bool) if keep_all else ~is_multiplied

    def run_pass(self) -> bool:
        """Returns whether it has found a bound."""
        at_low = self.factor * self.low[self.column]
        at_high = self.factor * self.high[self.column]
        at_best = self._room(np.minimum(at_low, at_high))
        at_worst = self._room(np.maximum(at_low, at_high))
        has_upper = self._bound_side(_UPPER, at_best, at_worst)
        # Dual fixing moves the optimum, so it is done on one side at a time.
        has_lower = self._bound_side(_LOWER, at_best, None if has_upper else at_worst)
        has_product = _bound_products(self.program.products, self.low, self.high)
        return has_upper or has_lower or has_product

    def _room(self, amounts: Array) -> Array:
        """For each entry, where its column meets the limit if the others in its row add these amounts."""
        is_finite = np.isfinite(amounts)
        finite = np.where(is_finite, amounts, 0)
        others = np.bincount(self.row, finite, len(self.limit))[self.row] - finite
        has_infinite = np.bincount(self.row, ~is_finite, len(self.limit))[self.row] > ~is_finite
        return np.where(has_infinite, np.nan, (self.limit[self.row] - others) / self.factor)

    def _bound_side(self, side: int, at_best: Array, at_worst: Array | None) -> bool:
        program = self.program
        far = self.high if side == _UPPER else self.low
        near = self.low if side == _UPPER else self.high
        holds_back = side * self.factor > 0
        implied = np.full(program.width, np.inf)
        np.fmin.at(implied, self.column[holds_back], side * at_best[holds_back])
        implied = np.where(program.is_whole, np.floor(implied + TOLERANCE), implied)

        if at_worst is not None:  # a column that gains nothing need go no further than any row could ask
            needed = side * near
            asked = np.nan_to_num(side * at_worst[~holds_back], nan=np.inf, posinf=np.inf)
            np.maximum.at(needed, self.column[~holds_back], asked)
            gains_nothing = self.may_be_moved & (side * program.cost >= 0) & (needed > -np.inf)
            implied = np.where(gains_nothing & np.isinf(implied), np.ceil(needed), implied)

        is_found = np.isinf(far) & np.isfinite(implied)
        far[is_found] = side * implied[is_found]
        return bool(is_found.any())


def _bound_products(products: Array, low: Array, high: Array) -> bool:
    """A product of two bounded columns lies between its values at the four corners."""
    is_open = np.isinf(low[products[:, 0]]) | np.isinf(high[products[:, 0]])
    product, one, other = products[is_open].T
    with np.errstate(invalid="ignore"):
        corners = np.array([a[one] * b[other] for a in (low, high) for b in (low, high)])
    is_known = np.isfinite(corners).all(axis=0)
    low[product[is_known]] = corners.min(axis=0)[is_known]
    high[product[is_known]] = corners.max(axis=0)[is_known]
    return bool(is_known.any())
