"""What a method is: its code, what it takes and its parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from shopbound.constraints.names import in_words
from shopbound.errors import InputError, unknown
from shopbound.instance import Instance
from shopbound.shop import Shop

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
    extensions: frozenset[str] = frozenset()  # the constraints and the wider objectives that it takes
    needs_constraints: frozenset[str] = frozenset()
    constrained_code: str = ""  # takes the place of ``code`` on a shop that has any
    version: str | None = None  # the user's word that runs of the same version may be reused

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
        if isinstance(instance, Shop) and (ignored := set(instance.extensions) - self.extensions):
            return in_words(ignored)
        if isinstance(instance, Shop) and (lacking := self.needs_constraints - set(instance.constraints)):
            return f"a shop without {in_words(lacking)}"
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
