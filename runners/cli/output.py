"""The files that the commands write: the checks on their names before a run, and their writing after it."""

import os
import sys
from collections.abc import Sequence

import shopbound as sb
from shopbound.data.files import check_suffix, check_writable, write_atomically
from shopbound.errors import InputError
from shopbound.instance import Instance
from shopbound.result import Result
from shopbound.runners.charts.drawing import CHART_SUFFIXES
from shopbound.runners.cli.printing import print_result, say
from shopbound.runners.planning.plans import plan_of
from shopbound.runners.planning.saving import plan_csv, save_schedule
from shopbound.values.protection import OTHER, protect

# The endings that promise a format. Any other, such as .txt, may hold JSON or CSV.
_FORMAT_SUFFIXES = (
    ".json .csv .tsv .xlsx .xlsm .xls .ods .html .png .svg .pdf .md .tex .toml .lp .mps .db .gz .zip"
).split()


def check_outputs(
    *others: str | None,
    json: str | None = None,
    csv: str | None = None,
    workbook: str | None = None,
    chart: str | None = None,
    certificate: str | None = None,
    inputs: Sequence[str | None] = (),
    kind: str = OTHER,
) -> None:
    """Refuse, before any time is spent, outputs that cannot be written or would destroy something.

    A path is None if that output is not wanted, and "-" for standard output. ``kind`` is as for ``check_writable``.
    """
    if chart:
        check_suffix(chart, CHART_SUFFIXES)
    if workbook:
        check_suffix(workbook, [".xlsx"])
    if (json, csv, *others).count("-") > 1:
        raise InputError("only one output can go to standard output")
    if certificate == "-":
        raise InputError("a certificate is compressed, so it needs a file")
    for path in filter(None, inputs):
        protect(path)
    taken = set()
    for output in (json, csv, *others, workbook, chart, certificate):
        if output is None or output == "-":
            continue
        check_writable(output, kind)
        if os.path.realpath(output) in taken:
            raise InputError("this would overwrite another output; give each its own name", output)
        taken.add(os.path.realpath(output))
    _refuse_other_endings(json, "json")
    _refuse_other_endings(csv, "csv")


def _refuse_other_endings(path: str | None, format: str) -> None:
    """Refuse to write JSON or CSV text into a file whose name promises another format."""
    suffix = os.path.splitext(path or "")[1].lower()
    if suffix in _FORMAT_SUFFIXES and suffix != f".{format}":
        raise InputError(f"--{format} does not write a {suffix} file; end the name in .{format}", path)


def emit(path: str, text: str) -> None:
    """Write text to a file, or to standard output if the path is "-"."""
    if path == "-":
        sys.stdout.write(text)
    else:
        write_atomically(path, text)


def hand_over(
    instance: Instance, result: Result, *, json: str | None, csv: str | None, workbook: str | None, chart: str | None
) -> None:
    """Print the result of ``solve`` or ``replan``, and write the files that were asked for."""
    if "-" not in (json, csv):
        print_result(instance, result)
    if json:
        emit(json, result.to_json())
    if result.schedule is None:
        say("No schedule keeps all the constraints." if result.infeasible else "No schedule was found.")
        return
    if csv:
        emit(csv, plan_csv(plan_of(instance, result)))
    if workbook:
        save_schedule(instance, result, workbook)
    if chart:
        sb.gantt(instance, result, chart)


def require_certificate(path: str | None, result: Result) -> None:
    """Fail if a certificate was asked for and not written. Call it last, so that a full disk costs nothing else."""
    if path and result.certified_bound is None:
        raise InputError(result.notes[-1])
