"""The rows of a store as a data frame, in which each name stands for one instance or one method."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from shopbound.data.records import record_of
from shopbound.runners.reports.claims import withdraw_beaten_claims
from shopbound.runners.reports.details import complete_settings, read_statistics, statistic, without_unused_solvers
from shopbound.runners.reports.memberships import first_names, set_labels

_NUMBERS = [
    "value",
    "bound",
    "instant_bound",
    "seconds",
    "best_bound",
    "best_value",
    "warm_start_value",
    "set_reference",
]
_HASH_DIGITS = 6  # that tell apart instances of the same name


def as_frame(rows: list[tuple[Any, ...]], columns: Sequence[str]) -> pd.DataFrame:
    """A row for each run and set, with the store's columns. Claims that a checked value beats are withdrawn. It adds:

    - ``stored_name``: the instance's name as it was stored, since ``instance`` tells apart those that share one;
    - ``set``: the stored set, or else a guess from the name; and ``first_name``: the instance's name in its first set;
    - ``case``: a number that is the same for the runs of one problem on one instance. Only those are compared;
    - ``maximised``, and ``sign``, which is -1 if so and otherwise 1. A figure times its sign is best when it is least;
    - ``best_found``: the best checked value of any run of the case;
    - ``kept_value`` and ``kept_bound``: shopbound's own records, from ``records/``;
    - ``best_reached``: the best of ``best_found``, ``kept_value`` and the published value;
    - ``lp_bound``, and ``withdrawn``, which says what was withdrawn and why.

    ``settings`` and ``statistics`` hold dicts, which several runs may share.
    """
    runs = pd.DataFrame(rows).rename(columns=dict(enumerate(columns))).reindex(columns=list(columns))
    runs[_NUMBERS] = runs[_NUMBERS].astype(float)
    runs["warm_start_value"] = runs.warm_start_value.where(runs.problem == "")  # it is not in a changed objective
    runs["is_added"] = runs.is_added == 1
    runs["is_checked"] = runs.is_checked != 0
    runs["stored_name"] = runs.instance
    runs["set"] = set_labels(runs)
    runs["settings"] = complete_settings(runs)
    runs["statistics"] = read_statistics(runs)
    if len(runs):
        runs["instance"] = _distinct_instances(runs)
        runs["method"] = _distinct_methods(runs)
        runs["settings"] = without_unused_solvers(runs)
    runs["first_name"] = first_names(runs)
    runs["case"] = runs.groupby(["problem", "first_name"], sort=False).ngroup()
    # A run that failed may not know which way its problem goes.
    runs["maximised"] = runs.is_maximised.astype(bool).groupby(runs.case).transform("max")
    runs["sign"] = np.where(runs.maximised, -1, 1)
    checked = runs.value.where(runs.is_checked)
    runs["best_found"] = runs.sign * (runs.sign * checked).groupby(runs.case).transform("min")
    _add_records(runs)
    known = np.fmin(runs.best_value, runs.kept_value)  # a changed problem has neither, so these are minimised
    runs["best_reached"] = np.fmin(runs.best_found, known)
    runs["lp_bound"] = statistic(runs, "lp_bound")
    withdraw_beaten_claims(runs)
    return runs


def _add_records(runs: pd.DataFrame) -> None:
    records = {fingerprint: record_of(fingerprint) for fingerprint in runs.instance_hash.unique().tolist()}
    for name in ("value", "bound"):
        kept = {fingerprint: getattr(record, name) for fingerprint, record in records.items() if record}
        runs[f"kept_{name}"] = runs.instance_hash.map(kept).astype(float).where(runs.problem == "")


def _distinct_instances(runs: pd.DataFrame) -> pd.Series:
    """A name that several instances share gets their objective, or else the beginning of their fingerprint."""
    variants = runs.groupby("instance").instance_hash.transform("nunique")
    objectives = runs.groupby("instance").objective.transform("nunique")
    mark = runs.objective.where(objectives == variants, runs.instance_hash.str[:_HASH_DIGITS])
    return runs.instance.where(variants == 1, runs.instance + " [" + mark + "]")


def _distinct_methods(runs: pd.DataFrame) -> list[str]:
    """A label that was run with several settings gets those in which they differ."""
    pairs = list(zip(runs.method.tolist(), runs.settings.tolist(), strict=True))
    variants_of_label: defaultdict[str, dict[int, Any]] = defaultdict(dict)
    for label, settings in pairs:
        variants_of_label[label][id(settings)] = settings
    names = {}
    for label, variants in variants_of_label.items():
        flat = {identity: _flat_settings(settings) for identity, settings in variants.items()}
        differing = _differing_keys(flat.values())
        for identity, variant in flat.items():
            details = ", ".join(f"{key}={variant[key]}" for key in differing if key in variant)
            names[label, identity] = f"{label} [{details}]" if details else label
    return [names[label, id(settings)] for label, settings in pairs]


def _flat_settings(settings: dict[str, Any]) -> dict[str, Any]:
    flat = {key: value for key, value in settings.items() if key != "parameters"}
    parameters = {}
    for key, value in settings.get("parameters", {}).items():
        parameters[f"parameters.{key}" if key in flat else key] = value
    return parameters | flat


def _differing_keys(variants: Iterable[dict[str, Any]]) -> list[str]:
    """A missing key is no difference: a method has other parameters in another family, and a refused run has none."""
    values: defaultdict[str, set[str]] = defaultdict(set)
    for variant in variants:
        for key, value in variant.items():
            values[key].add(str(value))
    return [key for key in values if len(values[key]) > 1]
