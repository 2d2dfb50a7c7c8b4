"""What the Gantt chart of a shop's plan shows: its machines, its jobs if they have dates, and its resources."""

from typing import Any

from shopbound.constraints.placed import PlacedSchedule
from shopbound.jobs import Job
from shopbound.runners.charts.bars import Bar, Panel, Timeline, job_colours
from shopbound.runners.charts.constraints import WorkBars, closed_times, in_stretches, machine_extras, resource_panels
from shopbound.runners.planning.past import Key
from shopbound.runners.planning.plans import Plan
from shopbound.runners.wording import TimeWording
from shopbound.schedule import Number, Row
from shopbound.shop import Shop
from shopbound.values.labels import CENTRE, STEP, label_of

# The page of a plan with more operations does not say why its jobs are late.
_MOST_TO_EXPLAIN = 50_000
# A deadline beyond so many times its job's end is left out, since it would only squeeze the chart.
_FARTHEST_DEADLINE = 3


def shop_timeline(plan: Plan, shop: Shop, title: str, *, is_a_page: bool) -> Timeline:
    """Return the timeline of a shop's plan. That of a page also holds the closed times, and a card for each job."""
    placed = PlacedSchedule.of(shop, plan.schedule)
    makespan = max(row.end for row in plan.schedule)
    work, change_marks = _operation_bars(placed, plan.changes)
    machines = Panel("", shop.machines, [bar for bars in work.values() for bar in bars] + change_marks)
    if not shop.is_plain:
        machines.bars += machine_extras(placed, makespan)
    panels = [machines]
    if any(job.release or job.due is not None or job.deadline is not None for job in shop.jobs):
        panels.append(_jobs_panel(plan, placed, work))
    panels += resource_panels(placed, work, makespan)
    timeline = Timeline(title, panels, shop.clock, now=None if plan.now is None else float(plan.now))
    if is_a_page:
        return timeline._replace(closed=closed_times(machines), jobs=_job_cards(plan, placed))
    return timeline


def _operation_bars(placed: PlacedSchedule, changes: dict[Key, str]) -> tuple[WorkBars, list[Bar]]:
    """The bars of each operation in its machine's lane, and the marks on those that a replan has touched."""
    shop = placed.shop
    lanes = {name: lane for lane, name in enumerate(shop.machines)}
    colours = job_colours(shop)
    work = {}
    change_marks = []
    for position, (job, chain) in enumerate(zip(shop.jobs, placed.chains, strict=True)):
        for row, operation in zip(chain, job.operations, strict=True):
            change = changes.get(row[:2])
            bar = Bar("work", lanes[row.machine], float(row.start), float(row.end), _details(placed, row, change))
            if change:
                change_marks.append(bar._replace(style=change))
            bar = bar._replace(label=row.job, colour=colours[row.job], job=position)
            work[row[:2]] = in_stretches(bar, placed.stretches_of(operation, row))
    return work, change_marks


def _details(placed: PlacedSchedule, row: Row, change: str | None) -> str:
    labels = placed.shop.labels
    titles = [title for title in labels.get(row.job, ()) if title not in (STEP, CENTRE)]
    texts = [label_of(labels, row.job, row.operation, title) for title in titles]
    place = f"on {row.machine}"
    if row.resources:
        place += f", with {' and '.join(row.resources)}"
    return "\n".join(filter(None, [placed.name(row), ", ".join(filter(None, texts)), place, change]))


def _jobs_panel(plan: Plan, placed: PlacedSchedule, work: WorkBars) -> Panel:
    """A lane for each job, with its work and its dates."""
    shop = placed.shop
    panel = Panel("Jobs", [job.name for job in shop.jobs], [])
    has_releases = any(job.release for job in shop.jobs)
    # In a softened plan's shop these have given way, and the chart shows them as they were.
    missed_deadlines = {limit.job: limit.time for limit in plan.missed if limit.operation is None}
    for lane, (job, chain) in enumerate(zip(shop.jobs, placed.chains, strict=True)):
        for row in chain:
            panel.bars += [bar._replace(lane=lane, label=row.machine if bar.label else "") for bar in work[row[:2]]]
        if has_releases:
            panel.bars.append(Bar("release", lane, job.release, job.release, f"{job.name} is released"))
        end = max(row.end for row in chain)
        deadline = missed_deadlines.get(job.name, job.deadline)
        if deadline is not None and deadline <= _FARTHEST_DEADLINE * end:
            panel.bars.append(Bar("deadline", lane, deadline, deadline, f"{job.name} must end by then"))
        _add_due_date(panel, lane, shop, job, end)
    return panel


def _add_due_date(panel: Panel, lane: int, shop: Shop, job: Job, end: Number) -> None:
    """Mark the due date, and by how much the job is late, or early where that counts."""
    if job.due is None:
        return
    panel.bars.append(Bar("due", lane, job.due, job.due, f"{job.name} is due"))
    if end > job.due or (end < job.due and "total-earliness" in shop.terms):
        style = "late" if end > job.due else "early"
        panel.remarks[lane] = f"{TimeWording(shop).hours(abs(int(end) - job.due))} {style}"
        first, last = sorted([float(end), job.due])
        panel.bars.append(Bar(style, lane, first, last, f"{job.name} is {panel.remarks[lane]}"))


def _job_cards(plan: Plan, placed: PlacedSchedule) -> list[dict[str, Any]]:
    """What the page shows about a job that is clicked: its labels, its steps, and where its time goes."""
    from shopbound.runners.planning.explaining import explanation_of

    shop = placed.shop
    changes = plan.changes
    is_explained = any(job.due is not None for job in shop.jobs) and len(plan.schedule) <= _MOST_TO_EXPLAIN
    explanation = explanation_of(plan) if is_explained else None
    cards = []
    for job, chain in zip(shop.jobs, placed.chains, strict=True):
        labels = shop.labels.get(job.name, {})
        card = {
            "name": job.name,
            "labels": [(title, text) for title, text in labels.items() if isinstance(text, str) and title != STEP],
            "steps": [_step_cells(shop, row, changes) for row in chain],
            "arcs": list(job.arcs),
            "why": explanation.lines_on(job.name) if explanation else [],
        }
        cards.append(card)
    return cards


def _step_cells(shop: Shop, row: Row, changes: dict[Key, str]) -> list[Any]:
    step = label_of(shop.labels, row.job, row.operation, STEP) or str(row.operation)
    return [step, row.machine, row.start, row.end, ", ".join(row.resources), changes.get(row[:2], "")]
