"""Box plots of a measure, with a row for each method."""

from typing import Any

from shopbound.errors import InputError, counted
from shopbound.runners.charts.lettering import legible, text_inches
from shopbound.runners.charts.panels import NothingToDraw, Panel, Rows, Subject, use_plain_numbers
from shopbound.runners.reports.choices import measure_named
from shopbound.runners.reports.groups import Groups
from shopbound.runners.reports.latex import shown_text
from shopbound.runners.reports.marks import PARTIAL
from shopbound.runners.reports.measures import Unit

_DEFAULT_MEASURE = "deviation"
_WIDE_RANGE = 100  # if the largest figure is so many times the lower quartile, the axis is logarithmic
_TICK_GAP_INCHES = 0.2  # between the numbers on the axis


def box_plot(subject: Subject) -> Panel:
    """The quartiles of a measure over each method's runs, with Tukey's whiskers."""
    measure = measure_named(subject.analysis, subject.measure or _DEFAULT_MEASURE)
    is_of_each_run = measure.summarise is Groups.mean or measure.title == "bound"
    if not is_of_each_run or measure.unit is Unit.WHOLE_PERCENT:
        raise InputError(f"a box plot needs a number for each run, such as gap, seconds or nodes; not {measure.title}")
    runs = subject.runs
    figures = measure.of_runs(subject.analysis).loc[runs.index].astype(float)
    title = measure.title.removeprefix("mean ")
    if figures.isna().all():
        raise NothingToDraw(f"no run has a figure for {title}")
    if measure.is_share:
        figures = 100 * figures
    samples = [figures[runs.method == method] for method in subject.methods]
    instance_counts = runs.groupby("method").instance.nunique()
    lacks_instances = instance_counts < runs.instance.nunique()
    names = []
    for method, sample in zip(subject.methods, samples, strict=True):
        names.append(shown_text(method) + PARTIAL if sample.hasnans or lacks_instances[method] else method)
    rows = Rows(names, subject.inches)

    def draw(canvas: Any) -> None:
        axis = canvas.subplots()
        for row, sample in enumerate(samples):
            _draw_box(axis, row, sample.dropna().to_numpy())
        rows.label(axis)
        _set_scale(axis, figures.dropna(), rows.plot_width, may_be_logarithmic=not measure.is_share)
        axis.set_xlabel(legible(f"{title} (%)" if measure.is_share else title))
        axis.grid(axis="x")

    caption = (
        f"Box plots of {title}, over each method's runs. A box spans the quartiles, with a line at the median. "
        "Whiskers reach the farthest run within 1.5 times the box's length, and circles are the runs beyond."
    )
    caption = " ".join([caption, *measure.notes(subject.analysis)])
    remarks = []
    if figures.hasnans:
        missing = counted(int(figures.isna().sum()), "run")
        remarks.append(f"The methods marked {PARTIAL} have no such figure for {missing}, left out here.")
    if lacks_instances.any():
        remarks.append(f"A method is marked {PARTIAL} if it was not run on every instance.")
    return Panel(rows.inches, draw, caption, remarks)


def _draw_box(axis: Any, row: int, sample: Any) -> None:
    from matplotlib.cbook import boxplot_stats

    if not len(sample):
        return
    (box,) = boxplot_stats(sample)
    thin = {"color": "black", "linewidth": 0.6}
    axis.plot([box["whislo"], box["whishi"]], [row, row], marker="|", markersize=4, markeredgewidth=0.6, **thin)
    quartiles = [box["q1"], box["q3"]]
    axis.fill_between(quartiles, row - 0.3, row + 0.3, facecolor="#cfe3f0", edgecolor="black", linewidth=0.6, zorder=3)
    axis.plot([box["med"]] * 2, [row - 0.3, row + 0.3], color="black", linewidth=1.4, solid_capstyle="butt", zorder=4)
    outliers = sorted(set(box["fliers"]))
    axis.plot(outliers, [row] * len(outliers), "ko", markersize=2.5, markerfacecolor="none", markeredgewidth=0.5)


def _set_scale(axis: Any, figures: Any, width: float, *, may_be_logarithmic: bool) -> None:
    """Times and counts span many powers of ten. A count may be 0, so its axis is linear up to 1."""
    longest = text_inches(f"{figures.abs().max():,.2f}")
    ticks = max(int(width / (longest + _TICK_GAP_INCHES)), 2)
    is_wide = figures.min() >= 0 and figures.max() >= _WIDE_RANGE * figures[figures > 0].quantile(0.25)
    if not (may_be_logarithmic and is_wide):
        axis.locator_params(axis="x", nbins=ticks)
    elif figures.min() > 0:
        axis.set_xscale("log")
        axis.xaxis.get_major_locator().set_params(numticks=ticks + 1)
    else:
        axis.set_xscale("symlog", linthresh=min(1, figures[figures > 0].min()))
        axis.xaxis.get_major_locator().set_params(numticks=ticks + 1)
        axis.autoscale(axis="x")
    use_plain_numbers(axis.xaxis)
