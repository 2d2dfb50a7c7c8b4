"""What every MIP offers: a Pyomo model, a way in for a schedule and a way out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import pyomo.environ as pyo

from shopbound.errors import Refusal, SolverError
from shopbound.flat.reduction import Reduction
from shopbound.models.precision import Scale
from shopbound.runtime.memory import available_bytes
from shopbound.schedule import Number, Schedule

_BYTES_PER_TERM = 600  # in Pyomo's objects and the solver's copies together


class LeftOut(NamedTuple):
    """The least value that a schedule outside the model's time windows can have, and why there may be one."""

    value: Number
    cause: str


class Formulation(ABC):
    """``upper`` is a value that no wanted schedule exceeds, and ``start`` the warm start if there is one."""

    presolve: ClassVar[bool] = True
    decisions: ClassVar[tuple[str, ...]] = ()  # the variables that keep their values when times are computed afresh
    retimes_earlier: ClassVar[bool] = False  # and whether all the others can then only fall
    scale: Scale

    def __init__(
        self,
        instance: Any,
        parameters: Mapping[str, Any],
        upper: Number | None = None,
        start: Schedule | None = None,
        reduction: Reduction | None = None,
    ) -> None:
        self.instance, self.parameters, self.upper, self.start = instance, parameters, upper, start
        self.reduction = reduction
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

    def margin(self, scale: Scale, tolerance: float, proven: float) -> float:
        return scale.margin(tolerance, proven)

    def bound(self, proven: float, retimable: bool) -> Number:
        """What a true bound on the model's objective proves about the problem's."""
        return math.ceil(proven)

    @abstractmethod
    def left_out(self, retimable: bool) -> LeftOut | None:
        """None if the model holds an optimum. Unless ``retimable``, added constraints may rule out any timing."""

    def cause_of_leaving_out(self, by_upper: bool) -> str:
        if by_upper and self.reduction:
            return f"reduce=true keeps no schedule whose value is above {self.upper}. Give a higher upper, or no reduce"
        if by_upper:
            return f"it holds no schedule whose value is above upper={self.upper}. Raise that, or leave it out"
        return "a better schedule may end after its horizon. Give a longer one with the parameter horizon"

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


def goal_of(model: Any) -> Any:
    for goal in model.component_data_objects(pyo.Objective, active=True):
        return goal
    raise SolverError("the model has no active objective")


def is_satisfied(model: Any, tolerance: float = 1e-6) -> bool:
    """Whether the variables' values are a complete, feasible solution."""

    def within(low: float | None, value: float | None, high: float | None) -> bool:
        return (
            value is not None
            and (low is None or value >= low - tolerance)
            and (high is None or value <= high + tolerance)
        )

    stated = (variable for variable in model.component_data_objects(pyo.Var) if variable.value is not None)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(
        within(v.lb, v.value, v.ub) and (v.is_continuous() or abs(v.value - round(v.value)) <= tolerance)
        for v in stated
    ) and all(within(row.lb, row(exception=False), row.ub) for row in rows)
