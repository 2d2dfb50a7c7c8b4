"""Each shape's own search and bounds, on shops beyond the sweep's, against a count or a second formulation."""

import re
import subprocess
import sys
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import shopbound as sb
import verdict_sweep
from shaped import route_alone
from shopbound.bounds.shop.flow_shop.stages import energy_bound
from shopbound.bounds.shop.offsets import bound as offsets
from shopbound.bounds.shop.rcpsp import preemption
from shopbound.constraints.shapes import shape_of
from shopbound.flat.flow import flow_of
from shopbound.heuristics.shop.flow_shop.annealing import anneal, new_chain
from shopbound.heuristics.shop.flow_shop.insertion import new_line
from shopbound.heuristics.shop.flow_shop.iterated_greedy import insert_next
from shopbound.runtime.kernels import random_state

pytestmark = pytest.mark.xdist_group("routes")
OBJECTIVES = ["makespan", "total-completion", "total-tardiness", "weighted-tardiness", "max-lateness", "tardy-jobs"]


def flow_shop(random, jobs, stages, objective="makespan", setups=False, releases=False, **rules):
    names = [f"J{number + 1}" for number in range(jobs)]
    tables = [
        {"machines": [f"M{k}"], "families": names, "times": times[1:], "initial": times[0]}
        for k, times in enumerate(random.integers(0, 15, (stages, jobs + 1, jobs)).tolist())
    ]
    times, draw = random.integers(1, 20, (jobs, stages)).tolist(), lambda most: int(random.integers(most))
    made = [
        sb.Job(
            [{f"M{k}": time} for k, time in enumerate(row)],
            release=draw(20) * releases,
            due=draw(12 * jobs),
            weight=1 + draw(3) * ("weighted" in objective),
        )
        for row in times
    ]
    return sb.Shop(made, objective, setups=tables * setups, **rules or {"permutation": True})


def value_of(shop, order):
    free, ends, before = [0] * len(shop.machines), [], None
    for job in (shop.jobs[number] for number in order):
        times, end = [one[f"M{k}"] for k, one in enumerate(job.operations)], job.release
        for k, table in enumerate(shop.setups):
            free[k] += (table.times[table.index[before]] if before else table.initial)[table.index[job.name]]
        if shop.no_wait:
            end = max(end, *(at - sum(times[:k]) for k, at in enumerate(free)))
        for k, time in enumerate(times):
            end = free[k] = max(end, free[k]) + time
        ends.append((end, end - job.due, job.weight))
        before = job.name
    end, late, weight = np.array(ends).T
    tardy = np.maximum(late, 0)
    return [end.max(), end.sum(), tardy.sum(), tardy @ weight, late.max(), (late > 0).sum()][
        OBJECTIVES.index(shop.objective)
    ]


def job_shop(random, jobs, stages, **rules):
    routes = [[{f"M{k}": int(random.integers(1, 20))} for k in random.permutation(stages)] for _ in range(jobs)]
    return sb.Shop([sb.Job(route) for route in routes], **rules)


def project(random, size):
    operations = [
        {"duration": int(random.integers(0, 8)), "needs": {name: int(random.integers(1, 7)) for name in "AB"}}
        for _ in range(size)
    ]
    arcs = [(a, b) for b in range(2, size + 1) for a in range(1, b) if random.random() < 0.1]
    return sb.Shop([sb.Job(operations, order=arcs)], resources={"A": 9, "B": 10})


def by_cpsat(shop):
    result = sb.solve(shop, "cpsat", workers=1, time_limit=60)
    assert result.status == "optimal"
    return result.value


def test_a_slice_of_the_sweep():
    rows = [row for number in range(150) for row in verdict_sweep.run_case(number, "shapes")]
    assert not [details for _, ending, details in rows if ending in ("FALSE", "FAILED", "withdrawn")]
    assert sum(ending == "proven" for _, ending, _ in rows) > 0.9 * len(rows)


def test_a_shape_depends_on_no_name_or_order():
    shop = flow_shop(np.random.default_rng(0), 5, 3, no_wait=True)
    names = {"M0": "saw", "M1": "bench", "M2": "paint"}
    jobs = [
        sb.Job([{names[k]: time for k, time in one.items()} for one in job.operations], f"order {n}")
        for n, job in enumerate(shop.jobs[::-1])
    ]
    results = [sb.solve(one, workers=1) for one in (shop, sb.Shop(jobs, no_wait=True))]
    assert {(result.statistics["shape"], result.value) for result in results} == {("no-wait flow shop", by_cpsat(shop))}
    assert shape_of(sb.Shop([*jobs, sb.Job(jobs[0].operations[::-1])], no_wait=True)) == "no-wait job shop"


