"""``compare``: run what the store does not have yet."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from shopbound.data.files import PathLike
from shopbound.errors import InputError, counted, located, unknown, warn
from shopbound.runners.experiments.cluster import run_on_cluster, states_on_cluster
from shopbound.runners.experiments.dependencies import files_among, states_of
from shopbound.runners.experiments.files import experiment_arguments
from shopbound.runners.experiments.local import run_locally
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.plan import READING_OPTIONS, Task, as_cases, as_entry, as_seeds, plan_tasks
from shopbound.runners.experiments.reuse import decide_reuse
from shopbound.runners.experiments.runs import Runs
from shopbound.runners.experiments.store import Store
from shopbound.runners.experiments.users_code import REMEDIES
from shopbound.runners.experiments.users_files import forget_users_files
from shopbound.runners.notebooks.live import counting
from shopbound.runtime.settings import available_cores, visible_cores
from shopbound.values.limits import whole
from shopbound.values.protection import protect

# Called with the runs done, the runs in all, and a line about the last one.
Reporter = Callable[[int, int, str], None]


def compare(
    instances: Any,
    methods: Iterable[Any] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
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
        ``{"method": "manne", "solver": "cbc", "label": "CBC"}``; and your own functions. With a ``version``, a
        method's stored runs of that version are reused on your word.
    seeds, time_limit, iterations, workers
        For each run. The defaults are one seed, 30 s, no iteration limit and one worker.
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
    for key in set(reading) - set(READING_OPTIONS):
        raise unknown("argument", key, READING_OPTIONS)
    given: dict[str, Any] = {"methods": methods, "seeds": seeds, "time_limit": time_limit, "iterations": iterations}
    given |= {"workers": workers, "store": store, "jobs": jobs, "cluster": cluster, "memory_limit": memory_limit}
    given |= reading
    is_file = isinstance(instances, str | os.PathLike) and os.fspath(instances).endswith(".toml")
    arguments = experiment_arguments(instances) if is_file else {"instances": instances}
    with located(os.fspath(instances) if is_file else None), counting(on_run) as count:
        return run_experiment(arguments | {k: v for k, v in given.items() if v is not None}, retry_failed, count)


def run_experiment(arguments: dict[str, Any], retry_failed: bool = False, on_run: Reporter | None = None) -> Runs:
    """``compare``, with its arguments and those of an experiment file in one mapping."""
    forget_users_files()
    folder, methods = arguments.get("folder", Path()), arguments.get("methods", ["auto"])
    entries = [
        as_entry(method, folder) for method in ([methods] if isinstance(methods, str) or callable(methods) else methods)
    ]
    cases = as_cases(
        arguments["instances"], {key: arguments[key] for key in READING_OPTIONS if key in arguments}, folder
    )
    defaults: dict[str, Any] = {
        key: arguments[key] for key in ("time_limit", "iterations", "workers") if key in arguments
    }
    tasks = plan_tasks(cases, entries, as_seeds(arguments.get("seeds", 1)), defaults)
    memory_limit, cluster = arguments.get("memory_limit"), arguments.get("cluster")
    if memory_limit is not None and not memory_limit > 0:
        raise InputError(f"the memory limit must be a positive number of MB, not {memory_limit}")
    jobs = 1 if cluster else _jobs_at_a_time(arguments.get("jobs"), max(task.workers for task in tasks))

    store = Store(arguments.get("store"))
    position = {task.key: index for index, task in enumerate(tasks)}
    observe = partial(states_on_cluster, cluster) if cluster else states_of
    reuse = decide_reuse(tasks, store.stored_runs(), observe, retry_failed=retry_failed)
    for path in files_among({name for run in reuse.reused.values() for name in run.dependencies}):
        protect(path)
    store.mark_current(reuse.current)
    store.record_source_files(reuse.source_files)
    notes = reuse.notes(len(tasks))
    _say(notes)
    shown = {run.key: position[request] for request, run in reuse.reused.items()}
    untold: Counter[tuple[str, str]] = Counter()
    missing = [task for task in tasks if task.key not in reuse.reused]
    refused = [(task, Outcome("refused", task.refusal)) for task in missing if not task.order]
    pending = [task for task in missing if task.order]
    endings: Iterator[tuple[Task, Outcome]] = (
        run_on_cluster(pending, cluster, memory_limit)
        if cluster and pending
        else run_locally(pending, jobs, memory_limit)
    )
    report, done, interrupted = on_run or (lambda *_: None), len(tasks) - len(missing), False
    report(done, len(tasks), f"{done} already stored")
    try:
        with closing(endings):  # type: ignore[type-var]
            for task, outcome in chain(refused, endings):
                read = files_among(outcome.dependencies or ())
                outcome = _as_it_is_stored(task, outcome, store)
                shown[store.add(task, position[task.key], outcome)] = position[task.key]
                for path in read:
                    protect(path)
                if outcome.untold and (task.label, outcome.untold) not in reuse.reasons:
                    untold[task.label, outcome.untold] += 1
                done += 1
                ending = outcome.error or f"value {(outcome.result or {}).get('value')}"
                report(
                    done,
                    len(tasks),
                    f"{task.case.instance.name}, {task.label}, seed {task.seed}: {outcome.status}, {ending}",
                )
    except KeyboardInterrupt:
        interrupted = True
    closing_notes = [
        f"{counted(count, 'run')} of {label} will not be reused: {reason}."
        for (label, reason), count in untold.items()
        if store.path or reason.endswith(REMEDIES)
    ]
    _say(closing_notes)
    return Runs(store, shown, interrupted, reused=len(reuse.reused), notes=[*notes, *closing_notes])


def _say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr, flush=True)


def _as_it_is_stored(task: Task, outcome: Outcome, store: Store) -> Outcome:
    """A version stands in for all dependencies. The store is none, though a function's settings may hold its name."""
    if not task.is_watched:
        return outcome._replace(dependencies=None, untold="")
    dependencies = {
        name: state
        for name, state in (outcome.dependencies or {}).items()
        if not (name.startswith("named:") and os.path.realpath(name.removeprefix("named:")) == store.path)
    }
    return outcome._replace(dependencies=dependencies, untold=task.untold or outcome.untold)


def _jobs_at_a_time(wanted: int | None, workers: int) -> int:
    if workers > visible_cores():
        raise InputError(f"a run cannot have {workers} workers on a machine with {visible_cores()} cores")
    cores = max(workers, available_cores())
    if wanted is not None and whole(wanted, "the number of jobs", 1) > cores // workers:
        warn(f"{cores} cores hold only {cores // workers} runs at a time, not {wanted}")
    return min(wanted or cores, cores // workers)
