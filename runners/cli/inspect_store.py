"""What the command ``inspect`` shows of a store."""

from typing import Any

from shopbound.errors import counted
from shopbound.result import readable_json
from shopbound.runners.cli import output, printing
from shopbound.runners.lasting.logs import size_in_words
from shopbound.runners.lasting.store import Listed, ProofStore
from shopbound.runtime.claims import INFEASIBLE
from shopbound.schedule import plain

_TITLES = ("instance", "objective", "value", "bound", "from", "certified", "proving", "runs", "seconds", "logs")


def inspect_store(path: str, json: str | None) -> None:
    """List the instances that have a schedule, a bound or a proof there, and count the runs of comparisons."""
    store = ProofStore(path, writable=False)
    records = [_as_record(listed) for listed in store.listing()]
    compared_runs = store.value_of("SELECT count(*) FROM runs")
    if json:
        output.emit(json, readable_json({"compared_runs": compared_runs, "instances": records}))
    if json == "-":
        return
    print(f"{path}: a store with {counted(len(records), 'instance')}, and {counted(compared_runs, 'compared run')}")
    if records:
        printing.print_columns([("", *row) for row in (_TITLES, *map(_as_cells, records))])


def _as_record(listed: Listed) -> dict[str, Any]:
    best = listed.bound
    is_infeasible = best is not None and best.bound == INFEASIBLE
    return {
        "instance": listed.totals.name,
        "instance_hash": listed.instance_hash,
        "objective": listed.totals.objective,
        "value": plain(listed.value),
        "bound": None if best is None or is_infeasible else plain(best.bound),
        "bound_source": best.source if best else None,
        "infeasible": is_infeasible,
        "certified_bound": listed.certified_bound,
        "proving": listed.targets,
        "runs": listed.totals.runs,
        "seconds": round(listed.totals.seconds, 3),
        "log_bytes": listed.log_bytes,
    }


def _as_cells(record: dict[str, Any]) -> list[str]:
    cells = [
        record["instance"],
        record["objective"],
        record["value"],
        "infeasible" if record["infeasible"] else record["bound"],
        record["bound_source"],
        record["certified_bound"],
        ", ".join(map(str, record["proving"])),
        record["runs"],
        f"{record['seconds']:,.1f}",
        size_in_words(record["log_bytes"]),
    ]
    return ["-" if cell in (None, "") else str(cell) for cell in cells]
