"""Branch and cut for the makespan of a no-wait flow shop, which is an asymmetric travelling salesman problem.

The root prices arcs in as it needs them (column generation). The tree is searched best first, with strong branching,
and only over the arcs that reduced-cost fixing leaves. Bounds and better tours go to the ``Progress``.
"""

import heapq
import itertools
import math

import numpy as np

from shopbound.bounds.ascent import whole_bound
from shopbound.bounds.shop.flow_shop.subtours import TOLERANCE, ReducedCosts, SubtourLp
from shopbound.flat.flow import flow_of, offsets_of, profiles_of, sequence_in, tour_schedule
from shopbound.linear.assignment import Assignment, assign
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress, incumbent
from shopbound.runtime.slicing import CELLS_PER_ITERATION, Sliced, until_finished
from shopbound.runtime.work import Slices
from shopbound.shop import Shop

SOURCE = "branch and cut on the tour"

_LARGEST_OFFSET = 1e9  # the prices of larger ones are too coarse to prove anything
_PENALTY = 4.0  # for a node without an arc, in largest offsets
_FIRST_ARCS = 8  # out of each node, in the first LP
_NEW_ARCS = 4  # for each node, about so many arcs are priced in at a time
_FIRST_CEILING = 4  # the first tree reaches one part in so many of the way from the bound to the incumbent
_FIRST_OPEN_ARCS = 10  # or less far, so that it has no more than so many arcs for each node
_CANDIDATES = 6  # arcs that strong branching tries
_CANDIDATE_SPACING = 4  # among many fractional arcs it tries only every so manyth, since neighbours are often alike
_LEAST_GAIN = 0.01  # added to each child's gain, so that their product still tells something if one has none

# Allowances for rounding errors.
_ROUNDING_SAFETY = 100  # a factor on the size of the root's terms
_ROOT_ERROR = 1e-11  # as a share of that
_NODE_ERROR = 1e-9  # as a share of the size of a node's terms
_FIXING_MARGIN = 1e-3  # an arc stays if it misses the ceiling by no more than this

FixedArcs = tuple[tuple[int, int], ...]  # each with its value, 0 or 1


def branch_and_cut(shop: Shop, progress: Progress) -> Slices:
    """Raise the bound from an incumbent. It ends early if the numbers are too large for the LP's prices."""
    return until_finished(_assign_and_branch(shop, progress), progress)


def _assign_and_branch(shop: Shop, progress: Progress) -> Slices:
    nodes = np.arange(len(shop.jobs) + 1)
    offsets = yield from offsets_of(profiles_of(flow_of(shop)), nodes, nodes, progress)
    if offsets.max() > _LARGEST_OFFSET:
        return
    dearer_than_any_tour = 1.0 + offsets.max(axis=1).sum()
    costs = offsets + np.diag(np.full(len(offsets), dearer_than_any_tour))
    assignment = yield from assign(costs, progress, column_price=costs.mean(axis=0))  # a quicker start than the least
    magnitude = _ROUNDING_SAFETY * (dearer_than_any_tour + np.abs(assignment.column_price).sum())
    progress.prove(whole_bound(assignment.bound, magnitude), "assignment of successors")
    yield

    search = _BranchAndCut(shop, offsets, costs, assignment, progress)
    yield from search.solve_root()
    yield from search.branch()


