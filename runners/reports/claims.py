"""Withdrawing the claims that a checked value refutes.

A run's bound, its LP bound and its "infeasible" rest on a model and a solver that nobody has checked. If another run of
the same problem has a better value, or a better one is published, the claim is false, and no table may show it.
A value that came without a schedule refutes nothing.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shopbound.result import Result
from shopbound.runners.reports.listing import rounded

_SOLVER_TOLERANCE = 1e-6  # as a share of the value, by which a solver's figure may pass it
_LARGEST_TOLERANCE = 0.5  # so that a whole number that passes another is always refuted
_MOST_NOTES = 10  # under a table


def withdraw_beaten_claims(runs: pd.DataFrame) -> None:
    """Take such claims out of the frame of ``as_frame``.

    Its new column ``withdrawn`` gets the reasons, and ``bound_is_withdrawn`` marks the runs that lost their proof.
    """
    lost_bound = _is_beaten(runs, runs.bound)
    lost_verdict = (runs.status == "infeasible") & runs.best_reached.notna()
    lost_lp_bound = _is_beaten(runs, runs.lp_bound)
    lost_proof = lost_bound | lost_verdict

    reasons = pd.Series("", runs.index, dtype=object)
    for run in runs[lost_proof | lost_lp_bound].itertuples():
        claims = []
        if lost_bound[run.Index]:
            claims.append(f"its bound of {rounded(run.bound, run.best_reached)}")
        if lost_verdict[run.Index]:
            claims.append("its claim that there is no solution")
        if lost_lp_bound[run.Index]:
            claims.append(f"its LP bound of {rounded(run.lp_bound, run.best_reached)}")
        reasons[run.Index] = _reason(claims, run)
    runs["withdrawn"] = reasons
    runs["bound_is_withdrawn"] = lost_proof

    runs["bound"] = runs.bound.mask(lost_proof)
    runs["lp_bound"] = runs.lp_bound.mask(lost_lp_bound)
    runs["instant_bound"] = runs.instant_bound.mask(_is_beaten(runs, runs.instant_bound))
    if lost_proof.any():
        losers = runs[lost_proof]
        runs.loc[lost_proof, "status"] = np.where(losers.value.isna(), "unknown", "feasible")
        runs.loc[lost_proof, "trace"] = losers.trace.map(_without_bounds)
        runs.loc[lost_verdict, "error"] = reasons[lost_verdict]


def beats(runs: pd.DataFrame, values: pd.Series, bounds: pd.Series) -> pd.Series:
    """Whether each run's value is better than its bound allows, by more than a solver's tolerance."""
    tolerance = (_SOLVER_TOLERANCE * values.abs()).clip(_SOLVER_TOLERANCE, _LARGEST_TOLERANCE)
    return runs.sign * (bounds - values) > tolerance


def _is_beaten(runs: pd.DataFrame, bounds: pd.Series) -> pd.Series:
    return beats(runs, runs.best_reached, bounds)


def _reason(claims: list[str], run: Any) -> str:
    verb = "is" if len(claims) == 1 else "are"
    is_checked = run.best_reached in (run.best_found, run.kept_value)
    witness = "a checked solution has the value" if is_checked else "the published best value is"
    return f"{' and '.join(claims)} {verb} withdrawn, since {witness} {run.best_reached:.10g}"


def _without_bounds(trace: str) -> str:
    return json.dumps([[seconds, value, None] for seconds, value, _ in json.loads(trace) if value is not None])


def withdrawal_notes(runs: pd.DataFrame) -> list[str]:
    """A sentence for each method and instance that lost a claim. If they are many, each method has its turn first."""
    losers = runs[runs.withdrawn != ""].drop_duplicates(["method", "case", "withdrawn"])
    turns = losers.groupby("method").cumcount().sort_values(kind="stable")
    named = losers.loc[turns.index[:_MOST_NOTES].sort_values()]
    notes = [f"{run.method} on {run.instance}: {run.withdrawn}." for run in named.itertuples()]
    if len(losers) > len(named):
        notes.append(f"{len(losers) - len(named):,} more are withdrawn. The runs' column “withdrawn” has them all.")
    return notes


def without_withdrawn_claims(result: Result, run: Any) -> Result:
    """A run's result, less what its row in the frame has lost."""
    if not run.withdrawn:
        return result
    statistics = dict(result.statistics)
    if np.isnan(run.lp_bound):
        statistics.pop("lp_bound", None)
    result = replace(result, statistics=statistics, notes=(*result.notes, f"In this comparison, {run.withdrawn}."))
    if not run.bound_is_withdrawn:
        return result
    return replace(
        result,
        bound=None,
        bound_source=None,
        bound_is_own=False,
        infeasible=False,
        trace=_only_values(result.trace),
        model_bound=None,
        model_bound_is_own=False,
        model_status=run.status if result.model_status else None,
        model_trace=_only_values(result.model_trace),
    )


def _only_values(trace: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(point._replace(bound=None) for point in trace if point.value is not None)
