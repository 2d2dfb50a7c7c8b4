"""The ``Result`` that a run returns, and its JSON form."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from shopbound.errors import InputError
from shopbound.schedule import Number, Schedule, exact, plain
from shopbound.values.shown import Shown, view

RESULT_FORMAT = 1

# The two sources of a best known figure.
PUBLISHED = "published"
OUR_RECORD = "shopbound's records"

# The fields that are the same in JSON.
_STORED_AS_IS = (
    "bound_source",
    "certified_bound",
    "seconds",
    "compile_seconds",
    "interrupted",
    "model_changed",
    "model_value",
    "model_bound",
    "model_bound_is_own",
    "model_is_maximised",
    "statistics",
    "provenance",
)

# The results of version 0.1 do not say whose bound they have. These two sets tell it.
_INSTANT_SOURCES = {
    "assignment LP",
    "changes of family",
    "deadlines",
    "job lengths",
    "machine loads",
    "one machine (Jackson)",
    "pooled capacity",
    "resource loads",
    "the longest job over the height",
    "the machine's capacity",
    "the work that its dates leave no time for",
    "working time",
}
_METHODS_BUILT_ON_INSTANT_BOUNDS = {"auto", "lagrangian", "prover"}


class TracePoint(NamedTuple):
    """The best value and the best bound, so many seconds into a run."""

    seconds: float
    value: Number | None
    bound: Number | None


class ModelTracePoint(NamedTuple):
    """The same in the objective of a changed model, where numbers need not be exact."""

    seconds: float
    value: float | None
    bound: float | None


class WarmStart(NamedTuple):
    """The schedule that a run started from."""

    source: str  # the method or the file that it came from
    value: Number
    accepted: bool | None  # whether the solver's own incumbent was at least as good. None if that cannot be told


class BestKnown(NamedTuple):
    """The best bound and the best value of a public instance."""

    lower: int | None
    upper: int | None


class BestKnownSources(NamedTuple):
    """Where the best known bound and value come from: ``PUBLISHED``, ``OUR_RECORD``, or None if there is none."""

    lower: str | None
    upper: str | None


def sources_of(best_known: BestKnown | None, published: BestKnown | None) -> BestKnownSources:
    """A best known figure is ours unless it is the published one."""

    def source_of(best: int | None, listed: int | None) -> str | None:
        if best is None:
            return None
        return PUBLISHED if best == listed else OUR_RECORD

    nothing = BestKnown(None, None)
    return BestKnownSources(*map(source_of, best_known or nothing, published or nothing))


def relative_gap(value: Number | float | None, bound: Number | float | None, base: str = "value") -> float | None:
    """(value − bound) / |value|, or over |bound| if that is the ``base``.

    It is 0 if the two are equal. It is None if either is missing, or if it would divide by 0.
    """
    if value is None or bound is None:
        return None
    if value == bound:
        return 0.0
    divisor = abs(float(value if base == "value" else bound))
    return float(value - bound) / divisor if divisor else None


@dataclass(frozen=True)
class Result(Shown):
    """What a run found: a checked schedule, a proven lower bound, and how they were reached.

    The optimum lies from ``bound`` to ``value``. Whatever a run does not have is None.

    :ivar instance: The instance's name.
    :ivar objective: The name of the objective that was minimised.
    :ivar method: The name of the method.
    :ivar value: The objective's value for ``schedule``, as the checker computed it.
    :ivar bound: A proven lower bound: no schedule has a smaller value.
    :ivar seconds: How long the run took, without the time for compiling.
    :ivar schedule: The best schedule that was found.
    :ivar trace: The ``seconds``, the ``value`` and the ``bound`` at each improvement of either.
    :ivar objectives: The schedule's value under every objective that the instance has data for.
    :ivar bound_source: What proved the bound.
    :ivar bound_is_own: Whether the method itself proved the bound, or that there is no schedule. If it did not, the
        bound is one of shopbound's instant bounds.
    :ivar certified_bound: The bound that the run's certificate proves, if one was asked for.
    :ivar infeasible: Whether it is proven that there is no schedule.
    :ivar softened: Whether the schedule misses deadlines, pins or maximum waits, as only ``soften`` allows.
    :ivar warm_start: The ``source`` and the ``value`` of the schedule that the run started from, and whether a MIP
        solver ``accepted`` it.
    :ivar best_known: For a public instance, the best known ``lower`` and ``upper`` bounds: the published ones, or
        shopbound's records where those are better. ``best_known_sources`` says which.
    :ivar published: For a public instance, the best published ``lower`` and ``upper`` bounds.
    :ivar compile_seconds: The time for compiling, which does not count against the time limit.
    :ivar interrupted: Whether the run was stopped early, such as by Ctrl-C.
    :ivar model_changed: From ``Mip.solve``: whether the model had been changed since it was built.
    :ivar model_value: From ``Mip.solve``: the value in the model's own objective.
    :ivar model_bound: From ``Mip.solve``: the bound on that objective. It is an upper bound if that is maximised.
    :ivar model_status: From ``Mip.solve``: whether the model is solved. It is "optimal", "feasible", "infeasible",
        "unbounded" or "unknown", whatever ``status`` says about the schedule.
    :ivar model_trace: For a changed model: the trace in the model's own objective.
    :ivar model_bound_is_own: For a changed model: what ``bound_is_own`` is to ``bound``.
    :ivar model_is_maximised: Whether the changed model's objective is maximised.
    :ivar notes: Sentences on anything that the numbers do not show.
    :ivar statistics: Counts and facts that the method reports about its work.
    :ivar provenance: What it takes to repeat the run, such as its settings and the versions of the software.
    """

    instance: str
    objective: str
    method: str
    value: Number | None
    bound: Number | None
    seconds: float
    schedule: Schedule | None = field(repr=False)
    trace: tuple[TracePoint, ...] = field(default=(), repr=False)
    objectives: Mapping[str, Number] = field(default_factory=dict, repr=False)
    bound_source: str | None = field(default=None, repr=False)
    warm_start: WarmStart | None = field(default=None, repr=False)
    best_known: BestKnown | None = field(default=None, repr=False)
    compile_seconds: float = field(default=0.0, repr=False)
    interrupted: bool = field(default=False, repr=False)
    model_changed: bool = field(default=False, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    statistics: Mapping[str, Any] = field(default_factory=dict, repr=False)
    provenance: Mapping[str, Any] = field(default_factory=dict, repr=False)
    certified_bound: int | None = field(default=None, repr=False)
    infeasible: bool = field(default=False, repr=False)
    model_value: float | None = field(default=None, repr=False)
    model_bound: float | None = field(default=None, repr=False)
    softened: bool = field(default=False, repr=False)
    bound_is_own: bool = field(default=False, repr=False)
    model_status: str | None = field(default=None, repr=False)
    model_trace: tuple[ModelTracePoint, ...] = field(default=(), repr=False)
    model_bound_is_own: bool = field(default=False, repr=False)
    model_is_maximised: bool = field(default=False, repr=False)
    published: BestKnown | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        names = [attribute.name for attribute in fields(self) if attribute.repr]
        if self.model_value is not None or self.model_bound is not None:
            names += ["model_value", "model_bound", "model_gap", "model_status"]
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"Result({shown})"

    @property
    def status(self) -> str:
        """How far the run got, in one word.

        With a schedule, it is ``"optimal"`` if the bound equals the value, and otherwise ``"feasible"``. It is
        ``"softened"`` if the schedule misses deadlines, pins or maximum waits, as only ``soften`` allows. Without a
        schedule, it is ``"infeasible"`` if it is proven that there is none, and otherwise ``"unknown"``.
        """
        if self.value is None:
            return "infeasible" if self.infeasible else "unknown"
        if self.softened:
            return "softened"
        return "optimal" if self.value == self.bound else "feasible"

    @property
    def gap(self) -> float | None:
        """The distance from ``bound`` to ``value``, as a share of the value: 0.05 means 5%.

        It is None if either is missing, or if the value is 0 and the bound is lower.
        """
        return relative_gap(self.value, self.bound)

    @property
    def model_gap(self) -> float | None:
        """The distance from ``model_bound`` to ``model_value``, as a share of the latter."""
        gap = relative_gap(self.model_value, self.model_bound)
        return None if gap is None else abs(gap)

    @property
    def best_known_sources(self) -> BestKnownSources:
        """Whether the ``lower`` and the ``upper`` of ``best_known`` are "published" or from "shopbound's records"."""
        return sources_of(self.best_known, self.published)

    @property
    def period(self) -> Number | None:
        """The period with which the schedule repeats, if the shop is cyclic."""
        return self.schedule.period if self.schedule else None

    def convergence(self, path: Any = None, *, width: str | float = "column") -> Any:
        """Draw the value and the bound over time, and return the matplotlib figure.

        With a ``path`` that ends in .pdf, .svg or .png, the figure is also saved there. ``width`` is "column",
        "page" or a number of inches.
        """
        return view("charts.convergence:convergence_figure")(self, path, width)

    def to_dict(self) -> dict[str, Any]:
        """The result as the dicts, lists, numbers and texts of its JSON. A fraction becomes text, such as "7/2"."""
        document: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "instance": self.instance,
            "objective": self.objective,
            "method": self.method,
            "status": self.status,
            "value": plain(self.value),
            "bound": plain(self.bound),
            "gap": self.gap,
        }
        if self.objective == "period":
            document["period"] = plain(self.period)
        document["objectives"] = {name: plain(value) for name, value in self.objectives.items()}
        document["warm_start"] = None
        if self.warm_start:
            document["warm_start"] = {**self.warm_start._asdict(), "value": plain(self.warm_start.value)}
        document["best_known"] = self.best_known._asdict() if self.best_known else None
        document["best_known_sources"] = self.best_known_sources._asdict() if self.best_known else None
        document["published"] = self.published._asdict() if self.published else None
        return document | {
            **{name: getattr(self, name) for name in _STORED_AS_IS},
            "bound_is_own": self.bound_is_own,
            "model_gap": self.model_gap,
            "model_status": self.model_status,
            "model_trace": [point._asdict() for point in self.model_trace],
            "notes": list(self.notes),
            "trace": [{"seconds": at, "value": plain(value), "bound": plain(bound)} for at, value, bound in self.trace],
            "schedule": self.schedule.to_list() if self.schedule else None,
        }

    def to_json(self) -> str:
        """The result as JSON text, which ``load_result`` reads back from a file."""
        return readable_json(self.to_dict())

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Result":
        """Make a result from what ``to_dict`` returned, in this version or an earlier one. Nothing is checked again."""
        require_format(stored.get("format", RESULT_FORMAT), RESULT_FORMAT, "result")

        def number(value: Any) -> Number | None:
            return None if value is None else exact(value)

        try:
            warm = stored.get("warm_start")
            known = stored.get("best_known")
            published = stored.get("published", known)  # earlier releases knew only the published figures
            rows = stored["schedule"]
            return cls(
                instance=stored["instance"],
                objective=stored["objective"],
                method=stored["method"],
                value=number(stored["value"]),
                bound=number(stored["bound"]),
                schedule=None if rows is None else Schedule(rows, stored.get("period")),
                trace=tuple(
                    TracePoint(point["seconds"], number(point["value"]), number(point["bound"]))
                    for point in stored.get("trace", ())
                ),
                objectives={name: exact(value) for name, value in stored.get("objectives", {}).items()},
                warm_start=WarmStart(warm["source"], exact(warm["value"]), warm["accepted"]) if warm else None,
                best_known=BestKnown(known["lower"], known["upper"]) if known else None,
                published=BestKnown(published["lower"], published["upper"]) if published else None,
                infeasible=stored.get("status") == "infeasible",
                softened=stored.get("status") == "softened",
                bound_is_own=bound_is_own(stored),
                model_status=stored.get("model_status") or _model_status_by_figures(stored),
                model_trace=tuple(ModelTracePoint(**point) for point in stored.get("model_trace", ())),
                notes=tuple(stored.get("notes", ())),
                **{name: stored[name] for name in _STORED_AS_IS if name in stored},
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"not a whole result: {error} is missing or wrong") from None


def _model_status_by_figures(stored: Mapping[str, Any]) -> str | None:
    """The model's status in a result of version 0.1, which does not state it."""
    if stored.get("model_value") is not None:
        return "optimal" if stored["model_value"] == stored.get("model_bound") else "feasible"
    return stored.get("status") if stored.get("model_changed") else None


