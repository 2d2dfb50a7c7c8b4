"""The measures that a table can show. Each is one row of ``MEASURES``, and is computed only when it is asked for."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import pandas as pd

from shopbound.runners.reports.analysis import Analysis
from shopbound.runners.reports.details import statistic
from shopbound.runners.reports.groups import Groups, Summary
from shopbound.runners.reports.reference_values import notes_on_references
from shopbound.runners.reports.run_figures import are_level, deviations, relative
from shopbound.runners.reports.traces import primal_integrals, times_to_best


class Unit(Enum):
    """What a measure's figures are, which decides their digits."""

    OBJECTIVE = auto()
    SHARE = auto()
    WHOLE_PERCENT = auto()
    SECONDS = auto()
    TALLY = auto()  # of runs or instances
    COUNT = auto()  # of nodes or of a model's parts, which may be millions
    NUMBER = auto()  # any other statistic
    SETTING = auto()  # a number that the user gave
    TEXT = auto()


class Best(Enum):
    """Which of the figures of rival methods is the best."""

    NONE = auto()
    LEAST = auto()
    MOST = auto()  # unless it is 0
    VALUE = auto()  # the least, or the most if the problem is maximised
    BOUND = auto()  # the other way round
    LEAST_AT_EQUAL_LIMITS = auto()  # a shorter time limit would look better, so none is the best if the limits differ


class Measure(NamedTuple):
    """One kind of column."""

    names: tuple[str, ...]  # any of them chooses it, and is then the column's title
    unit: Unit
    of_runs: Callable[[Analysis], pd.Series]  # its figure for each run
    summarise: Callable[..., Summary] = Groups.mean  # from the groups and those figures, and the shift if it has one
    best: Best = Best.NONE
    note: str = ""  # may have the fields {gap_base} and {shift}
    shift: str = ""  # the key of its shift in ``SHIFTS``
    best_needs: str = ""  # a column of the runs. A row cannot be the best unless that is true for one of its runs
    is_of_instances: bool = False  # whether it says nothing about a method
    is_known_of_means: bool = False  # whether a mean that was given for a whole set has this figure
    more_notes: Callable[[Analysis], list[str]] | None = None  # that depend on the runs

    def notes(self, analysis: Analysis, shift: float | None = None) -> list[str]:
        """The notes that explain it."""
        notes = [self.note.format(gap_base=analysis.gap_base, shift=shift)] if self.note else []
        return notes + self.more_notes(analysis) if self.more_notes else notes

    @property
    def title(self) -> str:
        """Its usual name."""
        return self.names[0]

    @property
    def is_share(self) -> bool:
        """Whether it is shown in per cent."""
        return self.unit in (Unit.SHARE, Unit.WHOLE_PERCENT)

    @property
    def is_in_objective(self) -> bool:
        """Whether it has the objective's unit, so that the figures of two problems cannot be compared."""
        return self.unit is Unit.OBJECTIVE


# The default shifts of the geometric means, which are those of SCIP's evaluation scripts.
SHIFTS = {"time": 10.0, "nodes": 100.0}
MODEL_SIZE = ("variables", "binaries", "constraints", "nonzeros")
GAP_TO_REFERENCE = "gap to reference"
GAP_OF_MEANS = "gap of means"

_OWN_GAP = "A method's own gap is (value - bound) / {gap_base}, with the bound that it proved itself."
_BEST_GAP = (
    "The gap to the best bound is (value - bound) / {gap_base}, with the best of the published bound, "
    "the one that shopbound keeps for a named set, and those of all runs, which may be shopbound's instant bound."
)
_PROVEN_GAP = "The gap to the proven bound is (value - bound) / {gap_base}, with the best bound of any run."
_PUBLISHED_GAP = "The gap to the published bound is (value - bound) / {gap_base}."
_REFERENCE_GAP = (
    "The gap to the reference is the mean of each instance's (value - reference) / reference. "
    "It is negative for a better value."
)
_GAP_OF_MEANS = "The gap of means is (mean value - mean reference) / mean reference."
_KEPT = "The kept value and bound are those that shopbound has found and proven, and ships as its records."
_SOLVED = "A run has solved its instance if it ended with a proof, or reached the gap at which it was to stop."
_DEVIATION = "Deviations are from the best known value: the published one, or else the best in this comparison."
_STANDARD_DEVIATION = "The standard deviation is that of a sample: the values of the seeds on one instance."
_ROOT_GAP = (
    "The root gap is the distance from the LP bound to the best known value, published or found here, "
    "as a share of that value."
)
_PRIMAL_INTEGRAL = (
    "The primal integral, in seconds, is the area under the primal gap over the whole time limit. "
    "That gap is to the best known value, published or found here, and is 1 before the first solution."
)
_SGM_TIME = (
    "Times are shifted geometric means (SGM) in seconds, with a shift of {shift:g} s. "
    "A run that ended without a proof, and without reaching a gap that it was given, counts at its time limit."
)
_SGM_NODES = (
    "Nodes are shifted geometric means (SGM), with a shift of {shift:g}. "
    "A run that was stopped counts with the nodes that it had reached."
)


