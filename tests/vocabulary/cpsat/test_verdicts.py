"""No proof of CP-SAT is taken on trust."""

from dataclasses import replace

import pytest
from ortools.sat.python import cp_model

import shopbound as sb
from oracles import brute_force
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat import solve as ruled_cpsat
from shopbound.bounds.shop.cpsat.planning_objectives import solve_for
from shopbound.cpsat import gate
from shopbound.cpsat.model import TimedCpModel, TimeIsUp
from shopbound.cpsat.running import CpsatOutcome
from shopbound.runners.auto.selection import all_but
from shopbound.runtime.clock import Clock
from support import CASES, TINY

VERDICTS = CASES / "verdicts"
NO_WAIT = sb.Shop(
    [sb.Job([{"A": 2}, {"B": 5}]), sb.Job([{"A": 3}, {"B": 1}]), sb.Job([{"B": 4}, {"A": 4}])], no_wait=True
)


@pytest.mark.filterwarnings("ignore:.*no effect")
@pytest.mark.parametrize(
    ("name", "optimum"), [("no-wait", 7), ("far-transport", 3941316744), ("far-transport-2", -2157288191)]
)
def test_the_shops_on_which_presolve_lost_the_optimum(name, optimum):
    shop = sb.load(VERDICTS / f"{name}.json")
    assert brute_force.optimum(shop) == optimum
    for result in (sb.solve(shop), sb.solve(shop, "cpsat"), sb.bound(shop)):
        assert (result.value, result.bound, result.notes) == (optimum, optimum, ())


def lying_with_presolve(monkeypatch):
    """CP-SAT calls every model infeasible that it may presolve. Returns the parameters of each run, as they come."""
    honest = cp_model.CpSolver.solve
    runs = []

    def solve(solver, *arguments):
        runs.append(solver.parameters)
        return cp_model.INFEASIBLE if solver.parameters.cp_model_presolve else honest(solver, *arguments)

    monkeypatch.setattr(cp_model.CpSolver, "solve", solve)
    return runs


@pytest.mark.slow_except("cyclic-4x3-*", "instance0-2")
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("instance", [NO_WAIT, "flexible-6x6-total", "cyclic-4x3", "windows-8"])
def test_a_fault_of_presolve_reaches_no_verdict(monkeypatch, instance, workers):
    optimum = sb.solve(instance).value
    runs = lying_with_presolve(monkeypatch)
    result = sb.solve(instance, "cpsat", workers=workers)
    assert (result.value, result.bound, result.notes) == (optimum, optimum, ())
    assert runs and all(run.num_workers <= workers for run in runs)


@pytest.mark.parametrize("seconds", [0, 3, 1000])
def test_a_verdict_is_trusted_alike_however_long_it_took(monkeypatch, seconds):
    runs = lying_with_presolve(monkeypatch)
    monkeypatch.setattr(Clock, "now", lambda _: float(seconds * len(runs)))
    result = sb.solve(NO_WAIT, "cpsat", workers=1, time_limit=10**6)
    assert result.value == result.bound == brute_force.optimum(NO_WAIT)
    assert not result.notes


def test_no_worker_of_a_proof_presolves_whatever_the_caller_asks():
    progress = sb.Progress(TINY, 60)
    model = TimedCpModel(progress)
    starts = [model.new_int_var(0, 20, "") for _ in range(4)]
    model.add_no_overlap(model.new_fixed_size_interval_var(start, 3, "") for start in starts)
    model.minimize(sum(starts))
    log = []
    bounds = []
    honest = cp_model.CpSolver.solve

    def solve(solver, *arguments):
        solver.log_callback = log.append
        return honest(solver, *arguments)

    asked = {"cp_model_presolve": True, "use_lns": True, "log_search_progress": True, "log_to_stdout": False}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cp_model.CpSolver, "solve", solve)
        outcome = gate.prove_with_cpsat(model, sb.Settings(workers=24), progress, id, bounds.append, **asked)
    at_work = " ".join(line for line in log if "subsolver" in line and "ignore" not in line)
    assert outcome.optimal and bounds[-1] == 18
    assert any("cp_model_presolve: false" in line for line in log)
    assert "default_lp" in at_work and "shaving" not in at_work and "lns" not in at_work


def test_the_least_misses_and_changes_pass_the_gate(monkeypatch):
    terms = prove_instant_bounds(NO_WAIT, progress := sb.Progress(NO_WAIT, 60))
    lying_with_presolve(monkeypatch)
    timings = []
    outcome = solve_for(lambda built, *_: sum(built.ends), terms, None, None, timings.append, sb.Settings(), progress)
    assert outcome.optimal and timings


@pytest.mark.parametrize(
    ("method", "parameters", "verdict"),
    [
        ("cpsat", {}, "CP-SAT called the instance infeasible"),
        ("auto", {"without": all_but("cpsat")}, "CP-SAT called the instance infeasible"),
        (
            "auto",
            {"without": all_but("job-insertion", "cpsat")},
            "CP-SAT gave the bound",
        ),  # there is a first schedule by then
    ],
)
def test_our_search_overturns_a_false_verdict(monkeypatch, method, parameters, verdict):
    monkeypatch.setattr(gate, "run_cpsat", lambda *_, **__: CpsatOutcome(infeasible=True))
    shop = replace(NO_WAIT, objective="total-completion")  # under the makespan, ``auto`` needs no CP-SAT
    result = sb.solve(shop, method, time_limit=0.5, workers=1, parameters=parameters)
    assert result.bound <= brute_force.optimum(shop) <= result.value
    assert verdict in result.notes[0] and result.bound_source != "CP-SAT"


def test_recovery_passes_the_gate(monkeypatch):
    reference = sb.solve("cyclic-4x3").schedule
    honest = sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, 7])
    runs = lying_with_presolve(monkeypatch)
    doubted = sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, 7])
    assert runs and not doubted.notes and doubted.delay == honest.delay


def test_a_model_is_given_up_once_the_run_has_ended(monkeypatch):
    shop = sb.load(VERDICTS / "many-transports.json.gz")
    progress, added = sb.Progress(shop, 60), []

    def add(model, row, add=TimedCpModel.add):
        added.append(progress.stop())
        return add(model, row)

    monkeypatch.setattr(TimedCpModel, "add", add)
    ruled_cpsat.solve_whole(prove_instant_bounds(shop, progress), sb.Settings(), progress)
    assert 0 < len(added) <= 500
    model = TimedCpModel(progress)
    with pytest.raises(TimeIsUp):
        [model.new_bool_var() for _ in range(500)]
