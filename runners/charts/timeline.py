"""What the Gantt chart of a schedule shows for one machine or a cyclic shop. Shops are in ``shop_timeline.py``."""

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

# A cyclic chart shows at least so many periods.
_LEAST_PERIODS = 3
# And at most so many, and as many earlier launches.
_MOST_PERIODS = 12


def plan_timeline(plan: Plan, caption: str, *, is_a_page: bool) -> Timeline:
    """Return the timeline of any plan. That of a page also holds what the page shows on a click."""
    instance = plan.instance
    title = f"{instance.objective} {caption}"
    if instance.name:
        title = f"{instance.name}: {title}"
    if isinstance(instance, Shop):
        return shop_timeline(plan, instance, title, is_a_page=is_a_page)
    if isinstance(instance, SingleMachine):
        return Timeline(title, _single_machine_panels(instance, plan.schedule))
    return Timeline(title, [_cyclic_panel(instance, plan.schedule)])


def machine_bars(
    instance: Instance, rows: Iterable[Row], style: str = "work", shift: Number = 0, more: str = ""
) -> list[Bar]:
    """Return a bar for each row, in its machine's lane and its job's colour. The rest is as for ``work_bar``."""
    lanes = {name: lane for lane, name in enumerate(instance.machines)}
    colours = job_colours(instance)
    return [work_bar(row, lanes[row.machine], row.job, colours[row.job], style, shift, more) for row in rows]


def _single_machine_panels(instance: SingleMachine, schedule: Schedule) -> list[Panel]:
    """The machine with its setups and idle time, and a lane for each job with its due window."""
    rows = schedule.in_order(instance)
    colours = job_colours(instance)
    costs = job_costs(instance, [row.end for row in rows])
    sequence = sorted(range(len(rows)), key=lambda index: rows[index].start)
    machine = Panel("", instance.machines, machine_bars(instance, rows))
    jobs = Panel("Jobs, with their costs", [rows[index].job for index in sequence], [])
    previous = None
    free_from = 0.0
    for lane, index in enumerate(sequence):
        row = rows[index]
        setup = instance.setup(previous, index)
        setup_start = float(row.start) - setup
        if setup_start > free_from:
            machine.bars.append(Bar("idle", 0, free_from, setup_start, f"idle for {setup_start - free_from:g}"))
        if setup:
            setup_bar = Bar("setup", 0, setup_start, float(row.start), f"setup of {setup} for {row.job}")
            machine.bars.append(setup_bar)
            jobs.bars.append(setup_bar._replace(lane=lane))
        jobs.bars.append(work_bar(row, lane, "", colours[row.job], more=f"\ncost {costs[index]}"))
        jobs.bars += _window_bars(row, lane, *instance.jobs[index].window)
        jobs.remarks[lane] = str(costs[index])
        previous = index
        free_from = float(row.end)
    return [machine, jobs]


def _window_bars(row: Row, lane: int, opens: int, closes: int) -> list[Bar]:
    """A job's due window, and by how much it misses that."""
    details = f"{row.job} should end from {opens} to {closes}"
    bars = [Bar("window", lane, opens, closes, details), Bar("due", lane, closes, closes, details)]
    if row.end > closes:
        bars.append(Bar("late", lane, closes, float(row.end), f"{row.job} is {row.end - closes} late"))
    if row.end < opens:
        bars.append(Bar("early", lane, float(row.end), opens, f"{row.job} is {opens - row.end} early"))
    return bars


def _cyclic_panel(instance: CyclicShop, schedule: Schedule) -> Panel:
    """One launch in full colour, among the launches before and after it."""
    period = schedule.period or 1
    origin = min(row.start for row in schedule)
    periods_of_a_launch = ceil((max(row.end for row in schedule) - origin) / period)
    periods = min(max(_LEAST_PERIODS, periods_of_a_launch + 1), _MOST_PERIODS)
    right_edge = float(periods * period)
    bars = []
    for cycle in range(-min(periods_of_a_launch, _MOST_PERIODS), periods):
        style = "faded" if cycle else "work"
        for bar in machine_bars(instance, schedule, style, shift=cycle * period - origin, more=f"\ncycle {cycle + 1}"):
            if bar.end > 0 and bar.start < right_edge:
                bars.append(bar._replace(start=max(bar.start, 0), end=min(bar.end, right_edge)))
    title = "One launch in full colour, and the others pale; a line marks each period"
    return Panel(title, instance.machines, bars, lines=[float(count * period) for count in range(1, periods)])
