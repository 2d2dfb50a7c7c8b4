"""One run's value and bound over time."""

from typing import Any

import numpy as np

from shopbound.data.files import PathLike, check_suffix, write_atomically
from shopbound.errors import InputError
from shopbound.result import Result
from shopbound.runners.charts.drawing import PICTURE_SUFFIXES, figure_bytes, log_time
from shopbound.runners.charts.figure import Figure
from shopbound.runners.charts.lettering import figure_style, legible

_FIRST_SECOND = 0.001


def convergence_figure(result: Result, path: PathLike | None) -> Any:
    suffix = None if path is None else check_suffix(path, PICTURE_SUFFIXES)
    if not result.trace:
        raise InputError("this result has no trace to draw")
    seconds, values, bounds = np.array([*result.trace, (result.seconds, *result.trace[-1][1:])], float).T
    seconds = np.maximum.accumulate(np.maximum(seconds, _FIRST_SECOND))
    with figure_style([result.instance]):
        figure = Figure(figsize=(6.4, 3.6), layout="constrained", label="Value and bound over time")
        axis = figure.subplots()
        axis.fill_between(seconds, bounds, values, step="post", color="#eee", linewidth=0)
        for name, figures, colour, dash in (("value", values, "#0072b2", "-"), ("bound", bounds, "#d55e00", "--")):
            label = f"{name}: {'none' if np.isnan(figures[-1]) else format(figures[-1], '.10g')}"
            axis.step(
                seconds,
                figures,
                where="post",
                color=colour,
                linestyle=dash,
                label=label,
                marker="o",
                markevery=[-1],
                markersize=4,
            )
        if result.best_known and result.best_known.upper is not None:
            axis.axhline(
                result.best_known.upper,
                color="#555",
                linewidth=0.8,
                linestyle=":",
                label=f"best known: {result.best_known.upper}",
            )
        log_time(axis)
        axis.set(ylabel=result.objective, title=legible(f"{result.instance}, {result.method}".removeprefix(", ")))
        axis.ticklabel_format(axis="y", style="plain", useOffset=False)
        axis.legend()
    if path is not None and suffix:
        write_atomically(path, figure_bytes(figure, suffix))
    return figure
