"""Rehearsals: brief runs on small instances, which between them call the kernels of each kind of work.

Their results are thrown away, so their sizes and limits only have to lead to the right kernels. A new kernel needs a
rehearsal that calls it.
"""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

from shopbound.data.generators.recipes import generate
from shopbound.data.loading import load
from shopbound.instance import Instance, jobs_of
from shopbound.jobs import Job
from shopbound.operation import Operation
from shopbound.runners.auto.selection import all_but, engines_for
from shopbound.runners.methods import BUILT_IN
from shopbound.runners.solving import solve
from shopbound.runners.verifying import verify
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine, WindowJob

# The iteration limit of a rehearsal, unless it needs more to reach its kernels.
_ITERATIONS = 300
# Its time limit, in seconds.
_SECONDS = 5
# A job keeps so many of its operations.
_MOST_OPERATIONS = 10
# A job has so many machines to choose from at each stage of a hybrid flow shop.
_MACHINES_A_STAGE = 4

_FAMILIES = ["a", "b", "c"]
_SETUPS = [{"families": _FAMILIES, "times": [[0, 9, 14], [11, 0, 7], [6, 13, 0]]}]
_NIGHTS = [{"start": 400, "end": 500, "every": 500}]
_TARDINESS = "weighted-tardiness"


def _shop(
    objective: str = "makespan",
    *,
    source: str = "ta01",
    jobs: int = 12,
    scale: int = 1,
    operation_fields: dict[str, Any] | None = None,
    job_fields: dict[str, Any] | None = None,
    **constraints: Any,
) -> Shop:
    """The first jobs of a public instance, with due dates, and with its times multiplied by ``scale``.

    ``operation_fields`` are given to all operations but a job's first, and ``job_fields`` to all jobs.
    """
    offset = 1 if scale > 1 else 0  # so that no common divisor brings the times back to their narrow type
    made = []
    for number, job in enumerate(jobs_of(load(source))[:jobs]):
        operations = []
        for place, times in enumerate(job.operations[:_MOST_OPERATIONS]):
            scaled = {machine: scale * time + offset for machine, time in times.items()}
            fields = operation_fields if operation_fields and place > 0 else {}
            operations.append(Operation(scaled, **fields))
        family = _FAMILIES[number % len(_FAMILIES)] if "setups" in constraints else None
        fields = job_fields if job_fields else {}
        made.append(Job(operations, due=scale * (500 + 20 * number), family=family, **fields))
    return Shop(made, objective, **constraints)


def _flow_shop(objective: str = "makespan", **constraints: Any) -> Shop:
    return _shop(objective, source="tfs041", jobs=30, **constraints)


def _times_by_job(source: str) -> list[list[int]]:
    """The processing times of a public instance that has no choice of machines."""
    return [[sum(times.values()) for times in job.operations] for job in load(source).jobs]


def _hybrid_flow_shop(stages: int) -> Shop:
    """With one stage, these are unrelated parallel machines."""
    jobs = []
    for times in _times_by_job("tfs041"):
        operations = []
        for stage in range(stages):
            operations.append({f"{stage}.{machine}": times[stage + machine] for machine in range(_MACHINES_A_STAGE)})
        jobs.append(Job(operations))
    return Shop(jobs)


