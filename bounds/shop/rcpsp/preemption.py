"""A project whose activities may be interrupted, within their windows (Brucker and Knust).

A makespan is impossible if, at some prices, the activities' work is dearer than all that its time can hold. HiGHS only
suggests the prices: what the time can hold is counted here, in whole numbers.
"""

import numpy as np

from shopbound.bounds.shop.cpsat.solve import solve_whole
from shopbound.bounds.shop.rcpsp.sets import Market, hunt_on, new_hunt
from shopbound.bounds.shop.terms import Terms
from shopbound.flat.constrained import flatten_constrained
from shopbound.flat.project import Project, project_of
from shopbound.runtime.highs import new_highs, run_highs
from shopbound.runtime.kernels import Array
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings
from shopbound.runtime.stages import share_of_time
from shopbound.shop import Shop

SOURCE = "sets of activities"
_MOST_ACTIVITIES, _SHARE = 400, 0.4  # of the time. CP-SAT has the rest
_FINENESS, _SLICE = 2**20, 300_000  # of a price; and the work between two looks at the clock
_MOST_ROUNDS = 200
_PRIMAL_SIMPLEX = 4  # HiGHS's number for it
_MARKUP = 1.2  # on the resources' fitted prices, so that few activities have a surplus
_FEWEST_SLICES, _ENOUGH = 10, 0.2  # a hunt ends early once this share of the stretches has a new set


