"""What the commands ``solve`` and ``bound`` do with a set of instances."""

import sys
from collections.abc import Mapping
from typing import Any

import shopbound as sb
from shopbound.data.files import check_suffix, write_atomically
from shopbound.data.loading import is_glob
from shopbound.data.sets.loading import holds_many
from shopbound.errors import InputError
from shopbound.runners.cli import live, printing
from shopbound.runners.cli.exit_codes import exit_code
from shopbound.runners.cli.output import check_outputs, emit


def is_a_set(
    name: str, reading: Mapping[str, Any], *, for_one: Mapping[str, Any], for_a_set: Mapping[str, Any]
) -> bool:
    """Whether the name stands for a set. The options that are only for the other case, by their names, are refused."""
    is_set = is_glob(name) or holds_many(name, **reading)
    misplaced = for_one if is_set else for_a_set
    for flag, value in misplaced.items():
        if value is None or value is False:
            continue
        if is_set:
            raise InputError(
                f"--{flag} is for one instance, and this is a set. Name one, or pick it with --index", name
            )
        raise InputError(f"--{flag} is for a set of instances, and this is one instance", name)
    return is_set


def solve_set(
    name: str,
    reading: Mapping[str, Any],
    *,
    reference: str | None,
    output: list[str] | None,
    json: str | None,
    csv: str | None = None,
    **arguments: Any,
) -> int:
    """Call ``solve_all`` with the ``arguments``, print a summary and write the files. Returns the exit code."""
    from shopbound.runners.experiments.results import RESULTS_SUFFIXES

    paths = output or []
    for path in paths:
        check_suffix(path, RESULTS_SUFFIXES)
    shops = sb.load_all(name, reference=reference, **reading)
    start = arguments.get("warm_start")
    check_outputs(*paths, json=json, csv=csv, inputs=[name, start if isinstance(start, str) else None])
    with live.counted_progress() as on_run:
        results = sb.solve_all(shops, on_run=on_run, **arguments)

    if "-" not in (json, csv):
        print(shops.name or name)
        printing.print_columns([("", title, text) for title, text in results.summary()])
    for path in paths:
        results.save(path)
    if csv:
        emit(csv, results.to_csv())
    if json == "-":
        sys.stdout.writelines(results.json_lines())
    elif json:
        write_atomically(json, (line.encode() for line in results.json_lines()))

    if results.interrupted:
        remedy = "The same command does the rest" if arguments["store"] else "With --store, a set can be resumed"
        printing.say(f"Interrupted. {remedy}.")
    lacks_a_schedule = not set(results.statuses) <= {"optimal", "feasible"}
    return exit_code(is_negative=lacks_a_schedule, is_interrupted=results.interrupted)
