"""The figures of ``gaps``. The bounds and the results from elsewhere are laid out as the runs of a comparison, so that
its ``Analysis`` works out the gaps, and tells which values are impossible and which bounds are refuted.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shopbound.data.catalogue import best_known, published_bounds
from shopbound.errors import InvalidSchedule
from shopbound.instance import fingerprint, with_objective
from shopbound.result import BestKnown
from shopbound.runners.experiments.added.results import AddedRun
from shopbound.runners.experiments.store import COLUMNS
from shopbound.runners.gap_tables.lower_bounds import Proven
from shopbound.runners.gap_tables.sources import Entry, Given
from shopbound.runners.reports.analysis import Analysis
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
    "best_value": "best known",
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
    reference: float
    reference_source: str
    proven: Proven


def figures_of(given: Given, proven: Sequence[Sequence[Proven]], gap_base: str) -> tuple[pd.DataFrame, list[str]]:
    """A row for each result, and the notes on bounds that are withdrawn.

    For sets, each method also has a row for each instance that it has no result on.
    """
    entries = given.entries if given.is_a_table else _completed(given)
    cases: dict[Any, _Case] = {}
    for entry in entries:
        if _place_of(entry) not in cases:
            cases[_place_of(entry)] = _case_of(entry, given, proven)
    of_entries = [cases[_place_of(entry)] for entry in entries]
    rows = [
        _added_row(number, entry, case) for number, (entry, case) in enumerate(zip(entries, of_entries, strict=True))
    ]
    rows += [_bound_row(number, case) for number, case in enumerate(cases.values(), len(entries))]
    analysed = Analysis(as_frame(rows, COLUMNS), gap_base).runs
    runs = analysed.set_index("key").loc[range(len(entries))].reset_index(drop=True)

    figures = runs[list(_TITLES)].rename(columns=_TITLES)
    numbers = {place: number for number, place in enumerate(cases)}
    figures["case"] = [numbers[_place_of(entry)] for entry in entries]
    figures["set"] = [entry.set_name for entry in entries]
    figures["instance"] = [entry.name for entry in entries]
    figures["method"] = [entry.method for entry in entries]
    figures["objective"] = [case.objective for case in of_entries]
    figures["value found"] = np.array([case.proven.value for case in of_entries], float)
    figures["reference"] = [case.reference for case in of_entries]
    figures["reference_source"] = [case.reference_source for case in of_entries]
    figures["gap to reference"] = deviations(runs.value, figures.reference, runs.sign)
    figures["is_impossible"] = runs.is_impossible
    figures["is_optimal"] = are_level(runs.value, runs.best_proven)
    figures["is_unchecked"] = runs.value.notna() & ~runs.is_checked
    verdicts = _verdicts(runs, gap_base)
    openings = ["not at hand" if entry.set_number is None else _on_schedule(entry.run) for entry in entries]
    figures["remark"] = list(map(_joined, openings, verdicts, [case.proven.remark for case in of_entries]))
    return figures, withdrawal_notes(analysed)


def _completed(given: Given) -> list[Entry]:
    """The entries by set, instance and method, with an empty one wherever a method has none."""
    found: dict[tuple[Any, str], list[Entry]] = {}
    for entry in given.entries:
        found.setdefault((_place_of(entry), entry.method), []).append(entry)
    methods = dict.fromkeys(entry.method for entry in given.entries)
    entries = []
    for number, shops in enumerate(given.sets):
        for position, name in enumerate(shops.names):
            for method in methods:
                empty = Entry(number, name, shops.name, method, AddedRun(position, None))
                entries += found.get((_place_of(empty), method), [empty])
    return entries


def _place_of(entry: Entry) -> Any:
    return entry.name if entry.set_number is None else (entry.set_number, entry.run.position)


def _case_of(entry: Entry, given: Given, proven: Sequence[Sequence[Proven]]) -> _Case:
    if entry.set_number is None:
        published = published_bounds().get(entry.name)
        return _Case(entry.name, entry.name, "", published, np.nan, "", Proven("unknown"))
    shops = given.sets[entry.set_number]
    position = entry.run.position
    instance = with_objective(shops[position], None)
    reference = np.nan if shops.reference is None else float(shops.reference[position])
    found = proven[entry.set_number][position]
    return _Case(
        entry.name,
        fingerprint(instance),
        instance.objective,
        best_known(instance),
        reference,
        shops.reference_source,
        found,
    )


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


def _verdicts(runs: pd.DataFrame, gap_base: str) -> list[str]:
    """For each value, whether it is impossible, optimal, or better than the best known."""
    cases = {"impossible: the instance has no schedule": runs.is_impossible & runs.has_no_schedule}
    for title, column in _BOUNDS.items():
        is_below = (runs.value < runs[column]) & ~are_level(runs.value, runs[column])
        cases[f"impossible: below the {title} bound"] = runs.is_impossible & is_below
    for title, column in _BOUNDS.items():
        cases["optimal" if title == "proven" else f"optimal by the {title} bound"] = are_level(runs.value, runs[column])
    standings = np.select(list(cases.values()), list(cases), "")
    is_a_record = (runs.value < runs.best_value) & ~(runs.value >= runs.kept_value) & ~runs.is_impossible
    records = np.where(is_a_record, "beats the best known value", "")
    is_undefined = (runs.value.fillna(0) != 0) & (runs.proven_here == 0) & (gap_base == "bound")
    without_gaps = np.where(is_undefined, "no gap, since the bound is 0", "")
    return [_joined(*remarks) for remarks in zip(standings, records, without_gaps, strict=True)]


def _joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))
