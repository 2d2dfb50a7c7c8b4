"""A timeline as a matplotlib figure, with its panels one above the other."""

from math import ceil
from typing import Any

from shopbound.runners.charts.bars import MARKS, STYLES, Bar, Panel, Timeline
from shopbound.runners.charts.lettering import figure_style, legible
from shopbound.runners.charts.time_axis import date_ticks

_POINTS_AN_INCH = 72
_WIDTH_INCHES = 12
_PLOT_SHARE = 0.88  # of the width, beside the lanes' names
_LANE_INCHES = 0.28  # the height of a lane, while there is room
_PANEL_MARGIN_INCHES = 0.25  # around the lanes of a panel
_MOST_PANEL_INCHES = 13  # a panel with more lanes has thinner ones
_PANEL_TITLE_INCHES = 0.3  # above each panel
_FRAME_INCHES = 0.9  # for the title, the time axis and the legend
_SIDE_MARGIN = 0.004  # before and after the bars, as a share of their span

_MOST_OUTLINED_BARS = 3000  # in a panel with more, bars have no outlines and are rasterised
_FADED_OPACITY = 0.35
_TEXT_SHARE = 0.7  # of a lane's height
_LARGEST_TEXT = 8  # points
_SMALLEST_NAME = 6  # points, for a lane's name or remark
_SMALLEST_LABELLED = 5  # points. Where a lane's text would be smaller, its bars have no labels
_LETTER_WIDTH = 0.56  # on average, as a share of the text's size
_MOST_LANE_NAMES = 110  # of more lanes, only some are named
_MOST_NAME_LETTERS = 40


def timeline_figure(timeline: Timeline) -> Any:
    """Draw a timeline, and return the figure."""
    from shopbound.runners.charts.figure import Figure

    panels = timeline.panels
    heights = [min(_PANEL_MARGIN_INCHES + _LANE_INCHES * len(panel.lanes), _MOST_PANEL_INCHES) for panel in panels]
    total_height = sum(heights) + _PANEL_TITLE_INCHES * len(panels) + _FRAME_INCHES
    with figure_style(_texts_in(timeline)):
        figure = Figure(figsize=(_WIDTH_INCHES, total_height), layout="constrained")
        axes = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for axis, panel, height in zip(axes, panels, heights, strict=True):
            _draw_panel(axis, panel, timeline.span, lane_points=_POINTS_AN_INCH * height / len(panel.lanes))
        if timeline.now is not None:
            _mark_now(axes, timeline.now)
        _label_time_axis(axes[-1], timeline)
        figure.suptitle(legible(timeline.title), fontsize=12)
        _add_legend(figure, timeline)
    return figure


def _texts_in(timeline: Timeline) -> set[str]:
    texts = {timeline.title}
    for panel in timeline.panels:
        texts.update([panel.title], panel.lanes, panel.remarks.values(), (bar.label for bar in panel.bars))
    return texts


def _mark_now(axes: Any, now: float) -> None:
    for axis in axes:
        axis.axvline(now, color="#111", linewidth=1.4, zorder=4)
    axes[0].text(x=now, y=1.005, s="now", transform=axes[0].get_xaxis_transform(), ha="center", va="bottom", size=9)


def _label_time_axis(axis: Any, timeline: Timeline) -> None:
    if timeline.clock:
        ticks = date_ticks(timeline.clock, timeline.span)
        axis.set_xticks(list(ticks), list(ticks.values()))
    else:
        axis.set_xlabel("time")
        axis.ticklabel_format(axis="x", style="plain", useOffset=False)


def _add_legend(figure: Any, timeline: Timeline) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    tick: dict[str, Any] = {"marker": "|", "markersize": 10, "markeredgewidth": 2, "linestyle": ""}
    handles: list[Any] = []
    for name, style in timeline.legend.items():
        if name in MARKS:
            handles.append(Line2D([], [], color=style.colour, label=style.legend, **tick))
        else:
            handles.append(Patch(color=style.colour, label=style.legend))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))


