"""The table of ``gaps``, with a row for each instance or each set.

A table of results keeps its own rows. For sets, each of several methods has a group of columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from shopbound.data.sets.instance_set import PUBLISHED, USERS
from shopbound.result import OUR_RECORD
from shopbound.runners.reports.listing import listed
from shopbound.runners.reports.marks import IMPOSSIBLE, PARTIAL
from shopbound.runners.reports.table import Column, Table

# The columns of figures in their order, with their styles. But for the first three, an empty one is left out.
_STYLES = {
    "value": "value",
    "bound": "value",
    "gap": ".2%",
    "certified bound": "value",
    "published bound": "value",
    "gap to published": ".2%",
    "published value": "value",
    "best known": "value",
    "kept bound": "value",
    "gap to best bound": ".2%",
    "reference": "value",
    "gap to reference": ".2%",
    "value found": "value",
}
# The columns that say where a figure came from, by the column that each follows. A row of means has none.
_SOURCES = {"certified bound": "bound from", "best known": "best known from"}
_MEAN = "mean"  # in place of the instance, in a row of means
_ALWAYS_SHOWN = ("value", "bound", "gap")
# The column that each of these is shown with.
_SHOWN_WITH = {
    "gap to published": "published bound",
    "gap to best bound": "kept bound",
    "gap to reference": "reference",
}
_GAPS = ("gap", *_SHOWN_WITH)
_OF_A_METHOD = ("value", *_GAPS)
_REFERENCES = {USERS: "the one that was given", PUBLISHED: "the published one"}


@dataclass(frozen=True)
class GapReport:
    """The figures of ``figures_of``, and how they came about."""

    figures: pd.DataFrame
    is_of_a_table: bool
    gap_base: str
    time_limit: float
    has_store: bool
    has_certificates: bool  # whether any row names one
    notes: Sequence[str]
    interrupted: bool  # whether Ctrl-C cut the bounds short
    has_failed_check: bool  # whether a schedule is infeasible, or a certificate invalid

    def table(self, rows: Sequence[str]) -> Table:
        """The table whose ``rows`` are "instance", "set", or the first closed by the second."""
        of_instances = self.figures if self.is_of_a_table else _over_seeds(self.figures)
        parts = []
        if "instance" in rows:
            parts.append(of_instances)
        if "set" in rows:
            parts.append(_over_sets(of_instances))
        lines = pd.concat(parts, ignore_index=True)
        titles = self._titles(lines, has_instances="instance" in rows)
        if self.is_of_a_table or lines.method.nunique() == 1:
            columns = [*_labels(lines, rows), *_in_one_group(lines, titles)]
        else:
            first = lines[lines.method == lines.method.iloc[0]]
            columns = [*_labels(first, rows), *_in_a_group_for_each_method(lines, titles)]
        closing = 0
        if len(parts) > 1:
            closing = sum(cell == _MEAN for column in columns if column.title == "instance" for cell in column.cells)
        notes = self._notes(titles, rows, has_seeds=len(of_instances) < len(self.figures))
        if any(any(column.partial or ()) for column in columns):
            notes.append(f"{PARTIAL} This mean leaves out the instances that have no such figure.")
        if any(any(column.marks or ()) for column in columns):
            notes.append(f"{IMPOSSIBLE} This mean includes impossible values, so it has no gap.")
        return Table("Gaps" if "instance" in rows else "Gaps by set", columns, notes, closing)

    def _titles(self, lines: pd.DataFrame, *, has_instances: bool) -> list[str]:
        """The columns between the labels and the remark."""
        shown = {title for title in _STYLES if title in _ALWAYS_SHOWN or _has_figures(lines, title)}
        if self.has_store or self.has_certificates:
            shown |= {"certified bound", "bound from"}
        if (self.figures["best known from"] == OUR_RECORD).any():
            shown.add("best known from")
        else:
            shown.discard("published value")
            if lines["best known"].equals(lines.reference):
                shown.discard("best known")
        titles = []
        for title in _STYLES:
            titles.append(title)
            if title in _SOURCES and has_instances:
                titles.append(_SOURCES[title])
        return [title for title in titles if title in shown]

    def _notes_on_own_bounds(self, titles: Sequence[str]) -> list[str]:
        origins = []
        if self.has_store:
            origins.append("the store")
        if self.has_certificates:
            origins.append("the rows' certificates")
        limit = f"with at most {self.time_limit:g} s for each instance"
        if not self.time_limit and not origins:
            return ["Nothing was run, and there is no store and no certificate, so shopbound has no bound of its own."]
        if not origins:
            return [f"The bound and the value found are shopbound's, from this run, {limit}."]
        if self.time_limit:
            notes = [f"The bound is the best from {listed([*origins, 'this run'])}, {limit}."]
        else:
            notes = [f"Nothing was run. The bound is the best from {listed(origins)}."]
        if not self.has_store:
            return [*notes, "The certified bound is the highest that has a checked certificate."]
        notes.append("The certified bound is the highest that has a certificate. Only the rows' are checked here.")
        if "value found" in titles:
            notes.append("The value found is that of the best schedule in the store, which may be one of yours.")
        return notes

    def _notes_on_known_figures(self, titles: Sequence[str]) -> list[str]:
        notes = []
        if (self.figures["best known from"] == OUR_RECORD).any():
            notes.append("The best known value is the better of the published one and that in shopbound's records.")
            if "published bound" in titles or "published value" in titles:
                notes.append("The published figures are from the literature.")
        elif "published bound" in titles:
            notes.append("The published bound and the best known value are from the literature.")
        if "kept bound" in titles:
            notes.append("The kept bound is from shopbound's records. The best bound is the highest one.")
        return notes

    def _notes(self, titles: Sequence[str], rows: Sequence[str], *, has_seeds: bool) -> list[str]:
        objectives = [objective for objective in self.figures.objective.unique() if objective]
        notes = [f"Gaps are (value - bound) / {self.gap_base}."]
        if len(objectives) == 1:
            notes[0] = f"The objective is {objectives[0]}. {notes[0]}"
        if objectives:
            notes += self._notes_on_own_bounds(titles)
        notes += self._notes_on_known_figures(titles)
        if "reference" in titles:
            whose = " or ".join(_REFERENCES[source] for source in self.figures.reference_source.unique() if source)
            notes.append(f"The reference is {whose}, and the gap to it is (value - reference) / reference.")
        if self.figures.is_unchecked.any():
            notes.append("Values that came without a schedule are unchecked.")
        if has_seeds:
            notes.append("An instance's value and gaps are means over the seeds.")
        if "set" in rows:
            notes.append("A set's figures are means over its instances.")
        if self.interrupted:
            notes.append("The run was interrupted, so some bounds had less than their time, or none.")
        return [*notes, *self.notes]


def _has_figures(lines: pd.DataFrame, title: str) -> bool:
    return bool(lines[_SHOWN_WITH.get(title, title)].notna().any())


def _over_seeds(figures: pd.DataFrame) -> pd.DataFrame:
    """A row for each instance and method. If one seed's value is impossible, it has no gap to that bound."""
    if not figures.duplicated(["case", "method"]).any():
        return figures
    groups = figures.groupby(["case", "method"], sort=False)
    lines = groups.agg(
        set=("set", "first"),
        instance=("instance", "first"),
        objective=("objective", "first"),
        is_impossible=("is_impossible", "max"),
        is_optimal=("is_optimal", "min"),
        remark=("remark", _remark_on_seeds),
        **{title: (title, "first") for title in _SOURCES.values()},
    )
    titles = list(_STYLES)
    is_whole = groups[titles].count().eq(groups.size(), axis="index")
    return lines.join(groups[titles].mean().where(is_whole)).reset_index()


