"""Tiny random instances without side constraints: shops, single machines and cyclic shops.

Each ``random_`` function takes a numpy generator. ``shops``, ``machines`` and ``cyclic_shops`` are strategies
for Hypothesis.
"""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

import shopbound as sb

OBJECTIVES = [
    "makespan",
    "max-lateness",
    "max-tardiness",
    "total-tardiness",
    "weighted-tardiness",
    "tardy-jobs",
    "total-completion",
]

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


def random_job_shop(random, jobs, stages, **constraints):
    routes = [[{f"M{k}": int(random.integers(1, 20))} for k in random.permutation(stages)] for _ in range(jobs)]
    return sb.Shop([sb.Job(route) for route in routes], **constraints)