def _draw_panel(axis: Any, panel: Panel, span: tuple[float, float], lane_points: float) -> None:
    first, last = span
    is_crowded = len(panel.bars) > _MOST_OUTLINED_BARS
    for name in STYLES:
        bars = [bar for bar in panel.bars if bar.style == name]
        if name in MARKS:
            _draw_marks(axis, name, bars)
        elif bars:
            _draw_boxes(axis, name, bars, is_crowded=is_crowded)
    text_size = min(_LARGEST_TEXT, _TEXT_SHARE * lane_points)
    if text_size >= _SMALLEST_LABELLED:
        _label_bars(axis, panel.bars, last - first, text_size - 1)
    for time in panel.lines:
        axis.axvline(time, color="#444", linewidth=0.8, linestyle="--")
    _name_lanes(axis, panel, max(text_size, _SMALLEST_NAME))
    margin = _SIDE_MARGIN * (last - first)
    axis.set(xlim=(first - margin, last + margin), ylim=(len(panel.lanes) - 0.4, -0.6))  # the first lane is on top
    axis.set_title(legible(panel.title), loc="left", size=10)
    axis.tick_params(axis="y", length=0)
    axis.grid(axis="x", color="#eee")
    axis.set_axisbelow(b=True)


def _draw_marks(axis: Any, name: str, bars: list[Bar]) -> None:
    style = STYLES[name]
    tops = [bar.lane - style.height / 2 for bar in bars]
    bottoms = [bar.lane + style.height / 2 for bar in bars]
    axis.vlines([bar.start for bar in bars], tops, bottoms, style.colour, linewidth=1.6, zorder=3)


def _draw_boxes(axis: Any, name: str, bars: list[Bar], *, is_crowded: bool) -> None:
    from matplotlib.collections import PolyCollection

    style = STYLES[name]
    boxes = []
    for bar in bars:
        top = bar.lane + style.drop - style.height / 2
        bottom = bar.lane + style.drop + style.height / 2
        boxes.append([(bar.start, top), (bar.end, top), (bar.end, bottom), (bar.start, bottom)])
    is_outlined = name in ("work", "faded") and not is_crowded
    collection = PolyCollection(
        boxes,
        facecolors=[bar.colour or style.colour for bar in bars],
        edgecolors="#333",
        linewidths=0.4 if is_outlined else 0,
        alpha=_FADED_OPACITY if name == "faded" else 1,
        rasterized=is_crowded,
    )
    axis.add_collection(collection)


def _label_bars(axis: Any, bars: list[Bar], time_shown: float, size: float) -> None:
    """Write each label that fits into its bar."""
    points_per_time = _PLOT_SHARE * _POINTS_AN_INCH * _WIDTH_INCHES / time_shown
    for bar in bars:
        label_points = _LETTER_WIDTH * size * len(bar.label) + 1
        if bar.label and (bar.end - bar.start) * points_per_time > label_points:
            axis.text(
                (bar.start + bar.end) / 2,
                bar.lane,
                legible(bar.label),
                ha="center",
                va="center_baseline",
                size=size,
                color="#888" if bar.style == "faded" else "#111",
                in_layout=False,
            )


def _name_lanes(axis: Any, panel: Panel, size: float) -> None:
    """Write the lanes' names to their left, and their remarks to their right."""
    named = range(0, len(panel.lanes), ceil(len(panel.lanes) / _MOST_LANE_NAMES))
    axis.set_yticks(named, [legible(panel.lanes[lane])[:_MOST_NAME_LETTERS] for lane in named], size=size)
    for lane in named:
        if lane in panel.remarks:
            remark = legible(panel.remarks[lane])
            axis.text(x=1.005, y=lane, s=remark, transform=axis.get_yaxis_transform(), va="center", size=size)
