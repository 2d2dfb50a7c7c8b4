"""The runs behind each row of a table, and the ways in which their figures become one."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from shopbound.jobs import natural_key
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.run_figures import are_level

ALL = "all"  # the label of a row that has every instance
_COLUMN_OF_LABELS = {"run": "bare_instance", "instance": "bare_instance", "set": "set"}
_VARIOUS = "various"  # stands for a setting or a text in which a row's runs differ


class Summary(NamedTuple):
    """A figure for each row, and whether it is a mean that leaves some runs out."""

    figures: pd.Series
    is_partial: pd.Series | None = None


class Groups:
    """The runs of an analysis, divided into the rows of a table. No row mixes problems.

    ``by`` is "run", "instance", "size", "set" or "all", and each method has its own rows if ``of_each_method``.
    ``labels`` has each row's ``problem``, ``label`` and ``method``. Rows that differ only in their method are rivals.
    The figures that it is given are those of its own ``analysis``, in which a run may count for several sets.
    """

    def __init__(self, analysis: Analysis, by: str, *, of_each_method: bool = True) -> None:
        if by in _COLUMN_OF_LABELS:
            analysis = analysis.divided_by(_COLUMN_OF_LABELS[by], of_each_method=of_each_method)
        runs = analysis.runs
        self.analysis = analysis
        self.by = by
        labels = _labels_of_runs(runs, by)
        order = pd.DataFrame({"problem": pd.factorize(runs.problem)[0], "label": _places(labels, by)})
        if by == "run":
            order = order[["label", "problem"]]
        contest = order.groupby(list(order.columns)).ngroup()
        method = runs.method.map({name: place for place, name in enumerate(analysis.methods)}) if of_each_method else 0
        method_count = len(analysis.methods)

        self.row_of_run = pd.Series(np.unique(contest * method_count + method, return_inverse=True)[1])
        self._pair_of_run = runs.case * method_count + method  # one method on one instance
        if by == "run":
            self._pair_of_run = self.row_of_run
        self._first_runs = np.unique(self.row_of_run, return_index=True)[1]
        self._contest = self.first(contest)
        self.labels = pd.DataFrame(
            {"problem": self.first(runs.problem), "label": self.first(labels), "method": self.first(runs.method)}
        )

    def first(self, figures: pd.Series) -> pd.Series:
        """The figure of each row's first run."""
        return figures.iloc[self._first_runs].reset_index(drop=True)

    def total(self, figures: pd.Series) -> Summary:
        """The sum over each row's runs."""
        return Summary(figures.groupby(self.row_of_run).sum())

    def mean(self, figures: pd.Series) -> Summary:
        """The mean over each row's runs."""
        lacks_figures = figures.isna().groupby(self.row_of_run).any()
        return Summary(figures.groupby(self.row_of_run).mean(), lacks_figures | self._lacks_runs)

    def shifted_geometric_mean(self, figures: pd.Series, shift: float) -> Summary:
        """The geometric mean of each figure plus the shift, less the shift."""
        with np.errstate(divide="ignore"):  # a figure of 0 without a shift makes the mean 0
            logarithms = np.log(figures + shift)
        mean, is_partial = self.mean(logarithms)
        of_row = figures.groupby(self.row_of_run)
        return Summary((np.exp(mean) - shift).clip(of_row.min(), of_row.max()), is_partial)  # against rounding

    def common(self, figures: pd.Series) -> Summary:
        """What the runs of each row have in common, such as a setting."""
        is_same = figures.map(repr).groupby(self.row_of_run).nunique() == 1
        return Summary(self.first(figures).astype(object).where(is_same, _VARIOUS))

    def mean_of_bests(self, figures: pd.Series, sign: pd.Series | int = 1) -> Summary:
        """The mean over each row's instances of the best figure of any seed. Times its sign, the best is the least."""
        least = (sign * figures).groupby(self._pair_of_run).transform("min")
        return self._mean_of_pairs(sign * least)

    def standard_deviation(self, figures: pd.Series) -> Summary:
        """The mean over each row's instances of the sample standard deviation over the seeds."""
        deviations, is_partial = self._mean_of_pairs(figures.groupby(self._pair_of_run).transform("std"))
        return Summary(deviations, is_partial | figures.isna().groupby(self.row_of_run).any())

    def count_of_instances(self, holds: pd.Series) -> Summary:
        """On how many of each row's instances something holds for any seed."""
        return self.total(holds.groupby(self._pair_of_run).transform("max") & self._is_first_of_pair)

    def _mean_of_pairs(self, figures: pd.Series) -> Summary:
        """The figures are the same for all seeds."""
        of_pairs = figures[self._is_first_of_pair]
        rows = self.row_of_run[self._is_first_of_pair]
        return Summary(of_pairs.groupby(rows).mean(), of_pairs.isna().groupby(rows).any() | self._lacks_instances)

    @cached_property
    def _is_first_of_pair(self) -> pd.Series:
        return ~self._pair_of_run.duplicated()

    @cached_property
    def _lacks_instances(self) -> pd.Series:
        """Whether a row's method was not run on some instance on which a rival was, or on some member of its set."""
        runs = self.analysis.runs
        contest_of_run = self._contest.to_numpy()[self.row_of_run]
        of_rivals = runs.case.mask(runs.is_set_mean).groupby(contest_of_run).nunique()
        expected = self._contest.map(of_rivals)
        if self.by == "set":
            expected = np.fmax(expected, self.labels.label.map(self.analysis.set_sizes).astype(float))
        return (self.total(self._is_first_of_pair).figures < expected) & ~self.first(runs.is_set_mean)

    @cached_property
    def _lacks_runs(self) -> pd.Series:
        """Whether it lacks instances, or weighs them otherwise than its rivals, because some seeds were not run."""
        seeds = self._pair_of_run.groupby(self._pair_of_run).transform("size")
        is_uneven = seeds.groupby(self.row_of_run).nunique() > 1
        is_unlike_rivals = seeds.groupby(self.analysis.runs.case).transform("nunique") > 1
        return self._lacks_instances | (is_uneven & is_unlike_rivals.groupby(self.row_of_run).any())

    @cached_property
    def sign(self) -> pd.Series:
        """For each row 1, or -1 if its problem is maximised. It is missing if that differs among the instances."""
        runs = self.analysis.runs
        known = runs.sign.where(runs.best_known.notna() | runs.best_proven.notna())
        signs = known.groupby(self.row_of_run).mean()
        return signs.where(signs.abs() == 1)

    def is_least(self, figures: pd.Series) -> pd.Series:
        """Whether no rival of each row has a lesser figure."""
        return are_level(figures, figures.groupby(self._contest).transform("min"))

    def among_rivals(self, holds: pd.Series) -> pd.Series:
        """For how many of each row's rivals, with the row itself, something holds."""
        return holds.groupby(self._contest).transform("sum")

    def holds_for_a_like_rival(self, holds: pd.Series, texts: pd.Series) -> pd.Series:
        """Whether something holds for each row, or for a rival that has the same text."""
        return holds.groupby([self._contest, texts]).transform("max")

    def is_same_for_rivals(self, figures: pd.Series) -> pd.Series:
        """Whether the rivals of each row agree with it, on each of its instances, in a figure that each run has."""
        is_same = figures.groupby(self.analysis.runs.case).transform("nunique") == 1
        return is_same.groupby(self.row_of_run).all().groupby(self._contest).transform("all")


def _labels_of_runs(runs: pd.DataFrame, by: str) -> pd.Series:
    if by == "size":
        return runs["size"]
    if by == ALL:
        return pd.Series(ALL, runs.index)
    return runs[_COLUMN_OF_LABELS[by]]


def _places(labels: pd.Series, by: str) -> Sequence[int]:
    """Sizes go from small to large. Anything else keeps the order of the comparison."""
    if by == "run":
        return range(len(labels))
    if by == "size":
        return labels.map({size: place for place, size in enumerate(sorted(labels.unique(), key=natural_key))})
    return pd.factorize(labels)[0]
