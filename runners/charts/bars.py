"""What a Gantt chart consists of, apart from how it is drawn: a timeline has panels, whose lanes have bars."""

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shopbound.instance import Instance, jobs_of
from shopbound.schedule import Number, Row
from shopbound.values.dates import WallClock

# The colours of a few jobs. Red is kept for lateness.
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
# The hues of many jobs leave out the reds at both ends of the colour wheel.
_FIRST_HUE = 0.06
_HUE_RANGE = 0.84
# Steps of the golden ratio keep the hues of neighbours far apart.
_GOLDEN_STEP = 0.618034
# Jobs take these in turn.
_LIGHTNESSES = (0.66, 0.8, 0.73)
_SATURATION = 0.55


class Style(NamedTuple):
    """How one kind of bar or mark looks."""

    legend: str  # its entry in the legend, if it has one
    colour: str
    height: float  # as a share of the lane's
    drop: float = 0  # how far below the lane's middle it lies, as a share of the lane's height


# They are drawn in this order, so a later one covers an earlier one.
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
    """A box in a lane or, if its style is one of ``MARKS``, a tick. The page's script reads its fields by position."""

    style: str  # a key of ``STYLES``
    lane: int
    start: float
    end: float
    details: str = ""  # what a page shows while one points at it
    label: str = ""  # written into it, if there is room
    colour: str = ""  # in place of its style's
    job: int = -1  # the job's position, where the bar is its work


@dataclass
class Panel:
    """One part of a chart, such as that of the machines, with a lane for each of them."""

    title: str
    lanes: Sequence[str]
    bars: list[Bar]
    remarks: dict[int, str] = field(default_factory=dict)  # to the right of a lane
    lines: Sequence[float] = ()  # the times of vertical lines


class Timeline(NamedTuple):
    """A whole Gantt chart: panels above one time axis."""

    title: str
    panels: list[Panel]
    clock: WallClock | None = None  # for an axis with dates
    now: float | None = None  # the time of a replan
    closed: Sequence[tuple[float, float]] = ()  # when nothing can work, which a page can fold away
    jobs: Sequence[dict[str, Any]] = ()  # what a page says about each

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time that are shown. Time 0 always is."""
        bars = [bar for panel in self.panels for bar in panel.bars]
        first = min(0, min(bar.start for bar in bars))
        return first, max(first + 1, max(bar.end for bar in bars))

    @property
    def legend(self) -> dict[str, Style]:
        """The styles that are used and have an entry in the legend."""
        used = {bar.style for panel in self.panels for bar in panel.bars}
        return {name: style for name, style in STYLES.items() if name in used and style.legend}


def job_colours(instance: Instance) -> dict[str, str]:
    """Return a colour for each job, by its name."""
    return colours_of([job.name for job in jobs_of(instance)])


def colours_of(names: Sequence[str]) -> dict[str, str]:
    """Return a colour for each name: from the palette if that has enough, and else from all around the colour wheel."""
    if len(names) <= len(_PALETTE):
        return dict(zip(names, _PALETTE, strict=False))
    return {name: _wheel_colour(index) for index, name in enumerate(names)}


def _wheel_colour(index: int) -> str:
    hue = _FIRST_HUE + _HUE_RANGE * (index * _GOLDEN_STEP % 1)
    lightness = _LIGHTNESSES[index % len(_LIGHTNESSES)]
    return "#" + "".join(f"{round(255 * part):02x}" for part in colorsys.hls_to_rgb(hue, lightness, _SATURATION))


def work_bar(
    row: Row, lane: int, label: str, colour: str, style: str = "work", shift: Number = 0, more: str = ""
) -> Bar:
    """Return the bar of an operation, later by ``shift``. ``more`` is added to its details."""
    start = row.start + shift
    end = row.end + shift
    details = f"{row.job}, operation {row.operation}\non {row.machine}\n{start} to {end} ({end - start}){more}"
    return Bar(style, lane, float(start), float(end), details, label, colour)
