"""The linear relaxation of a salesman's tour. HiGHS only suggests prices: the bound is worked out from them here."""

from typing import Any, NamedTuple

import numpy as np

from shopbound.runtime.highs import new_highs, run_highs
from shopbound.runtime.kernels import Array, fill, kernel

_TOLERANCE = 1e-6


class Priced(NamedTuple):
    """A tour costs at least ``base`` plus the reduced costs of its arcs. ``size`` is that of the terms in these."""

    base: float
    reduced: Array
    size: float


class Relaxation:
    """Over some of the arcs. A node may go without an arc at a high cost, so that there is always a solution."""

    def __init__(self, costs: Array, penalty: float) -> None:
        self.costs, self.nodes = costs, len(costs)
        self.tails, self.heads = np.zeros((2, 0), np.int64)
        self.sets = np.zeros((0, self.nodes), bool)  # each holds fewer arcs than nodes
        self.highs = new_highs(presolve="off")
        self._skipped = count = 2 * self.nodes
        self.highs.addRows(count, np.ones(count), np.ones(count), 0, [], [], [])
        self.highs.addCols(
            count,
            np.full(count, penalty),
            np.zeros(count),
            np.ones(count),
            count,
            np.arange(count),
            np.arange(count),
            np.ones(count),
        )

    def add_arcs(self, tails: Array, heads: Array) -> None:
        count, (arcs, cuts) = len(tails), np.nonzero((self.sets[:, tails] & self.sets[:, heads]).T)
        arcs, rows = (
            np.concatenate([np.arange(count)] * 2 + [arcs]),
            np.concatenate([tails, self.nodes + heads, self._skipped + cuts]),
        )
        order = np.argsort(arcs, kind="stable")
        starts = np.searchsorted(arcs[order], np.arange(count))
        self.highs.addCols(
            count,
            self.costs[tails, heads],
            np.zeros(count),
            np.ones(count),
            len(rows),
            starts,
            rows[order],
            np.ones(len(rows)),
        )
        self.tails, self.heads = np.append(self.tails, tails), np.append(self.heads, heads)

    def add_sets(self, sets: Array) -> None:
        count, (cuts, arcs) = len(sets), np.nonzero(sets[:, self.tails] & sets[:, self.heads])
        starts = np.searchsorted(cuts, np.arange(count))
        self.highs.addRows(
            count,
            np.full(count, -np.inf),
            sets.sum(axis=1) - 1.0,
            len(arcs),
            starts,
            self._skipped + arcs,
            np.ones(len(arcs)),
        )
        self.sets = np.vstack([self.sets, sets])

    def limit(self, arcs: Array, lower: Array, upper: Array) -> None:
        self.highs.changeColsBounds(
            len(arcs), (self._skipped + arcs).astype(np.int32), lower.astype(float), upper.astype(float)
        )

    def solve(self) -> tuple[Array, Array]:
        """The arcs' values and the rows' prices, which need be neither feasible nor the best."""
        run_highs(self.highs)
        found = self.highs.getSolution()
        return np.array(found.col_value[self._skipped :]), np.nan_to_num(np.array(found.row_dual))

    def priced(self, prices: Array, tails: Any, heads: Any) -> Priced:
        """For these arcs; or for all, given a column and a row of nodes."""
        out, into, cuts = np.split(prices, [self.nodes, self._skipped])
        sets, cuts = self.sets[cuts < 0], cuts[cuts < 0]
        inside = (sets.T * cuts) @ sets if np.ndim(tails) > 1 else cuts @ (sets[:, tails] & sets[:, heads])
        limits = cuts * (sets.sum(axis=1) - 1)
        size = float(np.abs(prices).sum() - limits.sum() + self.nodes * self.costs.max())
        return Priced(
            out.sum() + into.sum() + limits.sum(), self.costs[tails, heads] - out[tails] - into[heads] - inside, size
        )

    def broken_sets(self, values: Array) -> Array:
        """Sets of nodes that the arcs enter and leave less than once."""
        used = values > _TOLERANCE
        tails, heads, values = self.tails[used], self.heads[used], values[used]
        group = _components(self.nodes, tails, heads)
        if not group.any():
            is_whole = values > 1 - _TOLERANCE
            group = _components(self.nodes, tails[is_whole], heads[is_whole])
            count = group.max() + 1
            weights, cuts = np.zeros((count, count)), np.zeros((count, count), bool)
            np.add.at(weights, (group[tails], group[heads]), values)
            sets = cuts[: _light_cuts(weights + weights.T, np.arange(count), np.zeros(count), cuts)][:, group]
        else:
            sets = group == np.arange(group.max() + 1)[:, None]
        sets = sets ^ (2 * sets.sum(axis=1) > self.nodes)[:, None]
        is_broken = (sets[:, tails] & sets[:, heads]) @ values > sets.sum(axis=1) - 1 + 1e-3
        return np.unique(sets[is_broken & sets.any(axis=1)], axis=0) if is_broken.any() else sets[:0]


def _components(nodes: int, tails: Array, heads: Array) -> Array:
    leaders = np.arange(nodes)
    _unite(leaders, tails, heads)
    return np.unique(leaders, return_inverse=True)[1]


@kernel
def _unite(leaders: Array, tails: Array, heads: Array) -> None:
    for arc in range(len(tails)):
        one, other = tails[arc], heads[arc]
        while leaders[one] != leaders[other]:
            one, other = (one, other) if leaders[one] > leaders[other] else (other, one)
            leaders[one], one = leaders[other], leaders[one]
    for node in range(len(leaders)):
        leaders[node] = leaders[leaders[node]]


@kernel
def _light_cuts(weights: Array, owner: Array, pull: Array, cuts: Array) -> int:
    """Each phase's cut in Stoer and Wagner's search for the least one, if it weighs less than 2. Returns how many."""
    size, found = len(owner), 0
    for left in range(size, 1, -1):
        fill(pull, 0.0)
        before = last = -1
        for _ in range(left):
            before, last, most = last, -1, -1.0
            for node in range(size):
                if owner[node] == node and pull[node] >= 0:
                    pull[node] += weights[before, node] if before >= 0 else 0.0
                    if pull[node] > most:
                        last, most = node, pull[node]
            pull[last] = -1.0
        for node in range(size):
            cuts[found, node] = owner[node] == last
            owner[node] = before if owner[node] == last else owner[node]
            weights[before, node] = weights[node, before] = weights[before, node] + weights[last, node]
        found += most < 2 - 1e-3
    return found
