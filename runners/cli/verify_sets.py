"""The command ``verify`` on a set: a summary of the verdicts, and the values in a file."""

import csv
import io
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from shopbound.data.files import check_suffix, write_atomically
from shopbound.data.sets.loading import load_all
from shopbound.data.sets.references import read_reference
from shopbound.errors import counted
from shopbound.result import readable_json
from shopbound.runners.batches import CheckedBatch, check_batch
from shopbound.runners.cli import output
from shopbound.runners.cli.printing import print_columns, say
from shopbound.runners.facts import number_text
from shopbound.schedule import plain

_MOST_SHOWN = 20  # instances that are printed for each kind of fault
# How far a claim may be from a value for the rounding of floats: relative to the value, and at most.
_RELATIVE_NOISE = 1e-6
_MOST_NOISE = 0.01


def verify_set(
    name: str, schedules: str, reading: dict[str, Any], *, claims: str | None, json: str | None, path: str | None
) -> bool:
    """Check a schedule for each instance of a set, report, and return whether all are feasible and as claimed."""
    if path not in (None, "-"):
        check_suffix(path, [".csv", ".npy"])
    shops = load_all(name, **reading)
    claimed = read_reference(claims, shops.names).values if claims else np.full(len(shops), np.nan)
    output.check_outputs(path, json=json, inputs=[name, schedules, claims])
    checked = check_batch(shops, schedules, objective=reading.get("objective"))
    objective = shops[0].objective
    agrees = _agreement(checked, claimed)
    if json:
        document = {"feasible": not checked.faults, "objective": objective, "instances": list(_records(checked))}
        if claims:
            document["wrong_claims"] = [position for position in agrees if not agrees[position]]
        output.emit(json, readable_json(document))
    if path:
        _write_values(checked, path)
    on_claims = _facts_on_claims(checked, claimed, agrees) if claims else []
    if "-" in (json, path):
        for title, text in on_claims:
            say(f"{title}: {text}")
    else:
        print(f"{shops.name or name}: {counted(len(shops), 'instance')}")
        print_columns([("", *fact) for fact in _facts(checked, objective) + on_claims])
    if path not in (None, "-"):
        say(f"Wrote {path}")
    return not checked.faults and all(agrees.values())


def _write_values(checked: CheckedBatch, path: str) -> None:
    if path.lower().endswith(".npy"):
        content = io.BytesIO()
        array = checked.value_array()
        np.save(content, array.astype(float) if array.dtype == object else array)
        write_atomically(path, content.getvalue())
    else:
        output.emit(path, _as_csv(checked))


def _agreement(checked: CheckedBatch, claimed: Any) -> dict[int, bool]:
    """Whether the claim is right, for each position that has a claim and a feasible schedule."""
    return {
        position: abs(claim - value) <= min(_RELATIVE_NOISE * abs(float(value)), _MOST_NOISE)
        for position, (claim, value) in enumerate(zip(claimed.tolist(), checked.values, strict=True))
        if value is not None and not np.isnan(claim)
    }


def _facts_on_claims(checked: CheckedBatch, claimed: Any, agrees: dict[int, bool]) -> list[tuple[str, str]]:
    facts = [("as claimed", f"{sum(agrees.values())} of {len(claimed)}")]
    wrong = [position for position in agrees if not agrees[position]]
    names = checked.shops.names
    for position in wrong[:_MOST_SHOWN]:
        text = f"claimed {claimed[position]:.15g}, but its schedule has {number_text(checked.values[position])}"
        facts.append(("wrong claim", f"{names[position]} (position {position}): {text}"))
    if len(wrong) > _MOST_SHOWN:
        facts.append(("and", f"{len(wrong) - _MOST_SHOWN} more"))
    return facts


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
