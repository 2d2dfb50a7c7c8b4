"""``gaps``: bounds and gaps for values that were obtained elsewhere."""

from collections.abc import Callable
from typing import Any

from shopbound.data.catalogue import best_known, published_bounds
from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.result import BestKnown, Result, relative_gap
from shopbound.runners.notebooks.live import counting
from shopbound.runners.reports.table import Column, Table
from shopbound.runners.results_table import ReportedValue, read_claims
from shopbound.runners.solving import bound
from shopbound.schedule import Number

INFEASIBLE = "infeasible schedule"


def gaps(
    source: Any,
    *,
    time_limit: float = 30,
    workers: int | None = None,
    seed: int = 0,
    gap_base: str = "value",
    on_instance: Callable[[int, int, str], None] | None = None,
    **reading: Any,
) -> Table:
    """A table of bounds and gaps. Each instance gets ``time_limit`` seconds; Ctrl-C skips those that are left.

    ``source`` is a CSV, a workbook or a DataFrame with an ``instance`` column and a ``value`` or ``schedule``
    column, or else a column of values for each method. ``reading`` holds options of ``load``.
    """
    with counting(on_instance) as count:
        return gap_report(source, reading, gap_base, count, time_limit=time_limit, workers=workers, seed=seed)[0]


def gap_report(
    source: Any, reading: dict[str, Any], gap_base: str, on_instance: Any, **options: Any
) -> tuple[Table, bool]:
    """The table, and whether Ctrl-C cut it short."""
    if gap_base not in ("value", "bound"):
        raise InputError(f"the base of the gap is value or bound, not {gap_base!r}")
    claims = read_claims(source, reading)
    results: dict[Instance, Result | None] = dict.fromkeys(claim.instance for claim in claims if claim.instance)
    interrupted = False
    for number, instance in enumerate(results):
        if on_instance:
            on_instance(number, len(results), instance.name)
        values = [claim.value for claim in claims if claim.instance == instance and claim.value is not None]
        result = results[instance] = bound(instance, upper=min(values, default=None), **options)
        if interrupted := result.interrupted:
            break

    rows = [_row(claim, results[claim.instance] if claim.instance else None, gap_base) for claim in claims]
    styles = {"instance": "", "method": "", "value": "value", "bound": "value", "gap": ".2%"}
    styles |= {"published bound": "value", "gap to published": ".2%", "best known": "value", "remark": ""}
    columns = [Column(title, [row[k] for row in rows], style) for k, (title, style) in enumerate(styles.items())]
    notes = [
        f"Gaps are (value - bound) / {gap_base}. The bound was proven here; the published one is from the literature."
    ]
    return Table(
        "Gaps", [column for column in columns if column.title != "method" or any(column.cells)], notes
    ), interrupted


def _row(claim: ReportedValue, result: Result | None, gap_base: str) -> list[Any]:
    value, proven = claim.value, result.bound if result else None
    known = (best_known(claim.instance) if claim.instance else published_bounds().get(claim.name)) or BestKnown(
        None, None
    )
    remarks = [claim.remark]
    if value is not None:
        if result and result.infeasible:
            remarks.append("impossible: the instance has no schedule")
        elif proven is not None and value < proven:
            remarks.append("impossible: below the proven bound")
        elif known.lower is not None and value < known.lower:
            remarks.append("impossible: below the published bound")
        else:
            remarks.append("optimal" if value == proven else "optimal by the published bound" * (value == known.lower))
            remarks.append("beats the best known value" * (known.upper is not None and value < known.upper))

    def gap(against: Number | None) -> float | None:
        return None if value is None or against is None or value < against else relative_gap(value, against, gap_base)

    numbers = [None if number is None else float(number) for number in (value, proven)]
    return [
        claim.name,
        claim.method,
        *numbers,
        gap(proven),
        known.lower,
        gap(known.lower),
        known.upper,
        "; ".join(filter(None, remarks)),
    ]
