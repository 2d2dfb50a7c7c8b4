"""The figures of a comparison: Dolan and Moré's performance profile, the time-to-target plot, and mean convergence.

Each takes the ``Analysis`` of a store and returns a matplotlib figure with a line for each method. Lines differ in dash
as well as in colour, for print in grey.
"""

import json
from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

import numpy as np

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.errors import InputError, unknown
from shopbound.runners.charts.drawing import FIRST_SECOND, PICTURE_SUFFIXES, figure_bytes, use_log_seconds
from shopbound.runners.charts.lettering import figure_style, legible
from shopbound.runners.reports.analysis import Analysis

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_PANEL_INCHES = 4  # the width of one panel
_LEGEND_INCHES = 2.2
_HEIGHT_INCHES = 3.6
_MOST_NAME_LETTERS = 40  # of a method, in the legend
_MOST_POINTS = 400  # of a cumulative distribution
_MOST_TRACES = 300  # of one method, evenly drawn
_SAMPLE_TIMES = 150  # at which the traces are averaged
_LARGEST_RATIO = 4.0  # that a profile shows
_LEAST_RATIO_RANGE = 0.01  # of a profile in which all methods tie
_RATIO_MARGIN = 1.05  # the factor by which a profile's axis reaches beyond its worst ratio
_TIME_MARGIN = 1.3  # the factor by which an axis of seconds reaches beyond the longest run
_ROUNDING = 1e-9  # by which a value may exceed its target


def comparison_figure(analysis: Analysis, name: str, path: PathLike | None, target: float) -> Any:
    """Draw one of ``FIGURES`` by its name, and also save it if there is a path."""
    if name not in FIGURES:
        raise unknown("figure", name, FIGURES)
    figure = FIGURES[name](analysis, target)
    if path is not None:
        write_atomically(path, figure_bytes(figure, check_suffix(path, PICTURE_SUFFIXES)))
    return figure


def profile_ratios(analysis: Analysis) -> Any:
    """Return Dolan and Moré's value / best, as 1 + (value − best) / max(|best|, 1) so that a best of 0 counts too."""
    return 1 + analysis.excess


def profile(analysis: Analysis, _target: float) -> Any:
    """Draw the performance profile: the share of the instances on which a method is within τ times the best value."""
    ratios = profile_ratios(analysis)
    worst = ratios.to_numpy()[np.isfinite(ratios.to_numpy())].max(initial=1)
    right = min(_LARGEST_RATIO, 1 + _RATIO_MARGIN * max(worst - 1, _LEAST_RATIO_RANGE))
    with figure_style(analysis.methods):
        figure, (axis,) = _new_figure("Performance profile")
        for method, style in _styles(analysis):
            _draw_distribution(axis, ratios[method].dropna().to_numpy(), 1, right, style)
        axis.set(xlabel="τ", ylabel="instances within τ × the best value (%)")
        _add_legend(figure, analysis)
    return figure


def times_to_target(runs: Any, target: float) -> Any:
    """Return when each run first came within the share ``target`` of the best value found, or infinity if never."""
    goals = runs.best_found + target * runs.best_found.abs() + _ROUNDING
    times = []
    for trace, final_value, goal in zip(runs.trace.tolist(), runs.value.tolist(), goals.tolist(), strict=True):
        if final_value <= goal:
            times.append(next(at for at, value, _ in json.loads(trace) if value is not None and value <= goal))
        else:
            times.append(np.inf)
    return np.array(times)


def time_to_target(analysis: Analysis, target: float) -> Any:
    """Draw the time-to-target plot: the share of a method's runs that have reached the target, over time."""
    if not target >= 0:
        raise InputError(f"the target is a share from 0 up, such as 0.01, not {target}")
    title = "Time to the best value found"
    if target:
        title += f" + {100 * target:g}%"
    with figure_style(analysis.methods):
        figure, (axis,) = _new_figure(title)
        use_log_seconds(axis)
        for method, style in _styles(analysis):
            times = times_to_target(analysis.runs[analysis.runs.method == method], target)
            _draw_distribution(axis, times, FIRST_SECOND, _last_second(analysis), style)
        axis.set(ylabel="runs that have reached it (%)")
        _add_legend(figure, analysis)
    return figure


