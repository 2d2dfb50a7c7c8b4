"""From a schedule to a solution of a changed model: the user's variables get values, and broken rows are mended."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from shopbound.heuristics.linear.neighbourhoods import Part, part_of
from shopbound.linear.grids import grids_of
from shopbound.linear.program import TOLERANCE, Array
from shopbound.runners.mips.engine.bounding import solve_whole, without_orders
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.lns import Walk
from shopbound.runners.mips.engine.problem import ModelAtHorizon
from shopbound.runners.mips.engine.routes import has_routes, ordered_anew
from shopbound.runners.mips.engine.space import Space, as_scheduled, in_order
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress, side_by_side
from shopbound.runtime.settings import Settings
from shopbound.schedule import Schedule

_PRICE = 1000  # of breaking a row by one unit, in the objective's largest factor
_FIRST_SECONDS = 0.3
_BATCH_GROWTH = 1.1
_MOST_FREE = 30  # operations, to mend one row
_STEPS_WITHOUT_GAIN = 6  # after which the objective is left out, and the whole model gets another try
_MOST_NAMED = 3


def listing(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


class Elastic:
    """The model in which the user's rows may be broken, at a price."""

    def __init__(self, problem: ModelAtHorizon) -> None:
        self.problem, program, reading = problem, problem.program, problem.reading
        # No schedule can be blamed for a row that is about the user's variables alone.
        is_of_the_shop = ~problem.layout.is_users | np.isin(np.arange(program.width), list(reading.columns.derived))
        is_users = reading.is_users & (abs(program.matrix) @ is_of_the_shop > 0)
        below, above = (np.flatnonzero(is_users & np.isfinite(side)) for side in (program.lower, program.upper))
        self.rows, self.width, ours = np.append(below, above), program.width, np.flatnonzero(~is_users)
        # Each side of a row stands alone. It is broken in units of its least factor, so that its scale does not matter.
        split, sides = (
            program.only(np.append(ours, self.rows)),
            np.repeat([0, 1, -1], [len(ours), len(below), len(above)]),
        )
        split = replace(
            split, lower=np.where(sides < 0, -math.inf, split.lower), upper=np.where(sides > 0, math.inf, split.upper)
        )
        entries = abs(program.matrix[self.rows])
        has_terms, units = np.diff(entries.indptr) > 0, np.ones(len(self.rows))
        units[has_terms] = np.minimum.reduceat(entries.data, entries.indptr[:-1][has_terms]) if has_terms.any() else 1
        places = np.arange(len(self.rows))
        slacks = csr_array((units * sides[len(ours) :], (len(ours) + places, places)), (len(sides), len(places)))
        self._split, self._units = split.only(len(ours) + places), units
        self._program = split.with_columns(slacks, math.inf, False)
        is_order_row = np.append(problem.layout.is_order_row[ours], np.zeros(len(places), bool))
        self._layout = problem.layout.widened(len(places))._replace(is_order_row=is_order_row)

        self._spaces: dict[tuple[bool, bool], Space] = {}

    def space(self, with_objective: bool = True, is_priced: bool = True) -> Space:
        problem = self.problem
        if (with_objective, is_priced) not in self._spaces:
            own = problem.program.cost * (with_objective and not problem.space.may_be_unbounded)
            price = (_PRICE * math.ceil(np.abs(own).max(initial=0)) or 1) * is_priced
            program = replace(self._program, cost=np.append(own, np.full(len(self.rows), price)))
            grids = grids_of(program, known=problem.space.grids.tolist())
            space = Space(program, self._layout, grids, problem.space.is_for_an_lp, problem.with_orders)
            self._spaces[with_objective, is_priced] = space
        return self._spaces[with_objective, is_priced]

    def tightened(self, values: Array) -> Array:
        """With no more slack than the rows need."""
        split, own = self._split, values[: self.width]
        sums = split.matrix @ own
        needed = np.maximum(0, np.maximum(split.lower - sums, sums - split.upper)) / self._units
        return np.append(own, np.where(needed * self._units > TOLERANCE, needed, 0))

    def broken(self, values: Array) -> Array:
        """Their places among ``rows``."""
        return np.flatnonzero(self.tightened(values)[self.width :])

    def operations_in(self, places: Array) -> Array:
        return np.unique(self.problem.layout.concerns[self._split.matrix[places].indices].indices)

    def insisting_on(self, places: Array, values: Array, free: Array) -> tuple[Part, Array]:
        """A part in which these rows hold, as do all that held before. Also the values that it is near."""
        near = self.tightened(values)
        near[self.width + places] = 0
        part = part_of(self._layout, near, free, np.zeros(len(near), bool))
        part.fixed[self.width :] = near[self.width :] == 0
        return part, near


