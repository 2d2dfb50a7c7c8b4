"""``gaps``: bounds and gaps for values that were obtained elsewhere."""

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from shopbound.data.catalogue import best_known
from shopbound.data.files import read_bytes
from shopbound.data.loading import load
from shopbound.data.readers import grids
from shopbound.data.readers.detect import open_content, table_in
from shopbound.errors import InputError, InputWarning, InvalidSchedule, located
from shopbound.instance import Instance, with_objective
from shopbound.result import BestKnown, Result, relative_gap
from shopbound.runners.reports.table import Column, Table
from shopbound.runners.solving import bound, verify
from shopbound.schedule import Number, exact

_COLUMNS = {
    "instance": "name problem instancia",
    "value": "makespan cmax ub upper upperbound result cost objectivevalue best myvalue valor",
    "schedule": "solution schedulefile",
    "method": "algorithm heuristic label",
    "objective": "",
    "height": "",
    "due factor": "",
}
INFEASIBLE = "infeasible schedule"


class Claim(NamedTuple):
    instance: Instance
    method: str
    value: Number | None
    remark: str = ""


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
    return gap_report(source, reading, gap_base, on_instance, time_limit=time_limit, workers=workers, seed=seed)[0]


def gap_report(
    source: Any, reading: dict[str, Any], gap_base: str, on_instance: Any, **options: Any
) -> tuple[Table, bool]:
    """The table, and whether Ctrl-C cut it short."""
    if gap_base not in ("value", "bound"):
        raise InputError(f"the base of the gap is value or bound, not {gap_base!r}")
    claims = _read_claims(source, reading)
    results: dict[Instance, Result | None] = dict.fromkeys(claim.instance for claim in claims)
    interrupted = False
    for number, instance in enumerate(results):
        if on_instance:
            on_instance(number, len(results), instance.name)
        values = [claim.value for claim in claims if claim.instance == instance and claim.value is not None]
        result = results[instance] = bound(instance, upper=min(values, default=None), **options)
        if interrupted := result.interrupted:
            break

    rows = [_row(claim, results[claim.instance], gap_base) for claim in claims]
    styles = {"instance": "", "method": "", "value": "value", "bound": "value", "gap": ".2%"}
    styles |= {"published bound": "value", "gap to published": ".2%", "best known": "value", "remark": ""}
    columns = [Column(title, [row[k] for row in rows], style) for k, (title, style) in enumerate(styles.items())]
    notes = [
        f"Gaps are (value - bound) / {gap_base}. The bound was proven here; the published one is from the literature."
    ]
    return Table(
        "Gaps", [column for column in columns if column.title != "method" or any(column.cells)], notes
    ), interrupted


def _row(claim: Claim, result: Result | None, gap_base: str) -> list[Any]:
    value, proven = claim.value, result.bound if result else None
    known = best_known(claim.instance) or BestKnown(None, None)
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
        claim.instance.name,
        claim.method,
        *numbers,
        gap(proven),
        known.lower,
        gap(known.lower),
        known.upper,
        "; ".join(filter(None, remarks)),
    ]


def _read_claims(source: Any, reading: dict[str, Any]) -> list[Claim]:
    is_frame = hasattr(source, "columns")
    with located("the data frame" if is_frame else os.fspath(source)):
        opened = [grids.frame_grid(source)] if is_frame else open_content(read_bytes(source), reading.get("encoding"))
        table = table_in(opened, _COLUMNS)
        if table is None:
            raise InputError(
                "no header row was found: it needs an instance column, and a value or schedule column", line=1
            )
        if table.others and {"value", "schedule"} & set(table.columns):
            warnings.warn(f"these columns are not used: {', '.join(table.others)}", InputWarning, 2)
        claims: list[Claim] = []
        for row in table.rows:
            try:
                claims += _claims_in(table, row, Path() if is_frame else Path(source).parent, reading)
            except InputError as error:
                raise InputError(str(error) if error.source else error.cause, line=row.line) from None
        return claims


def _claims_in(table: grids.Table, row: grids.Cells, folder: Path, reading: dict[str, Any]) -> Iterator[Claim]:
    def beside_the_table(name: str) -> Any:
        return folder / name if (folder / name).is_file() else name

    def number(text: str, what: str) -> Number:
        return exact(text, what) if "/" in text else table.grid.number(text, what, row.line)

    if not table.text(row, "instance"):
        raise InputError("the instance is missing")
    own: dict[str, Any] = {"objective": table.text(row, "objective").lower()}
    own |= {
        key.replace(" ", "_"): float(table.number(row, key)) for key in ("height", "due factor") if table.text(row, key)
    }
    options = reading | {key: value for key, value in own.items() if value != ""}
    instance = with_objective(load(beside_the_table(table.text(row, "instance")), **options), None)
    method, stated, schedule = (table.text(row, column) for column in ("method", "value", "schedule"))
    if schedule:
        try:
            value = verify(instance, beside_the_table(schedule))
        except InvalidSchedule as error:
            yield Claim(instance, method, None, str(error))
        else:
            differs = stated and number(stated, "the value") != value
            yield Claim(
                instance, method, value, f"checked, and its value is not the stated {stated}" if differs else "checked"
            )
    elif {"value", "schedule"} & set(table.columns):
        yield Claim(instance, method, number(stated, "the value"))
    else:
        for title, index in table.others.items():
            if row.cells[index] not in ("", "-"):
                yield Claim(instance, title, number(row.cells[index], f"the value of {title}"))
