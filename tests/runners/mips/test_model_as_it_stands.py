"""Every claim is about the user's model exactly as it stands: its domains, its bounds and the scale of its rows."""

from fractions import Fraction

import pyomo.environ as pyo
import pytest

import shopbound as sb
from oracles.sweeps.changed_models import breaks
from support import needs_solver

SHOP = sb.Shop([sb.Job([{"L": 3}, {"M": 2}], "a"), sb.Job([{"M": 4}, {"L": 1}], "b")])
SHOP_MODELS = ["manne", "ozguven", "birgin"]


@pytest.fixture(params=["auto", "highs", "cbc"])
def solver(request):
    if request.param != "auto":
        needs_solver(request.param)
    return request.param


def with_row(row, method="manne", shop=SHOP, **parameters):
    mip = sb.formulate(shop, method, parameters=parameters)
    mip.model.row = pyo.Constraint(expr=row(mip.model))
    return mip


def assert_proves(mip, solver, optimum):
    result = mip.solve(solver, workers=1)
    assert result.model_value == result.model_bound == optimum == mip.model.objective()
    assert not breaks(mip.model)
    assert optimum < 0 or result.bound <= optimum  # a negative one is not the makespan
    return result


@pytest.mark.parametrize("method", SHOP_MODELS)
@pytest.mark.parametrize("row", [lambda m: m.start["b", 1] >= 0.5, lambda m: m.start["a", 2] == m.end["a", 1] + 1.5])
def test_a_solution_with_fractional_times_stays_in_the_variables(row, method, solver):
    result = assert_proves(with_row(row, method), solver, 6.5)
    assert (result.schedule, result.value, result.bound) == (None, None, Fraction(13, 2))
    assert any("a schedule has whole times" in note for note in result.notes)
    assert sb.Result.from_dict(result.to_dict()) == result


def test_starts_are_whole_if_their_domain_says_so(solver):
    mip = with_row(lambda m: m.start["b", 1] >= 0.5)
    mip.model.start.domain = pyo.Integers
    assert assert_proves(mip, solver, 7).status == "optimal"


@pytest.mark.parametrize(
    "row", [lambda m: m.start["a", 1] >= 0.5, lambda m: m.start["b", 2] - m.end["b", 1] >= 2**-0.5]
)
def test_a_fraction_that_the_optimum_does_not_need_leaves_a_schedule(row, solver):
    result = with_row(row).solve(solver, workers=1)
    assert result.model_value == sb.verify(SHOP, result.schedule) == 6


def test_a_fraction_beyond_a_horizon_without_room(solver):
    mip = with_row(lambda m: m.start["J1", 1] >= 0.5, shop=sb.Shop([sb.Job([{"L": 3}, {"M": 2}])]))
    assert_proves(mip, solver, 5.5)


def test_a_sum_of_two_starts_may_need_halves(solver):
    assert_proves(with_row(lambda m: m.start["a", 1] + m.start["b", 1] >= 2), solver, 6.5)


def test_a_budget_on_a_sum_of_ends_keeps_the_exact_proof(solver):
    mip = with_row(lambda m: 1.5 * m.completion["a"] + 0.01 * m.completion["b"] <= 8.7)
    assert assert_proves(mip, solver, 10).status == "optimal"


@pytest.mark.parametrize("limit", [9, 10, 11, "its own"])
def test_a_users_bound_is_never_taken_for_our_horizon(limit, solver):
    mip = with_row(lambda m: m.start["a", 1] >= 8)
    completion = mip.model.completion["a"]
    limit = completion.ub if limit == "its own" else limit
    completion.setub(limit)
    assert mip.solve(solver).status == "infeasible" and completion.ub == limit


def test_a_longer_horizon_leaves_a_users_bound_and_moves_ours(solver):
    mip = with_row(lambda m: m.start["a", 1] >= 8)
    completion = mip.model.completion
    completion["b"].setub(completion["b"].ub)
    assert_proves(mip, solver, 13)
    assert completion["b"].ub == 10 < completion["a"].ub
    mip.model.row.set_value(mip.model.start["a", 1] >= 80)
    assert_proves(mip, solver, 85)
    assert completion["b"].ub == 10


def test_a_users_least_rate_is_never_taken_for_ours():
    mip = sb.formulate(sb.CyclicShop(SHOP.jobs, 1), "jsra")
    least = mip.model.rate.lb
    mip.model.rate.setlb(least)
    mip.model.slow = pyo.Constraint(expr=mip.model.rate <= least / 2)
    assert mip.solve().status == "infeasible" and mip.model.rate.lb == least