def prove(shop: Shop, settings: Settings, progress: Progress) -> bool:
    constrained = flatten_constrained(shop)
    if constrained.size <= _MOST_ACTIVITIES:
        project, unit = project_of(constrained)
        stage = share_of_time(settings, progress, _SHARE)
        relaxation = _Relaxation(project, stage, (settings.iterations or 10**9) * 1000)
        while not stage.finished and (bound := relaxation.bound_above(-(-progress.whole_bound // unit))):
            progress.prove(bound * unit, SOURCE)
    solve_whole(Terms(constrained, progress), settings, progress, for_the_bound=True)
    return True


def _margins(project: Project, needs: Array, capacities: Array, side: int) -> tuple[Array, Array]:
    """The time before each activity, or after it, and which activities take it. Their work has to fit into it too."""
    count, time = len(project.time), project.time
    margin, precede = np.zeros(count, np.int64), np.zeros((count, count), bool)
    for number in range(count)[:: 1 - 2 * side]:
        nearest = project.others[side, project.first[side, number] : project.first[side, number + 1]]
        precede[number] = precede[nearest].any(axis=0)
        precede[number, nearest] = True
        others = np.flatnonzero(precede[number])
        others = others[np.argsort(-margin[others])]
        loads = (-(-np.cumsum(time[others, None] * needs[others], axis=0) // capacities)).max(axis=1)
        margin[number] = (margin[others] + np.maximum(time[others], loads)).max(initial=0)
    return margin, precede


class _Relaxation:
    def __init__(self, project: Project, progress: Progress, work: int) -> None:
        needs, self.capacities = project.amounts()
        (heads, before), (tails, after) = (_margins(project, needs, self.capacities, side) for side in range(2))
        kept, self.progress, self.work = project.time > 0, progress, work
        self.time, self.needs, self.heads, self.tails = (part[kept] for part in (project.time, needs, heads, tails))
        self.go_together = ~(before | after)[np.ix_(kept, kept)]
        self.sets = np.eye(len(self.time), dtype=bool)  # those that were of use to the last target

    def bound_above(self, target: int) -> int | None:
        """None if the target is not shown to be impossible."""
        if (least := int((self.heads + self.time + self.tails).max(initial=0))) > target:
            return least
        edges = np.unique([self.heads, target - self.tails])
        first, stop = np.searchsorted(edges, [self.heads, target - self.tails])
        master, stretches = _Master(self.time, np.diff(edges)), np.arange(len(edges) - 1)
        opens, closes = np.where(self.sets, first, 0).max(axis=1), np.where(self.sets, stop, len(edges)).min(axis=1)
        for at in (opens, (opens + closes) // 2, closes - 1):
            master.add(self.sets[opens < closes], at[opens < closes])
        for _ in range(_MOST_ROUNDS):
            shortage, prices, rents = master.solve()
            if shortage < 1e-6 or self.progress.finished:
                return None
            sets, best, is_complete = self._dearest(prices, rents, first, stop)
            if is_complete and int(prices @ self.time) > int(best @ np.diff(edges)):
                self.sets = master.sets_in_use()
                return target + 1
            if not sets.any():
                return None
            master.add(sets[sets.any(axis=1)], stretches[sets.any(axis=1)])
        return None

    def _dearest(self, prices: Array, rents: Array, first: Array, stop: Array) -> tuple[Array, Array, bool]:
        """By stretch, a set that is dearer than its rent, and the higher of the two. And whether none is dearer."""
        order = np.argsort(-prices, kind="stable")[: np.count_nonzero(prices)]
        rates = np.maximum(np.linalg.lstsq(self.needs[order], prices[order])[0] * _MARKUP, 0).astype(np.int64)
        worth, together = self.needs[order] @ rates, np.ascontiguousarray(self.go_together[np.ix_(order, order)])
        market = Market(
            prices[order],
            np.maximum(prices[order] - worth, 0),
            worth,
            self.needs[order],
            first[order],
            stop[order],
            together,
        )
        hunt, is_complete, slices = new_hunt(market, self.capacities, int(self.capacities @ rates), rents), False, 0
        while not (
            is_complete
            or self.progress.finished
            or self.work <= 0
            or (slices >= _FEWEST_SLICES and hunt.sets.any(axis=1).mean() > _ENOUGH)
        ):
            is_complete, slices, self.work = hunt_on(market, hunt, _SLICE), slices + 1, self.work - _SLICE
        sets = np.zeros((len(rents), len(prices)), bool)
        sets[:, order] = hunt.sets
        return sets, hunt.best, is_complete


class _Master:
    """How long each set runs in each stretch, so that the least work is left undone."""

    def __init__(self, times: Array, lengths: Array) -> None:
        self.highs = new_highs(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)
        self.count, self.sets = (count := len(times)), [np.zeros((len(times),) * 2, bool)]
        self.highs.addRows(count, times.astype(float), np.full(count, np.inf), 0, [], [], [])
        self.highs.addRows(len(lengths), np.full(len(lengths), -np.inf), lengths.astype(float), 0, [], [], [])
        ones, numbers = np.ones(count), np.arange(count)
        self.highs.addCols(count, ones, 0 * ones, np.inf * ones, count, numbers, numbers, ones)
        self.stretches = np.eye(len(lengths), dtype=bool)

    def add(self, sets: Array, stretches: Array) -> None:
        (columns, rows), zeros = np.nonzero(np.hstack([sets, self.stretches[stretches]])), np.zeros(len(sets))
        starts = np.searchsorted(columns, np.arange(len(sets)))
        self.highs.addCols(len(sets), zeros, zeros, zeros + np.inf, len(rows), starts, rows, np.ones(len(rows)))
        self.sets.append(sets)

    def solve(self) -> tuple[float, Array, Array]:
        """The work that is left, each activity's price, and a little more than each stretch's rent."""
        run_highs(self.highs)
        duals = np.clip(np.abs(np.nan_to_num(self.highs.getSolution().row_dual)), 0, self.count)
        prices, rents = np.split((duals * _FINENESS).astype(np.int64), [self.count])
        return self.highs.getObjectiveValue(), prices, rents + 2

    def sets_in_use(self) -> Array:
        sets = np.vstack(self.sets)[np.array(self.highs.getSolution().col_dual) < 1e-9]
        return np.unique(sets[sets.any(axis=1)], axis=0)
