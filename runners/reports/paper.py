"""The table of a paper: instances, sizes or sets as rows, and a group of columns for each method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from shopbound.errors import InputError
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.choices import Choice, Layout, spelling_of
from shopbound.runners.reports.columns import (
    Shown,
    measure_columns,
    notes_on,
    problem_cells,
    shown_columns,
    table_of_means,
)
from shopbound.runners.reports.groups import ALL, Groups
from shopbound.runners.reports.latex import Latex, latex_text
from shopbound.runners.reports.measures import GAP_OF_MEANS, GAP_TO_REFERENCE
from shopbound.runners.reports.table import Column, Table

# The default columns, for one instance in a row and for several.
_OF_AN_INSTANCE = ("best known", "value", "gap", "seconds")
_OF_SEVERAL = ("instances", "value", "deviation", "seconds")
OF_SETS = ("value", GAP_TO_REFERENCE, "seconds")
_OF_MIPS_ON_AN_INSTANCE = ("best known", "value", "gap", "nodes", "seconds")
_OF_MIPS_ON_SEVERAL = ("instances", "proven", "gap", "SGM nodes", "SGM time")


def has_mips(analysis: Analysis) -> bool:
    """Whether any run reported the size of a model."""
    return any("variables" in statistics for statistics in analysis.runs.statistics)


def with_solved(analysis: Analysis, names: Sequence[str]) -> list[str]:
    """Default columns. If a run was to stop at a gap, "solved" follows "proven"."""
    columns = list(names)
    if "proven" in columns and (analysis.runs.gap_limit > 0).any():
        columns.insert(columns.index("proven") + 1, "solved")
    return columns


def paper_table(analysis: Analysis, layout: Layout) -> Table:
    """The rows of each kind in ``layout.rows`` follow each other.

    Several problems stand side by side. They have rows of their own if a method has several, or the column "problem"
    is chosen.
    """
    kinds = list(dict.fromkeys(layout.rows)) or _default_rows(analysis)
    if "method" in kinds:
        raise InputError("methods cannot be rows beside instances, sizes or sets")
    label = "set" if kinds[0] == ALL else kinds[0]
    has_rows_of_problems = _has_rows_of_problems(analysis, layout)
    labels = ["problem", label] if has_rows_of_problems else [label]
    choices = layout.columns or [Choice(name) for name in with_solved(analysis, _default_columns(analysis, kinds[0]))]
    shown = shown_columns(analysis, choices, labels, kinds[0])
    shown += shown_columns(analysis, _columns_of_the_reference(analysis, shown), [], kinds[0])

    rows = _Rows(analysis, kinds, of_each_problem=has_rows_of_problems)
    leading = []
    of_methods = []
    for column in shown:
        if column.measure is None:
            cells = problem_cells(rows.labels.problem) if column.name == "problem" else rows.labels.label.tolist()
            leading.append(Column(column.title, cells))
        elif column.measure.is_of_instances:
            leading += rows.shared_columns(column, layout)
        else:
            of_methods.append(rows.columns_of_methods(column, layout))
    grouped = [column for of_method in zip(*of_methods, strict=True) for column in of_method]
    if not layout.columns:
        grouped = _without_empty_columns(grouped)
        shown = [column for column in shown if any(column.title == kept.title for kept in grouped)]
    notes = notes_on(analysis, shown, layout.shifts)
    if not has_rows_of_problems:
        notes += notes_on_problems_of_methods(analysis)
    if ALL in kinds[1:]:
        notes.append(f"The row “{ALL}” has the means over all instances, and the totals of counts.")
    table = table_of_means("Results", [*leading, *grouped], *notes)
    has_one_closing_row = len(kinds) > 1 and kinds[-1] == ALL and not has_rows_of_problems
    return replace(table, total_rows=int(has_one_closing_row))


def _columns_of_the_reference(analysis: Analysis, shown: Sequence[Shown]) -> list[Choice]:
    """A gap to the reference brings the reference with it, and its source if that is not the same throughout."""
    names = {column.name for column in shown}
    if not any(spelling_of(name, [GAP_TO_REFERENCE, GAP_OF_MEANS, "gap of the means"]) for name in names):
        return []
    wanted = [Choice("reference")]
    if analysis.memberships.reference_source.nunique() > 1:
        wanted.append(Choice("reference source", "source"))
    return [choice for choice in wanted if choice.name not in names]


def _has_rows_of_problems(analysis: Analysis, layout: Layout) -> bool:
    if len(analysis.problems) == 1:
        return False
    is_asked_for = any(spelling_of(choice.name, ["problem"]) for choice in layout.columns)
    return is_asked_for or bool((analysis.runs.groupby("method").problem.nunique() > 1).any())


def notes_on_problems_of_methods(analysis: Analysis) -> list[str]:
    """A note that says which method has which problem, if there are several."""
    if len(analysis.problems) == 1:
        return []
    parts = []
    for problem, name in zip(analysis.problems, problem_cells(analysis.problems), strict=True):
        methods = analysis.runs.method[analysis.runs.problem == problem].unique()
        parts.append(f"{name} for {', '.join(methods)}")
    return [f"The problem is {'; '.join(parts)}."]


def _default_rows(analysis: Analysis) -> list[str]:
    """A closing row means something if there are several instances, and they have one objective."""
    runs = analysis.runs
    if analysis.has_sets:
        return ["set"]
    if runs.bare_instance.nunique() > 1 and runs.objective.nunique() == 1:
        return ["instance", ALL]
    return ["instance"]


def _default_columns(analysis: Analysis, by: str) -> Sequence[str]:
    if has_mips(analysis):
        return _OF_MIPS_ON_AN_INSTANCE if by == "instance" else _OF_MIPS_ON_SEVERAL
    if analysis.has_sets and by != "instance":
        return OF_SETS
    return _OF_AN_INSTANCE if by == "instance" else _OF_SEVERAL


def _without_empty_columns(columns: list[Column]) -> list[Column]:
    """A heuristic needs no column for its gap. Each method keeps its first column."""
    firsts = {column.group: column for column in reversed(columns)}
    return [column for column in columns if column is firsts[column.group] or pd.notna(column.cells).any()]


class _Rows:
    """The rows of the table, and the place in it of each group of runs."""

    def __init__(self, analysis: Analysis, kinds: list[str], *, of_each_problem: bool) -> None:
        self._problems = analysis.problems
        self._are_side_by_side = len(analysis.problems) > 1 and not of_each_problem
        self._shared = [Groups(analysis, kind, of_each_method=False) for kind in kinds]
        self._of_methods = [Groups(analysis, kind) for kind in kinds]
        self._methods = max((groups.analysis.methods for groups in self._of_methods), key=len)
        labels = _stacked_labels(self._shared)
        if self._are_side_by_side:
            self.labels = labels.drop_duplicates(["kind", "label"])
            self._keys = pd.MultiIndex.from_frame(self.labels[["kind", "label"]])
        else:
            places = {problem: place for place, problem in enumerate(analysis.problems)}
            self.labels = labels.sort_values("problem", key=lambda column: column.map(places), kind="stable")
            self._keys = pd.MultiIndex.from_frame(self.labels[["kind", "problem", "label"]])

    def shared_columns(self, shown: Shown, layout: Layout) -> list[Column]:
        """The column of a measure that is the same for all methods, or one for each problem if it depends on that."""
        assert shown.measure
        cells, style = _cells(self._shared, shown, layout)
        if not self._are_side_by_side:
            return [self._column(cells, shown.title, style)]
        distinct = cells.drop_duplicates(["kind", "label", "figure"])
        if len(distinct) == len(self._keys) and not shown.measure.is_in_objective:
            return [self._column(distinct, shown.title, style)]
        return [
            self._column(cells[cells.problem == problem], title_of_problem(shown.title, name), style)
            for problem, name in zip(self._problems, problem_cells(self._problems), strict=True)
        ]

    def columns_of_methods(self, shown: Shown, layout: Layout) -> list[Column]:
        """A measure's column for each method. All have the same digits."""
        cells, style = _cells(self._of_methods, shown, layout)
        return [self._column(cells[cells.method == method], shown.title, style, method) for method in self._methods]

    def _column(self, cells: pd.DataFrame, title: str, style: str, group: str = "") -> Column:
        """A row in which the method was not run stays empty."""
        placed = cells.set_index(list(self._keys.names)).reindex(self._keys)
        figures = placed.figure.tolist()
        best = placed.best.eq(other=True).tolist()
        partial = placed.partial.eq(other=True).tolist()
        return Column(title, figures, style, best, partial, group, placed.marks.fillna("").tolist())


def title_of_problem(title: str, problem: str) -> str:
    """The title of a column that each problem has."""
    if isinstance(title, Latex):
        return Latex(f"{title} ({latex_text(problem)})")
    return f"{title} ({problem})"


def _stacked_labels(parts: list[Groups]) -> pd.DataFrame:
    return pd.concat([groups.labels.assign(kind=groups.by) for groups in parts], ignore_index=True)


def _cells(parts: list[Groups], shown: Shown, layout: Layout) -> tuple[pd.DataFrame, str]:
    """The labels of all the groups, each with its ``figure`` and ``marks``, and if it is ``best`` and ``partial``."""
    assert shown.measure
    figures: list[Any] = []
    best: list[bool] = []
    partial: list[bool] = []
    marks: list[str] = []
    columns = measure_columns(parts, shown.measure, shown.title, layout.shifts)
    for column in columns:
        unmarked = [False] * len(column.cells)
        figures += column.cells
        best += column.best or unmarked
        partial += column.partial or unmarked
        marks += column.marks or [""] * len(column.cells)
    cells = _stacked_labels(parts).assign(figure=pd.Series(figures, dtype=object), best=best, partial=partial)
    return cells.assign(marks=marks), columns[0].style
