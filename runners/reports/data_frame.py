"""The data frame that a user gets: a row for each run, with its figures, its measures and all that it was given."""

import pandas as pd

from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.choices import details_of, measure_named
from shopbound.runners.reports.details import MIP_STATISTICS

_FIRST = [
    "instance",
    "objective",
    "size",
    "method",
    "seed",
    "status",
    "value",
    "bound",
    "gap",
    "seconds",
    "best_known",
    "error",
    "instant_bound",
    "problem",
    "maximised",
    "withdrawn",
    "warm_start_value",
    "set",
    "set_position",
    "reference",
    "reference_source",
]
_MEASURES = (
    "deviation",
    "gap_to_reference",
    "gap_to_best_bound",
    "root_gap",
    "time_to_best",
    "time_to_proof",
    "primal_integral",
)


def users_frame(analysis: Analysis) -> pd.DataFrame:
    """Its ``best_known`` is only what is published, and its ``instance`` does not name the problem."""
    analysis = analysis.with_each_membership()
    runs = analysis.runs
    first = runs[_FIRST].assign(instance=runs.bare_instance, best_known=runs.published)
    first = first.assign(set_position=runs.set_position.astype("Int64"))
    first = first.assign(added=runs.is_added, checked=runs.is_checked, impossible=runs.is_impossible)
    measured = {name: measure_named(analysis, name).of_runs(analysis) for name in (*_MEASURES, *MIP_STATISTICS)}
    details = {name: detail.figures for name, detail in details_of(runs).items()}
    return pd.concat([first, pd.DataFrame(measured | details)], axis="columns")
