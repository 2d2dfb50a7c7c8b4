"""The figures of ``gaps``. The bounds and the results from elsewhere are laid out as the runs of a comparison, so that
its ``Analysis`` works out the gaps, and tells which values are impossible and which bounds are refuted.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shopbound.data.catalogue import best_known, published_bounds
from shopbound.errors import InvalidSchedule
from shopbound.instance import fingerprint
from shopbound.result import OUR_RECORD, PUBLISHED, BestKnown
from shopbound.runners.experiments.added.results import AddedRun
from shopbound.runners.experiments.store import COLUMNS
from shopbound.runners.gap_tables.findings import Findings
from shopbound.runners.gap_tables.lower_bounds import Proven
from shopbound.runners.gap_tables.sources import Entry, Given, Place
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.best_known import with_records, with_records_by_name
from shopbound.runners.reports.claims import withdrawal_notes
from shopbound.runners.reports.run_figures import are_level, deviations
from shopbound.runners.reports.run_frame import as_frame

# The titles of the figures, by their columns in the analysis.
_TITLES = {
    "value": "value",
    "proven_here": "bound",
    "gap_to_proven": "gap",
    "best_bound": "published bound",
    "gap_to_published": "gap to published",
    "best_value": "published value",
    "kept_bound": "kept bound",
    "best_gap": "gap to best bound",
}
# What the remarks call each bound, with its column in the analysis. The first that fits is named.
_BOUNDS = {"proven": "proven_here", "published": "best_bound", "kept": "kept_bound"}
_EMPTY_RUN = {"settings": "{}", "statistics": "{}", "trace": "[]", "error": "", "problem": "", "size": "", "seed": 0}


class _Case(NamedTuple):
    """An instance, with all that is known about it."""

    name: str
    hash: str
    objective: str  # empty if the instance is not at hand
    published: BestKnown | None
    with_records: BestKnown | None  # the same, with our records wherever they are better
    reference: float
    reference_source: str
    proven: Proven


def figures_of(given: Given, findings: Findings, gap_base: str) -> tuple[pd.DataFrame, list[str]]:
    """A row for each result, and the notes on bounds that are withdrawn.

    For sets, each method also has a row for each instance that it has no result on.
    """
    entries = given.entries if given.is_a_table else _completed(given)
    cases: dict[Place, _Case] = {}
    for entry in entries:
        if entry.place not in cases:
            cases[entry.place] = _case_of(entry, given, findings)
    of_entries = [cases[entry.place] for entry in entries]
    rows = [
        _added_row(number, entry, case) for number, (entry, case) in enumerate(zip(entries, of_entries, strict=True))
    ]
    rows += [_bound_row(number, case) for number, case in enumerate(cases.values(), len(entries))]
    frame = as_frame(rows, COLUMNS)
    _add_records_by_name(frame, cases.values())
    analysed = Analysis(frame, gap_base).runs
    runs = analysed.set_index("key").loc[range(len(entries))].reset_index(drop=True)

    figures = runs[list(_TITLES)].rename(columns=_TITLES)
    numbers = {place: number for number, place in enumerate(cases)}
    figures["case"] = [numbers[entry.place] for entry in entries]
    figures["set"] = [entry.set_name for entry in entries]
    figures["instance"] = [entry.name for entry in entries]
    figures["method"] = [entry.method for entry in entries]
    figures["objective"] = [case.objective for case in of_entries]
    figures["value found"] = np.array([case.proven.value for case in of_entries], float)
    has_bound = figures.bound.notna()  # the analysis withdraws one that a value refutes
    figures["bound from"] = np.where(has_bound, [case.proven.source for case in of_entries], "")
    figures["certified bound"] = np.array([case.proven.certified for case in of_entries], float)
    figures["certified bound"] = figures["certified bound"].where(has_bound)
    _add_best_known(figures, of_entries)
    figures["reference"] = [case.reference for case in of_entries]
    figures["reference_source"] = [case.reference_source for case in of_entries]
    figures["gap to reference"] = deviations(runs.value, figures.reference, runs.sign)
    figures["is_impossible"] = runs.is_impossible
    figures["is_optimal"] = are_level(runs.value, runs.best_proven)
    figures["is_unchecked"] = runs.value.notna() & ~runs.is_checked
    verdicts = _verdicts(runs, figures["best known"], gap_base)
    openings = ["not at hand" if entry.set_number is None else _on_schedule(entry.run) for entry in entries]
    on_certificates = map(findings.certificates.remark_on, entries)
    on_runs = [case.proven.remark for case in of_entries]
    figures["remark"] = list(map(_joined, openings, on_certificates, verdicts, on_runs))
    return figures, withdrawal_notes(analysed)


def _completed(given: Given) -> list[Entry]:
    """The entries by set, instance and method, with an empty one wherever a method has none."""
    found: dict[tuple[Place, str], list[Entry]] = {}
    for entry in given.entries:
        found.setdefault((entry.place, entry.method), []).append(entry)
    methods = dict.fromkeys(entry.method for entry in given.entries)
    entries = []
    for number, shops in enumerate(given.sets):
        for position, name in enumerate(shops.names):
            for method in methods:
                empty = Entry(number, name, shops.name, method, AddedRun(position, None))
                entries += found.get((empty.place, method), [empty])
    return entries


def _case_of(entry: Entry, given: Given, findings: Findings) -> _Case:
    if entry.set_number is None:
        published = published_bounds().get(entry.name)
        with_ours = with_records_by_name(entry.name, published)
        return _Case(entry.name, entry.name, "", published, with_ours, np.nan, "", Proven())
    shops = given.sets[entry.set_number]
    position = entry.run.position
    instance = given.instance_at((entry.set_number, position))
    published = best_known(instance)
    return _Case(
        name=entry.name,
        hash=fingerprint(instance),
        objective=instance.objective,
        published=published,
        with_records=with_records(fingerprint(instance), published),
        reference=np.nan if shops.reference is None else float(shops.reference[position]),
        reference_source=shops.reference_source,
        proven=findings.proven[entry.place],
    )


def _add_records_by_name(frame: pd.DataFrame, cases: Iterable[_Case]) -> None:
    """An instance that is not at hand has no fingerprint, by which the frame would have found our records."""
    for case in cases:
        if case.objective or case.with_records is None:
            continue
        rows = frame.instance_hash == case.hash
        lower, upper = case.published or (None, None)
        if case.with_records.lower != lower:
            frame.loc[rows, "kept_bound"] = case.with_records.lower
        if case.with_records.upper != upper:
            frame.loc[rows, "kept_value"] = case.with_records.upper


def _add_best_known(figures: pd.DataFrame, cases: Sequence[_Case]) -> None:
    """The best known value is the published one, or else our record if that is better."""
    best = np.array([case.with_records.upper if case.with_records else None for case in cases], float)
    figures["best known"] = best
    is_published = figures["best known"] == figures["published value"]
    figures["best known from"] = np.select([np.isnan(best), is_published], ["", PUBLISHED], OUR_RECORD)


def _row(key: int, case: _Case, **cells: Any) -> tuple[Any, ...]:
    lower, upper = case.published or (None, None)
    of_instance = {"instance": case.name, "instance_hash": case.hash, "objective": case.objective}
    cells = {
        **_EMPTY_RUN,
        **of_instance,
        "key": key,
        "best_bound": lower,
        "best_value": upper,
        "is_maximised": 0,
        **cells,
    }
    return tuple(cells.get(column) for column in COLUMNS)


def _added_row(key: int, entry: Entry, case: _Case) -> tuple[Any, ...]:
    run = entry.run
    status = "unknown" if run.value is None else "feasible"
    is_checked = run.schedule is not None
    return _row(key, case, method=entry.method, status=status, value=run.value, is_added=1, is_checked=int(is_checked))


def _bound_row(key: int, case: _Case) -> tuple[Any, ...]:
    found = case.proven
    return _row(key, case, method="auto", status=found.status, value=found.value, bound=found.bound, is_checked=1)


def _on_schedule(run: AddedRun) -> str:
    if run.violations:
        return str(InvalidSchedule(run.violations))
    if run.disagrees:
        return f"checked, and its value is not the stated {float(run.stated or 0):.10g}"
    return "" if run.schedule is None else "checked"


def _verdicts(runs: pd.DataFrame, best_values: pd.Series, gap_base: str) -> list[str]:
    """For each value, whether it is impossible, optimal, or better than the best known."""
    cases = {"impossible: the instance has no schedule": runs.is_impossible & runs.has_no_schedule}
    for title, column in _BOUNDS.items():
        is_below = (runs.value < runs[column]) & ~are_level(runs.value, runs[column])
        cases[f"impossible: below the {title} bound"] = runs.is_impossible & is_below
    for title, column in _BOUNDS.items():
        cases["optimal" if title == "proven" else f"optimal by the {title} bound"] = are_level(runs.value, runs[column])
    standings = np.select(list(cases.values()), list(cases), "")
    is_a_record = (runs.value < best_values) & ~(runs.value >= runs.kept_value) & ~runs.is_impossible
    records = np.where(is_a_record, "beats the best known value", "")
    is_undefined = (runs.value.fillna(0) != 0) & (runs.proven_here == 0) & (gap_base == "bound")
    without_gaps = np.where(is_undefined, "no gap, since the bound is 0", "")
    return [_joined(*remarks) for remarks in zip(standings, records, without_gaps, strict=True)]


def _joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))
