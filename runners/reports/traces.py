"""The measures that come from a run's trace: its time to best, and Berthold's (2013) primal integral.

The traces of all runs are read into one set of arrays, since a comparison may have millions of points.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_FIGURES_OF_A_POINT = 3  # seconds, value and bound


class Incumbents(NamedTuple):
    """The points of all traces that have a value, run by run and in the order of time."""

    run: Any  # the position of each point's run
    seconds: Any
    value: Any


def read_incumbents(traces: pd.Series) -> Incumbents:
    """From each run's JSON, which has a list of [seconds, value, bound]."""
    texts = traces.tolist()
    lengths = [text.count("[") - 1 for text in texts]
    joined = ",".join(text for text, length in zip(texts, lengths, strict=True) if length)
    numbers = joined.replace("[", "").replace("]", "").replace("null", "nan")
    points = np.fromstring(numbers, sep=",").reshape(-1, _FIGURES_OF_A_POINT)
    has_value = ~np.isnan(points[:, 1])
    run = np.repeat(np.arange(len(texts)), np.array(lengths, int))
    return Incumbents(run[has_value], points[has_value, 0], points[has_value, 1])


def times_to_best(incumbents: Incumbents, runs: pd.DataFrame) -> pd.Series:
    """When each run first had the value that it ended with."""
    run, seconds, value = incumbents
    is_new = np.ones(len(run), bool)
    is_new[1:] = (run[1:] != run[:-1]) | (value[1:] != value[:-1])
    times = np.full(len(runs), np.nan)
    np.fmax.at(times, run[is_new], seconds[is_new])
    return pd.Series(times, runs.index).mask(runs.value.isna())


def primal_integrals(incumbents: Incumbents, runs: pd.DataFrame) -> pd.Series:
    """The area under each run's primal gap, from 0 to its ``time_limit``. The gap is 1 before the first solution."""
    run, seconds, value = incumbents
    limits = runs.time_limit.to_numpy()
    begins = np.minimum(seconds, limits[run])
    ends = limits[run]
    has_successor = run[1:] == run[:-1]
    ends[:-1][has_successor] = begins[1:][has_successor]

    first_solution = limits.copy()
    np.minimum.at(first_solution, run, begins)
    areas = _primal_gaps(value, runs.best_reached.to_numpy()[run]) * (ends - begins)
    return pd.Series(first_solution + np.bincount(run, areas, len(runs)), runs.index)


def _primal_gaps(values: Any, references: Any) -> Any:
    """|value − reference| / max(|value|, |reference|). It is 0 if both are 0, and 1 if their signs differ."""
    larger = np.maximum(np.abs(values), np.abs(references))
    gaps = np.abs(values - references) / np.where(larger == 0, 1, larger)
    return np.minimum(gaps, 1)