def convergence(analysis: Analysis, _target: float) -> Any:
    """Draw the mean value and bound over time, of the runs that found a schedule. A line begins once all have one."""
    seconds = np.geomspace(FIRST_SECOND, _last_second(analysis), _SAMPLE_TIMES)
    with figure_style(analysis.methods):
        figure, axes = _new_figure("Value and bound over time", panels=2)
        for method, style in _styles(analysis):
            runs = analysis.runs[(analysis.runs.method == method) & ~analysis.runs.failed]
            runs = runs.iloc[:: len(runs) // _MOST_TRACES + 1]
            if runs.empty:
                continue
            curves = [_sampled(trace, best, seconds) for trace, best in zip(runs.trace, runs.best_found, strict=True)]
            for axis, means in zip(axes, np.mean(curves, axis=0).T, strict=True):
                axis.step(seconds, means, where="post", **style)
        for axis, what in zip(axes, ("value", "bound"), strict=True):
            use_log_seconds(axis)
            axis.set(xlim=seconds[[0, -1]], ylabel=f"mean {what}, % from the best value found")
        _add_legend(figure, analysis)
    return figure


# Each takes the analysis, and the target that only the time-to-target plot uses.
FIGURES: dict[str, Callable[[Analysis, float], Any]] = {
    "profile": profile,
    "time-to-target": time_to_target,
    "convergence": convergence,
}


def _sampled(trace: str, best: float, seconds: Any) -> Any:
    """A run's value and bound at each of these times, in per cent from ``best``. They are NaN while it has none."""
    points = np.array([[0, None, None], *json.loads(trace)], float)
    latest = np.searchsorted(points[:, 0], seconds, "right") - 1
    return 100 * (points[latest, 1:] - best) / max(abs(best), 1)


def _last_second(analysis: Analysis) -> float:
    return _TIME_MARGIN * max(analysis.runs.seconds.fillna(0).max(), 10 * FIRST_SECOND)


def _styles(analysis: Analysis) -> Iterator[tuple[str, dict[str, Any]]]:
    for method, colour, dash in zip(analysis.methods, cycle(_COLOURS), cycle(_DASHES)):
        yield method, {"color": colour, "linestyle": dash, "linewidth": 1.5}


def _new_figure(title: str, panels: int = 1) -> tuple[Any, Any]:
    from shopbound.runners.charts.figure import Figure

    size = (_LEGEND_INCHES + _PANEL_INCHES * panels, _HEIGHT_INCHES)
    figure = Figure(figsize=size, layout="constrained", label=title)
    figure.suptitle(title, size=11)
    axes = figure.subplots(1, panels, squeeze=False)[0]
    for axis in axes:
        axis.grid(color="#e8e8e8")
    return figure, axes


def _add_legend(figure: Any, analysis: Analysis) -> None:
    from matplotlib.lines import Line2D

    lines = [Line2D([], [], **style) for _, style in _styles(analysis)]
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right center")
    # The names are set afterwards, since a legend drops labels that start with "_".
    for text, method in zip(legend.get_texts(), analysis.methods, strict=True):
        text.set_text(legible(method)[:_MOST_NAME_LETTERS])


def _draw_distribution(axis: Any, numbers: Any, left: float, right: float, style: dict[str, Any]) -> None:
    """The empirical cumulative distribution of ``numbers`` from ``left`` to ``right``, in per cent."""
    numbers = np.sort(numbers)
    steps = np.unique(numbers[(numbers > left) & (numbers < right)])
    points = np.concatenate([[left], steps[:: len(steps) // _MOST_POINTS + 1], [right]])
    shares = 100 * np.searchsorted(numbers, points, "right") / max(len(numbers), 1)
    axis.step(points, shares, where="post", **style)
    axis.set(xlim=(left, right), ylim=(-2, 102))
