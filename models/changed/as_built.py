"""A model as it was built, to tell later what its user has done to it."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo

from shopbound.models.formulation import Formulation, variables

_moving_a_horizon = threading.RLock()


class Range(NamedTuple):
    low: float
    high: float
    is_whole: bool


def range_of(variable: Any) -> Range:
    """A fixed variable's bounds do not count, as in Pyomo."""
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    return Range(-math.inf if low is None else low, math.inf if high is None else high, not variable.is_continuous())


class OwnRow(NamedTuple):
    row: Any
    expression: Any
    rule: str
    key: tuple[Any, ...]


class AsBuilt:
    """The parts are held, and compared by identity: ``==`` would build another expression."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, model = formulation, formulation.model
        self.goal = model.objective.expr
        self.named = [(one, one.expr) for one in model.component_data_objects(pyo.Expression)]
        self.variables = variables(model)
        self.ranges = [range_of(variable) for variable in self.variables]
        self.column = {id(variable): column for column, variable in enumerate(self.variables)}
        self.rows = {
            id(row): OwnRow(row, row.expr, rows.local_name, index if isinstance(index, tuple) else (index,))
            for rows in model.component_objects(pyo.Constraint)
            for index, row in rows.items()
        }
        self._parts = _active_parts(model)

    def is_intact(self, row: Any) -> bool:
        return id(row) in self.rows and self.rows[id(row)].expression is row.expr

    def redefined(self) -> list[Any]:
        """Our named expressions that now stand for something else."""
        return [named for named, expression in self.named if expression is not named.expr]

    def is_changed(self) -> bool:
        model = self.formulation.model
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        return not (
            _active_parts(model).keys() == self._parts.keys()
            and (model.objective.expr is self.goal and model.objective.sense == pyo.minimize)
            and (len(rows) == len(self.rows) and all(map(self.is_intact, rows)))
            and not self.redefined()
            and list(map(id, variables(model))) == list(self.column)
            and list(map(range_of, self.variables)) == self.ranges
        )

    @contextmanager
    def at_horizon(self, horizon: Any) -> Iterator[None]:
        """Inside, the formulation's rules and windows are those of this horizon."""
        with _moving_a_horizon:
            own = self.formulation.horizon
            try:
                if horizon != own:
                    self.formulation.set_horizon(horizon)
                yield
            finally:
                if horizon != own:
                    self.formulation.set_horizon(own)

    def longer(self, horizon: Any) -> tuple[dict[int, Any], list[Range]]:
        """For a horizon: the relations of the rows that differ there, by the row's id, and every variable's range."""
        formulation, ranges = self.formulation, list(self.ranges)
        if horizon == formulation.horizon:
            return {}, ranges
        with self.at_horizon(horizon):
            for variable, low, high in formulation.windows():
                column = self.column[id(variable)]
                ranges[column] = ranges[column]._replace(low=low or 0, high=math.inf if high is None else high)
            relations = {
                key: formulation.rules[own.rule](formulation.parts, *own.key)
                for key, own in self.rows.items()
                if own.rule in formulation.big_m_rules
                and own.expression is own.row.expr
                and own.row.model() is not None
            }
        return relations, ranges

    def lengthen(self, horizon: Any) -> None:
        """Give the model itself this horizon. A row or a bound that the user has set stays as it is."""
        relations, ranges = self.longer(horizon)
        for key, relation in relations.items():
            self.rows[key].row.set_value(relation)
            self.rows[key] = self.rows[key]._replace(expression=self.rows[key].row.expr)
        for variable, old, new in zip(self.variables, self.ranges, ranges, strict=True):
            if new.low != old.low and variable.lb == old.low:
                variable.setlb(new.low)
            if new.high != old.high and variable.ub == old.high:
                variable.setub(new.high)
        self.ranges = ranges
        with _moving_a_horizon:
            self.formulation.set_horizon(horizon)


def _active_parts(model: Any) -> dict[int, Any]:
    return {id(part): part for part in model.component_objects(active=True) if part.ctype is not pyo.Suffix}