def _column(name: str) -> Callable[[Analysis], pd.Series]:
    return lambda analysis: analysis.runs[name]


def _statistic(name: str) -> Callable[[Analysis], pd.Series]:
    return lambda analysis: statistic(analysis.runs, name)


def _each_run(analysis: Analysis) -> pd.Series:
    return pd.Series(data=True, index=analysis.runs.index)


def _wins(analysis: Analysis) -> pd.Series:
    values = (analysis.runs.sign * analysis.runs.value).mask(analysis.runs.is_impossible)
    return are_level(values, values.groupby(analysis.runs.case).transform("min"))


def _root_gaps(analysis: Analysis) -> pd.Series:
    runs = analysis.runs
    distance = (runs.sign * (runs.best_reached - runs.lp_bound)).clip(lower=0)
    return relative(distance.mask(are_level(runs.lp_bound, runs.best_reached), 0.0), runs.best_reached)


def _gaps_to_reference(analysis: Analysis) -> pd.Series:
    return deviations(analysis.runs.value, analysis.runs.reference, analysis.runs.sign)


def _gap_of_means(groups: Groups, values: pd.Series) -> Summary:
    """Both means are over the runs that have a value and a reference."""
    references = groups.analysis.runs.reference
    mean_values, is_partial = groups.mean(values.where(references.notna()))
    mean_references = groups.mean(references.where(values.notna())).figures
    return Summary(deviations(mean_values, mean_references, groups.sign), is_partial)


def _on_references(analysis: Analysis) -> list[str]:
    return notes_on_references(analysis.memberships)


def _of_instances(*names: str, column: str, note: str = "") -> Measure:
    """A value or a bound that each instance has, whatever the method."""
    return Measure(names, Unit.OBJECTIVE, _column(column), Groups.mean_of_bests, note=note, is_of_instances=True)


def _times_or_limits(analysis: Analysis) -> pd.Series:
    return analysis.runs.seconds.where(analysis.runs.finished, analysis.runs.time_limit)


def _times_to_best(analysis: Analysis) -> pd.Series:
    return times_to_best(analysis.incumbents, analysis.runs)


def _primal_integrals(analysis: Analysis) -> pd.Series:
    return primal_integrals(analysis.incumbents, analysis.runs)


def _mean_of_best_values(groups: Groups, values: pd.Series) -> Summary:
    return groups.mean_of_bests(values, groups.analysis.runs.sign)


def _mean_of_best_bounds(groups: Groups, bounds: pd.Series) -> Summary:
    return groups.mean_of_bests(bounds, -groups.analysis.runs.sign)


