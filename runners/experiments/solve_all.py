"""``solve_all``: one method on each instance of a set, by the runner that ``compare`` uses."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from shopbound.data.files import PathLike
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.sets.loading import load_all
from shopbound.errors import InputError, InvalidSchedule, unknown, warn
from shopbound.runners.batches import check_batch
from shopbound.runners.experiments.arguments import read_methods
from shopbound.runners.experiments.experiment import EndedRun, stream_runs
from shopbound.runners.experiments.kept_results import NOT_RUN, KeptResult, kept_of
from shopbound.runners.experiments.results import Results
from shopbound.runners.registry import is_users_method, method_names
from shopbound.schedule import Schedule


def solve_all(
    shops: Any,
    method: Any = "auto",
    *,
    objective: str | None = None,
    time_limit: float = 30,
    iterations: int | None = None,
    workers: int | None = None,
    jobs: int | None = None,
    seed: int = 0,
    gap: float | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    log: PathLike | None = None,
    warm_start: Any = "default",
    store: PathLike | None = None,
    cluster: Any = None,
    memory_limit: float | None = None,
    retry_failed: bool = False,
    on_run: Callable[[int, int, str], None] | None = None,
    **reading: Any,
) -> Results:
    """Solve each instance of a set, as many at a time as there are cores. Ctrl-C returns the results so far.

    A run that fails costs only its own result, and a warning says so.

    Parameters
    ----------
    shops
        A set, or anything that ``load_all`` takes.
    method, objective, seed, gap, parameters, solver, solver_options
        As in ``solve``.
    time_limit, iterations
        For each instance.
    workers
        The cores for each instance. The default is one, which gets through a set soonest.
    jobs
        Instances at a time; by default as many as use all cores.
    log
        For a MIP: a folder for the solver's logs, with one file for each instance.
    warm_start
        A method to start from, or None; or a schedule for each instance, as a batch that ``verify`` takes.
    store
        An SQLite file that takes each result as it comes. A later call goes on where this one has stopped.
    cluster, memory_limit, retry_failed, on_run
        As in ``compare``.
    **reading
        Options of ``load_all``, such as ``name`` and ``reference``.
    """
    if objective is not None:
        reading["objective"] = objective
    instances = load_all(shops, **reading)
    names_a_start = _is_for_every_instance(warm_start)
    stated_method = _as_compared(method, parameters, solver, warm_start if names_a_start else "default")
    label = _label_of(stated_method)
    stated = {
        "instances": instances,
        "methods": [stated_method],
        "seeds": [seed],
        "starts": None if names_a_start else _Starts(instances, warm_start),
        "time_limit": time_limit,
        "iterations": iterations,
        "workers": workers,
        "jobs": jobs,
        "gap": gap,
        "solver_options": solver_options,
        "log": log,
        "store": store,
        "cluster": cluster,
        "memory_limit": memory_limit,
        "as_in_solve": True,
    }
    arguments = {name: value for name, value in stated.items() if value is not None}
    kept = [KeptResult(NOT_RUN)] * len(instances)

    def keep(run: EndedRun) -> None:
        kept[run.index] = (run.extracted or KeptResult(run.status))._replace(error=run.error)

    ending = stream_runs(arguments, extract=kept_of, receive=keep, retry_failed=retry_failed, on_run=on_run)
    results = Results(instances, label, kept, ending, arguments)
    if results.failures:
        warn(_about_failures(results))
    return results


def _is_for_every_instance(warm_start: Any) -> bool:
    """Whether a warm start is a method or none at all, and so no batch of schedules."""
    if not isinstance(warm_start, str):
        return warm_start is None or warm_start is False or is_users_method(warm_start)
    words = ["default", "none", *method_names()]
    if warm_start not in words and not os.path.exists(warm_start):
        raise unknown("warm start (no such file or method)", warm_start, words)
    return warm_start in words


def _as_compared(method: Any, parameters: Mapping[str, Any] | None, solver: str, warm_start: Any) -> dict[str, Any]:
    """The method as ``compare`` takes one. Defaults are left out, since they would show in its label."""
    stated = {"method": method, "parameters": {} if parameters is None else parameters}
    if solver != "highs":
        stated["solver"] = solver
    if warm_start != "default":
        stated["warm_start"] = warm_start
    return stated


def _label_of(stated_method: dict[str, Any]) -> str:
    methods = read_methods(stated_method, Path())
    if len(methods) != 1:
        raise InputError("solve_all takes one method, with one value for each setting. For several, use compare")
    return methods[0].label


class _Starts:
    """A checked warm start for each position in a set. Each is built when it is asked for, which saves memory."""

    def __init__(self, instances: InstanceSet, batch: Any) -> None:
        self._checked = check_batch(instances, batch)
        try:
            self._checked.require_feasible()
        except InvalidSchedule as error:
            raise InputError(f"the warm start has {error}") from None

    def __getitem__(self, position: int) -> Schedule:
        return self._checked.schedule(position)


def _about_failures(results: Results) -> str:
    failures = results.failures
    first = min(failures)
    return (
        f"{len(failures):,} of {len(results):,} runs failed, and have no figures. "
        f"The first is {results.instances.names[first]} (position {first}), {failures[first]}"
    )
