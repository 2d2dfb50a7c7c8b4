"""Saving figures, and drawing a timeline as a picture or as a page."""

import io
import json
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.runners.charts.bars import MARKS, STYLES, Panel, Timeline
from shopbound.runners.charts.lettering import figure_style, legible, reporting_missing_letters
from shopbound.runners.charts.time_axis import date_ticks
from shopbound.values.dates import SECONDS_IN

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
CHART_SUFFIXES = (*PICTURE_SUFFIXES, ".html")

_WIDTH_INCHES = 12
_MOST_LANE_LABELS = 110


def figure_bytes(figure: Any, suffix: str) -> bytes:
    content = io.BytesIO()
    with figure_style(), reporting_missing_letters(suffix):
        figure.savefig(content, format=suffix[1:], dpi=130)
    return content.getvalue()


def log_time(axis: Any) -> None:
    from matplotlib.ticker import FuncFormatter, NullFormatter

    axis.set(xscale="log", xlabel="seconds")
    axis.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
    axis.xaxis.set_minor_formatter(NullFormatter())


def save_timeline(timeline: Timeline, path: PathLike) -> None:
    suffix = check_suffix(path, CHART_SUFFIXES)
    write_atomically(
        path,
        timeline_page(timeline) if suffix == ".html" else figure_bytes(timeline_figure(timeline), suffix),
    )


def timeline_figure(timeline: Timeline) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    from shopbound.runners.charts.figure import Figure

    heights = [min(0.25 + 0.28 * len(panel.lanes), 13) for panel in timeline.panels]
    names = {timeline.title}
    for panel in timeline.panels:
        names.update([panel.title], panel.lanes, panel.remarks.values(), (bar.label for bar in panel.bars))
    with figure_style(names):
        figure = Figure(figsize=(_WIDTH_INCHES, sum(heights) + 0.3 * len(heights) + 0.9), layout="constrained")
        axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for axis, panel, height in zip(axes, timeline.panels, heights, strict=True):
            _draw_panel(axis, panel, timeline.span, 72 * height / len(panel.lanes))
            if timeline.now is not None:
                axis.axvline(timeline.now, color="#111", linewidth=1.4, zorder=4)
        if timeline.now is not None:
            axes[0].text(
                timeline.now, 1.005, "now", transform=axes[0].get_xaxis_transform(), ha="center", va="bottom", size=9
            )
        if timeline.clock:
            ticks = date_ticks(timeline.clock, timeline.span)
            axes[-1].set_xticks(list(ticks), list(ticks.values()))
        else:
            axes[-1].set_xlabel("time")
            axes[-1].ticklabel_format(axis="x", style="plain", useOffset=False)
        figure.suptitle(legible(timeline.title), fontsize=12)
        handles = [
            Line2D([], [], color=colour, marker="|", markersize=10, markeredgewidth=2, linestyle="", label=legend)
            if name in MARKS
            else Patch(color=colour, label=legend)
            for name, (legend, colour, *_) in timeline.legend.items()
        ]
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


def _draw_panel(axis: Any, panel: Panel, span: tuple[float, float], lane_points: float) -> None:
    from matplotlib.collections import PolyCollection

    crowded = len(panel.bars) > 3000
    for name, style in STYLES.items():
        bars, half = [bar for bar in panel.bars if bar.style == name], style.height / 2
        if name in MARKS:
            lows, highs = ([bar.lane + side for bar in bars] for side in (-half, half))
            axis.vlines([bar.start for bar in bars], lows, highs, style.colour, linewidth=1.6, zorder=3)
        elif bars:
            boxes = [
                [
                    (x, bar.lane + style.drop + y)
                    for x, y in ((bar.start, -half), (bar.end, -half), (bar.end, half), (bar.start, half))
                ]
                for bar in bars
            ]
            outline = 0.4 if name in ("work", "faded") and not crowded else 0
            colours = [bar.colour or style.colour for bar in bars]
            alpha = 0.35 if name == "faded" else 1
            axis.add_collection(
                PolyCollection(
                    boxes,
                    facecolors=colours,
                    edgecolors="#333",
                    linewidths=outline,
                    alpha=alpha,
                    rasterized=crowded,
                )
            )
    size = min(8, 0.7 * lane_points)
    points_per_time = 0.88 * 72 * _WIDTH_INCHES / (span[1] - span[0])
    for bar in panel.bars if size >= 5 else ():
        if bar.label and (bar.end - bar.start) * points_per_time > 0.56 * (size - 1) * len(bar.label) + 1:
            colour = "#888" if bar.style == "faded" else "#111"
            axis.text(
                (bar.start + bar.end) / 2,
                bar.lane,
                legible(bar.label),
                ha="center",
                va="center_baseline",
                size=size - 1,
                color=colour,
                in_layout=False,
            )
    for time in panel.rules:
        axis.axvline(time, color="#444", linewidth=0.8, linestyle="--")
    shown = range(0, len(panel.lanes), -(-len(panel.lanes) // _MOST_LANE_LABELS))
    axis.set_yticks(shown, [legible(panel.lanes[lane])[:40] for lane in shown], size=max(size, 6))
    for lane in set(shown) & set(panel.remarks):
        axis.text(
            1.005,
            lane,
            legible(panel.remarks[lane]),
            transform=axis.get_yaxis_transform(),
            va="center",
            size=max(size, 6),
        )
    margin = 0.004 * (span[1] - span[0])
    axis.set(xlim=(span[0] - margin, span[1] + margin), ylim=(len(panel.lanes) - 0.4, -0.6))
    axis.set_title(legible(panel.title), loc="left", size=10)
    axis.tick_params(axis="y", length=0)
    axis.grid(axis="x", color="#eee")
    axis.set_axisbelow(True)


def timeline_page(timeline: Timeline) -> str:
    """One HTML file that needs no network."""
    order, clock = list(STYLES), timeline.clock
    data = {
        "span": timeline.span,
        # In milliseconds. The page takes the shop's clock for UTC, so that no zone shifts it.
        "clock": clock
        and [(clock.start - datetime(1970, 1, 1)).total_seconds() * 1000, float(1000 * SECONDS_IN[clock.unit])],
        "styles": {name: style._asdict() | {"mark": name in MARKS} for name, style in STYLES.items()},
        "legend": list(timeline.legend),
        "now": timeline.now,
        "closed": timeline.closed,
        "jobs": timeline.jobs,
        "panels": [
            vars(panel) | {"bars": sorted(panel.bars, key=lambda bar: order.index(bar.style))}
            for panel in timeline.panels
        ],
    }
    # Without "<", nothing in a name can end the script element.
    payload = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    head, tail = Path(__file__).with_name("gantt.html").read_text(encoding="utf-8").split("{{ data }}")
    return head.replace("{{ title }}", escape(timeline.title)) + payload + tail
