"""What a user has done to a model since it was built, as far as that bears on its bound."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from shopbound.models.formulation import Formulation, variables

_PLAIN = (pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Block)


class Changes(NamedTuple):
    objective: bool
    # Any schedule that obeys the changes still does once its times are computed afresh from its decisions. So
    # the horizon still holds an optimum. A deadline or a choice of machine is such a change; a wait is not.
    keep_retiming: bool
    span: float  # what the added rows amount to as a big-M


class Snapshot:
    """The parts of a model. They are held, and compared by identity: ``==`` would build another expression."""

    def __init__(self, model: Any) -> None:
        self.goals = [(goal.expr, goal.sense) for goal in model.component_data_objects(pyo.Objective, active=True)]
        rows = model.component_data_objects((pyo.Constraint, pyo.Expression), active=True)
        self.rows = {id(row): (row, row.expr) for row in rows}
        parts = model.component_objects(active=True)
        self.parts = {id(part): part for part in parts if part.ctype is not pyo.Suffix}
        self.variables = {id(v): (v, _range_of(v)) for v in variables(model)}


class _Range(NamedTuple):
    low: float
    high: float
    continuous: bool


def _range_of(variable: Any) -> _Range:
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    return _Range(-math.inf if low is None else low, math.inf if high is None else high, variable.is_continuous())


def changes_since(built: Snapshot, formulation: Formulation) -> Changes | None:
    now = Snapshot(formulation.model)
    new_goal = len(now.goals) != len(built.goals) or any(
        one[0] is not other[0] or one[1] != other[1] for one, other in zip(now.goals, built.goals, strict=False)
    )
    rows = [row for key, (row, expr) in now.rows.items() if key not in built.rows or built.rows[key][1] is not expr]
    moved = [
        (variable, built.variables[key][1], span)
        for key, (variable, span) in now.variables.items()
        if key in built.variables and built.variables[key][1] != span
    ]
    same_parts = all(
        getattr(now, part).keys() == getattr(built, part).keys() for part in ("rows", "parts", "variables")
    )
    if same_parts and not (new_goal or rows or moved):
        return None

    def is_timed(variable: Any) -> bool:
        return id(variable) in built.variables and variable.parent_component().name not in formulation.decisions

    def survives(variable: Any, held_up: bool, held_down: bool) -> bool:
        return not is_timed(variable) or not (held_up or (held_down and not formulation.retimes_earlier))

    keep = all(survives(variable, new.low > old.low, new.high < old.high) for variable, old, new in moved)
    keep &= all(part.ctype in _PLAIN for key, part in now.parts.items() if key not in built.parts)
    span = formulation.scale.span
    for row in rows:
        if row.ctype is pyo.Expression:
            keep &= id(row) not in built.rows
            continue
        terms = generate_standard_repn(row.body, quadratic=False)
        if not terms.is_linear():
            return Changes(new_goal, False, math.inf)
        pairs = list(_nonzero(terms))
        for variable, factor in pairs:
            limits = row.has_lb(), row.has_ub()
            keep &= survives(variable, *(limits if factor > 0 else limits[::-1]))
        reach = [abs(factor) * (formulation.scale.span if is_timed(variable) else 1) for variable, factor in pairs]
        span = max(span, max([1, *reach]) / min([abs(factor) for _, factor in pairs], default=1))
    return Changes(new_goal, keep, span)


def _nonzero(terms: Any) -> Iterator[tuple[Any, float]]:
    return (
        (variable, factor) for variable, factor in zip(terms.linear_vars, terms.linear_coefs, strict=True) if factor
    )
