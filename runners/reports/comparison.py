"""The tables of a comparison. Each is a function of its ``Analysis``, and ``TABLES`` has them by name."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from shopbound.errors import unknown
from shopbound.jobs import natural_key
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.fragments import PARTIAL
from shopbound.runners.reports.significance import friedman_test, wilcoxon_tests
from shopbound.runners.reports.table import Column, Table, columns_from_rows

_PARTIAL_NOTE = (
    f"{PARTIAL} This mean leaves out runs that failed, proved no bound or were not made, "
    "or whose figure has a base of 0."
)
_COMPARED_DECIMALS = 9  # figures that agree to so many places are equally good
_TEST_COLUMNS = {
    "method A": "",
    "method B": "",
    "instances": "d",
    "A better": "d",
    "B better": "d",
    "p": ".2g",
    "p (Holm)": ".2g",
}


def _column(frame: pd.DataFrame, name: str, title: str = "", style: str = "") -> Column:
    return Column(title or name, frame[name].tolist(), style)


def _ranked_column(
    frame: pd.DataFrame, within: str | None, name: str, title: str, style: str, *, best: str = "min"
) -> Column:
    """A column whose best figure is marked, among the rows that agree in the column ``within``, or among all.

    A mean that leaves runs out cannot be the best.
    """
    is_partial = _leaves_runs_out(frame, name)
    figures = frame[name].mask(is_partial).round(_COMPARED_DECIMALS)
    groups = frame[within] if within else [0] * len(frame)
    is_best = figures == figures.groupby(groups).transform(best)
    return Column(title, frame[name].tolist(), style, is_best.tolist(), is_partial.tolist())


def _leaves_runs_out(frame: pd.DataFrame, name: str) -> pd.Series:
    if f"{name}_count" not in frame:  # it is no mean
        return pd.Series(data=False, index=frame.index)
    is_mean_of_instances = name == "best_deviation" and "instances" in frame
    total = frame.instances if is_mean_of_instances else frame.runs
    lacks_figures = frame[f"{name}_count"] < total
    if "all_instances" not in frame:
        return lacks_figures
    return lacks_figures | (frame.instances < frame.all_instances)


def _quality_columns(frame: pd.DataFrame, within: str | None) -> list[Column]:
    return [
        _ranked_column(frame, within, "gap", "own gap", ".2%"),
        _ranked_column(frame, within, "best_gap", "gap to best bound", ".2%"),
        _ranked_column(frame, within, "best_deviation", "best deviation", ".2%"),
        _ranked_column(frame, within, "deviation", "mean deviation", ".2%"),
        _column(frame, "proven", style=".0%"),
        _ranked_column(frame, within, "seconds", "seconds", ".2f")._replace(best=None),
    ]


def table_of_means(title: str, columns: list[Column], *notes: str) -> Table:
    """A table that also explains the mark on means that leave runs out, if it shows any."""
    if any(map(_shows_a_partial_mean, columns)):
        return Table(title, columns, [*notes, _PARTIAL_NOTE])
    return Table(title, columns, list(notes))


def _shows_a_partial_mean(column: Column) -> bool:
    return any(column.partial or ()) and any(text.endswith(PARTIAL) for text in column.texts())


def _gap_note(analysis: Analysis) -> str:
    return (
        f"Gaps are (value - bound) / {analysis.gap_base}: to the bound that the method itself proved, "
        "and to the best of any run, which may be shopbound's instant bound."
    )


def _table_of_groups(title: str, frame: pd.DataFrame, within: str | None, *notes: str) -> Table:
    columns = [_column(frame, within)] if within else []
    columns += [
        _column(frame, "method"),
        _column(frame, "instances", style="d"),
        _column(frame, "runs", style="d"),
        _column(frame, "failed", style="d"),
        _ranked_column(frame, within, "wins", "wins", "d", best="max"),
        _ranked_column(frame, within, "value", "mean value", "value"),
        *_quality_columns(frame, within),
    ]
    return table_of_means(title, columns, *notes)


def _summary(analysis: Analysis) -> Table:
    """A row for each method."""
    notes = [
        _gap_note(analysis),
        "Deviations are from the best known value: the published one, or else the best in this comparison.",
        "A win is an instance on which no method has a better best value. A run has failed if it has no schedule.",
    ]
    return _table_of_groups("Summary", analysis.grouped(["method"]), None, *notes)


def _by_size(analysis: Analysis) -> Table:
    """A row for each size of instance and each method."""
    frame = analysis.grouped(["size", "method"])
    sizes = sorted(frame["size"].unique(), key=natural_key)
    ranks = {size: rank for rank, size in enumerate(sizes)}
    frame = frame.sort_values("size", key=lambda column: column.map(ranks), kind="stable")
    return _table_of_groups("By size", frame, "size")


def _best_values(analysis: Analysis) -> Table:
    """A row for each instance, with a column for each method."""

    def by_method(name: str) -> pd.DataFrame:
        return analysis.pairs.pivot(index="instance", columns="method", values=name).reindex(analysis.instances)

    best = by_method("best")
    wins = by_method("wins")
    failed = by_method("failed")
    instances = analysis.pairs.groupby("instance", sort=False).first().reset_index()
    columns = [
        _column(instances, "instance"),
        _column(instances, "best_known", "best known", "value"),
        _column(instances, "best_proven", "best bound", "value"),
    ]
    for method in analysis.methods:
        all_failed = best[method].isna() & (failed[method] > 0)
        cells = best[method].astype(object).mask(all_failed, "failed")
        is_best = wins[method].eq(other=True)  # it is missing where the method was not run
        columns.append(Column(method, cells.tolist(), "value", is_best.tolist()))
    return Table("Best values", columns)


def _by_instance(analysis: Analysis) -> Table:
    """A row for each instance and method."""
    frame = analysis.pairs
    columns = [
        _column(frame, "instance"),
        _column(frame, "method"),
        _column(frame, "runs", style="d"),
        _column(frame, "failed", style="d"),
        _ranked_column(frame, "instance", "best", "best value", "value"),
        _ranked_column(frame, "instance", "value", "mean value", "value"),
        _ranked_column(frame, "instance", "bound", "bound", "value", best="max"),
        *_quality_columns(frame, "instance"),
    ]
    return table_of_means("By instance", columns, _gap_note(analysis))


def _tests(analysis: Analysis) -> Table:
    """Wilcoxon's test for each pair of methods, with Friedman's test of all of them in a note."""
    notes = [
        "Two-sided Wilcoxon signed-rank tests on each instance's mean value relative to the best. Failures rank last."
    ]
    friedman = friedman_test(analysis.excess)
    if friedman:
        ranks = ", ".join(f"{method} {rank:.2f}" for method, rank in friedman.mean_ranks.items())
        notes.append(f"Friedman test on {friedman.instances} instances: p = {friedman.p:.2g}. Mean ranks: {ranks}.")
    return Table("Tests", columns_from_rows(_TEST_COLUMNS, wilcoxon_tests(analysis.excess)), notes)


def _failures(analysis: Analysis) -> Table:
    """A row for each run that has no schedule."""
    return _table_of_runs("Failures", analysis.runs[analysis.runs.failed], {})


def _runs(analysis: Analysis) -> Table:
    """A row for each run."""
    return _table_of_runs("Runs", analysis.runs, {"value": "value", "bound": "value", "gap": ".2%", "seconds": ".2f"})


def _table_of_runs(title: str, frame: pd.DataFrame, styles_of_figures: dict[str, str]) -> Table:
    styles = {"instance": "", "method": "", "seed": "d", "status": "", **styles_of_figures, "error": ""}
    return Table(title, [_column(frame, name, style=style) for name, style in styles.items()])


TABLES: dict[str, Callable[[Analysis], Table]] = {
    "summary": _summary,
    "sizes": _by_size,
    "values": _best_values,
    "instances": _by_instance,
    "tests": _tests,
    "failures": _failures,
    "runs": _runs,
}


def comparison_table(analysis: Analysis, name: str) -> Table:
    """One of ``TABLES``, with the analysis's notes after its own."""
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    table = TABLES[name](analysis)
    return replace(table, notes=[*table.notes, *analysis.notes])


def report_tables(analysis: Analysis) -> list[Table]:
    """The tables of a whole report: all that have rows, except the list of every run."""
    tables = [comparison_table(analysis, name) for name in TABLES if name != "runs"]
    return [table for table in tables if len(table)]
