"""What a Gantt chart shows, apart from how it is drawn."""

import colorsys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

from shopbound.checker import check, job_costs
from shopbound.cyclic import CyclicShop
from shopbound.instance import Instance, jobs_of
from shopbound.schedule import Number, Row, Schedule
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

# Red is kept for lateness.
_PALETTE = (
    "#7fb2dd",
    "#f6b26b",
    "#8ccb86",
    "#b9a1d8",
    "#7fd3d0",
    "#e6d46a",
    "#e9a9cd",
    "#c4a484",
    "#b3bcc6",
    "#b8d36b",
)


class Style(NamedTuple):
    """A kind of bar or mark: its entry in the legend, its colour, and its share of the lane's height."""

    legend: str
    colour: str
    height: float


STYLES = {
    "window": Style("due window", "#d3ead0", 0.94),
    "down": Style("breakdown", "#d62728", 0.94),
    "idle": Style("idle", "#e9e9e9", 0.4),
    "setup": Style("setup", "#555555", 0.4),
    "work": Style("", "", 0.72),
    "faded": Style("", "", 0.72),
    "late": Style("late", "#d62728", 0.14),
    "early": Style("early", "#2166ac", 0.14),
    "release": Style("release date", "#1b7837", 0.94),
    "due": Style("due date", "#000000", 0.94),
}
MARKS = ("release", "due")  # drawn as a tick at ``start``


class Bar(NamedTuple):
    style: str
    lane: int
    start: float
    end: float
    details: str = ""
    label: str = ""
    colour: str = ""


@dataclass
class Panel:
    title: str
    lanes: Sequence[str]
    bars: list[Bar]
    remarks: dict[int, str] = field(default_factory=dict)  # to the right of a lane
    rules: Sequence[float] = ()  # vertical lines


class Timeline(NamedTuple):
    title: str
    panels: list[Panel]

    @property
    def span(self) -> tuple[float, float]:
        bars = [bar for panel in self.panels for bar in panel.bars]
        first = min(0, min(bar.start for bar in bars))
        return first, max(first + 1, max(bar.end for bar in bars))

    @property
    def legend(self) -> dict[str, Style]:
        used = {bar.style for panel in self.panels for bar in panel.bars}
        return {name: style for name, style in STYLES.items() if name in used and style.legend}


def job_colours(instance: Instance) -> dict[str, str]:
    def colour(index: int) -> str:
        if len(instance.jobs) <= len(_PALETTE):
            return _PALETTE[index]
        hue, lightness = 0.06 + 0.84 * (index * 0.618034 % 1), (0.66, 0.8, 0.73)[index % 3]
        return "#" + "".join(f"{round(255 * part):02x}" for part in colorsys.hls_to_rgb(hue, lightness, 0.55))

    return {job.name: colour(index) for index, job in enumerate(jobs_of(instance))}


def work_bar(
    row: Row, lane: int, label: str, colour: str, style: str = "work", shift: Number = 0, more: str = ""
) -> Bar:
    start, end = row.start + shift, row.end + shift
    details = f"{row.job}, operation {row.operation}\non {row.machine}\n{start} to {end} ({end - start}){more}"
    return Bar(style, lane, float(start), float(end), details, label, colour)


def machine_bars(
    instance: Instance, rows: Iterable[Row], style: str = "work", shift: Number = 0, more: str = ""
) -> list[Bar]:
    lanes, colours = {name: lane for lane, name in enumerate(instance.machines)}, job_colours(instance)
    return [work_bar(row, lanes[row.machine], row.job, colours[row.job], style, shift, more) for row in rows]


def schedule_timeline(instance: Instance, schedule: Schedule, caption: str = "") -> Timeline:
    value = check(instance, schedule)[instance.objective]
    title = ": ".join(filter(None, [instance.name, f"{instance.objective} {value}{caption}"]))
    if isinstance(instance, Shop):
        return Timeline(title, _shop_panels(instance, schedule))
    if isinstance(instance, SingleMachine):
        return Timeline(title, _window_panels(instance, schedule))
    return Timeline(title, [_cyclic_panel(instance, schedule)])


def _shop_panels(shop: Shop, schedule: Schedule) -> list[Panel]:
    machines = Panel("", shop.machines, machine_bars(shop, schedule))
    if not any(job.release or job.due is not None for job in shop.jobs):
        return [machines]
    lanes, colours = {job.name: lane for lane, job in enumerate(shop.jobs)}, job_colours(shop)
    rows = schedule.in_order(shop)
    jobs = Panel("Jobs", list(lanes), [work_bar(row, lanes[row.job], row.machine, colours[row.job]) for row in rows])
    ends = {row.job: row.end for row in rows}
    for lane, job in enumerate(shop.jobs):
        if any(other.release for other in shop.jobs[:1000]) or job.release:
            jobs.bars.append(Bar("release", lane, job.release, job.release, f"{job.name} is released at {job.release}"))
        if job.due is not None:
            jobs.bars.append(Bar("due", lane, job.due, job.due, f"{job.name} is due at {job.due}"))
            if ends[job.name] > job.due:
                jobs.remarks[lane] = f"{ends[job.name] - job.due} late"
                jobs.bars.append(
                    Bar("late", lane, job.due, float(ends[job.name]), f"{job.name} is {jobs.remarks[lane]}")
                )
    return [machines, jobs]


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
