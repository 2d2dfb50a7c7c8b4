"""The tables of a comparison. Each is a function of its ``Analysis`` and a ``Layout``. ``TABLES`` has them by name."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, takewhile

from shopbound.errors import InputError, unknown
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.choices import Choice, Layout, spelling_of
from shopbound.runners.reports.columns import measure_columns, notes_on, problem_cells, shown_columns, table_of_means
from shopbound.runners.reports.groups import ALL, Groups
from shopbound.runners.reports.marks import with_mark
from shopbound.runners.reports.measures import MODEL_SIZE
from shopbound.runners.reports.paper import (
    OF_SETS,
    has_mips,
    notes_on_problems_of_methods,
    paper_table,
    title_of_problem,
    with_solved,
)
from shopbound.runners.reports.significance import friedman_test, wilcoxon_tests
from shopbound.runners.reports.table import Column, Table, columns_from_rows

# The default columns, after the rows' labels.
_QUALITIES = ("own gap", "gap to best bound", "best deviation", "mean deviation", "proven", "seconds")
_OF_SEVERAL = ("instances", "runs", "failed", "wins", "mean value", *_QUALITIES)
_OF_AN_INSTANCE = ("runs", "failed", "best value", "mean value", "bound", *_QUALITIES)
_OF_MIPS = (*MODEL_SIZE, "LP bound", "root gap", "SGM nodes", "SGM time", "proven", "primal integral")
_OF_A_PAPERS_METHOD = ("value", "deviation", "wins", "seconds")
_OF_A_RUN = ("seed", "status", "value", "bound", "gap", "seconds", "error")
_OF_A_FAILURE = ("seed", "status", "error")

_TITLES = {ALL: "Summary", "instance": "By instance", "size": "By size", "set": "By set"}
_SIGNIFICANCE_LEVEL = 0.05
_TEST_COLUMNS = {
    "method A": "",
    "method B": "",
    "instances": "d",
    "A better": "d",
    "B better": "d",
    "p": ".2g",
    "p (Holm)": ".2g",
}
_DEFAULT_LAYOUT = Layout()
MOST_LISTED = 30  # of the instances or the failures of a comparison on sets, in a report that has every table


def _table_of_groups(title: str, groups: Groups, layout: Layout, default_columns: Sequence[str]) -> Table:
    """A row for each of the groups, with a column for each measure."""
    analysis = groups.analysis
    label = "instance" if groups.by == "run" else groups.by
    labels = ["method"] if groups.by == ALL else [label, "method"]
    if len(analysis.problems) > 1:
        labels.insert(0, "problem")
    choices = layout.columns or [Choice(name) for name in with_solved(analysis, default_columns)]
    shown = shown_columns(analysis, choices, labels, groups.by)
    as_given = {str(method): method for method in analysis.methods}  # the frame does not keep which of them are LaTeX
    cells_of_labels = {
        "problem": problem_cells(groups.labels.problem.tolist()),
        label: groups.labels.label.tolist(),
        "method": [as_given[method] for method in groups.labels.method.tolist()],
    }
    columns = []
    for name, column_title, measure in shown:
        if measure:
            columns += measure_columns([groups], measure, column_title, layout.shifts)
        else:
            columns.append(Column(column_title, cells_of_labels[name]))
    return table_of_means(title, columns, *notes_on(analysis, shown, layout.shifts))


def _kind_of_rows(layout: Layout, default: str) -> str:
    if len(layout.rows) > 1:
        raise InputError('only the table "paper" takes several kinds of rows')
    kind = layout.rows[0] if layout.rows else default
    return ALL if kind == "method" else kind


def _by_method(analysis: Analysis, layout: Layout, default_rows: str) -> Table:
    """A row for each method, over all instances or for each instance, size or set."""
    by = _kind_of_rows(layout, default_rows)
    default_columns: Sequence[str] = _OF_AN_INSTANCE if by == "instance" else _OF_SEVERAL
    if by == "set" and analysis.has_sets:
        default_columns = ("instances", "reference", *OF_SETS)
    return _table_of_groups(_TITLES[by], Groups(analysis, by), layout, default_columns)


def _mips(analysis: Analysis, layout: Layout) -> Table:
    """The same rows, with the columns of a paper on formulations."""
    return _table_of_groups("MIP statistics", Groups(analysis, _kind_of_rows(layout, ALL)), layout, _OF_MIPS)


def _paper(analysis: Analysis, layout: Layout) -> Table:
    """A group of columns for each method, unless the methods are to be the rows."""
    if list(layout.rows) != ["method"]:
        return paper_table(analysis, layout)
    default_columns = _OF_MIPS if has_mips(analysis) else _OF_A_PAPERS_METHOD
    return _table_of_groups("Results", Groups(analysis, ALL), layout, default_columns)


def _best_values(analysis: Analysis, layout: Layout) -> Table:
    """A row for each instance, with a column for each method."""
    _require_own_rows(layout, "values", "instance")
    measures = [Choice(name) for name in ("best known", "best bound", "best value", "runs")]
    if any(spelling_of(choice.name, ["problem"]) for choice in layout.columns):
        measures.insert(0, Choice("problem"))
    wide = paper_table(analysis, Layout(["instance"], measures)).columns
    columns = [column._replace(partial=None) for column in wide if not column.group]
    labels = [column.title for column in columns if not column.style]
    grouped = [column for column in wide if column.group]
    for best, runs in zip(grouped[::2], grouped[1::2], strict=True):
        cells = [_value_or_failure(value, count) for value, count in zip(best.cells, runs.cells, strict=True)]
        columns.append(Column(best.group, cells, best.style, best.best, marks=best.marks))
    notes = [] if "problem" in labels else notes_on_problems_of_methods(analysis)
    return Table("Best values", _chosen(columns, layout, labels), notes)


def _value_or_failure(value: float, runs: float) -> float | str:
    """Both are NaN where the method was not run."""
    return "failed" if math.isnan(value) and runs > 0 else value


def _tests(analysis: Analysis, layout: Layout) -> Table:
    """Wilcoxon's test for each pair of methods of the same problem, with Friedman's test of them all in a note."""
    _require_own_rows(layout, "tests", "method")
    notes = [
        "Two-sided Wilcoxon signed-rank tests on each instance's mean value relative to the best. Failures rank last."
    ]
    has_several_problems = len(analysis.problems) > 1
    as_given = {str(method): method for method in analysis.methods}
    tests = []
    problems = []
    for problem, name in zip(analysis.problems, problem_cells(analysis.problems), strict=True):
        excess = analysis.excess_of(problem)
        of_problem = [
            test._replace(first=as_given[test.first], second=as_given[test.second]) for test in wilcoxon_tests(excess)
        ]
        tests += of_problem
        problems += [name] * len(of_problem)
        friedman = friedman_test(excess)
        if friedman:
            instances = f"{friedman.instances} instances"
            if has_several_problems:
                instances += f" ({name})"
            ranks = ", ".join(
                f"{with_mark(as_given[method])} {rank:.2f}" for method, rank in friedman.mean_ranks.items()
            )
            notes.append(f"Friedman test on {instances}: p = {friedman.p:.2g}. Mean ranks: {ranks}.")
    columns = columns_from_rows(_TEST_COLUMNS, tests)
    columns[-1] = columns[-1]._replace(best=[test.corrected_p <= _SIGNIFICANCE_LEVEL for test in tests])
    if has_several_problems:
        columns.insert(0, Column("problem", problems))
    columns = _chosen(columns, layout, [column.title for column in columns if not column.style])
    if any(any(column.best or ()) for column in columns):
        notes.append(f"Bold: significant at the {_SIGNIFICANCE_LEVEL:.0%} level after Holm's correction.")
    return Table("Tests", columns, notes)


def _chosen(columns: list[Column], layout: Layout, labels: Sequence[str]) -> list[Column]:
    """Choose among a table's fixed columns by their titles. The ``labels`` stay, as in ``shown_columns``."""
    if not layout.columns:
        return columns
    by_title = {column.title: column for column in reversed(columns)}
    chosen = []
    placed = set()
    for name, title in layout.columns:
        spelling = spelling_of(name, by_title)
        of_problems = [known for known in by_title if spelling_of(name, [known.partition(" (")[0]])]
        if spelling:
            chosen.append(by_title[spelling]._replace(title=title or spelling))
            placed.add(spelling)
        elif of_problems:  # such as "best known (profit)"
            for known in reversed(of_problems):
                measure, _, problem = known.partition(" (")
                shown = title_of_problem(title or measure, problem.removesuffix(")"))
                chosen.append(by_title[known]._replace(title=shown))
        else:
            raise unknown("column", name, [column.title for column in columns])
    return [by_title[label] for label in labels if label not in placed] + chosen


