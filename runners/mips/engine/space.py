"""A program with the two solvers that can look for its solutions: CP-SAT and HiGHS."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.linear.cp_model import CpForm
from shopbound.cpsat.model import TimeIsUp
from shopbound.cpsat.running import solve_briefly
from shopbound.heuristics.linear.neighbourhoods import Part, part_of
from shopbound.linear.program import TOLERANCE, Array, ColumnRoles, LinearRow, Program
from shopbound.linear.ranges import bounded
from shopbound.models.solvers.highs import HighsTask, run_highs
from shopbound.models.solvers.request import Ending
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# A part has long chains of precedences. Closing and presolving those would take most of its time.
FOR_SOLUTIONS: dict[str, Any] = {
    "transitive_precedences_work_limit": 0,
    "use_precedences_in_disjunctive_constraint": False,
}
# Dynamic precedences stay off: CP-SAT aborts the process when one that it adds during the search is in conflict.
_BRIEFLY = FOR_SOLUTIONS | {
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "max_presolve_iterations": 1,
}
_CREEPS_FROM = 10**7  # in larger numbers, CP-SAT's newer propagation may not stop in time
_LARGEST_TO_PRESOLVE = 400_000  # nonzeros; HiGHS does not look at the time meanwhile


class Found(NamedTuple):
    values: Array | None
    is_settled: bool  # it is the best, or there is none. That guides the search, and proves nothing


class Space:
    """``grids`` are as ``grids_of`` gives them. ``with_orders`` fills in the binaries that intervals stood for."""

    def __init__(
        self,
        program: Program,
        layout: ColumnRoles,
        grids: Array,
        is_for_an_lp: bool,
        with_orders: Callable[[Array], Array],
        cuts: Sequence[LinearRow] = (),
    ) -> None:
        self.grids = grids
        self.program = bounded(program).with_rows(cuts)
        self.layout = layout._replace(is_order_row=np.append(layout.is_order_row, np.zeros(len(cuts), bool)))
        self.is_for_an_lp, self.with_orders = is_for_an_lp and self.program.is_linear, with_orders
        self.presolve = self.program.matrix.nnz <= _LARGEST_TO_PRESOLVE
        # CP-SAT's LP pays where the objective is a sum, or where rows weigh machines against each other.
        self.lp_level = int(np.count_nonzero(program.cost) > 1 or (layout.stays[:, 3] >= 0).any())
        self._form: CpForm | None = None
        self._lock = threading.Lock()

    def form(self, progress: Progress) -> CpForm | None:
        """None if CP-SAT is not used, or if the time ran out."""
        with self._lock:
            if self._form is None and not self.is_for_an_lp:
                try:
                    self._form = CpForm(self.program, self.layout, self.grids, progress)
                except TimeIsUp:
                    return None
        return self._form

    def solvers(self, progress: Progress) -> list[bool]:
        """For each that is of use, whether it is HiGHS."""
        form = self.form(progress)
        return [True] if form is None else [False] if form.is_exact or not self.program.is_linear else [False, True]

    @property
    def may_be_unbounded(self) -> bool:
        program = self.program
        return bool(np.isinf(np.where(program.cost > 0, program.low, program.high)[program.cost != 0]).any())

    def solve(
        self,
        part: Part,
        near: Array,
        stage: Progress,
        *,
        by_lp: bool,
        seed: int = 0,
        at_most: float = math.inf,
        hinted: bool = True,
        rows: Sequence[LinearRow] = (),
    ) -> Found:
        """The best that agrees with ``near`` as ``part`` says. Where ``near`` is not a number, it says nothing."""
        if stage.finished:
            return Found(None, False)
        if by_lp:
            is_complete = hinted and not np.isnan(near).any()
            return self.by_highs(
                self.program.fixing(part.fixed, near), stage, seed, self.with_orders(near) if is_complete else None
            )
        if (form := self.form(stage)) is None:
            return Found(None, False)
        model = form.copy(rows=rows, fixed=part.fixed, chains=part.chains, near=near, at_most=at_most, hinted=hinted)
        parameters = _BRIEFLY | {
            "linearization_level": self.lp_level,
            "cp_model_presolve": not part.chains and bool(part.fixed.any()),  # never for the whole, as at the gate
            "new_linear_propagation": form.largest < _CREEPS_FROM,
        }
        solution, outcome = solve_briefly(model, stage.remaining, seed, **parameters)
        values = None if solution is None else form.values(solution)
        if values is not None and not form.is_exact:
            values = self.retimed(self.with_orders(values), part.fixed)
        return Found(values, outcome.settled)

    def by_highs(self, program: Program, stage: Progress, seed: int = 0, start: Array | None = None) -> Found:
        found: list[Array] = []
        task = HighsTask(
            Settings(seed=seed),
            stage.remaining,
            1e-7,
            self.presolve,
            start,
            found.append,
            None,
            lambda: stage.finished,
            True,
        )
        ending = run_highs(program, task)
        if ending == Ending.NO_OPTIMUM and self.may_be_unbounded:
            ending = run_highs(program.without_objective(), task)
        return Found(self.mended(found[-1], program.low >= program.high) if found else None, ending != Ending.STOPPED)

    def mended(self, values: Array, fixed: Array | None = None) -> Array | None:
        """A floating-point solver's solution with its whole columns rounded, and the others set to go with those."""
        grids = np.maximum(self.grids, 1)
        snapped = np.round(values * grids) / grids
        is_close = self.program.is_whole | (np.abs(values - snapped) < 10 * TOLERANCE)
        if is_close.all() and self.program.holds(snapped):
            return snapped
        return self.retimed(np.where(self.program.is_whole, snapped, values), fixed)

    def retimed(self, values: Array, fixed: Array | None = None) -> Array | None:
        """With the best values for the continuous columns, and with any that are not a number filled in."""
        program = self.program
        found: list[Array] = []
        is_kept = program.is_whole | (fixed is not None and fixed)
        products = program.products[~is_kept[program.products[:, 1:]].any(axis=1)]
        is_kept[products[:, 1]] = True
        rest = program.fixing(is_kept & ~np.isnan(values), values)
        task = HighsTask(Settings(), 5, 1e-9, on_solution=found.append)
        if run_highs(rest, task) == Ending.NO_OPTIMUM and self.may_be_unbounded:
            run_highs(rest.without_objective(), task)
        for candidate in found[-1:]:
            for room in (TOLERANCE / 100, 0):
                snapped = np.where(
                    program.is_whole | (np.abs(candidate - np.round(candidate)) < room), np.round(candidate), candidate
                )
                if program.holds(snapped):
                    return snapped
        return None


def as_scheduled(space: Space, given: Array) -> Part:
    """The times and the machines are fixed."""
    layout, fixed = space.layout, space.layout.is_timing.copy()
    fixed[layout.stays[:, 3][layout.stays[:, 3] >= 0]] = True
    if not len(layout.stays):
        fixed |= layout.is_choice & ~layout.is_users
    return Part(fixed & ~np.isnan(given), [])


def in_order(space: Space, given: Array) -> Part:
    """The orders and the machines are fixed, and the user's columns are not."""
    return part_of(space.layout, np.nan_to_num(given), np.zeros(len(space.layout.job_of), bool), np.isnan(given))
