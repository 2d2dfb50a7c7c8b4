import shutil
import subprocess
import sys

import highspy
import pyomo.environ as pyo
import pytest

import shopbound as sb
from support import AWKWARD_NAMES, TINY

SMALL = sb.generate("taillard", jobs=5, machines=4)
HARD = {
    "manne": lambda: sb.load("ta01"),
    "ozguven": lambda: sb.generate("melo", jobs=12, machines=5, due="0.8"),
    "birgin": lambda: sb.generate("melo", jobs=12, machines=5, due="0.8"),
    "gomes": lambda: sb.generate("bdns", jobs=25),
    "bg": lambda: sb.generate("bdns", jobs=25),
    "time-indexed": lambda: sb.generate("bddt", jobs=9),
    "jsra": lambda: sb.generate("cyclic", jobs=8, machines=8, height=1),
    "ecjd": lambda: sb.generate("cyclic", jobs=8, machines=8, height=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", HARD)
def test_the_solvers_own_incumbent_is_as_good_as_the_warm_start(method):
    instance = HARD[method]()
    start = sb.solve(instance, "search", iterations=100_000, workers=1)
    incumbents = []
    for warm in (False, True):
        mip = sb.formulate(instance, method, parameters={"tighten": False}, warm_start=start if warm else None)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        files = mip.export("model.lp")
        highs.readModel(files[0])
        if warm:
            highs.readSolution(files[1], 0)
            expected = pyo.value(mip.model.objective)
        highs.setOptionValue("time_limit", 0.2)
        highs.run()
        incumbents.append(
            highs.getInfo().objective_function_value if highs.getInfo().primal_solution_status == 2 else float("inf")
        )
    assert incumbents[1] <= expected + 1e-6 < incumbents[0]
    result = sb.solve(instance, method, warm_start=start, time_limit=60, iterations=1, workers=1, watch=stop_once_taken)
    assert result.warm_start == ("schedule", start.value, True)


def stop_once_taken(progress):
    if progress.warm_start_accepted:
        progress.stop()


def test_warm_starts_from_a_method_a_file_and_none(tmp_path):
    rule = sb.solve(SMALL, "spt")
    (tmp_path / "start.json").write_text(rule.to_json())
    results = [sb.solve(SMALL, "manne", warm_start=start) for start in ("spt", tmp_path / "start.json", "none")]
    assert [result.warm_start and result.warm_start[1:] for result in results] == [(rule.value, True)] * 2 + [None]
    assert {(result.value, result.status) for result in results} == {(sb.solve(SMALL).value, "optimal")}
    with pytest.raises(sb.InputError, match="warm start is an infeasible schedule"):
        sb.solve(TINY, "manne", warm_start=rule)


@pytest.mark.parametrize("method", ["manne", "ozguven", "birgin"])
def test_a_users_constraint_is_honoured(method):
    best = sb.solve(TINY)
    mip = sb.formulate(TINY, method)
    mip.warm_start(best)
    mip.model.wait = pyo.Constraint(expr=mip.model.start["J1", 1] >= 2.5)
    assert mip.solve().model_value == 7.5
    (mip.model.start_on if method == "ozguven" else mip.model.start).domain = pyo.NonNegativeIntegers
    result = mip.solve()
    assert result.schedule.in_order(TINY)[0].start == pyo.value(mip.model.start["J1", 1]) == 3
    assert (result.value, result.bound, result.model_changed, result.warm_start.accepted) == (8, 8, True, True)
    assert "for the changed model" in result.bound_source


def test_other_changes_to_a_model():
    mip = sb.formulate(TINY, "manne")
    assert not mip.solve().model_changed
    mip.model.start["J2", 1].fix(3)
    assert mip.solve().schedule.in_order(TINY)[2].start == 3
    mip.model.objective.set_value(mip.model.completion["J1"])
    result = mip.solve()
    assert result.bound is None and "no longer the makespan" in result.notes[-1]
    assert result.model_value == result.model_bound == 9
    mip.model.impossible = pyo.Constraint(expr=mip.model.makespan <= 2)
    result = mip.solve()
    assert result.status == "infeasible" and "cannot all hold: impossible" in result.notes[-1]


def test_users_constraints_in_the_other_families():
    mip = sb.formulate("windows-detour", "gomes")
    mip.model.early = pyo.Constraint(expr=mip.model.start["J1"] <= 700)
    assert mip.solve().value == 100
    mip = sb.formulate(sb.CyclicShop(TINY.jobs, 2), "jsra")
    mip.model.slow = pyo.Constraint(expr=mip.model.rate <= 0.75)  # the instant bound is 6
    assert mip.solve().period == 8


@pytest.mark.slow_except("lp")
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_solves_to_the_same_value(cli, suffix):
    names = [*AWKWARD_NAMES, "a b&c"]  # the last collides with the first once it is made safe
    shop = sb.Shop(
        [sb.Job(job.operations, name) for job, name in zip(SMALL.jobs, names, strict=True)], "total-completion"
    )
    sb.save(shop, "shop.json")
    code, output, _ = cli("export", "shop.json", "--method", "manne", "-o", f"model.{suffix}", "--warm-start", "spt")
    assert code == 0 and "model.sol" in output
    highs, optimum = highspy.Highs(), sb.solve(shop).value
    highs.readModel(f"model.{suffix}")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(optimum)
    if shutil.which("cbc"):
        log = subprocess.run(["cbc", f"model.{suffix}", "solve"], capture_output=True, text=True).stdout
        assert f"{optimum}.0000" in log


@pytest.mark.slow
@pytest.mark.parametrize("modules", ["highspy, ortools.sat.python.cp_model", "ortools.sat.python.cp_model, highspy"])
def test_highs_and_ortools_share_a_process(modules):
    assert subprocess.run([sys.executable, "-c", f"import {modules}"]).returncode == 0
