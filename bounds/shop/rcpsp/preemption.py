"""The destructive LP bound for the RCPSP of Brucker and Knust (2000), by column generation.

For a target makespan, each activity gets a time window, and may be preempted within it. The ends of the windows cut
time into intervals. The LP decides for how long each feasible set of activities runs in each interval.

The target is impossible if, at some prices, the activities' work is worth more than all that the intervals can hold.
HiGHS only suggests the prices: what the intervals can hold is counted here, in whole numbers.
"""

import numpy as np

from shopbound.bounds.shop.rcpsp.sets import PricedActivities, new_set_search, search_sets
from shopbound.flat.constrained import ConstrainedShop
from shopbound.flat.project import ProjectArrays, project_of
from shopbound.linear.simplex import solve_lp
from shopbound.runtime.highs import new_highs
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.slicing import Sliced, until_finished
from shopbound.runtime.work import Slices

SOURCE = "sets of activities"

_MOST_ROUNDS = 200  # of column generation, for one target
_FINENESS = 2**20  # whole numbers to a unit of a dual value
_ROUNDING_MARGIN = 2  # added to an interval's price, so that no set is new by rounding alone
_NO_SHORTAGE = 1e-6  # with less work left undone, the LP counts as feasible
_NO_REDUCED_COST = 1e-9  # a set with less is kept for the next target
_PRIMAL_SIMPLEX = 4  # HiGHS's number for it

# The pricing problem.
_WORK_AN_ITERATION = 1000
_ITERATIONS_A_PRICING = 50  # are charged for its set-up and its last slice
_SLICE = 300_000  # the work between two pauses
_MARKUP = 1.2  # on the resources' fitted prices, so that few activities have a surplus
_FEWEST_SLICES = 10  # after so many, it ends early if it has found enough
_ENOUGH = 0.2  # the share of the intervals that must then have a new set

# The sides of a ``ProjectArrays``.
_PREDECESSORS = 0
_SUCCESSORS = 1


def prove_by_preemption(constrained: ConstrainedShop, progress: Progress) -> Slices:
    """Refute one makespan after another, from the best bound up, until the LP has a solution."""
    return until_finished(_refute_targets(constrained, progress), progress)


