"""Going through an agenda before any run is made, to strike out the runs that the store or another set has already.

Only an instance whose name is in the store, or in two sets, is built for this.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from shopbound.runners.experiments.agenda import Agenda
from shopbound.runners.experiments.logs import missing_logs, note_on_missing_logs
from shopbound.runners.experiments.reuse import Observer, ReuseCounts, decide_reuse
from shopbound.runners.experiments.run_rows import instance_row
from shopbound.runners.experiments.store import Store
from shopbound.runners.experiments.stored_runs import NAMES_AT_A_TIME, StoredRun, Unjudged, record_source_files
from shopbound.runners.experiments.tasks import RunTask
from shopbound.runners.experiments.tracking.dependencies import files_among
from shopbound.values.protection import protect


class Survey:
    """Judges every stored run under one of the agenda's labels.

    That includes those on other instances and seeds, so that no table mixes runs of the old code with runs of the new.
    """

    def __init__(
        self, agenda: Agenda, store: Store, observe: Observer, logs: Path | None, *, retry_failed: bool
    ) -> None:
        self.counts = ReuseCounts()
        self._agenda = agenda
        self._store = store
        self._observe = observe
        self._logs = logs
        self._retry_failed = retry_failed
        self._unjudged = Unjudged(store, agenda.codes)
        self._states: dict[str, str] = {}  # of the dependencies that have been observed
        self._protected: set[str] = set()
        self._shared_names = _names_in_two_sets(agenda)
        self._first_set: dict[tuple[str, str], int] = {}  # of each instance with such a name, by its name and its hash
        self._missing_logs = 0

    def carry_out(
        self, on_reused: Callable[[RunTask, StoredRun], None], report: Callable[[int, int, str], None]
    ) -> None:
        """Strike out the runs that need not be made, and record in the store which are superseded."""
        total = self._agenda.count_to_make()
        has_runs = bool(self._unjudged)
        for number, instances in enumerate(self._agenda.sets):
            if not has_runs and not self._shared_names and self._agenda.task_maker.treats_all_alike:
                return
            names = instances.names
            for first in range(0, len(instances), NAMES_AT_A_TIME):
                self._look_at(number, dict(enumerate(names[first : first + NAMES_AT_A_TIME], first)), on_reused)
                if first:  # it is a large set
                    report(self.counts.reused, total, "looking through the store")
        for stored in self._unjudged.remaining_runs():
            self._judge([], stored)

    def notes(self, total: int) -> list[str]:
        """Say in sentences what is reused of ``total`` runs, and what is not and why."""
        notes = self.counts.notes(total)
        if self._logs and self._missing_logs:
            notes.append(note_on_missing_logs(self._logs, self._missing_logs))
        return notes

    def _look_at(self, number: int, names: Mapping[int, str], on_reused: Callable[[RunTask, StoredRun], None]) -> None:
        """Deal with some instances of one set, whose names are given by their offsets."""
        agenda = self._agenda
        stored = self._unjudged.runs_on(set(names.values()))
        stored_names = {run.instance for run in stored}
        has_slots = map(any, agenda.to_make[number][min(names) : max(names) + 1].tolist())
        cases = {}
        tasks = []
        for (offset, name), has_a_slot in zip(names.items(), has_slots, strict=True):
            if name not in stored_names and name not in self._shared_names and has_a_slot:
                continue
            case = cases[offset] = agenda.case_at(number, offset)
            if name in self._shared_names and self._first_set.setdefault((name, case.hash), number) != number:
                agenda.to_make[number][offset] = False
            else:
                tasks += agenda.task_maker.tasks_for(case, agenda.place(number, offset))
        if not cases:
            return

        seen = {(names[offset], case.hash) for offset, case in cases.items()}
        reused = self._judge(tasks, [run for run in stored if (run.instance, run.instance_hash) in seen])
        self._unjudged.remove(seen)
        reused_tasks = [task for task in tasks if task.key in reused]
        self._store.choose({reused[task.key].key: task.position for task in reused_tasks})
        in_the_store = {run.instance_hash for run in stored}
        members = [
            agenda.member_at(agenda.place(number, offset), names[offset], cases[offset].hash) for offset in cases
        ]
        new_instances = [instance_row(case) for case in cases.values() if case.hash not in in_the_store]
        self._store.add([], new_instances, [member for member in members if member])
        if self._logs:
            self._missing_logs += missing_logs(self._logs, reused_tasks)
        for task in reused_tasks:
            agenda.strike_out(task)
            on_reused(task, reused[task.key])

    def _judge(self, tasks: Sequence[RunTask], stored: Sequence[StoredRun]) -> Mapping[str, StoredRun]:
        """Returns the runs that are reused, by the keys of their tasks."""
        reuse = decide_reuse(tasks, stored, self._agenda.codes, self._states_of, retry_failed=self._retry_failed)
        self.counts.add(reuse)
        dependencies = {dependency for run in reuse.reused.values() for dependency in run.dependencies}
        for path in files_among(dependencies - self._protected):
            protect(path)  # what a run has read is an input, which no report may replace
        self._protected |= dependencies
        if reuse.current:
            self._store.mark_current(reuse.current)
        if reuse.source_files:
            with self._store.writing() as database:
                record_source_files(database, self._store.folder, reuse.source_files)
        return reuse.reused

    def _states_of(self, dependencies: Collection[str]) -> Mapping[str, str]:
        unknown = [dependency for dependency in dependencies if dependency not in self._states]
        if unknown:
            self._states.update(self._observe(unknown))
        return self._states


def _names_in_two_sets(agenda: Agenda) -> set[str]:
    if len(agenda.sets) == 1:
        return set()
    sets_by_name = Counter(name for instances in agenda.sets for name in set(instances.names))
    return {name for name, count in sets_by_name.items() if count > 1}