MEASURES = (
    # Counts
    Measure(("instances",), Unit.TALLY, _each_run, Groups.count_of_instances, is_of_instances=True),
    Measure(("runs",), Unit.TALLY, _each_run, Groups.total),
    Measure(("failed",), Unit.TALLY, _column("failed"), Groups.total, note="A run has failed if it has no schedule."),
    Measure(("impossible",), Unit.TALLY, _column("is_impossible"), Groups.total),
    Measure(
        ("wins",),
        Unit.TALLY,
        _wins,
        Groups.count_of_instances,
        Best.MOST,
        "A win is an instance on which no method has a better best value.",
    ),
    Measure(("proven", "share proven"), Unit.WHOLE_PERCENT, _column("proven"), best=Best.MOST),
    Measure(("solved", "share solved"), Unit.WHOLE_PERCENT, _column("finished"), best=Best.MOST, note=_SOLVED),
    # Values and bounds
    _of_instances("best known", column="best_known"),
    _of_instances("best bound", column="best_proven"),
    _of_instances("proven bound", column="proven_here"),
    _of_instances("published bound", column="best_bound"),
    _of_instances("kept value", "our value", column="kept_value", note=_KEPT),
    _of_instances("kept bound", "our bound", column="kept_bound", note=_KEPT),
    _of_instances("reference", column="reference")._replace(is_known_of_means=True, more_notes=_on_references),
    Measure(("value", "mean value"), Unit.OBJECTIVE, _column("value"), best=Best.VALUE, is_known_of_means=True),
    Measure(("best value", "best"), Unit.OBJECTIVE, _column("value"), _mean_of_best_values, Best.VALUE),
    Measure(
        ("standard deviation", "SD", "std"),
        Unit.OBJECTIVE,
        _column("value"),
        Groups.standard_deviation,
        note=_STANDARD_DEVIATION,
    ),
    Measure(("bound",), Unit.OBJECTIVE, _column("bound"), _mean_of_best_bounds, Best.BOUND),
    Measure(("LP bound",), Unit.OBJECTIVE, _column("lp_bound"), best=Best.BOUND),
    Measure(("instant bound",), Unit.OBJECTIVE, _column("instant_bound")),
    Measure(("warm start value",), Unit.OBJECTIVE, _column("warm_start_value")),
    # Gaps
    Measure(("gap", "own gap"), Unit.SHARE, _column("gap"), best=Best.LEAST, note=_OWN_GAP),
    Measure(("gap to best bound",), Unit.SHARE, _column("best_gap"), best=Best.LEAST, note=_BEST_GAP),
    Measure(("gap to proven bound",), Unit.SHARE, _column("gap_to_proven"), best=Best.LEAST, note=_PROVEN_GAP),
    Measure(("gap to published bound",), Unit.SHARE, _column("gap_to_published"), best=Best.LEAST, note=_PUBLISHED_GAP),
    Measure(
        (GAP_TO_REFERENCE,),
        Unit.SHARE,
        _gaps_to_reference,
        best=Best.LEAST,
        note=_REFERENCE_GAP,
        is_known_of_means=True,
        more_notes=_on_references,
    ),
    Measure(
        (GAP_OF_MEANS, "gap of the means"),
        Unit.SHARE,
        _column("value"),
        _gap_of_means,
        Best.LEAST,
        _GAP_OF_MEANS,
        is_known_of_means=True,
        more_notes=_on_references,
    ),
    Measure(("deviation", "mean deviation"), Unit.SHARE, _column("deviation"), best=Best.LEAST, note=_DEVIATION),
    Measure(("best deviation",), Unit.SHARE, _column("deviation"), Groups.mean_of_bests, Best.LEAST, _DEVIATION),
    Measure(("root gap",), Unit.SHARE, _root_gaps, best=Best.LEAST, note=_ROOT_GAP),
    # Time and work
    Measure(("seconds", "time"), Unit.SECONDS, _column("seconds"), is_known_of_means=True),
    Measure(
        ("time to best",),
        Unit.SECONDS,
        _times_to_best,
        note="The time to best is the seconds until a run first had its final value.",
    ),
    Measure(("time to proof", "time to a proof"), Unit.SECONDS, _column("time_to_proof"), best=Best.LEAST),
    Measure(
        ("SGM time", "SGM seconds", "shifted geometric mean of time"),
        Unit.SECONDS,
        _times_or_limits,
        Groups.shifted_geometric_mean,
        Best.LEAST_AT_EQUAL_LIMITS,
        _SGM_TIME,
        shift="time",
        best_needs="finished",
    ),
    Measure(
        ("primal integral",), Unit.SECONDS, _primal_integrals, best=Best.LEAST_AT_EQUAL_LIMITS, note=_PRIMAL_INTEGRAL
    ),
    Measure(("build seconds", "build time"), Unit.SECONDS, _statistic("build_seconds")),
    # Few nodes are no merit in a run that was stopped, and neither is a small model.
    Measure(("nodes",), Unit.COUNT, _statistic("nodes")),
    Measure(
        ("SGM nodes", "shifted geometric mean of nodes"),
        Unit.COUNT,
        _statistic("nodes"),
        Groups.shifted_geometric_mean,
        note=_SGM_NODES,
        shift="nodes",
    ),
    *(Measure((name,), Unit.COUNT, _statistic(name)) for name in MODEL_SIZE),
    # Facts
    Measure(("size",), Unit.TEXT, _column("size"), Groups.common, is_of_instances=True),
    Measure(("reference source",), Unit.TEXT, _column("reference_source"), Groups.common, is_of_instances=True),
    Measure(("objective",), Unit.TEXT, _column("objective"), Groups.common, is_of_instances=True),
    *(Measure((name,), Unit.TEXT, _column(name), Groups.common) for name in ("status", "error", "withdrawn")),
    Measure(("seed",), Unit.TALLY, _column("seed"), Groups.common),
)
