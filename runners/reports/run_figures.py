"""What is worked out for each run from the others: best bounds, gaps, deviations and times. ``Analysis`` lists them."""

import numpy as np
import pandas as pd

from shopbound.data.sets.instance_set import PUBLISHED
from shopbound.runners.reports.claims import beats
from shopbound.runners.reports.details import setting
from shopbound.runners.reports.reference_values import add_references

_NOISE = 1e-6  # figures that differ by less are equally good, since solvers are no more exact
_RELATIVE_NOISE = 1e-12  # what rounding adds to that in large figures
_PROOFS = ("optimal", "infeasible")


def relative(difference: pd.Series, base: pd.Series) -> pd.Series:
    """``difference / |base|``. It is 0 where there is no difference, and otherwise undefined on a base of 0."""
    return (difference / base.abs().replace(0, np.nan)).mask(difference == 0, 0.0)


def are_level(figures: pd.Series, others: pd.Series) -> pd.Series:
    """Whether each figure is as good as the other one, but for noise. A missing figure is level with none."""
    return (figures - others).abs() <= _NOISE + _RELATIVE_NOISE * others.abs()


def deviations(values: pd.Series, bases: pd.Series, sign: pd.Series) -> pd.Series:
    """By which share of its base each value is worse. It is negative for a better one."""
    return relative((sign * (values - bases)).mask(are_level(values, bases), 0.0), bases)


def add_figures(runs: pd.DataFrame, gap_base: str) -> None:
    """Add their columns to the frame of ``as_frame``."""
    _add_bounds(runs)
    _add_qualities(runs, gap_base)
    _add_times(runs)
    add_references(runs)


def _add_bounds(runs: pd.DataFrame) -> None:
    """The best bounds, and what they say about unchecked values. A bound that a checked value beats does not count."""
    sign = runs.sign
    strongest = np.fmax(sign * runs.bound, sign * runs.instant_bound)
    runs["proven_here"] = sign * strongest.groupby(runs.case).transform("max")
    runs["best_proven"] = runs.proven_here
    for name in ("best_bound", "kept_bound"):  # a changed problem has neither, so these are lower bounds
        runs[name] = runs[name].mask(beats(runs, runs.best_reached, runs[name]))
        runs["best_proven"] = np.fmax(runs.best_proven, runs[name])
    runs["has_no_schedule"] = (runs.status == "infeasible").groupby(runs.case).transform("max")
    is_unchecked = ~runs.is_checked & runs.value.notna()
    runs["is_impossible"] = is_unchecked & (runs.has_no_schedule | beats(runs, runs.value, runs.best_proven))
    possible = runs.value.where(is_unchecked & ~runs.is_impossible)
    runs["best_unchecked"] = sign * (sign * possible).groupby(runs.case).transform("min")


def _add_qualities(runs: pd.DataFrame, gap_base: str) -> None:
    runs["proven"] = runs.status == "optimal"
    of_named_sets = runs.set_reference.where(runs.set_reference_source == PUBLISHED)
    runs["published"] = runs.best_value.fillna(of_named_sets.groupby(runs.case).transform("min"))
    runs["best_known"] = runs.published.fillna(runs.best_found).fillna(runs.best_unchecked)
    bounds = {
        "gap": runs.bound,
        "gap_to_proven": runs.proven_here,
        "gap_to_published": runs.best_bound,
        "best_gap": runs.best_proven,
    }
    for name, bound in bounds.items():
        distance = (runs.sign * (runs.value - bound)).clip(lower=0)  # a solver's bound may pass a value a little
        is_closed = are_level(runs.value, bound)
        if name != "gap_to_published":
            is_closed |= runs.proven & bound.notna()
        gaps = relative(distance.mask(is_closed, 0.0), runs.value if gap_base == "value" else bound)
        runs[name] = gaps.mask(runs.is_impossible & beats(runs, runs.value, bound))
    runs["deviation"] = deviations(runs.value, runs.best_known, runs.sign)
    runs["failed"] = runs.value.isna()


def _add_times(runs: pd.DataFrame) -> None:
    has_proof = runs.status.isin(_PROOFS)
    runs["time_to_proof"] = runs.seconds.where(has_proof)
    runs["gap_limit"] = setting(runs, "gap")
    own_gap = relative((runs.value - runs.bound).abs(), runs.value)
    runs["finished"] = has_proof | ((runs.gap_limit > 0) & (own_gap <= runs.gap_limit + _NOISE))
    limits = setting(runs, "time_limit")
    runs["time_limit"] = limits.fillna(limits.groupby(runs.method).transform("max")).fillna(limits.max())
    runs["time_limit"] = runs.time_limit.mask(runs.is_added)