def test_the_published_ozguven_lets_an_operation_end_late(solver):
    mip = with_row(lambda m: m.end["a", 1] >= m.start["a", 1] + 4, "ozguven", tighten=False)
    assert assert_proves(mip, solver, 6).value == 6
    mip.model.row.set_value(mip.model.end["a", 1] >= mip.model.start["a", 1] + 6)  # and holds its machine meanwhile
    assert_proves(mip, solver, 8)


def test_a_stated_horizon_that_the_model_does_not_enforce_limits_nothing(solver):
    mip = with_row(lambda m: m.makespan <= 30, tighten=False, horizon=10)
    mip.model.objective.expr = -mip.model.start["a", 1]
    assert_proves(mip, solver, -25)


def test_nor_does_one_whose_bounds_the_user_has_lifted(solver):
    mip = with_row(lambda m: m.makespan <= 30, horizon=10)
    for variable in (*mip.model.start.values(), *mip.model.completion.values()):
        variable.setub(None)
    mip.model.objective.expr = -mip.model.start["a", 1]
    assert_proves(mip, solver, -25)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_no_bound_is_above_a_solution_within_the_tolerance(domain, solver):
    mip = with_row(lambda m: m.start["a", 1] >= 5 + 1e-7)
    mip.model.start.domain = domain
    result = mip.solve(solver, workers=1)
    assert result.bound <= result.model_bound <= 10 == pytest.approx(result.model_value, abs=2e-6)


def test_rows_that_conflict_within_the_tolerance_are_not_infeasible(solver):
    mip = with_row(lambda m: m.start["a", 1] >= 5 + 1e-7)
    mip.model.done = pyo.Constraint(expr=mip.model.completion["a"] <= 10)
    assert mip.solve(solver).model_value == pytest.approx(10, abs=2e-6)


@pytest.mark.parametrize("factor", [1e-13, 1e-7, 2**-0.5, 1e7, 1e13])
def test_the_scale_of_a_row_does_not_matter(factor, solver):
    assert_proves(with_row(lambda m: factor * m.start["a", 1] >= 5 * factor), solver, 10)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize(("length", "status"), [(3, "optimal"), (4, "infeasible")])
def test_nor_does_it_when_the_variables_cancel(length, status, solver):
    mip = with_row(lambda m: 1e-8 * (m.end["a", 1] - m.start["a", 1]) >= 1e-8 * length)
    assert mip.solve(solver).status == status


@pytest.mark.parametrize(
    "term", [lambda w, x: w * x / 2, lambda w, x: (w * x) ** 2, lambda w, x: w * x * x, lambda w, x: x / 2 * w]
)
@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_term_that_a_parameter_switches_off(term, solver):
    mip = sb.formulate(SHOP, "manne")
    model = mip.model
    model.w = pyo.Param(mutable=True, initialize=0)
    model.objective.expr = model.makespan + term(model.w, sum(model.completion.values()))
    assert_proves(mip, solver, 6)


@pytest.mark.slow_except("*-1000000000.0")
@pytest.mark.parametrize("big", [1e9, 1e13, 1e15, 1e20])
def test_a_huge_big_m_gives_no_false_number_and_is_named(big, solver):
    mip = sb.formulate(SHOP, "manne")
    model = mip.model
    model.a_first = pyo.Var(domain=pyo.Binary)
    model.operator = pyo.ConstraintList()
    model.operator.add(model.end["a", 1] <= model.start["b", 1] + big * (1 - model.a_first))
    model.operator.add(model.end["b", 1] <= model.start["a", 1] + big * model.a_first)
    result = mip.solve(solver, 1, workers=1)
    assert result.model_bound <= 9 and not result.infeasible
    assert result.model_value is None or (result.model_value >= 9 and not breaks(model))
    assert any("operator[1]" in note for note in result.notes) or (big < 1e15 and result.model_gap == 0)


def test_a_fixed_variable_is_a_constant_whatever_its_domain(solver):
    mip = sb.formulate(SHOP, "manne")
    model = mip.model
    model.share = pyo.Var(domain=pyo.Binary)
    model.share.fix(0.5, skip_validation=True)
    model.row = pyo.Constraint(expr=model.start["b", 1] >= 2 * model.share)
    assert_proves(mip, solver, 7)