def _remark_on_seeds(remarks: pd.Series) -> str:
    """What holds only for some of the seeds says for how many."""
    texts = [text for remark in remarks for text in remark.split("; ") if text]
    counts = {text: texts.count(text) for text in texts}
    seeds = len(remarks)
    return "; ".join(text if count == seeds else f"{text} ({count} of {seeds} seeds)" for text, count in counts.items())


def _over_sets(lines: pd.DataFrame) -> pd.DataFrame:
    """A row of means for each set, objective and method. A further column marks each that leaves instances out."""
    known = [objective for objective in lines.objective.unique() if objective]
    if len(known) == 1:  # which instances that are not at hand then share
        lines = lines.assign(objective=known[0])
    groups = lines.groupby(["set", "objective", "method"], sort=False)
    titles = list(_STYLES)
    sizes = groups.size()
    means = groups[titles].mean().join(groups[titles].count().lt(sizes, axis="index").add_prefix("partial "))
    means["has_impossible"] = groups.is_impossible.any()
    means.loc[means.has_impossible, list(_GAPS)] = float("nan")
    remarks = []
    for size, optimal, impossible in zip(sizes, groups.is_optimal.sum(), groups.is_impossible.sum(), strict=True):
        remarks.append(f"at the bound on {optimal:,} of {size:,}")
        if impossible:
            remarks[-1] += f", {impossible:,} impossible"
    return means.assign(instance=_MEAN, remark=remarks).reset_index()


def _labels(lines: pd.DataFrame, rows: Sequence[str]) -> list[Column]:
    columns = []
    if "instance" not in rows or lines.set.nunique() > 1:
        columns.append(Column("set", [name or "all" for name in lines.set]))
    if "instance" in rows:
        columns.append(Column("instance", lines.instance.tolist()))
    if len(set(lines.objective) - {""}) > 1:
        columns.append(Column("objective", lines.objective.tolist()))
    return columns


def _figures(lines: pd.DataFrame, title: str, group: str = "") -> Column:
    if title in _SOURCES.values():
        return Column(title, lines[title].fillna("").tolist())
    marks = lines.get(f"partial {title}")
    partial = None if marks is None else (marks.eq(True) & lines[title].notna()).tolist()
    column = Column(title, lines[title].tolist(), _STYLES[title], partial=partial, group=group)
    if title != "value" or "has_impossible" not in lines:
        return column
    return column._replace(marks=[IMPOSSIBLE if is_wrong else "" for is_wrong in lines.has_impossible.eq(True)])


def _in_one_group(lines: pd.DataFrame, titles: Sequence[str]) -> list[Column]:
    columns = [Column("method", lines.method.tolist())] if any(lines.method) else []
    return [*columns, *(_figures(lines, title) for title in titles), Column("remark", lines.remark.tolist())]


def _in_a_group_for_each_method(lines: pd.DataFrame, titles: Sequence[str]) -> list[Column]:
    by_method = {method: lines[lines.method == method] for method in lines.method.unique()}
    first = next(iter(by_method.values()))
    columns = [_figures(first, title) for title in titles if title not in _OF_A_METHOD]
    remarks = []
    for method, own in by_method.items():
        columns += [_figures(own, title, method) for title in titles if title in _OF_A_METHOD]
        remarks.append([remark and f"{method}: {remark}" for remark in own.remark])
    return [*columns, Column("remark", ["; ".join(filter(None, row)) for row in zip(*remarks, strict=True)])]
