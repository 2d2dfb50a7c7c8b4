"""The layout of a small Gantt chart, from a schedule's rows alone. The template ``strip.html`` draws it as SVG."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from shopbound.jobs import natural_key
from shopbound.runners.charts.bars import colours_of
from shopbound.runners.charts.lettering import legible
from shopbound.runners.charts.time_axis import date_ticks
from shopbound.schedule import Schedule
from shopbound.values.dates import WallClock

_MOST_OPERATIONS = 2000  # in a schedule that is drawn
_MOST_MACHINES = 64  # in a schedule that is drawn
_MOST_LETTERS = 24  # of a name
_MOST_TICK_STEPS = 8  # along the time axis
_MOST_TALL_LANES = 20  # with more machines than this, the lanes are low

# Lengths in pixels.
_WIDTH = 860
_LETTER_WIDTH = 6.4
_TALL_LANE = 20
_LOW_LANE = 13
_LEFT_MARGIN = 10  # beside the longest name of a machine
_NAME_GAP = 6  # between a machine's name and its lane
_RIGHT_MARGIN = 24
_AXIS_HEIGHT = 32
_TICK_LENGTH = 3
_LINE_HEIGHT = 12  # of a tick's label
_BASELINE_DROP = 3.5  # from the middle of a lane to the baseline of its text
_BOX_GAP = 0.5  # between two operations, and also the least width of one
_BOX_INSET = 1  # above and below an operation, within its lane


class StripLabel(NamedTuple):
    """A line of text, placed by its baseline."""

    x: float
    y: float
    text: str
    anchor: str = "middle"
    colour: str = "currentColor"


class StripBox(NamedTuple):
    """An operation, placed by its top left corner."""

    x: float
    y: int
    width: float
    height: int
    colour: str
    tip: str  # shown under the pointer


@dataclass
class StripChart:
    """Everything that is drawn, in pixels."""

    width: int
    height: int
    grid_height: int
    grid: list[float] = field(default_factory=list)  # the x of each vertical line
    boxes: list[StripBox] = field(default_factory=list)
    labels: list[StripLabel] = field(default_factory=list)


def strip_chart(schedule: Schedule, clock: WallClock | None) -> StripChart | None:
    """Lay out a lane for each machine. None if the schedule is empty, or would be too crowded to read."""
    if not 0 < len(schedule) <= _MOST_OPERATIONS:
        return None
    machines = sorted({row.machine for row in schedule}, key=natural_key)
    if len(machines) > _MOST_MACHINES:
        return None
    first = float(min(0, *(row.start for row in schedule)))
    last = max(first + 1, *(float(row.end) for row in schedule))
    left = _LEFT_MARGIN + _LETTER_WIDTH * max(len(_short(machine)) for machine in machines)
    pixels_per_time = (_WIDTH - left - _RIGHT_MARGIN) / (last - first)
    lane_height = _TALL_LANE if len(machines) <= _MOST_TALL_LANES else _LOW_LANE
    tops = {machine: lane_height * lane for lane, machine in enumerate(machines)}
    baseline = lane_height / 2 + _BASELINE_DROP
    bottom = lane_height * len(machines)
    chart = StripChart(_WIDTH, height=bottom + _AXIS_HEIGHT, grid_height=bottom + _TICK_LENGTH)

    for time, text in _ticks(first, last, clock).items():
        x = left + (time - first) * pixels_per_time
        chart.grid.append(x)
        for number, line in enumerate(text.splitlines(), 1):
            chart.labels.append(StripLabel(x, chart.grid_height + _LINE_HEIGHT * number, line))
    for machine, top in tops.items():
        chart.labels.append(StripLabel(left - _NAME_GAP, top + baseline, _short(machine), anchor="end"))

    colours = colours_of(list(dict.fromkeys(row.job for row in schedule)))
    for row in schedule:
        x = left + (float(row.start) - first) * pixels_per_time
        width = float(row.end - row.start) * pixels_per_time
        top = tops[row.machine]
        job = _short(row.job)
        span = " to ".join(clock.text(time) if clock else str(time) for time in (row.start, row.end))
        box = StripBox(
            x=x,
            y=top + _BOX_INSET,
            width=max(width - _BOX_GAP, _BOX_GAP),
            height=lane_height - 2 * _BOX_INSET,
            colour=colours[row.job],
            tip=f"{job}, operation {row.operation}: {span}",
        )
        chart.boxes.append(box)
        if width > _LETTER_WIDTH * len(job):
            chart.labels.append(StripLabel(x + width / 2, top + baseline, job, colour="#111"))
    return chart


def _short(name: str) -> str:
    if len(name) > _MOST_LETTERS:
        name = name[: _MOST_LETTERS - 1] + "…"
    return legible(name)


def _ticks(first: float, last: float, clock: WallClock | None) -> dict[float, str]:
    """The label at each tick. Without dates, a step is 1, 2 or 5 times a power of ten."""
    if clock:
        return date_ticks(clock, (first, last))
    span = last - first
    power = 10 ** math.floor(math.log10(span / _MOST_TICK_STEPS))
    steps = [power * factor for factor in (1, 2, 5, 10)]
    step = max(1, next(step for step in steps if span / step <= _MOST_TICK_STEPS))
    first_tick = math.ceil(first / step) * step
    return {time: str(time) for time in range(first_tick, math.floor(last) + 1, step)}
