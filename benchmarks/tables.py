"""Markdown tables, and the cells that the scripts share."""

import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence

from measures import Run, mean_gap

FAILED = "**failed**"  # stands wherever a run crashed, or gave an answer that cannot be right


def row(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """The first ``text_columns`` are aligned left, and the others right."""
    rule = "|---" * text_columns + "|--:" * (len(header) - text_columns) + "|"
    return "\n".join([row(header), rule, *map(row, rows)])


def shown(rows: Iterable[Sequence[object]]) -> Iterator[Sequence[object]]:
    """The same rows. Each also goes to standard error as soon as it is measured."""
    for cells in rows:
        show_progress(row(cells))
        yield cells


def section(title: str, *paragraphs: str) -> str:
    return "".join(f"{text}\n\n" for text in (f"### {title}", *paragraphs) if text)


def unless_it_crashes(name: str, measure: Callable[[], str]) -> str:
    """The section that ``measure`` returns, or one that says that it failed, so that the next one can still run."""
    try:
        return measure()
    except Exception:
        traceback.print_exc()
        return section(name, f"This {FAILED}.")


def show_progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def workers_text(workers: int) -> str:
    return "1 worker" if workers == 1 else f"{workers} workers"


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if value % 1 == 0 else f"{value:.1f}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.2%}"


def verdict(*, is_met: bool) -> str:
    return "met" if is_met else "**missed**"


def run_cells(run: Run | None) -> list[str]:
    """The value, the bound and the gap."""
    if run is None:
        return ["not run", "", ""]
    if run.failed:
        return [FAILED, "", ""]
    return [number(run.value), number(run.bound), percent(run.gap)]


def left_out(runs: Sequence[Run]) -> str:
    """How many of the runs have no gap to average, and why. It is empty if all have one."""
    failed = sum(run.failed for run in runs)
    missing = sum(run.value is None for run in runs) - failed
    parts = []
    if missing:
        parts.append(f"no schedule on {missing} of {len(runs)}")
    if failed:
        parts.append(f"{FAILED} on {failed} of {len(runs)}")
    return ", ".join(parts)


def mean_gap_cell(runs: Sequence[Run]) -> str:
    """The mean gap of the runs that have a schedule, and a count of the others."""
    gap = percent(mean_gap(runs))
    others = left_out(runs)
    return f"{gap} ({others})" if others else gap
