"""Random instances, and their optima by brute force. Nothing here uses a solver of ours."""

import math
import os
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from time import monotonic, sleep

import numpy as np
import pytest
from hypothesis import strategies as st

import shopbound as sb

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = Path(os.environ.get("SHOPBOUND_DATA") or ROOT.parent / "shared" / "instances")
CASES = ROOT / "tests" / "cases"
PROGRAM = [sys.executable, "-P", "-m", "shopbound"]
OBJECTIVES = [
    "makespan",
    "max-lateness",
    "max-tardiness",
    "total-tardiness",
    "weighted-tardiness",
    "tardy-jobs",
    "total-completion",
]
AWKWARD_NAMES = ["a_b&c", "<b>x</b>", "$x$", "=1+1"]
TINY = sb.Shop([sb.Job([{"M1": 3}, {"M2": 2}], due=5), sb.Job([{"M2": 4}, {"M1": 1}], due=4)], name="tiny")

# Hypothesis favours degenerate values, so it draws a seed, and the instances come from that.
_randoms = st.integers(0, 2**32).map(np.random.default_rng)


def _route(random, length, choices, machines=3):
    return [
        {
            f"M{machine + 1}": int(random.integers(1, 10)) * int(random.random() > 0.12)
            for machine in random.choice(machines, random.integers(1, choices + 1), replace=False)
        }
        for _ in range(length)
    ]


def random_shop(random, objective, flexible):
    """With releases, revisits, zero times and zero weights."""
    lengths = [[3, 3, 2], [2, 2, 2, 1], [3, 2, 1], [1, 1, 1, 1, 1], [4, 3], [2]][random.integers(6)]
    jobs = [
        sb.Job(
            _route(random, length, 1 + flexible, int(random.integers(2, 4))),
            release=int(random.integers(0, 7) * random.integers(2)),
            due=int(random.integers(-2, 22)),
            weight=int(random.integers(0, 5)),
        )
        for length in lengths
    ]
    return sb.Shop(jobs, objective)


def shops(objectives=OBJECTIVES, flexible=None):
    kinds = st.booleans() if flexible is None else st.just(flexible)
    return st.builds(random_shop, _randoms, st.sampled_from(objectives), kinds)


def shop_value(shop, ends):
    late = [end - job.due for job, end in zip(shop.jobs, ends, strict=True)]
    weights = [job.weight for job in shop.jobs]
    return {
        "makespan": max(ends),
        "max-lateness": max(late),
        "max-tardiness": max(0, *late),
        "total-tardiness": sum(max(0, x) for x in late),
        "weighted-tardiness": sum(w * max(0, x) for w, x in zip(weights, late, strict=True)),
        "tardy-jobs": sum(x > 0 for x in late),
        "total-completion": sum(w * end for w, end in zip(weights, ends, strict=True)),
    }[shop.objective]


def shop_optimum(shop):
    """Over every order of the operations and every choice of machines, as long as it could still be the best."""
    left = [
        [sum(min(one.values()) for one in job.operations[n:]) for n in range(len(job.operations) + 1)]
        for job in shop.jobs
    ]
    best, seen = math.inf, set()

    def extend(done, ready, free):
        nonlocal best
        if (done, ready, free) in seen:
            return
        seen.add((done, ready, free))
        if (least := shop_value(shop, [at + own[n] for at, own, n in zip(ready, left, done, strict=True)])) >= best:
            return
        if all(n == len(job.operations) for n, job in zip(done, shop.jobs, strict=True)):
            best = least
        for j, job in enumerate(shop.jobs):
            for machine, time in job.operations[done[j]].items() if done[j] < len(job.operations) else ():
                k = shop.machines.index(machine)
                end = max(ready[j], free[k]) + time if time else ready[j]
                extend(_set(done, j, done[j] + 1), _set(ready, j, end), _set(free, k, end) if time else free)

    extend((0,) * len(shop.jobs), tuple(job.release for job in shop.jobs), (0,) * len(shop.machines))
    return best


