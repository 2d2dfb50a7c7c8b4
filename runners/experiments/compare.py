"""``compare``: make the runs of instances × methods × seeds that the store does not have yet."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from shopbound.data.files import PathLike
from shopbound.errors import located, unknown
from shopbound.runners.experiments.arguments import READING_OPTIONS
from shopbound.runners.experiments.experiment import Reporter, stream_runs
from shopbound.runners.experiments.files import experiment_arguments
from shopbound.runners.experiments.runs import Runs


def compare(
    instances: Any,
    methods: Iterable[Any] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    gap: float | str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: PathLike | None = None,
    store: PathLike | None = None,
    jobs: int | None = None,
    cluster: Any = None,
    memory_limit: float | None = None,
    retry_failed: bool = False,
    on_run: Reporter | None = None,
    **reading: Any,
) -> Runs:
    """Run every method on every instance with every seed. Ctrl-C returns the runs that have ended.

    Parameters
    ----------
    instances
        Instances, paths, names and globs; or the path of an experiment file, whose settings the other
        arguments then override.
    methods
        Names; text with settings, such as ``"manne:warm_start=none:tighten=false"``; mappings, such as
        ``{"method": "manne", "solver": "cbc", "label": "CBC"}``; and your own functions, formulations and variants.
        A list of values for a setting makes a grid. With a ``version``, a method's stored runs of that version are
        reused on your word.
    seeds, time_limit, iterations, workers
        For each run. The defaults are one seed, 30 s, no iteration limit and one worker.
    gap
        Stop each run once its own gap is so small: a share such as 0.01, or the text "1%".
    solver_options
        For each method that a MIP solver solves. A method's own ``solver_options`` are added to these.
    log
        A folder for the logs of those solvers, with one file for each run.
    store
        An SQLite file. A run that it holds is reused if nothing that the run depended on has changed. What is
        reused, and why a run is not, is said on standard error and in the ``notes`` of what is returned.
    jobs
        Runs at a time; by default as many as the cores allow.
    cluster
        The address of a Dask scheduler, to run there.
    memory_limit
        In MB for each run; by default its share of what is free.
    retry_failed
        Make the runs again that crashed, hung or ran out of memory.
    **reading
        Options of ``load`` for all the instances, such as ``objective``.
    """
    for key in reading:
        if key not in READING_OPTIONS:
            raise unknown("argument", key, READING_OPTIONS)
    stated: dict[str, Any] = {
        "methods": methods,
        "seeds": seeds,
        "time_limit": time_limit,
        "iterations": iterations,
        "workers": workers,
        "gap": gap,
        "solver_options": solver_options,
        "log": log,
        "store": store,
        "jobs": jobs,
        "cluster": cluster,
        "memory_limit": memory_limit,
        **reading,
    }
    is_file = isinstance(instances, str | os.PathLike) and os.fspath(instances).endswith(".toml")
    arguments = experiment_arguments(instances) if is_file else {"instances": instances}
    arguments |= {key: value for key, value in stated.items() if value is not None}
    with located(os.fspath(instances) if is_file else None):
        return run_experiment(arguments, retry_failed=retry_failed, on_run=on_run)


def run_experiment(arguments: dict[str, Any], *, retry_failed: bool = False, on_run: Reporter | None = None) -> Runs:
    """Do what ``compare`` does, with its arguments and those of an experiment file in one mapping."""
    return stream_runs({"store": None, **arguments}, retry_failed=retry_failed, on_run=on_run).runs()
