"""Instances, schedules and results as a little HTML, however large they are."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from itertools import islice
from typing import Any

from shopbound.instance import Instance, describe, jobs_of
from shopbound.result import Result
from shopbound.runners.facts import bound_facts, gap_text, number_text, run_facts
from shopbound.runners.notebooks.strip import gantt_svg
from shopbound.runners.reports.table import Column, Table, as_a_cell_output
from shopbound.schedule import Row, Schedule
from shopbound.single_machine import WindowJob
from shopbound.values.dates import WallClock

_MOST_ROWS, _MOST_STEPS, _MOST_LETTERS = 8, 6, 400


def as_html(shown: Instance | Schedule | Result) -> str:
    if isinstance(shown, Result):
        return as_a_cell_output(_result(shown))
    return as_a_cell_output(_schedule(shown) if isinstance(shown, Schedule) else _instance(shown))


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + "…"


def _facts(title: str, facts: Iterable[tuple[str, str]]) -> str:
    rows = "".join(f"<tr><th>{escape(name)}</th><td>{escape(_cut(text))}</td></tr>" for name, text in facts)
    return f"<p><strong>{escape(_cut(title))}</strong></p><table>{rows}</table>"


def _first_rows(titles: Sequence[str], rows: Sequence[Sequence[Any]], count: int, what: str) -> str:
    columns = [Column(title, [_cut(str(row[k])) for row in rows]) for k, title in enumerate(titles)]
    notes = [f"The first {len(rows)} of {count:,} {what}."] * (count > len(rows))
    return Table("", columns, notes).to_html()


def _instance(instance: Instance) -> str:
    jobs = jobs_of(instance)[:_MOST_ROWS]
    facts = _facts(f"{instance.name}: {describe(instance)}".removeprefix(": "), [("objective", instance.objective)])
    if isinstance(jobs[0], WindowJob):
        fields = ["name", "duration", "window", "earliness_cost", "tardiness_cost"]
    else:
        defaults = {"release": 0, "due": None, "deadline": None, "weight": 1, "family": None}
        fields = ["name", *(key for key, usual in defaults.items() if any(getattr(job, key) != usual for job in jobs))]
    rows = [[getattr(job, key) for key in fields] + ([] if "window" in fields else [_route(job)]) for job in jobs]
    titles = ["job", *(key.replace("_", " ") for key in fields[1:]), *["operations"] * ("window" not in fields)]
    return facts + _first_rows(
        titles, [["-" if cell is None else cell for cell in row] for row in rows], len(instance.jobs), "jobs"
    )


def _route(job: Any) -> str:
    steps = [
        " or ".join(f"{machine} ({time})" for machine, time in islice(operation.items(), 3))
        + " or …" * (len(operation) > 3)
        for operation in job.operations[:_MOST_STEPS]
    ]
    more = len(job.operations) - _MOST_STEPS
    return (" → " if job.order == "chain" else ", ").join(steps) + f", and {more:,} more" * (more > 0)


def _chart(schedule: Schedule, clock: WallClock | None = None) -> str:
    if chart := gantt_svg(schedule, clock):
        return chart
    rows = _first_rows(Row._fields, schedule.rows[:_MOST_ROWS], len(schedule), "operations")
    return rows + "<p>It is too large to draw here. <code>gantt</code> writes a page that zooms.</p>" * bool(
        len(schedule)
    )


def _schedule(schedule: Schedule) -> str:
    facts = (
        [
            ("from", number_text(min(row.start for row in schedule))),
            ("to", number_text(max(row.end for row in schedule))),
        ]
        if len(schedule)
        else []
    )
    facts += [] if schedule.period is None else [("period", number_text(schedule.period))]
    return _facts(f"A schedule of {len(schedule):,} operations", facts) + _chart(schedule)


def _result(result: Result) -> str:
    facts = [(result.objective, number_text(result.value)), *bound_facts(result)]
    facts.append(("gap", f"{gap_text(result.value, result.bound)}  {result.status}"))
    if result.model_changed:
        figures = ("none" if one is None else f"{one:.10g}" for one in (result.model_value, result.model_bound))
        gap = "" if result.model_gap is None else f", gap {result.model_gap:.2%}"
        facts.insert(0, ("model", "value {}, bound {}".format(*figures) + gap))
    facts = [(name, text.replace("  ", ", ")) for name, text in facts + run_facts(result)[:12]]
    start, unit = result.provenance.get("start"), result.provenance.get("unit", "")
    clock = WallClock(datetime.fromisoformat(start), unit) if start else None
    return _facts(result.instance, facts) + (_chart(result.schedule, clock) if result.schedule else "")
