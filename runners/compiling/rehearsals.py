"""Brief runs on small instances, which between them call the kernels of each kind of work."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from shopbound.data.generators.recipes import generate
from shopbound.data.loading import load
from shopbound.instance import jobs_of
from shopbound.jobs import Job
from shopbound.operation import Operation
from shopbound.runners.methods import BUILT_IN
from shopbound.runners.solving import solve, verify
from shopbound.shop import Shop

_NIGHTS = [{"start": 400, "end": 500, "every": 500}]
_SETUPS = [{"families": list("abc"), "times": [[0, 9, 14], [11, 0, 7], [6, 13, 0]]}]
_TARDY = "weighted-tardiness"


def _shop(
    objective: str = "makespan",
    scale: int = 1,
    source: str = "ta01",
    jobs: int = 12,
    each: Any = None,
    job: Any = None,
    **rules: Any,
) -> Shop:
    """Some of a public instance. ``each`` are the rules of all operations but a job's first."""
    made = []
    for number, one in enumerate(jobs_of(load(source))[:jobs]):
        times = [
            {machine: scale * time + (scale > 1) for machine, time in step.items()} for step in one.operations[:10]
        ]
        steps = [Operation(own, **each if each and place else {}) for place, own in enumerate(times)]
        family = "abc"[number % 3] if "setups" in rules else None
        made.append(Job(steps, due=scale * (500 + 20 * number), family=family, **job or {}))
    return Shop(made, objective, **rules)


def _run(build: Callable[..., Any] = _shop, *arguments: Any, steps: int = 300, **options: Any) -> Callable[[], object]:
    return lambda: solve(build(*arguments, **options), iterations=steps, workers=1, time_limit=5)


def _flow(objective: str = "makespan", **rules: Any) -> Callable[[], object]:
    return _run(_shop, objective, source="tfs041", jobs=30, **rules)


def _in_stages(stages: int) -> Shop:
    rows = [[sum(step.values()) for step in job.operations] for job in load("tfs041").jobs]
    return Shop([Job([{f"{stage}.{k}": row[stage + k] for k in range(4)} for stage in range(stages)]) for row in rows])


def _project() -> Shop:
    rows = [[sum(step.values()) // 10 + 1 for step in job.operations] for job in load("tfs001").jobs]
    steps: Any = [{"duration": row[0], "needs": {"a": row[1], "b": row[2]}} for row in rows]
    return Shop([Job(steps, order=[(1, 2)])], resources={"a": 19, "b": 17})


def _baselines(instance: str, steps: int) -> None:
    problem = load(instance)
    for method in BUILT_IN:
        if method.role in ("heuristic", "search") and not method.refusal(problem):
            solve(problem, method.name, iterations=steps, workers=1, time_limit=5)


def _certificate(objective: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        shop, path = _shop(objective, jobs=8), Path(folder, "proof.gz")
        solve(shop, iterations=2000, workers=1, certificate=path)
        verify(shop, certificate=path, workers=1)


def _changed_model() -> None:
    import pyomo.environ as pyo

    from shopbound.runners.mips.mip import formulate

    mip = formulate(_shop(jobs=15), "manne")
    mip.model.rush = pyo.Constraint(expr=mip.model.completion["J1"] <= mip.model.completion["J2"] - 100)
    mip.solve("auto", time_limit=2, workers=2)


def _replan() -> None:
    from shopbound.runners.planning.replanning import replan

    shop = _shop(_TARDY, setups=_SETUPS, breaks=_NIGHTS, resumable=True)
    plan = solve(shop, "search", iterations=300, workers=1)
    stopped = replace(shop, breaks=[*_NIGHTS, {"start": 150, "end": 250, "machines": shop.machines[:1]}])
    replan(stopped, plan, 100, tolerance="50%", iterations=3000, workers=1, time_limit=2)


_CREW: dict[str, Any] = {"each": {"needs": {"crew": 1}}, "resources": {"crew": 5}}
REHEARSALS: dict[str, list[Callable[[], object]]] = {
    "job-shop": [_run(), _run(scale=1000), _run(generate, "taillard", jobs=70, machines=60)],
    "sums": [_run(_shop, _TARDY), _run(_shop, _TARDY, setups=_SETUPS, steps=20_000)],
    "real-shops": [
        _run(setups=_SETUPS),
        _run(each={"min_wait": 5}, breaks=_NIGHTS),
        _run(_shop, setups=_SETUPS, breaks=_NIGHTS, **_CREW),
        _run(job={"order": "open"}),
        _run(blocking=True),
        _run(_shop, jobs=15, blocking=True),
        _run(no_wait=True),
        _replan,
    ],
    "families": [
        _flow(permutation=True),
        _flow(permutation=True, setups=_SETUPS),
        _flow("total-tardiness", permutation=True),
        _flow(no_wait=True),
        _run(_in_stages, 1),
        _run(_in_stages, 4),
        _run(_project),
    ],
    "one-machine": [_run(load, "windows-12"), _run(load, "sch100-1-h0.4")],
    "cyclic": [_run(load, "ta01", height=1)],
    "mips": [_changed_model],
    "certificates": [partial(_certificate, "makespan"), partial(_certificate, _TARDY)],
    "baselines": [partial(_baselines, "entropy-8x7-1", 20), partial(_baselines, "windows-12", 50_000)],
}
