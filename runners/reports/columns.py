"""From a measure to a column of a table: its figures, their digits, which are best, and the notes that explain them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.choices import Choice, measure_named, spelling_of
from shopbound.runners.reports.groups import Groups, Summary
from shopbound.runners.reports.marks import IMPOSSIBLE, OF_MEANS, PARTIAL
from shopbound.runners.reports.measures import GAP_TO_REFERENCE, MODEL_SIZE, Best, Measure, Unit
from shopbound.runners.reports.table import Column, Table, cell_text

_PARTIAL_NOTE = (
    f"{PARTIAL} This mean leaves out runs that failed, were not made or lack the figure, "
    "such as a bound, or whose figure has a base of 0."
)
_OF_MEANS_NOTE = f"{OF_MEANS} Only the mean was given, so this is (mean value - mean reference) / mean reference."
_UNEQUAL_LIMITS_NOTE = "The methods' time limits differ, so a figure that depends on them is not marked as the best."
_OWN_PROBLEM = "unchanged"  # what a table calls the instance's own problem, beside changed ones
_FIXED_STYLES = {
    Unit.SHARE: ".2%",
    Unit.WHOLE_PERCENT: ".0%",
    Unit.TALLY: "d",
    Unit.COUNT: ",.0f",
    Unit.SETTING: ".10g",
    Unit.TEXT: "",
}
_MEANS_OF_SETS = ".2f"  # as papers print them, with their last zeros
_TENTH = 0.1  # seconds below this are shown to the millisecond
_HUNDREDTH = 0.01  # and a column that never reaches this, to a tenth of one
_THOUSANDTH = 0.001  # as is one that goes below this
_MANY = 100  # numbers that reach this are shown without decimals


class Shown(NamedTuple):
    """A chosen column. It has a measure, unless it is one of the rows' labels."""

    name: str
    title: str
    measure: Measure | None = None


def shown_columns(analysis: Analysis, choices: Sequence[Choice], labels: Sequence[str], by: str) -> list[Shown]:
    """Look up the chosen columns. The rows' ``labels`` come first, but for those that are given another place."""
    shown = []
    for name, title in choices:
        label = spelling_of(name, labels)
        if label:
            shown.append(Shown(label, title or label))
        elif spelling_of(name, ["problem"]):
            shown.append(Shown("problem", title or "problem"))
        elif _means_the_models_size(name, by):
            shown += [Shown(part, part, measure_named(analysis, part)) for part in MODEL_SIZE]
        else:
            measure = measure_named(analysis, name, [*labels, "model size"])
            shown.append(Shown(measure.title, title or measure.title, measure))
    placed = {column.name for column in shown}
    return [Shown(label, label) for label in labels if label not in placed] + shown


def _means_the_models_size(name: str, by: str) -> bool:
    """In a row that has several instances, "size" cannot mean theirs."""
    names = ["model size"] if by in ("run", "instance") else ["model size", "size"]
    return spelling_of(name, names) is not None


def problem_cells(problems: Iterable[str]) -> list[str]:
    """The cells of the column "problem"."""
    return [problem or _OWN_PROBLEM for problem in problems]


def measure_columns(parts: Sequence[Groups], measure: Measure, title: str, shifts: Mapping[str, float]) -> list[Column]:
    """For each part, a column with a cell for each of its groups. All have the same digits."""
    shift = [shifts[measure.shift]] if measure.shift else []
    summaries = [measure.summarise(groups, measure.of_runs(groups.analysis), *shift) for groups in parts]
    figures = pd.concat([summary.figures for summary in summaries], ignore_index=True)
    style = style_of(measure.unit, figures)
    is_of_sets = parts[0].by == "set" and parts[0].analysis.has_sets
    if style == "value" and is_of_sets and (figures % 1 > 0).any():
        style = _MEANS_OF_SETS
    return [_column(groups, measure, summary, title, style) for groups, summary in zip(parts, summaries, strict=True)]