def _runs(analysis: Analysis, layout: Layout) -> Table:
    """A row for each run."""
    return _table_of_runs("Runs", analysis, layout, _OF_A_RUN)


def _failures(analysis: Analysis, layout: Layout) -> Table:
    """A row for each run that has no schedule."""
    table = _table_of_runs("Failures", analysis, layout, _OF_A_FAILURE)
    return _some_rows(table, analysis.divided_by("bare_instance").runs.failed.tolist())


def _some_rows(table: Table, are_kept: Sequence[bool]) -> Table:
    """For a table of runs, which has no bold and no means."""
    columns = []
    for column in table.columns:
        marks = column.marks and list(compress(column.marks, are_kept))
        columns.append(column._replace(cells=list(compress(column.cells, are_kept)), marks=marks))
    return replace(table, columns=columns)


def first_failures(analysis: Analysis) -> Table:
    """The table "failures", with at most ``MOST_LISTED`` rows."""
    table = comparison_table(analysis, "failures")
    if len(table) <= MOST_LISTED:
        return table
    note = f"{len(table) - MOST_LISTED:,} more runs failed. The table “failures” has them all."
    first = _some_rows(table, [row < MOST_LISTED for row in range(len(table))])
    return replace(first, notes=[note, *table.notes])


def _table_of_runs(title: str, analysis: Analysis, layout: Layout, default_columns: Sequence[str]) -> Table:
    _require_own_rows(layout, title.lower(), "run")
    has_no_seed = layout.columns and not any(spelling_of(choice.name, ["seed"]) for choice in layout.columns)
    if has_no_seed and analysis.runs.seed.nunique() > 1:
        place = sum(1 for _ in takewhile(_is_a_label, layout.columns))
        layout = layout._replace(columns=[*layout.columns[:place], Choice("seed"), *layout.columns[place:]])
    return _table_of_groups(title, Groups(analysis, "run"), layout, default_columns)


