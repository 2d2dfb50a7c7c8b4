"""A model that its user has changed: its start, its search and its bounds."""

import shutil
import subprocess
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import shopbound as sb
from constrained_support import EXAMPLES
from oracles import model_changes
from oracles.sweeps.changed_models import breaks, run_case
from shopbound.cpsat import gate
from shopbound.cpsat.running import CpsatOutcome
from shopbound.heuristics.linear.annealing import NetworkSearch
from shopbound.models.changed.as_built import range_of
from shopbound.runners.mips.engine.incumbent import ModelIncumbent
from shopbound.runners.mips.engine.plain_shop import PlainShop
from shopbound.runners.mips.starts import find_solution
from support import TINY, needs_solver

SOLVERS = ["auto", "highs"]
SMALL = sb.generate("taillard", jobs=6, machines=4, seed=2)
SIX = {
    "shelf-life": (SMALL, "manne"),
    "shared-tool": (SMALL, "manne"),
    "maintenance": (sb.generate("taillard", jobs=12, machines=3, seed=1), "manne"),
    "idle-energy": (SMALL, "manne"),
    "cost-budget": (sb.load("flexible-6x6-partial"), "birgin"),
    "workloads": (sb.load("flexible-6x6-partial"), "birgin"),
}


def changed(case, **options):
    shop, method = SIX[case]
    mip = sb.formulate(shop, method, **options)
    model_changes.CASES[case][2](shop, mip.model)
    return shop, mip


def state_of(model):
    rows = [(row.name, row.active, id(row.expr)) for row in model.component_data_objects(pyo.Constraint)]
    variables = [(one.name, one.fixed, range_of(one)) for one in model.component_data_objects(pyo.Var)]
    return rows, variables, [(part.name, part.active) for part in model.component_objects()]


# Cases 81 and 129 have their optimum at a cyclic shop's longest period.
@pytest.mark.slow_except("few")
@pytest.mark.parametrize("numbers", [range(1, 6), [*range(25), 81, 129]], ids=["few", "all"])
def test_a_slice_of_the_sweep(numbers):
    oracle = "cbc" if shutil.which("cbc") else "highs"  # the latter through Pyomo's interface, and not ours
    rows = [row for number in numbers for row in run_case(number, oracle=oracle)]
    assert not [details for _, ending, details in rows if ending.isupper()]
    assert sum(ending in ("proven", "infeasible", "unbounded") for _, ending, _ in rows) > 0.8 * len(rows)


@pytest.mark.slow_except("shared-tool")
@pytest.mark.parametrize("case", SIX)
def test_a_start_is_repaired_and_the_solvers_take_it(case):
    shop, mip = changed(case, warm_start="spt")
    files = mip.export("model.lp")
    value = mip.model.objective()
    assert not breaks(mip.model) and len(files) == 2
    highs = highspy.Highs()
    highs.readModel("model.lp")
    highs.readSolution("model.sol", 0)
    highs.setOptionValue("mip_max_nodes", 0)
    highs.run()
    assert highs.getInfo().objective_function_value <= value + 1e-6
    if shutil.which("cbc"):
        mip.export("model.lp", "model.cbc")
        log = subprocess.run("cbc model.lp mips model.cbc maxN 0 solve".split(), capture_output=True, text=True).stdout
        assert "MIPStart provided solution with cost" in log
    alone, result = mip.solve("highs", 2, workers=1), mip.solve("auto", 2, workers=2)
    assert alone.warm_start.accepted and max(alone.model_value, result.model_value) <= value + 1e-6
    assert max(alone.model_bound, result.model_bound) <= min(alone.model_value, result.model_value)
    assert not breaks(mip.model) and mip.model.objective() == pytest.approx(result.model_value)
    assert sb.verify(shop, result.schedule) == result.value


@pytest.mark.slow_except("maintenance")
@pytest.mark.parametrize("case", ["shelf-life", "shared-tool", "maintenance"])
def test_the_search_on_a_network_finds_what_cpsat_proves(case, monkeypatch):
    shop = sb.generate("taillard", jobs=8, machines=6, seed=4)
    monkeypatch.setitem(SIX, case, (shop, "manne"))
    proven = changed(case)[1].solve("auto", 60, workers=1)
    mip = changed(case, warm_start="spt")[1]

    incumbent = ModelIncumbent(mip._as_built, sb.Progress(shop, 60))
    find_solution(incumbent, mip._start, sb.Settings(), incumbent.stage())
    annealer = NetworkSearch(incumbent.problem.lags, incumbent.best.values, np.random.default_rng(0))
    for step in range(1500):
        assert not annealer.step(1 - step / 1500) or incumbent.offer(annealer.best)
    assert incumbent.value == proven.model_value == proven.model_bound