def _column(groups: Groups, measure: Measure, summary: Summary, title: str, style: str) -> Column:
    """A mean that leaves runs out, or rests on an impossible value, is marked and cannot be the best.

    A figure that prints as the best one does is the best too.
    """
    figures, is_partial = summary
    runs = groups.analysis.runs
    is_impossible = groups.total(runs.is_impossible).figures > 0
    is_a_set_mean = groups.first(runs.is_set_mean)
    cells = figures
    if is_a_set_mean.any() and not measure.is_known_of_means:
        cells = figures.astype(object).mask(is_a_set_mean)  # so that counts stay whole numbers
        figures = figures.mask(is_a_set_mean)
    column = Column(title, cells.tolist(), style, marks=_marks(measure, is_impossible, is_a_set_mean))
    if groups.by == "run":
        return column
    if is_partial is not None:
        column = column._replace(partial=(is_partial & figures.notna()).tolist())
        figures = figures.mask(is_partial)
    if measure.best is Best.NONE:
        return column
    has_figure = figures.notna()
    if measure.unit is not Unit.TALLY:
        figures = figures.mask(is_impossible)
    if measure.best_needs:
        figures = figures.where(groups.total(groups.analysis.runs[measure.best_needs]).figures > 0)
    texts = cells.map(lambda cell: cell_text(cell, style))
    is_best = groups.holds_for_a_like_rival(_is_best(groups, measure, figures), texts)
    return column._replace(best=(is_best & ~_tells_none_apart(groups, is_best, has_figure)).tolist())


def _marks(measure: Measure, is_impossible: pd.Series, is_a_set_mean: pd.Series) -> list[str] | None:
    if measure.is_of_instances or measure.unit not in (Unit.OBJECTIVE, Unit.SHARE):
        return None
    marks = pd.Series("", is_impossible.index, dtype=object)
    if measure.title == GAP_TO_REFERENCE:
        marks = marks.mask(is_a_set_mean, OF_MEANS)
    marks = marks.mask(is_impossible, marks + IMPOSSIBLE)
    return marks.tolist() if (marks != "").any() else None


def _tells_none_apart(groups: Groups, is_best: pd.Series, has_figure: pd.Series) -> pd.Series:
    """Whether every figure of each row's problem would be bold. To be the only rival with a figure is a distinction."""
    is_the_only_one = (groups.among_rivals(has_figure) == 1) & (groups.among_rivals(~has_figure) > 0)
    is_tied = (is_best & ~is_the_only_one) | ~has_figure
    return is_tied.groupby(groups.labels.problem).transform("all")


def _is_best(groups: Groups, measure: Measure, figures: pd.Series) -> pd.Series:
    runs = groups.analysis.runs
    match measure.best:
        case Best.MOST:
            return groups.is_least(-figures) & (figures > 0)
        case Best.VALUE:
            return groups.is_least(groups.sign * figures)
        case Best.BOUND:
            return groups.is_least(-groups.sign * figures)
        case Best.LEAST_AT_EQUAL_LIMITS:
            return groups.is_least(figures) & groups.is_same_for_rivals(runs.time_limit)
    return groups.is_least(figures)


def style_of(unit: Unit, figures: pd.Series) -> str:
    """The format for a column of these figures."""
    if unit in _FIXED_STYLES:
        return _FIXED_STYLES[unit]
    sizes = figures[figures != 0].abs().dropna()
    if unit is Unit.OBJECTIVE:
        return ".3g" if sizes.max() < 1 else "value"
    if unit is Unit.NUMBER and (sizes.max() >= _MANY or (sizes % 1 == 0).all()):
        return ",.0f"
    if unit is Unit.NUMBER and sizes.min() >= 1:
        return ".1f"
    if sizes.max() < _HUNDREDTH or sizes.min() < _THOUSANDTH:
        return ".4f"
    return ".3f" if sizes.min() < _TENTH else ".2f"


def notes_on(analysis: Analysis, shown: Sequence[Shown], shifts: Mapping[str, float]) -> list[str]:
    """The notes that explain these columns, each once."""
    measures = [column.measure for column in shown if column.measure]
    notes = [note for measure in measures for note in measure.notes(analysis, shifts.get(measure.shift))]
    if any(measure.best is Best.LEAST_AT_EQUAL_LIMITS for measure in measures):
        limits = analysis.runs.groupby("case").time_limit.nunique()
        if (limits > 1).any():
            notes.append(_UNEQUAL_LIMITS_NOTE)
    return list(dict.fromkeys(filter(None, notes)))


def table_of_means(title: str, columns: list[Column], *notes: str) -> Table:
    """A table that also explains the marks on its means, if it shows any."""
    shown = {mark for column in columns for marks in set(column.shown_marks()) for mark in marks}
    explained = {PARTIAL: _PARTIAL_NOTE, OF_MEANS: _OF_MEANS_NOTE}
    return Table(title, columns, [*notes, *(note for mark, note in explained.items() if mark in shown)])
