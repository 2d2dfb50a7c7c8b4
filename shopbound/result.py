"""What a run returns."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from shopbound.errors import InputError
from shopbound.schedule import Number, Schedule, exact, plain
from shopbound.values.shown import Shown, view

RESULT_FORMAT = 1


class TracePoint(NamedTuple):
    seconds: float
    value: Number | None
    bound: Number | None


class WarmStart(NamedTuple):
    """``accepted`` says whether the solver's own incumbent was at least as good; None if it cannot be told."""

    source: str
    value: Number
    accepted: bool | None


class BestKnown(NamedTuple):
    lower: int | None
    upper: int | None


def relative_gap(value: Number | float | None, bound: Number | float | None, base: str = "value") -> float | None:
    """(value − bound) / |value|, or over |bound|. It is 0 when they are equal, and None on a base of 0."""
    if value is None or bound is None:
        return None
    if value == bound:
        return 0.0
    divisor = abs(float(value if base == "value" else bound))
    return float(value - bound) / divisor if divisor else None


@dataclass(frozen=True)
class Result(Shown):
    """A checked schedule, a proven lower bound and how they were reached. Absent values are None.

    ``bound_is_own`` says whether the method proved the bound, or that there is no schedule. If it did not, that is
    one of shopbound's instant bounds, and ``bound_source`` names it.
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
    model_value: float | None = field(default=None, repr=False)  # from ``Mip.solve``, in the model's own objective
    model_bound: float | None = field(default=None, repr=False)  # an upper bound, if that is maximised
    softened: bool = field(default=False, repr=False)
    bound_is_own: bool = field(default=False, repr=False)

    def __repr__(self) -> str:
        names = [one.name for one in fields(self) if one.repr]
        if (self.model_value, self.model_bound) != (None, None):
            names += ["model_value", "model_bound", "model_gap"]
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @property
    def status(self) -> str:
        """``optimal`` when the bound equals the value, else ``feasible``.

        Without a schedule it is ``infeasible`` if it is proven that there is none, else ``unknown``. It is
        ``softened`` if the schedule misses deadlines, pins or maximum waits, as only ``soften`` allows.
        """
        if self.value is None:
            return "infeasible" if self.infeasible else "unknown"
        return "softened" if self.softened else "optimal" if self.value == self.bound else "feasible"

    @property
    def gap(self) -> float | None:
        return relative_gap(self.value, self.bound)

    @property
    def model_gap(self) -> float | None:
        """The distance from ``model_bound`` to ``model_value``, as a share of the latter."""
        gap = relative_gap(self.model_value, self.model_bound)
        return gap and abs(gap)

    @property
    def period(self) -> Number | None:
        return self.schedule.period if self.schedule else None

    def convergence(self, path: Any = None) -> Any:
        """The value and the bound over time, as a matplotlib figure. A path also saves it as .pdf, .svg or .png."""
        return view("charts.convergence:convergence_figure")(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The result as its JSON holds it."""
        return {
            "format": RESULT_FORMAT,
            "instance": self.instance,
            "objective": self.objective,
            "method": self.method,
            "status": self.status,
            "value": plain(self.value),
            "bound": plain(self.bound),
            "gap": self.gap,
            **({"period": plain(self.period)} if self.objective == "period" else {}),
            "objectives": {name: plain(value) for name, value in self.objectives.items()},
            "warm_start": self.warm_start and {**self.warm_start._asdict(), "value": plain(self.warm_start.value)},
            "best_known": self.best_known and self.best_known._asdict(),
            **{name: getattr(self, name) for name in _STORED_AS_IS},
            "bound_is_own": self.bound_is_own,
            "model_gap": self.model_gap,
            "notes": list(self.notes),
            "trace": [{"seconds": at, "value": plain(value), "bound": plain(bound)} for at, value, bound in self.trace],
            "schedule": self.schedule.to_list() if self.schedule else None,
        }

    def to_json(self) -> str:
        return readable_json(self.to_dict())

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Result":
        """The inverse of ``to_dict``."""
        require_format(stored.get("format", RESULT_FORMAT), RESULT_FORMAT, "result")

        def number(value: Any) -> Number | None:
            return None if value is None else exact(value)

        try:
            warm, known, rows = stored.get("warm_start"), stored.get("best_known"), stored["schedule"]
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
                warm_start=warm and WarmStart(warm["source"], exact(warm["value"]), warm["accepted"]),
                best_known=known and BestKnown(known["lower"], known["upper"]),
                infeasible=stored.get("status") == "infeasible",
                softened=stored.get("status") == "softened",
                bound_is_own=bound_is_own(stored),
                notes=tuple(stored.get("notes", ())),
                **{name: stored[name] for name in _STORED_AS_IS if name in stored},
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"not a whole result: {error} is missing or wrong") from None


_STORED_AS_IS = (
    "bound_source",
    "certified_bound",
    "seconds",
    "compile_seconds",
    "interrupted",
    "model_changed",
    "model_value",
    "model_bound",
    "statistics",
    "provenance",
)


# What tells whose bound it is in the results of version 0.1, which do not say.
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
        at_best = [point for point in stored.get("trace", ()) if point["value"] == stored["value"]]
        if stored["value"] is None:
            return stored.get("status") == "infeasible"
        return bool(at_best) and at_best[0]["bound"] is not None
    return stored["method"] in _METHODS_BUILT_ON_INSTANT_BOUNDS


def require_format(found: object, supported: int, what: str) -> None:
    if isinstance(found, bool) or found not in range(1, supported + 1):
        raise InputError(
            f"this {what} has format {found!r:.20}, and this version of shopbound reads format "
            f"{' or '.join(map(str, range(1, supported + 1)))}. "
            "If a later version wrote it, upgrade shopbound"
        )


def readable_json(document: Mapping[str, Any]) -> str:
    """JSON with a line per key, and a line per item of a list of rows."""

    def entry(value: Any) -> str:
        if isinstance(value, list | tuple) and value and isinstance(value[0], dict | list | tuple):
            return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f" {json.dumps(key)}: {entry(value)}" for key, value in document.items()) + "\n}\n"
