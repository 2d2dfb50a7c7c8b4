"""The tables of a comparison."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from shopbound.errors import unknown
from shopbound.jobs import natural_key
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.fragments import PARTIAL
from shopbound.runners.reports.significance import friedman_test, wilcoxon_tests
from shopbound.runners.reports.table import Column, Table

_PARTIAL_NOTE = (
    f"{PARTIAL} This mean leaves out runs that failed, that proved no bound, or whose figure has a base of 0."
)


def _plain(frame: pd.DataFrame, name: str, title: str = "", style: str = "") -> Column:
    return Column(title or name, frame[name].tolist(), style)


def _ranked(frame: pd.DataFrame, within: str | None, name: str, title: str, style: str, best: str = "min") -> Column:
    """A column whose best figure among the methods is marked. A mean that leaves runs out cannot be the best."""
    total = frame.instances if name == "best_deviation" and "instances" in frame else frame.runs
    partial = frame[f"{name}_count"] < total if f"{name}_count" in frame else pd.Series(False, frame.index)
    figures = frame[name].mask(partial).round(9)
    groups = figures.groupby(frame[within] if within else [0] * len(frame))
    return Column(title, frame[name].tolist(), style, (figures == groups.transform(best)).tolist(), partial.tolist())


def _quality(frame: pd.DataFrame, within: str | None) -> list[Column]:
    return [
        _ranked(frame, within, "gap", "own gap", ".2%"),
        _ranked(frame, within, "best_gap", "gap to best bound", ".2%"),
        _ranked(frame, within, "best_deviation", "best deviation", ".2%"),
        _ranked(frame, within, "deviation", "mean deviation", ".2%"),
        _plain(frame, "proven", style=".0%"),
        _ranked(frame, within, "seconds", "seconds", ".2f")._replace(best=None),
    ]


def table_of_means(title: str, columns: list[Column], *notes: str) -> Table:
    marked = any(text.endswith(PARTIAL) for column in columns if any(column.partial or ()) for text in column.texts())
    return Table(title, columns, [*notes, *[_PARTIAL_NOTE] * marked])


def _gap_note(analysis: Analysis) -> str:
    return (
        f"Gaps are (value - bound) / {analysis.gap_base}: to the bound that the method itself proved, "
        "and to the best of any run, which may be shopbound's instant bound."
    )


def _groups(title: str, frame: pd.DataFrame, within: str | None, *notes: str) -> Table:
    counts = [_plain(frame, name, style="d") for name in ("instances", "runs", "failed")]
    columns = [*([_plain(frame, within)] if within else []), _plain(frame, "method"), *counts]
    columns += [
        _ranked(frame, within, "wins", "wins", "d", "max"),
        _ranked(frame, within, "value", "mean value", "value"),
    ]
    return table_of_means(title, columns + _quality(frame, within), *notes)


def summary(analysis: Analysis) -> Table:
    return _groups(
        "Summary",
        analysis.grouped(["method"]),
        None,
        _gap_note(analysis),
        "Deviations are from the best known value: the published one, or else the best in this comparison.",
        "A win is an instance on which no method has a better best value. A run has failed if it has no schedule.",
    )


def sizes(analysis: Analysis) -> Table:
    frame = analysis.grouped(["size", "method"])
    order = {size: rank for rank, size in enumerate(sorted(frame["size"].unique(), key=natural_key))}
    return _groups("By size", frame.sort_values("size", key=lambda column: column.map(order), kind="stable"), "size")


def values(analysis: Analysis) -> Table:
    pairs = analysis.pairs
    best, wins, failed = (
        pairs.pivot(index="instance", columns="method", values=name).reindex(analysis.instances)
        for name in ("best", "wins", "failed")
    )
    facts = pairs.groupby("instance", sort=False).first().reset_index()
    columns = [
        _plain(facts, "instance"),
        _plain(facts, "best_known", "best known", "value"),
        _plain(facts, "best_proven", "best bound", "value"),
    ]
    for method in analysis.methods:
        cells = best[method].astype(object).mask(best[method].isna() & (failed[method] > 0), "failed")
        columns.append(Column(method, cells.tolist(), "value", wins[method].eq(True).tolist()))
    return Table("Best values", columns)


def instances(analysis: Analysis) -> Table:
    frame = analysis.pairs
    columns = [
        _plain(frame, "instance"),
        _plain(frame, "method"),
        _plain(frame, "runs", style="d"),
        _plain(frame, "failed", style="d"),
    ]
    columns += [
        _ranked(frame, "instance", "best", "best value", "value"),
        _ranked(frame, "instance", "value", "mean value", "value"),
        _ranked(frame, "instance", "bound", "bound", "value", "max"),
    ]
    return table_of_means("By instance", columns + _quality(frame, "instance"), _gap_note(analysis))


def tests(analysis: Analysis) -> Table:
    pairs = wilcoxon_tests(analysis.excess)
    titles = ["method A", "method B", "instances", "A better", "B better", "p", "p (Holm)"]
    styles = ["", "", "d", "d", "d", ".2g", ".2g"]
    notes = [
        "Two-sided Wilcoxon signed-rank tests on each instance's mean value relative to the best. Failures rank last."
    ]
    if friedman := friedman_test(analysis.excess):
        p, ranks, count = friedman
        notes.append(
            f"Friedman test on {count} instances: p = {p:.2g}. Mean ranks: "
            + ", ".join(f"{m} {rank:.2f}" for m, rank in ranks.items())
            + "."
        )
    columns = [
        Column(title, [pair[k] for pair in pairs], style)
        for k, (title, style) in enumerate(zip(titles, styles, strict=True))
    ]
    return Table("Tests", columns, notes)


def _runs(title: str, frame: pd.DataFrame, numbers: dict[str, str]) -> Table:
    styles = {"instance": "", "method": "", "seed": "d", "status": "", **numbers, "error": ""}
    return Table(title, [_plain(frame, name, style=style) for name, style in styles.items()])


TABLES: dict[str, Callable[[Analysis], Table]] = {
    "summary": summary,
    "sizes": sizes,
    "values": values,
    "instances": instances,
    "tests": tests,
    "failures": lambda analysis: _runs("Failures", analysis.runs[analysis.runs.failed], {}),
    "runs": lambda analysis: _runs(
        "Runs", analysis.runs, {"value": "value", "bound": "value", "gap": ".2%", "seconds": ".2f"}
    ),
}


def comparison_table(analysis: Analysis, name: str) -> Table:
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    table = TABLES[name](analysis)
    return replace(table, notes=[*table.notes, *analysis.notes])


def report_tables(analysis: Analysis) -> list[Table]:
    tables = [comparison_table(analysis, name) for name in TABLES if name != "runs"]
    return [table for table in tables if len(table)]
