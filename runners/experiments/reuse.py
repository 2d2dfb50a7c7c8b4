"""Deciding which stored runs still stand for the runs that a comparison asks for.

A stored run is *current* while its code and its dependencies are as they were, and *superseded* otherwise. A current
run that the comparison asks for is reused.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import shopbound
from shopbound.errors import counted
from shopbound.runners.experiments.stored_runs import StoredRun
from shopbound.runners.experiments.tasks import SHORT_DIGEST_LENGTH, RunTask
from shopbound.runners.experiments.tracking.dependencies import MISSING, in_words, shortened, state_of
from shopbound.runners.experiments.upgrades import NOT_RECORDED

# Gives the present state of some dependencies, where the runs are made.
Observer = Callable[[Collection[str]], Mapping[str, str]]
# What stands for the user's code in a run's settings. See ``code_of``.
Code = tuple[str, ...]

FINISHED = ("optimal", "feasible", "infeasible", "unbounded", "unknown")  # the statuses of a run that did not fail
_MOST_REASONS = 8  # that are given for making runs again
_DIGEST_OF_A_SCHEDULE = re.compile(f"[0-9a-f]{{{SHORT_DIGEST_LENGTH}}}")


# For each label, the code that it has now, with the files that this comes from.
Codes = Mapping[str, Mapping[Code, Mapping[str, str]]]


@dataclass
class Reuse:
    """What becomes of some stored runs."""

    reused: dict[str, StoredRun] = field(default_factory=dict)  # by the key of the task
    current: dict[str, bool] = field(default_factory=dict)  # by the key of each stored run for which this has changed
    reasons: Counter[tuple[str, str]] = field(default_factory=Counter)  # a label, and why its runs are made again
    # By the key of each current run: the files that its code comes from now, after an edit that did not matter.
    source_files: dict[str, Mapping[str, str]] = field(default_factory=dict)


@dataclass
class ReuseCounts:
    """What a comparison takes from its store, in all."""

    by_label: Counter[str] = field(default_factory=Counter)  # the reused runs
    by_release: Counter[str | None] = field(default_factory=Counter)
    reasons: Counter[tuple[str, str]] = field(default_factory=Counter)
    superseded: int = 0  # runs that were current until now

    @property
    def reused(self) -> int:
        """The number of runs that are reused."""
        return self.by_label.total()

    def add(self, reuse: Reuse) -> None:
        """Count some more."""
        self.by_label.update(run.label for run in reuse.reused.values())
        self.by_release.update(run.release for run in reuse.reused.values())
        self.reasons.update(reuse.reasons)
        self.superseded += sum(not is_current for is_current in reuse.current.values())

    def notes(self, total: int) -> list[str]:
        """Say in sentences what is reused of ``total`` runs, and what is not and why."""
        notes = []
        if self.reused:
            listed = ", ".join(f"{count:,} of {label}" for label, count in self.by_label.items())
            notes.append(f"Reused {self.reused:,} of {counted(total, 'run')} from the store: {listed}.")
        for release, count in self.by_release.items():
            if release != shopbound.__version__:
                maker = f"shopbound {release}" if release else "an earlier release of shopbound"
                notes.append(f"{count:,} of them came from {maker}, and this is {shopbound.__version__}.")
        for (label, reason), count in self.reasons.most_common(_MOST_REASONS):
            notes.append(f"Running {label} again ({counted(count, 'run')}): {reason}.")
        if len(self.reasons) > _MOST_REASONS:
            notes.append(f"There are {len(self.reasons) - _MOST_REASONS:,} more such reasons.")
        if self.superseded:
            notes.append(
                f"Superseded {counted(self.superseded, 'run')}: kept in the store, and left out of its tables."
            )
        return notes


def decide_reuse(
    tasks: Sequence[RunTask], judged: Sequence[StoredRun], codes: Codes, observe: Observer, *, retry_failed: bool
) -> Reuse:
    """Judge the stored runs of some instances, which come with the newest first, against those instances' tasks."""
    by_key = {task.key: task for task in tasks}
    by_place = {(task.case.hash, task.case.instance.name, task.label, task.seed): task for task in tasks}
    by_instance = {(task.case.hash, task.label): task for task in tasks}
    same_code = [run for run in judged if code_of(run.settings) in codes[run.label]]
    states = observe({dependency for run in same_code for dependency in run.dependencies})

    reuse = Reuse()
    answered: set[str] = set()  # the requests that have a current run
    reasons: dict[str, str] = {}  # by the key of the task
    for run in judged:
        same_task = by_key.get(run.request)
        same_place = by_place.get((run.instance_hash, run.instance, run.label, run.seed))
        reason = _why_superseded(run, same_task, same_place) or _what_changed(run, codes[run.label], states)
        if _has_another_meaning(run, by_instance.get((run.instance_hash, run.label))):
            reason = "its meaning has changed since that release"
        is_current = not reason and run.request not in answered
        if is_current != bool(run.is_current):
            reuse.current[run.key] = is_current
        if is_current:
            answered.add(run.request)
            source_files = codes[run.label].get(code_of(run.settings), {})
            if source_files and source_files != run.source_files:
                reuse.source_files[run.key] = source_files
            if same_task and (run.status in FINISHED or not retry_failed):
                reuse.reused[run.request] = run
        elif same_place and reason:
            reasons.setdefault(same_place.key, reason)

    reuse.reasons.update((by_key[key].label, reason) for key, reason in reasons.items() if key not in reuse.reused)
    reuse.reused = {key: reuse.reused[key] for key in by_key if key in reuse.reused}  # in the order of the tasks
    return reuse