class Repair:
    """``broken`` names the rows that the schedule broke, and ``left`` those that are still not met."""

    def __init__(self, incumbent: ModelIncumbent, schedule: Schedule | None, settings: Settings) -> None:
        self.incumbent, self.schedule, self.settings = incumbent, schedule, settings
        self.broken: list[str] = []
        self.left: list[str] = []
        self._before = incumbent.offers

    @property
    def has_succeeded(self) -> bool:
        return self.incumbent.offers > self._before

    def run(self, stage: Progress) -> None:
        """Until there is a solution, or it is known that there is none."""
        incumbent = self.incumbent
        while not (self.has_succeeded or stage.finished):
            self._within_the_horizon(stage.until(lambda: self.has_succeeded or incumbent.is_settled))
            if self.has_succeeded or not incumbent.is_settled or not incumbent.move_on():
                break
        incumbent.look_for_a_ray()

    def _within_the_horizon(self, stage: Progress) -> None:
        problem, workers = self.incumbent.problem, self.settings.workers
        if self.schedule is None:
            solve_whole(self.incumbent, self.settings, stage)
            return
        given = problem.values_for(self.schedule)
        if self._complete(problem.space, as_scheduled(problem.space, given), given, stage):
            return
        elastic = Elastic(problem)
        space, unknown = elastic.space(), np.full(len(elastic.rows), math.nan)
        timed = self._solve(space, as_scheduled(space, np.append(given, unknown)), np.append(given, unknown), stage)
        if timed is not None:
            self.left = problem.reading.names_of(elastic.rows[elastic.broken(timed)])
            self.broken = self.broken or self.left
        if self._complete(problem.space, in_order(problem.space, given), given, stage) or self.reroute(stage):
            return
        if timed is None:
            solve_whole(self.incumbent, self.settings, stage)
        else:
            side_by_side([partial(self._mend, elastic, timed, n, stage) for n in range(workers)], stage)

    def reroute(self, stage: Progress) -> bool:
        """Choose the machines without regard to the orders, and let the plain shop's search find those."""
        problem, seconds = self.incumbent.problem, self._seconds(self.incumbent.problem.space)
        if not has_routes(problem) or stage.finished:
            return False
        relaxed = without_orders(self.incumbent, self.settings, stage.stage(seconds), [])
        schedule = relaxed is not None and ordered_anew(problem, relaxed, self.settings, stage.stage(seconds / 2))
        given = problem.values_for(schedule) if schedule else None
        return given is not None and self._complete(problem.space, in_order(problem.space, given), given, stage)

    def _seconds(self, space: Space) -> float:
        return _FIRST_SECONDS * max(1.0, len(space.layout.job_of) / 300)

    def _solve(self, space: Space, part: Part, near: Array, stage: Progress) -> Array | None:
        """It gets more time for as long as it has neither a solution nor the answer that there is none."""
        seconds, by_lp = self._seconds(space), space.solvers(stage)[-1]
        for attempt in range(3):
            found = space.solve(part, near, stage.stage(seconds * 2**attempt), by_lp=by_lp, seed=self.settings.seed)
            if found.values is not None or found.is_settled:
                return found.values
        return None

    def _complete(self, space: Space, part: Part, given: Array, stage: Progress) -> bool:
        values = self._solve(space, part, given, stage)
        return values is not None and self._offer(values)

    def _offer(self, values: Array) -> bool:
        incumbent = self.incumbent
        if incumbent.offer(values) or (
            (retimed := incumbent.problem.space.retimed(incumbent.problem.with_orders(values))) is not None
            and incumbent.offer(retimed)
        ):
            return True
        if nonlinear := incumbent.problem.reading.broken_as_written(incumbent.problem.with_orders(values)):
            self.left, self.broken = nonlinear, self.broken or nonlinear
        return False

    def _mend(self, elastic: Elastic, values: Array, worker: int, stage: Progress) -> None:
        """Insist on a few broken rows after another. Where that fails, make them less broken, or try the whole."""
        incumbent, alone = self.incumbent, replace(self.settings, workers=1)
        walk = Walk(elastic.space(), values, stage, (alone.seed, worker))
        batch, idle, tries = 1.0, 0, 0
        while not stage.finished:
            broken = elastic.broken(walk.values)
            if len(broken):
                self.left = incumbent.problem.reading.names_of(elastic.rows[broken])
            elif self._offer(walk.values[: elastic.width]):
                return
            elif incumbent.problem.reading.nonlinear:  # neither solver here can work towards those rows
                stage.stop()
            if self._insist(elastic, walk, walk.random.permutation(broken)[: round(batch)], stage):
                batch, idle = _BATCH_GROWTH * batch, 0
            elif batch > 1:
                batch = max(1.0, batch / 3)
            else:
                idle = 0 if walk.step(stage, elastic.operations_in(broken)) else idle + 1
            if idle >= _STEPS_WITHOUT_GAIN or walk.has_seen_all:
                if worker == 0:
                    solve_whole(incumbent, replace(alone, seed=alone.seed + tries), stage.stage(0.5 * 2**tries))
                if tries == 0:
                    walk = Walk(elastic.space(with_objective=False), walk.values, stage, (alone.seed, worker, 1))
                idle, tries, walk.has_seen_all = 0, tries + 1, False

    def _insist(self, elastic: Elastic, walk: Walk, places: Array, stage: Progress) -> bool:
        """Their jobs are taken out and put back."""
        groups = self.incumbent.problem.layout.group_of
        free = np.isin(groups, groups[elastic.operations_in(places)])
        if not len(places) or (len(places) == 1 and free.sum() > max(len(free) / 2, _MOST_FREE)):
            return False
        found = None
        # The network takes a tenth of CP-SAT's time, but a small model is not worth compiling it for.
        if len(free) > _MOST_FREE and self.incumbent.problem.lags:
            found = self._put_back(elastic, walk.values, free)
            if found is None and len(places) > 1:
                return False
        if found is None:
            space, (part, near) = elastic.space(is_priced=False), elastic.insisting_on(places, walk.values, free)
            brief, seed = stage.stage(self._seconds(space) / 2), int(walk.random.integers(2**31))
            found = space.solve(part, near, brief, by_lp=space.solvers(stage)[0], seed=seed, hinted=False).values
        if found is None or len(elastic.broken(found)) >= len(elastic.broken(walk.values)):
            return False
        walk.values = elastic.tightened(found)
        return True

    def _put_back(self, elastic: Elastic, values: Array, free: Array) -> Array | None:
        """With every broken row mended that is about the free operations alone."""
        with clock.held():
            from shopbound.heuristics.linear.annealing import put_back

        problem, broken = self.incumbent.problem, elastic.rows[elastic.broken(values)]
        is_beyond = abs(problem.program.matrix[broken]) @ (problem.layout.concerns @ ~free) > 0
        lags = None if is_beyond.all() else problem.lags_without(broken[is_beyond])
        return put_back(lags, values[: elastic.width], free) if lags else None
