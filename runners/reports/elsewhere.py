"""Results from elsewhere in a comparison: the notes on them, and the rows for means that were given for whole sets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shopbound.runners.reports.claims import beats
from shopbound.runners.reports.listing import listed, rounded
from shopbound.runners.reports.marks import IMPOSSIBLE, UNCHECKED

_MOST_NAMED = 3  # impossible values of one method


class SetMean(NamedTuple):
    """A method's means over a whole set, as another paper gives them."""

    method: str
    set_name: str
    value: float
    seconds: float | None


def rows_of_set_means(runs: pd.DataFrame, means: Sequence[SetMean], sizes: Mapping[str, int]) -> pd.DataFrame:
    """A row like those of ``runs`` for each mean, in which its whole set stands for one instance.

    Only its value, its seconds and its reference mean anything. A set that is not all in the runs has no reference.
    """
    if not means:
        return runs.iloc[:0]
    members = runs[runs.problem == ""].drop_duplicates(["set_name", "instance"])
    members_of_set = dict(list(members.groupby("set_name")))
    first_case = runs.case.max() + 1
    rows = []
    for number, mean in enumerate(means):
        if mean.set_name not in members_of_set:
            continue
        of_set = members_of_set[mean.set_name]
        own = {"method": mean.method, "instance": mean.set_name, "case": first_case + number, "value": mean.value}
        own["seconds"] = np.nan if mean.seconds is None else float(mean.seconds)
        for name in ("reference", "best_proven"):
            own[name] = of_set[name].mean(skipna=False) if len(of_set) >= sizes[mean.set_name] else np.nan
        rows.append(of_set.iloc[:1].assign(**own, is_set_mean=True, is_added=True, is_checked=False))
    if not rows:
        return runs.iloc[:0]
    frame = pd.concat(rows, ignore_index=True)
    return frame.assign(is_impossible=beats(frame, frame.value, frame.best_proven))


def notes_on_unchecked(runs: pd.DataFrame) -> list[str]:
    """Name the methods whose values came without schedules, and the values that cannot be true."""
    counts = (~runs.is_checked).groupby(runs.method, sort=False).agg(["sum", "size"])
    names = []
    for method, unchecked, total in counts[counts["sum"] > 0].itertuples():
        names.append(method if unchecked == total else f"{method} ({unchecked:,} of {total:,})")
    if not names:
        return []
    notes = [f"{UNCHECKED} The values of {listed(names)} are unchecked: they were given without schedules."]
    for method, wrong in runs[runs.is_impossible].groupby("method", sort=False):
        cases = [impossible_value(run) for run in wrong.iloc[:_MOST_NAMED].itertuples()]
        if len(wrong) > _MOST_NAMED:
            cases.append(f"{len(wrong) - _MOST_NAMED:,} more")
        notes.append(f"{IMPOSSIBLE} These values of {method} are impossible, and rank last: {listed(cases)}.")
    return notes


def impossible_value(run: Any) -> str:
    """The value of a run, its instance, and why it cannot be true."""
    if run.has_no_schedule:
        return f"{rounded(run.value)} on {run.instance} (which has no schedule)"
    bound = rounded(run.best_proven, run.value)
    return f"{rounded(run.value, run.best_proven)} on {run.instance} (below the proven bound of {bound})"
