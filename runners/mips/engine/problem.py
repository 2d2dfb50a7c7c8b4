"""A changed model at one horizon: its program, and the ways between its solutions and the shop's schedules."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from shopbound.bounds.linear.spans import span_cuts
from shopbound.checker import check
from shopbound.errors import InvalidSchedule
from shopbound.heuristics.linear.network import Lags
from shopbound.linear.grids import TimeColumns, as_fraction, grids_of, objective_step
from shopbound.linear.program import TOLERANCE, Array, LinearRow, Program
from shopbound.linear.ranges import bounded
from shopbound.models.changed.as_built import AsBuilt
from shopbound.models.changed.expressions import CONSTANT
from shopbound.models.changed.layout import layout_of
from shopbound.models.changed.reading import Reading
from shopbound.models.precision import Scale
from shopbound.runners.mips.engine.space import Space
from shopbound.schedule import Number, Schedule

_ROUNDING = 1e-9  # of an objective that moves in no known steps
_SHOWN_DECIMALS = 10**4  # of a bound on such an objective
_FOR_WHOLE_TIMES = "To get a schedule, set the domain of the starts to pyo.Integers"


class ModelSolution(NamedTuple):
    values: Array
    value: Fraction  # of the objective, turned so that less is better
    schedule: Schedule | None  # none if a start is a fraction, or if a loosened model has made the checker refuse it
    objectives: dict[str, Number]
    fault: str = ""


class ModelAtHorizon:
    def __init__(self, built: AsBuilt, horizon: Any) -> None:
        self.built, self.formulation, self.horizon = built, built.formulation, horizon
        self.reading = reading = Reading(self.formulation.model, built, horizon)
        self.layout = layout_of(built, reading)
        ends = getattr(self.formulation.parts, "end", {})
        columns = {built.column[id(end)]: n for n, end in enumerate(ends.values()) if id(end) in built.column}
        self.cuts = span_cuts(reading.program, self.layout, np.flatnonzero(reading.is_users), columns)
        self.program = self._within_the_horizon(reading.program)
        self.start_columns = [built.column[id(variable)] for variable in self.formulation.start_times()]
        grids = self.grids_with(np.ones(len(reading.program.lower), bool))
        self.space = Space(self.program, self.layout, grids, self.formulation.is_for_an_lp, self.with_orders, self.cuts)
        self.step = None if reading.has_nonlinear_goal else objective_step(reading.program, self.space.grids)
        self._offset = Fraction(as_fraction(reading.program.offset) or reading.program.offset)

    def _within_the_horizon(self, program: Program) -> Program:
        """Intervals may stand for big-M rows only there, and a model as published has no bounds that say so."""
        if not len(self.layout.stays) or self.formulation.may_end_after_horizon:
            return program
        high = program.high.copy()
        with self.built.at_horizon(self.horizon):
            for variable, most in self.formulation.last_times():
                high[self.built.column[id(variable)]] = min(high[self.built.column[id(variable)]], most)
        return replace(program, high=high)

    def _is_cut(self) -> Array:
        """By row: whether it is one of ours that every schedule keeps anyway."""
        return self.reading.rows_of(self.formulation.cut_rows) & ~self.reading.is_users

    def grids_with(self, rows: Array) -> Array:
        """The grids that provably lose nothing under these rows. They hold at any horizon."""
        reading = self.reading
        if reading.nonlinear:  # a row that was not read may need any fraction
            return reading.program.is_whole.astype(np.int64)
        events: list[list[int]] = []
        if not reading.loosened:
            rows = rows & ~self._is_cut()
            for line in self.formulation.timelines() or ():
                events += [[self.built.column[id(variable)] for variable in event] for event in line]
        program = reading.program.only(rows)
        # A time's window is whole at any horizon, but may pin the time at this one. A rate's is never on a grid.
        if self.formulation.has_whole_times:
            program = reading.without_windows(program)
        return grids_of(program, TimeColumns(self.start_columns, events))

    @cached_property
    def has_whole_optimum(self) -> bool:
        """Whether some optimum is proven to have whole times, the ends included."""
        lines = self.formulation.timelines() or ()
        times = [self.built.column[id(variable)] for line in lines for event in line for variable in event]
        return self.formulation.has_whole_times and bool((self.space.grids[times] == 1).all())

    @cached_property
    def tolerant(self) -> Program:
        """``space.program`` for a proof in floating point: with all that the final check would accept."""
        if self.reading.tolerant is self.reading.program:
            return self.space.program
        return bounded(self._within_the_horizon(self.reading.tolerant)).with_rows(self.cuts)

    @cached_property
    def relaxation(self) -> Program:
        """Without the orders on the machines."""
        return self.reading.without_horizon().with_rows(self.cuts)

    @cached_property
    def lags(self) -> Lags | None:
        """The model as a network, if it has that form."""
        return self.lags_without(np.zeros(0, int))

    def lags_without(self, rows: Array) -> Lags | None:
        if not len(self.layout.stays) or self.reading.nonlinear:
            return None
        program = replace(self.program, low=self.space.program.low, high=self.space.program.high)
        is_cut = self._is_cut()
        is_cut[rows] = True
        lags = Lags(program, self.layout, self.space.grids, is_cut)
        return lags if lags.is_possible else None

    def values_for(self, schedule: Schedule) -> Array:
        """The user's columns are not a number."""
        values, column = np.full(self.reading.program.width, math.nan), self.built.column
        with self.built.at_horizon(self.horizon):
            schedule = self.formulation.within_horizon(schedule)
        for variable, value in self.formulation.values_for(schedule):
            if id(variable) in column:
                values[column[id(variable)]] = value
        return values

    def schedule_at(self, values: Array) -> Schedule:
        listed, column = values.tolist(), self.built.column
        return self.formulation.schedule_at(lambda variable: listed[column.get(id(variable), 0)])

    def with_orders(self, values: Array) -> Array:
        is_order, filled = self.layout.is_order, values.copy()
        if is_order.any():
            filled[: len(is_order)][is_order] = self.values_for(self.schedule_at(values))[is_order]
        return filled

    def solution(self, values: Array) -> ModelSolution | None:
        """None unless it meets every row, and unless the checker accepts what is meant to be a schedule."""
        reading = self.reading
        if not reading.program.holds(values):
            values = self.with_orders(values)
            if not reading.program.holds(values):
                return None
        value = reading.program.value(values)
        if reading.has_nonlinear_goal:
            value = reading.sign * reading.evaluate(reading.goal.expr, values)
        if math.isnan(value) or reading.broken_as_written(values):
            return None
        exact = Fraction(value)
        if self.step and abs((nearest := self.on_a_step(value, round)) - exact) <= _ROUNDING * (1 + abs(value)):
            exact = nearest
        try:
            schedule = self.schedule_at(values)  # if there are fractions, the checker sees the same orders without them
            objectives = check(self.formulation.instance, schedule)
        except InvalidSchedule as error:
            return ModelSolution(values, exact, None, {}, error.violations[0]) if reading.loosened else None
        if len(fractions := self.fractional_starts(values)):
            name = self.built.variables[fractions[0]].name
            fault = f"{name} is {values[fractions[0]]:.10g}, and a schedule has whole times. {_FOR_WHOLE_TIMES}"
            return ModelSolution(values, exact, None, {}, fault)
        return ModelSolution(values, exact, schedule, objectives)

    def fractional_starts(self, values: Array) -> Array:
        """The columns of the starts that are not whole."""
        starts = values[self.start_columns]
        return np.array(self.start_columns, int)[np.abs(starts - np.round(starts)) > TOLERANCE]

    def bound_on_the_shop(self, bound: Fraction, is_retimable: bool) -> Number:
        """A safe bound on the model's own objective, in the shop's. If times may be fractions, so may the optimum."""
        if not self.formulation.has_whole_times:
            return self.formulation.bound(bound, is_retimable)
        if self.step:
            return bound
        return Fraction(math.floor(bound * _SHOWN_DECIMALS), _SHOWN_DECIMALS)

    def on_a_step(self, value: float, rounding: Any) -> Fraction:
        step = self.step or Fraction(1)
        return self._offset + step * rounding((Fraction(value) - self._offset) / step)

    def safe_bound(self, bound: float) -> Fraction:
        """Less the rounding error of a float, and then up to a value that the optimum can have."""
        lowered = bound - _ROUNDING * (1 + abs(bound))
        if self.step and _ROUNDING * abs(bound) < self.step / 2:
            return self.on_a_step(lowered, math.ceil)
        return Fraction(lowered)

    def row_for(self, bound: Number | None) -> list[LinearRow]:
        """The plain shop's bound, as a row on the objective that the model was built with."""
        if bound is None or self.reading.loosened:
            return []
        terms, least = dict(self.reading.own_goal), float(self.formulation.objective_at(bound))
        return [LinearRow(terms, least - terms.pop(CONSTANT) - _ROUNDING * (not self.formulation.has_whole_times))]

    @cached_property
    def measures_the_shop(self) -> bool:
        """Whether the model's optimum is the best value of a schedule in it: no row holds its objective up."""
        reading, program = self.reading, self.reading.program
        if not reading.has_own_goal or reading.nonlinear or reading.is_redefined:
            return False
        costs = [self.built.column[id(variable)] for variable in self.formulation.costs()]
        users = program.only(reading.is_users)
        entries = users.matrix[:, costs].tocoo()
        sides = np.where(entries.data > 0, users.lower[entries.row], users.upper[entries.row])
        multiplied = {column for one in reading.columns.derived.values() for column in one}
        return not (np.isfinite(sides).any() or multiplied.intersection(costs))

    @cached_property
    def scale(self) -> Scale:
        """A user's row counts as the big-M that it amounts to."""
        reading, program = self.reading, self.reading.program
        with self.built.at_horizon(self.horizon):
            own = self.formulation.scale
        is_timed = ~self.layout.is_choice & ~self.layout.is_users
        rows = abs(program.linearised().matrix)
        rows = rows[
            np.append(reading.is_users, np.ones(rows.shape[0] - len(reading.is_users), bool))
            & (np.diff(rows.indptr) > 0)
        ]
        span = own.span
        if rows.shape[0]:
            reach = rows.data * np.where(is_timed[rows.indices], own.span if self.formulation.has_whole_times else 1, 1)
            firsts = rows.indptr[:-1]
            largest = np.maximum(1, np.maximum.reduceat(reach, firsts))
            span = max(span, (largest / np.minimum.reduceat(rows.data, firsts)).max())
        if reading.has_own_goal:
            return own._replace(span=span)
        return Scale(span, float(np.abs(program.cost) @ np.where(program.is_binary, 1 / span, 1)))

    def margin(self, tolerance: float, proven: float) -> float:
        """By how much a MIP solver's bound may be too high."""
        if self.reading.has_own_goal:
            return self.formulation.margin(self.scale, tolerance, proven)
        return self.scale.margin(tolerance, proven)
