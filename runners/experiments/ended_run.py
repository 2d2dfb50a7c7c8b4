"""A run that has ended, as it comes back from a worker: with just what the caller and the store need of it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.experiments.logs import log_name
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.run_rows import InstanceRow, RunRows, instance_row, run_rows
from shopbound.runners.experiments.tasks import Place, RunTask
from shopbound.runners.experiments.tracking.dependencies import files_among
from shopbound.runners.reports.best_known import with_records

# Takes from a run's instance and its result what the caller wants to keep.
Extractor = Callable[[Instance, Result], Any]


class Delivery(NamedTuple):
    """What is wanted of each run."""

    is_stored: bool
    store_path: str | None = None  # None for a temporary store
    extract: Extractor | None = None


class EndedRun(NamedTuple):
    """A run that was made or reused. ``extracted`` is None if it has no result, and ``key`` if there is no store."""

    place: Place
    instance: str
    label: str
    seed: int
    status: str
    error: str
    key: str | None = None
    extracted: Any = None
    value: Any = None
    rows: RunRows | None = None
    instance_row: InstanceRow | None = None  # of several runs in a row on one instance, only the first has it
    files_read: Sequence[str] = ()
    why_not_reusable: str = ""
    log: tuple[str, bytes] | None = None  # the name of its file, and its text

    @property
    def index(self) -> int:  # type: ignore[override]
        """The position of its instance in the set that was given, from 0."""
        return self.place.offset

    def __str__(self) -> str:
        ending = self.error or f"value {self.value}"
        return f"{self.instance}, {self.label}, seed {self.seed}: {self.status}, {ending}"


# An ended run, and the seconds that its worker spent on it.
TimedRun = tuple[EndedRun, float]


def ended_run(task: RunTask, outcome: Outcome, delivery: Delivery, *, with_instance: bool = True) -> EndedRun:
    """Put the outcome of a task into the form in which it travels."""
    files_read = files_among(outcome.dependencies or ())
    if task.code:
        outcome = _as_it_is_stored(task, outcome, delivery.store_path)
    result = outcome.result
    value = None
    extracted = None
    if result:
        published = None if result.model_changed else task.case.best_known
        if result.published != published:  # only the process that loaded an instance knows what is published
            best_known = None if result.model_changed else with_records(task.case.hash, published)
            result = replace(result, best_known=best_known, published=published)
            outcome = outcome._replace(result=result)
        value = result.model_value if result.model_changed else result.value
        extracted = delivery.extract(task.case.instance, result) if delivery.extract else None
    rows = run_rows(task, outcome) if delivery.is_stored else None
    return EndedRun(
        task.place,
        task.case.instance.name,
        task.label,
        task.seed,
        outcome.status,
        outcome.error,
        key=rows.key if rows else None,
        extracted=extracted,
        value=value,
        rows=rows,
        instance_row=instance_row(task.case) if rows and with_instance else None,
        files_read=files_read,
        why_not_reusable=outcome.why_not_reusable,
        log=None if outcome.log is None else (log_name(task), outcome.log),
    )


def _as_it_is_stored(task: RunTask, outcome: Outcome, store_path: str | None) -> Outcome:
    """The outcome with the dependencies that will decide on its reuse. A version takes the place of them all."""
    if not task.records_dependencies:
        return outcome._replace(dependencies=None, why_not_reusable="")
    recorded = outcome.dependencies or {}
    dependencies = {name: state for name, state in recorded.items() if not _names_the_store(name, store_path)}
    reason = task.why_not_reusable or outcome.why_not_reusable
    return outcome._replace(dependencies=dependencies, why_not_reusable=reason)


def _names_the_store(dependency: str, store_path: str | None) -> bool:
    """A function's settings may hold the store's name, but its runs do not depend on the store."""
    kind, _, path = dependency.partition(":")
    return kind == "named" and os.path.realpath(path) == store_path