def bound_is_own(stored: Mapping[str, Any]) -> bool:
    """Whether the method proved the bound in a result's JSON, whichever release wrote that."""
    if "bound_is_own" in stored:
        return bool(stored["bound_is_own"])
    source = stored.get("bound_source")
    if source not in _INSTANT_SOURCES:
        return source is not None
    parameters = stored.get("provenance", {}).get("settings", {}).get("parameters", {})
    if parameters.get("reduce") and parameters.get("prover_bound"):
        return True
    if stored["method"] == "cpsat":
        # For some problems it starts from the instant bounds. For the others it got them only after its last schedule.
        if stored["value"] is None:
            return stored.get("status") == "infeasible"
        at_best = [point for point in stored.get("trace", ()) if point["value"] == stored["value"]]
        return bool(at_best) and at_best[0]["bound"] is not None
    return stored["method"] in _METHODS_BUILT_ON_INSTANT_BOUNDS


def require_format(found: object, supported: int, what: str) -> None:
    """Raise an ``InputError`` unless a file's format is a number from 1 to ``supported``."""
    formats = range(1, supported + 1)
    if isinstance(found, bool) or found not in formats:
        raise InputError(
            f"this {what} has format {found!r:.20}, and this version of shopbound reads format "
            f"{' or '.join(map(str, formats))}. If a later version wrote it, upgrade shopbound"
        )


def readable_json(document: Mapping[str, Any]) -> str:
    """JSON with a line for each key, and a line for each item of a list of rows."""
    entries = []
    for key, value in document.items():
        is_list_of_rows = isinstance(value, list | tuple) and value and isinstance(value[0], dict | list | tuple)
        text = "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]" if is_list_of_rows else json.dumps(value)
        entries.append(f" {json.dumps(key)}: {text}")
    return "{\n" + ",\n".join(entries) + "\n}\n"