class _BranchAndCut:
    def __init__(self, shop: Shop, offsets: Array, costs: Array, assignment: Assignment, progress: Progress) -> None:
        self.shop = shop
        self.progress = progress
        self.lp = SubtourLp(costs, _PENALTY * offsets.max() + 1)
        self.is_in_lp = np.eye(len(costs), dtype=bool)  # [tail, head]. The loops are marked so that none is added
        self.root = ReducedCosts(0.0, costs, 0.0)  # [tail, head]
        self.is_open = np.zeros(0, bool)  # by arc of the LP: whether a tour below the ceiling may use it
        self.fixed: FixedArcs = ()
        self._add_first_arcs(costs - assignment.row_price[:, None] - assignment.column_price)

    @property
    def upper(self) -> int:
        """The incumbent's makespan."""
        return self.progress.whole_value

    def solve_root(self) -> Slices:
        """Add the arcs whose reduced cost is negative until there are none, and keep the reduced costs of all."""
        nodes = np.arange(self.lp.nodes)
        while True:
            _, prices = yield from self._solve_with_cuts()
            base, reduced, size = self.lp.reduced_costs(prices, nodes[:, None], nodes)
            np.fill_diagonal(reduced, np.inf)
            bound = base + np.minimum(reduced, 0).sum()
            self.root = ReducedCosts(bound, np.maximum(reduced, 0), _ROUNDING_SAFETY * size)
            self.progress.prove(whole_bound(self.root.base, self.root.size), SOURCE)
            self.progress.charge(reduced.size / CELLS_PER_ITERATION)
            yield

            is_wanted = (reduced < -TOLERANCE) & ~self.is_in_lp
            if not is_wanted.any():
                break
            share = min(1, _NEW_ARCS * len(nodes) / is_wanted.sum())
            self._add_arcs(is_wanted & (reduced <= np.quantile(reduced[is_wanted], share)))

    def branch(self) -> Slices:
        """Search below ever higher ceilings, since a low one needs few arcs, for as long as the prices suffice."""
        reduced = self.root.reduced.ravel()
        rank = min(_FIRST_OPEN_ARCS * self.lp.nodes, len(reduced) - 1)
        room = 1 + int(
            min((self.upper - self.progress.whole_bound) / _FIRST_CEILING, np.partition(reduced, rank)[rank])
        )
        prices_suffice = True
        while prices_suffice:
            prices_suffice = yield from self._search_below(min(self.progress.whole_bound + room, self.upper))
            room *= 2
            yield

    def _add_first_arcs(self, reduced: Array) -> None:
        """Those of the incumbent, and the cheapest out of each node by the assignment's reduced costs."""
        is_wanted = np.zeros_like(self.is_in_lp)
        count = min(_FIRST_ARCS, len(reduced))
        cheapest = np.argpartition(reduced, count - 1, axis=1)[:, :count]
        is_wanted[np.arange(len(reduced))[:, None], cheapest] = True
        tour = np.append(sequence_in(self.shop, incumbent(self.progress)), len(self.shop.jobs))
        is_wanted[tour, np.roll(tour, -1)] = True
        self._add_arcs(is_wanted)

    def _add_arcs(self, is_wanted: Array) -> None:
        is_new = is_wanted & ~self.is_in_lp
        if is_new.any():
            self.lp.add_arcs(*np.nonzero(is_new))
            self.is_in_lp |= is_new

    def _solve_with_cuts(self) -> Sliced[tuple[Array, Array]]:
        """Solve the LP and add the cuts that it breaks, until there are none. Returns its values and its prices."""
        while True:
            values, prices = yield from self.lp.solve(self.progress)
            cuts = self.lp.broken_cuts(values)
            if not len(cuts):
                return values, prices
            self.lp.add_cuts(cuts)

    def _search_below(self, ceiling: int) -> Sliced[bool]:
        """Find the best tour below the ceiling, or show that there is none. Returns whether the prices sufficed."""
        self._open_arcs_below(ceiling)
        ages = itertools.count()  # of two nodes with the same bound, the younger comes first
        queue: list[tuple[float, int, FixedArcs]] = [(self.root.base - _ROOT_ERROR * self.root.size, 0, ())]
        while queue:
            bound, _, fixed = heapq.heappop(queue)
            if whole_bound(bound, 0) >= min(ceiling, self.upper):
                break
            self.progress.prove(whole_bound(bound, 0), SOURCE)

            self._fix(fixed)
            values, prices = yield from self._solve_with_cuts()
            bound = max(bound, self._bound(prices))
            from_half = np.abs(values - 0.5)
            fractional = np.flatnonzero(from_half < 0.5 - TOLERANCE)
            if not len(fractional):
                self._offer_if_tour(values)
            if whole_bound(bound, 0) >= min(ceiling, self.upper):
                continue
            if not len(fractional):
                return False  # a whole solution should have closed its node
            children = yield from self._strong_branch(fixed, bound, fractional[np.argsort(from_half[fractional])])
            for child_bound, child in children:
                heapq.heappush(queue, (child_bound, -next(ages), child))
        self.progress.prove(min(ceiling, self.upper), SOURCE)
        return True

    def _open_arcs_below(self, ceiling: int) -> None:
        """Reduced-cost fixing: give the LP just those arcs that a tour below the ceiling can use."""
        root = self.root
        is_useful = root.base + root.reduced <= ceiling - 1 + _FIXING_MARGIN + _ROOT_ERROR * root.size
        self._add_arcs(is_useful)
        self.is_open = is_useful[self.lp.tails, self.lp.heads]
        self.fixed = ()
        count = len(self.is_open)
        self.lp.limit(np.arange(count), np.zeros(count), self.is_open)

    def _offer_if_tour(self, values: Array) -> None:
        lp = self.lp
        uses_no_slack = values.sum() > lp.nodes - 0.5
        if uses_no_slack and not len(lp.broken_cuts(values)):
            is_used = values > 0.5
            successors = lp.heads[is_used][np.argsort(lp.tails[is_used])]
            self.progress.offer(tour_schedule(self.shop, successors))

    def _strong_branch(self, fixed: FixedArcs, bound: float, arcs: Array) -> Sliced[list[tuple[float, FixedArcs]]]:
        """The two children, with their bounds, of the arc for which the product of their gains is highest."""

        def child(arc: int, value: int) -> Sliced[tuple[float, FixedArcs]]:
            self._fix((*fixed, (arc, value)))
            _, prices = yield from self.lp.solve(self.progress)
            return max(bound, self._bound(prices)), self.fixed

        def score(children: list[tuple[float, FixedArcs]]) -> float:
            return math.prod(min(child_bound, self.upper) - bound + _LEAST_GAIN for child_bound, _ in children)

        if len(arcs) > _CANDIDATE_SPACING * _CANDIDATES:
            arcs = arcs[::_CANDIDATE_SPACING]
        candidates = []
        for arc in arcs[:_CANDIDATES].tolist():
            without_arc = yield from child(arc, 0)
            with_arc = yield from child(arc, 1)
            candidates.append([without_arc, with_arc])
        return max(candidates, key=score)

    def _fix(self, fixed: FixedArcs) -> None:
        """Free the arcs that were fixed, and fix these."""
        limits = {arc: (0, int(self.is_open[arc])) for arc, _ in self.fixed}
        limits |= {arc: (value, value) for arc, value in fixed}
        if limits:
            arcs, lower, upper = np.array([(arc, *limits[arc]) for arc in sorted(limits)]).T
            self.lp.limit(arcs, lower, upper)
        self.fixed = fixed

    def _bound(self, prices: Array) -> float:
        """The bound on the tours that keep to the open and the fixed arcs, less what rounding may have added."""
        base, reduced, size = self.lp.reduced_costs(prices, self.lp.tails, self.lp.heads)
        paid = np.minimum(reduced, 0) * self.is_open
        for arc, value in self.fixed:
            paid[arc] = reduced[arc] * value
        return float(base + paid.sum() - _NODE_ERROR * size)
