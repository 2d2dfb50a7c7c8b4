"""The figures by which a stored run is compared: the instance's own, or those of the run's changed model."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from shopbound.result import bound_is_own

Document = Mapping[str, Any]  # a result, as ``Result.to_dict`` gives it


class Standing(NamedTuple):
    """A run's figures. Its status, its bound and its trace hold only what its method proved."""

    status: str
    value: float | None = None
    bound: float | None = None
    instant_bound: float | None = None  # for a run that proved no bound
    trace: tuple[tuple[float, float | None, float | None], ...] = ()
    model_hash: str = ""  # empty unless these are the figures of a changed model
    is_maximised: bool = False


def standing_of(result: Document, *, only_cuts: bool = False) -> Standing:
    """A changed model's result counts in the model's objective, unless the change was ``only_cuts``."""
    if only_cuts or not result.get("model_changed"):
        standing = Standing(result["status"], as_float(result["value"]), as_float(result["bound"]))
        standing = standing._replace(trace=_trace(result.get("trace", ())))
        return standing if bound_is_own(result) else _without_own_bound(standing)
    standing = Standing(
        result["model_status"],
        as_float(result["model_value"]),
        as_float(result["model_bound"]),
        trace=_trace(result["model_trace"]),
        model_hash=result["provenance"].get("model_hash", "unknown"),
        is_maximised=result["model_is_maximised"],
    )
    return standing if result["model_bound_is_own"] else _without_own_bound(standing)


def _without_own_bound(standing: Standing) -> Standing:
    status = standing.status
    if status in ("optimal", "infeasible"):
        status = "unknown" if standing.value is None else "feasible"
    trace = tuple((seconds, value, None) for seconds, value, _ in standing.trace if value is not None)
    return standing._replace(status=status, bound=None, instant_bound=standing.bound, trace=trace)


def _trace(points: Any) -> tuple[tuple[float, float | None, float | None], ...]:
    return tuple((point["seconds"], as_float(point["value"]), as_float(point["bound"])) for point in points)


def as_float(number: float | str | None) -> float | None:
    """A number of a result's JSON, where a fraction is text."""
    if number is None:
        return None
    return float(Fraction(number) if isinstance(number, str) else number)
