"""The figures of a comparison for each run, from which its tables and plots are made."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from shopbound.errors import InputError, unknown
from shopbound.runners.reports.claims import withdrawal_notes
from shopbound.runners.reports.elsewhere import SetMean, notes_on_unchecked, rows_of_set_means
from shopbound.runners.reports.listing import listed
from shopbound.runners.reports.marks import Unchecked, with_mark
from shopbound.runners.reports.memberships import without_repeats
from shopbound.runners.reports.run_figures import add_figures, are_level
from shopbound.runners.reports.traces import Incumbents, read_incumbents

_CACHED = ("incumbents", "pairs", "excess")  # what an analysis has worked out from its runs


class Analysis:
    """The figures that a comparison's tables and plots are made from.

    ``runs`` has a row for each run of the ``methods``, also if its instance is in several sets. If they solve several
    ``problems``, ``instance`` tells those apart, and ``bare_instance`` does not. It adds to ``as_frame``:

    - ``proven_here``: the best bound of any run of the problem on the instance;
    - ``best_proven``: the best of that, the published bound and the kept one;
    - ``is_impossible``: whether the value is unchecked, and beats ``best_proven``;
    - ``published``: the published best value, or else the reference of a named set;
    - ``best_known``: that, or else ``best_found``, or else ``best_unchecked``;
    - ``gap``, ``gap_to_proven``, ``gap_to_published`` and ``best_gap``: to the run's own bound, ``proven_here``, the
      published bound and ``best_proven``, as shares of ``gap_base``;
    - ``reference`` and ``reference_source``;
    - ``deviation``: the relative deviation from ``best_known``, which is positive for a worse value;
    - ``failed`` and ``proven``: whether it has no schedule, and whether it proved its schedule optimal;
    - ``time_to_proof``: its seconds, if it proved an optimum or that there is none;
    - ``finished``: whether it proved that, or reached the gap at which it was to stop, which is ``gap_limit``;
    - ``time_limit``: for a refused run, which has none, the longest of its method. An added run has none.

    Best values and bounds are those of the whole comparison, whichever methods are chosen.
    """

    def __init__(
        self,
        runs: pd.DataFrame,
        gap_base: str,
        notes: Sequence[str] = (),
        titles: Mapping[str, str] | None = None,
        *,
        sets: Mapping[str, int] | None = None,
        set_means: Sequence[SetMean] = (),
    ) -> None:
        """``titles`` chooses and orders methods by their labels, and gives each the name under which it is shown.

        ``sets`` has the size of each stored set, and ``set_means`` the means that were added for whole sets.
        """
        if gap_base not in ("value", "bound"):
            raise unknown("base of the gap", gap_base, ("value", "bound"))
        runs = runs.assign(is_set_mean=False, bare_instance=runs.instance)
        add_figures(runs, gap_base)
        self.set_sizes = sets or {}
        means = rows_of_set_means(runs, set_means, self.set_sizes)
        if titles is None:
            titles = {label: label for label in [*runs.method.unique().tolist(), *means.method.tolist()]}
        else:
            runs = _of_chosen_methods(runs, titles)
            means = _of_chosen_methods(means, titles)
            if runs.empty:
                raise InputError("the chosen methods have only means for whole sets. Choose one that has runs too")
        self.problems: list[str] = runs.problem.unique().tolist()  # "" is the instance's own
        runs["instance"] = self._with_problem(runs.instance, runs.problem)

        self.memberships = runs  # a row for each run and set
        self._set_means = means
        self._divided: dict[tuple[str, bool], Analysis] = {}
        self.runs = without_repeats(runs)
        if runs.set_name.nunique() > 1:
            names = self.runs.first_name
            self.runs = self.runs.assign(bare_instance=names, instance=self._with_problem(names, self.runs.problem))
        self.gap_base = gap_base
        self.has_sets = bool(runs.set_name.notna().any())
        self.instances: list[str] = self.runs.instance.unique().tolist()

        added = without_repeats(runs[runs.is_added], ["bare_instance"])
        unchecked = {*runs.method[~runs.is_checked].unique(), *means.method}
        self._all_methods = [Unchecked(title) if title in unchecked else title for title in titles.values()]
        self.methods: list[str] = self._methods_of(runs)
        self.notes_on_unchecked = notes_on_unchecked(_joined(added, means))
        self.notes = [*self._notes_on_problems(), *withdrawal_notes(self.runs), *notes]  # to stand under every table

    def _with_problem(self, names: pd.Series, problems: pd.Series) -> pd.Series:
        if len(self.problems) == 1:
            return names
        return names.where(problems == "", names + " [" + problems + "]")

    def _methods_of(self, runs: pd.DataFrame) -> list[str]:
        present = set(runs.method.unique())
        return [method for method in self._all_methods if method in present]

    def _with_runs(self, runs: pd.DataFrame) -> "Analysis":
        other = copy.copy(self)
        for name in _CACHED:
            vars(other).pop(name, None)
        other.runs = runs
        other.methods = self._methods_of(runs)
        return other

    def divided_by(self, column: str, *, of_each_method: bool = True) -> "Analysis":
        """The analysis for a table with a row for each "set" or "bare_instance", in each of which a run counts once.

        By set, ``runs`` also has a row for each mean that was added, unless only the sets' own figures are wanted.
        """
        if (column, of_each_method) not in self._divided:
            runs = without_repeats(self.memberships, [column])
            if column == "set":
                means = self._set_means
                if not of_each_method:
                    means = means[~means.set.isin(runs.set)].drop_duplicates("set")
                runs = _joined(runs, means)
            runs = runs.assign(case=runs.groupby([column, "case"], sort=False).ngroup())
            self._divided[column, of_each_method] = self._with_runs(runs)
        return self._divided[column, of_each_method]

    def with_each_membership(self) -> "Analysis":
        """The analysis whose ``runs`` have a row for each run and set."""
        return self._with_runs(self.memberships)

    def for_figures(self, *, with_added: bool) -> "Analysis":
        """The analysis in which the methods' names have their marks, perhaps without the results from elsewhere."""
        runs = self.runs if with_added else self.runs[~self.runs.is_added].reset_index(drop=True)
        other = self._with_runs(runs)
        printed = {str(method): with_mark(method) for method in other.methods}
        other.runs = _of_chosen_methods(runs, printed)
        other.methods = list(printed.values())
        other.problems = runs.problem.unique().tolist()
        return other

    def notes_on_set_means(self) -> list[str]:
        """For a table that is not by set: a note on the methods that it lacks for that reason."""
        if self._set_means.empty:
            return []
        return [f"Only a table by set shows the means that were given for {listed(self._set_means.method.unique())}."]

    def _notes_on_problems(self) -> list[str]:
        notes = []
        for problem in filter(None, self.problems):
            note = f"{problem} is a changed problem. Its figures are in its model's own objective."
            if self.runs.maximised[self.runs.problem == problem].any():
                note += " That is maximised, so its bounds are upper bounds."
            notes.append(note)
        if len(self.problems) > 1:
            notes.append("Runs are compared only with runs of the same problem.")
        return notes

    @cached_property
    def incumbents(self) -> Incumbents:
        """The values in the runs' traces."""
        return read_incumbents(self.runs.trace)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each instance and method, with its ``best`` value, its best ``bound``, and means over the seeds."""
        runs = self.runs.assign(best=self.runs.sign * self.runs.value, bound=self.runs.sign * self.runs.bound)
        means = {name: (name, "mean") for name in ("proven", "value", "gap", "best_gap", "deviation", "seconds")}
        pairs = runs.groupby(["instance", "method"], sort=False).agg(
            problem=("problem", "first"),
            sign=("sign", "first"),
            runs=("failed", "size"),
            failed=("failed", "sum"),
            impossible=("is_impossible", "sum"),
            best=("best", "min"),
            bound=("bound", "max"),
            best_deviation=("deviation", "min"),
            **means,
        )
        return pairs.assign(best=pairs.sign * pairs.best, bound=pairs.sign * pairs.bound).reset_index()

    @cached_property
    def excess(self) -> pd.DataFrame:
        """Instances × methods: by how much the mean value is worse than the best mean, over that or over 1 if more.

        It is infinite where a run failed or has an impossible value, and missing where the method was not run.
        """
        pairs = self.pairs
        means = (pairs.sign * pairs.value).mask(pairs.failed + pairs.impossible > 0, np.inf)
        best = means.groupby(pairs.instance).transform("min").replace(np.inf, 0)
        shares = ((means - best) / best.abs().clip(lower=1)).mask(are_level(means, best), 0.0)
        return pairs.assign(excess=shares).pivot(index="instance", columns="method", values="excess")[self.methods]

    def excess_of(self, problem: str) -> pd.DataFrame:
        """The part of ``excess`` that has the instances and the methods of one problem."""
        pairs = self.pairs[self.pairs.problem == problem]
        return self.excess.loc[self.excess.index.isin(pairs.instance), self.excess.columns.isin(pairs.method)]


def _of_chosen_methods(runs: pd.DataFrame, titles: Mapping[str, str]) -> pd.DataFrame:
    chosen = runs[runs.method.isin(list(titles))].reset_index(drop=True)
    return chosen.assign(method=chosen.method.map({label: str(title) for label, title in titles.items()}))


def _joined(runs: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    if others.empty:
        return runs
    return others if runs.empty else pd.concat([runs, others], ignore_index=True)
