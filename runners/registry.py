"""What a method is, and how one is found by its name."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any

from shopbound.errors import InputError, Refusal, unknown
from shopbound.instance import KINDS, Instance
from shopbound.objectives import OBJECTIVES
from shopbound.shop import Shop, require_due_dates

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class Parameter:
    """A setting of one method, open through ``--set``. It has the type of its default."""

    default: bool | int | float | str
    description: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()

    def parse(self, name: str, given: Any) -> Any:
        kind, text = type(self.default), str(given)
        if kind is str:
            if self.choices and text not in self.choices:
                raise unknown(f"value of {name}", text, self.choices)
            return text
        try:
            value = _TRUTH[text.lower()] if kind is bool else kind(text)
        except (KeyError, ValueError):
            expected = {bool: "true or false", int: "a whole number"}.get(kind, "a number")
            raise InputError(f"{name} must be {expected}, not {given!r}") from None
        if not self.minimum <= float(value) <= self.maximum or abs(float(value)) > 1e15:
            highest = "up" if self.maximum == math.inf else f"to {self.maximum:g}"
            raise InputError(f"{name} must be a finite number from {self.minimum:g} {highest}, not {given}")
        return value


@dataclass(frozen=True)
class Method:
    """One line of the registry.

    ``code`` is the function, or "module:name" within the package so that it is imported only when it runs.
    For a MIP it names the formulation. ``role`` is "heuristic" (the instant bounds stand beside its
    schedule), "search" (a heuristic that runs until its time ends), "exact" or "mip" (they prove their own).
    """

    name: str
    kind: str
    code: str | Callable[..., Any]
    role: str
    summary: str
    citation: str = ""
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    objectives: tuple[str, ...] = ()  # all of its kind's, if empty
    flexible: bool = True
    needs_due_dates: bool = False
    arguments: tuple[Any, ...] = ()  # passed after the usual three

    def load(self) -> Any:
        if callable(self.code):
            return self.code
        module, _, name = self.code.partition(":")
        return getattr(import_module(f"shopbound.{module}"), name)

    def refusal(self, instance: Instance) -> str | None:
        """What this method does not take about ``instance``, if anything."""
        if instance.kind != self.kind:
            return f"a {instance.kind} instance"
        if self.objectives and instance.objective not in self.objectives:
            return f"the objective {instance.objective}"
        if isinstance(instance, Shop) and instance.flexible and not self.flexible:
            return "a flexible shop"
        return None

    def settle(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        """The parameters for a run: the defaults, replaced by the given ones once they are checked."""
        values = {name: parameter.default for name, parameter in self.parameters.items()}
        for key, value in (given or {}).items():
            name = key if key in values else key.replace("-", "_")
            if not values:
                raise InputError(f"{self.name} has no parameters, so {key!r} cannot be set")
            if name not in values:
                raise unknown(f"parameter of {self.name}", key, values)
            values[name] = self.parameters[name].parse(name, value)
        return values


@cache
def methods() -> list[Method]:
    from shopbound.runners.methods import BUILT_IN

    return list(BUILT_IN)


def method_names() -> list[str]:
    return list(dict.fromkeys(method.name for method in methods()))


def find(method: str | Callable[..., Any] | Method, instance: Instance) -> Method:
    """The method of that name for this instance. A function stands for itself."""
    if isinstance(method, Method):
        candidates = [method]
    elif callable(method):
        candidates = [entry for entry in methods() if entry.code is method]
        candidates = candidates or [_user_method(function_name(method), method, instance.kind)]
    else:
        candidates = [entry for entry in methods() if entry.name == method]
    if not candidates:
        raise unknown("method", method, method_names())
    found = next((entry for entry in candidates if entry.kind == instance.kind), candidates[0])
    if refusal := found.refusal(instance):
        others = ", ".join(entry.name for entry in methods() if not entry.refusal(instance))
        raise Refusal(f"{found.name} does not take {refusal}. These methods do: {others}")
    if found.needs_due_dates and isinstance(instance, Shop):
        require_due_dates(instance, f"the method {found.name}")
    return found


def function_name(function: Callable[..., Any]) -> str:
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


def takes_instance_only(function: Callable[..., Any]) -> bool:
    """Whether a user's method is the short form, from an instance to a schedule."""
    parameters = inspect.signature(function).parameters.values()
    required = [p for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    return len(required) == 1 and required[0].kind is not required[0].VAR_POSITIONAL


def _user_method(name: str, function: Callable[..., Any], kind: str, **details: Any) -> Method:
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    return Method(name, kind, function, "heuristic", summary, **details)


def register(
    name: str,
    function: Callable[..., Any],
    *,
    problems: Iterable[str] = ("shop",),
    objectives: Iterable[str] = (),
    parameters: Mapping[str, Any] | None = None,
    citation: str = "",
) -> None:
    """Make a function available by name, like the built-in methods.

    Parameters
    ----------
    function
        ``function(instance, settings, progress)`` offers schedules to ``progress`` or returns one;
        ``function(instance)`` returns one. Every schedule is checked.
    problems
        Any of "shop", "single-machine" and "cyclic".
    objectives
        The objectives that it takes; all of them if empty.
    parameters
        For each name a default or a ``Parameter``. The values arrive in ``settings.parameters``.
    """
    if any(entry.name == name and not callable(entry.code) for entry in methods()):
        raise InputError(f"{name} is a built-in method; choose another name")
    kinds, taken = ([given] if isinstance(given, str) else list(given) for given in (problems, objectives))
    for kind in set(kinds) - set(KINDS):
        raise unknown("problem", kind, KINDS)
    known = [objective for kind in kinds for objective in OBJECTIVES[kind]]
    for objective in set(taken) - set(known):
        raise unknown("objective", objective, known)
    declared = {k: v if isinstance(v, Parameter) else Parameter(v) for k, v in (parameters or {}).items()}
    methods()[:] = [entry for entry in methods() if entry.name != name] + [
        _user_method(name, function, kind, citation=citation, parameters=declared, objectives=tuple(taken))
        for kind in kinds
    ]
