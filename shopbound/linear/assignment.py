"""The linear assignment problem, by shortest augmenting paths (Jonker and Volgenant).

It takes a square matrix of costs, and returns the cheapest assignment with the dual prices that prove it.
"""

from typing import NamedTuple

import numpy as np

from shopbound.runtime.kernels import Array, fill, kernel
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import CELLS_PER_ITERATION, Sliced

_CELLS_PER_SLICE = 2_000_000  # the costs that are looked at in a few milliseconds
_ITERATIONS_TO_START = 5  # are charged for each slice


class Assignment(NamedTuple):
    """An optimal assignment. No cost is below its row's price plus its column's, and the chosen ones equal that."""

    column: Array  # by row
    row_price: Array
    column_price: Array

    @property
    def bound(self) -> float:
        """The dual value, which no assignment can beat."""
        return float(self.row_price.sum() + self.column_price.sum())


def assign(costs: Array, progress: Progress, column_price: Array | None = None) -> Sliced[Assignment]:
    """Solve the problem for a square matrix of finite floats. The prices of a similar one make it quicker."""
    size = len(costs)
    prices = costs.min(axis=0) if column_price is None else column_price.copy()
    column, row, before, scanned = np.full((4, size), -1)
    distance = np.zeros(size)
    assigned = 0
    while assigned < size:
        assigned, cells = _augment(costs, prices, column, row, before, scanned, distance, assigned)
        progress.charge(_ITERATIONS_TO_START + cells / CELLS_PER_ITERATION)
        yield
    row_prices = (costs - prices).min(axis=1)  # feasible for the dual, whatever the paths were
    return Assignment(column, row_prices, prices)


@kernel
def _augment(
    costs: Array, prices: Array, column: Array, row: Array, before: Array, scanned: Array, distance: Array, first: int
) -> tuple[int, int]:
    """Assign rows from ``first`` on, each along the shortest path to a free column, found by Dijkstra's method.

    It stops after a slice of work. Returns the number of rows that are assigned by then, and the costs it looked at.
    """
    size = len(costs)
    cells = 0
    for free in range(first, size):
        if cells >= _CELLS_PER_SLICE:
            return free, cells
        fill(distance, np.inf)
        fill(scanned, 0)
        here = free
        offset = 0.0
        reach = 0.0
        nearest = -1
        while nearest < 0 or row[nearest] >= 0:
            if nearest >= 0:
                here = row[nearest]
                offset = reach - costs[here, nearest] + prices[nearest]
            reach = np.inf
            row_costs = costs[here]
            for other in range(size):
                if scanned[other]:
                    continue
                through_here = offset + row_costs[other] - prices[other]
                if through_here < distance[other]:
                    distance[other] = through_here
                    before[other] = here
                if distance[other] < reach or (distance[other] == reach and row[other] < 0):
                    reach = distance[other]
                    nearest = other
            scanned[nearest] = 1
            cells += size

        for other in range(size):
            if scanned[other]:
                prices[other] += distance[other] - reach

        while nearest >= 0:  # back along the path, each row takes the column that was reached from it
            here = before[nearest]
            row[nearest] = here
            column[here], nearest = nearest, column[here]
    return size, cells
