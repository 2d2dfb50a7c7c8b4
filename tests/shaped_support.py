"""Instances that reach every search and every bound, each too large to be solved by its first schedule."""

import warnings
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import numpy as np

import shopbound as sb


def _time(random):
    return int(random.integers(1, 100))


def _shop(random, routes, objective="makespan", job=lambda number, work: {}, **constraints):
    jobs = []
    for number, route in enumerate(routes):
        work = sum(min(operation.values()) for operation in route)
        due = int(work * random.uniform(1, 1 + len(routes) / 10))
        jobs.append(sb.Job(route, due=due, **job(number, work)))
    return sb.Shop(jobs, objective, **constraints)


def job_shop(random, jobs=12, machines=12, choices=1, needs=None, **details):
    def operation(machine):
        times = {f"M{(machine + step) % machines}": _time(random) for step in range(choices)}
        return sb.Operation(times, needs=needs) if needs else times

    routes = [[operation(machine) for machine in random.permutation(machines)] for _ in range(jobs)]
    return _shop(random, routes, **details)


def flow_shop(random, jobs=30, stages=8, **details):
    routes = [[{f"M{stage}": _time(random)} for stage in range(stages)] for _ in range(jobs)]
    return _shop(random, routes, **details)


def hybrid_flow_shop(random):
    def stage(number):
        return dict.fromkeys([f"M{number}{letter}" for letter in "abc"], _time(random))

    return _shop(random, [[stage(number) for number in range(4)] for _ in range(20)])


def parallel_machines(random):
    return _shop(random, [[{f"M{machine}": 100 + _time(random) for machine in range(6)}] for _ in range(40)])


def project(random, activities=90):
    names = ["R1", "R2", "R3", "R4"]
    operations = [
        {"duration": int(random.integers(1, 11)), "needs": {name: int(random.integers(1, 11)) for name in names}}
        for _ in range(activities)
    ]
    order = [pair for pair in combinations(range(1, activities + 1), 2) if random.random() < 0.03]
    return sb.Shop([sb.Job(operations, order=order)], resources=dict.fromkeys(names, 25))


def with_setups(build, random, families=5, **details):
    names = [f"F{number}" for number in range(families)]
    table = {"families": names, "times": random.integers(1, 40, (families, families)).tolist()}
    return build(random, job=lambda number, _: {"family": names[number % families]}, setups=[table], **details)


def one_machine_without_setups(random):
    jobs = sb.generate("bdns", jobs=25, seed=int(random.integers(100))).jobs
    return sb.SingleMachine(jobs)


def cyclic_shop(random):
    return sb.CyclicShop([sb.Job(job.operations) for job in job_shop(random, jobs=9, machines=9).jobs], height=1)


BREAKS = [{"start": 400, "end": 480, "every": 480}]
BUILDERS = {
    "job-shop": job_shop,
    "lateness": partial(job_shop, objective="max-lateness"),
    "tardiness": partial(job_shop, objective="total-tardiness"),
    "tardy-jobs": partial(job_shop, objective="tardy-jobs"),
    "flexible": partial(job_shop, choices=2),
    "flexible-tardiness": partial(job_shop, jobs=20, machines=5, choices=2, objective="total-tardiness"),
    "large-flexible": partial(job_shop, jobs=50, machines=6, choices=3),
    "very-large": partial(job_shop, jobs=65, machines=65),
    "flow": flow_shop,
    "hybrid-flow": hybrid_flow_shop,
    "parallel": parallel_machines,
    "permutation": partial(flow_shop, permutation=True),
    "permutation-tardiness": partial(flow_shop, permutation=True, objective="total-tardiness"),
    "permutation-setups": partial(with_setups, flow_shop, permutation=True),
    "no-wait-flow": partial(flow_shop, jobs=60, no_wait=True),
    "no-wait": partial(job_shop, no_wait=True),
    "no-wait-tardiness": partial(job_shop, jobs=8, machines=5, no_wait=True, objective="total-tardiness"),
    "blocking": partial(job_shop, jobs=10, machines=5, blocking=True),
    "project": project,
    "crews": partial(job_shop, needs={"crew": 1}, resources={"crew": 7}),
    "setups": partial(with_setups, job_shop, jobs=10, machines=5),
    "setups-tardiness": partial(with_setups, job_shop, jobs=10, machines=5, objective="total-tardiness"),
    "breaks": partial(job_shop, breaks=BREAKS),
    "working-time": partial(job_shop, breaks=BREAKS, resumable=True),
    "open": partial(job_shop, jobs=8, machines=8, breaks=BREAKS, job=lambda *_: {"order": "open"}),
    "deadlines": partial(job_shop, job=lambda number, work: {"deadline": work + 250 + 50 * number}),
    "deadlines-tardiness": partial(
        job_shop, job=lambda number, work: {"deadline": work + 250 + 50 * number}, objective="total-tardiness"
    ),
    "earliness": partial(job_shop, jobs=8, machines=5, objective={"total-tardiness": 2, "total-earliness": 1}),
    "mix": partial(job_shop, jobs=8, machines=5, objective={"makespan": 3, "total-tardiness": 1}),
    "one-machine": lambda _: sb.generate("bdns", jobs=16),
    "one-machine-no-setups": one_machine_without_setups,
    "cyclic": cyclic_shop,
}


@cache
def shaped(name):
    """The instance of that name in ``BUILDERS``, which is the same on every call."""
    with warnings.catch_warnings(action="ignore"):  # most of them have due dates that their objective leaves unused
        return replace(BUILDERS[name](np.random.default_rng(1)), name=name)
