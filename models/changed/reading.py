"""A Pyomo model as a ``Program``, with an account of which rows are the user's."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions

from shopbound.errors import SolverError
from shopbound.linear.program import TOLERANCE, Array, LinearRow, Program, Terms, matrix_of
from shopbound.linear.tolerance import FLOAT_RANGE, divided, divisor_for, spread_of, widened
from shopbound.models.changed.as_built import AsBuilt, OwnRow, Range, range_of
from shopbound.models.changed.expressions import CONSTANT, Columns, NotLinear
from shopbound.models.changed.special_ordered_sets import with_special_ordered_sets
from shopbound.models.formulation import goal_of, variables
from shopbound.runtime.memory import collection_paused

_UNDERSTOOD = """Block BooleanVar BuildAction BuildCheck Constraint Expression ExternalFunction Objective Param Port
RangeSet SOSConstraint Set SetOf Suffix Var""".split()
_GDP = "Turn it into rows first, with pyo.TransformationFactory('gdp.bigm').apply_to(model)"
_REMEDIES = {
    "Disjunct": _GDP,
    "Disjunction": _GDP,
    "LogicalConstraint": _GDP.replace("gdp.bigm", "core.logical_to_linear"),
}
_NONLINEAR_TOLERANCE = 1e-5


class Reading:
    """A model as it stands, read into ``program``.

    Without ``built``, all of the model is the user's. ``horizon`` may be longer than the model's own.

    Our columns keep their own bounds, and a narrower one counts as a row of the user's. So does a row of ours that
    was rewritten. ``loosened`` names the first thing that may let in more than the shop's schedules.
    A user's rows are brought to a usual scale, unless ``keeps_scales``.
    """

    def __init__(
        self, model: Any, built: AsBuilt | None = None, horizon: Any = None, *, keeps_scales: bool = False
    ) -> None:
        _refuse_other_parts(model)
        self.model = model
        self.built = built
        self.columns = Columns(built.variables if built else [])
        self.own_columns = len(self.columns.variables)
        present = {self.columns.of(variable) for variable in variables(model)}
        self.loosened: str | None = None
        self.is_redefined = False  # one of our rows or variables now means something else
        self.nonlinear: list[Any] = []  # the rows, and perhaps the objective, that are not in the program
        self.origins: list[Any] = []  # by row: the Pyomo row or a text, if it is the user's
        self._families: list[str] = []  # by row: the name of its Pyomo constraint, if it is ours
        self._rows: list[LinearRow] = []
        self.relations: dict[int, Any] = {}
        self.own_ranges: list[Range] = []
        if built:
            self.relations, self.own_ranges = built.longer(horizon)
        self.divisors: dict[int, float] = {}  # by row, for each of the user's
        self.spreads: dict[int, float] = {}  # the same: its largest factor over its least
        self._keeps_scales = keeps_scales
        lost = sorted(set(range(self.own_columns)) - present)
        if lost:
            self._loosen(f"{self.columns.variables[lost[0]].name} was deleted")
        redefined = built.redefined() if built else []
        self._redefined = set(map(id, redefined))
        if redefined:
            self._loosen(f"{redefined[0].name} was redefined", is_redefined=True)
        self.goal = goal_of(model)
        self.sign = int(self.goal.sense)
        with collection_paused():
            self._read_rows()
            self.program = self._program(self._read_goal())
        self._add_special_ordered_sets()
        # A whole family of variables may go, if no row is left that names one.
        is_orphan = any(self.columns.variables[column].parent_component() is None for column in lost)
        self.has_lost_variables = bool(is_orphan or self.program.matrix[:, lost].nnz or self.program.cost[lost].any())
        self.is_redefined |= self.has_lost_variables

    @cached_property
    def is_users(self) -> Array:
        """A mask of the rows that are the user's."""
        return np.array([origin is not None for origin in self.origins], bool)

    def rows_of(self, families: Sequence[str]) -> Array:
        """A mask of our rows that belong to the Pyomo constraints of these names."""
        return np.isin(np.array(self._families, object), list(families))

    def names_of(self, rows: Sequence[int] | Array) -> list[str]:
        """The names of the user's rows among these, each once."""
        origins = {id(self.origins[row]): self.origins[row] for row in rows if self.origins[row] is not None}
        return [origin if isinstance(origin, str) else origin.name for origin in origins.values()]

    def _loosen(self, what: str, *, is_redefined: bool = False) -> None:
        if self.loosened is None:
            self.loosened = what
        self.is_redefined |= is_redefined

    def _has_met_a_redefinition(self) -> bool:
        return not self._redefined.isdisjoint(self.columns.named_met)

    def _add(self, row: LinearRow, origin: Any = None, family: str = "") -> None:
        if origin is not None and not self._keeps_scales:
            number = len(self._rows)
            self.divisors[number] = divisor_for(row)
            self.spreads[number] = spread_of(row)
            row = divided(row, self.divisors[number])
        self._rows.append(row)
        self.origins.append(origin)
        self._families.append(family)

    def _read_rows(self) -> None:
        """First those of ours that are untouched, and then the user's."""
        missing = dict(self.built.rows) if self.built else {}
        users = []
        for row in self.model.component_data_objects(pyo.Constraint, active=True):
            own = missing.pop(id(row), None)
            if own is None or own.expression is not row.expr:
                users.append((row, own))
                continue
            with self._about(row):
                self.columns.named_met.clear()
                linear = self.columns.row(self.relations.get(id(row), own.expression))
                self._add(linear, row if self._has_met_a_redefinition() else None, own.family)
        removed = next((own for own in missing.values() if not self._is_cut(own)), None)
        if removed:
            self._loosen(f"{removed.family}[{','.join(map(str, removed.key))}] was removed")
        for row, own in users:
            self._read_users_row(row, own)

    def _read_users_row(self, row: Any, replaced: OwnRow | None) -> None:
        with self._about(row):
            linear = self.columns.row(row.expr)
            self._add(linear, row)
            if replaced and not self._is_cut(replaced) and not _implies(linear, self.columns.row(replaced.expression)):
                self._loosen(f"{row.name} was rewritten")

    def _is_cut(self, own: OwnRow) -> bool:
        return self.built is not None and own.family in self.built.formulation.cut_rows

    @contextmanager
    def _about(self, part: Any) -> Iterator[None]:
        """Around the reading of one part: it notes a nonlinear one, and names one that cannot be read."""
        try:
            yield
        except NotLinear:
            self.nonlinear.append(part)
            if self.built and id(part) in self.built.rows:
                self._loosen(f"{part.name} is no longer linear", is_redefined=True)
        except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
            raise SolverError(f"{part.name} cannot be read: {error}") from None

    def _read_goal(self) -> Terms:
        terms: Terms = {CONSTANT: 0.0}
        with self._about(self.goal):
            terms = self.columns.terms((self.goal.expr, self.sign))
            if not math.isfinite(sum(terms.values())):
                raise ValueError("it has a number that is not finite")
        self.own_goal: Terms = {}
        self.columns.named_met.clear()
        if self.built:
            with suppress(NotLinear):  # only through a redefinition
                self.own_goal = self.columns.terms((self.built.goal, 1))
        is_same = self.sign > 0 and _nonzero(terms) == _nonzero(self.own_goal)
        self.has_own_goal = is_same and not (self.has_nonlinear_goal or self._has_met_a_redefinition())
        return terms

    @property
    def has_nonlinear_goal(self) -> bool:
        """Whether the program lacks the objective, which then has to be evaluated."""
        return any(part is self.goal for part in self.nonlinear)

    def _program(self, goal: Terms) -> Program:
        ranges = [self._range(column, variable) for column, variable in enumerate(self.columns.variables)]
        low, high, is_whole = np.array(ranges, float).reshape(-1, 3).T
        is_whole = is_whole.astype(bool)
        low = np.where(is_whole, np.ceil(low - TOLERANCE), low)
        high = np.where(is_whole, np.floor(high + TOLERANCE), high)
        products = []
        for column, definition in self.columns.derived.items():
            if isinstance(definition, dict):
                self._add(LinearRow(definition | {column: -1.0}, 0, 0))
            else:
                products.append((column, *definition))
        offset = goal.pop(CONSTANT)
        cost = np.zeros(len(ranges))
        cost[list(goal)] = list(goal.values())
        lower, upper = np.array([(row.lower, row.upper) for row in self._rows], float).reshape(-1, 2).T
        matrix = matrix_of([row.terms for row in self._rows], len(ranges))
        self._rows = []
        return Program(
            matrix, lower, upper, low, high, is_whole, cost, offset, np.array(products, np.int64).reshape(-1, 3)
        )

    def _range(self, column: int, variable: Any) -> Range:
        if variable is None:
            return Range(-math.inf, math.inf, is_whole=False)
        with self._about(variable):
            if variable.fixed and variable.value is None:
                raise ValueError("it is fixed, but has no value")
            if not (variable.is_continuous() or variable.is_integer()):
                raise ValueError(
                    "its domain is neither an interval nor one of whole numbers. Choose among its values with binaries"
                )
            now = range_of(variable)
        if self.built and column < self.own_columns:
            return self._own_range(self.built, column)
        if now.low > now.high:  # as a row, it can be named in a conflict
            self._add(LinearRow({column: 1.0}, now.low, math.inf), f"the lower bound of {variable.name}")
            self._add(LinearRow({column: 1.0}, -math.inf, now.high), f"the upper bound of {variable.name}")
            return Range(-math.inf, math.inf, now.is_whole)
        return now

    def _own_range(self, built: AsBuilt, column: int) -> Range:
        """One of our variables keeps our bounds at this horizon. What the user has set becomes a row."""
        variable = built.variables[column]
        then = built.ranges[column]
        own = self.own_ranges[column]
        now = built.range_without_horizon(column)
        may_rise = column in built.windowed and built.horizon_side == "upper"
        may_fall = column in built.windowed and built.horizon_side == "lower"

        # Our other bounds never move, so one of the user's says something new only if it is tighter.
        low = now.low if variable.fixed or may_fall or now.low > then.low else -math.inf
        high = now.high if variable.fixed or may_rise or now.high < then.high else math.inf
        if low > -math.inf or high < math.inf:
            what = "value" if variable.fixed else "bounds"
            self._add(LinearRow({column: 1.0}, low, high), f"the {what} of {variable.name}")

        if then.is_whole and not now.is_whole:
            self._loosen(f"{variable.name} is no longer whole")
        # A wider window lets in only what a longer horizon would. That is nothing new, if the horizon can grow.
        can_grow = not (built.formulation.has_stated_horizon or built.formulation.is_cut_by_upper)
        stated = range_of(variable)
        is_lower = stated.low < then.low and not (may_fall and can_grow)
        is_higher = stated.high > then.high and not (may_rise and can_grow)
        if is_lower or is_higher:
            self._loosen(f"the bounds of {variable.name} were widened")
        return Range(stated.low if is_lower else own.low, stated.high if is_higher else own.high, now.is_whole)

    @cached_property
    def tolerant(self) -> Program:
        """The program for proofs in floating point: it holds every solution that the final check would accept."""
        return self._widened()

    def _widened(self) -> Program:
        is_users_row = np.zeros(len(self.program.lower), bool)
        is_users_row[list(self.divisors)] = True
        return widened(self.program, is_users_row, np.arange(self.program.width) >= self.own_columns)

    def without_windows(self, program: Program) -> Program:
        """One of this reading's programs, without the bounds that come from the horizon."""
        if self.built is None:
            return program
        low = program.low.copy()
        high = program.high.copy()
        if self.built.horizon_side == "upper":
            high[list(self.built.windowed)] = math.inf
        else:
            low[list(self.built.windowed)] = 0
        return replace(program, low=low, high=high)

    def without_horizon(self) -> Program:
        """A relaxation that holds at any horizon: without our orders, our big-Ms and the bounds that they rest on."""
        program = self.without_windows(self._widened())
        if self.built is None:
            return program
        formulation = self.built.formulation
        return program.only(~self.rows_of([*formulation.big_m_rows, *formulation.order_rows]))

    def _add_special_ordered_sets(self) -> None:
        sets = list(self.model.component_data_objects(pyo.SOSConstraint, active=True))
        if sets:
            self.program, origins = with_special_ordered_sets(self.program, self.without_horizon(), self.columns, sets)
            self.origins += origins
            self._families += [""] * len(origins)

    def derive(self, values: Array) -> None:
        """Fill in the sums and products that were made columns."""
        for column, definition in self.columns.derived.items():
            if isinstance(definition, dict):
                values[column] = sum(factor * values[other] for other, factor in definition.items())
            else:
                values[column] = values[definition[0]] * values[definition[1]]

    def evaluate(self, expression: Any, values: Array) -> float:
        """An expression's value at these values of the columns. It is not a number where it has none."""
        columns = self.columns.number
        named = [id(variable) for variable in identify_variables(expression)]
        given = {key: float(values[columns[key]]) for key in named if key in columns}
        try:
            return float(pyo.value(replace_expressions(expression, given), exception=False))
        except (ArithmeticError, TypeError, ValueError):
            return math.nan

    def widest_row(self) -> tuple[str, float]:
        """The name and the spread of the user's row whose factors differ most."""
        if not self.spreads:
            return "", 1.0
        row = max(self.spreads, key=self.spreads.__getitem__)
        return self.names_of([row])[0], self.spreads[row]

    @cached_property
    def _rows_checked_as_written(self) -> list[Any]:
        """Those that the program cannot stand for: nonlinear ones, and those whose big-M swallows their constants."""
        swallowed = [self.origins[row] for row, spread in self.spreads.items() if spread > FLOAT_RANGE]
        return [row for row in (*self.nonlinear, *swallowed) if row is not self.goal]

    def broken_as_written(self, values: Array) -> list[str]:
        """The names of the rows that a solution of the program may still break, and that this one does."""

        def holds(row: Any) -> bool:
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            value = self.evaluate(body, values)
            slack = _NONLINEAR_TOLERANCE * max(1, abs(value))
            return (lower is None or value >= lower - slack) and (upper is None or value <= upper + slack)

        return [row.name for row in self._rows_checked_as_written if not holds(row)]

    def write(self, values: Array) -> None:
        """Put a solution into the variables that are not fixed."""
        for variable, value in zip(self.columns.variables, values.tolist(), strict=True):
            if variable is not None and not variable.fixed:
                variable.set_value(value + 0.0, skip_validation=True)


def _nonzero(terms: Terms) -> Terms:
    return {column: factor for column, factor in terms.items() if factor}


def _implies(new: LinearRow, old: LinearRow) -> bool:
    """Whether the new row has the old one's terms, and sides that are at least as tight."""
    turned = LinearRow({column: -factor for column, factor in new.terms.items()}, -new.upper, -new.lower)
    return any(
        _nonzero(row.terms) == _nonzero(old.terms) and old.lower <= row.lower and row.upper <= old.upper
        for row in (new, turned)
    )


def _refuse_other_parts(model: Any) -> None:
    for part in model.component_objects(active=True):
        kind = part.ctype.__name__
        members = part.values() if part.is_indexed() else [part]
        if kind not in _UNDERSTOOD and any(getattr(member, "active", True) for member in members):
            remedy = _REMEDIES.get(kind, "Turn it into rows first")
            raise SolverError(f"{part.name} is a {kind}, which a MIP cannot hold. {remedy}")
