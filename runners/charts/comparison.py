"""The figures of a comparison, by name. Each is drawn for the width of a paper's column or page.

Runs of different problems are never drawn against each other: each problem has a panel of its own.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from shopbound.errors import InputError, unknown
from shopbound.runners.charts.box_plot import box_plot
from shopbound.runners.charts.figure import PaperFigure
from shopbound.runners.charts.lettering import paper_style, wrapped
from shopbound.runners.charts.mean_convergence import mean_convergence
from shopbound.runners.charts.panels import LINE_INCHES, NothingToDraw, Panel, Subject
from shopbound.runners.charts.profiles import time_profile, time_to_target, value_profile
from shopbound.runners.charts.ranks import mean_ranks
from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.listing import listed
from shopbound.runners.reports.page_widths import Width, inches_of

_FLOOR_SECONDS = 0.1  # differences between shorter times are mostly noise
_UNCHANGED = "the unchanged problem"
_HEADING_LINES = 1.6  # the room for a line of a panel's heading
_HEADING_SHARE = 0.8  # of the width


class Kind(NamedTuple):
    """One kind of figure."""

    title: str
    panel: Callable[[Subject], Panel]
    option: str | None = None  # the keyword of ``comparison_figure`` that is for this figure only
    follows_time: bool = False  # if so, it cannot show results from elsewhere, which have no trace


FIGURES = {
    "profile": Kind("Performance profile", value_profile),
    "time-profile": Kind("Performance profile on time", time_profile, "floor", follows_time=True),
    "box-plot": Kind("Box plots", box_plot, "measure"),
    "ranks": Kind("Mean ranks", mean_ranks),
    "time-to-target": Kind("Time to target", time_to_target, "target", follows_time=True),
    "convergence": Kind("Value and bound over time", mean_convergence, follows_time=True),
}


def comparison_figure(
    analysis: Analysis,
    name: str,
    width: Width,
    *,
    target: float = 0.0,
    measure: str | None = None,
    floor: float | None = None,
) -> PaperFigure:
    """Draw one of ``FIGURES``. If the runs lack what it shows, ``NothingToDraw`` says what that is."""
    if name not in FIGURES:
        raise unknown("figure", name, FIGURES)
    _check_options(name, target, measure, floor)
    inches = inches_of(width)
    remarks = _remarks_on_added(analysis, FIGURES[name])
    analysis = analysis.for_figures(with_added=not FIGURES[name].follows_time)
    if not analysis.methods:
        raise NothingToDraw(f"the figure {name} cannot be drawn: results from elsewhere have no trace")
    with paper_style([*analysis.methods, *analysis.problems]):
        panels = {}
        obstacles = {}
        for problem in analysis.problems:
            subject = Subject(analysis, problem, inches, target, measure, floor or _FLOOR_SECONDS)
            try:
                panels[problem or _UNCHANGED] = FIGURES[name].panel(subject)
            except NothingToDraw as obstacle:
                obstacles[problem or _UNCHANGED] = str(obstacle)
        if not panels:
            raise NothingToDraw(f"the figure {name} cannot be drawn: {'; '.join(dict.fromkeys(obstacles.values()))}")
        if analysis.problems == [""]:
            figure = _single(panels[_UNCHANGED], inches)
        else:
            figure = _stacked(panels, obstacles, inches)
    figure.caption = " ".join([figure.caption, *remarks])
    figure.set_label(FIGURES[name].title)
    return figure


def _remarks_on_added(analysis: Analysis, kind: Kind) -> list[str]:
    if not analysis.runs.is_added.any():
        return []
    if not kind.follows_time:
        return analysis.notes_on_unchecked
    added = analysis.runs.method[analysis.runs.is_added].unique()
    return [f"The results of {listed(added)} are from elsewhere and have no trace, so they are left out."]


def options_for(name: str, **options: Any) -> dict[str, Any]:
    """Those of the options that this figure takes."""
    return {key: value for key, value in options.items() if key == FIGURES[name].option}


def report_figures(analysis: Analysis, **options: Any) -> list[PaperFigure]:
    """Every figure that can be drawn of these runs, at the width of a page."""
    figures = []
    for name in FIGURES:
        with suppress(NothingToDraw):
            figures.append(comparison_figure(analysis, name, "page", **options_for(name, **options)))
    return figures


def _check_options(name: str, target: float, measure: str | None, floor: float | None) -> None:
    if not isinstance(target, int | float) or not target >= 0:
        raise InputError(f"the target is a share from 0 up, such as 0.01, not {target!r:.40}")
    if floor is not None and not (isinstance(floor, int | float) and 0 < floor < math.inf):
        raise InputError(f"the floor is a number of seconds above 0, not {floor!r:.40}")
    for option, value in (("measure", measure), ("floor", floor)):
        if value is not None and option != FIGURES[name].option:
            owner = next(other for other, kind in FIGURES.items() if kind.option == option)
            raise InputError(f"{option} is for the figure {owner}, not for {name}")


def _single(panel: Panel, inches: float) -> PaperFigure:
    figure = PaperFigure(figsize=(inches, panel.inches), layout="constrained")
    panel.draw(figure)
    figure.caption = " ".join([panel.caption, *panel.remarks])
    return figure


def _stacked(panels: dict[str, Panel], obstacles: dict[str, str], inches: float) -> PaperFigure:
    """The panels one under another, each headed by its problem."""
    headings = [wrapped(problem, _HEADING_SHARE * inches) for problem in panels]
    heights = []
    for heading, panel in zip(headings, panels.values(), strict=True):
        heights.append(panel.inches + _HEADING_LINES * LINE_INCHES * (1 + heading.count("\n")))
    figure = PaperFigure(figsize=(inches, sum(heights)), layout="constrained")
    canvases = figure.subfigures(len(panels), 1, height_ratios=heights, squeeze=False).flat
    for canvas, heading, panel in zip(canvases, headings, panels.values(), strict=True):
        canvas.suptitle(heading, style="italic")
        panel.draw(canvas)
    figure.caption = _caption_of_all(panels, obstacles)
    return figure


def _caption_of_all(panels: dict[str, Panel], obstacles: dict[str, str]) -> str:
    """What holds for every panel is said once."""
    first = next(iter(panels.values()))
    shared = [remark for remark in first.remarks if all(remark in panel.remarks for panel in panels.values())]
    sentences = [first.caption, "Each problem has its own panel.", *shared]
    for problem, panel in panels.items():
        own = [remark for remark in panel.remarks if remark not in shared]
        if own:
            sentences += [f"For {problem}:", *own]
    sentences += [f"There is no panel of {problem}: {obstacle}." for problem, obstacle in obstacles.items()]
    return " ".join(sentences)
