"""The searches for blocking and no-wait job shops, against brute force."""

import numpy as np
import pytest

import shopbound as sb
from constrained_support import optimum_by_orders
from shopbound.flat.constrained import flatten_constrained
from shopbound.flat.rigid_jobs import rigid_jobs_of
from shopbound.heuristics.shop.blocking.blocking import BlockingSearch
from shopbound.heuristics.shop.blocking.no_wait import NoWaitSearch
from shopbound.runtime.work import run_to_the_end


def one_job_after_another(shop):
    rows = []
    end = 0
    for job in shop.jobs:
        for number, operation in enumerate(job.operations, start=1):
            ((machine, time),) = operation.items()
            rows.append(sb.Row(job.name, number, machine, end, end + time))
            end += time
    return sb.Schedule(rows)


@pytest.mark.parametrize("constraint", ["blocking", "no_wait"])
@pytest.mark.parametrize("seed", range(3))
def test_reinsertion_finds_the_optimum(constraint, seed):
    random = np.random.default_rng(seed)
    routes = [[{f"M{machine}": int(random.integers(1, 9))} for machine in random.permutation(3)] for _ in range(3)]
    shop = sb.Shop([sb.Job(route) for route in routes], **{constraint: True})
    progress = sb.Progress(shop, 60)
    progress.offer(one_job_after_another(shop))
    constrained = flatten_constrained(shop)
    view = constrained.for_term("makespan")
    if constraint == "blocking":
        search = BlockingSearch(view, sb.Settings(), progress.counted(300))
    else:
        search = NoWaitSearch(view, rigid_jobs_of(constrained), sb.Settings(), progress.counted(300))
    run_to_the_end(search.slices())
    assert progress.value == search.reporter.value == optimum_by_orders(shop)[0]