def _refute_targets(constrained: ConstrainedShop, progress: Progress) -> Slices:
    project, unit = project_of(constrained)
    relaxation = _PreemptiveRelaxation(project, progress)
    while True:
        bound = yield from relaxation.bound_above(-(-progress.whole_bound // unit))
        if not bound:
            return
        progress.prove(bound * unit, SOURCE)
        yield


def _margins(project: ProjectArrays, needs: Array, capacities: Array, side: int) -> tuple[Array, Array]:
    """Each activity's head, and the matrix of all its direct and indirect predecessors; or its tail and successors.

    A head holds the longest path to the activity, and also the work of its predecessors on each resource.
    """
    time = project.time
    count = len(time)
    margin = np.zeros(count, np.int64)
    is_on_that_side = np.zeros((count, count), bool)
    in_turn = range(count) if side == _PREDECESSORS else range(count - 1, -1, -1)
    for number in in_turn:
        direct = project.others[side, project.first[side, number] : project.first[side, number + 1]]
        is_on_that_side[number] = is_on_that_side[direct].any(axis=0)
        is_on_that_side[number, direct] = True
        others = np.flatnonzero(is_on_that_side[number])
        others = others[np.argsort(-margin[others])]
        work = np.cumsum(time[others, None] * needs[others], axis=0)
        time_for_work = (-(-work // capacities)).max(axis=1)
        margin[number] = (margin[others] + np.maximum(time[others], time_for_work)).max(initial=0)
    return margin, is_on_that_side


class _PreemptiveRelaxation:
    """The activities that take time, with their heads and tails."""

    def __init__(self, project: ProjectArrays, progress: Progress) -> None:
        self.progress = progress
        needs, self.capacities = project.amounts()
        heads, is_before = _margins(project, needs, self.capacities, _PREDECESSORS)
        tails, is_after = _margins(project, needs, self.capacities, _SUCCESSORS)

        takes_time = project.time > 0
        self.time = project.time[takes_time]
        self.needs = needs[takes_time]
        self.heads = heads[takes_time]
        self.tails = tails[takes_time]
        self.may_overlap = ~(is_before | is_after)[np.ix_(takes_time, takes_time)]
        self.sets = np.eye(len(self.time), dtype=bool)  # those that were of use to the last target

    def bound_above(self, target: int) -> Sliced[int | None]:
        """A bound above the target, or None if the target is not shown to be impossible."""
        longest_path = int((self.heads + self.time + self.tails).max(initial=0))
        if longest_path > target:
            return longest_path

        windows = [self.heads, target - self.tails]
        edges = np.unique(windows)
        lengths = np.diff(edges)
        first, stop = np.searchsorted(edges, windows)  # by activity: the intervals of its window
        master = self._new_master(lengths, first, stop)
        for _ in range(_MOST_ROUNDS):
            shortage, prices, interval_prices = yield from master.solve(self.progress)
            if shortage < _NO_SHORTAGE:
                return None
            sets, most_worth, is_complete = yield from self._solve_pricing(prices, interval_prices, first, stop)
            if is_complete and int(prices @ self.time) > int(most_worth @ lengths):
                self.sets = master.sets_in_use()
                return target + 1
            intervals = np.flatnonzero(sets.any(axis=1))
            if not len(intervals):
                return None
            master.add(sets[intervals], intervals)
        return None

    def _new_master(self, lengths: Array, first: Array, stop: Array) -> "_MasterProblem":
        """It begins with the last target's sets, each in the first, the middle and the last interval that it fits."""
        master = _MasterProblem(self.time, lengths)
        opens = np.where(self.sets, first, 0).max(axis=1)
        closes = np.where(self.sets, stop, len(lengths) + 1).min(axis=1)
        fits = opens < closes
        for intervals in (opens, (opens + closes) // 2, closes - 1):
            master.add(self.sets[fits], intervals[fits])
        return master

    def _solve_pricing(
        self, prices: Array, interval_prices: Array, first: Array, stop: Array
    ) -> Sliced[tuple[Array, Array, bool]]:
        """Look in each interval for the dearest feasible set, if that is worth more than the interval's price.

        Returns by interval that set or an empty one, and the higher of the two prices. Also returns whether the search
        was complete, so that no set is worth more.
        """
        order = np.argsort(-prices, kind="stable")[: np.count_nonzero(prices)]
        # Any prices of the resources limit what a set can be worth. Those that fit the activities' prices do so best.
        fitted = np.linalg.lstsq(self.needs[order], prices[order])[0]
        resource_prices = np.maximum(fitted * _MARKUP, 0).astype(np.int64)
        worth = self.needs[order] @ resource_prices
        activities = PricedActivities(
            price=prices[order],
            surplus=np.maximum(prices[order] - worth, 0),
            worth=worth,
            needs=self.needs[order],
            first=first[order],
            stop=stop[order],
            may_overlap=np.ascontiguousarray(self.may_overlap[np.ix_(order, order)]),
        )
        search = new_set_search(activities, self.capacities, int(self.capacities @ resource_prices), interval_prices)

        is_complete = False
        slices = 0
        while not is_complete:
            if slices >= _FEWEST_SLICES and search.sets.any(axis=1).mean() > _ENOUGH:
                break
            is_complete = search_sets(activities, search, _SLICE)
            slices += 1
            self.progress.charge(_ITERATIONS_A_PRICING if is_complete else _SLICE / _WORK_AN_ITERATION)
            yield

        sets = np.zeros((len(interval_prices), len(prices)), bool)
        sets[:, order] = search.sets
        return sets, search.best, is_complete


class _MasterProblem:
    """The restricted LP: how long each set runs in its interval, so that the least work is left undone."""

    def __init__(self, times: Array, lengths: Array) -> None:
        count = len(times)
        self._activity_count = count
        self._interval_rows = np.eye(len(lengths), dtype=bool)
        self._highs = new_highs(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)

        # Each activity gets its time, and each interval is used for no more than its length.
        self._highs.addRows(count, times.astype(float), np.full(count, np.inf), 0, [], [], [])
        self._highs.addRows(len(lengths), np.full(len(lengths), -np.inf), lengths.astype(float), 0, [], [], [])

        # The first columns are the work that is left undone. They count as empty sets.
        ones = np.ones(count)
        numbers = np.arange(count)
        self._highs.addCols(count, ones, np.zeros(count), np.full(count, np.inf), count, numbers, numbers, ones)
        self._sets = [np.zeros((count, count), bool)]

    def add(self, sets: Array, intervals: Array) -> None:
        """Add a column for each set, in its interval."""
        count = len(sets)
        columns, rows = np.nonzero(np.hstack([sets, self._interval_rows[intervals]]))
        starts = np.searchsorted(columns, np.arange(count))
        zeros = np.zeros(count)
        self._highs.addCols(count, zeros, zeros, np.full(count, np.inf), len(rows), starts, rows, np.ones(len(rows)))
        self._sets.append(sets)

    def solve(self, progress: Progress) -> Sliced[tuple[float, Array, Array]]:
        """Return the work that is left undone, and the whole prices of the activities and of the intervals."""
        yield from solve_lp(self._highs, progress)
        duals = np.abs(np.nan_to_num(self._highs.getSolution().row_dual))
        whole_duals = (np.clip(duals, 0, self._activity_count) * _FINENESS).astype(np.int64)
        prices, interval_prices = np.split(whole_duals, [self._activity_count])
        return self._highs.getObjectiveValue(), prices, interval_prices + _ROUNDING_MARGIN

    def sets_in_use(self) -> Array:
        """The distinct sets whose reduced cost is 0."""
        reduced_costs = np.array(self._highs.getSolution().col_dual)
        sets = np.vstack(self._sets)[reduced_costs < _NO_REDUCED_COST]
        return np.unique(sets[sets.any(axis=1)], axis=0)
