"""Finite bounds for the columns that were given none."""

from dataclasses import replace

import numpy as np
from scipy.sparse import vstack

from shopbound.linear.program import TOLERANCE, Array, Program

_MOST_PASSES = 2000  # one reaches a link further along a chain of rows


def bounded(program: Program, keep_all: bool = False) -> Program:
    """With the bounds that the rows imply. Unless ``keep_all``, also with those that some optimum keeps."""
    low, high = program.low.copy(), program.high.copy()
    is_open = np.isinf(low) | np.isinf(high)
    near = program.only(np.flatnonzero(abs(program.matrix) @ is_open))
    has_upper, has_lower = np.isfinite(near.upper), np.isfinite(near.lower)
    entries = vstack([near.matrix[has_upper], -near.matrix[has_lower]]).tocoo()  # each row is now a sum ≤ a limit
    limit, (row, column), factor = (
        np.append(near.upper[has_upper], -near.lower[has_lower]),
        entries.coords,
        entries.data,
    )
    is_free = ~np.isin(np.arange(program.width), program.products) & (not keep_all)

    def room(own: Array) -> Array:
        """For each entry, where its column meets the limit if the others in its row add these amounts."""
        is_finite = np.isfinite(own)
        total = np.bincount(row, np.where(is_finite, own, 0), len(limit))[row] - np.where(is_finite, own, 0)
        has_infinite = np.bincount(row, ~is_finite, len(limit))[row] > ~is_finite
        return np.where(has_infinite, np.nan, (limit[row] - total) / factor)

    for _ in range(_MOST_PASSES):
        ends = factor * low[column], factor * high[column]
        at_best, at_worst = room(np.minimum(*ends)), room(np.maximum(*ends))
        # Turned by its side, a lower bound is found like an upper one.
        found: dict[int, Array] = {}
        for side, far, other in ((1, high, low), (-1, low, high)):
            holds_back, implied, needed = side * factor > 0, np.full(program.width, np.inf), side * other
            np.fmin.at(implied, column[holds_back], side * at_best[holds_back])
            implied = np.where(program.is_whole, np.floor(implied + TOLERANCE), implied)
            if not found.get(1, np.zeros(1, bool)).any():  # one side at a time, as each moves the optimum
                np.maximum.at(
                    needed, column[~holds_back], np.nan_to_num(side * at_worst[~holds_back], nan=np.inf, posinf=np.inf)
                )
                gains_nothing = is_free & (side * program.cost >= 0) & (needed > -np.inf)
                implied = np.where(gains_nothing & np.isinf(implied), np.ceil(needed), implied)
            found[side] = np.isinf(far) & np.isfinite(implied)
            far[found[side]] = side * implied[found[side]]
        if not (_bound_products(program.products, low, high) or found[1].any() or found[-1].any()):
            break
    return replace(program, low=low, high=high)


def _bound_products(products: Array, low: Array, high: Array) -> bool:
    product, one, other = products[np.isinf(low[products[:, 0]]) | np.isinf(high[products[:, 0]])].T
    with np.errstate(invalid="ignore"):
        corners = np.array([a[one] * b[other] for a in (low, high) for b in (low, high)])
    is_known = np.isfinite(corners).all(axis=0)
    low[product[is_known]], high[product[is_known]] = corners.min(axis=0)[is_known], corners.max(axis=0)[is_known]
    return bool(is_known.any())
