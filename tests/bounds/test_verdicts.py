"""No proof of CP-SAT is taken on trust."""

import math
import sys

import pytest
from ortools.sat.python import cp_model

import brute_force
import shopbound as sb
import verdict_sweep
from ruled_support import solved_shops
from shopbound.bounds.shop.constrained_instant import prove_instant_bounds
from shopbound.bounds.shop.cpsat import solve as ruled_cpsat
from shopbound.bounds.shop.cpsat.other_aims import solve_for
from shopbound.constraints.names import FORMAT_3_CONSTRAINTS
from shopbound.cpsat import gate
from shopbound.cpsat.model import TimedCpModel, TimeIsUp
from shopbound.cpsat.running import CpsatOutcome
from shopbound.runtime.claims import Claim
from shopbound.runtime.clock import Clock
from shopbound.runtime.progress import prove_infeasible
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


@pytest.mark.parametrize("rules", ["", "no-wait", "transport"])
def test_a_slice_of_the_sweep(rules):
    numbers = range(60) if rules else range(0, 4000, 37)
    rows = [row for number in numbers for row in verdict_sweep.run_case(number, rules)]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert sum(ending == "proven" for _, ending, _ in rows) > 0.9 * len(rows)


@pytest.mark.parametrize("rule", sorted(FORMAT_3_CONSTRAINTS))
def test_each_newer_rule_alone_and_with_each_other(rule):
    rows = [row for n, other in enumerate(verdict_sweep.RULES) for row in verdict_sweep.run_case(n, f"{rule},{other}")]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert sum(ending == "proven" for _, ending, _ in rows) > 0.8 * len(rows)


def test_a_pin_ends_later_when_it_pauses_for_who_was_chosen():
    pinned = sb.Operation({"A": 4}, needs={"skill": ["Ann"]}, earliest_start=1, latest_start=1)
    first = sb.Operation({"B": 8}, overlap=(1, 8), earliest_start=0, latest_start=0)
    jobs = [sb.Job([first, pinned])]
    shop = sb.Shop(jobs, resources={"Ann": 1}, resource_breaks=[{"start": 2, "end": 9}], resumable=True)
    assert sb.solve(shop, "search", iterations=1).value == 12


def test_two_brute_forces_agree():
    solved = [(shop, optimum) for shop, _, optimum in solved_shops(range(40)) if "total-earliness" not in shop.terms]
    assert len(solved) > 15 and all(brute_force.optimum(shop) == optimum for shop, optimum in solved)


def lying_with_presolve(monkeypatch):
    """CP-SAT calls every model infeasible that it may presolve. Returns the parameters of each run, as they come."""
    honest = cp_model.CpSolver.solve
    runs = []

    def solve(solver, *arguments):
        runs.append(solver.parameters)
        return cp_model.INFEASIBLE if solver.parameters.cp_model_presolve else honest(solver, *arguments)

    monkeypatch.setattr(cp_model.CpSolver, "solve", solve)
    return runs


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


@pytest.mark.parametrize("method", ["auto", "cpsat"])
def test_our_search_overturns_a_false_verdict(monkeypatch, method):
    monkeypatch.setattr(gate, "run_cpsat", lambda *_, **__: CpsatOutcome(infeasible=True))
    result = sb.solve(NO_WAIT, method, time_limit=0.5, workers=1)
    assert result.bound <= brute_force.optimum(NO_WAIT) <= result.value
    assert "CP-SAT called the instance infeasible" in result.notes[0] and result.bound_source != "CP-SAT"


def test_recovery_passes_the_gate(monkeypatch):
    reference = sb.solve("cyclic-4x3").schedule
    honest = sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, 7])
    runs = lying_with_presolve(monkeypatch)
    doubted = sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, 7])
    assert runs and not doubted.notes and doubted.delay == honest.delay


@pytest.mark.parametrize("claimed", [8, math.inf])
def test_a_withdrawn_claim_leaves_our_own_bound(claimed):
    progress, best, solver = sb.Progress(TINY, 60), sb.solve(TINY), Claim("a solver")
    progress.prove(3, "ours")
    prove_infeasible(progress, solver) if claimed == math.inf else progress.prove(claimed, solver)
    progress.prove(5, "ours again")
    progress.offer(best.schedule)
    progress.prove(6, solver)
    assert (progress.value, progress.bound, progress.bound_source) == (6, 5, "ours again")
    assert [point[1:] for point in progress.trace] == [(None, 3), (None, 5), (6, 5)]
    assert not progress.finished and len(progress.notes) == 1
    with pytest.raises(sb.InternalError):
        progress.prove(7, "ours")


def test_a_mix_of_bounds_falls_with_the_claim_on_one_term():
    shop = sb.Shop(TINY.jobs, {"makespan": 1, "total-completion": 1})
    progress = sb.Progress(shop, 60)
    terms = prove_instant_bounds(shop, progress)
    own, relay = progress.bound, terms.progress_for("makespan", progress)
    relay.prove(50, Claim("a solver"))
    terms.prove("total-completion", terms.bounds["total-completion"], "ours")
    assert progress.bound > 50
    relay.offer(sb.solve(shop).schedule)
    assert progress.bound == own


@pytest.mark.parametrize("upper", [2**53, sys.maxsize, 10**19, 1e300])
def test_an_upper_beyond_the_limit_cuts_nothing_off(upper):
    shop = sb.Shop([sb.Job([{"A": 10}, {"B": 10}], due=20), sb.Job([{"A": 2}], due=2)], "max-lateness")
    result = sb.formulate(shop, "manne", upper=upper, parameters={"reduce": True}).solve()
    assert (result.value, result.bound) == (2, 2)


@pytest.mark.parametrize("number", [2**53, sys.maxsize, 10**400, -sys.maxsize, math.nan])
def test_a_huge_number_is_refused_or_does_no_harm(number):
    reference = sb.solve("cyclic-4x3").schedule
    calls = [lambda name=name: sb.solve(TINY, **{name: number}).value for name in ("time_limit", "iterations", "seed")]
    calls += [lambda: sb.bound(TINY, upper=number).bound, lambda: sb.solve(TINY.with_due_factor(number)).value]
    for call in calls:
        try:
            assert call() == 6
        except sb.InputError as error:
            assert len(str(error)) < 500
    for refused in (
        lambda: sb.solve(TINY, workers=number),
        lambda: sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, number]),
        lambda: sb.recover("cyclic-4x3", reference, breakdown=["M2", 1, number]),
        lambda: sb.recover("cyclic-4x3", reference, launches=[0, 1, 0, 7], transition_cycles=number),
    ):
        with pytest.raises(sb.InputError):
            refused()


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


def test_a_large_open_shop_with_shifts_starts_well():
    result = sb.solve(VERDICTS / "open-shifts.json.gz", "search", iterations=1, time_limit=120, workers=1)
    assert result.bound <= result.value <= 193483