def _is_a_label(choice: Choice) -> bool:
    return spelling_of(choice.name, ["problem", "instance", "method"]) is not None


def _require_own_rows(layout: Layout, table: str, own: str) -> None:
    if layout.rows and list(layout.rows) != [own]:
        raise InputError(f'the table "{table}" has no choice of rows. Take "paper" or "summary" for that')


TABLES: dict[str, Callable[[Analysis, Layout], Table]] = {
    "summary": partial(_by_method, default_rows=ALL),
    "mips": _mips,
    "sizes": partial(_by_method, default_rows="size"),
    "sets": partial(_by_method, default_rows="set"),
    "values": _best_values,
    "instances": partial(_by_method, default_rows="instance"),
    "paper": _paper,
    "tests": _tests,
    "failures": _failures,
    "runs": _runs,
}


def comparison_table(analysis: Analysis, name: str, layout: Layout = _DEFAULT_LAYOUT) -> Table:
    """One of ``TABLES``, with the analysis's notes after its own."""
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    table = TABLES[name](analysis, layout)
    is_by_set = "set" in layout.rows or (not layout.rows and (name == "sets" or name == "paper"))
    on_means = [] if is_by_set else analysis.notes_on_set_means()
    return replace(table, notes=[*table.notes, *analysis.notes_on_unchecked, *on_means, *analysis.notes])


def report_tables(analysis: Analysis) -> list[Table]:
    """The tables of a whole report: all that have rows, but for those that would only repeat others.

    A comparison on sets begins with the table of a paper. If its instances are many, no table lists them.
    """
    left_out = {"paper", "runs", "sets"} if has_mips(analysis) else {"paper", "runs", "sets", "mips"}
    is_large = analysis.has_sets and len(analysis.instances) > MOST_LISTED
    if is_large:
        left_out |= {"values", "instances", "failures"}
    tables = [comparison_table(analysis, name) for name in TABLES if name not in left_out]
    if analysis.has_sets:
        tables.insert(0, replace(comparison_table(analysis, "paper"), title=_TITLES["set"]))
    if is_large and analysis.runs.failed.any():
        tables.append(first_failures(analysis))
    return [table for table in tables if len(table)]
