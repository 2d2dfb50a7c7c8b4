"""``auto`` picks its engines by the shape of a shop."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import shopbound as sb
from constrained_support import proven_shops
from oracles.flow_shops import random_flow_shop
from shopbound.constraints.shapes import shape_of
from shopbound.runners.portfolios import constrained
from support import DRAWS, optimum_by_cpsat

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
def test_pauses_that_all_machines_share_vanish_in_working_time(monkeypatch):
    breaks = [{"start": 7, "end": 11, "every": 13}, {"start": 0, "end": 2}]
    for shop, _ in proven_shops(SEEDS // 6, constraints=["graphs", "after"], objectives=["makespan"], zeros=0):
        for paused in (
            replace(shop, breaks=breaks, resumable=True),
            sb.Shop([sb.Job(job.operations) for job in shop.jobs], breaks=breaks, resumable=True),
        ):
            monkeypatch.setattr(constrained, "_TINY", 0)
            result = sb.solve(paused, workers=1, iterations=20_000)
            assert (result.value, result.status) == (sb.solve(paused, "cpsat", workers=1).value, "optimal")
