"""A program as a CP-SAT model: the shop as intervals, and every other row as it stands."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from shopbound.cpsat.model import TimedCpModel
from shopbound.cpsat.running import Timed
from shopbound.linear.grids import as_fraction
from shopbound.linear.program import TOLERANCE, Array, ColumnRoles, LinearRow, Program, Terms

_GUESSED_GRID, _GUESSED_REACH = 60, 10**7  # for a column that has no grid, and one that has no bound
_LARGEST_SUM, _ROUNDED_TO = 2**58, 10**4
_GUESSED_STEPS = 200  # times that grid: how many a narrow range gets
_NO_LIMIT = 2**62


class CpForm:
    """If it ``is_exact``, it has the program's optimum. Otherwise its solutions are only proposals."""

    def __init__(self, program: Program, layout: ColumnRoles, grids: Array, timed: Timed) -> None:
        self.program, self.layout, self.model = program, layout, TimedCpModel(timed)
        self.columns = np.flatnonzero(~layout.is_order)
        narrow = np.clip(_GUESSED_STEPS // np.maximum(program.high - program.low, 1e-3), 1, _GUESSED_STEPS)
        guessed = _GUESSED_GRID * np.nan_to_num(narrow, nan=1).astype(int)
        self.is_guessed, self.grids = grids == 0, np.where(grids == 0, guessed, grids)
        self._time_grid = self._put_starts_on_one_grid()
        for product, one, other in program.products.tolist():
            self.grids[product] = self.grids[one] * self.grids[other]
        low = np.ceil((program.low - TOLERANCE) * self.grids)
        high = np.floor((program.high + TOLERANCE) * self.grids)
        self.is_exact = bool(grids[self.columns].all() and (np.maximum(-low, high)[self.columns] <= 2**53).all())
        low = np.where(low < -(2**53), np.minimum(high, 0) - _GUESSED_REACH, low)
        high = np.where(high > 2**53, np.maximum(low, 0) + _GUESSED_REACH, high)
        self._reach = np.maximum(1, np.maximum(-low, high))
        self.largest = float(self._reach[self.columns].max(initial=0))
        self.index = np.cumsum(~layout.is_order) - 1  # by column
        self._variables = {}
        for column in self.columns.tolist():
            least, most = int(low[column]), int(high[column])
            self._variables[column] = self.model.new_int_var(least, max(least, most))
            if least > most:
                self.model.add(self._variables[column] <= most)
        for row in np.flatnonzero(~layout.is_order_row).tolist():
            self.model.mind_the_time()
            self.add_row(self.model, program.row(row))
        for product, one, other in program.products.tolist():
            self.model.add_multiplication_equality(*(self._variables[column] for column in (product, one, other)))
        self._add_intervals()
        costs = {column: float(program.cost[column]) for column in np.flatnonzero(program.cost).tolist()}
        self._costs, self._worth = self._whole(costs)
        self.model.minimize(cp_model.LinearExpr.weighted_sum([self._variables[c] for c in costs], self._costs))

    def _put_starts_on_one_grid(self) -> int:
        """Intervals need that. A finer grid loses nothing, since it holds the coarser one."""
        if not len(self.layout.stays):
            return 1
        starts = self.layout.starts.indices
        grid = math.lcm(*np.where(self.is_guessed, _GUESSED_GRID, self.grids)[starts].tolist())
        self.grids[starts] = grid
        return grid

    def _whole(self, terms: Terms) -> tuple[list[int], Fraction]:
        """Whole factors on the variables, and the number that the row was multiplied by."""
        factors = [factor / self.grids[column] for column, factor in terms.items()]
        size = sum(abs(factor) * self._reach[column] for column, factor in zip(terms, factors, strict=True))
        if size < _LARGEST_SUM and all(factor.is_integer() for factor in factors):
            return [int(factor) for factor in factors], Fraction(1)
        fractions: Any = [as_fraction(factor) for factor in terms.values()]
        if None not in fractions:
            fractions = [fraction / int(self.grids[column]) for column, fraction in zip(terms, fractions, strict=True)]
            scale = math.lcm(*(fraction.denominator for fraction in fractions))
            if scale <= 10**8 and scale * size < _LARGEST_SUM:
                return [int(fraction * scale) for fraction in fractions], Fraction(scale)
        self.is_exact = False
        rough = min(_ROUNDED_TO / min(map(abs, factors)), 10**8 / max(map(abs, factors)), _LARGEST_SUM / size)
        return [round(factor * rough) for factor in factors], Fraction(rough)

    def add_row(self, model: cp_model.CpModel, limit: LinearRow) -> None:
        factors, scale = self._whole(limit.terms)
        give = TOLERANCE * float(scale) + self._room_for_rounding(limit, factors, scale)
        lower = math.ceil(min(max(limit.lower * scale - give, -_NO_LIMIT), _NO_LIMIT))
        upper = math.floor(max(min(limit.upper * scale + give, _NO_LIMIT), -_NO_LIMIT))
        row = model.proto.constraints.add().linear
        if lower > upper:
            row.domain.extend([1, 1])  # of an empty sum
            return
        row.vars.extend([int(self.index[column]) for column in limit.terms])
        row.coeffs.extend(factors)
        row.domain.extend(
            [cp_model.INT_MIN if lower == -_NO_LIMIT else lower, cp_model.INT_MAX if upper == _NO_LIMIT else upper]
        )

    def _room_for_rounding(self, limit: LinearRow, factors: list[int], scale: Fraction) -> float:
        """An equation may have no solution on a grid that was guessed, unless one column can make up any rest."""
        guessed = [abs(factor) for column, factor in zip(limit.terms, factors, strict=True) if self.is_guessed[column]]
        if limit.lower != limit.upper or not guessed:
            return 0
        side = limit.lower * scale
        is_whole = abs(side - round(side)) <= TOLERANCE
        if is_whole and math.gcd(round(side), *factors) in guessed:
            return 0
        return sum(guessed) / 2

    def _add_intervals(self) -> None:
        layout, model, lanes = self.layout, self.model, defaultdict(list)
        self._starts: dict[int, Any] = {}
        for operation, machine, time, chosen in layout.stays.tolist():
            if operation not in self._starts:
                self._starts[operation] = self._start_of(operation)
            is_there = True if chosen < 0 else self._variables[chosen]
            start = self._starts[operation]
            lanes[machine].append(
                model.new_optional_fixed_size_interval_var(start, time * self._time_grid, is_there, "")
            )
        for lane in lanes.values():
            model.add_no_overlap(lane)

    def _start_of(self, operation: int) -> Any:
        columns = self.layout.starts.indices[slice(*self.layout.starts.indptr[operation : operation + 2])].tolist()
        if len(columns) == 1:
            return self._variables[columns[0]]
        start = self.model.new_int_var(0, int(self._reach[columns].max()))
        self.model.add(start == sum(self._variables[column] for column in columns))
        return start

    def copy(
        self,
        *,
        rows: Sequence[LinearRow] = (),
        fixed: Array | None = None,
        chains: Iterable[tuple[int, int, int]] = (),
        near: Array | None = None,
        at_most: float = math.inf,
        hinted: bool = True,
    ) -> cp_model.CpModel:
        """A model for one run. ``fixed`` columns keep their values in ``near``, and ``chains`` keep their order."""
        model = self.model.clone()
        for row in rows:
            self.add_row(model, row)
        text = [
            _CHAIN % (self._starts[a].index, self._starts[b].index, time * self._time_grid) for a, time, b in chains
        ]
        if near is not None:
            whole = np.round(np.nan_to_num(near) * self.grids).astype(np.int64)
            columns = np.zeros(0, int) if fixed is None else np.flatnonzero(fixed & ~self.layout.is_order)
            text += [
                _FIXED % (index, value, value)
                for index, value in zip(self.index[columns].tolist(), whole[columns].tolist(), strict=True)
            ]
            if hinted:
                self._hint(model, near, whole)
        model.proto.merge_text_format("".join(text))
        if at_most < math.inf:
            most = math.floor((at_most - self.program.offset) * self._worth + (1e-6 if self.is_exact else 0.5))
            model.proto.objective.domain.extend([cp_model.INT_MIN, most])
        return model

    def _hint(self, model: cp_model.CpModel, near: Array, whole: Array) -> None:
        known, starts = self.columns[~np.isnan(near[self.columns])], self.layout.starts @ np.nan_to_num(near)
        hints = dict(zip(self.index[known].tolist(), whole[known].tolist(), strict=True))
        hints |= {start.index: round(starts[operation] * self._time_grid) for operation, start in self._starts.items()}
        model.proto.solution_hint.vars.extend(list(hints))
        model.proto.solution_hint.values.extend(list(hints.values()))

    def values(self, solution: Any) -> Array:
        """By column. The orders that intervals stand for are left at 0."""
        values = np.zeros(self.program.width)
        values[self.columns] = (
            np.array(solution.response_proto.solution)[: len(self.columns)] / self.grids[self.columns]
        )
        return values

    def objective(self, whole: int) -> float:
        return float(whole / self._worth) + self.program.offset


# As text, since CP-SAT parses that several times faster than Python can add a constraint.
_CHAIN = f"constraints {{linear {{vars: [%d, %d] coeffs: [-1, 1] domain: [%d, {cp_model.INT_MAX}]}}}}"
_FIXED = "constraints {linear {vars: %d coeffs: 1 domain: [%d, %d]}}"
