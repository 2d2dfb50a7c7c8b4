"""``reproduce``: run a shipped experiment file, and set its results beside the published ones."""

import fnmatch
import math
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data.catalogue import EXAMPLES
from shopbound.errors import unknown
from shopbound.runners.experiments.compare import Reporter, run_experiment
from shopbound.runners.experiments.files import read_toml
from shopbound.runners.planning.recovery import recover
from shopbound.runners.reports.comparison import table_of_means
from shopbound.runners.reports.table import Column, Table

_HERE = Path(__file__).parent
# A figure's column among an analysis's pairs, and its style.
_METRICS = {
    "best": "value",
    "value": "value",
    "bound": "value",
    "proven": ".0%",
    "gap": ".1%",
    "seconds": ".3f",
    "best_deviation": ".2%",
    "deviation": ".2%",
}


class StudyReport(NamedTuple):
    preface: list[str]
    tables: list[Table]
    runs: Any = None


def studies() -> dict[str, dict[str, Any]]:
    return {path.stem: read_toml(path) for path in sorted(_HERE.glob("*.toml"))}


def reproduce(name: str, size: str, options: dict[str, Any], on_run: Reporter | None = None) -> StudyReport:
    """``size`` is quick, medium or full. ``options`` are arguments of ``compare`` that replace the file's."""
    if name not in studies():
        raise unknown("study", name, studies())
    arguments = studies()[name]
    study, shortened = arguments.pop("study"), {key: arguments.pop(key, {}) for key in ("quick", "medium")}.get(size)
    preface = [f"{name}: {study['title']}", study["instances"]]
    if "disturbances" in study:
        return StudyReport(preface, _recovery_tables(study))
    arguments |= (shortened or {}) | options
    runs = run_experiment(arguments, on_run=on_run)
    if runs.interrupted:
        raise KeyboardInterrupt
    analysis = runs.analysis(study.get("gap_base", "value"))
    preface.append(
        f"{len(runs):,} runs on {len(analysis.instances)} instances, "
        f"with up to {arguments['time_limit']:g} s and one core each."
        + f" This is the {size} version, with fewer or shorter runs."
        * bool(shortened)
    )
    tables = [table for stated in study["tables"] if len(table := _beside_published(analysis.pairs, stated))]
    cut_at = arguments["time_limit"] if arguments["time_limit"] < study.get("authors_time_limit", 0) else math.inf
    findings = _findings_table([_judge(analysis.pairs, finding, cut_at) for finding in study["findings"]])
    return StudyReport(preface, [*tables, findings, *filter(len, [runs.table("failures")])], runs)


def _pairs_of(pairs: Any, method: str, pattern: str | list[str]) -> Any:
    own = pairs[pairs.method == method]
    patterns = [pattern] if isinstance(pattern, str) else pattern
    return own[own.instance.isin([name for one in patterns for name in fnmatch.filter(own.instance, one)])]


def _figure(pairs: Any, method: str, pattern: str | list[str], metric: str) -> tuple[float | None, bool]:
    """A method's mean over the instances that match, and whether that leaves out any run."""
    own = _pairs_of(pairs, method, pattern)
    if own[metric].isna().all():
        return None, False
    return float(own[metric].mean()), metric != "proven" and bool(own.failed.any() or own[metric].isna().any())


def _beside_published(pairs: Any, stated: dict[str, Any]) -> Table:
    """A row is [label, instances, then the published figures: for each metric, one per method]."""
    methods, metrics = stated["methods"], stated["metrics"]
    rows = [
        row
        for row in stated["rows"]
        if any(_figure(pairs, method, row[1], "proven")[0] is not None for method in methods)
    ]
    columns = [Column(stated["by"], [row[0] for row in rows])]
    for index, (metric, method) in enumerate((metric, method) for metric in metrics for method in methods):
        title = method if len(metrics) == 1 else f"{method} {metric.replace('_', ' ')}"
        figures = [_figure(pairs, method, row[1], metric) for row in rows]
        columns.append(
            Column(title, [mean for mean, _ in figures], _METRICS[metric], partial=[mark for _, mark in figures])
        )
        if any(len(row) > 2 + index for row in rows):
            share = 100 if "%" in _METRICS[metric] else 1
            published = [row[2 + index] / share if len(row) > 2 + index else None for row in rows]
            columns.append(Column("published", published, _METRICS[metric].replace(".3f", "value")))
    return table_of_means(stated["title"], columns, *stated.get("notes", ()))


