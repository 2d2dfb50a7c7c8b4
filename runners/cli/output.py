"""What the commands print and write."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import shopbound as sb
from shopbound.data.files import check_suffix, check_writable, write_atomically
from shopbound.errors import InputError
from shopbound.instance import Instance, clock_of, describe, labels_of
from shopbound.result import Result
from shopbound.runners.charts.drawing import CHART_SUFFIXES
from shopbound.runners.facts import bound_facts, gap_text, number_text, progress_text, run_facts
from shopbound.runners.planning.plans import plan_of
from shopbound.runners.planning.saving import plan_csv, save_schedule
from shopbound.runtime.clock import clock
from shopbound.runtime.progress import Progress
from shopbound.values.labels import step_name
from shopbound.values.protection import OTHER, protect

_PLAIN_PROGRESS_SECONDS, _MOST_MOVES = 5, 20
_MOST_EXPLAINED, _MOST_TO_EXPLAIN = 3, 20_000  # jobs, and operations
# The endings that promise a format. Any other, such as .txt, may hold JSON or CSV.
_FORMAT_SUFFIXES = (
    ".json .csv .tsv .xlsx .xlsm .xls .ods .html .png .svg .pdf .md .tex .toml .lp .mps .db .gz .zip".split()
)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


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
    """Refuse, before any time is spent, outputs that cannot be written or would destroy something."""
    paths = (json, csv, *others)
    if chart:
        check_suffix(chart, CHART_SUFFIXES)
    if workbook:
        check_suffix(workbook, [".xlsx"])
    if paths.count("-") > 1:
        raise InputError("only one output can go to standard output")
    if certificate == "-":
        raise InputError("a certificate is compressed, so it needs a file")
    for path in filter(None, inputs):
        protect(path)
    taken = set()
    for path in (*paths, workbook, chart, certificate):
        if path is not None and path != "-":
            check_writable(path, kind)
            if os.path.realpath(path) in taken:
                raise InputError("this would overwrite another output; give each its own name", path)
            taken.add(os.path.realpath(path))
    check_endings(json=json, csv=csv)


def check_endings(*, json: str | None = None, csv: str | None = None) -> None:
    """Refuse to write JSON or CSV text into a file whose name promises another format."""
    for path, ending in ((json, ".json"), (csv, ".csv")):
        suffix = os.path.splitext(path or "")[1].lower()
        if suffix in _FORMAT_SUFFIXES and suffix != ending:
            flag = ending.replace(".", "--")
            raise InputError(f"{flag} does not write a {suffix} file; end the name in {ending}", path)


def emit(path: str, text: str) -> None:
    if path == "-":
        sys.stdout.write(text)
    else:
        write_atomically(path, text)


def print_facts(instance: Instance, facts: Sequence[tuple[str, str]]) -> None:
    print(f"{instance.name}: {describe(instance)}")
    width = max(len(name) for name, _ in facts)
    for name, text in facts:
        print(f"  {name:<{width}}  {text}")


def require_certificate(path: str | None, result: Result) -> None:
    """Called last, so that a full disk costs only the certificate."""
    if path and result.certified_bound is None:
        raise InputError(result.notes[-1])


def noting_late_jobs(instance: Instance, result: Result) -> Result:
    """Due dates alone do not change the objective, which is easily missed."""
    if not (isinstance(instance, sb.Shop) and instance.objective == "makespan" and result.schedule):
        return result
    dues = {job.name: job.due for job in instance.jobs if job.due is not None}
    late = list(dict.fromkeys(row.job for row in result.schedule if row.end > dues.get(row.job, row.end)))
    if not late:
        return result
    names = ", ".join(late[:5]) + f" and {len(late) - 5:,} more" * (len(late) > 5)
    text = f"late: {names}. The makespan takes no account of due dates; --objective total-tardiness does"
    return replace(result, notes=(*result.notes, text + ", once every job has one" * (len(dues) < len(instance.jobs))))


def print_result(instance: Instance, result: Result) -> None:
    facts = [(result.objective, number_text(result.value)), *bound_facts(result)]
    facts.append(("gap", f"{gap_text(result.value, result.bound)}  {result.status}"))
    others = [f"{name} {value}" for name, value in result.objectives.items() if name != result.objective]
    facts += [("also", ", ".join(others))] * bool(others)
    if (clock := clock_of(instance)) and result.schedule:
        facts.append(
            ("dates", f"{clock.text(0)} to {clock.text(result.objectives['makespan'])}; times are in {clock.unit}")
        )
    print_facts(instance, facts + run_facts(result) + _moves(instance, result) + _why_late(instance, result))


def _why_late(instance: Instance, result: Result) -> list[tuple[str, str]]:
    """For a shop in real units or with rules. On a benchmark, nobody asks."""
    if not (
        isinstance(instance, sb.Shop)
        and result.schedule
        and (not instance.is_plain or instance.unit or instance.labels)
    ):
        return []
    dues = {job.name: job.due for job in instance.jobs if job.due is not None}
    if len(result.schedule) > _MOST_TO_EXPLAIN or not any(
        row.end > dues.get(row.job, row.end) for row in result.schedule
    ):
        return []
    from shopbound.runners.planning.explaining import explanation_of

    *jobs, whole = explanation_of(plan_of(instance, result), _MOST_EXPLAINED).summary(_MOST_EXPLAINED)
    return [*(("late", line) for line in jobs), ("in all", f"{whole}; 'shopbound explain' has more")]


def _moves(instance: Instance, result: Result) -> list[tuple[str, str]]:
    """The changes first, and the soonest of each kind."""
    clock = clock_of(instance)

    def name(move: dict[str, Any]) -> str:
        return step_name(labels_of(instance), move["job"], move["operation"])

    def place(move: dict[str, Any], side: str) -> str:
        return f"{move[f'{side}machine']} at {clock.text(move[f'{side}start']) if clock else move[f'{side}start']}"

    facts = [
        (
            kind,
            f"{name(move)} from {place(move, 'old_')} to {place(move, '')}",
        )
        for kind in ("changed", "shifted")
        for move in sorted(result.statistics.get(kind, []), key=lambda move: min(move["old_start"], move["start"]))
    ]
    more = len(facts) - _MOST_MOVES
    return facts[:_MOST_MOVES] + [("and", f"{more} more, which --xlsx, --gantt and --json show")] * (more > 0)


def hand_over(
    instance: Instance, result: Result, json: str | None, csv: str | None, xlsx: str | None, chart: str | None
) -> None:
    if "-" not in (json, csv):
        print_result(instance, result)
    if json:
        emit(json, result.to_json())
    if result.schedule is None:
        say("No schedule keeps all the rules." if result.infeasible else "No schedule was found.")
        return
    if csv:
        emit(csv, plan_csv(plan_of(instance, result)))
    if xlsx:
        save_schedule(instance, result, xlsx)
    if chart:
        sb.gantt(instance, result, chart)


@contextmanager
def status_line() -> Iterator[Callable[[str], None] | None]:
    """On a terminal, a function that rewrites one line of standard error; elsewhere None."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda text: live.update(Text(text, no_wrap=True), refresh=True)


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """A watcher for ``solve``: a live line on a terminal, and a plain one now and then elsewhere."""
    announced, next_plain_line = False, float(_PLAIN_PROGRESS_SECONDS)

    def watch(progress: Progress) -> None:
        nonlocal announced, next_plain_line
        if clock.compilations and not announced:
            announced = True
            say("Compiling kernels. This is done once, and does not count against the time limit.")
        text = progress_text(progress)
        if rewrite:
            rewrite(text)
        elif progress.elapsed >= next_plain_line:
            next_plain_line = progress.elapsed + max(_PLAIN_PROGRESS_SECONDS, progress.elapsed / 4)
            say(text)

    with status_line() as rewrite:
        yield watch


@contextmanager
def counted_progress() -> Iterator[Callable[[int, int, str], None]]:
    """For many runs: a live line on a terminal, and elsewhere a plain one about every second."""
    last_line = 0.0

    def report(done: int, total: int, text: str) -> None:
        nonlocal last_line
        if done == total or time.monotonic() > last_line + (0.1 if rewrite else 1):
            last_line = time.monotonic()
            (rewrite or say)(f"[{done}/{total}] {text}")

    with status_line() as rewrite:
        yield report


def print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
