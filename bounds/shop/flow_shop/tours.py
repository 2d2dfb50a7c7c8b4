"""A no-wait flow shop as a salesman's tour: branch and cut, always at the lowest bound."""

import heapq
import itertools
import math

import numpy as np

from shopbound.bounds.ascent import whole_bound
from shopbound.bounds.shop.flow_shop.subtours import Priced, Relaxation
from shopbound.flat.flow import offsets_of, sequence_in, tour_schedule
from shopbound.linear.assignment_problem import assign
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.settings import Settings
from shopbound.shop import Shop

SOURCE = "branch and cut on the tour"
_FIRST_ARCS = 8  # out of each node
_CANDIDATES = 6  # arcs that are tried before a branch
_LARGEST = 1e9  # an offset. The prices of larger ones are too coarse to prove anything
Fixed = tuple[tuple[int, int], ...]  # arcs, each with its value


def branch_and_cut(shop: Shop, settings: Settings, progress: Progress) -> bool:
    offsets = offsets_of(shop)
    if offsets.max() > _LARGEST:
        return False
    tree = _Tree(shop, offsets, settings, progress)
    tree.solve_the_root()
    return tree.branch()


class _Tree:
    def __init__(self, shop: Shop, offsets: Array, settings: Settings, progress: Progress) -> None:
        self.shop, self.progress, self.solves = shop, progress, (settings.iterations or math.inf) / 10
        never = 1.0 + offsets.max(axis=1).sum()
        costs = offsets + np.diag(np.full(len(offsets), never))
        found = assign(costs)
        progress.prove(
            whole_bound(found.bound, 100 * (never + np.abs(found.column_price).sum())), "assignment of successors"
        )
        self.lp, self.has = Relaxation(costs, 4.0 * offsets.max() + 1), np.eye(len(costs), dtype=bool)
        order, wanted = np.append(sequence_in(shop, incumbent(progress)), len(shop.jobs)), np.zeros_like(self.has)
        nearest = np.argsort(costs - found.row_price[:, None] - found.column_price, axis=1)[:, :_FIRST_ARCS]
        wanted[np.arange(len(costs))[:, None], nearest] = wanted[order, np.roll(order, -1)] = True
        self._add(wanted)
        self.root, self.fixed = Priced(0.0, costs, 0.0), Fixed()
        self.is_open = np.zeros(0, bool)  # by arc: whether a better tour may use it

    @property
    def is_over(self) -> bool:
        return self.progress.finished or self.solves <= 0

    @property
    def upper(self) -> int:
        return self.progress.whole_value

    def _add(self, wanted: Array) -> None:
        if (wanted := wanted & ~self.has).any():
            self.lp.add_arcs(*np.nonzero(wanted))
            self.has |= wanted

    def _with_cuts(self) -> tuple[Array, Array]:
        while True:
            values, prices = self.lp.solve()
            self.solves -= 1
            if self.is_over or not len(sets := self.lp.broken_sets(values)):
                return values, prices
            self.lp.add_sets(sets)

    def solve_the_root(self) -> None:
        """Arcs come in as their prices ask for them. It ends with the prices of all."""
        nodes = np.arange(self.lp.nodes)
        while not self.is_over:
            base, reduced, size = self.lp.priced(self._with_cuts()[1], nodes[:, None], nodes)
            np.fill_diagonal(reduced, np.inf)
            self.root = Priced(base + np.minimum(reduced, 0).sum(), np.maximum(reduced, 0), 100 * size)
            self.progress.prove(whole_bound(self.root.base, self.root.size), SOURCE)
            if not (wanted := (reduced < -1e-6) & ~self.has).any():
                break
            self._add(wanted & (reduced <= np.quantile(reduced[wanted], min(1, 4 * len(nodes) / wanted.sum()))))

    def branch(self) -> bool:
        """Tours up to a ceiling need few arcs, so the ceiling begins low. Returns whether the prices sufficed."""
        room = 1 + (self.upper - self.progress.whole_bound) // 4
        while not self.is_over:
            if not self._explore(min(self.progress.whole_bound + room, self.upper)):
                return False
            room *= 2
        return True

    def _explore(self, ceiling: int) -> bool:
        """Find the best tour below the ceiling, or show that there is none."""
        lp, root, turns = self.lp, self.root, itertools.count()
        is_useful = root.base + root.reduced <= ceiling - 1 + 1e-3 + 1e-11 * root.size
        self._add(is_useful)
        self.is_open, self.fixed = is_useful[lp.tails, lp.heads], ()
        lp.limit(np.arange(len(lp.tails)), 0 * self.is_open, self.is_open)
        nodes: list[tuple[float, int, Fixed]] = [(root.base - 1e-11 * root.size, 0, ())]
        while nodes and (lowest := whole_bound(nodes[0][0], 0)) < min(ceiling, self.upper):
            self.progress.prove(lowest, SOURCE)
            if self.is_over:
                return True
            bound, _, fixed = heapq.heappop(nodes)
            self._fix(fixed)
            values, prices = self._with_cuts()
            bound = max(bound, self._bound(prices))
            doubtful = np.flatnonzero(np.abs(values - 0.5) < 0.5 - 1e-6)
            if not len(doubtful) and values.sum() > lp.nodes - 0.5 and not len(lp.broken_sets(values)):
                used = values > 0.5
                self.progress.offer(tour_schedule(self.shop, lp.heads[used][np.argsort(lp.tails[used])]))
            if whole_bound(bound, 0) >= min(ceiling, self.upper):
                continue
            if not len(doubtful):
                return self.is_over
            for own, child in self._children(fixed, bound, doubtful[np.argsort(np.abs(values[doubtful] - 0.5))]):
                heapq.heappush(nodes, (own, -next(turns), child))
        self.progress.prove(min(ceiling, self.upper), SOURCE)
        return True

    def _children(self, fixed: Fixed, bound: float, arcs: Array) -> list[tuple[float, Fixed]]:
        """Of the arc that raises both bounds most."""

        def child(arc: int, value: int) -> tuple[float, Fixed]:
            self._fix((*fixed, (arc, value)))
            self.solves -= 1
            return max(bound, self._bound(self.lp.solve()[1])), self.fixed

        tried = arcs[: 4 * _CANDIDATES : 4] if len(arcs) > 4 * _CANDIDATES else arcs[:_CANDIDATES]
        pairs = ([child(arc, 0), child(arc, 1)] for arc in tried.tolist())
        return max(
            pairs,
            key=lambda pair: (
                (min(pair[0][0], self.upper) - bound + 0.01) * (min(pair[1][0], self.upper) - bound + 0.01)
            ),
        )

    def _fix(self, fixed: Fixed) -> None:
        limits = {arc: (0, int(self.is_open[arc])) for arc, _ in self.fixed} | {
            arc: (value, value) for arc, value in fixed
        }
        if limits:
            self.lp.limit(*np.array([(arc, *limits[arc]) for arc in sorted(limits)]).T)
        self.fixed = fixed

    def _bound(self, prices: Array) -> float:
        """For the tours that keep to the open and the fixed arcs, less what rounding may have added."""
        base, reduced, size = self.lp.priced(prices, self.lp.tails, self.lp.heads)
        paid = np.minimum(reduced, 0) * self.is_open
        for arc, value in self.fixed:
            paid[arc] = reduced[arc] * value
        return float(base + paid.sum() - 1e-9 * size)
