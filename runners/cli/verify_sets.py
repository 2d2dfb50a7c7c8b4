"""The command ``verify`` on a set: a summary of the verdicts, and the values in a file."""

import csv
import io
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from shopbound.data.files import check_suffix, write_atomically
from shopbound.data.sets.loading import load_all
from shopbound.errors import counted
from shopbound.result import readable_json
from shopbound.runners.batches import CheckedBatch, check_batch
from shopbound.runners.cli import output
from shopbound.runners.cli.printing import print_columns
from shopbound.runners.facts import number_text
from shopbound.schedule import plain

_MOST_SHOWN = 20  # infeasible instances that are printed


def verify_set(name: str, schedules: str, reading: dict[str, Any], *, json: str | None, values: str | None) -> bool:
    """Check a schedule for each instance of a set, report, and return whether all are feasible."""
    if values not in (None, "-"):
        check_suffix(values, [".csv", ".npy"])
    output.check_outputs(values, json=json, inputs=[name, schedules])
    checked = check_batch(load_all(name, **reading), schedules, objective=reading.get("objective"))
    objective = checked.shops[0].objective
    if json:
        document = {"feasible": not checked.faults, "objective": objective, "instances": list(_records(checked))}
        output.emit(json, readable_json(document))
    if values and values.lower().endswith(".npy"):
        content = io.BytesIO()
        array = checked.value_array()
        np.save(content, array.astype(float) if array.dtype == object else array)
        write_atomically(values, content.getvalue())
    elif values:
        output.emit(values, _as_csv(checked))
    if "-" not in (json, values):
        print(f"{checked.shops.name or name}: {counted(len(checked.shops), 'instance')}")
        print_columns([("", *fact) for fact in _facts(checked, objective)])
    return not checked.faults


def _records(checked: CheckedBatch) -> Iterator[dict[str, Any]]:
    for position, (name, value) in enumerate(zip(checked.shops.names, checked.values, strict=True)):
        violations = checked.faults.get(position, ())
        yield {
            "position": position,
            "instance": name,
            "feasible": not violations,
            "value": plain(value),
            "violations": violations,
        }


def _as_csv(checked: CheckedBatch) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["position", "instance", "feasible", "value"])
    for record in _records(checked):
        writer.writerow([record["position"], record["instance"], record["feasible"], record["value"]])
    return text.getvalue()


def _facts(checked: CheckedBatch, objective: str) -> list[tuple[str, str]]:
    values = [value for value in checked.values if value is not None]
    facts = [("feasible", f"{len(values)} of {len(checked.values)}")]
    if values:
        summary = f"mean {fmean(values):.2f}, from {number_text(min(values))} to {number_text(max(values))}"
        facts.append((objective, f"{summary}, among the feasible" if checked.faults else summary))
    names = checked.shops.names
    for position, violations in list(checked.faults.items())[:_MOST_SHOWN]:
        text = f"{names[position]} (position {position}): {violations[0]}"
        if len(violations) > 1:
            text += f" (and {len(violations) - 1} more)"
        facts.append(("infeasible", text))
    if len(checked.faults) > _MOST_SHOWN:
        facts.append(("and", f"{len(checked.faults) - _MOST_SHOWN} more"))
    return facts
