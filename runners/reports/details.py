"""The settings, the parameters and the statistics of runs, from the store's JSON to a column for each."""

import json
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shopbound.runners.reports.references import are_of_a_model, built_in

# The columns of the settings, by their keys in the store. A run's ``gap`` and its ``iterations`` are what it reached.
SETTINGS = {
    "solver": "solver",
    "warm_start": "warm_start",
    "time_limit": "time_limit",
    "iterations": "iteration_limit",
    "gap": "gap_limit",
    "workers": "workers",
}
# The statistics that keep their names whatever else has them, and that have a column even if no run has them.
MIP_STATISTICS = ("variables", "binaries", "constraints", "nonzeros", "nodes", "build_seconds", "lp_bound")

_DEFAULT_SOLVER = "highs"  # which is stored also for a function that calls none

Details = dict[str, Any]  # of one run, by name


class DetailColumn(NamedTuple):
    """One setting, parameter or statistic of all the runs."""

    figures: pd.Series
    is_statistic: bool = False


def complete_settings(runs: pd.DataFrame) -> pd.Series:
    """Each run's settings, with the defaults that the store leaves out. Those of a refused run are empty."""

    @cache
    def complete(text: str, objective: str) -> Details:
        stored = json.loads(text)
        if not stored:
            return {}
        settings = stored | {"gap": stored.get("gap", 0.0), "solver_options": stored.get("solver_options", {})}
        method = built_in(stored["method"].partition("@version")[0], objective)
        if method:
            settings["parameters"] = dict(sorted((method.with_defaults({}) | stored["parameters"]).items()))
            if method.role != "mip":
                settings["solver"] = None
        return settings

    return pd.Series(list(map(complete, runs.settings.tolist(), runs.objective.tolist())), runs.index, dtype=object)


def without_unused_solvers(runs: pd.DataFrame) -> pd.Series:
    """Each run's settings. A user's method has the default solver only if some run of it has recorded a MIP."""
    has_model = runs.statistics.map(are_of_a_model).astype(bool) | (runs.problem != "")
    is_a_mip = has_model.groupby(runs.method).transform("max")
    cleared = []
    for settings, objective, uses_solver in zip(runs.settings, runs.objective, is_a_mip, strict=True):
        is_doubtful = settings.get("solver") == _DEFAULT_SOLVER and not uses_solver
        is_unused = is_doubtful and not built_in(settings["method"].partition("@version")[0], objective)
        cleared.append(settings | {"solver": None} if is_unused else settings)
    return pd.Series(cleared, runs.index, dtype=object)


def read_statistics(runs: pd.DataFrame) -> pd.Series:
    """Each run's statistics."""
    return pd.Series(json.loads(f"[{','.join(runs.statistics.tolist())}]"), runs.index, dtype=object)


def setting(runs: pd.DataFrame, key: str) -> pd.Series:
    """One numeric setting of each run."""
    return pd.Series(np.array([settings.get(key) for settings in runs.settings], float), runs.index)


def statistic(runs: pd.DataFrame, name: str) -> pd.Series:
    """One numeric statistic of each run. It is missing where the run has no such number."""
    return pd.to_numeric(_column(runs, runs.statistics.tolist(), name), errors="coerce").astype(float)


def detail_columns(runs: pd.DataFrame, taken: Collection[str]) -> dict[str, DetailColumn]:
    """A column for each setting, parameter and solver option, and for each statistic but the ``MIP_STATISTICS``.

    A solver option is called ``solver_options.NAME``. A parameter or a statistic whose name is ``taken``, or is that of
    an earlier column, is called ``parameters.NAME`` or ``statistics.NAME``. Each part of a statistic that is a dict
    has a further column, such as ``engines.tabu.seconds``.
    """
    settings = runs.settings.tolist()
    columns = {name: DetailColumn(_column(runs, settings, key)) for key, name in SETTINGS.items()}
    sources = {
        "parameters": [of_run.get("parameters", {}) for of_run in settings],
        "solver_options": [of_run.get("solver_options", {}) for of_run in settings],
        "statistics": [_with_its_parts(of_run) for of_run in runs.statistics],
    }
    for source, details in sources.items():
        is_statistic = source == "statistics"
        for key in dict.fromkeys(key for of_run in details for key in of_run):
            if is_statistic and key in MIP_STATISTICS:
                continue
            is_free = source != "solver_options" and key not in (*taken, *MIP_STATISTICS, *columns)
            columns[key if is_free else f"{source}.{key}"] = DetailColumn(_column(runs, details, key), is_statistic)
    return columns


def _with_its_parts(details: Details) -> Details:
    flat = dict(details)
    for name, detail in details.items():
        if isinstance(detail, dict):
            parts = _with_its_parts(detail)
            flat |= {f"{name}.{key}": part for key, part in parts.items() if not isinstance(part, dict)}
    return flat


def _column(runs: pd.DataFrame, details: Sequence[Details], key: str) -> pd.Series:
    return pd.Series([of_run.get(key) for of_run in details], runs.index)
