"""``auto`` picks its engines by the features of an instance, shows them, and can leave some out."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import shopbound as sb
from constrained_support import proven_shops
from oracles.flow_shops import random_flow_shop
from shaped_support import shaped
from shopbound.constraints.shapes import shape_of
from shopbound.runners.auto.engines import ENGINES
from shopbound.runners.auto.selection import all_but, engines_for
from shopbound.runners.cli.options import assignments
from shopbound.runners.reports.references import of_the_method
from support import DRAWS, ROOT, optimum_by_cpsat

SEEDS = 2 * DRAWS


def test_a_shape_depends_on_no_name_or_order():
    shop = random_flow_shop(np.random.default_rng(0), 5, 3, no_wait=True)
    names = {"M0": "saw", "M1": "bench", "M2": "paint"}
    jobs = [
        sb.Job([{names[k]: time for k, time in one.items()} for one in job.operations], f"order {n}")
        for n, job in enumerate(shop.jobs[::-1])
    ]
    results = [sb.solve(one, workers=1) for one in (shop, sb.Shop(jobs, no_wait=True))]
    assert {(result.statistics["shape"], result.value) for result in results} == {
        ("no-wait flow shop", optimum_by_cpsat(shop))
    }
    assert shape_of(sb.Shop([*jobs, sb.Job(jobs[0].operations[::-1])], no_wait=True)) == "no-wait job shop"


@pytest.mark.slow
def test_a_textbook_job_shop_loads_no_engine_of_another_shape():
    script = "import sys, shopbound as sb; sb.solve('ta01', iterations=9); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "shop.cp." in loaded and not re.findall(
        r"shop\.(?:random_flow_shop|rcpsp|offsets|parallel|balancing)", loaded
    )


@pytest.mark.slow
def test_pauses_that_all_machines_share_vanish_in_working_time():
    breaks = [{"start": 7, "end": 11, "every": 13}, {"start": 0, "end": 2}]
    for shop, _ in proven_shops(SEEDS // 6, constraints=["graphs", "after"], objectives=["makespan"], zeros=0):
        for paused in (
            replace(shop, breaks=breaks, resumable=True),
            sb.Shop([sb.Job(job.operations) for job in shop.jobs], breaks=breaks, resumable=True),
        ):
            result = sb.solve(paused, workers=1, iterations=20_000)
            assert (result.value, result.status) == (sb.solve(paused, "cpsat", workers=1).value, "optimal")


def test_the_gains_of_the_engines_add_up_to_the_run():
    result = sb.solve("ta11", iterations=20_000, workers=1)
    engines = result.statistics["engines"]
    first_value = next(point.value for point in result.trace if point.value is not None)
    instant_bound = sb.solve("ta11", "mwkr").bound
    assert sum(row["value_gain"] for row in engines.values()) == first_value - result.value > 0
    assert sum(row["bound_gain"] for row in engines.values()) == result.bound - instant_bound > 0
    assert engines["tabu"]["bound_gain"] == 0


def test_gains_behind_a_presolve_are_in_the_users_units():
    machine = sb.load("windows-12")
    jobs = [replace(job, duration=10 * job.duration, window=[10 * end for end in job.window]) for job in machine.jobs]
    result = sb.solve(sb.SingleMachine(jobs), iterations=20_000, workers=1)
    first_value = next(point.value for point in result.trace if point.value is not None)
    assert sum(row["value_gain"] for row in result.statistics["engines"].values()) == first_value - result.value > 0


@pytest.mark.parametrize("without", ["prover", "Prover, rerouting", "rerouting+prover"])
def test_an_engine_that_is_left_out_does_not_run(without):
    result = sb.solve("ta11", iterations=20_000, workers=1, parameters={"without": without})
    assert "tabu" in result.statistics["engines"]
    assert "prover" not in result.statistics["engines"]
    assert result.bound == sb.solve("ta11", "mwkr").bound


def test_a_misspelt_engine_is_an_error_before_any_run():
    with pytest.raises(sb.InputError, match=r"engine 'provr'.*prover"):
        sb.solve("ta01", parameters={"without": "provr"})
    with pytest.raises(sb.InputError, match="engine 'provr'"):
        sb.compare(["ta01"], ["auto:without=provr"])


def test_with_no_engine_for_a_first_schedule_the_run_ends_and_says_why():
    result = sb.solve("ta01", parameters={"without": all_but("prover")})
    assert result.value is None
    assert any("without" in note for note in result.notes)


@pytest.mark.parametrize("name", ["job-shop", "tardiness", "setups", "one-machine", "cyclic"])
def test_a_run_uses_only_the_engines_that_are_listed(name):
    result = sb.solve(shaped(name), iterations=2000, workers=1)
    assert {*result.statistics["engines"]} <= {engine.name for engine in engines_for(shaped(name))}
    assert len(result.statistics["engines"]) >= 2


def test_the_manual_lists_every_engine():
    listed = re.findall(r"^\| `([a-z-]+)` \|", (ROOT / "docs" / "engines.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert set(listed) == {engine.name for engine in ENGINES}


@pytest.mark.parametrize("without", ["tabu+prover", "prover,tabu", ["tabu", "prover"], {"prover", "tabu"}])
def test_one_choice_of_engines_has_one_spelling(without):
    result = sb.solve("ta11", iterations=1, parameters={"without": without})
    assert result.provenance["settings"]["parameters"]["without"] == "prover,tabu"


def test_leaving_out_what_would_not_run_is_noted():
    assert not sb.solve("ta11", iterations=1, parameters={"without": None}).notes
    assert "changes nothing" in sb.solve("ta11", iterations=1, parameters={"without": "genetic"}).notes[0]


def test_a_second_value_of_a_setting_is_refused_and_does_not_replace_the_first():
    with pytest.raises(sb.InputError, match="two values"):
        assignments(["without=prover", "without=tabu"])
    with pytest.raises(sb.InputError, match="two values"):
        sb.compare(["ta01"], ["auto:without=prover:without=tabu"])


def test_an_engine_that_was_left_out_is_not_cited():
    whole, ablated = (
        of_the_method(sb.solve("ta11", iterations=100, parameters={"without": without}))
        for without in ("", "tabu,rerouted-starts")
    )
    assert "nowicki1996" in whole
    assert "nowicki1996" not in ablated
