"""The figures of a comparison: per run, per instance and method, and per group of instances."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shopbound.errors import unknown

# The figures that are averaged. Means that leave runs out are marked, so each figure is counted as well.
MEANS = ("value", "gap", "best_gap", "deviation", "seconds")
_HASH_DIGITS = 6  # that tell apart instances of the same name


def as_frame(rows: list[tuple[Any, ...]], columns: Sequence[str]) -> pd.DataFrame:
    """The rows of a store as a data frame, with each run's own gap.

    Runs that share a name but not their instance or their settings get names that tell them apart.
    """
    runs = pd.DataFrame(rows).rename(columns=dict(enumerate(columns))).reindex(columns=list(columns))
    numbers = ["value", "bound", "instant_bound", "seconds", "best_bound", "best_value"]
    runs[numbers] = runs[numbers].astype(float)
    if len(runs):
        runs["instance"] = _distinct_instances(runs)
        runs["method"] = _distinct_methods(runs)
    runs["gap"] = relative(runs.value - runs.bound, runs.value)
    runs["best_known"] = runs.best_value
    return runs


def relative(difference: pd.Series, base: pd.Series) -> pd.Series:
    """``difference / |base|``. It is 0 where there is no difference, and otherwise undefined on a base of 0."""
    return (difference / base.abs().replace(0, np.nan)).mask(difference == 0, 0.0)


def _distinct_instances(runs: pd.DataFrame) -> pd.Series:
    """A name that several instances share gets their objective, or else the beginning of their fingerprint."""
    variants = runs.groupby("instance").instance_hash.transform("nunique")
    objectives = runs.groupby("instance").objective.transform("nunique")
    mark = runs.objective.where(objectives == variants, runs.instance_hash.str[:_HASH_DIGITS])
    return runs.instance.where(variants == 1, runs.instance + " [" + mark + "]")


def _distinct_methods(runs: pd.DataFrame) -> list[str]:
    """A label that was run with several settings gets those in which they differ."""
    names = {}
    for label, texts in runs.groupby("method").settings.unique().items():
        variants = {text: _flat_settings(text) for text in texts}
        differing = _differing_keys(variants.values())
        for text, variant in variants.items():
            details = ", ".join(f"{key}={variant[key]}" for key in differing if key in variant)
            names[label, text] = f"{label} [{details}]" if details else label
    return [names[pair] for pair in zip(runs.method.tolist(), runs.settings.tolist(), strict=True)]


def _flat_settings(text: str) -> dict[str, Any]:
    settings = json.loads(text)
    parameters = settings.pop("parameters", {})
    return parameters | settings


def _differing_keys(variants: Iterable[dict[str, Any]]) -> list[str]:
    """A missing key is no difference: a method has other parameters in another family, and a refused run has none."""
    values: defaultdict[str, set[str]] = defaultdict(set)
    for variant in variants:
        for key, value in variant.items():
            values[key].add(str(value))
    return [key for key in values if len(values[key]) > 1]


class Analysis:
    """The figures that a comparison's tables and plots are made from.

    ``runs`` has a row for each run. To the store's columns it adds:

    - ``best_found`` and ``best_proven``: the best value and the best bound of any run on the instance;
    - ``best_known``: the published value, or else ``best_found``;
    - ``gap`` and ``best_gap``: to the run's own bound and to ``best_proven``, as shares of ``gap_base``;
    - ``deviation``: the relative deviation from ``best_known``;
    - ``failed`` and ``proven``: whether it has no schedule, and whether it proved its schedule optimal.
    """

    def __init__(self, runs: pd.DataFrame, gap_base: str, notes: Sequence[str] = ()) -> None:
        if gap_base not in ("value", "bound"):
            raise unknown("base of the gap", gap_base, ("value", "bound"))
        runs = runs.copy()
        of_instance = runs.groupby("instance", sort=False)
        runs["best_found"] = of_instance.value.transform("min")
        runs["best_proven"] = of_instance[["bound", "instant_bound"]].transform("max").max(axis=1)
        runs["best_known"] = runs.best_value.fillna(runs.best_found)
        for name, bound in (("gap", runs.bound), ("best_gap", runs.best_proven)):
            runs[name] = relative(runs.value - bound, runs.value if gap_base == "value" else bound)
        runs["deviation"] = relative(runs.value - runs.best_known, runs.best_known)
        runs["failed"] = runs.value.isna()
        runs["proven"] = runs.status == "optimal"

        self.runs = runs
        self.gap_base = gap_base
        self.notes = notes  # to stand under every table
        self.methods: list[str] = runs.method.unique().tolist()
        self.instances: list[str] = runs.instance.unique().tolist()

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each instance and method, over the seeds. It ``wins`` if no method has a better best value."""
        columns = {
            "size": ("size", "first"),
            "best_known": ("best_known", "first"),
            "best_proven": ("best_proven", "first"),
            "best": ("value", "min"),
            "bound": ("bound", "max"),
            "best_deviation": ("deviation", "min"),
        }
        pairs = _aggregate(self.runs, ["instance", "method"], columns)
        pairs["wins"] = pairs.best == pairs.groupby("instance").best.transform("min")
        return pairs

    def grouped(self, keys: list[str]) -> pd.DataFrame:
        """Means over all the runs of each group, with the wins and the best deviations of its instances."""
        per_instance = self.pairs.groupby(keys, sort=False).agg(
            instances=("wins", "size"),
            wins=("wins", "sum"),
            best_deviation=("best_deviation", "mean"),
            best_deviation_count=("best_deviation", "count"),
        )
        groups = _aggregate(self.runs, keys, {}).merge(per_instance.reset_index(), on=keys)
        # The instances that any method of the group ran on.
        others = [key for key in keys if key != "method"]
        if not others:
            return groups.assign(all_instances=len(self.instances))
        counts = self.pairs.groupby(others).instance.nunique().rename("all_instances")
        return groups.merge(counts.reset_index(), on=others)

    @cached_property
    def excess(self) -> pd.DataFrame:
        """Instances × methods: the mean value's excess over the best mean, as a share of that or of 1 if it is less.

        It is infinite where a run failed, and missing where the method was not run.
        """
        pairs = self.pairs.assign(value=self.pairs.value.mask(self.pairs.failed > 0, np.inf))
        means = pairs.pivot(index="instance", columns="method", values="value")[self.methods]
        best = means.min(axis=1).replace(np.inf, 0)
        return means.sub(best, axis=0).div(best.abs().clip(lower=1), axis=0)


def _aggregate(runs: pd.DataFrame, keys: list[str], more: dict[str, tuple[str, str]]) -> pd.DataFrame:
    """A row for each group of runs, with its counts, its ``MEANS``, and ``more`` as pandas' named aggregations."""
    columns = {"runs": ("failed", "size"), "failed": ("failed", "sum"), "proven": ("proven", "mean")} | more
    for name in MEANS:
        columns |= {name: (name, "mean"), f"{name}_count": (name, "count")}
    return runs.groupby(keys, sort=False).agg(**columns).reset_index()