def _set(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


def random_machine(random, most_jobs=6, triangle=False):
    """With zero costs, zero-width windows, initial setups, and setups that break the triangle inequality."""
    count = int(random.integers(1, most_jobs + 1)) if random.random() < 0.2 else most_jobs
    idle_pays, jobs = random.random() < 0.8, []
    for _ in range(count):
        opens = int(random.integers(0, 8 * count))
        window = opens, opens + int(random.integers(0, 6) * random.integers(2))
        jobs.append(
            sb.WindowJob(
                int(random.integers(1, 9)), window, int(random.integers(0, 5)) * idle_pays, int(random.integers(0, 6))
            )
        )
    spread = (3, 7) if triangle else (0, 14)
    setups = random.integers(*spread, (count, count)).tolist() if random.random() < 0.8 else None
    initial = random.integers(*spread, count).tolist() if random.random() < 0.5 and (setups or not triangle) else None
    return sb.SingleMachine(jobs, setups, initial)


def machines(most_jobs=6, triangle=False):
    return st.builds(random_machine, _randoms, st.just(most_jobs), st.just(triangle))


def _nothing_placed(instance):
    return np.zeros(1 + max(job.window[1] for job in instance.jobs) + sum(job.duration + 14 for job in instance.jobs))


def _followed_by(instance, cost, previous, index):
    """By trying every end: the least cost for being done by each moment."""
    job, ends = instance.jobs[index], np.arange(len(cost))
    gap, early, late = instance.setup(previous, index) + job.duration, job.window[0] - ends, ends - job.window[1]
    own = job.earliness_cost * np.maximum(early, 0) + job.tardiness_cost * np.maximum(late, 0)
    return np.minimum.accumulate(np.concatenate([np.full(gap, np.inf), cost[:-gap]]) + own)


def sequence_optimum(instance, sequence):
    cost = _nothing_placed(instance)
    for previous, index in pairwise([None, *sequence]):
        cost = _followed_by(instance, cost, previous, index)
    return int(cost[-1])


def machine_optimum(instance):
    """Over every order. Those that begin with the same jobs, and the same last one, go on together."""

    @cache
    def cost(earlier, last):
        before = [(cost(earlier - {one}, one), one) for one in earlier] or [(_nothing_placed(instance), None)]
        return np.min([_followed_by(instance, *start, last) for start in before], axis=0)

    jobs = frozenset(range(len(instance.jobs)))
    return int(min(cost(jobs - {last}, last)[-1] for last in jobs))


def random_cyclic(random):
    lengths = [[3, 2], [2, 2, 1], [3, 3], [4, 1], [1, 1, 1]][random.integers(5)]
    jobs = [sb.Job(_route(random, length, 1, 4)) for length in lengths]
    if random.random() < 0.3:  # such short times that the spread of the launches matters
        jobs = [
            sb.Job([{machine: min(time, 1) for machine, time in times.items()} for times in job.operations])
            for job in jobs
        ]
    return sb.CyclicShop(jobs, int(random.integers(1, 3)))


def cyclic_shops():
    return st.builds(random_cyclic, _randoms)


def solve_model(instance, method, parameters=None, start=None):
    """Run a MIP in this process, which saves starting one for each of many small models."""
    from shopbound.models.child import carry_out
    from shopbound.models.supervisor import Order
    from shopbound.runners.registry import find

    found, messages = find(method, instance), {}
    settled, upper = found.settle(parameters), start and sb.verify(instance, start)
    order = Order(lambda: found.load()(instance, settled, upper, start), sb.Settings(), start, seconds=60)
    carry_out(order, messages.__setitem__)
    if "infeasible" in messages:
        return "infeasible"
    return sb.verify(instance, messages["schedule"]), messages["bound"], messages.get("accepted")


def needs_solver(name):
    from shopbound.models.solvers.dialects import require_solver

    try:
        require_solver(name)
    except sb.SolverError:
        pytest.skip(f"{name} is not installed")


def run_capped(command, megabytes=1500, seconds=120, **environment):
    """Under caps on the address space and on the processor's time."""
    capped = ["sh", "-c", f'ulimit -v {1024 * megabytes}; ulimit -t {seconds}; exec "$@"', "sh", *map(str, command)]
    threads = {"OPENBLAS_NUM_THREADS": "1"}  # each of its threads reserves address space
    return subprocess.run(capped, env=os.environ | threads | environment, capture_output=True, text=True)


def wait_until(condition, seconds=180):
    deadline = monotonic() + seconds
    while not condition():
        assert monotonic() < deadline, "it never happened"
        sleep(0.05)


def in_fine_units(instance, random=None, unit=1000):
    """Every time × ``unit``, and with ``random`` noise of less than that."""

    def fine(time):
        return time and unit * time + (random.randrange(unit) if random else 0)

    if isinstance(instance, sb.SingleMachine):
        jobs = [replace(j, duration=fine(j.duration), window=sorted(map(fine, j.window))) for j in instance.jobs]
        setups = instance.setups and [list(map(fine, row)) for row in instance.setups]
        return sb.SingleMachine(jobs, setups, instance.initial_setups and list(map(fine, instance.initial_setups)))
    jobs = [
        replace(
            job,
            operations=[{machine: fine(time) for machine, time in times.items()} for times in job.operations],
            release=fine(job.release),
            due=fine(job.due),
        )
        for job in instance.jobs
    ]
    return replace(instance, jobs=jobs)


def read_reporting(content, name="file", **options):
    """The instance in a file of that content, and the warnings."""
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(record=True, action="always") as caught:
        return sb.load(name, **options), [str(warning.message) for warning in caught]
