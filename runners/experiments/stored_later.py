"""Putting the results of ``solve_all`` into a temporary store afterwards. To store each at once would be slower."""

from collections.abc import Mapping, Sequence
from typing import Any

from shopbound.runners.experiments.experiment import agenda_of
from shopbound.runners.experiments.kept_results import NOT_RUN, KeptResult
from shopbound.runners.experiments.outcome import Outcome
from shopbound.runners.experiments.run_rows import instance_row, run_rows
from shopbound.runners.experiments.store import Store

_RUNS_AT_ONCE = 1000  # that go into the store in one transaction


def stored_later(arguments: Mapping[str, Any], kept: Sequence[KeptResult]) -> Store:
    """A temporary store as ``stream_runs`` would have filled it, from its ``arguments`` for one method on one set."""
    agenda = agenda_of(arguments)
    store = Store(None)
    store.begin_comparison(instances.name for instances in agenda.sets if instances.name)
    ended = [position for position, run in enumerate(kept) if run.status != NOT_RUN]
    for first in range(0, len(ended), _RUNS_AT_ONCE):
        runs = []
        instances = []
        members = []
        for position in ended[first : first + _RUNS_AT_ONCE]:
            (task,) = agenda.tasks_at(0, position)
            run = kept[position]
            runs.append(run_rows(task, Outcome(run.status, run.error, run.result())))
            instances.append(instance_row(task.case))
            members.append(agenda.member_at(task.place, task.case.instance.name, task.case.hash))
        store.add(runs, instances, [member for member in members if member])
    return store
