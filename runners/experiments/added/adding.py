"""``runs.add``: results from elsewhere join a comparison, under a label of their own. All are added, or none."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shopbound.errors import InputError, InvalidSchedules, counted, warn
from shopbound.runners.experiments.added.results import Addition, Stated, Target, target_called
from shopbound.runners.experiments.added.store import members_of, stored_sets, was_run
from shopbound.runners.experiments.added.tables import read_additions
from shopbound.runners.experiments.store import Store
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.elsewhere import impossible_value


def checked_additions(store: Store, label: Any, set_name: Any, stated: Stated, **reading: Any) -> list[Addition]:
    """Read the arguments of ``Runs.add``, and refuse whatever is wrong. The store is not changed."""
    sets = stored_sets(store)
    if not sets:
        raise InputError("there are no runs here, and so no instances to add results for")
    targets = sets if set_name is None else [target_called(set_name, sets)]
    additions = read_additions(label, stated, targets, **reading)
    for addition in additions:
        if not addition.label.strip():
            raise InputError("the results need a label: give one first, and then the table as the values")
        if was_run(store, addition.label):
            raise InputError(f"{addition.label} is a method that was run here, so give these results another label")
        _require_sound_runs(addition)
        _warn_of_shared_instances(addition, sets)
    if any(run.certificate for addition in additions for run in addition.runs):
        warn("the table's certificates are not read here; gaps checks them")
    return additions


def _require_sound_runs(addition: Addition) -> None:
    """Refuse infeasible schedules, and values that are not those of their schedules. Warn of missing instances."""
    names = addition.target.names
    faults = {run.position: tuple(run.violations) for run in addition.runs if run.violations}
    if faults:
        values = np.array([run.value for run in addition.runs], float)
        raise InvalidSchedules(faults, {position: names.instances[position] for position in faults}, values)
    for run in addition.runs:
        if run.disagrees:
            both = f"the value {float(run.stated or 0):.10g}, but its schedule has {run.checked}"
            raise InputError(f"{names.place(run.position)} is given {both}")
    missing = sorted(set(range(len(names))) - {run.position for run in addition.runs})
    if missing and addition.mean is None:
        warn(
            f"{addition.label} has no result for {len(missing):,} of the {len(names):,} instances in {names.title}, "
            f"such as {names.place(missing[0])}, so its means cover only the others"
        )


def _warn_of_shared_instances(addition: Addition, sets: Sequence[Target]) -> None:
    """A run belongs to its instance, so it shows in each set that has the instance."""
    members = members_of(addition.target)
    for other in sets:
        shared = members & members_of(other)
        if shared and addition.runs and other is not addition.target:
            warn(
                f"{addition.target.names.title} shares {counted(len(shared), 'instance')} with {other.names.title}, "
                f"so these results of {addition.label} count there too, in place of any earlier ones"
            )


def warn_of_impossible_values(additions: Sequence[Addition], analysis: Analysis) -> None:
    """Warn of the values that a bound refutes. The ``analysis`` is that of the runs with the additions."""
    runs = analysis.divided_by("set").runs
    impossible = runs[runs.is_impossible]
    for addition in additions:
        names = addition.target.names
        wrong = impossible[(impossible.method == addition.label) & (impossible.set_name.fillna("") == names.name)]
        if wrong.empty:
            continue
        first = next(wrong.itertuples())
        if addition.mean is None:
            count = f"{counted(len(wrong), 'impossible value')} of {len(addition.runs):,} in {names.title}, first"
        else:
            count = "an impossible mean,"
        advice = ". If these are rewards, change their sign" if first.value < 0 else ""
        warn(f"{addition.label} has {count} {impossible_value(first)}{advice}")


def summary_of(addition: Addition) -> str:
    """What was added, in a few words."""
    has_seconds = addition.mean_seconds is not None or any(run.seconds is not None for run in addition.runs)
    checked = sum(run.schedule is not None for run in addition.runs)
    counts = {"checked schedule": checked, "unchecked value": len(addition.runs) - checked}
    what = " and ".join(counted(count, noun) for noun, count in counts.items() if count) or "a mean"
    if has_seconds:
        what += " with seconds"
    return f"{addition.label}: {what} for {addition.target.names.title}"
