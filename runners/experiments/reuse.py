"""Which stored runs still stand for the runs that a comparison asks for, and which are superseded."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import shopbound
from shopbound.errors import counted
from shopbound.runners.experiments.dependencies import MISSING, in_words, shortened, state_of
from shopbound.runners.experiments.plan import Task
from shopbound.runners.experiments.store import NOT_RECORDED, StoredRun

# Gives the present state of some dependencies, where the runs are made.
Observer = Callable[[Collection[str]], Mapping[str, str]]

_FINISHED = ("optimal", "feasible", "infeasible", "unknown")
_MOST_REASONS = 8


@dataclass
class Reuse:
    """What a comparison takes from its store."""

    reused: dict[str, StoredRun] = field(default_factory=dict)  # by the key of the task
    current: dict[str, bool] = field(default_factory=dict)  # by the key of the stored run
    reasons: Counter[tuple[str, str]] = field(default_factory=Counter)  # a label, and why its runs are made again
    superseded: int = 0
    # By the key of each current run: the files that its code comes from now, perhaps after an edit that did not matter.
    source_files: dict[str, Mapping[str, str]] = field(default_factory=dict)

    def notes(self, total: int) -> list[str]:
        """In sentences: what is reused, and what is not and why."""
        notes = []
        if self.reused:
            by_method = Counter(run.label for run in self.reused.values())
            listed = ", ".join(f"{count:,} of {label}" for label, count in by_method.items())
            notes.append(f"Reused {len(self.reused):,} of {counted(total, 'run')} from the store: {listed}.")
        for release, count in Counter(run.release for run in self.reused.values()).items():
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


def decide_reuse(tasks: Sequence[Task], stored: Sequence[StoredRun], observe: Observer, *, retry_failed: bool) -> Reuse:
    """``stored`` has the newest run first.

    Every stored run under one of the tasks' labels is judged, also on other instances and seeds, so that no table mixes
    runs of the old code with runs of the new.
    """
    codes: defaultdict[str, set[tuple[str, ...]]] = defaultdict(set)
    for planned in tasks:
        if planned.order:
            codes[planned.label].add(_code_of(planned.variant))
    source_files = {(task.label, _code_of(task.variant)): task.source_files for task in tasks if task.order}
    by_key = {task.key: task for task in tasks}
    by_place = {(task.case.hash, task.case.instance.name, task.label, task.seed): task for task in tasks}
    judged = [run for run in stored if run.label in codes]
    same_code = [run for run in judged if _code_of(run.settings) in codes[run.label]]
    states = observe({dependency for run in same_code for dependency in run.dependencies})

    reuse = Reuse()
    answered: set[str] = set()
    reasons: dict[str, str] = {}
    for run in judged:
        task = by_place.get((run.instance_hash, run.instance, run.label, run.seed))
        reason = _what_changed(run, codes[run.label], states)
        if task and run.request != task.key and not (run.settings and task.order):
            reason = "it takes other instances now"
        if run.request in by_key:
            reason = run.untold or by_key[run.request].untold or reason
        is_current = not reason and run.request not in answered
        reuse.current[run.key] = is_current
        reuse.superseded += run.is_current and not is_current
        if is_current:
            answered.add(run.request)
            reuse.source_files[run.key] = source_files.get((run.label, _code_of(run.settings)), {})
            if run.request in by_key and (run.status in _FINISHED or not retry_failed):
                reuse.reused[run.request] = run
        elif task and reason:
            reasons.setdefault(task.key, reason)
    reuse.reasons.update((by_key[key].label, reason) for key, reason in reasons.items() if key not in reuse.reused)
    order = {key: position for position, key in enumerate(by_key)}
    reuse.reused = dict(sorted(reuse.reused.items(), key=lambda item: order[item[0]]))
    return reuse


def _code_of(variant: Mapping[str, Any]) -> tuple[str, ...]:
    """The parts of a run's settings that stand for the user's functions, versions and starting schedules."""
    names = (variant.get("method") or "", variant.get("warm_start") or "")
    return tuple(name for name in names if "@" in name or re.fullmatch(r"[0-9a-f]{8}", name))


def _what_changed(run: StoredRun, codes: set[tuple[str, ...]], states: Mapping[str, str]) -> str:
    code = _code_of(run.settings)
    if code and code not in codes:
        if run.untold == NOT_RECORDED:
            return run.untold
        if any("@version " in name for one in (code, *codes) for name in one):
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