@pytest.mark.parametrize("objective", [*OBJECTIVES[:5], "no-wait"])
def test_flow_shops_against_all_orders(objective):
    for seed in range(16):
        random, rules = np.random.default_rng(seed), {"no_wait": True} if objective == "no-wait" else {}
        shop = flow_shop(
            random, 6, 2 + seed % 3, "makespan" if rules else objective, seed % 2, seed % 4 == 3 and not rules, **rules
        )
        optimum = min(value_of(shop, order) for order in permutations(range(6)))
        searched, proven = route_alone(shop, seed, 400), route_alone(shop, seed)
        assert searched.value == optimum >= max(searched.bound, proven.bound)
        assert proven.bound == optimum or shop.objective != "makespan" or seed % 4 == 3


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_insertion_takes_the_best_place(objective):
    for seed in range(4):
        shop = flow_shop(np.random.default_rng(seed), 25, 4, objective, seed % 2, seed // 2)
        line = new_line(flow_of(shop), random_state(0))
        for job in range(25):
            order = line.sequence[:job].tolist()
            insert_next(flow_of(shop), line, np.arange(25), 1)
            best = min(value_of(shop, [*order[:place], job, *order[place:]]) for place in range(job + 1))
            assert value_of(shop, line.sequence[: job + 1]) == best


def test_annealing_without_heat_descends_to_where_no_near_move_gains():
    for seed in range(4):
        shop = flow_shop(np.random.default_rng(seed), 20, 4, "weighted-tardiness", releases=seed % 2)
        chain, values = new_chain(flow_of(shop), np.arange(20), random_state(seed)), []
        for count in [5] * 100 + [20_000]:
            anneal(flow_of(shop), chain, 0.0, count)
            values.append(value_of(shop, chain.sequence))
        order = chain.sequence.tolist()
        moved = [
            [*order[:a], *order[a + 1 : b + 1], order[a], *order[b + 1 :]]
            for b in range(20)
            for a in range(max(b - 8, 0), b)
        ]
        assert values == sorted(values, reverse=True) and chain.lowest[0] == values[-1]
        assert min(value_of(shop, other) for other in moved) >= values[-1]


def test_published_optima_of_taillards_flow_shops():
    without_waits = sb.solve(replace(sb.load("tfs051"), permutation=False, no_wait=True), workers=1, iterations=20_000)
    assert (without_waits.value, without_waits.status) == (6129, "optimal")
    completion = sb.solve(sb.load("tfs041", objective="total-completion"), workers=1, iterations=1500)
    assert 77_000 < completion.bound < 87_114 <= completion.value < 1.01 * 87_114


@pytest.mark.parametrize("rule", ["blocking", "no_wait"])
@pytest.mark.parametrize("by_offsets", [True, False])
def test_blocking_and_no_wait_are_proven_by_our_own_code(monkeypatch, rule, by_offsets):
    if not by_offsets:
        monkeypatch.setattr(offsets, "prove", lambda *_: False)
    sources = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        ways = {f"M{a}": {f"M{b}": int(random.integers(4)) for b in range(4)} for a in range(4)}
        shop = job_shop(random, 5, 3 + seed % 2, **{rule: True})
        shop = replace(shop, transport=ways) if seed % 4 == 3 else shop
        progress = route_alone(shop, seed)
        assert progress.value == progress.bound == by_cpsat(shop)
        sources.append(progress.bound_source)
    assert sum(("offsets" if by_offsets else "prover") in source for source in sources) > 8


def test_projects_against_cpsat(monkeypatch):
    monkeypatch.setattr(preemption, "solve_whole", lambda *_, **__: None)
    runs = [
        (route_alone(shop, 0, 3000), by_cpsat(shop))
        for shop in (project(np.random.default_rng(seed), 12) for seed in range(15))
    ]
    assert all(run.bound <= optimum == run.value for run, optimum in runs)
    assert sum(run.bound_source == preemption.SOURCE for run, _ in runs) > 5


def test_a_shop_with_operators_is_searched_as_a_project():
    for seed in range(6):
        shop = sb.load(job_shop(np.random.default_rng(seed), 4, 4), operators=2 + seed % 2)
        result = sb.solve(shop, "search", iterations=5000, workers=1)
        assert (result.statistics["shape"], result.value) == ("job shop with resources", by_cpsat(shop))


def test_parallel_machines_against_a_count():
    for seed in range(20):
        times = np.random.default_rng(seed).integers(*[(1, 30), (20, 25)][seed % 2], (8, 3))
        shop = sb.Shop([sb.Job([dict(zip("ABC", row, strict=True))]) for row in times.tolist()])
        ways = np.indices([3] * 8).reshape(8, -1).T
        optimum = np.max([(ways == machine) @ times[:, machine] for machine in range(3)], axis=0).min()
        assert route_alone(shop, seed).bound == route_alone(shop, seed, 20_000).value == optimum


def test_the_energy_of_a_stage_against_a_count():
    reached = 0
    for seed in range(60):
        heads, times, tails = np.random.default_rng(seed).integers([[0], [1], [0]], [[9], [12], [9]], (3, 5))
        values = []
        for order in permutations(range(5)):
            free, value = [0, 0], 0
            for job in order:
                end = max(free[0], heads[job]) + times[job]
                free, value = sorted([end, free[1]]), max(value, end + tails[job])
            values.append(value)
        assert energy_bound(heads, times, tails, 2) <= min(values)
        reached += energy_bound(heads, times, tails, 2) == min(values)
    assert reached > 10


def test_hybrid_flow_shops_against_the_model_with_machines():
    for seed in range(8):
        times = np.random.default_rng(seed).integers(1, 20, (5, 3)).tolist()
        shop = sb.Shop([sb.Job(list(map(dict.fromkeys, ["AB", "CD", "EF"], row))) for row in times])
        assert route_alone(shop, seed).bound == route_alone(shop, seed, 20_000).value == by_cpsat(shop)


def test_a_textbook_job_shop_loads_no_route():
    script = "import sys, shopbound as sb; sb.solve('ta01', iterations=9); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "shop.cp." in loaded and not re.findall(r"shop\.(?:flow_shop|rcpsp|offsets|parallel|balancing)", loaded)
