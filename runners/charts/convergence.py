"""The convergence plot of one run: its value and its bound over time, with the gap between them shaded."""

from typing import Any

import numpy as np

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.errors import InputError
from shopbound.result import Result
from shopbound.runners.charts.drawing import FIRST_SECOND, PICTURE_SUFFIXES, figure_bytes, use_log_seconds
from shopbound.runners.charts.figure import Figure
from shopbound.runners.charts.lettering import figure_style, legible


def convergence_figure(result: Result, path: PathLike | None) -> Any:
    """Return the plot as a matplotlib figure, and also save it if there is a path."""
    suffix = None if path is None else check_suffix(path, PICTURE_SUFFIXES)
    if not result.trace:
        raise InputError("this result has no trace to draw")
    at_the_end = result.trace[-1]._replace(seconds=result.seconds)
    seconds, values, bounds = np.array([*result.trace, at_the_end], float).T
    seconds = np.maximum.accumulate(np.maximum(seconds, FIRST_SECOND))
    with figure_style([result.instance]):
        figure = Figure(figsize=(6.4, 3.6), layout="constrained", label="Value and bound over time")
        axis = figure.subplots()
        axis.fill_between(seconds, bounds, values, step="post", color="#eee", linewidth=0)
        _draw_steps(axis, "value", seconds, values, color="#0072b2", linestyle="-")
        _draw_steps(axis, "bound", seconds, bounds, color="#d55e00", linestyle="--")
        if result.best_known and result.best_known.upper is not None:
            best = result.best_known.upper
            axis.axhline(best, color="#555", linewidth=0.8, linestyle=":", label=f"best known: {best}")
        use_log_seconds(axis)
        title = f"{result.instance}, {result.method}" if result.instance else result.method
        axis.set(ylabel=result.objective, title=legible(title))
        axis.ticklabel_format(axis="y", style="plain", useOffset=False)
        axis.legend()
    if path is not None and suffix:
        write_atomically(path, figure_bytes(figure, suffix))
    return figure


def _draw_steps(axis: Any, name: str, seconds: Any, numbers: Any, **style: Any) -> None:
    """A line whose last number has a dot, and is shown in the legend."""
    last = "none" if np.isnan(numbers[-1]) else f"{numbers[-1]:.10g}"
    axis.step(
        seconds, numbers, where="post", label=f"{name}: {last}", marker="o", markevery=[-1], markersize=4, **style
    )