def test_a_schedule_that_only_lacks_the_users_variables_is_kept():
    rule, mip = sb.solve(SMALL, "spt"), sb.formulate(SMALL, "manne")
    mip.model.spare, mip.model.unused = pyo.Var(), pyo.Var(bounds=(3, None))
    mip.model.left = pyo.Constraint(expr=mip.model.spare == 1000 - mip.model.makespan / 3)
    mip.warm_start(rule)
    assert [mip.model.start[row.job, row.operation].value for row in rule.schedule] == [
        row.start for row in rule.schedule
    ]
    assert mip.model.spare.value == pytest.approx(1000 - rule.value / 3) and not breaks(mip.model) and not mip.notes


def test_the_notes_name_the_rows_that_broke_and_those_that_conflict():
    mip = sb.formulate(TINY, "manne")
    mip.model.rush = pyo.Constraint(["J1", "J2"], rule=lambda m, job: m.completion[job] <= {"J1": 5, "J2": 50}[job])
    mip.warm_start("search")
    assert mip.notes[-1] == "the warm start broke rush[J1], and was repaired" and mip.model.makespan.value == 10
    mip.model.also = pyo.Constraint(expr=mip.model.completion["J2"] <= 5)
    for solver in SOLVERS:
        result = mip.solve(solver)
        assert result.status == "infeasible" and result.notes[-1].endswith("cannot all hold: rush[J1], also")
    with pytest.warns(UserWarning, match=r"rush\[J1\], also"):
        assert mip.export("model.lp") == ["model.lp"]


@pytest.mark.slow_except("*-manne", "*-ozguven", "instance0-birgin", "*-gomes", "*-bg", "*-jsra", "*-ecjd")
@pytest.mark.parametrize(
    ("instance", "method"),
    [
        *((EXAMPLES / f"{name}.json", "birgin") for name in ("setups", "graph", "transport", "no-wait", "waits")),
        *((TINY, method) for method in ("manne", "ozguven", "birgin")),
        *(("windows-detour", method) for method in ("gomes", "bg")),
        (sb.generate("bddt", jobs=3), "time-indexed"),
        *((sb.CyclicShop(TINY.jobs, 2), method) for method in ("jsra", "ecjd")),
    ],
)
def test_every_model_gets_a_repaired_start(instance, method):
    best, mip = sb.solve(instance), sb.formulate(instance, method)
    mip.warm_start(best)
    model = mip.model
    model.extra = pyo.Var(domain=pyo.NonNegativeReals)
    if best.period:
        model.own = pyo.Constraint(expr=model.rate + model.extra == 0.9 * model.rate.value)
    else:
        first = min(best.schedule, key=lambda row: row.start)
        start = model.start[first.job if isinstance(sb.load(instance), sb.SingleMachine) else first[:2]]
        model.own = pyo.Constraint(expr=start - model.extra == first.start + 1)
    mip.warm_start(best, time_limit=1)
    assert not breaks(model) and mip.notes[-1] == "the warm start broke own, and was repaired"
    result = mip.solve("auto", 1, workers=1)
    assert best.value <= sb.verify(instance, result) and result.model_bound <= result.model_value and not breaks(model)


@pytest.mark.parametrize("solver", [*SOLVERS, "cbc"])
@pytest.mark.parametrize("method", ["manne", "ozguven", "birgin"])
def test_the_horizon_does_not_decide_the_answer(method, solver):
    if solver != "auto":
        needs_solver(solver)
    shop = sb.Shop([sb.Job([{"A": 2}], weight=50), sb.Job([{"A": 20}])], "total-completion")
    mip = sb.formulate(shop, method)
    mip.model.wait = pyo.Constraint(expr=mip.model.start["J1", 1] >= 2)
    result = mip.solve(solver)
    assert (result.value, result.bound, result.model_value, result.model_bound) == (224,) * 4 and not breaks(mip.model)


def test_an_exported_model_has_a_horizon_that_holds_its_optimum():
    mip = sb.formulate(sb.Shop([sb.Job([{"A": 2}], weight=50), sb.Job([{"A": 20}])], "total-completion"), "manne")
    mip.model.wait = pyo.Constraint(expr=mip.model.start["J1", 1] >= 2)
    highs = highspy.Highs()
    highs.readModel(*mip.export("model.lp"))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(224)


