"""The subtour elimination LP of the asymmetric travelling salesman problem, and the separation of its cuts.

Broken cuts are found as connected components, or by Stoer and Wagner's minimum cut algorithm. HiGHS only suggests
dual prices. The bound is worked out from them here, and holds whatever they are.
"""

from typing import Any, NamedTuple

import numpy as np

from shopbound.linear.simplex import solve_lp
from shopbound.runtime.highs import new_highs
from shopbound.runtime.kernels import Array, fill, kernel
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import Sliced

TOLERANCE = 1e-6  # a value or a reduced cost this near to a whole number counts as that number
_LEAST_VIOLATION = 1e-3  # of a cut that is worth adding


class ReducedCosts(NamedTuple):
    """A tour costs at least ``base`` plus the ``reduced`` costs of its arcs."""

    base: float
    reduced: Array
    size: float  # of the terms that these were summed from, which limits their rounding error


class SubtourLp:
    """The LP over some of the arcs and some of the cuts.

    The first rows give each node one arc out and one arc in. Each has a slack column at the cost ``penalty``, so that
    there is always a solution. The cuts and the arcs come after those.
    """

    def __init__(self, costs: Array, penalty: float) -> None:
        self.costs = costs
        self.nodes = len(costs)
        self.tails = np.zeros(0, np.int64)  # by arc
        self.heads = np.zeros(0, np.int64)
        self.sets = np.zeros((0, self.nodes), bool)  # by cut: a set of nodes, which holds fewer arcs than nodes
        self._degree_rows = 2 * self.nodes

        count = self._degree_rows
        ones = np.ones(count)
        numbers = np.arange(count)
        self.highs = new_highs(presolve="off")
        self.highs.addRows(count, ones, ones, 0, [], [], [])
        self.highs.addCols(count, np.full(count, penalty), np.zeros(count), ones, count, numbers, numbers, ones)

    def add_arcs(self, tails: Array, heads: Array) -> None:
        """Add a column for each arc, with an entry for its tail, its head and each set that holds both."""
        count = len(tails)
        arcs_inside, cuts = np.nonzero((self.sets[:, tails] & self.sets[:, heads]).T)
        arcs = np.concatenate([np.arange(count), np.arange(count), arcs_inside])
        rows = np.concatenate([tails, self.nodes + heads, self._degree_rows + cuts])
        order = np.argsort(arcs, kind="stable")
        starts = np.searchsorted(arcs[order], np.arange(count))
        costs = self.costs[tails, heads]
        entries = np.ones(len(rows))
        self.highs.addCols(count, costs, np.zeros(count), np.ones(count), len(rows), starts, rows[order], entries)
        self.tails = np.append(self.tails, tails)
        self.heads = np.append(self.heads, heads)

    def add_cuts(self, sets: Array) -> None:
        """Add a subtour elimination row for each set of nodes."""
        count = len(sets)
        cuts, arcs = np.nonzero(sets[:, self.tails] & sets[:, self.heads])
        starts = np.searchsorted(cuts, np.arange(count))
        most_arcs = sets.sum(axis=1) - 1.0
        columns = self._degree_rows + arcs
        self.highs.addRows(count, np.full(count, -np.inf), most_arcs, len(arcs), starts, columns, np.ones(len(arcs)))
        self.sets = np.vstack([self.sets, sets])

    def limit(self, arcs: Array, lower: Array, upper: Array) -> None:
        """Set the bounds of these arcs."""
        columns = (self._degree_rows + arcs).astype(np.int32)
        self.highs.changeColsBounds(len(arcs), columns, lower.astype(float), upper.astype(float))

    def solve(self, progress: Progress) -> Sliced[tuple[Array, Array]]:
        """Return the arcs' values and the rows' prices, which need be neither feasible nor the best."""
        yield from solve_lp(self.highs, progress)
        solution = self.highs.getSolution()
        return np.array(solution.col_value[self._degree_rows :]), np.nan_to_num(np.array(solution.row_dual))

    def reduced_costs(self, prices: Array, tails: Any, heads: Any) -> ReducedCosts:
        """The reduced costs of these arcs; or of all, given a column of tails and a row of heads."""
        leaving, entering, cut_prices = np.split(prices, [self.nodes, self._degree_rows])
        is_binding = cut_prices < 0
        sets = self.sets[is_binding]
        cut_prices = cut_prices[is_binding]
        is_for_all = np.ndim(tails) > 1
        for_cuts = (sets.T * cut_prices) @ sets if is_for_all else cut_prices @ (sets[:, tails] & sets[:, heads])
        cut_limits = (cut_prices * (sets.sum(axis=1) - 1)).sum()
        return ReducedCosts(
            base=leaving.sum() + entering.sum() + cut_limits,
            reduced=self.costs[tails, heads] - leaving[tails] - entering[heads] - for_cuts,
            size=float(np.abs(prices).sum() - cut_limits + self.nodes * self.costs.max()),
        )

    def broken_cuts(self, values: Array) -> Array:
        """The sets of nodes that the arcs, at these values, enter and leave less than once."""
        is_used = values > TOLERANCE
        tails = self.tails[is_used]
        heads = self.heads[is_used]
        values = values[is_used]
        component = _components(self.nodes, tails, heads)
        if component.any():
            sets = component == np.arange(component.max() + 1)[:, None]
        else:
            sets = _light_cuts(self.nodes, tails, heads, values)

        is_larger_side = 2 * sets.sum(axis=1) > self.nodes
        sets = sets ^ is_larger_side[:, None]
        arcs_inside = (sets[:, tails] & sets[:, heads]) @ values
        is_broken = arcs_inside > sets.sum(axis=1) - 1 + _LEAST_VIOLATION
        if not is_broken.any():
            return sets[:0]
        return np.unique(sets[is_broken & sets.any(axis=1)], axis=0)


