"""One case of ``benchmarks/prover_sweep.py``: the prover against CP-SAT, on a shop that is too large to count."""

import numpy as np

import shopbound as sb
from shopbound.bounds.shop.cp import failure_directed_search
from shopbound.bounds.shop.cp.choices import lay_out_choices
from shopbound.bounds.shop.cp.layout import VariableLayout
from shopbound.bounds.shop.cp.worker import ProverWorker, Subproblem
from shopbound.flat.shop import FlatShop
from shopbound.runtime.kernels import random_state

WORST_JOB = ["makespan", "max-lateness", "max-tardiness"]
OBJECTIVES = [*WORST_JOB, "total-tardiness", "weighted-tardiness", "tardy-jobs", "total-completion"]
KINDS = [(objective, flexible) for objective in OBJECTIVES for flexible in (False, True)]


def ask(shop, target, ceiling, failures=100, slices=10**6, splitting=False):
    """The value of a schedule that reaches the target, or None if it is refuted."""
    layout = VariableLayout(FlatShop(shop), ceiling)
    worker = ProverWorker(layout, lay_out_choices(layout, shop.horizon // 2, 0), random_state(0), 1.02)
    tasks = [Subproblem(layout.root, [], failures)]
    while tasks:
        worker.take(tasks.pop())
        while (outcome := worker.run(target, slices)) == failure_directed_search.RUNNING:
            if splitting and (rest := worker.split()):
                tasks.append(rest)
        if outcome == failure_directed_search.FEASIBLE:
            return sb.verify(shop, layout.flat.schedule(*layout.decisions(worker.cells)))
    return None


def is_exact(shop, optimum):
    """It finds a schedule at the optimum and refutes one less: in one go, with restarts, and with splits."""
    is_at_the_floor = optimum <= FlatShop(shop).costs.floor
    return all(
        ask(shop, optimum, optimum + 3, **options) == optimum
        and (is_at_the_floor or ask(shop, optimum - 1, optimum + 3, **options) is None)
        for options in ({}, {"failures": 1}, {"failures": 2, "slices": 300, "splitting": True})
    )


def mid_sized(seed, objective, flexible):
    random = np.random.default_rng(seed)
    size = (7, 5) if objective in WORST_JOB else (5, 4)
    jobs = [
        sb.Job(
            [
                {
                    f"M{k}": int(random.integers(0, 40))
                    for k in random.choice(size[1], random.integers(1, 2 + flexible), False)
                }
                for _ in range(size[1] + 1)
            ],
            release=int(random.integers(20)),
            due=int(random.integers(70, 160)),
            weight=int(random.integers(0, 5)),
        )
        for _ in range(size[0])
    ]
    return sb.Shop(jobs, objective)


def agrees(number: int) -> bool:
    shop = mid_sized(number, *KINDS[number % len(KINDS)])
    exact = sb.solve(shop, "cpsat", workers=1, parameters={"bound_share": 0})
    return exact.status == "optimal" and is_exact(shop, exact.value)
