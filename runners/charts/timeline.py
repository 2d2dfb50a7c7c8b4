"""What the Gantt chart of a schedule shows."""

from collections.abc import Iterable
from itertools import islice
from math import ceil

from shopbound.checker import check, job_costs
from shopbound.cyclic import CyclicShop
from shopbound.instance import Instance
from shopbound.jobs import Job
from shopbound.rules.checks import Placed
from shopbound.runners.charts.bars import Bar, Panel, Timeline, job_colours, work_bar
from shopbound.runners.charts.rules import machine_extras, resource_panels, work_bars
from shopbound.schedule import Number, Row, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


def machine_bars(
    instance: Instance, rows: Iterable[Row], style: str = "work", shift: Number = 0, more: str = ""
) -> list[Bar]:
    lanes, colours = {name: lane for lane, name in enumerate(instance.machines)}, job_colours(instance)
    return [work_bar(row, lanes[row.machine], row.job, colours[row.job], style, shift, more) for row in rows]


def schedule_timeline(instance: Instance, schedule: Schedule, caption: str = "") -> Timeline:
    value = check(instance, schedule)[instance.objective]
    title = ": ".join(filter(None, [instance.name, f"{instance.objective} {value}{caption}"]))
    if isinstance(instance, Shop):
        return Timeline(title, _shop_panels(instance, schedule), instance.clock)
    if isinstance(instance, SingleMachine):
        return Timeline(title, _window_panels(instance, schedule))
    return Timeline(title, [_cyclic_panel(instance, schedule)])


def _shop_panels(shop: Shop, schedule: Schedule) -> list[Panel]:
    rows = iter(schedule.in_order(shop))
    chains = [list(islice(rows, len(job.operations))) for job in shop.jobs]
    lanes, colours = {name: lane for lane, name in enumerate(shop.machines)}, job_colours(shop)
    machines, jobs = Panel("", shop.machines, []), Panel("Jobs", [job.name for job in shop.jobs], [])
    has_releases = any(job.release for job in shop.jobs)
    has_dates = has_releases or any(job.due is not None or job.deadline is not None for job in shop.jobs)
    for lane, (job, chain) in enumerate(zip(shop.jobs, chains, strict=True)):
        for row, times in zip(chain, job.operations, strict=True):
            machines.bars += work_bars(shop, row, times[row.machine], lanes[row.machine], row.job, colours[row.job])
            if has_dates:
                jobs.bars += work_bars(shop, row, times[row.machine], lane, row.machine, colours[row.job])
        if has_releases:
            jobs.bars.append(Bar("release", lane, job.release, job.release, f"{job.name} is released at {job.release}"))
        _add_dates(jobs, lane, job, max(row.end for row in chain), shop)
    if not shop.rules:
        return [machines, jobs][: 1 + has_dates]
    placed = Placed(shop, chains)
    machines.bars += machine_extras(placed, max(row.end for row in schedule))
    return [*[machines, jobs][: 1 + has_dates], *resource_panels(placed)]


def _add_dates(panel: Panel, lane: int, job: Job, end: Number, shop: Shop) -> None:
    earliness_counts, unit = "total-earliness" in shop.terms, f" {shop.unit}" if shop.unit else ""
    # A deadline far beyond the work would only squeeze the chart.
    if job.deadline is not None and job.deadline <= 3 * end:
        panel.bars.append(Bar("deadline", lane, job.deadline, job.deadline, f"{job.name} must end by {job.deadline}"))
    if job.due is None:
        return
    panel.bars.append(Bar("due", lane, job.due, job.due, f"{job.name} is due at {job.due}"))
    if end > job.due or (end < job.due and earliness_counts):
        style = "late" if end > job.due else "early"
        panel.remarks[lane] = f"{abs(end - job.due)}{unit} {style}"
        first, last = sorted([float(end), job.due])
        panel.bars.append(Bar(style, lane, first, last, f"{job.name} is {panel.remarks[lane]}"))


def _window_panels(instance: SingleMachine, schedule: Schedule) -> list[Panel]:
    rows, colours = schedule.in_order(instance), job_colours(instance)
    costs = job_costs(instance, [row.end for row in rows])
    sequence = sorted(range(len(rows)), key=lambda index: rows[index].start)
    machine = Panel("", instance.machines, machine_bars(instance, rows))
    jobs = Panel("Jobs, with their costs", [rows[index].job for index in sequence], [])
    previous, free = None, 0.0
    for lane, index in enumerate(sequence):
        row, (opens, closes) = rows[index], instance.jobs[index].window
        start, end, setup = float(row.start), float(row.end), instance.setup(previous, index)
        if start - setup > free:
            machine.bars.append(Bar("idle", 0, free, start - setup, f"idle for {start - setup - free:g}"))
        if setup:
            machine.bars.append(Bar("setup", 0, start - setup, start, f"setup of {setup} for {row.job}"))
            jobs.bars.append(machine.bars[-1]._replace(lane=lane))
        window = f"{row.job} should end from {opens} to {closes}"
        jobs.bars += [Bar("window", lane, opens, closes, window), Bar("due", lane, closes, closes, window)]
        jobs.bars.append(work_bar(row, lane, "", colours[row.job], more=f"\ncost {costs[index]}"))
        if end > closes:
            jobs.bars.append(Bar("late", lane, closes, end, f"{row.job} is {row.end - closes} late"))
        if end < opens:
            jobs.bars.append(Bar("early", lane, end, opens, f"{row.job} is {opens - row.end} early"))
        jobs.remarks[lane] = str(costs[index])
        previous, free = index, end
    return [machine, jobs]


def _cyclic_panel(instance: CyclicShop, schedule: Schedule) -> Panel:
    """One launch in full colour, among the launches before and after it."""
    period = schedule.period or 1
    origin = min(row.start for row in schedule)
    reach = ceil((max(row.end for row in schedule) - origin) / period)
    periods = min(max(3, reach + 1), 12)
    bars = []
    for cycle in range(-min(reach, 12), periods):
        shown = machine_bars(
            instance, schedule, "faded" if cycle else "work", cycle * period - origin, f"\ncycle {cycle + 1}"
        )
        limit = float(periods * period)
        bars += [
            bar._replace(start=max(bar.start, 0), end=min(bar.end, limit))
            for bar in shown
            if bar.end > 0 and bar.start < limit
        ]
    title = "One launch in full colour, and the others pale; a line marks each period"
    return Panel(title, instance.machines, bars, rules=[float(k * period) for k in range(1, periods)])
