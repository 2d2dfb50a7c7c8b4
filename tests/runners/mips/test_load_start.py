"""A start for a model that is wholly the user's."""

from itertools import combinations

import pyomo.environ as pyo
import pytest

import shopbound as sb
from oracles.sweeps.changed_models import breaks
from support import needs_solver

SHOP = sb.load("flexible-6x6-partial")
RULE = sb.solve(SHOP, "spt")
NAMED = {"start": lambda m, row: m.s[row[:2]], "assigned": lambda m, row: m.x[row[:3]]}


def own_model():
    times = {(job.name, n): one for job in SHOP.jobs for n, one in enumerate(job.operations, 1)}
    pairs = [(*a, *b, k) for a, b in combinations(times, 2) for k in times[a].keys() & times[b].keys()]
    m = pyo.ConcreteModel()
    m.s, m.last = pyo.Var(list(times), bounds=(0, 500)), pyo.Var()
    m.x = pyo.Var([(*a, k) for a in times for k in times[a]], domain=pyo.Binary)
    m.y, m.rows = pyo.Var(pairs, domain=pyo.Binary), pyo.ConstraintList()
    end = {a: m.s[a] + sum(time * m.x[*a, k] for k, time in times[a].items()) for a in times}
    for job, n in times:
        m.rows.add(sum(m.x[job, n, k] for k in times[job, n]) == 1)
        m.rows.add(end[job, n] <= (m.s[job, n + 1] if (job, n + 1) in times else m.last))
    for pair in pairs:
        a, b, elsewhere = pair[:2], pair[2:4], 2 - m.x[*pair[:2], pair[4]] - m.x[pair[2:]]
        m.rows.add(end[a] <= m.s[b] + 600 * (1 - m.y[pair] + elsewhere))
        m.rows.add(end[b] <= m.s[a] + 600 * (m.y[pair] + elsewhere))
    m.goal = pyo.Objective(expr=100 - m.last, sense=pyo.maximize)
    return m


def load(model, schedule=RULE, **options):
    named = {key: lambda row, where=where: where(model, row) for key, where in NAMED.items()}
    return sb.load_start(model, schedule, **named | options)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_every_variable_gets_a_value_and_none_stays_fixed(solver):
    needs_solver(solver)
    model = own_model()
    assert load(model, solver=solver) == 100 - RULE.value and not breaks(model)
    assert all(model.s[row[:2]].value == row.start for row in RULE.schedule)
    assert not any(variable.fixed for variable in model.component_data_objects(pyo.Var))


def test_a_refusal_names_the_rows_that_conflict():
    model = own_model()
    model.soon = pyo.Constraint(expr=model.last <= RULE.value - 1)
    with pytest.raises(sb.InputError, match=r"cannot all hold: rows\[\d+\], soon$"):
        load(model)
    assert all(variable.value is None for variable in model.component_data_objects(pyo.Var))
    model.soon.deactivate()
    model.s["J1", 2].fix(499)
    with pytest.raises(sb.InputError, match=r"s\[J1,2\] is fixed or bounded"):
        load(model)


def test_bad_arguments():
    model, other = own_model(), own_model()
    for options, message in (
        ({"start": lambda row: model.s[row.job, row.operation + 1]}, "start= for J1 operation 6"),
        ({"start": lambda row: other.s[row[:2]]}, "not a variable or linear expression of this model"),
        ({"start": None, "assigned": None}, "needs start="),
        ({"schedule": "plan.csv"}, "must be a list"),
    ):
        with pytest.raises(sb.InputError, match=message):
            load(model, **options)
