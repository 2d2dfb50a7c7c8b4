"""What every MIP offers: a Pyomo model, a way in for a schedule and a way out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import pyomo.environ as pyo

from shopbound.errors import Refusal
from shopbound.memory import available_bytes
from shopbound.schedule import Number, Schedule

_BYTES_PER_TERM = 600  # in Pyomo's objects and the solver's copies together
# Past this, solvers' tolerances reach whole units of time, and their bounds cannot be trusted.
_LARGEST_SAFE_HORIZON = 10**7


class Formulation(ABC):
    """``upper`` is a value that no wanted schedule exceeds, and ``start`` the warm start if there is one."""

    presolve: ClassVar[bool] = True

    def __init__(
        self,
        instance: Any,
        parameters: Mapping[str, Any],
        upper: Number | None = None,
        start: Schedule | None = None,
    ) -> None:
        self.instance, self.parameters, self.upper, self.start = instance, parameters, upper, start
        self.tighten: bool = parameters["tighten"]
        self.model = pyo.ConcreteModel(type(self).__name__.lower())
        self.no_proof: str | None = None  # why the solver's bound is not one for the problem
        self.build()

    @classmethod
    def check(cls, instance: Any, parameters: Mapping[str, Any]) -> None:
        """Refuse an instance before any memory is taken."""
        terms = cls.estimate_terms(instance, parameters)
        needed, room = terms * _BYTES_PER_TERM, available_bytes()
        if needed > room:
            raise Refusal(
                f"this MIP would have about {terms:,} nonzeros and need {needed / 2**30:,.1f} GB, "
                f"but {room / 2**30:.1f} GB are free. Use --method auto or search instead"
            )

    @classmethod
    @abstractmethod
    def estimate_terms(cls, instance: Any, parameters: Mapping[str, Any]) -> int: ...

    @abstractmethod
    def build(self) -> None: ...

    @abstractmethod
    def load(self, schedule: Schedule) -> None:
        """Give every variable its value in a feasible schedule."""

    @abstractmethod
    def extract(self) -> Schedule:
        """The solution's decisions, with exact times computed afresh."""

    @abstractmethod
    def extract_as_timed(self) -> Schedule:
        """The solution with the solver's own times, which a user's constraints may depend on."""

    def make_times_whole(self) -> None:  # noqa: B027
        """Let the solver choose among whole times only, where they could otherwise come out fractional."""

    def round_solution(self) -> None:
        for variable in variables(self.model):
            if variable.value is not None and not variable.is_continuous():
                assign(variable, round(variable.value))

    def bound(self, proven: float) -> Number:
        """What the solver's floating-point bound proves about the objective."""
        return math.ceil(proven - min(0.5, 0.01 + 1e-6 * abs(proven)))

    def distrust_beyond(self, horizon: int) -> None:
        if horizon > _LARGEST_SAFE_HORIZON:
            self.no_proof = f"times reach {horizon:,}, too far for a floating-point solver to prove a bound"

    def constrain(self, index: Iterable[Any] | None, rule: Callable[..., Any]) -> None:
        """Add a rule's constraints under its own name, documented by its docstring."""
        sets = () if index is None else (list(index),)
        self.model.add_component(rule.__name__, pyo.Constraint(*sets, rule=rule, doc=rule.__doc__))


def assign(variable: Any, value: Number) -> None:
    """Set a start value, but never move a variable that the user has fixed."""
    if not variable.fixed:
        variable.set_value(float(value), skip_validation=True)


def is_set(variable: Any) -> bool:
    return (variable.value or 0) > 0.5


def variables(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Var, sort=False))


class Snapshot(NamedTuple):
    objective: list[Any]
    constraints: list[Any]
    variables: list[Any]


class _Same:
    """Compares by identity: ``==`` on Pyomo expressions builds another expression."""

    def __init__(self, item: object) -> None:
        self.item = item

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.item is self.item


def snapshot(model: Any) -> Snapshot:
    """Something that compares equal until the model's meaning is changed."""
    rows = model.component_data_objects((pyo.Constraint, pyo.Expression), active=True)
    others = model.component_objects(active=True)
    return Snapshot(
        [(_Same(goal.expr), goal.sense) for goal in model.component_data_objects(pyo.Objective, active=True)],
        [_Same(row.expr) for row in rows] + [_Same(part) for part in others if part.ctype is not pyo.Suffix],
        [(v.lb, v.ub, v.is_continuous(), v.value if v.fixed else None) for v in variables(model)],
    )