def _components(nodes: int, tails: Array, heads: Array) -> Array:
    """The number of each node's connected component."""
    leaders = np.arange(nodes)
    _unite(leaders, tails, heads)
    return np.unique(leaders, return_inverse=True)[1]


def _light_cuts(nodes: int, tails: Array, heads: Array, values: Array) -> Array:
    """Sets of nodes that less than 2 enters and leaves in all. The arcs with a value of 1 are first shrunk."""
    is_whole = values > 1 - TOLERANCE
    shrunk = _components(nodes, tails[is_whole], heads[is_whole])
    count = shrunk.max() + 1
    weights = np.zeros((count, count))
    np.add.at(weights, (shrunk[tails], shrunk[heads]), values)
    cuts = np.zeros((count, count), bool)
    found = _stoer_wagner(weights + weights.T, np.arange(count), np.zeros(count), cuts)
    return cuts[:found][:, shrunk]


@kernel
def _unite(leaders: Array, tails: Array, heads: Array) -> None:
    """Union-find. In the end, each node's leader is the lowest node of its component."""
    for arc in range(len(tails)):
        node = tails[arc]
        other = heads[arc]
        while leaders[node] != leaders[other]:
            if leaders[node] < leaders[other]:
                node, other = other, node
            former_leader = leaders[node]
            leaders[node] = leaders[other]
            node = former_leader
    for node in range(len(leaders)):
        leaders[node] = leaders[leaders[node]]


@kernel
def _stoer_wagner(weights: Array, merged_into: Array, attachment: Array, cuts: Array) -> int:
    """Write the cut of each phase into ``cuts`` if it weighs less than 2, and return how many there are.

    ``attachment`` is each node's weight to those that the phase has taken so far, or −1 once it is taken itself.
    """
    size = len(merged_into)
    found = 0
    for nodes_left in range(size, 1, -1):
        fill(attachment, 0.0)
        previous = -1
        last = -1
        for _ in range(nodes_left):
            previous = last
            last = -1
            cut_weight = -1.0
            for node in range(size):
                if merged_into[node] == node and attachment[node] >= 0:
                    attachment[node] += weights[previous, node] if previous >= 0 else 0.0
                    if attachment[node] > cut_weight:
                        last = node
                        cut_weight = attachment[node]
            attachment[last] = -1.0

        # The last node is the cut of this phase, and is merged into the one before it.
        for node in range(size):
            cuts[found, node] = merged_into[node] == last
            if merged_into[node] == last:
                merged_into[node] = previous
            weight = weights[previous, node] + weights[last, node]
            weights[previous, node] = weight
            weights[node, previous] = weight
        if cut_weight < 2 - _LEAST_VIOLATION:
            found += 1
    return found
