"""How a method is found by its name, and how users add their own."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from shopbound.constraints.names import ALL_EXTENSIONS, EXTENSIONS
from shopbound.errors import InputError, Refusal, unknown
from shopbound.instance import KINDS, Instance, is_constrained
from shopbound.objectives import OBJECTIVES
from shopbound.runners.method import Method, Parameter
from shopbound.runners.methods import BUILT_IN
from shopbound.shop import Shop, require_due_dates


@cache
def methods() -> list[Method]:
    return list(BUILT_IN)


def method_names() -> list[str]:
    return list(dict.fromkeys(method.name for method in methods()))


def find(method: str | Callable[..., Any] | Method, instance: Instance) -> Method:
    """The method of that name for this instance. A function stands for itself."""
    if isinstance(method, Method):
        candidates = [method]
    elif callable(method):
        candidates = [entry for entry in methods() if entry.code is method]
        candidates = candidates or [
            _user_method(function_name(method), method, instance.kind, extensions=ALL_EXTENSIONS)
        ]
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
    return replace(found, code=found.constrained_code) if found.constrained_code and is_constrained(instance) else found


def function_name(function: Callable[..., Any]) -> str:
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


def takes_instance_only(function: Callable[..., Any]) -> bool:
    """Whether a user's method is the short form, from an instance to a schedule."""
    parameters = inspect.signature(function).parameters.values()
    required = [p for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    return len(required) == 1 and required[0].kind is not required[0].VAR_POSITIONAL


def as_version(given: Any) -> str | None:
    """A method's ``version`` as text, so that 2 in a table and "2" on the command line are the same."""
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, str | int | float) or given == "":
        raise InputError(f"a method's version is a word or a number, not {given!r:.40}")
    return str(given)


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
    rules: Iterable[str] = (),
    version: str | int | None = None,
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
    rules
        The rules of real shops that it honours, such as "setups". A shop with any other is refused.
    version
        Your word for whether the method has changed. ``compare`` then reuses the stored runs of the same version, and
        does not test what they depended on.
    """
    if any(entry.name == name for entry in BUILT_IN):
        raise InputError(f"{name} is a built-in method; choose another name")
    kinds, taken, honoured = ([each] if isinstance(each, str) else list(each) for each in (problems, objectives, rules))
    for rule in set(honoured) - ALL_EXTENSIONS:
        raise unknown("constraint", rule, EXTENSIONS)
    for kind in set(kinds) - set(KINDS):
        raise unknown("problem", kind, KINDS)
    known = [objective for kind in kinds for objective in OBJECTIVES[kind]]
    for objective in set(taken) - set(known):
        raise unknown("objective", objective, known)
    declared = {k: v if isinstance(v, Parameter) else Parameter(v) for k, v in (parameters or {}).items()}
    details = {
        "parameters": declared,
        "objectives": tuple(taken),
        "version": as_version(version),
        "extensions": frozenset(honoured).union(set(taken) & ALL_EXTENSIONS),
    }
    added = [_user_method(name, function, kind, citation=citation, **details) for kind in kinds]
    methods()[:] = [entry for entry in methods() if entry.name != name] + added