def _project() -> Shop:
    activities: Any = []
    for times in _times_by_job("tfs001"):
        duration, first_need, second_need = (time // 10 + 1 for time in times[:3])
        activities.append({"duration": duration, "needs": {"a": first_need, "b": second_need}})
    return Shop([Job(activities, order=[(1, 2)])], resources={"a": 19, "b": 17})


def _auto(instance: Instance, iterations: int = _ITERATIONS) -> None:
    """Run each engine alone, since a brief run of them all would end before the dearer ones begin."""
    brief = partial(solve, instance, iterations=iterations, workers=1, time_limit=_SECONDS)
    first = brief(iterations=1).schedule
    for engine in engines_for(instance):
        brief(warm_start=first, parameters={"without": all_but(engine.name)})


def _baselines(name: str, iterations: int) -> None:
    instance = load(name)
    for method in BUILT_IN:
        if method.role in ("heuristic", "search") and not method.refusal(instance):
            solve(instance, method.name, iterations=iterations, workers=1, time_limit=_SECONDS)


def _rules_for_flexible_shops() -> None:
    source = "flexible-6x6-partial"
    for shop in (_shop(source=source), _shop(source=source, setups=_SETUPS)):
        for rule in ("edd", "spt"):
            solve(shop, rule, workers=1)


def _certificate(objective: str, engine: str | None = None) -> None:
    """From all the engines, or from one alone."""
    shop = _shop(objective, jobs=8)
    alone: dict[str, Any] = {}
    if engine:
        alone = {"warm_start": "spt", "parameters": {"without": all_but(engine)}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "proof.gz")
        solve(shop, iterations=2000, workers=1, certificate=path, **alone)
        verify(shop, certificate=path, workers=1)


def _model_with_one_tool() -> None:
    import pyomo.environ as pyo

    from shopbound.runners.mips.mip import formulate

    shop = _shop(jobs=4)
    mip = formulate(shop, "manne")
    model = mip.model
    pairs = list(combinations([job.name for job in shop.jobs], 2))
    model.first = pyo.Var(pairs, domain=pyo.Binary)
    model.tool = pyo.ConstraintList()
    for one, other in pairs:
        model.tool.add(model.end[one, 1] <= model.start[other, 1] + shop.horizon * (1 - model.first[one, other]))
        model.tool.add(model.end[other, 1] <= model.start[one, 1] + shop.horizon * model.first[one, other])
    mip.warm_start("spt", time_limit=1, workers=1)


def _changed_model() -> None:
    import pyomo.environ as pyo

    from shopbound.runners.mips.mip import formulate

    mip = formulate(_shop(jobs=15), "manne")
    mip.model.rush = pyo.Constraint(expr=mip.model.completion["J1"] <= mip.model.completion["J2"] - 100)
    mip.solve("auto", time_limit=1, workers=1, without=["plain-shop", "cpsat", "neighbourhoods"])


def _replan() -> None:
    from shopbound.runners.planning.replanning import replan

    shop = _shop(_TARDINESS, setups=_SETUPS, breaks=_NIGHTS, resumable=True)
    plan = solve(shop, "search", iterations=_ITERATIONS, workers=1)
    breakdown = {"start": 150, "end": 250, "machines": shop.machines[:1]}
    broken_down = replace(shop, breaks=[*_NIGHTS, breakdown])
    replan(broken_down, plan, 100, tolerance="50%", iterations=3000, workers=1, time_limit=2)


def _shop_with_a_crew() -> Shop:
    return _shop(setups=_SETUPS, breaks=_NIGHTS, operation_fields={"needs": {"crew": 1}}, resources={"crew": 5})


def _shop_with_waits() -> Shop:
    """It is long enough for a rolling horizon."""
    return _shop(_TARDINESS, source="tfs061", jobs=100, operation_fields={"max_wait": 50})


def _machine_under_tardiness() -> SingleMachine:
    """Weighted tardiness with no setups."""
    jobs = []
    for duration, due, weight, *_ in _times_by_job("tfs041")[:30]:
        jobs.append(WindowJob(duration, (0, 10 * due), 0, weight // 10 + 1))
    return SingleMachine(jobs)


# By the topics that ``shopbound compile`` takes.
REHEARSALS: dict[str, list[Callable[[], object]]] = {
    "job-shop": [
        lambda: _auto(_shop(), iterations=5000),
        lambda: _auto(_shop(scale=1000)),
        lambda: _auto(generate("taillard", jobs=70, machines=60)),
    ],
    "sums": [
        lambda: _auto(_shop(_TARDINESS)),
        lambda: _auto(_shop(_TARDINESS, setups=_SETUPS), iterations=20_000),
        lambda: _auto(generate("melo", jobs=10, machines=5, flexibility=50, due="0.8", seed=5), iterations=60_000),
    ],
    "real-shops": [
        lambda: _auto(_shop(setups=_SETUPS)),
        lambda: _auto(_shop(operation_fields={"min_wait": 5}, breaks=_NIGHTS)),
        lambda: _auto(_shop_with_a_crew()),
        lambda: _auto(_shop(job_fields={"order": "open"})),
        lambda: _auto(_shop(blocking=True)),
        lambda: _auto(_shop(jobs=15, blocking=True)),
        lambda: _auto(_shop(no_wait=True)),
        lambda: _auto(_shop_with_waits(), iterations=40_000),
        _replan,
    ],
    "families": [
        lambda: _auto(_flow_shop(permutation=True)),
        lambda: _auto(_flow_shop(permutation=True, setups=_SETUPS)),
        lambda: _auto(_flow_shop("total-tardiness", permutation=True)),
        lambda: _auto(_shop("total-tardiness", source="tfs041", jobs=10, permutation=True)),
        lambda: _auto(_flow_shop(no_wait=True)),
        lambda: _auto(_hybrid_flow_shop(stages=1)),
        lambda: _auto(_hybrid_flow_shop(stages=4)),
        lambda: _auto(_project()),
    ],
    "one-machine": [
        lambda: _auto(load("windows-12")),
        lambda: _auto(load("sch100-1-h0.4")),
        lambda: _auto(_machine_under_tardiness(), iterations=20_000),
    ],
    "cyclic": [lambda: _auto(load("ta01", height=1), iterations=5000)],
    "mips": [_changed_model, _model_with_one_tool],
    "certificates": [
        partial(_certificate, "makespan"),
        partial(_certificate, _TARDINESS),
        partial(_certificate, _TARDINESS, "priced-prover"),
    ],
    "baselines": [
        partial(_baselines, "entropy-8x7-1", iterations=20),
        _rules_for_flexible_shops,
        partial(_baselines, "windows-12", iterations=50_000),
    ],
}
