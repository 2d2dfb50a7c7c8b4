"""The parts of a Gantt chart, apart from how they are drawn."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shopbound.instance import Instance, jobs_of
from shopbound.schedule import Number, Row
from shopbound.values.dates import WallClock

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
    """A kind of bar or mark: its entry in the legend, its colour, its share of the lane's height, and how far down."""

    legend: str
    colour: str
    height: float
    drop: float = 0


STYLES = {
    "break": Style("break", "#e2e2e2", 1.0),
    "use": Style("resource in use", "#7a93ab", 1.0),
    "window": Style("due window", "#d3ead0", 0.94),
    "down": Style("breakdown", "#d62728", 0.94),
    "idle": Style("idle", "#e9e9e9", 0.4),
    "setup": Style("setup", "#555555", 0.4),
    "blocked": Style("blocked", "#b35806", 0.3),
    "paused": Style("paused", "#6a51a3", 0.14),
    "work": Style("", "", 0.72),
    "faded": Style("", "", 0.72),
    "late": Style("late", "#d62728", 0.14, 0.36),
    "early": Style("early", "#2166ac", 0.14, 0.36),
    "shifted": Style("only shifted", "#9e9ac8", 0.14, -0.4),
    "changed": Style("changed", "#e6550d", 0.2, -0.38),
    "new": Style("new", "#1b9e77", 0.2, -0.38),
    "release": Style("release date", "#1b7837", 0.94),
    "due": Style("due date", "#000000", 0.94),
    "deadline": Style("deadline", "#c51b7d", 0.94),
}
MARKS = ("release", "due", "deadline")  # drawn as a tick at ``start``


class Bar(NamedTuple):
    style: str
    lane: int
    start: float
    end: float
    details: str = ""
    label: str = ""
    colour: str = ""
    job: int = -1  # its position, where the bar is its work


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
    clock: WallClock | None = None
    now: float | None = None
    closed: Sequence[tuple[float, float]] = ()  # when nothing can work
    jobs: Sequence[dict[str, Any]] = ()  # what a page says about each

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
    return colours_of([job.name for job in jobs_of(instance)])


def colours_of(names: Sequence[str]) -> dict[str, str]:
    def colour(index: int) -> str:
        if len(names) <= len(_PALETTE):
            return _PALETTE[index]
        hue, lightness = 0.06 + 0.84 * (index * 0.618034 % 1), (0.66, 0.8, 0.73)[index % 3]
        return "#" + "".join(f"{round(255 * part):02x}" for part in colorsys.hls_to_rgb(hue, lightness, 0.55))

    return {name: colour(index) for index, name in enumerate(names)}


def work_bar(
    row: Row, lane: int, label: str, colour: str, style: str = "work", shift: Number = 0, more: str = ""
) -> Bar:
    start, end = row.start + shift, row.end + shift
    details = f"{row.job}, operation {row.operation}\non {row.machine}\n{start} to {end} ({end - start}){more}"
    return Bar(style, lane, float(start), float(end), details, label, colour)
