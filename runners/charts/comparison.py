"""The figures of a comparison. Lines differ in dash as well as in colour, for print in grey."""

import json
from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

import numpy as np

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.errors import InputError, unknown
from shopbound.runners.charts.drawing import PICTURE_SUFFIXES, figure_bytes, log_time
from shopbound.runners.charts.lettering import figure_style, legible
from shopbound.runners.reports.analysis import Analysis

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_MOST_POINTS = 400
_MOST_TRACES = 300  # of one method, evenly drawn
_FIRST_SECOND = 0.001


def _styles(analysis: Analysis) -> Iterator[tuple[str, dict[str, Any]]]:
    for method, colour, dash in zip(analysis.methods, cycle(_COLOURS), cycle(_DASHES)):
        yield method, {"color": colour, "linestyle": dash, "linewidth": 1.5}


def _new_figure(title: str, panels: int = 1) -> tuple[Any, Any]:
    from shopbound.runners.charts.figure import Figure

    figure = Figure(figsize=(2.2 + 4 * panels, 3.6), layout="constrained", label=title)
    figure.suptitle(title, size=11)
    axes = figure.subplots(1, panels, squeeze=False)[0]
    for axis in axes:
        axis.grid(color="#e8e8e8")
    return figure, axes


def _finish(figure: Any, analysis: Analysis) -> Any:
    from matplotlib.lines import Line2D

    lines = [Line2D([], [], **style) for _, style in _styles(analysis)]
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside right center")
    for text, method in zip(legend.get_texts(), analysis.methods, strict=True):
        text.set_text(legible(method)[:40])  # set afterwards, since a legend drops labels that start with "_"
    return figure


def _draw_shares(axis: Any, figures: Any, left: float, right: float, style: dict[str, Any]) -> None:
    """The share of ``figures`` that are at most x."""
    figures = np.sort(figures)
    points = np.unique(figures[(figures > left) & (figures < right)])
    points = np.concatenate([[left], points[:: len(points) // _MOST_POINTS + 1], [right]])
    axis.step(points, 100 * np.searchsorted(figures, points, "right") / max(len(figures), 1), where="post", **style)
    axis.set(xlim=(left, right), ylim=(-2, 102))


def profile_ratios(analysis: Analysis) -> Any:
    """Dolan and Moré's value / best, as 1 + (value − best) / max(|best|, 1) so that a best of 0 counts too."""
    return 1 + analysis.excess


def profile(analysis: Analysis, _target: float) -> Any:
    ratios = profile_ratios(analysis)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    right = min(4.0, 1 + 1.05 * max(finite.max(initial=1) - 1, 0.01))
    with figure_style(analysis.methods):
        figure, (axis,) = _new_figure("Performance profile")
        for method, style in _styles(analysis):
            _draw_shares(axis, ratios[method].dropna().to_numpy(), 1, right, style)
        axis.set(xlabel="τ", ylabel="instances within τ × the best value (%)")
        return _finish(figure, analysis)


def _longest(analysis: Analysis) -> float:
    return 1.3 * max(analysis.runs.seconds.fillna(0).max(), 10 * _FIRST_SECOND)


def times_to_target(runs: Any, target: float) -> Any:
    goals = runs.best_found + target * runs.best_found.abs() + 1e-9
    return np.array(
        [
            next(at for at, found, _ in json.loads(trace) if found is not None and found <= goal)
            if value <= goal
            else np.inf
            for trace, value, goal in zip(runs.trace.tolist(), runs.value.tolist(), goals.tolist(), strict=True)
        ]
    )


def time_to_target(analysis: Analysis, target: float) -> Any:
    if not target >= 0:
        raise InputError(f"the target is a share from 0 up, such as 0.01, not {target}")
    with figure_style(analysis.methods):
        figure, (axis,) = _new_figure("Time to the best value found" + f" + {100 * target:g}%" * bool(target))
        log_time(axis)
        for method, style in _styles(analysis):
            times = times_to_target(analysis.runs[analysis.runs.method == method], target)
            _draw_shares(axis, times, _FIRST_SECOND, _longest(analysis), style)
        axis.set(ylabel="runs that have reached it (%)")
        return _finish(figure, analysis)


def convergence(analysis: Analysis, _target: float) -> Any:
    """Means over the runs that found a schedule. A line begins once all of them have a figure."""
    seconds = np.geomspace(_FIRST_SECOND, _longest(analysis), 150)
    with figure_style(analysis.methods):
        figure, axes = _new_figure("Value and bound over time", 2)
        for method, style in _styles(analysis):
            runs = analysis.runs[(analysis.runs.method == method) & ~analysis.runs.failed]
            runs = runs.iloc[:: len(runs) // _MOST_TRACES + 1]
            curves = []
            for trace, best in zip(runs.trace, runs.best_found, strict=True):
                points = np.array([[0, None, None], *json.loads(trace)], float)
                curves.append(
                    100 * (points[np.searchsorted(points[:, 0], seconds, "right") - 1, 1:] - best) / max(abs(best), 1)
                )
            for axis, means in zip(axes, np.mean(curves, axis=0).T if curves else (), strict=False):
                axis.step(seconds, means, where="post", **style)
        for axis, what in zip(axes, ("value", "bound"), strict=True):
            log_time(axis)
            axis.set(xlim=seconds[[0, -1]], ylabel=f"mean {what}, % from the best value found")
        return _finish(figure, analysis)


FIGURES: dict[str, Callable[[Analysis, float], Any]] = {
    "profile": profile,
    "time-to-target": time_to_target,
    "convergence": convergence,
}


def comparison_figure(analysis: Analysis, name: str, path: PathLike | None, target: float) -> Any:
    if name not in FIGURES:
        raise unknown("figure", name, FIGURES)
    figure = FIGURES[name](analysis, target)
    if path is not None:
        write_atomically(path, figure_bytes(figure, check_suffix(path, PICTURE_SUFFIXES)))
    return figure