def _judge(pairs: Any, finding: dict[str, Any], cut_at: float = math.inf) -> list[str]:
    """A finding says that one method's figure is below another's, by a share within ``by``.

    The means are over the instances on which both have a figure. If there are none, any schedule beats none.
    Runs that were stopped at ``cut_at``, sooner than the authors' were, cannot test what the authors found.
    """
    metric, names = finding["metric"], (finding["lower"], finding["higher"])
    compared = [_pairs_of(pairs, name, finding.get("on", "*")).set_index("instance") for name in names]
    figures = [own[metric] for own in compared]
    missing = [int(own.isna().sum()) for own in figures]
    evidence = [
        f"{name} has none on {n} of {len(own)}" for name, n, own in zip(names, missing, figures, strict=True) if n
    ]
    shared = figures[0].dropna().index.intersection(figures[1].dropna().index)
    if shared.empty:
        verdict = "not run" if missing[0] == missing[1] else "held" if missing[0] < missing[1] else "did not hold"
    else:
        lower, higher = (float(own[shared].mean()) for own in figures)
        saving = (higher - lower) / abs(higher) if higher else -float(lower != 0)
        least, most = finding.get("by", (1e-9, float("inf")))
        verdict = "held" if least <= saving <= most else "a tie" if lower == higher else "did not hold"
        style, less = (
            _METRICS[metric].replace("value", ".1f"),
            f" ({saving:.1%} less)" * ("by" in finding and saving > 0),
        )
        evidence.insert(0, f"{names[0]} {lower:{style}}, {names[1]} {higher:{style}}{less}")
    cut = sum(int(((own.seconds >= 0.9 * cut_at) & (own.proven < 1)).sum()) for own in compared)
    if cut and not finding.get("ours"):
        verdict = "not tested"
        evidence.append(f"{cut} runs were stopped at {cut_at:g} s, sooner than the authors'")
    return [finding["claim"], verdict, f"{metric.replace('_', ' ')}: {'; '.join(evidence)}" * bool(evidence)]


def _findings_table(rows: list[list[str]]) -> Table:
    return Table(
        "Findings", [Column(title, [row[k] for row in rows]) for k, title in enumerate(("claim", "here", "evidence"))]
    )


def _recovery_tables(study: dict[str, Any]) -> list[Table]:
    from shopbound.control import CONTROLLERS

    names, launches, published, remarks = zip(*study["disturbances"], strict=True)
    tables, delays = [], {}
    for waits in ("fixed", "free"):
        columns = [Column("instance", names), Column("launches", [",".join(map(str, times)) for times in launches])]
        for controller in CONTROLLERS:
            found = [
                recover(name, EXAMPLES / f"{name}.reference.json", launches=times, controller=controller, waits=waits)
                for name, times in zip(names, launches, strict=True)
            ]
            delays[waits, controller] = [recovery.delay for recovery in found]
            columns.append(Column(controller, [f"{r.delay}{'*' * bool(r.notes)}" for r in found], "value"))
        if waits == "fixed":
            columns += [Column("best published", published, "value"), Column("remark", remarks)]
        capped = any("*" in cell for column in columns[2:8] for cell in column.cells)
        tables.append(
            Table(f"Delay with {waits} waits", columns, ["* It did not converge, and finished with delayed."] * capped)
        )

    def finding(claim: str, ours: list[Any], theirs: list[Any]) -> list[str]:
        better = sum(a < b for a, b in zip(ours, theirs, strict=True))
        verdict = "held" if better == len(ours) else "held in part" if better else "did not hold"
        return [claim, verdict, f"a smaller delay on {better} of {len(ours)} disturbances"]

    def best_synthesis(waits: str) -> list[Any]:
        return list(map(min, *(delays[waits, name] for name in CONTROLLERS if name.startswith("synthesis"))))

    rows = [
        finding("The best synthesis beats the delayed reference", best_synthesis("fixed"), delays["fixed", "delayed"]),
        finding("Free waits beat fixed waits", best_synthesis("free"), best_synthesis("fixed")),
    ]
    return [*tables, _findings_table(rows)]
