"""``gaps``: bounds and gaps for values that were obtained elsewhere. Its steps are in ``gap_tables``."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from shopbound.data.files import PathLike
from shopbound.data.sets.loading import holds_many
from shopbound.errors import InputError, unknown
from shopbound.runners.experiments.added.results import Stated
from shopbound.runners.gap_tables.figures import figures_of
from shopbound.runners.gap_tables.findings import find_bounds
from shopbound.runners.gap_tables.layout import GapReport
from shopbound.runners.gap_tables.lower_bounds import Effort, Reporter
from shopbound.runners.gap_tables.sources import Given, given_for_sets, given_in_table
from shopbound.runners.reports.table import Table

_KINDS_OF_ROWS = ("instance", "set")


def gaps(
    source: Any,
    *,
    values: Any = None,
    schedules: Any = None,
    machines: Any = None,
    rows: str | Sequence[str] = "instance",
    time_limit: float = 30,
    workers: int | None = None,
    seed: int = 0,
    store: PathLike | None = None,
    gap_base: str = "value",
    on_instance: Reporter | None = None,
    **reading: Any,
) -> Table:
    """A table of bounds and gaps. Each instance gets ``time_limit`` seconds; Ctrl-C skips those that are left.

    Parameters
    ----------
    source
        A CSV, a workbook or a DataFrame with an ``instance`` column and a ``value`` or ``schedule`` column, or else a
        column of values for each method. A ``certificate`` column names proofs of bounds, which are checked and used.
        With ``values`` or ``schedules`` it is a set, or whatever ``compare`` takes.
    values, schedules, machines
        Your results on those instances, as ``Runs.add`` takes them; or a mapping from each method's label to its own.
    rows
        "instance"; "set" for the means of each set; or ``["instance", "set"]`` for a table that ends with the means.
    time_limit
        At 0 nothing is run, and the bounds are those of the store and the certificates.
    workers
        The cores to use; all of them by default. From 20 instances on, each core takes instances of its own.
    store
        A file that keeps each instance's best schedule, best bound and unfinished proof, as for ``bound``. The checked
        schedules and certificates of the rows go into it too.
    gap_base
        Gaps are shares of the "value", or of the "bound".
    **reading
        Options of ``load``, and the ``reference`` of a set.
    """
    kinds = kinds_of_rows(rows)
    effort = Effort(time_limit, workers, seed, store)
    report = gap_report(source, Stated(values, schedules, machines), reading, gap_base, effort, on_instance)
    return report.table(kinds)


def kinds_of_rows(rows: str | Sequence[str]) -> list[str]:
    """Read the argument ``rows``: a list, or a text with commas."""
    kinds = [kind.strip() for kind in rows.split(",")] if isinstance(rows, str) else list(rows)
    for kind in kinds or [""]:
        if kind not in _KINDS_OF_ROWS:
            raise unknown("kind of row", kind, _KINDS_OF_ROWS)
    return kinds


def gap_report(
    source: Any, stated: Stated, reading: Mapping[str, Any], gap_base: str, effort: Effort, report: Reporter | None
) -> GapReport:
    """Read the results, prove the bounds, and work out the figures."""
    if gap_base not in ("value", "bound"):
        raise InputError(f"the base of the gap is value or bound, not {gap_base!r}")
    given = _read(source, stated, dict(reading))
    findings = find_bounds(given, effort, report)
    figures, notes = figures_of(given, findings, gap_base)
    has_infeasible_schedule = any(entry.run.violations for entry in given.entries)
    return GapReport(
        figures,
        is_of_a_table=given.is_a_table,
        gap_base=gap_base,
        time_limit=effort.time_limit,
        has_store=effort.store is not None,
        has_certificates=bool(findings.certificates),
        notes=[*notes, *findings.notes],
        interrupted=findings.interrupted,
        has_failed_check=has_infeasible_schedule or findings.certificates.has_invalid,
    )


def _read(source: Any, stated: Stated, reading: dict[str, Any]) -> Given:
    reference = reading.pop("reference", None)
    if any(part is not None for part in stated):
        return given_for_sets(
            source if reference is None else [{"source": source, "reference": reference}], stated, reading
        )
    is_a_table = hasattr(source, "columns") or (isinstance(source, str | os.PathLike) and not _is_a_set(source))
    if not is_a_table or reference is not None:
        raise InputError("for a set of instances, give your values or your schedules too")
    return given_in_table(source, reading)


def _is_a_set(source: Any) -> bool:
    return not os.fspath(source).lower().endswith((".csv", ".xlsx")) and holds_many(source)
