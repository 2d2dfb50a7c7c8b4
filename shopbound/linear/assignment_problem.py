"""The assignment problem, by shortest augmenting paths (Jonker and Volgenant), with the prices that prove it."""

from typing import NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, fill, kernel


class Assignment(NamedTuple):
    """No cost is below its row's price plus its column's, and the chosen ones equal that."""

    column: Array  # by row
    row_price: Array
    column_price: Array

    @property
    def bound(self) -> float:
        return float(self.row_price.sum() + self.column_price.sum())


def assign(costs: Array, column_price: Array | None = None) -> Assignment:
    """For a square matrix of finite floats. The prices of a similar one make it quicker."""
    size = len(costs)
    prices = costs.min(axis=0) if column_price is None else column_price.copy()
    column, row, before, scanned = np.full((4, size), -1)
    _augment(costs, prices, column, row, before, scanned, np.zeros(size))
    return Assignment(column, (costs - prices).min(axis=1), prices)  # which holds whatever the paths were


@kernel
def _augment(
    costs: Array, prices: Array, column: Array, row: Array, before: Array, scanned: Array, distance: Array
) -> None:
    size = len(costs)
    for free in range(size):
        fill(distance, np.inf)
        fill(scanned, 0)
        here, offset, reach, nearest = free, 0.0, 0.0, -1
        while nearest < 0 or row[nearest] >= 0:
            if nearest >= 0:
                here = row[nearest]
                offset = reach - costs[here, nearest] + prices[nearest]
            reach, own = np.inf, costs[here]
            for other in range(size):
                if not scanned[other]:
                    if offset + own[other] - prices[other] < distance[other]:
                        distance[other], before[other] = offset + own[other] - prices[other], here
                    if distance[other] < reach or (distance[other] == reach and row[other] < 0):
                        reach, nearest = distance[other], other
            scanned[nearest] = 1
        for other in range(size):
            if scanned[other]:
                prices[other] += distance[other] - reach
        while nearest >= 0:
            here = row[nearest] = before[nearest]
            column[here], nearest = nearest, column[here]
