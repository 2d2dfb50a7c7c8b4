"""The figure of the panel ``anytime``: a small plot for each family, of its mean gap by the time limit."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from measures import Run, mean_gap
from shopbound.runners.charts.lettering import figure_style

Curve = dict[float, list[Run]]  # by time limit, a run on each instance

_BLUE = "#0072b2"
_COLUMNS = 3
_LEAST_GAP_WITHOUT_DECIMALS = 0.1
_LEAST_HEIGHT = 0.01
_HEADROOM = 1.3  # above the highest point, for its label
_MARGIN = 2.5  # beside the first and the last limit, as a factor


def draw(curves: dict[str, Curve], path: Path) -> None:
    """Each plot has its own scale, from 0. A point at which some run has no schedule stands apart."""
    with figure_style():
        figure = Figure(figsize=(8, 4.8), layout="constrained")
        figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)
        axes = figure.subplots(len(curves) // _COLUMNS, _COLUMNS)
        for axis, (family, curve) in zip(axes.flat, curves.items(), strict=True):
            axis.set_title(family, loc="left", fontsize=10, fontweight="bold")
            _draw_curve(axis, curve)
        caption = "Time limit, seconds"
        if any(mean_gap(runs) is not None and not _is_whole(runs) for one in curves.values() for runs in one.values()):
            caption += ". A hollow point is the mean of only those runs that have a schedule."
        figure.supxlabel(caption, fontsize=10)
        figure.supylabel("Mean gap to the proven bound", fontsize=10)
        figure.savefig(path, dpi=150)


def _is_whole(runs: list[Run]) -> bool:
    return all(run.value is not None for run in runs)


def _draw_curve(axis: Any, curve: Curve) -> None:
    whole = {limit: mean_gap(runs) for limit, runs in curve.items() if _is_whole(runs)}
    axis.plot(list(whole), list(whole.values()), color=_BLUE)
    for limit, runs in curve.items():
        _draw_point(axis, limit, runs)
    axis.set_xscale("log")
    axis.set_xlim(min(curve) / _MARGIN, max(curve) * _MARGIN)
    axis.set_xticks(list(curve), [f"{limit:g}" for limit in curve])
    axis.minorticks_off()
    axis.set_ylim(0, _HEADROOM * max(_LEAST_HEIGHT, *(mean_gap(runs) or 0 for runs in curve.values())))
    ticks = axis.yaxis.get_major_locator()
    ticks.set_params(nbins=6, steps=[1, 2, 5, 10])
    axis.set_yticks([tick for tick in ticks() if tick <= min(1, axis.get_ylim()[1])])
    axis.yaxis.set_major_formatter(lambda gap, _position: f"{100 * gap:g}%")
    axis.spines[["top", "right"]].set_visible(False)


def _draw_point(axis: Any, limit: float, runs: list[Run]) -> None:
    gap = mean_gap(runs)
    scheduled = sum(run.value is not None for run in runs)
    if gap is None:
        axis.text(limit, 0, " no schedule", rotation=90, ha="center", va="bottom", fontsize=8.5)
        return
    label = f"{gap:.1%}" if gap < _LEAST_GAP_WITHOUT_DECIMALS else f"{gap:.0%}"
    face = _BLUE
    if not _is_whole(runs):
        label += f"\n{scheduled} of {len(runs)}"
        face = "white"
    axis.plot(limit, gap, "o", color=_BLUE, markerfacecolor=face, markersize=5, clip_on=False)
    axis.annotate(label, (limit, gap), xytext=(-2, 5), textcoords="offset points", fontsize=8.5)
