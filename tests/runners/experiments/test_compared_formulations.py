"""Users' formulations in a comparison: their statistics, their failures, and the reuse of their runs."""

import time
from dataclasses import replace
from pathlib import Path

import pytest
from users_formulations import COLD, SHOP, WARM, read

import shopbound as sb
from shopbound.errors import Refusal
from support import needs_solver

pytestmark = pytest.mark.slow

MINE = """
import shopbound as sb
from users_formulations import disjunctive, read

def from_a_file(shop):
    with open("big" + "_m") as file:
        return disjunctive(shop, int(file.read()))

def from_a_module(shop):
    import helper
    return disjunctive(shop, helper.big_m())

def big_m():
    return 40

file = sb.Formulation(from_a_file, read)
module = sb.Formulation(from_a_module, read)
code = sb.Formulation(lambda shop: disjunctive(shop, big_m()), read)
same = sb.Formulation(disjunctive, read)
"""


def compare(instances, methods, **options):
    return sb.compare(instances, methods, workers=1, jobs=1, **{"time_limit": 20} | options)


def test_the_lp_bound_is_in_the_instances_own_units_also_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    # The LP leaves the machines out, so its bound is the longest job. Ours gets the shop divided by 10 and shifted.
    jobs = [
        sb.Job([{machine: 10 * time for machine, time in times.items()} for times in job.operations], release=5000)
        for job in SHOP.jobs
    ]
    cyclic = sb.CyclicShop([sb.Job([{"a": 2}, {"b": 2}, {"c": 2}, {"d": 1}])], height=3, name="cyclic")
    methods = [
        {"method": COLD, "only": "three"},
        {"method": "manne", "tighten": False, "warm_start": None, "only": "late"},
        {"method": "jsra", "warm_start": None, "only": "cyclic"},
    ]
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options, processes=False, protocol="tcp://") as cluster:
        runs = sb.compare([SHOP, sb.Shop(jobs, name="late"), cyclic], methods, workers=1, cluster=cluster)
    bounds = {result.instance: result.statistics["lp_bound"] for result in runs}
    assert bounds == {"three": 8, "late": 5080, "cyclic": pytest.approx(7 / 3)}


def test_failures_are_recorded_with_their_causes_and_the_other_runs_go_on():
    def greedy(shop):
        hoard = b"x" * 2**30
        time.sleep(600)
        return hoard

    def picky(shop):
        raise Refusal("it takes only flow shops")

    broken = replace(WARM, parameters={})
    methods = [
        {"method": replace(broken, build=lambda shop: time.sleep(600)), "label": "hangs", "time_limit": 1},
        {"method": COLD, "label": "overlaps", "fault": "overlap"},
        sb.Formulation(picky, read),
        {"method": COLD, "label": "cuts", "fault": "in order"},
        WARM,
        sb.Formulation(greedy, read),
    ]
    runs = compare(SHOP, methods, memory_limit=1000).to_dataframe().set_index("method")
    assert runs["status"].to_dict() == {
        "hangs": "timeout",
        "overlaps": "invalid",
        "greedy": "out of memory",
        "picky": "refused",
        "cuts": "feasible",
        "warm": "optimal",
    }
    assert "overlap on" in runs.error["overlaps"] and "still building" in runs.error["hangs"]
    assert list(runs["value"].dropna().index) == ["cuts", "warm"] and runs.value["cuts"] > 11


def test_runs_are_reused_until_something_that_they_depend_on_changes():
    needs_solver("cbc")
    Path("mine.py").write_text(MINE)
    Path("helper.py").write_text("def big_m(): return 40")
    Path("big_m").write_text("40")
    methods = [
        "mine.py:file",
        "mine.py:module",
        "mine.py:code",
        {"method": "mine.py:same", "solver": "cbc", "label": "same"},
    ]

    def notes():
        runs = compare(SHOP, methods, store="runs.db")
        assert [result.status for result in runs] == ["optimal"] * 4
        return " ".join(runs.notes)

    assert notes() == "" and "Reused 4 of 4" in notes()
    Path("big_m").write_text("50")
    Path("helper.py").write_text("def big_m(): return 50")
    Path("mine.py").write_text(MINE.replace("40", "50"))
    again = notes()
    assert "Reused 1 of 4 runs from the store: 1 of same" in again
    assert "Running file again (1 run): the file big_m has changed" in again and "helper" in again
