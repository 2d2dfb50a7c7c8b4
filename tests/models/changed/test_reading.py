"""What is read from a changed model: its rows, its cuts, and the horizon that is enough for it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import shopbound as sb
from shopbound.models.changed.horizon import Horizons
from shopbound.models.changed.reading import Reading
from shopbound.runners.mips.engine.problem import ModelAtHorizon

SHOP = sb.Shop([sb.Job([{"L": 3}, {"M": 2}], "a"), sb.Job([{"M": 4}, {"L": 1}], "b")])


def test_a_program_has_the_values_that_pyomo_has():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1.5), pyo.Var(domain=pyo.Binary, initialize=1)
    m.p = pyo.Param(mutable=True, initialize=4)
    m.row = pyo.Constraint(expr=(m.x - 3) / m.p * 8 + (m.x + 2 * m.y) * m.y <= 7)
    m.goal = pyo.Objective(expr=(m.x - m.p) ** 2, sense=pyo.maximize)
    reading = Reading(m)
    values = np.array([getattr(variable, "value", 0) for variable in reading.columns.variables], float)
    reading.derive(values)
    program = reading.program
    assert -program.value(values) == m.goal()
    assert program.upper[0] - (program.matrix @ values)[0] == 7 - pyo.value(m.row.body)


@pytest.mark.parametrize(
    ("row", "enough"),
    [
        (lambda m: m.completion["a"] <= 9, 10),
        (lambda m: m.start["a", 1] >= 6.5, 17),
        (lambda m: m.start["b", 1] >= m.end["a", 1] + 20, 33),
        (lambda m: m.start["b", 1] >= 2 * m.start["a", 2], math.inf),
    ],
)
def test_a_date_or_a_lag_lengthens_the_horizon_that_is_enough(row, enough):
    mip = sb.formulate(SHOP, "manne")
    mip.model.row = pyo.Constraint(expr=row(mip.model))
    built = mip._as_built
    assert Horizons(built, Reading(mip.model, built, 10), has_whole_optimum=False).enough == enough


def test_a_machines_work_lies_between_its_switching_on_and_off():
    mip = sb.formulate(SHOP, "manne")
    m = mip.model
    m.on, m.off, m.powered = pyo.Var(), pyo.Var(), pyo.ConstraintList()
    for operation in [("a", 2), ("b", 1)]:
        m.powered.add(m.on <= m.start[operation])
        m.powered.add(m.end[operation] <= m.off)
    problem = ModelAtHorizon(mip._as_built, 10)
    column = problem.reading.columns.of
    assert problem.cuts == [({column(m.off): 1, column(m.on): -1}, 2 + 4, math.inf)]