@pytest.mark.parametrize("solver", [*SOLVERS, "cbc", "glpk"])
def test_a_maximised_objective_has_an_upper_bound(solver):
    if solver != "auto":
        needs_solver(solver)
    mip = sb.formulate(TINY, "manne", warm_start="spt")
    model = mip.model
    model.taken = pyo.Var(["J1", "J2"], domain=pyo.Binary)
    model.in_time = pyo.Constraint(["J1", "J2"], rule=lambda m, job: m.completion[job] <= 5 + 20 * (1 - m.taken[job]))
    model.objective.deactivate()
    model.reward = pyo.Objective(expr=1.5 * model.taken["J1"] + 2.25 * model.taken["J2"], sense=pyo.maximize)
    result = mip.solve(solver)
    assert (result.model_value, result.model_bound, result.model_gap) == (2.25, 2.25, 0)
    assert "model_value=2.25, model_bound=2.25, model_gap=0.0" in repr(result) and "model_" not in repr(sb.solve(TINY))
    assert result.to_dict()["model_gap"] == 0 and sb.Result.from_dict(result.to_dict()) == result
    assert replace(result, model_bound=3).model_gap == pytest.approx(1 / 3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unchanged_model_has_its_own_numbers_too(solver):
    mip = sb.formulate(SMALL, "manne")
    result = mip.solve(solver)
    assert (
        result.model_value == result.model_bound == result.value == mip.model.objective() and not result.model_changed
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_mutable_parameter_counts_at_each_solve(solver):
    mip = sb.formulate(TINY, "manne", warm_start="spt")
    model, row = mip.model, mip.model.job_order["J1", 2]
    model.gap = pyo.Param(mutable=True, initialize=0)
    row.set_value(model.start["J1", 2] >= model.end["J1", 1] + model.gap)
    for gap, optimum in ((0, 6), (4, 9), (-3, 6)):
        model.gap = gap
        result = mip.solve(solver)
        assert result.model_value == result.model_bound == optimum
        assert any("job_order[J1,2] was rewritten" in note for note in result.notes) == (gap < 0)


def delete_the_orders(model):
    for name in ("first_goes_first", "second_goes_first", "before", "machine_load"):
        model.del_component(name)


def shorten_an_operation(model):
    model.machine_load.deactivate()
    model.end["J2", 1] = model.start["J2", 1] + 1
    model.start["J2", 2].setlb(0)


def relax_the_orders(model):
    model.machine_load.deactivate()
    for variable in model.before.values():
        variable.domain = pyo.UnitInterval


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("loosen", [delete_the_orders, shorten_an_operation, relax_the_orders])
def test_a_loosened_model_gets_no_bound_from_the_plain_shop(loosen, solver):
    mip = sb.formulate(TINY, "manne", warm_start="spt")
    loosen(mip.model)
    result = mip.solve(solver)
    assert result.model_bound <= result.model_value == 5 < sb.solve(TINY).value and not breaks(mip.model)
    assert result.schedule is None and any("no schedule of the shop" in note for note in result.notes)


@pytest.mark.parametrize("solver", SOLVERS)
def test_continuous_variables_keep_their_fractions(solver):
    mip = sb.formulate(TINY, "manne")
    model = mip.model
    model.a, model.b = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.NonNegativeReals)
    model.one = pyo.Constraint(expr=7 * model.a + 3 * model.b >= model.makespan)
    model.other = pyo.Constraint(expr=2 * model.a + 11 * model.b >= model.completion["J2"])
    model.objective.expr = model.a + model.b
    result, optimum = mip.solve(solver), (9 * 6 + 4 * 5) / 71
    assert optimum - 0.01 < result.model_bound <= optimum == pytest.approx(result.model_value)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_row_that_holds_the_objective_up_is_no_bound_on_the_shop(solver):
    mip = sb.formulate(TINY, "manne")
    mip.model.makespan.setlb(9)
    result = mip.solve(solver)
    assert result.model_value == result.model_bound == 9 and result.bound <= 6


@pytest.mark.parametrize("solver", SOLVERS)
def test_special_ordered_sets_and_products_with_a_binary(solver):
    mip = sb.formulate(TINY, "manne", warm_start="spt")
    model = mip.model
    model.fee, model.rushed = pyo.Var(), pyo.Var(domain=pyo.Binary)
    model.end_of_j1 = pyo.Var(bounds=(0, 20))
    model.same = pyo.Constraint(expr=model.end_of_j1 == model.completion["J1"])
    model.curve = pyo.Piecewise(
        model.fee, model.end_of_j1, pw_pts=[0, 5, 6, 20], f_rule=[0, 0, 9, 10], pw_constr_type="EQ", pw_repn="SOS2"
    )
    model.objective.expr = model.fee + model.end_of_j1 * model.rushed + 7 * (1 - model.rushed) + model.makespan
    result = mip.solve(solver)
    assert result.model_value == 15 and result.model_bound == pytest.approx(15, abs=0.01) and not breaks(model)


def test_squares_are_for_auto():
    mip = sb.formulate(TINY, "manne")
    mip.model.objective.expr = sum((end - 4) ** 2 for end in mip.model.completion.values())
    assert mip.solve("auto").model_value == 5
    with pytest.raises(sb.SolverError, match=r"linear models only.*auto"):
        mip.solve("highs")


def either_or(model):
    from pyomo.gdp import Disjunction

    model.choice = Disjunction(expr=[[model.completion["J1"] <= 5], [model.start["J1", 1] >= 5]])


def logarithm(model):
    model.slow = pyo.Constraint(expr=pyo.log(1 + model.makespan) <= 5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (either_or, "choice is a Disjunction.*gdp.bigm"),
        (logarithm, "slow is n.*scip"),
        (lambda m: m.objective.deactivate(), "no active objective"),
        (lambda m: setattr(m, "second", pyo.Objective(expr=m.completion["J1"])), "objective and second"),
        (lambda m: setattr(m, "odd", pyo.Var(domain=pyo.Set(initialize=[1, 2, 5]))), "odd cannot be read"),
        (lambda m: setattr(m, "void", pyo.Constraint(expr=m.makespan <= float("nan"))), "void cannot be read"),
    ],
)
def test_what_cannot_be_solved_is_refused_and_left_alone(change, message, solver):
    mip = sb.formulate(TINY, "manne", warm_start="spt")
    change(mip.model)
    before = state_of(mip.model)
    with pytest.raises(sb.SolverError, match=message):
        mip.solve(solver)
    assert state_of(mip.model) == before