def code_of(variant: Mapping[str, Any]) -> Code:
    """The parts of a run's settings that stand for the user's functions, versions and starting schedules."""
    names = (variant.get("method") or "", variant.get("warm_start") or "")
    return tuple(name for name in names if "@" in name or _DIGEST_OF_A_SCHEDULE.fullmatch(name))


def _why_superseded(run: StoredRun, same_task: RunTask | None, same_place: RunTask | None) -> str:
    """A reason that holds whatever the run's code and dependencies are. The text is empty if there is none.

    ``same_task`` asks for this very run, and ``same_place`` for its instance, label and seed with any settings.
    """
    if same_task and (run.why_not_reusable or same_task.why_not_reusable):
        return run.why_not_reusable or same_task.why_not_reusable
    if same_place and run.request != same_place.key:
        was_refused = not run.settings
        if was_refused or not same_place.prepared:
            return "it takes other instances now"
    return ""


def _has_another_meaning(run: StoredRun, task: RunTask | None) -> bool:
    """Whether the run's method or warm start has been revised, by a task with the same instance and label."""
    if not task or run.settings.get("revision", 0) >= task.variant.get("revision", 0):
        return False
    return all(run.settings.get(name) == task.variant[name] for name in ("method", "warm_start"))


def _what_changed(run: StoredRun, codes: Collection[Code], states: Mapping[str, str]) -> str:
    """How the run's code or dependencies differ from the present ones. The text is empty if they do not."""
    code = code_of(run.settings)
    if code and code not in codes:
        if run.why_not_reusable == NOT_RECORDED:
            return NOT_RECORDED
        if any("@version " in name for name in chain(code, *codes)):
            return "its version has changed"
        return _edited_source_file(run) or "its code, a value that it holds, or its warm start has changed"
    for dependency, state in run.dependencies.items():
        if states[dependency] != state:
            return f"{in_words(dependency)} has changed"
    return ""


def _edited_source_file(run: StoredRun) -> str:
    """Name a file that the run's code came from and that has changed since. The text is empty if there is none."""
    for path, digest in run.source_files.items():
        if state_of(f"file:{path}") not in (digest, MISSING):
            return f"the file {shortened(path, Path.cwd())} has changed"
    return ""
