"""What the Gantt chart of a schedule shows."""

from collections.abc import Iterable
from math import ceil

from shopbound.checker import job_costs
from shopbound.cyclic import CyclicShop
from shopbound.instance import Instance
from shopbound.runners.charts.bars import Bar, Panel, Timeline, job_colours, work_bar
from shopbound.runners.charts.shop_timeline import shop_timeline
from shopbound.runners.planning.plans import Plan
from shopbound.schedule import Number, Row, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine


def machine_bars(
    instance: Instance, rows: Iterable[Row], style: str = "work", shift: Number = 0, more: str = ""
) -> list[Bar]:
    lanes, colours = {name: lane for lane, name in enumerate(instance.machines)}, job_colours(instance)
    return [work_bar(row, lanes[row.machine], row.job, colours[row.job], style, shift, more) for row in rows]


def plan_timeline(plan: Plan, caption: str = "", is_a_page: bool = False) -> Timeline:
    instance, schedule = plan.instance, plan.schedule
    title = ": ".join(filter(None, [instance.name, f"{instance.objective} {caption}"]))
    if isinstance(instance, Shop):
        return shop_timeline(plan, instance, title, is_a_page)
    if isinstance(instance, SingleMachine):
        return Timeline(title, _window_panels(instance, schedule))
    return Timeline(title, [_cyclic_panel(instance, schedule)])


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