def test_a_nonlinear_model_gets_its_start_from_the_solver_that_takes_it():
    needs_solver("scip")
    mip = sb.formulate(TINY, "manne", warm_start="spt")
    model = mip.model
    model.wear = pyo.Var(bounds=(0, 10))
    model.worn = pyo.Constraint(expr=model.wear >= pyo.log(1 + model.makespan))
    model.objective.expr = model.wear
    result = mip.solve("scip")
    assert result.warm_start.accepted and result.model_bound is None
    assert result.model_value == pytest.approx(np.log(7), abs=1e-4)


def test_the_remedy_for_a_disjunction_works():
    mip = sb.formulate(TINY, "manne", warm_start="spt")
    either_or(mip.model)
    pyo.TransformationFactory("gdp.bigm").apply_to(mip.model)
    assert [mip.solve(solver).model_value for solver in SOLVERS] == [10, 10]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("goal", [lambda m: m.makespan - m.free, lambda m: -m.start["J1", 1]])
def test_an_unbounded_model_says_so(goal, solver):
    mip = sb.formulate(TINY, "manne")
    mip.model.free = pyo.Var()
    mip.model.objective.expr = goal(mip.model)
    result = mip.solve(solver)
    assert result.model_bound is None and "the model is unbounded" in result.notes[-1]


def test_ctrl_c_gives_the_best_so_far_and_leaves_the_model_as_it_was(monkeypatch):
    monkeypatch.setitem(SIX, "idle-energy", (sb.load("ta01"), "manne"))
    shop, mip = changed("idle-energy")
    before = state_of(mip.model)

    def interrupt(progress):
        if progress.model_value and progress.model_bound:
            raise KeyboardInterrupt

    result = mip.solve("auto", 20, watch=interrupt)
    assert result.interrupted and result.model_value == mip.model.objective() > result.model_bound
    assert sb.verify(shop, result) == result.value and not breaks(mip.model) and state_of(mip.model) == before


@pytest.mark.slow
def test_another_solver_overturns_a_false_verdict_of_cpsat(monkeypatch):
    def fresh():
        return changed("idle-energy")[1]

    optimum = fresh().solve("auto").model_value
    monkeypatch.setattr(PlainShop, "solve", lambda self, *_: self.progress.offer(sb.solve(SMALL, "spt").schedule))
    monkeypatch.setattr(gate, "run_cpsat", lambda *_, **__: CpsatOutcome(infeasible=True))
    result = fresh().solve("auto", 2, workers=1, without=["neighbourhoods", "annealing", "plain-search"])
    assert (result.model_bound or 0) <= optimum <= result.model_value and any("withdrawn" in n for n in result.notes)


def test_a_model_on_which_cpsat_aborts_if_it_may_add_precedences():
    shop = sb.Shop([sb.Job([{"B": 1, "A": 1}, {"A": 3}, {"A": 2}]), sb.Job([{"A": 3}])])
    mip = sb.formulate(shop, "ozguven")
    m = mip.model
    m.start_on.domain = pyo.NonNegativeIntegers
    m.y, m.n, m.z = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers, bounds=(0, 2)), pyo.Var(bounds=(0, None))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.start["J1", 3] - m.completion["J2"] + 30 * m.y == -4)
    m.rows.add(m.start["J1", 3] - 2 * m.start["J1", 2] - m.end["J1", 2] <= -18)
    m.rows.add(m.z >= 2.5 * m.n - 1.5 * m.end["J1", 2] + 1)
    mip.warm_start("spt", time_limit=0.5, workers=1)
    result = mip.solve("auto", workers=1)
    assert result.value == result.bound == 46  # as a count of every timing finds
