"""What the Gantt chart of a shop's plan shows."""

from typing import Any

from shopbound.constraints.placed import Placed
from shopbound.jobs import Job
from shopbound.runners.charts.bars import Bar, Panel, Timeline, job_colours
from shopbound.runners.charts.constraints import closed_times, in_stretches, machine_extras, resource_panels
from shopbound.runners.planning.plans import Plan
from shopbound.runners.wording import Words
from shopbound.schedule import Number, Row
from shopbound.shop import Shop
from shopbound.values.labels import CENTRE, STEP, label_of

_MOST_EXPLAINED = 50_000  # operations


def shop_timeline(plan: Plan, shop: Shop, title: str, is_a_page: bool) -> Timeline:
    placed, changes, colours = Placed.of(shop, plan.schedule), plan.changes, job_colours(shop)
    lanes, until = {name: lane for lane, name in enumerate(shop.machines)}, max(row.end for row in plan.schedule)
    machines, jobs, work = Panel("", shop.machines, []), Panel("Jobs", [job.name for job in shop.jobs], []), {}
    has_releases = any(job.release for job in shop.jobs)
    has_dates = has_releases or any(job.due is not None or job.deadline is not None for job in shop.jobs)
    deadlines = {limit.job: limit.time for limit in plan.missed if limit.operation is None}
    for lane, (job, chain) in enumerate(zip(shop.jobs, placed.chains, strict=True)):
        for row, operation in zip(chain, job.operations, strict=True):
            whole = Bar(
                "work", lanes[row.machine], 0, 0, _details(placed, row, changes), row.job, colours[row.job], lane
            )
            work[row[:2]] = in_stretches(whole, placed.stretches_of(operation, row))
            machines.bars += work[row[:2]]
            if change := changes.get(row[:2]):
                machines.bars.append(Bar(change, whole.lane, float(row.start), float(row.end), whole.details))
            if has_dates:
                jobs.bars += [bar._replace(lane=lane, label=bar.label and row.machine) for bar in work[row[:2]]]
        if has_releases:
            jobs.bars.append(Bar("release", lane, job.release, job.release, f"{job.name} is released"))
        _add_dates(jobs, lane, job, deadlines.get(job.name, job.deadline), max(row.end for row in chain), shop)
    machines.bars += machine_extras(placed, until) if not shop.is_plain else []
    panels = [*[machines, jobs][: 1 + has_dates], *resource_panels(placed, work, until)]
    timeline = Timeline(title, panels, shop.clock, None if plan.now is None else float(plan.now))
    return timeline._replace(closed=closed_times(machines), jobs=_job_cards(plan, placed)) if is_a_page else timeline


def _details(placed: Placed, row: Row, changes: dict[tuple[str, int], str]) -> str:
    labels = placed.shop.labels
    own = [
        text
        for title in labels.get(row.job, ())
        if title not in (STEP, CENTRE) and (text := label_of(labels, *row[:2], title))
    ]
    who = f", with {' and '.join(row.resources)}" * bool(row.resources)
    return "\n".join(filter(None, [placed.name(row), ", ".join(own), f"on {row.machine}{who}", changes.get(row[:2])]))


def _add_dates(panel: Panel, lane: int, job: Job, deadline: int | None, end: Number, shop: Shop) -> None:
    # A deadline far beyond the work would only squeeze the chart.
    if deadline is not None and deadline <= 3 * end:
        panel.bars.append(Bar("deadline", lane, deadline, deadline, f"{job.name} must end by then"))
    if job.due is None:
        return
    panel.bars.append(Bar("due", lane, job.due, job.due, f"{job.name} is due"))
    if end > job.due or (end < job.due and "total-earliness" in shop.terms):
        style = "late" if end > job.due else "early"
        panel.remarks[lane] = f"{Words(shop).hours(abs(int(end) - job.due))} {style}"
        first, last = sorted([float(end), job.due])
        panel.bars.append(Bar(style, lane, first, last, f"{job.name} is {panel.remarks[lane]}"))


def _job_cards(plan: Plan, placed: Placed) -> list[dict[str, Any]]:
    from shopbound.runners.planning.explaining import explanation_of

    shop, changes = placed.shop, plan.changes
    has_dues = any(job.due is not None for job in shop.jobs) and len(plan.schedule) <= _MOST_EXPLAINED
    why = explanation_of(plan) if has_dues else None
    return [
        {
            "name": job.name,
            "labels": [
                (title, text)
                for title, text in shop.labels.get(job.name, {}).items()
                if isinstance(text, str) and title != STEP
            ],
            "steps": [
                [
                    label_of(shop.labels, *row[:2], STEP) or str(row.operation),
                    row.machine,
                    *row[3:],
                    ", ".join(row.resources),
                    changes.get(row[:2], ""),
                ]
                for row in chain
            ],
            "arcs": list(job.arcs),
            "why": why.lines_on(job.name) if why else [],
        }
        for job, chain in zip(shop.jobs, placed.chains, strict=True)
    ]
